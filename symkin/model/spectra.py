"""Noise spectra S(ω): the named ones, formulas, measured tables and Python functions."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from symkin._types import Array, Values
from symkin.errors import InputError, unknown
from symkin.formulas import tree
from symkin.formulas.evaluate import evaluate
from symkin.formulas.hints import refuse_file_name
from symkin.formulas.parser import formula_text, is_sympy, parse
from symkin.formulas.tree import Node
from symkin.model.environments import check_covered, foreign_spectrum
from symkin.model.functions import SpectrumFunction, keywords_of
from symkin.tables import layouts
from symkin.tables.arrays import read_numbers

_DRIVE = 0.1  # for each cavity, the default of the single cavity's Omega0
_MOST_CAVITIES = 20  # each has three parameters; a free choice, which keeps a slip of the hand from a huge formula


def _line(detuning: str, width: str) -> str:
    return f"{width}/((omega + {detuning})**2 + {width}**2/4)"


def _photons(detuning: str, width: str, drive: str) -> str:
    return f"{drive}**2/({detuning}**2 + {width}**2/4)"


def _cavities(count: int) -> str:
    triples = [(f"Delta{i}", f"kappa{i}", f"Omega{i}") for i in range(1, count + 1)]
    return " + ".join(f"{_photons(*triple)}*{_line(*triple[:2])}" for triple in triples)


_PHOTONS = _photons("Delta", "kappa", "Omega0")
_NAMED = {
    "lorentzian": f"{_PHOTONS}*{_line('Delta', 'kappa')}",
    "cavities": _cavities(2),
    "thermal-cavity": f"{_PHOTONS}*((nth + 1)*{_line('Delta', 'kappa')} + nth*{_line('-Delta', 'kappa')})",
    "gaussian": "exp(-(omega + Delta)**2/(2*kappa**2))",
    "ohmic": "omega/(1 - exp(-omega/T))",
}
_LIMITS = {"ohmic": ("T", "Max(omega, 0)")}


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A spectrum with exactly one of a formula, a table and a function, or with none if it is generic."""

    label: str
    formula: Node | None = None
    table: Array | None = None
    function: SpectrumFunction | None = None
    is_named: bool = False
    positive: frozenset[str] = frozenset()
    defaults: Mapping[str, float] = field(default_factory=dict)
    bindings: Mapping[str, Node] = field(default_factory=dict)  # for each of its own parameters, what stands for it
    at_zero: tuple[str, Node] | None = None  # one of its own parameters, and the limit of S where that vanishes

    @cached_property
    def names(self) -> frozenset[str]:
        in_formula = self.formula.names - {"omega"} if self.formula else frozenset()
        return in_formula.union(*(node.names for node in self.bindings.values()))

    @property
    def identity(self) -> int:
        """What tells two Python functions of one name apart."""
        return 0 if self.function is None else self.function.identity

    @property
    def is_lost(self) -> bool:
        return self.function is not None and self.function.is_lost

    def stored_function(self) -> dict[str, Any]:
        """Return the entry that stands for a Python function in a file, which cannot hold it."""
        return {} if self.function is None else {"spectrum": self.function.stored()}

    def bound(self, texts: Mapping[str, str]) -> "Spectrum":
        """Return the spectrum with formulas in place of some of its parameters."""
        if strange := [name for name in texts if name not in self.names]:
            raise unknown(f"parameter of {self.label[:40]} to bind", strange[0], sorted(self.names) or ["none"])
        nodes = {name: parse(text) for name, text in texts.items()}
        renamed = {name: name for name in self.names - set(nodes)}
        renamed |= {name: node.value for name, node in nodes.items() if node.op == "name"}
        vanishes = self.at_zero is not None and nodes.get(self.at_zero[0]) == tree.number(0)
        formula = self.at_zero[1] if self.at_zero and vanishes else self.formula
        return replace(
            self,
            label=f"{self.label} with {', '.join(f'{name}={text}' for name, text in texts.items())}",
            formula=formula and tree.substitute(formula, nodes),
            positive=frozenset(renamed[name] for name in self.positive if name in renamed),
            defaults={renamed[name]: value for name, value in self.defaults.items() if name in renamed},
            bindings={name: tree.substitute(node, nodes) for name, node in self.bindings.items()},
        )

    def _own_values(self, values: Values) -> dict[str, float]:
        return {
            name: values[node.value] if node.op == "name" else float(evaluate(node, values))
            for name, node in self.bindings.items()
        }

    def at(self, values: Values) -> "Spectrum":
        """Check the values of a named spectrum's own parameters, and take the limit where one of them needs it."""
        if not self.is_named or not self.names <= values.keys():
            return self
        for name, value in self._own_values(values).items():
            if self.at_zero is not None and (name, value) == (self.at_zero[0], 0):
                return replace(self, formula=self.at_zero[1])
            if _must_be_positive(name) and not value > 0:
                raise InputError(f"{name} must be positive, not {value:g}, in {self.label}")
        return self

    def may_vanish(self, name: str) -> bool:
        return self.at_zero is not None and self.bindings[self.at_zero[0]] == tree.name(name)

    @property
    def is_generic(self) -> bool:
        return self.formula is None and self.table is None and self.function is None

    @cached_property
    def _interpolant(self) -> Callable[[Array], Array]:
        from scipy.interpolate import PchipInterpolator

        assert self.table is not None
        with np.errstate(over="ignore"):  # SciPy divides by the slopes, which underflow in the tail of a line
            return PchipInterpolator(*self.table.T)  # monotone between the points, so never negative

    def __call__(self, omega: Array, values: Values) -> Array:
        """Return S(ω), checked to be a valid rate everywhere but at ω = 0, where it is 0 if it has no value."""
        result = self.unchecked(omega, values)
        if result.size and not 0 <= result.min() <= result.max() < np.inf:
            invalid = ~((result >= 0) & np.isfinite(result))
            if np.any(wrong := invalid & (omega != 0)):
                value, where = result[wrong][0], omega[wrong][0]
                fault = f"negative, {value:.3g}," if value < 0 else "not a finite real number"
                raise InputError(
                    f"the spectrum is {fault} at omega = {where:.6g}: it must be finite and at least 0 at every "
                    "difference of two mode energies, or with an interaction of two many-body energies"
                )
            result = np.where(invalid, 0.0, result)
        return result

    def unchecked(self, omega: Array, values: Values) -> Array:
        """Return S(ω) as it comes, which may be negative or not finite."""
        if self.formula is not None:
            result = evaluate(self.formula, {**values, "omega": omega})
        elif self.table is not None:
            first, last = self.table[[0, -1], 0]
            check_covered(omega, first, last)
            result = np.maximum(self._interpolant(np.clip(omega, first, last)), 0)
        elif self.function is not None:
            result = self.function(omega, self._own_values(values))
        else:
            raise InputError("the generic spectrum has no values: choose a named spectrum or give a formula")
        return result if result.shape == omega.shape else np.full(omega.shape, result)


