"""What a sweep reports at each point.

A column may be added at any time. Each file lists its own, no fingerprint depends on them, and a journal that lacks
one has it filled in.
"""

from collections.abc import Collection
from typing import Any

from symkin.model.dynamics import Dynamics
from symkin.model.setup import Setup

# The status and the columns of one point, with None for what does not exist there.
Row = dict[str, Any]

DIVERGENCES = ("kl_thermal", "kl_gradient", "kl_consistent", "R", "R_consistent")
GRADIENT_ORDER = 2  # of kl_gradient: the last order at which the gradient scheme has no pole
ACCURACY = ("residual", "error")
FIRST_COLUMNS = (*DIVERGENCES, "delta_n", "relaxation_rate", *ACCURACY)  # no axis has ever had one of these names
OBSERVABLES = ("particles", "energy", "fullest_fraction", "entropy_production")  # attributes of a steady state
HEAT_CURRENT = "heat_current_"
_BESIDE_AN_AXIS = "_result"


def _heat_sources(setup: Setup) -> list[str]:
    """Return the keys of the model's heat currents."""
    dynamics = setup.dynamics
    if not setup.band.has_energies:
        return []
    rates = [] if dynamics.rates is None else ["rates"]
    others = [*(source.name for source in dynamics.sources), *(process.name for process in dynamics.processes)]
    return [*(bath.name for bath in dynamics.baths), *rates, *others]


def has_one_closed_reservoir(dynamics: Dynamics) -> bool:
    """Tell whether a sweep of this model is about its series, as in the paper, and not about its currents."""
    return len(dynamics.baths) == 1 and dynamics.rates is None and not (dynamics.is_open or dynamics.processes)


def columns_of(setup: Setup) -> list[str]:
    return [*FIRST_COLUMNS, *OBSERVABLES, *(HEAT_CURRENT + name for name in _heat_sources(setup))]


def name_beside(axes: Collection[str], column: str) -> str:
    """Return the name of a column in the result. A parameter that is called the same keeps its name."""
    return column + _BESIDE_AN_AXIS if column in axes else column
