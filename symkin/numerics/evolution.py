"""Time evolution of the occupations."""

import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.model.levels import Levels
from symkin.model.model import Model, setup_of
from symkin.model.parameters import overlay, to_number
from symkin.model.quadrature import NODES
from symkin.model.spectra import call_on_array
from symkin.model.system import System
from symkin.numerics.continuum import MOST_NODES, check_inside, starting_mesh
from symkin.numerics.discrete import sums_at
from symkin.numerics.integrator import Trajectory, integrate
from symkin.numerics.kernels.choice import choose_kernel
from symkin.numerics.steady import read_tolerance
from symkin.results import Result, Summary, caption, excerpt, record, summary
from symkin.tables import reader as tables
from symkin.tables.arrays import read_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[float], None]


@record
class Evolution(Result, kind="evolution"):
    """Occupations over time.

    Attributes
    ----------
    occupations
        One row for each of the `times`, one column for each of the `energies`.
    weights
        For L = inf, the quadrature weights of the energies. Otherwise None.
    residual
        The largest relative drift of the number of particles, with the loss divided out. The occupations are
        scaled to remove it.
    """

    energies: Array
    times: Array
    occupations: Array
    weights: Array | None
    loss: float
    tolerance: float
    residual: float
    method: str

    def plot(self) -> "Figure":
        """Draw the occupations against the energy, one curve for each time."""
        from symkin.plots.occupations import plot_evolution

        return plot_evolution(caption(self), self.energies, self.occupations, times=self.times)


@summary.register
def _(run: Evolution) -> Summary:
    shown = np.unique(np.linspace(0, len(run.times) - 1, 6).astype(int))
    return Summary(
        columns=["energy", *(f"t={time:.4g}" for time in run.times[shown])],
        rows=excerpt([run.energies, *run.occupations[shown]], 8),
        findings=[f"{len(run.times)} times, {run.method}, loss rate {run.loss:g}: N drifts by {run.residual:.1e}."],
    )


def _on_modes(rows: Array, energies: Array) -> Array:
    """Return the occupations of the modes from a column in their order, or from rows (energy, occupation)."""
    if len(rows) != len(energies):
        raise InputError(f"the initial state has {len(rows)} occupations for {len(energies)} modes: give one for each")
    if rows.shape[1] == 1:
        return rows[:, 0]
    given, occupations = rows[np.lexsort(rows.T[::-1])].T
    if np.any(wrong := np.abs(given - energies) > 2e-3 * np.abs(energies).max()):
        raise InputError(
            f"the initial state lists the energy {given[wrong][0]:.6g} where the model has {energies[wrong][0]:.6g}: "
            "give the model's energies, or the occupations alone in ascending energy"
        )
    return np.asarray(occupations)


def _initial_function(initial: Any, system: System) -> Callable[[Array], Array]:
    """Return the initial occupations as a function of the energies of all modes or nodes."""
    if callable(initial):
        return lambda energies: call_on_array(initial, energies, "the initial state")
    layouts = [tables.STATE, tables.OCCUPATIONS]
    rows = read_numbers(initial, "the initial state", layouts)
    rows = rows.reshape(len(rows), -1)
    if rows.shape[1] > 2 or (system.is_continuum and (rows.shape[1] < 2 or len(rows) < 2)):
        alone = "" if system.is_continuum else ", or occupations alone"
        source = f" {initial}" if isinstance(initial, str | os.PathLike) else ""
        raise InputError(f"the initial state{source} must have rows of an energy and an occupation{alone}")
    if not system.is_continuum:
        return lambda energies: _on_modes(rows, energies)
    from scipy.interpolate import PchipInterpolator

    points, values = np.unique(rows, axis=0).T
    low, high = system.band_edges()
    slack = 2e-3 * (high - low)
    if points[0] > low + slack or points[-1] < high - slack or np.any(np.diff(points) == 0):
        raise InputError(f"the initial state must give one occupation for each energy, from {low:.6g} to {high:.6g}")
    interpolant = PchipInterpolator(points, values)
    return lambda energies: np.clip(interpolant(np.clip(energies, points[0], points[-1])), values.min(), values.max())


def _checked_state(occupations: Array, sigma: int) -> Array:
    most = 1 if sigma < 0 else np.finfo(float).max
    if np.any(wrong := ~((occupations >= 0) & (occupations <= most))):
        bounds = "from 0 to 1 for fermions" if sigma < 0 else "finite and at least 0"
        raise InputError(f"the initial occupations must be {bounds}, not {occupations[wrong][0]:g}")
    return occupations


def _rates_exist(system: System) -> None:
    if system.is_continuum and system.coupling == "first-site":
        raise InputError(
            "with one coupled site the rates vanish as 1/L, so the continuum stands still: give a finite L"
        )


