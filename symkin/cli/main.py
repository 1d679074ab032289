"""The entry point: one line for each error or warning, and the exit status."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

import click

from symkin._version import __version__
from symkin.cli.commands.approximate import approximate
from symkin.cli.commands.check import check
from symkin.cli.commands.derive import derive
from symkin.cli.commands.evolve import evolve
from symkin.cli.commands.exact import exact
from symkin.cli.commands.generate import generate
from symkin.cli.commands.reproduce import reproduce
from symkin.cli.commands.steady import steady
from symkin.cli.commands.sweep import sweep
from symkin.cli.commands.verify import verify
from symkin.errors import AccuracyWarning, InputError, SolverError

_FAILED = 1  # the usual status of a failure
_BAD_INPUT = 2  # the usual status of a wrong command line, and Click's
_INTERRUPTED = 130  # 128 plus the number of SIGINT, as shells report it

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # at Python's own 700, collecting takes a tenth of the start-up


@click.group(
    commands=[
        check,
        derive,
        steady,
        evolve,
        exact,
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
    with suppress(OSError):  # a full log is no reason to lose the result, or the exit status
        click.echo(f"{kind}: {' '.join(str(message).split())}", err=True)


def _fail(status: int, message: object) -> int:
    _say("error", message)
    return status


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
        except InputError as error:
            return _fail(_BAD_INPUT, error)
        except click.ClickException as error:
            return _fail(_BAD_INPUT, error.format_message())
        except SolverError as error:
            return _fail(_FAILED, error)
        except MemoryError:
            return _fail(_FAILED, "out of memory: lower L or the order")
        except OSError as error:  # Click itself ends quietly on a closed pipe
            return _fail(_FAILED, f"{error.filename or 'cannot write the output'}: {error.strerror or error}")
        except click.Abort:
            advice = "a sweep with -o FILE resumes when it is run again" if "sweep" in arguments else "stopped"
            _say("interrupted", advice)
            return _INTERRUPTED


def _drop_what_cannot_be_written(output: TextIO) -> None:
    """Keep Python from trying again on its way out, and reporting the same failure in its own words."""
    for stream in filter(None, (output, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _buffer_standard_output() -> None:
    """Under PYTHONUNBUFFERED, Python drops the rest of a write that a filling disk cuts short, and reports nothing."""
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        sys.stdout = open(sys.stdout.fileno(), "w", encoding=sys.stdout.encoding, closefd=False)  # noqa: SIM115


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collection would visit every module, only to end the process
    _buffer_standard_output()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # ε on a console that has none
    sys.set_int_max_str_digits(0)  # exact coefficients can be long, and the parser has its own limit
    output = sys.stdout  # at a closed pipe, Click puts a wrapper in its place and exits
    try:
        sys.exit(run(sys.argv[1:]))
    finally:
        _drop_what_cannot_be_written(output)
