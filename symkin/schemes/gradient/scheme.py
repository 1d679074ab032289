"""What the verbs do with this scheme."""

import math

from symkin.codegen.evaluator import Evaluator
from symkin.errors import InputError
from symkin.schemes.consistent.target import evaluator_for
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.scheme import ExponentScheme
from symkin.schemes.gradient.derivation import GradientDerivation
from symkin.schemes.trial import Reference, Request, Trial

_NOT_ASYMPTOTIC = (
    "The gradient scheme does not converge to the kinetic solution: its error falls as ε³ at every order. "
    "At moderate ε it often fits better than consistent order 2 all the same."
)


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
        from symkin.schemes.consistent.partial_sums import SeriesAtPoint  # `derive` starts without SciPy

        assert request.form is not None
        point = SeriesAtPoint(request.system, reference.levels)
        orders = self.generated(request, reference, point)
        floor = point.floor()
        notes = [floor] if floor else []
        is_thermal = math.isinf(point.radius) and point.best_order() == 0  # then order 0 is all, in either scheme
        return Trial(
            orders=orders,
            converged=is_thermal and not floor,
            best_order=min(orders, key=lambda found: found.estimated_error).order,
            form=request.form,
            radius=point.radius if math.isfinite(point.radius) else None,
            notes=notes if is_thermal else [*notes, _NOT_ASYMPTOTIC],
        )


SCHEME = Gradient()
