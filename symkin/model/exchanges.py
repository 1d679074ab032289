"""What brings particles into the levels and takes them out: the pump, the loss and the leads, each by itself."""

from dataclasses import dataclass, replace

from symkin._types import Array
from symkin.model.levels import Levels


@dataclass(frozen=True, eq=False, kw_only=True)
class Exchange:
    """It adds gain·(1 + σn) − loss·n to dn/dt, and a particle that enters brings the heat `energies` − `mu`.

    The arrays are [line, level], and the rates in the unit χ². A static model has one line, and a driven one a line
    for each sideband. The `decay` is loss − σ·gain, which as a difference would cancel for a lead with many bosons.
    The pump and the loss have no `temperature`.
    """

    name: str
    energies: Array
    gain: Array
    loss: Array
    decay: Array
    mu: float = 0.0
    temperature: float | None = None
    doubt: str = ""

    @property
    def is_lead(self) -> bool:
        return self.temperature is not None

    def split(self, levels: Levels) -> "Exchange":
        """Return the exchange with one level for each mode."""
        energies, gain, loss, decay = map(levels.per_mode, (self.energies, self.gain, self.loss, self.decay))
        return replace(self, energies=energies, gain=gain, loss=loss, decay=decay)
