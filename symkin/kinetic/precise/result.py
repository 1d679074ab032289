"""A precise solution as the result that users get."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from symkin.formulas.tree import Exact
from symkin.kinetic.equation import State
from symkin.kinetic.observables.measurements import Measurements
from symkin.kinetic.precise.decimals import decimal
from symkin.kinetic.precise.nystrom import decimal_at
from symkin.kinetic.precise.refinement import PreciseSolution, needed_bits
from symkin.kinetic.steady.strategy import without_traces
from symkin.kinetic.steady_result import SteadyState
from symkin.model.levels import Levels
from symkin.model.model import Model
from symkin.model.network import GivenRates, Network
from symkin.model.precise.listed import as_array, as_doubles
from symkin.model.precise.network import PreciseNetwork
from symkin.model.steps import step_doubt
from symkin.model.system import System
from symkin.precision import working_precision
from symkin.results import PreciseNumbers

_SPARE_BITS = 128  # for the powers of ten that scale a number, whose own exponents take up to a machine word
_ERROR_DIGITS = 2  # enough for a bound
_ROUNDED_UP = 1.06  # rounding to two digits can take 5% off, and a bound must stay a bound


def _decimals(balls: Sequence[arb], digits: int, places: Sequence[int]) -> PreciseNumbers:
    texts = [decimal(ball, digits) for ball in balls]
    return PreciseNumbers(texts[place] for place in places)


def _in_doubles(system: System, precise: PreciseNetwork) -> Network:
    """Return the system's network, or the precise one rounded, where doubles may be on the wrong side of a step."""
    if not step_doubt(system):
        return system.network
    return replace(
        system.network,
        levels=Levels(
            as_doubles([arb(0) if x.contains(0) else x for x in precise.energies]), as_doubles(precise.counts)
        ),
        channels=tuple(GivenRates(as_array(rates).astype(float), name) for name, rates in precise.channels.items()),
        pump=as_doubles(precise.pump),
        loss=as_doubles(precise.loss),
    )


def _temperature(solution: PreciseSolution, digits: int) -> dict[str, Any]:
    if solution.thermal is None:
        return {}
    beta, anchor, offset = solution.thermal
    if beta.contains(0):
        return {"beta": 0.0, "precise_beta": f"0 ± {decimal(_ROUNDED_UP * beta.abs_upper(), _ERROR_DIGITS)}"}
    potential = float(anchor - offset / beta)
    return {"beta": float(beta), "chemical_potential": potential, "precise_beta": decimal(beta, digits)}


def precise_state(model: Model, system: System, solution: PreciseSolution, digits: int) -> SteadyState:
    network, places = solution.network, solution.network.of_modes
    n, h = as_doubles(solution.occupations)[places], as_doubles(solution.holes)[places]
    nodes: dict[str, Any]
    with working_precision(needed_bits(digits) + _SPARE_BITS):
        occupations = _decimals(solution.occupations, digits, places.tolist())
        error = decimal(_ROUNDED_UP * solution.error.upper(), _ERROR_DIGITS)
        if system.is_continuum:
            energies = [arb(0) if energy.contains(0) else energy for energy in network.energies]
            nodes = {
                "energies": as_doubles(energies),
                "weights": as_doubles(network.counts),
                "precise_energies": _decimals(energies, digits, places.tolist()),
                "precise_weights": _decimals(network.counts, digits, places.tolist()),
            }
        else:
            rounded = _in_doubles(system, network)
            nodes = {"energies": rounded.levels.per_mode(rounded.levels.energies), "weights": None}
        nodes |= _temperature(solution, digits)
    state = SteadyState(
        model=model,
        parameters=system.parameters,
        occupations=n,
        condensates=np.zeros(0),
        residual=solution.residual,
        error=max(float(error), sys.float_info.min),
        method="ball arithmetic",
        digits=digits,
        proven=solution.proven,
        why_unproven=solution.why_unproven,
        caveat=network.caveat,
        precise_occupations=occupations,
        precise_error=error,
        exact_parameters={name: x.text for name, x in system.parameters.items() if isinstance(x, Exact)} or None,
        **nodes,
    )
    if system.is_continuum:
        vars(state)["_decimal_at"] = partial(decimal_at, system, solution, digits=digits)
    else:  # the holes of a full Fermi sea keep their digits, as in a solution in doubles
        by_level = State(*(rounded.levels.per_level(without_traces(part)) for part in (n, h)))
        vars(state)["_measured"] = Measurements(system, rounded, by_level, None)
    return state
