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
    "Lead",
    "Model",
    "Modulation",
    "ObservableComparison",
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
    from symkin.approximation.result import Approximation
    from symkin.checks.convergence import check
    from symkin.checks.result import Check, Comparison, ObservableComparison
    from symkin.checks.verification import Verification, verify
    from symkin.codegen.evaluator import Evaluator
    from symkin.errors import AccuracyWarning, InputError, SolverError
    from symkin.kinetic.evolution.early import early_rate
    from symkin.kinetic.evolution.result import Evolution
    from symkin.kinetic.evolution.solve import evolve
    from symkin.kinetic.steady_result import SteadyState
    from symkin.kinetic.steady_state import steady_state
    from symkin.loading import load
    from symkin.master_equation.result import ExactState
    from symkin.master_equation.solve import exact
    from symkin.model.leads import Lead
    from symkin.model.model import Model
    from symkin.model.modulation import Modulation
    from symkin.model.reservoirs import Reservoir
    from symkin.sweeps.result import Sweep
    from symkin.sweeps.running import sweep
    from symkin.theory.approximation import approximate
    from symkin.theory.generation import generate
    from symkin.theory.report import Report
    from symkin.theory.theory import Theory, derive

_HOMES = {
    "AccuracyWarning": "errors",
    "Approximation": "approximation.result",
    "Check": "checks.result",
    "Comparison": "checks.result",
    "ObservableComparison": "checks.result",
    "Evaluator": "codegen.evaluator",
    "Evolution": "kinetic.evolution.result",
    "ExactState": "master_equation.result",
    "InputError": "errors",
    "Lead": "model.leads",
    "Model": "model.model",
    "Modulation": "model.modulation",
    "Report": "theory.report",
    "Reservoir": "model.reservoirs",
    "SolverError": "errors",
    "SteadyState": "kinetic.steady_result",
    "Sweep": "sweeps.result",
    "Theory": "theory.theory",
    "Verification": "checks.verification",
    "approximate": "theory.approximation",
    "check": "checks.convergence",
    "derive": "theory.theory",
    "early_rate": "kinetic.evolution.early",
    "evolve": "kinetic.evolution.solve",
    "exact": "master_equation.solve",
    "generate": "theory.generation",
    "load": "loading",
    "steady_state": "kinetic.steady_state",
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
