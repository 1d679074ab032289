"""The terms of the recursion as the observables use them: as polynomials in y = ω − origin, with their means."""

from collections.abc import Callable
from functools import cache, partial

from symkin.algebra.polynomial_ring import Polynomial
from symkin.algebra.recurrences import Coefficient, shifted_moment
from symkin.schemes.consistent.named_terms import WRITTEN_OUT
from symkin.schemes.consistent.observables.source import SteadyDerivation
from symkin.schemes.consistent.recursion import Polynomials

ByIndex = Callable[[int], Coefficient]


class Terms:
    """`f(k)` and `phi(k)` are the ε^k terms of f and φ, and `moment(j)` is ⟨y^j⟩.

    The ring is FLINT's or that of the named sums. `tidy` rewrites a result before it is used again.
    """

    def __init__(
        self,
        ring: Polynomials,
        *,
        x: Coefficient,
        f: ByIndex,
        phi: ByIndex,
        moment: ByIndex,
        tidy: Callable[[Coefficient], Coefficient],
    ) -> None:
        self.ring, self.x, self.moment, self.tidy = ring, x, cache(moment), tidy
        self.f, self.phi = cache(f), cache(phi)
        self.f_parts = cache(lambda k: ring.coefficients(self.f(k)))
        self.moment_of_f = cache(self._moment_of_f)

    def _mean(self, parts: list[Coefficient], power: int) -> Coefficient:
        products = (part * self.moment(j + power) for j, part in enumerate(parts))
        return self.tidy(sum(products, self.ring.zero))

    def mean(self, polynomial: Coefficient) -> Coefficient:
        """Return the mean over the modes, which all count alike whatever the coupling."""
        return self._mean(self.ring.coefficients(polynomial), 0)

    def _moment_of_f(self, k: int, power: int) -> Coefficient:
        """Return ⟨y^power·f_k⟩."""
        return self._mean(self.f_parts(k), power) if power else self.ring.zero

    def at_origin(self, polynomial: Coefficient) -> Coefficient:
        return next(iter(self.ring.coefficients(polynomial)), self.ring.zero)


def _multiplied_out(derivation: SteadyDerivation) -> Terms:
    algebra = derivation.expanded
    ring, origin = algebra.ring, algebra.origin

    def shifted(polynomial: Polynomial) -> Polynomial:
        return polynomial if origin.is_zero() else ring.at(polynomial, ring.omega + origin)

    return Terms(
        ring,
        x=algebra.x,
        f=lambda k: shifted(derivation.departure(k)),
        phi=lambda k: shifted(derivation.exponent_term(k)),
        moment=partial(shifted_moment, algebra.moment, -origin),
        tidy=partial(derivation.quotients.reduced, ring),
    )


def _named(derivation: SteadyDerivation) -> Terms:
    series = derivation.named_terms.series

    def f(k: int) -> Coefficient:
        series.phi(k)
        return series.f[k]

    return Terms(series.ring, x=series.x, f=f, phi=series.phi, moment=series.moment, tidy=series.tidy)


def is_named(derivation: SteadyDerivation, power: int) -> bool:
    """Tell whether the terms in this power of ε are named pieces, as the ψ_k are that go with it."""
    return derivation.has_named_terms and power > WRITTEN_OUT + 1


def terms_for(derivation: SteadyDerivation, power: int) -> Terms:
    """Return the terms from which a result in this power of ε is made."""
    make = _named if is_named(derivation, power) else _multiplied_out
    return derivation.recall(("terms", make.__name__), partial(make, derivation))
