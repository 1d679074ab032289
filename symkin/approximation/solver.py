"""What a scheme owes the driver of `approximate`: its results, and the words for what went wrong."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from symkin.approximation.candidate import Estimated
from symkin.model.levels import Levels
from symkin.model.system import System

E = TypeVar("E", bound=Estimated)

# The logarithm of the error falls about in proportion to the order. A search is given up only if twice that pace would
# still not do, since terms oscillate and the pace so far may understate it.
_FASTEST_PACE = 2


def cannot_arrive(error: float, target: float, *, order: int, last: int) -> bool:
    """Tell whether the least `error` up to `order` is too large to fall to the target by the `last` order."""
    return bool(min(error, 1) ** (_FASTEST_PACE * last / order) > target)


class SchemeSolver(ABC, Generic[E]):
    """One scheme at one system. `E` is its kind of result.

    Attributes
    ----------
    subject
        How a refusal names the scheme.
    margin
        A result meets a tolerance if its estimated error is this many times below it. An estimate from a Newton step
        may fall short of the true error by a factor 3 (benchmarks/estimates.py), and a factor 10 costs a steady state
        only a few orders. A scheme that declares another margin says why.
    elsewhere
        The last sentence of the warning: what to use if the result has not converged.
    most_meshes, unresolved
        For a scheme that overrides `refine`: how many quadratures are tried, and the refusal after the last.
    """

    subject: ClassVar[str]
    margin: ClassVar[int] = 10
    elsewhere: str
    most_meshes: ClassVar[int] = 1
    unresolved: ClassVar[str] = ""

    def __init__(self, system: System) -> None:
        self.system = system
        self.notes: list[str] = []  # what the user is warned of, even if the result has converged

    # The results.

    @abstractmethod
    def at_order(self, order: int) -> E:
        """Return the result for an order that the user gave."""

    @abstractmethod
    def attempts(self, target: float) -> Iterator[E]:
        """Yield results, the cheapest first, for as long as a later one could bring its error down to the target."""

    def refine(self, found: E) -> bool:
        """Move to a finer quadrature if this one does not resolve the result, and tell whether it did."""
        return False

    # The record.

    @abstractmethod
    def levels(self, found: E) -> Levels:
        """Return the levels, or the nodes of a continuum, that the occupations belong to."""

    def radius(self, found: E) -> float:
        """Return the radius of convergence in ε. It is inf for a series that ends, and for what is no series."""
        return math.inf

    def best_order(self, found: E) -> int:
        return found.order

    def own_fields(self, found: E) -> dict[str, Any]:
        """Return the fields of an `Approximation` that only this scheme fills."""
        return {}

    # The warning and the refusal.

    def floor(self, found: E) -> str | None:
        """Say why the series, though it converges, stays away from the solution."""
        return None

    def fault(self, found: E) -> str:
        """Say what shows that the result has not converged."""
        return f"estimated error {found.estimated_error:.0e}"

    def reason(self, found: E) -> str:
        """Say why it has not, or what would help."""
        if floor := self.floor(found):
            return floor
        return "The series is out of its range." if self.radius(found) <= 1 else "Raise the order."

    def shortfall(self, tried: Sequence[E], tolerance: float) -> str:
        """Say how near the attempts came to a tolerance that none has met."""
        best = min(tried, key=lambda found: found.estimated_error)
        finding = self.best_error(best, f"at order {best.order}")
        floor = self.floor(tried[-1])
        return f"{finding}. {floor}" if floor else f"{finding}."

    def best_error(self, best: E, where: str) -> str:
        needed = f", and must be {self.margin} times below the tolerance" if self.margin > 1 else ""
        return f"its best estimated error is {best.estimated_error:.0e}, {where}{needed}"

    @abstractmethod
    def instead(self) -> str:
        """Return the last sentence of the refusal: what to use for such a tolerance."""
