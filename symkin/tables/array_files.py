"""NumPy's .npy and the Matrix Market format, which both state their shape before their numbers."""

import io
import os
import re
from collections.abc import Sequence
from tokenize import TokenError

import numpy as np

from symkin.errors import InputError
from symkin.files import PathLike
from symkin.tables.dialects import Dialect, Numbers
from symkin.tables.layouts import Layout
from symkin.tables.lines import Misfit, numbered_lines
from symkin.tables.shapes import check_size

_NPY_START = b"\x93NUMPY"
_BANNER = re.compile(r"%MatrixMarket([-a-z \t\xa0]*)", re.IGNORECASE)
_BANNER_WITHIN = 1000  # characters: the banner is the first line, after blank ones at most
_NUMBERS_IN_AN_ENTRY = {"pattern": 0, "complex": 2}  # and otherwise 1, as the Matrix Market format has it


def is_npy(path: PathLike) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):  # a pipe can be read only once
        return False
    with open(path, "rb") as file:
        return file.read(len(_NPY_START)) == _NPY_START


def read_npy(path: PathLike, layouts: Sequence[Layout]) -> Numbers:
    """Return the array, mapped and not yet read. Pickled objects are refused, as loading them would run code."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        if "object" in str(error).lower():
            raise Misfit(
                "it holds pickled Python objects, which are never loaded: save a plain array of numbers, such as "
                "H.toarray() or H.full()"
            ) from None
        raise Misfit(f"it is a damaged or incomplete .npy file ({error})") from None
    check_size(array.shape, layouts, path)
    return np.asarray(array)


def is_matrix_market(text: str) -> bool:
    return _BANNER.search(text[:_BANNER_WITHIN]) is not None


def _check_count(count: int, height: int, width: int, symmetry: str) -> None:
    """SciPy fills a triangle that is cut short with zeros."""
    if symmetry != "general" and height != width:
        raise Misfit(f"it states that a matrix of {height} × {width} is {symmetry}")
    diagonal = 0 if symmetry == "skew-symmetric" else height
    needed = height * width if symmetry == "general" else height * (height - 1) // 2 + diagonal
    if count != needed:
        raise Misfit(f"it has {count} entries, and a {symmetry} Matrix Market array of {height} × {width} has {needed}")


def read_matrix_market(text: str, layouts: Sequence[Layout], source: object) -> Numbers:
    import scipy.io

    banner = "%%MatrixMarket " + " ".join(_BANNER.findall(text[:_BANNER_WITHIN])[0].lower().split())
    lines = [line for line in numbered_lines(text) if not line.is_comment]
    try:
        start = "\n".join([banner, *(line.text for line in lines[:1]), ""])
        height, width, count, form, field, symmetry = scipy.io.mminfo(io.BytesIO(start.encode()))
        check_size((height, width), layouts, source)
        if count > height * width:
            raise Misfit(f"it states {count} entries for a matrix of {height} × {width}")
        # SciPy reads as much of a line as suits it, so that 1,5 and 1D-3 would both be 1.
        entries = Dialect(" ", ".").plain_block(lines[1:]) if lines[1:] else np.empty((0, 0))
        columns = _NUMBERS_IN_AN_ENTRY.get(field, 1) + (2 if form == "coordinate" else 0)
        if entries is None or entries.dtype.kind == "c" or (len(entries) and entries.shape[1] != columns):
            raise Misfit(f"each entry of this Matrix Market file must be a line of {columns} plain, finite numbers")
        if form == "array":
            _check_count(len(entries), height, width, symmetry)
        whole = "\n".join([banner.replace(" integer", " real"), *(line.text.strip() for line in lines), ""])
        matrix = scipy.io.mmread(io.BytesIO(whole.encode()), spmatrix=False)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise Misfit(f"it is not a valid Matrix Market file ({error})") from None
    if isinstance(matrix, np.ndarray):
        return matrix
    if matrix.tocsr().nnz < matrix.nnz:
        raise Misfit("it lists an entry twice; a symmetric or Hermitian Matrix Market file holds one triangle only")
    return np.asarray(matrix.toarray())