def _must_be_positive(name: str) -> bool:
    return name.startswith("kappa") or name == "T"


def _unbound(names: Collection[str]) -> dict[str, Node]:
    return {name: tree.name(name) for name in sorted(names)}


def from_formula(given: object) -> Spectrum:
    """Return the spectrum for a name or a formula."""
    text = formula_text(given)
    key = text.lower()
    if key == "generic":
        return Spectrum(key)
    if count := re.fullmatch(r"cavities:([0-9]{1,4})", key):
        if not 1 <= int(count[1]) <= _MOST_CAVITIES:
            raise InputError(f"the number of cavities must be from 1 to the limit of {_MOST_CAVITIES}")
        formula = parse(_cavities(int(count[1])))
    elif key in _NAMED:
        formula = parse(_NAMED[key])
    else:
        formula = parse(text)
        if formula.names and "omega" not in formula.names:
            refuse_file_name(text)
            if re.fullmatch(r"[\w-]+", text):
                raise unknown("spectrum", text, [*_NAMED, "generic", "a formula in omega"])
            raise InputError("the formula for the spectrum does not contain omega, which is the name of the frequency")
        return Spectrum(" ".join(text.split()), formula)
    return Spectrum(
        key,
        formula,
        is_named=True,
        positive=frozenset(filter(_must_be_positive, formula.names)),
        defaults={name: _DRIVE for name in formula.names if name.startswith("Omega")},
        bindings=_unbound(formula.names - {"omega"}),
        at_zero=(_LIMITS[key][0], parse(_LIMITS[key][1])) if key in _LIMITS else None,
    )


def from_function(function: SpectrumFunction) -> Spectrum:
    label = function.stored()["function"]
    return Spectrum(label, function=function, defaults=function.defaults, bindings=_unbound(function.keywords))


def from_table(rows: Array) -> Spectrum:
    """Return the spectrum through the points (ω, S), given in any order."""
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise InputError("a spectrum table needs two columns, omega and S")
    table = np.unique(rows, axis=0)
    if len(table) < 2:
        raise InputError("a spectrum table needs at least two points")
    if np.any(repeated := np.diff(table[:, 0]) == 0):
        raise InputError(f"the spectrum table gives two values at omega = {table[1:, 0][repeated][0]:.6g}")
    if np.any(negative := table[:, 1] < 0):
        raise InputError(f"the spectrum table is negative at omega = {table[negative][0, 0]:.6g}")
    return Spectrum(f"table of {len(table)} points", table=table)


def read_spectrum(given: Mapping[str, Any], taken: Collection[str]) -> tuple[Spectrum, dict[str, Any]]:
    """Return the spectrum from the arguments of a reservoir, and the argument that gives it again."""
    if "spectrum_table" in given:
        rows = read_numbers(given["spectrum_table"], "spectrum_table", [layouts.SPECTRUM])
        is_pair = rows.ndim == 2 and len(rows) == 2 < rows.shape[1]  # (omega, S), each a list
        spectrum = from_table(rows.T if is_pair else rows)
        return spectrum, {"spectrum_table": spectrum.table}
    value = given.get("spectrum", "lorentzian")
    if isinstance(value, list | tuple | np.ndarray):
        raise InputError(
            "the spectrum must be a name, a formula or a function. Give points as spectrum_table "
            "(--spectrum-table): rows of omega and S, or the pair (omega, S)"
        )
    if (function := foreign_spectrum(value)) is not None:
        return from_function(SpectrumFunction(function, given=value)), {"spectrum": value}
    if callable(value) and not is_sympy(value):
        spectrum = from_function(SpectrumFunction(value, keywords_of(value, taken)))
        return spectrum, spectrum.stored_function() if spectrum.is_lost else {"spectrum": value}
    spectrum = from_formula(value)
    return spectrum, {"spectrum": spectrum.label}
