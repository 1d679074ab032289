"""One real quantity of a model, such as a temperature: a number, or a formula in the parameters."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from symkin._types import Values
from symkin.errors import InputError
from symkin.formulas.parser import is_sympy, parse
from symkin.formulas.tree import Node
from symkin.model.entries import entry_text
from symkin.model.matrices import rounded_value
from symkin.model.parameters import describe

INFINITIES = ("inf", "+inf", "infinity", "oo", "∞")


@dataclass(frozen=True, eq=False)
class Scalar:
    """`what` names it in a refusal."""

    what: str
    text: str
    formula: Node

    @property
    def names(self) -> frozenset[str]:
        return self.formula.names

    def at(self, values: Values) -> float:
        if missing := sorted(self.names - values.keys()):
            raise InputError(f"no value for {', '.join(missing)}: give {missing[0]}=VALUE")
        value = rounded_value(self.formula, values)
        if not math.isfinite(value):
            raise InputError(f"{self.what} has no finite real value{self._where(values)}")
        return value

    def at_least_zero(self, values: Values) -> float:
        if (value := self.at(values)) < 0:
            raise InputError(f"{self.what} must be at least 0, not {value:g}{self._where(values)}")
        return value

    def positive(self, values: Values) -> float:
        if (value := self.at(values)) <= 0:
            raise InputError(f"{self.what} must be positive, not {value:g}{self._where(values)}")
        return value

    def _where(self, values: Values) -> str:
        return f" for {describe({name: values[name] for name in sorted(self.names)})}" if self.names else ""


def unwrapped(given: Any) -> Any:
    """Return a NumPy scalar, or an array without axes, as a Python object."""
    return given.item() if isinstance(given, np.ndarray | np.generic) and not given.ndim else given


def is_single(given: Any) -> bool:
    """Tell whether it is no list, no matrix and no path."""
    if is_sympy(given):
        return not hasattr(given, "shape")
    return isinstance(given, str) or not (hasattr(given, "__len__") or isinstance(given, os.PathLike))


def read_formula(given: Any, key: str, allowed: str) -> tuple[str, Node]:
    """Return the text and the tree of a finite real number, or of a formula. `allowed` completes "key must be"."""
    given = unwrapped(given)
    is_function = callable(given) and not is_sympy(given)
    is_not_finite = isinstance(given, float) and not math.isfinite(given)
    if isinstance(given, bool | complex) or is_function or is_not_finite or not is_single(given):
        raise InputError(f"{key} must be {allowed}, not {given!r:.40}")
    try:
        text = entry_text(given)
        formula = parse(text)
    except InputError as error:
        raise InputError(f"{key} must be {allowed}: {error}") from None
    if not formula.names.isdisjoint(("nan", *INFINITIES)):  # they would pass for parameters
        raise InputError(f"{key} must be {allowed}, not {text:.40}")
    if "nu" in formula.names:
        raise InputError(f"nu is the filling, on which {key} cannot depend: rename it")
    return text, formula


def read_scalar(given: Any, key: str, allowed: str = "a finite real number or a formula", *, what: str = "") -> Scalar:
    """Read a number, or a formula without omega. Refusals of its value call it `what`, if that is not the `key`."""
    text, formula = read_formula(given, key, allowed)
    if "omega" in formula.names:
        raise InputError(f"{key} cannot depend on omega: it must be {allowed}. A parameter needs another name")
    return Scalar(what or key, text, formula)
