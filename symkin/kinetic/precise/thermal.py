"""The steady state with fast collisions in balls: two equations, for N and for the energy, in two unknowns.

Newton's method refines the root in doubles. If the interval Newton step from the middle of a box lies inside it, the
box holds exactly one root (Moore, Interval Analysis, 1966). Call this inside `working_precision`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, ctx

from symkin._types import Array
from symkin.errors import InputError
from symkin.kinetic.collisions.fast_state import Thermal
from symkin.kinetic.precise.decimals import last_place
from symkin.kinetic.precise.equation import TooFewBits, column, largest
from symkin.kinetic.precise.refinement import PRINTED_REACH, PreciseSolution, PreciseThermal, needed_bits
from symkin.model.precise.functions import Balls
from symkin.model.precise.listed import as_array, as_matrix
from symkin.model.precise.network import PreciseNetwork

_MOST_STEPS = 40  # each doubles the digits, so ten suffice from a good start
_INFLATION = 16  # of the last step, for the box: a free margin, which costs four of the spare bits
_BITS_FOR_ZERO = 256  # spare bits from which a β that its ball does not tell from 0 is given as that ball


@dataclass(frozen=True, eq=False)
class _Equations:
    network: PreciseNetwork
    anchor: arb

    @cached_property
    def heights(self) -> Balls:
        return np.array([energy - self.anchor for energy in self.network.energies], dtype=object)

    @cached_property
    def _moved(self) -> arb_mat:
        """The rates, each times the energy that its jump gains."""
        moved = as_array(self.network.rates) * (self.heights[:, None] - self.heights)
        np.fill_diagonal(moved, arb(0))
        return as_matrix(moved)

    def thermal(self, unknowns: list[arb]) -> PreciseThermal:
        return PreciseThermal(offset=unknowns[0], beta=unknowns[1], anchor=self.anchor)

    def at(self, unknowns: list[arb]) -> tuple[arb_mat, arb_mat]:
        """Return the two equations, and their derivatives by the offset and by β."""
        network = self.network
        counts, pump, loss = (np.array(x, dtype=object) for x in (network.counts, network.pump, network.loss))
        n, h = (np.array(x, dtype=object) for x in self.thermal(unknowns).at(network.energies, network.sigma))
        particles, vacancies = counts * n, counts * h
        gain = as_array(self._moved * column(list(particles)))[:, 0]
        leaving = as_array(arb_mat([list(vacancies)]) * self._moved)[0]
        inflow, decay = vacancies * pump - particles * loss, loss - pump * network.sigma
        is_closed = network.particles is not None
        values = [particles.sum() - network.particles if is_closed else inflow.sum()]
        values.append(vacancies @ gain + self.heights @ inflow)
        gradients = [np.full(len(n), arb(1)) if is_closed else -decay]
        gradients.append(leaving + gain * network.sigma - self.heights * decay)
        changes = np.array([-particles * h, -particles * h * self.heights])
        return column(values), as_matrix(np.array(gradients) @ changes.T)

    def step(self, point: list[arb], box: list[arb]) -> list[arb]:
        """Return Newton's step from the point, for all the derivatives in the box."""
        values, jacobian = self.at(point)
        (a, b), (c, d) = (jacobian if box is point else self.at(box)[1]).tolist()
        first, second = values.entries()
        step = [(b * second - d * first) / (a * d - b * c), (c * first - a * second) / (a * d - b * c)]
        if not all(part.is_finite() for part in step):
            raise TooFewBits("the equations for N and the energy are not shown to be regular")
        return step


def _enclosed(equations: _Equations, point: list[arb]) -> list[arb]:
    """Return balls that hold exactly one root."""
    for _ in range(_MOST_STEPS):
        step = equations.step(point, point)
        if all(abs(part.mid()) <= _INFLATION * part.rad() for part in step):
            break
        point = [(x + part).mid() for x, part in zip(point, step, strict=True)]
    least = [arb(2) ** -ctx.prec * (abs(x) + arb(2) ** -ctx.prec) for x in point]
    box = [arb(x, (_INFLATION * abs(part) + r).upper()) for x, part, r in zip(point, step, least, strict=True)]
    root = [x + part for x, part in zip(point, equations.step(point, box), strict=True)]
    if not all(outer.contains_interior(inner) for outer, inner in zip(box, root, strict=True)):
        raise TooFewBits("the interval Newton step does not show that a solution exists")
    return root


