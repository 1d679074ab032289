"""What a result keeps of a spectrum that is a Python function, which may give other values by the time it is asked.

A closure in a loop does that, and so does an object whose temperature is changed. As long as the function agrees with
the snapshot it is used itself, and else the snapshot takes its place.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array
from symkin.errors import InputError
from symkin.migrations import Json
from symkin.model.functions import SpectrumFunction
from symkin.model.model import Model, setup_of
from symkin.model.noise import Noise
from symkin.model.system import System
from symkin.numerics.kernels.panels import POINTS, X, panel_count
from symkin.results.records import Record

_ALWAYS_TABULATED = 300  # levels; for more, an interpolation is the cheaper if there is one
_MOST_TABULATED = 2000  # levels, whose table takes up to 64 MB
_SAMPLES = 2048  # at which the function is asked again
_SAME_VALUE = 1e-13  # a vectorised function may round differently at another place in its array
_SAME_JUMP = 1e-13  # of the band, for energies that were computed again


@dataclass(frozen=True, eq=False)
class _Samples:
    """S at ascending jumps. As it stands, this can only tell that a function has changed."""

    jumps: Array
    values: Array

    def agree_with(self, noise: Noise) -> bool:
        chosen = slice(None, None, 1 + self.jumps.size // _SAMPLES)
        try:
            values = noise(self.jumps.ravel()[chosen])
        except Exception:  # noqa: BLE001  it did not raise before, so it has changed
            return False
        return bool(np.allclose(values, self.values.ravel()[chosen], rtol=_SAME_VALUE, atol=0))

    def __call__(self, omega: Array) -> Array:
        raise InputError(
            "the Python function of the spectrum has changed since this result was computed, and was too rough to "
            "keep: compute the result again, or give the function its numbers as arguments with defaults"
        )


class _Table(_Samples):
    """S at all differences of two energies. Elsewhere it is 0, which rules out the low-rank form."""

    def __call__(self, omega: Array) -> Array:
        slack = _SAME_JUMP * self.jumps[-1]
        places = np.minimum(np.searchsorted(self.jumps, omega), len(self.jumps) - 1)
        is_below = np.abs(self.jumps[places - 1] - omega) < np.abs(self.jumps[places] - omega)
        places = places - is_below
        return np.where(np.abs(self.jumps[places] - omega) <= slack, self.values[places], 0.0)


class _Interpolation(_Samples):
    """S at the Chebyshev points of equal panels, with a row for each."""

    def __call__(self, omega: Array) -> Array:
        count, length = len(self.jumps), self.jumps[1, 0] - self.jumps[0, 0]
        places = omega / length + count / 2
        owners = np.clip(places.astype(int), 0, count - 1)
        coefficients = chebyshev.chebfit(X, self.values.T, POINTS - 1)
        return np.maximum(chebyshev.chebval(2 * (places - owners) - 1, coefficients[:, owners], tensor=False), 0)


_KINDS = {"samples": _Samples, "table": _Table, "interpolation": _Interpolation}

# A key of _KINDS, the jumps and the values: nothing private, so that a pickle can hold it.
_Snapshot = tuple[str, Array, Array]


def _taken(noise: Noise, system: System, energies: Array) -> _Snapshot:
    width = float(np.ptp(system.band_edges() if system.is_continuum else energies))
    if system.is_continuum or len(energies) > _ALWAYS_TABULATED:
        with suppress(InputError):  # it need not be a rate between the differences of two energies
            if panels := panel_count([noise], width):
                jumps = width / panels * (np.arange(-panels, panels)[:, None] + (X + 1) / 2)
                return "interpolation", jumps, noise(jumps)
    if len(energies) <= _MOST_TABULATED and not system.is_continuum:
        jumps = np.unique(energies - energies[:, None])
        return "table", jumps, noise(jumps)
    some = energies[:: 1 + len(energies) // _SAMPLES]
    jumps = np.union1d(some - energies[0], some - energies[-1])
    return "samples", jumps, noise(jumps)


class Observed(Record):
    """Part of a result whose observables are computed on demand, from the spectra as they were when it was made."""

    model: Model
    parameters: Mapping[str, float]
    energies: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        setup, snapshots = setup_of(self.model), {}
        for bath in setup.dynamics.baths:
            if bath.spectrum.function is not None and not bath.spectrum.is_lost:
                system = setup.system_at(self.parameters)
                if (noise := bath.noise(system.values)).strength > 0:
                    snapshots[bath.name] = _taken(replace(noise, strength=1.0), system, np.unique(self.energies))
        vars(self)["_snapshots"] = snapshots

    def __getstate__(self) -> Json:
        snapshots = vars(self)["_snapshots"]
        return super().__getstate__() | ({"snapshots": snapshots} if snapshots else {})

    def __setstate__(self, state: Json) -> None:
        super().__setstate__(state)
        vars(self)["_snapshots"] |= state.get("snapshots", {})


def as_it_was(result: Observed, system: System) -> System:
    """Return the system of a result: itself if no function has changed, and else with snapshots in their place."""
    baths = list(system.dynamics.baths)
    for place, bath in enumerate(baths):
        if bath.name in vars(result)["_snapshots"] and not bath.spectrum.is_lost:
            kind, jumps, values = vars(result)["_snapshots"][bath.name]
            samples = _KINDS[kind](jumps, values)
            if not samples.agree_with(Noise(bath.spectrum, system.values)):
                baths[place] = replace(bath, spectrum=replace(bath.spectrum, function=SpectrumFunction(samples)))
    if tuple(baths) == system.dynamics.baths:
        return system
    return replace(system, dynamics=replace(system.dynamics, baths=tuple(baths)))
