"""The time evolution in closed form, for the uniform coupling and the spectrum S(εω).

Let τ = χ²S(0)t, n = ν + u and X = 1 + 2σν, and split S(y − ω)/S(0) into its even part e and its odd part o. With ⟨·⟩
the mean over the band in y, the kinetic equation is

    du/dτ = ⟨e·(u(y) − u)⟩ + ⟨o·(2ν(1 + σν) + X·(u(y) + u) + 2σ·u(y)·u)⟩.

At ε = 0 this is du/dτ = −u, as ⟨u⟩ = 0. Every later order obeys du_k/dτ = −u_k + (terms in the earlier orders), with
u_k = 0 at τ = 0. So u_k is a polynomial in ω, τ and e^(−τ). From uniform filling, ν(1 + σν) is a factor of all terms,
and what is left depends on statistics and filling through X alone.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import sympy as sp

from symkin import limits
from symkin._types import Values
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA, Polynomial, Ring
from symkin.algebra.power_series import Expander
from symkin.algebra.rational_functions import factored, monomials
from symkin.algebra.recurrences import shifted_moment
from symkin.errors import InputError
from symkin.expansion.derivation import kept
from symkin.expansion.model_polynomials import Algebra
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas import tree
from symkin.formulas.parser import parse
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node
from symkin.model.setup import Setup
from symkin.schemes.transient.profile import check_band_lacks_filling, powers_about

NU = sp.Symbol("nu")
_CENTRE = "_centre"  # no parameter begins with an underscore
_SAME_FILLING = 1e-12  # relative: a filling and a profile that were typed as decimals agree only up to their rounding
# A free choice that keeps `derive` quick: a mean with more terms is taken to differ from the filling.
_EXCESS_TERMS = 2000


class TransientSeries:
    """The solution of du/dτ = ⟨e·(u(y) − u)⟩ + ⟨o·(2·drive + x·(u(y) + u) + 2·crowding·u(y)·u)⟩, order by order.

    u is `start` at τ = 0. `tau` and `decay` are the places of τ and e^(−τ) among the ring's generators.
    """

    def __init__(
        self,
        ring: Ring,
        taylor: Callable[[int], Polynomial],
        moment: Callable[[int], Polynomial],
        *,
        drive: Polynomial,
        x: Polynomial,
        crowding: Polynomial,
        start: Polynomial,
        tau: int,
        decay: int,
    ) -> None:
        self.ring, self.taylor, self.moment = ring, taylor, moment
        self.drive, self.x, self.crowding, self.tau, self.decay = drive, x, crowding, tau, decay
        self.u, self.odd = [start * ring.context.gen(decay)], [ring.zero]
        self.parts = [ring.coefficients(self.u[0])]
        # At order k, jumps[i] = ⟨(y − ω)^(k−i) u_i(y)⟩, and spans[j] = ⟨(y − ω)^j⟩.
        self.jumps, self.spans = [ring.zero], [ring.one]

    def _one_power_more(self, jump: Polynomial, parts: list[Polynomial], power: int) -> Polynomial:
        """Return ⟨(y − ω)^power g(y)⟩ from the power before, and from the coefficients of g."""
        at_zero = sum((part * self.moment(index + power) for index, part in enumerate(parts)), self.ring.zero)
        return at_zero - power * self.ring.integral(jump)

    def _relaxed(self, source: Polynomial) -> Polynomial:
        """Solve du/dτ + u = source from u = 0. For a source p(τ)·e^(−qτ), that is dP/dτ + (1 − q)·P = p."""
        decay, found, q = self.ring.context.gen(self.decay), self.ring.zero, 0
        while not source.is_zero():
            source, part = divmod(source, decay)
            if q == 1:
                found += part.integral(self.tau) * decay
            while q != 1 and not part.is_zero():
                part /= 1 - q
                found += part * decay**q
                part = -part.derivative(self.tau)
            q += 1
        return found - found.subs({self.tau: 0, self.decay: 1}) * decay

    def advance(self) -> None:
        """Add the next order."""
        ring, k = self.ring, len(self.u)
        jumps = [self._one_power_more(self.jumps[i], self.parts[i], k - i) for i in range(k)]
        spans = [*self.spans, self._one_power_more(self.spans[-1], [ring.one], k)]
        gains = {j: jumps[k - j] * self.taylor(j) for j in range(1, k + 1)}
        odd = [*self.odd, sum((gains[j] for j in range(1, k + 1, 2)), ring.zero)]
        source = self.x * odd[k] + sum((gains[j] for j in range(2, k + 1, 2)), ring.zero)
        if k % 2:
            source += 2 * self.drive * spans[k] * self.taylor(k)
        for j in range(1, k + 1):
            rate = spans[j] * self.taylor(j) * (self.x if j % 2 else -1) + 2 * self.crowding * odd[j]
            source += rate * self.u[k - j]
        u = self._relaxed(source)
        # One assignment, so that an interrupt cannot leave the cached orders half extended.
        self.u, self.odd, self.jumps, self.spans, self.parts = (
            [*self.u, u], odd, [*jumps, ring.zero], spans, [*self.parts, ring.coefficients(u)],
        )  # fmt: skip


class TransientDerivation(TaylorDerivation):
    """n(ω, τ) = a₀ + a₁ + .... Its polynomials are in ω − origin, which is their first generator."""

    scheme = "transient"

    @classmethod
    def fixed(cls, setup: Setup, given: Values, spare: Values) -> dict[str, float]:
        return super().fixed(setup, given, spare) | {name: given[name] for name in given.keys() & {"chi"}}

    def validate(self) -> None:
        super().validate()
        if self.profile is not None:
            self._check_filling(self.profile)

    def _check_filling(self, profile: Node) -> None:
        check_band_lacks_filling(self.setup.band)
        mean, is_fermi = self.filling, self.setup.sigma < 0
        if mean.is_number and not (mean.is_real and mean >= 0 and (mean <= 1 or not is_fermi)):
            bounds = "from 0 to 1 for fermions" if is_fermi else "at least 0"
            raise InputError(f"the initial occupations must be {bounds}, and their mean is {mean}")
        if "nu" in self.parameters or "nu" in profile.names:
            nu = NU.xreplace(self.numbers)
            excess = factored(mean - nu, _EXCESS_TERMS)
            if excess is None or not excess.is_number or abs(excess) > _SAME_FILLING * nu.subs(NU, 1):
                raise InputError(f"the filling {nu} conflicts with the initial profile, whose mean is {mean}")

    def command_words(self) -> list[str]:
        return ["--transient", *(f"--initial={text}" for text in self.options.values())]

    @cached_property
    def profile(self) -> Node | None:
        """The initial state, or None for the uniform filling."""
        return parse(self.options["initial"]) if "initial" in self.options else None

    @property
    def taken(self) -> frozenset[str]:
        return self.setup.names | (self.profile.names - {"omega"} if self.profile else frozenset())

    @cached_property
    def tau(self) -> sp.Symbol:
        return fresh("tau", self.taken)

    @property
    def time(self) -> sp.Symbol:
        return fresh("t", self.taken)

    @cached_property
    def _own_symbols(self) -> list[sp.Symbol]:
        """The generators for τ, e^(−τ), the filling, and the profile's coefficients from the first power on."""
        degree = len(powers_about(self.profile, tree.number(0))) - 1 if self.profile else 0
        return [self.tau, *map(sp.Symbol, ["_decay", "_filling", *(f"_p{i + 1}" for i in range(degree))])]

    def make_algebra(self) -> Algebra:
        algebra = Algebra(self.setup, self.parameters, self._own_symbols, expansion=self.make_expansion())
        pieces = {*algebra.expansion.symbols, *algebra.expansion.field.definitions, algebra.x_symbol}
        for name in sorted(self.taken - self.setup.names):
            if sp.Symbol(name) in pieces:
                raise InputError(f"symkin itself uses the name {name}: rename it in the initial profile")
        algebra.expansion.field.taken = self.taken
        return algebra

    def expression(self, polynomial: Polynomial) -> sp.Expr:
        """Return a polynomial in the symbols of the band and the spectrum, with no attempt at a tidy form."""
        entries = self.algebra.moments.compounds
        return monomials(polynomial.terms(), [entries.get(symbol, symbol) for symbol in self.algebra.ring.symbols])

    def moment_about(self, centre: Polynomial, j: int) -> Polynomial:
        """Return ⟨(ω − centre)^j⟩."""
        algebra = self.algebra
        if algebra.has_generic_band and j > len(algebra.moments.names):
            raise InputError(f"order + degree is past the limit of {len(algebra.moments.names)} for the generic band")
        return shifted_moment(algebra.moment, -centre, j)

    @kept
    def central_moment(self, j: int) -> Polynomial:
        return self.moment_about(self.algebra.origin, j)

    def profile_about(self, centre: Polynomial) -> list[sp.Expr]:
        """Return the initial state's coefficients of 1, ω − centre, ...."""
        powers = powers_about(tree.fix(self.profile or tree.name("nu"), self.parameters), tree.name(_CENTRE))
        return [to_sympy(power).xreplace({sp.Symbol(_CENTRE): self.expression(centre)}) for power in powers]

    @property
    @kept
    def profile_powers(self) -> list[sp.Expr]:
        return self.profile_about(self.algebra.origin)

    @property
    @kept
    def filling(self) -> sp.Expr:
        """The mean of the initial state."""
        moments = (self.algebra.ring.to_sympy(self.central_moment(i)) for i in range(len(self.profile_powers)))
        return sp.Add(*(power * moment for power, moment in zip(self.profile_powers, moments, strict=True)))

    @property
    @kept
    def ring(self) -> Ring:
        """The ring that prints the polynomials."""
        algebra, (_, decay, filling, *powers) = self.algebra, self._own_symbols
        symbols, shown = list(algebra.ring.symbols), dict(algebra.ring.shown)
        shown |= {algebra.x_symbol: 1 + 2 * self.setup.sigma * self.filling, filling: self.filling}
        shown |= {decay: sp.exp(-self.tau), **dict(zip(powers, self.profile_powers[1:], strict=False))}
        if not algebra.origin.is_zero():
            symbols[0] = sp.Dummy("distance")
            shown[symbols[0]] = OMEGA - self.expression(algebra.origin)
        return Ring(symbols, shown, rounded=algebra.ring.rounded)

    @property
    def is_uniform(self) -> bool:
        return len(self.profile_powers) == 1

    @property
    def factor(self) -> sp.Expr:
        """What multiplies every `polynomial`."""
        return self.filling * (1 + self.setup.sigma * self.filling) if self.is_uniform else sp.S.One

    @property
    @kept
    def series(self) -> TransientSeries:
        ring, sigma, (tau, decay, filling, *powers) = self.ring, self.setup.sigma, self._own_symbols

        def in_ring(symbol: sp.Symbol) -> Polynomial:
            value = ring.shown[symbol]
            return ring.element(value if value.is_Rational else symbol)

        x = in_ring(self.algebra.x_symbol)
        variance = sigma * (x * x - 1) / 4 if sigma else in_ring(filling)
        used = enumerate(powers[: len(self.profile_powers) - 1], 1)
        return TransientSeries(
            ring,
            self.algebra.taylor,
            self.central_moment,
            drive=ring.one if self.is_uniform else variance,
            x=x,
            crowding=sigma * (variance if self.is_uniform else ring.one),
            start=sum((in_ring(power) * (ring.omega**i - self.central_moment(i)) for i, power in used), ring.zero),
            tau=ring.symbols.index(tau),
            decay=ring.symbols.index(decay),
        )

    def polynomial(self, k: int) -> Polynomial:
        """Return a_k over `factor`, without the filling for k = 0."""
        series, k = self.series, self.checked(k)
        while len(series.u) <= k:
            # The cost of an order is set by the size of the one before it.
            if len(series.u[-1]) > limits.TRANSIENT_TERMS:
                raise InputError(
                    f"the closed form in time passes the limit of {limits.TRANSIENT_TERMS} terms at order "
                    f"{len(series.u) - 1}: lower the order, or give values for parameters. check, approximate and "
                    "the NumPy target go higher with numbers"
                )
            series.advance()
        return series.u[k]

    def term(self, k: int) -> sp.Expr:
        """Return a_k(ω, τ)."""
        return self._term(self.checked(k))

    @kept
    def _term(self, k: int) -> sp.Expr:
        term = self.factor * self.ring.to_sympy(self.polynomial(k))
        return term if k else self.filling + term

    @property
    def terms(self) -> list[sp.Expr]:
        self.polynomial(self.order)  # a refusal comes before the slow conversions
        return [self.term(k) for k in self.orders]

    @property
    def occupation(self) -> sp.Expr:
        return sp.Add(*self.terms)

    @property
    @kept
    def rate(self) -> sp.Expr:
        """τ/t = χ²S(0)."""
        chi, spectrum = sp.Symbol("chi").xreplace(self.numbers), self.setup.spectrum
        if spectrum.formula is None:
            return chi**2 * sp.Function("S")(0)
        expander = Expander(self.algebra.expansion.field, "omega")
        return chi**2 * expander.series(tree.fix(spectrum.formula, self.parameters)).regular()[0]

    def pieces(self, order: int) -> Mapping[sp.Symbol, sp.Expr]:
        """Return the definitions that the rate and the orders up to this one rest on."""
        algebra, ring = self.algebra, self.algebra.ring
        used = {symbol for j in range(order + 1) for symbol in ring.used(algebra.taylor(j))}
        return algebra.expansion.field.needed({self.rate, *(ring.shown.get(symbol, symbol) for symbol in used)})

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        filling = {NU: self.filling} if "nu" in self.setup.names and self.profile and self.filling != NU else {}
        return filling | dict(self.pieces(self.checked(self.order)))

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        return super().explicit(expression).xreplace({NU: self.filling})

    @property
    def notes(self) -> list[str]:
        spectrum, time = fresh("S", self.taken), self.time
        return [f"Time: {self.tau} = chi**2*{spectrum}(0)*{time}, where {time} is the true time, as in evolve."]
