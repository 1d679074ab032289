"""Results to standard output, and progress to standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from symkin.results import Result

_QUIET_SECONDS = 1.0  # a job that ends sooner needs no progress bar, and starts without its imports
_LOG_SECONDS = 5.0  # between lines of progress in a pipe, so that a log stays short


def emit(
    result: "Result", as_json: bool, *, plot: str | None = None, output: str | None = None, text: str | None = None
) -> None:
    """Print the result, or `text` in its place, and write the files that are named. No one failure costs the rest."""
    from symkin.results import to_json

    with ExitStack() as afterwards:
        if plot is not None:
            afterwards.callback(_draw, result, plot)
        if output is not None:
            afterwards.callback(result.save, output)
        click.echo(text or (to_json(result.to_dict()) if as_json else f"{result}\n"), nl=False)


def _draw(result: Any, path: str) -> None:
    from symkin.plots.canvas import save

    save(result.plot(), path)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a callback for the share of the work that is done: a bar on a terminal, a line now and then in a log."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    task = bar.add_task(label, total=1)
    due = time.monotonic() + _QUIET_SECONDS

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
