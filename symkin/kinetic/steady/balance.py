"""The steady-state equations, in variables that keep every occupation positive and relatively accurate."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from symkin._types import Array
from symkin.kinetic.energy_flow import centred, heating_and_cooling, without_collisions
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.kernels.protocol import Kernel, Linearisation

LEAST = 1e-300  # no occupation falls below this, so that its logarithm exists and its inverse is a double
LONGEST_STEP = 300  # in a logarithm: exp of twice this is still a double, which ends at exp(709)
_STRAIGHT = 1e-5  # a step, times 1 + n, whose curve differs from a line by its square, which the next step mends


@dataclass(frozen=True)
class Balance:
    """The equations: gain equals loss in each level, and the levels hold `particles` in all.

    The unknown of a level is log n, or log(n/h) for fermions. The error in the number of particles is subtracted
    from every equation. As gains and losses sum to the same total, a root has both right. Where `particles` is None,
    the imbalance of the terms that change N takes the place of that error, which resolves N however weak they are.
    Beside collisions, the imbalance of heating and cooling is added too. It resolves the energy however fast they are.

    The methods also serve a stack of systems, whose states have a row for each. Its transpose broadcasts with the
    numbers that each system has one of.
    """

    equation: KineticEquation
    particles: float | None

    @property
    def kernel(self) -> Kernel:
        return self.equation.kernel

    @property
    def sigma(self) -> float:
        return self.equation.sigma

    def with_kernel(self, kernel: Kernel) -> "Balance":
        return replace(self, equation=replace(self.equation, kernel=kernel))

    def uniform(self) -> State:
        """Return the state with one occupation in all modes that has the right N, or one boson if none has."""
        g, ones = self.equation.counts, _ones(self.equation.counts.shape)
        if self.particles is not None:
            total, particles = g.sum(), np.asarray(self.particles)[..., None]
            return State(ones * (particles / total), ones * ((total + self.sigma * particles) / total))
        # The rates of a process depend on the state. Half filling is inside the range of all statistics.
        rates = self.equation.exchange_rates(self.equation.state(ones / 2))
        pump, loss = (rates.gain @ g)[..., None], (rates.loss @ g)[..., None]
        decay = loss - self.sigma * pump
        n = np.divide(pump, decay, out=np.ones_like(decay), where=decay > 0)
        h = np.divide(loss, decay, out=np.full_like(decay, 1 + self.sigma), where=decay > 0)
        return State(ones * n, ones * h)

    def number_error(self, state: State) -> tuple[Array, Array]:
        """Return the logarithm of the excess of particles, and its gradient."""
        if self.particles is None:
            return self._exchange_error(state)
        g, (n, h) = self.equation.counts, state
        if self.sigma >= 0:
            total = n @ g
            return np.log(total / self.particles), ((g * n).T / total).T
        # In a cold Fermi sea only the balance of particles above and holes below fixes the chemical potential.
        full = n > h
        weights = np.where(full, g, 0.0)
        surplus = self.particles - weights.sum(axis=-1)
        above = np.vecdot(g - weights, n) + (abs(surplus) - surplus) / 2
        below = np.vecdot(weights, h) + (abs(surplus) + surplus) / 2
        return np.log(above / below), g * n * h / np.where(full.T, below, above).T

    def _exchange_error(self, state: State) -> tuple[Array, Array]:
        """Return the logarithm of the particles that are taken over those that are brought, and its gradient."""
        equation, g, (n, h) = self.equation, self.equation.counts, state
        gain, loss = equation.exchange_rates(state)
        brought, taken = (h * gain) @ g, (n * loss) @ g
        shares = loss / taken[..., None] - self.sigma * gain / brought[..., None]
        for term in equation.open_processes:
            shares = shares - term.derivatives(state, gain=g * h / brought, loss=g * n / taken).sum(axis=0) / g
        return np.log(taken / brought), g * self._slope(state) * shares

    def _slope(self, state: State) -> Array:
        return state.n * state.h if self.sigma < 0 else state.n

    def linearise(self, state: State, *, flows: bool = False) -> tuple[Array, Linearisation]:
        """Return the residual log(inflow/outflow) and its Jacobian, or with `flows` those of the scaled net flow."""
        equation, slope = self.equation, self._slope(state)
        rates = equation.rates(state)
        inflow, outflow = state.h * rates.gain, state.n * rates.loss
        excess, gradient = self.number_error(state)
        ones = _ones(state.n.shape)
        if flows:
            inflow = outflow = (inflow + outflow) / 2
            residual, diagonal = equation.careful_flow(state) / inflow, None
        else:
            residual = np.log(inflow / outflow)
            # The diagonal is known exactly, while as a difference it would cancel for many bosons.
            diagonal = np.minimum(-1.0 / state.h, -self.kernel.least_diagonal) if self.sigma > 0 else -ones
        matrix = equation.jacobian(
            state,
            rates,
            inflow=np.reciprocal(inflow),
            outflow=np.reciprocal(outflow),
            slope=slope,
            diagonal=diagonal,
            border=(ones, gradient),
        )
        if equation.heights is not None:
            # Each equation is the net flow over this scale, which for log(inflow/outflow) is their logarithmic mean.
            scale = inflow if flows else outflow * np.where(residual == 0, 1, np.expm1(residual) / residual)
            heights = centred(equation.heights, equation.counts * scale)
            surplus, by_occupations = self._energy_error(state, heights, flows=flows)
            column = heights / np.abs(heights).max()
            residual = residual + surplus * column
            matrix = matrix.plus(np.outer(column, by_occupations * slope))
        return (residual.T - excess).T, matrix

    def _energy_error(self, state: State, heights: Array, *, flows: bool) -> tuple[float, Array]:
        """Return the logarithm of heating over cooling, or with `flows` their scaled difference, and its gradient.

        It is added to the equations in proportion to the `heights`, whose mean by the equations' scales is 0. Their
        sum then still demands the right N, and their sum with the heights that no energy flows: no root is added.
        """
        heating, cooling = heating_and_cooling(self.equation, state, heights)
        if not flows:
            gradient = heating.gradient / heating.value - cooling.gradient / cooling.value
            return np.log(np.divide(heating.value, cooling.value)), gradient
        gross = (heating.value + cooling.value) / 2
        net = (self.equation.counts * heights) @ without_collisions(self.equation).careful_flow(state)
        return float(net / gross), (heating.gradient - cooling.gradient) / gross

    def moved(self, state: State, step: Array, *, flows: bool = False) -> State:
        """Take a step, along a curve on which the equations are nearly linear."""
        if self.sigma < 0:
            return _fermions_moved(state, step, flows=flows)
        n, h = state
        if flows:
            n = n * _linear(step)
        elif np.abs(step * h).max() < _STRAIGHT:
            n = n + n * step
        elif self.sigma == 0:
            n = n * _exponential(step)
        else:
            n = _bosons_moved(state, step)
        return self.equation.state(np.maximum(n, LEAST))

    def exponent_change(self, state: State, step: Array) -> Array:
        return np.asarray(np.abs(step / state.h if self.sigma > 0 else step).max(axis=-1))


@lru_cache(maxsize=1)
def _ones(shape: tuple[int, ...]) -> Array:
    ones = np.ones(shape)
    ones.flags.writeable = False
    return ones


def _fermions_moved(state: State, step: Array, *, flows: bool) -> State:
    """Scale the particles and the holes apart, so that both keep their digits, and make them sum to 1 again."""
    n, h = state
    grow, shrink = (_linear(step * h), _linear(-step * n)) if flows else (_exponential(step), 1)
    n = np.maximum(n * grow, LEAST)
    h = np.maximum(h * shrink, LEAST)
    return State(n / (n + h), h / (n + h))


def _bosons_moved(state: State, step: Array) -> Array:
    """Downwards the step is taken in the exponent; upwards in log n for few bosons, and in n for many."""
    n, h = state
    filled = -np.expm1(-n)
    rise = np.maximum(step, 0) * (n / filled)
    gained = np.where(rise < 2 * LONGEST_STEP, np.log1p(filled * np.expm1(rise)), rise + np.log(filled))
    fall = np.minimum(np.maximum(-step / h, 0), LONGEST_STEP)
    return np.asarray(n / (1 + h * np.expm1(fall)) + gained)


def _exponential(step: Array) -> Array:
    return np.exp(np.minimum(np.maximum(step, -LONGEST_STEP), LONGEST_STEP))


def _linear(step: Array) -> Array:
    """Return 1 + step, bent so as to stay positive: below 0.1 it is the hyperbola of the same value there."""
    return np.where(step > -0.9, 1 + step, 0.009 / np.maximum(-step - 0.81, 0.09))
