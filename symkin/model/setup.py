"""A model as the rest of symkin sees it: read, checked, and with its parameters still open."""

import json
import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from symkin import limits
from symkin._types import Values
from symkin.errors import AccuracyWarning, InputError, choose, unknown
from symkin.formulas.complex_parts import UNIT
from symkin.formulas.tree import Exact
from symkin.model import bands, couplings, interactions, leads, modulation, reservoirs
from symkin.model.couplings import Coupling
from symkin.model.dynamics import ONE_RESERVOIR_KEYS
from symkin.model.dynamics_reading import check_leads_fit, check_modulation_fits, read_dynamics
from symkin.model.entries import from_plain, refuse_both, refuse_newer, to_plain
from symkin.model.naming import with_band_read
from symkin.model.parameters import COMMON, DEFAULTS, check_formula_names, overlay, plain_values, read_values
from symkin.model.spectra import Spectrum
from symkin.model.system import System, matrices_of
from symkin.tables.written import Written

STATISTICS = {"bose": 1, "fermi": -1, "classical": 0}  # the σ of the factor 1 + σn
BAND_KEYS = bands.KEYS
KEYS = (
    *reservoirs.SPECTRUM_KEYS, *BAND_KEYS, "edges", "sites", "statistics", "coupling", "reservoirs", "rates", "pump",
    "loss", *interactions.KEYS, "leads", "modulation", "parameters",
)  # fmt: skip
# The keys that hold tables of their own: what each table is, and its keys.
_TABLES = (
    ("reservoirs", "reservoir", reservoirs.KEYS),
    ("leads", "lead", leads.KEYS),
    ("modulation", "modulation", modulation.KEYS),
)
_SIZES = ("L", "N", "nu", "chi")  # the parameters that every model has


def _real(value: float) -> float:
    return value if isinstance(value, Exact) else float(value)


