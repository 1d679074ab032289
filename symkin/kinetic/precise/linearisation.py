"""The Jacobian of the equation in balls, and an approximate inverse of it.

Each occupation is measured in its own scale and each equation in its own turnover, so the entries are at most about 1
however small an occupation is, and the maximum norm bounds relative errors.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, ctx

from symkin.kinetic.precise.equation import PreciseEquation, PrecisePoint, TooFewBits, column, largest
from symkin.model.precise.listed import as_doubles
from symkin.precision import DOUBLE_BITS, working_precision

_FIRST_BITS = 128  # two machine words, for a matrix that doubles cannot invert
# An inverse must be good to this many bits. Each step then gains three digits, and the proof has ample room.
_SPARE_BITS = 10


def absolute(matrix: arb_mat) -> arb_mat:
    return arb_mat(matrix.nrows(), matrix.ncols(), list(map(abs, matrix.entries())))


def row_sums(matrix: arb_mat) -> arb_mat:
    """Return Σ_b |matrix_ab| as a column."""
    return column([sum(map(abs, row)) for row in matrix.tolist()])


@dataclass(frozen=True, eq=False)
class Inverse:
    """An exact matrix Y near the inverse of a Jacobian, and the bits in which it was computed."""

    matrix: arb_mat
    bits: int


def _inverse_in_doubles(jacobian: arb_mat) -> Inverse | None:
    size = jacobian.nrows()
    rounded = as_doubles(jacobian.entries()).reshape(size, size)
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(rounded)
        except np.linalg.LinAlgError:
            return None
        condition = (np.abs(inverse) @ np.abs(rounded).sum(axis=1)).max()
    if not condition < 2.0 ** (DOUBLE_BITS - _SPARE_BITS) / size**0.5:
        return None
    return Inverse(arb_mat(inverse.tolist()), DOUBLE_BITS)


def _inverse_in_balls(jacobian: arb_mat, bits: int) -> Inverse | None:
    with working_precision(bits):
        identity = arb_mat(jacobian.nrows(), jacobian.nrows()) + 1
        inverse = jacobian.mid().solve(identity, nonstop=True, algorithm="approx").mid()
        condition = largest((absolute(inverse) * row_sums(jacobian)).entries())
        return Inverse(inverse, bits) if condition * jacobian.nrows() < arb(2) ** (bits - _SPARE_BITS) else None


def approximate_inverse(jacobian: arb_mat) -> Inverse:
    """Invert in doubles, or in as many more bits as a stiff system needs."""
    inverse, bits = _inverse_in_doubles(jacobian), _FIRST_BITS
    while inverse is None:
        inverse = _inverse_in_balls(jacobian, min(bits, ctx.prec))
        if inverse is None and bits >= ctx.prec:
            raise TooFewBits("the equations are singular, as at a point where two steady states meet")
        bits *= 2
    return inverse


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledEquation:
    """The equations times their positive `weights`, as functions of x, where n changes by `scales`·x.

    In a closed system the equation of the level `replaced` is Σ g n − N.
    """

    equation: PreciseEquation
    scales: list[arb]
    weights: list[arb]
    replaced: int | None

    @classmethod
    def near(cls, equation: PreciseEquation, point: PrecisePoint) -> "ScaledEquation":
        scales = point.scales
        turnovers = [abs(inflow + outflow).mid() for inflow, outflow in zip(*equation.flows(point), strict=True)]
        replaced = None
        if equation.particles is not None:
            # The sum of the others fixes the busiest level to the most digits.
            replaced = max(range(len(equation)), key=turnovers.__getitem__)
            turnovers[replaced] = sum(equation.weighted(scales))
        weights = [(1 / turnover).mid() for turnover in turnovers]
        if not largest(weights).is_finite():
            raise TooFewBits("a rate is not a finite number")
        return cls(equation=equation, scales=scales, weights=weights, replaced=replaced)

    @cached_property
    def mass_scales(self) -> list[arb]:
        return self.equation.weighted(self.scales)

    def residual(self, point: PrecisePoint) -> arb_mat:
        values = [inflow - outflow for inflow, outflow in zip(*self.equation.flows(point), strict=True)]
        if self.replaced is not None:
            values[self.replaced] = self.equation.surplus(point)
        return column([weight * value for weight, value in zip(self.weights, values, strict=True)])

    def jacobian(self, point: PrecisePoint) -> arb_mat:
        """∂E_a/∂n_b is g_a g_b (h_a W_ab − σ n_a W_ba), and g_a (σ(G_a + P_a) − (Λ_a + Γ_a)) on the diagonal."""
        equation, sigma, masses = self.equation, self.equation.sigma, self.mass_scales
        gain, loss = equation.gain_and_loss(point)
        rows = []
        for a, (into, out_of) in enumerate(zip(equation.rows, zip(*equation.rows, strict=True), strict=True)):
            weight = self.weights[a]
            if a == self.replaced:
                rows.append([weight * mass for mass in masses])
                continue
            vacancies, particles = weight * equation.counts[a] * point.h[a], weight * equation.counts[a] * point.n[a]
            blocking = sigma * particles
            rows.append([(vacancies * x - blocking * y) * z for x, y, z in zip(into, out_of, masses, strict=True)])
            rows[a][a] = weight * masses[a] * (sigma * gain[a] - loss[a])
        return arb_mat(rows)
