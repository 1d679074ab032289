"""symkin exact."""

from typing import Any

import click

import symkin as sk
from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options, read_model
from symkin.cli.options import EPILOG, keep_apart, read_words
from symkin.cli.output import emit, progress_bar


@command(
    "symkin exact --coupling every-site L=6 N=3 Delta=-3 kappa=0.1",
    "symkin exact --coupling first-site --interaction U L=3 N=2 U=-5 Delta=-1.5 kappa=1",
    "symkin exact --statistics fermi --pump 0.1 --loss 0.3 L=8 Delta=-3 kappa=1 chi=1",
    "symkin exact --method sample --seed 1 --tolerance 0.01 L=20 N=10 -o sample.csv",
    epilog=EPILOG.partition(" nu= may")[0] + " nu= may replace N=.",
)
@click.option(
    "--method",
    metavar="NAME",
    help="lindblad (the master equation), rates (the rate equation) or sample (its trajectories). "
    "Default: the first that fits.",
)
@click.option("--seed", metavar="S", help="The seed of a sample. Default: 0.")
@click.option("--events", metavar="COUNT", help="The most jumps of a sample. Default: 2e7, and fewer above 100 levels.")
@click.option(
    "--tolerance",
    metavar="TOL",
    help="The relative error at which a sample stops, by default 1e-3, or the bosons' cut-off on a free N, "
    "by default 1e-8.",
)
@click.option("--no-lamb-shift", is_flag=True, help="Leave the Lamb shift out of the master equation.")
@options.output
@options.plot
@options.as_json
@model_options
def exact(
    method: str | None,
    seed: str | None,
    events: str | None,
    tolerance: str | None,
    no_lamb_shift: bool,
    output: str | None,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Solve for the many-body steady state, and measure the error of the kinetic equation."""
    model = read_model(given)
    values = keep_apart(model, read_words(words), "method", "seed", "events", "lamb_shift")
    with progress_bar("solving") as progress:
        state = sk.exact(
            model,
            method=method,
            seed=seed,
            events=events,
            tolerance=tolerance,
            lamb_shift=not no_lamb_shift,
            progress=progress,
            parameters=values,
        )
    emit(state, as_json, plot=plot, output=output)
