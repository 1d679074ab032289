"""How far each quantity can be trusted, judged by a second solution that is as likely to be right.

Each is compared by itself. A link that is lost in rounding may decide which site holds a bound cluster, or carry all
the heat, and yet leave the occupations of the modes as they are.
"""

import math
from collections.abc import Sequence

import numpy as np

from symkin._types import Array, Mask
from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.master_equation.interacting.equation import InteractingEquation
from symkin.master_equation.moments import EMPTY, RESOLVED
from symkin.master_equation.observables import MeanFlows
from symkin.model.modes import NODE
from symkin.precision import SUM_ROUNDING

_SAFETY = 6  # on the effect of one random disturbance, which may happen to be small
CANCELLED = 1e-6  # of the flows: a smaller net flow may be exactly zero, so its error is taken relative to this


def _errors_of_vectors(eigenstates: Eigenstates, probabilities: Array, occupations: Array) -> Array:
    """Return absolute errors. Rounding mixes neighbouring states, which shows as far as their probabilities differ."""
    gaps = np.diff(eigenstates.energies[eigenstates.levels.labels])
    angles = np.divide(eigenstates.rounding, gaps, out=np.zeros_like(gaps), where=gaps > 0)
    near = (angles * np.diff(probabilities))[:, None] * np.sqrt(occupations[:-1] * occupations[1:])
    angle = eigenstates.rounding / (np.ptp(eigenstates.energies) or np.inf) + SUM_ROUNDING
    far = angle * probabilities @ np.sqrt(occupations * eigenstates.sector.particles)
    return np.asarray(2 * (np.abs(near).sum(axis=0) + far))


def error_of_occupations(
    sectors: Sequence[Eigenstates], probabilities: Array, occupations: Array, *, second_means: Array, least: float = 0.0
) -> tuple[float, Mask]:
    """Return the largest relative error, and the means that it leaves out as the rounding of a zero.

    `occupations` has a row for each state of all `sectors`, and a column for each level of modes or each site.
    A mean below `least` that has no digit counts as a zero too.
    """
    means = probabilities @ occupations
    ends = np.cumsum([len(eigenstates.vectors) for eigenstates in sectors[:-1]], dtype=int)
    of_vectors = sum(map(_errors_of_vectors, sectors, np.split(probabilities, ends), np.split(occupations, ends)))
    errors = _errors(means, second_means) + of_vectors / np.maximum(means, EMPTY)
    is_node = (np.maximum(means, second_means) < NODE) & (errors > RESOLVED)
    is_node |= (np.maximum(means, second_means) < least) & (errors >= 1)
    return float(errors[~is_node].max(initial=0)), is_node


@np.errstate(all="ignore")
def errors_of_merging(equation: InteractingEquation, *, paces: Array | None) -> Array:
    """Return for each level the relative error of its ρ, if it joins states that do differ in energy.

    Their Boltzmann factors and their rates differ too. Their coherences, if any, turn while they decay at the `paces`.
    """
    eigenstates = equation.eigenstates
    errors, joined = np.zeros_like(eigenstates.spreads), np.flatnonzero(eigenstates.spreads)
    spreads = eigenstates.spreads[joined]
    for bath, noise in equation.baths.items() if len(joined) else ():
        squares, rates = equation.links[bath.coupling].squares[:, joined], equation.spectra[bath][:, joined]
        changes = np.abs(noise(eigenstates.released[:, joined] + spreads) - rates)
        of_rates = (squares * changes).sum(axis=0) / (squares * rates).sum(axis=0)
        errors[joined] = np.fmax(errors[joined], np.fmax(of_rates, np.abs(noise.log_ratio(spreads))))
    if paces is not None:
        errors += np.where(eigenstates.splits > 0, eigenstates.splits / paces, 0)
    # At T = 0 any spread seems to matter, but one that may be mere rounding is taken for a true degeneracy.
    return np.where(errors < 1, errors, eigenstates.splits > 0)


def _errors(first: Array | float, second: Array | float, *, floor: float = 0.0) -> Array:
    """Return the relative errors, which are NaN if a value is, or if only one is infinite."""
    sizes = np.maximum(np.maximum(np.abs(first), np.abs(second)), max(floor, EMPTY))
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0, _SAFETY * np.abs(first - second) / sizes)


def _doubt(subject: str, error: float) -> list[str]:
    if error <= RESOLVED:
        return []
    return [f"{subject} may be off by {f'a relative {error:.0e}' if error < 1 else 'any factor'}"]


def _error(first: float, second: float, rounding: float) -> float:
    """Two solutions may agree by chance, so the error is at least the `rounding` of the terms that cancel."""
    return float(_errors(first, second)) + rounding / max(abs(first), EMPTY)


def has_no_digit(first: float, second: float, *, rounding: float = 0.0) -> bool:
    return _error(first, second, rounding) >= 1


def doubts_of(subject: str, first: float, second: float, *, rounding: float = 0.0) -> list[str]:
    return _doubt(subject, _error(first, second, rounding))


def doubts_of_probabilities(first: Array, second: Array) -> list[str]:
    errors = _errors(first, second)
    largest = np.maximum(first, second)[errors > RESOLVED].max(initial=0)
    return _doubt(f"some probabilities of up to {largest:.1e}", errors.max())


def doubts_of_flows(first: MeanFlows, second: MeanFlows, *, largest_jump: float) -> list[str]:
    errors = []
    for name, own in first.traffic.items():
        rarer = min(own, sum(traffic for other, traffic in first.traffic.items() if other != name))
        errors.append(_errors(first.heat[name], second.heat[name], floor=CANCELLED * rarer * largest_jump))
    least = min(filter(None, first.traffic.values()), default=0)
    floor = CANCELLED**2 * least  # the entropy is of second order in the net flows
    of_entropy = _errors(first.entropy_production, second.entropy_production, floor=floor)
    return [*_doubt("the heat currents", np.max(errors)), *_doubt("the entropy production", float(of_entropy))]


def confirmed_noises(first: dict[str, float], second: dict[str, float]) -> dict[str, float]:
    """Return NaN for each noise on which the two solutions differ."""
    return {name: noise if _errors(noise, second[name]) <= RESOLVED else math.nan for name, noise in first.items()}
