"""A derivation: one model, one order and the parameters that are numbers. Each scheme has a subclass.

Derivations that differ only in their order share what has been computed, and the lock that guards it.
"""

import math
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from copy import copy
from functools import lru_cache, wraps
from typing import Any, ClassVar, Concatenate, NamedTuple, ParamSpec, Self, TypeVar

import sympy as sp

from symkin import limits
from symkin._types import Values
from symkin.errors import InputError
from symkin.expansion.common_coupling import has_rounded_strengths, with_common_coupling
from symkin.expansion.coupling_forms import SPECIAL_VALUES, site_among_symbols
from symkin.expansion.moments import check_matrices_have_values, has_symbolic_moments
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import exact, number
from symkin.model import bands, support
from symkin.model.parameters import describe
from symkin.model.setup import Setup
from symkin.precision import EVALF_LOCK

_D = TypeVar("_D", bound="Derivation")
_P = ParamSpec("_P")
_T = TypeVar("_T")

SIZE = sp.Symbol("L")

_ARITHMETIC = ("number", "name", "add", "mul", "pow")


class _Workspace(NamedTuple):
    lock: threading.RLock
    known: dict[Hashable, Any]


@lru_cache(maxsize=16)  # a free choice: a user returns to a few models, and each may hold large polynomials
def _workspace(key: Hashable) -> _Workspace:
    return _Workspace(threading.RLock(), {})


def _has_functions(setup: Setup, parameters: Values) -> bool:
    """Tell whether any formula of the model, or any value, goes beyond arithmetic."""
    if isinstance(setup.band, bands.FormulaHopping) or (isinstance(setup.band, bands.Hopping) and setup.band.written):
        return True
    formulas = [getattr(setup.band, "formula", None), *map(number, parameters.values())]
    formulas += [formula for bath in setup.dynamics.baths for formula in (bath.spectrum.formula, bath.strength)]
    formulas += [source.formula for source in setup.dynamics.sources]
    waiting = {formula for formula in formulas if formula is not None}
    while waiting:
        if any(node.op not in _ARITHMETIC for node in waiting):
            return True
        waiting = {part for node in waiting for part in node.args}
    return False


def _filling(setup: Setup, *, particles: float, size: float) -> float:
    """Return N over the number of modes, as an exact fraction that has been checked."""
    if math.isinf(size):
        raise InputError("the infinite band has a filling and no N: give nu, or give L as well")
    filling = exact(particles) / int(size) ** setup.band.dimension
    return setup.read({"nu": filling})["nu"]


def _check_rational(fixed: Values, names: tuple[str, ...]) -> None:
    """These parameters enter the coefficients of polynomials over the rationals."""
    for name in names:
        if name in fixed and number(fixed[name]).op != "number":
            raise InputError(
                f"{name}={fixed[name]} is not rational: leave {name} a symbol, and substitute it afterwards"
            )


