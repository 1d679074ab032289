"""Figures of steady states, evolutions and checks."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from symkin._types import Array
from symkin.model.parameters import describe
from symkin.plots.canvas import Canvas, panels
from symkin.results import Result

if TYPE_CHECKING:
    from symkin.checks.convergence import Check
    from symkin.numerics.evolution import Evolution
    from symkin.numerics.steady import SteadyState
    from symkin.resummation.approximation import Approximation


def title_of(result: Result) -> str:
    return f"{str(result.model)[:150]}\n{describe({name: float(f'{x:.6g}') for name, x in result.parameters.items()})}"


def _occupation_axes(axes: Any, occupations: Array) -> None:
    """Scale the axes to these occupations, so that a wild approximation does not flatten them."""
    axes.set(xlabel=r"energy $\omega$", ylabel="occupation $n$")
    held = occupations[occupations > 0]
    if held.size and held.max() > 100 * held.min() and held.size == occupations.size:
        axes.set(yscale="log", ylim=(held.min() / 3, held.max() * 3))
    elif held.size:
        axes.set(ylim=(0, 1.15 * held.max()))


def plot_steady_state(state: "SteadyState | Approximation") -> Canvas:
    figure, (axes,) = panels(1, 1, title_of(state))
    axes.plot(state.energies, state.occupations, "o-" if len(state.energies) <= 40 else "-", markersize=4)
    _occupation_axes(axes, state.occupations)
    if share := getattr(state, "condensate_fraction", None):
        axes.set_title(f"not shown: a condensate of {share:.1%} of the particles", fontsize="small")
    return figure


def plot_evolution(run: "Evolution") -> Canvas:
    figure, (axes,) = panels(1, 1, title_of(run))
    shown = np.argsort(run.times)[np.unique(np.linspace(0, len(run.times) - 1, 8).astype(int))]
    for index, colour in zip(shown, colormaps["viridis"](np.linspace(0, 0.9, len(shown))), strict=True):
        axes.plot(run.energies, run.occupations[index], color=colour, label=f"$t$ = {run.times[index]:.3g}")
    _occupation_axes(axes, run.occupations[shown])
    axes.legend(frameon=False, fontsize="small")
    return figure


def plot_check(result: "Check") -> Canvas:
    figure, (left, right) = panels(1, 2, title_of(result))
    left.plot(result.energies, result.reference, color="0.75", linewidth=5, label="direct solution")
    last = len(result.orders) - 1
    for order, style in zip(sorted({0, min(2, last), min(result.best_order, last)}), (":", "--", "-"), strict=False):
        left.plot(result.energies, result.orders[order].occupations, style, label=f"order {order}")
    orders = [entry.order for entry in result.orders]
    curves = (
        ("max_error", "o-", "largest relative error"),
        ("estimated_error", "x:", "its estimate"),
        ("kl", "s-", "KL divergence"),
    )
    for name, style, label in curves:
        values = np.array([getattr(entry, name) or np.nan for entry in result.orders], dtype=float)
        (line,) = right.plot(orders, values, style, markersize=4, label=label)
        if result.resummed and name != "estimated_error" and getattr(result.resummed, name):
            right.plot(
                last, getattr(result.resummed, name), "*", color=line.get_color(), markersize=12, markeredgecolor="k"
            )
    if result.resummed:
        left.plot(result.energies, result.resummed.occupations, "k-", linewidth=1, label="resummed")
        right.plot([], [], "*", color="w", markersize=12, markeredgecolor="k", label="resummed")
    _occupation_axes(left, result.reference)
    right.set(
        xlabel="order", ylabel="error", yscale="log" if any(entry.max_error for entry in result.orders) else "linear"
    )
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (left, right):
        axes.legend(frameon=False, fontsize="small")
    return figure
