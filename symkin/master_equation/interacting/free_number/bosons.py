"""Where a lead of bosons has no steady state: its μ must lie below each step between the lowest levels."""

from itertools import combinations

import numpy as np

from symkin._types import Array
from symkin.errors import InputError
from symkin.master_equation.interacting.free_number.equation import OpenEquation
from symkin.master_equation.interacting.free_number.jumps import SectorGenerator
from symkin.master_equation.interacting.free_number.tower import Tower
from symkin.precision import SUM_ROUNDING

_ALL_SUBSETS = 12  # sites, whose 4,096 subsets take a tenth of a second. Of more, sets of up to three are tried
_FEW_SITES = 3  # as many as keep the subsets of the largest lattice that fits below a few thousand


def _attracts(interaction: Array) -> bool:
    """Tell whether Σ U_ij n_i n_j is negative for some n ≥ 0.

    Then U has, on some of the sites, a positive eigenvector with a negative eigenvalue (Kaplan, Linear Algebra Appl.
    313, 203, 2000).
    """
    sites = np.flatnonzero((interaction < 0).any(axis=0))
    for size in range(1, 1 + (len(sites) if len(sites) <= _ALL_SUBSETS else _FEW_SITES)):
        subsets = np.array(list(combinations(sites, size)))
        values, vectors = np.linalg.eigh(interaction[subsets[:, :, None], subsets[:, None, :]])
        has_one_sign = (vectors > 0).all(axis=1) | (vectors < 0).all(axis=1)
        if np.any(has_one_sign & (values < -size * SUM_ROUNDING * np.abs(interaction).max())):
            return True
    return False


def check_attraction(tower: Tower) -> None:
    leads = [port.name for port in tower.ports if port.lead]
    if leads and _attracts(tower.vacuum.interaction):
        raise InputError(
            f"attracting bosons have no steady state with a lead: each further one costs less energy, so at some N the "
            f"chemical potential of {leads[0]} reaches a transition. Give U ≥ 0, or a pump and a loss for the lead"
        )


def check_lowest_transitions(equation: OpenEquation) -> None:
    """Refuse a μ that reaches a transition from the lowest level of some sector, however rarely that is visited."""
    for number, step in enumerate(equation.steps):
        for port in step.ports:
            if (is_reached := step.reached(port)[0]).any():
                raise InputError(
                    f"the chemical potential of {port.name}, {port.mu:.10g}, reaches the energy "
                    f"{step.energies[0, is_reached].min():.10g} of a transition from {number} to {number + 1} "
                    "particles, where its number of bosons would be infinite or negative. Lower its mu, or give it a "
                    "rate that is 0 there"
                )


def share_below_mu(equation: OpenEquation, generator: SectorGenerator) -> float:
    """Return the largest share of a lead's jumps that lie below its μ.

    With a repulsion on several sites there are always some: an excited state can lose energy by taking a particle.
    A reservoir of bosons has no modes below its μ, so these get no rate.
    """
    largest = 0.0
    for port in equation.tower.ports:
        total, below = np.finfo(float).tiny, 0.0
        for number, step in enumerate(equation.steps):
            lower, upper = (generator.probabilities[n] / equation.sectors[n].levels.sizes for n in (number, number + 1))
            weights = step.transfers[port.operators].squares * (lower[:, None] + upper)
            total += weights.sum()
            below += weights[step.reached(port)].sum()
        largest = max(largest, float(below / total))
    return largest
