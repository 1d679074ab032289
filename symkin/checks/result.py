"""The result of `check`, and how it is displayed."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING

from symkin._types import Array
from symkin.approximation.estimates import TRUSTED
from symkin.distances import max_error
from symkin.migrations import Json
from symkin.results import FrozenDict, Record, Result, Summary, caption, only_with, record, show, summary
from symkin.schemes.registry import scheme_named

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FLOAT_DECADES = 300  # doubles end at 1e-308, so a smaller KL divergence is given as 0
_AT_ROUNDING = 5e-15  # some twenty roundings, which the exponent and the direct solution gather between them
# Crowded or stiff systems gather more. An error up to this may be rounding once the orders no longer move.
_MOST_ROUNDING = 1e-12
_FEWEST_FOLDED = 3  # two rows are an even order and the odd one that repeats it, and one line would save nothing
SUGGESTED_DIGITS = 50  # a free choice: enough for order 30 of most series, and no slower than fewer


@record
class Comparison(Record):
    """One approximation against the direct solution. `kl` is None where an occupation is negative.

    `estimated_error` is made without the direct solution, and `converged` says whether it is below 1e-3.
    In a check with D digits, a `max_error` below 10^-D is 0, and so is a `kl` below 10^-2D or 1e-300. The estimate is
    made in doubles, so it is None there for errors below 1e-12.
    """

    order: int
    method: str
    occupations: Array
    kl: float | None
    max_error: float | None
    estimated_error: float | None
    converged: bool

    def __repr__(self) -> str:
        return f"<Order {self.order}, {self.method}: max error {show(self.max_error, 2)}, KL {show(self.kl, 2)}>"


@record
class ObservableComparison(Record):
    """An observable for one mode: the direct solution's `reference`, and the scheme's `value`.

    `through` is the last power of ε of the closed form that gave the value. It is None if the occupations of the last
    order gave it. `error` is relative, and 0 below the `resolution`, which is the relative error of the reference or
    the level of the digits. Both are None where the reference is zero within its error.
    """

    reference: float
    value: float | None
    error: float | None
    resolution: float | None
    through: int | None

    def __repr__(self) -> str:
        return f"<{show(self.value)} against {show(self.reference)}: error {show(self.error, 2)}>"


@record
class Check(Result, kind="check", derived=["observables"]):
    """A theory against the direct solution.

    Attributes
    ----------
    energies, reference, weights, residual
        The direct solution, as in a steady state. With digits, `residual` is the relative error of that solution.
    orders, resummed
        A comparison for each order from 0, and one for the resummed series or None.
    converged
        Whether the plain series converges to the direct solution as the order rises.
    radius, best_order
        The estimated radius of convergence in ε (None if infinite), and where best to stop the series. With digits,
        that is the best of the orders that were checked.
    notes
        What else the numbers need to be understood, such as a floor of the error.
    times, constants, variances, reference_variances
        None, unless the scheme has them. With times, all occupations have a row for each, and the errors are the
        largest of all rows. The constants and the variances are those of the last order.
    digits, proven
        The digits that were asked for, or None; and whether ball arithmetic has proved them for the direct solution.
        They are the digits of the errors: the occupations are rounded to doubles.
    takes_digits
        Whether this scheme and model can be checked with 50 digits.
    """

    scheme: str
    form: str
    energies: Array
    reference: Array
    weights: Array | None
    residual: float
    converged: bool
    radius: float | None
    best_order: int
    orders: tuple[Comparison, ...]
    resummed: Comparison | None
    notes: tuple[str, ...]
    times: Array | None = None
    constants: Array | None = None
    variances: Array | None = None
    reference_variances: Array | None = None
    digits: int | None = only_with("digits", default=None)
    proven: bool = only_with("digits", default=False)
    takes_digits: bool = False

    @cached_property
    def observables(self) -> Mapping[str, ObservableComparison]:
        """The energy, δn, the heat currents, their noise and the entropy production, by their closed forms' names.

        They are computed when first read. A large system has only the first two, and a check in time has none.
        """
        return FrozenDict(vars(self).get("_compare_observables", dict)())

    def __getstate__(self) -> Json:
        return super().__getstate__() | {"observables": self.observables}

    def plot(self) -> "Figure":
        """Draw the distributions, and the error against the order."""
        from symkin.plots.convergence import plot_convergence

        return plot_convergence(
            caption(self),
            self.energies,
            self.reference,
            orders=self.orders,
            resummed=self.resummed,
            best_order=self.best_order,
            times=self.times,
            digits=self.digits,
        )


def _cell(error: float | None, decades: int | None = None) -> str:
    """With `decades`, a zero stands for anything below 10^-decades."""
    if error is None:
        return "-"
    return f"< 1e-{min(decades, FLOAT_DECADES)}" if decades and error == 0 else f"{error:.2e}"


def _row(label: str, entry: Comparison, digits: int | None = None) -> list[str]:
    errors = [_cell(entry.max_error, digits), _cell(entry.estimated_error)]
    if entry.occupations.min() < 0:
        return [label, *errors, "negative n"]
    return [label, *errors, "inf" if entry.kl is None else _cell(entry.kl, digits and 2 * digits)]


def _at_rounding(orders: Sequence[Comparison]) -> list[Comparison]:
    """Return the last orders, whose errors are only rounding, from the highest down. Order 0 keeps its row."""

    def is_rounding(entry: Comparison) -> bool:
        if entry.max_error is None or entry.max_error > _MOST_ROUNDING:
            return False
        return entry.max_error <= _AT_ROUNDING or max_error(orders[-1].occupations, entry.occupations) <= _AT_ROUNDING

    found = list(takewhile(is_rounding, orders[:0:-1]))
    return found if len(found) >= _FEWEST_FOLDED else []


def _observable_row(name: str, entry: ObservableComparison) -> list[str]:
    error = f"< {entry.resolution:.0e}" if entry.error == 0 else _cell(entry.error)
    source = "last order" if entry.through is None else f"formula to ε^{entry.through}"
    direct = "≈ 0" if entry.resolution is None else show(entry.reference, 10)
    return [name, direct, show(entry.value, 10), error, source]


def _heading(result: Check) -> str:
    if result.digits is None:
        accuracy = f"with residual {result.residual:.0e}"
    else:
        accuracy = f"to {result.digits} digits, {'proven' if result.proven else 'not proven'}"
    return f"{result.scheme} scheme, {result.form} form; direct solution {accuracy}"


@summary.register
def _(result: Check) -> Summary:
    folded = _at_rounding(result.orders) if result.takes_digits and result.digits is None else []
    rows = [_row(str(entry.order), entry, result.digits) for entry in result.orders if entry not in folded]
    scheme = scheme_named(result.scheme)
    lines = scheme.findings(radius=result.radius, best_order=result.best_order, converged=result.converged)
    if folded:
        span, largest = f"{folded[-1].order} to {folded[0].order}", max(entry.max_error or 0 for entry in folded)
        cause = "rounding" if largest <= _AT_ROUNDING else "rounding or at a floor"
        lines = [f"Orders {span} are at {cause} ({largest:.0e}): --digits {SUGGESTED_DIGITS} shows more.", *lines]
    if result.resummed:
        rows.append(_row("resummed", result.resummed))
        verdict = "" if result.resummed.converged else f" Its estimated error is above {TRUSTED:g}."
        lines.append(f"Resummed: {result.resummed.method}, from order {result.resummed.order}.{verdict}")
    return Summary(
        heading=[_heading(result)],
        columns=("order", "max rel. error", "estimated", "KL divergence"),
        rows=rows,
        findings=[*lines, *result.notes],
        appendix=Summary(
            columns=("for each mode", "direct", "scheme", "rel. error", "from"),
            rows=[_observable_row(name, entry) for name, entry in result.observables.items()],
        ),
    )
