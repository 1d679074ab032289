"""From an exponent to occupations, with its constant fixed by what the equation conserves.

A closed system keeps its filling. With a pump P and a loss Γ, what enters must leave: Σ (Γ − σP) n = Σ P, which is a
filling too, with other weights. Where those weights are not all positive, the series' own constant stands.
"""

import numpy as np

from symkin._types import Array
from symkin.distances import LARGEST_EXPONENT, normalised_exponent
from symkin.distribution import distribution, vacancies
from symkin.kinetic.equation import State
from symkin.model.network import Network
from symkin.model.system import System


class Filling:
    """`nu` is NaN where the exponent must bring its constant."""

    def __init__(self, system: System, network: Network) -> None:
        counts, self.sigma = network.levels.counts, system.sigma
        decay = network.loss - self.sigma * network.pump
        if "nu" in system.values:
            self.weights, self.nu = counts, system.values["nu"]
        elif not network.pump.any():
            self.weights, self.nu = counts, 0.0
        elif self.sigma < 0 and not network.loss.any():
            self.weights, self.nu = counts, 1.0
        elif decay.min() > 0:
            self.weights, self.nu = counts * decay, float(counts @ network.pump / (counts @ decay))
        else:
            self.weights, self.nu = counts, np.nan

    @property
    def fixes_constant(self) -> bool:
        return not np.isnan(self.nu)

    def state(self, exponent: Array) -> State:
        """Return the occupations and the vacancies, which are NaN for an exponent beyond all bounds."""
        if not np.abs(exponent).max() < LARGEST_EXPONENT:
            return State(*np.full((2, len(exponent)), np.nan))
        if self.fixes_constant:
            exponent = normalised_exponent(exponent, self.weights, self.nu, self.sigma)
        n = distribution(exponent, self.sigma)
        return State(n, vacancies(exponent, self.sigma) if self.sigma < 0 else 1 + self.sigma * n)
