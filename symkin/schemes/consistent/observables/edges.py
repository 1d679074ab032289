"""The lowest and the highest energy of a band as formulas: its edges, or for a finite L its outermost modes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.recurrences import shifted_moment
from symkin.errors import InputError
from symkin.formulas.sympy_conversion import from_sympy, to_sympy
from symkin.formulas.tree import exact, fix
from symkin.model import bands
from symkin.model.setup import Setup
from symkin.schemes.consistent.observables.eigenvalues import Pair, candidates
from symkin.schemes.consistent.observables.source import SteadyDerivation

_HOPPING = sp.Symbol("J")
_LISTED_MODES = 64  # the least and the greatest of more formulas than these would be of no use to a reader
_SOLVED_SITES = 8  # of a hopping matrix. A choice of cost: its moments through this power must be quick
_COMPARED_DIGITS = 100  # far more than doubles hold. Energies that agree to so many are taken for equal
_SYMMETRIC = 1e-14  # in half widths: computed edges of a symmetric band cancel only to some 50 roundings


class Edges(NamedTuple):
    """`lower` and `upper` count from the derivation's origin. `rounded` says that they hold computed numbers."""

    lower: sp.Expr
    upper: sp.Expr
    rounded: bool
    notes: tuple[str, ...]


def _magnitude(value: sp.Expr) -> sp.Expr:
    """Return |value| for real symbols, of which J counts as positive."""
    real = {x: sp.Dummy(positive=True) if x == _HOPPING else sp.Dummy(real=True) for x in value.free_symbols}
    return sp.Abs(value.xreplace(real)).xreplace({dummy: symbol for symbol, dummy in real.items()})


def _extremes(values: Sequence[sp.Expr]) -> Pair:
    distinct = list(dict.fromkeys(values))
    if all(value.is_number for value in distinct):
        ordered = sorted(distinct, key=lambda value: value.evalf(_COMPARED_DIGITS))
        return ordered[0], ordered[-1]
    return sp.Min(*distinct, evaluate=False), sp.Max(*distinct, evaluate=False)


def _of_cosine(amplitude: sp.Expr, size: sp.Expr) -> Pair:
    """Return the range of amplitude·cos k on a ring. One of odd size lacks k = π."""
    least = -sp.cos(sp.pi / size) if size.is_odd else sp.S.NegativeOne
    middle, half = amplitude * (1 + least) / 2, _magnitude(amplitude) * (1 - least) / 2
    return sp.expand(middle - half), sp.expand(middle + half)


def _of_parabola(curvature: sp.Expr, slope: sp.Expr) -> Pair:
    """Return the range of curvature·c² + slope·c from c = −1 to 1. Each end of it lies at the vertex or at |c| = 1."""
    if slope == 0:
        return _extremes([sp.S.Zero, curvature])
    steepness = _magnitude(slope)
    low, high = (steepness / _extremes([steepness, sign * 2 * curvature])[1] for sign in (1, -1))
    return curvature * low**2 - steepness * low, curvature * high**2 + steepness * high


def _of_axis(energy: sp.Expr, momentum: sp.Symbol, size: sp.Expr) -> Pair | None:
    """Return the range of an energy in one momentum, if it is linear in cos k, or quadratic on the infinite band."""
    c = sp.Dummy()
    in_cosine = energy.xreplace({sp.cos(momentum): c, sp.cos(2 * momentum): 2 * c**2 - 1})
    polynomial = None if in_cosine.has(momentum) else in_cosine.as_poly(c)
    if polynomial is None or polynomial.degree() > (1 if size.is_finite else 2):
        return None
    constant, slope, curvature = map(polynomial.nth, range(3))
    lower, upper = _of_cosine(slope, size) if curvature == 0 else _of_parabola(curvature, slope)
    return constant + lower, constant + upper


def _by_axes(energy: sp.Expr, momenta: Sequence[sp.Symbol], size: sp.Expr) -> Pair | None:
    """Return the range of a sum of terms that each hold one momentum."""
    rest, ranges = sp.expand_mul(energy), []
    for momentum in momenta:
        rest, own = rest.as_independent(momentum, as_Add=True)
        found = None if len(own.free_symbols.intersection(momenta)) > 1 else _of_axis(own, momentum, size)
        if found is None:
            return None
        ranges.append(found)
    lower, upper = (rest + sp.Add(*ends) for ends in zip(*ranges, strict=True))
    return lower, upper


def _computed(setup: Setup, values: Mapping[str, float]) -> Pair:
    """Return the edges from numbers, as floats."""
    system = setup.system_at({"L": math.inf, "nu": 0, **values})
    if system.is_continuum:
        low, high = system.band_edges()
    else:
        low, high = setup.band.levels(int(values["L"]), values).energies[[0, -1]]
    if abs(low + high) < _SYMMETRIC * (high - low) / 2:
        low = -high
    return sp.Float(float(low)), sp.Float(float(high))


