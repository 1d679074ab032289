"""The steady state of bosons or fermions, interacting or not, whose number leads, a pump or a loss decide."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from symkin import limits
from symkin._types import Array, Mask, Matrix, Progress
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.kinetic.observables.heat_noise import heat_names
from symkin.master_equation.cutoff import (
    FEWEST,
    CutOff,
    OutOfReachError,
    Truncation,
    largest_cutoff,
    out_of_reach,
    raised_cutoff,
)
from symkin.master_equation.interacting import accuracy, validity
from symkin.master_equation.interacting.free_number import bosons, flows, outlook, uniqueness
from symkin.master_equation.interacting.free_number.equation import OpenEquation
from symkin.master_equation.interacting.free_number.jumps import SectorGenerator
from symkin.master_equation.interacting.free_number.ports import ports_of
from symkin.master_equation.interacting.free_number.tower import Tower
from symkin.master_equation.interacting.free_number.validity import missing_shifts, remarks_on
from symkin.master_equation.interacting.measurements import InteractingObservables, in_modes, on_sites
from symkin.master_equation.interacting.steady import (
    LISTED_WHEN_FREE,
    InteractingState,
    ManyBodyLevels,
    check_decided,
    method_that_fits,
    sector_of,
)
from symkin.master_equation.moments import EMPTY, OccupationMoments
from symkin.master_equation.observables import MeanFlows
from symkin.model.system import System

_DARK = 1e-14  # of an occupation: what is left of it when coherences cancel it, which is tens of roundings
_USERS_FRAME = 6  # `_with_cutoff`, `_first_solution`, `open_state`, its caller, `exact`, and the user


class TooManyCoherencesError(InputError):
    """The rate equation may stand in."""


def refusal(system: System) -> str | None:
    """Return why this equation does not serve a system, as far as that is quick to tell."""
    dynamics = system.dynamics
    if system.sigma == 0 or dynamics.modulation is not None or dynamics.processes:
        return "the master equation with a free N takes bosons or fermions, with no drive and no collisions"
    if dynamics.rates is not None or any(bath.coupling.name == "uniform" for bath in system.baths):
        return "the uniform coupling and given rates have no operator: use --coupling every-site or first-site"
    most = int(math.log2(limits.INTERACTING_STATES))
    if system.sigma < 0 and system.modes > most:
        return f"{system.modes:.0f} modes are past the limit of {most} for fermions with a free N: lower L"
    if system.sigma > 0 and largest_cutoff(int(system.modes), limits.INTERACTING_STATES) <= FEWEST:
        return f"four bosons in {system.modes:.0f} modes are past the limit of {limits.INTERACTING_STATES:,} states"
    return None


@dataclass(frozen=True, eq=False)
class _Solution:
    """Arrays by state run over all sectors, from the vacuum up."""

    system: System
    equation: OpenEquation
    generator: SectorGenerator

    @cached_property
    def eigenpairs(self) -> list[tuple[Array, Matrix]]:
        return self.equation.diagonalised(self.generator)

    @cached_property
    def probabilities(self) -> Array:
        return np.concatenate([values for values, _ in self.eigenpairs])

    @cached_property
    def by_mode(self) -> Array:
        pairs = zip(self.equation.sectors, self.eigenpairs, strict=True)
        return np.vstack([in_modes(each.sector, np.abs(vectors) ** 2) for each, (_, vectors) in pairs])

    @cached_property
    def by_site(self) -> Array:
        pairs = zip(self.equation.sectors, self.eigenpairs, strict=True)
        return np.vstack([on_sites(each.sector, vectors) for each, (_, vectors) in pairs])

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The means and the covariances of the levels of modes. Deviations from whole numbers keep their digits."""
        weights = np.concatenate([np.abs(vectors) ** 2 @ np.maximum(values, 0) for values, vectors in self.eigenpairs])
        weights /= weights.sum()
        levels = self.equation.tower.vacuum.modes.levels
        occupations = levels.sums(np.vstack([each.sector.occupations for each in self.equation.sectors]))
        means = weights @ occupations
        deviations = occupations - np.rint(means)
        excess = weights @ deviations
        return means, (deviations.T * weights) @ deviations - np.outer(excess, excess)

    @cached_property
    def balance(self) -> flows.OpenFlows:
        names, unit = heat_names(self.system.dynamics), self.system.values["chi"] ** 2
        leads = [lead.name for lead in self.system.dynamics.leads]
        return flows.balance(self.equation, self.generator, names=names, leads=leads, unit=unit)

    @cached_property
    def currents(self) -> tuple[Array, Array]:
        """The particle currents and the heats, and the sizes below which each may be exactly zero."""
        found, particles, heat = self.balance
        floors = accuracy.CANCELLED * np.array([*particles.values(), *heat.values()])
        return np.array([*found.particles.values(), *found.heat.values()]), floors

    def truncation(self) -> Truncation["_Solution"]:
        (means, covariances), (currents, floors) = self.moments, self.currents
        return Truncation(
            self,
            by_number=np.array([each.sum() for each in self.generator.probabilities]),
            measures=np.concatenate([means, covariances.diagonal(), currents]),
            floors=np.concatenate([np.full(2 * len(means), EMPTY), floors]),
        )

    def change_to(self, other: "_Solution") -> float:
        """Return the largest relative difference of an occupation, a variance or a current."""
        own, others = self.truncation(), other.truncation()
        sites = [each.probabilities @ each.by_site for each in (self, other)]
        first, second = np.append(own.measures, sites[0]), np.append(others.measures, sites[1])
        floors = np.maximum(np.append(own.floors, np.zeros_like(sites[0])), EMPTY)
        return float(np.max(np.abs(first - second) / np.maximum(np.maximum(np.abs(first), np.abs(second)), floors)))


