"""A user's formula against the derivation, order by order."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symkin import limits
from symkin._types import Formula
from symkin.algebra import probes
from symkin.algebra.coefficient_fields import SymbolicField
from symkin.algebra.polynomial_ring import OMEGA
from symkin.algebra.power_series import Expander, NoSeries
from symkin.algebra.rational_functions import factored_if_small
from symkin.checks.agreement import LOWER_TERM, Judge
from symkin.checks.grading import EPSILON, NO_ORDERS, Grading, choose_grading
from symkin.checks.observable_formulas import first_wrong_term, own_names
from symkin.errors import InputError, choose
from symkin.expansion.derivation import Derivation
from symkin.expansion.observables import ClosedForm, HasObservables
from symkin.expansion.quantities import Quantity, SeriesQuantity
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas.parser import formula_text, parse, plain_text
from symkin.formulas.sympy_conversion import readable, to_sympy
from symkin.formulas.tree import Node
from symkin.results import Result, Summary, record, summary
from symkin.schemes.exponent import additive
from symkin.schemes.exponent.quantities import AdditiveTerm
from symkin.theory.observables import find
from symkin.theory.theory import Theory, parts_of

_TERM_OF_OMEGA = re.compile(r"\b(n[0-9]+)\s*\(\s*(?:omega|ω)\s*\)")
_SPECTRUM_AT_ZERO = re.compile(r"\bS\s*\(\s*0\s*\)")
_OF_THE_EXPONENT = re.compile(r"mu|const|[cCn][0-9]*")
_FACTORED_TERMS = 200  # factoring only makes the wrong term easier to read, and nobody reads a longer one
_NO_SIZE = "The formula has no L, so it was compared with the infinite band."
_AT_MODES = (
    "It holds at the modes: between their energies, where there is nothing to occupy, it differs from the series."
)


@record
class Verification(Result, kind="verification"):
    """The verdict on a formula.

    Attributes
    ----------
    correct_to_order
        The last order, up to `order`, through which the formula is right; −1 if it is wrong at order 0.
    found, expected
        The first wrong term and the right one, as text that SymPy reads; None if there is none.
    method
        "exact" if every step is proved, or "numeric" if some term only agreed at seeded points of the model's scales.
    digits
        How many were compared there: 100, counted from the least part of the term; or 11 at most, of the whole term,
        where the band is given by floating-point energies.
    correct_to_power
        For an observable, the last power of ε through which the formula is right, up to the last that the theory has.
    """

    formula: str
    quantity: str
    scheme: str
    order: int
    correct_to_order: int
    passed: bool
    method: str
    found: str | None
    expected: str | None
    note: str
    digits: int | None = None
    correct_to_power: int | None = None

    def __bool__(self) -> bool:
        return self.passed


@summary.register
def _(result: Verification) -> Summary:
    subject = f"The formula for n{result.order}" if result.quantity == "term" else f"The formula for {result.quantity}"
    if result.quantity == "term":
        verdict = "right, up to its constant of integration" if result.passed else "wrong"
    elif result.correct_to_power is not None and result.correct_to_order >= 0:
        verdict = f"right through order {result.correct_to_order} and through epsilon^{result.correct_to_power}"
    else:
        verdict = (
            f"right through order {result.correct_to_order}" if result.correct_to_order >= 0 else "wrong at order 0"
        )
    how = "exactly" if result.method == "exact" else "numerically, at seeded points of the model's scales"
    if result.digits:
        how += f", to {result.digits} digits"
        if result.digits < probes.DIGITS:
            how += ", as the energies are floating-point numbers"
    lines = [f"{subject} is {verdict}, against the {result.scheme} scheme (decided {how})."]
    if result.found is not None:
        power = result.correct_to_power
        place = f"order {result.correct_to_order + 1}" if power is None else f"epsilon^{power + 1}"
        lines += [f"First wrong term, of {place}:"]
        lines += [f"  yours: {result.found}", f"  right: {result.expected}"]
    return Summary(findings=[*lines, *filter(None, [result.note])])


class _Mismatch(NamedTuple):
    order: int
    found: sp.Expr
    expected: sp.Expr


def _series_mismatch(judge: Judge, node: Node, grading: Grading, quantity: SeriesQuantity) -> _Mismatch | None:
    """Expand the formula in ε, and return its first wrong term."""
    field = SymbolicField((), judge.field.positive, math.inf)
    series = Expander(field, EPSILON).series(grading.apply(node))
    first = quantity.band_power if grading.of_band else quantity.spectrum_power
    ring = judge.algebra.on_band if quantity.holds_moments else judge.algebra.ring
    for k in range(min(series.start - first, -1), quantity.last + 1):
        right = quantity.term(k) if k >= 0 else ring.zero
        theirs, ours = series[k + first], judge.exact(right)
        sides = (theirs.diff(OMEGA), ours.diff(OMEGA)) if quantity.up_to_constant else (theirs, ours)
        if judge.agree(*sides):
            continue
        if not (quantity.only_at_modes and judge.agree_at_modes(theirs, ours, up_to_constant=quantity.up_to_constant)):
            return _Mismatch(max(k, 0), theirs, ring.to_sympy(right))
    return None


def _term_mismatch(judge: Judge, node: Node, quantity: AdditiveTerm) -> _Mismatch | None:
    derivation = quantity.derivation
    hierarchy, k = derivation.hierarchy, derivation.order
    sigma, beta0 = hierarchy.sigma, hierarchy.beta
    n0 = sp.Dummy("n0")
    variance = n0 * (1 + sigma * n0)

    def term(j: int) -> sp.Expr:
        solution = hierarchy.solution(j, lambda i: derivation.constant(i) - judge.exact(quantity.psi(i)))
        return solution.xreplace({additive.occupation_term(0): n0})

    def slope(expression: sp.Expr) -> sp.Expr:
        return expression.diff(OMEGA) - expression.diff(n0) * beta0 * variance

    written = to_sympy(node)
    lower = [n0, *(term(j) if j >= hierarchy.first else sp.S.Zero for j in range(1, k))][:k]
    theirs = written.xreplace({sp.Symbol(f"n{j}"): value for j, value in enumerate(lower)})
    if k == 0:
        same = theirs.has(OMEGA) and judge.agree(slope(theirs) + beta0 * theirs * (1 + sigma * theirs), sp.S.Zero)
    else:
        sides = [slope(side / variance) for side in (theirs, term(k))]
        if theirs.has(sp.exp, sp.sinh, sp.cosh, sp.tanh):
            sides = [side.xreplace({n0: derivation.term(0)}) for side in sides]
        same = judge.agree(*sides)
    return None if same else _Mismatch(k, written, derivation.term(k))


def _mismatches(judge: Judge, node: Node, quantity: Quantity | None) -> Iterator[_Mismatch | None]:
    """Yield the first wrong term for each convention."""
    while quantity is not None:
        if isinstance(quantity, AdditiveTerm):
            yield _term_mismatch(judge, node, quantity)
        else:
            assert isinstance(quantity, SeriesQuantity)
            yield _graded_mismatch(judge, node, quantity)
        quantity = quantity.alternative


def _graded_mismatch(judge: Judge, node: Node, quantity: SeriesQuantity) -> _Mismatch | None:
    of_band = judge.moments | dict.fromkeys(quantity.energies, 1)
    grading = choose_grading(judge.derivation, node.names, of_band, judge.pieces)
    try:
        mismatch = _series_mismatch(judge, node, grading, quantity)
    except NoSeries as error:
        raise InputError(
            f"the formula cannot be expanded in the band's energies: it {error} where they vanish"
        ) from None
    names_its_moments = judge.moments and node.names.isdisjoint(judge.derivation.setup.band.names)
    # A term that is missing altogether holds no number that could belong to another order.
    if mismatch and mismatch.found != 0 and quantity.holds_moments and not grading.is_sure and not names_its_moments:
        raise InputError(NO_ORDERS)
    return mismatch


def _verdict(theory: Theory, text: str, node: Node, name: str, quantity: Quantity) -> Verification:
    series = quantity if isinstance(quantity, SeriesQuantity) else None
    judge = Judge(quantity.derivation, node, series.names if series else {})
    for term in filter(LOWER_TERM.fullmatch, sorted(node.names)):
        if series or int(term[1:]) >= theory.order:
            raise InputError(f"{term} may stand only in the formula for a term of higher order")
    wrong = max(_mismatches(judge, node, quantity), key=lambda found: math.inf if found is None else found.order)
    last = series.last if series else theory.order
    reached = last if wrong is None else wrong.order - 1
    notes = [series.note if series and reached == last < theory.order else "", _AT_MODES if judge.needed_modes else ""]
    return Verification(
        model=theory.model,
        parameters=theory.parameters,
        formula=text,
        quantity=name,
        scheme=theory.scheme,
        order=theory.order,
        correct_to_order=reached,
        passed=reached == theory.order,
        method="exact" if judge.digits is None else "numeric",
        found=None if wrong is None else _tidy_text(wrong.found),
        expected=None if wrong is None else readable(wrong.expected),
        note=" ".join(filter(None, notes)),
        digits=judge.digits,
    )


def _named(quantity: str, quantities: Collection[str], derivation: Derivation) -> tuple[str, ClosedForm | None]:
    """Return the name as it is spelt, and the closed form if it is that of an observable and of no other quantity."""
    if isinstance(quantity, str) and quantity.lower() in quantities:
        return quantity.lower(), None
    if isinstance(quantity, str) and (form := find(derivation, quantity)):
        return quantity, form
    observables = derivation.closed_form_names() if isinstance(derivation, HasObservables) else ()
    name = choose("quantity", quantity, dict.fromkeys([*quantities, *observables]))
    return name, find(derivation, name)


def _last_order(derivation: TaylorDerivation, name: str, power: int) -> int:
    """Return the last order, below the derivation's, whose closed form ends at this power of ε or before it."""
    for order in range(derivation.order):
        form = find(derivation.at_order(order), name)
        if form is None or not form.terms or form.through > power:
            return order - 1
    return derivation.order - 1