def _of_dispersion(band: bands.Dispersion, energy: sp.Expr, size: sp.Expr) -> Pair | None:
    momenta = list(map(sp.Symbol, band.momenta))
    if found := _by_axes(energy, momenta, size):
        return found
    offset, rest = sp.expand_mul(energy).as_independent(*momenta, as_Add=True)
    scale, profile = sp.factor_terms(rest).as_independent(*momenta, as_Add=False)
    if size**band.dimension <= _LISTED_MODES:
        grid = itertools.product([2 * sp.pi * step / size for step in range(size)], repeat=band.dimension)
        low, high = _extremes([profile.xreplace(dict(zip(momenta, point, strict=True))) for point in grid])
    elif profile.free_symbols <= set(momenta):
        low, high = _computed(Setup({"dispersion": from_sympy(profile)}), {"L": float(size)})
    else:
        return None
    if scale.is_positive:
        return offset + scale * low, offset + scale * high
    middle, half = offset + scale * (low + high) / 2, _magnitude(scale) * (high - low) / 2
    return middle - half, middle + half


def _of_matrix(derivation: SteadyDerivation, count: int) -> Pair | None:
    algebra = derivation.expanded
    if count > _SOLVED_SITES or algebra.ring.rounded:
        return None
    centre = algebra.moment(1)

    pairs = candidates(algebra.ring, cache(partial(shifted_moment, algebra.moment, -centre)), count)
    if pairs is None:
        return None
    lows, highs = zip(*pairs, strict=True)
    middle = algebra.ring.to_sympy(centre)
    return middle + _extremes(lows)[0], middle + _extremes(highs)[1]


def _absolute(derivation: SteadyDerivation, symbol: sp.Symbol = _HOPPING) -> Pair | None:
    """Return the edges, with floats where they are computed. None if they have no formula. `symbol` stands for J."""
    setup, band, fixed = derivation.setup, derivation.setup.band, derivation.parameters
    size = derivation.length
    hopping = derivation.numbers.get(_HOPPING, symbol)
    if band.label == "generic":
        return fresh("omega_min", setup.names), fresh("omega_max", setup.names)
    if isinstance(band, bands.Chain | bands.Flat):
        share = sp.cos(sp.pi / (size + 1)) if isinstance(band, bands.Chain) else 1 - 1 / size
        return -2 * _magnitude(hopping) * share, 2 * _magnitude(hopping) * share
    if isinstance(band, bands.Lattice):
        lower, upper = _of_cosine(2 * hopping, size)
        return band.dimension * lower, band.dimension * upper
    if isinstance(band, bands.Dispersion):
        return _of_dispersion(band, to_sympy(fix(band.formula, fixed)).xreplace({_HOPPING: symbol}), size)
    if isinstance(band, bands.EnergyList) and not derivation.expanded.ring.rounded:
        written = setup.dynamics.naming.written.get("the energies")
        ends = band.energies[[0, -1]].tolist()
        lower, upper = (to_sympy(written.node(end)) if written else sp.Rational(exact(end)) for end in ends)
        return lower, upper
    if isinstance(band, bands.Density) and size == sp.oo:
        return _extremes([to_sympy(fix(edge, fixed)) for edge in band.edges])
    if isinstance(band, bands.Hopping) and (found := _of_matrix(derivation, int(size))):
        return found
    return _computed(setup, fixed) if band.names <= set(fixed) else None


def _found(derivation: SteadyDerivation) -> Pair | None:
    return derivation.recall("edges", lambda: _absolute(derivation))


def why_no_edges(derivation: SteadyDerivation) -> str | None:
    """Return why the edges cannot be written, or None if they can. With numbers for all parameters they always can."""
    names = ", ".join(sorted(derivation.setup.band.names - set(derivation.parameters)))
    if not names or _found(derivation) is not None:
        return None
    return f"the edges of this band have no formula in {names}: give values, or put the edges into occupation"


def edges_for_any_sign(derivation: SteadyDerivation) -> Pair | None:
    """Return the energies of the edges without taking J to be positive, for code that is given its value."""
    return _absolute(derivation, sp.Symbol(_HOPPING.name, real=True))


def edges_of(derivation: SteadyDerivation) -> Edges:
    found, field = _found(derivation), derivation.expanded.expansion.field
    if found is None:
        raise InputError(why_no_edges(derivation))
    notes, distances = [], []
    for edge, name in zip(found, ("lower_edge", "upper_edge"), strict=True):
        fractions = {number: sp.Rational(number) for number in edge.atoms(sp.Float)}
        distance = edge.xreplace(fractions) - derivation.origin_expression
        if distance.has(sp.Min, sp.Max, sp.acos):  # too long to stand in every term
            piece = fresh(name, derivation.taken)
            field.definitions[piece], distance = distance, piece
        distances.append(distance)
    if any(edge.has(_HOPPING) for edge in found) and not isinstance(derivation.setup.band, bands.Hopping):
        notes.append("Note: the lower edge is told from the upper one for J > 0.")
    if derivation.expanded.has_generic_band:
        notes.append(f"Note: {found[0]} and {found[1]} are the edges of the band.")
    lower, upper = distances
    return Edges(lower, upper, rounded=any(edge.has(sp.Float) for edge in found), notes=tuple(notes))
