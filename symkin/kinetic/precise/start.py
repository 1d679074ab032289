"""A first point for Newton's method, also where doubles hold no occupation.

Occupations such as 1e-400 are found from their logarithms, which doubles do hold: Newton's method on
log(inflow/outflow) = 0 in the variables u = log(odds). Where occupations are tiny, these equations are nearly linear.
The rates are raised to a power that doubles up to 1, which cools a thermal bath. Once it is cold, u is linear in the
power, so each stage starts close to its solution.
"""

from collections.abc import Sequence

import numpy as np
from flint import arb

from symkin._types import Array, Mask
from symkin.errors import SolverError
from symkin.kinetic.equation import State
from symkin.kinetic.precise.equation import PreciseEquation, PrecisePoint, TooFewBits
from symkin.precision import working_precision

# The solver in doubles puts a floor under vanishing rates, and vouches for nothing below 1e-100 of the mean.
_TRUSTED = 1e-80
_LOG_BITS = 64  # a logarithm that is rounded to a double needs no more
_MILD = 4  # the largest |log| of a rate in the first stage, for which any start will do
_LARGEST_LOG = 1e14  # beyond it, doubles do not hold a logarithm to within a few percent of the rate
_MOST_STEPS = 25  # of one stage, which usually takes three
_ROUGHLY_BALANCED = 1e-3  # enough for a stage before the last
_BALANCED = 1e-9  # of log(inflow/outflow): well inside the range in which Newton's method needs no damping
_ROUNDINGS = 1e-14  # of the largest logarithm, which is what its sums leave of that balance
_SHIFT = 1e-12  # keeps the Jacobian regular. An exchange that is slower still is left to the method in balls
_SHORTENINGS = (1, 1 / 4, 1 / 16, 1 / 64)  # of a step; if none helps, the linearisation is of no use here


def _logarithms(values: Sequence[arb]) -> Array:
    with working_precision(_LOG_BITS):
        return np.array([float(value.log()) if value > 0 else -np.inf for value in values])


def _log_sums(terms: Array, constants: Array) -> tuple[Array, Array]:
    """From logarithms, return that of each row's sum with its constant, and the share of each term in that sum."""
    peaks = np.maximum(terms.max(axis=1), constants)
    parts = np.exp(terms - peaks[:, None])
    totals = parts.sum(axis=1) + np.exp(constants - peaks)
    return peaks + np.log(totals), parts / totals[:, None]


