"""The steady state of the rate equation with a free N.

Fermions have finitely many states, and bosons get a cut-off. Classical particles, and any that nothing scatters, have
rates that are linear in the occupations. Their modes are independent, and the kinetic equation is exact.
"""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array, Progress
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.kinetic.observables.heat_noise import HeatNoise, heat_noise
from symkin.kinetic.observables.measurements import Measurements
from symkin.kinetic.steady.discrete import solve_levels
from symkin.master_equation.cutoff import FEWEST, Truncation, largest_cutoff, out_of_reach, raised_cutoff
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.ledger import Ledger
from symkin.master_equation.moments import EMPTY, OccupationMoments
from symkin.master_equation.observables import MeanFlows
from symkin.master_equation.rates import size_refusal, solve_rates
from symkin.model.system import System

_SPREAD = 3  # times √N, the width of a laser's peak: no cut-off closer to the mean is of any use
_SEARCHED_STATES = 30_000  # for a second peak: the exchange between two is slow, and so many then take some seconds


class OpenSolution(NamedTuple):
    """The `moments` are by level, and their error leaves out that of the `cutoff`."""

    jumps: Jumps
    moments: OccupationMoments
    cutoff: int | None = None
    cutoff_error: float | None = None


def is_linear(jumps: Jumps) -> bool:
    return jumps.sigma == 0 or not jumps.rates[:-1, :-1].any()


def independent_moments(kinetic: Measurements, *, error: float) -> OccupationMoments:
    """Return the moments by mode, each of which has a Poisson, a binomial or a geometric distribution."""
    n, h = map(kinetic.levels.per_mode, kinetic.state)
    return OccupationMoments(means=n, covariances=np.diag(n * h), error=error)


@dataclass(frozen=True, eq=False)
class LinearObservables:
    """With linear rates, the currents and the noise of the kinetic equation are exact too."""

    kinetic: Measurements

    @cached_property
    def _noise(self) -> HeatNoise:
        return heat_noise(self.kinetic.system, self.kinetic.network, self.kinetic.state)

    def site_occupations(self) -> Array | None:
        return self.kinetic.site_occupations

    def site_errors(self) -> Array | None:
        found = self.kinetic.site_occupations
        return None if found is None else np.zeros_like(found)

    def currents(self) -> MeanFlows | None:
        if (found := self.kinetic.currents) is None:
            return None
        return MeanFlows(
            found.heat or {},
            traffic={},
            entropy_production=found.entropy_production,
            particles=found.particle_currents or {},
            drive_power=found.drive_power or 0.0,
            why_no_noise="" if self._noise.is_failure else self._noise.reason,
        )

    def heat_noise(self, currents: MeanFlows) -> dict[str, float]:
        found = self._noise.values
        return dict.fromkeys(currents.heat, math.nan) if found is None else found


def _truncated(system: System, jumps: Jumps, *, tolerance: float) -> Truncation[OpenSolution]:
    moments = solve_rates(jumps)
    by_mode = moments.by_mode(system.levels, system.sigma)
    ledger = Ledger(system=system, process=jumps, moments=by_mode)
    currents, roundings = ledger.currents_with_errors()
    occupations = np.concatenate([by_mode.means, by_mode.variances])
    return Truncation(
        OpenSolution(jumps, moments),
        by_number=ledger.by_number(),
        measures=np.concatenate([occupations, currents]),
        floors=np.concatenate([np.full(len(occupations), EMPTY), roundings / tolerance]),
    )


def _may_have_two_peaks(system: System) -> bool:
    with suppress(SolverError):  # the missing mean field has its own warning
        return bool(solve_levels(system, system.levels).doubt)
    return False


def solve_open(system: System, jumps: Jumps, *, tolerance: float, progress: Progress | None) -> OpenSolution:
    """Solve a process that is not linear. The `tolerance` is that of the bosons' cut-off."""
    if system.sigma < 0:
        if refusal := size_refusal(jumps):
            raise InputError(f"{refusal}: lower L, or use steady")
        return OpenSolution(jumps, solve_rates(jumps, progress))
    mean = float(jumps.counts[:-1] @ jumps.guess[:-1])
    levels = len(jumps.counts) - 1
    first, largest = math.ceil(mean + _SPREAD * math.sqrt(mean)), largest_cutoff(levels, limits.CUT_OFF_RATE_STATES)
    if first > largest:
        raise out_of_reach(largest, f"the kinetic equation has {mean:.3g} of them")
    if _may_have_two_peaks(system):
        first = max(first, largest_cutoff(levels, _SEARCHED_STATES))
        message = (
            "the kinetic equation does not always reach one state, so N may have a second peak. The error of the "
            "cut-off does not cover one that lies beyond it"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=5)

    def solve(cutoff: int) -> Truncation[OpenSolution]:
        if progress is not None:
            progress(cutoff / (largest + 1))
        return _truncated(system, replace(jumps, particles=cutoff), tolerance=tolerance)

    found = raised_cutoff(solve, largest=largest, tolerance=tolerance, first=first + FEWEST)
    return found.solution._replace(cutoff=found.cutoff, cutoff_error=found.error)
