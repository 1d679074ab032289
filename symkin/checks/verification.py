"""A user's formula against the derivation, order by order."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import SymbolicField
from symkin.algebra.polynomial_ring import OMEGA
from symkin.algebra.power_series import Expander, NoSeries
from symkin.algebra.rational_functions import as_fraction, atoms_of, factored, monomials
from symkin.checks.grading import EPSILON, Grading, choose_grading
from symkin.errors import InputError, choose, unknown
from symkin.formulas.parser import formula_text, parse, plain_text
from symkin.formulas.sympy_conversion import readable, to_sympy
from symkin.formulas.tree import Node
from symkin.results import Result, Summary, record, summary
from symkin.series import additive
from symkin.series.exponent import ExponentDerivation
from symkin.series.quantities import AdditiveTerm, SeriesQuantity
from symkin.series.taylor_derivation import TaylorDerivation
from symkin.theory.theory import Theory, parts_of

_CONSTANT = re.compile(r"mu|const|[cC][0-9]*")
_EXACT_TERMS = 20_000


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
        "exact", or "numeric" if some step was decided at seeded points.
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

    def __bool__(self) -> bool:
        return self.passed


@summary.register
def _(result: Verification) -> Summary:
    subject = f"The formula for n{result.order}" if result.quantity == "term" else f"The formula for {result.quantity}"
    if result.quantity == "term":
        verdict = "right, up to its constant of integration" if result.passed else "wrong"
    else:
        verdict = (
            f"right through order {result.correct_to_order}" if result.correct_to_order >= 0 else "wrong at order 0"
        )
    how = "exactly" if result.method == "exact" else "numerically, at seeded points in 640-bit arithmetic"
    lines = [f"{subject} is {verdict}, against the {result.scheme} scheme (decided {how})."]
    if result.found is not None:
        lines += [f"First wrong term, of order {result.correct_to_order + 1}:"]
        lines += [f"  yours: {result.found}", f"  right: {result.expected}"]
    return Summary(findings=[*lines, *filter(None, [result.note])])


class _Judge:
    """Knows what the names in a formula mean, and decides whether two expressions agree."""

    def __init__(self, derivation: TaylorDerivation, names: frozenset[str], extra: Mapping[str, sp.Expr]) -> None:
        self.derivation, self.algebra, self.is_exact = derivation, derivation.algebra, True
        self.field = self.algebra.expansion.field
        own = {symbol.name for symbol in (*derivation.definitions, *self.algebra.ring.symbols) if symbol.is_Symbol}
        plain = {"omega", "nu", *derivation.setup.names, *own} - {self.algebra.x_symbol.name}
        self.meanings = derivation.numbers | {sp.Symbol(name): value for name, value in extra.items()}
        self.moments: dict[str, int] = {}
        self.pieces = {symbol.name: power for power, symbol in enumerate(self.algebra.expansion.symbols, 1)}
        for name in sorted(names - derivation.setup.names - {*derivation.parameters, *extra}):
            letter, index = name[0], int(name[1:]) if re.fullmatch(r"[a-z][0-9]{1,2}", name) else -1
            if letter in "mw" and 0 < index <= limits.VERIFY_ORDER + 1:
                self.moments[name] = index
                moment = self.algebra.weighted if letter == "w" and self.algebra.weighted else self.algebra.moment
                self.meanings[sp.Symbol(name)] = self.exact(moment(index))
            elif name == "beta0" or (letter in "bg" and 0 < index <= limits.VERIFY_ORDER and index % 2 == 0):
                power = index if letter == "g" else max(index, 0) + 1
                self.pieces[name] = power
                self.meanings[sp.Symbol(name)] = self.exact(self.algebra.logarithm(power) * (1 + power % 2))
            elif name not in plain and not _CONSTANT.fullmatch(name) and not (letter == "n" and index >= 0):
                raise unknown(
                    "name in the formula",
                    name,
                    [*sorted({"omega", "nu", "beta0", *derivation.setup.names}), "b2", "m2", "mu"],
                )

    def exact(self, polynomial: Any) -> sp.Expr:
        ring = self.algebra.ring
        return monomials(polynomial.terms(), [ring.shown.get(symbol, symbol) for symbol in ring.symbols])

    def agree(self, theirs: sp.Expr, ours: sp.Expr) -> bool:
        theirs = theirs.xreplace(self.meanings)
        if self.algebra.moments.rounded:
            self.is_exact = False
            pairs = [(self.field.probe(theirs, index), self.field.probe(ours, index)) for index in range(4)]
            return all(abs(a - b) <= 1e-11 * abs(b) or abs(a - b) < 1e-100 for a, b in pairs)
        difference = self.field.resolved(theirs - ours)
        atoms = atoms_of(difference)
        fraction = as_fraction(difference, _EXACT_TERMS, atoms)
        if fraction is not None and (fraction[0].is_zero() or all(atom.is_Symbol for atom in atoms)):
            return bool(fraction[0].is_zero())
        self.is_exact = False
        return self.field.vanishes(theirs - ours)


def _series_terms(
    judge: _Judge, node: Node, grading: Grading, quantity: SeriesQuantity
) -> Iterator[tuple[int, bool, sp.Expr, sp.Expr]]:
    """Yield the order, whether the formula's term is right, that term, and the right one."""
    field = SymbolicField((), judge.field.positive, math.inf)
    series = Expander(field, EPSILON).series(grading.apply(node))
    first = quantity.band_power if grading.of_band else quantity.spectrum_power
    for k in range(min(series.start - first, -1), quantity.last + 1):
        right = quantity.term(k) if k >= 0 else judge.algebra.ring.zero
        theirs, ours = series[k + first], judge.exact(right)
        if quantity.up_to_constant:
            same = judge.agree(theirs.diff(OMEGA), ours.diff(OMEGA))
        else:
            same = judge.agree(theirs, ours)
        judge.is_exact &= not field.probed
        yield max(k, 0), same, theirs, right if same else judge.algebra.ring.to_sympy(right)


