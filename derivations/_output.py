"""Where the scripts write, and the style of their figures. A script takes its output folder as its argument."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "generated")
FOLDER.mkdir(parents=True, exist_ok=True)

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"]  # told apart in colour blindness too
ENERGY = r"$\omega/J$"

mpl.rcParams.update(
    {
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.titlesize": 9,
        "font.family": ["STIXGeneral", "DejaVu Serif"],
        "font.size": 9,
        "legend.fontsize": 8,
        "legend.frameon": False,
        "legend.handlelength": 1.6,
        "legend.labelspacing": 0.25,
        "lines.linewidth": 1.2,
        "mathtext.fontset": "stix",
        "pdf.fonttype": 42,
        "xtick.direction": "in",
        "ytick.direction": "in",
    }
)


def write(name: str, lines: list[str]) -> None:
    (FOLDER / name).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def panels(columns: int, rows: int = 1, height: float = 2.4) -> tuple[Figure, list[Any]]:
    """Return a figure as wide as a two-column page, with its panels lettered."""
    figure = Figure(figsize=(7.0, rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for letter, panel in zip("abcdefghi", axes, strict=False):
        panel.set_title(f"({letter})", loc="left")
    return figure, axes


def heat_map(panel: Any, x: Any, y: Any, values: Any, low: float, high: float, colours: str = "viridis") -> Any:
    """Draw values[i, j] at (x[i], y[j]) on a logarithmic scale, in grey where there is no value."""
    palette = mpl.colormaps[colours].with_extremes(bad="0.8")
    return panel.pcolormesh(x, y, np.clip(values, low, high).T, norm=LogNorm(low, high), cmap=palette, rasterized=True)


def _rounded(values: Any) -> list[float | None]:
    array: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).ravel()
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in array]


def save(figure: Figure, name: str, caption: str) -> None:
    """Write the figure with its caption as PDF and PNG, and the numbers that it shows as JSON."""
    caption = " ".join(caption.split())
    numbers: dict[str, Any] = {"caption": caption}
    for panel in figure.axes:
        if letter := panel.get_title(loc="left"):
            for index, line in enumerate(panel.lines):
                label = "" if str(line.get_label()).startswith("_") else line.get_label()
                numbers[f"{letter} curve {index} {label}".strip()] = [
                    _rounded(line.get_xdata()),
                    _rounded(line.get_ydata()),
                ]
            for mesh in (item for item in panel.collections if isinstance(item, QuadMesh)):
                corners = np.asarray(mesh.get_coordinates())
                numbers[f"{letter} x edges"], numbers[f"{letter} y edges"] = (
                    _rounded(corners[0, :, 0]),
                    _rounded(corners[:, 0, 1]),
                )
                numbers[f"{letter} map, row by row"] = _rounded(mesh.get_array())
    entries = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in numbers.items())
    write(f"{name}.json", ["{", ",\n".join(entries), "}"])
    figure.text(0.005, -0.02, textwrap.fill(caption, 138), fontsize=8, va="top", linespacing=1.3)
    figure.savefig(FOLDER / f"{name}.pdf", dpi=300, bbox_inches="tight", metadata={"CreationDate": None})
    figure.savefig(FOLDER / f"{name}.png", dpi=200, bbox_inches="tight")
