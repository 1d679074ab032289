"""How many harmonics and time steps a drive needs, and the limits past which it is refused."""

import math

import numpy as np

from symkin import limits
from symkin.errors import InputError
from symkin.model.floquet.harmonics import FloquetEquation, Harmonics

_MOST_STEPS = 2**17  # in a period: some seconds for a few sites
_MOST_STEP_WORK = 1e10  # steps × sites³: about half a minute
_MOST_RESONANT = 8  # harmonics that resonances within the band are at first taken to add. More follow where needed.


def check_sites(count: float) -> None:
    if count > limits.DRIVEN_SITES:
        raise InputError(f"{count:.0f} sites are past the limit of {limits.DRIVEN_SITES} for a modulation")


def checked_harmonics(count: int, equation: FloquetEquation) -> int:
    sites = len(equation.energies)
    most = int(
        min(limits.HARMONICS, limits.HARMONIC_ENTRIES / sites**2, math.sqrt(limits.HARMONIC_PRODUCTS / sites**3))
    )
    if count > most:
        raise InputError(
            f"the modulation at the frequency {equation.frequency:.3g} needs more sidebands than the limit of {most} "
            f"for {sites} sites: raise the frequency or lower the amplitude"
        )
    return count


def check_couplings(count: int, modes: Harmonics) -> None:
    if count > (most := limits.SIDEBAND_ELEMENTS // modes.amplitudes.size):
        raise InputError(
            f"with {len(modes)} sidebands on {len(modes.centres)} sites, the limit is {most} reservoirs with different "
            "couplings: give those that are alike as one reservoir with several sites"
        )


def most_steps(equation: FloquetEquation) -> float:
    return min(_MOST_STEPS, _MOST_STEP_WORK / len(equation.energies) ** 3)


def expected_harmonics(equation: FloquetEquation, amplitude: float) -> int:
    """Guess how many are above `amplitude`: those of a level that swings by the norm of V, and some for resonances."""
    reach = bessel_reach(equation.strength / equation.frequency, amplitude)
    resonant = min(float(np.ptp(equation.energies)) / equation.frequency, reach, _MOST_RESONANT)
    return 2 * (reach + math.ceil(resonant) + 2)


def bessel_reach(argument: float, amplitude: float) -> int:
    """Return the order from which on J_n(argument) is below `amplitude`, or a number past the limit of harmonics."""
    from scipy.special import jv

    if not argument < limits.HARMONICS:
        return limits.HARMONICS
    # Past n = x it falls on the scale x^(1/3), and for a small x faster than 1/n!.
    orders = math.ceil(argument) + np.arange(60 + 40 * math.ceil(argument ** (1 / 3)))
    return int(orders[np.argmax(np.abs(jv(orders, argument)) < amplitude)])


def fast_grid(count: int) -> int:
    """Return the next even number of samples for which Fourier transforms are fast."""
    from scipy.fft import next_fast_len

    return 2 * int(next_fast_len(math.ceil(count / 2)))
