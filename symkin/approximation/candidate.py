"""What a scheme offers as its numbers."""

from typing import NamedTuple

from symkin._types import Array


class Candidate(NamedTuple):
    """Occupations of the levels by one method, and their estimated largest relative error (inf if there is none)."""

    occupations: Array
    estimated_error: float
    order: int
    method: str
