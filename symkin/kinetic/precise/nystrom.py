"""A continuum's solution at any energy, n = G/(Λ − σG), with G and Λ summed over the nodes of its Gauss rule.

This is Nyström's interpolation (Acta Math. 54, 185 (1930)), which is as accurate as the rule.
"""

from collections.abc import Sequence

import numpy as np
from flint import arb, ctx

from symkin.errors import SolverError
from symkin.formulas.ball_values import ball_value
from symkin.formulas.tree import number
from symkin.kinetic.continuum.solve import check_inside
from symkin.kinetic.precise.decimals import decimal
from symkin.kinetic.precise.refinement import PreciseSolution, needed_bits
from symkin.model.bands import Chain
from symkin.model.couplings import Coupling
from symkin.model.parameters import keep_exact, to_number
from symkin.model.precise.network import precise_values
from symkin.model.system import System
from symkin.precision import working_precision

_SPARE_BITS = 64  # as in the solve on one rule
_LOST_BITS = 32  # half of those: what G and Λ may lose to rounding
# Multiples of the precision, for an energy that is moved off a 0/0. The last holds one of the eighth order.
_MORE_BITS = (4, 10)


def _site_weights(system: System, coupling: Coupling, values: dict[str, arb], omega: arb) -> list[arb]:
    """Return the factors of the overlap, as `Band.factors` does: 2 sin²(jθ) = 1 − T_2j(cos θ) on the chain."""
    if not (coupling.sites and isinstance(system.band, Chain)):
        return [arb(len(coupling.sites) or 1).sqrt()]
    return [1 - (omega / (2 * values["J"])).chebyshev_t(2 * site) for site in coupling.sites]


def _gain_and_loss(system: System, solution: PreciseSolution, values: dict[str, arb], omega: arb) -> tuple[arb, arb]:
    network = solution.network
    gain, loss = (
        ball_value(source.formula, values | {"omega": omega}) / values["chi"] ** 2
        if source is not None and source.formula is not None
        else arb(0)
        for source in (system.dynamics.pump, system.dynamics.loss)
    )
    for bath in system.baths:
        formula, strength = bath.spectrum.at(system.values).formula, ball_value(bath.strength, values)
        assert formula is not None
        own = _site_weights(system, bath.coupling, values, omega)
        for node, weight, n, h in zip(
            network.energies, network.counts, solution.occupations, solution.holes, strict=True
        ):
            others = _site_weights(system, bath.coupling, values, node.mid())
            factor = strength * weight.mid() * sum(x * y for x, y in zip(own, others, strict=True))
            gain += factor * n.mid() * ball_value(formula, values | {"omega": node.mid() - omega})
            loss += factor * h.mid() * ball_value(formula, values | {"omega": omega - node.mid()})
    return gain, loss


def _odds_at(system: System, solution: PreciseSolution, omega: arb) -> arb:
    """Return G/Λ. A spectrum can be 0/0 at a node, and both rates vanish where a mode misses the coupled sites."""
    bits, nodes = ctx.prec, solution.network.energies
    inwards = ((nodes[0] + nodes[-1]) / 2 - omega + (nodes[1] - nodes[0]) / 2).mid()
    for multiple in (1, *_MORE_BITS):
        with working_precision(multiple * bits):
            point = omega.mid() if multiple == 1 else omega.mid() + inwards * arb(2) ** -bits
            gain, loss = _gain_and_loss(system, solution, precise_values(system), point)
            odds = gain / loss
        if odds.is_zero() or odds.rel_accuracy_bits() >= bits - _LOST_BITS:
            return odds
    raise SolverError(f"the rates at omega = {float(omega):.6g} have no finite ratio: give a finite L")


def is_trivial(solution: PreciseSolution) -> bool:
    """Tell whether all modes are exactly empty, or all are full."""
    return any(all(x.is_zero() for x in part) for part in (solution.occupations, solution.holes))


def occupations_at(system: System, solution: PreciseSolution, energies: Sequence[arb]) -> tuple[list[arb], list[arb]]:
    """Return n and 1 + σn at energies in the band. Call this inside `working_precision`, with some 64 spare bits."""
    if is_trivial(solution):
        return [solution.occupations[0]] * len(energies), [solution.holes[0]] * len(energies)
    odds = [_odds_at(system, solution, omega) for omega in energies]
    holes = [1 / (1 - system.sigma * ratio) for ratio in odds]
    return [ratio * h for ratio, h in zip(odds, holes, strict=True)], holes


def decimal_at(system: System, solution: PreciseSolution, omega: object, digits: int) -> str:
    """Return the digits of n at one energy of the band, which is exact as written: a number, a text or an mpf."""
    rounded = to_number(omega, "omega")
    check_inside(system, np.array([rounded]))
    with working_precision(needed_bits(digits) + _SPARE_BITS):
        if hasattr(omega, "_mpf_"):
            energy = arb(omega)
        else:
            energy = ball_value(number(keep_exact(rounded, omega)), {})
        return decimal(occupations_at(system, solution, [energy])[0][0], digits)
