"""The observables of a model, by name."""

import re
from collections.abc import Callable
from functools import partial

from symkin.schemes.consistent.observables import constants, flows, means, thermodynamics
from symkin.schemes.consistent.observables.edges import why_no_edges
from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.observables.source import SteadyDerivation

Maker = Callable[[], SeriesObservable]

_CONSTANT = re.compile(r"c([1-9][0-9]{0,2})")
# Some models lack these, and each function says why. Their makers refuse in the same words.
_OBSTACLES = {
    "mu": thermodynamics.why_no_potential,
    "mu_thermal": thermodynamics.why_no_potential,
    "delta_n": why_no_edges,
}


def _makers(derivation: SteadyDerivation) -> dict[str, Maker]:
    return {
        "occupation": partial(means.occupation, derivation),
        "mu": partial(thermodynamics.mu, derivation),
        "energy": partial(means.energy, derivation),
        "delta_n": partial(means.delta_n, derivation),
        "entropy": partial(thermodynamics.entropy, derivation),
        **flows.makers(derivation),
    }


def _available(derivation: SteadyDerivation, names: list[str]) -> tuple[str, ...]:
    return tuple(name for name in names if name not in _OBSTACLES or _OBSTACLES[name](derivation) is None)


def observable_names(derivation: SteadyDerivation) -> tuple[str, ...]:
    return _available(derivation, list(_makers(derivation)))


def constant_names(derivation: SteadyDerivation) -> tuple[str, ...]:
    return _available(derivation, ["mu_thermal", *(f"c{k}" for k in range(1, derivation.order + 1))])


def order_for(derivation: SteadyDerivation, name: str) -> int:
    """Return the order of the derivation, or that of a constant c_k which lies past it."""
    match = _CONSTANT.fullmatch(name)
    return max(derivation.order, int(match[1]) if match else 0)


def maker(derivation: SteadyDerivation, name: str) -> Maker | None:
    """Return what computes the observable or the constant, or None for an unknown name."""
    if match := _CONSTANT.fullmatch(name):
        return partial(constants.constant, derivation, int(match[1]))
    return partial(constants.mu_thermal, derivation) if name == "mu_thermal" else _makers(derivation).get(name)
