"""What a sweep reports at each point.

A column may be added at any time. Each file lists its own, no fingerprint depends on them, and a journal that lacks
one has it filled in.
"""

from collections.abc import Collection
from typing import Any

from symkin.kinetic.observables.heat_noise import heat_names
from symkin.model.dynamics import Dynamics
from symkin.model.setup import Setup

# The status and the columns of one point, with None for what does not exist there.
Row = dict[str, Any]

DIVERGENCES = ("kl_thermal", "kl_gradient", "kl_consistent", "R", "R_consistent")
GRADIENT_ORDER = 2  # of kl_gradient: the last order at which the gradient scheme has no pole
ACCURACY = ("residual", "error")
FIRST_COLUMNS = (*DIVERGENCES, "delta_n", "relaxation_rate", *ACCURACY)  # no axis has ever had one of these names
OBSERVABLES = ("particles", "energy", "fullest_fraction", "entropy_production")  # attributes of a steady state
THERMAL = ("beta", "chemical_potential")  # likewise, with fast collisions
HEAT_CURRENT, HEAT_NOISE = "heat_current_", "heat_noise_"
PARTICLE_CURRENT, DRIVE_POWER = "particle_current_", "drive_power"
_BESIDE_AN_AXIS = "_result"


def has_one_closed_reservoir(dynamics: Dynamics) -> bool:
    """Tell whether a sweep of this model is about its series, as in the paper, and not about its currents."""
    has_others = dynamics.is_open or dynamics.processes or dynamics.collisions or dynamics.rates is not None
    return len(dynamics.baths) == 1 and not has_others and dynamics.modulation is None


def columns_of(setup: Setup) -> list[str]:
    names = heat_names(setup.dynamics) if setup.band.has_energies else []
    heat = [kind + name for kind in (HEAT_CURRENT, HEAT_NOISE) for name in names]
    thermal = THERMAL if setup.dynamics.has_fast_collisions else ()
    currents = [PARTICLE_CURRENT + lead.name for lead in setup.dynamics.leads]
    power = [] if setup.dynamics.modulation is None else [DRIVE_POWER]
    return [*FIRST_COLUMNS, *thermal, *OBSERVABLES, *currents, *power, *heat]


def name_beside(axes: Collection[str], column: str) -> str:
    """Return the name of a column in the result. A parameter that is called the same keeps its name."""
    return column + _BESIDE_AN_AXIS if column in axes else column
