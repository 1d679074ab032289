"""The steady state of interacting particles at a fixed N."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array, Mask, Progress
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.kinetic.observables.heat_noise import heat_names
from symkin.master_equation.elimination import ELIMINATED_STATES
from symkin.master_equation.interacting import accuracy, validity
from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.master_equation.interacting.equation import InteractingEquation
from symkin.master_equation.interacting.generator import LevelGenerator
from symkin.master_equation.interacting.links import several_steady_states
from symkin.master_equation.interacting.measurements import (
    InteractingObservables,
    heat_noises,
    in_modes,
    mean_flows,
    on_sites,
)
from symkin.master_equation.interacting.sector import Sector, count_in_sector
from symkin.master_equation.jumps import whole_particles
from symkin.master_equation.moments import EMPTY, OccupationMoments, level_moments
from symkin.master_equation.observables import MeanFlows
from symkin.master_equation.wording import lost_coherences
from symkin.model.bands import Hopping
from symkin.model.eigenmodes import Eigenmodes, diagonalised
from symkin.model.modes import Modes
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING

TOLERANCE = 1e-8  # of an occupation: the rounding of the eigenvectors of thousands of close levels stays below it
_UNDECIDED = 1e-3  # of the probability: if rounding moves so much, doubles cannot tell the steady state from others
LISTED_WHEN_FREE = 300  # states: free particles need no eigenstates, so these are found only where that is quick
_USERS_FRAME = 5  # `method_that_fits`, the solver, its caller, `exact`, and the user


class ManyBodyLevels(NamedTuple):
    """One entry for each eigenstate. Within a degenerate level the `probabilities` are the eigenvalues of ρ."""

    energies: Array
    probabilities: Array


class InteractingState(NamedTuple):
    """The `moments` are by mode. Only bosons with a free N have a `cutoff`."""

    method: str
    mode_energies: Array
    moments: OccupationMoments
    levels: ManyBodyLevels
    measurements: InteractingObservables
    sentences: tuple[str, ...]
    cutoff: int | None = None
    cutoff_error: float | None = None


def _matrix(system: System) -> Array:
    if system.dynamics.interaction is None:
        return np.zeros((int(system.modes),) * 2)
    matrix = system.dynamics.interaction.matrix(int(system.modes), system.values)
    return matrix - np.diag(matrix.diagonal()) if system.sigma < 0 else matrix


def why_free(system: System) -> str | None:
    """Return the sentence that says why the interaction changes no state, if that is so."""
    if not _matrix(system).any():
        if system.sigma < 0:
            return "Spinless fermions never share a site, so an on-site interaction does nothing: they are free."
        return "The interaction is zero, so the particles are free."
    if system.dynamics.is_open:
        return None
    if (particles := whole_particles(system)) < 2:
        return "Fewer than two particles do not interact."
    return "The band is full, and has one state." if system.sigma < 0 and particles == system.modes else None


def without_interaction(system: System) -> System:
    return replace(system, dynamics=replace(system.dynamics, interaction=None))


def _state_count(system: System) -> int:
    return count_in_sector(int(system.modes), whole_particles(system), system.sigma)


def _check_size(system: System) -> None:
    count = _state_count(system)
    if count > limits.INTERACTING_STATES:
        shown = f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"
        raise InputError(
            f"{shown} states are past the limit of {limits.INTERACTING_STATES:,} for exact with an interaction: lower "
            "L or N, or use steady with collisions"
        )
    if len(system.baths) * count**2 > limits.INTERACTING_RATES:
        raise InputError(
            f"{len(system.baths)} reservoirs on {count:,} states are past the limit of {limits.INTERACTING_RATES:,} "
            "for reservoirs × states²: give equal reservoirs as one with several sites, or lower L or N"
        )


def _modes(system: System) -> tuple[Modes, float]:
    """A constant on the diagonal of h changes no state, so it is taken out before it can round the modes' energies."""
    dynamics = system.dynamics
    if dynamics.listed_modes is not None:  # a list tells apart even degenerate modes, in the basis that users see
        return Eigenmodes(system.eigenmodes.levels.split(), system.eigenmodes.functions()), 0.0
    if not isinstance(system.band, Hopping):
        return system.band.modes(int(system.parameters["L"]), system.values), 0.0
    hopping = system.band.matrix_at(system.values)
    if dynamics.is_open:  # here the constant counts against μ, and the levels must be those of the free model
        of_leads = [lead.coupling for lead in dynamics.leads if lead.sites and lead.acts(system.values)]
        return diagonalised(hopping, [*(bath.coupling for bath in system.baths), *of_leads]), 0.0
    zero = float(np.median(hopping.diagonal().real))
    return diagonalised(hopping - zero * np.eye(len(hopping)), couplings=()), zero


