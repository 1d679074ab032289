"""The mixture x ≥ 0 with Σx = 1 and A·x ≤ 0 among a few modes, where A = W − Wᵀ, for rates that span many decades.

A linear programme in doubles proposes the support. Its answer counts only if every mode balances relative to its own
flows. Otherwise the support is found by pivoting with many digits. `exact_mixture` then works in rational numbers.
"""

import flint
import numpy as np

from symkin._types import Array, Indices
from symkin.errors import SolverError
from symkin.precision import working_precision

_SELECTED = 1e-12  # the simplex method leaves other modes at 0, or at rounding. A wrong support fails the test below
_BALANCED = 1e-11  # the imbalance of gain and loss that a solution in doubles may have: it may have lost five digits
# Each pass about halves the range of the logarithms, so 11 serve for all doubles, and these have a margin.
_SCALINGS = 20
_SPARE_BITS = 128  # over twice those of a double, so that neither the regularisation nor rounding shows in the result
_RANGES = 4  # shares are products of ratios of rates, so the regularisation lies so many of their ranges below 1
_PIVOTS_PER_MODE = 50  # a mode usually changes sides a few times at most, so this only stops a cycle
_JITTER = 1e-9  # of the start: far above rounding, so that it breaks ties, and too small to spoil the guess


def imbalances(gain: Array, loss: Array) -> Array:
    return np.divide(gain - loss, gain + loss, out=np.zeros_like(gain), where=gain + loss > 0)


def _equilibrating_scales(growth: Array) -> Array:
    """Return D such that the largest entry in each row of D·A·D is near 1.

    See Ruiz, A scaling algorithm to equilibrate both rows and columns norms in matrices, report RAL-TR-2001-034.
    """
    scales = np.ones(len(growth))
    for _ in range(_SCALINGS):
        sizes = np.abs(growth * scales).max(axis=1) * scales
        scales /= np.sqrt(np.where(sizes > 0, sizes, 1))
    return scales


def _proposed_support(growth: Array) -> Indices | None:
    """Return the modes of any x ≥ 0 with Σx = 1 and A·x ≤ 0, or None if the linear programme fails."""
    from scipy.optimize import linprog

    zeros, ones = np.zeros(len(growth)), np.ones((1, len(growth)))
    options = {"maxiter": _PIVOTS_PER_MODE * len(growth)}  # on such rates the simplex method can go round in circles
    found = linprog(zeros, A_ub=growth, b_ub=zeros, A_eq=ones, b_eq=[1], method="highs-ds", options=options)
    return np.flatnonzero(found.x > _SELECTED) if found.success else None


def proposed_mixture(rates: Array) -> Array | None:
    """Solve the linear programme, and return None if that fails. Scaling A as D·A·D changes x by D alone."""
    growth = rates - rates.T
    scales = _equilibrating_scales(growth)
    scaled = growth * scales * scales[:, None]
    if not np.isfinite(scaled).all() or (support := _proposed_support(scaled)) is None:
        return None
    # The programme is solved to 1e-7 only, but its support fixes x.
    equations = np.vstack([scaled[np.ix_(support, support)], np.ones(len(support))])
    weights, _, rank, _ = np.linalg.lstsq(equations, np.eye(len(equations))[-1])
    if rank < len(support) or weights.min() <= 0:
        return None
    mixture = np.zeros(len(rates))
    mixture[support] = weights * scales[support]
    mixture /= mixture.sum()
    imbalance = imbalances(rates @ mixture, mixture @ rates)
    return mixture if max(imbalance.max(), -imbalance[support].min()) <= _BALANCED else None


