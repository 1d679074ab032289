"""Results to standard output, and progress to standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0


def emit(result: Any, as_json: bool, plot: str | None = None, text: str | None = None) -> None:
    """Print the result, or `text` in its place, and draw it if a file is named."""
    from symkin.results import to_json

    click.echo(text or (to_json(result.to_dict()) if as_json else f"{result}\n"), nl=False)
    if plot is not None:
        from symkin.plots.canvas import save

        save(result.plot(), plot)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a callback for the share of the work that is done: a bar on a terminal, a line now and then in a log."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    task, due = bar.add_task(label, total=1), time.monotonic() + _QUIET_SECONDS

    def update(share: float) -> None:
        nonlocal due
        bar.update(task, completed=share)
        if time.monotonic() > due:
            due = time.monotonic() + _LOG_SECONDS
            if bar.disable:
                click.echo(f"{label}: {share:.0%}", err=True)
            else:
                bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
