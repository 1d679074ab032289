"""What a message says of modes that exchange no particles with the rest."""

import numpy as np

from symkin._types import Array, Mask
from symkin.kinetic.kernels.dense import DenseKernel

_LISTED = 6  # modes in a message: enough to show a pattern, and still one line


def links_mirror_modes_only(kernel: DenseKernel, weakest: float) -> bool:
    """Tell whether all rates above this share of the largest join the k-th lowest level and the k-th highest."""
    into, out_of = np.nonzero(kernel.rates > weakest * kernel.largest)
    return bool(np.all((into == out_of) | (into + out_of == len(kernel.rates) - 1)))


def named_modes(counts: Array, levels: Mask) -> str:
    """Return words such as "mode 3" or "modes 1, 4" for the modes of these levels."""
    if np.any(counts % 1):  # the nodes of a continuum have no numbers
        return "some modes"
    numbers = np.flatnonzero(np.repeat(levels, counts.astype(int))) + 1
    listed = ", ".join(map(str, numbers[:_LISTED])) + (", ..." if len(numbers) > _LISTED else "")
    return f"mode{'s' if len(numbers) > 1 else ''} {listed}"
