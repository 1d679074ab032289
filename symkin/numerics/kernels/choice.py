"""The choice between the dense and the low-rank form of the rates."""

import numpy as np

from symkin import limits
from symkin.errors import InputError
from symkin.model.levels import Levels
from symkin.numerics.kernels.dense import DenseKernel, Kernel, SpectrumFunction
from symkin.numerics.kernels.lowrank import POINTS, LowRankKernel, panel_count

_ALWAYS_DENSE = 300


def choose_kernel(levels: Levels, spectrum: SpectrumFunction) -> Kernel:
    """Return the cheaper kernel, or refuse a system that fits neither."""
    size = len(levels)
    if size > _ALWAYS_DENSE and levels.overlaps is None and levels.factors.min() > 0:
        most = (
            limits.KERNEL_PANELS if size > limits.DENSE_LEVELS else (size if size < 1000 else 3 * size // 2) // POINTS
        )
        if panels := panel_count(spectrum, float(np.ptp(levels.energies)), most):
            return LowRankKernel(levels, spectrum, panels)
    if size > limits.DENSE_LEVELS:
        raise InputError(
            f"{size} levels are past the limit of {limits.DENSE_LEVELS} for a full matrix of rates, and this system "
            "has no low-rank form: that needs a separable coupling and a smooth, positive spectrum with no line "
            "narrower than about 1/2000 of the band. Lower L"
        )
    return DenseKernel.build(levels, spectrum)
