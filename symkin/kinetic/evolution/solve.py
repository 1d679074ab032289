"""Time evolution of the occupations."""

import warnings
from collections.abc import Callable

import numpy as np

from symkin import limits
from symkin._types import Array, Number, Numbers, Parameters, Progress, Values
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.kinetic.continuum.mesh import MOST_NODES, starting_mesh
from symkin.kinetic.evolution.early import check_rates_exist
from symkin.kinetic.evolution.initial import Profile, initial_profile
from symkin.kinetic.evolution.integrator import STATE_ERROR, Trajectory, integrate
from symkin.kinetic.evolution.result import Evolution
from symkin.kinetic.evolution.thermal import integrate_thermal
from symkin.kinetic.steady_result import SteadyState
from symkin.kinetic.steady_state import read_tolerance
from symkin.model.model import Model, setup_of
from symkin.model.network import Network
from symkin.model.parameters import gathered, overlay, to_number
from symkin.model.quadrature import NODES
from symkin.model.steps import step_doubt
from symkin.model.support import require
from symkin.model.system import System
from symkin.tables.arrays import read_numbers

_TOLERANCE = 1e-8  # of one step, so that the errors of all steps leave six digits
_SAME_COUNT = 1e-3  # lets through an initial state that was written with three or four digits
_ROUGH_PATH = 1e-3  # thermal states are smooth at any tolerance, so a quick path shows which mesh they need
_ROUGH_NOISE = 1e-3  # the kinks of a rough spectrum show in the state on any mesh, and a warning has said so


def read_times(times: "Numbers") -> Array:
    moments = read_numbers(np.atleast_1d(np.asanyarray(times)), "the times", [])
    if moments.ndim != 1 or not moments.size or moments.min() < 0:
        raise InputError("the times must be a list of numbers from 0 up")
    return moments


def evolve(
    model: Model,
    /,
    times: "Numbers",
    *,
    initial: "Numbers | Callable[[Array], Array] | SteadyState | None" = None,
    loss: Number = 0.0,
    tolerance: "Number | None" = None,
    progress: Progress | None = None,
    parameters: "Parameters | None" = None,
    **values: Number,
) -> Evolution:
    """Integrate dn_k/dt = (1 + σn_k)(G_k + P_k) − n_k (Λ_k + Γ_k) from t = 0.

    The rates have their true prefactor χ², and times are in the inverse of the unit of energy. With
    `collisions="inf"` the start thermalises at once, with its N and its energy, and the result has `beta`.

    Parameters
    ----------
    model
        What evolves.
    times
        The times to report, in any order.
    initial
        The occupations in ascending energy, rows (energy, occupation), a file of either, a function of the
        energy, or a steady state. It sets the number of particles. The default is the uniform filling, which for a
        model with a pump or a lead is empty unless N or nu is given. Under a drive, lists and rows go by
        quasienergy, a function gets the modes' mean energies, and a steady state must have the same modes.
    loss
        A uniform Γ on top of the model's own. Alone, it makes N ∝ exp(−Γt).
    tolerance
        The relative error allowed in one step, by default 1e-8. For L=inf with collisions at a finite rate it is the
        error allowed in the result, by default 1e-5.
    progress
        Called now and then with the share of the work that is done.
    parameters, **values
        The model's parameters, as a mapping or as keywords.

    Returns
    -------
    Evolution
        The occupations and the observables at each time.

    Examples
    --------
    >>> run = evolve(Model(), [0, 1e14], L=100, N=50)
    >>> run.occupations[:, 0].round(6).tolist()
    [0.5, 1.265882]
    """
    setup = setup_of(model)
    given = setup.read(gathered(parameters, values))
    # An initial state brings its own number of particles, unless a formula needs that beforehand.
    brings_count = initial is not None and "nu" not in setup.names
    system = setup.system(overlay(given, {"nu": 0.0}) if brings_count else given, is_initial=True)
    require("evolve", system)
    if doubt := step_doubt(system):
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    check_rates_exist(system)
    moments = read_times(times)
    extra_loss, step_error = to_number(loss, "the loss"), read_tolerance(_TOLERANCE if tolerance is None else tolerance)
    if extra_loss < 0:
        raise InputError(f"the loss must be at least 0, not {extra_loss:g}")
    if extra_loss and not system.dynamics.competing:
        setup.warn_of_default_chi(given, competitor="the loss")
    profile = initial_profile(initial, system)

    def run(network: Network, least_error: float = 0.0) -> Trajectory:
        if len(moments) * max(len(network.levels), system.modes) > limits.STORED_OCCUPATIONS:
            raise InputError(f"times × modes is past the limit of {limits.STORED_OCCUPATIONS}: ask for fewer times")
        lossy = network.with_uniform_loss(extra_loss / network.unit, network.levels.energies)
        follow = integrate_thermal if system.dynamics.has_fast_collisions else integrate
        start = profile(network.levels.energies)
        return follow(lossy, start, moments, tolerance=max(step_error, least_error), progress=progress)

    error = None
    if system.needs_grid:
        from symkin.kinetic.evolution import on_grids

        step_error = on_grids.TOLERANCE if tolerance is None else step_error
        nodes, trajectory, error = on_grids.evolve_on_grids(
            system, profile, moments, loss=extra_loss, tolerance=step_error, progress=progress
        )
        energies, occupations, weights = nodes.energies, trajectory.occupations, nodes.counts
    elif system.is_continuum:
        least_error = _ROUGH_PATH if system.dynamics.has_fast_collisions else 0.0
        network, trajectory = _run_continuum(system, profile, lambda mesh: run(mesh, least_error), step_error)
        trajectory = run(network) if least_error > step_error else trajectory
        energies, occupations, weights = network.levels.energies, trajectory.occupations, network.levels.counts
    else:
        network = system.network if initial is None else system.network.split()
        trajectory, weights = run(network), None
        energies, occupations = map(network.levels.per_mode, (network.levels.energies, trajectory.occupations))
    used = system.parameters
    if brings_count:
        used = overlay(used, {"nu" if system.is_continuum else "N": trajectory.particles})
        _check_count(given, trajectory.particles, system.modes)
    elif initial is not None:
        _check_filling(system, trajectory.particles)
    result = Evolution(
        model=model,
        parameters=used,
        energies=energies,
        times=moments,
        occupations=occupations,
        weights=weights,
        loss=extra_loss,
        tolerance=step_error,
        residual=trajectory.drift,
        method=trajectory.method,
        time_scale=trajectory.time_scale,
        error=error,
        beta=trajectory.beta,
    )
    if system.dynamics.leads_and_drive:  # its modes take long to find, and have given their warnings
        vars(result)["_system"] = system
    return result


