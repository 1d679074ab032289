"""Reading formulas, numbers and names, as users give them."""

import math
import os
from fractions import Fraction

from symkin import limits
from symkin.errors import InputError
from symkin.formulas import hints
from symkin.formulas.evaluate import evaluate
from symkin.formulas.functions import PRIMITIVES
from symkin.formulas.grammar import Parser, filled
from symkin.formulas.notation import LONGEST_NAME, plain_formula, plain_name, plain_text
from symkin.formulas.tree import Node

__all__ = ["derivative", "formula_text", "is_sympy", "parse", "parse_number", "plain_name", "plain_text"]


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
    return float(evaluate(node, {}))


def derivative(function: str, x: Node) -> Node:
    """Return f'(x), for a smooth primitive f."""
    template = PRIMITIVES[function].derivative
    assert template is not None
    return filled(template, x)


def formula_text(formula: object) -> str:
    """Return the text of a formula given as text, as a number or as a SymPy expression."""
    if isinstance(formula, str):
        return formula.strip()
    if isinstance(formula, int | float | Fraction):
        return str(formula)
    if not is_sympy(formula):
        is_table = isinstance(formula, os.PathLike | list) or bool(getattr(formula, "shape", ()))
        hint = f". {hints.TABLES}" if is_table else ""
        raise InputError(f"expected a formula, as text or as a SymPy expression, not {type(formula).__name__}{hint}")
    from symkin.formulas.sympy_conversion import from_sympy

    return from_sympy(formula)


def is_sympy(value: object) -> bool:
    """Tell a SymPy object without the cost of importing SymPy."""
    return hasattr(value, "free_symbols")
