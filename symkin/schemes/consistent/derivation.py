"""The closed forms of the consistent scheme: the recursion, on the polynomials of one model."""

from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import NamedTuple, Self

import sympy as sp

from symkin import limits
from symkin._types import Values
from symkin.algebra.dense_products import DenseProducts
from symkin.algebra.polynomial_ring import Polynomial
from symkin.errors import InputError
from symkin.expansion.coupling_forms import DARK_MODES, WHAT_WORKS, Form
from symkin.expansion.derivation import kept
from symkin.expansion.model_polynomials import Algebra
from symkin.expansion.moments import chain_moments_in_size
from symkin.expansion.observables import ClosedForm
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node, fix
from symkin.model.setup import Setup
from symkin.schemes.consistent.damping import Quotients
from symkin.schemes.consistent.homogeneity import Homogeneity
from symkin.schemes.consistent.named_terms import WRITTEN_OUT, NamedTerms, coefficient_symbols
from symkin.schemes.consistent.observables import catalogue, means
from symkin.schemes.consistent.observables.closed_forms import closed_form, closed_mean
from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.observables.source import SteadyDerivation
from symkin.schemes.consistent.pump_and_loss import define_balance
from symkin.schemes.consistent.recursion import ConsistentSeries

_LAST_GENERATED_ORDER = 20  # past it, or past 3/5 of the limit, numbers are faster than closed forms


class _Parts(NamedTuple):
    """`build` makes an algebra, and `expanded` is the one in which all terms are multiplied out."""

    quotients: Quotients
    build: Callable[..., Algebra]
    expanded: Algebra


def _coupled_variance(algebra: Algebra) -> Polynomial | None:
    """Return the variance of ω with the weights of the coupling. It is None if all modes have one energy."""
    if algebra.has_one_energy:
        return None
    moment = algebra.weighted or algebra.moment
    if (variance := moment(2) - moment(1) ** 2).is_zero():
        raise InputError(DARK_MODES)
    return variance