def sector_of(system: System) -> Sector:
    """Return the sector of the system's N, or the vacuum if N is free."""
    (modes, zero), is_closed = _modes(system), not system.dynamics.is_open
    return Sector(
        modes=modes,
        zero=zero,
        interaction=_matrix(system),
        sigma=system.sigma,
        particles=whole_particles(system) if is_closed else 0,
        is_closed=is_closed,
    )


def check_decided(probabilities: Array, others: Array) -> None:
    """Refuse a steady state that the second solution does not find again."""
    if np.abs(others - probabilities).sum() > _UNDECIDED or probabilities.min() < -_UNDECIDED:
        raise several_steady_states()


def _equation(system: System, *, method: str | None, wants_lamb_shift: bool) -> InteractingEquation:
    _check_size(system)
    for coupling in system.dynamics.couplings:
        coupling.check_fits(system.modes)
    if not system.baths:
        raise SolverError("no reservoir acts, so every eigenstate is steady: give one a strength above 0")
    equation = InteractingEquation(
        eigenstates=Eigenstates.of(sector_of(system)),
        baths=system.baths,
        wants_coherences=method != "rates",
        wants_lamb_shift=wants_lamb_shift,
    )
    equation.check_uniqueness()
    return equation


def _levels(eigenstates: Eigenstates, probabilities: Array) -> ManyBodyLevels:
    energies = eigenstates.energies[eigenstates.levels.labels] + eigenstates.sector.offset
    return ManyBodyLevels(energies, np.maximum(probabilities, 0))


def free_levels(system: System, *, method: str, wants_lamb_shift: bool) -> ManyBodyLevels | None:
    """Return the many-body levels where the interaction changes no state. None if they are many."""
    count, particles = _state_count(system), whole_particles(system)
    if count == 1:
        energy = system.band.levels(int(system.parameters["L"]), system.values).split().energies.mean() * particles
        return ManyBodyLevels(np.array([energy + _matrix(system).sum() / 2 * (particles > 1)]), np.ones(1))
    with suppress(SolverError):
        if count <= LISTED_WHEN_FREE and method == "lindblad":
            equation = _equation(system, method=method, wants_lamb_shift=wants_lamb_shift)
            if equation.eigenstates.levels.pair_count <= ELIMINATED_STATES or equation.is_even:
                generator = equation.generator(with_coherences=equation.keeps_coherences)
                return _levels(equation.eigenstates, equation.diagonalised(generator)[0])
    return None


def method_that_fits(asked: str | None, refusal: str | None) -> str:
    """Take the `refusal` of the master equation, if its coherences matter."""
    if asked == "rates" or not refusal:
        return asked or "lindblad"
    if asked:
        raise InputError(f"{refusal}: use --method rates, or lift the degeneracy")
    warnings.warn(lost_coherences(refusal), AccuracyWarning, stacklevel=_USERS_FRAME)
    return "rates"


def _moments(sector: Sector, weights: Array, *, error: float, is_empty: Mask) -> OccupationMoments:
    """Take the `weights` of the occupation states. `is_empty` tells the levels of modes that hold only rounding."""
    levels = sector.modes.levels
    moments = level_moments(sector.states, weights, levels=levels, is_of_holes=sector.is_of_holes, error=error)
    return moments.emptied(is_empty).by_mode(levels, sector.sigma)


