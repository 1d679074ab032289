"""How a parameter is spelt in generated code, so that no name can clash with another or with the language.

A parameter's name starts with a letter and has no two underscores in a row. Ours start with an underscore.
"""

import keyword
from collections.abc import Sequence

MODULES = ("np", "mpmath")
# The keywords of C99 to C23 and of GNU C, and the macros of compilers and standard headers that are not in capitals.
_C_WORDS = frozenset(
    """alignas alignof asm auto bool break case char const constexpr continue default do double else entry enum extern
    false float for goto if inline int long nullptr register restrict return short signed sizeof static static_assert
    struct switch thread_local true typedef typeof typeof_unqual union unsigned void volatile while
    I complex errno i386 imaginary linux math_errhandling mips noreturn sparc stderr stdin stdout sun unix""".split()  # noqa: SIM905
)


def python_name(name: str) -> str:
    """Return the keyword argument for a parameter: its name, with an underscore after a keyword of Python."""
    return f"{name}_" if keyword.iskeyword(name) else name


def local_name(name: str) -> str:
    """Return the variable for a parameter, in a function that needs the modules that the code imports."""
    return f"{name}__" if name in MODULES else python_name(name)


def c_fields(names: Sequence[str]) -> dict[str, str]:
    """Return the field for each parameter: its name, with underscores after one that C may own."""
    owned = [name for name in names if name in _C_WORDS or (name.isupper() and len(name) > 2)]
    fields = {name: name for name in names if name not in owned}
    for name in owned:
        field = f"{name}_"
        while field in fields.values():
            field += "_"
        fields[name] = field
    return {name: fields[name] for name in names}
