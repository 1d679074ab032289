"""Series in ε whose coefficients are polynomials in ω, and their averages over the partner of a jump."""

from collections.abc import Callable
from functools import cache

from symkin import limits
from symkin.algebra.polynomial_ring import Polynomial, Ring
from symkin.errors import InputError

Term = Callable[[int], Polynomial]

_MOST_PAIRS = 5 * 10**7  # of terms, multiplied for one coefficient: about five seconds


def _too_large(limit: str, power: int) -> InputError:
    return InputError(
        f"this closed form passes the limit of {limit} at epsilon^{power}: lower the order, or give values for "
        "parameters. approximate and steady give it in numbers"
    )


class LazySeries:
    """Each coefficient is computed on first use. A product reads its left factor only where the right is not 0."""

    def __init__(self, term: Term) -> None:
        self._term = cache(term)

    def __getitem__(self, power: int) -> Polynomial:
        term = self._term(power)
        if len(term) > limits.SYMBOLIC_TERMS:
            raise _too_large(f"{limits.SYMBOLIC_TERMS} terms", power)
        return term

    @classmethod
    def constant(cls, value: Polynomial) -> "LazySeries":
        return cls(lambda power: 0 * value if power else value)

    def each(self, function: Callable[[Polynomial], Polynomial]) -> "LazySeries":
        return LazySeries(lambda power: function(self[power]))

    def times(self, factor: Polynomial | int) -> "LazySeries":
        return self.each(lambda term: term * factor)

    def reflected(self) -> "LazySeries":
        """Return the series at −ε. For a spectrum that reverses the jump."""
        return LazySeries(lambda power: -self[power] if power % 2 else self[power])

    def __add__(self, other: "LazySeries") -> "LazySeries":
        return LazySeries(lambda power: self[power] + other[power])

    def __sub__(self, other: "LazySeries") -> "LazySeries":
        return LazySeries(lambda power: self[power] - other[power])

    def __mul__(self, other: "LazySeries") -> "LazySeries":
        def term(power: int) -> Polynomial:
            pairs = [(self[power - j], other[j]) for j in range(power + 1) if other[j]]
            if sum(len(a) * len(b) for a, b in pairs) > _MOST_PAIRS:
                raise _too_large(f"{_MOST_PAIRS} products of terms", power)
            return sum((a * b for a, b in pairs), 0 * other[0])

        return LazySeries(term)

    def later(self) -> "LazySeries":
        """Return the series without its order 0."""
        return LazySeries(lambda power: self[power] if power else 0 * self[0])


class Partners:
    """The average over the other end y of a jump, with the weights of the coupling and the mirror image of ω.

    `mean` averages a polynomial with the weights, and `mirror` is the weight h of the image, or 0.
    """

    def __init__(self, ring: Ring, mean: Callable[[Polynomial], Polynomial], mirror: Polynomial) -> None:
        self.ring, self.mean, self.mirror = ring, mean, mirror

    def average(self, spectrum: LazySeries, function: LazySeries, *, steps: int = 0) -> LazySeries:
        """Return ⟨(y − ω)^steps·T(y − ω)·g(y)⟩ for the `function` g, where T has these Taylor coefficients."""
        ring = self.ring

        @cache
        def over_band(order: int, power: int) -> Polynomial:
            at_zero = self.mean(function[order] * ring.omega**power)
            return at_zero - power * ring.integral(over_band(order, power - 1)) if power else at_zero

        @cache
        def at_image(order: int) -> Polynomial:
            return ring.at(function[order], -ring.omega) * self.mirror

        def jump(order: int, power: int) -> Polynomial:
            image = at_image(order) * (-2 * ring.omega) ** power if self.mirror else ring.zero
            return over_band(order, power) + image

        def term(order: int) -> Polynomial:
            return sum((spectrum[j] * jump(order - j, j + steps) for j in range(order + 1) if spectrum[j]), ring.zero)

        return LazySeries(term)
