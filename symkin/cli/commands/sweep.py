"""symkin sweep."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

import symkin as sk
from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options, read_model
from symkin.cli.options import EPILOG, read_list, read_words
from symkin.cli.output import emit, progress_bar
from symkin.errors import InputError, SolverError

if TYPE_CHECKING:
    from concurrent.futures import Executor


@contextmanager
def _cluster(address: str | None) -> Iterator["Executor | None"]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: in symkin's folder, run pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise SolverError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


@command(
    "symkin sweep Delta=-10:-2:5 L=20 N=10 -o map.csv",
    epilog=f"An axis is NAME=FIRST:LAST:COUNT, the same with :log, or NAME=A,B,C. {EPILOG}",
)
@click.option("-o", "--output", metavar="FILE", help="A .csv, .npz or .json file. The same command resumes it.")
@click.option("--order", metavar="K", type=int, default=4, show_default=True, help="Of the consistent series.")
@click.option("--relaxation/--no-relaxation", default=True, help="The relaxation rate takes half of the time.")
@click.option("--workers", metavar="COUNT", type=int, help="Local processes. Default: one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@options.plot
@options.as_json
@model_options
def sweep(
    output: str | None,
    order: int,
    relaxation: bool,
    workers: int | None,
    scheduler: str | None,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> int:
    """Solve on a grid of parameters: observables, and the series against the direct solution."""
    import numpy as np

    model = read_model(given)
    grid = {name: read_list(text, name) for name, text in read_words(words).items()}
    if plot is not None and sum(np.size(values) > 1 for values in grid.values()) not in (1, 2):
        raise InputError("--plot needs a sweep over one or two parameters")
    with _cluster(scheduler) as executor, progress_bar("sweeping") as progress:
        result = sk.sweep(
            model,
            order=order,
            relaxation=relaxation,
            output=output,
            executor=executor,
            workers=workers,
            progress=progress,
            parameters=grid,
        )
    emit(result, as_json, plot=plot)
    has_failed = "ok" not in result.status or any(status.startswith("failed") for status in result.status)
    return 1 if has_failed else 0
