"""The particles and the heat that leads, the pump and the loss bring, by the way that keeps the most digits."""

from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import KineticEquation, Rates, State, process_terms
from symkin.kinetic.kernels.choice import choose_kernel, low_rank_kernel
from symkin.kinetic.observables.budget import Budget, balanced, mean_energies, work_of
from symkin.kinetic.observables.conductances import through_resistors
from symkin.kinetic.observables.lines import Lines, NetFlows, entropy_of_leads, in_any_state, in_steady_state
from symkin.kinetic.steady.strategy import EMPTY
from symkin.model.levels import SAME_ENERGY
from symkin.model.network import Network
from symkin.model.system import System

# The relative error of a one-way flow: some roundings of the state and of the rates, or that of their low-rank form.
_FLOW_ERROR, _ROUGH_FLOW_ERROR = 4e-15, 1e-12
_PRINTED = 1e-11  # an error that does not show in the ten digits of a result
_USABLE = 1e-6  # the six digits that the other observables have too
_MOST_PAIRS = 10**8  # of lines, in all levels together, which take some seconds


class _Particles(NamedTuple):
    """The currents by name, and the size of the terms that cancel in each."""

    values: dict[str, Array]
    gross: dict[str, Array]

    @classmethod
    def of(cls, lines: Lines, flows: NetFlows, *, sum_to_zero: bool) -> "_Particles":
        values, gross = lines.summed(1.0, flows.net), lines.summed(1.0, flows.cancelled)
        if not sum_to_zero:
            return cls(values, gross)
        rest = {name: sum(size for other, size in gross.items() if other != name) for name in gross}
        return cls(balanced(values, gross), {name: np.minimum(gross[name], rest[name]) for name in gross})


def _other_rates(network: Network, state: State) -> Rates:
    """Return the gain and the loss by scattering and by processes."""
    none = np.zeros(len(network.levels))
    if not network.channels and not network.processes:
        return Rates(none, none)
    equation = KineticEquation(
        kernel=choose_kernel(network),
        counts=network.levels.counts,
        sigma=network.sigma,
        pump=none,
        loss=none,
        processes=process_terms(network),
    )
    return equation.rates(state)


def _steady_flows(system: System, network: Network, lines: Lines, state: State, error: float) -> NetFlows:
    # Fast collisions, and those of a continuum, are no part of the network.
    if system.needs_grid or system.dynamics.has_fast_collisions or len(lines.names) * lines.gain.size > _MOST_PAIRS:
        return in_any_state(lines, state)
    flows = in_steady_state(lines, state, _other_rates(network, state))
    if not network.channels or system.dynamics.modulation is not None:
        return flows
    if np.all(error * flows.cancelled.sum(axis=1) <= _PRINTED * np.abs(flows.net.sum(axis=1))):
        return flows
    better = through_resistors(network, lines, state)
    if better is None or not np.all(np.abs(better.net - flows.net) <= _ROUGH_FLOW_ERROR * flows.cancelled):
        return flows
    is_better = better.cancelled < flows.cancelled
    return NetFlows(*np.where(is_better, better, flows))


def _steady(system: System, network: Network, lines: Lines, state: State) -> tuple[NetFlows, _Particles, float]:
    """Return the flows of a steady state with leads, their sums, and the relative error of the terms that cancel."""
    error = _ROUGH_FLOW_ERROR if system.needs_grid or low_rank_kernel(network) is not None else _FLOW_ERROR
    flows = _steady_flows(system, network, lines, state, error)
    return flows, _Particles.of(lines, flows, sum_to_zero=all(x.conserves_particles for x in network.processes)), error


def _without_floor(state: State) -> State:
    """Holes below those that count are only what the solver keeps for a logarithm."""
    return state._replace(h=np.where(state.h < EMPTY, 0.0, state.h))


def change_of_currents(system: System, *solutions: tuple[Network, State]) -> float:
    """Return by how much the leads' currents differ between two steady states, beyond rounding, over the largest."""
    if not system.dynamics.leads:
        return 0.0
    names, currents, rounding = [lead.name for lead in system.dynamics.leads], [], 0.0
    for network, state in solutions:
        _, found, error = _steady(system, network, Lines.of(network), _without_floor(state))
        currents.append([found.values[name] for name in names])
        rounding += error * max(float(found.gross[name]) for name in names)
    change = float(np.ptp(currents, axis=0).max()) - rounding
    return change / float(np.abs(currents).max()) if change > 0 else 0.0


def _blur(network: Network, lines: Lines) -> float:
    """Return the relative error of a continuum's currents from the rounding of the nodes at a sharp Fermi edge."""
    window = max(np.ptp(lines.mu[lines.is_lead]), lines.T[lines.is_lead].max())
    return float(SAME_ENERGY * np.abs(lines.energies).max() / window) if network.is_continuum and window else 0.0


def _resolved(system: System, found: _Particles, network: Network, lines: Lines, *, error: float) -> dict[str, Array]:
    """Return the currents of the leads, with 0 for mere rounding. Warn if the largest has few digits."""
    leads = [name for name, own in lines.rows.items() if lines.is_lead[own].any()]
    errors = {name: error * found.gross[name] for name in leads}
    values = {name: np.where(np.abs(found.values[name]) > errors[name], found.values[name], 0.0) for name in leads}
    largest, worst = max(np.abs(list(values.values()))), max(errors.values())
    worst += _blur(network, lines) * largest
    is_biased = np.ptp(lines.mu[lines.is_lead]) > 0
    if worst > _USABLE * largest and (largest or is_biased):
        message = (
            f"the particle currents are known only to about ±{worst * network.unit:.0e}, as rounding hides so small "
            "a net flow. For a conductance, raise the bias"
        )
        system.report_doubt(message)
    return values


def exchange_budgets(
    system: System, network: Network, state: State, *, is_steady: bool
) -> tuple[dict[str, Budget], dict[str, Array]]:
    """Return the budget of each lead, the pump and the loss, and the particle currents of the leads."""
    lines = Lines.of(network)
    if is_steady and system.dynamics.leads:
        state = _without_floor(state)
        flows, found, error = _steady(system, network, lines, state)
        particles = _resolved(system, found, network, lines, error=error)
    else:
        flows = in_any_state(lines, state)
        found = _Particles.of(lines, flows, sum_to_zero=False)
        particles = {lead.name: found.values[lead.name] for lead in system.dynamics.leads}
    energies = mean_energies(system, network)
    works = work_of(energies, lines.energies, energies)
    heat, gross = lines.summed(lines.heats, flows.net), lines.summed(np.abs(lines.heats), flows.cancelled)
    work, gross_work = lines.summed(works, flows.net), lines.summed(np.abs(works), flows.cancelled)
    entropy = entropy_of_leads(lines, state, flows.net)
    budgets = {}
    for name, own in lines.rows.items():
        mu = lines.mu[own][0, 0]
        budgets[name] = Budget(
            heat=float(heat[name]),
            gross=float(gross[name]),
            work=float(work[name]),
            chemical_work=float(mu * found.values[name]),
            gross_work=float(gross_work[name] + abs(mu) * found.gross[name]),
            entropy=float(entropy[own].sum()),
        )
    return budgets, particles
