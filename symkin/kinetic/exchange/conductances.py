"""The currents of leads beside reservoirs at one temperature T, which keep their digits however small the bias is.

Each net flow f − f' is log(f/f') times the logarithmic mean of f and f'. That mean is known as well as the state is.
With detailed balance the logarithm is a difference of the potentials log(h/n) − (ω − μ)/T. So the steady state is a
network of resistors, at any bias, and its potentials follow from those of the leads with no difference of flows.
"""

import numpy as np
from scipy.special import exprel

from symkin._types import Array
from symkin.kinetic.equation import State
from symkin.kinetic.exchange.lines import ExchangeLines, NetFlows
from symkin.kinetic.steady.strategy import EMPTY
from symkin.model.network import Network
from symkin.precision import ROUNDING

_MOST_LEVELS = 1000  # whose elimination takes about a second
_BALANCE = 16 * ROUNDING  # of the exponent and the rates: each comes from a formula of a few operations


def _obeys_detailed_balance(rates: Array, energies: Array, T: float) -> bool:
    rises = (energies[:, None] - energies) / T
    is_up = rises > 0
    expected = rates.T[is_up] * np.exp(-rises[is_up])
    allowed = _BALANCE * (1 + rises[is_up]) * expected + EMPTY * rates.max()
    is_level = rises == 0
    return bool(np.all(np.abs(rates[is_up] - expected) <= allowed) and np.all((rates == rates.T)[is_level]))


def _logarithmic_mean(first: Array, second: Array) -> Array:
    larger, smaller = np.maximum(first, second), np.minimum(first, second)
    return np.where(smaller > 0, larger * exprel(np.log(smaller / larger)), 0)


def _potentials(links: Array, to_leads: Array, sources: Array) -> Array:
    """Eliminate one level after the other, by sums alone (Grassmann, Taksar and Heyman, Oper. Res. 33, 1107, 1985)."""
    links, to_leads, sources = links.copy(), to_leads.copy(), sources.copy()
    totals = np.empty(len(links))
    for k in reversed(range(len(links))):
        totals[k] = (links[k, :k].sum() + to_leads[k]) or np.inf  # a level whose flows all underflow
        shares = links[:k, k] / totals[k]
        links[:k, :k] += np.outer(shares, links[k, :k])
        to_leads[:k] += shares * to_leads[k]
        sources[:k] += np.outer(shares, sources[k])
    for k in range(len(links)):
        sources[k] = (sources[k] + links[k, :k] @ sources[:k]) / totals[k]
    return sources


@np.errstate(all="ignore")
def through_resistors(network: Network, lines: ExchangeLines, state: State) -> NetFlows | None:
    """Return the flows of a steady state without a drive. None unless all rates are thermal, at the T of some lead."""
    if network.processes or len(network.levels) > _MOST_LEVELS or not np.all(lines.T > 0):
        return None
    rates, energies = network.matrix(), network.levels.energies
    T = next((T for T in np.unique(lines.T).tolist() if _obeys_detailed_balance(rates, energies, T)), None)
    if T is None:
        return None
    flows = (lines.counts * state.h)[:, None] * rates * (lines.counts * state.n)
    contacts = _logarithmic_mean(*lines.one_way(state))
    # Each lead in turn has the potential 0, so that the small drop at a strong one is no difference.
    each = np.arange(len(lines.names))
    applied = np.array([lines.exponents_over(line, T) for line in each.tolist()])
    sources = np.vstack([(contacts * applied).sum(axis=1), (contacts * np.abs(applied)).sum(axis=1)])
    found = _potentials(_logarithmic_mean(flows, flows.T), contacts.sum(axis=0), sources.T)
    potentials, sizes = np.split(found.T, 2)
    own = applied[each, each]
    return NetFlows(contacts * (potentials - own), contacts * (sizes + np.abs(own)))
