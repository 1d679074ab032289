"""symkin generate."""

from typing import Any

import click

from symkin.cli import options
from symkin.cli.command import command
from symkin.cli.model_options import file_words, model_options
from symkin.cli.options import SYMBOLIC_EPILOG, read_theory


@command("symkin generate --order 4 --target c -o series.c", epilog=SYMBOLIC_EPILOG)
@click.option("--order", metavar="K", type=int, default=2, show_default=True, help="The last order.")
@click.option("--target", metavar="NAME", default="numpy", help="numpy (default), mpmath, c, mathematica or latex.")
@click.option("-o", "--output", metavar="FILE", help="The file to write. Default: standard output.")
@options.scheme
@options.transient
@options.initial
@model_options
def generate(order: int, target: str, output: str | None, scheme: str, words: tuple[str, ...], **given: Any) -> None:
    """Write the series as a stand-alone source file."""
    from symkin.files import check_writable, write_atomically
    from symkin.theory.generation import source_for

    if output is not None:
        check_writable(output)
    source = source_for(read_theory(order, scheme, words, given), target, file_words(given))
    if output is None:
        click.echo(source, nl=False)
    else:
        write_atomically(output, source)
