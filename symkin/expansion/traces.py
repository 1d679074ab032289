"""The exact moments of a hopping matrix, with no eigenvalue: m_j = tr(H^j)/L, and on the site s, w_j = (H^j)_ss.

The entries are polynomials in the free parameters, in the imaginary unit, and in whatever else they hold, such as
cos(3φ), 1/a or √2. Each of those is a generator, and the squares of i, of a sine and of a root are multiplied out.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cache, reduce

import flint
import numpy as np
import sympy as sp

from symkin import limits
from symkin._types import Values
from symkin.algebra.rational_functions import Polynomial
from symkin.algebra.recurrences import Coefficient
from symkin.errors import InputError
from symkin.expansion.phases import Place, Waves, in_fluxes, waves_of
from symkin.formulas import tree
from symkin.formulas.sympy_conversion import to_sympy
from symkin.model.bands import FormulaHopping, Hopping

Rows = list[dict[int, Polynomial]]  # of a sparse matrix, each by column

_UNIT = sp.Dummy("i")
_MOST_PRODUCTS = 10**7  # of two terms, for one power or one moment: about a second


def size_of_work(band: Hopping) -> int:
    """Return sites × entries that are not zero, which bounds the products of entries in each power."""
    if not isinstance(band, FormulaHopping):
        return len(band.matrix) * int(np.count_nonzero(band.matrix))
    formulas = band.formulas
    return len(formulas) * (int(np.count_nonzero(formulas.numbers)) + sum(len(x.rows) for x in formulas.formulas))


def _upper_triangle(band: Hopping, fixed: Values) -> dict[Place, Waves]:
    numbers = band.formulas.numbers if isinstance(band, FormulaHopping) else band.matrix

    @cache
    def constant(z: complex) -> Waves:
        return {sp.S.Zero: to_sympy(band.written.node(z.real)) + sp.I * to_sympy(band.written.node(z.imag))}

    upper = {(i, j): constant(complex(numbers[i, j])) for i, j in np.argwhere(np.triu(numbers)).tolist()}
    for entry in band.formulas.formulas if isinstance(band, FormulaHopping) else ():
        try:
            waves = waves_of(tree.fix(entry.node, fixed))
        except InputError as error:
            where = band.formulas.described(entry.rows[0], entry.columns[0])  # type: ignore[attr-defined]
            raise InputError(f"the hopping matrix, {where}: at these values {error}") from None
        upper |= {(i, j): waves for i, j in zip(entry.rows.tolist(), entry.columns.tolist(), strict=True) if i <= j}
    return upper


def _as_power(item: sp.Expr) -> tuple[sp.Expr, int]:
    """Return what is no sum and no product as a positive whole power."""
    if item.is_Pow and item.exp.is_Rational:
        return item.base ** sp.Rational(sp.sign(item.exp), item.exp.q), abs(item.exp.p)
    return item, 1


def _square(atom: sp.Expr) -> sp.Expr | None:
    if atom == _UNIT:
        return sp.S.NegativeOne
    if atom.func == sp.sin:
        return 1 - sp.cos(atom.args[0]) ** 2
    return atom.base if atom.is_Pow and atom.exp == sp.S.Half else None


def _collect_atoms(item: sp.Expr, atoms: dict[sp.Expr, None]) -> None:
    """Each atom is added after those in its square."""
    base, exponent = _as_power(item)
    if item.is_Add or item.is_Mul or exponent > 1:
        for part in [base] if exponent > 1 else item.args:
            _collect_atoms(part, atoms)
    elif not item.is_Rational and item not in atoms:
        if (square := _square(item)) is not None:
            _collect_atoms(square, atoms)
        atoms[item] = None


class Traces:
    """`names` are the generators that the moments may hold. `compounds` says what those stand for that are no symbol.

    The lower triangle is taken as the conjugate of the upper, as the model has checked.
    """

    def __init__(self, band: Hopping, fixed: Values) -> None:
        upper = in_fluxes(_upper_triangle(band, fixed), _UNIT)
        found = {_UNIT: None}
        for entry in upper.values():
            _collect_atoms(entry, found)
        self._atoms = atoms = list(found)[::-1]  # so that each square is the leading term of its relation
        context = flint.fmpq_mpoly_ctx.get(("x", len(atoms)), "lex")
        self._one, self._known = context.constant(1), dict(zip(atoms, context.gens(), strict=True))
        self._products, self._power = 0, 1
        squares = {atom: square for atom in atoms if (square := _square(atom)) is not None}
        self._relations = [self._known[x] ** 2 - self._polynomial(square) for x, square in squares.items()]

        others = [atom for atom in found if not atom.is_Symbol]
        # No parameter has two underscores in a row.
        self.compounds = {sp.Symbol(f"hop__{index}"): atom for index, atom in enumerate(others, 1)}
        self._names = {atom: atom.name for atom in atoms if atom.is_Symbol and atom != _UNIT}
        self._names |= {atom: symbol.name for symbol, atom in self.compounds.items()}
        self.names = tuple(sorted(self._names.values()))

        assert band.mode_count is not None
        matrix: Rows = [{} for _ in range(band.mode_count)]
        for (row, column), entry in upper.items():
            matrix[column][row] = self._reduced(self._polynomial(entry.xreplace({_UNIT: -_UNIT})))
            matrix[row][column] = self._reduced(self._polynomial(entry))
        self._powers: list[Rows] = [[{site: self._one} for site in range(len(matrix))], matrix]

    @property
    def rationals(self) -> list[Fraction]:
        """The numbers in the entries."""
        numbers = {x for row in self._powers[1] for entry in row.values() for x in entry.coeffs()}
        return [Fraction(int(x.p), int(x.q)) for x in numbers]

    def _times(self, first: Polynomial, second: Polynomial) -> Polynomial:
        self._products += len(first) * len(second)
        if self._products > _MOST_PRODUCTS:
            raise self._too_long()
        return first * second

    def _too_long(self) -> InputError:
        return InputError(
            f"the power {self._power} of the hopping matrix is past the limit of {limits.SYMBOLIC_TERMS} terms in a "
            f"moment, or of {_MOST_PRODUCTS} products: lower the order, or give values for parameters"
        )

    def _polynomial(self, item: sp.Expr) -> Polynomial:
        if item not in self._known:
            if item.is_Rational:
                self._known[item] = self._one * flint.fmpq(item.p, item.q)
            elif item.is_Add:
                self._known[item] = sum(map(self._polynomial, item.args))
            else:
                base, exponent = _as_power(item)
                factors = item.args if item.is_Mul else [base] * exponent
                self._known[item] = reduce(self._times, map(self._polynomial, factors))
        return self._known[item]

    def _reduced(self, polynomial: Polynomial) -> Polynomial:
        return reduce(lambda rest, relation: rest % relation, self._relations, polynomial)

    def _row_times_matrix(self, row: Mapping[int, Polynomial]) -> dict[int, Polynomial]:
        sums: dict[int, Polynomial] = defaultdict(int)
        for middle, left in row.items():
            for column, right in self._powers[1][middle].items():
                sums[column] += self._times(left, right)
        return {column: self._reduced(total) for column, total in sums.items() if total}

    def _closed_walks(self, j: int, sites: Collection[int]) -> Polynomial:
        """Return the mean of (H^j)_ss over the sites, from the two powers of half the length."""
        self._power = j
        while len(self._powers) <= j - j // 2:
            self._products = 0
            self._powers.append(list(map(self._row_times_matrix, self._powers[-1])))
        out, back, self._products = self._powers[j // 2], self._powers[j - j // 2], 0
        pairs = [(x, back[end][site]) for site in sites for end, x in out[site].items() if site in back[end]]
        if sum(len(x) * len(y) for x, y in pairs) > _MOST_PRODUCTS:
            raise self._too_long()
        total = self._reduced(sum((x * y for x, y in pairs), 0 * self._one))
        if len(total) > limits.SYMBOLIC_TERMS:
            raise self._too_long()
        return total / len(sites)

    def moment(self, j: int, values: Mapping[str, Coefficient], *, site: int | None = None) -> Coefficient:
        """Return m_j, or w_j for a site that counts from 1. The `values` are polynomials of one ring."""
        total = self._closed_walks(j, range(len(self._powers[1])) if site is None else [site - 1])
        if not self.names:
            return total(*[flint.fmpq(0)] * len(self._atoms))
        context = values[self.names[0]].context()
        images = (context.constant(0) if atom == _UNIT else values[self._names[atom]] for atom in self._atoms)
        return total.compose(*images, ctx=context)
