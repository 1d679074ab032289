"""Lazy power-series arithmetic on formulas, over any field of coefficients."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from fractions import Fraction
from functools import cache
from typing import Protocol

from symkin.algebra.recurrences import Coefficient, logarithm_terms, product_terms
from symkin.errors import InputError
from symkin.formulas import tree as f
from symkin.formulas.functions import is_kink
from symkin.formulas.parser import derivative
from symkin.formulas.tree import Node

# The search for the first term must end, as a part may be zero altogether. A free choice, far above the order to which
# a part of a physical spectrum vanishes.
_DEEPEST_ZERO = 24


class NoSeries(InputError):
    """The formula has no power series. The message continues "the formula ..."."""


class _Undecided(NoSeries):
    pass


class Field(Protocol):
    """Coefficients. They support * and /, with each other and with ints."""

    def constant(self, node: Node) -> Coefficient: ...

    def function(self, name: str, value: Coefficient) -> Coefficient: ...

    def power(self, value: Coefficient, exponent: Fraction) -> Coefficient: ...

    def total(self, terms: list[Coefficient]) -> Coefficient: ...

    def is_zero(self, value: Coefficient) -> bool | None:
        """None says that the field cannot tell."""

    def working(self) -> AbstractContextManager[None]:
        """Return the context in which coefficients are computed."""

    def sharpened(self) -> "Field | None":
        """Return the same field with more digits, if there is one."""


class Series:
    """Σ c_n xⁿ from n = start to stop. A coefficient is the sum of the terms that `rule` gives, made on first use."""

    def __init__(
        self, field: Field, rule: Callable[[int], list[Coefficient]], start: int = 0, stop: float = math.inf
    ) -> None:
        self.field, self.rule, self.start, self.stop = field, rule, start, stop
        self.known: list[Coefficient] = []

    def __getitem__(self, n: int) -> Coefficient:
        if not self.start <= n <= self.stop:
            return self.field.total([])
        while len(self.known) <= n - self.start:
            with self.field.working():
                self.known.append(self.field.total(self.rule(self.start + len(self.known))))
        return self.known[n - self.start]

    def lacks(self, n: int) -> bool:
        """Tell whether a coefficient is zero. The series may be divided by it, so a doubt is an error."""
        if (is_zero := self.field.is_zero(self[n])) is None:
            raise _Undecided("has a part that can be neither proved zero nor told from zero")
        return is_zero

    def valuation(self) -> int:
        """Return the lowest power that occurs."""
        for n in range(self.start, self.start + _DEEPEST_ZERO):
            if not self.lacks(n):
                return n
        raise NoSeries(f"has a part that is zero, or vanishes to more than the limit of order {_DEEPEST_ZERO}")

    def regular(self) -> "Series":
        """Return the series, once it is clear that no negative power is left."""
        if not all(map(self.lacks, range(self.start, 0))):
            raise NoSeries("is singular")
        return self if self.start >= 0 else Series(self.field, lambda n: [self[n]], 0, self.stop)

    def unit(self) -> tuple[int, "Series"]:
        """Return v and u such that the series is x^v·u, with u(0) ≠ 0."""
        v = self.valuation()
        return v, Series(self.field, lambda n: [self[n + v]], 0, self.stop - v)

    def __mul__(self, other: "Series") -> "Series":
        def rule(n: int) -> list[Coefficient]:
            first, last = max(self.start, n - other.stop), min(self.stop, n - other.start)
            return product_terms(self, other, n, int(first), int(last))

        return Series(self.field, rule, self.start + other.start, self.stop + other.stop)

    def power(self, exponent: Fraction) -> "Series":
        """Use u·y' = p·u'·y for y = u^p."""
        try:
            v, u = self.unit()
        except _Undecided:
            if exponent.denominator != 1 or exponent < 0:
                raise
            return _product([self] * exponent.numerator)  # which divides by nothing
        if v and exponent.denominator != 1:
            raise NoSeries("has a root of something that vanishes")
        p, q, shift = exponent.numerator, exponent.denominator, int(v * exponent)

        def rule(index: int) -> list[Coefficient]:
            if (n := index - shift) == 0:
                return [self.field.power(u[0], exponent)]
            steps = range(1, int(min(n, u.stop)) + 1)
            return [u[i] * y[index - i] * (p * i - q * (n - i)) / u[0] / (q * n) for i in steps]

        y = Series(self.field, rule, shift, self.stop * p if q == 1 and p > 0 else math.inf)
        return y

    def logarithm_without_constant(self) -> "Series":
        """Return log(u/u(0)), for a series u that starts with a constant."""

        def rule(n: int) -> list[Coefficient]:
            return logarithm_terms(self.__getitem__, y, n, int(min(n, self.stop)))

        y = Series(self.field, rule, 1)
        return y


def _sum(field: Field, parts: list[Series]) -> Series:
    def rule(n: int) -> list[Coefficient]:
        return [part[n] for part in parts if part.start <= n <= part.stop]

    return Series(field, rule, min(part.start for part in parts), max(part.stop for part in parts))


def _product(parts: list[Series]) -> Series:
    half = len(parts) // 2
    return _product(parts[:half]) * _product(parts[half:]) if half else parts[0]


class Expander:
    """Expands formulas about `variable` = 0."""

    def __init__(self, field: Field, variable: str) -> None:
        self.field, self.variable = field, variable
        self.series = cache(self._series)

    def _constant(self, node: Node, power: int = 0) -> Series:
        return Series(self.field, lambda _: [self.field.constant(node)], power, power)

    def _series(self, node: Node) -> Series:
        if self.variable not in node.names:
            return self._constant(node)
        if node.op == "name":
            return self._constant(f.number(1), 1)
        if node.op in ("add", "mul"):
            parts = [self.series(arg) for arg in node.args]
            return _sum(self.field, parts) if node.op == "add" else _product(parts)
        if node.op == "pow":
            base, exponent = node.args
            if exponent.op == "number":
                return self.series(base).power(exponent.value)
            return self.series(f.call("exp", f.multiply(exponent, f.call("log", base))))
        if is_kink(node.op):
            raise NoSeries(f"contains {node.op}(...), which is not smooth")
        return self._composed(node.op, node.args[0])

    def _composed(self, function: str, argument: Node) -> Series:
        """Use y' = f'(u)·u' for y = f(u). The series of f'(u) may refer to y, but only to its earlier terms."""
        u = self.series(argument).regular()
        if function == "log" and u.lacks(0):
            raise NoSeries("has a logarithm of something that vanishes")
        outer = cache(lambda: self.series(derivative(function, argument)))

        def rule(n: int) -> list[Coefficient]:
            if n == 0:
                return [self.field.function(function, u[0])]
            return [u[i] * outer()[n - i] * i / n for i in range(1, int(min(n, u.stop)) + 1)]

        return Series(self.field, rule)

    def logarithm(self, node: Node) -> tuple[Fraction, Series]:
        """Return v and the series of log(F/(c·x^v)), where c·x^v is the leading term of the formula F.

        Products, powers and exponentials are taken apart first, so that constant factors never enter.
        """
        if self.variable not in node.names:
            return Fraction(0), Series(self.field, lambda _: [], 1, 0)
        if node.op == "mul":
            powers, parts = zip(*map(self.logarithm, node.args), strict=True)
            return sum(powers, Fraction(0)), _sum(self.field, list(parts))
        if node.op == "pow" and self.variable not in node.args[1].names:
            (v, inner), exponent = self.logarithm(node.args[0]), node.args[1]
            if v and (exponent.op != "number" or exponent.value.denominator != 1):
                raise NoSeries("has a root of something that vanishes")
            return v * exponent.value if v else v, self._constant(exponent) * inner
        if node.op == "exp":
            argument = self.series(node.args[0]).regular()
            return Fraction(0), Series(self.field, lambda n: [argument[n]], 1, argument.stop)
        valuation, unit = self.series(node).unit()
        return Fraction(valuation), unit.logarithm_without_constant()


def _logarithm(field: Field, formula: Node) -> tuple[Fraction, Series]:
    try:
        return Expander(field, "omega").logarithm(formula)
    except _Undecided:
        if (sharper := field.sharpened()) is None:
            raise
    return _logarithm(sharper, formula)


def log_spectrum(field: Field, formula: Node) -> Series:
    """Return the series of log(S(ω)/S(0)), or say why there is none."""
    try:
        if kink := f.find_kink(formula, "omega"):
            raise NoSeries(f"contains {kink}(...), which is not smooth")
        if formula == f.number(0):
            raise NoSeries("vanishes")
        valuation, series = _logarithm(field, formula)
        if valuation:
            raise NoSeries("vanishes, S(0) = 0," if valuation > 0 else "is singular")
    except NoSeries as error:
        raise InputError(
            f"the series needs a spectrum that is smooth and positive at omega = 0, but this one {error} there; "
            "the direct solvers (steady, evolve) still apply"
        ) from None
    return series
