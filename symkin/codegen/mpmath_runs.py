"""An mpmath target, run in memory with as many digits as its cancellations need."""

from collections.abc import Callable, Sequence

import mpmath
from flint import arb

from symkin.errors import SolverError
from symkin.precision import EVALF_LOCK, bits_for, working_precision

Rows = list[list[mpmath.mpf]]  # for each order, a number for each level

# Beyond those asked for. The first two runs cost alike, and serve unless more than ten digits cancel. The last holds
# the cancellation of order 20 in a band that lies 1e100 widths from zero.
_EXTRA_DIGITS = (10, 30, 100, 300, 1000, 3000)
_OF_THE_ERROR = 1e-10  # two runs that agree to this share of an order's error print it alike, however large it is


def as_mpf(ball: arb) -> mpmath.mpf:
    """Return the midpoint, with all its digits whatever the precision."""
    if not ball.mid().is_finite():
        return mpmath.nan
    mantissa, exponent = ball.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def _agree(first: Rows, second: Rows, solution: Sequence[mpmath.mpf], tolerance: mpmath.mpf) -> bool:
    for earlier, later in zip(first, second, strict=True):
        if any(map(mpmath.isnan, earlier)) and any(map(mpmath.isnan, later)):
            continue
        held = [(a / n, b / n) for a, b, n in zip(earlier, later, solution, strict=True) if n > 0]
        allowed = tolerance + _OF_THE_ERROR * max((abs(b - 1) for _, b in held), default=0)
        if not all(abs(a - b) <= allowed for a, b in held):
            return False
    return True


def settled(occupations: Callable[[], Rows], solution: Sequence[arb], digits: int) -> list[list[arb]]:
    """Call `occupations` with more and more digits, until two runs agree to `digits` digits of the `solution`.

    It runs with mpmath and FLINT at one precision and under the locks of both, so it must use no derivation.
    """
    previous, scales = None, list(map(as_mpf, solution))
    for extra in _EXTRA_DIGITS:
        bits = bits_for(digits + extra)
        with EVALF_LOCK, mpmath.workprec(bits), working_precision(bits):
            found = occupations()
            if previous is not None and _agree(previous, found, scales, mpmath.mpf(10) ** -digits):
                return [list(map(arb, row)) for row in found]
        previous = found
    raise SolverError(f"the series cancels by more than {_EXTRA_DIGITS[-2]} digits at these parameters")
