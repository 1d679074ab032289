"""The terms of the kinetic equation, as a model gives them."""

from typing import Protocol


class Process(Protocol):
    """A part of a model that adds a term to the equation, beside scattering, the pump and the loss."""

    @property
    def name(self) -> str: ...
