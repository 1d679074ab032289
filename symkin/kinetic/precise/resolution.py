"""What a Gauss rule misses of the spectra, the pump and the loss. Call this inside `working_precision`.

Two rules agree on a wrong result if a narrow line falls between the nodes of both. So each formula is interpolated by a
polynomial of the degree that the rule resolves, and compared with it wherever the formula could hide a feature.
"""

from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from symkin.errors import SolverError
from symkin.formulas.ball_values import ball_value
from symkin.formulas.tree import Node
from symkin.kinetic.precise.equation import largest
from symkin.model.features import formula_knots
from symkin.model.precise.network import precise_values
from symkin.model.system import System
from symkin.precision import working_precision

# A rule of n nodes is exact to degree 2n on the band, and the jumps span twice the band. That makes 4n, and a little
# more keeps this test from being stricter than the rule itself.
_DEGREE_FOR_EACH_NODE = 5
_MOST_PIECES = 2000  # that are too short for a rule. A kink or a narrow line makes about a hundred
_GOLDEN = 0.382  # of a piece: a point that no symmetry puts on a 0/0 or on a point of the interpolation


class _Range(NamedTuple):
    formula: Node
    knots: np.ndarray  # between which the formula is tame


def _mismatch(system: System, formula: Node, low: float, high: float, points: list[float], degree: int) -> arb:
    """Return the error of Chebyshev's interpolation at the points, over the formula's largest value.

    The barycentric form is that of Berrut and Trefethen, SIAM Rev. 46, 501 (2004).
    """
    turns = [(arb(2 * i + 1) / (2 * degree)).sin_cos_pi() for i in range(degree)]
    places = [((arb(high) + low + (arb(high) - low) * cosine) / 2).mid() for _, cosine in turns]
    weights = [(-1) ** i * sine for i, (sine, _) in enumerate(turns)]
    with working_precision(2 * ctx.prec):  # a formula cancels next to a 0/0
        values = precise_values(system)
        known, wanted = ([ball_value(formula, values | {"omega": arb(x)}) for x in part] for part in (places, points))
    errors = []
    for point, value in zip(points, wanted, strict=True):
        terms = [weight / (point - place) for weight, place in zip(weights, places, strict=True)]
        errors.append(sum(term * x for term, x in zip(terms, known, strict=True)) / sum(terms) - value)
    size = largest(known + wanted)
    return largest(errors) if size.is_zero() or not size.is_finite() else largest(errors) / size


class Features:
    """The formulas of a continuum whose band reaches from `low` to `high`."""

    def __init__(self, system: System, low: float, high: float) -> None:
        wanted = [(bath.spectrum.at(system.values).formula, low - high, high - low) for bath in system.baths]
        wanted += [(source.formula, low, high) for source in system.dynamics.sources]
        self.system, self.ranges = system, []
        for formula, start, end in wanted:
            if formula is None or "omega" not in formula.names or start == end:
                continue
            knots = formula_knots(formula, system.values, start, end)
            if knots is None or len(knots) > _MOST_PIECES:
                raise SolverError(
                    "a spectrum, a pump or a loss varies too quickly for digits at L=inf: give a finite L"
                )
            self.ranges.append(_Range(formula, knots))

    def unseen(self, nodes: int) -> arb:
        """Return the relative size of what a rule of so many nodes, an even number, can miss."""
        mismatches = []
        for formula, knots in self.ranges:
            lengths, low, high = np.diff(knots), float(knots[0]), float(knots[-1])
            is_short = lengths < (high - low) / nodes
            if points := (knots[:-1] + _GOLDEN * lengths)[is_short].tolist():
                mismatches.append(_mismatch(self.system, formula, low, high, points, _DEGREE_FOR_EACH_NODE * nodes))
        return largest(mismatches)
