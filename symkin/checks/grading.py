"""How a user's formula splits into orders of ε.

ε is the width of the band over the scale of the spectrum, so there are two ways to count: shrink the band and ω, or
stretch the spectrum. Each works only if that side of the model is in symbols, for a bare number has no order.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import flint
import numpy as np
import sympy as sp

from symkin.algebra import probes
from symkin.algebra.identities import is_proved_zero
from symkin.algebra.polynomial_ring import OMEGA
from symkin.expansion.spectrum_expansion import shape
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas import tree as f
from symkin.formulas.ball_values import ball_value
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node
from symkin.precision import working_precision

EPSILON = "_epsilon"  # not a name that a formula can hold
NO_ORDERS = (
    "the formula cannot be split into orders, since both the band and the spectrum hold numbers without a symbol for "
    "their scale: leave the parameters of one of them symbolic, or write the moments as m1, m2, ..."
)

_OF_GENERIC_BAND = re.compile(r"(?:[mwr]([0-9]+)|omega_min|omega_max)x*")  # its moments and its edges
_TESTED_TERMS = 2  # of an observable: the first gives its dimension, and the second shows that the powers count ε
_STEP = 1e-60  # central differences are good to its square, so even a slope of 1e-100 keeps a double's digits
_BITS = 1024  # 308 digits: the 60 that the difference cancels, the 120 to which it is good, and a reserve
# Up to ten proofs are tried, most of which fail, so each gets a quarter of the usual terms of zero_tests.py.
_PROOF_TERMS = 5000
# of a spectrum, in powers of energy. They are a short cut: any other is proved more slowly
_COMMON_DIMENSIONS = (0, -1, 1, -2)
# Singular values below this share are rounding, with a margin of some hundreds. They come from parameters that occur
# only together.
_FIT_CUTOFF = 1e-13
# The fit needs one point for each name. The rest is a free margin, as its result is only a guess that is then proved.
_POINTS_PER_NAME, _SPARE_POINTS = 3, 8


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
    elsewhere = {*derivation.parameters, *derivation.algebra.expansion.names, *derivation.further_names}
    if not band.energy_names or not band.energy_names.isdisjoint(elsewhere):
        return False
    algebra = derivation.algebra
    places = [index for index, symbol in enumerate(algebra.ring.symbols) if str(symbol) in band.energy_names]
    # The second moment holds the square of every part of the energy, so no part of another degree can hide.
    return all(sum(powers[i] for i in places) == j for j in (1, 2) for powers in algebra.moment(j).monoms())


def _slopes(formula: Node, point: Mapping[str, flint.arb], names: list[str]) -> list[flint.arb]:
    """Return d log(S(ω)/S(−ω/2)) / d log(name), over the largest of these. The ratio removes whatever only scales S.

    Balls keep the slopes that a bare number in another unit of energy makes tiny.
    """

    def ratio(name: str, factor: flint.arb) -> flint.arb:
        moved = {**point, name: point[name] * factor}
        return ball_value(formula, moved) / ball_value(formula, moved | {"omega": -moved["omega"] / 2})

    factor = flint.arb(_STEP).exp()
    slopes = [(ratio(name, factor) / ratio(name, 1 / factor)).log() for name in names]
    largest = max(abs(slope).upper() for slope in slopes)
    return [slope / largest if largest else slope for slope in slopes]


def _fitted_powers(formula: Node, names: list[str]) -> dict[str, int] | None:
    """Guess the powers of the spectrum's parameters from its slopes at seeded points."""
    random, rows = np.random.default_rng(0), []
    with working_precision(_BITS):
        for _ in range(_POINTS_PER_NAME * len(names) + _SPARE_POINTS):
            point = {name: random.uniform(1, 2) for name in names} | {"omega": random.uniform(0.1, 0.5)}
            rows.append(_slopes(formula, {name: flint.arb(value) for name, value in point.items()}, ["omega", *names]))
        table = np.array(rows, dtype=float)
    if not np.isfinite(table).all():
        return None
    fitted = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=_FIT_CUTOFF)[0]
    return {name: round(power) for name, power in zip(names, fitted, strict=True)}


def _stretches(formula: Node, powers: Mapping[str, int], positive: Collection[str]) -> bool:
    """Tell whether S(εω; p)/S(ω; ε^d·p) is proved not to depend on ω."""
    epsilon, spectrum = sp.Symbol(EPSILON), to_sympy(formula)
    shrunk = spectrum.xreplace({OMEGA: epsilon * OMEGA})
    stretched = spectrum.xreplace({sp.Symbol(name): epsilon**d * sp.Symbol(name) for name, d in powers.items()})
    # The commonest ratios are powers of ε. They are the cheapest to prove, since terms cancel one by one.
    differences = [shrunk - epsilon**power * stretched for power in _COMMON_DIMENSIONS]
    differences.append(shrunk.diff(OMEGA) / shrunk - stretched.diff(OMEGA) / stretched)
    return any(is_proved_zero(each, _PROOF_TERMS, positive={EPSILON, *positive}) for each in differences)


