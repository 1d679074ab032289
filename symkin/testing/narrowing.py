"""What the tests of convergence share, in doubles and with more digits."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from symkin.codegen.names import python_name
from symkin.errors import InputError
from symkin.expansion.detailed_balance import is_thermal
from symkin.formulas.tree import fix
from symkin.model import parts
from symkin.model.bands import FormulaHopping
from symkin.model.dynamics import Dynamics
from symkin.model.system import System
from symkin.precision import EVALF_LOCK

HALVED = 0.01  # a width that misses its half by more would bias the observed power noticeably
NOT_HALVED = "halving the band's parameters does not halve its energies: write it with one energy scale"
_USUAL_CAUSES = "A finite system needs its own moments, and the series of another coupling leaves a floor."
_LISTED = (
    " The listed energies or hoppings narrow too, so fixed moments, as in generated code, cannot follow: compute them "
    "from the arguments modes and weights, or give the band a scale, as in hopping=[['-J', 0], [0, '2*J']]."
)


def usual_causes(system: System) -> str:
    return _USUAL_CAUSES + ("" if system.band.energy_names else _LISTED)


def check_has_series(dynamics: Dynamics) -> None:
    """Leads and a drive have energies of their own, which do not shrink with the band."""
    if dynamics.leads or dynamics.modulation is not None:
        part = parts.LEADS if dynamics.leads else parts.MODULATION
        raise InputError(
            f"assert_converges does not support {part.name}, as no series in the width of the band does: compare "
            "the function with steady_state"
        )


def check_can_shrink(system: System) -> None:
    if isinstance(system.band, FormulaHopping) and not system.band.energy_names:
        raise InputError(NOT_HALVED)
    if system.band.energy_names & system.dynamics.names:
        raise InputError(
            "a parameter is in both the spectrum and the band, so the band cannot shrink alone: rename one"
        )


def wanted_keywords(function: Callable[..., Any], available: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the parameters, `modes` and `weights` that the function takes."""
    accepted = inspect.signature(function).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    keywords = {python_name(name): value for name, value in available.items()}
    return {
        name: x for name, x in keywords.items() if name in accepted or (takes_all and name not in ("modes", "weights"))
    }


def is_flat(system: System) -> bool:
    """Tell whether all modes are proved to hold the same, as they do for even spectra."""
    dynamics = system.dynamics
    if dynamics.is_open or dynamics.rates is not None:
        return False
    formulas = [bath.spectrum.formula for bath in dynamics.baths]
    with EVALF_LOCK:
        return all(formula is not None and is_thermal(fix(formula, system.values), sp.S.Zero) for formula in formulas)
