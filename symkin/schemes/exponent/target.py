"""The NumPy code of an exponent, for running in memory. Each language is written by a file NAME_target.py."""

from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec

from symkin._types import Values
from symkin.codegen.evaluator import KEPT_MODULES, Evaluator
from symkin.codegen.header import header
from symkin.model.setup import Setup
from symkin.schemes.exponent import numpy_target
from symkin.schemes.exponent.derivation import ExponentDerivation


def renderer(scheme: str, target: str) -> Callable[[ExponentDerivation, list[str]], str]:
    """Return what writes a target: the file in the scheme's own folder if there is one, and else that in this one."""
    own = f"symkin.schemes.{scheme}.{target}_target"
    module = import_module(own if find_spec(own) else f"symkin.schemes.exponent.{target}_target")
    render: Callable[[ExponentDerivation, list[str]], str] = module.render
    return render


@lru_cache(maxsize=KEPT_MODULES)
def whole_source(derivation: ExponentDerivation) -> str:
    """Return the module that `generate` writes."""
    with derivation.working():
        return renderer(derivation.scheme, "numpy")(derivation, header(derivation, "numpy"))


@lru_cache(maxsize=KEPT_MODULES)
def numpy_source(derivation: ExponentDerivation) -> str:
    """Return the module without what a scheme adds to it, for those who need only occupations."""
    with derivation.working():
        return numpy_target.render(derivation, header(derivation, "numpy"))


def system_evaluator(kind: type[ExponentDerivation], setup: Setup, order: int, values: Values) -> tuple[Evaluator, int]:
    """Return the code for a system with these values, and the order that it reaches."""
    derivation = kind.for_system(setup, order, values)
    source = numpy_source(derivation)
    return Evaluator(source, source), derivation.order
