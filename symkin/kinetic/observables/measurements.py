"""What can be measured on a state of a system. Results offer these as attributes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin import limits
from symkin._types import Array, Matrix
from symkin.errors import InputError, unknown
from symkin.kinetic.equation import State
from symkin.kinetic.observables.budget import mean_energies
from symkin.kinetic.observables.currents import Currents, currents
from symkin.model.levels import Levels
from symkin.model.network import Network
from symkin.model.quadrature import Mesh
from symkin.model.system import System

_ROUNDED_HOLE = 1e-17  # the vacancy of a fermion mode that rounds to 1: below half a rounding, but with a logarithm


@dataclass(frozen=True, eq=False)
class Measurements:
    """The `state` of the levels of a `network`. In a continuum, sums are for one mode."""

    system: System
    network: Network
    state: State
    mesh: Mesh | None = None  # of a continuum, while the solver's is at hand
    is_steady: bool = True
    time: float = np.inf  # since the start of an evolution

    @classmethod
    def of(cls, system: System, network: Network, n: Array) -> "Measurements":
        return cls(system, network, State(n, np.maximum(1 + system.sigma * n, _ROUNDED_HOLE)))

    @property
    def levels(self) -> Levels:
        return self.network.levels

    @property
    def particles(self) -> float:
        return float(self.levels.counts @ self.state.n)

    @property
    def energy(self) -> float | None:
        if not self.system.band.has_energies or np.isinf(self.particles):
            return None
        return float((self.levels.counts * mean_energies(self.system, self.network)) @ self.state.n)

    @property
    def site_occupations(self) -> Array | None:
        if self.system.is_continuum or np.isinf(self.particles):
            return None
        return self.system.eigenmodes.on_sites(self.levels.per_mode(self.state.n))

    @cached_property
    def currents(self) -> Currents | None:
        """None for N = inf, and where a stored result has lost the Python function that was a spectrum."""
        if np.isinf(self.particles) or any(bath.spectrum.is_lost for bath in self.system.dynamics.baths):
            return None
        if self.system.needs_grid:
            from symkin.kinetic.observables.on_grids import currents_with_collisions

            return currents_with_collisions(self.system, self.network, self.state, is_steady=self.is_steady)
        return currents(self.system, self.network, self.state, is_steady=self.is_steady, time=self.time)

    @property
    def particle_currents(self) -> dict[str, float] | None:
        return None if self.currents is None else self.currents.particle_currents

    @property
    def drive_power(self) -> float | None:
        return None if self.currents is None else self.currents.drive_power


def _check_finite(system: System, what: str) -> None:
    if system.is_continuum:
        raise InputError(f"only a finite system has {what}: give a finite L")


def mode_functions(system: System) -> Matrix:
    _check_finite(system, "mode functions")
    return np.array(system.eigenmodes.functions())


def rate_matrix(system: System, name: str | None) -> Array:
    """Return W between the modes in true units, for all channels or for the one with this name."""
    _check_finite(system, "a matrix of rates")
    if system.modes > limits.DENSE_LEVELS:
        raise InputError(f"the rates between {system.modes:.0f} modes are past the limit of {limits.DENSE_LEVELS}")
    network = system.network.split()
    names = [*(bath.name for bath in system.dynamics.baths), *(channel.name for channel in network.channels)]
    if name is not None and name not in names:
        raise unknown("reservoir", name, list(dict.fromkeys(names)))
    rates = network.unit * (network if name is None else network.only(name)).matrix()
    np.fill_diagonal(rates, 0)
    return rates
