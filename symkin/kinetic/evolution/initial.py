"""The initial state of an evolution, from a list, a table, a function or a steady state."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symkin._types import Array, Indices, Mask
from symkin.errors import InputError
from symkin.kinetic.evolution.driven import in_the_same_modes
from symkin.kinetic.steady_result import SteadyState
from symkin.model.functions import call_on_array
from symkin.model.model import setup_of
from symkin.model.quadrature import Mesh
from symkin.model.system import System
from symkin.tables import layouts
from symkin.tables.arrays import read_labelled

_SAME_ENERGY = 2e-3  # of the band's width, for energies that were written with few digits
# Panels of 24 nodes across the band, on which a start is sampled. Their nodes are at most 3e-5 of the band apart.
_SAMPLED_PANELS = 2000
_MOST_SAMPLED_PANELS = 10 * _SAMPLED_PANELS  # ends the splitting where a panel spans a gap, and never gets short
_MOST_CROWDED = 1e6  # bosons in a mode: n = G/(Λ − G) between the nodes then has fewer digits than a step needs
_MOST_KNOTS = 10_000  # a longer table would need too many panels to follow its rows, and is sampled like a function


@dataclass(frozen=True)
class Profile:
    """Initial occupations as a function of the energies of all modes or nodes. A table's rows are its `knots`."""

    function: Callable[[Array], Array]
    sigma: int
    knots: Array = field(default_factory=lambda: np.zeros(0))
    is_uniform: bool = False

    def __call__(self, energies: Array) -> Array:
        occupations = self.function(energies)
        most = 1 if self.sigma < 0 else np.finfo(float).max
        if np.any(wrong := ~((occupations >= 0) & (occupations <= most))):
            bounds = "from 0 to 1 for fermions" if self.sigma < 0 else "finite and at least 0"
            raise InputError(f"the initial occupations must be {bounds}, not {occupations[wrong][0]:g}")
        return occupations

    def _on_panels(self, mesh: Mesh) -> Array:
        return mesh.by_panel(self(mesh.levels().energies))

    def is_rough(self, mesh: Mesh, tolerance: float) -> Mask:
        """Tell the panels on which the samples of this start are not those of a smooth function."""
        return mesh.unresolved(self._on_panels(mesh)[None], tolerance)

    def seen_by(self, mesh: Mesh, tolerance: float) -> Mesh:
        """Split the panels that hold other particles than a far finer mesh finds in them.

        The nodes of a panel can all miss a narrow peak, and then nothing in their own values tells of it.
        """
        fine = mesh
        longest = np.ptp(mesh.nodes[0]) / _SAMPLED_PANELS
        while np.any(is_long := np.ptp(fine.nodes[0], axis=1) > longest) and len(fine.panels) < _MOST_SAMPLED_PANELS:
            fine = fine.split(is_long)
        if 0 < self.knots.size <= _MOST_KNOTS:
            # With the points between them, even a spike of three rows crowds its panel.
            fine = fine.through(np.union1d(self.knots, (self.knots[1:] + self.knots[:-1]) / 2))
        fine_particles = (self._on_panels(fine) * fine.nodes[1]).sum(axis=1)
        while True:
            particles = (self._on_panels(mesh) * mesh.nodes[1]).sum(axis=1)
            starts = np.searchsorted(fine.panels[:, 0], mesh.panels[:, 0])
            missed = np.abs(np.add.reduceat(fine_particles, starts) - particles)
            can_split = np.diff(starts, append=len(fine.panels)) > 1
            is_blind = can_split & (missed > tolerance * fine_particles.sum())
            if not is_blind.any():
                return mesh
            mesh = mesh.split(is_blind)


def _in_order_of_modes(rows: Array, energies: Array) -> Indices:
    """Sort rows (energy, occupation) by energy. Within a degenerate level they keep the order in which they came."""
    order = np.argsort(rows[:, 0], kind="stable")
    given, occupations = rows[order].T
    is_doubtful = (np.diff(given) == 0) & (np.diff(energies) > 0) & (np.diff(occupations) != 0)
    if is_doubtful.any() and np.any(np.diff(rows[:, 0]) < 0):
        raise InputError(
            f"the initial state lists the energy {given[1:][is_doubtful][0]:.12g} for modes of different energies: "
            "give more digits, or list the modes in ascending energy"
        )
    return order[np.lexsort((order, energies))]


def _on_modes(rows: Array, energies: Array, *, is_driven: bool) -> Array:
    """Return the occupations of the modes from a column in their order, or from rows (energy, occupation)."""
    if len(rows) != len(energies):
        raise InputError(f"the initial state has {len(rows)} occupations for {len(energies)} modes: give one for each")
    if rows.shape[1] == 1:
        return rows[:, 0]
    given, occupations = rows[_in_order_of_modes(rows, energies)].T
    if np.any(wrong := np.abs(given - energies) > _SAME_ENERGY * (np.ptp(energies) or abs(energies[0]))):
        one, many = ("quasienergy", "quasienergies") if is_driven else ("energy", "energies")
        raise InputError(
            f"the initial state lists the {one} {given[wrong][0]:.12g} where the model has {energies[wrong][0]:.12g}: "
            f"give the model's {many}, or the occupations alone in ascending {one}"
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

    def between_rows(energies: Array) -> Array:
        return np.asarray(np.clip(interpolant(np.clip(energies, points[0], points[-1])), values.min(), values.max()))

    return Profile(between_rows, system.sigma, knots=points)


def _of_steady_state(state: SteadyState, system: System) -> Any:
    """Return the state as a table, or as a function if it is a continuum."""
    if state.condensate_fraction or state.fractions is not None:
        raise InputError("a steady state with a condensate cannot be the initial state: give a finite L and N")
    if system.dynamics.modulation is not None or setup_of(state.model).dynamics.modulation is not None:
        return in_the_same_modes(state, system)
    if state.weights is not None and state.occupations.max() > _MOST_CROWDED:
        raise InputError(
            "the peak of this steady state is too sharp for an initial state in the continuum: give a finite L"
        )
    return np.column_stack([state.energies, state.occupations]) if state.weights is None else state.at


def initial_profile(initial: Any, system: System) -> Profile:
    """Read the `initial` of `evolve`."""
    if initial is None:
        return Profile(lambda energies: np.full_like(energies, system.values["nu"]), system.sigma, is_uniform=True)
    if isinstance(initial, SteadyState):
        initial = _of_steady_state(initial, system)
    is_driven = system.dynamics.modulation is not None
    if callable(initial) and not hasattr(initial, "shape"):
        if is_driven:
            means = system.eigenmodes.mean_energies
            return Profile(lambda _: call_on_array(initial, means, "the initial state"), system.sigma)
        return Profile(lambda energies: call_on_array(initial, energies, "the initial state"), system.sigma)
    table = read_labelled(initial, "the initial state", [layouts.STATE, layouts.OCCUPATIONS])
    rows = system.dynamics.naming.in_ascending_energy(table, "the initial state")
    rows = rows.reshape(len(rows), -1)
    if rows.shape[1] > 2 or (system.is_continuum and (rows.shape[1] < 2 or len(rows) < 2)):
        alone = "" if system.is_continuum else ", or occupations alone"
        source = f" {initial}" if isinstance(initial, str | os.PathLike) else ""
        raise InputError(f"the initial state{source} must have rows of an energy and an occupation{alone}")
    if system.is_continuum:
        return _across_the_band(rows, system)
    return Profile(lambda energies: _on_modes(rows, energies, is_driven=is_driven), system.sigma)