def _measured(
    equation: InteractingEquation, first: LevelGenerator, second: LevelGenerator, *, system: System, error: float
) -> tuple[MeanFlows, dict[str, float], list[str]]:
    """Return the flows and the noises of the `first` solution, and the doubts that the `second` casts on the flows."""
    names, unit = heat_names(system.dynamics), system.values["chi"] ** 2
    flows = mean_flows(equation, first, names=names, unit=unit)
    noises = accuracy.confirmed_noises(
        heat_noises(first, flows, unit=unit, error=error), heat_noises(second, flows, unit=unit, error=error)
    )
    if equation.is_thermal:  # nothing flows, and the two solutions have only their rounding to compare
        return flows, noises, []
    other_flows = mean_flows(equation, second, names=names, unit=unit)
    return flows, noises, accuracy.doubts_of_flows(flows, other_flows, largest_jump=first.largest_jump)


def interacting_state(
    system: System, *, method: str | None, wants_lamb_shift: bool, progress: Progress
) -> InteractingState:
    """Solve by the `method` "lindblad" or "rates", or by the first that fits."""
    equation = _equation(system, method=method, wants_lamb_shift=wants_lamb_shift)
    progress(0.6)
    method = method_that_fits(method, equation.refusal if equation.refusal and equation.has_coherences else None)
    eigenstates, unit = equation.eigenstates, system.values["chi"] ** 2
    generator = equation.generator(with_coherences=equation.keeps_coherences)
    probabilities, vectors = equation.diagonalised(generator)
    sector, squares = eigenstates.sector, np.abs(vectors) ** 2
    occupations = in_modes(sector, squares)
    progress(0.75)

    second = equation.disturbed(with_coherences=equation.keeps_coherences)
    others, other_vectors = equation.diagonalised(second)
    check_decided(probabilities, others)
    doubts = accuracy.doubts_of_probabilities(probabilities, others)
    probabilities = np.maximum(probabilities, 0)
    probabilities /= probabilities.sum()
    means, by_site = probabilities @ occupations, on_sites(sector, vectors)
    moved, moved_by_site = occupations.copy(), by_site.copy()
    if other_vectors is not vectors:
        is_turned = (eigenstates.levels.sizes > 1)[eigenstates.levels.labels]
        turned = other_vectors[:, is_turned]
        moved[is_turned], moved_by_site[is_turned] = in_modes(sector, np.abs(turned) ** 2), on_sites(sector, turned)
    of_modes, is_empty = accuracy.error_of_occupations(
        [eigenstates], probabilities, occupations, second_means=others @ moved
    )
    of_sites, is_empty_site = accuracy.error_of_occupations(
        [eigenstates], probabilities, by_site, second_means=others @ moved_by_site
    )
    site_means = np.where(is_empty_site, 0, probabilities @ by_site)
    if sector.is_of_holes:  # the particles on a site are what its holes lack of 1
        of_sites += SUM_ROUNDING / max(site_means.min(), SUM_ROUNDING)
    progress(0.9)

    flows, noises, of_flows = _measured(equation, generator, second, system=system, error=of_modes)
    if method == "lindblad" and len(system.baths) > 1 and not (equation.is_even or equation.keeps_coherences):
        noises = dict.fromkeys(noises, math.nan)  # a thermal state has no coherences, but its fluctuations do
    noises |= {name: 0.0 for name in flows.traffic if math.isnan(noises[name]) and generator.is_heat_bounded(name)}
    shares = np.add.reduceat(probabilities[:, None] * occupations, eigenstates.starts) / np.maximum(means, EMPTY)
    shares[:, is_empty] = 0
    paces = unit * validity.paces_of(equation)
    remarks = validity.remarks_on(equation, paces, probabilities=generator.steady[: len(shares)], shares=shares)
    can_turn = equation.keeps_coherences and equation.has_coherences
    of_merging = accuracy.errors_of_merging(equation, paces=paces.max(axis=0) if can_turn else None)
    error = max(of_modes, of_sites) + float((of_merging @ shares).max())
    return InteractingState(
        method=method,
        mode_energies=sector.zero + sector.modes.levels.split().energies,
        moments=_moments(sector, squares @ probabilities, error=error, is_empty=is_empty),
        levels=_levels(eigenstates, probabilities),
        measurements=InteractingObservables(on_sites=site_means, flows=flows, noises=noises),
        sentences=validity.announced(sector, remarks, doubts=doubts + of_flows),
    )
