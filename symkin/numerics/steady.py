"""The steady state of a model, finite or infinite."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError
from symkin.model.levels import Levels
from symkin.model.model import Model, setup_of
from symkin.model.parameters import to_number
from symkin.model.system import System
from symkin.numerics.continuum import POINT_WEIGHT, check_inside, solve_continuum
from symkin.numerics.discrete import solve_levels, sums_at
from symkin.numerics.relaxation import relaxation_rate
from symkin.numerics.strategy import EMPTY
from symkin.results import Result, Summary, caption, excerpt, record, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOLERANCE = 1e-10


@record
class SteadyState(Result, kind="steady_state", derived=["relaxation_rate", "condensate_fraction"]):
    """A direct solution.

    Attributes
    ----------
    energies, occupations
        One for each mode, in ascending energy. For L = inf they belong to quadrature nodes.
    weights
        For L = inf, the quadrature weights, which sum to 1. Otherwise None.
    condensates
        For L = inf, pairs (energy, share of all particles) of the condensates.
    residual
        The largest relative mismatch of gain and loss in a mode.
    error
        An estimate of the largest relative error of an occupation; for L = inf, of the error of the exponent.
    """

    energies: Array
    occupations: Array
    weights: Array | None
    condensates: Array
    residual: float
    error: float
    method: str

    @cached_property
    def _system(self) -> System:
        return setup_of(self.model).system_at(self.parameters)

    @cached_property
    def _by_level(self) -> tuple[Levels, Array]:
        """The levels and their occupations. In a continuum these are the nodes, and a point for each condensate."""
        system = self._system
        if self.weights is None:
            return system.levels, self.occupations[np.cumsum(system.levels.counts).astype(int) - 1]
        where, shares = self.condensates.reshape(-1, 2).T
        places = np.searchsorted(self.energies, where)
        energies, weights = np.insert(self.energies, places, where), np.insert(self.weights, places, POINT_WEIGHT)
        levels = Levels(
            energies, weights, setup_of(self.model).band.factors(energies, system.values, self.model.coupling)
        )
        return levels, np.insert(self.occupations, places, shares * system.particles / POINT_WEIGHT)

    @property
    def condensate_fraction(self) -> float | None:
        """For L = inf, the share of the particles that sit at a single energy. None for a finite system."""
        return None if self.weights is None else float(self.condensates.reshape(-1, 2)[:, 1].sum())

    @cached_property
    def relaxation_rate(self) -> float | None:
        """The slowest decay rate of a small disturbance, in the unit of the energies.

        None for one mode, for L = inf, above 2000 levels, and where it is below 1e-12 of the fastest rate.
        """
        return relaxation_rate(self._system, self._by_level[1])

    def at(self, omega: Any) -> Array:
        """Return the continuum solution n(ω) = G/(Λ − σG) at any energies in the band; inf at a condensate."""
        if self.weights is None:
            raise InputError("only the continuum has a value at every energy: give L=inf, or read .occupations")
        points, system, sigma = np.asarray(omega, dtype=float), self._system, self.model.sigma
        check_inside(system, points)
        levels, n = self._by_level
        weights = levels.counts * levels.factors
        gain, loss = sums_at(system, levels.energies, weights * n, weights * (1 + sigma * n), points.ravel())
        rest = loss - sigma * gain
        finite = (rest > 0) & ~np.isin(points.ravel(), self.condensates.reshape(-1, 2)[:, 0])
        return np.divide(gain, rest, out=np.where(gain > 0, np.inf, 0.0), where=finite).reshape(points.shape)

    def plot(self) -> "Figure":
        """Draw the occupations against the energy."""
        from symkin.plots.occupations import plot_state

        return plot_state(caption(self), self.energies, self.occupations, condensate_fraction=self.condensate_fraction)


@summary.register
def _(state: SteadyState) -> Summary:
    unit = "modes" if state.weights is None else "quadrature nodes"
    accuracy = f"residual {state.residual:.1e}, error about {state.error:.0e}"
    lines = [f"{len(state.energies)} {unit}, {state.method}: {accuracy}."]
    if state.relaxation_rate is not None:
        lines.append(f"Slowest relaxation rate: {state.relaxation_rate:.6g}.")
    lines += [f"Condensate: {share:.10g} of the particles, at energy {at:g}." for at, share in state.condensates]
    return Summary(columns=("energy", "occupation"), rows=excerpt([state.energies, state.occupations]), findings=lines)


def read_tolerance(tolerance: Any, smallest: float = 1e-13) -> float:
    value = to_number(tolerance, "the tolerance")
    if not smallest <= value < 1:
        raise InputError(f"the tolerance must be from the limit of {smallest:g} up to 1, not {value:g}")
    return value


def solve_system(model: Model, system: System, tolerance: float = TOLERANCE) -> SteadyState:
    condensates: list[tuple[float, float]] = []
    if system.is_continuum:
        continuum, error = solve_continuum(system, tolerance)
        solved, levels = continuum.solved, continuum.mesh.levels()
        energies, occupations, weights = levels.energies, continuum.state.n, levels.counts
        pairs = zip(continuum.mesh.ends(), continuum.condensates, strict=True)
        condensates = [(edge, mass / system.particles) for edge, mass in pairs if mass > 1e-14 * system.particles]
    else:
        solved, weights = solve_levels(system, system.levels), None
        energies, occupations = map(system.levels.per_mode, (system.levels.energies, solved.solution.state.n))
        error = solved.solution.error
    if error > tolerance:
        reason = f"at the limit of {limits.DENSE_LEVELS} nodes for a spectrum that is not smooth"
        reason = reason if system.is_continuum else "as crowded or nearly decoupled modes magnify rounding"
        message = f"the steady state is accurate to about {error:.0e} only, not {tolerance:g}, {reason}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    occupations = np.where(occupations < EMPTY, 0.0, occupations)
    return SteadyState(
        model=model,
        parameters=system.parameters,
        energies=energies,
        occupations=occupations,
        weights=weights,
        condensates=np.array(condensates),
        residual=solved.solution.residual,
        error=max(error, 2e-16),
        method=solved.kernel.method,
    )


def steady_state(model: Model, /, *, tolerance: float = TOLERANCE, **parameters: Any) -> SteadyState:
    """Solve 0 = (1 + σn_k) G_k − n_k Λ_k directly, at a fixed number of particles.

    `L=inf` with a filling `nu` is the continuum, whose quadrature is refined until the exponent log(Λ/G) changes
    by less than `tolerance`. A result that misses the tolerance warns, and no result raises a SolverError.

    >>> state = steady_state(Model(), Delta=-10, kappa=4, L=100, N=50)
    >>> print(f"{state.occupations[0]:.10f}")
    1.2658821492
    """
    return solve_system(model, setup_of(model).system(parameters), read_tolerance(tolerance))
