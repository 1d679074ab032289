"""Users' Python functions of an energy, whether they were written for numbers, for lists or for any array."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from symkin._types import Array, Values
from symkin.errors import InputError
from symkin.model.parameters import is_reserved

_NOT_FOR_ARRAYS = (AssertionError, AttributeError, IndexError, TypeError, ValueError)
# NumPy may round an entry differently in another array, and a function may magnify that. A dependence on the other
# energies, such as a normalisation, shows in the first digits.
_SAME_VALUE = 1e-9
_PLAIN_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,19}")


def _real(result: object, what: str) -> Array:
    array = np.asarray(result)
    if array.dtype.kind not in "biuf":
        raise InputError(f"the function for {what} must return one real number for each energy")
    return array.astype(float)


def _one_by_one(function: Callable[[Any], Any], energies: Array, what: str) -> Array:
    distinct, places = np.unique(energies, return_inverse=True)
    results = _real([function(energy) for energy in distinct], what)
    if results.size != distinct.size:
        raise InputError(f"the function for {what} must return one real number for each energy")
    return results.ravel()[places]


def _all_at_once(function: Callable[[Any], Any], energies: Array, what: str) -> Array | None:
    """Return None unless the function gives one number for each. A single number may be a sum over them all."""
    try:
        result = np.asarray(function(energies.copy()))
    except InputError:
        raise
    except _NOT_FOR_ARRAYS:
        return None
    return _real(result, what) if result.shape == energies.shape else None


def _check_pointwise(function: Callable[[Any], Any], energies: Array, results: Array, what: str) -> None:
    """Call again on a few of the energies, in another order."""
    chosen = np.array([len(energies) - 1, len(energies) // 3, len(energies) - 1, len(energies) // 2])
    chosen = chosen[: 3 if len(energies) == len(chosen) else None]
    again = _all_at_once(function, energies[chosen], what)
    again = _one_by_one(function, energies[chosen], what) if again is None else again
    if not np.allclose(again, results[chosen], rtol=_SAME_VALUE, atol=0, equal_nan=True):
        raise InputError(
            f"the function for {what} gives a value at one energy that depends on the other energies in the array, or "
            "changes between calls: write it for one energy at a time, and without a normalisation over its argument"
        )


def call_on_array(function: Callable[[Any], Any], omega: Array, what: str, *, pointwise: bool = False) -> Array:
    """Apply a user's function of one energy. With `pointwise`, each value must depend on its own energy alone."""
    energies = omega.ravel()
    with np.errstate(all="ignore"):
        results = _all_at_once(function, energies, what)
        if results is None:
            results = _one_by_one(function, energies, what)
        elif pointwise and energies.size:
            _check_pointwise(function, energies, results, what)
    return results.reshape(omega.shape)


def label_of(function: object) -> str:
    return re.sub(r"\W", "", getattr(function, "__name__", type(function).__name__))


@dataclass(frozen=True, eq=False)
class SpectrumFunction:
    """A spectrum, a pump or a loss in Python. `keywords` are its parameters, each with its default or None."""

    function: Callable[..., Any]
    keywords: Mapping[str, float | None] = field(default_factory=dict)
    what: str = "the spectrum"
    given: object = None  # the user's object, if the function was made from one

    def __call__(self, omega: Array, values: Values) -> Array:
        changed: dict[str, float] = {}
        for name, default in self.keywords.items():
            if values[name] != default:
                is_whole = isinstance(default, Integral) and values[name] == int(values[name])
                changed[name] = int(values[name]) if is_whole else values[name]
        return call_on_array(partial(self.function, **changed), omega, self.what, pointwise=True)

    @property
    def defaults(self) -> dict[str, float]:
        return {name: value for name, value in self.keywords.items() if value is not None}

    @property
    def is_lost(self) -> bool:
        return isinstance(self.function, LostFunction)

    @property
    def _origin(self) -> object:
        return self.function if self.given is None else self.given

    @property
    def identity(self) -> int:
        """What tells two Python functions of one name apart."""
        return 0 if self.is_lost else id(getattr(self._origin, "__self__", self._origin))

    def stored(self) -> dict[str, Any]:
        """Return what stands for it in a file, which cannot hold it."""
        keywords = {"parameters": dict(self.keywords)} if self.keywords else {}
        return {"function": label_of(self._origin), **keywords}


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


def keywords_of(function: Callable[..., Any], taken: Collection[str]) -> dict[str, float | None]:
    """Return the arguments after the first that are parameters: those with no default, or with a number for one.

    An argument that has a default and one of the `taken` names stays the function's own.
    """
    if isinstance(function, LostFunction):
        return dict(function.keywords)
    try:
        first, *arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    if first.name in ("t", "time") and any(argument.name in ("w", "omega") for argument in arguments):
        raise InputError(f"the function's first argument is the energy, and not the time: leave {first.name} out")
    found: dict[str, float | None] = {}
    for argument in arguments:
        name, default = argument.name, argument.default
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            continue
        is_usable = bool(_PLAIN_NAME.fullmatch(name)) and name != "omega" and not is_reserved(name)
        if default is argument.empty:
            if not is_usable:
                raise InputError(f"the function's argument {name} cannot be a parameter: rename it, or give a default")
            found[name] = None
        elif is_usable and name not in taken and _is_number(default):
            found[name] = int(default) if isinstance(default, Integral) else float(default)
    return found


class LostFunction:
    """Stands in a loaded result for the Python function that was its spectrum, pump or loss."""

    keywords: Mapping[str, float | None] = MappingProxyType({})  # a pickle of 1.0.0 has none

    def __init__(self, label: str, keywords: Mapping[str, float | None] | None = None) -> None:
        self.__name__ = label
        self.keywords = dict(keywords or {})

    def __reduce__(self) -> tuple[type, tuple[dict[str, object]]]:
        """Pickle as the entry that a file has for it, from which a model makes it again."""
        return dict, ({"function": self.__name__, "parameters": dict(self.keywords)},)

    def __call__(self, omega: Array, **_: float) -> NoReturn:
        raise InputError(f"the model had the Python function {self.__name__}, which a saved result does not hold")
