"""What a result keeps of a spectrum, a pump or a loss that is a Python function, which may give other values later.

A closure in a loop does that, and so does an object whose temperature is changed. As long as the function agrees with
the snapshot it is used itself, and else the snapshot takes its place.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array
from symkin.errors import InputError
from symkin.kinetic.kernels.panels import POINTS, X, on_own_panels, panel_count
from symkin.migrations import Json
from symkin.model.functions import SpectrumFunction
from symkin.model.model import Model, setup_of
from symkin.model.noise import FUNCTION_PIECES, Noise
from symkin.model.sources import Source
from symkin.model.system import System
from symkin.results.records import Record

_ALWAYS_TABULATED = 300  # levels, up to which the solvers too evaluate every rate. For more, interpolating is cheaper
_MOST_TABULATED = 2000  # levels, whose table of a spectrum takes up to 64 MB, which each result would carry
_SAMPLED_LEVELS = 256  # their differences cover the jumps about as finely as the solvers sample a function
# A vectorised function may round differently at another place in its array, and exp(x) magnifies that by x, up to 700.
_SAME_VALUE = 1e-13
_SAME_PLACE = 1e-13  # relative: energies that an eigensolver computes again may differ by hundreds of roundings
_INTERPOLATED = 1e-11  # 25 times the tolerance of the panels, which is relative to the values nearby and not to each
_PIECES = 256  # of the band, for a pump or a loss. A free choice: it takes 115 kB, and is checked at the nodes

Function = Callable[[Array], Array]
# A key of _KINDS, the places and the values: nothing private, so that a pickle can hold it.
_Snapshot = tuple[str, Array, Array]


def _gives(function: Function, places: Array, values: Array, *, rtol: float) -> bool:
    try:
        return bool(np.allclose(function(places), values, rtol=rtol, atol=0))
    except Exception:  # noqa: BLE001  it did not raise before, so it has changed
        return False


@dataclass(frozen=True, eq=False)
class _Samples:
    """A function at ascending places. As it stands, this can only tell that the function has changed."""

    places: Array
    values: Array

    def agree_with(self, function: Function) -> bool:
        return _gives(function, self.places, self.values, rtol=_SAME_VALUE)

    def __call__(self, omega: Array) -> Array:
        raise InputError(
            "a Python function of the model has changed since this result was computed, and was too rough to keep: "
            "compute the result again, or give the function its numbers as arguments with defaults"
        )


class _Table(_Samples):
    """All the values that a finite system needs. Elsewhere it is 0, which rules out the low-rank form of a spectrum."""

    def __call__(self, omega: Array) -> Array:
        above = np.minimum(np.searchsorted(self.places, omega), len(self.places) - 1)
        nearest = above - (np.abs(self.places[above - 1] - omega) < np.abs(self.places[above] - omega))
        is_listed = np.abs(self.places[nearest] - omega) <= _SAME_PLACE * np.abs(self.places).max()
        return np.where(is_listed, self.values[nearest], 0.0)


class _Interpolation(_Samples):
    """The values at the Chebyshev points of adjoining panels, with a row for each."""

    def agree_with(self, function: Function) -> bool:
        """A narrow change can lie between the points, so the function is also sampled as finely as the solvers do."""
        between = np.linspace(self.places.min(), self.places.max(), FUNCTION_PIECES)
        return super().agree_with(function) and _gives(function, between, self(between), rtol=_INTERPOLATED)

    @cached_property
    def _coefficients(self) -> Array:
        return np.asarray(chebyshev.chebfit(X, self.values.T, POINTS - 1))

    def __call__(self, omega: Array) -> Array:
        first, last = self.places[:, 0], self.places[:, -1]
        middles, halves = (first + last) / 2, (last - first) / np.ptp(X)
        owners = np.searchsorted((middles + halves)[:-1], omega)
        x = (omega - middles[owners]) / halves[owners]
        return np.maximum(on_own_panels(self._coefficients, owners=owners, x=x), 0)


_KINDS = {"samples": _Samples, "table": _Table, "interpolation": _Interpolation}


def _interpolation(function: Function, cuts: Array) -> _Snapshot:
    places = cuts[:-1, None] + np.diff(cuts)[:, None] * (X + 1) / 2
    return "interpolation", places, function(places)


def _of_spectrum(noise: Noise, system: System, energies: Array) -> _Snapshot:
    width = float(np.ptp(system.band_edges() if system.is_continuum else energies))
    if system.is_continuum or len(energies) > _ALWAYS_TABULATED:
        with suppress(InputError):  # it need not be a rate between the differences of two energies
            if panels := panel_count([noise], width):
                return _interpolation(noise, np.linspace(-width, width, 2 * panels + 1))
    if len(energies) <= _MOST_TABULATED and not system.is_continuum:
        jumps = np.unique(energies - energies[:, None])
        return "table", jumps, noise(jumps)
    some = energies[:: 1 + len(energies) // _SAMPLED_LEVELS]
    jumps = np.unique(some - some[:, None])
    return "samples", jumps, noise(jumps)


def _of_source(source: Source, system: System, energies: Array) -> _Snapshot:
    rates = source.at(energies, system.values)
    if not system.is_continuum:
        return "table", energies, rates
    low, high = system.band_edges()
    snapshot = _interpolation(partial(source.at, values=system.values), np.linspace(low, high, _PIECES + 1))
    is_faithful = np.allclose(_Interpolation(*snapshot[1:])(energies), rates, rtol=_INTERPOLATED, atol=0)
    return snapshot if is_faithful else ("samples", energies, rates)


def _is_at_hand(function: SpectrumFunction | None) -> bool:
    return function is not None and not function.is_lost


def _functions(system: System) -> dict[str, Function]:
    """Return the Python functions of the reservoirs, the pump and the loss, by name."""
    baths = [bath for bath in system.dynamics.baths if _is_at_hand(bath.spectrum.function)]
    sources = [source for source in system.dynamics.sources if _is_at_hand(source.function)]
    acting = [bath for bath in baths if bath.noise(system.values).strength > 0]
    spectra: dict[str, Function] = {bath.name: Noise(bath.spectrum, system.values) for bath in acting}
    return spectra | {source.name: partial(source.at, values=system.values) for source in sources}


def _with_functions(system: System, functions: Mapping[str, Function]) -> System:
    """Return the system with these in place of its functions of the same names."""
    dynamics, given = system.dynamics, {name: SpectrumFunction(function) for name, function in functions.items()}
    baths = tuple(
        replace(bath, spectrum=replace(bath.spectrum, function=given[bath.name])) if bath.name in given else bath
        for bath in dynamics.baths
    )
    pump, loss = (
        replace(source, function=given[source.name]) if source and source.name in given else source
        for source in (dynamics.pump, dynamics.loss)
    )
    return replace(system, dynamics=replace(dynamics, baths=baths, pump=pump, loss=loss))


def _at_energies(system: System, energies: Array) -> dict[str, _Snapshot]:
    sources = {source.name: source for source in system.dynamics.sources}
    return {
        name: _of_spectrum(function, system, energies)
        if isinstance(function, Noise)
        else _of_source(sources[name], system, energies)
        for name, function in _functions(system).items()
    }


def _at_sidebands(system: System) -> dict[str, _Snapshot]:
    """The energies of a driven system's jumps are those at which its network asks for the functions."""
    if not (functions := _functions(system)):
        return {}
    asked = {name: [np.empty(0)] for name in functions}

    def noting(name: str) -> Function:
        def function(omega: Array) -> Array:
            values = functions[name](omega)
            asked[name].append(np.ravel(omega))
            return values

        return function

    _with_functions(system, {name: noting(name) for name in functions}).network.matrix()
    snapshots = {}
    for name, function in functions.items():
        if (places := np.unique(np.concatenate(asked[name]))).size:
            step = 1 + len(places) // _MOST_TABULATED**2
            snapshots[name] = "table" if step == 1 else "samples", places[::step], function(places[::step])
    return snapshots


