"""The network of symkin/model/network.py in balls. Call everything here inside `working_precision`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, arb_mat

from symkin._types import Indices
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.tree import Exact, Node
from symkin.model.bands import Chain
from symkin.model.precise.bands import precise_modes
from symkin.model.precise.constants import ZERO, Constants, Undecided, difference
from symkin.model.precise.functions import BallFunction, Balls
from symkin.model.precise.listed import Listed, as_matrix, written_of
from symkin.model.precise.modes import PreciseModes, summed_products
from symkin.model.reservoirs import Bath
from symkin.model.sources import Source
from symkin.model.system import System


@dataclass(frozen=True, kw_only=True)
class PreciseNetwork:
    """Levels in ascending order, and the rates between them. All rates are in the unit χ², as in `Network`.

    Energies that doubles cannot tell apart may be several levels here, so go through `rounded_levels` and `of_modes`.
    The diagonal of W cancels in the kinetic equation. `caveat` is empty, or names what stands in for the model as it
    was written, and completes "the proof is for ...".
    """

    sigma: int
    energies: list[arb]
    counts: list[arb]  # the modes of each level, or for a continuum the weights, which sum to 1
    channels: dict[str, arb_mat]  # W_ab of each reservoir by its name, and "rates"
    pump: list[arb]
    loss: list[arb]
    particles: arb | None  # None where pump and loss fix N; the filling for a continuum
    values: dict[str, arb]  # the finite parameters, with nu unless it is a result
    caveat: str = ""
    rounded_levels: Indices  # for each level, the level of the network in doubles that holds it
    of_modes: Indices  # for each mode of the result in doubles, its level here

    @cached_property
    def rates(self) -> arb_mat:
        """W, the sum of the channels."""
        parts = list(self.channels.values())
        return sum(parts[1:], parts[0]) if parts else arb_mat(len(self.energies), len(self.energies))


def check_has_digits(system: System) -> None:
    """Refuse a model that has no more digits than doubles."""
    for bath in system.baths:
        if bath.spectrum.formula is None:
            kind = "a table" if bath.spectrum.table is not None else "a Python function"
            kind = "the generic spectrum" if bath.spectrum.is_generic else kind
            raise InputError(f"digits needs the spectrum as a formula, and {kind} has no exact values")
    for source in system.dynamics.sources:
        if source.function is not None:
            raise InputError(f"digits needs the {source.name} as a formula or a list, and not as a Python function")
    if system.dynamics.processes:
        raise InputError(f"{system.dynamics.processes[0].name} is known in double precision only: leave digits out")


def _exact_values(system: System) -> dict[str, Node]:
    values = {name: tree.number(value) for name, value in system.parameters.items() if math.isfinite(value)}
    if "N" in values and "nu" not in values:
        values["nu"] = tree.multiply(values["N"], tree.number(Fraction(1, int(system.modes))))
    return values


def precise_values(system: System) -> dict[str, arb]:
    """Return the finite parameters, with nu among them unless it is a result."""
    return {name: Constants().sharp_ball(value) for name, value in _exact_values(system).items()}


def precise_network(system: System) -> PreciseNetwork:
    """Return the network of a finite system."""
    check_has_digits(system)
    rounded = system.network.levels  # and the checks that building it makes
    lists = system.dynamics.naming.written | system.matrices
    lost = [what for what in lists if written_of(system, what).is_rounded]
    lost += [name for name, value in system.parameters.items() if isinstance(value, Exact) and value.is_rounded]
    caveats = [f"{what} rounded to doubles, as the further digits could not be kept" for what in lost]
    try:
        modes = precise_modes(system, _exact_values(system), caveats)
    except Undecided:
        raise InputError("the sign of J cannot be decided: write it as a plain number") from None
    overlaps = {bath: _overlap(system, modes, bath, caveats) for bath in _acting(system)}
    level_of_modes = np.repeat(np.arange(len(modes.counts)), modes.counts)
    is_split = system.dynamics.listed_modes is not None
    counts = np.ones_like(level_of_modes) if is_split else modes.counts
    builder = _Builder(system, modes, level_of_modes if is_split else np.arange(len(counts)), caveats)
    return builder.network(
        overlaps,
        counts=[arb(count) for count in counts.tolist()],
        rounded_levels=rounded.of_modes[np.cumsum(counts) - 1],
        of_modes=np.repeat(np.arange(len(counts)), counts),
    )


def precise_network_on(system: System, energies: list[arb], weights: list[arb]) -> PreciseNetwork:
    """Return the network of a continuum on these nodes."""
    check_has_digits(system)
    known = {f"node {index}": energy for index, energy in enumerate(energies)}
    nodes = [ZERO if energy.contains(0) else tree.name(name) for name, energy in known.items()]
    places = np.arange(len(energies))
    modes = PreciseModes(energies=nodes, counts=np.ones_like(places), constants=Constants(known))
    overlaps = {bath: _overlap_in_continuum(system, energies, bath) for bath in system.baths}
    return _Builder(system, modes, places, []).network(overlaps, counts=weights, rounded_levels=places, of_modes=places)


def _acting(system: System) -> list[Bath]:
    """A strength that is 0 in doubles may be a tiny number."""
    values = _exact_values(system)
    return [bath for bath in system.dynamics.baths if not Constants().ball_at(bath.strength, values).is_zero()]


def _overlap(system: System, modes: PreciseModes, bath: Bath, caveats: list[str]) -> Balls:
    coupling = bath.coupling
    if coupling.name == "uniform":
        return np.array(arb(1) / int(system.modes), dtype=object)
    if coupling.operator is None:
        return modes.site_overlap(coupling.sites)
    return modes.operator_overlap(Listed.of(system, bath.operator_name, coupling.operator), caveats)


def _overlap_in_continuum(system: System, energies: list[arb], bath: Bath) -> Balls:
    """Return the overlap without its power of 1/L. On the chain a mode has the weight 1 − cos 2jθ on the site j."""
    sites = bath.coupling.sites
    bath.coupling.check_has_continuum()
    if not sites or not isinstance(system.band, Chain):
        return np.array(arb(len(sites) or 1), dtype=object)
    width = 2 * precise_values(system)["J"]
    angles = [(energy / width).acos() for energy in energies]
    sines = np.array([[(site * angle).sin() for angle in angles] for site in sites], dtype=object)
    return summed_products(sines * sines * 2)


class _Builder:
    """The rates among levels, each of which has the energy and the overlaps of the level `places[a]` of the modes."""

    def __init__(self, system: System, modes: PreciseModes, places: Indices, caveats: list[str]) -> None:
        self._system, self._modes, self._places, self._caveats = system, modes, places, caveats
        self._values = _exact_values(system)
        self._balls = precise_values(system)
        self._unit = self._balls["chi"] ** 2
        self._energies = np.array([modes.constants.ball(energy) for energy in modes.energies], dtype=object)

    def network(
        self, overlaps: Mapping[Bath, Balls], *, counts: list[arb], rounded_levels: Indices, of_modes: Indices
    ) -> PreciseNetwork:
        system, dynamics = self._system, self._system.dynamics
        channels = {bath.name: self._scattering(bath, overlap) for bath, overlap in overlaps.items()}
        if dynamics.rates is not None:
            channels["rates"] = as_matrix(Listed.of(system, "the rates", dynamics.rates).balls()) / self._unit
        pump, loss = self._source(dynamics.pump), self._source(dynamics.loss)
        particles = self._values.get("N")
        if particles is None and "nu" in self._values:
            particles = tree.multiply(self._values["nu"], tree.number(int(system.modes)))
        return PreciseNetwork(
            sigma=system.sigma,
            energies=self._energies[self._places].tolist(),
            counts=counts,
            channels=channels,
            pump=pump,
            loss=loss,
            particles=None if particles is None else self._modes.constants.ball(particles),
            values=self._balls,
            caveat=", and for ".join(dict.fromkeys(self._caveats)),
            rounded_levels=rounded_levels,
            of_modes=of_modes,
        )

    def _function(self, formula: Node, *, factor: arb, what: str) -> BallFunction:
        return BallFunction(formula, factor=factor, what=what, values=self._values, constants=self._modes.constants)

    def _formula(self, bath: Bath) -> Node:
        """Take the limit of a named spectrum only where its parameter is exactly 0."""
        spectrum = bath.spectrum
        if spectrum.formula is None:
            raise InputError(f"digits needs the spectrum of {bath.name} as a formula")
        if spectrum.at_zero is None:
            return spectrum.formula
        name, at_zero = spectrum.at_zero
        vanishes = self._modes.constants.ball_at(spectrum.bindings[name], self._values).is_zero()
        return at_zero if vanishes else spectrum.formula

    def _scattering(self, bath: Bath, overlap: Balls) -> arb_mat:
        factor = self._modes.constants.ball_at(bath.strength, self._values)
        if not factor.is_finite() or factor < 0:
            raise InputError(f"the strength of {bath.name} is negative or has no value, when all digits count")
        factor = factor if overlap.ndim else factor * overlap.item()
        spectrum = self._function(self._formula(bath), factor=factor, what="the spectrum")
        rates = self._at_jumps(spectrum)
        if len(self._places) > len(rates):  # the jumps within a level link different modes
            within = spectrum(np.array([arb(0)], dtype=object), lambda _: ZERO, may_lack_zero=True)[0]
        else:
            within = spectrum.on_diagonal()
        np.fill_diagonal(rates, within)
        self._caveats += spectrum.caveats
        rates = rates * overlap if overlap.ndim else rates
        return as_matrix(rates[np.ix_(self._places, self._places)])

    def _at_jumps(self, spectrum: BallFunction) -> Balls:
        """Return S(ω_b − ω_a) off the diagonal. In a mirrored band, half of the jumps repeat the others."""
        energies, exact, size = self._energies, self._modes.energies, len(self._energies)
        rates = np.empty((size, size), dtype=object)
        for row in range(size):
            columns = np.arange(size - row if self._modes.is_mirrored else size)
            columns = columns[columns != row]

            def jump(place: int, row: int = row, columns: Indices = columns) -> Node:
                return difference(exact[columns[place]], exact[row])

            rates[row, columns] = spectrum(energies[columns] - energies[row : row + 1], jump, may_lack_zero=True)
            if self._modes.is_mirrored:
                rates[size - 1 - columns, size - 1 - row] = rates[row, columns]
        return rates

    def _source(self, source: Source | None) -> list[arb]:
        if source is None:
            return [arb(0)] * len(self._places)
        if source.formula is None:
            return [rate / self._unit for rate in Listed.of(self._system, f"the {source.name}", source.entry).balls()]
        function = self._function(source.formula, factor=1 / self._unit, what=f"the {source.name}")
        rates = function(self._energies, self._modes.energies.__getitem__)
        self._caveats += function.caveats
        return list(rates[self._places])
