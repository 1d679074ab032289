"""Arrays from the objects of other libraries. Each is known by what it offers, so none of those is imported."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from symkin.errors import AccuracyWarning, InputError
from symkin.tables import decibels, doubts
from symkin.tables.dialects import Numbers
from symkin.tables.headers import Header, find_column, named_columns
from symkin.tables.labels import Axis, Reading, is_label_title, label_column, refuse_edge_list
from symkin.tables.layouts import ENERGY, Layout, described
from symkin.tables.lines import Misfit
from symkin.tables.shapes import check_size


def _offers(value: object, *attributes: str) -> bool:
    return all(hasattr(value, attribute) for attribute in attributes)


def _sparse_from_kwant(system: Any, what: str) -> Any:
    if _offers(system, "cell_hamiltonian"):
        raise InputError(f"{what} is an infinite Kwant system: give a finite one")
    check_size((system.graph.num_nodes,) * 2, [], what)
    try:
        matrix = system.hamiltonian_submatrix(sparse=True)
    except Exception as error:  # whatever the user's value functions raise
        raise InputError(
            f"{what} is a Kwant system that did not give its Hamiltonian ({' '.join(str(error).split())}). If it has "
            "parameters, give system.hamiltonian_submatrix(params={...}, sparse=True)"
        ) from error
    if getattr(system, "leads", None):
        warnings.warn(f"{what}: the leads of the Kwant system are left out", AccuracyWarning, stacklevel=2)
    if (orbitals := matrix.shape[0]) != system.graph.num_nodes:
        message = (
            f"{what}: the Kwant system has {orbitals} orbitals on {system.graph.num_nodes} sites. Each orbital counts "
            "as a site, also in sites, in the couplings and in site_occupations"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return matrix


def _constant_in_time(value: Any, what: str) -> Any:
    """QuSpin keeps what is driven in `dynamic`, and gives its value at t = 0 unless told otherwise."""
    is_evolving = _offers(value, "isconstant", "isoper")  # a QobjEvo of QuTiP
    if (is_evolving and not value.isconstant) or (_offers(value, "static", "dynamic", "toarray") and value.dynamic):
        at_one_time = "H(t)" if is_evolving else "H.toarray(time=t)"
        raise InputError(f"{what} depends on time, and a model is constant: give it at one time, as {at_one_time}")
    return value(0) if is_evolving else value


def _from_qutip(operator: Any, what: str, layouts: Sequence[Layout]) -> Numbers:
    if not operator.isoper:
        raise InputError(f"{what} is a Qobj of the type {operator.type}, and only an operator is read")
    if layouts:
        raise InputError(f"{what} must be a list, and not an operator: give its eigenenergies() or its diag()")
    return np.asarray(operator.full()) + 0.0  # without the signed zeros that a conjugate leaves


def _from_sympy(matrix: Any, what: str) -> Numbers:
    if names := sorted(map(str, matrix.free_symbols)):
        raise InputError(
            f"{what} must be numbers, but holds the symbols {', '.join(names)}: give them values with subs"
        )
    array = np.zeros(matrix.shape, dtype=complex)
    for position, entry in matrix.todok().items():
        array[position] = complex(entry)
    return array


def _axis(title: object, labels: Any) -> Axis:
    return Axis("" if title is None else str(title), [str(label).strip() for label in labels])


def _coordinate(array: Any, dimension: Any) -> Axis:
    """Return the labels of an xarray along one dimension: those of the dimension itself, or of its modes or sites."""
    along = [name for name, coordinate in array.coords.items() if coordinate.dims == (dimension,)]
    name = next((name for name in ("mode", dimension, "site") if name in along), None)
    return _axis(dimension, ()) if name is None else _axis(name, array.coords[name].values.tolist())


def _axes(value: Any) -> list[Axis]:
    """Return the labels along each axis of a pandas or an xarray object."""
    if _offers(value, "dims", "coords"):
        return [_coordinate(value, dim) for dim in value.dims]
    return [_axis(index.name, index) for index in value.axes] if _offers(value, "axes", "iloc") else []


def _by_name(table: Any, names: Sequence[Any], layouts: Sequence[Layout]) -> Reading:
    """Return the columns of a data frame or of an array of records, in the order of the layout that they name."""
    cells = list(map(str, names))
    unlabelled = [index for index, cell in enumerate(cells) if not is_label_title(cell)]
    found = next(filter(None, (named_columns(cells, layout) for layout in layouts)), None)
    if found is None:
        found = unlabelled if len(unlabelled) in map(len, layouts) else list(range(len(cells)))
    decibels.check_names([cells[index] for index in found])
    doubts.refuse_multiplicities(Header(cells, found))
    others = [cells[index] for index in unlabelled if index not in found]
    remarks = [f"the columns {', '.join(others)} are left out"] if others else []
    candidates = _axes(table)[:1]
    if (column := label_column(cells, found)) is not None:
        candidates.insert(0, _axis(cells[column], table[names[column]]))
    chosen = label_column([axis.title for axis in candidates], ()) or 0
    numbers = np.column_stack([table[names[index]] for index in found])
    columns = _axis(getattr(getattr(table, "columns", None), "name", None), [cells[index] for index in found])
    return Reading(numbers, remarks, candidates[chosen] if candidates else Axis(), columns)


def _with_energies_from_index(reading: Reading, layouts: Sequence[Layout]) -> Reading:
    """Make a column of an index that holds the energies, where a layout has them beside one other column."""
    table, (title, labels) = reading.table, reading.rows
    if 2 not in map(len, layouts) or table.size != len(labels) or find_column([title], ENERGY) is None:
        return reading
    return Reading(np.column_stack([list(map(float, labels)), table]), reading.remarks)


def _from_labelled(value: Any, layouts: Sequence[Layout]) -> Reading | None:
    """Read a data frame, a series, an xarray or an array of records."""
    names = value.dtype.names if isinstance(value, np.ndarray) else getattr(value, "columns", None)
    if layouts and names is not None:
        return _with_energies_from_index(_by_name(value, list(names), layouts), layouts)
    axes = _axes(value) or ([] if names is None else [Axis(), _axis(None, names)])
    if not layouts and len(axes) == 2 and set(axes[0].labels) != set(axes[1].labels):
        refuse_edge_list(axes[1].labels)
    rows, columns, *_ = *axes, Axis(), Axis()
    return _with_energies_from_index(Reading(np.asarray(value), (), rows, columns), layouts) if axes else None


def read_object(value: Any, what: str, layouts: Sequence[Layout]) -> Reading | None:
    """Return the numbers of another library's matrix or table, or None if the value is no such thing."""
    if _offers(value, "finalized", "hoppings"):
        raise InputError(f"{what} is a Kwant builder: give its finalized()")
    if _offers(value, "hamiltonian_submatrix"):
        value = _sparse_from_kwant(value, what)
    value = _constant_in_time(value, what)
    if isinstance(shape := getattr(value, "shape", None), tuple):
        check_size(shape, layouts, what)
    if _offers(value, "toarray"):
        if layouts and value.ndim == 2 and min(value.shape) > max(map(len, layouts)):
            raise InputError(f"{what} must hold {described(layouts)}, and not a matrix")
        return Reading(np.asarray(value.toarray()))
    if _offers(value, "full", "isoper"):
        return Reading(_from_qutip(value, what, layouts))
    if _offers(value, "todok", "free_symbols"):
        return Reading(_from_sympy(value, what))
    try:
        return _from_labelled(value, layouts)
    except Misfit as misfit:
        raise InputError(f"{what}: {misfit.message}") from None
