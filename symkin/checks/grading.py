"""How a user's formula splits into orders of ε.

ε is the width of the band over the scale of the spectrum, so there are two ways to count: shrink the band and ω, or
stretch the spectrum. Each works only if that side of the model is in symbols, for a bare number has no order.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symkin.errors import InputError
from symkin.formulas import tree as f
from symkin.formulas.evaluate import evaluate
from symkin.formulas.tree import Node
from symkin.series.spectrum_expansion import shape
from symkin.series.taylor_derivation import TaylorDerivation

EPSILON = "_epsilon"  # not a name that a formula can hold


class Grading(NamedTuple):
    """The power of ε that each name carries. `is_sure` is false where a bare number may stand for a moment."""

    powers: dict[str, int]
    of_band: bool
    is_sure: bool = True

    def apply(self, node: Node) -> Node:
        epsilon = f.name(EPSILON)
        return f.substitute(
            node, {x: f.multiply(f.power(epsilon, f.number(p)), f.name(x)) for x, p in self.powers.items()}
        )


def _band_scales(derivation: TaylorDerivation) -> bool:
    """Tell whether the band's energies are proportional to its parameters, and those are all symbols."""
    band = derivation.setup.band
    if band.label == "generic":
        return True
    if not band.names or not band.names.isdisjoint({*derivation.parameters, *derivation.algebra.expansion.names}):
        return False
    values = {name: 1 + math.sqrt(index + 2) for index, name in enumerate(sorted(band.names))}
    with suppress(InputError):
        one, two = (band.levels(7, {k: x * factor for k, x in values.items()}, "uniform").energies for factor in (1, 2))
        return bool(one.shape == two.shape and np.allclose(2 * one, two, rtol=1e-12, atol=1e-12))
    return False


def _spectrum_powers(derivation: TaylorDerivation) -> dict[str, int] | None:
    """Return powers d such that S(εω; p) ∝ S(ω; ε^d·p), if the spectrum's parameters are symbols that allow it."""
    formula, names = derivation.setup.spectrum.formula, sorted(derivation.algebra.expansion.names)
    if formula is None:
        return {}
    if not {*derivation.parameters, *derivation.setup.band.names, "nu"}.isdisjoint(names):
        return None
    random, count = np.random.default_rng(0), 3 * len(names) + 8
    point = {name: random.uniform(1, 2, count) for name in names} | {"omega": random.uniform(0.1, 0.5, count)}

    def slope(name: str) -> np.ndarray:
        """Return d log(S(ω)/S(−ω/2)) / d log(name); the ratio removes whatever only scales S."""
        sides = [point | {name: point[name] * math.exp(step)} for step in (1e-5, -1e-5)]
        ratios = [evaluate(shape(formula), x) / evaluate(shape(formula), x | {"omega": -x["omega"] / 2}) for x in sides]
        return np.broadcast_to(np.log(ratios[0] / ratios[1]) / 2e-5, count)

    with np.errstate(all="ignore"):
        target, *columns = map(slope, ["omega", *names])
    if not names or not np.isfinite([target, *columns]).all():
        return None
    # Parameters that occur only together leave a choice, so the commonest one, all energies, is tried first.
    fitted = np.linalg.lstsq(np.transpose(columns), target, rcond=1e-7)[0]
    for powers in np.round([-np.ones(len(names)), fitted]):
        if np.allclose(powers @ columns, target, rtol=0, atol=1e-7):
            return dict(zip(names, map(int, powers), strict=True))
    return None


def choose_grading(
    derivation: TaylorDerivation, names: frozenset[str], moments: Mapping[str, int], pieces: Mapping[str, int]
) -> Grading:
    """`moments` and `pieces` are those in the formula, each with its power of ε on its own side."""
    band = derivation.setup.band.names
    if _band_scales(derivation):
        return Grading({**dict.fromkeys(["omega", *band], 1), **moments}, of_band=True)
    powers = _spectrum_powers(derivation)
    if powers is not None and all(
        symbol.name in pieces or symbol.name not in names for symbol in derivation.definitions
    ):
        return Grading({**powers, **pieces}, of_band=False)
    return Grading({"omega": 1, **moments}, of_band=True, is_sure=False)
