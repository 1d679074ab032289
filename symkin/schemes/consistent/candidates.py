"""The best result that the terms up to a given order allow, chosen by its estimated error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.approximation.candidate import Candidate
from symkin.approximation.pade_table import pade_table
from symkin.expansion.number_arrays import Numbers, doubles
from symkin.precision import working_precision
from symkin.schemes.consistent.partial_sums import SeriesAtPoint

_UNBEATABLE = 1e-14  # an estimated error that is all rounding, so that no further method is worth its cost
_OFF_DIAGONAL = 2  # five approximants, whose median survives two with a stray pole
_THERMAL_SUMS = 8  # about so many partial sums about the thermal state are tried, since each may cost a Newton step
# Padé approximants come from nearly singular equations, which lose digits in proportion to the order.
_LEAST_BITS, _BITS_PER_ORDER = 64, 3


class Proposal(NamedTuple):
    """An exponent on the nodes or on the levels, up to its constant."""

    exponent: Array
    order: int
    method: str


def _pade_proposals(rows: Numbers, bits: int, name: str) -> Iterator[Proposal]:
    """Yield the approximants near the diagonal, taken node by node, and their median.

    Where one has a pole close to ε = 1 at some node, the median of its neighbours without one stands in there.
    """
    order = len(rows) - 1
    near = range(order // 2 - _OFF_DIAGONAL, order // 2 + _OFF_DIAGONAL + 1)
    degrees = [degree for degree in near if 1 <= degree <= order]
    if not degrees:
        return
    with working_precision(2 * bits):
        table = pade_table(rows, degrees, bits)
    median = table.median()
    yield Proposal(median, order, f"{name}, median of {len(degrees)} approximants")
    for degree, column, bad in zip(degrees, table.values.T, table.doubtful.T, strict=True):
        yield Proposal(np.where(bad, median, column), order, f"{name} [{order - degree}/{degree}]")


def _from_ground(rows: Numbers, bits: int) -> Numbers:
    """Subtract from each row its value at the node where order 0 is least."""
    with working_precision(2 * bits), np.errstate(all="ignore"):
        ground = int(np.argmin(doubles(rows[0] - rows[0, 0])))
        return rows - rows[:, ground, None]


def stages(point: SeriesAtPoint, order: int) -> Iterator[list[Proposal]]:
    """Yield the proposals of one method after another, the most promising first."""
    bits = _LEAST_BITS + _BITS_PER_ORDER * order
    if (thermal := point.series.thermal_terms(order, bits)) is not None:
        rows = _from_ground(thermal, bits)
        with np.errstate(all="ignore"):
            sums = np.cumsum(doubles(rows), axis=0)
        steps = sorted({*range(2, order, max(1, order // _THERMAL_SUMS)), order}, reverse=True)
        yield [Proposal(sums[k], k, "series about the thermal state") for k in steps]
        yield list(_pade_proposals(rows, bits, "Padé about the thermal state"))
    rows = point.series.terms(order, bits)
    from_ground = _pade_proposals(_from_ground(rows, bits), bits, "Padé") if point.filling.fixes_constant else []
    # With its constant term, the exponent also carries the series for μ, which at times resums better.
    yield [*from_ground, *_pade_proposals(rows, bits, "Padé with μ")]


def resummed(point: SeriesAtPoint, order: int, good_enough: float = _UNBEATABLE) -> Candidate:
    """Return the candidate with the least estimated error. Later methods are not tried once one is good enough."""
    best, later = point.best_partial_sum(order), stages(point, order)
    while best.estimated_error > max(good_enough, _UNBEATABLE) and (stage := next(later, None)) is not None:
        for proposal in stage:
            state = point.state(proposal.exponent)
            if point.rivals(state, best) and (error := point.estimate(*state)) < best.estimated_error:
                best = Candidate(state.n, error, proposal.order, proposal.method)
    return best
