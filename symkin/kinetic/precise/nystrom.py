"""A continuum's solution at any energy, n = G/(Λ − σG), with G and Λ summed over the nodes of its Gauss rule.

This is Nyström's interpolation (Acta Math. 54, 185 (1930)), which is as accurate as the rule.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NoReturn

import numpy as np
from flint import arb, ctx

from symkin.errors import SolverError
from symkin.formulas.ball_values import ball_value
from symkin.formulas.parser import keep_exact
from symkin.formulas.tree import Node, number
from symkin.kinetic.continuum.solve import check_inside
from symkin.kinetic.precise.decimals import decimal
from symkin.kinetic.precise.refinement import PreciseSolution, PreciseThermal, needed_bits
from symkin.model.bands import Chain
from symkin.model.couplings import Coupling
from symkin.model.parameters import to_number
from symkin.model.precise.constants import Constants
from symkin.model.precise.functions import BallFunction, Balls
from symkin.model.precise.network import precise_values
from symkin.model.system import System
from symkin.precision import working_precision

_SPARE_BITS = 64  # as in the solve on one rule
_LOST_BITS = 32  # half of those: what G and Λ may lose to rounding
# Multiples of the precision, for an energy that is moved off a 0/0. The last holds one of the eighth order.
_MORE_BITS = (4, 10)


class _Unsettled(Exception):
    """A formula has no value that its ball shows."""


def _unsettled(place: int) -> NoReturn:
    raise _Unsettled


def _midpoints(balls: Sequence[arb]) -> Balls:
    return np.array([ball.mid() for ball in balls], dtype=object)


class _Sums:
    """G/Λ at any energy, at the precision at which this was made. The solution's midpoints count as exact."""

    def __init__(self, system: System, solution: PreciseSolution) -> None:
        self.system, self.values = system, precise_values(system)
        self.nodes, weights = _midpoints(solution.network.energies), _midpoints(solution.network.counts)
        masses = np.array([weights * _midpoints(part) for part in (solution.occupations, solution.holes)])
        self.baths = []
        for bath in system.baths:
            spectrum = self._function(bath.spectrum.at(system.values).formula, ball_value(bath.strength, self.values))
            factors = np.array([self._factors(bath.coupling, node) for node in self.nodes], dtype=object)
            self.baths.append((spectrum, bath.coupling, masses[:, :, None] * factors))
        formulas = [source.formula if source else None for source in (system.dynamics.pump, system.dynamics.loss)]
        self.sources = [self._function(formula, 1 / self.values["chi"] ** 2) for formula in formulas]

    def _function(self, formula: Node | None, factor: arb) -> Callable[[Balls], Balls]:
        exact = {name: number(x) for name, x in self.system.parameters.items() if name != "L"}
        function = BallFunction(formula or number(0), factor=factor, what="a rate", values=exact, constants=Constants())
        return partial(function, exact=_unsettled)

    def _factors(self, coupling: Coupling, omega: arb) -> list[arb]:
        """Those of the overlap, as in `Band.factors`. On the chain they are 2 sin²(jθ) = 1 − T_2j(cos θ)."""
        if not (coupling.sites and isinstance(self.system.band, Chain)):
            return [arb(len(coupling.sites) or 1).sqrt()]
        return [1 - (omega / (2 * self.values["J"])).chebyshev_t(2 * site) for site in coupling.sites]

    def odds(self, omega: arb) -> arb:
        point = np.array([omega], dtype=object)
        try:
            gain, loss = (source(point)[0] for source in self.sources)
            for spectrum, coupling, (particles, vacancies) in self.baths:
                own = np.array(self._factors(coupling, omega), dtype=object)
                gain += spectrum(self.nodes - point) @ particles @ own
                loss += spectrum(point - self.nodes) @ vacancies @ own
        except _Unsettled:
            return arb.nan()
        return gain / loss


def _odds_at(system: System, solution: PreciseSolution, energies: Sequence[arb]) -> list[arb]:
    """Return G/Λ. A spectrum can be 0/0 at a node, and both rates vanish where a mode misses the coupled sites."""
    bits, nodes = ctx.prec, solution.network.energies
    centre = (nodes[0] + nodes[-1]) / 2
    found: dict[int, arb] = {}
    for multiple in (1, *_MORE_BITS):
        with working_precision(multiple * bits):
            sums = _Sums(system, solution)
            for place in set(range(len(energies))) - found.keys():
                omega = energies[place].mid()
                if multiple > 1:
                    omega += (nodes[-1] - nodes[0]).mid() * (1 if omega < centre else -1) * arb(2) ** -bits
                odds = sums.odds(omega)
                if odds.is_finite() and (odds.is_zero() or odds.rel_accuracy_bits() >= bits - _LOST_BITS):
                    found[place] = odds
        if len(found) == len(energies):
            return [found[place] for place in range(len(energies))]
    omega = next(energy for place, energy in enumerate(energies) if place not in found)
    raise SolverError(f"the rates at omega = {float(omega):.6g} have no finite ratio: give a finite L")


def is_trivial(solution: PreciseSolution) -> bool:
    """Tell whether all modes are exactly empty, or all are full."""
    return any(all(x.is_zero() for x in part) for part in (solution.occupations, solution.holes))


def occupations_at(system: System, solution: PreciseSolution, energies: Sequence[arb]) -> tuple[list[arb], list[arb]]:
    """Return n and 1 + σn at energies in the band. Call this inside `working_precision`, with some 64 spare bits."""
    if is_trivial(solution):
        return [solution.occupations[0]] * len(energies), [solution.holes[0]] * len(energies)
    if solution.thermal is not None:
        return PreciseThermal(*(part.mid() for part in solution.thermal)).at(energies, system.sigma)
    odds = _odds_at(system, solution, energies)
    holes = [1 / (1 - system.sigma * ratio) for ratio in odds]
    return [ratio * h for ratio, h in zip(odds, holes, strict=True)], holes


def decimal_at(system: System, solution: PreciseSolution, omega: object, digits: int) -> str:
    """Return the digits of n at one energy of the band, which is exact as written: a number, a text or an mpf."""
    rounded = to_number(omega, "omega")
    check_inside(system, np.array([rounded]))
    with working_precision(needed_bits(digits) + _SPARE_BITS):
        energy = arb(omega) if hasattr(omega, "_mpf_") else ball_value(number(keep_exact(rounded, omega)), {})
        return decimal(occupations_at(system, solution, [energy])[0][0], digits)
