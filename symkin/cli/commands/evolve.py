"""symkin evolve."""

from contextlib import suppress
from typing import Any

import click

import symkin as sk
from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options, read_model
from symkin.cli.options import EPILOG, read_list, read_words
from symkin.cli.output import emit, progress_bar
from symkin.errors import InputError


def _model_and_uniform_loss(given: dict[str, Any]) -> tuple["sk.Model", float]:
    """A number for --loss is the evolution's own `loss`, and like any option it takes the place of the file's."""
    from symkin.formulas.parser import parse_number

    try:
        loss = parse_number(given["loss"] or "", "the loss")
    except InputError:
        return read_model(given), 0.0
    return read_model(given | {"loss": "0"}), loss


def _read_initial(path: str | None) -> "sk.SteadyState | str | None":
    """Return the steady state that the file stores. Any other file is left to be read as a table."""
    if path is not None and path.lower().endswith((".json", ".npz")):
        with suppress(InputError):
            if isinstance(stored := sk.load(path), sk.SteadyState):
                return stored
    return path


@command("symkin evolve --times 1e7:1e11:5:log Delta=-3 kappa=0.5 L=20 -o run.npz", epilog=EPILOG)
@click.option(
    "--times",
    metavar="T1,T2,...",
    required=True,
    help="A list, or FIRST:LAST:COUNT[:log], in the inverse of the unit of energy.",
)
@click.option(
    "--initial",
    metavar="FILE",
    help="Occupations, alone or beside their energies, or a stored steady state. Default: uniform.",
)
@click.option(
    "--tolerance",
    metavar="TOL",
    help="The relative error of one step. Default: 1e-8. For L=inf with finite collisions, of the result: 1e-5.",
)
@options.output
@options.plot
@options.as_json
@model_options
def evolve(
    times: str,
    initial: str | None,
    tolerance: str | None,
    output: str | None,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Follow the occupations in time."""
    from symkin.model.model import setup_of

    model, loss = _model_and_uniform_loss(given)
    moments = read_list(times, "--times")
    values = read_words(words)
    if "Gamma" in values and "Gamma" not in setup_of(model).names:
        raise InputError(f"the loss rate is an option: write --loss {values['Gamma']} in place of Gamma=")
    start = _read_initial(initial)
    with progress_bar("evolving") as progress:
        run = sk.evolve(
            model, moments, initial=start, loss=loss, tolerance=tolerance, progress=progress, parameters=values
        )
    emit(run, as_json, plot=plot, output=output)