def _solved(system: System, tower: Tower, cutoff: int, *, method: str | None) -> _Solution:
    equation = OpenEquation(tower=tower, cutoff=cutoff, wants_coherences=method != "rates")
    if method != "rates" and equation.refusal and (method or tower.is_free) and equation.has_coherences:
        raise TooManyCoherencesError(f"{equation.refusal}: use --method rates, or lift the degeneracy")
    bosons.check_lowest_transitions(equation)
    if not uniqueness.check_levels(equation) and equation.wants_coherences and equation.is_even:
        equation = replace(equation, may_skip_even=False)
        if equation.refusal:
            raise TooManyCoherencesError(f"{equation.refusal}: use --method rates, or lift the degeneracy")
    generator = equation.generator()
    uniqueness.check_subspaces(equation, generator)
    return _Solution(system, equation, generator)


def _errors_of_merging(equation: OpenEquation, unit: float) -> Array:
    """Return the error of each level's ρ. A lead tells the energies within it apart as a reservoir of its T does."""
    coldest = min((port.temperature for port in equation.tower.ports if port.temperature), default=math.inf)
    can_turn, errors = equation.keeps_coherences and equation.has_coherences, []
    for floor, paces in zip(equation.floors, equation.all_paces, strict=True):
        own = accuracy.errors_of_merging(floor, paces=unit * paces.max(axis=0) if can_turn else None)
        errors.append(own + np.minimum(floor.eigenstates.spreads / coldest, 1))
    return np.concatenate(errors)


def _moments(solution: _Solution, *, error: float, is_empty: Mask) -> OccupationMoments:
    vacuum, (means, covariances) = solution.equation.tower.vacuum, solution.moments
    moments = OccupationMoments(means=means, covariances=covariances, error=error)
    return moments.emptied(is_empty | (means < EMPTY)).by_mode(vacuum.modes.levels, vacuum.sigma)


def _noises(first: _Solution, second: _Solution, found: MeanFlows, *, method: str, error: float) -> dict[str, float]:
    equation, unit = first.equation, first.system.values["chi"] ** 2
    noises = accuracy.confirmed_noises(
        *(flows.heat_noises(equation, each.generator, found, unit=unit, error=error) for each in (first, second))
    )
    if method == "lindblad" and len(found.traffic) > 1 and not (equation.is_even or equation.keeps_coherences):
        noises = dict.fromkeys(noises, math.nan)  # a thermal state has no coherences, but its fluctuations do
    for name in found.traffic:
        if math.isnan(noises[name]) and first.generator.is_heat_bounded(name, mu=equation.tower.mu(name)):
            noises[name] = 0.0
    return noises


def _levels(solution: _Solution, probabilities: Array) -> ManyBodyLevels:
    energies = np.concatenate([e.energies[e.levels.labels] + e.sector.offset for e in solution.equation.sectors])
    order = np.argsort(energies, kind="stable")
    return ManyBodyLevels(energies[order], probabilities[order])


def _with_cutoff(
    system: System, tower: Tower, *, method: str | None, tolerance: float, most_states: int
) -> CutOff[_Solution]:
    @cache
    def solve(cutoff: int) -> Truncation[_Solution]:
        return _solved(system, tower, cutoff, method=method).truncation()

    first, largest = FEWEST, largest_cutoff(int(system.modes), most_states)
    while True:
        try:
            found = raised_cutoff(solve, largest=largest, tolerance=tolerance, first=first)
        except TooManyCoherencesError as too_many:  # a lower cut-off costs digits, but keeps the coherences
            largest = tower.most_particles(limits.FREE_NUMBER_UNKNOWNS)
            try:
                found = raised_cutoff(solve, largest=largest, tolerance=tolerance, first=first)
            except OutOfReachError:
                raise too_many from None
        by_number = found.solution.truncation().by_number
        if (needed := outlook.needed_cutoff(tower, by_number, tolerance=max(tolerance, found.error))) is None:
            return found
        if needed > largest or found.cutoff == largest:
            break
        first = needed
    cause = f"the interaction moves more than {found.cutoff} bosons to energies at which they gain more or lose less"
    if system.modes == 1:
        raise out_of_reach(largest, f"{cause}, so there may be no steady state at all")
    message = f"{cause}, so N may have a second peak, or grow without end. The error of the cut-off does not cover that"
    warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)
    return found


