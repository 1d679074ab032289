"""The orders of a series against a reference."""

import textwrap
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from symkin._types import Array
from symkin.plots.canvas import Canvas, panels
from symkin.plots.occupations import few_times, scale_to_occupations


class Curve(Protocol):
    """One approximation, and its distances from the reference."""

    @property
    def order(self) -> int: ...
    @property
    def occupations(self) -> Array: ...
    @property
    def max_error(self) -> float | None: ...
    @property
    def estimated_error(self) -> float | None: ...
    @property
    def kl(self) -> float | None: ...


def plot_convergence(
    title: str,
    energies: Array,
    reference: Array,
    *,
    orders: Sequence[Curve],
    resummed: Curve | None,
    best_order: int,
    times: Array | None = None,
    digits: int | None = None,
) -> Canvas:
    """Draw a few of the distributions, and beside them the errors of all. With `times`, each has a row for each.

    With `digits`, an error of 0 stands for one below 10^-digits.
    """
    figure, (left, right) = panels(1, 2, title)
    rows = few_times(times) if times is not None else np.zeros(1, dtype=int)

    def draw(occupations: Array, style: str, label: str, colour: str, width: float = 1.5) -> None:
        lines = left.plot(energies, np.atleast_2d(occupations)[rows].T, style, color=colour, linewidth=width)
        lines[0].set_label(label)

    draw(reference, "-", "direct solution", "0.75", 5)
    last = len(orders) - 1
    shown = sorted({0, min(2, last), min(best_order, last)})
    for index, style, colour in zip(shown, (":", "--", "-"), ("C0", "C1", "C2"), strict=False):
        draw(orders[index].occupations, style, f"order {orders[index].order}", colour)
    if resummed:
        draw(resummed.occupations, "-", "resummed", "k", 1)
    if times is not None:
        left.set_title(textwrap.fill("t = " + ", ".join(f"{t:.3g}" for t in times[rows]), 55), fontsize="small")
    scale_to_occupations(left, reference)
    _draw_errors(right, orders, resummed)
    if digits and (below := [curve.order for curve in orders if curve.max_error == 0]):
        right.plot(below, [10.0**-digits] * len(below), "v", color="C0", markersize=4, label=f"below 1e-{digits}")
        right.set_yscale("log")
    for axes in (left, right):
        axes.legend(frameon=False, fontsize="small")
    return figure


def _draw_errors(axes: Axes, orders: Sequence[Curve], resummed: Curve | None) -> None:
    def draw(errors: list[float | None], style: str, label: str, resummed_error: float | None = None) -> None:
        positive = [error or np.nan for error in errors]
        (line,) = axes.plot([curve.order for curve in orders], positive, style, markersize=4, label=label)
        if resummed_error:
            axes.plot(orders[-1].order, resummed_error, "*", color=line.get_color(), markersize=12, markeredgecolor="k")

    draw(
        [curve.max_error for curve in orders], "o-", "largest relative error", resummed.max_error if resummed else None
    )
    draw([curve.estimated_error for curve in orders], "x:", "its estimate")
    draw([curve.kl for curve in orders], "s-", "KL divergence", resummed.kl if resummed else None)
    if resummed:
        axes.plot([], [], "*", color="w", markersize=12, markeredgecolor="k", label="resummed")
    axes.set(xlabel="order", ylabel="error", yscale="log" if any(curve.max_error for curve in orders) else "linear")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
