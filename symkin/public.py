"""The mark of what `symkin` exports."""

from typing import TypeVar

Exported = TypeVar("Exported")


def exported(definition: Exported) -> Exported:
    """Make a class or function go by `symkin.NAME`, so that its pickles outlive any move of its module.

    The name must be in `symkin.__all__`.
    """
    definition.__module__ = "symkin"
    return definition
