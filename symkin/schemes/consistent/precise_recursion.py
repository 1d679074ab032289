"""The recursion of `any_coupling` on a network in balls, for the orders and the models that have no closed form."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from flint import arb

from symkin import limits
from symkin.algebra.coefficient_fields import BallField
from symkin.algebra.power_series import Expander, log_spectrum
from symkin.errors import InputError
from symkin.expansion.ball_spectrum import taylor_coefficients
from symkin.expansion.number_arrays import Numbers, midpoints
from symkin.expansion.spectrum_expansion import shape, spectrum_formula
from symkin.formulas.tree import fix
from symkin.model.precise.network import PreciseNetwork, precise_network, precise_network_on
from symkin.model.spectra import from_formula
from symkin.model.system import System
from symkin.schemes.consistent.any_coupling import colliding_start, conserving_start, exponent_terms, pumped_start
from symkin.schemes.consistent.laplacian import CouplingOperator


def overlaps_of(system: System, network: PreciseNetwork) -> list[Numbers]:
    """Return g·γ_ab of each acting reservoir, as its rates for the spectrum 1. The diagonal may be anything."""
    baths = tuple(replace(bath, spectrum=from_formula("1")) for bath in system.dynamics.baths)
    flat = replace(system, dynamics=replace(system.dynamics, baths=baths))
    found = precise_network_on(flat, network.energies, network.counts) if system.is_continuum else precise_network(flat)
    return [np.array(found.channels[bath.name].tolist()) for bath in system.baths]


def exponent_rows(system: System, network: PreciseNetwork, order: int) -> list[Numbers]:
    """Return the orders of the exponent on the levels, at the working precision. The band is neither empty nor full.

    Only midpoints are kept. The comparison of two runs bounds the rounding.
    """
    size = len(network.energies)
    if size > (most := limits.PRECISE_RECURSION_LEVELS):
        raise InputError(f"{size} levels are past the limit of {most} for digits without a closed form")
    energies, weights, field = midpoints(network.energies), midpoints(network.counts), BallField({})
    couplings = []
    spectra: list[Callable[[int], arb]] = []
    for (_, noise), overlaps in zip(system.baths.items(), overlaps_of(system, network), strict=True):
        formula = fix(spectrum_formula(noise.spectrum), system.values)
        at_zero = np.array([Expander(field, "omega").series(formula)[0]])
        no_factors = np.full((1, size), arb(0))
        couplings.append(CouplingOperator(strength=at_zero, weights=weights, factors=no_factors, overlaps=overlaps))
        spectra.append(taylor_coefficients(log_spectrum(field, shape(formula))))
    couplings = [each.converted(midpoints) for each in couplings]

    centred = energies - (energies[0] + energies[-1]) / 2
    pump = midpoints(network.pump)
    decay = midpoints(network.loss) - system.sigma * pump
    if system.dynamics.has_fast_collisions and size > 1:
        n = midpoints(pump / decay if network.particles is None else [network.particles / sum(weights)] * size)
        start = colliding_start(couplings, n, 1 + system.sigma * n, x=centred, decay=decay)
        start = replace(start, completed=lambda part, whole=start.completed: midpoints(whole(part)))  # type: ignore[misc]
    elif network.particles is None:
        start = pumped_start(couplings, pump, decay, system.sigma)
    else:
        n = midpoints([network.particles / sum(weights)] * size)
        start = conserving_start(couplings, n, 1 + system.sigma * n)
    start = replace(start, solve=lambda right, solve=start.solve: midpoints(solve(right)))  # type: ignore[misc]

    def taylor(k: int) -> Numbers:
        return np.array([[spectrum(j) for j in range(k + 1)] for spectrum in spectra])

    return list(itertools.islice(exponent_terms(couplings, taylor, centred, start, system.sigma), order + 1))
