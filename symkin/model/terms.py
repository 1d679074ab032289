"""Further terms of the kinetic equation, as a model gives them.

Beside scattering, the pump and the loss, a model may have processes. Each adds h·gain − n·loss to dn/dt, with
h = 1 + σn, where the gain and the loss are any functions of the occupations of all modes. The direct solvers include a
process by the general, dense path, with one level for each mode of a finite system.
"""

from typing import Protocol, runtime_checkable

from symkin._types import Array, Values


class ProcessRates(Protocol):
    """A process among definite modes. Rates are in the unit of the energies: χ² does not multiply them.

    Each method takes one state: n, and h with all its digits. An integration may leave their range by its tolerance.
    """

    def rates(self, n: Array, h: Array) -> tuple[Array, Array]:
        """Return the gain and the loss of each mode. Neither is negative."""

    def derivatives(self, n: Array, h: Array) -> tuple[Array, Array]:
        """Return the matrices ∂gain_a/∂n_b and ∂loss_a/∂n_b, in which h changes with n."""

    def entropy_production(self, n: Array, h: Array) -> float:
        """Return the entropy that the process produces in unit time; inf if a flow has no reverse."""


@runtime_checkable
class Elastic(Protocol):
    """What the rates of a process have beyond `ProcessRates` if it conserves N and the energy.

    It then has no heat current, and the solvers keep their digits however much faster it is than the other terms.
    """

    @property
    def heights(self) -> Array:
        """The energies that it conserves, up to their zero and their unit."""

    def net_flow(self, n: Array, h: Array) -> Array:
        """Return its dn/dt, which conserves both to the rounding of the net flows, and not of the gross ones."""

    def beyond_invariants(self, n: Array, h: Array, worth: Array) -> Array:
        """Return a quantity of each mode less the nearest a + b·heights, of which the process changes nothing."""


class Process(Protocol):
    """A part of a model that adds a term to the equation. Its `name` is the key of its heat current."""

    @property
    def name(self) -> str: ...

    @property
    def conserves_particles(self) -> bool:
        """Whether it leaves N as it is in every state. If not, N is a result, as it is with a pump."""

    def on(self, energies: Array, sigma: int, values: Values) -> ProcessRates:
        """Return the process among modes of these ascending energies, at these values of the parameters."""
