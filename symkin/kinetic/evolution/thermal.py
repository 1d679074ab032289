"""Evolution with fast collisions: the start thermalises at once, and then only N and the energy move."""

import math
import warnings
from contextlib import suppress

import numpy as np

from symkin._types import Array, Progress
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.kinetic.collisions.fast_equation import ReducedEquation
from symkin.kinetic.collisions.fast_motion import Motion
from symkin.kinetic.collisions.fast_power import DensePower
from symkin.kinetic.collisions.fast_state import Thermal, thermalised
from symkin.kinetic.collisions.fast_steady import ThermalRoot, solve_thermal
from symkin.kinetic.equation import State
from symkin.kinetic.evolution.integrator import Trajectory, in_unit_of
from symkin.kinetic.steady.strategy import EMPTY
from symkin.model.network import Network

Reported = tuple[float, Array]  # β and the occupations

_MOST_STEPS = 100_000  # they take about ten minutes; a system that comes to rest needs some hundreds
_WHOLE_SEA = 1e-10  # of the particles: a double then holds six digits of their excitations, and soon stalls the steps
_AT_REST = (
    f"the fermions come within {_WHOLE_SEA:g} of their steady state, a sea below a gap, and later times show that "
    "state. Their beta and their currents may not have reached it yet"
)
_TOO_COLD = (
    "where the excitations are below 1e-150 of the particles, beta is given as infinite, though the reservoir may keep "
    "it finite: steady gives its limit"
)


def _is_whole_sea(equation: ReducedEquation, state: State) -> bool:
    """Tell whether open fermions fill the levels up to a gap, so that N in a double has lost their excitations."""
    particles, vacancies = equation.weighted(state)
    is_open_sea = equation.network.sigma < 0 and equation.is_open
    return bool(is_open_sea and particles @ state.h < _WHOLE_SEA * min(particles.sum(), vacancies.sum()))


def _final_sea(equation: ReducedEquation, state: State, thermal: Thermal) -> ThermalRoot | None:
    """Return the steady state, if it is the sea that this state has reached."""
    with suppress(InputError, SolverError):
        root = solve_thermal(equation.network, None, thermal)
        if _is_whole_sea(equation, root.state) and np.array_equal(root.state.n.round(), state.n.round()):
            return root
    return None


def _follow(motion: Motion, clock: Array, progress: Progress | None) -> tuple[list[Reported], list[Array]]:
    """Return the states at the times of the `clock`, and variables on the way, about three to a decade of time."""
    path, milestones, marked = np.empty((len(clock), len(motion.start))), [], 0.0
    end, clock = float(clock.max()), motion.stretched(clock)
    may_rest = motion.equation.is_open and motion.equation.network.sigma < 0
    for count, solver in enumerate(motion.steps(end)):
        if count == _MOST_STEPS:
            raise SolverError(f"the integration passed the limit of {_MOST_STEPS} steps: ask for an earlier time")
        if np.any(passed := (solver.t_old < clock) & (clock <= solver.t)):
            path[passed] = solver.dense_output()(clock[passed]).T
        if solver.t > marked + math.log(2):
            milestones.append(solver.y)
            marked = solver.t
        if progress is not None:
            progress(solver.t / solver.t_bound)
        if may_rest and solver.t < clock.max():
            thermal, state = motion.at(solver.y)
            may_rest = not _is_whole_sea(motion.equation, state)  # the steady state is sought once only
            if not may_rest and (root := _final_sea(motion.equation, state, thermal)):
                warnings.warn(_AT_REST, AccuracyWarning, stacklevel=5)
                rest = root.thermal.beta, root.state.n
                pairs = zip(path, clock, strict=True)
                return [motion.reported(y) if time <= solver.t else rest for y, time in pairs], milestones
    return list(map(motion.reported, path)), milestones


def integrate_thermal(
    network: Network, start: Array, times: Array, *, tolerance: float, progress: Progress | None
) -> Trajectory:
    """Return the occupations of the levels and β at the given times."""
    equation, counts = ReducedEquation(network), network.levels.counts
    clock = in_unit_of(network, times)
    first = thermalised(network.levels, network.sigma, start)
    state = equation.state(first)
    occupations, beta = np.tile(state.n, (len(times), 1)), np.full(len(times), first.beta)
    milestones, is_later = [state.n], clock > 0
    can_move = equation.gains_and_losses(state, 0 * start).any() or (equation.width and start.any() and state.h.any())
    if can_move and is_later.any() and not _rests_in_the_ground_state(equation, first):
        motion = Motion(equation, start, tolerance=tolerance, soonest=float(clock[is_later].min()))
        path, on_the_way = _follow(motion, clock[is_later], progress)
        beta[is_later], occupations[is_later] = map(list, zip(*path, strict=True))
        milestones += [motion.reported(y)[1] for y in on_the_way] if network.is_continuum else []
        if np.isinf(beta[is_later]).any() and _may_return(equation, beta[is_later][np.isinf(beta[is_later])][0]):
            warnings.warn(_TOO_COLD, AccuracyWarning, stacklevel=4)
    total, drift = float(counts @ start), 0.0
    if not network.pump.any() and not np.ptp(network.loss):  # N is known, and the occupations are scaled to it
        expected = total * np.exp(-network.loss[0] * clock)
        shares = np.divide(occupations @ counts, expected, out=np.ones_like(expected), where=expected > EMPTY)
        drift = float(np.abs(shares - 1).max())
        occupations = np.minimum(occupations / shares[:, None], 1 if network.sigma < 0 else np.inf)
    return Trajectory(
        occupations=occupations,
        milestones=np.array(milestones),
        particles=total,
        drift=drift,
        method=f"Radau IIA for N and the energy, {equation.power.method}",
        time_scale=_time_scale(equation, state),
        beta=beta,
    )


def _rests_in_the_ground_state(equation: ReducedEquation, start: Thermal) -> bool:
    """The motion would start a little off that state, and so show a finite β and flows without a reverse."""
    if equation.is_open or not math.isinf(start.beta) or not isinstance(equation.power, DensePower):
        return False
    return equation.power.lacks_jumps(up=start.beta > 0)


def _may_return(equation: ReducedEquation, beta: float) -> bool:
    return isinstance(equation.power, DensePower) and not equation.power.lacks_jumps(up=beta > 0)


def _time_scale(equation: ReducedEquation, state: State) -> float | None:
    """Return the time in which the faster of N and the energy relaxes at the start, or None if nothing moves."""
    rates = np.diagonal(equation.jacobian(state, equation.directions(state)))
    fastest = equation.network.unit * max(np.abs(rates).max(), np.abs(equation.decay).max())
    return 1 / float(fastest) if fastest > np.finfo(float).tiny else None


def thermal_early_rate(network: Network, filling: float, omega: Array) -> Array:
    """Return dn/dt at these energies, in true units, from a uniform filling of the network's levels."""
    equation, levels = ReducedEquation(network), network.levels
    state = State.of(np.full(len(levels), filling), network.sigma)
    if not (state.n * state.h).any():  # the first particles, or the first holes, are a classical gas
        rates = network.loss if filling else network.pump
        first: Thermal = thermalised(levels, 0, rates)
        return np.asarray(math.copysign(network.unit, -filling or 1) * first.state(omega, 0).n)
    directions = equation.directions(state)
    of_particles, of_energy = equation.flow(state, directions) / np.where(directions.norms > 0, directions.norms, 1)
    heights = omega - directions.pivot - directions.shift
    return np.asarray(network.unit * state.n[0] * state.h[0] * (of_particles + of_energy * heights))
