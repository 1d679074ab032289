"""What tells one sweep from another, so that a file is only ever resumed by the sweep that began it.

A fingerprint is the hash of the question: the model, the parameters, the grid and the options. It is computed as
release 1.0.0 did, and so stays the same while columns and optional model keys are added.

A Python function has no text to hash, and its code does not show what it reads from closures, globals or files. So
its model gets a second hash, of the function's values at every energy difference that the sweep will ask for. Where
those are too many, or the band is a continuum, a fine grid over the band's width stands for them. Under a drive,
wider grids do, as the sidebands reach beyond the band, and the last bits of quasienergies are not to be relied on.

Stored hashes depend on the numbers of samples below: with others, a finished sweep would refuse its own file.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product

import numpy as np

from symkin._types import Array
from symkin.errors import InputError
from symkin.model.model import setup_of
from symkin.model.reservoirs import Bath
from symkin.model.system import System
from symkin.results import plain
from symkin.sweeps.grid import Grid

_SEPARATOR = "-"
_SAMPLES_IN_THE_QUESTION = 18  # as in release 1.0.0. An even number avoids ω = 0, where a function may be 0/0
_MOST_BANDS = 1000  # each is built anew, and still gets 500 of the grid's points
_MOST_DIFFERENCES = 2**24  # all pairs of 4096 levels: as many values as a single dense solve of that size asks for
_GRID_POINTS = 2**19  # shared among the bands. For one, it shows a change as narrow as 4e-6 of the band's width
_BLOCK = 2**20  # values at a time, which is 8 MB: it only bounds the memory
# Times the sum of the band's width, the drive's size and its frequency: further sidebands are faint.
_REACHES = (1, 4, 16)
_FAULTS = (ArithmeticError, RuntimeError, ValueError)  # the sweep records these for the points that meet them


def _functions(system: System) -> list[Bath]:
    return [bath for bath in system.dynamics.baths if bath.spectrum.function is not None]


def _at_rest(system: System) -> Array:
    """Return the energies that a driven system has without its drive."""
    return system.band.modes(int(system.values["L"]), system.values, ()).levels.energies


def _values(bath: Bath, system: System, omega: Array) -> Array:
    """Return g·S as the function itself gives it, which is what stored fingerprints hold."""
    noise = bath.noise(system.values)
    return noise.strength * noise.spectrum(omega, noise.values)


def fingerprint(grid: Grid, order: int, relaxation: bool) -> str:
    question = _hash_of_question(grid, order, relaxation)
    if not grid.system.dynamics.functions:
        return question
    return f"{question}{_SEPARATOR}{_hash_of_function(grid)}"


def question_of(fingerprint: str) -> str:
    """Return the first hash, which is all that format 1 stored."""
    return fingerprint.partition(_SEPARATOR)[0]


def _hash_of_question(grid: Grid, order: int, relaxation: bool) -> str:
    setup = setup_of(grid.model)
    model = {key: value for key, value in setup.to_json().items() if key not in ("parameters", "written")}
    samples = []
    if functions := _functions(grid.system):
        with suppress(*_FAULTS):
            width = grid.system.band_width() if setup.dynamics.modulation is None else np.ptp(_at_rest(grid.system))
            omega = np.linspace(-1, 1, _SAMPLES_IN_THE_QUESTION) * width
            samples = _values(functions[0], grid.system, omega).tolist()
    text = json.dumps(plain([model, dict(sorted(grid.fixed.items())), grid.axes, order, relaxation, samples]))
    return hashlib.sha256(text.encode()).hexdigest()


def _hash_of_function(grid: Grid) -> str:
    digest = hashlib.sha256()
    bands = _distinct_bands(grid)
    for parameters in bands:
        try:
            system = setup_of(grid.model).system_at(parameters)
            sample = _on_levels if system.dynamics.modulation is None else _on_sidebands
            for values in sample(system, share=1 / len(bands)):
                digest.update(values.tobytes())
        except _FAULTS as error:
            digest.update(type(error).__name__.encode())
    return digest.hexdigest()


def _on_levels(system: System, share: float) -> Iterator[Array]:
    for omega in _differences(system, share) if _functions(system) else ():
        yield from (_values(bath, system, omega) for bath in _functions(system))
    for source in system.dynamics.sources:
        if source.function is not None:
            yield source.at(_energies(system, share), system.values)


def _on_sidebands(system: System, share: float) -> Iterator[Array]:
    """The narrowest grid comes first, so that a function which fails far out still shows its changes."""
    drive, values = system.dynamics.modulation, system.values
    assert drive is not None
    energies = _at_rest(system)
    scale = np.ptp(energies) + np.abs(drive.matrix(values)).sum(axis=1).max() + drive.frequency(values)
    for reach in _REACHES:
        omega = reach * scale * np.linspace(-1, 1, 2 * round(share * _GRID_POINTS / len(_REACHES) / 2))
        yield from (_values(bath, system, omega) for bath in _functions(system))
        for source in system.dynamics.sources:
            if source.function is not None:  # it need not be a rate where no sideband falls
                yield source.function(omega + (energies[0] + energies[-1]) / 2, values)


def _distinct_bands(grid: Grid) -> list[dict[str, float]]:
    """Return a point for each set of values on which the energies or the function can depend."""
    setup = setup_of(grid.model)
    varied = {name: axis.tolist() for name, axis in grid.axes.items() if name == "L" or name in setup.names}
    stride = math.ceil(math.prod(map(len, varied.values())) / _MOST_BANDS)
    bands = []
    for values in islice(product(*varied.values()), 0, None, stride):
        point = dict(zip(varied, values, strict=True))
        with suppress(InputError):
            bands.append({**grid.system.parameters, **setup.read(point)})
    return bands or [dict(grid.system.parameters)]


def _energies(system: System, share: float) -> Array:
    """Return the energies at which to take a pump or a loss. The band has this share of the effort."""
    if system.is_continuum:
        return np.linspace(*system.band_edges(), round(share * _GRID_POINTS))
    return system.levels.energies


def _differences(system: System, share: float) -> Iterator[Array]:
    """Yield the energies at which to take the function, in blocks. The band has this share of the effort."""
    if system.is_continuum or len(system.levels) ** 2 > share * _MOST_DIFFERENCES:
        yield np.linspace(-1, 1, round(share * _GRID_POINTS)) * system.band_width()
        return
    energies = system.levels.energies
    rows = max(1, _BLOCK // len(energies))
    for first in range(0, len(energies), rows):
        yield np.subtract.outer(energies[first : first + rows], energies).ravel()
