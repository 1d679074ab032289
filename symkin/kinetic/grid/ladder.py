"""Ever finer grids for a system, and the limit of the solutions on them.

The error of a grid falls as the square of its step, so two grids give a better value (Richardson's extrapolation). What
is left falls less regularly, as the step to the power 3/2 at the edge of a chain, erratically at a kink, and as its
root where collisions among three infinite peaks of the density of states leave a cusp in n. So the estimate assumes no
order: it takes the last changes of the extrapolated values, all over the band.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from symkin import limits
from symkin._types import Array, Indices
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.kinetic.continuum.mesh import longest_panel
from symkin.kinetic.grid.cells import BandStates, EnergyCells
from symkin.kinetic.grid.equation import GridEquation
from symkin.model.leads import Contact
from symkin.model.levels import Levels
from symkin.model.noise import Noise
from symkin.model.system import System

Curve = Callable[[Array], Array]  # of the energy, which runs along the last axis of its values

TOLERANCE = 1e-6  # what grids of some thousand cells reach, within a second
USABLE = 1e-3  # the largest error of a result that is still given. A free choice: enough for a figure
_FIRST_CELLS = 128  # a free choice: the search for the state runs on this grid, and the others only refine it
_CELLS_IN_A_PANEL = 16  # of the spectra's Gauss rule: about its number of nodes, so that samples miss no line
_MOST_SAMPLED_CELLS = 4096  # a narrower line is averaged, so that the coarse grids need not resolve it
_X, _W = legendre.leggauss(6)  # between knots, and within one cell, a spectrum is tame
_SEEN = 0.02  # the share of a pump, a loss or a start that a grid may get wrong. Refining then shows the error
_MARGIN = 2  # on the last change, which equals the error if that falls only as the step does
_SLOW_MARGIN = 2.5  # the same if it falls as the root of the step: 1/(√2 − 1)
_CELLS_TO_GIVE_UP = 2**14  # from here on a grid takes seconds, and is not spent on a tolerance that is out of reach
_FASTEST_GAIN = 8  # by one halving. A change that falls by more is taken for luck
_GAP = 3  # times the usual distance of two nodes' second neighbours, which is one cell
_LEAST_RESULT = 256  # cells of a result: enough for a figure
ROUGH_RESULT = 2048  # the same with a kink of the spectrum, at which the currents err by the square of the step
_MISSED_AREA = 1e-4  # of a spectrum, by one sample in each cell. The two nodes of a cell do better by some digits
_REPRESENTED = 0.1  # of the error: what the nodes of a result may add to it


def warn_if_missed(subject: str, *, error: float, tolerance: float) -> None:
    if error > tolerance:
        message = (
            f"{subject} is accurate to about {error:.1e} only, not {tolerance:g}, at the limit of the grid on which "
            "collisions are solved"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=4)


def through(energies: Array, values: Array) -> Curve:
    """Return the cubic spline through values on ascending nodes, with a separate piece on each side of a gap."""
    from scipy.interpolate import make_interp_spline

    starts = _after_gaps(energies)
    pieces = [
        make_interp_spline(x, y, k=min(3, len(x) - 1), axis=-1, check_finite=False)
        for x, y in zip(np.split(energies, starts), np.split(values, starts, axis=-1), strict=True)
    ]
    borders = (energies[starts - 1] + energies[starts]) / 2

    def curve(points: Array) -> Array:
        result, owners = np.empty((*values.shape[:-1], len(points))), np.searchsorted(borders, points)
        for index, piece in enumerate(pieces):
            result[..., owners == index] = piece(points[owners == index])
        return result

    return curve


def _reach(energies: Array) -> float:
    return float(np.median(energies[2:] - energies[:-2])) if len(energies) > 2 else np.inf


def _after_gaps(energies: Array) -> Indices:
    return np.flatnonzero(np.diff(energies) > _GAP * _reach(energies)) + 1


def check_no_gap(energies: Array, points: Array) -> None:
    """Refuse points that lie in a gap between the nodes of a result."""
    above = np.clip(np.searchsorted(energies, points), 1, len(energies) - 1)
    distances = np.minimum(np.abs(energies[above] - points), np.abs(points - energies[above - 1]))
    if np.any(is_far := distances > _GAP * _reach(energies) / 2):
        raise InputError(f"the band has no states at {points[is_far][0]:.6g}, so collisions give no occupation there")


def _averaged(noise: Noise, *, width: float, cells: int) -> Array:
    """Return S on the jumps of the grid, with its area in each cell shared between the ends as the states are."""
    step, count = width / cells, 2 * cells
    if (knots := noise.knots(width)) is None:
        raise SolverError("the spectrum varies too quickly for the grid on which collisions are solved")
    cuts = np.union1d(np.linspace(-width, width, count + 1), knots)
    halves = np.diff(cuts)[:, None] / 2
    jumps = cuts[:-1, None] + halves * (_X + 1)
    areas, places = (noise(jumps) * halves * _W).ravel(), (jumps.ravel() + width) / step
    owners = np.clip(places.astype(int), 0, count - 1)
    upper = areas * np.clip(places - owners, 0, 1)
    shared = np.bincount(owners, areas - upper, count + 1) + np.bincount(owners + 1, upper, count + 1)
    shared[[0, -1]] *= 2  # these have a cell on one side only
    return shared / step


def misses_a_spectrum(system: System, energies: Array) -> bool:
    """Tell whether sums over pairs of these nodes of a result get the area of a spectrum wrong."""
    width = float(np.ptp(energies))
    cells = max(round(width / _reach(energies)), 1)
    for noise in system.baths.values():
        area = float(np.trapezoid(_averaged(noise, width=width, cells=cells)))
        for own in (cells, cells + 1):  # one set of samples may be right by luck
            sampled = float(np.trapezoid(noise(np.linspace(-width, width, 2 * own + 1)))) * cells / own
            if abs(sampled - area) > _MISSED_AREA * area:
                return True
    return False


class Grids:
    """The equation of a system on grids, each with twice the cells of the last."""

    def __init__(self, system: System, *, extra_loss: float = 0.0) -> None:
        if system.has_local_bath:
            raise InputError(
                "for L=inf the rates of a reservoir on a few sites vanish as 1/L, so collisions at any rate are "
                'infinitely faster: give collisions="inf"'
            )
        self.system, self.band, self._extra_loss = system, BandStates(system), extra_loss
        width = self.band.high - self.band.low
        panel = longest_panel(system, width) or longest_panel(system, width, past_underflow=True)
        needed = np.inf if panel is None else _CELLS_IN_A_PANEL * width / panel
        # Samples keep the detailed balance of a thermal bath exactly, and averages miss no line and smooth a kink.
        self._is_sampled, self.is_smooth = needed <= _MOST_SAMPLED_CELLS, panel is not None
        self._least = needed if self._is_sampled else 0.0
        for source in system.dynamics.sources:
            if not source.is_constant:
                knots = source.knots(system.values, self.band.low, self.band.high)
                self.resolve(lambda energies, own=source: own.at(energies, system.values), knots, f"the {source.name}")
        for lead in system.dynamics.leads:
            self._resolve_lead(lead)

    def _resolve_lead(self, lead: Contact) -> None:
        """The current of a small bias flows within T of μ, so a cell must be no longer than that."""
        low, high, values = self.band.low, self.band.high, self.system.values
        if not lead.rate.is_constant:
            self.resolve(partial(lead.rate.at, values=values), lead.rate.knots(values, low, high), lead.rate.name)
        step = max(lead.temperature(values), low - lead.mu(values), lead.mu(values) - high)
        if step * _MOST_SAMPLED_CELLS < high - low:
            raise SolverError(
                f"{lead.name} is too cold for the grid on which collisions are solved for L=inf: raise its T, or give "
                'collisions="inf" or a finite L'
            )
        self._least = max(self._least, (high - low) / step)

    def resolve(self, function: Callable[..., Array], knots: Array, name: str) -> None:
        """Trust no grid whose samples miss a part of this function of the energy."""
        low, high = self.band.low, self.band.high
        cuts = np.union1d(np.clip(knots, low, high), np.linspace(low, high, limits.GRID_CELLS // len(_X)))
        halves = np.diff(cuts)[:, None] / 2
        area = float(np.sum(function((cuts[:-1, None] + halves * (_X + 1)).ravel()) * (halves * _W).ravel()))
        count = _FIRST_CELLS
        while count <= limits.GRID_CELLS // 8:
            points = np.linspace(low, high, count + 1)
            if abs(float(np.trapezoid(function(points), points)) - area) <= _SEEN * area:
                self._least = max(self._least, count)
                return
            count *= 2
        raise SolverError(f"{name} has a feature that is too narrow for the grid on which collisions are solved")

    def is_trusted(self, equation: GridEquation) -> bool:
        return len(equation.cells) >= self._least

    def grids(self, most: int) -> Iterator[GridEquation]:
        count = _FIRST_CELLS
        while count <= most:
            yield self.on(count)
            count *= 2

    def on(self, count: int) -> GridEquation:
        cells = self.band.cells(count)
        system, jumps = self.system, cells.step * np.arange(-count, count + 1, dtype=np.float64)
        is_sampled = self._is_sampled and len(cells) >= self._least
        kernel = np.zeros(len(jumps))
        for noise in system.baths.values():
            kernel += noise(jumps) if is_sampled else _averaged(noise, width=cells.high - cells.low, cells=count)
        network = system.network_on(cells.ends)
        assert system.dynamics.collisions is not None
        return GridEquation(
            cells=cells,
            sigma=system.sigma,
            collisions=system.dynamics.collisions.rate(system.values),
            kernel=network.unit * kernel,
            pump=network.unit * network.pump,
            loss=network.unit * network.loss + self._extra_loss,
        )


@dataclass
class Limit:
    """The solutions on successive grids. `distance` is the error of the second of two sets of values."""

    ladder: Grids
    distance: Callable[[Array, Array], float]
    error: float = np.inf
    _curves: list[Curve] = field(default_factory=list)
    _changes: list[float] = field(default_factory=lambda: [np.inf] * 2)

    def _extrapolated(self, points: Array, *, back: int = 0) -> Array:
        coarse, fine = (self._curves[index - back](points) for index in (-2, -1))
        return fine + (fine - coarse) / 3

    def add(self, cells: EnergyCells, values: Array) -> None:
        self._cells, self._curves = cells, [*self._curves[-2:], through(cells.ends.energies, values)]
        if len(self._curves) > 2:
            points = self._probes
            self._changes.append(self.distance(self._extrapolated(points), self._extrapolated(points, back=1)))
            before, last = self._changes[-2:]
            self.error = (
                _SLOW_MARGIN * max(last, before) if self._is_slow else _MARGIN * max(last, before / _FASTEST_GAIN)
            )

    @property
    def _is_slow(self) -> bool:
        """Whether one of the last two changes fell by less than the step did, as they do at a cusp of n."""
        first, second, last = self._changes[-3:]
        return bool(last > second / 2 or second > first / 2)

    @property
    def _probes(self) -> Array:
        cells, has_states = self._cells, self._cells.weights[[0, -1]] > 0
        return np.union1d(cells.gauss.energies, np.array([cells.low, cells.high])[has_states])

    def on_nodes(self, occupations: Callable[[Array], Array], tolerance: float) -> tuple[Levels, Array, float]:
        """Return the fewest nodes that stand for the limit between them and in sums, its values, and its error."""
        finest, points = self._cells.gauss, self._probes
        truth, particles = self._extrapolated(points), occupations(self._extrapolated(finest.energies)) @ finest.counts
        band, count = self.ladder.band, _LEAST_RESULT if self.ladder.is_smooth else ROUGH_RESULT
        while self.ladder.is_smooth and count < limits.GRID_CELLS:
            if not misses_a_spectrum(self.ladder.system, band.cells(count).gauss.energies):
                break
            count *= 2
        allowed = max(_REPRESENTED * self.error, min(tolerance, TOLERANCE) - self.error)
        while True:
            nodes = band.cells(count).gauss
            values = self._extrapolated(nodes.energies)
            miscount = np.abs(occupations(values) @ nodes.counts - particles) / np.where(particles > 0, particles, 1)
            added = max(self.distance(truth, through(nodes.energies, values)(points)), float(miscount.max()))
            if added <= allowed or count >= len(self._cells):
                return nodes, values, self.error + added
            count *= 2

    @property
    def method(self) -> str:
        return f"extrapolated from grids of {len(self._cells) // 2} and {len(self._cells)} cells"

    def is_final(self, tolerance: float) -> bool:
        """Tell whether the tolerance is met, or a usable result converges too slowly to meet it within the limit."""
        if self.error * (1 + _REPRESENTED) <= tolerance:
            return True
        if not self.error < USABLE / 2 or len(self._cells) < _CELLS_TO_GIVE_UP:
            return False
        return self._is_slow and self.error * len(self._cells) / limits.GRID_CELLS > tolerance
