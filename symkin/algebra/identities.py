"""Proofs that an expression is zero for all real values of its symbols.

The expression is written as one fraction of polynomials. Their generators are the symbols and a few functions of them:
hyperbolic and circular functions become powers of exponentials, and powers of a root are reduced by its equation.
Each step is an identity, so a numerator that cancels is a proof. One that does not may still be zero, by a relation
between the generators that is not known here.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symkin.algebra.rational_functions import Polynomial, as_fraction, atoms_of, by_power, factored, factored_if_small

# A longer argument of a function is left as it is written, which can cost a proof but never gives a false one. A free
# choice: far more than anyone types inside exp(...), and still quick to factor.
_ARGUMENT_TERMS = 200
# Of one generator, that an exponential or a root is written as. A GCD's cost grows with it: exp(x) beside exp(x/10⁶)
# would be a power of a million. A free choice above the small multiples that a Taylor series brings.
_HIGHEST_POWER = 64


class Numerator(NamedTuple):
    """A polynomial that vanishes where the expression does, and what its generators stand for."""

    polynomial: Polynomial
    generators: list[sp.Expr]

    @property
    def is_rational(self) -> bool:
        """Whether it holds only symbols, so that it is zero only if it has no term."""
        degrees = self.polynomial.degrees()
        return all(meaning.is_Symbol for meaning, degree in zip(self.generators, degrees, strict=False) if degree > 0)


def _all_atoms(expressions: Iterable[sp.Expr], definitions: Collection[sp.Symbol]) -> list[sp.Expr]:
    return [atom for atom in atoms_of(*expressions) if atom not in definitions]


def _tidy(argument: sp.Expr) -> sp.Expr:
    return factored_if_small(argument, _ARGUMENT_TERMS)


def _in_few_functions(item: sp.Expr) -> sp.Expr:
    """Rewrite the functions in an expression, and give equal arguments one form."""
    if not item.args:
        return item
    arguments = [_in_few_functions(argument) for argument in item.args]
    if item.is_Add or item.is_Mul or (item.is_Pow and item.exp.is_Integer):
        return item.func(*arguments)
    if item.is_Pow and not item.exp.is_Rational:
        return sp.exp(arguments[1] * _in_few_functions(sp.log(item.base)))
    item = item.func(*map(_tidy, arguments))
    if isinstance(item, sp.log):
        return sp.expand_log(item, factor=True)
    for function in item.atoms(HyperbolicFunction, TrigonometricFunction, sp.erf):
        item = item.xreplace({function: function.rewrite(sp.erfc if isinstance(function, sp.erf) else sp.exp)})
    return item


def _exponent_terms(exponential: sp.Expr) -> list[tuple[sp.Rational, sp.Expr]]:
    """Split the exponent into terms, each a number and the rest."""
    exponent = exponential.as_base_exp()[1]
    if factored(exponent, _ARGUMENT_TERMS) is not None:
        exponent = sp.expand(exponent)
    return [_tidy(term).as_coeff_Mul(rational=True) for term in sp.Add.make_args(exponent)]


def _common_units(numbers: Iterable[sp.Rational]) -> dict[sp.Rational, sp.Rational]:
    """Give each number a unit of which it is a small whole multiple, with few units in all."""
    groups: list[list[sp.Rational]] = []
    for number in sorted(numbers, key=abs):
        fitting = (group for group in groups if abs(number) <= _HIGHEST_POWER * sp.gcd([*group, number]))
        if (group := next(fitting, None)) is None:
            groups.append([number])
        else:
            group.append(number)
    return {number: abs(sp.gcd(group)) for group in groups for number in group}


class _Generators:
    """Writes atoms as products of new symbols. `meanings` says what each is, and `roots` what its power is."""

    def __init__(self, atoms: Collection[sp.Expr]) -> None:
        self.meanings: dict[sp.Symbol, sp.Expr] = {}
        self.roots: dict[sp.Symbol, tuple[int, sp.Expr]] = {}
        self._written: dict[sp.Expr, sp.Expr] = {}
        self._symbols: dict[sp.Expr, sp.Symbol] = {}
        # Outer roots come first, since reducing one brings in those under it.
        atoms = sorted(self._with_radicands(atoms), key=lambda atom: (-sp.count_ops(atom), sp.default_sort_key(atom)))
        self._write_exponentials([atom for atom in atoms if atom is sp.E or isinstance(atom, sp.exp)])
        for atom in atoms:
            if atom not in self._written and not atom.is_Symbol:
                self._written[atom] = self._write_other(atom, atoms)

    def in_symbols(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self._written)

    def _with_radicands(self, atoms: Collection[sp.Expr]) -> set[sp.Expr]:
        under = [atom.args[0] for atom in atoms if atom.is_Pow or isinstance(atom, sp.Abs)]
        return {*atoms, *self._with_radicands(_all_atoms(under, ()))} if under else set(atoms)

    def _symbol(self, meaning: sp.Expr) -> sp.Symbol:
        if meaning not in self._symbols:
            self._symbols[meaning] = sp.Dummy()
            self.meanings[self._symbols[meaning]] = meaning
        return self._symbols[meaning]

    def _write_exponentials(self, exponentials: list[sp.Expr]) -> None:
        terms = {atom: [term for term in _exponent_terms(atom) if term[0]] for atom in exponentials}
        numbers = defaultdict(set)
        for number, rest in (term for own in terms.values() for term in own):
            numbers[rest].add(number)
        units = {rest: _common_units(found) for rest, found in numbers.items()}
        for atom, own in terms.items():
            self._written[atom] = sp.S.One
            for number, rest in own:
                unit = units[rest][number]
                self._written[atom] *= self._symbol(sp.exp(unit * rest)) ** (number / unit)

    def _write_other(self, atom: sp.Expr, atoms: Collection[sp.Expr]) -> sp.Expr:
        if atom.is_Pow and atom.exp.is_Rational:
            siblings = (other for other in atoms if other.is_Pow and other.base == atom.base and other.exp.is_Rational)
            degree = math.lcm(*(other.exp.q for other in siblings))
            if degree <= _HIGHEST_POWER:
                symbol = self._symbol(atom.base ** sp.Rational(1, degree))
                self.roots[symbol] = (degree, atom.base)
                return symbol ** (atom.exp * degree)
        symbol = self._symbol(atom)
        if atom is sp.I or isinstance(atom, sp.Abs):
            self.roots[symbol] = (2, atom**2)
        return symbol


def _reduced(polynomial: Polynomial, index: int, degree: int, radicand: tuple[Polynomial, Polynomial]) -> Polynomial:
    """Lower the powers of a generator r by r^degree = top/bottom. The result is multiplied by a power of the bottom."""
    top, bottom = radicand
    root, most = polynomial.context().gen(index), max(0, int(polynomial.degrees()[index])) // degree
    result = 0 * polynomial
    for power, part in by_power(polynomial, index).items():
        whole, rest = divmod(power, degree)
        result += part * root**rest * top**whole * bottom ** (most - whole)
    return result


def _written_out(atom: sp.Expr, definitions: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    while not atom.free_symbols.isdisjoint(definitions):
        atom = atom.xreplace(definitions)
    return atom


def _with_roots_reduced(
    fraction: tuple[Polynomial, Polynomial], generators: _Generators, variables: list[sp.Symbol], most: int
) -> Polynomial | None:
    """Return the numerator after each root's equation has been used, or None if it outgrows `most` terms."""
    top, bottom = fraction
    for symbol, (degree, base) in generators.roots.items():
        radicand = as_fraction(generators.in_symbols(base), most, variables)
        if radicand is None:
            return None
        index = variables.index(symbol)
        top = _reduced(top, index, degree, radicand)
        bottom = _reduced(bottom, index, degree, radicand)
        if len(top) > most or bottom.is_zero():
            return None
    return top


