"""The names that a model's lists and matrices give to its modes and sites, by which they are matched."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from symkin._types import Array, Indices
from symkin.errors import AccuracyWarning, InputError
from symkin.model.matrix_reading import read_formula_matrix
from symkin.tables import layouts
from symkin.tables.arrays import read_labelled
from symkin.tables.labels import Labelled, Names, listed, positions
from symkin.tables.written import Written


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=3)


def _matched(table: Labelled, names: Names, what: str, kind: str) -> Array:
    """Return the numbers in the order of the `names` that each `kind`, a mode or a site, has in the model."""
    if not table.names:
        return table.numbers
    if names and len(set(names)) == len(names) and sorted(names) == sorted(table.names):
        order = positions(table.names, names)
        return table.numbers[np.ix_(order, order)] if table.is_matrix else table.numbers[order]
    if table.names == names:
        return table.numbers
    if names:
        raise InputError(f"{what}: the labels are {listed(table.names)}, but the {kind}s are {listed(names)}")
    if table.subject and any(not name or name.lstrip("-").isdigit() for name in table.names):
        raise InputError(
            f"{what}: the {table.subject}s are numbered {listed(table.names)}. Give each once, counted from 1 or from 0"
        )
    _warn(
        f"{what}: the labels {listed(table.names)} were taken in the order given, since nothing else names the "
        f"{kind}s. Number them, or drop the labels"
    )
    return table.numbers


@dataclass(kw_only=True)
class Naming:
    """It is filled in while a model is read: the first list or matrix that has names sets their order."""

    modes: Names = ()
    sites: Names = ()
    ascending: Indices | None = None  # the order that sorts `energies`, if they were given in another
    modes_are_sites: bool = False  # as in a list of energies, or in rates that stand alone
    is_provisional: bool = False  # for a reservoir that is not yet in a model
    written: dict[str, Written] = field(default_factory=dict)  # the further digits of each list, by its name

    def _refuse_sites(self, table: Labelled, what: str) -> None:
        has_names_of_sites = bool(table.names) and set(table.names) == set(self.sites)
        if not self.modes_are_sites and (table.subject == "site" or has_names_of_sites):
            raise InputError(
                f"{what} must be given by mode, and not by site. For a value v_j at each site, mode k has "
                "Σ_j v_j |φ_k(j)|², which is v @ abs(state.mode_functions())**2 for any steady state on this band"
            )

    def by_mode(self, table: Labelled, what: str, *, defines_modes: bool = False) -> Array:
        """Return a list or a matrix in the order of the modes."""
        self._refuse_sites(table, what)
        sets_order = defines_modes and not self.modes
        numbers = table.numbers if sets_order else _matched(table, self.modes, what, "mode")
        self.modes = self.modes or table.names
        return numbers

    def by_site(self, table: Labelled, what: str) -> Array:
        """Return a matrix in the order of the sites."""
        if table.subject == "mode":
            raise InputError(f"{what} must be given by site, and not by mode")
        numbers = table.numbers if self.is_provisional else _matched(table, self.sites, what, "site")
        self.sites = self.sites or table.names
        return numbers

    def in_ascending_energy(self, table: Labelled, what: str) -> Array:
        """Return the rows of a state. If they state their energies, those say which mode is meant."""
        if table.numbers.size > len(table.numbers) and not (table.names and set(table.names) == set(self.modes)):
            self._refuse_sites(table, what)
            return table.numbers
        numbers = replace(self).by_mode(table, what)
        if self.ascending is None or len(numbers) != len(self.ascending):
            return numbers
        if table.is_counted:
            _warn(f"{what}: its modes were counted in ascending energy, and not in the order of the list of energies")
        return numbers[self.ascending] if table.names and self.modes else numbers


def with_band_read(given: Mapping[str, Any]) -> tuple[dict[str, Any], Naming]:
    """Return the arguments of `Model` with the energies or the hopping read, and their names."""
    if "energies" in given:
        table = read_labelled(given["energies"], "energies", [layouts.ENERGIES])
        order = np.argsort(table.numbers.ravel(), kind="stable")
        ascending = order if np.any(np.diff(order) < 0) else None
        naming = Naming(modes=table.names, ascending=ascending, modes_are_sites=True)
        naming.written["the energies"] = table.written
        return {**given, "energies": table.numbers}, naming
    if (formulas := read_formula_matrix(given.get("hopping"), "the hopping matrix")) is not None:
        return {**given, "hopping": formulas}, Naming()
    if "hopping" in given:
        table = read_labelled(given["hopping"], "hopping", [], "iufc")
        return {**given, "hopping": table.numbers}, Naming(
            sites=table.names, written={"the hopping matrix": table.written}
        )
    return dict(given), Naming()
