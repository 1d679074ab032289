"""The result of a sweep, and its CSV and NPZ files."""

import csv
import io
import json
import math
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symkin._types import Array
from symkin.errors import InputError
from symkin.files import PathLike, read_text, write_atomically
from symkin.results import FrozenDict, Result, Summary, caption, document, excerpt, plain, record, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".csv", ".npz", ".json")
QUANTITIES = (
    "kl_thermal", "kl_gradient", "kl_consistent", "R", "R_consistent", "delta_n", "relaxation_rate",
    "residual", "error",
)  # fmt: skip


def _frozen(arrays: Mapping[str, Any]) -> FrozenDict:
    result = {name: np.array(values, dtype=float) for name, values in arrays.items()}
    for array in result.values():
        array.flags.writeable = False
    return FrozenDict(result)


@record
class Sweep(Result, kind="sweep"):
    """Results on a grid. `sweep["R"]` is an array with one axis for each entry of `axes`, NaN where there is none.

    Attributes
    ----------
    values
        kl_thermal, kl_gradient (Eq. 8) and kl_consistent (at `order`); R and R_consistent, the first over each of
        the others; delta_n, the occupation of the lowest mode less that of the highest; relaxation_rate; and the
        solver's residual and error.
    status
        For each point, in the order of `ravel`: "ok", or why it is "invalid" or "failed".
    """

    order: int
    fingerprint: str
    axes: Mapping[str, Array]
    values: Mapping[str, Array]
    status: tuple[str, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "axes", _frozen(self.axes))
        shape = [len(axis) for axis in self.axes.values()]
        object.__setattr__(
            self, "values", _frozen({k: np.array(v, dtype=float).reshape(shape) for k, v in self.values.items()})
        )
        object.__setattr__(self, "status", tuple(self.status))

    def __getitem__(self, name: str) -> Array:
        return (self.axes if name in self.axes else self.values)[name]

    def plot(self) -> "Figure":
        """Draw each quantity: as a heat map over two axes, or as a curve over one."""
        from symkin.plots.sweeps import plot_sweep

        return plot_sweep(caption(self), self.axes, self.values, order=self.order)

    def save(self, path: PathLike) -> None:
        """Write the sweep as CSV, NPZ or JSON, by the ending of the name. `symkin.load` reads all three."""
        suffix = checked_suffix(path)
        if suffix == ".json":
            super().save(path)
        elif suffix == ".npz":
            buffer = io.BytesIO()
            arrays: dict[str, Any] = {
                **self.axes,
                **self.values,
                "status": np.array(self.status),
                "sweep": self._definition(),
            }
            np.savez_compressed(buffer, **arrays)
            write_atomically(path, buffer.getvalue())
        else:
            columns, text = _columns(self), io.StringIO()
            cells = (["" if math.isnan(x) else repr(x) for x in column.tolist()] for column in columns.values())
            first_row_only = [self._definition(), *[""] * (len(self.status) - 1)]
            rows = zip(*cells, (" ".join(status.split()) for status in self.status), first_row_only, strict=True)
            csv.writer(text, lineterminator="\n").writerows([[*columns, "status", "sweep"], *rows])
            write_atomically(path, text.getvalue())

    def to_dict(self) -> dict[str, Any]:
        # The keys of a JSON object have no order, and that of the axes matters.
        return super().to_dict() | {"dimensions": list(self.axes)}

    def _definition(self) -> str:
        parts = {name: getattr(self, name) for name in ("model", "parameters", "order", "fingerprint", "axes")}
        return json.dumps(document("sweep", plain(parts | {"dimensions": list(self.axes)})), allow_nan=False)


def _columns(sweep: Sweep) -> dict[str, Array]:
    grids = np.meshgrid(*sweep.axes.values(), indexing="ij")
    return {name: array.ravel() for name, array in [*zip(sweep.axes, grids, strict=True), *sweep.values.items()]}


@summary.register
def _(sweep: Sweep) -> Summary:
    columns = {name: column for name, column in _columns(sweep).items() if name not in ("residual", "error")}
    failures = [status for status in sweep.status if status != "ok"]
    lines = [f"{len(sweep.status)} points; the consistent series is taken at order {sweep.order}."]
    lines += [f"{len(failures)} have no result. The first is {failure}" for failure in failures[:1]]
    return Summary(columns=list(columns), rows=excerpt(list(columns.values()), 4), findings=lines)


def checked_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"the name of a sweep's file must end in {', '.join(SUFFIXES)}, and {path} does not")
    return suffix


def read_npz(path: PathLike) -> dict[str, Any]:
    with np.load(path, allow_pickle=False) as arrays:
        values = {name: arrays[name] for name in QUANTITIES}
        return dict(json.loads(str(arrays["sweep"])), values=values, status=arrays["status"].tolist())


def _csv_columns(path: PathLike) -> dict[str, tuple[str, ...]]:
    """Return the columns by name, also after a spreadsheet has saved the file with its own separator."""
    text = read_text(path, limit=2 * 10**9)
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    for separator in ",;\t":
        rows = (
            [cell.strip() for cell in row]
            for row in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        )
        header = next((row for row in islice(rows, 20) if "sweep" in row), None)
        if header is not None:
            body = [row for row in rows if any(row)]
            if not body or any(len(row) != len(header) for row in body):
                raise ValueError("a row is missing or has the wrong number of cells")
            return dict(zip(header, zip(*body, strict=True), strict=True))
    raise ValueError("it has no column named sweep")


def read_csv(path: PathLike) -> dict[str, Any]:
    columns = _csv_columns(path)

    def numbers(name: str) -> Array:
        return np.array([cell.replace(",", ".") or "nan" for cell in columns[name]], dtype=float)

    try:
        data = json.loads(max(columns["sweep"], key=len))
    except ValueError:
        raise ValueError("the definition in its column named sweep is damaged") from None
    # The rows may have been sorted since, so each is placed by its own parameters.
    places, axes = [], [np.array(data["axes"][name]) for name in data["dimensions"]]
    for name, axis in zip(data["dimensions"], axes, strict=True):
        ranks = np.argsort(axis)
        places.append(ranks[np.searchsorted((axis[ranks][1:] + axis[ranks][:-1]) / 2, numbers(name))])
        if not np.allclose(axis[places[-1]], numbers(name), rtol=1e-6, atol=0):
            raise ValueError(f"a value of {name} is not on its grid")
    indices = np.ravel_multi_index(places, [len(axis) for axis in axes])
    order = np.argsort(indices)
    if not np.array_equal(indices[order], np.arange(math.prod(map(len, axes)))):
        raise ValueError("its rows do not cover the grid")
    values = {name: numbers(name)[order] for name in QUANTITIES}
    return dict(data, values=values, status=[columns["status"][index] for index in order])
