"""symkin derive."""

from typing import Any

import click

from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options
from symkin.cli.options import SYMBOLIC_EPILOG, read_theory
from symkin.errors import InputError

_WHOLE_JSON = (
    "--json goes with neither --only nor --symbols, unless --only names an observable: it holds the whole derivation, "
    "in fixed symbols"
)


@command(
    "symkin derive --order 4",
    "symkin derive --only psi4 --symbols compact --latex",
    "symkin derive --only energy --order 3",
    "symkin derive --spectrum thermal-cavity --statistics fermi --latex",
    epilog=SYMBOLIC_EPILOG,
)
@click.option("--order", metavar="K", type=int, default=2, show_default=True, help="The last order.")
@click.option(
    "--only",
    metavar="NAME",
    help="Print one quantity, to paste: psi4, exponent, n2, definitions, energy, mu, 'mean(omega^2)', ...",
)
@click.option(
    "--symbols",
    metavar="NAME",
    default="default",
    help="compact: in the pieces beta0, b2, ... of the spectrum. plain: in its own parameters.",
)
@click.option("--latex", is_flag=True, help="Print a LaTeX document, or with --only an equation.")
@click.option("--resum", is_flag=True, help="Also print the Padé approximant of the exponent (to order 8).")
@options.scheme
@options.transient
@options.initial
@options.as_json
@model_options
def derive(
    order: int,
    only: str | None,
    symbols: str,
    latex: bool,
    resum: bool,
    scheme: str,
    as_json: bool,
    words: tuple[str, ...],
    **given: Any,
) -> None:
    """Print the derivation: spectrum, exponent, ODEs and their solutions."""
    from symkin.algebra.coefficient_fields import fresh
    from symkin.formulas.sympy_conversion import readable
    from symkin.model.model import setup_of
    from symkin.printing.text import formula_to_paste
    from symkin.results import to_json
    from symkin.results.wrapping import text_width, wrap_sentences

    if latex and (as_json or resum):
        raise InputError("--latex goes with neither --json nor --resum. --only pade gives the approximant in LaTeX")
    if as_json and only is None and symbols != "default":
        raise InputError(_WHOLE_JSON)
    if resum and only is not None:
        raise InputError("--only does not go with --resum: --only pade gives the approximant")
    theory = read_theory(order, scheme, words, given)
    pade = theory.pade if resum else None
    if as_json and only is None:
        click.echo(to_json(theory.to_dict() | ({} if pade is None else {"pade": readable(pade)})), nl=False)
        return
    report = theory.report(only, symbols=symbols)
    if as_json:
        if not report.is_observable:
            raise InputError(_WHOLE_JSON)
        click.echo(to_json(report.to_dict()), nl=False)
        return
    if latex:
        click.echo(report.latex(), nl=False)
        return
    text = report.text()
    if resum:
        approximant = theory.report("pade", symbols=symbols).expression
        phi = fresh("phi", setup_of(theory.model).names)
        text += "\n\nPadé approximant\n" + formula_to_paste(approximant, text_width(), f"  {phi}(omega) - {phi}(0) = ")
    click.echo(text)
    if only is not None:  # the output stays a formula, for a pipe
        for note in report.notes:
            click.echo(wrap_sentences(note, text_width()), err=True)
