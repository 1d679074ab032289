"""Heat, its noise, entropy production and damping, as sums over the jumps of the steady state.

With n = ν·a and 1 + σn = (1 + σν)·b, the flow from y to ω is ν(1 + σν)·T(y − ω)·a(y)·b(ω) for the spectrum T. All sums
here leave out the factor ν(1 + σν), and count rates in units of that of all reservoirs at ε = 0.

The noise is that of the equation linearised about its steady state. Let p(ω) be the heat that one more particle at ω
draws from a source in all later time. Each jump then counts with the square of its own heat plus its change of p.
Fast collisions at once share out the particle's energy, so p is then linear in ω.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from symkin.algebra.polynomial_ring import Polynomial
from symkin.schemes.consistent.damping import Damping
from symkin.schemes.consistent.observables.flows_series import LazySeries, Partners


@dataclass(frozen=True, kw_only=True)
class JumpSums:
    """`f` and `phi` are those of the recursion, and `spectrum` is that of all reservoirs.

    `decay` is λ, the rate of pump and loss, and `lifetime` is 1/λ. Both are 0 in a closed model.
    `inverse_weight` is 1 over the weight of the mode ω in the coupling: a generator that `partners.mean` knows, or 1.
    """

    partners: Partners
    x: Polynomial
    f: LazySeries
    phi: LazySeries
    spectrum: LazySeries
    quotients: Damping | None
    decay: Polynomial
    lifetime: Polynomial
    inverse_weight: Polynomial
    tidy: Callable[[Polynomial], Polynomial]

    @cached_property
    def _one(self) -> LazySeries:
        return LazySeries.constant(self.partners.ring.one)

    @cached_property
    def _energy(self) -> LazySeries:
        return LazySeries.constant(self.partners.ring.omega)

    @cached_property
    def _a(self) -> LazySeries:
        return self._one + self.f.times((self.x + 1) / 2)

    @cached_property
    def _b(self) -> LazySeries:
        return self._one + self.f.times((self.x - 1) / 2)

    def _mean(self, series: LazySeries) -> LazySeries:
        return series.each(lambda term: self.tidy(self.partners.mean(term)))

    def _average(self, spectrum: LazySeries, function: LazySeries, *, steps: int = 0) -> LazySeries:
        return self.partners.average(spectrum, function, steps=steps).each(self.tidy)

    def _over_jumps(self, spectrum: LazySeries, *, steps: int) -> LazySeries:
        """Return the sum of the flows, each times (y − ω)^steps."""
        return self._mean(self._b * self._average(spectrum, self._a, steps=steps))

    def _response(self, spectrum: LazySeries, function: LazySeries, *, steps: int = 0) -> LazySeries:
        """Return ⟨(y − ω)^steps·g(y)·k⟩, where k is what one more particle at ω adds to the net flow from ω to y."""
        odd = LazySeries(lambda j: spectrum[j] * (j % 2))
        of_uniform_state = self._average(spectrum - odd.times(self.x + 1), function, steps=steps)
        return of_uniform_state - self._average(odd, function * self.f, steps=steps).times((self.x**2 - 1) / 2)

    @cached_property
    def _scattering_rate(self) -> LazySeries:
        return self._response(self.spectrum, self._one)

    @cached_property
    def _gain(self) -> LazySeries:
        return self._b * self._average(self.spectrum, self._a)

    @cached_property
    def _loss(self) -> LazySeries:
        return self._a * self._average(self.spectrum.reflected(), self._b)

    def damping(self) -> LazySeries:
        """Return Λ + Γ − σ(G + P). On every site of the chain, a mode's jump to itself weighs as that to its image."""
        return self._scattering_rate + LazySeries.constant(self.partners.mirror + self.decay)

    def heat(self, spectrum: LazySeries) -> LazySeries:
        return self._over_jumps(spectrum, steps=1).times(-1)

    def exchanged_heat(self, change: int) -> LazySeries:
        """Return the heat of the pump, whose `change` of N is 1, or of the loss, for −1, in units of λ."""
        return self._mean((self._b if change > 0 else self._a) * self._energy).times(change)

    def entropy_production(self, affinities: LazySeries, *, first: int) -> LazySeries:
        """Take Σ_r T_r(u)·log(S_r(u)/S_r(−u)) for `affinities`. In a closed model, any T(u)·βu may be taken off.

        The rest of log(F/Fᵀ) is φ(ω) − φ(y), which counts only where scattering changes the occupations. Both φ
        and that change start no earlier than the `first` order of the affinities.
        """
        of_reservoirs = self._over_jumps(affinities, steps=0)
        if not self.decay:
            return of_reservoirs
        change, zero = (self._gain - self._loss).each(self.tidy), self.partners.ring.zero
        of_state = LazySeries(lambda k: sum((change[k - j] * self.phi[j] for j in range(first, k - first + 1)), zero))
        return of_reservoirs + self._mean(of_state)

    def _solved(self, source: Polynomial) -> Polynomial:
        """Return one order of p, given all else in its equation.

        With a fixed N the equation holds up to a constant, which is divided by the mode's weight like the rest of it.
        Then p is free by a constant too, and its mean is taken as 0.
        """
        mean = self.partners.mean(source)
        varying = source - mean * self.inverse_weight
        if self.quotients is not None:
            varying = self.quotients.solved(self.partners.ring.coefficients(varying))
        return self.tidy(varying + mean * self.lifetime)

    def _later_heat(self, gradient: LazySeries) -> LazySeries:
        """Solve 𝒥ᵀp = −∇Q order by order. Scattering gives 𝒥ᵀp = ⟨k·(p(y) − p(ω))⟩, and pump and loss −λp."""
        later: LazySeries = LazySeries(lambda order: self._solved(source[order]))
        by_partners = self._response(self.spectrum.later(), later)
        source = gradient + by_partners - later * self._scattering_rate.later()
        return later

    def thermal_later_heat(
        self,
        spectrum: LazySeries,
        plain_mean: Callable[[Polynomial], Polynomial],
        over_variance: Callable[[Polynomial], Polynomial],
    ) -> LazySeries:
        """Return p = −ω·dQ/dP at a fixed N, where Q is the heat of this spectrum and P that of all."""
        variances = self._a * self._b
        tilt = variances * (self._energy * variances.each(plain_mean) - (self._energy * variances).each(plain_mean))
        own, total = (self._mean(tilt * self._response(x, self._one, steps=1)) for x in (spectrum, self.spectrum))
        odd = 1 if self.quotients is None else self.quotients.odd  # the order 0 of `total` is −variance/odd
        slope: LazySeries = LazySeries(lambda order: self.tidy(over_variance(source[order]) * odd))
        source = own + slope * total.later()
        return slope * self._energy

    def _noise_of_later_heat(self, later: LazySeries) -> LazySeries:
        """Return the sum of all flows, each times (p(ω) − p(y))²."""
        squares = later * (self._gain + self._loss)
        products = self._b * self._average(self.spectrum, later * self._a)
        return self._mean(later * (squares - products.times(2)))

    def _shot_noise(self, *, pumped: LazySeries, lost: LazySeries) -> LazySeries:
        """Return the noise of pump and loss in units of λ, given the heat that each of their jumps brings."""
        return self._mean(pumped * self._b * pumped + lost * self._a * lost)

    def noise(self, spectrum: LazySeries, share: Polynomial, later: LazySeries | None) -> LazySeries:
        """Return the noise of the reservoir whose spectrum is `share` times this one, divided by `share`.

        `later` is p, if that is not the one without collisions.
        """
        later = later or self._later_heat(self._response(spectrum, self._one, steps=1))
        arriving = self._b * self._average(spectrum, self._a, steps=1)
        leaving = self._a * self._average(spectrum.reflected(), self._b, steps=1)
        indirect = self._noise_of_later_heat(later) - self._mean(later * (arriving + leaving)).times(2)
        if self.decay:
            indirect += self._shot_noise(pumped=later, lost=later).times(self.decay)
        return self._over_jumps(spectrum, steps=2) + indirect.times(share)

    def exchanged_noise(self, change: int) -> LazySeries:
        """Return the noise of the pump or the loss, in units of λ."""
        later = self._later_heat(self._energy.times(self.decay * (change * self.x - 1) / 2))
        own = later + self._energy
        shots = self._shot_noise(pumped=own, lost=later) if change > 0 else self._shot_noise(pumped=later, lost=own)
        return shots + self._noise_of_later_heat(later).times(self.lifetime)
