"""The ring of one flow: that of the steady state, with generators for some reservoirs, for λ and for the weights."""

from collections.abc import Callable, Sequence
from functools import cache

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial, Ring
from symkin.expansion.coupling_forms import Form
from symkin.expansion.derivation import SIZE
from symkin.schemes.consistent.observables.flows_reservoirs import Reservoirs
from symkin.schemes.consistent.observables.flows_series import LazySeries, Partners
from symkin.schemes.consistent.observables.flows_sums import JumpSums
from symkin.schemes.consistent.observables.flows_weights import Weights
from symkin.schemes.consistent.observables.source import SteadyDerivation


def _decay(derivation: SteadyDerivation) -> sp.Expr:
    """Return λ, the rate of pump and loss over that of scattering without the mirror images."""
    algebra = derivation.expanded
    if not algebra.balance:
        return sp.S.Zero
    inverse_size = derivation.quotients.inverse_size.xreplace(algebra.compounds)
    widening = 1 + inverse_size if derivation.form is Form.MIRRORED else 1
    return algebra.expansion.field.number_or_symbol(algebra.balance[1]) * widening


class FlowRing:
    """`names` are the reservoirs whose own pieces are needed. Only a noise needs the inverse weights."""

    def __init__(self, derivation: SteadyDerivation, names: Sequence[str], *, is_noise: bool = False) -> None:
        self._derivation, self._algebra = derivation, derivation.expanded
        self.reservoirs = derivation.recall("reservoirs", lambda: Reservoirs(derivation))
        self.weights = weights = derivation.recall("weights", lambda: Weights(derivation))
        base = self._algebra.ring
        self._symbols, self._shown = list(base.symbols), dict(base.shown)
        for symbols, shown in map(self.reservoirs.symbols, names):
            self._symbols += symbols
            self._shown |= shown
        self._shares = {name: self._generator(self.reservoirs.share(name)) for name in names}
        decay = _decay(derivation)
        self._decay, self._lifetime = self._generator(decay), self._generator(1 / decay if decay != 0 else decay)
        has_inverses = is_noise and not weights.are_equal and not derivation.has_fast_collisions
        self._inverse_weight = sp.Dummy("inverse_weight") if has_inverses else sp.S.One
        self._symbols += [self._inverse_weight, *weights.inverse_symbols] if has_inverses else []
        rounded = base.rounded or (has_inverses and weights.has_rounded_inverses)
        self.ring = Ring(self._symbols, self._shown, rounded=rounded)
        self.sums = self._make_sums()

    def _generator(self, value: sp.Expr) -> sp.Expr:
        if value.is_Rational:
            return value
        symbol = sp.Symbol(f"ratio {len(self._symbols)}")  # no user's name has a space, and this one is never shown
        self._symbols.append(symbol)
        self._shown[symbol] = sp.together(value)
        return symbol

    def _lifted(self, term: Callable[[int], Polynomial]) -> Callable[[int], Polynomial]:
        return cache(lambda k: term(k).project_to_context(self.ring.context))

    def _make_mean(self) -> Callable[[Polynomial], Polynomial]:
        """Each power of the inverse weight takes one weight off the mean."""
        algebra, ring = self._algebra, self.ring
        kinds = [self._lifted(algebra.weighted or algebra.moment), self._lifted(algebra.moment)]
        kinds.append(self.weights.inverse_moments(ring))
        divisor = ring.generators.get(self._inverse_weight)

        def mean(polynomial: Polynomial) -> Polynomial:
            found = ring.zero
            for moment in kinds:
                polynomial, part = (ring.zero, polynomial) if divisor is None else divmod(polynomial, divisor)
                found += ring.mean(part, moment)
            return found

        return mean

    def _tidy(self, polynomial: Polynomial) -> Polynomial:
        """Cancel each generator against its inverse."""
        generators, quotients = self.ring.generators, self._derivation.quotients
        for first, second in ((self._decay, self._lifetime), (SIZE, quotients.inverse_size)):
            if first in generators and second in generators:
                polynomial %= generators[first] * generators[second] - 1
        return quotients.reduced(self.ring, polynomial)

    def _make_sums(self) -> JumpSums:
        derivation, ring = self._derivation, self.ring
        quotients = derivation.quotients.damping(ring)
        mirror = ring.zero if quotients is None or quotients.mirror is None else quotients.mirror
        exponent = self._lifted(derivation.exponent_term)
        return JumpSums(
            partners=Partners(ring, self._make_mean(), mirror),
            x=self._algebra.x.project_to_context(ring.context),
            f=LazySeries(self._lifted(derivation.departure)),
            phi=LazySeries(lambda k: exponent(k) if k else ring.zero),
            spectrum=LazySeries(self._lifted(self._algebra.taylor)),
            quotients=quotients,
            decay=ring.element(self._decay),
            lifetime=ring.element(self._lifetime),
            inverse_weight=ring.element(self._inverse_weight),
            tidy=self._tidy,
        )

    def thermal_later_heat(self, spectrum: LazySeries) -> LazySeries | None:
        """Return the p of the noise under fast collisions, and else None."""
        over_variance = self._derivation.quotients.over_variance(self.ring)
        if over_variance is None:
            return None
        moment, ring = self._lifted(self._algebra.moment), self.ring

        def plain_mean(polynomial: Polynomial) -> Polynomial:
            return self._tidy(ring.mean(polynomial, moment))

        return self.sums.thermal_later_heat(spectrum, plain_mean, over_variance)

    def share(self, name: str) -> Polynomial:
        return self.ring.element(self._shares[name])

    def spectrum(self, name: str) -> LazySeries:
        """Return the reservoir's spectrum over its leading coefficient."""
        bracket, power = self.reservoirs.spectrum(name, self.ring), self.reservoirs.power(name)
        return LazySeries(lambda j: bracket[j - power] if j >= power else self.ring.zero)

    def affinities(self) -> LazySeries:
        """Return Σ_r T_r(u)·log(S_r(u)/S_r(−u)).

        In a closed model the heat currents sum to zero, so β₀u is taken off each logarithm. The sum then starts later.
        """
        sums, zero = self.sums, self.ring.zero
        common = LazySeries(lambda j: 2 * sums.spectrum[1] if j == 1 and not sums.decay else zero)
        parts = [
            (self.spectrum(name) * (self.reservoirs.imbalance(name, self.ring) - common)).times(self.share(name))
            for name in self._shares
        ]
        return LazySeries(lambda j: sum((part[j] for part in parts), zero))
