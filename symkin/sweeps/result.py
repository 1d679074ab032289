"""The result of a sweep."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from symkin._types import Array
from symkin.files import PathLike
from symkin.migrations import Json
from symkin.model.model import setup_of
from symkin.results import Result, Summary, caption, dataset, document, excerpt, plain, record, restore, summary
from symkin.sweeps import storage
from symkin.sweeps.columns import (
    ACCURACY,
    DIVERGENCES,
    DRIVE_POWER,
    HEAT_CURRENT,
    HEAT_NOISE,
    OBSERVABLES,
    PARTICLE_CURRENT,
    THERMAL,
    has_one_closed_reservoir,
)

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_TITLES = {
    "kl_thermal": "KL divergence, thermal",
    "kl_gradient": "KL divergence, gradient scheme (Eq. 8)",
    "kl_consistent": "KL divergence, consistent order {order}",
    "R": "$R$, thermal over Eq. 8",
    "delta_n": r"$\delta n$, lowest less highest mode",
    DRIVE_POWER: "power of the drive",
    "fullest_fraction": "fraction in the fullest mode",
}


@record
class Sweep(Result, kind="sweep"):
    """Results on a grid. `sweep["R"]` is an array with one axis for each entry of `axes`, NaN where there is none.

    Attributes
    ----------
    values
        kl_thermal, kl_gradient (Eq. 8) and kl_consistent (at `order`); R and `R_consistent`, the first over each of
        the others; delta_n, the occupation of the lowest mode less that of the highest; relaxation_rate, where
        it is known to be the slowest; the solver's residual and error; and particles, energy, fullest_fraction,
        entropy_production, and heat_current_NAME and heat_noise_NAME for each reservoir, as in a steady state.
        With `collisions="inf"` also beta and chemical_potential. Each lead has particle_current_NAME beside its heat.
        A drive adds drive_power, and its lowest and highest mode are those by mean energy.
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
        from symkin.plots.sweeps import Panel, plot_grid

        shown = _worth_showing(self)
        shown.pop("R_consistent", None)  # it follows from two other panels
        panels = [Panel(_title(name, self.order), values, _scale(name, values)) for name, values in shown.items()]
        return plot_grid(caption(self), self.axes, panels)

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


def _title(column: str, order: int) -> str:
    if column.startswith(HEAT_CURRENT):
        return f"heat current from {column.removeprefix(HEAT_CURRENT)}"
    if column.startswith(PARTICLE_CURRENT):
        return f"particle current from {column.removeprefix(PARTICLE_CURRENT)}"
    if column.startswith(HEAT_NOISE):
        return f"noise of the heat from {column.removeprefix(HEAT_NOISE)}"
    return _TITLES.get(column, column.replace("_", " ")).format(order=order)


def _scale(column: str, values: Array) -> Literal["linear", "log", "auto"]:
    if (
        column in ("delta_n", DRIVE_POWER, *THERMAL)
        or column.startswith((HEAT_CURRENT, PARTICLE_CURRENT))
        or np.any(values < 0)
    ):
        return "linear"
    return "log" if column in (*DIVERGENCES, "relaxation_rate") else "auto"


def _worth_showing(sweep: Sweep) -> dict[str, Array]:
    """Return the columns for the table and the figure: not those that are empty, or that the model fixes."""
    dynamics = setup_of(sweep.model).dynamics
    hidden = set(ACCURACY)
    if not dynamics.is_open:
        hidden.add("particles")
    if has_one_closed_reservoir(replace(dynamics, collisions=None)):
        hidden.update(kind + dynamics.baths[0].name for kind in (HEAT_CURRENT, HEAT_NOISE))  # they are zero
    if has_one_closed_reservoir(dynamics) and not np.isnan(sweep["kl_thermal"]).all():  # the subject is the series
        hidden.update(OBSERVABLES)
    shown = {name: values for name, values in sweep.values.items() if name not in hidden and not np.isnan(values).all()}
    return shown or {"delta_n": sweep["delta_n"]}


def restore_sweep(data: Json) -> Sweep:
    return restore(Sweep, data | {"axes": {name: data["axes"][name] for name in data["dimensions"]}})


@summary.register
def _(sweep: Sweep) -> Summary:
    shown = _worth_showing(sweep)
    dynamics = setup_of(sweep.model).dynamics
    if not has_one_closed_reservoir(dynamics):  # the currents need the room
        shown = {name: values for name, values in shown.items() if name not in DIVERGENCES}
        shown = {name: values for name, values in shown.items() if not name.startswith(HEAT_NOISE)}
    if dynamics.leads and "particles" in shown:
        kept = ("particles", "energy", "entropy_production", DRIVE_POWER)
        shown = {name: values for name, values in shown.items() if name in kept or name.startswith(PARTICLE_CURRENT)}
    columns = storage.flat_columns(sweep.axes, shown)
    failures = [status for status in sweep.status if status != "ok"]
    series = f"; the consistent series is taken at order {sweep.order}" if "kl_consistent" in shown else ""
    lines = [f"{len(sweep.status)} points{series}."]
    if failures:
        lines.append(f"{len(failures)} have no result. The first is {failures[0]}")
    return Summary(columns=list(columns), rows=excerpt(list(columns.values()), digits=4), findings=lines)
