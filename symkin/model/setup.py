"""A model as the rest of symkin sees it: read, checked, and with its parameters still open."""

import json
import math
import re
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError, choose, unknown
from symkin.formulas.parser import formula_text, is_sympy, parse
from symkin.model import bands, spectra
from symkin.model.parameters import COMMON, DEFAULTS, check_formula_names, overlay, read_values
from symkin.model.system import System
from symkin.tables import reader as tables
from symkin.tables.arrays import read_numbers

STATISTICS = {"bose": 1, "fermi": -1, "classical": 0}
COUPLINGS = ("uniform", "every-site", "first-site")
SPECTRUM_KEYS = ("spectrum", "spectrum_table")
BAND_KEYS = ("band", "energies", "dispersion", "density", "hopping")
KEYS = (*SPECTRUM_KEYS, *BAND_KEYS, "edges", "sites", "statistics", "coupling", "parameters")


class Setup:
    """`given` holds the arguments of `Model`."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        for group in (SPECTRUM_KEYS, BAND_KEYS, ("coupling", "sites")):
            if len(both := [key for key in group if key in given]) > 1:
                raise InputError(f"give either {both[0]} or {both[1]}, not both")
        for key, needed in (("edges", "density"), ("density", "edges"), ("sites", "hopping")):
            if key in given and needed not in given:
                raise InputError(f"{key} needs {needed} as well")
        self.spectrum, spectrum_entry = _read_spectrum(given)
        self.band, band_entries = _read_band(given)
        self.entries: dict[str, Any] = (
            spectrum_entry
            | band_entries
            | {"statistics": choose("statistics", given.get("statistics", "bose"), STATISTICS)}
        )
        if "sites" not in given:
            self.entries["coupling"] = choose("coupling", given.get("coupling", "uniform"), COUPLINGS)
        if self.coupling != "uniform" and not self.band.has_sites and self.band.label != "generic":
            raise InputError(f"the band ({self.band.label}) has no sites, so its coupling must be uniform")
        self.names = self.spectrum.names | self.band.names
        check_formula_names(self.names)
        self.entries["parameters"] = self.read(given.get("parameters", {}))

    @property
    def statistics(self) -> str:
        return str(self.entries["statistics"])

    @property
    def sigma(self) -> int:
        """+1 for bosons, −1 for fermions and 0 for classical particles."""
        return STATISTICS[self.statistics]

    @property
    def coupling(self) -> str:
        """The name of the coupling, or "sites" where they are listed."""
        return str(self.entries.get("coupling", "sites"))

    @property
    def parameters(self) -> dict[str, float]:
        """The values that the model was given."""
        return dict(self.entries["parameters"])

    def read(self, given: Mapping[str, Any]) -> dict[str, float]:
        """Check parameter values one by one."""
        values = read_values(given)
        for name, value in values.items():
            if name not in self.names and name not in COMMON:
                raise unknown("parameter", name, list(dict.fromkeys([*sorted(self.names), "L", "N", "nu", "chi"])))
            if (name == "kappa" or name in self.spectrum.positive) and value <= 0:
                raise InputError(f"{name} must be positive, not {value:g}")
            if name in ("Delta", "kappa", "J", "Omega0") and name not in self.names:
                warnings.warn(f"{name} has no effect: this model does not contain it", AccuracyWarning, stacklevel=2)
        if self.sigma < 0 and values.get("nu", 0) > 1:
            raise InputError(f"nu must be at most 1 for fermions, not {values['nu']:g}")
        size, count = values.get("L"), self.band.mode_count
        if count is not None and size not in (None, count):
            raise InputError(f"L={size:g} conflicts with the band, which has {count} modes: leave L out")
        dimension = self.band.dimension
        if size is not None and math.isfinite(size) and min(size, 1e9) ** dimension > limits.MODES:
            hint = " (L counts the sites along one side)" if dimension > 1 else ""
            raise InputError(f"L={size:g} is past the limit of {limits.MODES} modes{hint}; L=inf is the continuum")
        return {name: value for name, value in values.items() if name in self.names | {"L", "N", "nu", "chi"}}

    def system(self, given: Mapping[str, Any]) -> System:
        """Complete the parameters from the model's and the defaults, and check them together."""
        defaults = {**DEFAULTS, **self.spectrum.defaults, "L": self.band.mode_count or DEFAULTS["L"]}
        values = overlay(defaults, self.entries["parameters"], self.read(given))
        if missing := sorted(self.names - {"nu"} - set(values)):
            hint = " (Euler's number is exp(1))" if {"e", "E"} & set(missing) else ""
            raise InputError(f"no value for {', '.join(missing)}: give {missing[0]}=VALUE{hint}")
        names = [*sorted(self.names - {"nu", "chi"}), "L", "N", "nu", "chi"]
        system = self.system_at({name: float(values[name]) for name in names if name in values})
        if system.is_continuum and "nu" not in values:
            raise InputError("L=inf needs the filling in place of N: give nu=VALUE")
        if self.sigma < 0 and system.particles > system.modes:
            raise InputError(f"N={system.particles:g} fermions do not fit into {system.modes:g} modes: lower N")
        return system

    def system_at(self, parameters: Mapping[str, float]) -> System:
        """Return the system for parameters that are complete, and have been checked."""
        return System(self.band, self.sigma, self.spectrum, self.coupling, dict(parameters))

    def replace(self, **entries: Any) -> "Setup":
        return Setup(self.entries | entries)

    def to_json(self) -> dict[str, Any]:
        """Return the arguments as plain data. A Python function cannot be stored, so its name stands for it."""
        data = {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in self.entries.items()}
        if self.spectrum.function is not None:
            data["spectrum"] = {"function": self.spectrum.label}
        if np.iscomplexobj(matrix := self.entries.get("hopping", 0)):
            data["hopping"] = {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}
        return data | {"parameters": {k: "inf" if math.isinf(v) else v for k, v in self.parameters.items()}}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Setup":
        entries = dict(data)
        if isinstance(spectrum := entries.get("spectrum"), dict):
            entries["spectrum"] = _LostFunction(spectrum["function"])
        if isinstance(matrix := entries.get("hopping"), dict):
            entries["hopping"] = np.array(matrix["real"]) + 1j * np.array(matrix["imag"])
        return cls(entries)

    @cached_property
    def _key(self) -> tuple[str, int]:
        function = self.spectrum.function
        return json.dumps(self.to_json(), sort_keys=True), 0 if isinstance(function, _LostFunction) else id(function)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Setup) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __str__(self) -> str:
        sites = ", ".join(map(str, self.entries.get("sites", ())))
        coupling = f"coupled at sites {sites}" if sites else f"{self.coupling} coupling"
        return f"{self.spectrum.label}; {self.band.label}; {self.statistics}; {coupling}"


