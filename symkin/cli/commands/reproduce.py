"""symkin reproduce."""

import click

from symkin.cli.command import command
from symkin.cli.output import progress_bar


@command("symkin reproduce --check")
@click.option("--check", "only_check", is_flag=True, help="Write nothing, and exit 1 if the folder is stale.")
@click.option("-o", "--output", metavar="FOLDER", default="generated", show_default=True, help="Where the files are.")
def reproduce(only_check: bool, output: str) -> int:
    """Rewrite generated/: the paper's formulas and figures, derived again."""
    from symkin.cli.reproduction import reproduce as run

    with progress_bar("reproducing") as progress:
        lines, is_current = run(output, only_check, progress)
    click.echo("\n".join(lines))
    return 0 if is_current else 1
