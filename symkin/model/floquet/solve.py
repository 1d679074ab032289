"""Choose the time steps and the harmonics for the Floquet modes, and refuse a drive that needs too many."""

import math

import numpy as np

from symkin.errors import InputError, SolverError
from symkin.model.floquet.harmonics import FAINTEST, FloquetEquation, Harmonics
from symkin.model.floquet.propagation import propagated_modes
from symkin.model.floquet.refinement import Refined, refined

MOST_SITES = 400  # half a minute for a moderate drive
MOST_HARMONICS = 8192  # the rates take a time that grows as their square
_MOST_ENTRIES = 16_000_000  # harmonics × sites²: a complex array of them takes 0.25 GB, and a step holds several
_MOST_PRODUCTS = 1e12  # harmonics² × sites³: about a minute for the rates of a reservoir on every site
_MOST_STEPS = 2**17  # in a period: some seconds for a few sites
_MOST_STEP_WORK = 2e10  # steps × sites³: about a minute
_BULK = 1e-2  # products of two harmonics above this size must fit on the grid, or a Newton step gains too little
_GUESSED = 1e-7  # of the bulk's harmonics: the guess leaves out those below, as its time steps are no better


def solved(equation: FloquetEquation) -> Refined:
    """Return the modes with all harmonics down to FAINTEST, and an odd number of them."""
    sites, ratio = len(equation.energies), equation.strength / equation.frequency
    width = float(np.ptp(equation.energies)) / equation.frequency
    count = _checked(_grid(ratio, width, FAINTEST), equation)
    samples, substeps = _grid(ratio, width, _GUESSED), 1
    while samples * substeps <= min(_MOST_STEPS, _MOST_STEP_WORK / sites**3):
        guess = propagated_modes(equation, samples=samples, substeps=substeps)
        count = _checked(max(count, _even(4 * guess.reach(_BULK))), equation)
        if (found := _with_all_harmonics(equation, guess.resized(count))) is not None:
            return found
        if guess.reach(math.sqrt(_GUESSED)) >= samples // 2 - 1:
            samples = _checked(2 * samples, equation)
        else:
            substeps *= 2
        count = _checked(max(_even(1.25 * count), samples), equation)
    raise SolverError("the Floquet modes did not converge within the limit of time steps: raise the drive's frequency")


def _with_all_harmonics(equation: FloquetEquation, modes: Harmonics) -> Refined | None:
    """Refine the modes, and add harmonics until the outermost two on each side are too faint to keep."""
    while (found := refined(equation, modes)) is not None:
        modes = found.modes
        reach = modes.reach(FAINTEST)
        if reach < len(modes) // 2 - 2:
            return Refined(modes.resized(2 * reach + 1), found.errors)
        modes = modes.resized(_checked(_even(1.4 * len(modes)), equation))
    return None


def bessel_reach(argument: float, amplitude: float) -> int:
    """Return the order from which on J_n(argument) is below `amplitude`, or a number past the limit of harmonics."""
    from scipy.special import jv

    if not argument < MOST_HARMONICS:
        return MOST_HARMONICS
    # Past n = x it falls on the scale x^(1/3), and for a small x faster than 1/n!.
    orders = math.ceil(argument) + np.arange(30 + 20 * math.ceil(argument ** (1 / 3)))
    return int(orders[np.argmax(np.abs(jv(orders, argument)) < amplitude)])


def _grid(ratio: float, width: float, amplitude: float) -> int:
    """Guess the harmonics: those of a level that swings by `ratio`·Ω, and those that resonances add within the band."""
    reach = bessel_reach(ratio, amplitude)
    return _even(2 * (reach + min(width, reach) + 3))


def _even(count: float) -> int:
    """Return the next even number for which Fourier transforms are fast."""
    from scipy.fft import next_fast_len

    return 2 * int(next_fast_len(math.ceil(count / 2)))


def _checked(count: int, equation: FloquetEquation) -> int:
    sites = len(equation.energies)
    most = int(min(MOST_HARMONICS, _MOST_ENTRIES / sites**2, math.sqrt(_MOST_PRODUCTS / sites**3)))
    if count > most:
        raise InputError(
            f"a drive of strength {equation.strength:.3g} at the frequency {equation.frequency:.3g} needs more "
            f"sidebands than the limit of {most} for {sites} sites: raise the frequency or lower the amplitude"
        )
    return count
