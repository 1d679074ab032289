"""The net flows of a steady state with leads, by the way that keeps the most digits."""

import numpy as np

from symkin.kinetic.equation import KineticEquation, Rates, State, process_terms
from symkin.kinetic.exchange.conductances import through_resistors
from symkin.kinetic.exchange.lines import ExchangeLines, NetFlows, in_any_state, in_steady_state
from symkin.kinetic.kernels.choice import choose_kernel, low_rank_kernel
from symkin.kinetic.steady.strategy import without_traces
from symkin.model.network import Network
from symkin.model.system import System

# The relative error of a one-way flow: some roundings of the state and of the rates, or that of their low-rank form.
_FLOW_ERROR, _ROUGH_FLOW_ERROR = 4e-15, 1e-12
_PRINTED = 1e-11  # an error that does not show in the ten digits of a result
_MOST_PAIRS = 10**8  # of lines, in all levels together, which take some seconds


def without_floor(state: State) -> State:
    """Holes below those that count are only what the solver keeps for a logarithm."""
    return state._replace(h=without_traces(state.h))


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


def flow_error(system: System, network: Network) -> float:
    """Return the relative error of the terms that cancel in a net flow."""
    return _ROUGH_FLOW_ERROR if system.needs_grid or low_rank_kernel(network) is not None else _FLOW_ERROR


def steady_flows(system: System, network: Network, lines: ExchangeLines, state: State) -> NetFlows:
    # Fast collisions, and those of a continuum, are no part of the network.
    if system.needs_grid or system.dynamics.has_fast_collisions or len(lines.names) * lines.gain.size > _MOST_PAIRS:
        return in_any_state(lines, state)
    flows = in_steady_state(lines, state, _other_rates(network, state))
    if not network.channels or system.dynamics.modulation is not None:
        return flows
    if np.all(flow_error(system, network) * flows.cancelled.sum(axis=1) <= _PRINTED * np.abs(flows.net.sum(axis=1))):
        return flows
    better = through_resistors(network, lines, state)
    if better is None or not np.all(np.abs(better.net - flows.net) <= _ROUGH_FLOW_ERROR * flows.cancelled):
        return flows
    is_better = better.cancelled < flows.cancelled
    return NetFlows(*np.where(is_better, better, flows))


def change_of_currents(system: System, *solutions: tuple[Network, State]) -> float:
    """Return by how much the leads' currents differ between two steady states, beyond rounding, over the largest."""
    if not system.dynamics.leads:
        return 0.0
    currents, rounding = [], np.zeros(len(system.dynamics.leads))
    for network, state in solutions:
        lines = ExchangeLines.of(network)
        flows = steady_flows(system, network, lines, without_floor(state))
        net, cancelled = ([lines.summed(1.0, part)[lead.name] for lead in system.dynamics.leads] for part in flows)
        currents.append(net)
        rounding += flow_error(system, network) * np.array(cancelled)
    change = float((np.ptp(currents, axis=0) - rounding).max())
    return change / float(np.abs(currents).max()) if change > 0 else 0.0
