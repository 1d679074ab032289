"""Parameter names and values: their defaults, and the checks that they pass."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from symkin.errors import InputError
from symkin.formulas.parser import keep_exact, parse_number, plain_name
from symkin.formulas.tree import Exact

# A point of the paper's model, at which its series converges. Stored results and users' calls rely on these values.
DEFAULTS = {"Delta": -10.0, "kappa": 4.0, "J": 1.0, "L": 100.0, "N": 50.0, "chi": 0.001, "Omega0": 0.1}
COMMON = (*DEFAULTS, "nu")

_RESERVED = re.compile(r"L|N|beta0|mu|n[0-9]+")
_OPTIONS = (
    "constants", "executor", "form", "initial", "loss", "modes", "order", "output", "progress", "quantity",
    "relaxation", "resum", "scheme", "times", "tolerance", "weights", "workers",
)  # fmt: skip


def is_reserved(name: str) -> bool:
    return bool(_RESERVED.fullmatch(name)) or name in _OPTIONS


def check_formula_names(names: Iterable[str]) -> None:
    """Refuse parameters whose names already mean something that a model cannot depend on."""
    for name in sorted(names):
        if is_reserved(name):
            raise InputError(f"symkin itself uses the name {name}: rename it in the formula, for example to {name}_a")


def check_not_an_option(name: str) -> None:
    if name in _OPTIONS:
        raise InputError(f"{name} is not a parameter of the model: where it applies, it is the option --{name}")


def gathered(parameters: object, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Merge a verb's `parameters={...}` with the parameters that it was given as keywords.

    Anything but a mapping is the value of a model's own parameter of that name.
    """
    if parameters is None:
        return dict(keywords)
    if not isinstance(parameters, Mapping):
        return {"parameters": parameters, **keywords}
    named = {str(name): value for name, value in parameters.items()}  # SymPy symbols serve as keys too
    if twice := sorted(named.keys() & keywords.keys()):
        raise InputError(f"{twice[0]} is given twice")
    return named | dict(keywords)


def to_number(value: Any, name: str) -> float:
    """Return a real number, finite unless it is L or N."""
    try:
        if isinstance(value, bool | complex) or getattr(value, "shape", None):
            raise TypeError
        real = parse_number(value, name) if isinstance(value, str) else float(value)
    except (TypeError, OverflowError):
        raise InputError(f"{name} must be one real number, not {repr(value)[:40]}") from None
    if math.isnan(real) or (math.isinf(real) and name not in ("L", "N")):
        raise InputError(f"{name} must be a finite number, not {real}")
    return real


def _as_written(value: Any, name: str) -> float:
    real = to_number(value, name)
    return real if isinstance(value, str) else keep_exact(real, value)


def read_values(given: Mapping[str, Any]) -> dict[str, float]:
    """Return the parameters under their plain names, checked as far as that needs no model."""
    values: dict[str, float] = {}
    for key, value in given.items():
        name = plain_name(key)
        if name in values:
            raise InputError(f"{name} is given twice")
        values[name] = float(to_number(value, name)) if name == "L" else _as_written(value, name)
    if "N" in values and "nu" in values:
        raise InputError("give either N or nu, not both")
    size = values.get("L", 1)
    if size < 1 or (size != math.inf and size != int(size)):
        raise InputError(f"L must be a whole number from 1 up, or inf, not {size:g}")
    if values.get("chi") == 0:
        raise InputError("chi must not be 0, which would stop all scattering")
    for name in ("N", "nu", "nth"):
        if values.get(name, 0) < 0:
            raise InputError(f"{name} must be at least 0, not {values[name]:g}")
    return values


def plain_values(values: Mapping[str, float]) -> dict[str, float | str]:
    """Return the parameters for a file or a pickle, in which an exact one is its text."""
    return {name: str(value) if isinstance(value, Exact) else value for name, value in values.items()}


def overlay(*layers: Mapping[str, float]) -> dict[str, float]:
    """Merge parameters, the later layers winning. N and nu displace each other."""
    values: dict[str, float] = {}
    for layer in layers:
        if "N" in layer or "nu" in layer:
            values = {name: value for name, value in values.items() if name not in ("N", "nu")}
        values |= layer
    return values


def describe(values: Mapping[str, float]) -> str:
    """Write parameters as NAME=VALUE words that read back as the same numbers."""
    return " ".join(f"{name}={str(value).removesuffix('.0')}" for name, value in values.items())
