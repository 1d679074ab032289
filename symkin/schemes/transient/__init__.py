"""The series in time. Its numbers are imported where they are needed, so that `derive` starts without SciPy."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from symkin import limits
from symkin._types import Parameters
from symkin.codegen import transient_target
from symkin.errors import InputError
from symkin.model.setup import Setup
from symkin.model.system import System
from symkin.resummation.radius import range_of
from symkin.schemes.scheme import Scheme
from symkin.schemes.trial import Reference, Request, Trial
from symkin.series import transient_report
from symkin.series.profile import profile_text
from symkin.series.report import Section
from symkin.series.transient import TransientDerivation

if TYPE_CHECKING:
    from symkin.resummation.approximation import Approximation


class Transient(Scheme[TransientDerivation]):
    derivation = TransientDerivation
    offers = ("terms", "term", "occupation", "tau", "rate", "filling", "definitions", "explicit")
    options = ("times", "initial")
    most_order = limits.TRANSIENT_ORDER
    subject = "the series in time"
    title = "Perturbation series for the time evolution"

    def read_options(self, given: Mapping[str, Any]) -> dict[str, str]:
        super().read_options({name: value for name, value in given.items() if name != "initial"})
        return {"initial": profile_text(given["initial"])} if "initial" in given else {}

    def sections(self, derivation: TransientDerivation) -> list[Section]:
        return transient_report.sections(derivation, for_text=False)

    def text_sections(self, derivation: TransientDerivation) -> list[Section]:
        return transient_report.sections(derivation, for_text=True)

    def export(self, derivation: TransientDerivation) -> dict[str, Any]:
        return transient_report.export(derivation)

    def source(self, derivation: TransientDerivation, target: str, heading: list[str]) -> str:
        if target == "numpy":
            return transient_target.render(derivation, heading)
        return super().source(derivation, target, heading)

    def system(self, setup: Setup, given: Parameters, options: Mapping[str, Any]) -> System:
        from symkin.schemes.transient import solver

        return solver.system_for(setup, given, options)

    def prepare(self, request: Request) -> Request:
        from symkin.schemes.transient import solver

        if request.resum or request.form not in (None, "additive"):
            raise InputError("the series in time is a plain sum: it has only the additive form, and is not resummed")
        if request.tolerance is not None:
            return request.at_order(solver.order_for_tolerance(request))
        return super().prepare(request)

    def reference(self, request: Request) -> Reference:
        from symkin.schemes.transient import solver

        return solver.reference(request)

    def trial(self, request: Request, reference: Reference) -> Trial:
        from symkin.schemes.transient import solver

        return solver.trial(request, reference.levels)

    def findings(self, *, radius: float | None, best_order: int, converged: bool) -> list[str]:
        return [range_of(radius, best_order, floored=not converged)]

    def approximate(self, request: Request) -> "Approximation":
        from symkin.schemes.transient import solver

        return solver.approximate(request)


SCHEME = Transient()
