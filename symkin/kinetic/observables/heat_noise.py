"""The noise of each heat current in a steady state: the rate at which the variance of its heat grows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.kinetic.equation import State, process_terms
from symkin.kinetic.kernels.choice import low_rank_kernel
from symkin.kinetic.observables.budget import mean_energies
from symkin.kinetic.observables.noise_equation import Counted, NoiseEquation
from symkin.kinetic.observables.noise_parts import (
    DenseScattering,
    HasJumps,
    JumpKind,
    LineJumps,
    LowRankScattering,
    ProcessJumps,
    line_jumps,
)
from symkin.kinetic.observables.sidebands import does_work
from symkin.kinetic.observables.thermal import thermal_noises
from symkin.model.dynamics import Dynamics
from symkin.model.network import Network
from symkin.model.system import System

_UNRESOLVED = "the noise of the heat is not resolved, as some disturbance decays too slowly beside the fastest jumps"
_MOST_RATES = 2 * limits.DENSE_LEVELS**2  # of all channels together: two reservoirs fit wherever the dense solver does
_TOO_LARGE = (
    f"the noise of the heat needs the rates of each reservoir in full, and reservoirs × levels² is past the limit of "
    f"{_MOST_RATES:,}. Lower L"
)
# Modes with a node at the reservoirs' sites hold their particles for a time that grows as L³, and the current follows
# the number of the others. A quadrature would turn that into a finite number that depends on its nodes.
_UNBOUNDED = "the noise of the heat can grow without bound with L, for reservoirs on a few sites: give a finite L"
# The rate of the jumps that move no particle is quadratic in n, and the linear noise approximation misses its pairs.
_DRIVEN = "the noise of the heat is not computed for a drive beside a reservoir"

Scatterings = Mapping[str, DenseScattering | LowRankScattering]


class HeatNoise(NamedTuple):
    """The noises by name, or None and the `reason`. That `is_failure` if there is a noise, and it was not found."""

    values: dict[str, float] | None
    reason: str = ""
    is_failure: bool = False


def heat_names(dynamics: Dynamics) -> list[str]:
    """Return the keys of the heat currents."""
    rates = [] if dynamics.rates is None else ["rates"]
    others = [
        *(source.name for source in dynamics.sources),
        *(lead.name for lead in dynamics.leads),
        *(x.name for x in dynamics.processes if x is not dynamics.collisions),
    ]
    return [*(bath.name for bath in dynamics.baths), *rates, *others]


@dataclass(frozen=True, eq=False, kw_only=True)
class Fluctuations:
    """A steady state with its jumps. Without low-rank forms and processes it may be a stack, with a row for each."""

    energies: Array
    counts: Array
    sigma: int
    state: State

    def dense(self, rates: Array) -> DenseScattering:
        """Return the jumps of these rates, whose diagonal is overwritten."""
        np.einsum("...ii->...i", rates)[...] = 0
        particles, vacancies = self.counts * self.state.n, self.counts * self.state.h
        return DenseScattering(rates=rates, particles=particles, vacancies=vacancies, sigma=self.sigma)

    @np.errstate(all="ignore")
    def noises(
        self, scatterings: Scatterings, others: Mapping[str, JumpKind], *, whole: LowRankScattering | None = None
    ) -> dict[str, Array]:
        """Return the noise of each part, with NaN where it is not resolved. Low-rank forms come with their sum."""
        variances = self.state.n * self.state.h
        is_pivot = np.arange(variances.shape[-1]) == variances.argmax(axis=-1, keepdims=True)
        scattering = [whole] if whole else _joined(scatterings)
        equation = NoiseEquation(parts=[*scattering, *others.values()], is_pivot=is_pivot)
        solve = equation.iterated if whole else equation.factorised
        heights = self.energies - equation.at_pivot(self.energies)  # a distant zero would cost digits

        def of_scattering(name: str) -> Counted:
            own, rest = scatterings[name], _joined({key: part for key, part in scatterings.items() if key != name})
            # The energy is bounded, so the heat of all the others has the same noise. The rarer jumps cancel less.
            traffic = sum(part.turnover.sum(axis=-1, keepdims=True) for part in rest)
            is_busiest = own.turnover.sum(axis=-1, keepdims=True) > traffic
            shift = np.where(is_busiest, heights, 0)
            return [(own, heights - shift), *((part, -shift) for part in (*rest, *others.values()))]

        def of_other(own: JumpKind) -> Counted:
            heat = heights if own.conserves_particles else self.energies
            heat = own.heats if isinstance(own, LineJumps) else heat
            return [(part, heat if part is own else 0.0) for part in equation.parts]

        parts: dict[str, JumpKind] = {**scatterings, **others}
        parts = {name: part for name, part in parts.items() if not _is_elastic(part)}
        is_pair = len(parts) == 2 and all(part.conserves_particles for part in parts.values())
        found: dict[str, Array] = {}
        for name, part in parts.items():
            if is_pair and found:  # what one gives, the other takes
                return dict.fromkeys(parts, *found.values())
            found[name] = equation.noise(of_scattering(name) if name in scatterings else of_other(part), solve)
        return found


def _is_elastic(part: JumpKind) -> bool:
    """Collisions exchange no heat, though their jumps add to the noise of the others."""
    return isinstance(part, ProcessJumps) and part.term.elastic is not None


def _joined(scatterings: Scatterings) -> list[DenseScattering | LowRankScattering]:
    """Dense rates are added up, so that many reservoirs cost little more than two."""
    parts = list(scatterings.values())
    dense = [part for part in parts if isinstance(part, DenseScattering)]
    if len(dense) < 2:
        return parts
    return [replace(dense[0], rates=sum((part.rates for part in dense[1:]), dense[0].rates))]


def _low_rank(network: Network, found: Fluctuations, others: Mapping[str, JumpKind]) -> dict[str, Array] | None:
    """Return the noises, if each channel has a low-rank form."""
    particles, vacancies = found.counts * found.state.n, found.counts * found.state.h
    fullest = int(np.argmax(found.state.n * found.state.h))
    jumps = partial(LowRankScattering, particles=particles, vacancies=vacancies, sigma=found.sigma, fullest=fullest)
    if (whole := low_rank_kernel(network)) is None:
        return None
    parts = {}
    for channel in network.channels:
        kernel = whole if len(network.channels) == 1 else low_rank_kernel(network.only(channel.name))
        if kernel is None:
            return None
        parts[channel.name] = jumps(kernel=kernel)
    return found.noises(parts, others, whole=jumps(kernel=whole))


def _in_network_units(system: System, network: Network, state: State) -> dict[str, Array] | None:
    """Try the low-rank form, and then the full matrices. None if those are needed and too large."""
    levels, exchanges = network.levels, line_jumps(network, state)
    if not network.channels and not network.processes:
        return _without_scattering(exchanges)
    found = Fluctuations(
        energies=mean_energies(system, network),
        counts=levels.counts,
        sigma=network.sigma,
        state=state,
    )
    others: dict[str, JumpKind] = dict(exchanges)
    others |= {term.name: ProcessJumps(term=term, state=state, sigma=found.sigma) for term in process_terms(network)}
    with_heat = len(network.channels) + sum(not _is_elastic(part) for part in others.values())
    is_alone = with_heat <= 1  # its heat is the change of the energy, which is bounded
    if is_alone or not state.n.any() or not state.h.any():
        return {}
    noises = _low_rank(network, found, others)
    if noises is not None and np.isfinite(list(noises.values())).all():
        return noises
    if max(len(network.channels), 1) * len(levels) ** 2 > _MOST_RATES:
        return noises
    dense = {channel.name: found.dense(np.array(network.only(channel.name).matrix())) for channel in network.channels}
    return found.noises(dense, others)


def _without_scattering(parts: Mapping[str, LineJumps]) -> dict[str, Array]:
    """Each mode is by itself, and needs no matrix. The heat to come is that of the line by which a particle leaves."""
    decays = {name: -part.slope.sum(axis=0) for name, part in parts.items()}
    total = np.sum(list(decays.values()), axis=0)
    noises = {}
    for name, own in parts.items():
        others = [other for other in parts if other != name]
        later = (own.slope * own.heats).sum(axis=0)
        # Both are times the total decay. Its own part is taken apart, as it cancels where that is the largest.
        at_once = (own.heats * decays[name] + later) + own.heats * sum(decays[other] for other in others)
        jumps = [(own.flows, at_once), *((parts[other].flows, later) for other in others)]
        noises[name] = np.sum([np.sum(flows * (worth / total) ** 2) for flows, worth in jumps])
    return noises


def _works_on_scattering(system: System, network: Network) -> bool:
    """Tell whether a jump between modes can bring another heat than the difference of their mean energies."""
    return system.dynamics.modulation is not None and any(
        does_work(channel, mean_energies(system, network)) for channel in network.channels
    )


def heat_noise(system: System, network: Network, state: State) -> HeatNoise:
    """Return the noises in a stable steady state of the levels, with the keys of the heat currents."""
    for part, rates in zip(network.processes, network.process_rates, strict=True):
        if not isinstance(rates, HasJumps):
            return HeatNoise(None, f"the noise of the heat is unknown, as {part.name} does not tell its single jumps")
    noises: Mapping[str, Array | float] | None
    if _works_on_scattering(system, network):
        return HeatNoise(None, _DRIVEN)
    if system.dynamics.has_fast_collisions:
        noises = thermal_noises(network, state)
    elif network.is_continuum and len(system.baths) > 1 and system.has_local_bath:
        return HeatNoise(None, _UNBOUNDED)
    elif system.needs_grid and len(system.baths) + len(system.dynamics.exchanges) > 1:  # one heat alone is bounded
        return HeatNoise(None, "the noise of the heat is not computed for L=inf with collisions at a finite rate")
    else:
        noises = _in_network_units(system, network, state)
    if noises is None:
        return HeatNoise(None, _TOO_LARGE, is_failure=True)
    if not all(np.isfinite(noise) for noise in noises.values()):
        return HeatNoise(None, _UNRESOLVED, is_failure=True)
    zeros = dict.fromkeys(heat_names(system.dynamics), 0.0)
    return HeatNoise(zeros | {name: float(noise * network.unit) for name, noise in noises.items()})