def _check_filling(system: System, particles: float) -> None:
    filling = particles / system.modes
    if not np.isclose(system.values["nu"], filling, rtol=_SAME_COUNT, atol=0):
        raise InputError(
            f"a formula of the model uses nu, which is {system.values['nu']:g}, but the initial state has the filling "
            f"{filling:.10g}: give that as nu"
        )


def _check_count(given: Values, particles: float, modes: float) -> None:
    for name, actual in (("N", particles), ("nu", particles / modes)):
        if name in given and not np.isclose(given[name], actual, rtol=_SAME_COUNT, atol=0):
            raise InputError(
                f"{name}={given[name]:g} conflicts with the initial state, which has {actual:g}: leave it out"
            )


def _run_continuum(
    system: System, profile: Profile, run: Callable[[Network], Trajectory], tolerance: float
) -> tuple[Network, Trajectory]:
    """Integrate again on a finer mesh until it resolves the state at the start, on the way and at the end."""
    mesh, is_smooth = starting_mesh(system)
    most, noise = MOST_NODES[is_smooth], STATE_ERROR * tolerance if is_smooth else _ROUGH_NOISE
    if not is_smooth:
        message = (
            "the spectrum is not smooth, so the continuum's quadrature is not held to the tolerance: use a finite L"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
        mesh = mesh.split()
    if not profile.is_uniform:
        mesh = profile.seen_by(mesh, tolerance)
    while len(mesh.panels) * NODES <= most:
        rough = profile.is_rough(mesh, tolerance)
        if rough.any():
            mesh = mesh.split(rough)
            continue
        network = system.network_on(mesh.levels())
        trajectory = run(network)
        states = mesh.by_panel(np.concatenate([trajectory.occupations, trajectory.milestones]))
        rough = mesh.unresolved(states, STATE_ERROR * tolerance, noise)
        rough &= np.ptp(mesh.nodes[0], axis=1) > tolerance * np.ptp(mesh.nodes[0]) / 2
        if not rough.any():
            return network, trajectory
        mesh = mesh.zoomed(rough, states.max(axis=0))
    raise SolverError(
        f"the continuum is not resolved by the limit of {most} nodes: raise the tolerance, or use a finite L"
    )
