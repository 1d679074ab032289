"""The energies of a density of states at a finite L, in balls: the i-th has (i + 1/2)/L of the states below it.

The integrals are FLINT's, which are rigorous: Johansson, Lecture Notes in Computer Science 10931, 255 (2018).
"""

from collections.abc import Mapping
from itertools import pairwise

import flint
from flint import acb, arb

from symkin.formulas.ball_values import ball_operation
from symkin.formulas.tree import Node
from symkin.model.bands import Density
from symkin.model.precise.constants import Constants, Undecided

# Evaluations of the density in all, which take some ten seconds. A root at an edge costs about the square of the
# digits, and each mode a few times the digits.
_MOST_EVALUATIONS = 600_000
_MOST_STEPS = 12  # of Newton's method, which doubles the digits of a double with each
_SLACK_BITS = 24  # that the integrals may lose


class _Integrand:
    def __init__(self, formula: Node, values: Mapping[str, Node]) -> None:
        self._formula, self._values = formula, values
        self._fixed: dict[int, acb] = {}
        self._evaluations = 0

    def __call__(self, omega: acb, analytic: bool = False) -> acb:
        """With `analytic`, the value is NaN unless the density is holomorphic on the whole ball."""
        self._evaluations += 1
        if self._evaluations > _MOST_EVALUATIONS:
            raise Undecided
        return self._value(self._formula, omega, analytic)

    def _value(self, node: Node, omega: acb, analytic: bool) -> acb:
        if "omega" not in node.names:
            if id(node) not in self._fixed:
                self._fixed[id(node)] = acb(Constants().ball_at(node, self._values))
            return self._fixed[id(node)]
        if node.op == "name":
            return omega
        first, *others = args = [self._value(arg, omega, analytic) for arg in node.args]
        if not all(arg.is_finite() for arg in args):
            return acb(arb.nan())
        if node.op == "pow" and not (others[0].is_exact() and others[0].contains_integer()):
            return first.sqrt(analytic=analytic) if others[0] == 0.5 else first.pow(others[0], analytic=analytic)
        if node.op == "log":
            return first.log(analytic=analytic)
        if node.op in ("Abs", "sign", "Heaviside", "Max", "Min"):
            return getattr(first, f"real_{node.op.lower().replace('sign', 'sgn')}")(*others, analytic=analytic)
        if node.op == "atan" and analytic and first.real.contains(0) and not abs(first.imag) < 1:
            return acb(arb.nan())
        return ball_operation(node, args)

    def between(self, low: arb, high: arb) -> arb:
        return acb.integral(self, low, high).real


def _quantile(density: _Integrand, guess: float, *, start: arb, missing: arb, width: arb) -> tuple[arb, arb]:
    """Return the energy that has `missing` states between `start` and itself, and what is missing at its midpoint."""
    small, energy = width * arb(2) ** (_SLACK_BITS - flint.ctx.prec), arb(guess)
    for _ in range(_MOST_STEPS):
        missing -= density.between(start, energy)
        step = (missing.mid() / density(acb(energy)).real).mid()
        if not step.is_finite():
            break
        if abs(step) < small:
            radius = 2 * abs(missing / density(acb(energy)).real).upper()
            ball = energy + arb(0, radius)
            slope = density(acb(ball)).real
            if not (
                slope > 0 and abs(missing) <= slope.lower() * radius
            ):  # then the count passes its target in the ball
                break
            return ball, missing
        start, energy = energy, (energy + step).mid()
    raise Undecided


def quantiles(band: Density, values: Mapping[str, Node], guesses: list[float]) -> list[arb]:
    """Refine the energies in doubles. A density that is unbounded, or vanishes at a mode, is `Undecided`."""
    density = _Integrand(band.formula, values)
    edges = sorted((Constants().ball_at(edge, values) for edge in band.edges), key=arb.mid)
    if not all(density(acb(edge)).is_finite() for edge in edges):
        raise Undecided
    masses = [density.between(low, high) for low, high in pairwise(edges)]
    total = sum(masses, arb(0))
    if not total.is_finite() or 2 * total.rel_accuracy_bits() < flint.ctx.prec:
        raise Undecided
    share, energies = total / len(guesses), []
    start, missing = edges[0], share / 2
    for guess in guesses:
        energy, missing = _quantile(density, guess, start=start, missing=missing, width=edges[-1] - edges[0])
        energies.append(energy)
        start, missing = energy.mid(), missing + share
    return energies
