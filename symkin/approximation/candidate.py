"""What a scheme offers as its numbers."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from symkin._types import Array

# An estimate is good to about this factor (benchmarks/estimates.py), so errors that differ by less count as equal.
EQUALLY_GOOD = 2


class Estimated(Protocol):
    """A `Candidate`, or a scheme's own result that has at least its fields."""

    @property
    def occupations(self) -> Array: ...

    @property
    def estimated_error(self) -> float: ...

    @property
    def order(self) -> int: ...

    @property
    def method(self) -> str: ...


class Candidate(NamedTuple):
    """Occupations of the levels by one method, and their estimated largest relative error (inf if there is none)."""

    occupations: Array
    estimated_error: float
    order: int
    method: str


def first_of_the_best(errors: Sequence[float]) -> int:
    """Return the place of the first error that is as good as the least."""
    least = min(errors)
    return next(place for place, error in enumerate(errors) if error <= EQUALLY_GOOD * least)
