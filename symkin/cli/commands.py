"""The commands. Each imports what it needs only when it runs, so that the others start fast."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import click

import symkin as sk
from symkin.cli import options
from symkin.cli.options import EPILOG, check_figure, model_options, read_list, read_model, read_words
from symkin.cli.output import emit, progress_bar
from symkin.errors import InputError, SolverError


def _theory(order: int, scheme: str, words: tuple[str, ...], given: dict[str, Any]) -> Any:
    return sk.derive(read_model(given), order, scheme=scheme, **read_words(words))


@click.command(epilog="Given parameters become exact numbers. The band is the infinite one unless L= is given.")
@click.option("--order", metavar="K", type=int, default=2, show_default=True, help="The last order.")
@click.option("--latex", is_flag=True, help="Print a LaTeX document.")
@click.option("--resum", is_flag=True, help="Also print the Padé approximant of the exponent (to order 8).")
@options.scheme
@options.as_json
@model_options
def derive(
    order: int, latex: bool, resum: bool, scheme: str, as_json: bool, words: tuple[str, ...], **given: Any
) -> None:
    """Print the derivation: spectrum, exponent, ODEs and their solutions."""
    from symkin.formulas.sympy_conversion import readable
    from symkin.results import to_json

    if latex and (as_json or resum):
        raise InputError("--latex goes with neither --json nor --resum")
    theory = _theory(order, scheme, words, given)
    pade = {"pade": readable(theory.pade)} if resum else {}
    if latex:
        click.echo(sk.generate(theory, "latex"), nl=False)
    elif as_json:
        click.echo(to_json(theory.to_dict() | pade), nl=False)
    else:
        click.echo(
            f"{theory}" + "".join(f"\n\nPadé approximant\n  phi(omega) - phi(0) = {text}" for text in pade.values())
        )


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


@click.command(epilog=EPILOG)
@click.option("--times", metavar="T1,T2,...", required=True, help="In 1/J: a list, or FIRST:LAST:COUNT[:log].")
@click.option("--initial", metavar="FILE", help="Occupations, alone or beside their energies. Default: uniform.")
@click.option("--loss", metavar="GAMMA", default="0", help="A uniform loss rate: N falls as exp(-GAMMA t).")
@click.option("--tolerance", metavar="TOL", default="1e-8", show_default=True, help="The relative error of one step.")
@options.plot
@options.as_json
@model_options
def evolve(
    times: str,
    initial: str | None,
    loss: Any,
    tolerance: Any,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Follow the occupations in time."""
    from symkin.model.model import setup_of

    check_figure(plot)
    model, moments, values = read_model(given), read_list(times, "--times"), read_words(words)
    if "Gamma" in values and "Gamma" not in setup_of(model).names:
        raise InputError(f"the loss rate is an option: write --loss {values['Gamma']} in place of Gamma=")
    with progress_bar("evolving") as progress:
        run = sk.evolve(model, moments, initial=initial, loss=loss, tolerance=tolerance, progress=progress, **values)
    emit(run, as_json, plot)


