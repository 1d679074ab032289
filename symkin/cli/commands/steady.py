"""symkin steady."""

from typing import Any

import click

import symkin as sk
from symkin import limits
from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options, read_model
from symkin.cli.options import EPILOG, keep_apart, read_list, read_words
from symkin.cli.output import emit
from symkin.errors import InputError


@command(
    "symkin steady Delta=-3 kappa=0.5 L=20 N=10 -o state.csv",
    "symkin steady --digits 40 Delta=-3 kappa=1 L=6 N=3",
    "symkin steady --spectrum ohmic T=1 L=inf nu=0.5 --at -1,0,1",
    "symkin steady --spectrum ohmic T=0.5 chi=1 L=6 --pump 0,0,0,0,0,0.3 --loss 0.1",
    epilog=f"{EPILOG} N=inf gives Bose selection.",
)
@click.option(
    "--tolerance", metavar="TOL", help="The accuracy asked for. Default: 1e-10; 1e-6 for L=inf with finite collisions."
)
@options.digits(limits.DIGITS, "Give each occupation to D significant digits, and prove them.")
@click.option("--at", metavar="W1,W2,...", help="For L=inf: report the occupations at these energies.")
@options.output
@options.plot
@options.as_json
@model_options
def steady(
    tolerance: str | None,
    digits: int | None,
    at: str | None,
    output: str | None,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Solve for the steady state directly, with its heat currents and other observables."""
    if at is not None and output is not None and output.lower().endswith(".npz"):
        raise InputError("with --at, the file of -o must end in .csv or .json")
    if at is not None:
        read_list(at, "--at")  # refuse a faulty list before the solve
    model, values = read_model(given), read_words(words)
    state = sk.steady_state(model, tolerance=tolerance, digits=digits, parameters=keep_apart(model, values, "digits"))
    if at is None:
        emit(state, as_json, plot=plot, output=output)
    else:
        _emit_at(state, at, as_json, plot=plot, output=output)


def _emit_at(state: "sk.SteadyState", at: str, as_json: bool, *, plot: str | None, output: str | None) -> None:
    """Report a continuum at the user's energies, in place of its quadrature nodes."""
    import numpy as np

    from symkin.files import write_atomically
    from symkin.results import plain, to_json
    from symkin.tables.writer import csv_text

    listed = np.atleast_1d(read_list(at, "--at"))
    energies = np.sort(listed)
    occupations = state.at(energies)
    entries: dict[str, Any] = {"energies": energies, "occupations": occupations}
    columns: dict[str, Any] = {"energy": energies, "occupation": occupations}
    cells, verdict = [f"{n:.12g}" for n in occupations], ""
    if state.digits is not None:
        written = listed.tolist() if ":" in at else at.split(",")
        cells = list(state.precise_at([written[place] for place in np.argsort(listed)]).decimals)
        entries["occupations"] = columns["occupation"] = np.array(cells, dtype=float)
        entries["precise_occupations"] = columns["precise_occupation"] = cells
        verdict = f"\nRelative error about {state.precise_error}. Not proven: {state.why_unproven}.\n"
    document = to_json(state.to_dict() | {"at": plain(entries)})
    if output is not None:
        write_atomically(output, csv_text(columns) if output.lower().endswith(".csv") else document)
    table = "".join(f"{energy:>16.12g}  {cell}\n" for energy, cell in zip(energies, cells, strict=True))
    emit(state, as_json, plot=plot, text=document if as_json else table + verdict)
