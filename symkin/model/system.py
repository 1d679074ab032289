"""A model at definite parameter values: what the solvers are fed."""

import math
from dataclasses import dataclass
from functools import cached_property

from symkin._types import Array
from symkin.errors import InputError
from symkin.model.bands import Band
from symkin.model.levels import Levels
from symkin.model.quadrature import Mesh, Segment
from symkin.model.spectra import Spectrum


@dataclass(frozen=True, eq=False)
class System:
    """`parameters` is complete, and has the one of N and nu that was given."""

    band: Band
    sigma: int
    noise: Spectrum
    coupling: str
    parameters: dict[str, float]

    @property
    def is_continuum(self) -> bool:
        return math.isinf(self.parameters["L"])

    @property
    def modes(self) -> float:
        """The number of modes, or 1 for a continuum, whose weights sum to 1."""
        return 1.0 if self.is_continuum else self.parameters["L"] ** self.band.dimension

    @property
    def particles(self) -> float:
        """The number of particles, or the filling for a continuum."""
        if "N" in self.parameters:
            return self.parameters["N"]
        count = self.parameters["nu"] * self.modes
        # A cold Fermi sea tells 29 particles from 0.29 * 100 = 28.999999999999996.
        return float(round(count)) if math.isclose(count, round(count), rel_tol=4e-16) else count

    @cached_property
    def values(self) -> dict[str, float]:
        """The parameters, with nu among them."""
        return {"nu": self.particles / self.modes} | self.parameters

    @cached_property
    def levels(self) -> Levels:
        return self.band.levels(int(self.parameters["L"]), self.values, self.coupling)

    def segments(self) -> list[Segment]:
        if self.band.scales_with_hopping and self.values["J"] == 0:
            raise InputError("J = 0 leaves no continuum: give another J, or a finite L")
        return self.band.segments(self.values, self.coupling)

    def band_edges(self) -> tuple[float, float]:
        """Return the lowest and the highest energy of the infinite band."""
        return Mesh.resolving(self.segments()).extent()

    def band_width(self) -> float:
        low, high = self.band_edges() if self.is_continuum else self.levels.energies[[0, -1]]
        return float(high - low)

    def spectrum(self, omega: Array) -> Array:
        return self.noise(omega, self.values)
