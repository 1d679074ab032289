"""The series about the full thermal distribution, at fixed parameters and for one separable coupling.

The spectrum is written S(u) = exp(β₀u/2)·g(εu), and only g is expanded. At ε = 0 the steady state is exactly
thermal, however cold or crowded, so the range of this series does not shrink with the filling. Its coefficients
are polynomials in ω again, but rest on moments weighted with the terms n_k themselves, so they have no closed form.

`LevelSeries.thermal_terms` has the same terms, but works on every level, and so in doubles once the levels are many.
Here they are compressed, and balls serve at any L. The Padé approximants need that: with Δ = −4, κ = 3 and ν = 5 on
1,000 sites, order 100 reaches 1e-12 from these terms, and 4e-9 from doubles. On 100 sites, where both use
balls, this is 2.4 times as fast.
"""

import math
from collections.abc import Sequence

import flint
import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array
from symkin.algebra.recurrences import inner_product, product, square
from symkin.expansion.ball_spectrum import logarithm_of, taylor_coefficients
from symkin.expansion.number_arrays import Numbers, balls, midpoints
from symkin.model.network import Network
from symkin.model.system import System

_POINTS = 16  # on each panel: a peak half a panel away is then interpolated to about 3.7⁻¹⁶, and summed better still
_EVEN_PANELS = 8  # a free choice: more of them follow polynomials of a higher degree, and cost in proportion
_SHRINKING = 3  # each panel near the ground level then lies half its own length away from the peak
_UNCOMPRESSED = 10 * _POINTS  # the panels would have about as many points as these levels
_SHARPEST_PEAK = 1e-14  # in the exponent, which is rounded at about this size; it ends the panels for a condensate


def _compressed(energies: Array, weights: Array, thermal: Array) -> tuple[Array, Array]:
    """Return a few hundred energies that sum like all levels, and a row of weights for each row given.

    The ground level is at 0. The panels shrink geometrically towards it, until they resolve the thermal peak there.
    """
    if len(energies) <= _UNCOMPRESSED:
        return energies, weights
    shares = [*np.linspace(1, 1 / _EVEN_PANELS, _EVEN_PANELS)]
    while shares[-1] * np.ptp(thermal) > max(abs(thermal.min()), _SHARPEST_PEAK):
        shares.append(shares[-1] / _SHRINKING)
    far_edge = energies[np.argmax(np.abs(energies))]
    cuts = np.searchsorted(energies, np.sort(far_edge * np.array(shares[1:])))
    x, parts = chebyshev.chebpts1(_POINTS), []
    for group, own in zip(np.split(energies, cuts), np.split(weights, cuts, axis=1), strict=True):
        if len(group) > _POINTS and (half := np.ptp(group) / 2) > 0:
            sums = own @ chebyshev.chebvander((group - group[0]) / half - 1, _POINTS - 1)
            group, own = group[0] + half * (x + 1), sums @ np.linalg.inv(chebyshev.chebvander(x, _POINTS - 1))
        parts.append(np.vstack([group, own]))
    table = np.hstack(parts)
    return table[0], table[1:]


class _Rate:
    """G or Λ over its leading term, as a series of polynomials in ω.

    `g` is the series of g(u) for G, and of g(−u) for Λ. `log_slopes` is ε times the derivative of the logarithm.
    """

    def __init__(self, g: Sequence[flint.arb], moments: Sequence[flint.arb]) -> None:
        self.g, self.moments = g, [moments]
        self.terms, self.log_slopes = [flint.arb_poly([1])], [flint.arb_poly([])]

    def advance(self) -> flint.arb_poly:
        """Return the next log slope, up to the constant that the next order of n adds."""
        k, total = len(self.terms), flint.arb_poly([])
        for j in range(2, k + 1):
            moments = self.moments[k - j]
            total += flint.arb_poly([math.comb(j, p) * (-1) ** p * moments[j - p] for p in range(j + 1)]) * self.g[j]
        self.terms.append(total * (1 / self.moments[0][0]))
        self.log_slopes.append(k * self.terms[k] - inner_product(self.log_slopes, self.terms, k))
        return self.log_slopes[k]

    def complete(self, moments: Sequence[flint.arb]) -> None:
        """Take the moments of that order of n, and add its constant."""
        k, constant = len(self.moments), moments[0] / self.moments[0][0]
        self.moments.append(moments)
        self.terms[k] += constant
        self.log_slopes[k] += k * constant


def thermal_terms(system: System, network: Network, thermal: Array, order: int, at: Array) -> Numbers:
    """Return the terms of the exponent at the energies `at`, one row for each order, at the working precision.

    `thermal` is the exponent β₀(ω − μ) of the thermal distribution on the levels.
    """
    sigma, levels = system.sigma, network.levels
    logarithm = logarithm_of(system.noise, system.values)
    beta0 = 2 * logarithm[1]
    g = list(map(taylor_coefficients(logarithm, slope=flint.arb(0)), range(order + 2)))

    ground = int(np.argmin(thermal))
    origin = float(levels.energies[ground])
    all_weights = np.stack([levels.counts, levels.counts * network.scatterings[0].overlap.factors[0]])
    energies, (plain, weighted) = map(balls, _compressed(levels.energies - origin, all_weights, thermal))
    points = balls(at) - origin
    boltzmann = np.exp(energies * beta0 / 2)
    powers = flint.arb_mat([list(energies**j) for j in range(order + 2)])

    def moments(values: Numbers) -> list[flint.arb]:
        return list((powers * flint.arb_mat((weighted * values)[:, None].tolist())).mid().entries())

    n = [1 / (boltzmann**2 * flint.arb(thermal[ground]).exp() - sigma)]
    variances, slopes = [n[0] * (1 + sigma * n[0])], [0 * n[0]]
    gain = _Rate(g, moments(n[0] * boltzmann))
    loss = _Rate([(-1) ** j * term for j, term in enumerate(g)], moments((1 + sigma * n[0]) / boltzmann))
    rows = [points * beta0]
    for k in range(1, order + 2):
        slope = loss.advance() - gain.advance()
        if k > 1:
            rows.append(midpoints(np.array(list(map(slope, points))) / k))
        slopes.append(midpoints(np.array(list(map(slope, energies)))))
        # dn/dε = −n(1 + σn)·dφ/dε, with the constant in φ that keeps the number of particles.
        change = -product(slopes, variances, k, first=1)
        constant = (plain @ change) / (plain @ variances[0])
        slopes[k] = slopes[k] + constant
        n.append(midpoints((change - variances[0] * constant) / k))
        variances.append(n[k] + sigma * square(n, k))
        gain.complete(moments(n[k] * boltzmann))
        loss.complete(moments(sigma * n[k] / boltzmann))
    return np.array(rows)
