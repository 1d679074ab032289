"""A model at definite parameter values: its modes, and the channels of rates between them."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError
from symkin.model.bands import Band, FormulaHopping
from symkin.model.couplings import Coupling, Overlap
from symkin.model.dynamics import Dynamics
from symkin.model.levels import Levels
from symkin.model.matrices import FormulaMatrix
from symkin.model.modes import Modes
from symkin.model.network import Channel, GivenRates, Network, Scattering
from symkin.model.noise import Noise
from symkin.model.quadrature import Mesh, Segment
from symkin.model.reservoirs import Bath
from symkin.model.sources import Source
from symkin.model.spectra import Spectrum
from symkin.model.zone import Zone
from symkin.precision import ROUNDING


def matrices_of(band: Band, dynamics: Dynamics) -> dict[str, FormulaMatrix]:
    """Return the matrices that have formulas, by name."""
    return dynamics.matrices | ({band.formulas.what: band.formulas} if isinstance(band, FormulaHopping) else {})


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """`parameters` is complete. It has the one of N and nu that was given, or neither if pump and loss fix N."""

    band: Band
    sigma: int
    dynamics: Dynamics
    parameters: dict[str, float]

    @property
    def is_continuum(self) -> bool:
        return math.isinf(self.parameters["L"])

    @property
    def needs_grid(self) -> bool:
        """Whether it is a continuum with collisions at a finite rate, which `network_on` leaves out."""
        collisions = self.dynamics.collisions
        return self.is_continuum and collisions is not None and not collisions.is_fast

    @property
    def modes(self) -> float:
        """The number of modes, or 1 for a continuum, whose weights sum to 1."""
        return 1.0 if self.is_continuum else self.parameters["L"] ** self.band.dimension

    @property
    def particles(self) -> float:
        """The number of particles, or the filling for a continuum. NaN if it is a result."""
        if "nu" not in self.parameters:
            return self.parameters.get("N", math.nan)
        count = self.parameters["nu"] * self.modes
        # A cold Fermi sea tells 29 particles from 0.29 * 100 = 28.999999999999996.
        return float(round(count)) if math.isclose(count, round(count), rel_tol=2 * ROUNDING) else count

    @cached_property
    def values(self) -> dict[str, float]:
        """The parameters, with nu among them unless it is a result."""
        filling = self.particles / self.modes
        return self.parameters if math.isnan(filling) else {"nu": filling} | self.parameters

    @property
    def matrices(self) -> dict[str, FormulaMatrix]:
        return matrices_of(self.band, self.dynamics)

    @property
    def noise(self) -> Spectrum:
        """The one spectrum that stands for all reservoirs, if there is one and nothing else changes the occupations."""
        if self.dynamics.is_open:
            raise InputError("this series has no pump and no loss: use the direct solvers (steady, evolve)")
        return self.dynamics.spectrum.at(self.values)

    @property
    def coupling(self) -> Coupling:
        """The coupling that all reservoirs share, if there is one."""
        return self.dynamics.coupling

    def spectrum(self, omega: Array) -> Array:
        return self.noise(omega, self.values)

    @cached_property
    def eigenmodes(self) -> Modes:
        """A reservoir of strength 0 joins no degenerate modes."""
        couplings = tuple(dict.fromkeys(bath.coupling for bath in self.baths)) or self.dynamics.couplings
        return self.band.modes(int(self.parameters["L"]), self.values, couplings)

    @property
    def levels(self) -> Levels:
        return self.network.levels

    @cached_property
    def baths(self) -> dict[Bath, Noise]:
        """The reservoirs that act, each with g·S. In a continuum, those on a few sites vanish beside all else."""
        noises = {bath: bath.noise(self.values) for bath in self.dynamics.baths}
        acting = {bath: noise for bath, noise in noises.items() if noise.strength > 0}
        local = [bath for bath in acting if bath.coupling.is_local]
        if self.is_continuum and local and (len(local) < len(acting) or self.dynamics.is_open):
            message = (
                f"{local[0].name} acts on a fixed number of sites, so for L=inf it has no effect beside what acts "
                "on all of them: give a finite L to see it"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
            return {bath: noise for bath, noise in acting.items() if bath not in local}
        return acting

    @cached_property
    def network(self) -> Network:
        """The network of a finite system. Degenerate modes are one level, unless a list or a process splits it."""
        modes, dynamics = self.eigenmodes, self.dynamics
        levels = modes.levels
        channels: list[Channel] = [
            Scattering(bath.name, noise, modes.overlap(bath.coupling), is_one_of_several=len(self.baths) > 1)
            for bath, noise in self.baths.items()
        ]
        if dynamics.listed_modes is not None or dynamics.processes:
            levels, channels = levels.split(), [channel.split(levels) for channel in channels]
        if dynamics.rates is not None:
            channels.append(GivenRates(dynamics.rates / self.values["chi"] ** 2))
        return self._network(levels, channels)

    def network_on(self, levels: Levels) -> Network:
        """Return the network of a continuum on these nodes. A finite system has only its own levels."""
        if not self.is_continuum:
            return self.network
        if self.dynamics.processes:  # they act among modes, which the nodes of a quadrature are not
            raise InputError(f"{self.dynamics.processes[0].name} needs a finite L")
        channels: list[Channel] = [
            Scattering(bath.name, noise, Overlap(self.band.factors(levels.energies, self.values, bath.coupling)))
            for bath, noise in self.baths.items()
        ]
        return self._network(levels, channels)

    def _network(self, levels: Levels, channels: list[Channel]) -> Network:
        unit = self.values["chi"] ** 2

        def in_unit(source: Source | None) -> Array:
            if source is None:
                return np.zeros(len(levels))
            return source.at(levels.energies, self.values) / unit

        pump, loss = in_unit(self.dynamics.pump), in_unit(self.dynamics.loss)
        return Network(
            levels=levels,
            sigma=self.sigma,
            channels=tuple(channels),
            pump=pump,
            loss=loss,
            unit=unit,
            is_continuum=self.is_continuum,
            processes=self.dynamics.processes,
            values=self.values,
        )

    def segments(self) -> list[Segment]:
        if self.band.scales_with_hopping and self.values["J"] == 0:
            raise InputError("J = 0 leaves no continuum: give another J, or a finite L")
        return self.band.segments(self.values)

    @cached_property
    def zone(self) -> Zone | None:
        return self.band.zone(self.values)

    def band_edges(self) -> tuple[float, float]:
        """Return the lowest and the highest energy of the infinite band."""
        return self._band_edges

    @cached_property
    def _band_edges(self) -> tuple[float, float]:
        return self.zone.extent if self.zone else Mesh.resolving(self.segments()).extent()

    def band_width(self) -> float:
        low, high = self.band_edges() if self.is_continuum else self.eigenmodes.levels.energies[[0, -1]]
        return float(high - low)
