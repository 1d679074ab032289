"""The many-body series at fixed parameters, in ball arithmetic, which reaches orders that closed forms cannot."""

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache

import flint
import numpy as np

from symkin.algebra.coefficient_fields import BallField
from symkin.algebra.recurrences import Coefficient, shifted_moment
from symkin.expansion.ball_rows import BallRows
from symkin.expansion.ball_spectrum import logarithm_of, taylor_coefficients
from symkin.expansion.moments import band_moments
from symkin.expansion.number_arrays import Numbers, balls, with_exact_zeros
from symkin.expansion.polynomial_nodes import polynomial_nodes
from symkin.formulas.ball_values import rational
from symkin.model.system import System
from symkin.schemes.many_body.hierarchy import MomentHierarchy
from symkin.schemes.many_body.observables import variance_term

BITS = 64  # a little more than a double: the terms end at order 30, where Padé approximants need no more


def _hierarchy(system: System, about_zero: Callable[[int], Coefficient]) -> MomentHierarchy:
    """Return the hierarchy that counts ω from the mean energy: odd moments then vanish more often."""

    h = flint.arb(system.sigma) / int(system.modes)
    return MomentHierarchy(
        taylor=taylor_coefficients(logarithm_of(system.noise, system.values)),
        moment=lambda j: flint.arb(shifted_moment(about_zero, -about_zero(1), j)),
        filling=h * int(system.particles),
        h=h,
        over=lambda value, i: value / (1 + i * h),
        last=system.particles,
    )


def term_rows(system: System, energies: Numbers, about_zero: Callable[[int], Coefficient]) -> Iterator[Numbers]:
    """Yield each order of the means at these energies, followed by that of the variances. `about_zero` gives m_j."""
    sigma, modes, particles = system.sigma, int(system.modes), int(system.particles)
    hierarchy, points, n = _hierarchy(system, about_zero), energies - flint.arb(about_zero(1)), []

    def at_points(m: int, k: int, uniform: Fraction) -> Numbers:
        polynomial = flint.arb_poly(hierarchy.polynomial(m, k)) * flint.arb(rational(uniform))
        return np.array(list(map(polynomial, points)))

    for k in itertools.count():
        n.append(at_points(1, k, Fraction(particles, modes)))
        pairs = 0 * n[k]
        if sigma >= 0:
            pairs = at_points(2, k, Fraction((1 + sigma) * particles * (particles - 1), modes * (modes + sigma)))
        yield np.concatenate([n[k], variance_term(n, pairs, k)])


class ManyBodySeries:
    """The terms of the mean and of the variance, at the energies `nodes`. The band must be neither empty nor full."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.nodes = polynomial_nodes(system.levels.energies)
        self._moments = band_moments(system.band, system.coupling, system.values["L"], system.values, symbolic=False)
        self._rows = BallRows(self._generate)

    def _generate(self) -> Iterator[Numbers]:
        values = BallField(self.system.values).values
        yield from term_rows(self.system, balls(self.nodes), cache(lambda j: self._moments.plain(j, values)))

    def terms(self, order: int) -> tuple[Numbers, Numbers]:
        """Return the balls of the mean and of the variance, one row for each order. One that may be zero is zero."""
        rows = with_exact_zeros(self._rows.through(order, BITS))
        return rows[:, : len(self.nodes)], rows[:, len(self.nodes) :]
