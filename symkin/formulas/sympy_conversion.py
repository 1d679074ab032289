"""Conversion between formulas and SymPy expressions. Symbols are matched by name and carry no assumptions."""

import builtins
import keyword
import sys
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from symkin.errors import InputError
from symkin.formulas.complex_parts import UNIT
from symkin.formulas.functions import PRIMITIVES, Language
from symkin.formulas.notation import plain_name
from symkin.formulas.quick_printing import QuickPolynomials
from symkin.formulas.tree import Node
from symkin.precision import EVALF_LOCK


def to_sympy(node: Node) -> sp.Expr:
    if node.op == "name":
        return sp.Symbol(node.value)
    if not node.args:
        return sp.pi if node.op == "pi" else sp.Rational(node.value)
    constructor = {"add": sp.Add, "mul": sp.Mul, "pow": sp.Pow}.get(node.op) or getattr(sp, node.op)
    expression = constructor(*map(to_sympy, node.args))
    if node.op == "Abs":  # SymPy writes |exp(a)| as exp(re(a)), but every value here is real
        return expression.replace(sp.re, lambda x: x).replace(sp.im, lambda _: sp.S.Zero)
    return expression


def call_as_code(expression: sp.Basic, language: Language, printed: Callable[[sp.Basic], str]) -> str | None:
    """Return a call of a primitive in a target's language, or None if the expression is something else.

    `printed` writes the arguments.
    """
    primitive = PRIMITIVES.get(type(expression).__name__)
    if primitive is None or isinstance(expression, AppliedUndef):
        return None
    template, (first, *others) = primitive.code[language], expression.args
    if primitive.arity == 1:
        return template.format(printed(first))
    return reduce(template.format, map(printed, others), printed(first))  # SymPy merges nested Max and Min


class _FormulaPrinter(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        name = plain_name(symbol.name)
        if name == "pi":
            raise InputError("a symbol may not be named pi: use sympy.pi for the number")
        return name

    _print_Dummy = _print_Symbol

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Float(self, number: sp.Float) -> str:
        is_double = number._prec <= sys.float_info.mant_dig  # noqa: SLF001, as SymPy shows it nowhere else
        return repr(float(number)) if is_double else str(super()._print_Float(number))

    def _print_Heaviside(self, step: sp.Expr) -> str:
        return f"Heaviside({', '.join(map(self._print, step.pargs))})"

    def _print_NumberSymbol(self, constant: sp.Expr) -> str:
        raise InputError(f"the constant {constant} is not allowed in a formula, which must be real and finite")

    _print_ImaginaryUnit = _print_Infinity = _print_NegativeInfinity = _print_NaN = _print_NumberSymbol
    _print_ComplexInfinity = _print_EulerGamma = _print_GoldenRatio = _print_Catalan = _print_NumberSymbol
    _print_TribonacciConstant = _print_NumberSymbol


def from_sympy(expression: Any) -> str:
    """Write a SymPy expression in the formula language, so that it passes the same parser as text does."""
    if not isinstance(expression, sp.Expr):
        raise InputError(f"expected a SymPy expression, not {type(expression).__name__}")
    with EVALF_LOCK:  # the printer sorts the terms
        return str(_FormulaPrinter().doprint(expression))


def from_complex_sympy(expression: Any) -> str:
    """Write an entry of a matrix, which may hold the imaginary unit. Its symbols are real, whatever they assume."""
    if not isinstance(expression, sp.Expr):
        raise InputError(f"expected a SymPy expression, not {type(expression).__name__}")
    if any(symbol.name == UNIT for symbol in expression.atoms(sp.Symbol)):
        raise InputError(f"a symbol may not be named {UNIT} here: use sympy.I for the imaginary unit, or rename it")
    with EVALF_LOCK:
        if expression.has(sp.conjugate, sp.re, sp.im):
            expression = expression.xreplace({x: sp.Symbol(x.name, real=True) for x in expression.atoms(sp.Symbol)})
            expression = expression.replace(sp.conjugate, lambda x: x.xreplace({sp.I: -sp.I}))
        return from_sympy(expression.xreplace({sp.I: sp.Symbol(UNIT)}))


@lru_cache(maxsize=4096)  # only bounds the memory: more names than one theory has, even with named coefficients
def readable_name(name: str) -> str:
    """Spell a symbol so that `sympify` does not take it for gamma(), I, E or a Python keyword."""
    taken = keyword.iskeyword(name) or name in sp.__all__ or hasattr(builtins, name)
    return f"Symbol('{name}')" if taken else name


class _ReadablePrinter(QuickPolynomials):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return readable_name(symbol.name)

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Function(self, function: sp.Expr) -> str:
        return str(function) if isinstance(function, AppliedUndef) else str(super()._print_Function(function))


def readable(expression: sp.Expr) -> str:
    """Return text that `sympy.sympify` reads back as the same expression."""
    return str(_ReadablePrinter({"order": "none"}).doprint(expression))
