"""The steady-state equations, in variables that keep every occupation positive and relatively accurate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.numerics.kernels.dense import DenseKernel, Kernel, Linearisation


class State(NamedTuple):
    """The occupations n, and 1 + σn kept apart, so that the holes of a full Fermi sea keep their digits."""

    n: Array
    h: Array


@dataclass(frozen=True)
class Balance:
    """The equations: gain equals loss in each level, and the levels hold `particles` in all.

    The unknown of a level is log n, or log(n/h) for fermions. The error in the number of particles is subtracted
    from every equation. As gains and losses sum to the same total, a root has both right.
    """

    kernel: Kernel
    counts: Array
    sigma: int
    particles: float

    def state(self, n: Array) -> State:
        return State(n, 1 + self.sigma * n)

    def uniform(self) -> State:
        total = self.counts.sum()
        ones = np.ones_like(self.counts)
        return State(ones * (self.particles / total), ones * ((total + self.sigma * self.particles) / total))

    def _number_error(self, state: State) -> tuple[float, Array]:
        """Return the logarithm of the excess of particles, and its gradient."""
        g, n, h = self.counts, *state
        if self.sigma >= 0:
            total = g @ n
            return float(np.log(total / self.particles)), g * n / total
        # In a cold Fermi sea only the balance of particles above and holes below fixes the chemical potential.
        full = n > h
        surplus = self.particles - g[full].sum()
        above, below = g[~full] @ n[~full] + max(-surplus, 0), g[full] @ h[full] + max(surplus, 0)
        return float(np.log(above / below)), g * n * h / np.where(full, below, above)

    def linearise(self, state: State, *, flows: bool = False) -> tuple[Array, Linearisation]:
        """Return the residual log(gain/loss) and its Jacobian, or with `flows` those of the scaled net flow."""
        g, n, h = self.counts, *state
        gain, loss = self.kernel.sums(g * n, g * h)
        excess, gradient = self._number_error(state)
        slope = n * h if self.sigma < 0 else n
        ones = np.ones_like(n)
        if flows:
            assert isinstance(self.kernel, DenseKernel)
            scale = (h * gain + n * loss) / 2
            residual = self.kernel.net_flow(g * n, g * h) / g / scale
            parts = (self.sigma * gain - loss) * slope / scale, h / scale, -self.sigma * n / scale
        else:
            residual = np.log((h * gain) / (n * loss))
            diagonal = -np.maximum(1 / h, self.kernel.least_diagonal) if self.sigma > 0 else -ones
            parts = diagonal, 1 / gain, -self.sigma / loss
        return residual - excess, Linearisation(*parts, g * slope, ones, gradient)

    def moved(self, state: State, step: Array, *, flows: bool = False) -> State:
        """Take a step, along a curve on which the equations are nearly linear."""
        n, h = state
        if self.sigma < 0:
            grow, shrink = (_linear(step * h), _linear(-step * n)) if flows else (np.exp(np.clip(step, -300, 300)), 1)
            n, h = np.maximum(n * grow, 1e-300), np.maximum(h * shrink, 1e-300)
            return State(n / (n + h), h / (n + h))
        if flows:
            n = n * _linear(step)
        elif self.sigma == 0:
            n = n * np.exp(np.clip(step, -300, 300))
        else:
            # Downwards the step is taken in the exponent; upwards in log n for few bosons, and in n for many.
            filled = -np.expm1(-n)
            rise = np.maximum(step, 0) * (n / filled)
            gained = np.where(rise < 600, np.log1p(filled * np.expm1(rise)), rise + np.log(filled))
            n = n / (1 + h * np.expm1(np.clip(-step / h, 0, 300))) + gained
        return self.state(np.maximum(n, 1e-300))

    def exponent_change(self, state: State, step: Array) -> float:
        return float(np.abs(step / state.h if self.sigma > 0 else step).max())


def _linear(step: Array) -> Array:
    """Return 1 + step, bent so as to stay positive."""
    return np.where(step > -0.9, 1 + step, 0.009 / np.maximum(-step - 0.81, 0.09))
