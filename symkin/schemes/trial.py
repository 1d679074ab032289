"""What passes between a scheme and `check` or `approximate`: the request, the reference, and the scheme's numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from symkin._types import Array
from symkin.model.levels import Levels
from symkin.model.model import Model, setup_of
from symkin.model.setup import Setup
from symkin.model.system import System

if TYPE_CHECKING:
    from flint import arb

    from symkin.approximation.candidate import Candidate, Estimated
    from symkin.expansion.derivation import Derivation
    from symkin.kinetic.precise.refinement import PreciseSolution

# Beyond the digits that a check shows: three to print an error at that level, and the rest for the sums over levels.
GUARD_DIGITS = 10

# The notes of a check with digits, for a band whose own moments are doubles.
ON_GENERIC_BAND = "The closed forms are those of the generic band, with the moments of this one to all digits."
ROUNDED_MOMENTS = (
    "This theory's coefficients hold the moments of the band as doubles, so its error ends near 1e-16. A check of the "
    "model takes the moments to all digits."
)


@dataclass(frozen=True, kw_only=True)
class Request:
    """A verb's arguments, read and checked.

    `options` are the scheme's own: the theory's, then the verb's as given. `derivation` is that of the theory, if the
    verb was given one. With `digits`, errors are to be shown down to 10^-digits.
    """

    model: Model
    system: System
    order: int | None
    tolerance: float | None = None
    resum: bool = False
    form: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    digits: int | None = None
    derivation: "Derivation | None" = None

    @property
    def working_digits(self) -> int:
        """The relative digits that the numbers of a `PreciseTrial` must have."""
        assert self.digits is not None
        return self.digits + GUARD_DIGITS

    @property
    def setup(self) -> Setup:
        return setup_of(self.model)

    def at_order(self, order: int) -> Self:
        return replace(self, order=order)

    def for_result(self, found: "Estimated") -> Self:
        """Return the request that shows the result which met the tolerance: its order, resummed if it was."""
        return replace(self, order=found.order, resum=self.resum or found.method != "series")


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


@dataclass(frozen=True, kw_only=True)
class PreciseTrial:
    """Both sides of a check to `Request.working_digits`. Only the midpoints of the balls are read.

    Attributes
    ----------
    reference, trial
        The same in doubles, which give a `Check` all but its errors. Their methods and notes describe this trial.
    counts, solution
        For each level, its number of modes or its weight, and the reference's occupation of one mode.
    proven
        Whether the digits of the solution are proved.
    orders
        For each of `trial.orders`, the occupations of those levels. They are NaN where the order gives none.
    remainder
        About how much all later orders could still change an occupation, relative to it. Without that, an error
        that stays is not called a floor.
    expected
        A bound for the error of the last order if all its terms are right, where the scheme knows one.
    solved
        The whole solution, if it is one of the kinetic equation, for its observables.
    """

    reference: Reference
    trial: Trial
    counts: Sequence["arb"]
    solution: Sequence["arb"]
    proven: bool
    orders: Sequence[Sequence["arb"]]
    remainder: float | None = None
    expected: float | None = None
    solved: "PreciseSolution | None" = None


class SeriesValue(NamedTuple):
    """An observable for one mode, from a closed form that holds `through` this power of ε, or else with None."""

    value: "arb"
    through: int | None


def kinetic_reference(request: Request) -> Reference:
    """Return the steady state of the kinetic equation."""
    from symkin.kinetic.steady_result import measured
    from symkin.kinetic.steady_state import solve_system  # `derive` starts without SciPy

    state = solve_system(request.model, request.system)
    found = measured(state)
    return Reference(levels=found.levels, occupations=found.state.n, residual=state.residual)
