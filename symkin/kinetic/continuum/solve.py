"""The steady state of an infinite system: the same equations, on quadrature nodes that are refined to a tolerance."""

from dataclasses import dataclass, replace

import numpy as np

from symkin import limits
from symkin._types import Array, Mask
from symkin.errors import InputError, SolverError
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.panels import panel_count
from symkin.kinetic.steady.discrete import Solved, interpolated, rates_at, solve_levels
from symkin.model.levels import Levels
from symkin.model.noise import Noise
from symkin.model.quadrature import NODES, Mesh
from symkin.model.system import System

POINT_WEIGHT = 1e-30  # a condensate is a node of no weight, whose particles count all the same
MOST_NODES = {True: 400_000, False: limits.DENSE_LEVELS - 2}  # for a smooth spectrum, and for any other
_USABLE = 1e-4  # the largest error at which a result is still given
_FINEST_ROUGH_PANEL = 1 / 160  # of the band, within MOST_NODES
_AT_AN_EDGE = 3  # how much more a missed feature counts where the density of states is singular
_WIDEST_RATIO = 1e100
CONDENSING = 1e-14  # the exponent at a band edge below which a condensate forms there
PROBES = 41
_STRETCH = 1.5  # the length of a panel of the quadrature, over that of one of the low-rank kernel
_STEEP = 40  # the range of log S
_GROWTH_IN_A_PANEL = 30
_SLOPE_SAMPLES = 1000
_LEAST_NOISE = 1e-300
_SINGULAR_PANEL = 0.1  # the relative error of a Gauss rule on a singularity that is barely integrable
_STALLED = 4  # at a cusp of the band, halving the panels gains less than this factor
_SLOW_CONVERGENCE = 10  # and the error is then up to so many times the last change


class _Logarithm(Noise):
    """log S, shifted to be positive."""

    def __call__(self, omega: Array) -> Array:
        return np.log(np.maximum(super().__call__(omega), _LEAST_NOISE)) - 2 * np.log(_LEAST_NOISE)


def _longest_for(noise: Noise, width: float) -> float | None:
    """A Gauss rule follows a steep exponential much further than interpolation does, so there log S decides."""
    jumps = np.linspace(-width, width, _SLOPE_SAMPLES)
    logarithm = _Logarithm(noise.spectrum, noise.values, noise.strength)
    values = logarithm(jumps)
    if np.ptp(values) > _STEEP and (panels := panel_count([logarithm], width)):
        slope = np.abs(np.diff(values)).max() / (jumps[1] - jumps[0])
        return min(_STRETCH * width / panels, _GROWTH_IN_A_PANEL / float(slope))
    panels = panel_count([noise], width)
    return _STRETCH * width / panels if panels else None


def longest_panel(system: System, width: float) -> float | None:
    """Return the range of energies over which one Gauss rule resolves the spectra; None if they are not smooth."""
    lengths = [_longest_for(noise, width) for noise in system.baths.values()]
    return None if None in lengths else min(filter(None, lengths), default=_STRETCH * width)


def band_mesh(system: System) -> tuple[Mesh, bool]:
    """Return a mesh that resolves the band, pump and loss, and whether it resolves the spectra as well."""
    segments = system.segments()
    width = float(np.ptp(Mesh.resolving(segments).nodes[0]))
    longest = longest_panel(system, width)
    mesh = Mesh.resolving(segments, longest or width / 8)
    for source in system.dynamics.sources:
        if not source.is_constant:
            mesh = mesh.through(source.knots(system.values, *mesh.extent()))
    return mesh, longest is not None


def unseen(system: System, mesh: Mesh, panel: float | None = None) -> float:
    """Return the error from features of the spectra that fall between the nodes, or those of shorter panels."""
    width, longest = float(np.ptp(mesh.nodes[0])), float(np.ptp(mesh.nodes[0], axis=1).max())
    shares = (noise.unseen(width, longest if panel is None else panel * width) for noise in system.baths.values())
    return _AT_AN_EDGE * max(shares, default=0.0)


