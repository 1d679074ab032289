"""A polynomial laid out for reading: collected by the named pieces, with factors such as 1 + λ₀ and L + 1 kept whole.

The polynomial is first written as one fraction in the things that a reader sees. That is factored, each factor is
split by the powers of one kind of thing, and each part is treated likewise with the next kind. A plan gives the order
of the kinds, and the plan with the shortest result wins. Every step is exact.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from functools import lru_cache, reduce

import flint
import sympy as sp

from symkin.algebra.expressions import is_negated, monomial, multiple, power, product, total
from symkin.algebra.rational_functions import Polynomial, as_fraction, atoms_of, by_powers

_PIECE = re.compile(r"(beta0?|q|[bgs][0-9]+)x*(_\w+)?")  # the pieces of a spectrum, perhaps of one reservoir
_SECOND_ENERGY = re.compile(r"omega2x*")
_MEANING_TERMS = 100  # a generator that stands for a longer fraction is left as it is. A free choice
_COMPARED_TERMS = 150  # about a page. Past it only one plan is tried, since each costs as much as the first
_LONG_NUMBER = 10**6  # a factor with a larger coefficient holds rounded data; as `Ring` tells them from fractions
_CACHED = 2**14  # entries, which only bounds the memory


class _Kind(Enum):
    ENERGY = auto()
    BAND = auto()  # and whatever is none of the others
    PIECE = auto()
    FILLING = auto()  # ν, and a sum that stays whole, such as 1 + 2ν
    TIME = auto()
    DECAY = auto()
    SCALE = auto()  # L, and what stands in a sum in a denominator, such as λ₀


_Plan = tuple[_Kind, ...]


_BY_PIECE = (_Kind.PIECE, _Kind.TIME, _Kind.DECAY, _Kind.ENERGY, _Kind.BAND, _Kind.FILLING)
_PLANS = (  # of two results that are as long, the earlier wins
    (_Kind.ENERGY, _Kind.BAND, _Kind.PIECE, _Kind.TIME, _Kind.DECAY, _Kind.FILLING),
    _BY_PIECE,
    (_Kind.ENERGY, _Kind.BAND, _Kind.FILLING, _Kind.PIECE, _Kind.TIME, _Kind.DECAY),
    (_Kind.TIME, _Kind.DECAY, _Kind.ENERGY, _Kind.BAND, _Kind.PIECE, _Kind.FILLING),
)


@lru_cache(maxsize=_CACHED)
def length(expression: sp.Expr) -> int:
    """Return about as many characters as the text of the expression has."""
    if expression.is_Symbol:
        return len(expression.name)
    if expression.is_Rational:
        return len(str(abs(expression.p))) + (len(str(expression.q)) + 1 if expression.q > 1 else 0)
    if not expression.args:
        return len(str(expression))
    inside = sum(map(length, expression.args))
    if expression.is_Add:
        return inside + len(" + ") * (len(expression.args) - 1) + len("()")
    return inside + len(expression.args)


def _scales(meanings: Sequence[sp.Expr]) -> set[sp.Expr]:
    powers = (node for meaning in meanings for node in sp.Mul.make_args(meaning) if node.is_Pow)
    divisors = [node.base for node in powers if node.base.is_Add and node.exp.is_Integer and node.exp < 0]
    return {sp.Symbol("L"), *(atom for divisor in divisors for atom in atoms_of(divisor))}


class Collector:
    """Lays out polynomials whose generators, of which the first is the energy, stand for the `meanings`.

    `names` are those of the generators. One whose meaning is None does not occur.
    """

    def __init__(self, names: Sequence[str], meanings: Sequence[sp.Expr | None]) -> None:
        used = {index: meaning for index, meaning in enumerate(meanings) if meaning is not None}
        scales = _scales(list(used.values()))
        kinds: dict[sp.Expr, _Kind] = {}
        opened: dict[int, list[sp.Expr]] = {}
        for index, meaning in used.items():
            atoms = atoms_of(meaning)
            is_whole = index == 0 or (meaning.is_Add and not scales.issuperset(atoms))
            if is_whole or as_fraction(meaning, _MEANING_TERMS, atoms) is None:
                atoms = [meaning]
            opened[index] = atoms
            for atom in atoms:
                kinds.setdefault(atom, _Kind.ENERGY if index == 0 else self._kind(atom, names[index], scales))
        decays = [atom for atom, kind in kinds.items() if kind is _Kind.DECAY]
        kinds |= {time: _Kind.TIME for decay in decays if (time := -decay.args[0]) in kinds}

        self.atoms = tuple(sorted(kinds, key=lambda atom: (kinds[atom].value, sp.default_sort_key(atom))))
        self.indices = {kind: [i for i, atom in enumerate(self.atoms) if kinds[atom] is kind] for kind in _Kind}
        self.context = flint.fmpq_mpoly_ctx.get(("x", max(1, len(self.atoms))), "lex")
        self._fractions = {index: self._fraction(used[index], atoms) for index, atoms in opened.items()}

    @staticmethod
    def _kind(atom: sp.Expr, generator: str, scales: set[sp.Expr]) -> _Kind:
        if _SECOND_ENERGY.fullmatch(generator):
            return _Kind.ENERGY
        if _PIECE.fullmatch(generator):
            return _Kind.PIECE
        if atom in scales:
            return _Kind.SCALE
        if isinstance(atom, sp.exp) and is_negated(atom.args[0]):
            return _Kind.DECAY
        return _Kind.FILLING if atom.is_Add or atom == sp.Symbol("nu") else _Kind.BAND

    def _fraction(self, meaning: sp.Expr, atoms: Sequence[sp.Expr]) -> tuple[Polynomial, Polynomial]:
        fraction = as_fraction(meaning, _MEANING_TERMS, atoms)
        assert fraction is not None
        generators = [self.context.gen(self.atoms.index(atom)) for atom in atoms] or [self.context.constant(0)]
        top, bottom = (part.compose(*generators, ctx=self.context) for part in fraction)
        return top, bottom

    @property
    def has_whole_factors(self) -> bool:
        """Whether the polynomials hold L, λ₀ or e^(−τ), whose sums are to stay whole."""
        return bool(self.indices[_Kind.SCALE] or self.indices[_Kind.DECAY])

    def _as_one_fraction(self, polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Where a generator t/b occurs up to the power d, its power e becomes t^e b^(d − e) over b^d."""
        degrees = polynomial.degrees()
        tops, bottoms = zip(*self._fractions.values(), strict=True)
        doubled = flint.fmpq_mpoly_ctx.get(("x", 2 * len(tops)), "lex")
        terms = {
            (*(row[i] for i in self._fractions), *(degrees[i] - row[i] for i in self._fractions)): c
            for row, c in polynomial.terms()
        }
        top = doubled.from_dict(terms).compose(*tops, *bottoms, ctx=self.context)
        powers = (bottom ** degrees[i] for i, bottom in zip(self._fractions, bottoms, strict=True))
        return _cancelled(top, math.prod(powers, start=self.context.constant(1)))

    def collected(self, polynomial: Polynomial, number: Callable[[flint.fmpq], sp.Expr], *, rounded: bool) -> sp.Expr:
        """Return a polynomial that is no constant. `number` writes a coefficient, which may be `rounded` data."""
        top, bottom = self._as_one_fraction(polynomial)
        if top.is_zero():
            return sp.S.Zero
        layout = _Layout(self, number, rounded=rounded)
        if len(polynomial) > _COMPARED_TERMS:
            return layout.as_sum_of_fractions(top, bottom, _BY_PIECE)
        plans = dict.fromkeys(tuple(kind for kind in plan if self.indices[kind]) for plan in _PLANS)
        forms = [product(layout.fraction(top, bottom, plan)) for plan in plans]
        if not bottom.is_constant():
            forms += [layout.as_sum_of_fractions(top, bottom, plan) for plan in plans]
        return min(forms, key=length)