def _observable_verdict(
    theory: Theory, text: str, node: Node, name: str, derivation: TaylorDerivation, form: ClosedForm
) -> Verification:
    of_omega, names = isinstance(form.left, sp.Function), own_names(derivation, form)
    for stray in sorted(node.names - derivation.setup.names - set(names)):
        if _OF_THE_EXPONENT.fullmatch(stray) or (stray == "omega" and not of_omega):
            raise InputError(f"a formula for {name} cannot hold {stray}: write it in the parameters and in nu")
    judge = Judge(derivation, node, names)
    wrong = first_wrong_term(judge, form)
    notes = [
        form.least_size and f"The closed form holds for L >= {form.least_size}.",
        *form.notes,
    ]
    return Verification(
        model=theory.model,
        parameters=theory.parameters,
        formula=text,
        quantity=name,
        scheme=theory.scheme,
        order=theory.order,
        correct_to_order=theory.order if wrong is None else _last_order(derivation, name, wrong.power - 1),
        correct_to_power=form.through if wrong is None else wrong.power - 1,
        passed=wrong is None,
        method="exact" if judge.digits is None else "numeric",
        found=None if wrong is None else _tidy_text(wrong.found),
        expected=None if wrong is None else readable(wrong.expected),
        note=" ".join(note for note in notes if note),
        digits=judge.digits,
    )


