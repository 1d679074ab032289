"""The hierarchy of factorial moments of the rate equation with the uniform coupling, order by order in ε.

F_m(x₁, ..., x_m) is the factorial moment of the modes with these energies: F₁ = ⟨n⟩, and F₂(x, y) = ⟨n_x n_y⟩ for two
different modes. At ε = 0 it is Π_(i<m) (N − i)/(M + σi) on M modes, and R_m is F_m over that. With h = σ/M,
Σ_y = ⟨·⟩ + h Σ_(y in x), and c_m = (σν − mh)/(1 + mh), the steady state obeys

    0 = Σ_i Σ_y { S(y − x_i) R_m(x_i → y) − S(x_i − y) R_m(x) + c_m [S(y − x_i) − S(x_i − y)] R_(m+1)(x, y) }

For S(εω) each order of R_m is a symmetric polynomial, held here as a sum of monomials averaged over the order of the
x_i. At ε⁰ the last term drops out, and the others take a monomial in d variables to −d(1 + (d − 1)h) times itself,
plus monomials in d − 1 variables. So each order follows by substitution, and its constant from the sum over the last
variable, which gives R_(m−1). The order k of R_m needs only the orders k' of R_m' with m' + k' ≤ m + k.

As d ≤ m, and c_N = 0 ends the hierarchy at m = N, no divisor vanishes for fermions that fit into their modes.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache

from symkin.algebra.recurrences import Coefficient

# A monomial is one integer, whose digit a counts the variables that have the power a ≥ 1. So a product is a sum.
Symmetric = dict[int, Coefficient]
_DIGIT = 6  # bits; counts and powers pass the order by one at most, and `limits.MANY_BODY_ORDER` is below 63
_MOST_POWER = 2**_DIGIT - 1  # also the mask of one digit
# The monomial x^a, for each a.
_KEY = (0, *(1 << (_DIGIT * a) for a in range(_MOST_POWER)))


def _is_zero(value: Coefficient) -> bool:
    """A ball that only contains zero is neither equal nor unequal to it, so `!=` must not be used."""
    return bool(value == 0)


@cache
def _powers(monomial: int) -> tuple[int, ...]:
    """Return the powers of the variables that occur."""
    counts = ((monomial >> (_DIGIT * a)) & _MOST_POWER for a in range(monomial.bit_length() // _DIGIT + 1))
    return tuple(a for a, count in enumerate(counts, 1) for _ in range(count))


def _choices(monomial: int, variables: int) -> Iterator[tuple[int, int, int]]:
    """Yield each power that a variable has, 0 included, how many have it, and the monomial in the others."""
    powers = _powers(monomial)
    if variables > len(powers):
        yield 0, variables - len(powers), monomial
    for a in dict.fromkeys(powers):
        yield a, powers.count(a), monomial - _KEY[a]


@cache
def _binomials(j: int) -> tuple[int, ...]:
    """Return the coefficients of x^p y^(j−p) in (y − x)^j."""
    return tuple(math.comb(j, p) * (-1) ** p for p in range(j + 1))


class MomentHierarchy:
    """The terms of the R_m, each computed once and on demand, with coefficients of any type.

    `taylor(j)` is s_j, `moment(j)` is m_j, `filling` is σν, and `over(value, i)` is value/(1 + ih). `last` is the m at
    which the hierarchy ends, if it does.
    """

    def __init__(
        self,
        *,
        taylor: Callable[[int], Coefficient],
        moment: Callable[[int], Coefficient],
        filling: Coefficient,
        h: Coefficient,
        over: Callable[[Coefficient, int], Coefficient],
        last: float = math.inf,
    ) -> None:
        self.taylor, self.moment = cache(taylor), cache(moment)
        self.filling, self.h, self.over, self.last = filling, h, over, last
        self.one = self.taylor(0)
        self.zero = self.one * 0
        self._known: dict[tuple[int, int], Symmetric] = {}
        self._averaged = cache(self._averaged_jump)

    def polynomial(self, m: int, k: int) -> list[Coefficient]:
        """Return the coefficients of 1, ω, ..., ω^k in the order k of R_m(ω, ..., ω)."""
        coefficients = [self.zero] * (k + 1)
        for monomial, value in self.term(m, k).items():
            degree = sum(_powers(monomial))
            coefficients[degree] = coefficients[degree] + value
        return coefficients

    def pair_terms(self, k: int) -> Iterator[tuple[int, int, Coefficient]]:
        """Yield a, b and c for each term c·(x^a y^b + x^b y^a)/2 in the order k of R₂(x, y)."""
        for monomial, value in self.term(2, k).items():
            a, b, *_ = (*_powers(monomial), 0, 0)
            yield a, b, value

    def term(self, m: int, k: int) -> Symmetric:
        if m > self.last or (m == 0 and k > 0):
            return {}
        if k == 0:
            return {0: self.one}
        if (m, k) not in self._known:
            self._known[m, k] = self._solved(m, k, self._source(m, k))
        return self._known[m, k]

    def _sum(self) -> Symmetric:
        return defaultdict(lambda: self.zero)

    def _averaged_jump(self, j: int, a: int) -> list[tuple[int, Coefficient]]:
        """Return the powers of x, and their coefficients, in ⟨(y − x)^j y^a⟩."""
        terms = ((p, self.moment(j - p + a) * c) for p, c in enumerate(_binomials(j)))
        return [(p, value) for p, value in terms if not _is_zero(value)]

    def _source(self, m: int, k: int) -> Symmetric:
        """Return what the lower orders add to the equation of order k. `among` is the part with y in x, over h."""
        band, among = self._sum(), self._sum()
        for j in range(1, k + 1):
            s = self.taylor(j)
            if _is_zero(s):
                continue
            for monomial, value in self.term(m, k - j).items():
                self._add_jumps(band, among, m, j, monomial, value * s)
            if j % 2 and m < self.last and not _is_zero(weight := self.over(self.filling - self.h * m, m)):
                weight = weight * s * 2 / (m + 1)
                for monomial, value in self.term(m + 1, k - j).items():
                    self._add_stimulated(band, among, m, j, monomial, value * weight)
        for monomial, value in among.items():
            band[monomial] += value * self.h
        return band

    def _add_jumps(self, band: Symmetric, among: Symmetric, m: int, j: int, monomial: int, value: Coefficient) -> None:
        """Add Σ_i Σ_y [(y − x_i)^j R(x_i → y) − (x_i − y)^j R(x)] for one monomial of R."""
        sign = (-1) ** j
        for a, count, rest in _choices(monomial, m):
            weighted = value * count
            for p, average in self._averaged(j, a):
                band[rest + _KEY[p]] += weighted * average
            for p, average in self._averaged(j, 0):
                band[rest + _KEY[p + a]] -= weighted * average * sign
            for b, partners, others in _choices(rest, m - 1):
                for p, c in enumerate(_binomials(j)):
                    part = weighted * (c * partners)
                    among[others + _KEY[p] + _KEY[a + b + j - p]] += part
                    if sign > 0:  # for odd j, the pairs (i, y) and (y, i) cancel
                        among[others + _KEY[a + p] + _KEY[b + j - p]] -= part

    def _add_stimulated(
        self, band: Symmetric, among: Symmetric, m: int, j: int, monomial: int, value: Coefficient
    ) -> None:
        """Add Σ_i Σ_y (y − x_i)^j R(x, y) for one monomial of R, with each of its variables as y in turn."""
        for e, ways, in_x in _choices(monomial, m + 1):
            for a, count, rest in _choices(in_x, m):
                weighted = value * (ways * count)
                for p, average in self._averaged(j, e):
                    band[rest + _KEY[a + p]] += weighted * average
                for b, partners, others in _choices(rest, m - 1) if e else ():  # without y, the pairs cancel
                    for p, c in enumerate(_binomials(j)):
                        among[others + _KEY[a + p] + _KEY[b + e + j - p]] += weighted * (c * partners)

    def _solved(self, m: int, k: int, source: Symmetric) -> Symmetric:
        """Invert the ε⁰ operator, from the monomials with the most variables down."""
        solution: Symmetric = {}
        for d in range(min(m, k), 0, -1):
            for monomial in [key for key in source if len(_powers(key)) == d]:
                value = self.over(source[monomial], d - 1) / d
                if _is_zero(value):
                    continue
                solution[monomial] = value
                for a, count, rest in _choices(monomial, d):
                    if not _is_zero(self.moment(a)):
                        source[rest] += value * self.moment(a) * count
                    for b, partners, others in _choices(rest, d - 1):
                        source[others + _KEY[a + b]] += value * self.h * (count * partners)
        singles = (solution[_KEY[a]] * self.moment(a) for a in range(1, k + 1) if _KEY[a] in solution)
        constant = self.term(m - 1, k).get(0, self.zero) - self.over(sum(singles, self.zero), m - 1) / m
        return solution if _is_zero(constant) else solution | {0: constant}
