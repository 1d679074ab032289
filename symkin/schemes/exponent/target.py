"""The NumPy code of an exponent, for running in memory. Each language is written by a file NAME_target.py."""

from functools import lru_cache

from symkin._types import Values
from symkin.codegen.evaluator import KEPT_MODULES, Evaluator
from symkin.codegen.header import header
from symkin.model.setup import Setup
from symkin.schemes.exponent import numpy_target
from symkin.schemes.exponent.derivation import ExponentDerivation


@lru_cache(maxsize=KEPT_MODULES)
def numpy_source(derivation: ExponentDerivation) -> str:
    with derivation.working():
        return numpy_target.render(derivation, header(derivation, "numpy"))


def system_evaluator(kind: type[ExponentDerivation], setup: Setup, order: int, values: Values) -> tuple[Evaluator, int]:
    """Return the code for a system with these values, and the order that it reaches."""
    derivation = kind.for_system(setup, order, values)
    source = numpy_source(derivation)
    return Evaluator(source, source), derivation.order
