"""The NumPy target, run in memory."""

import inspect
import re
from collections.abc import Mapping
from functools import lru_cache, wraps
from types import CodeType
from typing import Any, Protocol

from numpy.typing import ArrayLike

from symkin._types import Array
from symkin.codegen.names import python_name
from symkin.errors import AccuracyWarning, InputError
from symkin.public import exported

# The test of the range compares the last two terms with those from half the order on, and needs order 6 for that. One
# more even order gives it a margin, and is still derived in a moment.
RANGE_ORDER = 8
# only bounds the memory: a sweep or a check uses a few at a time, and one of high order has megabytes
KEPT_MODULES = 32
_OPTIONS = ("order", "form", "modes", "weights", "mu")
_OBSERVABLE = re.compile(r"closed_occupation|mu|energy|entropy.*|delta_n|mean|damping|heat_.*")
_BETWEEN_DEFINITIONS = re.compile(r"\n\n\n(?=def |class |@)")
_KEPT_DEFINITIONS = 256  # only bounds the memory: those of all runtimes, and of the last few modules


@lru_cache(maxsize=_KEPT_DEFINITIONS)
def _compiled(definition: str) -> CodeType:
    """Most of a module is its runtime, which is the same in all, and takes longer to compile than the rest."""
    return compile(definition, "<symkin generated>", "exec")


@lru_cache(maxsize=KEPT_MODULES)
def _run(source: str) -> dict[str, Any]:
    # The source is ours alone: the user's formula reaches it only as numbers, operators and checked names.
    namespace: dict[str, Any] = {"__name__": "symkin_generated"}
    for definition in _BETWEEN_DEFINITIONS.split(source):
        exec(_compiled(definition), namespace)
    namespace.update(_Warning=AccuracyWarning, _Error=InputError)
    return namespace


@lru_cache(maxsize=KEPT_MODULES)
def _other_spellings(source: str) -> dict[str, str]:
    """Map `lambda` to the keyword `lambda_` that the code has, and `np` and `np_` to whichever of them it has."""
    keywords = inspect.signature(_run(source)["occupation"]).parameters
    pairs = [(name[:-1], name) for name in keywords if name in (python_name(name[:-1]), "np_", "mpmath_")]
    pairs += [(f"{name}_", name) for name in ("np", "mpmath") if name in keywords]
    return {other: name for other, name in pairs if other not in keywords}


def _respelt(source: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    spellings = _other_spellings(source)
    return {spellings.get(name, name): value for name, value in keywords.items()}


@exported
class Evaluator:
    """Generated NumPy code. Calling it gives the occupation, and warns outside the range of the series.

    Every function of the module is an attribute: `exponent`, `psi`, `beta`, `beta_eff`, `occupation`, `constants`,
    `term` and `n0`, `n1`, .... The consistent scheme adds its observables, such as `energy` and `heat_current_NAME`.
    `source` is the text that `symkin.generate` writes. It pickles without SymPy.

    >>> import symkin as sk
    >>> n = sk.derive(sk.Model(), order=6).evaluator()
    >>> n([-2, 0, 2], Delta=-40, kappa=20, J=1, nu=0.5).round(6).tolist()
    [0.654137, 0.487034, 0.372191]
    """

    def __init__(self, source: str, range_source: str) -> None:
        self.source, self._range_source = source, range_source

    def occupation(self, /, omega: ArrayLike, *time: ArrayLike, **keywords: ArrayLike | None) -> Array:
        """Evaluate n(ω).

        Parameters
        ----------
        omega
            The energies.
        *time
            For the series in time, the true time. It may also be given by keyword.
        **keywords
            The model's parameters, which broadcast with `omega`, and the options of `occupation` in `source`.

        Returns
        -------
        numpy.ndarray
            The occupations, or one number for one energy.
        """
        module, given = _run(self.source), _respelt(self.source, keywords)
        if time or self._range_source == self.source:
            return module["occupation"](omega, *time, **given)
        defaults = module["occupation"].__kwdefaults__
        options = {name: given.pop(name, defaults[name]) for name in _OPTIONS}
        series = module["_series"](**given)
        modes = options["modes"]
        if given.pop("L", None) is not None and modes is None:
            modes = series.modes(None, None)[0]
        _run(self._range_source)["_series"](**given).warn_outside_range(RANGE_ORDER, modes)
        return series.occupation(omega, *options.values())

    __call__ = occupation

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "source" or name not in _run(self.source):
            raise AttributeError(f"the evaluator has no attribute {name!r}")
        found = _run(self.source)[name]
        tests_range = bool(_OBSERVABLE.fullmatch(name)) and "_observables" in _run(self.source)
        tests_range &= self._range_source != self.source
        if not tests_range and not (inspect.isfunction(found) and _other_spellings(self.source)):
            return found

        @wraps(found)
        def call(*arguments: Any, **keywords: Any) -> Any:
            given = _respelt(self.source, keywords)
            result = found(*arguments, **given)
            if tests_range:
                self._test_range(given)
            return result

        return call

    def _test_range(self, given: Mapping[str, Any]) -> None:
        make = _run(self._range_source)["_series"]
        names = inspect.signature(make).parameters
        series = make(**{name: value for name, value in given.items() if name in names})
        series.warn_outside_range(RANGE_ORDER, given.get("modes"))

    def __repr__(self) -> str:
        return f"<Evaluator: {'; '.join(line[2:] for line in self.source.splitlines()[:3])}>"


class GeneratedSeries(Protocol):
    """The code of an exponent at given parameters, whose coefficients then serve all orders and forms."""

    def values(self, omega: Array, order: int, form: str, modes: Array, weights: Array) -> Array:
        """Return the occupations."""

    def occupation(self, omega: Array, order: int, form: str, modes: Array, weights: Array) -> Array:
        """Return the occupations, and warn if some are out of bounds."""


def series_in(source: str, values: Mapping[str, Any]) -> Any:
    """Return the series of a NumPy or an mpmath target, for those of the values that are its parameters."""
    make = _run(source)["_series"]
    names = inspect.signature(make).parameters
    return make(**{python_name(name): value for name, value in values.items() if python_name(name) in names})


def series_of(evaluator: Evaluator, values: Mapping[str, ArrayLike]) -> GeneratedSeries:
    series: GeneratedSeries = series_in(evaluator.source, values)
    return series
