"""The kinetic equation with collisions on the ends of equal cells, and one implicit step of it.

With the weights w, the particles A = w·n and the vacancies B = w·h, the collisions have

    gain_1 = (C/step) Σ A_3 A_4 B_2,      loss_1 = (C/step) Σ B_3 B_4 A_2,      over 1 + 2 = 3 + 4

and a reservoir's rates depend on the difference of two indices. All are convolutions. Rates are in the unit of the
energies. The collisions conserve Σ w·n and Σ w·ω·n exactly, so these two follow from the other, *slow*, terms alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Indices
from symkin.kinetic.equation import Rates, State
from symkin.kinetic.grid.cells import EnergyCells
from symkin.kinetic.grid.convolution import Convolution
from symkin.kinetic.kernels.krylov import gmres

RUNAWAY = 1e12  # bosons in a mode: 1 + n then has only four digits of its 1
_MOST_KRYLOV_STEPS = 250  # a dozen are usual. A narrow line beside rare collisions takes about as many as it has echoes
_TINY = 1e-300  # just above underflow, for a node at which nothing happens


@dataclass(frozen=True, eq=False, kw_only=True)
class GridEquation:
    """A state has one entry for each of `cells.ends`. The `kernel` holds χ²S for the jumps from −M to M cells."""

    cells: EnergyCells
    sigma: int
    collisions: float
    kernel: Array
    pump: Array
    loss: Array

    @property
    def weights(self) -> Array:
        return self.cells.ends.counts

    @cached_property
    def conserves_particles(self) -> bool:
        return not (self.pump.any() or self.loss.any())

    @cached_property
    def has_weight(self) -> Indices:
        return np.flatnonzero(self.cells.weights > 0)

    def weighted(self, values: Array) -> Array:
        """Return w·values on all ends of the cells, also those in a gap."""
        spread = np.zeros(len(self.cells) + 1)
        spread[self.has_weight] = self.weights * values
        return spread


class Flows:
    """The terms of the equation in one state. If it `is_careful`, the smallest rates keep their digits."""

    def __init__(self, equation: GridEquation, state: State, *, is_careful: bool) -> None:
        self.equation, self.state = equation, state
        particles, vacancies = map(equation.weighted, state)
        factor, in_gaps = equation.collisions / equation.cells.step, np.where(equation.cells.weights > 0, 0, np.inf)

        def summed(*lists: Array, floor: Array) -> Convolution:
            return Convolution(lists, floor=floor if is_careful else None)

        gain = summed(particles, particles, vacancies[::-1], floor=in_gaps)
        loss = summed(vacancies, vacancies, particles[::-1], floor=in_gaps)
        # A reservoir may bring nothing to a mode, so its rates need digits only beside those of the collisions.
        brought = summed(equation.kernel[::-1], particles, floor=in_gaps + factor * gain.values)
        taken = summed(equation.kernel, vacancies, floor=in_gaps + factor * loss.values)
        self._sums = gain, loss, brought, taken
        self.fast, scattering = self._rates([each.values for each in self._sums])
        self.slow = Rates(scattering.gain + equation.pump, scattering.loss + equation.loss)
        self.total = Rates(self.fast.gain + self.slow.gain, self.fast.loss + self.slow.loss)

    @property
    def rounding(self) -> float:
        """The largest relative error of a rate that the FFT leaves."""
        return max(each.rounding for each in self._sums)

    def _rates(self, sums: list[Array]) -> tuple[Rates, Rates]:
        equation = self.equation
        gain, loss, *scattering = (each[equation.has_weight] for each in sums)
        factor = equation.collisions / equation.cells.step
        return Rates(factor * gain, factor * loss), Rates(*scattering)

    def varied(self, change: Array) -> tuple[Array, Array]:
        """Return the change of the flow by collisions, and that of the slow flow, for a small change of n."""
        sigma, particles = self.equation.sigma, self.equation.weighted(change)
        vacancies, reverse = (sigma * particles, sigma * particles[::-1]) if sigma else (None, None)
        # The first two lists of a collision are the same, so one of them changes for both.
        twice = None if vacancies is None else 2 * vacancies
        changes = ((2 * particles, None, reverse), (twice, None, particles[::-1]), (None, particles), (None, vacancies))
        fast, slow = self._rates([each.varied(own) for each, own in zip(self._sums, changes, strict=True)])
        return (
            fast.flow(self.state) + (sigma * self.fast.gain - self.fast.loss) * change,
            slow.flow(self.state) + (sigma * self.slow.gain - self.slow.loss) * change,
        )

    def damping(self, rates: Rates) -> Array:
        """Return the rate at which each mode relaxes by itself, or grows."""
        return np.abs(rates.loss - self.equation.sigma * rates.gain)


class ImplicitStep:
    """The linear equation (pace − ∂flow/∂n) δn = flow + drive, for δn in units of the `sizes`.

    Collisions may be any number of decades faster than the rest, and then their rounding would swamp the two slow
    directions. So the sums of the equations with 1 and with ω are taken without them, and scaled by the slow rates.
    Each other equation is scaled by its diagonal, which leaves the identity plus a smoothing operator: GMRES then needs
    as few steps on a fine grid as on a coarse one.

    A `shortfall` of particles takes the place of their balance, where that holds in any state.
    """

    def __init__(self, flows: Flows, *, pace: float, sizes: Array, shortfall: float | None = None) -> None:
        self._flows, self._pace, self._sizes, self._shortfall = flows, pace, sizes, shortfall
        (n, h), (energies, weights) = flows.state, (flows.equation.cells.ends.energies, flows.equation.weights)
        self._diagonal = sizes * (pace + flows.damping(flows.total)) + _TINY
        if not pace or shortfall is not None:  # far from the root a boson mode's damping may pass through 0
            self._diagonal = np.maximum(self._diagonal, np.minimum(h, 1) * flows.total.gain)
        # A change of the chemical potential or of the temperature, which the collisions do not resist.
        response = np.maximum(n * h, sizes * np.minimum(sizes, 1) if flows.equation.sigma >= 0 else sizes * np.abs(h))
        response = response if response.any() else sizes
        centre = np.average(energies, weights=weights * response)
        shapes = np.array([np.ones_like(energies), (energies - centre) / np.ptp(energies)])
        self._totals, directions = weights * shapes, (response / sizes * shapes).T
        slow_diagonal = sizes * (pace + flows.damping(flows.slow)) + _TINY
        self._slow_rate = float(weights @ slow_diagonal / (weights @ sizes))

        def lifting(diagonal: Array) -> Array:
            return np.asarray(directions @ np.linalg.pinv((self._totals * diagonal) @ directions))

        self._lift, self._slow_lift = lifting(self._diagonal), lifting(slow_diagonal)

    def _scaled(self, fast: Array, slow: Array, particles: float) -> Array:
        totals = self._totals @ slow
        if self._shortfall is not None:
            totals[0] = self._slow_rate * particles
        whole = fast + slow
        return np.asarray(whole / self._diagonal - self._lift @ (self._totals @ whole) + self._slow_lift @ totals)

    def _apply(self, relative: Array) -> Array:
        change = self._sizes * relative
        fast, slow = self._flows.varied(change)
        return self._scaled(-fast, self._pace * change - slow, float(self._totals[0] @ change))

    def residual(self, drive: Array | float = 0.0) -> Array:
        """Return the right side, which is about the relative distance from the root."""
        flows = self._flows
        return self._scaled(flows.fast.flow(flows.state), flows.slow.flow(flows.state) + drive, self._shortfall or 0.0)

    def solve(self, right: Array, tolerance: float) -> Array | None:
        """Return δn/sizes, or None if GMRES does not reach the tolerance."""
        found, is_met = gmres(self._apply, np.asarray, right, tolerance=tolerance, steps=_MOST_KRYLOV_STEPS)
        return np.asarray(found) if is_met else None
