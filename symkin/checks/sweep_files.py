"""The result of a sweep, its CSV and NPZ files, and the journal from which an unfinished one resumes."""

import csv
import io
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from symkin.errors import InputError
from symkin.files import PathLike, read_text, write_atomically
from symkin.model.evaluate import Array
from symkin.results import FrozenDict, Result, document, excerpt, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".csv", ".npz", ".json")


def _frozen(arrays: Mapping[str, Any]) -> FrozenDict:
    result = {name: np.array(values, dtype=float) for name, values in arrays.items()}
    for array in result.values():
        array.flags.writeable = False
    return FrozenDict(result)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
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

    _kind = "sweep"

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

        return plot_sweep(self)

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
            columns, text = self._columns(), io.StringIO()
            cells = (["" if math.isnan(x) else repr(x) for x in column.tolist()] for column in columns.values())
            first_row_only = [self._definition(), *[""] * (len(self.status) - 1)]
            rows = zip(*cells, (" ".join(status.split()) for status in self.status), first_row_only, strict=True)
            csv.writer(text, lineterminator="\n").writerows([[*columns, "status", "sweep"], *rows])
            write_atomically(path, text.getvalue())

    def _definition(self) -> str:
        parts = {name: getattr(self, name) for name in ("model", "parameters", "order", "fingerprint", "axes")}
        return json.dumps(document(self._kind, plain(parts)), allow_nan=False)

    def _columns(self) -> dict[str, Array]:
        grids = np.meshgrid(*self.axes.values(), indexing="ij")
        return {name: array.ravel() for name, array in [*zip(self.axes, grids, strict=True), *self.values.items()]}

    def _table(self) -> tuple[Sequence[str], Sequence[Sequence[str]]]:
        columns = {name: column for name, column in self._columns().items() if name not in ("residual", "error")}
        return list(columns), excerpt(list(columns.values()), 4)

    def _findings(self) -> list[str]:
        failures = [status for status in self.status if status != "ok"]
        lines = [f"{len(self.status)} points; the consistent series is taken at order {self.order}."]
        return lines + [f"{len(failures)} have no result. The first is {failure}" for failure in failures[:1]]


def checked_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"the name of a sweep's file must end in {', '.join(SUFFIXES)}, and {path} does not")
    return suffix


def read_npz(path: PathLike) -> dict[str, Any]:
    with np.load(path, allow_pickle=False) as arrays:
        data = json.loads(str(arrays["sweep"]))
        names = [name for name in arrays.files if name not in (*data["axes"], "status", "sweep")]
        return dict(data, values={name: arrays[name] for name in names}, status=arrays["status"].tolist())


def read_csv(path: PathLike) -> dict[str, Any]:
    text = read_text(path, limit=2 * 10**9)
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    header, *rows = (row for row in csv.reader(io.StringIO(text)) if any(row))
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    data, status = json.loads(max(columns.pop("sweep"), key=len)), columns.pop("status")
    numbers = {
        name: np.array([cell.strip() or "nan" for cell in cells], dtype=float) for name, cells in columns.items()
    }
    # The rows may have been sorted since, so each is placed by its own parameters.
    places = [np.abs(numbers.pop(name)[:, None] - axis).argmin(axis=1) for name, axis in data["axes"].items()]
    shape = [len(axis) for axis in data["axes"].values()]
    indices = np.ravel_multi_index(places, shape)
    order = np.argsort(indices)
    if not np.array_equal(indices[order], np.arange(math.prod(shape))):
        raise ValueError("its rows do not cover the grid")
    return dict(
        data, values={name: column[order] for name, column in numbers.items()}, status=[status[i] for i in order]
    )


class Journal:
    """The finished runs of points, one JSON line each, on the disk before they count as done."""

    def __init__(self, output: PathLike, fingerprint: str) -> None:
        self.path = Path(f"{os.fspath(output)}.journal")
        self.header = document("sweep_journal", {"fingerprint": fingerprint})
        self.done: dict[int, list[Any]] = {}

    def __enter__(self) -> Self:
        lines = self.path.read_bytes().split(b"\n")[:-1] if self.path.exists() else [json.dumps(self.header).encode()]
        header = _parsed(lines[0]) if lines else None
        if not isinstance(header, dict) or any(
            header.get(key) != self.header[key] for key in ("format", "fingerprint")
        ):
            raise InputError(
                f"{self.path} is the journal of another sweep: finish or delete that one, or choose another name"
            )
        # A kill can tear the last line. It is dropped, and its points are computed again.
        kept = [(line, entry) for line in lines[1:] if isinstance(entry := _parsed(line), list)]
        self.done = {start: rows for _, (start, rows) in kept}
        write_atomically(self.path, b"\n".join([lines[0], *(line for line, _ in kept), b""]))
        self.file = open(self.path, "ab")
        return self

    def record(self, start: int, rows: list[Any]) -> None:
        self.file.write(json.dumps([start, rows]).encode() + b"\n")
        self.file.flush()
        os.fsync(self.file.fileno())

    def __exit__(self, *exception: object) -> None:
        self.file.close()


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None
