"""The options and NAME=VALUE words that the commands share, and how they become a model."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

import symkin as sk
from symkin import limits
from symkin.errors import InputError
from symkin.files import check_writable

if TYPE_CHECKING:
    from symkin._types import Array
    from symkin.model.model import Model

Command = TypeVar("Command", bound=Callable[..., Any])

_MODEL_OPTIONS = {
    "model": ("FILE.toml", "A model file. Other options and parameters override it."),
    "spectrum": (
        "NAME|FORMULA",
        "lorentzian (default), cavities[:N], thermal-cavity, gaussian, ohmic, generic, or a formula in omega.",
    ),
    "spectrum_table": ("FILE", "A measured spectrum: rows of omega and S."),
    "band": ("NAME", "chain (default), ring, square, cubic, flat or generic. L counts the sites along one side."),
    "energies": ("FILE", "The mode energies, in place of --band and L."),
    "dispersion": ("FORMULA", "The energy as a formula in k, or in kx, ky, kz."),
    "density": ("FORMULA", "The density of states as a formula in omega; needs --edges."),
    "edges": ("A,B,...", "The band edges of --density, and any singular points between them."),
    "hopping": ("FILE", "A real symmetric hopping matrix."),
    "sites": ("I,J,...", "The sites of --hopping that have a reservoir, counted from 1."),
    "statistics": ("NAME", "bose (default), fermi or classical."),
    "coupling": ("NAME", "uniform (default), every-site or first-site."),
}
_FILES = ("model", "spectrum_table", "energies", "hopping")
_FIGURES = (".png", ".pdf", ".svg")
_RESULTS = (".csv", ".npz", ".json")

EPILOG = (
    "Parameters are NAME=VALUE words. Defaults: Delta=-10 kappa=4 J=1 L=100 N=50 chi=0.001 Omega0=0.1. "
    "nu= may replace N=, and L=inf nu=0.5 is the continuum."
)
SYMBOLIC_EPILOG = "Given parameters become exact numbers. The band is the infinite one unless L= is given."


def _destination(suffixes: Sequence[str]) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    """Return the check of a file to be written, which Click runs before any work is done."""

    def check(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
        if path is not None:
            if Path(path).suffix.lower() not in suffixes:
                raise InputError(f"the file of {option.opts[0]} must end in {', '.join(suffixes)}, and {path} does not")
            check_writable(path)
        return path

    return check


as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
plot = click.option(
    "--plot", metavar="FILE", callback=_destination(_FIGURES), help="Draw a figure, as PNG, PDF or SVG."
)
output = click.option(
    "-o",
    "--output",
    metavar="FILE",
    callback=_destination(_RESULTS),
    help="Also write the result, as CSV, NPZ or JSON.",
)
scheme = click.option(
    "--scheme", metavar="NAME", default="consistent", help="consistent (default), or gradient, the paper's."
)


def model_options(command: Command) -> Command:
    for name, (metavar, text) in reversed(_MODEL_OPTIONS.items()):
        command = click.option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)(command)
    return click.argument("words", metavar="[NAME=VALUE]...", nargs=-1)(command)


def read_words(words: Sequence[str]) -> dict[str, str]:
    from symkin.formulas.parser import plain_name
    from symkin.model.parameters import check_not_an_option

    values: dict[str, str] = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not name or not value:
            raise InputError(f"expected a parameter such as Delta=-3, with no spaces around the =, not {word[:40]!r}")
        if (name := plain_name(name)) in values:
            raise InputError(f"{name} is given twice")
        check_not_an_option(name)
        values[name] = value
    return values


def read_model(options: Mapping[str, Any]) -> "Model":
    from symkin.model.model import Model
    from symkin.model.modelfile import read_model_file
    from symkin.model.setup import BAND_KEYS, SPECTRUM_KEYS

    given = {name: options[name] for name in _MODEL_OPTIONS if options[name] is not None}
    if "edges" in given:
        given["edges"] = given["edges"].split(",")
    if "sites" in given:
        given["sites"] = [
            int(site) if re.fullmatch(r"\s*[0-9]{1,9}\s*", site) else site for site in given["sites"].split(",")
        ]
    entries = read_model_file(given.pop("model")) if "model" in given else {}
    groups = ((SPECTRUM_KEYS, ()), (BAND_KEYS, ("edges", "sites")), (("coupling", "sites"), ()))
    for keys, dependants in groups:
        if not given.keys().isdisjoint(keys):
            entries = {key: value for key, value in entries.items() if key not in (*keys, *dependants)}
    return Model(**(entries | given))


def read_theory(order: int, scheme: str, words: Sequence[str], options: Mapping[str, Any]) -> "sk.Theory":
    return sk.derive(read_model(options), order, scheme=scheme, **read_words(words))


def file_words(options: Mapping[str, Any]) -> list[str] | None:
    """Return the model's options as typed, if some name files, which the model itself does not remember."""
    if all(options[name] is None for name in _FILES):
        return None
    return [
        word
        for name in _MODEL_OPTIONS
        if options[name] is not None
        for word in (f"--{name.replace('_', '-')}", options[name])
    ]


def read_list(text: str, name: str) -> "Array | float":
    """Read one value, the list A,B,C, or the range FIRST:LAST:COUNT with an optional :log."""
    import numpy as np

    from symkin.formulas.parser import parse_number

    if ":" in text:
        return _read_range(text, name)
    if "," in text:
        return np.array([parse_number(part, name) for part in text.split(",")])
    return parse_number(text, name)


def _read_range(text: str, name: str) -> "Array":
    import numpy as np

    from symkin.formulas.parser import parse_number

    parts = text.split(":")
    is_logarithmic = parts[3:] == ["log"]
    if len(parts) != 3 and not is_logarithmic:
        raise InputError(f"a range for {name} is FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log, not {text[:40]!r}")
    first, last, count = (parse_number(part, name) for part in parts[:3])
    if not 1 <= count <= limits.SWEEP_POINTS or count != int(count):
        raise InputError(f"the count for {name} must be a whole number from 1 to the limit of {limits.SWEEP_POINTS}")
    if not np.isfinite([first, last]).all() or (is_logarithmic and first * last <= 0):
        raise InputError(f"the ends of the range for {name} must be finite, and of one sign if it is logarithmic")
    spaced = np.geomspace if is_logarithmic else np.linspace
    return np.array([float(f"{x:.14g}") for x in spaced(first, last, int(count))])  # 0.3, not 0.30000000000000004
