"""Figures of sweeps."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from symkin._types import Array
from symkin.errors import InputError
from symkin.plots.canvas import Canvas, panels


def _scale(axis: Array) -> str:
    is_geometric = len(axis) > 2 and axis.min() > 0 and np.allclose(np.diff(np.log(axis), 2), 0, atol=1e-6)
    return "log" if is_geometric else "linear"


def _cell_edges(axis: Array) -> Array:
    x = np.log(axis) if _scale(axis) == "log" else axis
    edges = np.concatenate([[1.5 * x[0] - 0.5 * x[1]], (x[1:] + x[:-1]) / 2, [1.5 * x[-1] - 0.5 * x[-2]]])
    return np.exp(edges) if _scale(axis) == "log" else edges


def _draw(figure: Canvas, axes: Any, grid: dict[str, Array], values: Array, logarithmic: bool) -> None:
    (x_name, x), *others = grid.items()
    axes.set(xlabel=x_name, xscale=_scale(x))
    if not others:
        axes.plot(x, values, ".-")
        axes.set(yscale="log" if logarithmic else "linear")
        return
    y_name, y = others[0]
    colours = colormaps["viridis"].with_extremes(bad="0.85")
    mesh = axes.pcolormesh(
        _cell_edges(x), _cell_edges(y), values.T, cmap=colours, norm=LogNorm() if logarithmic else None, rasterized=True
    )
    axes.set(ylabel=y_name, yscale=_scale(y))
    figure.colorbar(mesh, ax=axes)


def plot_sweep(title: str, given_axes: Mapping[str, Array], values: Mapping[str, Array], *, order: int) -> Canvas:
    grid = {name: np.sort(axis) for name, axis in given_axes.items() if len(axis) > 1}
    if len(grid) not in (1, 2):
        raise InputError(f"only a sweep over one or two parameters can be drawn, and this one has {len(grid)}")
    titles = {
        "kl_thermal": "KL divergence, thermal",
        "kl_gradient": "KL divergence, gradient scheme (Eq. 8)",
        "kl_consistent": f"KL divergence, consistent order {order}",
        "R": "$R$, thermal over Eq. 8",
        "delta_n": r"$\delta n$, lowest less highest mode",
        "relaxation_rate": "relaxation rate",
    }
    titles = {name: title for name, title in titles.items() if name == "delta_n" or np.any(values[name] > 0)}
    columns = min(3, len(titles))
    note = "\ngrey: no value" if len(grid) == 2 else ""
    figure, axes = panels(math.ceil(len(titles) / columns), columns, title + note)
    ascending = np.ix_(*map(np.argsort, given_axes.values()))
    for panel, (name, title) in zip(axes, titles.items(), strict=False):
        _draw(figure, panel, grid, values[name][ascending].squeeze(), name != "delta_n")
        panel.set_title(title, fontsize="medium")
    for unused in axes[len(titles) :]:
        unused.remove()
    return figure
