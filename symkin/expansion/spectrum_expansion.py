"""The Taylor coefficients s_j of S(ω)/S(0), as polynomials in a few named pieces.

In general the pieces are the coefficients of log(S(ω)/S(0)) = ω·β_eff(ω)/2 + g₂ω² + g₄ω⁴ + ..., with
β_eff = β₀ + b₂ω² + .... A spectrum whose inverse is quadratic needs two: S(0)/S(ω) = 1 − β₀ω/2 − qω².
"""

from collections.abc import Mapping
from functools import cached_property, partial

import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import SymbolicField, fresh
from symkin.algebra.polynomial_ring import OMEGA, Polynomial, Ring
from symkin.algebra.power_series import log_spectrum
from symkin.algebra.rational_functions import (
    as_fraction,
    atoms_if_rational_in,
    factored,
    factored_if_small,
    size,
)
from symkin.algebra.recurrences import exponential
from symkin.errors import InputError
from symkin.expansion.detailed_balance import is_thermal
from symkin.formulas import tree as f
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node
from symkin.model.setup import Setup
from symkin.model.spectra import Spectrum

BETA0 = sp.Symbol("beta0")
COUNT = limits.SYMBOLIC_ORDER_WITH_PIECES + 1  # the order k rests on the coefficients through ω^(k+1)

LATER_PIECES = [f"b{j - 1}" if j % 2 else f"g{j}" for j in range(2, COUNT + 1)]  # those after β₀
# A spectrum with more atoms or terms is not tested for a quadratic inverse. The test multiplies the formula out,
# which can take very long, and a Lorentzian has a few of each. Without it the result is only longer.
_TESTED_ATOMS, _TESTED_TERMS = 20, 200
# A piece is written in the model's own parameters if it rests on so many others at most, and has so many leaves.
# That is about a printed line, and a choice of looks: a longer piece stays a chain of definitions.
_RESOLVED_PIECES, _RESOLVED_LEAVES = 12, 60
_RATIO_TERMS = 50  # q/β₀ is shown only if it is a single product, so a long one is not worth factoring


def spectrum_formula(spectrum: Spectrum) -> Node:
    if spectrum.formula is None:
        raise InputError(
            "the series needs the spectrum as a formula: a table or a Python function has no exact Taylor "
            "coefficients. Fit a formula to it, or use the direct solvers (steady, evolve)"
        )
    return spectrum.formula


def shape(formula: Node) -> Node:
    """Return the formula without its constant factors, which drop out of the steady state."""
    if "omega" not in formula.names:
        return formula if formula.op == "number" else f.number(1)
    return f.multiply(*map(shape, formula.args)) if formula.op == "mul" else formula


def _has_quadratic_inverse(formula: Node) -> bool:
    expression = to_sympy(formula)
    atoms = atoms_if_rational_in(OMEGA, expression)
    if atoms is None or len(atoms) > _TESTED_ATOMS:
        return False
    fraction = as_fraction(expression, _TESTED_TERMS, atoms)
    return fraction is not None and fraction[0].degrees()[0] == 0 and fraction[1].degrees()[0] == 2


class Expansion:
    """The pieces of one spectrum. `symbols` go into a ring, and `field.definitions` says what they mean."""

    def __init__(self, setup: Setup, fixed: Mapping[str, float]) -> None:
        taken = setup.names
        self.field = SymbolicField(taken, {"kappa", "nu", *setup.spectrum.positive})
        self.shown: dict[sp.Expr, sp.Expr] = {}
        self.is_generic, self.is_quadratic = setup.spectrum.is_generic, False
        if self.is_generic:
            self.symbols = [fresh(f"s{j}", taken) for j in range(1, COUNT + 1)]
            self.names = frozenset[str]()
            return
        self.names = shape(spectrum_formula(setup.spectrum)).names - {"omega"}
        self._expand(f.fix(shape(spectrum_formula(setup.spectrum.at(fixed))), fixed))

    def _expand(self, formula: Node, suffix: str = "") -> None:
        """Make the pieces of this formula, with the suffix in their names."""
        self._formula = formula
        self.logarithm = log_spectrum(self.field, formula)
        self.is_quadratic = _has_quadratic_inverse(formula)
        later = ["q"] if self.is_quadratic else LATER_PIECES
        beta0 = fresh(BETA0.name + suffix, self.field.taken) if suffix else BETA0
        self.symbols = [beta0, *(fresh(name + suffix, self.field.taken) for name in later)]
        self._values: list[sp.Expr] = []
        if self.is_quadratic and not self._value(0).is_Rational:
            ratio = factored(self.field.resolved(self._value(1) / beta0), _RATIO_TERMS)
            if ratio is not None and not ratio.has(sp.Add):
                self.shown[self.symbols[1]] = beta0 * ratio  # q = β₀/(4Δ), which is how the paper writes it

    @cached_property
    def _is_thermal(self) -> bool:
        if not self.field.may_vanish(self.logarithm[3]):
            return False
        return is_thermal(self._formula, self.field.resolved(2 * self.logarithm[1]), self.field.positive)

    def _value(self, index: int) -> sp.Expr:
        """Return the piece: a number if it is one, and otherwise its symbol, which is defined on the way."""
        while (j := len(self._values) + 1) <= index + 1:
            value = self.logarithm[j] * (2 if j % 2 else 1)
            if self.is_quadratic and j == 2:
                value -= self.logarithm[1] ** 2 / 2
            if j % 2 and j > 1 and not value.is_Rational and self._is_thermal:
                value = sp.S.Zero
            value = self.closed(value)
            if not value.is_Rational:
                self.field.definitions[self.symbols[j - 1]] = value
            self._values.append(value if value.is_Rational else self.symbols[j - 1])
        return self._values[index]

    def closed(self, value: sp.Expr) -> sp.Expr:
        """Write a piece in the model's own parameters if that is short."""
        value = value.xreplace(self.field.definitions) if value.as_coeff_Mul()[1].is_Symbol else value
        if len(self.field.needed([value])) > _RESOLVED_PIECES:
            return value
        full = self.field.resolved(value)
        best = min(full, factored_if_small(full, _RESOLVED_LEAVES), key=size)
        return best if size(best) <= _RESOLVED_LEAVES else value

    def piece(self, ring: Ring, index: int) -> Polynomial:
        return ring.element(self.symbols[index] if self.is_generic else self._value(index))

    def logarithm_term(self, ring: Ring, j: int) -> Polynomial:
        """Return the ω^j coefficient of log S, for a spectrum that has a piece for each."""
        return self.piece(ring, j - 1) / (2 if j % 2 else 1)

    def taylor(self, ring: Ring, known: list[Polynomial], j: int) -> Polynomial:
        """Return s_j, extending the list `known`, which starts as [1]."""
        if self.is_generic:
            return self.piece(ring, j - 1) if j else ring.one
        if not self.is_quadratic:
            return exponential(partial(self.logarithm_term, ring), known, j)
        while len(known) <= j:
            known.append(self.piece(ring, 0) / 2 * known[-1] + (self.piece(ring, 1) * known[-2] if known[1:] else 0))
        return known[j]
