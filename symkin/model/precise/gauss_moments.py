"""The moments of an infinite band in balls, from which its Gauss rules follow."""

import math
from functools import reduce
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, arb_poly

from symkin.errors import InputError
from symkin.formulas.ball_values import ball_value
from symkin.formulas.tree import Node
from symkin.model.bands import Density, Dispersion, Flat, Lattice
from symkin.model.features import formula_knots
from symkin.model.precise.network import precise_values
from symkin.model.system import System
from symkin.precision import working_precision

_MOST_MOMENTA = 80_000  # in one grid: some seconds. Two entangled momenta allow 140 nodes, and three allow 21
_FEWEST_POINTS = 32  # between two edges of a density: with those for the moments, they sample each tame piece
_DOUBLINGS = 3  # of those points. An analytic density converges as fast as the spectrum must, and others never do
# Of its distance from the nearest edge. A root at an edge makes pieces of about half that distance, and a piece far
# shorter means a narrow feature.
_NARROWEST_PIECE = 1 / 100
_DEGREE_BITS = 64  # a harmonic is a small whole number, which any precision holds
_GUARD_BITS = 32  # for the rounding of a sum over points, and for a density that cancels near an edge


class BandMoments(NamedTuple):
    """The averages of x^0, x^1, ... over the band, where ω = centre + scale·x and x stays near [−1, 1]."""

    centre: arb
    scale: arb
    moments: list[arb]


def most_moments(system: System) -> int:
    """Return how many moments the limit on momenta allows."""
    if not isinstance(band := system.band, Dispersion):
        return _MOST_MOMENTA
    with working_precision(_DEGREE_BITS):
        degrees = _degrees(band, precise_values(system))
    grids = [[degrees[name] for name in names] for names, _ in _independent_parts(band.formula, frozenset(degrees))]
    return min(int((_MOST_MOMENTA / max(1, math.prod(grid))) ** (1 / len(grid))) for grid in grids if grid)


