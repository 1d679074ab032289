"""What the names in a user's formula mean, and whether it agrees with an expression of the derivation."""

import math
import re
from collections.abc import Iterator, Mapping

import flint
import sympy as sp

from symkin import limits
from symkin.algebra import probes
from symkin.algebra.polynomial_ring import OMEGA, Polynomial
from symkin.algebra.rational_functions import as_fraction, atoms_of, monomials
from symkin.errors import unknown
from symkin.precision import working_precision
from symkin.series.taylor_derivation import TaylorDerivation

LOWER_TERM = re.compile(r"n[0-9]+")

_CONSTANT = re.compile(r"mu|const|[cC][0-9]*")
_DIMENSIONLESS = re.compile(r"nu|L|lambda0|const|[cCn][0-9]*")
_INDEXED = re.compile(r"([mwbg])([0-9]{1,2})")
_EXACT_TERMS = 20_000
_FLOAT_DIGITS = 15
_ROUNDED_DIGITS = 11  # those that are compared where the moments come from floating-point energies
_ENERGIES = (-1.7, -0.6, 0.45, 1.3)  # at which, in standard deviations from the centre of the band
_POINTS = 4  # seeded values of the parameters, for each scale


class Judge:
    """`digits` is the least number that a comparison has rested on so far, and None while all have been exact.

    `moments` and `pieces` give the power of ε that each of these names carries. `extra` are a scheme's own names.
    """

    def __init__(self, derivation: TaylorDerivation, names: frozenset[str], extra: Mapping[str, sp.Expr]) -> None:
        self.derivation, self.algebra = derivation, derivation.algebra
        self.field = self.algebra.expansion.field
        self.digits: int | None = None
        self.meanings = derivation.numbers | {sp.Symbol(name): value for name, value in extra.items()}
        self.moments: dict[str, int] = {}
        self.pieces = {symbol.name: power for power, symbol in enumerate(self.algebra.expansion.symbols, 1)}
        own = {symbol.name for symbol in (*derivation.definitions, *self.algebra.ring.symbols) if symbol.is_Symbol}
        plain = {"nu", *own, *derivation.further_names} - {symbol.name for symbol in self.algebra.compounds}
        for name in sorted(names - {*derivation.setup.names, *derivation.parameters, *extra}):
            if not (self._define(name) or name in plain or _CONSTANT.fullmatch(name) or LOWER_TERM.fullmatch(name)):
                known = sorted({"omega", "nu", "beta0", *derivation.setup.names, *derivation.further_names, *extra})
                raise unknown("name in the formula", name, [*known, "b2", "m2", "mu"])

    def _define(self, name: str) -> bool:
        """Give a moment or a piece of the spectrum its meaning, and tell whether the name is one."""
        algebra, match = self.algebra, _INDEXED.fullmatch(name)
        letter, index = (match[1], int(match[2])) if match else ("b", 0)
        if letter in "mw" and 0 < index <= limits.VERIFY_ORDER + 1:
            self.moments[name] = index
            moment = algebra.weighted if letter == "w" and algebra.weighted else algebra.moment
            meaning = moment(index)
        elif name == "beta0" or (letter in "bg" and 0 < index <= limits.VERIFY_ORDER and index % 2 == 0):
            self.pieces[name] = index if letter == "g" else index + 1
            meaning = algebra.logarithm(index) if letter == "g" else 2 * algebra.logarithm(index + 1)
        else:
            return False
        self.meanings[sp.Symbol(name)] = self.exact(meaning)
        return True

    def exact(self, polynomial: Polynomial) -> sp.Expr:
        ring = self.algebra.ring
        return monomials(polynomial.terms(), [ring.shown.get(symbol, symbol) for symbol in ring.symbols])

    def rests_on(self, digits: int) -> None:
        self.digits = min(digits, self.digits or digits)

    def agree(self, theirs: sp.Expr, ours: sp.Expr) -> bool:
        theirs = theirs.xreplace(self.meanings)
        if self.algebra.moments.rounded:
            return self._agree_to_rounding(theirs, ours)
        difference = self.field.resolved(theirs - ours)
        atoms = atoms_of(difference)
        fraction = as_fraction(difference, _EXACT_TERMS, atoms)
        if fraction is not None and (fraction[0].is_zero() or all(atom.is_Symbol for atom in atoms)):
            return bool(fraction[0].is_zero())
        self.rests_on(probes.DIGITS)
        return self.field.vanishes(theirs - ours)

    def _agree_to_rounding(self, theirs: sp.Expr, ours: sp.Expr) -> bool:
        """Compare across the band, where all powers of ω are of one size, and relative to the largest value there."""
        centre = self.algebra.moment(1)(*[0] * len(self.algebra.ring.symbols))
        width = self.algebra.spread or abs(float(centre)) or 1.0
        # Energies on an offset spend some of their digits on it.
        digits = max(1, min(_ROUNDED_DIGITS, int(_FLOAT_DIGITS - math.log10(max(1, abs(float(centre)) / width)))))
        self.rests_on(digits)
        decided = 0
        with working_precision(probes.BITS):
            energies = [flint.acb(centre) + width * step for step in _ENERGIES]
            for points in self._points(theirs.free_symbols | ours.free_symbols, energies, width):
                values = [point(ours) for point in points]
                errors = [point(theirs) - value for point, value in zip(points, values, strict=True)]
                if all(error.is_finite() for error in errors):
                    allowed = max(abs(value).upper() for value in values) / 10**digits
                    if any(abs(error) > allowed for error in errors):
                        return False
                    decided += 1
        return decided > 0

    def _points(self, symbols: set[sp.Symbol], energies: list[flint.acb], width: float) -> Iterator[list[probes.Probe]]:
        """Yield the energies with one set of parameters after another.

        The unit of a parameter is unknown, and a term hides if its parameters are far too small. So they take the
        size of 1, of the band and of each fixed value in turn.
        """
        fixed = (abs(value) for name, value in self.derivation.parameters.items() if name not in ("L", "nu") and value)
        pure_numbers = [symbol for symbol in symbols if _DIMENSIONLESS.fullmatch(symbol.name)]
        definitions, positive = self.field.definitions, self.field.positive
        for exponent in sorted({round(math.log10(size)) for size in (1, width, *fixed)}):
            for index in range(_POINTS):
                unscaled = probes.Probe(index, definitions, positive)
                given = {symbol: unscaled(symbol) for symbol in pure_numbers}
                point = probes.Probe(index, definitions, positive, scale=10.0**exponent, given=given)
                # The pieces come first, each after those that it uses, which keeps the recursion shallow.
                given = {symbol: point(symbol) for symbol in (*self.field.needed(symbols), *symbols)}
                yield [probes.Probe(index, {}, (), given=given | {OMEGA: energy}) for energy in energies]