class _LostFunction:
    """Stands in a loaded result for the Python function that was its spectrum."""

    def __init__(self, label: str) -> None:
        self.__name__ = label

    def __call__(self, omega: Array) -> NoReturn:
        raise InputError(f"the spectrum was the Python function {self.__name__}, which a saved result does not hold")


def _read_spectrum(given: Mapping[str, Any]) -> tuple[spectra.Spectrum, dict[str, Any]]:
    if "spectrum_table" in given:
        spectrum = spectra.from_table(read_numbers(given["spectrum_table"], "spectrum_table", [tables.SPECTRUM]))
        return spectrum, {"spectrum_table": spectrum.table}
    value = given.get("spectrum", "lorentzian")
    if callable(value) and not is_sympy(value):
        label = re.sub(r"\W", "", getattr(value, "__name__", type(value).__name__))
        return spectra.Spectrum(label, function=value), {"spectrum": value}
    spectrum = spectra.from_formula(value)
    return spectrum, {"spectrum": spectrum.label}


def _read_band(given: Mapping[str, Any]) -> tuple[bands.Band, dict[str, Any]]:
    def text(value: object) -> str:
        return " ".join(formula_text(value).split())

    if "energies" in given:
        energies = read_numbers(given["energies"], "energies", [tables.ENERGIES])
        if energies.size > limits.MODES:
            raise InputError(f"{energies.size} energies are past the limit of {limits.MODES} modes")
        band = bands.EnergyList(energies[:, 0] if energies.shape[1:] == (1,) else energies)
        return band, {"energies": band.energies}
    if "hopping" in given:
        matrix, sites = read_numbers(given["hopping"], "hopping", [], "iufc"), given.get("sites")
        if len(matrix) > limits.DENSE_LEVELS:
            raise InputError(f"a hopping matrix of {len(matrix)} sites is past the limit of {limits.DENSE_LEVELS}")
        if sites is None:
            return bands.Hopping(matrix, None), {"hopping": matrix}
        if np.ndim(sites) != 1 or not all(np.issubdtype(type(site), np.integer) for site in sites):
            raise InputError("sites must be a list of whole numbers, counted from 1")
        listed = sorted(map(int, sites))
        return bands.Hopping(matrix, tuple(listed)), {"hopping": matrix, "sites": listed}
    if "dispersion" in given:
        formula = text(given["dispersion"])
        return bands.Dispersion(formula, parse(formula)), {"dispersion": formula}
    if "density" in given:
        if np.ndim(given["edges"]) != 1:
            raise InputError("edges must be a list, such as ['-2*J', '2*J']")
        formula, edges = text(given["density"]), [text(edge) for edge in given["edges"]]
        density = bands.Density(f"{formula} between {' and '.join(edges)}", parse(formula), list(map(parse, edges)))
        return density, {"density": formula, "edges": edges}
    name = choose("band", given.get("band", "chain"), bands.NAMED)
    return bands.NAMED[name], {"band": name}
