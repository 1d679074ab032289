"""What brings particles into the levels and takes them out: the pump, the loss and the leads, each by itself."""

from dataclasses import dataclass, replace

import numpy as np

from symkin._types import Array, Values
from symkin.model.leads import Contact
from symkin.model.levels import Levels
from symkin.model.sources import Source

Lines = tuple[Array, Array]  # the energies [line, level] at which a particle enters a level, and their weights


@dataclass(frozen=True, eq=False, kw_only=True)
class Exchange:
    """It adds gain·(1 + σn) − loss·n to dn/dt, and a particle that enters brings the heat `energies` − `mu`.

    The arrays are [line, level], and the rates in the unit χ². A static model has one line, and a driven one a line
    for each sideband. The pump and the loss have no `temperature`.
    """

    name: str
    energies: Array
    gain: Array
    loss: Array
    mu: float = 0.0
    temperature: float | None = None

    @property
    def is_lead(self) -> bool:
        return self.temperature is not None

    def split(self, levels: Levels) -> "Exchange":
        """Return the exchange with one level for each mode."""
        energies, gain, loss = map(levels.per_mode, (self.energies, self.gain, self.loss))
        return replace(self, energies=energies, gain=gain, loss=loss)


def of_source(source: Source, lines: Lines, values: Values) -> Exchange:
    """Return the pump or the loss. Its formula need not hold at a line without weight."""
    energies, weights = lines
    rates, has_weight = np.zeros(weights.shape), weights > 0
    rates[has_weight] = weights[has_weight] * source.at(energies[has_weight], values) / values["chi"] ** 2
    nothing = np.broadcast_to(0.0, rates.shape)
    gain, loss = (rates, nothing) if source.name == "pump" else (nothing, rates)
    return Exchange(name=source.name, energies=energies, gain=gain, loss=loss)


def of_lead(lead: Contact, lines: Lines, values: Values, sigma: int) -> Exchange:
    energies, weights = lines
    rates, has_weight = np.zeros((2, *weights.shape)), weights > 0
    rates[:, has_weight] = weights[has_weight] * lead.rates(energies[has_weight], values, sigma) / values["chi"] ** 2
    return Exchange(
        name=lead.name,
        energies=energies,
        gain=rates[0],
        loss=rates[1],
        mu=lead.mu(values),
        temperature=lead.temperature(values),
    )