def _cancelled(top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, Polynomial]:
    shared = top.gcd(bottom)
    return top / shared, bottom / shared


class _Layout:
    """The work on one polynomial. Its parts recur, within one plan and between plans, so their forms are kept."""

    def __init__(self, collector: Collector, number: Callable[[flint.fmpq], sp.Expr], *, rounded: bool) -> None:
        self.atoms, self.indices, self.context = collector.atoms, collector.indices, collector.context
        self.number, self.rounded = number, rounded
        self._factorings: dict[str, tuple[flint.fmpq, list[tuple[Polynomial, int]]]] = {}
        self._sums: dict[tuple[str, _Plan], sp.Expr] = {}

    def _present(self, polynomial: Polynomial, plan: _Plan) -> _Plan:
        degrees = polynomial.degrees()
        return tuple(kind for kind in plan if any(degrees[index] for index in self.indices[kind]))

    def _is_upside_down(self, factor: Polynomial) -> bool:
        """Tell whether the part that lasts has a minus sign, as in e^(−τ) − 1."""
        if not self._present(factor, (_Kind.DECAY,)):
            return False
        parts = by_powers(factor, [*self.indices[_Kind.TIME], *self.indices[_Kind.DECAY]])
        return bool(parts[min(parts)].leading_coefficient() < 0)

    def _factored(self, polynomial: Polynomial) -> tuple[flint.fmpq, list[tuple[Polynomial, int]]]:
        if (key := str(polynomial)) not in self._factorings:
            content, found = polynomial.factor()
            factors = []
            for factor, multiplicity in found:
                divisor = flint.fmpq(-1 if self._is_upside_down(factor) else 1)
                if self.rounded and max(map(abs, factor.coeffs())) > _LONG_NUMBER:
                    divisor *= abs(factor.leading_coefficient())
                content *= divisor ** int(multiplicity)
                factors.append((factor / divisor, int(multiplicity)))
            self._factorings[key] = content, factors
        return self._factorings[key]

    def _written(self, content: flint.fmpq, factors: Sequence[tuple[Polynomial, int]], plan: _Plan) -> list[sp.Expr]:
        written = []
        for factor, multiplicity in factors:
            body = self._sum(factor, plan)
            if body.is_Add and all(term.as_coeff_Mul()[0].is_Integer for term in body.args):
                # With X = 1 + 2ν, the factor X + 1 has become 2ν + 2.
                shared = reduce(math.gcd, (term.as_coeff_Mul()[0].p for term in body.args))
                shared *= -1 if all(map(is_negated, body.args)) else 1
                body, content = multiple(sp.Rational(1, shared), body), content * flint.fmpq(shared) ** multiplicity
            written.append(power(body, multiplicity))
        # The number comes last: SymPy would multiply it into a sum that stands right after it.
        return [*written, self.number(content)]

    def _factors(self, polynomial: Polynomial, plan: _Plan) -> list[sp.Expr]:
        if len(polynomial) == 1:
            powers = tuple(map(int, polynomial.monomial(0)))
            return [monomial(self.atoms, powers), self.number(polynomial.leading_coefficient())]
        return self._written(*self._factored(polynomial), plan)

    def fraction(self, top: Polynomial, bottom: Polynomial, plan: _Plan) -> list[sp.Expr]:
        """Return the factors of a fraction in lowest terms."""
        (above, factors), (below, divisors) = self._factored(top), self._factored(bottom)
        return self._written(above / below, [*factors, *((x, -e) for x, e in divisors)], plan)

    def as_sum_of_fractions(self, top: Polynomial, bottom: Polynomial, plan: _Plan) -> sp.Expr:
        """Return the factors that all parts share, times a sum in which each part has its own denominator."""
        if not (plan := self._present(top, plan)):
            return product(self.fraction(top, bottom, plan))
        indices = self.indices[plan[0]]
        groups = by_powers(top, indices)
        shared = reduce(Polynomial.gcd, groups.values()) if len(groups) > 1 else self.context.constant(1)
        least = tuple(map(min, zip(*groups, strict=True)))
        parts = []
        for powers, part in groups.items():
            front = monomial(self.atoms, tuple(e - low for e, low in zip(powers, least, strict=True)))
            parts.append(product([front, *self.fraction(*_cancelled(part / shared, bottom), plan)]))
        number, outside = product(self._factors(shared, plan)).as_coeff_Mul()
        return product([monomial(self.atoms, least), outside, total(multiple(number, part) for part in parts)])

    def _sum(self, polynomial: Polynomial, plan: _Plan) -> sp.Expr:
        if len(polynomial) == 1:
            return product(self._factors(polynomial, plan))
        key = str(polynomial), self._present(polynomial, plan)
        if key not in self._sums:
            forms = list(self._splittings(polynomial, key[1]))
            self._sums[key] = min(forms, key=length) if forms[1:] else forms[0]
        return self._sums[key]

    def _splittings(self, polynomial: Polynomial, plan: _Plan) -> Iterator[sp.Expr]:
        """Yield the polynomial split by the first kind, and where only scales are left, by each of them in turn."""
        present = [index for index, degree in enumerate(polynomial.degrees()) if degree]
        if not plan:
            yield from (self._split(polynomial, [index], plan) for index in reversed(present))
            return
        indices = [index for index in self.indices[plan[0]] if index in present]
        yield self._split(polynomial, indices, plan)
        is_filling = plan[0] is _Kind.FILLING and len(indices) == 1 and self.atoms[indices[0]].is_Add
        if is_filling and not any(row[indices[0]] % 2 for row in polynomial.monoms()):
            yield self._by_variance(polynomial, indices[0], plan)

    def _split(self, polynomial: Polynomial, indices: Sequence[int], plan: _Plan) -> sp.Expr:
        groups = by_powers(polynomial, indices).items()
        return total(product([monomial(self.atoms, powers), *self._factors(part, plan)]) for powers, part in groups)

    def _by_variance(self, polynomial: Polynomial, index: int, plan: _Plan) -> sp.Expr:
        """Write an even polynomial in X = 1 + 2σν by the powers of X² − 1 = 4σν(1 + σν)."""
        x = self.context.gen(index)
        variance = product(self._factors(x**2 - 1, plan))
        parts: list[sp.Expr] = []
        while not polynomial.is_zero():
            part = polynomial.subs({index: 1})
            factors = [sp.S.Zero] if part.is_zero() else self._factors(part, plan)
            parts.append(product([power(variance, len(parts)), *factors]))
            polynomial = (polynomial - part) / (x**2 - 1)
        return total(parts)
