"""The steady state of an infinite system to many digits: the same equations, on Gauss rules of more and more nodes.

For an analytic spectrum each node adds about as many digits as the one before. The error of a rule is estimated by its
distance from the previous one, which has at most four fifths of its nodes, and so is too large rather than too small.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import arb

from symkin import limits
from symkin.errors import InputError, SolverError
from symkin.kinetic.collisions.fast_steady import ThermalRoot, solve_thermal
from symkin.kinetic.precise.equation import largest
from symkin.kinetic.precise.nystrom import is_trivial, occupations_at
from symkin.kinetic.precise.refinement import PreciseSolution, refine, with_enough_bits
from symkin.kinetic.precise.resolution import Features
from symkin.kinetic.precise.thermal import refine_thermal
from symkin.kinetic.steady.discrete import Solved, solve_levels
from symkin.model.bands import Chain
from symkin.model.levels import Levels
from symkin.model.precise.gauss import gauss_rule, most_nodes
from symkin.model.precise.listed import as_doubles
from symkin.model.precise.network import precise_network_on
from symkin.model.system import System
from symkin.precision import bits_for, working_precision

_WHY_UNPROVEN = "for L=inf the error of the quadrature is estimated from two Gauss rules, and not bounded"
_FIRST_NODES = 8  # the fewest on which a comparison means something
# Of the nodes. At the least, an error that falls as 1/nodes is 4 times the change.
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 2
_MARGIN = 10  # on the change, which covers that case and a largest error that lies between the probes
_GUARD_DIGITS = 2  # so that the error is a hundredth of the last place
_FEWEST_DIGITS = 12  # a change of a few digits can be small by chance, and the doubles of a result promise ten
_PROBES = 12  # nodes at which two rules are compared. The error oscillates, so one could lie on a zero of it
_SPARE_BITS = 64  # as in the solve on one rule
# With so many nodes the rate of convergence has settled, to within `_HOPE`, and they cost under a second.
_TRIAL_NODES = 64
_HOPE = 2  # times the limit: the digits of a Gaussian line come faster and faster
_EASY_NODES = 20  # a model that needs more is worth the test of whether the limit would resolve its formulas at all


class _Attempt(NamedTuple):
    nodes: int
    digits: float  # that are right


def _rounded(energies: list[arb], weights: list[arb]) -> Levels:
    return Levels(as_doubles(energies), as_doubles(weights))


def _thermal_root(system: System, energies: list[arb], weights: list[arb]) -> ThermalRoot:
    filling = None if system.dynamics.is_open else system.particles
    return solve_thermal(system.network_on(_rounded(energies, weights)), filling)


def _in_doubles(system: System, energies: list[arb], weights: list[arb]) -> Solved | None:
    try:
        return solve_levels(system, _rounded(energies, weights))
    except SolverError:  # balls can do without, and say why if they fail too
        return None


def doubt_of(system: System, solution: PreciseSolution) -> str:
    """Say if the state on the solution's rule is one of several, and nothing otherwise."""
    if system.dynamics.has_fast_collisions:
        return _thermal_root(system, solution.network.energies, solution.network.counts).doubt
    solved = _in_doubles(system, solution.network.energies, solution.network.counts)
    return solved.doubt if solved else ""


def _on_rule(system: System, nodes: int, digits: int) -> PreciseSolution:
    def attempt(is_last: bool) -> PreciseSolution:
        energies, weights = gauss_rule(system, nodes)
        network = precise_network_on(system, energies, weights)
        if system.dynamics.has_fast_collisions:
            root = _thermal_root(system, energies, weights)
            return refine_thermal(network, root.thermal, root.network.levels.energies, digits)
        solved = _in_doubles(system, energies, weights)
        return refine(network, solved.solution.state if solved else None, digits, may_assume=is_last)

    return with_enough_bits(attempt, digits=digits, levels=nodes)


def _change(system: System, coarse: PreciseSolution, fine: PreciseSolution, edges: tuple[float, float]) -> arb | None:
    """Return the largest relative change of n, 1 + σn and β. None if bosons overflow at an edge of the band."""
    energies = fine.network.energies
    fullest = max(range(len(energies)), key=lambda a: fine.occupations[a].mid())
    chosen = sorted({fullest, *np.linspace(0, len(energies) - 1, _PROBES).astype(int).tolist()})
    n, h = occupations_at(system, fine, [arb(edge) for edge in edges])
    if not all(x > 0 for x in h):
        return None
    n += [fine.occupations[a] for a in chosen]
    h += [fine.holes[a] for a in chosen]
    old_n, old_h = occupations_at(system, coarse, [*map(arb, edges), *(energies[a] for a in chosen)])
    pairs = [(old.mid(), new.mid()) for old, new in zip(old_n + old_h, n + h, strict=True)]
    if coarse.thermal and fine.thermal and not fine.thermal.beta.contains(0):
        pairs.append((coarse.thermal.beta.mid(), fine.thermal.beta.mid()))
    return largest([old / new - 1 for old, new in pairs if old != new])


