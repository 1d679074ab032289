"""The initial state of an evolution, from a list, a table or a function."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from symkin._types import Array
from symkin.errors import InputError
from symkin.model.functions import call_on_array
from symkin.model.system import System
from symkin.tables import layouts
from symkin.tables.arrays import read_labelled

Profile = Callable[[Array], Array]

_SAME_ENERGY = 2e-3  # of the band's width, for energies that were written with few digits


def _on_modes(rows: Array, energies: Array) -> Array:
    """Return the occupations of the modes from a column in their order, or from rows (energy, occupation)."""
    if len(rows) != len(energies):
        raise InputError(f"the initial state has {len(rows)} occupations for {len(energies)} modes: give one for each")
    if rows.shape[1] == 1:
        return rows[:, 0]
    given, occupations = rows[np.lexsort(rows.T[::-1])].T
    if np.any(wrong := np.abs(given - energies) > _SAME_ENERGY * (np.ptp(energies) or abs(energies[0]))):
        raise InputError(
            f"the initial state lists the energy {given[wrong][0]:.12g} where the model has {energies[wrong][0]:.12g}: "
            "give the model's energies, or the occupations alone in ascending energy"
        )
    return np.asarray(occupations)


def _across_the_band(rows: Array, system: System) -> Profile:
    from scipy.interpolate import PchipInterpolator

    points, values = np.unique(rows, axis=0).T
    low, high = system.band_edges()
    slack = _SAME_ENERGY * (high - low)
    if points[0] > low + slack or points[-1] < high - slack or np.any(np.diff(points) == 0):
        raise InputError(f"the initial state must give one occupation for each energy, from {low:.12g} to {high:.12g}")
    interpolant = PchipInterpolator(points, values)
    return lambda energies: np.clip(interpolant(np.clip(energies, points[0], points[-1])), values.min(), values.max())


def _unchecked(initial: Any, system: System) -> Profile:
    if initial is None:
        return lambda energies: np.full_like(energies, system.values["nu"])
    if callable(initial) and not hasattr(initial, "shape"):
        return lambda energies: call_on_array(initial, energies, "the initial state")
    table = read_labelled(initial, "the initial state", [layouts.STATE, layouts.OCCUPATIONS])
    rows = system.dynamics.naming.in_ascending_energy(table, "the initial state")
    rows = rows.reshape(len(rows), -1)
    if rows.shape[1] > 2 or (system.is_continuum and (rows.shape[1] < 2 or len(rows) < 2)):
        alone = "" if system.is_continuum else ", or occupations alone"
        source = f" {initial}" if isinstance(initial, str | os.PathLike) else ""
        raise InputError(f"the initial state{source} must have rows of an energy and an occupation{alone}")
    return _across_the_band(rows, system) if system.is_continuum else lambda energies: _on_modes(rows, energies)


def initial_profile(initial: object, system: System) -> Profile:
    """Return the initial occupations as a function of the energies of all modes or nodes."""
    profile = _unchecked(initial, system)
    most = 1 if system.sigma < 0 else np.finfo(float).max

    def checked(energies: Array) -> Array:
        occupations = profile(energies)
        if np.any(wrong := ~((occupations >= 0) & (occupations <= most))):
            bounds = "from 0 to 1 for fermions" if system.sigma < 0 else "finite and at least 0"
            raise InputError(f"the initial occupations must be {bounds}, not {occupations[wrong][0]:g}")
        return occupations

    return checked
