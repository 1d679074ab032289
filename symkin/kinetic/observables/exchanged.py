"""The particles and the heat that leads, the pump and the loss bring, and the entropy that leads produce."""

from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import State
from symkin.kinetic.exchange.lines import ExchangeLines, NetFlows, in_any_state
from symkin.kinetic.exchange.steady_flows import flow_error, steady_flows, without_floor
from symkin.kinetic.observables.budget import Budget, balanced, held_energies, work_of
from symkin.kinetic.observables.pair_sums import NEGLIGIBLE, UNDERFLOW
from symkin.model.levels import SAME_ENERGY
from symkin.model.network import Network
from symkin.model.system import System

_USABLE = 1e-6  # the six digits that the other observables have too


class _Particles(NamedTuple):
    """The currents by name, and the size of the terms that cancel in each."""

    values: dict[str, Array]
    gross: dict[str, Array]

    @classmethod
    def of(cls, lines: ExchangeLines, flows: NetFlows, *, sum_to_zero: bool) -> "_Particles":
        values, gross = lines.summed(1.0, flows.net), lines.summed(1.0, flows.cancelled)
        if not sum_to_zero:
            return cls(values, gross)
        rest = {name: sum(size for other, size in gross.items() if other != name) for name in gross}
        return cls(balanced(values, gross), {name: np.minimum(gross[name], rest[name]) for name in gross})


@np.errstate(all="ignore")
def _entropy_of_leads(lines: ExchangeLines, state: State, net: Array) -> Array:
    """Return Σ (f − f') log(f/f') of each line of a lead. It is inf for a flow with no reverse that is no rounding."""
    inflow, outflow = lines.one_way(state)
    ratios = np.where(np.abs(net) < outflow / 2, np.log1p(net / outflow), np.log(inflow) - np.log(outflow))
    # The rate of the reverse may only have underflowed.
    ratios = np.where(np.isfinite(ratios), ratios, np.log(state.h) - np.log(state.n) - lines.heats / lines.T)
    rates = lines.counts * (lines.gain + lines.loss)
    fastest = rates.max(initial=0)
    is_unseen = (rates <= NEGLIGIBLE * fastest) | (np.abs(net) <= UNDERFLOW * fastest)
    ratios[is_unseen & ~np.isfinite(ratios)] = 0
    return np.where(lines.is_lead, np.abs(net * np.where(np.isnan(ratios), np.inf, ratios)).sum(axis=1), 0)


def _blur(network: Network, lines: ExchangeLines) -> float:
    """Return the relative error of a continuum's currents from the rounding of the nodes at a sharp Fermi edge."""
    window = max(np.ptp(lines.mu[lines.is_lead]), lines.T[lines.is_lead].max())
    return float(SAME_ENERGY * np.abs(lines.energies).max() / window) if network.is_continuum and window else 0.0


def _resolved(system: System, found: _Particles, network: Network, lines: ExchangeLines) -> dict[str, Array]:
    """Return the currents of the leads, with 0 for mere rounding. Warn if the largest has few digits."""
    leads = [name for name, own in lines.rows.items() if lines.is_lead[own].any()]
    errors = {name: flow_error(system, network) * found.gross[name] for name in leads}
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
    lines = ExchangeLines.of(network)
    if is_steady and system.dynamics.leads:
        state = without_floor(state)
        flows = steady_flows(system, network, lines, state)
        found = _Particles.of(lines, flows, sum_to_zero=all(x.conserves_particles for x in network.processes))
        particles = _resolved(system, found, network, lines)
    else:
        flows = in_any_state(lines, state)
        found = _Particles.of(lines, flows, sum_to_zero=False)
        particles = {lead.name: found.values[lead.name] for lead in system.dynamics.leads}
    energies = held_energies(system, network, is_steady=is_steady)
    works = work_of(energies, lines.energies, energies)
    heat, gross = lines.summed(lines.heats, flows.net), lines.summed(np.abs(lines.heats), flows.cancelled)
    work, gross_work = lines.summed(works, flows.net), lines.summed(np.abs(works), flows.cancelled)
    entropy = _entropy_of_leads(lines, state, flows.net)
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
