"""Stand-alone source files from a theory."""

from symkin.codegen.header import header
from symkin.errors import InputError, choose
from symkin.files import PathLike, check_writable, write_atomically
from symkin.theory.theory import Theory, parts_of

TARGETS = ("numpy", "mpmath", "c", "mathematica", "latex")


def source_for(theory: Theory, target: str, model_words: list[str] | None = None) -> str:
    """Return the file. `model_words` name the files that the model was read from, for the command in its header."""
    scheme, derivation = parts_of(theory)
    target = choose("target", target, TARGETS)
    if target not in scheme.targets:
        raise InputError(f"the {scheme.name} scheme has no {target} target: choose from {', '.join(scheme.targets)}")
    with derivation.working():
        return scheme.source(derivation, target, header(derivation, target, model_words))


def generate(theory: Theory, /, target: str = "numpy", output: PathLike | None = None) -> str:
    """Return the theory as a stand-alone source file. The same theory always gives the same bytes.

    Parameters
    ----------
    theory
        The result of `derive`.
    target
        "numpy", "mpmath", "c", "mathematica" or "latex".
    output
        A file to write the source to as well.

    Returns
    -------
    str
        The source.

    Examples
    --------
    >>> import symkin as sk
    >>> print(generate(sk.derive(sk.Model(), order=2), "c").splitlines()[2])
    // Order: 2
    """
    if output is not None:
        check_writable(output)
    source = source_for(theory, target)
    if output is not None:
        write_atomically(output, source)
    return source
