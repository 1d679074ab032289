"""Noise spectra S(ω): the named ones, formulas, measured tables and Python functions."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from symkin._types import Array
from symkin.errors import InputError, unknown
from symkin.formulas.evaluate import evaluate
from symkin.formulas.parser import formula_text, parse
from symkin.formulas.tree import Node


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


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A spectrum with exactly one of a formula, a table and a function, or with none if it is generic."""

    label: str
    formula: Node | None = None
    table: Array | None = None
    function: Callable[[Array], Any] | None = None
    is_named: bool = False
    positive: frozenset[str] = frozenset()
    defaults: Mapping[str, float] = field(default_factory=dict)

    @property
    def names(self) -> frozenset[str]:
        return self.formula.names - {"omega"} if self.formula else frozenset()

    @property
    def is_generic(self) -> bool:
        return self.formula is None and self.table is None and self.function is None

    @cached_property
    def _interpolant(self) -> Callable[[Array], Array]:
        from scipy.interpolate import PchipInterpolator

        assert self.table is not None
        return PchipInterpolator(*self.table.T)  # monotone between the points, so never negative

    def __call__(self, omega: Array, values: Mapping[str, float]) -> Array:
        """Return S(ω), which is checked to be a valid rate everywhere but at ω = 0, where nothing depends on it."""
        result = self._unchecked(omega, values)
        if result.size and not 0 <= result.min() <= result.max() < np.inf:
            invalid = ~((result >= 0) & np.isfinite(result))
            if np.any(wrong := invalid & (omega != 0)):
                value, where = result[wrong][0], omega[wrong][0]
                fault = f"negative, {value:.3g}," if value < 0 else "not a finite real number"
                raise InputError(
                    f"the spectrum is {fault} at omega = {where:.6g}: it must be finite and at least 0 at every "
                    "difference of two mode energies"
                )
            result = np.where(invalid, 0.0, result)
        return result

    def _unchecked(self, omega: Array, values: Mapping[str, float]) -> Array:
        if self.formula is not None:
            result = evaluate(self.formula, {**values, "omega": omega})
        elif self.table is not None:
            first, last, slack = self.table[0, 0], self.table[-1, 0], 1e-12 * np.ptp(self.table[:, 0])
            if omega.min() < first - slack or omega.max() > last + slack:
                raise InputError(
                    f"the spectrum table covers omega from {first:.6g} to {last:.6g}, but the band needs it from "
                    f"{omega.min():.6g} to {omega.max():.6g}"
                )
            result = np.maximum(self._interpolant(np.clip(omega, first, last)), 0)
        elif self.function is not None:
            result = call_on_array(self.function, omega, "the spectrum")
        else:
            raise InputError("the generic spectrum has no values: choose a named spectrum or give a formula")
        return result if result.shape == omega.shape else np.full(omega.shape, result)


def call_on_array(function: Callable[..., Any], omega: Array, what: str) -> Array:
    """Apply a user's function of one energy, whether or not it takes arrays."""
    with np.errstate(all="ignore"):
        try:
            result = np.asarray(function(omega.copy()))
        except (TypeError, ValueError):
            result = np.array([function(x) for x in omega.ravel()]).reshape(omega.shape)
    if result.dtype.kind not in "biuf" or result.shape not in ((), omega.shape):
        raise InputError(f"the function for {what} must return one real number for each energy")
    return np.broadcast_to(result, omega.shape).astype(float)


def from_formula(given: object) -> Spectrum:
    """Return the spectrum for a name or a formula."""
    text = formula_text(given)
    key = text.lower()
    if key == "generic":
        return Spectrum(key)
    if count := re.fullmatch(r"cavities:([0-9]{1,4})", key):
        if not 1 <= int(count[1]) <= 20:
            raise InputError("the number of cavities must be from 1 to the limit of 20")
        formula = parse(_cavities(int(count[1])))
    elif key in _NAMED:
        formula = parse(_NAMED[key])
    else:
        formula = parse(text)
        if formula.names and "omega" not in formula.names:
            if re.fullmatch(r"[\w-]+", text):
                raise unknown("spectrum", text, [*_NAMED, "generic", "a formula in omega"])
            raise InputError("the formula for the spectrum does not contain omega, which is the name of the frequency")
        return Spectrum(" ".join(text.split()), formula)
    positive = frozenset(name for name in formula.names if name.startswith("kappa") or name == "T")
    drives = {name: 0.1 for name in formula.names if name.startswith("Omega")}
    return Spectrum(key, formula, is_named=True, positive=positive, defaults=drives)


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