class Derivation:
    """Nothing is computed until it is asked for.

    `parameters` are those that are numbers, and `options` the scheme's own keywords, as text. The option L is "L"
    where the size is a symbol, and "inf" where it is infinite although it would be a symbol by default.
    `given` is the model as the user wrote it, and `setup` the same with the coupling that its reservoirs share.
    """

    scheme: ClassVar[str]

    def __init__(self, setup: Setup, order: int, parameters: Values, options: Mapping[str, str] | None = None) -> None:
        self.require(setup, parameters)
        self.given, self.order = setup, order
        self.parameters, self.options = dict(parameters), dict(options or {})
        # A value's text tells 1/3 from the float next to it.
        values = tuple((name, value, str(value)) for name, value in sorted(parameters.items()))
        written = setup.dynamics.naming.written  # equal setups may differ in these
        digits = written.get("the energies") or written.get("the hopping matrix") or None
        self._key: Hashable = (self.scheme, setup, digits, values, tuple(sorted(self.options.items())))
        self._lock, self._known = _workspace(self._key)
        self._has_functions = bool(self.options) or _has_functions(setup, parameters)
        self.setup = self.recall(
            "setup",
            lambda: with_common_coupling(
                setup.with_operators_at(parameters), parameters, has_symbolic_size=self.has_symbolic_size
            ),
        )

    @classmethod
    def require(cls, setup: Setup, values: Values) -> None:
        """Refuse a model with a part that this scheme's closed forms do not support."""
        support.require(f"{cls.scheme} forms", setup, values)

    @classmethod
    def fixed(cls, setup: Setup, given: Values, spare: Values) -> dict[str, float]:
        """Return the parameters that are numbers: those `given`, and from `spare` what the band cannot do without."""
        band = setup.band
        counts_chi = "chi" in setup.names or setup.dynamics.is_open
        fixed = {name: value for name, value in given.items() if name != "chi" or counts_chi}
        if setup.size:
            fixed["L"] = float(setup.size)
        if setup.dynamics.is_open:
            setup.check_open(fixed)
        if "N" in fixed:
            fixed["nu"] = _filling(setup, particles=fixed.pop("N"), size=fixed.get("L", math.inf))
        _check_rational(fixed, ("nu", "J") if band.scales_with_hopping else ("nu",))
        if math.isinf(fixed.get("L", 0)):
            del fixed["L"]
        if "L" in fixed and band.label == "generic":
            raise InputError("the generic band has no L: its moments m1, m2, ... stand for any size")
        with EVALF_LOCK if _has_functions(setup, {}) else nullcontext():
            needed = setup.dynamics.matrix_names | (frozenset() if has_symbolic_moments(setup) else band.names)
        fixed = {name: spare[name] for name in sorted(needed) if name in spare} | fixed
        check_matrices_have_values(setup, fixed)
        return fixed

    @classmethod
    def fixed_for_system(cls, setup: Setup, given: Values, values: Values) -> dict[str, float]:
        """Return `fixed` where all `values` are known. A matrix takes them, as it may have a name on every site."""
        names = setup.band.names if isinstance(setup.band, bands.FormulaHopping) else ()
        return cls.fixed(setup, {name: values[name] for name in sorted(names)} | dict(given), values)

    def validate(self) -> None:
        """Refuse a model or an order that the scheme cannot treat. `derive` calls this, so it must be quick."""
        limits.checked_order(self.order, limits.NUMERIC_ORDER, "the series")

    @property
    def has_symbolic_size(self) -> bool:
        return self.options.get("L") == SIZE.name

    @property
    def length(self) -> sp.Expr:
        """L in SymPy: its symbol, a whole number, or ∞."""
        if self.has_symbolic_size:
            return SIZE
        return sp.Integer(int(self.parameters["L"])) if "L" in self.parameters else sp.oo

    @property
    def has_rounded_strengths(self) -> bool:
        """Whether the strengths in `setup` hold the weights of couplings as doubles."""
        given, is_symbolic = self.given.with_operators_at(self.parameters), self.has_symbolic_size
        return self.recall(
            "rounded strengths", lambda: has_rounded_strengths(given, self.parameters, has_symbolic_size=is_symbolic)
        )

    @property
    def taken(self) -> frozenset[str]:
        """The user's names."""
        return self.setup.names

    def for_infinite_band(self) -> Self:
        """Return the derivation with L = ∞ in place of the symbol."""
        return type(self)(self.given, self.order, self.parameters, self.options | {"L": "inf"})

    @property
    def variant(self) -> Hashable:
        """What `kept` results depend on, beside the model and its values. Derivations of any order may share it."""
        return None

    def at_order(self, order: int) -> Self:
        other = copy(self)
        other.order = order
        return other

    def apart(self, name: str) -> Self:
        """Return a copy that has the same lock, and keeps what it computes apart under this name."""
        other = copy(self)
        other._known = self.recall(name, dict)  # noqa: SLF001
        return other

    @contextmanager
    def working(self, *, on_users_formula: bool = False) -> Iterator[None]:
        """Keep other threads out. Every use of a derivation happens in here, and `Theory` and the verbs see to that.

        Locks are taken in one order: SymPy's evalf, the derivation, `working_precision`. So never enter this inside
        `working_precision`, and in here use only derivations of the same model and parameters.
        """
        if self._has_functions or on_users_formula:
            with EVALF_LOCK, self._lock:
                yield
        else:
            with self._lock:
                yield

    def recall(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Return what `compute` gave for this key, at any order."""
        if key not in self._known:
            with self.working():
                if key not in self._known:
                    self._known[key] = compute()
        found: _T = self._known[key]
        return found

    @property
    def numbers(self) -> dict[sp.Symbol, sp.Expr]:
        """The exact values of the fixed parameters."""
        return {sp.Symbol(name): to_sympy(number(value)) for name, value in self.parameters.items()}

    @property
    def notes(self) -> list[str]:
        """What a reader must know before using the results."""
        return []

    @property
    def caveat(self) -> str | None:
        """Why the results are not this model's own. `derive` warns of it."""
        return None

    @property
    def size_label(self) -> str:
        """How the summary names the size of the system, if the band does not."""
        if self.setup.band.mode_count or self.setup.band.label == "generic":
            return ""
        if self.has_symbolic_size:
            return "L sites"
        return f"L={self.parameters['L']:.0f}" if "L" in self.parameters else "the infinite band"

    def summary(self) -> list[str]:
        """Return the lines at the top of a report or a generated file."""
        fixed = describe({name: value for name, value in self.parameters.items() if name != "L"})
        options = (f"{name}: {text}" for name, text in self.options.items() if name != "L")
        setting = ", ".join(filter(None, [self.size_label, fixed, *options]))
        return [
            f"Model: {self.given}" + (f" ({setting})" if setting else ""),
            f"Scheme: {self.scheme}",
            f"Order: {self.order}",
            *self.notes,
            *([SPECIAL_VALUES] if site_among_symbols(self.setup, self.parameters) else []),
        ]

    def command_words(self) -> list[str]:
        """Return the options that select this derivation on the command line."""
        options = (word for name, text in self.options.items() for word in (f"--{name}", text))
        return ["--scheme", self.scheme, *options]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Derivation) and (self.order, self._key) == (other.order, other._key)

    def __hash__(self) -> int:
        return hash((self.order, self._key))


def kept(method: Callable[Concatenate[_D, _P], _T]) -> Callable[Concatenate[_D, _P], _T]:
    """Compute a method of a derivation once for all orders and threads. It must not depend on `order`."""

    @wraps(method)
    def recalled(derivation: _D, /, *arguments: _P.args, **keywords: _P.kwargs) -> _T:
        key = (method.__qualname__, derivation.variant, arguments, tuple(keywords.items()))
        return derivation.recall(key, lambda: method(derivation, *arguments, **keywords))

    return recalled
