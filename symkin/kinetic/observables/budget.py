"""What one term of the equation adds to the first and the second law, and what a steady state demands of their sum."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.model.floquet.modes import FloquetModes
from symkin.model.network import Network
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING

_RESOLVED = 1e-5  # of the parts that cancel: a sum this large keeps about eight digits


class Budget(NamedTuple):
    """Each is for unit time. The `work` is that of the drive, and the `chemical_work` is μI.

    `gross` adds up the sizes of the terms that cancel in the heat, and `gross_work` those in both kinds of work.
    """

    heat: float = 0.0
    gross: float = 0.0
    work: float = 0.0
    chemical_work: float = 0.0
    gross_work: float = 0.0
    entropy: float = 0.0


def mean_energies(system: System, network: Network) -> Array:
    """Return the energy of a particle in each level. With a drive it is the mean over a period, and no quasienergy."""
    return network.levels.energies if system.dynamics.modulation is None else system.eigenmodes.mean_energies


def held_energies(system: System, network: Network, *, is_steady: bool) -> Array:
    """Return the energies from which the drive's work is counted.

    In a steady state any will do, as no level gains particles. Each mode's λ leaves whole quanta of the drive, so that
    the rounding of the large flows that take none cannot hide a faint power.
    """
    if is_steady and system.dynamics.modulation is not None and isinstance(modes := system.eigenmodes, FloquetModes):
        return np.asarray(modes.offset + modes.harmonics.centres)
    return mean_energies(system, network)


def work_of(change: Array, given: Array, energies: Array) -> Array:
    """Return the part of a `change` of energy that was not `given`, and 0 if it is the rounding of these `energies`."""
    work = change - given
    return np.where(np.abs(work) > SUM_ROUNDING * np.abs(energies).max(initial=0), work, 0)


def balanced(values: Mapping[str, Array], gross: Mapping[str, Array]) -> dict[str, Array]:
    """Return currents that sum to zero in steady states, given the `gross` amount that each moves in both directions.

    One that is a small difference of the largest flows follows better from all the others.
    """
    result = {}
    for name, own in values.items():
        others = [other for other in values if other != name]
        is_lost = (np.abs(own) < _RESOLVED * gross[name]) & (gross[name] > sum(gross[other] for other in others))
        result[name] = np.where(is_lost, 0.0 - sum(values[other] for other in others), own)
    return result