@click.command(epilog=EPILOG)
@click.option("--order", metavar="K", type=int, help="The last order. Default: 8, or 2 for the gradient scheme.")
@click.option("--tolerance", metavar="TOL", help="In place of --order: go on until the error is below this.")
@click.option("--resum", is_flag=True, help="Also resum the series, which reaches past its range.")
@click.option("--form", metavar="NAME", help="exponential, or additive, the default for the gradient scheme.")
@options.scheme
@options.plot
@options.as_json
@model_options
def check(
    order: int | None,
    tolerance: Any,
    resum: bool,
    form: str | None,
    scheme: str,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Derive, generate and evaluate the series, and compare it with the direct solution."""
    from symkin.checks.convergence import check_model

    check_figure(plot)
    emit(check_model(read_model(given), order, tolerance, scheme, resum, form, read_words(words)), as_json, plot)


@click.command(epilog=EPILOG)
@click.option("--order", metavar="K", type=int, help="The last order, up to 200.")
@click.option("--tolerance", metavar="TOL", help="In place of --order: the largest relative error allowed.")
@click.option("--resum/--no-resum", default=True, help="Resum the series (the default), or only add it up.")
@options.plot
@options.as_json
@model_options
def approximate(
    order: int | None,
    tolerance: Any,
    resum: bool,
    plot: str | None,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Evaluate the series with an error estimate, and no direct solution."""
    check_figure(plot)
    emit(
        sk.approximate(read_model(given), order=order, tolerance=tolerance, resum=resum, **read_words(words)),
        as_json,
        plot,
    )


@click.command(epilog=derive.epilog)
@click.option("--order", metavar="K", type=int, default=2, show_default=True, help="The last order.")
@click.option("--target", metavar="NAME", default="numpy", help="numpy (default), mpmath, c, mathematica or latex.")
@click.option("-o", "--output", metavar="FILE", help="The file to write. Default: standard output.")
@options.scheme
@model_options
def generate(order: int, target: str, output: str | None, scheme: str, words: tuple[str, ...], **given: Any) -> None:
    """Write the series as a stand-alone source file."""
    from symkin.codegen.targets import source_for
    from symkin.files import check_writable, write_atomically

    if output is not None:
        check_writable(output)
    source = source_for(_theory(order, scheme, words, given), target, options.file_words(given))
    if output is None:
        click.echo(source, nl=False)
    else:
        write_atomically(output, source)


@click.command(epilog=derive.epilog, context_settings={"ignore_unknown_options": True})  # a formula may start with -
@click.argument("formula")
@click.option(
    "--order", metavar="K", type=int, help="The order to reach. Default: report how far it is right, up to 8."
)
@click.option(
    "--quantity", metavar="NAME", default="exponent", help="exponent (default), beta, beta_eff, or term for n_K."
)
@options.scheme
@options.as_json
@model_options
def verify(
    formula: str, order: int | None, quantity: str, scheme: str, as_json: bool, words: tuple[str, ...], **given: Any
) -> int:
    """Tell through which order a formula is right."""
    if formula.startswith("--") or (order is None and quantity == "term"):
        raise InputError(
            f"no such option: {formula}" if formula.startswith("--") else "give the term's index as --order K"
        )
    if "=" in formula:
        raise InputError("give the formula first, without a left side, and the NAME=VALUE words after it")
    theory = _theory(order if order is not None else 2 if scheme == "gradient" else 8, scheme, words, given)
    verdict = sk.verify(theory, formula, quantity=quantity)
    emit(verdict, as_json)
    return int(verdict.correct_to_order < (order or 0))


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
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


@click.command(epilog=f"An axis is NAME=FIRST:LAST:COUNT, the same with :log, or NAME=A,B,C. {EPILOG}")
@click.option("-o", "--output", metavar="FILE", help="A .csv, .npz or .json file. The same command resumes it.")
@click.option("--order", metavar="K", type=int, default=4, show_default=True, help="Of the consistent series.")
@click.option("--relaxation/--no-relaxation", default=True, help="The relaxation rate takes most of the time.")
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
    """Compare the series with the direct solution on a grid of parameters."""
    import numpy as np

    check_figure(plot)
    model, grid = read_model(given), {name: read_list(text, name) for name, text in read_words(words).items()}
    if plot is not None and sum(np.size(values) > 1 for values in grid.values()) not in (1, 2):
        raise InputError("--plot needs a sweep over one or two parameters")
    with _cluster(scheduler) as executor, progress_bar("sweeping") as progress:
        settings = {"output": output, "executor": executor, "workers": workers, "progress": progress}
        result = sk.sweep(model, order=order, relaxation=relaxation, **settings, **grid)  # type: ignore[arg-type]
    emit(result, as_json, plot)
    return int("ok" not in result.status or any(status.startswith("failed") for status in result.status))


@click.command()
@click.option("--check", "only_check", is_flag=True, help="Write nothing, and exit 1 if the folder is stale.")
@click.option("-o", "--output", metavar="FOLDER", default="generated", show_default=True, help="Where the files are.")
def reproduce(only_check: bool, output: str) -> int:
    """Rewrite generated/: the paper's formulas and figures, derived again."""
    from symkin.cli.reproduction import reproduce as run

    with progress_bar("reproducing") as progress:
        lines, is_current = run(output, only_check, progress)
    click.echo("\n".join(lines))
    return int(not is_current)
