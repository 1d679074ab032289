"""The entry point: one line for each error or warning, and the exit status."""

import io
import sys
import warnings
from collections.abc import Sequence

import click

from symkin._version import __version__
from symkin.cli.commands.approximate import approximate
from symkin.cli.commands.check import check
from symkin.cli.commands.derive import derive
from symkin.cli.commands.evolve import evolve
from symkin.cli.commands.generate import generate
from symkin.cli.commands.reproduce import reproduce
from symkin.cli.commands.steady import steady
from symkin.cli.commands.sweep import sweep
from symkin.cli.commands.verify import verify
from symkin.errors import AccuracyWarning, InputError, SolverError


@click.group(
    commands=[
        check,
        derive,
        steady,
        evolve,
        approximate,
        generate,
        verify,
        sweep,
        reproduce,
    ],
    context_settings={"help_option_names": ["--help"], "max_content_width": 110},
    epilog="Start with: symkin check. Exit status: 0 done, 1 a solver or a verification failed, 2 bad input.",
)
@click.version_option(__version__, prog_name="symkin")
def cli() -> None:
    """Kinetics of many particles coupled to an engineered reservoir: derived to any order, and checked."""


def _say(kind: str, message: object) -> None:
    click.echo(f"{kind}: {' '.join(str(message).split())}", err=True)


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    said: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = show
        try:
            return int(cli.main(list(arguments) or ["--help"], "symkin", standalone_mode=False) or 0)
        except (InputError, click.ClickException) as error:
            _say("error", error.format_message() if isinstance(error, click.ClickException) else error)
            return 2
        except (SolverError, MemoryError) as error:
            _say("error", error if isinstance(error, SolverError) else "out of memory: lower L or the order")
            return 1
        except click.Abort:
            _say(
                "interrupted",
                "a sweep with -o FILE resumes when it is run again" if "sweep" in arguments else "stopped",
            )
            return 130


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # ε on a console that has none
    sys.set_int_max_str_digits(0)  # exact coefficients can be long, and the parser has its own limit
    sys.exit(run(sys.argv[1:]))
