"""The kinetic equation in balls, on the levels that are neither exactly empty nor exactly full.

With g for the counts, the particles that flow into level a in unit time are

    E_a = g_a h_a (G_a + P_a) − g_a n_a (Λ_a + Γ_a)

These sum to zero in a closed system, where Σ g n − N stands in for one of them. Call all of this inside
`working_precision`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flint import arb, arb_mat

from symkin.errors import SolverError
from symkin.model.precise.network import PreciseNetwork

_OVERSHOOT = 1.01  # a step from far above a tiny occupation is −1 but for the error of the inverse, of either sign
_LEFT_OVER = 0.1  # of an occupation, after a step that goes further: a free choice


class TooFewBits(SolverError):
    """The balls are too wide at this working precision. The message says for what."""


def column(values: Sequence[arb]) -> arb_mat:
    return arb_mat(len(values), 1, values)


def largest(values: Sequence[arb]) -> arb:
    """Return an exact upper bound of all |values|, which is infinite if one of them is not a number."""
    if not all(value.is_finite() for value in values):
        return arb.pos_inf()
    return max((value.abs_upper() for value in values), default=arb(0))


class PrecisePoint(NamedTuple):
    """Occupations n with h = 1 + σn. The smaller of the two is exact, so that the holes of a Fermi sea keep digits."""

    sigma: int
    n: list[arb]
    h: list[arb]

    @classmethod
    def of(cls, sigma: int, odds: Sequence[arb]) -> "PrecisePoint":
        """Return a point near these `odds`, which are n/h for fermions and n otherwise."""
        if sigma >= 0:
            n = [value.mid() for value in odds]
            return cls(sigma, n, [1 + sigma * value for value in n])
        pairs = []
        for value in odds:
            if value > 1:
                holes = (1 / (1 + value)).mid()
                pairs.append((1 - holes, holes))
            else:
                particles = (value / (1 + value)).mid()
                pairs.append((particles, 1 - particles))
        return cls(sigma, [pair[0] for pair in pairs], [pair[1] for pair in pairs])

    @property
    def odds(self) -> list[arb]:
        return self.n if self.sigma >= 0 else [n / h for n, h in zip(self.n, self.h, strict=True)]

    @property
    def scales(self) -> list[arb]:
        """The change of n for each unit of log(odds). It is at most n and at most h, so errors in it are relative."""
        return self.n if self.sigma >= 0 else [(n * h).mid() for n, h in zip(self.n, self.h, strict=True)]

    def moved(self, steps: Sequence[arb]) -> "PrecisePoint":
        """Change each n by so many scales, to first order. Where few particles or few holes are left, that is exact.

        A step that would take away more than there is, or all, leaves a share, so the point stays within the range.
        """

        def factor(step: arb) -> arb:
            left = abs(1 + step).mid()
            return left if step > -_OVERSHOOT and left > 0 else arb(_LEFT_OVER)

        moved = [
            odds / factor(-step.mid()) if self.sigma < 0 and odds > 1 else odds * factor(step.mid())
            for odds, step in zip(self.odds, steps, strict=True)
        ]
        return PrecisePoint.of(self.sigma, moved)


@dataclass(frozen=True, eq=False, kw_only=True)
class PreciseEquation:
    """`rates` is W with zeros on its diagonal, which would cancel and leave only its rounding."""

    sigma: int
    counts: list[arb]
    rates: arb_mat
    pump: list[arb]
    loss: list[arb]
    particles: arb | None

    @classmethod
    def on(cls, network: PreciseNetwork, levels: Sequence[int], particles: arb | None) -> "PreciseEquation":
        """Return the equation of these levels, which exchange nothing with the others and hold the `particles`."""
        if len(levels) == len(network.counts):
            rates = arb_mat(network.rates)
        else:
            rates = arb_mat([[network.rates[a, b] for b in levels] for a in levels])
        for a in range(len(levels)):
            rates[a, a] = 0
        return cls(
            sigma=network.sigma,
            counts=[network.counts[a] for a in levels],
            rates=rates,
            pump=[network.pump[a] for a in levels],
            loss=[network.loss[a] for a in levels],
            particles=particles,
        )

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def rows(self) -> list[list[arb]]:
        return list(self.rates.tolist())

    def weighted(self, values: Sequence[arb]) -> list[arb]:
        return [count * value for count, value in zip(self.counts, values, strict=True)]

    def gain_and_loss(self, point: PrecisePoint) -> tuple[list[arb], list[arb]]:
        """Return G + P and Λ + Γ."""
        gain = self.rates * column(self.weighted(point.n)) + column(self.pump)
        loss = (arb_mat([self.weighted(point.h)]) * self.rates).transpose() + column(self.loss)
        return gain.entries(), loss.entries()

    def flows(self, point: PrecisePoint) -> tuple[list[arb], list[arb]]:
        """Return the particles that enter each level in unit time, and those that leave it."""
        gain, loss = self.gain_and_loss(point)
        inflow = [vacancies * rate for vacancies, rate in zip(self.weighted(point.h), gain, strict=True)]
        outflow = [particles * rate for particles, rate in zip(self.weighted(point.n), loss, strict=True)]
        return inflow, outflow

    def beyond_sea(self, is_in_sea: Sequence[bool]) -> arb:
        """Return N less the modes of these levels, for a closed system."""
        assert self.particles is not None
        return self.particles - sum(count for count, inside in zip(self.counts, is_in_sea, strict=True) if inside)

    def surplus(self, point: PrecisePoint) -> arb:
        """Return Σ g n − N. Fermions are counted from the Fermi level: particles above it, less holes below."""
        is_in_sea = [self.sigma < 0 and n > h for n, h in zip(point.n, point.h, strict=True)]
        signed = [-h if inside else n for n, h, inside in zip(point.n, point.h, is_in_sea, strict=True)]
        return sum(self.weighted(signed)) - self.beyond_sea(is_in_sea)
