"""Which names of a set of formulas carry their dimension, so that scaling those names scales every formula."""

from collections.abc import Collection, Iterable
from fractions import Fraction
from itertools import combinations, islice

from symkin.formulas.tree import Node

_MOST_TRIED = 2000  # sets of names: enough for any choice among ten, or for two numbers among sixty energies


def _degree(node: Node, scaled: Collection[str]) -> Fraction | None:
    """Return the power of a positive factor on the `scaled` names that the formula takes, or None if there is none."""
    if node.names.isdisjoint(scaled):
        return Fraction(0)
    if node.op == "name":
        return Fraction(1)
    degrees = [degree for arg in node.args if (degree := _degree(arg, scaled)) is not None]
    if len(degrees) < len(node.args):
        return None
    if node.op == "mul":
        return sum(degrees, Fraction(0))
    if node.op == "pow" and node.args[1].op == "number":
        return Fraction(degrees[0] * node.args[1].value)
    if node.op in ("add", "Abs", "Max", "Min"):
        return degrees[0] if len(set(degrees)) == 1 else None
    return None if any(degrees) else Fraction(0)


def _in_arithmetic(node: Node) -> frozenset[str]:
    """Return the names that occur outside all transcendental functions."""
    if node.op in ("add", "mul", "pow", "Abs", "Max", "Min"):
        return frozenset().union(*map(_in_arithmetic, node.args))
    return node.names if node.op == "name" else frozenset()


def scaling_names(formulas: Iterable[Node], *, unscaled: Collection[str] = ()) -> frozenset[str]:
    """Return names in which all formulas are homogeneous of degree 1, or none if no such names are found.

    >>> from symkin.formulas.parser import parse
    >>> sorted(scaling_names(map(parse, ["J*(1 + d)*cos(phi)", "V*exp(-V/W)"])))
    ['J', 'V', 'W']
    """
    nonzero = [node for node in formulas if node.op != "number" or node.value]
    likely = frozenset().union(*map(_in_arithmetic, nonzero)).difference(unscaled)
    free = frozenset().union(*(node.names for node in nonzero)).difference(unscaled)
    names = sorted(free, reverse=True)  # so capitals are kept
    changes = (changed for count in range(len(names) + 1) for changed in combinations(names, count))
    candidates = (likely.symmetric_difference(changed) for changed in islice(changes, _MOST_TRIED))
    return next((scaled for scaled in candidates if all(_degree(x, scaled) == 1 for x in nonzero)), frozenset())