def starting_mesh(system: System, tolerance: float = _USABLE) -> tuple[Mesh, bool]:
    """Return the `band_mesh`, or refuse a spectrum that no mesh within the limit resolves."""
    mesh, is_smooth = band_mesh(system)
    if not is_smooth and not unseen(system, mesh, _FINEST_ROUGH_PANEL) <= _AT_AN_EDGE * max(tolerance, _USABLE):
        raise SolverError(
            "the spectrum has a narrow line, a jump or another feature that is too fine for the quadrature of the "
            f"continuum, which resolves about 1/2000 of the band: use a finite L of up to {limits.DENSE_LEVELS} levels"
        )
    return mesh, is_smooth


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
        least = np.maximum(gain, loss) / _WIDEST_RATIO + 1e-300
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
    for distance in (1e-2, 1e-4):
        energies, densities = mesh.sample(mesh.edge_places + inwards * distance)
        with np.errstate(all="ignore"):
            ratios.append(densities * distance / np.abs(energies - mesh.extent()))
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
        start = interpolated(
            state, sigma=system.sigma, old=places, new=mesh.places.ravel(), counts=weights, starts=starts, masses=masses
        )
        start = State(*(part[mesh.order] for part in start))
    if any(edges):
        assert previous is not None and start is not None
        # A new condensate takes the particles that the outermost node had to hold in its place.
        n, outermost = start.n.copy(), [0, -1]
        new = np.array(edges) & ~np.array(previous.edges)
        masses = np.where(new, 0.9 * (n * levels.counts)[outermost], previous.condensates)
        n[outermost] *= np.where(new, 0.1, 1)
        levels, start = with_points(levels, n, edges=edges, ends=np.array(mesh.extent()), masses=masses)
    return Continuum(solve_levels(system, levels, start), edges, mesh)


def solve_continuum(system: System, tolerance: float) -> tuple[Continuum, float]:
    """Return the solution, and how much it changed when the whole mesh was last halved."""
    mesh, is_smooth = starting_mesh(system, tolerance)
    most = MOST_NODES[is_smooth]
    current, error = _solve_on(system, mesh, (False, False), None), np.inf
    if not current.state.n.any() or not current.state.h.any():
        return current, 0.0
    doubt = current.solved.doubt  # the first mesh chooses among several states, and the finer ones follow it
    open_edges, ends = _can_condense(mesh) & (system.sigma > 0), np.array(mesh.extent())
    for _ in range(200):
        mesh = current.mesh
        edges = open_edges & (current.exponent(system, ends) < CONDENSING)
        if np.any(edges & ~np.array(current.edges)):
            current = _solve_on(
                system, mesh, (bool(edges[0] or current.edges[0]), bool(edges[1] or current.edges[1])), current
            )
            continue
        n, h = (mesh.by_panel(part) for part in current.state)
        # Across a kink of the spectrum every node has an error of its own, which only halving all panels lowers.
        noise = (2e-15 * h if system.sigma > 0 else 0.0) + (0 if is_smooth else 1e-3)
        rough = mesh.unresolved(np.stack([n, h]), tolerance / 100, noise)
        # A peak whose exponent is zero to the tolerance at two nodes acts as a point, whatever its shape.
        # Halving it would only take the exponent below rounding, where no iteration finds the fullest node.
        has_shape = np.sort(h, axis=1)[:, -2] < min(10 / tolerance, 1e11)
        rough &= has_shape
        finer = mesh.zoomed(rough, n) if rough.any() else mesh.split(has_shape)
        if len(finer.panels) * NODES > most:
            break
        previous, current = current, _solve_on(system, finer, current.edges, current)
        if not rough.any():
            probes = np.linspace(mesh.nodes[0].min(), mesh.nodes[0].max(), PROBES)
            last_error = error
            error = float(np.abs(current.exponent(system, probes) - previous.exponent(system, probes)).max())
            error = max(error, float(np.abs(current.condensates - previous.condensates).max() / current.filling))
            error = error if is_smooth else max(error, unseen(system, finer))
            if any(current.edges) and not has_shape.all():  # such a peak cannot be told from the condensate
                in_peak = float((n * mesh.nodes[1])[~has_shape].sum()) / current.filling
                error = max(error, _SINGULAR_PANEL * in_peak)
                break
            if error <= tolerance:
                break
            if mesh.is_exhausted and error > last_error / _STALLED:
                error = _SLOW_CONVERGENCE * max(error, last_error)
                break
    if not error <= max(tolerance, _AT_AN_EDGE * _USABLE):
        raise SolverError(
            f"the continuum did not converge within the limit of {most} quadrature nodes, as happens for a spectrum "
            "with jumps or an extremely narrow line, and at a sharp cusp of the band: use a finite L"
        )
    return replace(current, solved=current.solved._replace(doubt=doubt)), error


def check_inside(system: System, omega: Array) -> None:
    low, high = system.band_edges()
    slack = max(1e-12 * (high - low), 4 * np.spacing(max(abs(low), abs(high))))
    if not np.all((omega >= low - slack) & (omega <= high + slack)):
        raise InputError(f"the energies must lie in the band, from {low:.12g} to {high:.12g}")
