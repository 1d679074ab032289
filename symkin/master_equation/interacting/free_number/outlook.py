"""What lies beyond the cut-off, where an interaction moves the bosons to energies at which the rates are different.

The distribution of N may rise again there, however steeply it falls at first. So it is continued for a condensate in
each mode and on each site, whose particle N + 1 has the energy ⟨h⟩ + N⟨U⟩. For a single mode this is exact.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from symkin._types import Array, Matrix
from symkin.errors import InputError
from symkin.master_equation.interacting.free_number.tower import Tower
from symkin.master_equation.moments import EMPTY

_FURTHEST = 2**15  # particles past the cut-off: several times what fits even for one mode, and some milliseconds
_NEW = 10  # times the weight of a tail whose rates stay as at the cut-off, which the error of that covers
_TINY = np.finfo(float).tiny


def _condensates(tower: Tower) -> Iterator[Matrix]:
    """Yield the amplitudes by mode."""
    functions = tower.vacuum.functions
    yield from np.eye(len(functions))
    if len(functions) > 1:
        yield from functions.conj()


def _rates(tower: Tower, condensate: Matrix, numbers: Array) -> Array:
    """Return the rates of entering and of leaving for each step from one of these `numbers` to the next."""
    vacuum = tower.vacuum
    density = np.abs(vacuum.functions @ condensate) ** 2
    first = vacuum.zero + np.abs(condensate) ** 2 @ vacuum.modes.levels.split().energies
    energies, rates = first + numbers * (density @ vacuum.interaction @ density), np.zeros((2, len(numbers)))
    for port in tower.ports:
        weight = np.sum(np.abs(port.operators.amplitudes(vacuum.functions) @ condensate) ** 2)
        acts = ~port.is_below_mu(energies, 0.0)
        rates[:, acts] += weight * port.rates(energies[acts])
    return rates


@np.errstate(all="ignore")
def _log_ratios(tower: Tower, condensate: Matrix, cutoff: int) -> Array:
    """Return log p(N + 1)/p(N) from the `cutoff` on, as far as all formulas have a value."""
    known, failed, rates = 0, _FURTHEST + 1, np.zeros((2, 0))
    count = _FURTHEST
    while count > known:
        try:
            rates, known = _rates(tower, condensate, cutoff + np.arange(float(count))), count
        except (InputError, ArithmeticError):
            failed = count
        count = (known + failed) // 2
    entering, leaving = rates[:, np.logical_and.accumulate(np.isfinite(rates).all(axis=0))]
    return np.where(entering > 0, np.log(np.maximum(entering, _TINY)) - np.log(np.maximum(leaving, _TINY)), -np.inf)


def needed_cutoff(tower: Tower, by_number: Array, *, tolerance: float) -> int | None:
    """Return the N up to which states may matter, if the probabilities `by_number` give no hint of that."""
    if tower.is_free or by_number[-1] <= 0 or not any(port.varies for port in tower.ports):
        return None
    cutoff, numbers, needed = len(by_number) - 1, np.arange(len(by_number)), []
    mean = by_number @ numbers
    variance = max(float(by_number @ (numbers - mean) ** 2), EMPTY)
    for condensate in _condensates(tower):
        if not len(steps := _log_ratios(tower, condensate, cutoff)):
            continue
        ahead = 1 + np.arange(len(steps))
        scales = np.log(by_number[-1]) + np.log((cutoff + ahead - mean) ** 2 / variance)
        weights = scales + np.cumsum(steps)  # the logarithms of each N's share in the variance
        matters = np.logaddexp.accumulate(weights[::-1])[::-1] > np.log(tolerance)
        if matters[0] and logsumexp(weights) > np.log(_NEW) + logsumexp(scales + ahead * steps[0]):
            needed.append(cutoff + int(matters.sum()))
    return max(needed, default=None)
