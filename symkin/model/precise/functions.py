"""A spectrum, a pump or a loss in balls, at many energies at once."""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from symkin._types import Mask
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.ball_values import ball_operation
from symkin.formulas.evaluate import evaluate
from symkin.formulas.functions import PRIMITIVES, is_kink
from symkin.formulas.tree import Node
from symkin.model.precise.constants import ZERO, Constants, Undecided, difference
from symkin.model.precise.singular import limit

Balls = NDArray[Any]  # of objects

# Singular points are isolated. With more than this the formula has no value on a whole interval, and each costs time.
_MOST_ROUNDED = 64


def _column(ball: arb) -> Balls:
    return np.array([ball], dtype=object)


class BallFunction:
    """`factor` times a formula in omega. `what` names it in messages, and `caveats` lists where it is rounded."""

    def __init__(
        self, formula: Node, *, factor: arb, what: str, values: Mapping[str, Node], constants: Constants
    ) -> None:
        self._formula, self._factor, self._what = formula, factor, what
        self._values, self._constants = values, constants
        self._has_steps = _has_steps(formula)
        self._exactly: dict[Node, arb | None] = {}
        self._rounded: list[float] = []
        self._kinks = [self._compiled(argument) for argument in _kink_arguments(formula)]
        self._quickly = self._compiled(tree.Node("mul", (formula,), names=formula.names), factor)

    @property
    def caveats(self) -> list[str]:
        reason = "where its exact value could not be decided"
        return [f"the rounded value of {self._what} at omega = {omega:.6g}, {reason}" for omega in self._rounded[:1]]

    def _constant(self, node: Node) -> arb:
        return self._constants.ball_at(node, self._values)

    def _compiled(self, node: Node, factor: arb | None = None) -> Callable[[Balls], Balls]:
        """Return the formula as a function of an array, in which all that is constant has been computed."""
        if "omega" not in node.names:
            value = self._constant(node) * (1 if factor is None else factor)
            return lambda omega: np.repeat(_column(value), len(omega))
        if node.op == "name":
            return lambda omega: omega
        if node.op in ("add", "mul"):
            combine = operator.add if node.op == "add" else operator.mul
            args = _operands(node)
            fixed = [self._constant(arg) for arg in args if "omega" not in arg.names]
            fixed += [] if factor is None else [factor]
            start = [_column(reduce(combine, fixed))] if fixed else []
            terms = [self._compiled(arg) for arg in args if "omega" in arg.names]
            return lambda omega: reduce(combine, [*start, *(term(omega) for term in terms)])
        if node.op == "pow" and "omega" not in node.args[1].names:
            return self._compiled_power(node)
        parts = [self._compiled(arg) for arg in node.args]
        apply = np.frompyfunc(lambda *args: ball_operation(node, list(args)), len(parts), 1)
        return lambda omega: apply(*(part(omega) for part in parts))

    def _compiled_power(self, node: Node) -> Callable[[Balls], Balls]:
        base = self._compiled(node.args[0])
        exponent = tree.substitute(node.args[1], self._values)  # a whole one must be known as such, for a negative base
        if exponent.value == 2:
            return lambda omega: (value := base(omega)) * value
        if exponent.value == -1:
            return lambda omega: _column(arb(1)) / base(omega)
        fixed, ball = node._replace(args=(node.args[0], exponent)), self._constants.ball(exponent)
        apply = np.frompyfunc(lambda x: ball_operation(fixed, [x, ball]), 1, 1)
        return lambda omega: apply(base(omega))

    def __call__(self, omega: Balls, exact: Callable[[int], Node], *, may_lack_zero: bool = False) -> Balls:
        """Return the values. `exact` gives the energy at a place of the array, where its ball does not settle that.

        A spectrum `may_lack_zero`: it counts as 0 at ω = 0 if it has no value there.
        """
        with np.errstate(all="ignore"):
            results = self._quickly(omega)
            is_open = ~_each(arb.is_finite, results)
            for argument in self._kinks:
                is_open |= _each(_may_vanish, argument(omega))
        for place in np.flatnonzero(is_open).tolist():
            results[place] = self._carefully(exact(place), results[place], may_lack_zero=may_lack_zero)
        return results

    def at(self, omega: Node) -> arb | None:
        """Return the value or the limit: NaN where there is proved to be none, and None where that is undecided."""
        if omega not in self._exactly:
            self._exactly[omega] = self._decided({**self._values, "omega": omega})
        return self._exactly[omega]

    def _decided(self, values: Mapping[str, Node]) -> arb | None:
        for find in (self._constants.value, partial(limit, constants=self._constants)):
            try:
                value = find(self._formula, values)
            except (Undecided, InputError):  # the second if the exact numbers outgrow the limits of a formula
                continue
            return arb.nan() if value is None else self._factor * self._constants.sharp_ball(value)
        return None

    def _carefully(self, omega: Node, rough: arb, *, may_lack_zero: bool) -> arb:
        value = self.at(omega)
        is_zero = self._constants.is_zero(omega)
        place = 0.0 if is_zero else float(self._constants.ball(omega))
        if value is None and rough.is_finite() and not self._has_steps:  # a kink does not widen a ball
            return rough
        if value is None:
            value = self._in_doubles(place)
        if value.is_finite() and not value < 0:
            return value
        if may_lack_zero and is_zero:
            return arb(0)
        raise InputError(f"{self._what} is negative or has no value at omega = {place:.6g}, when all digits count")

    def _in_doubles(self, omega: float) -> arb:
        self._rounded += [] if omega in self._rounded else [omega]
        if len(self._rounded) > _MOST_ROUNDED:
            raise InputError(
                f"{self._what} has no exact value at omega = {omega:.6g} and at many other points: write it without "
                "a division by a parameter that is 0, or leave digits out"
            )
        values = {name: float(self._constants.ball(value)) for name, value in self._values.items()}
        return self._factor * arb(float(evaluate(self._formula, values | {"omega": omega})))

    def on_diagonal(self) -> arb:
        """Return S(0) for the jumps within a level, or 0 if it has no known value. They change no occupation."""
        value = self.at(ZERO)
        return value if value is not None and value.is_finite() and not value < 0 else arb(0)


def _operands(node: Node) -> list[Node]:
    return [part for arg in node.args for part in (_operands(arg) if arg.op == node.op else [arg])]


def _has_steps(node: Node) -> bool:
    return (node.op in PRIMITIVES and PRIMITIVES[node.op].is_step) or any(map(_has_steps, node.args))


def _kink_arguments(node: Node) -> Iterator[Node]:
    """Yield the formulas in omega at whose zeros there is a kink or a step."""
    if is_kink(node.op) and "omega" in node.names:
        yield reduce(difference, node.args)
    for arg in node.args:
        yield from _kink_arguments(arg)


def _may_vanish(ball: arb) -> bool:
    return not (ball > 0 or ball < 0 or ball.is_zero())


def _each(test: Callable[[arb], bool], balls: Balls) -> Mask:
    return np.fromiter(map(test, balls), dtype=bool, count=len(balls))
