"""What the verbs do with this scheme."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from symkin import limits
from symkin.errors import AccuracyWarning, InputError, choose
from symkin.expansion.quantities import Quantity
from symkin.model.setup import Setup
from symkin.model.system import System
from symkin.printing.sections import Section
from symkin.schemes.many_body import report
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.scope import check_system
from symkin.schemes.scheme import Scheme
from symkin.schemes.trial import Reference, Request, Trial

if TYPE_CHECKING:
    from symkin.approximation.result import Approximation
    from symkin.schemes.many_body.numeric import ManyBodyAtPoint

_FORMS = ("additive", "exponential")
_USERS_FRAME = 3  # the warning in the scheme, the verb, and its caller


def _point(system: System) -> "ManyBodyAtPoint":
    from symkin.schemes.many_body.numeric import ManyBodyAtPoint

    return ManyBodyAtPoint(system)


class ManyBody(Scheme[ManyBodyDerivation]):
    """Its numbers need SciPy, which `derive` starts without, so they import on first use."""

    derivation = ManyBodyDerivation
    offers = ("beta_eff", "corrections", "definitions", "explicit", "spectrum", "term", "terms", "variances")
    most_order, subject = limits.MANY_BODY_ORDER, "the many-body series"
    title = "Perturbation series for the many-body steady state"

    def size_options(self, setup: Setup, order: int, size: str | None) -> dict[str, str]:
        """L is a symbol unless it is given, so L=L changes nothing."""
        return {}

    def sections(self, derivation: ManyBodyDerivation) -> list[Section]:
        return report.sections(derivation)

    def export(self, derivation: ManyBodyDerivation) -> dict[str, Any]:
        return report.export(derivation)

    def source(self, derivation: ManyBodyDerivation, target: str, heading: list[str]) -> str:
        from symkin.schemes.many_body.target import render

        return render(derivation, heading) if target == "numpy" else super().source(derivation, target, heading)

    def quantities(self, derivation: ManyBodyDerivation) -> Mapping[str, Quantity]:
        return report.quantities(derivation)

    def prepare(self, request: Request) -> Request:
        from symkin.master_equation.jumps import jumps_of
        from symkin.master_equation.rates import size_refusal

        check_system(request.system)
        form = choose("form", _FORMS[0] if request.form is None else request.form, _FORMS)
        refusal: str | None = f"that takes {limits.MANY_BODY_MODES} modes at most"
        if request.system.modes <= limits.MANY_BODY_MODES:
            refusal = size_refusal(jumps_of(request.system))
        if refusal:
            raise InputError(
                f"check solves the rate equation, and {refusal}. Lower L and N, or use approximate with the many-body "
                "scheme, which gives the series with an error estimate"
            )
        if request.tolerance is not None:
            found = _point(request.system).to_tolerance(request.tolerance, resum=True, form=form).candidate
            request = replace(request, order=found.order, resum=request.resum or found.method != "series")
        return super().prepare(replace(request, form=form))

    def reference(self, request: Request) -> Reference:
        from symkin.master_equation.rates import rate_equation_moments

        moments, levels = rate_equation_moments(request.system), request.system.levels
        return Reference(
            levels=levels,
            occupations=levels.per_level(moments.means),
            variances=levels.per_level(moments.variances),
            residual=moments.error,
        )

    def trial(self, request: Request, reference: Reference) -> Trial:
        order, form, point = request.order, request.form, _point(request.system)
        assert order is not None and form is not None
        sums = [point.partial_sum(k, form, order) for k in range(order + 1)]
        radius, floor = point.radius(order, form), point.floor(order)
        notes = ["The direct solution is that of the rate equation on all occupation states.", *filter(None, [floor])]
        if radius <= 1 and not request.resum:
            notes.append("Resummation (--resum) reaches further.")
        return Trial(
            orders=[found.candidate for found in sums],
            converged=radius > 1 and not floor,
            best_order=point.best_order(order, form),
            form=form,
            radius=radius if math.isfinite(radius) else None,
            resummed=point.resummed(order).candidate if request.resum else None,
            notes=notes,
            variances=sums[-1].variances,
        )

    def findings(self, *, radius: float | None, best_order: int, converged: bool) -> list[str]:
        from symkin.approximation.radius import range_of

        return [range_of(radius, best_order, floored=not converged)]

    def approximate(self, request: Request) -> "Approximation":
        from symkin.approximation.estimates import TRUSTED
        from symkin.approximation.result import Approximation, finite

        check_system(request.system)
        point, order = _point(request.system), request.order
        if order is None:
            assert request.tolerance is not None
            found, variances = point.to_tolerance(request.tolerance, resum=request.resum)
        else:
            found, variances = point.resummed(order) if request.resum else point.partial_sum(order)
        converged = bool(found.estimated_error <= max(TRUSTED, request.tolerance or 0))
        radius = point.radius(found.order)
        if not converged:
            reason = point.floor(found.order) or (
                "The series is out of its range." if radius <= 1 else "Raise the order."
            )
            message = (
                f"the result has not converged (estimated error {found.estimated_error:.0e}). {reason} "
                "exact solves or samples the rate equation anywhere."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)
        return Approximation(
            model=request.model,
            parameters=request.system.parameters,
            energies=point.levels.per_mode(point.levels.energies),
            occupations=point.levels.per_mode(found.occupations),
            variances=point.levels.per_mode(variances),
            weights=None,
            order=found.order,
            method=found.method,
            estimated_error=finite(found.estimated_error),
            converged=converged,
            radius=finite(radius),
            best_order=point.best_order(found.order),
        )


SCHEME = ManyBody()
