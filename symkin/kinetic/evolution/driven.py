"""What an evolution needs to know about the modes under a drive, whose quasienergies are no energies."""

from dataclasses import replace

import numpy as np

from symkin._types import Array
from symkin.errors import InputError
from symkin.kinetic.steady_result import SteadyState
from symkin.model.model import setup_of
from symkin.model.system import System

# Of the largest mean energy or occupation. The modes are right to 1e-10, and the margin is for close quasienergies.
_SAME_MODES = 1e-7


def _agree(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max() <= _SAME_MODES * np.abs(first).max())


def in_the_same_modes(state: SteadyState, system: System) -> Array:
    """Return the occupations of a state in the order of the system's modes, where either of the two is driven.

    Another folding may have reordered the modes. Equal energies do not make modes equal, as a mirrored drive shows,
    so the particles must also sit on the same sites.
    """
    if not system.is_continuum and state.site_occupations is not None and len(state.energies) == system.modes:
        origin = replace(setup_of(state.model).system_at(state.parameters), doubts=[])  # it has given its warnings
        given, own = (x.eigenmodes.levels.per_mode(x.eigenmodes.mean_energies) for x in (origin, system))
        by_energy = np.empty(len(own), dtype=int)
        by_energy[np.argsort(own, kind="stable")] = np.argsort(given, kind="stable")
        for order in (np.arange(len(own)), by_energy):
            on_sites = system.eigenmodes.on_sites(state.occupations[order])
            if on_sites is not None and _agree(own, given[order]) and _agree(on_sites, state.site_occupations):
                return np.asarray(state.occupations[order])
    raise InputError(
        "the initial steady state belongs to other modes, as its drive or its band differs from this model's. A sudden "
        "change of those mixes the modes: give the state of the same band and drive, or the occupations themselves"
    )
