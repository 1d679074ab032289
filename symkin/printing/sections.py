"""A theory laid out for reading: the sections that each scheme gives, and that `printing` sets as text or LaTeX."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symkin.algebra.expressions import total
from symkin.algebra.polynomial_ring import OMEGA

Equation = tuple[sp.Expr, sp.Expr]
Parts = dict[str, Callable[[], list[Equation]]]  # what can be had alone, by name

DENOMINATORS = {1: r"e^\phi - 1", -1: r"e^\phi + 1", 0: r"e^\phi"}  # of n, by σ, as notes write them
MEAN = sp.Function("mean")  # of its first argument over the band, with its second as the energy


class Section(NamedTuple):
    """`note` is plain text, in which parts between $ signs are LaTeX. A section without equations is left out.

    All its equations can be had alone under `name`, which is by default a title of one word. With a `sum_name`,
    the sum of their right sides can be had as well.
    """

    title: str
    note: str
    equations: list[Equation]
    name: str = ""
    sum_name: str = ""


def name_of(side: sp.Expr) -> str | None:
    """Return the name of a left side that is just a symbol or a function."""
    if isinstance(side, sp.Indexed):
        return str(side.base)
    return side.name if isinstance(side, sp.Symbol | AppliedUndef) and side.func != MEAN else None


def nodes_in(equations: Iterable[Equation]) -> set[sp.Basic]:
    """Return every part of the equations. One that recurs is visited once."""
    nodes, waiting = set(), [side for equation in equations for side in equation]
    while waiting:
        if (node := waiting.pop()) not in nodes:
            nodes.add(node)
            waiting += node.args
    return nodes


def is_condition(equation: Equation) -> bool:
    """Tell whether the equation sets a formula to zero, as an ODE does, and does not define its left side."""
    left, right = equation
    return bool(right == 0 and (left.func == MEAN or left.has(sp.Derivative, sp.Sum)))


def _summed(name: str, equations: list[Equation]) -> list[Equation]:
    return [(sp.Function(name)(OMEGA), total(right for _, right in equations))]


def parts_in(sections: Sequence[Section]) -> Parts:
    """Return each section and each named equation. Of two with one name, the later is the more explicit."""
    parts: Parts = {}
    for section in (section for section in sections if section.equations):
        if name := section.name or (section.title.lower() if section.title.isalpha() else ""):
            parts[name] = section.equations.copy
        if section.sum_name:
            parts[section.sum_name] = partial(_summed, section.sum_name, section.equations)
        parts |= {left: [equation].copy for equation in section.equations if (left := name_of(equation[0]))}
    return parts
