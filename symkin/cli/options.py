"""The options and NAME=VALUE words that the commands share."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

import symkin as sk
from symkin import limits
from symkin.cli.model_options import read_model
from symkin.errors import InputError

if TYPE_CHECKING:
    from symkin._types import Array

_FIGURES = (".png", ".pdf", ".svg")
_RESULTS = (".csv", ".npz", ".json")

EPILOG = (
    "Parameters are NAME=VALUE words. Defaults: Delta=-10 kappa=4 J=1 L=100 N=50 chi=0.001 Omega0=0.1. "
    "nu= may replace N=, and L=inf nu=0.5 is the continuum."
)
SYMBOLIC_EPILOG = (
    "Given parameters become exact numbers. The band is the infinite one unless L= is given. "
    "On the chain, L=L keeps the size a symbol, which is the default for --coupling every-site."
)


def _destination(suffixes: Sequence[str]) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    """Return the check of a file to be written, which Click runs before any work is done."""

    def check(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
        if path is not None:
            if os.path.splitext(path)[1].lower() not in suffixes:
                raise InputError(f"the file of {option.opts[0]} must end in {', '.join(suffixes)}, and {path} does not")
            from symkin.files import check_writable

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
    "--scheme",
    metavar="NAME",
    default="consistent",
    help="consistent (default); gradient, the paper's; closure, for narrow lines; many-body, beyond the mean field.",
)
transient = click.option("--transient", is_flag=True, help="The series in time, in place of the steady state's.")
times = click.option(
    "--times", metavar="T1,T2,...", help="Use the series in time. True times, as in evolve: a list, or a range."
)
initial = click.option(
    "--initial", metavar="FORMULA", help="For the series in time: a polynomial in omega. Default: uniform filling."
)


def digits(limit: int, purpose: str) -> Callable[[Any], Any]:
    """Return the option --digits. The verb checks the number, with `limits.checked_digits`."""
    return click.option("--digits", metavar="D", type=int, help=f"{purpose} Up to {limit}.")


def keep_apart(model: "sk.Model", values: Mapping[str, str], *keywords: str) -> dict[str, str]:
    """Return the parameters such that a verb's `keywords` are options, also if the model has those names."""
    from symkin.model.model import setup_of

    setup, found = setup_of(model), dict(values)
    for name in keywords:
        if name in values and name not in setup.names:
            option = "--no-lamb-shift to leave it out" if name == "lamb_shift" else f"--{name} {values[name]}"
            raise InputError(f"{name} is not a parameter of the model: write {option}")
        if name in setup.names and name not in values:  # a parameter in the mapping leaves the keyword to the option
            found[name] = repr(setup.system(values, may_select=True).parameters[name])
    return found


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


def read_theory(order: int, scheme: str, words: Sequence[str], options: Mapping[str, Any]) -> "sk.Theory":
    from symkin.schemes.registry import scheme_named

    scheme = scheme_named(scheme, ["transient"] if options.get("transient") else []).name
    start: Any = options.get("initial")
    return sk.derive(read_model(options), order, scheme=scheme, parameters=read_words(words), initial=start)


def read_time_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return --times and --initial as the keywords of a verb."""
    moments = None if options["times"] is None else read_list(options["times"], "--times")
    return {"times": moments, "initial": options["initial"]}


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
