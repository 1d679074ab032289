"""Numbers with more digits than doubles, as a field of a result."""

from collections.abc import Iterable
from typing import Any, Self

from symkin.precision import bits_for

_GUARD_BITS = 20  # so that a number prints as the decimal that it was made from


def _number(text: str) -> Any:
    """Make the number at a precision of its own, so that mpmath's setting is neither used nor changed."""
    from mpmath import libmp, mp

    bits = bits_for(len(text)) + _GUARD_BITS
    return mp.make_mpf(libmp.from_str(text, bits, libmp.round_nearest))


class PreciseNumbers(tuple[Any, ...]):
    """mpmath numbers, with the `decimals` that they were made from. Files and the pickles of results hold those."""

    decimals: tuple[str, ...]

    def __new__(cls, decimals: Iterable[str]) -> Self:
        texts = tuple(decimals)
        numbers = {text: _number(text) for text in set(texts)}
        made = super().__new__(cls, (numbers[text] for text in texts))
        made.decimals = texts
        return made

    def __reduce__(self) -> tuple[type, tuple[tuple[Any, ...]]]:
        return tuple, (tuple(self),)
