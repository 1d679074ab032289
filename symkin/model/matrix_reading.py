"""Reading a matrix that has formulas among its entries: nested lists, an array of text, SymPy, or its stored form."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from symkin._types import Matrix
from symkin.errors import InputError
from symkin.formulas.complex_parts import UNIT, complex_parts, with_unit_named
from symkin.formulas.parser import is_sympy, parse
from symkin.formulas.tree import Exact
from symkin.model.entries import entry_text
from symkin.model.matrices import Entry, FormulaMatrix
from symkin.precision import WHOLE_DOUBLES
from symkin.tables.shapes import check_size
from symkin.tables.written import as_number

Places = Mapping[str, list[Any]]  # the pairs of row and column at which each text stands

_STORED_KEYS = {"size", "numbers", "formulas"}
_LONE_J = re.compile(r"(?<![0-9.])[jJ]")  # Python reads "J" and "1+J" as complex numbers
_REFUSED_NAMES = {
    "omega": "a matrix cannot depend on the energy of a jump: write that into the spectrum, or rename it, as to omega0",
    "nu": "nu is the filling, on which a matrix cannot depend: rename it",
}


def _is_formula(entry: Any) -> bool:
    if not isinstance(entry, str):
        return is_sympy(entry) and bool(entry.free_symbols)
    try:
        return isinstance(as_number(entry), complex) and bool(_LONE_J.search(entry))
    except ValueError:
        return True


def _rows_with_formulas(given: Any, what: str) -> Any:
    """Return the rows of a nested list or an array, if an entry is no number. Only text and SymPy are looked at."""
    if isinstance(given, np.ndarray) and not np.ma.is_masked(given):
        given = given.tolist() if given.dtype.kind in "OU" and given.ndim == 2 else None
    if not isinstance(given, list | tuple) or not all(isinstance(row, list | tuple | np.ndarray) for row in given):
        return None
    rows = [row for row in given if not isinstance(row, np.ndarray) or (row.dtype.kind in "OU" and row.ndim)]
    if rows:  # a list past the limit is refused before its entries are read
        check_size((len(given), len(rows[0])), [], what)
    kinds = {kind for kind in set(map(type, chain(*rows))) if issubclass(kind, str) or is_sympy(kind)}
    if not kinds:
        return None
    candidates = {id(x) if not isinstance(x, str) else x: x for x in chain(*rows) if type(x) in kinds}
    return given if any(map(_is_formula, candidates.values())) else None


def _text(entry: Any) -> str:
    if is_sympy(entry):
        from symkin.formulas.sympy_conversion import from_complex_sympy

        return from_complex_sympy(entry)
    return " ".join(entry.text.split()) if isinstance(entry, Exact) else entry_text(entry)


def _is_double(entry: Any) -> bool:
    if isinstance(entry, int | np.integer):
        return abs(int(entry)) <= WHOLE_DOUBLES and not isinstance(entry, bool)
    return isinstance(entry, float | complex | np.float32 | np.complex64) and not isinstance(entry, Exact)


def _sorted_out(size: int, entries: Any, what: str) -> tuple[Matrix, Places]:
    """Part the doubles from the rest. A number with more digits than a double is a formula too."""
    numbers, places, text = np.zeros((size, size), dtype=complex), defaultdict(list), cache(_text)
    for place, entry in entries:
        if is_sympy(entry) and getattr(entry, "is_Integer", False):
            entry = int(entry)
        if _is_double(entry):
            numbers[place] = entry
            continue
        try:
            places[text(entry)].append(place)
        except (InputError, TypeError) as error:
            cause = error if isinstance(error, InputError) else "an entry must be a number or a formula"
            raise InputError(f"{what}, row {place[0] + 1}, column {place[1] + 1}: {cause}") from None
    return numbers, places


def _entry(text: str, places: list[Any], what: str, *, may_be_complex: bool) -> Entry:
    rows, columns = np.array(places, dtype=np.intp).T
    try:
        node = parse(with_unit_named(text))
        if refused := sorted(node.names & _REFUSED_NAMES.keys()):
            raise InputError(_REFUSED_NAMES[refused[0]])
        if UNIT in node.names and not may_be_complex:
            raise InputError(f"it must be real, and {UNIT} is the imaginary unit: rename it if it is a parameter")
        return Entry(text=text, node=node, parts=complex_parts(node), rows=rows, columns=columns)
    except InputError as error:
        raise InputError(f"{what}, {text!r:.60} at row {rows[0] + 1}, column {columns[0] + 1}: {error}") from None


def _checked_size(shape: tuple[int, ...], what: str) -> int:
    check_size(shape, [], what)
    if shape[0] != shape[1] or shape[0] < 1:
        raise InputError(f"{what} must be square, not of shape {shape}")
    return shape[0]


def _from_stored(stored: Mapping[str, Any], what: str) -> tuple[Matrix, Places]:
    try:
        size = _checked_size((stored["size"],) * 2, what)
        numbers, places = np.zeros((size, size), dtype=complex), stored["formulas"]
        for row, column, real, imag in stored["numbers"]:
            numbers[row, column] = complex(real, imag)
        for pairs in places.values():
            np.ravel_multi_index(np.array(pairs).T, numbers.shape)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError, AttributeError):
        raise InputError(f"{what} is not a stored matrix of formulas: give it as a list of rows") from None
    return numbers, places


def _contents(given: Any, what: str) -> tuple[Matrix, Places] | None:
    if isinstance(given, Mapping) and given.keys() == _STORED_KEYS:
        return _from_stored(given, what)
    if is_sympy(given) and hasattr(given, "todok") and given.free_symbols:
        return _sorted_out(_checked_size(given.shape, what), sorted(given.todok().items()), what)
    if (rows := _rows_with_formulas(given, what)) is None:
        return None
    if len(set(map(len, rows))) > 1:
        raise InputError(f"{what} must have rows of equal length")
    size = _checked_size((len(rows), len(rows[0])), what)
    entries = (((i, j), x) for i, row in enumerate(rows) for j, x in enumerate(row) if type(x) is not int or x)
    return _sorted_out(size, entries, what)


def read_formula_matrix(given: Any, what: str, *, may_be_complex: bool = True) -> FormulaMatrix | None:
    """Return the matrix, or None if it has no formula and is left to the readers of numbers."""
    if (contents := _contents(given, what)) is None:
        return None
    numbers, places = contents
    is_wrong = ~np.isfinite(numbers) | ((numbers.imag != 0) & (not may_be_complex))
    if is_wrong.any():
        row, column = np.argwhere(is_wrong)[0] + 1
        kind = "finite" if may_be_complex else "finite and real"
        raise InputError(f"{what} must be {kind}, and the number at row {row}, column {column} is not")
    formulas = (_entry(text, pairs, what, may_be_complex=may_be_complex) for text, pairs in places.items())
    return FormulaMatrix(
        what=what,
        numbers=numbers if numbers.imag.any() else numbers.real.copy(),
        formulas=tuple(entry for entry in formulas if entry.node.op != "number" or entry.node.value),
    )