def _digits_of(error: arb) -> float:
    if error.is_zero():
        return math.inf
    return max(0.0, -float(error.log()) / math.log(10)) if error.is_finite() else 0.0


def _nodes_needed(attempts: list[_Attempt], wanted: int) -> float:
    """Continue the line through the last two attempts. The first of all has no nodes and no digits."""
    before, last = attempts[-2:]
    rate = (last.digits - before.digits) / (last.nodes - before.nodes)
    return last.nodes + (wanted - last.digits) / rate if rate > 0 else math.inf


def _refusal(attempts: list[_Attempt], *, digits: int, most: int, overflows: bool) -> SolverError:
    if overflows:
        return SolverError(
            "the bosons condense at an edge of the band, or nearly so, and for L=inf no Gauss rule gives the digits of "
            "such a state: lower nu, give a finite L, or leave out digits"
        )
    reached = math.floor(attempts[-1].digits) - _GUARD_DIGITS
    fewer = f"ask for {reached} digits, " if reached >= _FEWEST_DIGITS else ""
    return SolverError(
        f"for L=inf, {digits} digits would take more than the limit of {most} Gauss nodes. They come slowly for a "
        f"kink or a narrow line in the spectrum, a cold Fermi sea, or crowded bosons: {fewer}give a finite L, or leave "
        "out digits"
    )


def solve_continuum_precisely(system: System, digits: int) -> PreciseSolution:
    """Return the solution on the nodes of a Gauss rule. `nystrom.occupations_at` gives it at other energies."""
    wanted = max(digits, _FEWEST_DIGITS) + _GUARD_DIGITS
    most = min(most_nodes(system), limits.PRECISE_LEVEL_DIGITS // digits)
    # The weight of site j has j − 1 zeros. Fewer nodes would take it for another site's, and a node that lay on a zero
    # would be cut off, which no multiple of the largest power of two in j does.
    sites = [site for bath in system.baths for site in bath.coupling.sites if isinstance(system.band, Chain)]
    step = max([2, *(site & -site for site in sites)])

    def rounded_up(nodes: float) -> int:
        return step * math.ceil(nodes / step)

    most -= most % step
    nodes = rounded_up(_FIRST_NODES + max(sites, default=0))
    if rounded_up(_LEAST_GROWTH * nodes) > most:
        raise InputError(
            f"the band or its coupled sites need more than the limit of {most} Gauss nodes: give a finite L"
        )
    coarse = _on_rule(system, nodes, wanted + _GUARD_DIGITS)
    edges = system.band_edges()
    features = Features(system, *edges)
    if features.has_kink:  # it is below the digits, or no number of nodes will do
        most = min(most, rounded_up(max(_TRIAL_NODES, _MOST_GROWTH * nodes)))
    attempts, aim = [_Attempt(0, 0.0)], 0.0
    while True:
        before, nodes = nodes, min(most, rounded_up(max(_LEAST_GROWTH * nodes, min(aim, _MOST_GROWTH * nodes))))
        fine = _on_rule(system, nodes, wanted + _GUARD_DIGITS)
        with working_precision(bits_for(wanted) + _SPARE_BITS):
            change = arb(0) if is_trivial(fine) else _change(system, coarse, fine, edges)
            error = arb(1) if change is None else _MARGIN * change + fine.error + arb(10) ** -(wanted + _GUARD_DIGITS)
            if _digits_of(error) >= min(wanted, _FEWEST_DIGITS):
                error = largest([error, _MARGIN * features.unseen(nodes)])
            attempts.append(_Attempt(before, _digits_of(error)))
            if attempts[-1].digits >= wanted:
                n, h = ([x * arb(1, error.upper()) for x in part] for part in (fine.occupations, fine.holes))
                if fine.thermal is not None:
                    fine = replace(fine, thermal=fine.thermal._replace(beta=fine.thermal.beta * arb(1, error.upper())))
                return replace(fine, occupations=n, holes=h, proven=False, why_unproven=_WHY_UNPROVEN, error=error)
            is_too_fine = before < _EASY_NODES <= nodes and _digits_of(_MARGIN * features.least_unseen(most)) < wanted
        # The digits are those of the coarser rule, so the rule that has them must be followed by one more.
        needed = _nodes_needed(attempts, wanted + 1)
        is_hopeless = (nodes >= _TRIAL_NODES and change is None) or (before >= _TRIAL_NODES and needed > _HOPE * most)
        if is_too_fine or is_hopeless or _LEAST_GROWTH * nodes > most:
            raise _refusal(attempts, digits=digits, most=most, overflows=change is None)
        coarse, aim = fine, 0.0 if needed <= nodes else min(needed, most / _LEAST_GROWTH - step)
