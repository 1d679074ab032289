"""symkin verify."""

from typing import Any

import click

import symkin as sk
from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import model_options
from symkin.cli.options import SYMBOLIC_EPILOG, read_theory
from symkin.cli.output import emit
from symkin.errors import InputError

_IN_TIME = ("--transient", "--times", "--initial")
_ONLY_STEADY = (
    "verify covers the series of the steady state, in the consistent, gradient and many-body schemes. For the series "
    "in time, derive --transient prints the terms, and check --times compares them with evolve"
)


@command(
    'symkin verify --order 2 "beta0*omega + b2*omega*(omega^2 + 6*J^2)"',
    epilog=SYMBOLIC_EPILOG,
    context_settings={"ignore_unknown_options": True},
)  # a formula may start with -
@click.argument("formula")
@click.option(
    "--order", metavar="K", type=int, help="The order to reach. Default: report how far it is right, up to 8."
)
@click.option(
    "--quantity",
    metavar="NAME",
    default="exponent",
    help="exponent (default), beta, beta_eff, term for n_K, or an observable such as energy or heat_current_NAME. "
    "Many-body: exponent, occupation, variance, correction.",
)
@options.scheme
@options.as_json
@model_options
def verify(
    formula: str, order: int | None, quantity: str, scheme: str, as_json: bool, words: tuple[str, ...], **given: Any
) -> int:
    """Tell through which order a formula is right."""
    from symkin.schemes.registry import scheme_named

    for option in (word.partition("=")[0] for word in (formula, *words) if word.startswith("--")):
        raise InputError(_ONLY_STEADY if option in _IN_TIME else f"no such option: {option}")
    if order is None and quantity == "term":
        raise InputError("give the term's index as --order K")
    if "=" in formula:
        raise InputError("give the formula first, without a left side, and the NAME=VALUE words after it")
    theory = read_theory(scheme_named(scheme).default_order if order is None else order, scheme, words, given)
    verdict = sk.verify(theory, formula, quantity=quantity)
    emit(verdict, as_json)
    return 1 if verdict.correct_to_order < (order or 0) else 0
