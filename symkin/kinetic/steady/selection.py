"""Bose selection: the steady state as N → ∞ (Vorberg et al., Phys. Rev. Lett. 111, 240405).

The fractions x = n/N solve x ≥ 0, Σx = 1, A·x ≤ 0 with A = W − Wᵀ, and a mode with (A·x)_k < 0 saturates at
n_k = −(W·x)_k/(A·x)_k. That is a linear programme, but few modes are selected. So it is solved on a small set of
candidates, which gains the mode that would grow fastest until none would. Only their rows and columns of W are needed.
The fractions are then computed in rational numbers, and every mode is tested against them.
"""

from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices
from symkin.errors import SolverError
from symkin.kinetic.steady.mixtures import exact_mixture, imbalances, precise_mixture, proposed_mixture
from symkin.kinetic.steady.rounding import SINGULAR
from symkin.model.network import Network
from symkin.precision import ROUNDING

_MOST_CANDIDATES = 500  # generic rates select few modes, and the cost of each round grows as the cube of their number
_NEUTRAL = 1e-12  # a relative imbalance of gain and loss that the rounding of sums over so many cannot tell from none
_SAMPLES = 2  # one sample of noise can miss the sensitive direction by chance, and each costs an exact solution
_SHAKE = 16  # times the rounding, so that the shaken rates differ from the given ones
_NOT_GENERIC = (
    "these rates select no unique set of modes: some modes gain and lose equally fast to double precision, as they "
    "do for symmetric rates, or where a mode has no rate to or from the selected ones. Give a large finite N"
)


class Selection(NamedTuple):
    """For each level, the share of all particles in it, and the occupation of a mode: inf where that is selected."""

    fractions: Array
    occupations: Array
    residual: float
    error: float


def _moved_by_rates(rates: Array, mixture: Array) -> float:
    """Return the largest relative change of a fraction when the rates change in their last digits."""
    support = np.flatnonzero(mixture)
    moves = []
    for noise in np.random.default_rng(0).standard_normal((_SAMPLES, *rates.shape)):
        shaken = exact_mixture(rates * (1 + _SHAKE * ROUNDING * noise), support)
        moves.append(np.inf if shaken is None else np.abs(shaken[support] / mixture[support] - 1).max() / _SHAKE)
    return float(max(moves))


def _selection(network: Network, *, may_propose: bool) -> Selection | None:
    """Return None if the support that was found fails the exact test."""
    candidates: Indices = np.zeros(1, dtype=np.intp)
    out_of, into = network.rates(candidates, reverse=True), network.rates(candidates)
    guess = np.ones(1)
    while True:
        rates = into[:, candidates] * (1 - np.eye(len(candidates)))
        mixture = proposed_mixture(rates) if may_propose else None
        if mixture is None:
            mixture = precise_mixture(rates, guess)
        imbalance = imbalances(mixture @ out_of, mixture @ into)
        imbalance[candidates] = -np.inf
        # A mode that the selected ones do not reach at all may yet be selected in their place.
        added = np.argmax(imbalance, keepdims=True)
        if imbalance[added] < -_NEUTRAL:
            break
        if len(candidates) == _MOST_CANDIDATES:
            raise SolverError(_NOT_GENERIC)
        candidates, guess = np.concatenate([candidates, added]), np.append(mixture, 0)
        out_of, into = np.vstack([out_of, network.rates(added, reverse=True)]), np.vstack([into, network.rates(added)])
    if (exact := exact_mixture(rates, np.flatnonzero(mixture))) is None:
        return None
    gain, loss = exact @ out_of, exact @ into
    fractions = np.zeros(len(gain))
    fractions[candidates] = exact
    imbalance, selected = imbalances(gain, loss), fractions > 0
    fastest = imbalance[~selected].max(initial=-np.inf)
    if fastest > _NEUTRAL:
        return None
    if fastest >= -_NEUTRAL or not (moved := _moved_by_rates(rates, exact)) < SINGULAR:
        raise SolverError(_NOT_GENERIC)
    occupations = np.divide(gain, loss - gain, out=np.full(len(gain), np.inf), where=~selected)
    error = max(moved, ROUNDING) * (1 + occupations[~selected].max(initial=0))
    return Selection(fractions, occupations, float(np.abs(imbalance[selected]).max()), error)


def select(network: Network) -> Selection:
    """Return the limit for scattering alone, which is all that the method "selection" supports."""
    with np.errstate(all="ignore"):
        found = _selection(network, may_propose=True) or _selection(network, may_propose=False)
    if found is None:
        raise SolverError(_NOT_GENERIC)
    return found
