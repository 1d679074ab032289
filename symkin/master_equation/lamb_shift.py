"""The Lamb shift of each reservoir: H_LS = χ² Σ_ω s(ω) A(ω)†A(ω), with s(ω) = (1/2π) P∫ g S(ω')/(ω − ω') dω'.

See Breuer and Petruccione, The Theory of Open Quantum Systems (2002), section 3.3.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from symkin._types import Array
from symkin.master_equation.lorentzians import lorentzians
from symkin.master_equation.principal_value import NoShiftError, principal_value
from symkin.master_equation.transitions import Transitions
from symkin.model.noise import Noise
from symkin.model.reservoirs import Bath
from symkin.precision import SUM_ROUNDING

_ABOVE_ROUNDING = 10 * SUM_ROUNDING  # of s: a closed form stays below this, so a larger error may have one sign
_SAMPLED_FREQUENCIES = 65  # enough for the size of s, and cheap beside the L² frequencies of a large system


def shift_of(noise: Noise, omega: Array) -> tuple[Array, Array]:
    """Return s and its error at the ascending frequencies `omega`, or raise a NoShiftError."""
    formula = noise.spectrum.formula
    lines = None if formula is None else lorentzians(formula, noise.values)
    if lines is None:
        return principal_value(noise, omega)
    terms = noise.strength * np.array([line.shift(omega) for line in lines])
    return terms.sum(axis=0), SUM_ROUNDING * np.abs(terms).sum(axis=0)


def shift_scale(transitions: Transitions, *, room: float) -> float:
    """Return about the largest shift of a mode, in true units. `room` is the largest 1 + σn, which enhances it."""
    system, frequencies = transitions.system, transitions.group_frequencies
    omega = frequencies[np.unique(np.linspace(0, len(frequencies) - 1, _SAMPLED_FREQUENCIES).astype(int))]
    levels, scale = system.eigenmodes.levels, 0.0
    for bath, noise in system.baths.items():
        if bath.coupling.name != "uniform":  # whose transitions never interfere
            overlaps = system.eigenmodes.overlap(bath.coupling).rows(np.arange(len(levels)))
            with suppress(NoShiftError):
                scale += float(np.abs(shift_of(noise, omega)[0]).max() * (overlaps @ levels.counts).max())
    return system.network.unit * room * scale


@dataclass(frozen=True, eq=False, kw_only=True)
class LambShift:
    """`values` and `errors` have s for each group of transitions. `missing` says why other reservoirs have none."""

    values: dict[Bath, Array]
    errors: dict[Bath, Array]
    missing: list[str]

    @classmethod
    def of(cls, transitions: Transitions) -> "LambShift":
        shift = cls(values={}, errors={}, missing=[])
        for bath, noise in transitions.system.baths.items():
            try:
                shift.values[bath], shift.errors[bath] = shift_of(noise, transitions.group_frequencies)
            except NoShiftError as reason:
                shift.missing.append(f"the spectrum of {bath.name} {reason}")
        return shift

    def within_errors(self) -> Iterator[dict[Bath, Array]]:
        """Yield values that are as likely to be right: with errors of random signs, and of one, as a lost tail has."""
        random = np.random.default_rng(0)
        yield {bath: s + random.choice([-1, 1], len(s)) * self.errors[bath] for bath, s in self.values.items()}
        if any(self.errors[bath].max() > _ABOVE_ROUNDING * np.abs(s).max() for bath, s in self.values.items()):
            yield {bath: s + self.errors[bath] for bath, s in self.values.items()}