def band_moments(system: System, count: int, bits: int) -> BandMoments:
    """Return `count` moments. Those of a density are exact for one that differs from it by about 2^−bits."""
    band, values = system.band, precise_values(system)
    if isinstance(band, Flat):
        return BandMoments(arb(0), 2 * abs(values["J"]), [arb(1 - k % 2) / (k + 1) for k in range(count)])
    if isinstance(band, Lattice):
        walks = [arb(0) if k % 2 else math.comb(k, k // 2) / arb(2 * band.dimension) ** k for k in range(count)]
        return BandMoments(arb(0), 2 * band.dimension * abs(values["J"]), reduce(_of_sum, [walks] * band.dimension))
    if isinstance(band, Dispersion):
        return _of_dispersion(band, values, count)
    if isinstance(band, Density):
        return _of_density(system, band, count, bits)
    raise InputError(f"the band ({band.label}) has no continuum limit")


def _of_sum(first: list[arb], second: list[arb]) -> list[arb]:
    """Return the moments of the sum of two independent variables, whose generating functions multiply."""
    left, right = (arb_poly([x / math.factorial(k) for k, x in enumerate(part)]) for part in (first, second))
    both = left * right
    return [both[k] * math.factorial(k) for k in range(len(first))]


def _power_sums(places: list[arb], weights: list[arb], count: int) -> list[arb]:
    """Return the weighted averages of x^k. With k = i·side + j they are one product of matrices, which FLINT does."""
    side = math.isqrt(count) + 1

    def powers(first: list[arb], factors: list[arb]) -> list[list[arb]]:
        rows = [first]
        while len(rows) < side:
            rows.append([x * factor for x, factor in zip(rows[-1], factors, strict=True)])
        return rows

    small = powers([arb(1)] * len(places), places)
    large = powers(weights, [x * place for x, place in zip(small[-1], places, strict=True)])
    sums = (arb_mat(large) * arb_mat(small).transpose()).entries()
    return [x / sums[0] for x in sums[:count]]


def _slope(node: Node, momentum: str, values: dict[str, arb]) -> arb:
    """Return the slope of a formula that is linear in the momentum, with a slope that no momentum changes; or NaN."""
    if momentum not in node.names or node.op == "name":
        return arb(int(momentum in node.names))
    if node.op == "add":
        return sum(_slope(arg, momentum, values) for arg in node.args)
    moving = [arg for arg in node.args if not arg.names <= values.keys()]
    if node.op != "mul" or len(moving) > 1:
        return arb.nan()
    factors = (ball_value(arg, values) for arg in node.args if arg.names <= values.keys())
    return math.prod(factors, start=_slope(moving[0], momentum, values))


def _degree(node: Node, momentum: str, values: dict[str, arb]) -> float:
    """Return a bound on the highest harmonic of the momentum; inf if the formula is no trigonometric polynomial."""
    if momentum not in node.names:
        return 0
    if node.op in ("add", "mul"):
        degrees = [_degree(arg, momentum, values) for arg in node.args]
        return max(degrees) if node.op == "add" else sum(degrees)
    if node.op == "pow" and (power := node.args[1]).op == "number" and power.value > 0 and power.value % 1 == 0:
        return int(power.value) * _degree(node.args[0], momentum, values)
    if node.op in ("sin", "cos") and (slope := _slope(node.args[0], momentum, values)).is_integer():
        return abs(float(slope))
    return math.inf


def _independent_parts(node: Node, momenta: frozenset[str]) -> list[tuple[frozenset[str], list[list[Node]]]]:
    """Split a formula into sums of products, of which no two share a momentum."""

    def terms(part: Node) -> list[list[Node]]:
        moving = [arg for arg in part.args if arg.names & momenta]
        if part.op == "add":
            return [term for arg in part.args for term in terms(arg)]
        if part.op == "mul" and len(moving) == 1:
            return [[*term, *(arg for arg in part.args if not arg.names & momenta)] for term in terms(moving[0])]
        return [[part]]

    parts: list[tuple[frozenset[str], list[list[Node]]]] = []
    for term in terms(node):
        names = momenta & frozenset().union(*(factor.names for factor in term))
        linked = [part for part in parts if part[0] & names]
        parts = [part for part in parts if not part[0] & names]
        parts.append((names.union(*(part[0] for part in linked)), [term, *(x for part in linked for x in part[1])]))
    return parts


def _degrees(band: Dispersion, values: dict[str, arb]) -> dict[str, int]:
    degrees = {momentum: _degree(band.formula, momentum, values) for momentum in band.momenta}
    if math.inf in degrees.values():
        raise InputError(
            "for L=inf, more digits need a dispersion that is a polynomial in sines and cosines of whole multiples "
            "of the momenta: give a finite L, or the density of states"
        )
    return {momentum: int(degree) for momentum, degree in degrees.items()}


def _of_dispersion(band: Dispersion, values: dict[str, arb], count: int) -> BandMoments:
    """An even grid of momenta averages a trigonometric polynomial exactly, if it has more points than harmonics."""
    degrees = _degrees(band, values)
    centre, scale, parts = arb(0), arb(0), []
    for names, terms in _independent_parts(band.formula, frozenset(band.momenta)):
        sizes = [degrees[name] * (count - 1) + 1 for name in names]
        axes = [[2 * arb.pi() * i / size for i in range(size)] for size in sizes]
        points = (values | dict(zip(names, point, strict=True)) for point in product(*axes))
        energies = [sum(math.prod(ball_value(x, point) for x in term) for term in terms) for point in points]
        mean = arb(sum(energies) / len(energies)).mid()
        parts.append([energy - mean for energy in energies])
        centre += mean
        scale += max(abs(x).mid() for x in parts[-1])
    moments = [_power_sums([x / scale for x in part], [arb(1)] * len(part), count) for part in parts]
    return BandMoments(centre, scale, reduce(_of_sum, moments))


def _has_narrow_feature(system: System, band: Density, low: float, high: float) -> bool:
    knots = formula_knots(band.formula, system.values, low, high)
    if knots is None:
        return True
    distances = np.minimum(knots[:-1] - low, high - knots[1:])
    narrow, values = np.flatnonzero(np.diff(knots) < _NARROWEST_PIECE * distances), precise_values(system)
    pieces = (arb(knots[index]).union(arb(knots[index + 1])) for index in narrow)
    # A kink inside a step, as that of Abs(omega) > 1 at 0, leaves the density constant.
    return not all(ball_value(band.formula, values | {"omega": piece}).is_exact() for piece in pieces)


def _of_density(system: System, band: Density, count: int, bits: int) -> BandMoments:
    """Integrate between the edges by Gauss-Legendre rules in θ, with ω linear in cos θ, until two rules agree."""
    values = precise_values(system)
    edges: list[arb] = []
    for edge in sorted((ball_value(edge, values) for edge in band.edges), key=arb.mid):
        if not edges or edge > edges[-1]:
            edges.append(edge)
    centre, scale = (edges[-1] + edges[0]) / 2, (edges[-1] - edges[0]) / 2

    def moments_on(points: int) -> list[arb]:
        places, weights = [], []
        with working_precision(bits + _GUARD_BITS):
            rule = [arb.legendre_p_root(points, i, weight=True) for i in range((points + 1) // 2)]
            rule += [(-root, weight) for root, weight in reversed(rule[: points // 2])]
        for (low, high), (root, weight) in product(pairwise(edges), rule):
            sine, cosine = ((1 + root.mid()) / 2).sin_cos_pi()
            omega = (high + low + (high - low) * cosine) / 2
            density = ball_value(band.formula, values | {"omega": omega})
            places.append((omega - centre) / scale)
            weights.append(weight.mid() * (high - low) * sine * density)
        return _power_sums(places, weights, count)

    if not any(_has_narrow_feature(system, band, float(low), float(high)) for low, high in pairwise(edges)):
        points = _FEWEST_POINTS + count + bits // 8
        moments = moments_on(points)
        for doubling in range(1, _DOUBLINGS + 1):
            coarse, moments = moments, moments_on(points * 2**doubling)
            change = sum(abs(x - y) for x, y in zip(coarse, moments, strict=True))
            if change < arb(2) ** -bits:
                return BandMoments(centre, scale, moments)
            # Each doubling at best squares the error.
            if not change ** (2 ** (_DOUBLINGS - doubling)) < arb(2) ** -bits:
                break
    raise InputError(
        "for L=inf, more digits need a density of states that is smooth and without narrow peaks between its edges, "
        "with only whole or half powers at them: list each kink among the edges, or give a finite L"
    )
