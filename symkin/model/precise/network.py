"""The network of symkin/model/network.py in balls. Call everything here inside `working_precision`."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb, arb_mat

from symkin._types import Indices
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.ball_values import ball_value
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
            raise InputError(f"more digits need the spectrum as a formula, and not as {bath.spectrum.label}")


def precise_values(system: System) -> dict[str, arb]:
    """Return the finite parameters, with nu among them unless it is a result."""
    values = {name: ball_value(tree.number(x), {}) for name, x in system.parameters.items() if math.isfinite(x)}
    if "N" in values:
        values["nu"] = values["N"] / int(system.modes)
    return values


def precise_network(system: System) -> PreciseNetwork:
    """Return the network of a finite system."""
    if system.band.label != "chain" or system.dynamics.listed_modes:
        raise InputError("only the chain has more digits")
    size, hopping = int(system.modes), abs(precise_values(system)["J"])
    energies = [2 * hopping * (arb(k) / (2 * size + 2)).sin_pi() for k in range(1 - size, size, 2)]
    return precise_network_on(system, energies, [arb(1)] * size)


def precise_network_on(system: System, energies: list[arb], weights: list[arb]) -> PreciseNetwork:
    """Return the network of a continuum on these nodes."""
    check_has_digits(system)
    values, size = precise_values(system), len(energies)
    channels = {}
    for bath in system.baths:
        if bath.coupling.name != "uniform":
            raise InputError("only the uniform coupling has more digits")
        formula = bath.spectrum.at(system.values).formula
        factor = ball_value(bath.strength, values) / int(system.modes)
        rates = [
            arb(0) if a is b else factor * ball_value(formula, values | {"omega": b - a})
            for a in energies
            for b in energies
        ]
        channels[bath.name] = arb_mat(size, size, rates)

    def source(given: Source | None) -> list[arb]:
        if given is None:
            return [arb(0)] * size
        return [ball_value(given.formula, values | {"omega": energy}) / values["chi"] ** 2 for energy in energies]

    return PreciseNetwork(
        sigma=system.sigma,
        energies=energies,
        counts=weights,
        channels=channels,
        pump=source(system.dynamics.pump),
        loss=source(system.dynamics.loss),
        particles=values.get("N", values["nu"] * int(system.modes)) if "nu" in values else None,
        values=values,
        rounded_levels=np.arange(size),
        of_modes=np.arange(size),
    )
