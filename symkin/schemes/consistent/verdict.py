"""What a check says of the series as a whole."""

from collections.abc import Sequence

from symkin.approximation.candidate import Candidate
from symkin.approximation.result import finite
from symkin.schemes.consistent.candidates import resummed
from symkin.schemes.consistent.partial_sums import SeriesAtPoint
from symkin.schemes.trial import Request, Trial

_FURTHER = (
    "Resummation (--resum) and the closure (--scheme closure) reach further, and the direct solver (steady) applies "
    "everywhere."
)
_FURTHER_WITH_COLLISIONS = "Resummation (--resum) may reach further, and the direct solver (steady) applies everywhere."


def judged(
    request: Request, point: SeriesAtPoint, orders: Sequence[Candidate], *, floor: str | None, notes: Sequence[str] = ()
) -> Trial:
    """`floor` says why these orders cannot reach the solution, where that is known without a look at them."""
    assert request.order is not None and request.form is not None
    floor = floor or point.floor()
    remedies = _FURTHER_WITH_COLLISIONS if request.system.dynamics.has_fast_collisions else _FURTHER
    further = remedies if point.radius <= 1 and not request.resum else None
    return Trial(
        orders=orders,
        converged=point.radius > 1 and not floor,
        best_order=point.best_order(request.order),
        form=request.form,
        radius=finite(point.radius),
        resummed=resummed(point, request.order) if request.resum else None,
        notes=[note for note in (*notes, floor, further) if note],
    )
