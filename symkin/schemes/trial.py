"""What passes between a scheme and `check` or `approximate`: the request, the reference, and the scheme's numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from symkin._types import Array
from symkin.model.levels import Levels
from symkin.model.model import Model, setup_of
from symkin.model.setup import Setup
from symkin.model.system import System

if TYPE_CHECKING:
    from symkin.approximation.candidate import Candidate


@dataclass(frozen=True, kw_only=True)
class Request:
    """A verb's arguments, read and checked. `options` are the scheme's own: the theory's, then the verb's as given."""

    model: Model
    system: System
    order: int | None
    tolerance: float | None = None
    resum: bool = False
    form: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def setup(self) -> Setup:
        return setup_of(self.model)

    def at_order(self, order: int) -> Self:
        return replace(self, order=order)


@dataclass(frozen=True, kw_only=True)
class Reference:
    """The solution to compare with. With `times`, the occupations have a row for each.

    Attributes
    ----------
    levels, occupations
        The levels, or the nodes of a continuum, and the occupation of one mode of each.
    residual
        How well it solves its own equation.
    variances
        Those of one mode of each level, if the equation has any.
    """

    levels: Levels
    occupations: Array
    residual: float
    times: Array | None = None
    variances: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A scheme's numbers on the levels of a reference. The attributes are those of a `Check`."""

    orders: Sequence["Candidate"]
    converged: bool
    best_order: int
    form: str
    radius: float | None = None
    resummed: "Candidate | None" = None
    notes: Sequence[str] = ()
    constants: Array | None = None
    variances: Array | None = None


def kinetic_reference(request: Request) -> Reference:
    """Return the steady state of the kinetic equation."""
    from symkin.kinetic.steady_result import measured
    from symkin.kinetic.steady_state import solve_system  # `derive` starts without SciPy

    state = solve_system(request.model, request.system)
    found = measured(state)
    return Reference(levels=found.levels, occupations=found.state.n, residual=state.residual)
