"""What a Gauss rule misses of the spectra, the pump and the loss. Call this inside `working_precision`.

Two rules agree on a wrong result if a narrow line falls between the nodes of both. So each formula is interpolated by a
polynomial of the degree that the rule resolves, and compared with it wherever the formula could hide a feature.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from symkin.errors import SolverError
from symkin.formulas.ball_values import ball_value
from symkin.formulas.tree import Node, find_kink
from symkin.kinetic.precise.equation import largest
from symkin.model.features import formula_knots
from symkin.model.precise.functions import Balls
from symkin.model.precise.network import precise_values
from symkin.model.system import System
from symkin.precision import working_precision

# A rule of n nodes is exact to degree 2n on the band, and the jumps span twice the band. That makes 4n, and a little
# more keeps this test from being stricter than the rule itself.
_DEGREE_FOR_EACH_NODE = 5
_MOST_PIECES = 2000  # that are too short for a rule. A kink or a narrow line makes about a hundred
_AT_A_KINK = 1e-9  # of the range: the knots close in on a kink to 1e-13, and on no line that a rule resolves so far
_SMALL_RULE, _WORST_PLACES = 16, 4  # free choices: any places give a lower bound, and these cost a tenth of a second
_GOLDEN = 0.382  # of a piece: a point that no symmetry puts on a 0/0 or on a point of the interpolation


class _Range(NamedTuple):
    formula: Node
    knots: np.ndarray  # between which the formula is tame


def _values(system: System, formula: Node, points: Sequence[arb | float]) -> Balls:
    with working_precision(2 * ctx.prec):  # a formula cancels next to a 0/0
        values = precise_values(system)
        return np.array([ball_value(formula, values | {"omega": arb(x)}) for x in points], dtype=object)


def _mismatches(system: System, span: _Range, points: list[float], nodes: int) -> list[arb]:
    """Return the errors of Chebyshev's interpolation at the points, over the formula's largest value.

    The barycentric form is that of Berrut and Trefethen, SIAM Rev. 46, 501 (2004).
    """
    if not points:
        return []
    degree, low, high = _DEGREE_FOR_EACH_NODE * nodes, arb(float(span.knots[0])), arb(float(span.knots[-1]))
    turns = [(arb(2 * i + 1) / (2 * degree)).sin_cos_pi() for i in range(degree)]
    places = np.array([(high + low + (high - low) * cosine) / 2 for _, cosine in turns], dtype=object)
    weights = np.array([(-1) ** i * sine for i, (sine, _) in enumerate(turns)], dtype=object)
    known, wanted = _values(system, span.formula, [x.mid() for x in places]), _values(system, span.formula, points)
    size = largest([*known, *wanted])
    size = size if size > 0 and size.is_finite() else arb(1)
    errors = []
    for point, value in zip(points, wanted, strict=True):
        terms = weights / (places - np.array([arb(point)], dtype=object))
        errors.append(largest([(terms @ known / terms.sum() - value) / size]))
    return errors


def _hiding_places(span: _Range, nodes: int) -> list[float]:
    """Return a point on each piece that is shorter than the spacing of the nodes."""
    lengths = np.diff(span.knots)
    return list((span.knots[:-1] + _GOLDEN * lengths)[lengths < np.ptp(span.knots) / nodes].tolist())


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

    @property
    def has_kink(self) -> bool:
        """Whether a formula with a kink or a step is cut as finely as that makes it, and so has it within its range."""
        return any(
            find_kink(formula, "omega") and np.diff(knots).min() < _AT_A_KINK * np.ptp(knots)
            for formula, knots in self.ranges
        )

    def unseen(self, nodes: int) -> arb:
        """Return the relative size of what a rule of so many nodes, an even number, can miss."""
        parts = (_mismatches(self.system, span, _hiding_places(span, nodes), nodes) for span in self.ranges)
        return largest([error for part in parts for error in part])

    def least_unseen(self, nodes: int) -> arb:
        """Return a quick lower bound of `unseen`, from the few places at which a small rule does worst."""
        errors = []
        for span in self.ranges:
            points = _hiding_places(span, nodes)
            ranks = np.argsort([float(error) for error in _mismatches(self.system, span, points, _SMALL_RULE)])
            errors += _mismatches(self.system, span, [points[rank] for rank in ranks[-_WORST_PLACES:]], nodes)
        return largest(errors)
