"""Quantities on a grid: curves over one axis, and heat maps over two."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize

from symkin._types import Array
from symkin.errors import InputError
from symkin.plots.canvas import Canvas, panels
from symkin.plots.occupations import LOGARITHMIC_SPAN

_PANELS_IN_A_ROW = 3  # as many as stay legible across a page
_EVEN_SPACING = 1e-6  # in the logarithm: an axis that a spreadsheet rounded still counts as geometric
_FAINTEST = 1e-16  # of the largest value. A current at equilibrium must not take up the whole scale of colours.


class Panel(NamedTuple):
    """`values` has an axis for each axis of the grid. The scale "auto" is logarithmic where they span decades."""

    title: str
    values: Array
    scale: Literal["linear", "log", "auto"] = "auto"

    @property
    def is_logarithmic(self) -> bool:
        finite = self.values[np.isfinite(self.values)]
        if self.scale == "auto":
            return bool(finite.size and 0 < LOGARITHMIC_SPAN * finite.min() < finite.max())
        return self.scale == "log" and bool(np.any(finite > 0))


def _scale(axis: Array) -> str:
    is_geometric = len(axis) > 2 and axis.min() > 0 and np.allclose(np.diff(np.log(axis), 2), 0, atol=_EVEN_SPACING)
    return "log" if is_geometric else "linear"


def _cell_edges(axis: Array) -> Array:
    x = np.log(axis) if _scale(axis) == "log" else axis
    edges = np.concatenate([[1.5 * x[0] - 0.5 * x[1]], (x[1:] + x[:-1]) / 2, [1.5 * x[-1] - 0.5 * x[-2]]])
    return np.exp(edges) if _scale(axis) == "log" else edges


def _cut_off(panel: Panel) -> float | None:
    """Return the low end of a logarithmic scale that leaves out values at rounding level, if there are such."""
    if panel.scale != "auto" or not panel.is_logarithmic:
        return None
    rounding = _FAINTEST * np.nanmax(panel.values)
    return float(panel.values[panel.values >= rounding].min()) / 10 if np.any(panel.values < rounding) else None


def _colours(panel: Panel) -> tuple[str, Normalize | None]:
    if panel.is_logarithmic:
        return "viridis", LogNorm(vmin=_cut_off(panel))
    if np.any(panel.values > 0) and np.any(panel.values < 0):
        return "RdBu_r", CenteredNorm()
    return "viridis", None


def _draw(figure: Canvas, axes: Axes, grid: Mapping[str, Array], panel: Panel) -> None:
    (x_name, x), *others = grid.items()
    axes.set(xlabel=x_name, xscale=_scale(x))
    axes.set_title(panel.title, fontsize="medium")
    if not others:
        axes.plot(x, panel.values, ".-")
        axes.set(yscale="log" if panel.is_logarithmic else "linear")
        return
    ((y_name, y),) = others
    name, norm = _colours(panel)
    colours = colormaps[name].with_extremes(bad="0.85")
    mesh = axes.pcolormesh(_cell_edges(x), _cell_edges(y), panel.values.T, cmap=colours, norm=norm, rasterized=True)
    axes.set(ylabel=y_name, yscale=_scale(y))
    figure.colorbar(mesh, ax=axes, extend="min" if _cut_off(panel) else "neither")


def plot_grid(title: str, axes: Mapping[str, Array], shown: Sequence[Panel]) -> Canvas:
    """Draw each panel over those of the axes that have several values."""
    grid = {name: np.sort(axis) for name, axis in axes.items() if len(axis) > 1}
    if len(grid) not in (1, 2):
        raise InputError(f"only a sweep over one or two parameters can be drawn, and this one has {len(grid)}")
    if len(grid) == 2 and any(np.isnan(panel.values).any() for panel in shown):
        title += "\ngrey: no value"
    columns = min(_PANELS_IN_A_ROW, len(shown))
    figure, places = panels(math.ceil(len(shown) / columns), columns, title)
    ascending = np.ix_(*map(np.argsort, axes.values()))
    for place, panel in zip(places, shown, strict=False):
        _draw(figure, place, grid, panel._replace(values=panel.values[ascending].squeeze()))
    for unused in places[len(shown) :]:
        unused.remove()
    return figure
