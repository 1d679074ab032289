"""How a parameter is spelt in generated Python."""

import keyword


def python_name(name: str) -> str:
    """Return the name, with an underscore after a keyword or a module that the code imports."""
    return f"{name}_" if keyword.iskeyword(name) or name in ("np", "mpmath") else name
