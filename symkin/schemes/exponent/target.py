"""The evaluators of the exponent: that of a derivation, and that which belongs to one system."""

from functools import lru_cache

from symkin._types import Values
from symkin.codegen.evaluator import RANGE_ORDER, Evaluator
from symkin.codegen.header import header
from symkin.model.model import Model, setup_of
from symkin.model.setup import Setup
from symkin.schemes.consistent.derivation import ConsistentDerivation
from symkin.schemes.exponent import numpy_target
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.gradient.derivation import GradientDerivation

_KINDS: dict[str, type[ExponentDerivation]] = {"consistent": ConsistentDerivation, "gradient": GradientDerivation}


@lru_cache(maxsize=32)
def _source(derivation: ExponentDerivation) -> str:
    with derivation.working():
        return numpy_target.render(derivation, header(derivation, "numpy"))


def evaluator_for(derivation: ExponentDerivation) -> Evaluator:
    """Return the code, with enough of the consistent series beside it to tell whether the series is in its range."""
    source, setup = _source(derivation), derivation.setup
    # The generic spectrum and band have more parameters at a higher order.
    if setup.spectrum.is_generic or setup.band.label == "generic":
        return Evaluator(source, source)
    if isinstance(derivation, ConsistentDerivation) and derivation.order >= RANGE_ORDER:
        return Evaluator(source, source)
    # Without a symbol for L, as a short chain is past the reach of that at this order.
    return Evaluator(source, _source(ConsistentDerivation(setup, RANGE_ORDER, derivation.parameters)))


def system_evaluator(kind: type[ExponentDerivation], setup: Setup, order: int, values: Values) -> tuple[Evaluator, int]:
    """Return the code for a system with these values, and the order that it reaches."""
    derivation = kind.for_system(setup, order, values)
    source = _source(derivation)
    return Evaluator(source, source), derivation.order


def own_evaluator(model: Model, order: int, scheme: str, values: Values) -> tuple[Evaluator, int]:
    """Return `system_evaluator` for the consistent or the gradient scheme, by its name."""
    return system_evaluator(_KINDS[scheme], setup_of(model), order, values)