def _why_not_alone(equations: _Equations, thermal: PreciseThermal, digits: int) -> str:
    """Test the box of all states whose β and occupations print alike. Regular derivatives leave it one root."""
    network, width = equations.network, largest(list(equations.heights))
    (n,), _ = thermal.at([thermal.anchor], network.sigma)
    of_beta = thermal.beta.rad() if thermal.beta.contains(0) else PRINTED_REACH * last_place(thermal.beta, digits)
    near = arb(n.mid(), (PRINTED_REACH * last_place(n, digits)).upper())
    offset = (1 / near + network.sigma).log()
    if network.particles is not None:  # N ties the offset to β, by a mean of the heights
        tied = thermal.offset + arb(0, (of_beta * width).upper())
        offset = offset if offset.is_finite() and offset.rad() < tied.rad() else tied
    (a, b), (c, d) = equations.at([offset, thermal.beta + arb(0, of_beta.upper())])[1].tolist()
    if abs(a * d - b * c) > 0:
        return ""
    return (
        "a solution with these digits exists, but a second one is not ruled out in all the range that they leave "
        "open. Ask for more digits"
    )


def _without_temperature(network: PreciseNetwork) -> arb | None:
    """Return the occupation of all modes, if there is one level, or all is empty or full."""
    counts, modes = np.array(network.counts, dtype=object), sum(network.counts)
    is_one_level = all(x is network.energies[0] or x == network.energies[0] for x in network.energies)
    if network.particles is not None:
        is_full = network.sigma < 0 and (network.particles == modes or network.values["nu"] == 1)
        return arb(1) if is_full else network.particles / modes if is_one_level or network.particles == 0 else None
    pump, loss = counts @ network.pump, counts @ network.loss
    if pump.is_zero() or loss.is_zero():
        return arb(int(loss.is_zero()))
    return pump / (loss - pump * network.sigma) if is_one_level else None


def refine_thermal(network: PreciseNetwork, start: Thermal, rounded: Array, digits: int) -> PreciseSolution:
    """Solve at the present working precision from the root on the `rounded` energies, or raise TooFewBits."""
    thermal, why_unproven, needed = None, "", needed_bits(digits)
    if (filling := _without_temperature(network)) is not None:
        n, h = [filling] * len(network.counts), [1 + network.sigma * filling] * len(network.counts)
    elif not math.isfinite(start.beta):
        kind = "a ground state, with an infinite beta" if math.isinf(start.beta) else "one without a temperature"
        raise InputError(
            f"with fast collisions, digits need a finite beta, and in doubles this is {kind}: leave them out"
        )
    else:
        # The level nearest to the chemical potential tells the offset best.
        phi = start.exponent(rounded)
        nearest = int(np.argmin(np.abs(phi) if network.sigma < 0 else phi))
        equations = _Equations(network, network.energies[nearest].mid())
        thermal = equations.thermal(_enclosed(equations, [arb(phi[nearest]), arb(start.beta)]))
        n, h = thermal.at(network.energies, network.sigma)
        may_be_zero = thermal.beta.contains(0) and ctx.prec >= needed + _BITS_FOR_ZERO
        if not all(x > 0 for x in n + h) or not (thermal.beta.rel_accuracy_bits() >= needed or may_be_zero):
            raise TooFewBits("beta is not resolved")
        why_unproven = _why_not_alone(equations, thermal, digits)
    error = largest([value.rad() / value for value in n + h if not value.is_zero()])
    if not error < arb(2) ** -needed:
        raise TooFewBits("the occupations are not resolved")
    return PreciseSolution(
        network=network,
        occupations=n,
        holes=h,
        proven=not why_unproven,
        why_unproven=why_unproven,
        error=error,
        thermal=thermal,
    )