class Setup:
    """`given` holds the arguments of `Model`, and from a file or a pickle "written", its lists' further digits."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        refuse_both(given, BAND_KEYS)
        for key, needed in (("edges", "density"), ("density", "edges")):
            if key in given and needed not in given:
                raise InputError(f"{key} needs {needed} as well")
        given, naming = with_band_read(given)
        self.band, self._band_entries = bands.read_band(given)
        self.dynamics = read_dynamics(given, self.band.names, naming)
        naming.written |= {what: Written.from_json(data) for what, data in given.get("written", {}).items()}
        if isinstance(self.band, bands.Hopping):
            self.band.written = naming.written.get("the hopping matrix", Written())
        self.statistics = choose("statistics", given.get("statistics", "bose"), STATISTICS)
        if self.dynamics.rates is not None and not self.dynamics.baths and given.keys().isdisjoint(BAND_KEYS):
            self.band, self._band_entries = bands.Numbered(len(self.dynamics.rates)), {}
        self._check_parts_fit()
        if isinstance(self.band, bands.EnergyList) and self.dynamics.listed_modes is not None:
            self.dynamics = self.dynamics.reordered(self.band.order)
        self.names = self.dynamics.names | self.band.names
        # Only the series have a mu of their own, and they take neither leads nor a drive.
        check_formula_names(self.names - {"mu"} if self.dynamics.leads_and_drive else self.names)
        self._check_unit(is_parameter=UNIT in self.names)
        self._parameters = self.read(given.get("parameters") or {})

    def _check_unit(self, *, is_parameter: bool) -> None:
        """Outside a matrix, I is a name like any other. One model cannot have it in both meanings."""
        for what, matrix in matrices_of(self.band, self.dynamics).items():
            if is_parameter and matrix.has_unit:
                raise InputError(f"{UNIT} is the imaginary unit in {what}, and so cannot be a parameter: rename that")

    def _check_parts_fit(self) -> None:
        band, dynamics = self.band, self.dynamics
        check_leads_fit(dynamics, band)
        check_modulation_fits(dynamics, band)
        for coupling in dynamics.couplings:
            is_generic = band.label == "generic" and coupling.name in couplings.NAMED
            if coupling.name != "uniform" and not band.has_sites and not is_generic:
                raise InputError(f"the band ({band.label}) has no sites, so its coupling must be uniform")
            coupling.check_fits(band.mode_count or math.inf)
        if band.mode_count and dynamics.listed_modes not in (None, band.mode_count):
            raise InputError(
                f"the band has {band.mode_count} modes, but the shape of the rates, the pump or the loss is for "
                f"{dynamics.listed_modes}"
            )
        sites = dynamics.interaction.sites if dynamics.interaction else None
        if band.mode_count and sites not in (None, band.mode_count):
            raise InputError(f"the interaction is a matrix for {sites} sites, but the model has {band.mode_count}")
        if dynamics.collisions is not None and not band.has_energies:
            raise InputError("collisions conserve the energy, so they need the energies of the modes: give them")
        if not band.has_energies and not all(source.is_constant or source.is_list for source in dynamics.sources):
            raise InputError("a pump or a loss in omega needs the energies of the modes: give them, or a list by mode")

    @property
    def sigma(self) -> int:
        return STATISTICS[self.statistics]

    @property
    def spectrum(self) -> Spectrum:
        """The one spectrum that stands for all reservoirs, if there is one."""
        return self.dynamics.spectrum

    @property
    def coupling(self) -> Coupling:
        """The coupling that all reservoirs share, if there is one."""
        return self.dynamics.coupling

    @property
    def parameters(self) -> dict[str, float]:
        """The values that the model was given."""
        return dict(self._parameters)

    @cached_property
    def size(self) -> int | None:
        """L, if a list or a matrix fixes it."""
        operators = [len(x.operator) for x in self.dynamics.couplings if x.operator is not None]
        by_site = self.dynamics.interaction or self.dynamics.modulation
        sites = by_site.sites if by_site else None
        count = self.band.mode_count or self.dynamics.listed_modes or next(iter(operators), sites)
        if count is None:
            return None
        side = round(count ** (1 / self.band.dimension))
        if side**self.band.dimension != count:
            raise InputError(
                f"the shape of a list or matrix is for {count} modes, which no {self.band.label} lattice has"
            )
        return int(side)

    def read(self, given: Mapping[str, Any]) -> dict[str, float]:
        """Check parameter values one by one."""
        for name in given.keys() - self.names if isinstance(given, Mapping) else ():
            interactions.refuse_as_a_parameter(name)
        values = read_values(given)
        for name, value in values.items():
            self._check_value(name, value)
        if self.sigma < 0 and values.get("nu", 0) > 1:
            raise InputError(f"nu must be at most 1 for fermions, not {values['nu']:g}")
        if "L" in values:
            self._check_size(values["L"])
        for part in self.dynamics.leads_and_drive:
            part.check_values(values)
        return {name: value for name, value in values.items() if name in self.names or name in _SIZES}

    def _check_value(self, name: str, value: float) -> None:
        if name == "digits" and name not in self.names:
            raise InputError(f"digits is not a parameter of the model, and {limits.WHO_HAS_DIGITS}")
        if name not in self.names and name not in COMMON:
            self._check_unit(is_parameter=name == UNIT)
            self._refuse_key_as_a_parameter(name)
            raise unknown("parameter", name, list(dict.fromkeys([*sorted(self.names), *_SIZES])))
        has_limit = value == 0 and any(bath.spectrum.may_vanish(name) for bath in self.dynamics.baths)
        if (name == "kappa" or name in self.dynamics.positive) and value <= 0 and not has_limit:
            raise InputError(f"{name} must be positive, not {value:g}")
        if name in ("Delta", "kappa", "J", "Omega0") and name not in self.names:
            warnings.warn(f"{name} has no effect: this model does not contain it", AccuracyWarning, stacklevel=2)

    def _refuse_key_as_a_parameter(self, name: str) -> None:
        if name in ("leads", "modulation"):
            raise InputError(f"{name} is a part of the model, and no parameter: give it in Model or in a model file")
        for part in self.dynamics.leads_and_drive:
            if name in ("rate", "T", "mu", "frequency", "amplitude") and name in part.entries:
                raise InputError(
                    f"unknown parameter {name}: the model has {name} = {part.entries[name]} in its {part.kind}. Only "
                    f'names in a formula are parameters: to have this one, write {name} = "{name}" there'
                )

    def _check_size(self, size: float) -> None:
        dimension = self.band.dimension
        if math.isinf(size) and self.dynamics.modulation is not None:
            raise InputError("a modulation is a matrix by site, and so has no limit L=inf: leave L out")
        if self.size not in (None, size):
            source = "the band, which has" if self.band.mode_count else "the shape of a list or matrix, which is for"
            raise InputError(f"L={size:g} conflicts with {source} {(self.size or 0) ** dimension} modes: leave L out")
        if math.isfinite(size) and min(size, limits.MODES + 1) ** dimension > limits.MODES:
            hint = " (L counts the sites along one side)" if dimension > 1 else ""
            raise InputError(f"L={size:g} is past the limit of {limits.MODES} modes{hint}; L=inf is the continuum")

    def system(
        self, given: Mapping[str, Any], *, is_initial: bool = False, may_select: bool = False, is_quiet: bool = False
    ) -> System:
        """Complete the parameters from the model's and the defaults, and check them together.

        In an open model, N is a result, unless it `is_initial`. It may be inf only where the caller `may_select`.
        A caller that has warned of a default χ already, or has no use for χ, `is_quiet`.
        """
        values = overlay(self._defaults(is_initial=is_initial), self._parameters, self.read(given))
        self._check_complete(values)
        names = [*sorted(self.names - {"nu", "chi"}), *_SIZES]
        system = self.system_at({name: _real(values[name]) for name in names if name in values})
        if self.dynamics.is_open and not is_initial:
            self.check_open(system.parameters)
        else:
            self._check_particles(system, may_select=may_select)
        if system.dynamics.competing and not is_quiet:
            self.warn_of_default_chi(given, competitor=" or ".join(system.dynamics.competing))
        return system

    def _defaults(self, *, is_initial: bool) -> dict[str, float]:
        """An open model has no default N in its steady state, and with a pump or a lead it starts empty."""
        defaults = {**DEFAULTS, **self.dynamics.defaults, "L": self.size or DEFAULTS["L"]}
        if self.dynamics.is_open and not is_initial:
            del defaults["N"]
        elif self.dynamics.pump is not None or self.dynamics.leads:
            defaults = overlay(defaults, {"nu": 0.0})
        return defaults

    def _check_complete(self, values: Values) -> None:
        if missing := sorted(self.names - {"nu"} - set(values)):
            hint = " (Euler's number is exp(1))" if {"e", "E"} & set(missing) else ""
            if missing[0] == "t":
                hint += " if it is a parameter. It cannot be the time: spectra are constant in time"
            raise InputError(f"no value for {', '.join(missing)}: give {missing[0]}=VALUE{hint}")

    def warn_of_default_chi(self, given: Mapping[str, Any], *, competitor: str) -> None:
        """Warn where χ was not given, though it decides how the reservoirs fare against other rates."""
        if self.dynamics.baths and "chi" not in given and "chi" not in self._parameters:
            message = (
                f"chi was not given, and its default {DEFAULTS['chi']:g} multiplies the rates of the reservoirs by "
                f"{DEFAULTS['chi'] ** 2:g}, but not {competitor}: give chi=VALUE"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=4)

    def check_open(self, parameters: Values) -> None:
        """Refuse a number of particles beside a pump, a loss or a lead."""
        first = self.dynamics.exchanges[0]
        source = "lead" if first in self.dynamics.leads else first.name
        if given := parameters.keys() & {"N", "nu"}:
            raise InputError(
                f"{min(given)} is given together with a {source}, but then the number of particles is a result: "
                f"leave {min(given)} out"
            )
        if "nu" in self.names:
            raise InputError(f"with a {source} the filling is a result, so no formula can use nu: rename it there")

    def _check_particles(self, system: System, *, may_select: bool) -> None:
        if system.is_continuum and "nu" not in system.parameters:
            raise InputError("L=inf needs the filling in place of N: give nu=VALUE")
        if math.isinf(system.particles) and not (may_select and self.sigma > 0 and "nu" not in self.names):
            raise InputError("N must be a finite number here: N=inf is Bose selection, which steady gives for bosons")
        if self.sigma < 0 and system.particles > system.modes:
            raise InputError(f"N={system.particles:g} fermions do not fit into {system.modes:g} modes: lower N")

    def system_at(self, parameters: Values) -> System:
        """Return the system for parameters that are complete, and have been checked."""
        band, dynamics = self.band, self.dynamics
        if dynamics.matrices or dynamics.modulation:
            of_drive = dynamics.modulation.names if dynamics.modulation else frozenset()
            band, dynamics = band.depending_on(dynamics.matrix_names | of_drive), dynamics.at(parameters)
        dynamics = dynamics.with_collisions_at(parameters)
        return System(band=band, sigma=self.sigma, dynamics=dynamics, parameters=dict(parameters))

    @property
    def entries(self) -> dict[str, Any]:
        """The arguments of `Model` that give this again."""
        return self._arranged(self.dynamics.entries(), self._band_entries, plain_values(self._parameters))

    def _arranged(self, dynamics: dict[str, Any], band: dict[str, Any], parameters: dict[str, Any]) -> dict[str, Any]:
        """The fingerprints of stored sweeps rest on this order."""
        found = dynamics | band | {"statistics": self.statistics, "parameters": parameters}
        written = {what: digits.to_json() for what, digits in self.dynamics.naming.written.items() if digits}
        return {key: found[key] for key in KEYS if key in found} | ({"written": written} if written else {})

    def replace(self, **entries: Any) -> "Setup":
        """The further digits of a list go with it."""
        own = self.entries
        replaced = tuple("the operator" if key == "reservoirs" else f"the {key}" for key in entries)
        written = {what: digits for what, digits in own.get("written", {}).items() if not what.startswith(replaced)}
        return Setup(own | entries | {"written": written})

    def with_operators_at(self, values: Values) -> "Setup":
        """Return the model with numbers in its operators, and with no values of its own."""
        if not any(coupling.formulas for coupling in self.dynamics.couplings):
            return self
        baths = self.dynamics.at(values).baths
        listed = [x.entries | ({"operator": x.coupling.operator} if x.coupling.formulas else {}) for x in baths]
        others = {key: value for key, value in self.entries.items() if key not in (*ONE_RESERVOIR_KEYS, "parameters")}
        return Setup(others | {"reservoirs": listed})

    def to_json(self) -> dict[str, Any]:
        """Return the arguments as plain data. A Python function cannot be stored, so its name stands for it."""
        parameters = {name: "inf" if x == math.inf else x for name, x in plain_values(self._parameters).items()}
        return self._arranged(self.dynamics.to_json(), to_plain(self._band_entries), parameters)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Setup":
        """Read what `to_json` or `entries` gave, perhaps in another release."""
        refuse_newer(data, (*KEYS, "written"), "model")
        for key, what, known in _TABLES:
            for table in data[key] if isinstance(data.get(key), list) else [data.get(key)]:
                refuse_newer(table if isinstance(table, Mapping) else {}, known, what)
        return cls(from_plain(data))

    @cached_property
    def _key(self) -> tuple[str, tuple[int, ...]]:
        functions = tuple(function.identity for function in self.dynamics.functions)
        in_doubles = {key: value for key, value in self.to_json().items() if key != "written"}
        return json.dumps(in_doubles, sort_keys=True), functions

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Setup) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __str__(self) -> str:
        dynamics = self.dynamics
        parts = [*map(str, dynamics.baths), self.band.label, self.statistics]
        if dynamics.baths and not dynamics.is_listed:
            parts = [dynamics.baths[0].label, self.band.label, self.statistics, str(dynamics.baths[0].coupling)]
        if dynamics.rates is not None:
            parts.append("given rates")
        parts += map(str, [*dynamics.sources, *dynamics.interactions.values(), *dynamics.leads_and_drive])
        return "; ".join(parts)
