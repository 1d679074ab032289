"""The names by which the pickles of release 1.0.0 know symkin's classes and functions.

Those pickles name internal modules, and `pickle.loads` imports them with no hook of ours in between. So `symkin`
installs an import finder that answers for the modules in OLD_NAMES, and for no others: a module that is gone appears
again, empty, and any of them supplies the listed names that it no longer has. Newer pickles name `symkin.NAME` only,
so the table is complete for good.
"""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, Self


class _Discarded:
    """Takes the place of what was only cached, and is dropped by the object that held it."""

    def __new__(cls, *parts: object) -> Self:
        return super().__new__(cls)


class _ExactValue(float):
    """A parameter of a theory such as 1/3. Unpickling gives it the text that it was written as."""

    text: str


def _theory(model: object, order: int, scheme: str, parameters: Mapping[str, float]) -> object:
    values = {name: value.text if isinstance(value, _ExactValue) else value for name, value in parameters.items()}
    return _find("symkin:Theory")(model, order, scheme, values, {"L": "inf"})  # unless the values have an L


# For each module of 1.0.0, its names and what stands for them: an object, or "module:name" to be imported.
OLD_NAMES: dict[str, dict[str, object]] = {
    "symkin.checks.approximation": {"Approximation": "symkin:Approximation", "approximate": "symkin:approximate"},
    "symkin.checks.convergence": {"Check": "symkin:Check", "Comparison": "symkin:Comparison", "check": "symkin:check"},
    "symkin.checks.sweep_files": {"Sweep": "symkin:Sweep"},
    "symkin.checks.sweeping": {"sweep": "symkin:sweep"},
    "symkin.checks.verification": {"Verification": "symkin:Verification", "verify": "symkin:verify"},
    "symkin.codegen.evaluator": {"Evaluator": "symkin:Evaluator"},
    "symkin.codegen.targets": {"generate": "symkin:generate"},
    "symkin.model.formula": {"Exact": _ExactValue, "Node": _Discarded},
    "symkin.model.levels": {"Levels": _Discarded},
    "symkin.model.model": {"Model": "symkin:Model", "_LostFunction": "symkin.model.functions:LostFunction"},
    "symkin.model.system": {"System": _Discarded},
    "symkin.numerics": {},
    "symkin.numerics.evolution": {
        "Evolution": "symkin:Evolution",
        "early_rate": "symkin:early_rate",
        "evolve": "symkin:evolve",
    },
    "symkin.numerics.steady": {"SteadyState": "symkin:SteadyState", "steady_state": "symkin:steady_state"},
    "symkin.results": {"FrozenDict": dict},
    "symkin.theory.derivation": {"Theory": _theory, "derive": "symkin:derive"},
}


def _find(address: str) -> Any:
    module, name = address.split(":")
    return getattr(import_module(module), name)


def _old_name(module: str, name: str) -> object:
    if name not in OLD_NAMES[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    found = OLD_NAMES[module][name]
    return _find(found) if isinstance(found, str) else found


class _Loader:
    """Adds the old names to a module, and leaves the rest to its own loader if it still has one."""

    def __init__(self, spec: ModuleSpec) -> None:
        self.spec = spec
        self.own_loader = spec.loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_old_name, module.__name__)
        if self.own_loader is not None:
            module.__loader__ = self.spec.loader = self.own_loader
            self.own_loader.exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in OLD_NAMES:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=True)
        spec.loader = _Loader(spec)  # type: ignore[assignment]  # importlib.abc is slow to import
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())
