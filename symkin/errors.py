"""The three ways in which symkin says that something is wrong."""

from collections.abc import Collection


class InputError(ValueError):
    """The input is invalid or past a limit. The message names the cause and the mend."""


class SolverError(RuntimeError):
    """A computation could not deliver a result that can be trusted."""


class AccuracyWarning(UserWarning):
    """A result is delivered, but it is less accurate or less general than was asked for."""


def unknown(kind: str, name: object, choices: Collection[str]) -> InputError:
    """Return the error for a name that is not among `choices`, with the nearest one as a hint."""
    from difflib import get_close_matches

    lowered = {choice.lower(): choice for choice in choices}
    near = get_close_matches(str(name).lower(), lowered, n=1)
    hint = f"did you mean {lowered[near[0]]}? " if near else ""
    return InputError(f"unknown {kind} {str(name)[:40]!r}: {hint}Choose from {', '.join(choices)}")


def choose(kind: str, name: object, choices: Collection[str]) -> str:
    """Return `name`, in lower case, if it is one of `choices`, and raise an InputError otherwise."""
    if isinstance(name, str) and name.lower() in choices:
        return name.lower()
    raise unknown(kind, name, choices)
