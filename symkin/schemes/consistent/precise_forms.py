"""The closed forms that a check with digits tests, and their values from the generated mpmath code."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import mpmath

from symkin import limits
from symkin.codegen.evaluator import KEPT_MODULES, series_in
from symkin.codegen.header import header
from symkin.errors import InputError
from symkin.expansion.common_coupling import on_generic_band
from symkin.formulas.tree import exact, number
from symkin.model.system import System
from symkin.schemes.consistent.derivation import ConsistentDerivation
from symkin.schemes.exponent import mpmath_target
from symkin.schemes.exponent.runtime.scalars import _Series
from symkin.schemes.trial import ON_GENERIC_BAND, ROUNDED_MOMENTS, Request

_OTHER_SIZE = (
    "The theory's formulas do not hold for this L, so they were derived again for it. L=inf tests them as they stand."
)
_ROUNDED_STRENGTHS = "the closed forms of this model hold the weights of its couplings as doubles"


@lru_cache(maxsize=KEPT_MODULES)
def mpmath_source(derivation: ConsistentDerivation) -> str:
    with derivation.working():
        return mpmath_target.render(derivation, header(derivation, "mpmath"))


@dataclass(frozen=True, kw_only=True)
class ClosedForms:
    """A derivation at an order that its closed forms reach.

    `moments` and `weighted` name m_1, m_2, ... and w_1, w_2, ... where those are symbols. `limitation` says why the
    forms cannot converge to the solution, if that is known.
    """

    derivation: ConsistentDerivation
    moments: tuple[str, ...] = ()
    weighted: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    limitation: str | None = None

    def series(self, source: str, values: Mapping[str, mpmath.mpf]) -> _Series:
        """Run the code. A parameter that the derivation has fixed stands in its text, and is not passed."""
        free = {name: value for name, value in values.items() if name not in self.derivation.parameters}
        try:
            series: _Series = series_in(source, free)
        except (ValueError, ZeroDivisionError):
            raise InputError("the closed forms are singular at these parameters: derive them with the values") from None
        return series


def _within_reach(derivation: ConsistentDerivation) -> ConsistentDerivation:
    with derivation.working():
        most = max(derivation.expanded.most, limits.SYMBOLIC_ORDER_WITH_PIECES)
    return derivation.at_order(min(derivation.order, most))


def _refuse_other_values(theory: ConsistentDerivation, system: System) -> None:
    """Values that agree as doubles, such as 1/3 and 0.3333333333333333, differ in the digits that are compared."""
    given: dict[str, float | Fraction] = dict(system.parameters)
    if "N" in given:
        given["nu"] = exact(given["N"]) / int(system.modes)
    for name in theory.parameters.keys() & given.keys():
        if number(theory.parameters[name]) != number(given[name]):
            raise InputError(
                f"the theory was derived for {name}={theory.parameters[name]}, which is not exactly {given[name]}: "
                "leave the value to the theory"
            )


def _holds_for(theory: ConsistentDerivation, size: float) -> bool:
    if theory.has_symbolic_size:
        return size >= theory.least_size
    return theory.parameters.get("L", math.inf) == size


def _with_precise_moments(derivation: ConsistentDerivation) -> ClosedForms:
    """Return the same series for a band whose moments are symbols."""
    if derivation.setup.dynamics.is_open and derivation.setup.coupling.sites:
        raise InputError("the closed forms of this model hold the moments of its band as doubles")
    is_weighted = derivation.expanded.weighted is not None
    setup = on_generic_band(derivation.setup, is_weighted=is_weighted)
    fixed = {name: value for name, value in derivation.parameters.items() if name in {*setup.names, "nu", "chi"}}
    generic = _within_reach(ConsistentDerivation(setup, derivation.order, fixed))
    with generic.working():
        names = generic.expanded.moments.names
    count = len(names) // 2 if is_weighted else len(names)
    return ClosedForms(derivation=generic, moments=names[:count], weighted=names[count:], notes=(ON_GENERIC_BAND,))


def _derivation_for(request: Request) -> ConsistentDerivation:
    """Return the theory's own derivation where it holds for this size, and else one with the same fixed values."""
    assert request.order is not None
    setup, values, theory = request.setup, request.system.values, request.derivation
    fixed = {"L": values["L"]}
    if isinstance(theory, ConsistentDerivation):
        _refuse_other_values(theory, request.system)
        if _holds_for(theory, values["L"]):
            return theory
        fixed |= theory.parameters
    return ConsistentDerivation(setup, request.order, ConsistentDerivation.fixed_for_system(setup, fixed, values))


def closed_forms(request: Request) -> ClosedForms:
    """Return the theory's formulas, or else the model's for this size. An InputError says why there are none."""
    derivation, theory = _derivation_for(request), request.derivation
    with derivation.working():
        derivation.validate()
        is_rounded, caveat = derivation.expanded.moments.rounded, derivation.caveat
    # Exact moments are those of the doubles, which an energy written with more digits is not.
    is_rounded = is_rounded or bool(request.system.dynamics.naming.written.get("the energies"))
    limitation = caveat and f"Note: {caveat}."
    if derivation.has_rounded_strengths:
        if theory is None and request.form != "additive":
            raise InputError(_ROUNDED_STRENGTHS)
        limitation = limitation or f"Note: {_ROUNDED_STRENGTHS}, which can leave a floor."
    if theory is None:
        if caveat and request.form != "additive":
            raise InputError(derivation.missing_form)
        forms = _with_precise_moments(derivation) if is_rounded else ClosedForms(derivation=_within_reach(derivation))
        return replace(forms, limitation=limitation)
    return ClosedForms(
        derivation=_within_reach(derivation),
        notes=() if derivation is theory else (_OTHER_SIZE,),
        limitation=limitation or (ROUNDED_MOMENTS if is_rounded else None),
    )
