"""What the doubles of a matrix of formulas stand for, at the values of its parameters."""

from contextlib import suppress

import numpy as np

from symkin._types import Values
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.tree import Node
from symkin.model.matrices import FormulaMatrix, rounded_value
from symkin.model.precise.constants import ZERO, Constants, Undecided, difference
from symkin.model.precise.singular import limit
from symkin.tables.written import ROUNDED, Written


def _exact_value(formula: Node, values: Values, constants: Constants) -> Node | None:
    point = {name: tree.number(values[name]) for name in formula.names}
    with suppress(Undecided, InputError):
        return constants.value(formula, point)
    if len(point) != 1:  # a limit in several parameters may depend on its direction
        return None
    [(name, value)] = point.items()
    with suppress(Undecided):
        return limit(tree.substitute(formula, {name: tree.name("omega")}), {"omega": value}, constants)
    return None


def written_at(matrix: FormulaMatrix, values: Values) -> Written:
    """The digits are lost if one double stands for two numbers that are not proved equal."""
    constants, exact = Constants(), {0.0: ZERO}
    doubles = set(np.unique(np.abs([matrix.numbers.real, matrix.numbers.imag])).tolist())
    for part in dict.fromkeys(part for entry in matrix.formulas for part in entry.parts):
        rounded, node = rounded_value(part, values), _exact_value(part, values, constants)
        if node is None:
            return ROUNDED
        size, node = abs(rounded), tree.negate(node) if rounded < 0 else node
        known = exact.setdefault(size, tree.number(size) if size in doubles else node)
        if not constants.is_zero(difference(known, node)):
            return ROUNDED
    return Written(nodes=tuple(exact.items()))
