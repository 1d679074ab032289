"""FLINT's working precision, which is one setting for the whole process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_IN_USE = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Give this thread FLINT's balls to itself, at `bits` bits, and put the precision back afterwards.

    All arithmetic on balls belongs inside. Take no other lock in here, or two threads can wait for each other.
    """
    import flint

    with _IN_USE, flint.ctx.workprec(bits):
        yield
