"""The series about the full thermal distribution, at fixed parameters.

The spectrum is written S(u) = exp(β₀u/2)·g(εu), and only g is expanded. At ε = 0 the steady state is exactly
thermal, however cold or crowded, so the range of this series does not shrink with the filling. Its coefficients
are polynomials in ω again, but rest on moments weighted with the terms n_k themselves, so they have no closed form.
"""

import math
from collections.abc import Sequence
from typing import Any

import flint
import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array
from symkin.algebra.coefficient_fields import BallField
from symkin.algebra.power_series import log_spectrum
from symkin.algebra.recurrences import exponential
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.series.spectrum_expansion import shape, spectrum_formula

_POINTS = 16


def _balls(values: Any) -> Any:
    return np.array([flint.arb(float(value)) for value in values], dtype=object)


def _compressed(levels: Levels, factors: Array, thermal: Array) -> tuple[Array, Array, Array]:
    """Return a few hundred energies that sum like all levels, and their weights without and with the coupling.

    The panels shrink geometrically towards the lowest exponent, until they resolve the thermal peak there.
    """
    energies, weights = levels.energies, np.stack([levels.counts, levels.counts * factors])
    if len(levels) <= 10 * _POINTS:
        return energies, weights[0], weights[1]
    ground, other = (energies[0], energies[-1])[:: 1 if thermal[0] <= thermal[-1] else -1]
    shares = [*np.linspace(1, 1 / 8, 8)]
    while shares[-1] * np.ptp(thermal) > max(abs(thermal.min()), 1e-14):
        shares.append(shares[-1] / 3)
    cuts = np.searchsorted(energies, np.sort(ground + (other - ground) * np.array(shares[1:])))
    x, parts = chebyshev.chebpts1(_POINTS), []
    for group, own in zip(np.split(energies, cuts), np.split(weights, cuts, axis=1), strict=True):
        if len(group) > _POINTS and (half := np.ptp(group) / 2) > 1e-13 * np.abs(group).max():
            sums = own @ chebyshev.chebvander((group - group[0]) / half - 1, _POINTS - 1)
            group, own = group[0] + half * (x + 1), sums @ np.linalg.inv(chebyshev.chebvander(x, _POINTS - 1))
        parts.append(np.vstack([group, own]))
    energies, plain, weighted = np.hstack(parts)
    return energies, plain, weighted


def thermal_terms(system: System, levels: Levels, thermal: Array, order: int, at: Sequence[float]) -> list[list[Any]]:
    """Return the terms of the exponent at the energies `at`, one row for each order, at the working precision.

    `thermal` is the exponent β₀(ω − μ) of the thermal distribution on the levels.
    """
    sigma, one = system.sigma, flint.arb_poly([1])
    logarithm = log_spectrum(BallField(system.values), shape(spectrum_formula(system.noise)))
    beta0, known = 2 * logarithm[1], [flint.arb(1)]
    g = [exponential(lambda j: logarithm[j] * (j > 1), known, j) for j in range(order + 2)]
    ground = int(np.argmin(thermal))
    overlap = system.network_on(levels).scatterings[0].overlap
    factors = overlap.factors[0] if overlap.is_separable else np.ones(len(levels))
    energies, plain, weighted = map(_balls, _compressed(levels, factors, thermal))
    energies = energies - (origin := flint.arb(float(levels.energies[ground])))
    boltzmann = np.array([(beta0 * energy / 2).exp() for energy in energies])
    n = [1 / (boltzmann**2 * flint.arb(float(thermal[ground])).exp() - sigma)]
    variances, slopes = [n[0] * (1 + sigma * n[0])], [0 * n[0]]
    powers = flint.arb_mat([list(energies**j) for j in range(order + 2)])

    def moments(particles: Any, vacancies: Any) -> list[list[Any]]:
        columns = np.stack([weighted * particles * boltzmann, weighted * vacancies / boltzmann], axis=1)
        return list((powers * flint.arb_mat(columns.tolist())).mid().transpose().tolist())

    known_moments = [moments(n[0], 1 + sigma * n[0])]
    # For G and for Λ: the series over its leading term, and ε times the derivative of its logarithm.
    sums, log_slopes = ([one], [one]), ([0 * one], [0 * one])
    rows = [[beta0 * energy for energy in _balls(at)]]
    for k in range(1, order + 2):
        for side, sign in enumerate((1, -1)):
            total = 0 * one
            for j in range(2, k + 1):
                moment = known_moments[k - j][side]
                total += flint.arb_poly([math.comb(j, p) * (-1) ** p * moment[j - p] for p in range(j + 1)]) * (
                    g[j] * sign**j
                )
            sums[side].append(total * (1 / known_moments[0][side][0]))
            earlier = sum((log_slopes[side][i] * sums[side][k - i] for i in range(1, k)), 0 * one)
            log_slopes[side].append(k * sums[side][k] - earlier)
        slope = log_slopes[1][k] - log_slopes[0][k]
        if k > 1:
            rows.append([(slope(energy - origin) / k).mid() for energy in _balls(at)])
        slopes.append(np.array([slope(energy).mid() for energy in energies]))
        # dn/dε = −n(1 + σn)·dφ/dε, with the constant in φ that keeps the number of particles.
        change = -sum(slopes[j] * variances[k - j] for j in range(1, k + 1))
        constant = (plain @ change) / (plain @ variances[0])
        slopes[k] = slopes[k] + constant
        n.append(np.array([value.mid() for value in (change - variances[0] * constant) / k]))
        products = 2 * sum(n[i] * n[k - i] for i in range((k + 1) // 2)) + (0 if k % 2 else n[k // 2] ** 2)
        variances.append(n[k] + sigma * products)
        known_moments.append(moments(n[k], sigma * n[k]))
        for side in range(2):
            own = known_moments[k][side][0] / known_moments[0][side][0]
            sums[side][k] += own
            log_slopes[side][k] += k * own
    return rows
