"""The steady state of an infinite system: the same equations, on quadrature nodes that are refined to a tolerance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symkin import limits
from symkin._types import Array
from symkin.errors import InputError, SolverError
from symkin.model.levels import Levels
from symkin.model.quadrature import NODES, Mesh
from symkin.model.system import System
from symkin.numerics.balance import State
from symkin.numerics.discrete import Solved, interpolated, solve_levels, sums_at
from symkin.numerics.kernels.lowrank import panel_count

POINT_WEIGHT = 1e-30  # a condensate is a node of no weight, whose particles count all the same
MOST_NODES = {True: 400_000, False: limits.DENSE_LEVELS - 2}  # for a smooth spectrum, and for any other


def starting_mesh(system: System) -> tuple[Mesh, bool]:
    """Return a mesh that resolves the band and the spectrum, and whether the spectrum is smooth enough for that."""
    segments = system.segments()
    width = float(np.ptp(Mesh.resolving(segments).nodes[0]))
    if panels := panel_count(system.spectrum, width):
        return Mesh.resolving(segments, 1.5 * width / panels), True
    return Mesh.resolving(segments, width / 8), False


@dataclass(frozen=True)
class Continuum:
    """A solution on a mesh. `points` tells the two band edges, and the levels, that are points with a condensate."""

    mesh: Mesh
    solved: Solved
    edges: tuple[bool, bool]

    @property
    def regular(self) -> slice:
        return slice(int(self.edges[0]), len(self.solved.levels) - int(self.edges[1]))

    @property
    def state(self) -> State:
        return State(*(part[self.regular] for part in self.solved.solution.state))

    @property
    def condensates(self) -> Array:
        """The particles per mode at the lower and the upper edge."""
        return np.where(self.edges, self.solved.solution.state.n[[0, -1]] * POINT_WEIGHT, 0.0)

    def exponent(self, system: System, omega: Array) -> Array:
        levels, (n, h) = self.solved.levels, self.solved.solution.state
        weights = levels.counts * levels.factors
        gain, loss = sums_at(system, levels.energies, weights * n, weights * h, omega)
        return np.asarray(np.log(np.maximum(loss, 1e-100 * gain + 1e-300) / np.maximum(gain, 1e-100 * loss + 1e-300)))


def _can_condense(mesh: Mesh) -> NDArray[np.bool_]:
    """Tell the edges at which the density of states vanishes like a power: they hold only so many bosons."""
    ratios = []
    for distance in (1e-2, 1e-4):
        energies, densities, _ = mesh.sample(np.array([distance, len(mesh.segments) - distance]))
        with np.errstate(all="ignore"):
            ratios.append(densities * distance / np.abs(energies - mesh.ends()))
    return np.asarray(ratios[1] < 0.5 * ratios[0])


def _solve_on(system: System, mesh: Mesh, edges: tuple[bool, bool], previous: Continuum | None) -> Continuum:
    levels, start = mesh.levels(), None
    if previous is not None:
        old, weights = previous.mesh, mesh.nodes[1].ravel()
        by_place = np.argsort(old.order)
        state = State(*(part[by_place] for part in previous.state))
        masses = (old.by_panel(previous.state.n) * old.nodes[1]).sum(axis=1)
        starts = NODES * np.searchsorted(mesh.panels[:, 0], old.panels[:, 0])
        places = old.places.ravel()[old.order[by_place]]
        start = interpolated(system.sigma, state, places, mesh.places.ravel(), weights, starts, masses)
        start = State(*(part[mesh.order] for part in start))
    if any(edges):
        assert previous is not None and start is not None

        def padded(inner: Array, ends: Array) -> Array:
            return np.concatenate([ends[:1][: edges[0]], inner, ends[1:][: edges[1]]])

        # A new condensate takes the particles that the outermost node had to hold in its place.
        n, outermost = start.n.copy(), [0, -1]
        new = np.array(edges) & ~np.array(previous.edges)
        points = np.where(new, 0.9 * (n * levels.counts)[outermost], previous.condensates) / POINT_WEIGHT
        n[outermost] *= np.where(new, 0.1, 1)
        start = State(padded(n, points), 1 + padded(n, points))
        counts = padded(levels.counts, np.full(2, POINT_WEIGHT))
        levels = Levels(padded(levels.energies, mesh.ends()), counts, padded(levels.factors, np.ones(2)))
    return Continuum(mesh, solve_levels(system, levels, start), edges)


def solve_continuum(system: System, tolerance: float) -> tuple[Continuum, float]:
    """Return the solution, and how much it changed when the whole mesh was last halved."""
    mesh, is_smooth = starting_mesh(system)
    most = MOST_NODES[is_smooth]
    current, error = _solve_on(system, mesh, (False, False), None), np.inf
    if system.particles == 0 or (system.sigma < 0 and system.particles >= 1):
        return current, 0.0
    open_edges = _can_condense(mesh) & (system.sigma > 0)
    for _ in range(200):
        mesh = current.mesh
        edges = open_edges & (current.exponent(system, mesh.ends()) < 1e-14)
        if np.any(edges & ~np.array(current.edges)):
            current = _solve_on(
                system, mesh, (bool(edges[0] or current.edges[0]), bool(edges[1] or current.edges[1])), current
            )
            continue
        n, h = (mesh.by_panel(part) for part in current.state)
        # Across a kink of the spectrum every node has an error of its own, which only halving all panels lowers.
        noise = 2e-15 * h * (system.sigma > 0) + (0 if is_smooth else 1e-3)
        rough = mesh.unresolved(np.stack([n, h]), tolerance / 100, noise)
        # A peak whose exponent is zero to the tolerance at two nodes acts as a point, whatever its shape.
        rough &= np.sort(h, axis=1)[:, -2] < min(10 / tolerance, 1e11)
        finer = mesh.zoomed(rough, n) if rough.any() else mesh.split()
        if len(finer.panels) * NODES > most:
            break
        previous, current = current, _solve_on(system, finer, current.edges, current)
        if not rough.any():
            probes = np.linspace(mesh.nodes[0].min(), mesh.nodes[0].max(), 41)
            error = float(np.abs(current.exponent(system, probes) - previous.exponent(system, probes)).max())
            error = max(error, float(np.abs(current.condensates - previous.condensates).max() / system.particles))
            if error <= tolerance:
                break
    if not error <= max(tolerance, 1e-4):
        raise SolverError(
            f"the continuum did not converge within the limit of {most} quadrature nodes, as happens for a spectrum "
            "with jumps or an extremely narrow line: use a finite L"
        )
    return current, error


def check_inside(system: System, omega: Array) -> None:
    low, high = system.band_edges()
    slack = 1e-12 * (high - low)
    if not np.all((omega >= low - slack) & (omega <= high + slack)):
        raise InputError(f"the energies must lie in the band, from {low:.12g} to {high:.12g}")
