"""The secular master equation between the eigenstates of one sector: W_ab = χ² Σ |⟨a|A|b⟩|² g S(E_b − E_a).

Its error is found by solving it again, with the energies, the elements and the Lamb shift moved by their own errors.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from symkin import limits
from symkin._types import Array, Matrix
from symkin.connectivity import reached
from symkin.master_equation.interacting.coherences import Blocks, BlockTerms
from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.master_equation.interacting.generator import LevelGenerator
from symkin.master_equation.interacting.links import Links, check_degenerate_states, final_level
from symkin.master_equation.lamb_shift import shift_of
from symkin.master_equation.principal_value import NoShiftError
from symkin.model.couplings import Coupling
from symkin.model.noise import Noise
from symkin.model.reservoirs import Bath
from symkin.precision import SUM_ROUNDING

_SAME_TEMPERATURE = 1e-9  # in the exponent of a Boltzmann factor, which is far above its rounding
_PROBED_LEVELS = 50  # whose jumps tell whether a spectrum is thermal: a thousand frequencies across the whole range


def random_signs(random: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
    return np.asarray(2 * random.integers(2, size=shape, dtype=np.int8) - 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class InteractingEquation:
    """All rates are in the unit χ². Without `wants_coherences`, the states of a level are taken to be mixed evenly."""

    eigenstates: Eigenstates
    baths: dict[Bath, Noise]
    wants_coherences: bool
    wants_lamb_shift: bool

    @cached_property
    def links(self) -> dict[Coupling, Links]:
        couplings = dict.fromkeys(bath.coupling for bath in self.baths)
        return {coupling: Links.of(self.eigenstates, coupling) for coupling in couplings}

    @cached_property
    def spectra(self) -> dict[Bath, Array]:
        released = self.eigenstates.released
        return {bath: noise(released) for bath, noise in self.baths.items()}

    @cached_property
    def is_thermal(self) -> bool:
        """Whether all reservoirs have one temperature. The steady state is then that of Gibbs, with no coherences."""
        energies, beta = self.eigenstates.energies, None
        for step in (max(1, len(energies) // _PROBED_LEVELS), 1):  # a few jumps mostly settle it
            omega = self.eigenstates.released[::step, ::step]
            omega = omega[omega > 0]
            for noise in self.baths.values():
                ratios = noise.log_ratio(omega)
                jumps, ratios = omega[~np.isnan(ratios)], ratios[~np.isnan(ratios)]
                if not np.isfinite(ratios).all():
                    return False
                if beta is None and len(jumps):
                    beta = ratios[np.argmax(jumps)] / jumps.max()
                if not np.allclose(ratios, (beta or 0) * jumps, rtol=_SAME_TEMPERATURE, atol=_SAME_TEMPERATURE):
                    return False
        return True

    @property
    def is_even(self) -> bool:
        """Whether the jumps fill the states of each level alike, as they do if there is no degeneracy."""
        return all(links.is_even for links in self.links.values())

    @cached_property
    def has_coherences(self) -> bool:
        """Whether the states of some level are not mixed evenly in the steady state."""
        return not (self.is_even or self.is_thermal)

    @cached_property
    def refusal(self) -> str | None:
        """Why the equation with its coherences is too large."""
        unknowns = self.eigenstates.levels.pair_count
        if unknowns > limits.INTERACTING_STATES or len(self.baths) * unknowns**2 > limits.INTERACTING_RATES:
            return (
                f"the coherences of the degenerate states make {unknowns:,} unknowns, which is past the limit of "
                f"{limits.INTERACTING_STATES:,}, or of {limits.INTERACTING_RATES:,} for reservoirs × unknowns²"
            )
        return None

    @property
    def keeps_coherences(self) -> bool:
        """The noise of the heat needs them even in equilibrium."""
        if not self.wants_coherences or self.is_even:
            return False
        return self.refusal is None and (self.has_coherences or len(self.baths) > 1)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.eigenstates)

    @cached_property
    def terms(self) -> dict[Coupling, BlockTerms]:
        return {coupling: self.blocks.terms(coupling) for coupling in self.links}

    @cached_property
    def lamb_shift(self) -> tuple[dict[Bath, Array], list[str]]:
        """s and its error for the jumps out of degenerate levels, and why other reservoirs have none."""
        found: dict[Bath, Array] = {}
        missing: list[str] = []
        is_needed, released = self.eigenstates.levels.sizes > 1, self.eigenstates.released
        omega, places = np.unique(released[:, is_needed].ravel(), return_inverse=True)
        for bath, noise in self.baths.items() if self.wants_lamb_shift else ():
            try:
                values = np.array(shift_of(noise, omega))
            except NoShiftError as reason:
                missing.append(f"the spectrum of {bath.name} {reason}")
            else:
                found[bath] = np.zeros((2, *released.shape))
                found[bath][:, :, is_needed] = values[:, places].reshape(2, len(released), -1)
        return found, missing

    def check_uniqueness(self) -> None:
        is_open = {bath: spectrum > 0 for bath, spectrum in self.spectra.items()}
        jumps = np.any([self.links[bath.coupling].is_certain & is_open[bath] for bath in self.baths], axis=0)
        is_final = np.arange(len(jumps)) == final_level(jumps)
        if not (self.eigenstates.is_degenerate and self.wants_coherences):
            return
        acting = [(self.links[bath.coupling], is_open[bath]) for bath in self.baths]
        check_degenerate_states(self.eigenstates, acting, among=np.ones_like(is_final))
        # At zero temperature a degenerate ground state is never left, and keeps whatever superposition it has.
        is_visited = reached(is_final, lambda front: np.asarray(jumps[:, front].any(axis=1)))
        if not is_visited.all():
            check_degenerate_states(self.eigenstates, acting, among=is_visited)

    def _on_levels(self, rates: dict[Bath, Array]) -> LevelGenerator:
        sizes = self.eigenstates.levels.sizes
        for matrix in rates.values():
            matrix /= sizes
            np.fill_diagonal(matrix, 0)
        between = {bath.name: matrix for bath, matrix in rates.items()}
        return LevelGenerator(energies=self.eigenstates.energies, level_of=np.arange(len(sizes)), between=between)

    def _on_blocks(self, spectra: dict[Bath, Array], shifts: dict[Bath, Array]) -> LevelGenerator:
        blocks, terms = self.blocks, {bath: self.terms[bath.coupling] for bath in self.baths}
        first, *others = (blocks.within(terms[bath], spectra[bath], shifts.get(bath)) for bath in self.baths)
        return LevelGenerator(
            energies=self.eigenstates.energies,
            level_of=blocks.level_of,
            between={bath.name: blocks.between(terms[bath], spectra[bath]) for bath in self.baths},
            within=coo_array(sum(others, first)),
        )

    def generator(self, *, with_coherences: bool) -> LevelGenerator:
        spectra = {bath: values * self.links[bath.coupling].is_kept for bath, values in self.spectra.items()}
        if with_coherences:
            return self._on_blocks(spectra, {bath: values for bath, (values, _) in self.lamb_shift[0].items()})
        return self._on_levels({bath: values * self.links[bath.coupling].squares for bath, values in spectra.items()})

    def disturbed(self, *, with_coherences: bool) -> LevelGenerator:
        """Return a generator that is as likely to be right."""
        eigenstates, random = self.eigenstates, np.random.default_rng(0)
        count = len(eigenstates.energies)
        energies = eigenstates.energies + eigenstates.rounding * random.uniform(-1, 1, count)
        spectra = {bath: noise(energies - energies[:, None]) for bath, noise in self.baths.items()}
        signs = np.triu(random_signs(random, (count, count)))
        signs = signs + signs.T  # an error of the vectors leaves the operators Hermitian
        squares = {key: (np.sqrt(links.squares) + signs * links.rounding) ** 2 for key, links in self.links.items()}
        for key, links in self.links.items():
            if np.count_nonzero(is_kept := links.is_kept) == np.count_nonzero(is_kept.diagonal()):
                squares[key] *= np.eye(count)  # operators that link no two levels commute with H, and carry no heat
        if not with_coherences:
            return self._on_levels({bath: values * squares[bath.coupling] for bath, values in spectra.items()})
        for bath, values in spectra.items():
            known = self.links[bath.coupling].squares
            values *= np.divide(squares[bath.coupling], known, out=np.ones_like(known), where=known > 0)
        shifts = {bath: s + errors * random.uniform(0, 2, s.shape) for bath, (s, errors) in self.lamb_shift[0].items()}
        generator = replace(self._on_blocks(spectra, shifts), keeps_remainders=True)
        for matrix in generator.between.values():
            matrix *= 1 + SUM_ROUNDING * random_signs(random, matrix.shape)
        if self.eigenstates.sector.is_closed and self.is_thermal:  # each level is mixed evenly, however slowly
            return generator
        sources = self._stray_sources(spectra, shifts, random)
        return replace(generator, within=coo_array(sources + generator.within))

    def _stray_sources(
        self, spectra: dict[Bath, Array], shifts: dict[Bath, Array], random: np.random.Generator
    ) -> coo_array:
        """Return terms by which each level feeds its own coherences, as large as the rounding of its fastest terms.

        Where that rounding outweighs the slow rates, it mixes the level evenly in both solutions, and only a source
        shows it.
        """
        sizes = np.zeros(len(self.eigenstates.energies))
        for bath, spectrum in spectra.items():
            links = self.links[bath.coupling]
            sizes += SUM_ROUNDING * np.einsum("ab,ab->b", links.squares, spectrum)
            sizes += links.rounding.diagonal() ** 2 * self.spectra[bath].diagonal()
            if bath in shifts:
                sizes += self.eigenstates.mixing * np.einsum("ab,ab->b", links.squares, np.abs(shifts[bath]))
        return self.blocks.stray_sources(sizes, random)

    def diagonalised(self, generator: LevelGenerator) -> tuple[Array, Matrix]:
        """Return the eigenvalues and the eigenvectors of the steady ρ."""
        if generator.within is not None:
            return self.blocks.diagonalised(generator.steady)
        levels = self.eigenstates.levels
        return (generator.steady / levels.sizes)[levels.labels], self.eigenstates.vectors
