"""symkin check."""

from typing import Any

import click

from symkin import limits
from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options, read_model
from symkin.cli.options import EPILOG, read_time_options, read_words
from symkin.cli.output import emit


@command("symkin check --order 6 Delta=-40 kappa=20 --plot check.png", epilog=EPILOG)
@click.option("--order", metavar="K", type=int, help="The last order. Default: 8, or 2 for the gradient scheme.")
@click.option("--tolerance", metavar="TOL", help="In place of --order: go on until the error is below this.")
@click.option("--resum", is_flag=True, help="Also resum the series, which reaches past its range.")
@click.option("--form", metavar="NAME", help="exponential, or additive, the default for the gradient scheme.")
@options.digits(limits.CHECK_DIGITS, "Show the errors down to 1e-D, and not only to rounding.")
@options.scheme
@options.times
@options.initial
@options.output
@options.plot
@options.as_json
@model_options
def check(
    order: int | None,
    tolerance: Any,
    resum: bool,
    form: str | None,
    digits: int | None,
    scheme: str,
    output: str | None,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Derive, generate and evaluate the series, and compare it with the direct solution."""
    from symkin.checks.convergence import check_model

    model, parameters, times = read_model(given), read_words(words), read_time_options(given)
    result = check_model(model, order, tolerance, scheme, resum, form, parameters, digits=digits, **times)
    emit(result, as_json, plot=plot, output=output)
