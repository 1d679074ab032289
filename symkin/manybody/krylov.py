"""One step of iterative refinement towards the fixed point x = step(x), where only the direction of x matters."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk

from symkin._types import Array

ROUNDING = 1e-15
_GREATEST_GAIN = 1e-7  # of the residual in one step
_LEAST_GAIN = 1e-2
_CYCLE = 30


def refined(step: Callable[[Array], Array], x: Array, weights: Array, *, products: int) -> tuple[Array, bool]:
    """Return a better x, and whether the residual fell as far as was planned within so many `products`.

    The residual is measured after multiplying by the `weights`, which tell how much each entry matters.
    """
    scaled = weights * x
    size = np.linalg.norm(scaled)
    residual = weights * step(x) - scaled
    length = np.linalg.norm(residual)
    if length == 0:
        return x, True
    direction = scaled / size

    def apply(change: Array) -> Array:
        """The last term lifts the zero eigenvalue, and a multiple of x on the right side only rescales x."""
        return change - weights * step(change / weights) + direction * (direction @ change)

    operator = LinearOperator((len(x), len(x)), apply, dtype=float)
    gain = float(np.clip(10 * ROUNDING * size / length, _GREATEST_GAIN, _LEAST_GAIN))
    right = residual / length
    with np.errstate(all="ignore"):
        change, _ = bicgstab(operator, right, rtol=gain, maxiter=products // 4)
        missed = np.linalg.norm(apply(change) - right)
    if not missed < 2 * gain:  # the short recurrence is cheap, but can break down
        start = change if missed < 1 else None
        change, _ = gcrotmk(
            operator, right, start, rtol=gain, m=_CYCLE, k=_CYCLE // 2, maxiter=products // (2 * _CYCLE)
        )
        missed = np.linalg.norm(apply(change) - right)
    return x + change * length / weights, bool(missed < 2 * gain)
