"""The steady state of an infinite system: the same equations, on quadrature nodes that are refined to a tolerance."""

from dataclasses import dataclass, replace

import numpy as np

from symkin._types import Array, Mask
from symkin.errors import InputError
from symkin.kinetic.continuum.mesh import (
    MOST_NODES,
    MOST_REFINEMENTS,
    PANEL_MARGIN,
    check_converged,
    starting_mesh,
    unseen,
)
from symkin.kinetic.equation import State
from symkin.kinetic.steady.discrete import Solved, interpolated, rates_at, solve_levels
from symkin.model.levels import Levels
from symkin.model.quadrature import NODES, Mesh
from symkin.model.system import System

# A condensate is a node of no weight, whose particles count all the same. This weight is far below the rounding of a
# sum over nodes, and the occupation, which is its inverse, can still be squared.
POINT_WEIGHT = 1e-30
SMALLEST_CONDENSATE = 1e-14  # of the particles: the rounding of their sum could make a smaller one
CONDENSING = 1e-14  # an exponent at a band edge below this is 0 but for some tens of roundings: a condensate forms
PROBES = 41  # energies at which two exponents are compared. A free choice: they are as smooth as the spectrum
_WIDEST_RATIO = 1e100  # of gain and loss: it keeps the exponent finite where one is 0, at an n that no result shows
_LEAST_RATE = 1e-300  # just above underflow, for energies with neither gain nor loss

# Distances from an edge, in segments of the mesh. Over two decades a density of states that vanishes like a power falls
# by more than half, while that of the square lattice tends to a constant, and that of the chain grows.
_NEAR_AN_EDGE, _FALLING = (1e-2, 1e-4), 0.5
# The shares of the outermost node's particles that a new condensate takes and leaves. Only a start for the iteration.
_TAKEN, _LEFT = 0.9, 0.1

_EXPONENT_ROUNDING = 2e-15  # ten roundings. For bosons, 1 + n times this is the relative noise of n
# Across a kink of the spectrum every node has an error of its own, which only halving all panels lowers. A panel must
# not be split for that scatter, so it counts as noise up to ten times the error of a usable result.
_KINK_NOISE = 1e-3
# A peak whose exponent is zero to the tolerance at two nodes acts as a point, whatever its shape. Halving it would only
# take the exponent below rounding, where no iteration finds the fullest node. The exponent there is 1/(1 + n). It is
# followed to a tenth of the tolerance, and not beyond where it has five digits left.
_PEAK_MARGIN, _HIGHEST_PEAK = 10, 1e11
_SINGULAR_PANEL = 0.1  # the relative error of a Gauss rule on a singularity that is barely integrable
_STALLED = 4  # a method of the second order gains this factor by halving. At a cusp of the band, less is gained
_SLOW_CONVERGENCE = 10  # the error is then so many times the last change, if each change is up to 0.9 of the one before
_EDGE_SLACK = 1e-12  # of the band: the message of `check_inside` prints the edges with 12 digits


@dataclass(frozen=True)
class OnNodes:
    """A solution on quadrature nodes. `edges` tells at which ends of the band a point with a condensate is added."""

    solved: Solved
    edges: tuple[bool, bool]

    @property
    def levels(self) -> Levels:
        """The nodes without those points."""
        return Levels(self.solved.levels.energies[self.regular], self.solved.levels.counts[self.regular])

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

    @property
    def filling(self) -> float:
        return float(self.solved.levels.counts @ self.solved.solution.state.n)

    def exponent(self, system: System, omega: Array) -> Array:
        gain, loss = rates_at(system, self.solved.levels, self.solved.solution.state, omega)
        least = np.maximum(gain, loss) / _WIDEST_RATIO + _LEAST_RATE
        return np.asarray(np.log(np.maximum(loss, least) / np.maximum(gain, least)))


@dataclass(frozen=True)
class Continuum(OnNodes):
    mesh: Mesh


def with_points(
    levels: Levels, n: Array, *, edges: tuple[bool, bool], ends: Array, masses: Array
) -> tuple[Levels, State]:
    """Add points that hold these `masses` of bosons at the energies `ends`, at those `edges` that have one."""

    def padded(inner: Array, outer: Array) -> Array:
        return np.concatenate([outer[:1] if edges[0] else [], inner, outer[1:] if edges[1] else []])

    counts = padded(levels.counts, np.full(2, POINT_WEIGHT))
    return Levels(padded(levels.energies, ends), counts), State.of(padded(n, masses / POINT_WEIGHT), 1)


def _can_condense(mesh: Mesh) -> Mask:
    """Tell the edges at which the density of states vanishes like a power: they hold only so many bosons."""
    ratios = []
    inwards = np.where(mesh.edge_places < len(mesh.segments) / 2, 1, -1)
    for distance in _NEAR_AN_EDGE:
        energies, densities = mesh.sample(mesh.edge_places + inwards * distance)
        with np.errstate(all="ignore"):
            ratios.append(densities * distance / np.abs(energies - mesh.extent()))
    return np.asarray(ratios[1] < _FALLING * ratios[0])


