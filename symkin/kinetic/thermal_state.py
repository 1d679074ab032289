"""The steady state with fast collisions, as the result that users get."""

import math
import warnings
from contextlib import suppress

import numpy as np

from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.kinetic.collisions.fast_continuum import solve_fast
from symkin.kinetic.collisions.fast_steady import ThermalRoot
from symkin.kinetic.continuum.solve import POINT_WEIGHT, SMALLEST_CONDENSATE
from symkin.kinetic.equation import State
from symkin.kinetic.observables.measurements import Measurements
from symkin.kinetic.steady.strategy import without_traces
from symkin.kinetic.steady_result import SteadyState
from symkin.model.levels import Levels
from symkin.model.model import Model
from symkin.model.system import System

# β times the width, below which the rounding of S(ω) − S(−ω) reaches the eleventh digit of β, though of no occupation.
_NEARLY_UNIFORM = 1e-4
_LEVELS_IN_BALLS = 300  # whose rates take about a second in balls
_DIGITS = 15  # those of a double
_FAINTEST_EXCITATION = 1e-270  # with a wide margin: β was seen to lose digits from 1e-310, where doubles underflow
_USABLE = 1e-6  # the relative error of β from which there is a warning: the six digits of the other observables


def _sharp_beta(system: System, root: ThermalRoot, tolerance: float) -> float:
    """Return β. A very small one gets its digits in balls, where the model allows that, or else a warning."""
    beta, width = root.thermal.beta, root.equation.width
    if not abs(beta) * width < _NEARLY_UNIFORM:
        return beta
    if system.is_continuum or len(system.levels) <= _LEVELS_IN_BALLS:
        from symkin.kinetic.precise.solve import solve_precisely

        with suppress(InputError, SolverError):
            if (thermal := solve_precisely(system, _DIGITS).thermal) is not None:
                sharp = 0.0 if thermal.beta.contains(0) else float(thermal.beta)
                if abs(sharp - beta) * width < _NEARLY_UNIFORM:
                    return sharp
    if root.error > max(_USABLE, tolerance) * abs(beta) * width > 0:
        message = (
            f"beta is so small that it is known only to about ±{root.error / width:.0e}; the occupations are not "
            "affected. A spectrum that is a formula gives all its digits, with digits"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=6)
    return beta


def _doubt_of_ground_state(system: System, state: State) -> str:
    """A warm lead always leaves some excitations. It takes those of two levels to decide β and μ."""
    leads, values = system.dynamics.leads, system.values
    is_warm = any(lead.acts(values) and lead.temperature(values) > 0 for lead in leads)
    excited = np.count_nonzero(np.minimum(state.n, state.h) > _FAINTEST_EXCITATION)
    if not is_warm or excited >= min(2, len(state.n)):
        return ""
    return (
        "the leads are so cold that their excitations across the gap underflow. The occupations hold, but beta and the "
        "chemical potential may be far off: raise T"
    )


def thermal_state(model: Model, system: System, tolerance: float) -> tuple[SteadyState, str]:
    """Return the state, and a text if it is unstable or one of several."""
    root = solve_fast(system, tolerance)
    network, thermal = root.network, root.thermal._replace(beta=_sharp_beta(system, root, tolerance))
    system.report_doubt(_doubt_of_ground_state(system, root.state))
    n, h = root.state
    n = without_traces(n)
    energies, counts = network.levels.energies, network.levels.counts
    if system.is_continuum:
        is_node = counts != POINT_WEIGHT
        is_condensate = ~is_node & (counts * n > SMALLEST_CONDENSATE * root.particles)
        condensates = np.column_stack([energies, counts * n / (root.particles or 1)])[is_condensate]
        nodes, occupations, weights = energies[is_node], n[is_node], counts[is_node]
        if not np.all(kept := is_node | is_condensate):
            network, n, h = system.network_on(Levels(energies[kept], counts[kept])), n[kept], h[kept]
    else:
        condensates, weights = np.zeros(0), None
        nodes, occupations = map(network.levels.per_mode, (energies, n))
    state = SteadyState(
        model=model,
        parameters=system.parameters,
        energies=nodes,
        occupations=occupations,
        weights=weights,
        condensates=condensates if condensates.size else np.zeros(0),
        beta=None if math.isnan(thermal.beta) else thermal.beta,
        chemical_potential=thermal.chemical_potential,
        residual=root.residual,
        error=root.error,
        method="fast collisions",
    )
    vars(state)["_measured"] = Measurements(system, network, State(n, h))
    return state, root.doubt