def _spectrum_powers(derivation: TaylorDerivation) -> dict[str, int] | None:
    """Return powers d such that S(εω; p) ∝ S(ω; ε^d·p), if the spectrum's parameters are symbols that allow it."""
    expansion = derivation.algebra.expansion
    formula, names = derivation.setup.spectrum.formula, sorted(expansion.names)
    if formula is None:
        return {}
    if not names or not {*derivation.parameters, *derivation.setup.band.names, "nu"}.isdisjoint(names):
        return None
    # Parameters that occur only together leave a choice, so the commonest one, all energies, is tried first.
    for powers in (dict.fromkeys(names, -1), _fitted_powers(shape(formula), names)):
        if powers and _stretches(shape(formula), powers, expansion.field.positive):
            return powers
    return None


def _can_stretch(derivation: TaylorDerivation, names: frozenset[str], pieces: Mapping[str, int]) -> bool:
    """Tell whether each name in the formula has an order when the spectrum stretches."""
    algebra = derivation.algebra
    # Stretching changes S(0), and with it a λ₀ that is written out in the spectrum's parameters.
    if algebra.balance and algebra.balance[1].name not in names and names & algebra.expansion.names:
        return False
    others = (symbol for symbol in derivation.definitions if symbol not in algebra.balance)
    return all(symbol.name in pieces or symbol.name not in names for symbol in others)


def choose_grading(
    derivation: TaylorDerivation, names: frozenset[str], moments: Mapping[str, int], pieces: Mapping[str, int]
) -> Grading:
    """`moments` and `pieces` are those in the formula, each with its power of ε on its own side."""
    band = derivation.setup.band.energy_names
    if _band_scales(derivation):
        return Grading({**dict.fromkeys(["omega", *band], 1), **moments}, of_band=True)
    powers = _spectrum_powers(derivation)
    if powers is not None and _can_stretch(derivation, names, pieces):
        return Grading({**powers, **pieces}, of_band=False)
    return Grading({"omega": 1, **moments}, of_band=True, is_sure=False)


def _degree(derivation: TaylorDerivation, expression: sp.Expr, powers: Mapping[str, int]) -> int | None:
    """Return d if, at a seeded point, the expression gains 2^d where each name gains 2^power. ν and λ₀ stay."""
    algebra = derivation.algebra
    field = algebra.expansion.field
    definitions = field.needed([expression], keep=algebra.balance)
    free = expression.free_symbols.union(*(value.free_symbols for value in definitions.values())) - set(definitions)
    with working_precision(probes.BITS):
        before = probes.Probe(0, definitions, field.positive).prepared()
        moved = {symbol: before(symbol) * flint.arb(2) ** powers.get(symbol.name, 0) for symbol in free}
        after = probes.Probe(0, definitions, field.positive, given=moved).prepared()
        ratio = after(expression) / before(expression)
        if not ratio.is_finite() or ratio.contains(0):
            return None
        degree = round(float(abs(ratio).log()) / math.log(2))
        return degree if ratio.overlaps(flint.acb(2) ** degree) else None


def _scalings(
    derivation: TaylorDerivation,
    theirs: frozenset[str],
    ours: set[str],
    moments: Mapping[str, int],
    pieces: Mapping[str, int],
) -> Iterator[Grading]:
    """Yield the ways to count ε, for two formulas with these names. Named pieces may still lack their powers."""
    setup = derivation.setup
    band, dynamics = setup.band.energy_names, setup.dynamics
    if _band_scales(derivation) and band.isdisjoint(dynamics.names):
        powers = dict.fromkeys(["omega", *band], 1)
        if setup.band.label == "generic":
            further = (ours | theirs) - setup.names
            powers |= {x[0]: int(x[1] or 1) for x in map(_OF_GENERIC_BAND.fullmatch, further) if x}
        yield Grading(powers | dict(moments), of_band=True)
    # Stretching changes S(0), and with it the ratio of a pump or a loss to scattering.
    of_sources = {name for source in dynamics.sources if source.formula for name in source.formula.names}
    if dynamics.is_open:
        names_the_ratio = derivation.algebra.balance[1].name in theirs
        may_hold_it = not (theirs.isdisjoint(dynamics.names) or names_the_ratio)
        if may_hold_it or not of_sources.isdisjoint(theirs | ours):
            return
    if (stretched := _spectrum_powers(derivation)) is not None:
        yield Grading({**stretched, **pieces}, of_band=False)


def grading_of_terms(
    derivation: TaylorDerivation,
    names: frozenset[str],
    moments: Mapping[str, int],
    pieces: Mapping[str, int],
    terms: Mapping[int, sp.Expr],
) -> tuple[Grading, int] | None:
    """Return a grading of a formula with these names, and the s for which it gives `terms[p]` the power p + s.

    s is the observable's dimension if the band shrinks, and holds the power of S(0) if the spectrum stretches.
    """
    algebra = derivation.algebra
    tested = sorted(terms)[:_TESTED_TERMS]
    ours = {symbol.name for power in tested for symbol in terms[power].free_symbols}
    defined = [x for x in algebra.expansion.field.definitions if x.name in names and x not in algebra.balance]
    for grading in _scalings(derivation, names, ours, moments, pieces):
        found = {symbol.name: _degree(derivation, symbol, grading.powers) for symbol in defined}
        known = {name: degree for name, degree in found.items() if degree is not None}
        degrees = {power: _degree(derivation, terms[power], grading.powers) for power in tested}
        shifts = {None if degree is None else degree - power for power, degree in degrees.items()}
        if len(known) == len(found) and len(shifts) == 1 and (shift := shifts.pop()) is not None:
            return grading._replace(powers=known | grading.powers), shift
    return None
