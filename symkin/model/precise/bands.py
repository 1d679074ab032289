"""The exact energies and modes of each kind of band."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise, product
from typing import Any

import flint
import numpy as np
from flint import acb, arb, fmpq

from symkin._types import Indices
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.tree import Node
from symkin.model import bands
from symkin.model.eigenmodes import Eigenmodes
from symkin.model.precise.constants import Constants, Undecided, cosine, difference
from symkin.model.precise.functions import Balls
from symkin.model.precise.hopping import hopping_modes, rounded_functions
from symkin.model.precise.listed import Listed, as_matrix
from symkin.model.precise.modes import PreciseModes, summed_products
from symkin.model.precise.quantiles import quantiles
from symkin.model.precise.singular import limit
from symkin.model.system import System
from symkin.precision import working_precision

_CONSTANTS = Constants()
_GUARD_BITS = 32  # for the errors of the integrals, which add up from mode to mode


def precise_modes(system: System, values: Mapping[str, Node], caveats: list[str]) -> PreciseModes:
    """Return the levels of `system.eigenmodes`, split where their energies differ, and add to the `caveats`."""
    band, size = system.band, int(system.parameters["L"])
    if isinstance(band, bands.Chain):
        return _standing_waves(size, values["J"])
    if isinstance(band, bands.Lattice | bands.Dispersion):
        return _plane_waves(system, values, caveats)
    if isinstance(band, bands.Hopping):
        return hopping_modes(system, Listed.of(system, "the hopping matrix", band.matrix_at(system.values)), caveats)
    levels = system.eigenmodes.levels
    if isinstance(band, bands.Flat):
        hopping = _CONSTANTS.applied("Abs", values["J"])
        energies = [tree.multiply(tree.number(Fraction(2 * k, size)), hopping) for k in range(1 - size, size, 2)]
        return replace(_grouped(energies, levels.counts, caveats), is_mirrored=True)
    if isinstance(band, bands.EnergyList):
        return _grouped(Listed.of(system, "the energies", band.energies).nodes(), levels.counts, caveats)
    if isinstance(band, bands.Density):
        with suppress(Undecided), working_precision(flint.ctx.prec + _GUARD_BITS):
            balls = quantiles(band, values, levels.per_mode(levels.energies).tolist())
            known = {f"energy {index}": ball for index, ball in enumerate(balls)}
            counts = np.ones(size, dtype=int)
            return PreciseModes(energies=list(map(tree.name, known)), counts=counts, constants=Constants(known))
    if band.has_energies:
        caveats.append("the rounded energies of the density of states, whose integrals could not be enclosed")
    energies = [tree.number(Fraction(energy)) for energy in levels.energies.tolist()]
    return PreciseModes(energies=energies, counts=levels.counts.astype(int))


def _runs(counts: Any) -> list[range]:
    ends = np.cumsum(counts).astype(int).tolist()
    return [range(end - int(count), end) for end, count in zip(ends, counts, strict=True)]


def _grouped(energies: Sequence[Node], rounded_counts: Any, caveats: list[str]) -> PreciseModes:
    """Join the neighbouring modes that share a level in doubles, unless their energies are shown to differ."""

    @cache
    def differ(first: Node, second: Node) -> bool:
        try:
            return _CONSTANTS.sign(difference(first, second)) != 0
        except Undecided:
            caveats.append("levels in which energies are joined that could not be proved equal")
            return False

    starts = [
        mode
        for run in _runs(rounded_counts)
        for mode in run
        if mode == run.start or differ(energies[mode - 1], energies[mode])
    ]
    return PreciseModes(energies=[energies[mode] for mode in starts], counts=np.diff(starts, append=len(energies)))


def _standing_waves(size: int, hopping: Node) -> PreciseModes:
    period, sign = size + 1, _CONSTANTS.sign(hopping)
    width = tree.multiply(tree.number(2 * sign), hopping)
    numbers = np.arange(size, 0, -1) if sign > 0 else np.arange(1, period)

    def functions(sites: Sequence[int] = range(1, period)) -> Balls:
        """FLINT's sine of a rational angle is exactly zero at a node."""
        norm = (arb(2) / period).sqrt()
        sines = np.array([norm * arb.sin_pi_fmpq(fmpq(k, period)) for k in range(2 * period)], dtype=object)
        return sines[np.outer(sites, numbers) % (2 * period)]

    def on_sites(sites: Sequence[int]) -> Balls:
        if len(sites) not in (0, size):
            amplitudes = functions(sites)
            return summed_products(amplitudes * amplitudes)
        itself = np.eye(size, dtype=int)  # a mode overlaps by half as much again with itself, and with its mirror image
        return np.array([arb(halves) / (2 * period) for halves in range(5)], dtype=object)[2 + itself + itself[::-1]]

    return PreciseModes(
        energies=[tree.multiply(width, cosine(Fraction(k, period))) for k in range(size, 0, -1)],
        counts=np.ones(size, dtype=int),
        is_mirrored=True,
        functions=lambda: as_matrix(functions()),
        on_sites=on_sites,
        roots_of_unity=2 * period,
    )


