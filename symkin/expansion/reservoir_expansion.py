"""The pieces of one reservoir's own spectrum. The steady state needs only the sum of all, but heat needs each apart.

A spectrum with its strength is g·S(ω) = S_m·ω^m·(1 + s₁ω + ...), where m is 0 unless S(0) = 0. The bracket has the
pieces of `spectrum_expansion.py`, with the reservoir's name attached: beta0_hot, g2_hot, ...
"""

import re
from collections.abc import Collection, Mapping, Sequence

import sympy as sp

from symkin.algebra.coefficient_fields import SymbolicField, fresh
from symkin.algebra.power_series import Expander, NoSeries
from symkin.errors import InputError
from symkin.expansion.spectrum_expansion import Expansion, shape, spectrum_formula
from symkin.formulas import tree as f
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node
from symkin.model.reservoirs import Bath
from symkin.model.setup import Setup


def suffixes(baths: Sequence[Bath]) -> list[str]:
    """Return what marks the pieces of each reservoir: its name, or its place if the names are too alike."""
    places = [f"_{place}" for place in range(1, len(baths) + 1)]
    words = [re.sub(r"[^A-Za-z0-9]", "", bath.entries.get("name", "")) for bath in baths]
    marks = [f"_{word}" if word else place for word, place in zip(words, places, strict=True)]
    return marks if len(set(marks)) == len(marks) else places


def strength_times_spectrum(bath: Bath, fixed: Mapping[str, float]) -> Node:
    return f.fix(f.multiply(bath.strength, spectrum_formula(bath.spectrum.at(fixed))), fixed)


def is_silent(bath: Bath, fixed: Mapping[str, float]) -> bool:
    """Tell whether the reservoir has no strength or no spectrum."""
    return not bath.spectrum.is_generic and to_sympy(strength_times_spectrum(bath, fixed)) == 0


class ReservoirExpansion(Expansion):
    """`power` is m and `leading` the symbol of S_m. The field is its own, so the model's pieces keep their names."""

    def __init__(self, setup: Setup, fixed: Mapping[str, float], bath: Bath, suffix: str) -> None:
        self.field = SymbolicField(setup.names, {"kappa", "nu", *setup.spectrum.positive})
        self.shown, self.is_generic, self._suffix = {}, False, suffix
        self.formula = strength_times_spectrum(bath, fixed)
        self.names = self.formula.names - {"omega"}
        try:
            series = Expander(self.field, "omega").series(self.formula).regular()
            self.power = series.valuation()
            if self.power % 2:
                raise NoSeries("changes its sign")
        except NoSeries as error:
            raise InputError(
                f"a closed form of heat needs each reservoir's own series, but the spectrum of {bath.name} {error} "
                "at omega = 0; steady gives the number"
            ) from None
        self.leading = fresh(f"S{self.power}{suffix}", setup.names)
        self.field.definitions[self.leading] = self.closed(series[self.power])
        bracket = f.multiply(shape(self.formula), f.power(f.name("omega"), f.number(-self.power)))
        self._expand(bracket if self.power else shape(self.formula), suffix)

    def definitions(self, symbols: Collection[sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        """Return what the symbols rest on, with the steps t1, t2, ... marked as this reservoir's."""
        needed = self.field.needed(symbols)
        steps = set(needed) - {self.leading, *self.symbols}
        marked = {step: fresh(step.name + (self._suffix or "_0"), self.field.taken) for step in steps}
        return {marked.get(symbol, symbol): value.xreplace(marked) for symbol, value in needed.items()}
