"""The best result that the terms up to a given order allow, chosen by its residual in the kinetic equation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from symkin.algebra.pade import pade_values
from symkin.observables import normalised_exponent
from symkin.precision import working_precision
from symkin.resummation.partial_sums import Candidate, SeriesAtPoint
from symkin.series.thermal import thermal_terms

_ROUNDING = 1e-14


def _pade_candidates(point: SeriesAtPoint, rows: list[list[Any]], bits: int, name: str) -> Iterator[Candidate]:
    """Yield the approximants near the diagonal, taken node by node, and their median.

    Where one has a pole close to ε = 1 at some node, the median of its neighbours without one stands in there.
    """
    order = len(rows) - 1
    degrees = [degree for degree in range(order // 2 - 2, order // 2 + 3) if 1 <= degree <= order]
    if not degrees:
        return
    table = np.array([pade_values(series, degrees, bits) for series in zip(*rows, strict=True)])
    values, doubtful = table[..., 0], (table[..., 1] > 0) | ~np.isfinite(table[..., 0])
    median = np.array([np.median(row if bad.all() else row[~bad]) for row, bad in zip(values, doubtful, strict=True)])
    yield point.candidate(median, order, f"{name}, median of {len(degrees)} approximants")
    for degree, column, bad in zip(degrees, values.T, doubtful.T, strict=True):
        yield point.candidate(np.where(bad, median, column), order, f"{name} [{order - degree}/{degree}]")


def _stages(point: SeriesAtPoint, order: int) -> Iterator[list[Candidate]]:
    """Yield the candidates of one method after another, the most promising first."""
    yield [point.best_partial_sum(order)]
    system, bits = point.system, 64 + 3 * order
    linear = point.terms(0)[0]
    ground = int(np.argmin(linear))

    def from_ground(rows: list[list[Any]]) -> list[list[Any]]:
        return [[(value - row[ground]).mid() for value in row] for row in rows]

    thermal = normalised_exponent(point.on_levels(linear), point.levels.counts, system.values["nu"], system.sigma)
    with working_precision(2 * bits):
        rows = from_ground(thermal_terms(system, point.levels, thermal, order, list(point.nodes)))
        with np.errstate(all="ignore"):
            sums = np.cumsum(np.array(rows, dtype=float), axis=0)
        steps = sorted({*range(2, order, max(1, order // 8)), order})
        found = [point.candidate(sums[k], k, "series about the thermal state") for k in steps]
    yield found
    with working_precision(2 * bits):
        found = list(_pade_candidates(point, rows, bits, "Padé about the thermal state"))
    yield found
    rows = point.series.terms(order, bits)
    with working_precision(2 * bits):
        # With its constant term, the exponent also carries the series for μ, which at times resums better.
        found = [
            *_pade_candidates(point, from_ground(rows), bits, "Padé"),
            *_pade_candidates(point, rows, bits, "Padé with μ"),
        ]
    yield found


def resummed(point: SeriesAtPoint, order: int, good_enough: float = _ROUNDING) -> Candidate:
    candidates: list[Candidate] = []
    for stage in _stages(point, order):
        candidates += stage
        best = min(candidates, key=lambda candidate: candidate.estimated_error)
        if best.estimated_error <= max(good_enough, _ROUNDING):
            break
    return best
