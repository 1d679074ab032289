"""Krawczyk's test (Computing 4, 187 (1969)): that a box holds exactly one solution.

Let f be the scaled equations, c a point, and Y any matrix. If the map x → x − Y f(x) has a slope of at most κ < 1 in
the maximum norm throughout a box about c, then Y is regular and the box holds at most one zero of f. If the box reaches
as far as r = |Y f(c)|/(1 − κ), the map takes the ball of that radius into itself, which so holds a zero.

f is quadratic. So κ is at most |1 − Y f'(c)| plus a term that is linear in the widths of the box, and one product of
matrices serves every box. With C_ab = σ g_a g_b (W_ab − W_ba), the quadratic part of E_a is n_a Σ_b C_ab n_b.
"""

from collections.abc import Sequence
from functools import cached_property

from flint import arb, arb_mat

from symkin.kinetic.precise.equation import column, largest
from symkin.kinetic.precise.linearisation import absolute, row_sums
from symkin.kinetic.precise.newton import Root
from symkin.precision import working_precision

_GUARD_BITS = 11  # beyond those of the inverse; with doubles that makes one machine word
_PAIRED_LEVELS = 150  # the sharper bound takes levels³ operations on single balls: seconds at this size
_REACH = 4  # the box that is tried for existence, in first steps. It suffices for any κ up to 3/4


class Krawczyk:
    """The test about one point. Call it inside `working_precision`."""

    def __init__(self, root: Root) -> None:
        self.scaled, self.inverse = root.scaled, root.inverse.matrix
        self.bits = root.inverse.bits + _GUARD_BITS
        self.step = largest((self.inverse * root.residual).entries())
        jacobian = self.scaled.jacobian(root.point)
        with working_precision(self.bits):
            rounded = jacobian * arb(1)  # the product would take its time from the digits of the entries
            self.defects = row_sums(self.inverse * rounded - 1)

    @cached_property
    def _weights(self) -> list[arb]:
        """Those of the quadratic equations. Σ g n − N is linear."""
        return [arb(0) if a == self.scaled.replaced else weight for a, weight in enumerate(self.scaled.weights)]

    @cached_property
    def _asymmetry(self) -> arb_mat:
        rates = self.scaled.equation.rates
        return absolute(rates - rates.transpose())

    @cached_property
    def _sizes(self) -> arb_mat:
        return absolute(self.inverse)

    def _bending(self, masses: Sequence[arb]) -> arb_mat:
        """Bound the change of the slope equation by equation, for a box that may move these masses g·δn."""
        scales = self.scaled.mass_scales
        by_scales, by_masses = ((self._asymmetry * column(part)).entries() for part in (scales, masses))
        changes = [
            weight * (masses[a] * by_scales[a] + scales[a] * by_masses[a]) for a, weight in enumerate(self._weights)
        ]
        return self._sizes * column(changes)

    def _paired_bending(self, masses: Sequence[arb]) -> arb_mat:
        """Bound it flow by flow: what leaves b enters a, so only the difference of two columns of Y counts.

        Y is huge along the slow exchange between two groups of levels, and that part cancels within each group.
        """
        scales, asymmetry = self.scaled.mass_scales, self._asymmetry
        pairs = [
            (a, b, asymmetry[a, b] * (masses[a] * scales[b] + scales[a] * masses[b]))
            for a in range(len(scales))
            for b in range(a)
        ]
        rows = ([y * weight for y, weight in zip(row, self._weights, strict=True)] for row in self.inverse.tolist())
        return column([sum((abs(row[a] - row[b]) * flow for a, b, flow in pairs), arb(0)) for row in rows])

    def slope(self, widths: Sequence[arb]) -> arb:
        """Return κ for the box in which each n differs from the point's by at most its width."""
        equation = self.scaled.equation
        with working_precision(self.bits):
            if equation.sigma == 0:
                return largest(self.defects.entries())
            masses = equation.weighted(widths)
            bound = largest((self.defects + self._bending(masses)).entries())
            if bound < 1 or len(equation) > _PAIRED_LEVELS:
                return bound
            return largest((self.defects + self._paired_bending(masses)).entries())

    def radius(self) -> arb | None:
        """Return r such that a solution lies within r scales of the point, or None if that cannot be shown."""
        reach = _REACH * self.step
        slope = self.slope([reach * scale for scale in self.scaled.scales])
        if not slope < 1:
            return None
        radius = (self.step / (1 - slope)).upper()
        return radius if radius <= reach else None

    def is_alone(self, radius: arb, widths: Sequence[arb]) -> bool:
        """Tell whether no other solution lies within the `widths` of the point, beside the one within the `radius`.

        For a quadratic f, f(x) − f(y) = f'((x + y)/2)(x − y). So f' need only be regular half of the way out.
        """
        halves = [(width + radius * scale) / 2 for width, scale in zip(widths, self.scaled.scales, strict=True)]
        return bool(self.slope(halves) < 1)
