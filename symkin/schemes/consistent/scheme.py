"""What the verbs do with this scheme."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from symkin import limits
from symkin.codegen.evaluator import Evaluator
from symkin.errors import InputError
from symkin.model.bands import Chain
from symkin.model.setup import Setup
from symkin.schemes.consistent.derivation import ConsistentDerivation
from symkin.schemes.consistent.target import evaluator_for
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.scheme import ExponentScheme
from symkin.schemes.trial import PreciseTrial, Reference, Request, SeriesValue, Trial

if TYPE_CHECKING:
    from flint import arb

    from symkin.model.precise.network import PreciseNetwork
    from symkin.schemes.consistent.numeric import ConsistentSolver

_ADDITIVE_FLOOR = (
    "The error has a floor: this coupling is not separable (γ_kk' is not a product u_k·u_k'), so the additive form is "
    "that of the uniform coupling. The exponential form has no floor."
)


class Consistent(ExponentScheme):
    """Its numbers need SciPy, which `derive` starts without, so they import on first use."""

    derivation = ConsistentDerivation
    tells_range = True

    def evaluator(self, derivation: ExponentDerivation) -> Evaluator:
        return evaluator_for(derivation)

    def size_options(self, setup: Setup, order: int, size: str | None) -> dict[str, str]:
        """With a reservoir at every site, the size of the chain is all that sets it apart, so there L is a symbol."""
        is_chain = isinstance(setup.band, Chain) and setup.size is None
        if size == "L" and not is_chain:
            raise InputError("L can stay a symbol only on the chain, where no list fixes it: give a number, or no L")
        is_default = is_chain and {coupling.name for coupling in setup.dynamics.couplings} == {"every-site"}
        if size is None and is_default:
            size = "L" if order <= limits.SYMBOLIC_ORDER_WITH_PIECES else "inf"
        return {"L": size} if size == "L" or (size == "inf" and is_default) else {}

    def uses_code(self, request: Request) -> bool:
        """Closed forms serve a separable coupling. The additive form has nothing else, and takes them for any.

        With digits, the exponential form finds out by itself how far closed forms serve.
        """
        from symkin.schemes.consistent.partial_sums import is_separable

        return request.form == "additive" or (request.digits is None and is_separable(request.system))

    def reach(self, request: Request) -> int:
        from symkin.schemes.consistent.precise_forms import closed_forms

        if request.digits is None:
            return super().reach(request)
        return closed_forms(request).derivation.order

    def _has_own_code(self, request: Request) -> bool:
        derivation = self.derivation.for_system(request.setup, 0, request.system.values)
        return derivation.form in derivation.forms

    def prepare(self, request: Request) -> Request:
        from symkin.approximation.driver import to_tolerance

        if request.tolerance is not None:
            if request.form == "additive":
                raise InputError("a tolerance needs the consistent scheme's exponential form")
            found = to_tolerance(self.solver(replace(request, resum=True)), request.tolerance)
            request = request.for_result(found)
        return super().prepare(request)

    def trial(self, request: Request, reference: Reference) -> Trial:
        from symkin.schemes.consistent.partial_sums import SeriesAtPoint
        from symkin.schemes.consistent.verdict import judged

        assert request.order is not None and request.form is not None
        point = SeriesAtPoint(request.system, reference.levels)
        try:
            orders = self.generated(request, reference, point.estimate) if self.uses_code(request) else []
        except InputError:  # the closed form is 0/0 at these values, although the series exists
            if request.form == "additive":
                raise
            orders = []
        point.terms(request.order)
        method = "ball arithmetic" if point.is_separable else "series on the levels"
        orders += [point.partial_sum(k)._replace(method=method) for k in range(len(orders), request.order + 1)]
        has_other_coupling = (
            request.form == "additive" and not self._has_own_code(request) and math.isfinite(point.radius)
        )
        return judged(request, point, orders, floor=_ADDITIVE_FLOOR if has_other_coupling else None)

    def require_digits(self, request: Request) -> None:
        from symkin.kinetic.precise.solve import check_request

        check_request(request.system, 1 if request.digits is None else request.working_digits)

    def precise_trial(self, request: Request) -> PreciseTrial:
        from symkin.schemes.consistent.precise_trial import precise_trial

        return precise_trial(request)

    def closed_observables(
        self, request: Request, direct: Mapping[str, "arb"], *, network: "PreciseNetwork | None"
    ) -> Mapping[str, SeriesValue]:
        from symkin.schemes.consistent.observable_values import closed_values

        return closed_values(request, direct, network)

    def solver(self, request: Request) -> "ConsistentSolver":
        from symkin.schemes.consistent.numeric import ConsistentSolver

        return ConsistentSolver(request.system, resum=request.resum)


SCHEME = Consistent()
