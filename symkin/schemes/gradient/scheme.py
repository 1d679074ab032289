"""What the verbs do with this scheme."""

from symkin.codegen.evaluator import Evaluator
from symkin.errors import InputError
from symkin.schemes.consistent.target import evaluator_for
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.scheme import ExponentScheme
from symkin.schemes.gradient.derivation import GradientDerivation
from symkin.schemes.trial import Reference, Request, Trial


class Gradient(ExponentScheme):
    derivation = GradientDerivation
    default_order = 2

    def evaluator(self, derivation: ExponentDerivation) -> Evaluator:
        return evaluator_for(derivation)

    def prepare(self, request: Request) -> Request:
        if request.tolerance is not None:
            raise InputError("a tolerance needs the consistent scheme's exponential form")
        if request.resum:
            raise InputError("only the consistent scheme can be resummed: the gradient scheme ends at order 2")
        return super().prepare(request)

    def trial(self, request: Request, reference: Reference) -> Trial:
        from symkin.schemes.gradient import numeric  # `derive` starts without SciPy

        return numeric.trial(request, reference, self.generated)


SCHEME = Gradient()
