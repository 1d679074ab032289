"""The gradient scheme in numbers, for `check`. It does not converge, so it is no solver for `approximate`.

Its occupations come from generated code. Its radius and its floor are those of the consistent series, which expands the
same spectrum about the same point.
"""

import math
from collections.abc import Callable

from symkin.approximation.candidate import Candidate
from symkin.approximation.estimates import Estimates
from symkin.approximation.result import finite
from symkin.schemes.consistent.partial_sums import SeriesAtPoint
from symkin.schemes.trial import Reference, Request, Trial

Generated = Callable[[Request, Reference, Estimates], list[Candidate]]  # `ExponentScheme.generated`

_NOT_ASYMPTOTIC = (
    "The gradient scheme does not converge to the kinetic solution: its error falls as ε³ at every order. "
    "At moderate ε it often fits better than consistent order 2 all the same."
)


def trial(request: Request, reference: Reference, generated: Generated) -> Trial:
    assert request.form is not None
    consistent = SeriesAtPoint(request.system, reference.levels)
    orders = generated(request, reference, consistent.estimate)
    floor = consistent.floor()
    notes = [floor] if floor else []
    is_thermal = math.isinf(consistent.radius) and consistent.best_order() == 0  # then order 0 is all, in both schemes
    return Trial(
        orders=orders,
        converged=is_thermal and not floor,
        best_order=min(orders, key=lambda found: found.estimated_error).order,
        form=request.form,
        radius=finite(consistent.radius),
        notes=notes if is_thermal else [*notes, _NOT_ASYMPTOTIC],
    )