def _carried_over(previous: Continuum, mesh: Mesh, sigma: int) -> State:
    """Return the state on a finer mesh, with as many particles in each of the old panels."""
    old = previous.mesh
    by_place = np.argsort(old.order)
    start = interpolated(
        State(*(part[by_place] for part in previous.state)),
        sigma=sigma,
        old=old.places.ravel()[old.order[by_place]],
        new=mesh.places.ravel(),
        counts=mesh.nodes[1].ravel(),
        starts=NODES * np.searchsorted(mesh.panels[:, 0], old.panels[:, 0]),
        masses=(old.by_panel(previous.state.n) * old.nodes[1]).sum(axis=1),
    )
    return State(*(part[mesh.order] for part in start))


def _solve_on(system: System, mesh: Mesh, edges: tuple[bool, bool], previous: Continuum) -> Continuum:
    levels, start = mesh.levels(), _carried_over(previous, mesh, system.sigma)
    if any(edges):
        # A new condensate takes the particles that the outermost node had to hold in its place.
        n, outermost = start.n.copy(), [0, -1]
        new = np.array(edges) & ~np.array(previous.edges)
        masses = np.where(new, _TAKEN * (n * levels.counts)[outermost], previous.condensates)
        n[outermost] *= np.where(new, _LEFT, 1)
        levels, start = with_points(levels, n, edges=edges, ends=np.array(mesh.extent()), masses=masses)
    return Continuum(solve_levels(system, levels, start), edges, mesh)


def _condensing_edges(system: System, current: Continuum, *, ends: Array, is_open: Mask) -> tuple[bool, bool]:
    """Tell the edges that have a condensate, or need one."""
    low, high = (is_open & (current.exponent(system, ends) < CONDENSING)) | np.array(current.edges)
    return bool(low), bool(high)


def _panels_with_shape(current: Continuum, tolerance: float) -> Mask:
    """Tell the panels whose peak, if they have one, is more than a point."""
    second_highest = np.sort(current.mesh.by_panel(current.state.h), axis=1)[:, -2]
    return np.asarray(second_highest < min(_PEAK_MARGIN / tolerance, _HIGHEST_PEAK))


def _unresolved_panels(system: System, current: Continuum, tolerance: float, *, is_smooth: bool) -> Mask:
    n, h = (current.mesh.by_panel(part) for part in current.state)
    noise = (_EXPONENT_ROUNDING * h if system.sigma > 0 else 0.0) + (0 if is_smooth else _KINK_NOISE)
    return current.mesh.unresolved(np.stack([n, h]), tolerance / PANEL_MARGIN, noise)


def _change(system: System, previous: Continuum, current: Continuum) -> float:
    """Return the largest change of the exponent, or of the share of a condensate."""
    energies = previous.mesh.nodes[0]
    probes = np.linspace(energies.min(), energies.max(), PROBES)
    of_exponent = np.abs(current.exponent(system, probes) - previous.exponent(system, probes)).max()
    of_condensates = np.abs(current.condensates - previous.condensates).max() / current.filling
    return max(float(of_exponent), float(of_condensates))


def _refined(system: System, current: Continuum, tolerance: float, *, is_smooth: bool) -> tuple[Continuum, float]:
    """Add the condensates, zoom in on unresolved panels, and then halve all panels to see the error."""
    is_open = _can_condense(current.mesh) & (system.sigma > 0)
    ends, error = np.array(current.mesh.extent()), np.inf
    for _ in range(MOST_REFINEMENTS):
        mesh = current.mesh
        edges = _condensing_edges(system, current, ends=ends, is_open=is_open)
        if edges != current.edges:
            current = _solve_on(system, mesh, edges, current)
            continue

        n = mesh.by_panel(current.state.n)
        has_shape = _panels_with_shape(current, tolerance)
        rough = _unresolved_panels(system, current, tolerance, is_smooth=is_smooth) & has_shape
        finer = mesh.zoomed(rough, n) if rough.any() else mesh.split(has_shape)
        if len(finer.panels) * NODES > MOST_NODES[is_smooth]:
            break
        previous, current = current, _solve_on(system, finer, edges, current)
        if rough.any():
            continue

        last_error, error = error, _change(system, previous, current)
        if not is_smooth:
            error = max(error, unseen(system, finer))
        if any(edges) and not has_shape.all():  # such a peak cannot be told from the condensate
            in_peak = float((n * mesh.nodes[1])[~has_shape].sum()) / current.filling
            return current, max(error, _SINGULAR_PANEL * in_peak)
        if error <= tolerance:
            break
        if mesh.is_exhausted and error > last_error / _STALLED:
            return current, _SLOW_CONVERGENCE * max(error, last_error)
    return current, error


def solve_continuum(system: System, tolerance: float) -> tuple[Continuum, float]:
    """Return the solution, and how much it changed when the whole mesh was last halved."""
    mesh, is_smooth = starting_mesh(system, tolerance)
    first = Continuum(solve_levels(system, mesh.levels()), (False, False), mesh)
    if not first.state.n.any() or not first.state.h.any():
        return first, 0.0
    finest, error = _refined(system, first, tolerance, is_smooth=is_smooth)
    check_converged(error, tolerance, is_smooth=is_smooth)
    # The first mesh chooses among several states, and the finer ones follow it.
    return replace(finest, solved=finest.solved._replace(doubt=first.solved.doubt)), error


def check_inside(system: System, omega: Array) -> None:
    low, high = system.band_edges()
    slack = max(_EDGE_SLACK * (high - low), 4 * np.spacing(max(abs(low), abs(high))))
    if not np.all((omega >= low - slack) & (omega <= high + slack)):
        raise InputError(f"the energies must lie in the band, from {low:.12g} to {high:.12g}")
