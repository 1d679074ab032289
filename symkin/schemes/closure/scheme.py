"""What the verbs do with this scheme."""

from typing import TYPE_CHECKING, Any

from symkin import limits
from symkin.errors import InputError
from symkin.printing.sections import Equation, Section
from symkin.schemes.closure import report as closure_report
from symkin.schemes.closure import target as closure_target
from symkin.schemes.closure.derivation import ClosureDerivation
from symkin.schemes.scheme import Scheme
from symkin.schemes.trial import Reference, Request, Trial

if TYPE_CHECKING:
    from symkin.schemes.closure.numeric import ClosureSolver


class Closure(Scheme[ClosureDerivation]):
    """Its numbers need SciPy, which `derive` starts without, so they import on first use."""

    derivation = ClosureDerivation
    offers = ("branch_points", "equations", "g")
    most_order = limits.CLOSURE_ORDER
    subject = "the closure"
    title = "Closure for the steady state"

    def sections(self, derivation: ClosureDerivation) -> list[Section]:
        return closure_report.sections(derivation)

    def preview(self, derivation: ClosureDerivation) -> tuple[list[Equation], bool]:
        return [equation for section in self.sections(derivation) for equation in section.equations], False

    def export(self, derivation: ClosureDerivation) -> dict[str, Any]:
        return closure_report.export(derivation)

    def source(self, derivation: ClosureDerivation, target: str, heading: list[str]) -> str:
        if target == "latex":
            return super().source(derivation, target, heading)
        return closure_target.render(derivation, heading)

    def prepare(self, request: Request) -> Request:
        if request.resum:
            raise InputError("only the consistent scheme can be resummed: the closure is no series, so raise its order")
        if request.form not in (None, "rational"):
            raise InputError("the closure has one form, n = G/(Lambda - sigma*G): leave the form out")
        return super().prepare(request)

    def trial(self, request: Request, reference: Reference) -> Trial:
        from symkin.schemes.closure import numeric

        return numeric.trial(request, reference)

    def findings(self, *, radius: float | None, best_order: int, converged: bool) -> list[str]:
        verdict = "The last one has converged." if converged else "The last one has not converged: raise the order."
        return [f"The order is the number of constants. {verdict}"]

    def solver(self, request: Request) -> "ClosureSolver":
        from symkin.schemes.closure.numeric import ClosureSolver

        return ClosureSolver(request.system)


SCHEME = Closure()
