"""The occupations of every order to any number of digits, in mpmath's numbers at the precision that `settled` sets."""

import math
from collections.abc import Sequence

import mpmath
import numpy as np

from symkin.codegen.mpmath_runs import Rows, as_mpf
from symkin.distances import LARGEST_EXPONENT
from symkin.model.precise.network import PreciseNetwork, precise_values
from symkin.model.system import System
from symkin.schemes.consistent.precise_forms import ClosedForms
from symkin.schemes.consistent.precise_recursion import exponent_rows, overlaps_of
from symkin.schemes.exponent.runtime.scalars import _Series

Vector = list[mpmath.mpf]


def _shares(weights: Sequence[mpmath.mpf]) -> Vector:
    total = mpmath.fsum(weights)
    return [weight / total for weight in weights]


def _moments(names: Sequence[str], energies: Vector, weights: Vector) -> dict[str, mpmath.mpf]:
    shares = _shares(weights)
    return {name: mpmath.fdot(shares, [energy**j for energy in energies]) for j, name in enumerate(names, 1)}


def _factors(system: System, network: PreciseNetwork) -> Vector:
    """Return a multiple of the u in γ_ab = u_a·u_b. It is a row of γ, whose entry on the diagonal comes from others."""
    overlaps = np.sum(overlaps_of(system, network), axis=0)
    row = list(overlaps[0])
    if len(row) > 2:
        row[0] = overlaps[0, 1] * overlaps[0, 2] / overlaps[1, 2]
        return list(map(as_mpf, row))
    return [mpmath.mpf(1)] * len(row)  # two levels have one pair, whose rates any u gives


def _partial_sums(series: _Series, terms: Rows, weights: Vector | None) -> Rows:
    """Return the occupations for each partial sum of the exponent. The `weights` fix its constant, if there are any."""
    rows, exponent = [], [mpmath.mpf(0)] * len(terms[0])
    for term in terms:
        exponent = phi = [a + b for a, b in zip(exponent, term, strict=True)]
        if not all(abs(x) < LARGEST_EXPONENT for x in exponent):
            rows.append([mpmath.nan] * len(exponent))
            continue
        if weights is not None:
            lowest = min(exponent)
            excess = [x - lowest for x in exponent]
            offset = series.offset(excess, weights)
            phi = [x + offset for x in excess]
        rows.append(list(map(series.distribution, phi)))
    return rows


def arguments(forms: ClosedForms, system: System, network: PreciseNetwork) -> dict[str, mpmath.mpf]:
    """Return the value of each symbol that the closed forms may hold."""
    energies, counts = list(map(as_mpf, network.energies)), list(map(as_mpf, network.counts))
    values = {name: as_mpf(value) for name, value in precise_values(system).items()}
    values |= {"L": mpmath.mpf(system.values["L"])} | _moments(forms.moments, energies, counts)
    if forms.weighted:
        weights = [count * factor for count, factor in zip(counts, _factors(system, network), strict=True)]
        values |= _moments(forms.weighted, energies, weights)
    return values


def from_code(forms: ClosedForms, source: str, form: str, system: System, network: PreciseNetwork) -> Rows:
    """Return the orders that the closed forms reach, from their generated code `source`."""
    energies, counts = list(map(as_mpf, network.energies)), list(map(as_mpf, network.counts))
    series, orders = forms.series(source, arguments(forms, system, network)), range(forms.derivation.order + 1)
    if form == "additive":
        terms = series.terms_at(orders[-1], energies, _shares(counts))
        return [[mpmath.fsum(of_level[: k + 1]) for of_level in terms] for k in orders]
    return _partial_sums(series, [[series.centred([k], y) for y in energies] for k in orders], _shares(counts))


def from_recursion(order: int, filling: float, system: System, network: PreciseNetwork) -> Rows:
    """Return the orders of the exponential form. The constant is fixed as by `Filling`, whose `nu` is `filling`."""
    sigma, size = system.sigma, len(network.energies)
    if size == 1 and network.particles is not None:
        return [[as_mpf(network.particles / network.counts[0])]] * (order + 1)
    if filling == 0 or 1 + sigma * filling == 0:
        return [[mpmath.mpf(filling)] * size] * (order + 1)
    weights = np.array(network.counts)
    if network.particles is None:
        conserved = weights @ np.array(network.pump)
        weights = weights * (np.array(network.loss) - sigma * np.array(network.pump))
    else:
        conserved = network.particles
    terms = [list(map(as_mpf, row)) for row in exponent_rows(system, network, order)]
    zero = mpmath.mpf(0)
    series = _Series([], sigma=sigma, nu=as_mpf(conserved / sum(weights)), centre=zero, origin=zero)
    return _partial_sums(series, terms, None if math.isnan(filling) else _shares(list(map(as_mpf, weights))))