def _energy_of_momenta(system: System, values: Mapping[str, Node]) -> Callable[[tuple[int, ...]], Node]:
    """Return the energy at the momenta 2πm/L, as a function of the m, which count from 0."""
    band, size = system.band, int(system.parameters["L"])

    def of_lattice(steps: tuple[int, ...]) -> Node:
        ordered = sorted(min(step, size - step) for step in steps)  # so that equivalent momenta give one formula
        return tree.multiply(tree.number(2), values["J"], tree.add(*(cosine(Fraction(2 * m, size)) for m in ordered)))

    def of_dispersion(band: bands.Dispersion, steps: tuple[int, ...]) -> Node:
        angles = [Fraction(2 * (m if 2 * m < size else m - size), size) for m in steps]
        momenta = [tree.multiply(tree.number(angle), tree.PI) for angle in angles]
        point = {**values, **dict(zip(band.momenta, momenta, strict=True))}
        try:
            return _CONSTANTS.value(band.formula, point)
        except Undecided:
            moved = tree.substitute(band.formula, {band.momenta[0]: tree.name("omega")})
            if (energy := limit(moved, point | {"omega": momenta[0]}, _CONSTANTS)) is None:
                raise
            return energy

    return partial(of_dispersion, band) if isinstance(band, bands.Dispersion) else of_lattice


def _plane_waves(system: System, values: Mapping[str, Node], caveats: list[str]) -> PreciseModes:
    size, rounded = int(system.parameters["L"]), system.eigenmodes
    momenta = list(product(range(size), repeat=system.band.dimension))
    try:
        energies = list(map(_energy_of_momenta(system, values), momenta))
    except Undecided:
        raise InputError("the dispersion has no exact value at one of the momenta: list the energies") from None
    midpoint = cache(lambda energy: _CONSTANTS.ball(energy).mid())
    order = sorted(range(len(momenta)), key=lambda mode: midpoint(energies[mode]))
    modes = _grouped([energies[mode] for mode in order], rounded.levels.counts, caveats)

    def on_sites(sites: Sequence[int]) -> Balls:
        return np.array(arb(len(sites) or len(momenta)) / len(momenta) ** 2, dtype=object)

    if isinstance(rounded, Eigenmodes) and any(
        _CONSTANTS.is_zero(difference(*two)) for two in pairwise(modes.energies)
    ):
        caveats.append("the rounded modes into which the operator splits degenerate levels")
        return replace(modes, functions=partial(rounded_functions, rounded.vectors))
    return replace(
        modes,
        functions=partial(_waves, np.array(momenta), np.array(order), size),
        on_sites=on_sites,
        roots_of_unity=size,
    )


def _waves(places: Indices, order: Indices, size: int) -> Any:
    norm = arb(len(places)).rsqrt()
    phases = [acb(arb.cos_pi_fmpq(angle), arb.sin_pi_fmpq(angle)) for angle in (fmpq(2 * m, size) for m in range(size))]
    waves = np.array([norm * phase for phase in phases], dtype=object)
    return as_matrix(waves[places @ places[order].T % size], is_complex=True)
