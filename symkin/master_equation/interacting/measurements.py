"""What is measured on the steady state of interacting particles, with the definitions of `observables.py`."""

from dataclasses import dataclass

import numpy as np

from symkin._types import Array, Matrix
from symkin.kinetic.observables.budget import balanced
from symkin.master_equation.counting import noises
from symkin.master_equation.entropy import entropy_of_flows
from symkin.master_equation.interacting.equation import InteractingEquation
from symkin.master_equation.interacting.generator import LevelGenerator
from symkin.master_equation.interacting.sector import Sector
from symkin.master_equation.observables import MeanFlows
from symkin.model.noise import Noise


@dataclass(frozen=True, eq=False, kw_only=True)
class InteractingObservables:
    """They answer as `Observables` do. All are taken at once, so that a result need not hold the eigenstates."""

    on_sites: Array
    flows: MeanFlows
    noises: dict[str, float]

    def site_occupations(self) -> Array:
        return self.on_sites

    def site_errors(self) -> Array:
        return np.zeros_like(self.on_sites)

    def currents(self) -> MeanFlows:
        return self.flows

    def heat_noise(self, currents: MeanFlows) -> dict[str, float]:
        return self.noises


def in_modes(sector: Sector, squares: Array) -> Array:
    """Return the particles in each level of modes, with a row for each state whose `squares` are a column."""
    return np.asarray(squares.T @ sector.modes.levels.sums(sector.occupations))


def on_sites(sector: Sector, vectors: Matrix) -> Array:
    """Return the particles on each site, with a row for each of the `vectors`."""
    if sector.particles == 0:
        return np.zeros((1, sector.modes.count))
    lowered = (sector.annihilator(site) @ vectors for site in range(sector.modes.count))
    followed = np.column_stack([np.einsum("ma,ma->a", each.conj(), each).real for each in lowered])
    return np.maximum(1 - followed, 0) if sector.is_of_holes else followed


@np.errstate(all="ignore")
def _entropy(noise: Noise, flows: Array, *, energies: Array, exponent: Array) -> float:
    net = np.triu(flows - flows.T)
    to, start = np.nonzero(net)
    net, ratios = net[to, start], noise.log_ratio(energies[start] - energies[to])
    return entropy_of_flows(net, ratios, at_end=exponent[to], at_start=exponent[start], traffic=np.abs(flows).sum())


def mean_flows(equation: InteractingEquation, generator: LevelGenerator, *, names: list[str], unit: float) -> MeanFlows:
    """`names` has the reservoirs that do not act too."""
    energies, sizes = generator.energies, equation.eigenstates.levels.sizes
    exponent = -np.log(np.maximum(generator.steady[: len(sizes)] / sizes, np.finfo(float).tiny))
    heat = {name: np.array(0.0) for name in names}
    gross, traffic, entropy = dict(heat), {}, 0.0
    for bath, noise in equation.baths.items():
        flows = unit * generator.flows(bath.name)
        traffic[bath.name] = float(np.abs(flows).sum())
        gross[bath.name] = np.array(traffic[bath.name] * generator.largest_jump)
        if len(equation.baths) > 1:
            heat[bath.name] = np.array(np.vdot(energies[:, None] - energies, flows - flows.T) / 2)
        entropy += _entropy(noise, flows, energies=energies, exponent=exponent)
    steady = {name: float(value) for name, value in balanced(heat, gross).items()}
    return MeanFlows(steady, traffic, entropy_production=max(entropy, 0.0))


def heat_noises(generator: LevelGenerator, flows: MeanFlows, *, unit: float, error: float) -> dict[str, float]:
    found = noises(generator, flows.traffic, error=error)
    return {name: unit * found.get(name, 0.0) for name in flows.heat}