class Observed(Record):
    """Part of a result whose observables are computed on demand, from the functions as they were when it was made."""

    model: Model
    parameters: Mapping[str, float]
    energies: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        system = setup_of(self.model).system_at(self.parameters)
        if system.dynamics.modulation is None:
            vars(self)["_snapshots"] = _at_energies(system, np.unique(self.energies))
        else:
            vars(self)["_snapshots"] = _at_sidebands(system)

    def __getstate__(self) -> Json:
        snapshots = vars(self)["_snapshots"]
        return super().__getstate__() | ({"snapshots": snapshots} if snapshots else {})

    def __setstate__(self, state: Json) -> None:
        super().__setstate__(state)
        vars(self)["_snapshots"] |= state.get("snapshots", {})


def as_it_was(result: Observed, system: System) -> System:
    """Return the system of a result: itself if no function has changed, and else with snapshots in their place."""
    snapshots: dict[str, _Snapshot] = vars(result)["_snapshots"]
    if not snapshots:
        return system
    functions: dict[str, Function] = {bath.name: Noise(bath.spectrum, system.values) for bath in system.dynamics.baths}
    functions |= {source.name: partial(source.at, values=system.values) for source in system.dynamics.sources}
    kept = {name: _KINDS[kind](places, values) for name, (kind, places, values) in snapshots.items()}
    changed = {name: samples for name, samples in kept.items() if not samples.agree_with(functions[name])}
    return _with_functions(system, changed) if changed else system