class _LogBalance:
    """The equations of the `free` levels. If those are all levels of a closed system, one more fixes N.

    Bosons that are known to be `dilute` there have h = 1, so that they cannot run away at an early stage.
    """

    def __init__(self, equation: PreciseEquation, is_free: Mask, *, dilute: bool) -> None:
        self.equation, self.free = equation, np.flatnonzero(is_free)
        self.sigmas = np.where(is_free & dilute & (equation.sigma > 0), 0, equation.sigma)
        self.rates = _logarithms(equation.rates.entries()).reshape(len(equation), len(equation))
        self.counts, self.pump, self.loss = map(_logarithms, (equation.counts, equation.pump, equation.loss))
        self.fixes_particles = equation.particles is not None and is_free.all()

    def linearised(self, u: Array, power: float) -> tuple[Array, Array]:
        """Return the mismatches, and their derivatives by the free u."""
        sigma, free = self.equation.sigma, self.free
        log_n = -np.logaddexp(0, -u) if sigma < 0 else u
        log_h = self.sigmas * np.logaddexp(0, u)
        slope_n = np.exp(log_h) if sigma < 0 else np.ones_like(u)
        slope_h = self.sigmas * np.exp(-np.logaddexp(0, -u))
        gain, gain_shares = _log_sums(power * self.rates[free] + self.counts + log_n, power * self.pump[free])
        loss, loss_shares = _log_sums(power * self.rates.T[free] + self.counts + log_h, power * self.loss[free])
        mismatch = (log_h - log_n)[free] + gain - loss
        matrix = (gain_shares * slope_n - loss_shares * slope_h)[:, free] + np.diag((slope_h - slope_n)[free] - _SHIFT)
        if not self.fixes_particles:
            return mismatch, matrix
        is_in_sea = (u > 0) & (sigma < 0)
        beyond = self.equation.beyond_sea(is_in_sea.tolist())
        sides = np.where([~is_in_sea, is_in_sea], self.counts + np.array([log_n, log_h]), -np.inf)
        (above, below), shares = _log_sums(sides, _logarithms([-beyond, beyond]))
        row = shares[0] * slope_n - shares[1] * slope_h
        # The balances depend on one another, so a common offset of them serves as one more unknown.
        bordered = np.block([[matrix, np.ones((len(u), 1))], [row, np.zeros(1)]])
        return np.append(mismatch, above - below), bordered

    def _moved(self, u: Array, step: Array) -> Array:
        moved = u.copy()
        moved[self.free] += step[: len(self.free)]
        return moved

    def _stage(self, u: Array, power: float) -> Array:
        tolerance = _BALANCED if power == 1 else _ROUGHLY_BALANCED
        for _ in range(_MOST_STEPS):
            mismatch, matrix = self.linearised(u, power)
            if not np.abs(mismatch).max() > tolerance + _ROUNDINGS * np.abs(u).max():
                break
            try:
                step = np.linalg.solve(matrix, -mismatch)
            except np.linalg.LinAlgError:
                step = np.zeros_like(mismatch)
            trials = (self._moved(u, share * step) for share in _SHORTENINGS)
            better = (
                trial for trial in trials if np.linalg.norm(self.linearised(trial, power)[0]) < np.linalg.norm(mismatch)
            )
            # Half of a sweep, since particles and holes across a gap would otherwise swap their errors forever.
            u = next(better, self._moved(u, mismatch / 2))
        return u

    def solved(self, u: Array) -> Array:
        """Return the best u that is found. Whether it is a solution is for the method in balls to say."""
        logarithms = np.concatenate([self.rates.ravel(), self.pump, self.loss])
        span = np.abs(logarithms[np.isfinite(logarithms)]).max(initial=_MILD)
        if span > _LARGEST_LOG:
            raise SolverError(
                f"a rate is as small as exp(-{span:.0e}), past the limit of exp(-{_LARGEST_LOG:.0e}) for a solution "
                "with digits: raise the temperature or make it 0, or widen the line"
            )
        first, *later = 0.5 ** np.arange(np.ceil(np.log2(span / _MILD)), -1, -1)
        u = before = self._stage(u, first)
        for power in later:
            u, before = self._stage(u + 2 * (u - before), power), u
        return u


def first_point(equation: PreciseEquation, start: State | None) -> PrecisePoint:
    """Return a point near the solution, from the state in doubles on the same levels if there is one."""
    sigma = equation.sigma
    if equation.particles is not None and len(equation) == 1:
        room = equation.counts[0] - equation.particles if sigma < 0 else equation.counts[0]
        return PrecisePoint.of(sigma, [equation.particles / room])
    if start is None:
        u, is_free = np.zeros(len(equation)), np.ones(len(equation), dtype=bool)
    else:
        n, h = np.maximum(start.n, _TRUSTED), np.maximum(start.h, _TRUSTED)
        is_free = np.minimum(n, h) == _TRUSTED
        u = np.where(is_free, 0, np.log(n / h if sigma < 0 else n))
    if is_free.any():
        with np.errstate(all="ignore"):
            u = _LogBalance(equation, is_free, dilute=start is not None).solved(u)
    if not np.isfinite(u).all():
        raise TooFewBits("no start was found for the smallest occupations")
    return PrecisePoint.of(sigma, [arb(value).exp() for value in u.tolist()])