def _with_relations(
    expression: sp.Expr, most: int, definitions: Mapping[sp.Symbol, sp.Expr], positive: Collection[str]
) -> Numerator | None:
    """Return the numerator in generators that know the relations between functions, and those of roots."""
    atoms = _all_atoms([expression, *definitions.values()], definitions)
    full = {atom: _written_out(atom, definitions) for atom in atoms}
    symbols = set().union(*(atom.free_symbols for atom in full.values()))
    signed = {
        x: sp.Dummy(x.name, positive=True) if x.name in positive else sp.Dummy(x.name, real=True) for x in symbols
    }
    rewritten = {atom: _in_few_functions(value.xreplace(signed)) for atom, value in full.items()}
    generators = _Generators(_all_atoms(rewritten.values(), ()))
    known = {**definitions, **{atom: generators.in_symbols(value) for atom, value in rewritten.items()}}
    variables = [*generators.meanings, *sorted(signed.values(), key=sp.default_sort_key)]
    fraction = as_fraction(expression, most, variables, known)
    top = None if fraction is None else _with_roots_reduced(fraction, generators, variables, most)
    if top is None:
        return None
    plain = {dummy: symbol for symbol, dummy in signed.items()}
    meanings = [generators.meanings.get(variable, variable).xreplace(plain) for variable in variables]
    return Numerator(top, meanings)


def numerator(
    expression: sp.Expr,
    most: int,
    *,
    definitions: Mapping[sp.Symbol, sp.Expr] | None = None,
    positive: Collection[str] = (),
) -> Numerator | None:
    """Return the numerator of the expression, or None if that takes more than `most` terms.

    `definitions` are the named pieces in it, each after those that it uses. `positive` names such symbols.
    """
    definitions = definitions or {}
    atoms = _all_atoms([expression, *definitions.values()], definitions)
    fraction = as_fraction(expression, most, atoms, definitions)
    plain = None if fraction is None else Numerator(fraction[0], atoms)
    if all(atom.is_Symbol for atom in atoms) or (plain is not None and plain.is_rational):
        return plain
    return _with_relations(expression, most, definitions, positive) or plain


def is_proved_zero(
    expression: sp.Expr,
    most: int,
    *,
    definitions: Mapping[sp.Symbol, sp.Expr] | None = None,
    positive: Collection[str] = (),
) -> bool:
    """Tell whether the numerator cancels. False says nothing about the expression."""
    found = numerator(expression, most, definitions=definitions, positive=positive)
    return found is not None and bool(found.polynomial.is_zero())
