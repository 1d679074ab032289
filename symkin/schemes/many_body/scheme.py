"""What the verbs do with this scheme."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from symkin import limits
from symkin.errors import InputError, choose
from symkin.expansion.quantities import Quantity
from symkin.model.setup import Setup
from symkin.printing.sections import Section
from symkin.schemes.many_body import report
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.scope import check_particles
from symkin.schemes.scheme import Scheme
from symkin.schemes.trial import PreciseTrial, Reference, Request, Trial

if TYPE_CHECKING:
    from symkin.schemes.many_body.numeric import ManyBodySolver

_FORMS = ("additive", "exponential")


class ManyBody(Scheme[ManyBodyDerivation]):
    """Its numbers need SciPy, which `derive` starts without, so they import on first use."""

    derivation = ManyBodyDerivation
    tells_range = True
    offers = ("beta_eff", "corrections", "definitions", "explicit", "spectrum", "term", "terms", "variances")
    targets = ("numpy", "mpmath", "latex")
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
        if target == "latex":
            return super().source(derivation, target, heading)
        from symkin.schemes.many_body import mpmath_target
        from symkin.schemes.many_body import target as numpy_target

        return (numpy_target if target == "numpy" else mpmath_target).render(derivation, heading)

    def quantities(self, derivation: ManyBodyDerivation) -> Mapping[str, Quantity]:
        return report.quantities(derivation)

    def prepare(self, request: Request) -> Request:
        from symkin.approximation.driver import to_tolerance
        from symkin.master_equation.jumps import jumps_of
        from symkin.master_equation.rates import size_refusal
        from symkin.schemes.many_body.numeric import ManyBodySolver

        check_particles(request.system.particles)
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
            found = to_tolerance(ManyBodySolver(request.system, resum=True, form=form), request.tolerance)
            request = request.for_result(found)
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
        from symkin.schemes.many_body import numeric

        return numeric.trial(request, numeric.ManyBodyAtPoint(request.system))

    def require_digits(self, request: Request) -> None:
        from symkin.master_equation.precise import check_is_small
        from symkin.model.precise.network import check_has_digits

        check_particles(request.system.particles)
        check_has_digits(request.system)
        check_is_small(request.system)

    def precise_trial(self, request: Request) -> PreciseTrial:
        from symkin.schemes.many_body.precise import precise_trial

        return precise_trial(request)

    def solver(self, request: Request) -> "ManyBodySolver":
        from symkin.schemes.many_body.numeric import ManyBodySolver

        check_particles(request.system.particles)
        return ManyBodySolver(request.system, resum=request.resum)


SCHEME = ManyBody()
