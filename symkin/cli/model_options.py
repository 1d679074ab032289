"""The options that describe a model, and how they override a model file."""

import os
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import click

from symkin.errors import AccuracyWarning, InputError

if TYPE_CHECKING:
    from symkin.model.model import Model

Function = TypeVar("Function", bound=Callable[..., Any])
Entries = dict[str, Any]  # arguments of Model

_OPTIONS = {
    "model": (
        "FILE.toml",
        "A model file, which may hold reservoirs, leads and a modulation. Options and parameters override it.",
    ),
    "spectrum": (
        "NAME|FORMULA",
        "lorentzian (default), cavities[:N], thermal-cavity, gaussian, ohmic, generic, or a formula in omega.",
    ),
    "spectrum_table": ("FILE", "A measured spectrum: rows of omega and S."),
    "band": ("NAME", "chain (default), ring, square, cubic, flat or generic. L counts the sites along one side."),
    "energies": ("FILE", "The mode energies, in a file or as A,B,..., in place of --band and L."),
    "dispersion": ("FORMULA", "The energy as a formula in k, or in kx, ky, kz."),
    "density": ("FORMULA", "The density of states as a formula in omega; needs --edges."),
    "edges": ("A,B,...", "The band edges of --density, and any singular points between them."),
    "hopping": ("FILE", "A Hermitian hopping matrix."),
    "sites": ("I,J,...", "The sites of a lattice or of --hopping that each have a reservoir, counted from 1."),
    "statistics": ("NAME", "bose (default), fermi or classical."),
    "coupling": ("NAME", "uniform (default), every-site or first-site."),
    "rates": ("FILE", "A matrix of rates, from column to row: alone, or on top of a spectrum that is given."),
    "pump": ("RATE", "A number, a formula in omega, or a rate for each mode as A,B,... or in a file."),
    "loss": ("RATE", "Given like --pump. With a number GAMMA and no pump, N falls as exp(-GAMMA t)."),
    "collisions": ("RATE", "The rate C of two-particle collisions: a number, a formula, or inf for a thermal state."),
    "interaction": (
        "U",
        "For exact: the energy of two particles on a site, as a number or a formula, or a matrix file.",
    ),
}
_FILES = ("model", "spectrum_table", "energies", "hopping", "rates")
_SOURCES = ("pump", "loss")
_INTERACTIONS = ("collisions", "interaction")
_LISTS = ("energies", *_SOURCES)


def model_options(command: Function) -> Function:
    for name, (metavar, text) in reversed(_OPTIONS.items()):
        command = click.option(_flag(name), metavar=metavar, help=text)(command)
    return click.argument("words", metavar="[NAME=VALUE]...", nargs=-1)(command)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _given(options: Mapping[str, Any]) -> Entries:
    return {name: options[name] for name in _OPTIONS if options[name] is not None}


def file_words(options: Mapping[str, Any]) -> list[str] | None:
    """Return the model's options as typed, if some name files, which the model itself does not remember."""
    given = _given(options)
    may_be_files = (*_SOURCES, "interaction")
    if not any(name in _FILES or (name in may_be_files and os.path.isfile(text)) for name, text in given.items()):
        return None
    return [word for name, text in given.items() for word in (_flag(name), text)]


def read_model(options: Mapping[str, Any]) -> "Model":
    from symkin.model.model import Model

    given: Entries = {name: _value(name, text) for name, text in _given(options).items()}
    return _from_file(given.pop("model"), given) if "model" in given else Model(**given)


def _value(name: str, text: str) -> object:
    from symkin.formulas.parser import parse_number

    parts = text.split(",")
    if name == "edges":
        return parts
    if name == "sites":  # what is no number stays text, for the model to refuse
        return [int(site) if re.fullmatch(r"\s*[0-9]{1,9}\s*", site) else site for site in parts]
    if name in _LISTS and len(parts) > 1 and not os.path.isfile(text):
        with suppress(InputError):  # a formula may hold commas too
            return [parse_number(part, name) for part in parts]
    return text


def _without(entries: Entries, *keys: str) -> Entries:
    return {key: value for key, value in entries.items() if key not in keys}


def _from_file(path: str, given: Entries) -> "Model":
    """Return the file's model with the `given` parts in place of its own, and without the parameters of those."""
    from symkin.model.model import Model, model_of, setup_of
    from symkin.model.modelfile import read_model_file
    from symkin.model.reservoirs import SPECTRUM_KEYS

    stored = read_model_file(path)
    entries = _overridden(stored, given, path)
    if given.keys().isdisjoint((*SPECTRUM_KEYS, *_SOURCES, *_INTERACTIONS)):
        return Model(**entries)
    setup = setup_of(Model(**_without(entries, "parameters")))
    unused = _names_in_rates(stored) - setup.names - {"nu", "chi"}
    return model_of(setup.replace(parameters=_without(stored.get("parameters", {}), *unused)))


def _names_in_rates(stored: Entries) -> frozenset[str]:
    from symkin.model.dynamics_reading import read_dynamics
    from symkin.model.naming import Naming

    tables = [key for key in _SOURCES if not isinstance(stored.get(key), str)]  # which hold no names
    try:
        return read_dynamics(_without(stored, "rates", "modulation", *tables), (), Naming()).names
    except InputError:  # a part that is replaced need not be valid
        return frozenset()


def _overridden(stored: Entries, given: Entries, path: str) -> Entries:
    from symkin.model.reservoirs import COUPLING_KEYS, SPECTRUM_KEYS
    from symkin.model.setup import BAND_KEYS

    if not given.keys().isdisjoint(BAND_KEYS):
        own_sites = ["sites"] if "hopping" in stored else []
        stored = _without(stored, *BAND_KEYS, "edges", *own_sites)
    reservoir = {key: value for key, value in given.items() if key in (*SPECTRUM_KEYS, *COUPLING_KEYS)}
    listed = stored.get("reservoirs")
    if not reservoir or not isinstance(listed, list):
        return _changed_reservoir(stored, reservoir) | given
    if not listed:
        return _without(stored, "reservoirs") | given
    if len(listed) == 1:
        return stored | _without(given, *reservoir) | {"reservoirs": [_changed_reservoir(listed[0], reservoir)]}
    if reservoir.keys().isdisjoint(SPECTRUM_KEYS):
        raise InputError(
            f"{path} has {len(listed)} reservoirs, and {_flag(min(reservoir))} does not say which is meant: change "
            "it in the file, or give --spectrum as well to put one reservoir in place of them all"
        )
    warnings.warn(f"one reservoir from the options replaces the {len(listed)} in {path}", AccuracyWarning, stacklevel=2)
    return _without(stored, "reservoirs") | given


def _changed_reservoir(stored: Entries, given: Entries) -> Entries:
    from symkin.model.reservoirs import COUPLING_KEYS, SPECTRUM_KEYS

    if not given.keys().isdisjoint(SPECTRUM_KEYS):
        stored = _without(stored, *SPECTRUM_KEYS, "bind")
    if not given.keys().isdisjoint(COUPLING_KEYS):
        stored = _without(stored, *COUPLING_KEYS)
    return stored | given
