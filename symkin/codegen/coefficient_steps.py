"""A theory as a straight-line program for the coefficients of its polynomials in ω. The code targets print it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.rational_functions import atoms_of
from symkin.formulas.ball_values import rational
from symkin.series.exponent import ExponentDerivation

Term = tuple[Sequence[int], Any]
_TINY = 1e-300


class Steps(NamedTuple):
    """Assignments: first of the named pieces, then of their powers.

    The polynomials in the symbols `wide` have integer coefficients that cancel heavily at high order, so a target
    gives those symbols more digits than a double has before it takes their powers. The pieces of most spectra can
    cancel by any number of digits themselves. They are listed in `delicate`, each with its power of ω in log S.
    """

    pieces: list[tuple[sp.Symbol, sp.Expr]]
    wide: list[sp.Symbol]
    delicate: dict[sp.Symbol, int]
    powers: list[tuple[sp.Symbol, sp.Expr]]

    def split(self) -> tuple[list[tuple[sp.Symbol, sp.Expr]], list[tuple[sp.Symbol, sp.Expr]]]:
        """Return the steps up to the last delicate piece, and those after it."""
        end = max((index + 1 for index, (symbol, _) in enumerate(self.pieces) if symbol in self.delicate), default=0)
        return self.pieces[:end], self.pieces[end:]


@dataclass(frozen=True)
class Program:
    """`parameters` gives each name its least and greatest value, which are equal if it was fixed in the derivation.

    After the `steps`, psi[k][i] is the coefficient of (ω − centre)^(i+1) in ψ_k, and beta_eff[i] that of ω^(2i).
    """

    parameters: dict[str, tuple[float, float]]
    spectrum_parameters: frozenset[str]
    scale_parameters: list[str]  # those of a user's formula that only scale S, and so drop out
    spectrum_steps: Steps
    steps: Steps
    centre: sp.Expr
    psi: list[list[sp.Expr]]
    beta_eff: list[sp.Expr]


class _Nester:
    """Writes polynomials as nested sums, in powers that are computed once. The depth is the number of symbols."""

    def __init__(self, derivation: ExponentDerivation) -> None:
        self.ring, self.taken = derivation.algebra.ring, derivation.setup.names
        self.powers: dict[tuple[int, int], sp.Symbol] = {}

    def power(self, index: int, exponent: int) -> sp.Expr:
        symbol = self.ring.symbols[index]
        if exponent > 1 and (index, exponent) not in self.powers:
            self.powers[index, exponent] = fresh(f"{symbol.name}_{exponent}", self.taken)
        return self.powers.get((index, exponent), symbol)

    def steps(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        return [(name, self.ring.symbols[index] ** power) for (index, power), name in sorted(self.powers.items())]

    def __call__(self, polynomial: Any) -> sp.Expr:
        indices = [index for index, degree in enumerate(polynomial.degrees()) if degree > 0]
        denominator = 1 if self.ring.rounded or not indices else math.lcm(*(int(c.q) for c in polynomial.coeffs()))
        numerator = self._nested(list((polynomial * denominator).terms()), indices)
        if denominator == 1:
            return numerator
        return sp.Mul(*sp.Mul.make_args(numerator), sp.Pow(denominator, -1, evaluate=False), evaluate=False)

    def _nested(self, terms: list[Term], indices: list[int]) -> sp.Expr:
        if not terms or not indices:
            return self.ring.number(terms[0][1]) if terms else sp.S.Zero
        groups: dict[int, list[Term]] = {}
        for term in terms:
            groups.setdefault(int(term[0][indices[0]]), []).append(term)
        parts: list[sp.Expr] = []
        for exponent, group in groups.items():
            inner = self._nested(group, indices[1:])
            factors = [] if inner == 1 else list(sp.Mul.make_args(inner))
            factors.insert(int(bool(factors) and factors[0].is_Number), self.power(indices[0], exponent))
            parts += [sp.Mul(*factors, evaluate=False)] if exponent else sp.Add.make_args(inner)
        return sp.Add(*parts, evaluate=False)


def _parameters(derivation: ExponentDerivation, used: set[str]) -> dict[str, tuple[float, float]]:
    setup, expansion = derivation.setup, derivation.algebra.expansion
    generic = sorted(used - setup.names - {"nu"}, key=lambda name: (name[0], len(name), name))
    names = dict.fromkeys([*sorted(expansion.names - {"nu"}), *sorted(setup.band.names - {"nu"}), *generic, "nu"])
    ranges = {"nu": (0.0, 1.0 if setup.sigma < 0 else math.inf), "nth": (0.0, math.inf)}
    ranges |= dict.fromkeys(("kappa", *setup.spectrum.positive), (_TINY, math.inf))
    ranges |= {name: (float(value), float(value)) for name, value in derivation.parameters.items()}
    return {name: ranges.get(name, (-math.inf, math.inf)) for name in names}


def build_program(derivation: ExponentDerivation) -> Program:
    algebra, ring = derivation.algebra, derivation.algebra.ring
    polynomials = [derivation.polynomial(k) for k in derivation.orders]
    # Powers of ω itself would cancel in a band far from ω = 0.
    centre = algebra.moment(1)
    if algebra.moments.rounded and not centre.is_zero():
        centre = ring.one * rational(Fraction(float(centre.leading_coefficient())))
    if not centre.is_zero():
        polynomials = [polynomial.compose(ring.omega + centre, *ring.context.gens()[1:]) for polynomial in polynomials]
    nest, spectrum_nest = _Nester(derivation), _Nester(derivation)
    psi = [[nest(c) for c in ring.coefficients(polynomial)[1:]] for polynomial in polynomials]
    logarithms = [2 * algebra.logarithm(j + 1) for j in derivation.orders[::2]]
    beta_eff, middle = list(map(spectrum_nest, logarithms)), nest(centre)

    def steps(nester: _Nester, results: list[Any]) -> tuple[Steps, set[str]]:
        """Return the steps that lead from the parameters to the results, and the parameters that they start from."""
        symbols = {symbol for polynomial in results for symbol in ring.used(polynomial)} - {ring.symbols[0]}
        found = _without_repeats(algebra.expansion.field.needed(symbols), derivation)
        defined = dict(found)
        is_plain = algebra.expansion.is_quadratic and all(
            x.is_Symbol for value in defined.values() for x in atoms_of(value)
        )
        delicate = (
            {}
            if is_plain
            else {x: j for j, x in enumerate(algebra.expansion.symbols, 1) if x in symbols and x in defined}
        )
        if algebra.x_symbol in symbols:
            found.append((algebra.x_symbol, ring.shown[algebra.x_symbol]))
        inputs = symbols.union(*(value.free_symbols for _, value in found)) - {symbol for symbol, _ in found}
        wide = [] if ring.rounded else [symbol for symbol in ring.symbols if symbol in symbols]
        return Steps(found, wide, delicate, nester.steps()), {symbol.name for symbol in inputs}

    main, inputs = steps(nest, [*polynomials, centre])
    spectrum, spectrum_inputs = steps(spectrum_nest, logarithms)
    parameters = _parameters(derivation, inputs | spectrum_inputs)
    own = derivation.setup.spectrum
    scales = [] if own.is_named else sorted(own.names - set(parameters))
    return Program(parameters, frozenset(spectrum_inputs), scales, spectrum, main, middle, psi, beta_eff)


def _without_repeats(
    definitions: dict[sp.Symbol, sp.Expr], derivation: ExponentDerivation
) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Remove the common subexpressions, and put every step after those that it uses."""
    names = (fresh(f"u{index}", derivation.setup.names) for index in range(1, 10**9))
    shared, reduced = sp.cse(list(definitions.values()), names)
    waiting, steps = dict(shared), []

    def emit(symbol: sp.Symbol, value: sp.Expr) -> None:
        for needed in sorted(value.free_symbols, key=str):
            if needed in waiting:
                emit(needed, waiting.pop(needed))
        steps.append((symbol, value))

    for symbol, value in zip(definitions, reduced, strict=True):
        emit(symbol, value)
    return steps
