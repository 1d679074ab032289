"""symkin steady."""

from typing import Any

import click

import symkin as sk
from symkin.cli import options
from symkin.cli.options import EPILOG, check_figure, model_options, read_list, read_model, read_words
from symkin.cli.output import emit


@click.command(epilog=EPILOG)
@click.option("--tolerance", metavar="TOL", default="1e-10", show_default=True, help="The accuracy asked for.")
@click.option("--at", metavar="W1,W2,...", help="For L=inf: report the occupations at these energies.")
@options.plot
@options.as_json
@model_options
def steady(
    tolerance: Any, at: str | None, plot: str | None, as_json: bool, words: tuple[str, ...], **given: Any
) -> None:
    """Solve for the steady state directly."""
    import numpy as np

    from symkin.results import plain, to_json

    check_figure(plot)
    energies = None if at is None else np.sort(np.atleast_1d(read_list(at, "--at")))
    state = sk.steady_state(read_model(given), tolerance=tolerance, **read_words(words))
    if energies is None:
        emit(state, as_json, plot)
        return
    values = {"energies": energies, "occupations": state.at(energies)}
    table = "".join(f"{energy:>16.12g}  {n:.12g}\n" for energy, n in zip(*values.values(), strict=True))
    emit(state, as_json, plot, to_json(state.to_dict() | {"at": plain(values)}) if as_json else table)