def _followed_to_zero(matrix: list[list[flint.arb]], is_held: list[bool], start: list[flint.arb]) -> list[flint.arb]:
    """Return y ≥ 0 with w = M·y − 1 ≥ 0 and y·w = 0, for a positive definite M, by parametric principal pivoting.

    The `start` is y for the modes that are held and w for the others. It solves the problem with another constant
    term, which is moved to −1 as τ falls from 1 to 0. A mode changes sides whenever its y or w reaches 0.
    """
    size, zero = len(matrix), flint.arb(0)
    whole = flint.arb_mat(matrix)
    pushed = whole * flint.arb_mat([[x if held else zero] for x, held in zip(start, is_held, strict=True)])
    constants = flint.arb_mat([[-1, (zero if is_held[k] else start[k]) - pushed[k, 0] + 1] for k in range(size)]).mid()
    for _ in range(_PIVOTS_PER_MODE * size):
        support = [k for k in range(size) if is_held[k]]
        y = flint.arb_mat(size, 2)  # at τ = 0, and the slope in τ
        if support:
            block = flint.arb_mat([[matrix[a][b] for b in support] for a in support])
            right = flint.arb_mat([[-constants[k, 0], -constants[k, 1]] for k in support])
            solved = block.solve(right, algorithm="approx")
            for row, k in enumerate(support):
                y[k, 0], y[k, 1] = solved[row, 0], solved[row, 1]
        w = (whole * y + constants).mid()
        lines = [(y[k, 0], y[k, 1]) if is_held[k] else (w[k, 0], w[k, 1]) for k in range(size)]
        crossings = [((-end / slope).mid(), k) for k, (end, slope) in enumerate(lines) if end < 0]
        if not crossings:
            return [y[k, 0] for k in range(size)]
        first = max(crossings)[1]
        is_held[first] = not is_held[first]
    raise SolverError("the selected modes were not found: give a large finite N")


def precise_mixture(rates: Array, guess: Array) -> Array:
    """Return the mixture by pivoting from a guess, as the solution of a linear complementarity problem.

    With M = 11ᵀ − A, the conditions y ≥ 0, M·y ≥ 1 and y·(M·y − 1) = 0 say just that y is the mixture. A tiny diagonal
    makes M positive definite, so that every pivot exists (Cottle, Pang and Stone, The Linear Complementarity Problem,
    1992, chapter 4).
    """
    size, largest = len(rates), float(rates.max()) or 1.0
    span = np.log2(largest) - np.log2(rates.min(where=rates > 0, initial=largest))
    bits = _SPARE_BITS + _RANGES * int(span)
    is_held = guess > 0
    slack = np.abs(rates @ guess - guess @ rates) / largest
    # Seeded factors keep two modes from changing sides at once.
    start = np.maximum(np.where(is_held, guess, slack), np.finfo(float).tiny)
    start *= 1 + _JITTER * np.random.default_rng(0).random(size)
    with working_precision(2 * bits + _SPARE_BITS):
        given = flint.arb_mat(rates.tolist())
        matrix = flint.arb_mat(size, size, [1] * size**2) - (given - given.transpose()) / largest
        for k in range(size):
            matrix[k, k] += flint.arb(2) ** -bits
        y = _followed_to_zero(matrix.mid().tolist(), is_held.tolist(), list(map(flint.arb, start.tolist())))
    return np.array(list(map(float, y)))


def exact_mixture(rates: Array, support: Indices) -> Array | None:
    """Return the one mixture in which just these modes are held and balanced, or None if there is no such one."""
    block = rates[np.ix_(support, support)]
    given = flint.fmpq_mat([[flint.fmpq(*x.as_integer_ratio()) for x in row] for row in block.tolist()])
    size = len(support)
    ones = flint.fmpq_mat(size, 1, [1] * size)
    try:
        x = (ones * ones.transpose() - given + given.transpose()).solve(ones).entries()
    except ZeroDivisionError:
        return None
    if min(x) <= 0:  # otherwise x·(M·x − 1) = 0 gives Σx = 1, and so A·x = 0
        return None
    mixture = np.zeros(len(rates))
    mixture[support] = [int(share.p) / int(share.q) for share in x]
    return mixture