class ConsistentDerivation(SteadyDerivation):
    scheme = "consistent"
    default_form = "exponential"
    forms = (Form.SEPARABLE, Form.MIRRORED)

    @classmethod
    def for_system(cls, setup: Setup, order: int, values: Values) -> Self:
        """Take the system's own moments, without which the series does not converge to its solution."""
        derivation = cls(setup, order, cls.fixed_for_system(setup, {"L": values["L"]}, values))
        algebra = derivation.expanded
        reach = max(algebra.most * 3 // 5, limits.SYMBOLIC_ORDER_WITH_BOTH if algebra.expansion.is_quadratic else 0)
        return derivation.at_order(min(order, _LAST_GENERATED_ORDER, reach))

    @classmethod
    def fixed(cls, setup: Setup, given: Values, spare: Values) -> dict[str, float]:
        """χ drops out of the steady state of a closed model, but not out of its rates."""
        return super().fixed(setup, given, spare) | {name: given[name] for name in given.keys() & {"chi"}}

    def command_words(self) -> list[str]:
        return [f"{name}={text}" for name, text in self.options.items()]

    def _make_parts(self) -> _Parts:
        setup, fixed = self.setup, self.parameters
        expansion = self.make_expansion()
        balance = define_balance(setup, fixed, expansion) if setup.dynamics.is_open else ()
        loss = expansion.field.number_or_symbol(balance[1]) if balance else sp.S.Zero
        is_mirrored = self.form is Form.MIRRORED
        quotients = Quotients(setup.names, size=self.length, is_mirrored=is_mirrored, loss=loss)
        moments = chain_moments_in_size(setup.coupling, quotients.inverse_size.name) if self.has_symbolic_size else None
        build = partial(Algebra, setup, fixed, expansion=expansion, balance=balance, compounds=quotients.compounds)
        expanded = build(moments=moments)
        build = partial(build, moments=expanded.moments, dimensions=quotients.dimensions)
        if self.has_fast_collisions and (variance := _coupled_variance(expanded)) is not None:
            quotients.add_variance(expanded, variance, scales_with_hopping=setup.band.scales_with_hopping)
            expanded = build()
        if balance and (expanded.weighted is not None or self.form not in self.forms):
            raise InputError(
                "with a pump or a loss, a closed form needs a coupling that scatters all modes alike, such as uniform "
                f"or every-site on a lattice. This model has none: {WHAT_WORKS}"
            )
        return _Parts(quotients, build, expanded)

    @property
    def _parts(self) -> _Parts:
        return self.recall("parts", self._make_parts)

    @property
    def expanded(self) -> Algebra:
        return self._parts.expanded

    @property
    def quotients(self) -> Quotients:
        return self._parts.quotients

    @property
    def has_named_terms(self) -> bool:
        return self.expanded.most < min(self.order, limits.SYMBOLIC_ORDER_WITH_PIECES)

    @property
    def variant(self) -> Hashable:
        return self.has_named_terms

    @property
    def algebra(self) -> Algebra:
        if not self.has_named_terms:
            return self.expanded
        return self.recall("named", lambda: self._parts.build(named=coefficient_symbols(self.setup.names)))

    def checked(self, k: int) -> int:
        most = max(self.expanded.most, limits.SYMBOLIC_ORDER_WITH_PIECES)
        if self.has_fast_collisions and self.expanded.has_generic_band:  # each order needs one more moment
            most = limits.SYMBOLIC_ORDER_WITH_PIECES - 1
        return limits.checked_order(k, most, "closed forms of this model; check and approximate go higher")

    def reaching(self, k: int) -> Self:
        return self.at_order(max(self.order, self.checked(k)))

    @property
    def first_correction(self) -> int:
        return 1 if self.setup.dynamics.is_open and self.form is Form.MIRRORED else 2

    @property
    def least_size(self) -> int:
        """The least L for which the formulas hold. ψ_k needs walks of k steps, which must not feel both ends."""
        if self.has_fast_collisions:
            return self.least_size_for(self.order + 1)
        return max(1, self.order // 2 + max(self.setup.coupling.sites, default=0))

    @property
    def coupled_site(self) -> int:
        """Collisions also fill the modes that have a node on the site."""
        return 1 if self.has_fast_collisions else super().coupled_site

    @property
    def notes(self) -> list[str]:
        return self.notes_for(self.least_size)

    def notes_for(self, least_size: int) -> list[str]:
        notes = super().notes
        if self.has_symbolic_size:
            notes.append(f"Note: these formulas hold for L >= {least_size}. L=inf gives the infinite band.")
        if self.coupled_site > 1:
            notes.append(
                f"Note: L+1 must have no factor in common with {self.coupled_site}. Otherwise some modes have a node "
                "on the coupled site, and the steady state is not unique."
            )
        if self.setup.dynamics.is_open:
            filling, damping = self.algebra.balance
            notes.append(
                f"Note: pump and loss set the filling {filling}, and {damping} is their rate over that of scattering. "
                f"The inverse temperature at order 0 is beta0/(1 + {damping})."
            )
        if self.quotients.inverse_variance is not None:
            notes.append("Note: fast collisions keep the state thermal, so beta does not depend on omega.")
        if self.has_named_terms:
            notes.append("Note: the terms are too long to be multiplied out, so their coefficients are named pieces.")
        return notes

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        algebra, wanted = self.algebra, {*super().definitions, *self.algebra.balance}
        if self.has_named_terms:
            wanted.update(*(algebra.ring.used(self.polynomial(k)) for k in self.orders))
        return algebra.expansion.field.needed(wanted)

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        if self.algebra.expansion.field.rests_on_last(sp.sympify(expression, strict=True)):
            raise InputError(
                "without its named pieces this expression would not fit into memory: put numbers into "
                f"`definitions` one after another, use the evaluator, or derive to order {self.expanded.most} at most"
            )
        return super().explicit(expression)

    @property
    def series(self) -> ConsistentSeries:
        return self.recall("series", self._make_series)

    def _make_series(self) -> ConsistentSeries:
        algebra, quotients, homogeneity = self.expanded, self.quotients, self._homogeneity

        def reduced(term: Callable[[int], Polynomial]) -> Callable[[int], Polynomial]:
            return cache(lambda j: homogeneity.reduced(term(j)))

        return ConsistentSeries(
            algebra.ring,
            reduced(algebra.taylor),
            reduced(algebra.moment),
            algebra.weighted and reduced(algebra.weighted),
            algebra.x,
            damping=quotients.damping(algebra.ring),
            over_variance=quotients.over_variance(algebra.ring, homogeneity.reduced),
            tidy=partial(quotients.reduced, algebra.ring),
            products=self._products,
        )

    @property
    def _products(self) -> DenseProducts:
        return self.recall("products", DenseProducts)

    @property
    def _homogeneity(self) -> Homogeneity:
        scales = self.setup.band.scales_with_hopping
        return self.recall("homogeneity", lambda: Homogeneity(self.expanded, scales_with_hopping=scales))

    @property
    @kept
    def named_terms(self) -> NamedTerms:
        damping = self.quotients.damping(self.expanded.ring)
        inverse_variance = self.quotients.inverse_variance
        if inverse_variance is not None and self._is_thermal_anyway():  # names would hide zeros that are slow to prove
            inverse_variance = None
        return NamedTerms(self.expanded, damping, self.setup.names, inverse_variance)

    def _is_thermal_anyway(self) -> bool:
        """Tell whether every b_j that an order can hold is zero, so that collisions change nothing."""
        odd = range(3, limits.SYMBOLIC_ORDER_WITH_PIECES + 2, 2)
        return not self.setup.dynamics.is_open and not any(map(self.expanded.logarithm, odd))

    def polynomial(self, k: int) -> Polynomial:
        return self._polynomial(self.checked(k))

    @kept
    def _polynomial(self, k: int) -> Polynomial:
        if not self.has_named_terms:
            return self._multiplied_out(k)
        ring = self.algebra.ring
        if k <= WRITTEN_OUT:
            return self._multiplied_out(k).project_to_context(ring.context)
        return self.named_terms.polynomial(k, ring, self.origin)

    def _series_through(self, k: int) -> ConsistentSeries:
        """Return the recursion, once it has reached ψ_k."""
        series, algebra = self.series, self.expanded
        has_names_later = algebra.most < limits.SYMBOLIC_ORDER_WITH_PIECES
        hint = f" From order {algebra.most + 1} on, derive names the coefficients instead." if has_names_later else ""
        for order in range(len(series) - 1, k + 1):
            # The cost of an order is set by the size of the one before it.
            algebra.within_limit(series.f[order], order, hint)
            series.phi(order + 1)
        if k == self.order:
            self._products.forget()
        return series

    def _multiplied_out(self, k: int) -> Polynomial:
        ring = self.expanded.ring
        return self.quotients.together(ring, ring.without_constant(self.exponent_term(k + 1), self.expanded.origin))

    def exponent_term(self, k: int) -> Polynomial:
        return self._homogeneity.restored(self._series_through(k - 1).phi(k), k)

    @kept
    def departure(self, k: int) -> Polynomial:
        return self._homogeneity.restored(self._series_through(k - 1).f[k], k)

    @property
    def observable_names(self) -> tuple[str, ...]:
        """What can be measured in this model, and has a closed form."""
        return catalogue.observable_names(self)

    @property
    def constant_names(self) -> tuple[str, ...]:
        """The constants of the additive form. They are series too, but no direct solution has them."""
        return catalogue.constant_names(self)

    def observable_series(self, name: str) -> SeriesObservable:
        """Return one of `observable_names` or `constant_names`."""
        if (make := catalogue.maker(self, name)) is None:
            raise InputError(f"this theory has no observable {name!r}: choose from {', '.join(self.observable_names)}")
        return self.recall(("observable", name, self.checked(self.order)), make)

    def mean_series(self, polynomial: sp.Expr) -> SeriesObservable:
        """Return the mean over the modes of n times a polynomial in ω, in which fixed parameters are numbers."""
        self.checked(self.order)
        return means.mean(self, polynomial)

    def closed_form_names(self) -> tuple[str, ...]:
        return (*self.observable_names, *self.constant_names)

    def closed_form(self, name: str) -> ClosedForm | None:
        if catalogue.maker(self, name) is None:
            return None
        source = self.reaching(catalogue.order_for(self, name))
        key = ("closed form", name, source.order)
        return self.recall(key, lambda: closed_form(source, source.observable_series(name)))

    def closed_mean(self, polynomial: Node) -> ClosedForm:
        formula = to_sympy(polynomial)
        return closed_mean(self, self.mean_series(to_sympy(fix(polynomial, self.parameters))), formula)
