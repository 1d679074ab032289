"""Kinetics of many particles coupled to an engineered reservoir: derived to any order, and checked.

Each name loads on first use, so that a direct solution does not wait for SymPy or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symkin import old_pickles as _old_pickles
from symkin._version import __version__ as __version__

__all__ = [
    "AccuracyWarning",
    "Approximation",
    "Check",
    "Comparison",
    "Evaluator",
    "Evolution",
    "ExactState",
    "InputError",
    "Model",
    "Report",
    "Reservoir",
    "SolverError",
    "SteadyState",
    "Sweep",
    "Theory",
    "Verification",
    "approximate",
    "check",
    "derive",
    "early_rate",
    "evolve",
    "exact",
    "generate",
    "load",
    "steady_state",
    "sweep",
    "verify",
]

if TYPE_CHECKING:
    from symkin.checks.convergence import Check, Comparison, check
    from symkin.checks.verification import Verification, verify
    from symkin.codegen.evaluator import Evaluator
    from symkin.errors import AccuracyWarning, InputError, SolverError
    from symkin.loading import load
    from symkin.manybody.result import ExactState
    from symkin.manybody.solve import exact
    from symkin.model.model import Model
    from symkin.model.reservoirs import Reservoir
    from symkin.numerics.early import early_rate
    from symkin.numerics.evolution import evolve
    from symkin.numerics.evolution_result import Evolution
    from symkin.numerics.steady import steady_state
    from symkin.numerics.steady_result import SteadyState
    from symkin.resummation.approximation import Approximation
    from symkin.sweeps.result import Sweep
    from symkin.sweeps.running import sweep
    from symkin.theory.approximation import approximate
    from symkin.theory.generation import generate
    from symkin.theory.report import Report
    from symkin.theory.theory import Theory, derive

_HOMES = {
    "AccuracyWarning": "errors",
    "Approximation": "resummation.approximation",
    "Check": "checks.convergence",
    "Comparison": "checks.convergence",
    "Evaluator": "codegen.evaluator",
    "Evolution": "numerics.evolution_result",
    "ExactState": "manybody.result",
    "InputError": "errors",
    "Model": "model.model",
    "Report": "theory.report",
    "Reservoir": "model.reservoirs",
    "SolverError": "errors",
    "SteadyState": "numerics.steady_result",
    "Sweep": "sweeps.result",
    "Theory": "theory.theory",
    "Verification": "checks.verification",
    "approximate": "theory.approximation",
    "check": "checks.convergence",
    "derive": "theory.theory",
    "early_rate": "numerics.early",
    "evolve": "numerics.evolution",
    "exact": "manybody.solve",
    "generate": "theory.generation",
    "load": "loading",
    "steady_state": "numerics.steady",
    "sweep": "sweeps.running",
    "verify": "checks.verification",
}

_old_pickles.install()


def __getattr__(name: str) -> Any:
    if name == "testing":
        return import_module("symkin.testing")
    if name not in _HOMES:
        raise AttributeError(f"module 'symkin' has no attribute {name!r}")
    return getattr(import_module(f"symkin.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "testing"]
