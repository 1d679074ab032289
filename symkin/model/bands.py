"""Bands: the mode energies of a finite system, and the density of states of an infinite one."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError
from symkin.formulas.evaluate import evaluate
from symkin.formulas.tree import Node
from symkin.model import densities
from symkin.model.levels import Levels, level_starts, merged
from symkin.model.quadrature import Mesh, Segment

Values = Mapping[str, float]


class Band:
    """What every band answers. `size` is the parameter L: the sites along one side."""

    label = "generic"
    names: frozenset[str] = frozenset()
    dimension = 1
    has_sites = False
    mode_count: int | None = None
    scales_with_hopping = False  # whether its energies are J times fixed numbers

    def levels(self, size: int, values: Values, coupling: str) -> Levels:
        raise InputError("the generic band has no energies: choose a named band, or give energies or a formula")

    def is_separable(self, size: int, coupling: str) -> bool:
        """Tell whether γ_kk' is a product u_k·u_k'. Plane waves, which most bands have, always make it one."""
        return True

    def segments(self, values: Values, coupling: str) -> list[Segment]:
        """Return the infinite band, cut at the van Hove singularities."""
        raise InputError(f"the band ({self.label}) has no continuum limit")

    def factors(self, energies: Array, values: Values, coupling: str) -> Array:
        """Return the factors of the coupling in the infinite band."""
        return np.ones_like(energies)


def _cosine_segments(breaks: list[float], density: Callable[[Array], Array]) -> list[Segment]:
    """Map each interval by a cosine, which turns square-root singularities at its ends into smooth functions."""

    def segment(low: float, high: float, t: Array) -> tuple[Array, Array, Array]:
        near = (high - low) * np.sin(np.pi / 2 * np.minimum(t, 1 - t)) ** 2
        energies = np.clip(np.where(t < 0.5, low + near, high - near), np.nextafter(low, high), np.nextafter(high, low))
        # The slope is taken at the rounded energy, so that it cancels a singular density exactly.
        slope = np.pi * np.sqrt((energies - low) * (high - energies))
        return np.where(t == 0, low, np.where(t == 1, high, energies)), slope * density(energies), np.ones_like(t)

    return [partial(segment, low, high) for low, high in pairwise(breaks)]


def _plane_wave_coupling(modes: int, coupling: str) -> float:
    if coupling == "first-site" and modes > 2:
        _warn_of_dark_modes()
    return 1 / modes**2 if coupling == "first-site" else 1 / modes


def _warn_of_dark_modes() -> None:
    warnings.warn(
        "some superpositions of degenerate modes do not touch the coupled sites; the result assumes that something "
        "else mixes the modes of each level",
        AccuracyWarning,
        stacklevel=2,
    )


class Chain(Band):
    """The open chain, ω_k = 2J cos(πk/(L + 1))."""

    label, names, has_sites, scales_with_hopping = "chain", frozenset("J"), True, True

    def levels(self, size: int, values: Values, coupling: str) -> Levels:
        angles = np.pi * np.arange(1 - size, size, 2) / (2 * size + 2)
        energies, ones = 2 * abs(values["J"]) * np.sin(angles), np.ones(size)
        if coupling == "first-site":
            from_edge = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))
            return Levels(energies, ones, 2 * np.sin(np.pi * from_edge / (size + 1)) ** 2 / (size + 1))
        if coupling == "every-site":
            return Levels(energies, ones, ones / math.sqrt(size + 1), mirror=0.5 / (size + 1))
        return Levels(energies, ones, ones / math.sqrt(size))

    def is_separable(self, size: int, coupling: str) -> bool:
        return self.levels(size, {"J": 1}, coupling).is_separable

    def segments(self, values: Values, coupling: str) -> list[Segment]:
        def segment(t: Array) -> tuple[Array, Array, Array]:
            energies = 2 * abs(values["J"]) * np.sin(np.pi * (t - 0.5))
            return energies, np.ones_like(t), self.factors(energies, values, coupling)

        return [segment]

    def factors(self, energies: Array, values: Values, coupling: str) -> Array:
        if coupling != "first-site":
            return np.ones_like(energies)
        x = energies / (2 * values["J"])
        return np.maximum(2 * (1 - x) * (1 + x), 1e-16)


class Lattice(Band):
    """The periodic ring, square or cubic lattice, ω = 2J Σ cos k_i."""

    names, has_sites, scales_with_hopping = frozenset("J"), True, True

    def __init__(self, label: str, dimension: int) -> None:
        self.label, self.dimension = label, dimension

    def levels(self, size: int, values: Values, coupling: str) -> Levels:
        steps = np.minimum(np.arange(size), size - np.arange(size))
        ring = 2 * values["J"] * np.sin(np.pi * (size - 4 * steps) / (2 * size))
        energies = reduce(np.add.outer, [ring] * self.dimension)
        return merged(energies, _plane_wave_coupling(energies.size, coupling))

    def segments(self, values: Values, coupling: str) -> list[Segment]:
        if self.dimension == 1:
            return Chain().segments(values, "uniform")
        hopping = abs(values["J"])
        density = densities.square if self.dimension == 2 else densities.cubic
        breaks = [hopping * (4 * i - 2 * self.dimension) for i in range(self.dimension + 1)]
        return _cosine_segments(breaks, lambda omega: density(omega / hopping))


class Flat(Band):
    """A constant density of states from −2J to 2J. L modes sit at the middles of L equal intervals."""

    label, names, scales_with_hopping = "flat", frozenset("J"), True

    def levels(self, size: int, values: Values, coupling: str) -> Levels:
        return merged(2 * values["J"] * np.arange(1 - size, size, 2) / size, 1 / size)

    def segments(self, values: Values, coupling: str) -> list[Segment]:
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

    def _energies(self, momenta: list[Array], values: Values) -> Array:
        energies = evaluate(self.formula, {**values, **dict(zip(self.momenta, momenta, strict=True))})
        if not np.isfinite(energies).all():
            raise InputError("the dispersion must be a finite real number for every momentum from -pi to pi")
        return energies

    def levels(self, size: int, values: Values, coupling: str) -> Levels:
        axis = 2 * np.pi * np.fft.fftfreq(size)
        energies = self._energies(list(np.meshgrid(*[axis] * self.dimension, sparse=True)), values)
        return merged(energies, _plane_wave_coupling(energies.size, coupling))

    def segments(self, values: Values, coupling: str) -> list[Segment]:
        if self.dimension > 1:
            raise InputError(
                "the continuum of a dispersion in several momenta is not supported: give a large L, or give the "
                "density of states"
            )
        return [lambda t: (self._energies([np.pi * (2 * t - 1)], values), np.ones_like(t), np.ones_like(t))]


class Density(Band):
    """A density of states as a formula in omega, between edges. Inner edges mark singular points."""

    def __init__(self, text: str, formula: Node, edges: list[Node]) -> None:
        if len(edges) < 2 or any("omega" in edge.names for edge in edges):
            raise InputError("a density of states needs at least two edges, such as -2*J and 2*J, without omega")
        self.label, self.formula, self.edges = f"density {text}", formula, edges
        self.names = formula.names.union(*(edge.names for edge in edges)) - {"omega"}

    def segments(self, values: Values, coupling: str) -> list[Segment]:
        def density(omega: Array) -> Array:
            result = np.broadcast_to(evaluate(self.formula, {**values, "omega": omega}), omega.shape)
            if np.any(wrong := ~((result >= 0) & np.isfinite(result))):
                raise InputError(f"the density of states is negative or undefined at omega = {omega[wrong][0]:.6g}")
            return result

        breaks = sorted({float(evaluate(edge, values)) for edge in self.edges})
        if len(breaks) < 2 or not np.isfinite(breaks).all():
            raise InputError("the edges of the density of states must be finite and different")
        return _cosine_segments(breaks, density)

    def levels(self, size: int, values: Values, coupling: str) -> Levels:
        return merged(Mesh.resolving(self.segments(values, coupling)).quantiles(size), 1 / size)


class EnergyList(Band):
    """Mode energies, one by one."""

    def __init__(self, energies: Array) -> None:
        if energies.ndim != 1 or not energies.size:
            raise InputError("the energies must be a list of at least one number")
        self.label, self.mode_count = f"{len(energies)} listed energies", len(energies)
        self.energies = np.sort(energies)

    def levels(self, size: int, values: Values, coupling: str) -> Levels:
        return merged(self.energies, 1 / size)


@dataclass(eq=False)
class Hopping(Band):
    """The eigenmodes of a Hermitian matrix. `sites` count from 1 and are those that have a reservoir."""

    matrix: Array
    sites: tuple[int, ...] | None
    has_sites = True

    def __post_init__(self) -> None:
        size = len(self.matrix)
        if self.matrix.shape != (size, size) or not size:
            raise InputError(f"the hopping matrix must be square, not of shape {self.matrix.shape}")
        asymmetry = np.abs(self.matrix - self.matrix.conj().T)
        if asymmetry.max() > 1e-12 * np.abs(self.matrix).max():
            row, column = np.argwhere(asymmetry == asymmetry.max())[0] + 1
            raise InputError(f"the hopping matrix must be Hermitian, and is not at row {row}, column {column}")
        sites = (1,) if self.sites is None else self.sites
        if not sites or len(set(sites)) < len(sites) or not all(1 <= site <= size for site in sites):
            raise InputError(f"the coupled sites must be different whole numbers from 1 to {size}")
        self.label, self.mode_count = f"hopping matrix of {size} sites", size
        self._levels: dict[str, Levels] = {}

    def levels(self, size: int, values: Values, coupling: str) -> Levels:
        if coupling not in self._levels:
            self._levels[coupling] = self._diagonalised(size, coupling)
        return self._levels[coupling]

    def is_separable(self, size: int, coupling: str) -> bool:
        return self.levels(size, {}, coupling).is_separable

    def _diagonalised(self, size: int, coupling: str) -> Levels:
        energies, vectors = np.linalg.eigh(self.matrix)
        starts = level_starts(energies, 1e-12)
        counts = np.diff(starts, append=size).astype(float)
        energies = np.add.reduceat(energies, starts) / counts
        if coupling == "uniform":
            return Levels(energies, counts, np.full(len(counts), size**-0.5))
        sites = {"every-site": range(1, size + 1), "first-site": (1,)}.get(coupling, self.sites)
        coupled = vectors[np.array(sites) - 1]
        blocks = np.split(coupled, starts[1:], axis=1)
        if any(block.shape[1] > max(1, np.linalg.matrix_rank(block, tol=1e-10)) for block in blocks):
            _warn_of_dark_modes()
        # The mean over a level is the diagonal of its projector, which does not depend on the basis in the level.
        amplitudes = np.add.reduceat(np.abs(coupled) ** 2, starts, axis=1) / counts
        amplitudes[amplitudes < 1e-26] = 0  # a node of the wave function, up to rounding
        overlaps = amplitudes.T @ amplitudes
        factors = np.sqrt(overlaps.diagonal())
        separable = np.allclose(overlaps, np.outer(factors, factors), rtol=1e-12, atol=0)
        return Levels(energies, counts, factors, overlaps=None if separable else overlaps)


NAMED: dict[str, Band] = {
    "chain": Chain(),
    "ring": Lattice("ring", 1),
    "square": Lattice("square", 2),
    "cubic": Lattice("cubic", 3),
    "flat": Flat(),
    "generic": Band(),
}
