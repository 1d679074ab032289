"""Stand-alone source files from a theory."""

from importlib import import_module

from symkin.codegen.header import header
from symkin.errors import choose
from symkin.files import PathLike, check_writable, write_atomically
from symkin.theory.derivation import Theory, checked_theory

TARGETS = ("numpy", "mpmath", "c", "mathematica", "latex")


def source_for(theory: Theory, target: str, model_words: list[str] | None = None) -> str:
    target = choose("target", target, TARGETS)
    module = import_module(f"symkin.codegen.{target}_target")
    return str(module.render(theory, header(theory, target, model_words)))


def generate(theory: Theory, /, target: str = "numpy", output: PathLike | None = None) -> str:
    """Return the theory as a stand-alone source file, and write it to `output` if that is given.

    The target is "numpy", "mpmath", "c", "mathematica" or "latex". The same theory always gives the same bytes.

    >>> import symkin as sk
    >>> print(generate(sk.derive(sk.Model(), order=2), "c").splitlines()[2])
    // Order: 2
    """
    if output is not None:
        check_writable(output)
    source = source_for(checked_theory(theory), target)
    if output is not None:
        write_atomically(output, source)
    return source