def _first_solution(
    system: System, *, method: str | None, wants_lamb_shift: bool, tolerance: float, most_states: int
) -> tuple[_Solution, CutOff[_Solution] | None]:
    if reason := refusal(system):
        raise InputError(reason)
    for coupling in system.dynamics.couplings:
        coupling.check_fits(system.modes)
    if not (ports := ports_of(system)):
        raise SolverError("no lead, pump or loss acts, so every N is steady: give one a rate above 0")
    tower = Tower(vacuum=sector_of(system), baths=system.baths, ports=ports, wants_lamb_shift=wants_lamb_shift)
    if system.sigma < 0:
        return _solved(system, tower, int(system.modes), method=method), None
    bosons.check_attraction(tower)
    found = _with_cutoff(system, tower, method=method, tolerance=tolerance, most_states=most_states)
    return found.solution, found


def free_levels(system: System, *, method: str, wants_lamb_shift: bool, tolerance: float) -> ManyBodyLevels | None:
    """Return the many-body levels where the interaction changes no state. None if they are many."""
    if method != "lindblad" or (system.sigma < 0 and system.modes > math.log2(LISTED_WHEN_FREE)):
        return None
    with suppress(SolverError, OutOfReachError, TooManyCoherencesError):
        found, cut = _first_solution(
            system, method=method, wants_lamb_shift=wants_lamb_shift, tolerance=tolerance, most_states=LISTED_WHEN_FREE
        )
        if cut is None or cut.error <= tolerance:
            return _levels(found, np.maximum(found.probabilities, 0))
    return None


def open_state(
    system: System, *, method: str | None, wants_lamb_shift: bool, tolerance: float, progress: Progress
) -> InteractingState:
    """Solve by the `method` "lindblad" or "rates", or by the first that fits. The `tolerance` is the cut-off's."""
    first, cut = _first_solution(
        system,
        method=method,
        wants_lamb_shift=wants_lamb_shift,
        tolerance=tolerance,
        most_states=limits.INTERACTING_STATES,
    )
    equation, unit = first.equation, system.values["chi"] ** 2
    below_mu = bosons.share_below_mu(equation, first.generator) if system.sigma > 0 else 0.0
    method = method_that_fits(method, equation.refusal if equation.refusal and equation.has_coherences else None)
    progress(0.5)

    second = _Solution(system, equation, equation.disturbed())
    check_decided(first.probabilities, second.probabilities)
    doubts = accuracy.doubts_of_probabilities(first.probabilities, second.probabilities)
    probabilities = np.maximum(first.probabilities, 0)
    probabilities /= probabilities.sum()
    least = _DARK if equation.keeps_coherences else 0.0
    of_modes, is_empty = accuracy.error_of_occupations(
        equation.sectors, probabilities, first.by_mode, second_means=second.probabilities @ second.by_mode, least=least
    )
    of_sites, is_empty_site = accuracy.error_of_occupations(
        equation.sectors, probabilities, first.by_site, second_means=second.probabilities @ second.by_site, least=least
    )
    progress(0.8)

    found, of_flows, on_zeros = flows.confirmed(first.balance, second.balance)
    if least and (is_empty.any() or is_empty_site.any()):
        on_zeros.append(f"An occupation that is given as 0 may be up to {least:g}.")
    noises = _noises(first, second, found, method=method, error=of_modes)
    shift_change = edge_change = 0.0
    if equation.meets_sharp_edge:
        edge_change = first.change_to(_Solution(system, equation, equation.generator(with_blurred_edges=True)))
    if missing_shifts(equation):
        shift_change = first.change_to(_Solution(system, equation, equation.generator(with_trial_shift=True)))
    sizes = np.concatenate([eigenstates.levels.sizes for eigenstates in equation.sectors])
    shares = np.add.reduceat(probabilities[:, None] * first.by_mode, np.cumsum(sizes) - sizes)
    shares = np.where(is_empty, 0, shares / np.maximum(first.moments[0], EMPTY))
    error = max(of_modes, of_sites) + float((_errors_of_merging(equation, unit) @ shares).max())
    remarks = remarks_on(
        equation,
        first.generator,
        shares=shares,
        unit=unit,
        shift_change=shift_change,
        edge_change=edge_change,
        below_mu=below_mu,
    )
    vacuum, sites = equation.tower.vacuum, np.where(is_empty_site, 0, probabilities @ first.by_site)
    return InteractingState(
        method=method,
        mode_energies=vacuum.zero + vacuum.modes.levels.split().energies,
        moments=_moments(first, error=error, is_empty=is_empty),
        levels=_levels(first, probabilities),
        measurements=InteractingObservables(on_sites=sites, flows=found, noises=noises),
        sentences=validity.announced(vacuum, [*remarks, validity.Remarks(on_zeros, [])], doubts=doubts + of_flows),
        cutoff=None if cut is None else cut.cutoff,
        cutoff_error=None if cut is None else cut.error,
    )
