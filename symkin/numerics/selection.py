"""Bose selection: the steady state as N → ∞ (Vorberg et al., Phys. Rev. Lett. 111, 240405).

The fractions x = n/N solve x ≥ 0, Σx = 1, A·x ≤ 0 with A = W − Wᵀ, and a mode with (A·x)_k < 0 saturates at
n_k = −(W·x)_k/(A·x)_k. That is a linear programme, but few modes are selected. So it is solved on a small set of
candidates, which gains the mode that would grow fastest until none would. Only their rows and columns of W are needed.
"""

from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices
from symkin.errors import SolverError
from symkin.model.network import Network
from symkin.numerics.rounding import ROUNDING

_MOST_CANDIDATES = 500
_NEUTRAL = 1e-12  # a relative imbalance of gain and loss that rounding cannot tell from none
_SELECTED = 1e-12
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


def _mixture(growth: Array) -> Array:
    """Solve the linear programme for the candidates. Scaling A as D·A·D changes x by D alone."""
    from scipy.optimize import linprog

    scales = np.ones(len(growth))
    for _ in range(20):
        sizes = np.abs(growth * scales).max(axis=1) * scales
        scales /= np.sqrt(np.where(sizes > 0, sizes, 1))
    ones = np.ones(len(growth))
    found = linprog(0 * ones, growth * scales * scales[:, None], 0 * ones, ones[None], [1], method="highs-ds")
    if not found.success:
        raise SolverError(f"the selected modes were not found ({found.message}): give a large finite N")
    support = np.flatnonzero(found.x > _SELECTED)
    # The programme is solved to 1e-7 only, but its support fixes x exactly.
    equations = np.vstack([(growth * scales * scales[:, None])[np.ix_(support, support)], ones[support]])
    weights, _, rank, _ = np.linalg.lstsq(equations, np.eye(len(equations))[-1])
    if rank < len(support) or weights.min() <= 0:
        raise SolverError(_NOT_GENERIC)
    mixture = np.zeros(len(growth))
    mixture[support] = weights * scales[support]
    return mixture / mixture.sum()


def _condition(growth: Array, sizes: Array) -> float:
    """Return by how much a relative error in the rates is magnified in the fractions."""
    if len(growth) == 1:
        return 1.0
    equations = np.vstack([growth / sizes[:, None], np.ones(len(growth))])
    return float(1 / np.linalg.svd(equations, compute_uv=False)[-1])


def select(network: Network) -> Selection:
    candidates: Indices = np.zeros(1, dtype=np.intp)
    out_of, into = network.rates(candidates, reverse=True), network.rates(candidates)
    while len(candidates) <= _MOST_CANDIDATES:
        growth = (out_of - into)[:, candidates].T
        mixture = _mixture(growth)
        gain, loss = mixture @ out_of, mixture @ into
        imbalance = np.divide(gain - loss, gain + loss, out=np.zeros_like(gain), where=gain + loss > 0)
        imbalance[candidates] = np.where(mixture > 0, -np.inf, imbalance[candidates])
        fastest = np.array([np.argmax(imbalance)])
        if imbalance[fastest] < -_NEUTRAL:
            break
        # A mode that the selected ones do not reach at all may yet be selected in their place.
        untried = np.setdiff1d(np.flatnonzero(imbalance >= -_NEUTRAL), candidates)
        if not untried.size:
            raise SolverError(_NOT_GENERIC)
        added = untried[[np.argmax(imbalance[untried])]]
        candidates = np.concatenate([candidates, added])
        out_of, into = np.vstack([out_of, network.rates(added, reverse=True)]), np.vstack([into, network.rates(added)])
    else:
        raise SolverError(_NOT_GENERIC)
    fractions = np.zeros(len(gain))
    fractions[candidates] = mixture
    selected, held = fractions > 0, mixture > 0
    occupations = np.divide(gain, loss - gain, out=np.full(len(gain), np.inf), where=~selected)
    sizes = np.maximum((gain + loss)[candidates[held]], np.finfo(float).tiny)
    residual = float(np.abs((gain - loss)[candidates[held]] / sizes).max())
    magnified = _condition(growth[np.ix_(held, held)] * mixture[held], sizes) * (
        1 + occupations[~selected].max(initial=0)
    )
    return Selection(fractions, occupations, residual, max(residual, ROUNDING) * magnified)
