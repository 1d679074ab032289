"""The consistent scheme: the kinetic equation with S(εω), expanded in ε."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from symkin.errors import InputError
from symkin.schemes.exponent import ExponentScheme
from symkin.schemes.trial import Reference, Request, Trial
from symkin.series.consistent import ConsistentDerivation

if TYPE_CHECKING:
    from symkin.resummation.approximation import Approximation


class Consistent(ExponentScheme):
    """Its numbers need SciPy, which `derive` starts without, so they import on first use."""

    derivation = ConsistentDerivation

    def prepare(self, request: Request) -> Request:
        from symkin.resummation.approximation import series_at, to_tolerance

        if request.tolerance is not None:
            if request.form == "additive":
                raise InputError("a tolerance needs the consistent scheme's exponential form")
            found = to_tolerance(series_at(request.system), request.tolerance, resum=True)
            request = replace(request, order=found.order, resum=request.resum or found.method != "series")
        return super().prepare(request)

    def trial(self, request: Request, reference: Reference) -> Trial:
        from symkin.resummation.candidates import resummed
        from symkin.resummation.partial_sums import SURVEYED_ORDER, SeriesAtPoint

        assert request.order is not None and request.form is not None
        point = SeriesAtPoint(request.system, reference.levels)
        try:
            orders = self.generated(request, reference, point)
        except InputError:  # the closed form is 0/0 at these values, although the series exists
            if request.form == "additive":
                raise
            orders = []
        point.terms(request.order)
        later = range(len(orders), request.order + 1)
        orders += [point.partial_sum(k)._replace(method="ball arithmetic") for k in later]
        floor = point.floor()
        notes = [floor] if floor else []
        if point.radius <= 1 and not request.resum:
            notes.append("Resummation (--resum) reaches further, and the direct solver (steady) applies everywhere.")
        return Trial(
            orders=orders,
            converged=point.radius > 1 and not floor,
            best_order=point.best_partial_sum(max(request.order, SURVEYED_ORDER)).order,
            form=request.form,
            radius=point.radius if math.isfinite(point.radius) else None,
            resummed=resummed(point, request.order) if request.resum else None,
            notes=notes,
        )

    def findings(self, *, radius: float | None, best_order: int, converged: bool) -> list[str]:
        from symkin.resummation.approximation import range_of

        return [range_of(radius, best_order, floored=not converged)]

    def approximate(self, request: Request) -> "Approximation":
        from symkin.resummation.approximation import approximate

        return approximate(
            request.model,
            order=request.order,
            tolerance=request.tolerance,
            resum=request.resum,
            **request.system.parameters,
        )


SCHEME = Consistent()
