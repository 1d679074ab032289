"""The leads, the pump and the loss as the many-body states see them: operators b, and rates by transition energy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import psi

from symkin._types import Array, Mask, Matrix
from symkin.model.leads import Contact
from symkin.model.sources import Source
from symkin.model.system import System

_COLD = 1e-12  # of the distance from μ: at a lower T the shift is that of T = 0 to all digits, and ψ could overflow


@dataclass(frozen=True)
class Operators:
    """Independent operators: b of each of the `sites` (of all if there are none), or √rate·a of each mode."""

    sites: tuple[int, ...] = ()
    by_mode: tuple[float, ...] = ()

    def amplitudes(self, functions: Matrix) -> Matrix:
        """Return a row for each operator, with its amplitude on each mode."""
        if self.by_mode:
            return np.asarray(np.diag(np.sqrt(self.by_mode))[np.flatnonzero(self.by_mode)])
        return functions[np.array(self.sites) - 1] if self.sites else functions


@dataclass(frozen=True, eq=False)
class Port:
    """A lead, the pump or the loss. Its rates are in the unit χ²."""

    part: Contact | Source
    system: System

    @property
    def name(self) -> str:
        return self.part.name

    @property
    def lead(self) -> Contact | None:
        return self.part if isinstance(self.part, Contact) else None

    @cached_property
    def mu(self) -> float:
        return self.lead.mu(self.system.values) if self.lead else 0.0

    @cached_property
    def temperature(self) -> float | None:
        return self.lead.temperature(self.system.values) if self.lead else None

    @property
    def _rate(self) -> Source:
        return self.part.rate if isinstance(self.part, Contact) else self.part

    @cached_property
    def operators(self) -> Operators:
        if isinstance(self.part, Contact):
            return Operators(sites=self.part.sites)
        if self.part.is_list:
            return Operators(by_mode=tuple(self.part.at(np.zeros(int(self.system.modes)), self.system.values).tolist()))
        return Operators()

    @property
    def acts(self) -> bool:
        if self._rate.is_list:
            return any(self.operators.by_mode)
        return not self._rate.is_constant or bool(self.strength(np.zeros(1))[0])

    @property
    def varies(self) -> bool:
        """Whether its strength depends on the energy."""
        return not (self._rate.is_list or self._rate.is_constant)

    @property
    def goes_both_ways(self) -> bool:
        """Whether all its rates are above 0, even where they underflow."""
        return bool(self.temperature) and self._rate.is_constant

    def strength(self, energies: Array) -> Array:
        """Return Γ or P. A list has its rates in the operators."""
        rates = np.ones_like(energies) if self._rate.is_list else self._rate.at(energies, self.system.values)
        return np.asarray(rates / self.system.values["chi"] ** 2)

    def is_below_mu(self, energies: Array, rounding: float) -> Mask:
        """Tell the energies at which a lead would hold an infinite or a negative number of bosons."""
        return np.asarray((energies <= self.mu + rounding) & (self.lead is not None and self.system.sigma > 0))

    def rates(self, energies: Array) -> Array:
        """Return the rates at which a particle of each energy enters, and below them those at which it leaves."""
        if self.lead:
            values = self.system.values
            return np.asarray(np.array(self.lead.rates(energies, values, self.system.sigma)) / values["chi"] ** 2)
        return np.outer([self.name == "pump", self.name == "loss"], self.strength(energies))

    def lacks_shift(self, *, is_free: bool) -> bool:
        """Tell whether it has a Lamb shift that `shift` does not give.

        White noise has none. Free particles feel only the Hilbert transform of Γ, as f cancels between in and out.
        """
        if self._rate.is_list:
            return False
        return not self._rate.is_constant or (self.lead is not None and self.system.sigma > 0 and not is_free)

    def shift(self, energies: Array, rounding: float) -> Array | None:
        """Return s for a lead of fermions with a constant Γ, which is the same for entering and for leaving:

            s(ε) = (Γ/2π) Re ψ(1/2 + i(ε − μ)/2πT) + const

        The constant, which grows with the lead's band width, multiplies b†b + bb† = 1. What is left is the exchange
        field of Braun, König and Martinek, Phys. Rev. B 70, 195345 (2004).
        """
        if self.temperature is None or self.system.sigma > 0 or not self._rate.is_constant:
            return None
        excess = np.maximum(np.abs(energies - self.mu), max(rounding, np.finfo(float).tiny / _COLD))
        width = np.maximum(2 * np.pi * self.temperature, _COLD * excess)
        return np.asarray(self.strength(energies) / (2 * np.pi) * (psi(0.5 + 1j * excess / width).real + np.log(width)))


def ports_of(system: System) -> list[Port]:
    """Return those that act."""
    for lead in system.dynamics.leads:
        lead.check_fits(system.modes)
    parts: list[Contact | Source] = [*system.dynamics.sources, *system.dynamics.leads]
    ports = [Port(part, system) for part in parts]
    return [port for port in ports if port.acts]
