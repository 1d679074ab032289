"""Jumps, energies and momenta of a finite system that lie on a step of a formula, to rounding.

There the last bit of a double picks the side, and the result can be off by any amount.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from symkin._types import Array, Mask, Values
from symkin.formulas import tree
from symkin.formulas.evaluate import evaluate
from symkin.formulas.functions import PRIMITIVES
from symkin.formulas.tree import Node
from symkin.model.bands import Dispersion, EnergyList
from symkin.model.features import formula_knots
from symkin.model.floquet.faint import NEEDED
from symkin.model.floquet.modes import FloquetModes
from symkin.model.levels import SAME_ENERGY
from symkin.model.system import System

ON_A_STEP = "rounding decides on which side of a step"
_COMPUTED = 1e-14  # of the largest energy or momentum: fifty roundings, which an eigensolver can leave
_SHORT_BITS = 40  # a computed double ends in the other 13 zeros once in 8000 times, so one that does is taken as exact
_AT_A_STEP = 1e-11  # of the widest jump: the knots close in on a step to 1e-13 of it
_FURTHER = 1000  # times the rounding. A continuous formula changes more over that distance, and a step does not
_LEAST_HEIGHT = 1e-12  # of the value: the rounding of a formula stays below this


def _steps(node: Node | None, variables: frozenset[str] = frozenset(["omega"])) -> list[Node]:
    if node is None or not node.names & variables:
        return []
    inner = [step for arg in node.args for step in _steps(arg, variables)]
    return [node, *inner] if node.op in PRIMITIVES and PRIMITIVES[node.op].is_step else inner


def _switched(node: Node, switches: Mapping[Node, str]) -> Node:
    """Multiply the argument of each step by a name, whose value 0 puts the formula right on that step."""
    args = [_switched(arg, switches) for arg in node.args]
    if node in switches:
        return tree.call(node.op, tree.multiply(tree.name(switches[node]), *args))
    return tree.rebuild(node.op, args) if args else node


def _is_short(x: Array) -> Mask:
    return np.asarray(np.ldexp(np.frexp(x)[0], _SHORT_BITS) % 1 == 0)


@np.errstate(all="ignore")
def _undecided(formula: Node, point: Mapping[str, Any], name: str, *, blur: Any, is_exact: Mask) -> Array:
    """Return the values of `name`, each known to its `blur`, at which a step could change the formula."""

    def around(node: Node, distance: Any) -> Array:
        return np.array([evaluate(node, {**point, name: point[name] + side * distance}) for side in (0, -1, 1)])

    switches = {step: f"step {index}" for index, step in enumerate(_steps(formula, frozenset([name])))}
    is_near = {}
    for step, switch in switches.items():
        here, *beside = around(step.args[0], blur)
        is_near[switch] = (np.abs(here) < np.abs(beside - here).max(axis=0)) & ~(is_exact & (here == 0))
    is_close = np.any(list(is_near.values()), axis=0)
    if not is_close.any():
        return np.zeros(0)
    on_it = evaluate(_switched(formula, switches), {**point, **{switch: ~near for switch, near in is_near.items()}})
    height, further = (np.ptp([on_it, *around(formula, d)], axis=0) for d in (blur, _FURTHER * blur))
    return np.asarray(point[name][is_close & (height > further / 2) & (height > _LEAST_HEIGHT * np.abs(on_it))])


def _pairs_at_steps(formula: Node, values: Values, energies: Array, blur: float) -> Array:
    """Return the levels, in two rows, whose jumps are next to a step. This takes L·log L, where all pairs take L²."""
    reach, found = 2 * np.ptp(energies), [np.zeros((2, 0), dtype=int)]
    for step in dict.fromkeys(_steps(formula)):
        knots = formula_knots(step, values, -reach, reach)
        places = np.zeros(0) if knots is None else knots[:-1][np.diff(knots) < _AT_A_STEP * reach]
        for place in np.unique(np.round(places / (_AT_A_STEP * reach))) * _AT_A_STEP * reach:
            ends = np.minimum(
                np.searchsorted(energies, energies + place - _AT_A_STEP * reach - blur), len(energies) - 1
            )
            is_next = np.abs(energies[ends] - energies - place) <= _AT_A_STEP * reach + blur
            found.append(np.array([np.arange(len(energies)), ends])[:, is_next & (energies[ends] != energies)])
    return np.hstack(found)


def _momenta_on_steps(system: System, band: Dispersion) -> Iterator[tuple[str, Array]]:
    for name in band.momenta:
        if _steps(band.formula, frozenset([name])):
            momenta = np.broadcast_arrays(*band.momenta_at(int(system.values["L"])))
            grid = dict(zip(band.momenta, momenta, strict=True))
            found = _undecided(band.formula, system.values | grid, name, blur=_COMPUTED, is_exact=grid[name] == 0)
            yield f"the dispersion the momentum {name} =", found


def _precision(system: System, energies: Array) -> tuple[Array, Mask]:
    """Return how far rounding may have moved each energy, and which are taken as exact."""
    is_exact = _is_short(energies) & (not system.dynamics.naming.written.get("the energies"))
    if isinstance(system.band, EnergyList):
        return SAME_ENERGY * np.abs(energies), is_exact
    return np.full(len(energies), _COMPUTED * np.abs(energies).max(initial=0)), is_exact


def _sidebands_on_steps(system: System, modes: FloquetModes) -> Iterator[tuple[str, Array]]:
    """A driven particle jumps by the differences of the quasienergies, plus any multiple of the frequency."""
    centres = modes.harmonics.centres
    for bath, noise in system.baths.items():
        if noise.spectrum.formula is not None and _steps(noise.spectrum.formula):
            orders, to, start = np.nonzero(modes.elements(bath.coupling).squares > NEEDED)
            heats = centres[to] - centres[start] + orders * modes.frequency
            jumps = np.concatenate([heats, -heats])
            blur = _COMPUTED * (np.abs(jumps) + 2 * np.abs(centres).max())
            is_exact = np.tile(
                (centres[to] == centres[start]) | (_is_short(centres[to]) & _is_short(centres[start])), 2
            )
            point = {**system.values, "omega": jumps}
            yield (
                "the spectrum the jump",
                _undecided(noise.spectrum.formula, point, "omega", blur=blur, is_exact=is_exact),
            )


def _jumps_on_steps(system: System) -> Iterator[tuple[str, Array]]:
    spectra = [noise.spectrum.formula for noise in system.baths.values() if _steps(noise.spectrum.formula)]
    if not spectra:
        return
    if isinstance(system.eigenmodes, FloquetModes):
        yield from _sidebands_on_steps(system, system.eigenmodes)
        return
    energies, values = system.eigenmodes.levels.energies, system.values
    blur, is_exact = _precision(system, energies)
    for formula in filter(None, spectra if np.ptp(energies) else []):
        start, end = _pairs_at_steps(formula, values, energies, 2 * blur.max())
        point, are_exact = {**values, "omega": energies[end] - energies[start]}, is_exact[start] & is_exact[end]
        if len(start):
            found = _undecided(formula, point, "omega", blur=blur[start] + blur[end], is_exact=are_exact)
            yield "the spectrum the jump", found


def _energies_with_weight(system: System, sites: tuple[int, ...]) -> Array:
    energies, weights = system.eigenmodes.lines(sites)
    return np.asarray(energies[weights > NEEDED * weights.sum(axis=0)])


def _energies_on_steps(system: System) -> Iterator[tuple[str, Array]]:
    dynamics, values = system.dynamics, system.values
    rates = [(source, ()) for source in dynamics.sources] + [(lead.rate, lead.sites) for lead in dynamics.leads]
    for rate, sites in rates:
        if rate.formula is not None and _steps(rate.formula):
            energies = _energies_with_weight(system, sites)
            blur, is_exact = _precision(system, energies)
            found = _undecided(rate.formula, {**values, "omega": energies}, "omega", blur=blur, is_exact=is_exact)
            yield f"the {rate.name} the energy", found
    for lead in dynamics.leads:
        if lead.temperature(values) == 0 and lead.acts(values):
            energies = _energies_with_weight(system, lead.sites)
            distances = np.abs(energies - lead.mu(values))
            # A level counts as at μ within the rounding of the energies. On a large offset, that may not be meant.
            is_meant = (lead.excess(energies, values) == 0) & (distances <= _COMPUTED * np.ptp(energies))
            is_close = ~is_meant & (distances <= _precision(system, energies)[0])
            yield f"the occupation of {lead.name} the energy", energies[is_close]


def step_doubt(system: System) -> str:
    """Return the text of a warning if rounding decides the side of a step, and else nothing."""
    if system.is_continuum:
        return ""
    momenta = _momenta_on_steps(system, system.band) if isinstance(system.band, Dispersion) else ()
    for what, found in (*momenta, *_jumps_on_steps(system), *_energies_on_steps(system)):
        if found.size:
            way = "" if system.dynamics.leads_and_drive else ", or let steady decide it exactly with digits"
            doubt = f"{ON_A_STEP} of {what} {found[0]:.6g} lies, so the result may be far off"
            return f"{doubt}: move the step a little{way}"
    return ""
