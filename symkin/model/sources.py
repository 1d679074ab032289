"""The pump P and the loss Γ of each mode."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from symkin._types import Array, Values
from symkin.errors import InputError
from symkin.formulas.evaluate import evaluate
from symkin.formulas.hints import is_file_name
from symkin.formulas.parser import is_sympy, parse
from symkin.formulas.tree import Node, number
from symkin.model.cancellation import bridge_across_zero
from symkin.model.entries import entry_text, from_plain
from symkin.model.features import formula_knots
from symkin.model.functions import SpectrumFunction, keywords_of
from symkin.model.naming import Naming
from symkin.model.sampling import sampled_knots
from symkin.tables import layouts
from symkin.tables.arrays import read_labelled

_NEAR_ZERO = 1e-2  # of the largest energy: a band that stays further away has no use for the function near ω = 0


@dataclass(frozen=True, eq=False)
class Source:
    """`name` is "pump" or "loss". `entry` is the text of the `formula`, the user's `function`, or a list by mode."""

    name: str
    entry: Any
    formula: Node | None = None
    function: SpectrumFunction | None = None

    @property
    def is_list(self) -> bool:
        return self.formula is None and self.function is None

    @property
    def defaults(self) -> dict[str, float]:
        return self.function.defaults if self.function else {}

    def __str__(self) -> str:
        text = self.function.stored()["function"] if self.function else "by mode" if self.is_list else self.entry
        return f"{self.name} {text}"

    @property
    def names(self) -> frozenset[str]:
        if self.function is not None:
            return frozenset(self.function.keywords)
        return self.formula.names - {"omega"} if self.formula else frozenset()

    @property
    def is_constant(self) -> bool:
        """Whether it is written as the same for all modes."""
        if self.is_list:
            return bool(np.ptp(self.entry) == 0)
        return self.formula is not None and "omega" not in self.formula.names

    def at(self, energies: Array, values: Values) -> Array:
        """Return the rates. For a list, the energies must be those of all modes."""
        if self.is_list:
            if len(self.entry) != len(energies):
                raise InputError(f"the {self.name} lists {len(self.entry)} rates for {len(energies)} modes")
            return np.asarray(self.entry)
        checked = partial(self._checked, values=values)
        if self.function is None or not np.any(np.abs(energies) <= _NEAR_ZERO * np.abs(energies).max(initial=0)):
            return checked(energies)
        bridge = bridge_across_zero(checked, unchecked=partial(self.function, values=values))
        return checked(energies) if bridge is None else bridge(energies)

    def _checked(self, energies: Array, values: Values) -> Array:
        if self.function is not None:
            rates = self.function(energies, values)
        else:
            assert self.formula is not None
            rates = np.broadcast_to(evaluate(self.formula, {**values, "omega": energies}), energies.shape)
        if np.any(wrong := ~((rates >= 0) & np.isfinite(rates))):
            where = "" if self.is_constant else f" at omega = {energies[wrong][0]:.6g}"
            fault = "negative" if rates[wrong][0] < 0 else "not a finite real number"
            raise InputError(f"the {self.name} must be at least 0, and is {fault}{where}")
        return rates

    def knots(self, values: Values, low: float, high: float) -> Array:
        """Cut the band into pieces that hide no narrow feature of the formula, or that samples of a function show."""
        if self.formula is None:
            knots = sampled_knots(lambda energies: self.at(energies, values), low, high)
        else:
            knots = formula_knots(self.formula, values, low, high)
        if knots is None:
            raise InputError(f"the {self.name} varies too quickly across the band for the continuum: use a finite L")
        return knots


def read_source(name: str, given: Any, taken: Collection[str], naming: Naming) -> Source | None:
    """Read a number, a formula, a function, a list or the name of a file. One that is zero everywhere is none."""
    given = from_plain({name: given})[name]
    if callable(given) and not is_sympy(given) and not hasattr(given, "shape"):
        return Source(name, given, function=SpectrumFunction(given, keywords_of(given, taken), f"the {name}"))
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and is_file_name(given))
    if isinstance(given, np.generic):
        given = given.item()
    is_table = is_file or hasattr(given, "shape") or isinstance(given, Mapping)
    if not is_table and (isinstance(given, str) or np.ndim(given) == 0):
        if isinstance(given, bool) or (isinstance(given, float) and not np.isfinite(given)):
            raise InputError(f"the {name} must be a finite number, not {given}")
        text = entry_text(given)
        source = Source(name, text, parse(text))
        if source.formula is not None and not source.formula.names:
            source.at(np.zeros(1), {})
        return None if source.formula == number(0) else source
    layout = layouts.by_mode(name, "rate", "rates", "P" if name == "pump" else "Gamma")
    table = read_labelled(given, f"the {name}", [layout])
    naming.written[f"the {name}"] = table.written
    rates = naming.by_mode(table, f"the {name}")
    if rates.size != max(rates.shape) or not rates.size:
        raise InputError(f"the {name} must be one list, with a rate for each mode")
    if rates.min() < 0:
        raise InputError(f"the {name} must be at least 0, and is negative in mode {np.argmin(rates) + 1}")
    return Source(name, rates.ravel()) if rates.any() else None
