"""A model at definite parameter values: its modes, and the channels of rates between them."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError
from symkin.model import line_rates
from symkin.model.bands import Band, FormulaHopping, Hopping
from symkin.model.couplings import Coupling, Overlap
from symkin.model.dynamics import Dynamics
from symkin.model.floquet.certainty import Judged, most_certain
from symkin.model.floquet.links import UncertainRates
from symkin.model.floquet.modes import FloquetModes, check_sites, floquet_modes, moves_all_alike
from symkin.model.floquet.sidebands import Sidebands
from symkin.model.lead_coherences import doubt_of_coherences
from symkin.model.leads import Contact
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


def _lines_by_mode(modes: Modes, sites: tuple[int, ...]) -> line_rates.Lines:
    energies, weights = modes.lines(sites)
    return modes.levels.per_mode(energies), modes.levels.per_mode(weights)


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """`parameters` is complete. It has the one of N and nu that was given, or neither if N is a result."""

    band: Band
    sigma: int
    dynamics: Dynamics
    parameters: dict[str, float]
    # A caller that reports on many systems at once gives this list, which takes the doubts about the leads and the
    # drive in place of warnings.
    doubts: list[str] | None = None
    doubts_coherences: bool = True  # False for a caller that keeps those of the leads, or warns of them itself

    def report_doubt(self, message: str) -> None:
        """Warn, or add to the `doubts`. An empty message is no doubt."""
        if message and self.doubts is not None:
            self.doubts.append(message)
        elif message:
            warnings.warn(message, AccuracyWarning, stacklevel=3)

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
            raise InputError("this series has no pump, no loss and no leads: use the direct solvers (steady, evolve)")
        return self.dynamics.spectrum.at(self.values)

    @property
    def coupling(self) -> Coupling:
        """The coupling that all reservoirs share, if there is one."""
        return self.dynamics.coupling

    def spectrum(self, omega: Array) -> Array:
        return self.noise(omega, self.values)

    @cached_property
    def eigenmodes(self) -> Modes:
        """A reservoir of strength 0 joins no degenerate modes, nor does a lead of rate 0."""
        acting = [*(bath.coupling for bath in self.baths), *(lead.coupling for lead in self._leads_on_sites)]
        couplings = tuple(dict.fromkeys(acting)) or self.dynamics.couplings
        size, drive = int(self.parameters["L"]), self.dynamics.modulation
        if drive is None:
            return self.band.modes(size, self.values, couplings)
        check_sites(self.modes)
        matrix = drive.matrix(self.values)
        # A drive changes which modes are degenerate or dark, so that the static ones must not warn of that.
        static = self.band.modes(size, self.values, couplings if moves_all_alike(matrix) else ())
        hopping = self.band.matrix_at(self.values) if isinstance(self.band, Hopping) else None
        modes = floquet_modes(static, matrix, drive.frequency(self.values), hopping)
        self.report_doubt(modes.doubt)
        return modes

    @cached_property
    def _leads_on_sites(self) -> list[Contact]:
        """The leads that act on chosen sites. The others treat all modes of a level alike."""
        for lead in self.dynamics.leads:
            lead.check_fits(self.modes)
        return [lead for lead in self.dynamics.leads if lead.sites and lead.acts(self.values)]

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

    @property
    def has_local_bath(self) -> bool:
        """Whether a reservoir that acts is on a fixed number of sites, so that its rates vanish as 1/L."""
        return any(bath.coupling.is_local for bath in self.baths)

    @cached_property
    def network(self) -> Network:
        """The network of a finite system. Degenerate modes are one level, unless a list or a process splits it."""
        network = self._network_of(self.eigenmodes) if self.driven is None else self.driven.network
        self._warn_of_uneven_leads()
        return network

    @cached_property
    def driven(self) -> Judged | None:
        """The network under a drive, with the errors of its rates. None without a drive."""
        if self.dynamics.modulation is None:
            return None
        assert isinstance(self.eigenmodes, FloquetModes)
        judged = most_certain(self.eigenmodes, network_of=self._network_of, exchanges_of=self._exchange_links)
        for doubt in judged.doubts:
            self.report_doubt(doubt)
        return judged

    def _exchange_links(self, modes: FloquetModes) -> list[UncertainRates]:
        parties: list[tuple[Source | Contact, tuple[int, ...]]] = [(source, ()) for source in self.dynamics.sources]
        parties += [(lead, lead.sites) for lead in self.dynamics.leads]
        return [
            line_rates.links_of(party, modes.lines(sites), modes.line_errors(sites), self.values, self.sigma)
            for party, sites in parties
        ]

    def _network_of(self, modes: Modes) -> Network:
        levels, dynamics = modes.levels, self.dynamics
        channels = [self._channel(modes, bath, noise) for bath, noise in self.baths.items()]
        lines = modes.lines
        if dynamics.listed_modes is not None or dynamics.processes:
            levels, channels = levels.split(), [channel.split(levels) for channel in channels]
            lines = partial(_lines_by_mode, modes)
        if dynamics.rates is not None:
            channels.append(GivenRates(dynamics.rates / self.values["chi"] ** 2))
        return self._network(levels, channels, lines)

    def _channel(self, modes: Modes, bath: Bath, noise: Noise) -> Channel:
        if not isinstance(modes, FloquetModes):
            return Scattering(bath.name, noise, modes.overlap(bath.coupling), is_one_of_several=len(self.baths) > 1)
        return Sidebands(bath.name, noise, modes, bath.coupling)

    def _warn_of_uneven_leads(self) -> None:
        if self.doubts_coherences:
            self.report_doubt(doubt_of_coherences(self._leads_on_sites, self.eigenmodes, self.values))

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
        for lead in self.dynamics.leads:
            self._check_in_continuum(lead)
        return self._network(levels, channels, Modes(levels).lines)

    def _check_in_continuum(self, lead: Contact) -> None:
        if lead.sites:
            raise InputError(f"{lead.name} acts on a fixed number of sites, so it needs a finite L")
        if self.sigma > 0 and lead.acts(self.values) and lead.mu(self.values) >= (bottom := self.band_edges()[0]):
            raise InputError(
                f"the chemical potential of {lead.name}, {lead.mu(self.values):.10g}, reaches the band, whose bottom "
                f"is {bottom:.10g}: for L=inf a lead of bosons needs a mu below that, whatever its rate"
            )

    def _network(
        self, levels: Levels, channels: list[Channel], lines: Callable[[tuple[int, ...]], line_rates.Lines]
    ) -> Network:
        found = [line_rates.of_source(source, lines(()), self.values, self.sigma) for source in self.dynamics.sources]
        found += [line_rates.of_lead(lead, lines(lead.sites), self.values, self.sigma) for lead in self.dynamics.leads]
        return Network(
            levels=levels,
            sigma=self.sigma,
            channels=tuple(channels),
            pump=sum((exchange.gain.sum(axis=0) for exchange in found), np.zeros(len(levels))),
            loss=sum((exchange.loss.sum(axis=0) for exchange in found), np.zeros(len(levels))),
            exchanges=tuple(found),
            unit=self.values["chi"] ** 2,
            is_continuum=self.is_continuum,
            processes=self.dynamics.processes,
            values=self.values,
        )

    def check_has_continuum(self) -> None:
        if self.band.scales_with_hopping and self.values["J"] == 0:
            raise InputError("J = 0 leaves no continuum: give another J, or a finite L")

    def segments(self) -> list[Segment]:
        self.check_has_continuum()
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
