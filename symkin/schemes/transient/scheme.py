"""What the verbs do with this scheme. Its numbers load on first use, so that `derive` starts without SciPy."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from symkin import limits
from symkin._types import Parameters
from symkin.errors import InputError
from symkin.model.setup import Setup
from symkin.model.system import System
from symkin.printing.sections import Section
from symkin.schemes.scheme import Scheme
from symkin.schemes.transient import report as transient_report
from symkin.schemes.transient import target as transient_target
from symkin.schemes.transient.derivation import TransientDerivation
from symkin.schemes.transient.profile import profile_text
from symkin.schemes.trial import Reference, Request, Trial

if TYPE_CHECKING:
    from symkin.schemes.transient.numeric import TransientSolver


class Transient(Scheme[TransientDerivation]):
    derivation = TransientDerivation
    tells_range = True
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
        from symkin.schemes.transient import numeric

        return numeric.system_for(setup, given, options)

    def prepare(self, request: Request) -> Request:
        from symkin.approximation.driver import solve

        if request.resum or request.form not in (None, "additive"):
            raise InputError("the series in time is a plain sum: it has only the additive form, and is not resummed")
        if request.tolerance is not None:
            return request.at_order(solve(self.solver(request), tolerance=request.tolerance).order)
        return super().prepare(request)

    def reference(self, request: Request) -> Reference:
        from symkin.schemes.transient import numeric

        return numeric.reference(request)

    def trial(self, request: Request, reference: Reference) -> Trial:
        from symkin.schemes.transient import numeric

        return numeric.trial(request, reference.levels)

    def solver(self, request: Request) -> "TransientSolver":
        from symkin.schemes.transient.numeric import TransientSolver

        return TransientSolver(request)


SCHEME = Transient()
