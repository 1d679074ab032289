"""The many-body state beside the mean field."""

import numpy as np

from symkin._types import Array
from symkin.plots.canvas import Canvas, panels
from symkin.plots.occupations import label_modes, marker_size, scale_to_occupations


def plot_comparison(
    title: str,
    energies: Array,
    occupations: Array,
    *,
    standard_errors: Array,
    variances: Array,
    mean_field: Array | None,
    deviations: Array,
    sigma: int,
    label: str,
    has_energies: bool,
    is_driven: bool = False,
) -> Canvas:
    """Draw the occupations, the relative `deviations` of the mean field from them, and the variances."""
    figure, (left, middle, right) = panels(1, 3, title, width=3.8)
    size = marker_size(energies)
    bars = standard_errors if standard_errors.any() else None
    left.errorbar(energies, occupations, bars, fmt="o", markersize=size, label=label)
    right.plot(energies, variances, "o", markersize=size, label=label)
    field = occupations if mean_field is None else mean_field
    spread = field * (1 + sigma * field)
    if mean_field is not None:
        style = "_" if is_driven else "-"
        left.plot(energies, mean_field, style, markersize=3 * size, color="C1", zorder=1, label="kinetic equation")
        right.plot(
            energies,
            spread,
            style,
            markersize=3 * size,
            color="C1",
            zorder=1,
            label=r"$n(1 + \sigma n)$ of the kinetic equation",
        )
    scale_to_occupations(left, np.concatenate([occupations, field]))
    scale_to_occupations(right, np.concatenate([variances, spread]))
    right.set(ylabel="variance of $n$")

    noise = None if bars is None else 100 * (1 + deviations) * bars / np.where(occupations > 0, occupations, 1)
    middle.axhline(0, color="0.7", linewidth=0.8)
    middle.errorbar(energies, 100 * deviations, noise, fmt="o", color="C1", markersize=size, elinewidth=0.7)
    middle.set(xlabel=left.get_xlabel(), ylabel="error of the kinetic equation (%)")
    for axes in (left, right):
        axes.legend(frameon=False, fontsize="small")
    label_modes(left, middle, right, has_energies=has_energies, is_driven=is_driven)
    return figure


def plot_interacting(
    title: str,
    energies: Array,
    occupations: Array,
    *,
    variances: Array,
    many_body_energies: Array,
    probabilities: Array,
) -> Canvas:
    """Draw the occupations of the modes, the probabilities of the many-body states, and the variances."""
    figure, (left, middle, right) = panels(1, 3, title, width=3.8)
    for axes, x, y in (
        (left, energies, occupations),
        (middle, many_body_energies, probabilities),
        (right, energies, variances),
    ):
        axes.plot(x, y, "o", markersize=marker_size(x))
        scale_to_occupations(axes, y)
    middle.set(xlabel="many-body energy", ylabel="probability")
    right.set(ylabel="variance of $n$")
    return figure
