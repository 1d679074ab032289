"""What the verbs do with an exponent."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from symkin import limits
from symkin._types import Array
from symkin.codegen.evaluator import Evaluator, series_of
from symkin.errors import choose
from symkin.expansion.quantities import Quantity
from symkin.printing.sections import Equation, Parts, Section
from symkin.schemes.exponent import report as exponent_report
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.export import export
from symkin.schemes.exponent.quantities import exponent_quantities
from symkin.schemes.exponent.target import renderer, system_evaluator
from symkin.schemes.scheme import Scheme
from symkin.schemes.trial import Reference, Request

if TYPE_CHECKING:
    from symkin.approximation.candidate import Candidate

FORMS = ("exponential", "additive")


class ExponentScheme(Scheme[ExponentDerivation]):
    offers = (
        "beta", "beta_eff", "definitions", "explicit", "exponent", "ode", "pade", "poles", "psi", "spectrum", "term",
    )  # fmt: skip
    targets = ("numpy", "mpmath", "c", "mathematica", "latex")

    def sections(self, derivation: ExponentDerivation) -> list[Section]:
        return exponent_report.sections(derivation)

    def parts(self, derivation: ExponentDerivation) -> Parts:
        return exponent_report.parts(derivation)

    def preview(self, derivation: ExponentDerivation) -> tuple[list[Equation], bool]:
        return exponent_report.preview(derivation)

    def export(self, derivation: ExponentDerivation) -> dict[str, Any]:
        return export(derivation)

    def source(self, derivation: ExponentDerivation, target: str, heading: list[str]) -> str:
        if target == "latex":
            return super().source(derivation, target, heading)
        return renderer(self.name, target)(derivation, heading)

    def quantities(self, derivation: ExponentDerivation) -> Mapping[str, Quantity]:
        return exponent_quantities(derivation)

    def prepare(self, request: Request) -> Request:
        request = super().prepare(request)
        form = choose("form", self.derivation.default_form if request.form is None else request.form, FORMS)
        request = replace(request, form=form)
        if self.uses_code(request):
            reach = self.reach(request)  # if there is none, say so before solving
            if form == "additive":
                limits.checked_order(request.order, reach, "the additive form; the exponential form goes higher")
        return request

    def uses_code(self, request: Request) -> bool:
        """Tell whether the occupations come from generated code."""
        return True

    def reach(self, request: Request) -> int:
        """Return the last order that the generated code gives."""
        return self._code(request)[1]

    def _code(self, request: Request) -> tuple[Evaluator, int]:
        assert request.order is not None
        return system_evaluator(self.derivation, request.setup, request.order, request.system.values)

    def generated(
        self, request: Request, reference: Reference, estimate: Callable[[Array], float]
    ) -> list["Candidate"]:
        """Return the occupations from the generated code, for each order that it reaches."""
        from symkin.approximation.candidate import Candidate

        assert request.form is not None
        evaluator, reach = self._code(request)
        series = series_of(evaluator, request.system.values)
        energies, counts = reference.levels.energies, reference.levels.counts
        occupations = [series.occupation(energies, k, request.form, energies, counts) for k in range(reach + 1)]
        return [Candidate(n, estimate(n), k, "generated code") for k, n in enumerate(occupations)]
