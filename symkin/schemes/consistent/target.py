"""The evaluator of an exponent. Only the consistent series can tell the range, so it serves the gradient scheme too."""

from symkin.codegen.evaluator import RANGE_ORDER, Evaluator
from symkin.errors import InputError
from symkin.schemes.consistent.derivation import ConsistentDerivation
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.target import numpy_source, whole_source


def evaluator_for(derivation: ExponentDerivation) -> Evaluator:
    """Return the code, with enough of the consistent series beside it to tell whether the series is in its range."""
    source, setup = whole_source(derivation), derivation.setup
    # The generic spectrum and band have more parameters at a higher order.
    if setup.spectrum.is_generic or setup.band.label == "generic":
        return Evaluator(source, source)
    if isinstance(derivation, ConsistentDerivation) and derivation.order >= RANGE_ORDER:
        return Evaluator(source, source)
    # Without a symbol for L, as a short chain is past the reach of that at this order.
    try:
        return Evaluator(source, numpy_source(ConsistentDerivation(setup, RANGE_ORDER, derivation.parameters)))
    except InputError:  # a matrix with many symbols does not reach that order, and has only its own terms for the test
        return Evaluator(source, source)
