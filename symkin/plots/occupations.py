"""Occupations against the energy."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from symkin._types import Array, Indices
from symkin.plots.canvas import Canvas, panels

_ENERGY, _QUASIENERGY = r"energy $\omega$", r"quasienergy $\varepsilon$"
_MOST_MARKERS = 40  # more markers of the usual size would overlap in one panel
_MOST_CURVES = 8  # more could not be told apart by colour, nor fit a legend
LOGARITHMIC_SPAN = 100  # over a wider range, the small values would lie flat on a linear axis


def marker_size(points: Array) -> int:
    return 4 if len(points) <= _MOST_MARKERS else 2


def scale_to_occupations(axes: Axes, occupations: Array) -> None:
    """Label and scale the axes for these occupations, so that a wild approximation does not flatten them."""
    axes.set(xlabel=_ENERGY, ylabel="occupation $n$")
    finite = occupations[np.isfinite(occupations)]
    held = finite[finite > 0]
    if held.size and held.size == finite.size and held.max() > LOGARITHMIC_SPAN * held.min():
        axes.set(yscale="log", ylim=(held.min() / 3, held.max() * 3))
    elif held.size:
        axes.set(ylim=(0, 1.15 * held.max()))


def label_modes(*places: Axes, has_energies: bool, is_driven: bool) -> None:
    """The modes of a bare matrix of rates have numbers, and those of a driven system have quasienergies."""
    for axes in places:
        if not has_energies:
            axes.set(xlabel="mode")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        elif is_driven:
            axes.set(xlabel=_QUASIENERGY)


def plot_state(
    title: str,
    energies: Array,
    occupations: Array,
    *,
    condensate_fraction: float | None = None,
    has_energies: bool = True,
    is_driven: bool = False,
) -> Canvas:
    """Draw one distribution. Neighbours in quasienergy can be far apart in energy, so no line joins them."""
    figure, (axes,) = panels(1, 1, title)
    style = "o" if is_driven else "o-" if len(energies) <= _MOST_MARKERS else "-"
    axes.plot(energies, occupations, style, markersize=marker_size(energies))
    scale_to_occupations(axes, occupations)
    if condensate_fraction:
        axes.set_title(f"not shown: a condensate of {condensate_fraction:.1%} of the particles", fontsize="small")
    label_modes(axes, has_energies=has_energies, is_driven=is_driven)
    return figure


def plot_selection(
    title: str, energies: Array, occupations: Array, *, fractions: Array, has_energies: bool, is_driven: bool = False
) -> Canvas:
    """Draw the limit N = inf: the fractions of the selected modes, and beside them the occupations of the others."""
    figure, (left, right) = panels(1, 2, title)
    right.sharex(left)
    selected = fractions > 0
    left.vlines(energies[selected], 0, fractions[selected], color="C3")
    left.plot(energies[selected], fractions[selected], "o", color="C3")
    left.set(xlabel=_ENERGY, ylabel="fraction of the particles", ylim=(0, 1.05))
    left.set_title("selected modes", fontsize="medium")
    right.plot(energies[~selected], occupations[~selected], "o", markersize=marker_size(energies))
    scale_to_occupations(right, occupations)
    right.set_title("the other modes", fontsize="medium")
    label_modes(left, right, has_energies=has_energies, is_driven=is_driven)
    return figure


def few_times(times: Array) -> Indices:
    """Return the indices of as many times as a figure can show, in ascending order of time."""
    return np.argsort(times)[np.unique(np.linspace(0, len(times) - 1, _MOST_CURVES).astype(int))]


def plot_evolution(
    title: str, energies: Array, occupations: Array, *, times: Array, has_energies: bool = True, is_driven: bool = False
) -> Canvas:
    """Draw one curve for each of a few times. `occupations` has a row for each time."""
    figure, (axes,) = panels(1, 1, title)
    shown = few_times(times)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(shown)))
    style = "o" if is_driven else "-"
    for index, colour in zip(shown, colours, strict=True):
        axes.plot(energies, occupations[index], style, markersize=3, color=colour, label=f"$t$ = {times[index]:.3g}")
    scale_to_occupations(axes, occupations[shown])
    label_modes(axes, has_energies=has_energies, is_driven=is_driven)
    axes.legend(frameon=False, fontsize="small")
    return figure
