"""symkin derive."""

from typing import Any

import click

import symkin as sk
from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options
from symkin.cli.options import SYMBOLIC_EPILOG, read_theory
from symkin.errors import InputError


@command(
    "symkin derive --order 4",
    "symkin derive --spectrum thermal-cavity --statistics fermi --latex",
    epilog=SYMBOLIC_EPILOG,
)
@click.option("--order", metavar="K", type=int, default=2, show_default=True, help="The last order.")
@click.option("--latex", is_flag=True, help="Print a LaTeX document.")
@click.option("--resum", is_flag=True, help="Also print the Padé approximant of the exponent (to order 8).")
@options.scheme
@options.transient
@options.initial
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
    theory = read_theory(order, scheme, words, given)
    pade = {"pade": readable(theory.pade)} if resum else {}
    if latex:
        click.echo(sk.generate(theory, "latex"), nl=False)
    elif as_json:
        click.echo(to_json(theory.to_dict() | pade), nl=False)
    else:
        click.echo(
            f"{theory}" + "".join(f"\n\nPadé approximant\n  phi(omega) - phi(0) = {text}" for text in pade.values())
        )
