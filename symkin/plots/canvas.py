"""Figures that need no pyplot, show themselves in Jupyter, and are saved atomically."""

import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from symkin.files import PathLike, write_atomically


class Canvas(Figure):
    def _repr_png_(self) -> bytes:
        return self.rendered("png", dpi=110)

    def rendered(self, kind: str, dpi: int = 200) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format=kind, dpi=dpi)
        return buffer.getvalue()


def panels(rows: int, columns: int, title: str, width: float = 4.4, height: float = 3.3) -> tuple[Canvas, list[Any]]:
    figure = Canvas(figsize=(max(columns * width, 6), rows * height + 0.5), layout="constrained")
    figure.suptitle(title, fontsize="medium", parse_math=False, wrap=True)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save(figure: Canvas, path: PathLike) -> None:
    write_atomically(path, figure.rendered(Path(path).suffix.lower()[1:]))
