"""Thermal states, which are all that fast collisions leave: n = 1/(exp φ − σ) with an exponent φ linear in ω."""

import math
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.distribution import filling_offset
from symkin.errors import SolverError
from symkin.kinetic.equation import State
from symkin.model.levels import Levels
from symkin.precision import ROUNDING, SUM_ROUNDING

_WHOLE_SEA = 2e-15  # a filling this close to a whole number of levels fills them exactly, as in `filling_offset`
_COLDEST = 1e18  # β times the width: the least gap that doubles hold is then far more than the temperature
_FAR_TAIL = 300.0  # an exponent at which Fermi's tails are Boltzmann's to all digits, and do not yet underflow


class Thermal(NamedTuple):
    """The exponent φ = β(ω − anchor) + offset.

    For bosons the anchor is the fullest level, so that the offset of a condensate keeps its digits. For an infinite β
    it is the chemical potential. β is NaN where any value gives this state: on one level, or if all is empty or full.
    """

    beta: float
    anchor: float
    offset: float

    def exponent(self, omega: Array) -> Array:
        heights = omega - self.anchor
        if math.isnan(self.beta):
            return np.full_like(heights, self.offset)
        return np.multiply(self.beta, heights, out=np.zeros_like(heights), where=heights != 0) + self.offset

    def state(self, omega: Array, sigma: int) -> State:
        return State.of_exponent(self.exponent(omega), sigma)

    @property
    def chemical_potential(self) -> float | None:
        return None if self.beta == 0 or math.isnan(self.beta) else self.anchor - self.offset / self.beta


def _exponent_of(n: float, h: float, sigma: int) -> float:
    with np.errstate(divide="ignore", over="ignore"):
        return float(State(np.array(n), np.array(h)).exponent(sigma))


def uniform(filling: float, sigma: int) -> Thermal:
    """Return the state of a system that has no temperature."""
    return Thermal(math.nan, 0.0, _exponent_of(filling, 1 + sigma * filling, sigma))


def _ground(levels: Levels, sigma: int, filling: float, beta: float) -> Thermal:
    """Fill from the lowest level, or for β = −inf from the highest."""
    energies, places = np.unique(levels.energies, return_inverse=True)
    shares = np.bincount(places, levels.counts) / levels.counts.sum()
    if beta < 0:
        energies, shares = energies[::-1], shares[::-1]
    if sigma >= 0:
        return Thermal(beta, float(energies[0]), uniform(filling / shares[0], sigma).offset)
    filled = np.cumsum(shares)
    last = min(int(np.searchsorted(filled, filling * (1 - _WHOLE_SEA))), len(filled) - 1)
    holes = (filled[last] - filling) / shares[last]
    if filled[last] - filling <= _WHOLE_SEA * filling:
        return Thermal(beta, float(energies[last : last + 2].mean()), 0.0)
    n = (filling - (filled[last - 1] if last else 0)) / shares[last]
    return Thermal(beta, float(energies[last]), _exponent_of(n, holes, sigma))


def _in_a_gap(levels: Levels, filling: float, beta: float) -> Thermal | None:
    """Return the state of fermions that fill a whole sea below a wide gap, from the logarithms of both tails."""
    middle = _ground(levels, -1, filling, math.copysign(math.inf, beta)).anchor
    phi = beta * (levels.energies - middle)
    if np.abs(phi).min() < _FAR_TAIL or phi.min() > 0 or phi.max() < 0:
        return None
    tails = np.log(levels.counts) - np.abs(phi)
    particles, holes = np.logaddexp.reduce(tails[phi > 0]), np.logaddexp.reduce(tails[phi < 0])
    return Thermal(beta, middle, float(particles - holes) / 2)


def at_filling(levels: Levels, sigma: int, filling: float, beta: float) -> Thermal:
    """Return the state with this β whose mean occupation is the `filling`."""
    if math.isinf(beta):
        return _ground(levels, sigma, filling, beta)
    may_underflow = sigma < 0 and 0 < filling < 1 and abs(beta) * np.ptp(levels.energies) > 2 * _FAR_TAIL
    if may_underflow and (in_a_gap := _in_a_gap(levels, filling, beta)):
        return in_a_gap
    anchor = float(levels.energies[0 if beta >= 0 else -1])
    shares = levels.counts / levels.counts.sum()
    offset = filling_offset(beta * (levels.energies - anchor), shares, np.array([filling]), sigma).item()
    if math.isnan(offset):
        raise SolverError(f"no chemical potential was found for beta = {beta:g}")
    return Thermal(beta, anchor, offset)


def read_off(levels: Levels, sigma: int, state: State, beta: float) -> Thermal:
    """Return the exponent of a state that is thermal with this β, from the level that tells it best."""
    variances = state.n * (1 + sigma * state.n)
    best = int(np.argmax(variances))
    if variances[best] > 0 or math.isnan(beta):
        return Thermal(beta, float(levels.energies[best]), _exponent_of(state.n[best], state.h[best], sigma))
    return at_filling(levels, sigma, float(np.average(state.n, weights=levels.counts)), beta)


def beta_of_ground_state(n: Array) -> float:
    """Return the β that is not finite, from occupations in ascending energy: inf, −inf, or NaN if they are even."""
    return math.copysign(math.inf, n[0] - n[-1]) if n[0] != n[-1] else math.nan


def has_temperature(levels: Levels, sigma: int, filling: float) -> bool:
    return bool(filling > 0 and 1 + sigma * filling > 0 and levels.energies[-1] > levels.energies[0])


def thermalised(levels: Levels, sigma: int, n: Array) -> Thermal:
    """Return the thermal state with the particles and the energy of these occupations."""
    from scipy.optimize import brentq

    energies, counts = levels.energies, levels.counts
    filling, width = float(np.average(n, weights=counts)), float(np.ptp(energies))
    if not has_temperature(levels, sigma, filling):
        return uniform(filling, sigma)
    tilt = (counts * (energies - np.average(energies, weights=counts))) @ (n - filling)
    if abs(tilt) <= ROUNDING * width * (counts @ n) or not np.ptp(n):
        return at_filling(levels, sigma, filling, 0.0)
    sign = -math.copysign(1, tilt)
    ground = _ground(levels, sigma, filling, sign * math.inf)
    heights, lowest = sign * (energies - ground.anchor), ground.state(energies, sigma).n

    def excitation(state: State) -> float:
        """The energy above that of the ground state, as a sum of positive terms."""
        return float((counts * np.abs(heights)) @ np.where(heights < 0, state.h, state.n))

    def surplus(z: float) -> float:
        found = at_filling(levels, sigma, filling, sign * math.sinh(z) / width)
        return excitation(found.state(energies, sigma)) / wanted - 1

    wanted = excitation(State.of(n, sigma))
    if not wanted or np.array_equal(n, lowest) or surplus(coldest := math.asinh(_COLDEST)) >= 0:
        return ground
    z = brentq(surplus, 0, coldest, xtol=ROUNDING, rtol=SUM_ROUNDING, maxiter=500) if surplus(0) > 0 else 0.0
    return at_filling(levels, sigma, filling, sign * math.sinh(z) / width)
