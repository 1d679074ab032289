"""Arrays from the objects of other libraries. Each is known by what it offers, so none of those is imported."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from symkin.errors import AccuracyWarning, InputError
from symkin.tables import decibels, doubts
from symkin.tables.dialects import Numbers
from symkin.tables.headers import INDEX, Header, named_columns
from symkin.tables.layouts import Layout, described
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
    return matrix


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


def _by_name(table: Any, names: Sequence[Any], what: str, layouts: Sequence[Layout]) -> Numbers:
    """Return the columns of a data frame or of an array of records, in the order of the layout that they name."""
    cells = list(map(str, names))
    found = next(filter(None, (named_columns(cells, layout) for layout in layouts)), range(len(names)))
    try:
        decibels.check_names([cells[index] for index in found])
        doubts.refuse_multiplicities(Header(cells, list(found)))
    except Misfit as misfit:
        raise InputError(f"{what}: {misfit.message}") from None
    if others := [cell for index, cell in enumerate(cells) if index not in found and not INDEX.fullmatch(cell)]:
        warnings.warn(f"{what}: the columns {', '.join(others)} are left out", AccuracyWarning, stacklevel=2)
    return np.column_stack([table[names[index]] for index in found])


def dense_array(value: Any, what: str, layouts: Sequence[Layout]) -> Numbers | None:
    """Return the numbers of another library's matrix or table, or None if the value is no such thing."""
    if _offers(value, "finalized", "hoppings"):
        raise InputError(f"{what} is a Kwant builder: give its finalized()")
    if _offers(value, "hamiltonian_submatrix"):
        value = _sparse_from_kwant(value, what)
    if isinstance(shape := getattr(value, "shape", None), tuple):
        check_size(shape, layouts, what)
    if _offers(value, "toarray"):
        if layouts and value.ndim == 2 and min(value.shape) > max(map(len, layouts)):
            raise InputError(f"{what} must hold {described(layouts)}, and not a matrix")
        return np.asarray(value.toarray())
    if _offers(value, "full", "isoper"):
        return _from_qutip(value, what, layouts)
    if _offers(value, "todok", "free_symbols"):
        return _from_sympy(value, what)
    names = value.dtype.names if isinstance(value, np.ndarray) else getattr(value, "columns", None)
    if layouts and names is not None:
        return _by_name(value, list(names), what, layouts)
    return None
