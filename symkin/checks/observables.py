"""The observables of a check: the scheme's closed forms, or else those of its last order, against the direct ones."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb
from numpy.polynomial import Polynomial

from symkin._types import Array
from symkin.approximation.observables import BY_RESERVOIR, MeanObservables, SteadyObservables
from symkin.approximation.result import finite
from symkin.checks.result import ObservableComparison
from symkin.errors import SolverError
from symkin.kinetic.equation import State
from symkin.kinetic.precise.observables import precise_observables
from symkin.kinetic.steady.discrete import rates_at
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING, bits_for, working_precision
from symkin.schemes.scheme import Scheme
from symkin.schemes.trial import PreciseTrial, Reference, Request, SeriesValue

# Levels, up to which the sums over pairs of levels take about a second, in doubles and in balls.
_MOST_IN_DOUBLES, _MOST_IN_BALLS = 1000, 300
_FLOWS = (*BY_RESERVOIR, "entropy_production")
_DIFFERENCE_BITS = 128  # the difference of two doubles is then exact

Balls = Mapping[str, arb]


def _has_one_giver(system: System) -> bool:
    """The heat of a lone reservoir is zero, and so is its noise: there is nothing to compare."""
    dynamics = system.dynamics
    return len(dynamics.baths) + len(dynamics.sources) + (dynamics.rates is not None) <= 1


def _ball(value: float, error: float) -> arb:
    return arb(value, error) if math.isfinite(value + error) else arb.nan()


@np.errstate(all="ignore")
def _at_edges(system: System, levels: Levels, state: State) -> Array:
    """Return the occupations of a steady state at the edges of a continuum. They are NaN beside a condensate."""
    edges, sigma = np.array(system.band_edges()), system.sigma
    if system.dynamics.has_fast_collisions:  # the exponent is a line, which nodes with few holes give to few digits
        exponent = np.log(state.h / state.n)
        known = np.isfinite(exponent)
        if known.sum() < 2:
            return np.full(2, np.nan)
        line = Polynomial.fit(levels.energies[known], exponent[known], 1, w=np.minimum(state.h[known], 1))
        gain, loss = np.ones(2), np.exp(line(edges))
    else:
        gain, loss = rates_at(system, levels, state, edges)
    return np.where(loss > sigma * gain, gain / (loss - sigma * gain), np.nan)


def _in_doubles(request: Request, reference: Reference, n: Array, *, is_direct: bool) -> dict[str, arb]:
    """Only the direct solution's values get a radius, which is their error."""
    system, levels = request.system, reference.levels
    is_kinetic = reference.variances is None
    kind = SteadyObservables if is_kinetic else MeanObservables
    is_small = len(levels) <= _MOST_IN_DOUBLES or system.is_continuum
    observables = kind(system, levels, n, error=0.0)
    attributes = ["energy"]
    if is_kinetic and is_small:
        attributes += ["entropy_production"] if _has_one_giver(system) else _FLOWS
    modes = float(levels.counts.sum())
    found: dict[str, arb] = {}
    for attribute in attributes:
        estimates = observables.estimates(attribute, with_errors=is_small)
        found |= {name: _ball(x.value / modes, x.error / modes if is_direct else 0) for name, x in estimates.items()}
    if is_direct and system.is_continuum:
        n = _at_edges(system, levels, State(n, 1 + system.sigma * n))
    if system.band.has_energies and (is_direct or not system.is_continuum):
        found["delta_n"] = _ball(n[0] - n[-1], SUM_ROUNDING * (n[0] + n[-1]) if is_direct else 0)
    return found


def _in_balls(system: System, precise: PreciseTrial, names: list[str], *, is_direct: bool) -> dict[str, arb]:
    assert precise.solved is not None
    solved = precise.solved
    if not is_direct:
        n = list(precise.orders[-1])
        solved = replace(solved, occupations=n, holes=[1 + system.sigma * value for value in n])
    observables, found = precise_observables(system, solved), {}
    for name in names:
        if name == "delta_n" and system.is_continuum and not is_direct:  # the edges are no nodes
            continue
        try:
            found[name] = observables[name]
        except SolverError:  # too few digits for this one
            continue
    return found


def _precise_names(system: System, precise: PreciseTrial) -> list[str]:
    assert precise.solved is not None
    names = ["energy", "delta_n"]
    if len(precise.solution) <= _MOST_IN_BALLS:
        known = precise_observables(system, precise.solved)
        beginnings = () if _has_one_giver(system) else BY_RESERVOIR.values()
        names += [name for beginning in beginnings for name in known if name.startswith(beginning)]
        names.append("entropy_production")
    return names


def _compared(direct: arb, found: SeriesValue, digits: int | None) -> ObservableComparison:
    """A direct value that is zero within its error has no relative error, and one that is not sets a limit to it."""
    error = resolution = None
    if not direct.contains(0):
        resolution = max(float(direct.rad() / abs(direct.mid())), SUM_ROUNDING if digits is None else 10.0**-digits)
        error = abs(float(found.value.mid() / direct.mid() - 1))
        error = 0.0 if error < resolution else finite(error)
    return ObservableComparison(
        reference=0.0 if direct.contains(0) else float(direct),
        value=finite(float(found.value)),
        error=error,
        resolution=resolution,
        through=found.through,
    )


def _joined(
    direct: Balls, closed: Mapping[str, SeriesValue], last: Balls, digits: int | None
) -> dict[str, ObservableComparison]:
    found = {name: SeriesValue(value, through=None) for name, value in last.items()} | dict(closed)
    return {name: _compared(value, found[name], digits) for name, value in direct.items() if name in found}


def _finite(direct: Balls) -> dict[str, arb]:
    """Return them in the order in which they are shown."""
    names = sorted(direct, key=lambda name: name not in ("energy", "delta_n"))
    return {name: direct[name] for name in names if direct[name].is_finite()}


def compared_in_doubles(
    scheme: Scheme[Any], request: Request, reference: Reference, last: Array
) -> dict[str, ObservableComparison]:
    """`last` are the occupations of the last order."""
    if reference.times is not None:
        return {}
    direct = _finite(_in_doubles(request, reference, reference.occupations, is_direct=True))
    closed = scheme.closed_observables(request, direct, network=None)
    of_last = {} if closed.keys() == direct.keys() else _in_doubles(request, reference, last, is_direct=False)
    with working_precision(_DIFFERENCE_BITS):
        return _joined(direct, closed, of_last, digits=None)


def compared_in_balls(scheme: Scheme[Any], request: Request, precise: PreciseTrial) -> dict[str, ObservableComparison]:
    if precise.solved is None:
        return {}
    system = request.system
    direct = _finite(_in_balls(system, precise, _precise_names(system, precise), is_direct=True))
    closed = scheme.closed_observables(request, direct, network=precise.solved.network)
    with working_precision(bits_for(request.working_digits) + _DIFFERENCE_BITS):
        of_last = _in_balls(system, precise, [name for name in direct if name not in closed], is_direct=False)
        return _joined(direct, closed, of_last, digits=request.digits)
