"""The model: a spectrum, a band, the statistics and the coupling."""

import json
import math
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from symkin import limits
from symkin.errors import AccuracyWarning, InputError, choose, unknown
from symkin.files import PathLike
from symkin.model import bands, spectra, tables
from symkin.model.evaluate import Array
from symkin.model.parameters import COMMON, DEFAULTS, check_formula_names, overlay, read_values
from symkin.model.parser import formula_text, is_sympy, parse
from symkin.model.system import System

STATISTICS = {"bose": 1, "fermi": -1, "classical": 0}
COUPLINGS = ("uniform", "every-site", "first-site")
SPECTRUM_KEYS = ("spectrum", "spectrum_table")
BAND_KEYS = ("band", "energies", "dispersion", "density", "hopping")


class Model:
    """What is studied. The default is the paper's model: bosons on an open chain, with a Lorentzian spectrum.

    Give at most one of `spectrum` and `spectrum_table`, and at most one of `band`, `energies`, `dispersion`,
    `density` and `hopping`. A model is immutable, and pickles.

    Parameters
    ----------
    spectrum
        "lorentzian", "cavities", "cavities:N", "thermal-cavity", "gaussian", "ohmic" or "generic"; a formula in
        omega, as text or in SymPy; or, for the solvers alone, a Python function of ω. A particle falls by the
        energy ω at a rate proportional to S(ω).
    spectrum_table
        Rows (ω, S), or the name of a file that holds them. For the solvers alone.
    band
        "chain", "ring", "square", "cubic", "flat" or "generic".
    energies
        The mode energies, or the name of a file that holds them.
    dispersion
        The energy as a formula in k, or in kx, ky and kz.
    density, edges
        The density of states as a formula in omega, and the energies between which it holds.
    hopping, sites
        A Hermitian matrix or the name of its file, and the sites that have a reservoir, counted from 1.
    statistics
        "bose", "fermi" or "classical".
    coupling
        "uniform", "every-site" or "first-site".
    parameters
        Values for the calls that need numbers and are not given them.

    Examples
    --------
    >>> Model("omega/(1 - exp(-omega/T))", band="square", statistics="fermi")
    <Model: omega/(1 - exp(-omega/T)); square; fermi; uniform coupling>
    """

    def __init__(
        self,
        spectrum: Any = None,
        *,
        spectrum_table: Any = None,
        band: str | None = None,
        energies: Any = None,
        dispersion: Any = None,
        density: Any = None,
        edges: Sequence[Any] | None = None,
        hopping: Any = None,
        sites: Sequence[int] | None = None,
        statistics: str = "bose",
        coupling: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key != "self" and value is not None}
        for group in (SPECTRUM_KEYS, BAND_KEYS, ("coupling", "sites")):
            if len(both := [key for key in group if key in given]) > 1:
                raise InputError(f"give either {both[0]} or {both[1]}, not both")
        for key, needed in (("edges", "density"), ("density", "edges"), ("sites", "hopping")):
            if key in given and needed not in given:
                raise InputError(f"{key} needs {needed} as well")
        self._spectrum, spectrum_entry = _read_spectrum(given)
        self._band, band_entries = _read_band(given)
        self._entries: dict[str, Any] = (
            spectrum_entry | band_entries | {"statistics": choose("statistics", statistics, STATISTICS)}
        )
        if sites is None:
            self._entries["coupling"] = choose("coupling", "uniform" if coupling is None else coupling, COUPLINGS)
        if self.coupling != "uniform" and not self._band.has_sites and self._band.label != "generic":
            raise InputError(f"the band ({self._band.label}) has no sites, so its coupling must be uniform")
        self._names = self._spectrum.names | self._band.names
        check_formula_names(self._names)
        self._entries["parameters"] = self._read(parameters or {})

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Read a TOML model file."""
        from symkin.model.modelfile import read_model_file

        return cls(**read_model_file(path))

    @property
    def statistics(self) -> str:
        return str(self._entries["statistics"])

    @property
    def sigma(self) -> int:
        """+1 for bosons, −1 for fermions and 0 for classical particles."""
        return STATISTICS[self.statistics]

    @property
    def coupling(self) -> str:
        """The name of the coupling, or "sites" where they are listed."""
        return str(self._entries.get("coupling", "sites"))

    @property
    def parameters(self) -> dict[str, float]:
        """The values that the model was given."""
        return dict(self._entries["parameters"])

    def spectrum(self, omega: Any, /, **parameters: Any) -> Array:
        """Return S(ω).

        >>> Model("ohmic").spectrum([0, 1e-9], T=2).tolist()
        [2.0, 2.0000000005]
        """
        return self._system(parameters).spectrum(np.asarray(omega, dtype=float))

    def _read(self, given: Mapping[str, Any]) -> dict[str, float]:
        """Check parameter values one by one."""
        values = read_values(given)
        for name, value in values.items():
            if name not in self._names and name not in COMMON:
                raise unknown("parameter", name, list(dict.fromkeys([*sorted(self._names), "L", "N", "nu", "chi"])))
            if (name == "kappa" or name in self._spectrum.positive) and value <= 0:
                raise InputError(f"{name} must be positive, not {value:g}")
            if name in ("Delta", "kappa", "J", "Omega0") and name not in self._names:
                warnings.warn(f"{name} has no effect: this model does not contain it", AccuracyWarning, stacklevel=2)
        if self.sigma < 0 and values.get("nu", 0) > 1:
            raise InputError(f"nu must be at most 1 for fermions, not {values['nu']:g}")
        size, count = values.get("L"), self._band.mode_count
        if count is not None and size not in (None, count):
            raise InputError(f"L={size:g} conflicts with the band, which has {count} modes: leave L out")
        dimension = self._band.dimension
        if size is not None and math.isfinite(size) and min(size, 1e9) ** dimension > limits.MODES:
            hint = " (L counts the sites along one side)" if dimension > 1 else ""
            raise InputError(f"L={size:g} is past the limit of {limits.MODES} modes{hint}; L=inf is the continuum")
        return {name: value for name, value in values.items() if name in self._names | {"L", "N", "nu", "chi"}}

    def _system(self, given: Mapping[str, Any]) -> System:
        """Complete the parameters from the model's and the defaults, and check them together."""
        defaults = {**DEFAULTS, **self._spectrum.defaults, "L": self._band.mode_count or DEFAULTS["L"]}
        values = overlay(defaults, self._entries["parameters"], self._read(given))
        if missing := sorted(self._names - {"nu"} - set(values)):
            hint = " (Euler's number is exp(1))" if {"e", "E"} & set(missing) else ""
            raise InputError(f"no value for {', '.join(missing)}: give {missing[0]}=VALUE{hint}")
        names = [*sorted(self._names - {"nu", "chi"}), "L", "N", "nu", "chi"]
        system = System(self, {name: float(values[name]) for name in names if name in values})
        if system.is_continuum and "nu" not in values:
            raise InputError("L=inf needs the filling in place of N: give nu=VALUE")
        if self.sigma < 0 and system.particles > system.modes:
            raise InputError(f"N={system.particles:g} fermions do not fit into {system.modes:g} modes: lower N")
        return system

    def _replace(self, **entries: Any) -> "Model":
        return Model(**(self._entries | entries))

    def _to_json(self) -> dict[str, Any]:
        """Return the arguments as plain data. A Python function cannot be stored, so its name stands for it."""
        data = {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in self._entries.items()}
        if self._spectrum.function is not None:
            data["spectrum"] = {"function": self._spectrum.label}
        if np.iscomplexobj(matrix := self._entries.get("hopping", 0)):
            data["hopping"] = {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}
        return data | {"parameters": {k: "inf" if math.isinf(v) else v for k, v in self.parameters.items()}}

    @classmethod
    def _from_json(cls, data: Mapping[str, Any]) -> "Model":
        entries = dict(data)
        if isinstance(spectrum := entries.get("spectrum"), dict):
            entries["spectrum"] = _LostFunction(spectrum["function"])
        if isinstance(matrix := entries.get("hopping"), dict):
            entries["hopping"] = np.array(matrix["real"]) + 1j * np.array(matrix["imag"])
        return cls(**entries)

    @cached_property
    def _key(self) -> tuple[str, int]:
        function = self._spectrum.function
        return json.dumps(self._to_json(), sort_keys=True), 0 if isinstance(function, _LostFunction) else id(function)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __getstate__(self) -> dict[str, Any]:
        return self._entries

    def __setstate__(self, entries: dict[str, Any]) -> None:
        vars(self).update(vars(Model(**entries)))

    def __str__(self) -> str:
        sites = ", ".join(map(str, self._entries.get("sites", ())))
        coupling = f"coupled at sites {sites}" if sites else f"{self.coupling} coupling"
        return f"{self._spectrum.label}; {self._band.label}; {self.statistics}; {coupling}"

    def __repr__(self) -> str:
        return f"<Model: {self}>"


def checked(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a symkin.Model, not {type(model).__name__}")
    return model


class _LostFunction:
    """Stands in a loaded result for the Python function that was its spectrum."""

    def __init__(self, label: str) -> None:
        self.__name__ = label

    def __call__(self, omega: Array) -> NoReturn:
        raise InputError(f"the spectrum was the Python function {self.__name__}, which a saved result does not hold")


def read_numbers(value: Any, what: str, layouts: Sequence[tables.Layout], kinds: str = "iuf") -> Array:
    """Return the finite numbers of an array or of a table file, as a copy that cannot change."""
    if isinstance(value, str | os.PathLike):
        value = tables.read_table(value, layouts)
    try:
        array = np.array(value)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of equal length") from None
    if array.dtype.kind not in kinds or not array.ndim or not np.isfinite(array).all():
        raise InputError(f"{what} must be a list of finite real numbers, or the name of a file")
    array = array.astype(complex if array.dtype.kind == "c" else float)
    array.flags.writeable = False
    return array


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
