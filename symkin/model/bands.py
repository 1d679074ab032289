"""Bands: the mode energies of a finite system, and the density of states of an infinite one."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np

from symkin import limits
from symkin._types import Array, Indices, Matrix, Values
from symkin.errors import InputError, choose
from symkin.formulas.degrees import scaling_names
from symkin.formulas.evaluate import evaluate
from symkin.formulas.parser import parse
from symkin.formulas.tree import Node
from symkin.model import densities
from symkin.model.couplings import Coupling, check_always_hermitian, check_hermitian, hermitian_at
from symkin.model.eigenmodes import Eigenmodes, diagonalised, kept_apart
from symkin.model.entries import entry_text
from symkin.model.levels import Levels, merged
from symkin.model.matrices import FormulaMatrix
from symkin.model.modes import Modes, PlaneWaves, StandingWaves
from symkin.model.quadrature import Mesh, Segment
from symkin.model.zone import Zone
from symkin.tables import layouts
from symkin.tables.arrays import read_numbers
from symkin.tables.written import Written

Couplings = tuple[Coupling, ...]

KEYS = ("band", "energies", "dispersion", "density", "hopping")
# The weight of a mode of the infinite chain on a site vanishes at the band's edges. This floor, a rounding of the
# weights of order 1, keeps such a node linked to the others, so that its occupation is not 0/0. For site j it is taken
# j² times, which is how the weights of several sites compare next to a zero that they share.
_AT_THE_EDGE = 1e-16
# Between these momenta the slope of |k|^p grows by 10^(4 − 4p), and the nearer still moves the energy in doubles.
_CUSP_MOMENTA = (1e-4, 1e-8)
_CUSP_GROWTH = 2  # a kink keeps its slope, and any power below 0.92 gains more than this
_CUSP_RISE = 1e-13  # of the energy: a rise within some hundred roundings gives no slope to trust


class Band:
    """What every band answers. `size` is the parameter L: the sites along one side."""

    label = "generic"
    names: frozenset[str] = frozenset()
    dimension = 1
    has_sites = False
    mode_count: int | None = None
    scales_with_hopping = False  # whether its energies are J times fixed numbers
    has_energies = True
    further_names: frozenset[str] = frozenset()  # those among `names` that leave the energies alone

    @property
    def energy_names(self) -> frozenset[str]:
        """The parameters to scale for a narrower band. A flux is not among them."""
        return self.names - self.further_names

    def depending_on(self, names: frozenset[str]) -> Self:
        """Return the band of one system whose operators, rates or drive have these parameters.

        Systems share their modes, overlaps and given rates where the `names` of their bands have equal values.
        """
        other = copy(self)
        other.names, other.further_names = self.names | names, names - self.names
        other.scales_with_hopping = False  # so that no series is taken over from a system that differs in these
        return other

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        """Return the modes, grouped into levels as the reservoirs with these `couplings` see them."""
        raise InputError("the generic band has no energies: choose a named band, or give energies or a formula")

    def levels(self, size: int, values: Values) -> Levels:
        return self.modes(size, values).levels

    def segments(self, values: Values) -> list[Segment]:
        """Return the infinite band, cut at the van Hove singularities."""
        raise InputError(f"the band ({self.label}) has no continuum limit")

    def zone(self, values: Values) -> Zone | None:
        """Return the infinite band of a dispersion in several momenta, which has no `segments`."""
        return None

    def factors(self, energies: Array, values: Values, coupling: Coupling) -> Array:
        """Return the factors of the overlap in the infinite band, without its power of 1/L."""
        coupling.check_has_continuum()
        return np.full((1, len(energies)), np.sqrt(len(coupling.sites) or 1))


def _cosine_segments(breaks: list[float], density: Callable[[Array], Array]) -> list[Segment]:
    """Map each interval by a cosine, which turns square-root singularities at its ends into smooth functions."""

    def segment(low: float, high: float, t: Array) -> tuple[Array, Array]:
        near = (high - low) * np.sin(np.pi / 2 * np.minimum(t, 1 - t)) ** 2
        energies = np.clip(np.where(t < 0.5, low + near, high - near), np.nextafter(low, high), np.nextafter(high, low))
        # The slope is taken at the rounded energy, so that it cancels a singular density exactly.
        slope = np.pi * np.sqrt((energies - low) * (high - energies))
        return np.where(t == 0, low, np.where(t == 1, high, energies)), slope * density(energies)

    return [partial(segment, low, high) for low, high in pairwise(breaks)]


def _plane_waves(energies: Array, couplings: Couplings) -> Modes:
    modes = PlaneWaves(merged(energies), energies)
    sites = tuple(sorted({site for coupling in couplings for site in coupling.sites}))
    for coupling in couplings:
        coupling.check_fits(modes.count)
    if any(coupling.operator is not None for coupling in couplings):
        return kept_apart(modes.levels, modes.functions(), couplings, np.zeros(modes.count, dtype=int)).with_warning()
    if couplings and all(coupling.is_local for coupling in couplings):
        modes.check_darkness(sites)
    return modes


class Chain(Band):
    """The open chain, ω_k = 2J cos(πk/(L + 1))."""

    label, names, has_sites, scales_with_hopping = "chain", frozenset("J"), True, True

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        return StandingWaves.of_chain(size, values["J"])

    def segments(self, values: Values) -> list[Segment]:
        return [lambda t: (2 * abs(values["J"]) * np.sin(np.pi * (t - 0.5)), np.ones_like(t))]

    def factors(self, energies: Array, values: Values, coupling: Coupling) -> Array:
        """The weight of a mode on site j, counted from one end, is 2 sin²(jθ) with ω = 2J cos θ."""
        if not coupling.sites:
            return super().factors(energies, values, coupling)
        x = np.minimum(np.abs(energies / (2 * values["J"])), 1)
        angles = np.arctan2(np.sqrt((1 - x) * (1 + x)), x)
        sites = np.array(coupling.sites, dtype=float)[:, None]
        return np.maximum(2 * np.sin(sites * angles) ** 2, _AT_THE_EDGE * sites**2)


class Lattice(Band):
    """The periodic ring, square or cubic lattice, ω = 2J Σ cos k_i."""

    names, has_sites, scales_with_hopping = frozenset("J"), True, True

    def __init__(self, label: str, dimension: int) -> None:
        self.label, self.dimension = label, dimension

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        steps = np.minimum(np.arange(size), size - np.arange(size))
        ring = 2 * values["J"] * np.sin(np.pi * (size - 4 * steps) / (2 * size))
        energies = reduce(np.add.outer, [ring] * self.dimension)
        return _plane_waves(energies, couplings)

    def segments(self, values: Values) -> list[Segment]:
        if self.dimension == 1:
            return Chain().segments(values)
        hopping = abs(values["J"])
        density = densities.square if self.dimension == 2 else densities.cubic
        breaks = [hopping * (4 * i - 2 * self.dimension) for i in range(self.dimension + 1)]
        return _cosine_segments(breaks, lambda omega: density(omega / hopping))


class Flat(Band):
    """A constant density of states from −2J to 2J. L modes sit at the middles of L equal intervals."""

    label, names, scales_with_hopping = "flat", frozenset("J"), True

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        return Modes(merged(2 * values["J"] * np.arange(1 - size, size, 2) / size))

    def segments(self, values: Values) -> list[Segment]:
        return _cosine_segments([-2 * abs(values["J"]), 2 * abs(values["J"])], np.ones_like)


class Dispersion(Band):
    """A periodic lattice with the energy given as a formula in k, or in kx, ky and kz, from −π to π."""

    has_sites = True

    def __init__(self, text: str, formula: Node) -> None:
        self.label, self.formula = f"dispersion {text}", formula
        self.momenta = sorted(formula.names & {"k", "kx", "ky", "kz"})
        if not self.momenta or ("k" in self.momenta and len(self.momenta) > 1) or "omega" in formula.names:
            raise InputError("a dispersion is a formula in k, or in kx, ky and kz, and not in omega")
        self.names, self.dimension = formula.names - set(self.momenta), len(self.momenta)

    @cached_property
    def energy_names(self) -> frozenset[str]:
        """Those that scale each term with a parameter, or all if there are no such names."""
        terms = self.formula.args if self.formula.op == "add" else [self.formula]
        with_parameters = (term for term in terms if not term.names.isdisjoint(self.names))
        return scaling_names(with_parameters, unscaled=self.momenta) or self.formula.names - set(self.momenta)

    def _energies(self, momenta: list[Array], values: Values) -> Array:
        energies = evaluate(self.formula, {**values, **dict(zip(self.momenta, momenta, strict=True))})
        if not np.isfinite(energies).all():
            raise InputError("the dispersion must be a finite real number for every momentum from -pi to pi")
        return energies

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        return _plane_waves(self._energies(self.momenta_at(size), values), couplings)

    def momenta_at(self, size: int) -> list[Array]:
        """Return the momenta of the finite lattice, each along an axis of its own."""
        axis = 2 * np.pi * np.fft.fftfreq(size)
        return list(np.meshgrid(*[axis] * self.dimension, sparse=True))

    def zone(self, values: Values) -> Zone | None:
        return Zone(partial(self._energies, values=values), self.dimension) if self.dimension > 1 else None

    def segments(self, values: Values) -> list[Segment]:
        if self.dimension > 1:
            raise InputError(
                "the continuum of a dispersion in several momenta is supported by steady, and not here: give a "
                "large L, or give the density of states"
            )
        if not self._has_cusp_at_zero(values):
            return [lambda t: (self._energies([np.pi * (2 * t - 1)], values), np.ones_like(t))]

        def segment(of_momenta: Segment, t: Array) -> tuple[Array, Array]:
            momenta, density = of_momenta(t)
            return self._energies([momenta], values), density

        return [partial(segment, half) for half in _cosine_segments([-np.pi, 0, np.pi], np.ones_like)]

    def _has_cusp_at_zero(self, values: Values) -> bool:
        """Tell whether the slope grows without bound towards k = 0, as for sqrt(Abs(k))."""
        momenta = np.array([0, *_CUSP_MOMENTA])
        energies = self._energies([momenta], values)
        far, near = np.abs(energies[1:] - energies[0]) / momenta[1:]
        return bool(near > _CUSP_GROWTH * far and near * momenta[-1] > _CUSP_RISE * abs(energies[0]))


class Density(Band):
    """A density of states as a formula in omega, between edges. Inner edges mark singular points."""

    def __init__(self, text: str, formula: Node, edges: list[Node]) -> None:
        if len(edges) < 2 or any("omega" in edge.names for edge in edges):
            raise InputError("a density of states needs at least two edges, such as -2*J and 2*J, without omega")
        self.label, self.formula, self.edges = f"density {text}", formula, edges
        self.names = formula.names.union(*(edge.names for edge in edges)) - {"omega"}

    def segments(self, values: Values) -> list[Segment]:
        def density(omega: Array) -> Array:
            result = np.broadcast_to(evaluate(self.formula, {**values, "omega": omega}), omega.shape)
            if np.any(wrong := ~((result >= 0) & np.isfinite(result))):
                raise InputError(f"the density of states is negative or undefined at omega = {omega[wrong][0]:.6g}")
            return result

        breaks = sorted({float(evaluate(edge, values)) for edge in self.edges})
        if len(breaks) < 2 or not np.isfinite(breaks).all():
            raise InputError("the edges of the density of states must be finite and different")
        return _cosine_segments(breaks, density)

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        return Modes(merged(Mesh.resolving(self.segments(values)).quantiles(size)))


class EnergyList(Band):
    """Mode energies, one by one."""

    def __init__(self, energies: Array) -> None:
        if energies.ndim != 1 or not energies.size:
            raise InputError("the energies must be a list of at least one number")
        self.label, self.mode_count = f"{len(energies)} listed energies", len(energies)
        self.order: Indices = np.argsort(energies, kind="stable")
        self.energies = energies[self.order]

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        return Modes(merged(self.energies))


class Numbered(Band):
    """The modes of a bare matrix of rates. Their numbers, from 1, stand in for the energies that they lack."""

    has_energies = False

    def __init__(self, count: int) -> None:
        self.label, self.mode_count = f"{count} modes", count

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        return Modes(Levels(np.arange(1.0, size + 1), np.ones(size)))


class Hopping(Band):
    """The eigenmodes of a Hermitian matrix."""

    has_sites = True

    def __init__(self, matrix: Matrix) -> None:
        check_hermitian(matrix, "the hopping matrix")
        self.label, self.mode_count, self.matrix = f"hopping matrix of {len(matrix)} sites", len(matrix), matrix
        self.written = Written()
        self._known: dict[Couplings, Eigenmodes] = {}

    def matrix_at(self, values: Values) -> Matrix:
        return self.matrix

    def modes(self, size: int, values: Values, couplings: Couplings = ()) -> Modes:
        if self.names:  # nothing is kept, as the next call may have other values
            return diagonalised(self.matrix_at(values), couplings).with_warning()
        if couplings not in self._known:
            self._known[couplings] = diagonalised(self.matrix_at(values), couplings)
        return self._known[couplings].with_warning()


class FormulaHopping(Hopping):
    """The eigenmodes of a matrix with formulas among its entries."""

    def __init__(self, formulas: FormulaMatrix) -> None:
        check_always_hermitian(formulas)
        self.label, self.mode_count = f"hopping matrix of {len(formulas)} sites", len(formulas)
        self.formulas, self.names, self.written, self._known = formulas, formulas.names, Written(), {}

    @cached_property
    def energy_names(self) -> frozenset[str]:
        """There are none if no parameters scale every entry, as where a bare number stands among the entries."""
        if self.formulas.numbers.any():
            return frozenset()
        return scaling_names(part for entry in self.formulas.formulas for part in entry.parts)

    def matrix_at(self, values: Values) -> Matrix:
        return hermitian_at(self.formulas, values)


NAMED: dict[str, Band] = {
    "chain": Chain(),
    "ring": Lattice("ring", 1),
    "square": Lattice("square", 2),
    "cubic": Lattice("cubic", 3),
    "flat": Flat(),
    "generic": Band(),
}


def read_band(given: Mapping[str, Any]) -> tuple[Band, dict[str, Any]]:
    """Return the band from the arguments of `Model`, and the arguments that give it again."""
    if "energies" in given:
        energies = read_numbers(given["energies"], "energies", [layouts.ENERGIES])
        if energies.size > limits.MODES:
            raise InputError(f"{energies.size} energies are past the limit of {limits.MODES} modes")
        band = EnergyList(energies[:, 0] if energies.shape[1:] == (1,) else energies)
        return band, {"energies": band.energies}
    if isinstance(given.get("hopping"), FormulaMatrix):
        return FormulaHopping(given["hopping"]), {"hopping": given["hopping"].stored()}
    if "hopping" in given:
        matrix = read_numbers(given["hopping"], "hopping", [], "iufc")
        return Hopping(matrix), {"hopping": matrix}
    if "dispersion" in given:
        formula = entry_text(given["dispersion"])
        return Dispersion(formula, parse(formula)), {"dispersion": formula}
    if "density" in given:
        if np.ndim(given["edges"]) != 1:
            raise InputError("edges must be a list, such as ['-2*J', '2*J']")
        formula, edges = entry_text(given["density"]), [entry_text(edge) for edge in given["edges"]]
        density = Density(f"{formula} between {' and '.join(edges)}", parse(formula), list(map(parse, edges)))
        return density, {"density": formula, "edges": edges}
    name = choose("band", given.get("band", "chain"), NAMED)
    return NAMED[name], {"band": name}
