"""The precision of doubles, and those of FLINT and of mpmath, which are each one setting for the whole process."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

ROUNDING = 2e-16  # the relative spacing of doubles, by which each operation may move a number
SUM_ROUNDING = 1e-15  # five roundings: the relative error of a short sum of products
DOUBLE_BITS = 53  # the significand of a double
WHOLE_DOUBLES = 2**DOUBLE_BITS  # up to here every whole number is a double

# To decide the sign of a number such as tanh(1/3), or to sort terms, SymPy changes mpmath's precision for the whole
# process and then puts it back. Two threads that do so at once spoil each other's digits, and leave it changed.
EVALF_LOCK = threading.RLock()
_IN_USE = threading.RLock()


def bits_for(digits: float) -> int:
    """Return the bits that hold so many decimal digits. A caller adds its own margin."""
    return math.ceil(digits * math.log2(10))


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Give this thread FLINT's balls to itself, at `bits` bits, and put the precision back afterwards.

    All arithmetic on balls belongs inside. Take no other lock in here, or two threads can wait for each other.
    """
    import flint

    with _IN_USE, flint.ctx.workprec(bits):
        yield
