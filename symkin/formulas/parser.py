"""Reading formulas, numbers and names, as users give them."""

import math
import os
import sys
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from symkin import limits
from symkin.errors import InputError
from symkin.formulas import hints
from symkin.formulas.evaluate import evaluate
from symkin.formulas.functions import PRIMITIVES
from symkin.formulas.grammar import Parser, filled
from symkin.formulas.notation import LONGEST_NAME, plain_formula, plain_name, plain_text
from symkin.formulas.tree import Exact, Node, number
from symkin.precision import WHOLE_DOUBLES

__all__ = ["derivative", "formula_text", "is_sympy", "keep_exact", "parse", "parse_number", "plain_name", "plain_text"]


@lru_cache(maxsize=64)  # only bounds the memory: a program builds its models from a few formulas
def _tree(text: str) -> Node:
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula is past the limit of {limits.FORMULA_LENGTH} characters")
    return Parser(plain_formula(text)).formula()


def parse(text: str) -> Node:
    """Read a formula.

    >>> parse("0.5*ω²") == parse("omega**2.0/2")
    True
    """
    try:
        return _tree(text)
    except InputError as error:
        refusal = error
    hints.refuse_file_name(text)
    raise refusal


def parse_number(text: str, what: str) -> float:
    """Read a value such as −3, 1/10, 1e3, -sqrt(3) or inf."""
    if plain_text(text).strip().lower() in ("inf", "+inf", "infinity", "oo"):
        return math.inf
    try:
        node = _tree(text)
    except InputError as error:
        raise InputError(f"{what} must be a number, and {text[:LONGEST_NAME]!r} is not: {error}") from None
    if node.names:
        raise InputError(f"{what} must be a number, not {text[:LONGEST_NAME]!r}")
    return keep_exact(float(evaluate(node, {})), text)


def keep_exact(value: float, given: Any) -> float:
    """Return the value that was read from `given`, with its exact form attached if a float does not hold that."""
    if isinstance(given, Exact):
        return given
    if not math.isfinite(value) or isinstance(given, float) or not _may_have_more_digits(value, given):
        return value
    kept = Exact(value)
    try:
        kept.text = formula_text(given)
        kept.node = _tree(kept.text)
    except InputError:  # such as SymPy's zeta(3), or more digits than a formula may have
        kept.text, kept.node, kept.is_rounded = repr(float(value)), number(float(value)), True
        return kept
    if _tree_or_none(short := "".join(kept.text.split())) == kept.node:  # a space may stand for a product
        kept.text = short
    return float(value) if kept.node == number(float(value)) else kept


def _tree_or_none(text: str) -> Node | None:
    try:
        return _tree(text)
    except InputError:
        return None


def _may_have_more_digits(value: float, given: Any) -> bool:
    if isinstance(given, int | np.integer):
        return abs(value) >= WHOLE_DOUBLES
    return isinstance(given, str | Fraction | Decimal | np.longdouble) or is_sympy(given) or hasattr(given, "_mpf_")


def _mpmath_text(value: Any) -> str:
    """An mpmath number stands, as a float does, for a short decimal that gives it again at its precision."""
    from mpmath import libmp

    parts = value._mpf_
    bits = max(value.context.prec, parts[-1])
    if bits <= sys.float_info.mant_dig and float(value) == value:
        return repr(float(value))
    short = libmp.to_str(parts, libmp.prec_to_dps(bits))
    return str(short if libmp.from_str(short, bits, "n") == parts else libmp.to_str(parts, libmp.repr_dps(bits)))


def derivative(function: str, x: Node) -> Node:
    """Return f'(x), for a smooth primitive f."""
    template = PRIMITIVES[function].derivative
    assert template is not None
    return filled(template, x)


def formula_text(formula: object) -> str:
    """Return the text of a formula given as text, as a number or as a SymPy expression."""
    if isinstance(formula, str):
        return formula.strip()
    if isinstance(formula, int | float | Fraction | Decimal | np.integer | np.longdouble):
        return str(formula)
    if hasattr(formula, "_mpf_") and not is_sympy(formula):
        return _mpmath_text(formula)
    if not is_sympy(formula):
        is_table = isinstance(formula, os.PathLike | list) or bool(getattr(formula, "shape", ()))
        hint = f". {hints.TABLES}" if is_table else ""
        raise InputError(f"expected a formula, as text or as a SymPy expression, not {type(formula).__name__}{hint}")
    from symkin.formulas.sympy_conversion import from_sympy

    return from_sympy(formula)


def is_sympy(value: object) -> bool:
    """Tell a SymPy object without the cost of importing SymPy."""
    return hasattr(value, "free_symbols")
