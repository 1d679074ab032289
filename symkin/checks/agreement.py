"""What the names in a user's formula mean, and whether it agrees with an expression of the derivation."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

import flint
import sympy as sp

from symkin import limits
from symkin.algebra import probes
from symkin.algebra.polynomial_ring import OMEGA, Polynomial
from symkin.algebra.rational_functions import as_fraction, atoms_if_rational_in, atoms_of, by_power, monomials
from symkin.algebra.zero_tests import Finding
from symkin.errors import InputError, unknown
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node
from symkin.precision import working_precision

LOWER_TERM = re.compile(r"n[0-9]+")

_CONSTANT = re.compile(r"mu|const|[cC][0-9]*")
_DIMENSIONLESS = re.compile(r"nu|L|lambda0|const|[cCn][0-9]*")
_INDEXED = re.compile(r"([mwbg])([0-9]{1,2})")
_EXACT_TERMS = 20_000  # as many as any other proof may take, in algebra/zero_tests.py
_FLOAT_DIGITS = 15  # the decimal digits that every double holds
# Those that are compared where the moments come from floating-point energies. Four of a double's are left for the
# rounding of high moments, and for their cancellation in a term.
_ROUNDED_DIGITS = 11
# At which terms are compared, in standard deviations from the centre of the band. They span the band, and avoid 0 and
# pairs ±x, where an odd or an even error would hide.
_ENERGIES = (-1.7, -0.6, 0.45, 1.3)
_ROUNDING = sp.Dummy("rounding")  # a factor on each float, which stands for a ball about 1
_UNDECIDED = (
    "verify cannot decide whether the formula is right: it has no proof that the difference is zero, and no point at "
    "which the difference shows, but a kink or a tiny part could hide one. Write the functions of the parameters as "
    "derive prints them, use beta0, b2, ..., or give values for the parameters"
)
_NO_SIZE = (
    "the formula has L, but the theory is that of the infinite band: give L=L to keep the size of the chain a symbol "
    '(in Python, L="L"), or give L a value'
)


def without_floats(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace({number: sp.Rational(number) for number in expression.atoms(sp.Float)})


class Judge:
    """`digits` is the least number that a comparison has rested on so far, and None while all have been exact.

    `needed_modes` says that some term agreed only at the energies of the modes.
    `moments` and `pieces` give the power of ε that each of these names carries. `extra` are a scheme's own names.
    """

    def __init__(self, derivation: TaylorDerivation, formula: Node, extra: Mapping[str, sp.Expr]) -> None:
        self.formula, self.needed_modes = formula, False
        self.derivation, self.algebra = derivation, derivation.algebra
        self.field = self.algebra.expansion.field
        self.digits: int | None = None
        self.meanings = derivation.numbers | {sp.Symbol(name): value for name, value in extra.items()}
        self.moments: dict[str, int] = {}
        self.pieces = {symbol.name: power for power, symbol in enumerate(self.algebra.expansion.symbols, 1)}
        own = {symbol.name for symbol in (*derivation.definitions, *self.algebra.ring.symbols) if symbol.is_Symbol}
        plain = {"nu", *own, *derivation.further_names} - {symbol.name for symbol in self.algebra.compounds}
        for name in sorted(formula.names - {*derivation.setup.names, *derivation.parameters, *extra}):
            if not (self._define(name) or name in plain or _CONSTANT.fullmatch(name) or LOWER_TERM.fullmatch(name)):
                if name == "L" and derivation.setup.band.label != "generic":
                    raise InputError(_NO_SIZE)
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
        return self.algebra.ring.multiplied_out(polynomial)

    def rests_on(self, digits: int) -> None:
        self.digits = min(digits, self.digits or digits)

    def agree(self, theirs: sp.Expr, ours: sp.Expr) -> bool:
        theirs = theirs.xreplace(self.meanings)
        if self.algebra.moments.rounded or ours.has(sp.Float):
            return self._agree_to_rounding(theirs, ours)
        return self._is_zero(theirs - ours)

    def agree_at_modes(self, theirs: sp.Expr, ours: sp.Expr, *, up_to_constant: bool) -> bool:
        """Compare at the energies of the modes alone, for a theory in which L is a number."""
        theirs = theirs.xreplace(self.meanings)
        if self.algebra.moments.rounded:
            fixed = self.derivation.parameters
            modes = self.derivation.setup.band.levels(int(fixed["L"]), fixed).energies.tolist()
            same = self._agree_to_rounding(theirs, ours, modes, up_to_constant=up_to_constant)
        else:
            same = self._vanishes_at_modes(theirs - ours, up_to_constant=up_to_constant)
        self.needed_modes |= same
        return same

    def _is_zero(self, difference: sp.Expr) -> bool:
        finding = self.field.decide(difference)
        if finding is Finding.UNDECIDED:
            raise InputError(_UNDECIDED)
        if finding is Finding.SUPPORTED:
            self.rests_on(probes.DIGITS)
        return finding is not Finding.NOT_ZERO

    def _vanishes_at_modes(self, difference: sp.Expr, *, up_to_constant: bool) -> bool:
        """A polynomial D does so if the means of D·ω^i vanish up to its degree, for then the mean of D² does."""
        if (atoms := atoms_if_rational_in(OMEGA, difference)) is None:
            return False
        fraction = as_fraction(difference, _EXACT_TERMS, atoms)
        if fraction is None or fraction[1].degrees()[0] > 0:
            return False
        parts = {power: monomials(part.terms(), atoms) for power, part in by_power(fraction[0], 0).items()}
        moment = self.algebra.moment

        def mean(i: int) -> sp.Expr:
            shift = moment(i) if up_to_constant else 0  # this takes the mean off D
            return sp.Add(*(part * self.exact(moment(j + i) - shift * moment(j)) for j, part in parts.items()))

        return all(self._is_zero(mean(i)) for i in range(max(parts, default=0) + 1))

    def _agree_to_rounding(
        self, theirs: sp.Expr, ours: sp.Expr, modes: Sequence[float] = (), *, up_to_constant: bool = False
    ) -> bool:
        """Compare across the band, where all powers of ω are of one size, and relative to the largest value there.

        With `modes`, only their energies are compared. Where the parts of our term cancel, its floats set the limit.
        """
        blurred = ours.xreplace({x: sp.Rational(x) * _ROUNDING for x in ours.atoms(sp.Float)})
        ours = without_floats(ours)
        centre = self.algebra.moment(1)(*[0] * len(self.algebra.ring.symbols))
        width = self.algebra.spread or abs(float(centre)) or 1.0
        # Energies on an offset spend some of their digits on it.
        digits = max(1, min(_ROUNDED_DIGITS, int(_FLOAT_DIGITS - math.log10(max(1, abs(float(centre)) / width)))))
        self.rests_on(digits)
        has_agreed = False
        with working_precision(probes.BITS):
            energies = [*map(flint.acb, modes), *(flint.acb(centre) + width * step for step in _ENERGIES)]
            for points in self._points(theirs.free_symbols | ours.free_symbols, energies, width):
                allowed = reduce(flint.arb.max, (abs(point(ours)) for point in points)) / 10**digits
                if blurred.has(_ROUNDING):
                    allowed += max(point(blurred).rad() for point in points)
                errors = [point(theirs) - point(ours) for point in points[: len(modes) or None]]
                errors = [error - errors[0] for error in errors] if up_to_constant else errors
                if any(abs(error) > allowed for error in errors):
                    return False
                has_agreed |= all(abs(error) < allowed for error in errors)
        # Where our term is zero, or lost in its ball, there is no size to compare with.
        return has_agreed or self._is_zero(theirs - ours)

    def _scales(self, width: float) -> list[float]:
        """The unit of a parameter is unknown, and a term hides if its parameters are far too small or too large."""
        fixed = [value for name, value in self.derivation.parameters.items() if name not in ("L", "nu")]
        theirs, spectrum = to_sympy(self.formula), self.derivation.setup.spectrum.formula
        # A function shows only near its own scale. A power that shows anywhere does so at the ends.
        functions = [*atoms_of(theirs), *([to_sympy(spectrum)] if spectrum else [])]
        written = [number for function in functions for number in function.atoms(sp.Rational)]
        sizes = sorted(map(abs, theirs.atoms(sp.Rational)))
        return probes.scales_of([*map(sp.Rational, (width, *fixed)), *written, *sizes[:1], *sizes[-1:]])

    def _points(self, symbols: set[sp.Symbol], energies: list[flint.acb], width: float) -> Iterator[list[probes.Probe]]:
        """Yield the energies with one set of parameters after another."""
        pure_numbers = [symbol for symbol in symbols if _DIMENSIONLESS.fullmatch(symbol.name)]
        definitions, positive = self.field.definitions, self.field.positive
        # The pieces come first, each after those that it uses, which keeps the recursion shallow.
        wanted = (*self.field.needed(symbols), *symbols)
        for index, scales in probes.spread_over(self._scales(width)):
            unscaled = probes.Probe(index, definitions, positive)
            given = {symbol: unscaled(symbol) for symbol in pure_numbers}
            point = probes.Probe(index, definitions, positive, scales=scales, given=given)
            given = {symbol: point(symbol) for symbol in wanted}
            given[_ROUNDING] = flint.acb(flint.arb(1, 10.0**-_FLOAT_DIGITS))
            yield [probes.Probe(index, {}, (), given=given | {OMEGA: energy}) for energy in energies]
