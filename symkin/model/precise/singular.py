"""The exact limit of a formula where it is 0/0, from its series in the distance t > 0 on each side."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from symkin.formulas import tree
from symkin.formulas.functions import is_kink
from symkin.formulas.parser import derivative
from symkin.formulas.tree import Node
from symkin.model.precise.constants import ONE, ZERO, Constants, Undecided, difference

_DEPTHS = (2, 4, 8)  # terms of each function's series: the first serves a Bose function, and more cost far more
_X = tree.name("x")


class _Series(NamedTuple):
    """Σ terms[p]·t^p + O(t^order). No coefficient is zero, and the powers may be negative or fractions."""

    terms: dict[Fraction, Node]
    order: Fraction | float = math.inf

    @property
    def start(self) -> Fraction | float:
        return min(self.terms, default=self.order)

    @property
    def leading(self) -> Node:
        if not self.terms and self.order < math.inf:
            raise Undecided
        return self.terms[min(self.terms)] if self.terms else ZERO


def _slope(node: Node) -> Node:
    """Differentiate a smooth formula in x, whose exponents are constant."""
    if not node.names or node == _X:
        return ONE if node.names else ZERO
    args = node.args
    if node.op == "add":
        return tree.add(*map(_slope, args))
    if node.op == "mul":
        return tree.add(*(tree.multiply(*args[:i], _slope(arg), *args[i + 1 :]) for i, arg in enumerate(args)))
    if node.op == "pow":
        return tree.multiply(args[1], tree.power(args[0], difference(args[1], ONE)), _slope(args[0]))
    return tree.multiply(derivative(node.op, args[0]), _slope(args[0]))


class _Side:
    """The series of formulas at omega = values["omega"] + side·t."""

    def __init__(self, constants: Constants, values: Mapping[str, Node], *, side: int, depth: int) -> None:
        self._constants, self._values, self._side, self._depth = constants, values, side, depth

    def limit(self, formula: Node) -> Node | None:
        """Return None for a pole."""
        series = self._of(formula)
        if series.terms and series.start < 0:
            return None
        if series.order <= 0:
            raise Undecided
        return series.terms.get(Fraction(0), ZERO)

    def _collected(self, terms: Iterable[tuple[Fraction, Node]], order: Fraction | float = math.inf) -> _Series:
        sums: dict[Fraction, Node] = {}
        for power, coefficient in terms:
            if power < order:
                sums[power] = tree.add(sums.get(power, ZERO), coefficient)
        return _Series({power: total for power, total in sums.items() if self._constants.sign(total)}, order)

    def _constant(self, value: Node) -> _Series:
        return self._collected([(Fraction(0), value)])

    def _sum(self, a: _Series, b: _Series) -> _Series:
        return self._collected([*a.terms.items(), *b.terms.items()], min(a.order, b.order))

    def _product(self, a: _Series, b: _Series) -> _Series:
        terms = ((p + q, tree.multiply(x, y)) for p, x in a.terms.items() for q, y in b.terms.items())
        return self._collected(terms, min(a.order + b.start, b.order + a.start))

    def _of(self, node: Node) -> _Series:
        if "omega" not in node.names:
            return self._constant(self._constants.value(node, self._values))
        if node.op == "name":
            return self._collected([(Fraction(0), self._values["omega"]), (Fraction(1), tree.number(self._side))])
        args = [self._of(arg) for arg in node.args]
        if node.op in ("add", "mul"):
            return reduce(self._sum if node.op == "add" else self._product, args)
        if node.op == "pow":
            if "omega" in node.args[1].names:
                return self._of(tree.call("exp", tree.multiply(node.args[1], tree.call("log", node.args[0]))))
            return self._power(args[0], args[1].leading)
        return self._kink(node.op, args) if is_kink(node.op) else self._composed(tree.call(node.op, _X), args[0])

    def _kink(self, op: str, args: list[_Series]) -> _Series:
        if op in ("Max", "Min"):
            excess = self._sum(args[0], self._product(self._constant(tree.number(-1)), args[1]))
            return args[(self._constants.sign(excess.leading) < 0) == (op == "Max")]
        step = self._constant(self._constants.applied("sign" if op == "Abs" else op, args[0].leading))
        return self._product(step, args[0]) if op == "Abs" else step

    def _power(self, base: _Series, exponent: Node) -> _Series:
        """Write the base as c·t^p·(1 + h)."""
        factor = self._constants.applied("pow", base.leading, exponent)
        if not base.terms:
            return self._constant(factor)
        start = min(base.terms)
        if start and exponent.op != "number":
            raise Undecided
        rest = self._product(base, _Series({-start: tree.invert(base.leading)}))
        front = _Series({start * exponent.value if start else start: factor})
        return self._product(front, self._composed(tree.power(_X, exponent), rest))

    def _composed(self, function: Node, inner: _Series) -> _Series:
        """Return a function of x at x = inner, by Taylor's theorem."""
        if inner.start < 0 or inner.order <= 0:
            raise Undecided
        centre = {"x": inner.terms.get(Fraction(0), ZERO)}
        step = _Series({power: value for power, value in inner.terms.items() if power}, inner.order)
        total, power = _Series({}, self._depth * step.start), self._constant(ONE)
        for k in range(self._depth):
            share = tree.number(Fraction(1, math.factorial(k)))
            coefficient = self._constant(tree.multiply(share, self._constants.value(function, centre)))
            total = self._sum(total, self._product(coefficient, power))
            function, power = _slope(function), self._product(power, step)
        return total


def limit(formula: Node, values: Mapping[str, Node], constants: Constants) -> Node | None:
    """Return the limit in omega, or None where there is proved to be none. Raise `Undecided` otherwise."""
    for depth in _DEPTHS:
        try:
            left, right = (_Side(constants, values, side=side, depth=depth).limit(formula) for side in (-1, 1))
        except Undecided:
            continue
        return None if left is None or right is None or constants.sign(difference(left, right)) else right
    raise Undecided
