"""The main job: derive, generate, evaluate, and compare each order with the direct solution."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from symkin import limits
from symkin._types import Array
from symkin.codegen.for_system import own_evaluator
from symkin.errors import InputError, SolverError, choose
from symkin.model.model import Model, setup_of
from symkin.model.parameters import overlay
from symkin.model.system import System
from symkin.numerics.continuum import POINT_WEIGHT
from symkin.numerics.steady import read_tolerance, solve_system
from symkin.observables import kl_divergence, max_error
from symkin.results import Record, Result, Summary, caption, record, show, summary
from symkin.resummation.approximation import finite, range_of, series_at, to_tolerance
from symkin.resummation.candidates import resummed
from symkin.resummation.partial_sums import SURVEYED_ORDER, TRUSTED, Candidate, SeriesAtPoint
from symkin.theory.derivation import SCHEMES, Theory, checked_theory, make_theory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMS = ("exponential", "additive")


@record
class Comparison(Record):
    """One approximation against the direct solution. `kl` is None where an occupation is negative.

    `estimated_error` is made without the direct solution, and `converged` says whether it is below 1e-3.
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
class Check(Result, kind="check"):
    """A theory against the direct solution.

    Attributes
    ----------
    energies, reference, weights, residual
        The direct solution, as in a steady state.
    orders, resummed
        A comparison for each order from 0, and one for the resummed series or None.
    converged
        Whether the plain series converges to the direct solution as the order rises.
    radius, best_order
        The estimated radius of convergence in ε (None if infinite), and where best to stop the series.
    notes
        What else the numbers need to be understood, such as a floor of the error.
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
        )


def _row(label: str, entry: Comparison) -> list[str]:
    errors = ["-" if error is None else f"{error:.2e}" for error in (entry.max_error, entry.estimated_error)]
    if entry.occupations.min() < 0:
        return [label, *errors, "negative n"]
    return [label, *errors, "inf" if entry.kl is None else f"{entry.kl:.2e}"]


@summary.register
def _(result: Check) -> Summary:
    rows = [_row(str(entry.order), entry) for entry in result.orders]
    lines = []
    if result.scheme == "consistent":
        lines.append(range_of(result.radius, result.best_order, floored=not result.converged))
    if result.resummed:
        rows.append(_row("resummed", result.resummed))
        verdict = "" if result.resummed.converged else f" Its estimated error is above {TRUSTED:g}."
        lines.append(f"Resummed: {result.resummed.method}, from order {result.resummed.order}.{verdict}")
    return Summary(
        heading=[f"{result.scheme} scheme, {result.form} form; direct solution with residual {result.residual:.0e}"],
        columns=("order", "max rel. error", "estimated", "KL divergence"),
        rows=rows,
        findings=[*lines, *result.notes],
    )


def _system_for(theory: Theory, parameters: Mapping[str, Any]) -> System:
    system = setup_of(theory.model).system(overlay(theory.parameters, setup_of(theory.model).read(parameters)))
    for name, value in theory.parameters.items():
        if not math.isclose(system.values[name], value, rel_tol=1e-15):
            raise InputError(
                f"the theory was derived for {name}={value:g}: derive it again for {name}={system.values[name]:g}"
            )
    return system


def _candidates(theory: Theory, point: SeriesAtPoint, form: str) -> list[Candidate]:
    system, levels = point.system, point.levels
    evaluator, reach = own_evaluator(theory.model, theory.order, theory.scheme, system.values)
    if form == "additive":
        limits.checked_order(theory.order, reach, "the additive form; the exponential form goes higher")
    found = []
    try:
        series = evaluator._at(system.values)
    except InputError:  # the closed form is 0/0 at these values, although the series exists
        if form == "additive" or theory.scheme == "gradient":
            raise
    else:
        for k in range(reach + 1):
            n = series.occupation(levels.energies, k, form, levels.energies, levels.counts)
            found.append(Candidate(n, point.estimate(n), k, "generated code"))
    point.terms(theory.order)
    return found + [
        point.partial_sum(k)._replace(method="ball arithmetic") for k in range(len(found), theory.order + 1)
    ]


def _notes(theory: Theory, point: SeriesAtPoint, resum: bool) -> tuple[bool, list[str]]:
    """Return whether the series converges to the solution, and what a reader should know."""
    floor = point.floor()
    notes = [floor] if floor else []
    if theory.scheme == "gradient" and point.radius < math.inf:
        notes.append(
            "The gradient scheme does not converge to the kinetic solution: its error falls as ε³ at every order. "
            "At moderate ε it often fits better than consistent order 2 all the same."
        )
        return False, notes
    if point.radius <= 1 and not resum:
        notes.append("Resummation (--resum) reaches further, and the direct solver (steady) applies everywhere.")
    return point.radius > 1 and not floor, notes


def check(theory: Theory, /, *, resum: bool = False, form: str | None = None, **parameters: Any) -> Check:
    """Compare each order of a theory with the direct solution, at the given parameters.

    The occupations come from the generated NumPy code, and at high orders from the same recursion in ball
    arithmetic. The consistent scheme uses the moments of the system at hand, and the gradient scheme those of the
    infinite band. `form` is "exponential" or "additive"; the default is the first for the consistent scheme, and
    the second, which is the paper's Eq. 8, for the gradient scheme. A diverging series is a finding, not an error.

    >>> import symkin as sk
    >>> result = check(sk.derive(sk.Model(), order=12), Delta=-40, kappa=20)
    >>> result.converged, result.orders[12].max_error < 1e-12
    (True, True)
    """
    is_gradient = checked_theory(theory).scheme == "gradient"
    form = choose("form", FORMS[is_gradient] if form is None else form, FORMS)
    if resum and is_gradient:
        raise InputError("only the consistent scheme can be resummed: the gradient scheme ends at order 2")
    system = _system_for(theory, parameters)
    if system.modes * (theory.order + 1) > limits.STORED_OCCUPATIONS:
        raise InputError(f"orders × modes is past the limit of {limits.STORED_OCCUPATIONS}: lower the order or L")
    own_evaluator(theory.model, theory.order, theory.scheme, system.values)  # if there is none, say so before solving
    state = solve_system(theory.model, system)
    levels, reference = state._by_level
    point = SeriesAtPoint(system, levels)

    def compared(found: Candidate) -> Comparison:
        n = found.occupations
        return Comparison(
            order=found.order,
            method=found.method,
            occupations=n[levels.counts != POINT_WEIGHT] if system.is_continuum else levels.per_mode(n),
            kl=finite(float(kl_divergence(reference, n, levels.counts))),
            max_error=finite(max_error(reference, n)),
            estimated_error=finite(found.estimated_error),
            converged=bool(found.estimated_error <= TRUSTED),
        )

    orders = tuple(map(compared, _candidates(theory, point, form)))
    converged, notes = _notes(theory, point, resum)
    best = point.best_partial_sum(max(theory.order, SURVEYED_ORDER)).order
    if is_gradient:
        best = min(orders, key=lambda entry: math.inf if entry.estimated_error is None else entry.estimated_error).order
    return Check(
        model=theory.model,
        parameters=system.parameters,
        scheme=theory.scheme,
        form=form,
        energies=state.energies,
        reference=state.occupations,
        weights=state.weights,
        residual=state.residual,
        converged=bool(converged),
        radius=finite(point.radius),
        best_order=best,
        orders=orders,
        resummed=compared(resummed(point, theory.order)) if resum else None,
        notes=tuple(notes),
    )


def check_model(
    model: Model,
    order: int | None,
    tolerance: Any,
    scheme: str,
    resum: bool,
    form: str | None,
    parameters: Mapping[str, Any],
) -> Check:
    """Derive and check in one step, to an order or to the order that meets a tolerance."""
    system, scheme = setup_of(model).system(parameters), choose("scheme", scheme, SCHEMES)
    if tolerance is not None:
        if order is not None or scheme != "consistent" or form == "additive":
            raise InputError(
                "a tolerance takes the place of the order, and needs the consistent scheme's exponential form"
            )
        found = to_tolerance(series_at(system), read_tolerance(tolerance), resum=True)
        order, resum = found.order, resum or found.method != "series"
    elif order is None:
        order = 2 if scheme == "gradient" else 8
    order = limits.checked_order(order, limits.NUMERIC_ORDER, "the series")
    result = check(make_theory(model, order, scheme, {}, system.values), resum=resum, form=form, **system.parameters)
    errors = [
        entry.max_error for entry in (result.orders[-1], result.resummed) if entry and entry.max_error is not None
    ]
    if tolerance is not None and not min(errors, default=math.inf) <= read_tolerance(tolerance):
        raise SolverError(
            f"order {order} misses the tolerance, although its estimate met it: use the direct solver (steady)"
        )
    return result
