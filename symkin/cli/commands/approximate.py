"""symkin approximate."""

from typing import Any

import click

import symkin as sk
from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options, read_model
from symkin.cli.options import EPILOG, read_time_options, read_words
from symkin.cli.output import emit


@command(
    "symkin approximate --tolerance 1e-6 Delta=-40 kappa=20 -o series.csv",
    "symkin approximate --scheme closure --tolerance 1e-6 Delta=-3 kappa=0.1",
    epilog=EPILOG,
)
@click.option("--order", metavar="K", type=int, help="The last order, up to 200, or the closure's constants.")
@click.option("--tolerance", metavar="TOL", help="In place of --order: the largest relative error allowed.")
@click.option("--resum/--no-resum", default=True, help="Resum the series (the default), or only add it up.")
@options.scheme
@options.times
@options.initial
@options.output
@options.plot
@options.as_json
@model_options
def approximate(
    order: int | None,
    tolerance: Any,
    resum: bool,
    scheme: str,
    output: str | None,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Evaluate a scheme with an error estimate, and no direct solution."""
    emit(
        sk.approximate(
            read_model(given),
            order=order,
            tolerance=tolerance,
            resum=resum,
            scheme=scheme,
            parameters=read_words(words),
            **read_time_options(given),
        ),
        as_json,
        plot=plot,
        output=output,
    )