def _additive_term(
    judge: _Judge, node: Node, derivation: ExponentDerivation
) -> Iterator[tuple[int, bool, sp.Expr, sp.Expr]]:
    sigma, k = derivation.setup.sigma, derivation.order
    n0, beta0 = sp.Dummy(), derivation.beta0

    def term(j: int) -> sp.Expr:
        solution = additive.solution(j, sigma, lambda i: derivation.constant(i) - judge.exact(derivation.polynomial(i)))
        return solution.xreplace({additive.occupation_term(0): n0})

    def slope(expression: sp.Expr) -> sp.Expr:
        return expression.diff(OMEGA) - expression.diff(n0) * beta0 * n0 * (1 + sigma * n0)

    written = to_sympy(node)
    lower = {sp.Symbol(f"n{j}"): n0 if j == 0 else term(j) if j > 1 else sp.S.Zero for j in range(k)}
    theirs = written.xreplace(lower)
    if k == 0:
        same = theirs.has(OMEGA) and judge.agree(slope(theirs) + beta0 * theirs * (1 + sigma * theirs), sp.S.Zero)
    else:
        variance = n0 * (1 + sigma * n0)
        sides = [slope(side / variance) for side in (theirs, term(k))]
        if theirs.has(sp.exp, sp.sinh, sp.cosh, sp.tanh):
            sides = [side.xreplace({n0: derivation.term(0)}) for side in sides]
        same = judge.agree(*sides)
    yield k, same, written, derivation.term(k)


def verify(theory: Theory, formula: Any, /, *, quantity: str = "exponent") -> Verification:
    """Tell through which order, up to the theory's, a formula agrees with the derivation.

    `quantity` is "exponent" for φ(ω) up to a constant, "beta", "beta_eff", or "term" for n_K up to its constant of
    integration. The formula is text or SymPy. Beside the model's parameters it may use beta0, b2, b4, ..., the
    moments m1, m2, ..., mu and, in a term, n0 and c2, c3, ....

    >>> import symkin as sk
    >>> equation_9 = "beta0*(1 + beta0/(36*Delta)*(3 + beta0*Delta)*(omega^2 + 18*J^2))"
    >>> verify(sk.derive(sk.Model(), order=2), equation_9, quantity="beta").correct_to_order
    1
    """
    scheme, derivation = parts_of(theory)
    limits.checked_order(theory.order, limits.VERIFY_ORDER, "verify")
    with derivation.working(on_users_formula=True):
        quantities = scheme.quantities(derivation)
        name = choose("quantity", quantity, quantities)
        return _verdict(theory, formula, name, quantities[name])


def _verdict(theory: Theory, formula: Any, quantity: str, wanted: SeriesQuantity | AdditiveTerm) -> Verification:
    derivation, order = wanted.derivation, theory.order
    series = wanted if isinstance(wanted, SeriesQuantity) else None
    text = formula_text(formula)
    node = parse(re.sub(r"\b(n[0-9]+)\s*\(\s*(?:omega|ω)\s*\)", r"\1", plain_text(text)))
    judge = _Judge(derivation, node.names, series.names if series else {})
    if stray := [x for x in sorted(node.names) if re.fullmatch(r"n[0-9]+", x) and (series or int(x[1:]) >= order)]:
        raise InputError(f"{stray[0]} may stand only in the formula for a term of higher order")
    last = series.last if series else order
    reached, found, expected = last, None, None
    grading = choose_grading(derivation, node.names, judge.moments, judge.pieces)
    try:
        terms = (
            _additive_term(judge, node, wanted.derivation)
            if isinstance(wanted, AdditiveTerm)
            else _series_terms(judge, node, grading, wanted)
        )
        for k, same, theirs, ours in terms:
            if not same:
                tidy = factored(theirs, 200, [OMEGA])
                reached, found, expected = k - 1, readable(theirs if tidy is None else tidy), readable(ours)
                break
    except NoSeries as error:
        raise InputError(
            f"the formula cannot be expanded in the band's energies: it {error} where they vanish"
        ) from None
    if (
        found
        and not grading.is_sure
        and series
        and series.holds_moments
        and not (judge.moments and node.names.isdisjoint(derivation.setup.band.names))
    ):
        raise InputError(
            "the formula cannot be split into orders, since both the band and the spectrum hold numbers without a "
            "symbol for their scale: leave the parameters of one of them symbolic, or write the moments as m1, m2, ..."
        )
    return Verification(
        model=theory.model,
        parameters=theory.parameters,
        formula=text,
        quantity=quantity,
        scheme=theory.scheme,
        order=order,
        correct_to_order=reached,
        passed=reached == order,
        method="exact" if judge.is_exact and not judge.field.probed else "numeric",
        found=found,
        expected=expected,
        note=series.note if series and reached == last < order else "",
    )