def _tidy_text(expression: sp.Expr) -> str:
    return readable(factored_if_small(expression, _FACTORED_TERMS, [OMEGA]))


def verify(theory: Theory, formula: Formula, /, *, quantity: str = "exponent") -> Verification:
    """Tell through which order, up to the theory's, a formula agrees with the derivation.

    Parameters
    ----------
    theory
        The result of `derive`.
    formula
        Text or SymPy. Beside the model's parameters it may use beta0, b2, b4, ..., the moments m1, m2, ..., mu and,
        in a term, n0 and c2, c3, .... With a pump or a loss it may use nu and lambda0. If L is a symbol in the theory
        and the formula has none, the formula is taken for one of the infinite band.
    quantity
        "exponent" for φ(ω) up to a constant, "beta", "beta_eff", or "term" for n_K up to its constant of integration.
        The many-body scheme has "exponent", "occupation", "variance" and "correction".
        Any name of `Theory.observable` serves too, such as "energy" or "heat_current_hot". The formula is then that
        for each mode, and may use the pieces that the closed form has, such as S0.

    Returns
    -------
    Verification
        It is true if the formula is right through the theory's order.

    Raises
    ------
    InputError
        Also if the formula can be neither confirmed nor refuted.

    Examples
    --------
    >>> import symkin as sk
    >>> equation_9 = "beta0*(1 + beta0/(36*Delta)*(3 + beta0*Delta)*(omega^2 + 18*J^2))"
    >>> verify(sk.derive(sk.Model(), order=2), equation_9, quantity="beta").correct_to_order
    1
    """
    scheme, derivation = parts_of(theory)
    limits.checked_order(theory.order, limits.VERIFY_ORDER, "verify")
    text = formula_text(formula)
    node = parse(_SPECTRUM_AT_ZERO.sub("S0", _TERM_OF_OMEGA.sub(r"\1", plain_text(text))))
    leaves_size_out = derivation.has_symbolic_size and "L" not in node.names and quantity != "beta_eff"
    if leaves_size_out:
        derivation = derivation.for_infinite_band()
    with derivation.working(on_users_formula=True):
        quantities = scheme.quantities(derivation)
        name, form = _named(quantity, quantities, derivation)
        if form is None:
            verdict = _verdict(theory, text, node, name, quantities[name])
        else:
            assert isinstance(derivation, TaylorDerivation)
            verdict = _observable_verdict(theory, text, node, name, derivation, form)
        notes = [verdict.note, derivation.caveat and f"Note: {derivation.caveat}.", leaves_size_out and _NO_SIZE]
    return replace(verdict, note=" ".join(note for note in notes if note))
