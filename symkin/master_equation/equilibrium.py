"""Is a system with a free N in equilibrium? Then nothing flows, and its sums of flows are mere rounding."""

from collections.abc import Iterable

import numpy as np

from symkin._types import Array
from symkin.kinetic.observables.budget import mean_energies
from symkin.model.noise import Noise
from symkin.model.system import System

_ROUNDED_RATIO = 1e-13  # of log(S(ω)/S(−ω)): its rounding alone, as any real difference drives a current


@np.errstate(all="ignore")
def have_temperature(noises: Iterable[Noise], temperature: float, *, released: Array) -> bool:
    """Tell whether the spectra are thermal at the `released` energies, or vanish there both ways."""
    omega = released[released > 0]
    for noise in noises if len(omega) else ():
        ratios = noise.log_ratio(omega)
        is_thermal = np.isclose(ratios, omega / temperature, rtol=_ROUNDED_RATIO, atol=_ROUNDED_RATIO)
        if not np.all(is_thermal | np.isnan(ratios)):
            return False
    return True


def is_shaken(system: System) -> bool:
    """Tell whether there is a drive whose amplitude is not 0."""
    return system.dynamics.modulation is not None and bool(system.dynamics.modulation.matrix(system.values).any())


def is_in_equilibrium(system: System) -> bool:
    """Tell whether free particles meet only leads and reservoirs, and these have one temperature and one μ."""
    network = system.network
    acting = [exchange for exchange in network.exchanges if exchange.gain.any() or exchange.loss.any()]
    kinds = {(exchange.temperature, exchange.mu) for exchange in acting}
    if len(kinds) != 1 or system.dynamics.rates is not None or is_shaken(system):
        return False
    if (temperature := acting[0].temperature) is None:
        return False
    energies = mean_energies(system, network)
    return have_temperature(system.baths.values(), temperature, released=energies[:, None] - energies)
