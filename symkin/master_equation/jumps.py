"""The jump process of N particles: from level b to level a at the rate W_ab M_b (g_a + σM_a).

M_a counts the particles in the g_a modes of level a. The rates of a level's modes are equal, so this process is exact.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symkin import limits
from symkin._types import Array, Indices, Mask
from symkin.connectivity import downstream, mutual_groups
from symkin.errors import InputError, SolverError
from symkin.kinetic.steady.discrete import solve_levels
from symkin.master_equation.moments import EMPTY, OccupationMoments
from symkin.master_equation.states import count_states
from symkin.model.support import require
from symkin.model.system import System

_MOST_PARTICLES = 2**53  # past it a float cannot tell N from N + 1, so it cannot say that N is whole


def check_modes(system: System) -> None:
    if system.modes > limits.MANY_BODY_MODES:
        raise InputError(
            f"{system.modes:.0f} modes are past the limit of {limits.MANY_BODY_MODES} for the many-body methods: use "
            "steady, whose error falls as 1/L, or --scheme many-body"
        )


def whole_particles(system: System) -> int:
    """Return N, or refuse a system that is too large, or whose N is not whole."""
    check_modes(system)
    particles = system.particles
    if particles > _MOST_PARTICLES:
        raise InputError(f"N={particles:g} is past the limit of 2^53 for the many-body methods: use steady")
    if particles != int(particles):
        raise InputError(
            f"the many-body methods need a whole number of particles, not N={particles:.15g}: give "
            f"N={math.floor(particles)} or N={math.ceil(particles)}, or use steady, which takes any N"
        )
    return int(particles)


@dataclass(frozen=True, eq=False, kw_only=True)
class Jumps:
    """The process on the levels whose occupation varies in the steady state, each of which can reach all others.

    `rates` is W in the `unit` that makes its largest entry 1. `is_active` marks these levels among all of the system's,
    and `fixed` has the particles of the others. `guess` is an estimate of n in each mode, and `room` of 1 + σn.

    If it `is_open`, one more level comes last: the outside, which holds what the others lack of the `particles`. It
    always has the room 1, and gives as if it held one particle, unless it is empty. So `particles` is a cut-off on N.
    """

    rates: Array
    unit: float
    counts: Array
    sigma: int
    particles: int
    guess: Array
    room: Array
    is_active: Mask
    fixed: Array
    is_open: bool = False

    @property
    def capacities(self) -> Indices:
        return np.where(self.sigmas < 0, self.counts, self.particles).astype(np.intp)

    @property
    def sigmas(self) -> Array:
        """σ for each level. The outside has one state for each number of particles, as a mode of bosons has."""
        sigmas = np.full(len(self.counts), float(self.sigma))
        return np.append(sigmas[:-1], 1) if self.is_open else sigmas

    @property
    def odds(self) -> Array:
        """n/(1 + σn) of the estimate."""
        return self.guess / self.room

    @cached_property
    def state_count(self) -> int:
        return count_states(self.capacities, self.particles) if len(self.counts) else 1

    @property
    def has_fewer_holes(self) -> bool:
        return bool(self.sigma < 0 and not self.is_open and 2 * self.particles > self.counts.sum())

    def of_holes(self) -> "Jumps":
        """Return the same process of fermions, as one of their holes."""
        holes = round(self.counts.sum()) - self.particles
        return replace(self, rates=self.rates.T, particles=holes, guess=self.room, room=self.guess)

    def in_all_levels(self, moments: OccupationMoments) -> OccupationMoments:
        """Add the levels whose occupation is fixed."""

        def widened(values: Array) -> Array:
            values = values[..., :-1] if self.is_open else values
            wide = np.zeros((*values.shape[:-1], len(self.fixed)))
            wide[..., self.is_active] = values
            return wide

        return OccupationMoments(
            means=self.fixed + widened(moments.means),
            covariances=widened(widened(moments.covariances).T),
            error=moments.error,
            distribution=moments.distribution,
            standard_errors=None if moments.standard_errors is None else widened(moments.standard_errors),
            variance_errors=None if moments.variance_errors is None else widened(moments.variance_errors),
        )


def _final_places(rates: Array, capacities: Array, particles: int) -> tuple[Indices, Array]:
    """Return each level's group of mutually reachable levels, and the particles that end up in each group.

    A group gets the most if only the groups downstream fill before it, and the fewest if all do that are not upstream.
    """
    groups = mutual_groups(rates > 0)
    sizes = np.bincount(groups, capacities)
    is_downstream = downstream(rates > 0, groups)
    is_not_upstream = ~is_downstream.T & ~np.eye(len(sizes), dtype=bool)
    most, fewest = (
        np.clip(particles - np.where(is_earlier, sizes, 0).sum(axis=1), 0, sizes)
        for is_earlier in (is_downstream, is_not_upstream)
    )
    if np.any(most != fewest):
        raise SolverError(
            "there are several steady states: the rates do not connect all modes, so the result depends on where the "
            "particles start. Couple more sites, or follow one initial state with evolve"
        )
    return groups, most


def _guess(system: System, particles: int) -> tuple[Array, Array]:
    """Return n and 1 + σn of the kinetic equation by level, or of uniform filling where that has no solution."""
    try:
        n, h = solve_levels(system, system.levels, None).solution.state
    except (SolverError, InputError):
        n = np.full(len(system.levels), particles / system.modes)
        h = 1 + system.sigma * n
    return np.maximum(n, EMPTY), np.maximum(h, EMPTY)


def jumps_of(system: System) -> Jumps:
    """Return the process of a system, or raise a SolverError if it has several steady states."""
    require("rates", system)
    particles, counts = whole_particles(system), system.levels.counts
    rates = system.network.matrix()
    np.fill_diagonal(rates, 0)
    capacities = counts if system.sigma < 0 else np.full(len(counts), np.inf)
    groups, held = _final_places(rates, capacities, particles)
    is_full = (held == np.bincount(groups, capacities))[groups]
    is_active = (held[groups] > 0) & ~is_full & (np.bincount(groups)[groups] > 1)
    fixed = np.where(is_active, 0.0, np.where(is_full, counts, held[groups]))
    rates = rates[np.ix_(is_active, is_active)]
    largest = float(rates.max(initial=0)) or 1.0
    guess, room = _guess(system, particles) if is_active.any() else (fixed, fixed)
    return Jumps(
        rates=rates / largest,
        unit=largest * system.network.unit,
        counts=counts[is_active],
        sigma=system.sigma,
        particles=particles - round(fixed.sum()),
        guess=guess[is_active],
        room=room[is_active],
        is_active=is_active,
        fixed=fixed,
    )
