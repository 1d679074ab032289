"""The result of a sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from symkin._types import Array
from symkin.files import PathLike
from symkin.migrations import Json
from symkin.results import Result, Summary, caption, dataset, document, excerpt, plain, record, restore, summary
from symkin.sweeps import storage

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_NOT_SHOWN = ("residual", "error")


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
        shape = [len(axis) for axis in self.axes.values()]
        object.__setattr__(self, "values", {name: np.reshape(column, shape) for name, column in self.values.items()})
        super().__post_init__()

    def __getitem__(self, name: str) -> Array:
        if name not in self.axes and name not in self.values:
            raise KeyError(f"{name}: this sweep has {', '.join([*self.axes, *self.values])}")
        return self.axes[name] if name in self.axes else self.values[name]

    def plot(self) -> "Figure":
        """Draw each quantity: as a heat map over two axes, or as a curve over one."""
        from symkin.plots.sweeps import plot_sweep

        return plot_sweep(caption(self), self.axes, self.values, order=self.order)

    def save(self, path: PathLike) -> None:
        """Write the sweep as CSV, NPZ or JSON, by the ending of the name. `symkin.load` reads all three."""
        storage.check_name(path)
        if Path(path).suffix.lower() == ".json":
            super().save(path)
            return
        parts = {name: getattr(self, name) for name in ("model", "parameters", "order", "fingerprint", "axes")}
        names = {"dimensions": list(self.axes), "columns": list(self.values)}
        storage.write(path, document("sweep", plain(parts) | names), self.axes, self.values, self.status)

    def to_dict(self) -> Json:
        """Return what `save` writes as JSON and `--json` prints."""
        # The keys of a JSON object have no order, and that of the axes matters.
        return super().to_dict() | {"dimensions": list(self.axes)}

    def to_xarray(self) -> "xarray.Dataset":
        """Return a dataset with a dimension for each axis, and a variable for each column and for the status."""
        dimensions = tuple(self.axes)
        shape = [len(axis) for axis in self.axes.values()]
        variables = {name: (dimensions, column) for name, column in self.values.items()}
        variables["status"] = (dimensions, np.array(self.status).reshape(shape))
        return dataset(self, variables, {name: (name, axis) for name, axis in self.axes.items()})


def restore_sweep(data: Json) -> Sweep:
    return restore(Sweep, data | {"axes": {name: data["axes"][name] for name in data["dimensions"]}})


@summary.register
def _(sweep: Sweep) -> Summary:
    shown = {name: column for name, column in sweep.values.items() if name not in _NOT_SHOWN}
    columns = storage.flat_columns(sweep.axes, shown)
    failures = [status for status in sweep.status if status != "ok"]
    lines = [f"{len(sweep.status)} points; the consistent series is taken at order {sweep.order}."]
    if failures:
        lines.append(f"{len(failures)} have no result. The first is {failures[0]}")
    return Summary(columns=list(columns), rows=excerpt(list(columns.values()), 4), findings=lines)