def evolve(
    model: Model,
    /,
    times: Any,
    *,
    initial: Any = None,
    loss: float = 0.0,
    tolerance: float = 1e-8,
    progress: Progress | None = None,
    **parameters: Any,
) -> Evolution:
    """Integrate dn_k/dt = (1 + σn_k) G_k − n_k Λ_k − Γ n_k from t = 0.

    The rates have their true prefactor χ², and times are in the inverse unit of the energies, so in 1/J for J = 1.

    Parameters
    ----------
    times
        The times to report, in any order.
    initial
        The occupations in ascending energy, rows (energy, occupation), a file of either, or a function of the
        energy. It sets the number of particles. The default is the uniform filling.
    loss
        Γ, so that N ∝ exp(−Γt).
    tolerance
        The relative error allowed in one step.
    progress
        Called now and then with the share of the work that is done.

    >>> run = evolve(Model(), [0, 1e14], L=100, N=50)
    >>> run.occupations[:, 0].round(6).tolist()
    [0.5, 1.265882]
    """
    given = setup_of(model).read(parameters)
    # An initial state brings its own number of particles.
    system = setup_of(model).system(given if initial is None else overlay(given, {"nu": 0.0}))
    _rates_exist(system)
    moments = read_numbers(np.atleast_1d(times), "the times", [])
    if moments.ndim != 1 or not moments.size or moments.min() < 0:
        raise InputError("the times must be a list of numbers from 0 up")
    loss, tolerance = to_number(loss, "the loss"), read_tolerance(tolerance)
    if loss < 0:
        raise InputError(f"the loss must be at least 0, not {loss:g}")
    filling = system.values["nu"]
    start = (
        (lambda energies: np.full_like(energies, filling)) if initial is None else _initial_function(initial, system)
    )

    def run(levels: Levels) -> Trajectory:
        if len(moments) * max(len(levels), system.modes) > limits.STORED_OCCUPATIONS:
            raise InputError(f"times × modes is past the limit of {limits.STORED_OCCUPATIONS}: ask for fewer times")
        state = _checked_state(start(levels.energies), model.sigma)
        return integrate(system, levels, state, moments, loss, tolerance, progress)

    if system.is_continuum:
        levels, trajectory = _run_continuum(system, start, run, tolerance)
        energies, occupations, weights = levels.energies, trajectory.occupations, levels.counts
    else:
        levels = system.levels if initial is None else system.levels.split()
        trajectory = run(levels)
        energies, occupations, weights = levels.per_mode(levels.energies), levels.per_mode(trajectory.occupations), None
    values = system.parameters
    if initial is not None:
        values = overlay(values, {"nu" if system.is_continuum else "N": trajectory.particles})
        _check_count(given, trajectory.particles, system.modes)
    return Evolution(
        model=model,
        parameters=values,
        energies=energies,
        times=moments,
        occupations=occupations,
        weights=weights,
        loss=loss,
        tolerance=tolerance,
        residual=trajectory.drift,
        method=trajectory.method,
    )


def _check_count(given: dict[str, float], particles: float, modes: float) -> None:
    for name, actual in (("N", particles), ("nu", particles / modes)):
        if name in given and not np.isclose(given[name], actual, rtol=1e-3, atol=0):
            raise InputError(
                f"{name}={given[name]:g} conflicts with the initial state, which has {actual:g}: leave it out"
            )


def _run_continuum(
    system: System, start: Callable[[Array], Array], run: Callable[[Levels], Trajectory], tolerance: float
) -> tuple[Levels, Trajectory]:
    """Integrate again on a finer mesh until it resolves the state at the start, on the way and at the end."""
    mesh, is_smooth = starting_mesh(system)
    most, noise = MOST_NODES[is_smooth], 100 * tolerance if is_smooth else 1e-3
    if not is_smooth:
        message = (
            "the spectrum is not smooth, so the continuum's quadrature is not held to the tolerance: use a finite L"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
        mesh = mesh.split()
    while len(mesh.panels) * NODES <= most:
        levels = mesh.levels()
        rough = mesh.unresolved(mesh.by_panel(_checked_state(start(levels.energies), system.sigma)[None]), tolerance)
        if rough.any():
            mesh = mesh.split(rough)
            continue
        trajectory = run(levels)
        states = mesh.by_panel(np.concatenate([trajectory.occupations, trajectory.milestones]))
        rough = mesh.unresolved(states, 100 * tolerance, noise)
        rough &= np.ptp(mesh.nodes[0], axis=1) > tolerance * np.abs(mesh.nodes[0]).max()
        if not rough.any():
            return levels, trajectory
        mesh = mesh.zoomed(rough, states.max(axis=0))
    raise SolverError(
        f"the continuum is not resolved by the limit of {most} nodes: raise the tolerance, or use a finite L"
    )


def early_rate(model: Model, omega: Any = None, /, **parameters: Any) -> Array:
    """Return dn/dt at the uniform filling: χ² ν(1 + σν) Σ_k' γ_kk' [S(ω_k' − ω_k) − S(ω_k − ω_k')].

    This is Eq. 11 of the paper. A finite system gives one rate for each mode, in ascending energy. For L = inf,
    give the energies `omega`.

    >>> rates = early_rate(Model(), Delta=-3, kappa=0.1, L=100, N=50)
    >>> bool(rates[0] > 0 > rates[-1])
    True
    """
    system = setup_of(model).system(parameters)
    _rates_exist(system)
    if system.is_continuum == (omega is None):
        raise InputError("give the energies omega for L=inf, and only then")
    filling = system.values["nu"]
    prefactor = system.values["chi"] ** 2 * filling * (1 + model.sigma * filling)
    if omega is None:
        levels = system.levels
        gain, loss = choose_kernel(levels, system.spectrum).sums(levels.counts, levels.counts)
        return levels.per_mode(prefactor * (gain - loss))
    points = np.asarray(omega, dtype=float)
    check_inside(system, points)
    mesh, rates = starting_mesh(system)[0], np.full(points.size, np.inf)
    while len(mesh.panels) < 50_000:
        levels, previous = mesh.levels(), rates
        gain, loss = sums_at(system, levels.energies, levels.counts, levels.counts, points.ravel())
        rates, mesh = gain - loss, mesh.split()
        if np.all(np.abs(rates - previous) <= 1e-10 * (gain + loss).max(initial=0)):
            return np.asarray(prefactor * rates).reshape(points.shape)
    raise SolverError("the integral over the band did not converge: use a finite L")
