"""The entropy that the jumps of one reservoir or lead produce, between levels of modes or of many particles."""

import math

import numpy as np

from symkin._types import Array
from symkin.kinetic.observables.pair_sums import NEGLIGIBLE
from symkin.model.noise import Noise


def log_ratios(noise: Noise, released: Array) -> Array:
    """Return log(rate/reverse) of jumps that give off these energies, also where one of the two underflows."""
    ratios = np.zeros(len(released))
    ratios[released != 0] = noise.log_ratio(released[released != 0])
    return ratios


@np.errstate(all="ignore")
def entropy_of_flows(net: Array, ratios: Array, *, at_end: Array, at_start: Array, traffic: float) -> float:
    """Return Σ `net` flow × log(rate/reverse), or inf if jumps with no reverse are more than a trace of the `traffic`.

    The change of an exponent of the levels, from `at_start` to `at_end`, is added to the `ratios`. It adds nothing to
    the sum over all parties, and makes each term small near equilibrium.
    """
    if np.abs(net[np.isinf(ratios)]).sum() > NEGLIGIBLE * traffic:
        return math.inf
    return float(net @ np.where(np.isfinite(ratios), ratios + at_end - at_start, 0))
