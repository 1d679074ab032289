"""The choice between the dense and the low-rank form of the rates."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from symkin import limits
from symkin.errors import InputError
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.lowrank import LowRankKernel, joins_all_levels, terms_of
from symkin.kinetic.kernels.panels import POINTS, panel_count
from symkin.kinetic.kernels.protocol import Kernel
from symkin.model.network import Network

Built = TypeVar("Built")

KEPT_LEVELS = 2000  # a larger matrix, of over 32 MB, is not worth its memory
_ALWAYS_DENSE = 300  # levels, whose factorisation takes a millisecond or two: a low-rank form has nothing to save
# Up to here a low-rank form must have fewer points than there are levels. Above, it may have half as many more, since
# the matrix then also costs L² values of the spectrum, and memory.
_SMALL = 1000
_MOST_TERMS = 16  # the rank grows with the products in the overlaps, and the cost of a solution as its cube
_SAME_SUM = 1e-11  # above the error of a good low-rank form, and below the default tolerance


def _agrees_with_all_rates(kernel: Kernel, network: Network) -> bool:
    """Hold a low-rank form against every rate. Of a Python function nothing is known between its samples."""
    weights = np.random.default_rng(0).uniform(1, 2, len(network.levels))
    gain = kernel.sums(weights, weights)[0]
    blocks = network.row_blocks()
    return all(np.allclose(network.rates(rows) @ weights, gain[rows], rtol=_SAME_SUM, atol=0) for rows in blocks)


def _keeping_the_last(build: Callable[[Network], Built]) -> Callable[[Network], Built]:
    """The currents and the relaxation rate need the solver's kernel again. It is kept no longer than its network."""
    last: WeakKeyDictionary[Network, Built] = WeakKeyDictionary()

    @wraps(build)
    def kernel(network: Network) -> Built:
        nonlocal last
        if network in (kept := last):
            return kept[network]
        last = kept = WeakKeyDictionary()
        kept[network] = build(network)
        return kept[network]

    return kernel


@_keeping_the_last
def low_rank_kernel(network: Network) -> LowRankKernel | None:
    """Return the low-rank form if there is one, and it is the cheaper or the only one."""
    size = len(network.levels)
    if size <= _ALWAYS_DENSE or not network.has_factors or not 0 < len(terms := terms_of(network)) <= _MOST_TERMS:
        return None
    fits = size <= limits.DENSE_LEVELS
    if fits and not joins_all_levels(terms):
        return None
    points = size if size < _SMALL else 3 * size // 2
    most = points // (POINTS * len(terms)) if fits else limits.KERNEL_PANELS
    noises = [channel.noise for channel in network.scatterings]
    if (panels := panel_count(noises, float(np.ptp(network.levels.energies)), most)) is None:
        return None
    kernel = LowRankKernel(network, terms, panels)
    needs_proof = fits and not network.is_continuum and any(noise.is_opaque for noise in noises)
    return None if needs_proof and not _agrees_with_all_rates(kernel, network) else kernel


_kept_dense_kernel = _keeping_the_last(DenseKernel.build)


def dense_kernel(network: Network) -> DenseKernel:
    if (size := len(network.levels)) > limits.DENSE_LEVELS and network.processes:
        raise InputError(
            f"{size} modes are past the limit of {limits.DENSE_LEVELS} for a full matrix, which "
            f"{network.processes[0].name} needs. Lower L"
        )
    if size > limits.DENSE_LEVELS:
        raise InputError(
            f"{size} levels are past the limit of {limits.DENSE_LEVELS} for a full matrix of rates, and this system "
            f"has no low-rank form: that needs couplings to all sites or to at most {_MOST_TERMS} in all, and smooth, "
            "positive spectra with no line or other feature narrower than about 1/2000 of the band. Lower L"
        )
    return _kept_dense_kernel(network) if size <= KEPT_LEVELS else DenseKernel.build(network)


def choose_kernel(network: Network) -> Kernel:
    """Return the cheaper kernel, or refuse a system that fits neither."""
    return low_rank_kernel(network) or dense_kernel(network)
