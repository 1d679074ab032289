"""The series of a system with any couplings, reservoirs, pump and loss, set up for the recursion in `any_coupling`.

Doubles give the plain series to rounding, at any size. Padé approximants of high order need more digits, and so does a
Laplacian with nearly decoupled modes: they get balls where the levels are few enough.

Where all levels are coupled alike, as with `every-site` on the chain, the terms are polynomials in ω. They are then
taken at Chebyshev points, with weights that sum polynomials as the levels do, at a cost that does not grow with L.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import chebyshev

from symkin import limits
from symkin._types import Array
from symkin.distances import normalised_exponent
from symkin.distribution import distribution, vacancies
from symkin.errors import InputError
from symkin.expansion.ball_rows import BallRows
from symkin.expansion.ball_spectrum import logarithm_of, taylor_coefficients
from symkin.expansion.number_arrays import Numbers, balls, doubles
from symkin.expansion.polynomial_nodes import polynomial_nodes
from symkin.model.network import Network
from symkin.precision import DOUBLE_BITS, working_precision
from symkin.schemes.consistent.any_coupling import (
    Start,
    colliding_start,
    conserving_start,
    exponent_terms,
    pumped_start,
)
from symkin.schemes.consistent.laplacian import CouplingOperator

# Balls in arrays are Python objects, so they are kept to sizes at which a high order takes seconds. The first limit
# must hold the `polynomial_nodes`. The second is lower, since a full matrix costs the square of the levels.
_BALL_LEVELS, _BALL_LEVELS_WITH_MATRIX = 200, 64
_MAGNIFICATION = 100  # a Laplacian that magnifies rounding more leaves doubles fewer than 14 digits, and gets balls
_SPECTRUM_BITS = 256  # β₀ is wanted as a double only; the rest is room for a formula that cancels at ω = 0
_STORED_VECTORS = 2  # stands for the several vectors that each order keeps


def _node_weights(energies: Array, counts: Array, nodes: Array) -> Array:
    """Return weights on the nodes that sum every polynomial of a degree below their number as the levels do."""
    x, at = ((2 * y - (nodes[0] + nodes[-1])) / np.ptp(nodes) for y in (energies, nodes))
    sums, previous, current = [], counts * x, counts
    for _ in nodes:
        sums.append(current.sum())
        previous, current = current, 2 * x * current - previous
    return np.linalg.solve(chebyshev.chebvander(at, len(nodes) - 1).T, sums)


class _Grid:
    """A network on the energies `nodes`: its own levels, or fewer points if nothing tells the levels apart."""

    def __init__(self, network: Network, nodes: Array, *, collides: bool) -> None:
        levels, self.collides = network.levels, collides
        self.nodes, self.half_width = nodes, float(np.ptp(nodes)) / 2 or 1.0
        kept = np.s_[: len(nodes)]
        self.weights = (
            levels.counts if len(nodes) == len(levels) else _node_weights(levels.energies, levels.counts, nodes)
        )
        self.pump, self.decay = network.pump[kept], network.loss[kept] - network.sigma * network.pump[kept]
        self.couplings = [
            CouplingOperator(
                strength=channel.noise(np.zeros(1)),
                weights=self.weights,
                factors=channel.overlap.factors[:, kept],
                mirror=channel.overlap.mirror * levels.counts[::-1][kept] if channel.overlap.mirror else None,
                overlaps=channel.overlap.matrix,
            )
            for channel in network.scatterings
        ]
        # Only ratios of rates matter, and those scaled to 1 neither overflow nor underflow in any unit.
        unit = max(float(each(np.ones_like(nodes)).max()) for each in self.couplings) or 1.0
        self.couplings = [each.scaled(1 / unit) for each in self.couplings]
        self.pump, self.decay = self.pump / unit, self.decay / unit

    @property
    def x(self) -> Array:
        return (self.nodes - (self.nodes[0] + self.nodes[-1]) / 2) / self.half_width

    @property
    def fits_balls(self) -> bool:
        has_matrix = any(each.overlaps is not None for each in self.couplings)
        return len(self.nodes) <= (_BALL_LEVELS_WITH_MATRIX if has_matrix else _BALL_LEVELS)


class _Expansion:
    """One series on a grid. `thermal` is the exponent about which it is taken, with the slope `beta`, or None."""

    def __init__(self, network: Network, grid: _Grid, nu: float, beta: float = 0.0, thermal: Array | None = None):
        self.network, self.grid, self.beta, self.thermal = network, grid, beta, thermal
        # An empty or a full band has no exponent, and no correction either: any series will do.
        is_trivial = nu == 0 or 1 + network.sigma * nu == 0
        self.sigma, self.nu = (0, 1.0) if is_trivial else (network.sigma, nu)
        self.is_pumped = bool(grid.pump.any()) and not is_trivial
        self._taylor, self._balls = BallRows(self._taylor_rows), BallRows(self._ball_rows)
        self._doubles: list[Array] = []
        self._double_rows = self._rows(doubles, lambda k: doubles(self._taylor.through(k, DOUBLE_BITS)).T)

    def _taylor_rows(self) -> Iterator[Numbers]:
        """Yield s_j of all reservoirs, in the unit of the half width, with the slope β/2 taken out of log S."""
        series = []
        for channel in self.network.scatterings:
            logarithm = logarithm_of(channel.noise.spectrum, channel.noise.values)
            slope = logarithm[1] - self.beta / 2
            series.append(taylor_coefficients(logarithm, unit=self.grid.half_width, slope=slope))
        for j in itertools.count():
            yield np.array([taylor(j) for taylor in series])

    def start(self, numbers: Callable[[Array], Numbers]) -> tuple[list[CouplingOperator], Start]:
        grid, sigma = self.grid, self.sigma
        couplings = [each.converted(numbers) for each in grid.couplings]
        begin: Callable[..., Start] = conserving_start
        if grid.collides:
            begin = partial(colliding_start, x=numbers(grid.x), decay=numbers(grid.decay * self.is_pumped))
        elif self.is_pumped:
            return couplings, pumped_start(couplings, numbers(grid.pump), numbers(grid.decay), sigma)
        if self.thermal is None:
            n = numbers(np.full(len(grid.nodes), self.nu))
            return couplings, begin(couplings, n, 1 + sigma * n)
        ground = int(np.argmin(self.thermal))
        x = numbers(grid.x)
        boltzmann = np.exp((x - x[ground]) * grid.half_width * self.beta / 2)
        if numbers is doubles:
            n, h = distribution(self.thermal, sigma), vacancies(self.thermal, sigma)
        else:  # detailed balance must hold to every digit
            n = 1 / (boltzmann**2 * np.exp(numbers(self.thermal[[ground]])) - sigma)
            h = 1 + sigma * n
        return couplings, begin(couplings, n, h, boltzmann)

    def _rows(self, numbers: Callable[[Array], Numbers], taylor: Callable[[int], Numbers]) -> Iterator[Numbers]:
        couplings, start = self.start(numbers)
        yield from exponent_terms(couplings, taylor, numbers(self.grid.x), start, self.sigma)

    def _ball_rows(self) -> Iterator[Numbers]:
        source = self._taylor_rows()
        known: list[Numbers] = []

        def taylor(k: int) -> Numbers:
            known.extend(itertools.islice(source, k + 1 - len(known)))
            return np.array(known).T

        yield from self._rows(balls, taylor)

    @cached_property
    def _magnifies_rounding(self) -> bool:
        """Solve for a right side that is as irregular as rounding, but the same in every run."""
        couplings, start = self.start(doubles)
        noise = np.cos(np.arange(len(start.n)) ** 2.0)
        flows = sum(each(np.ones_like(noise)) for each in couplings) * start.n
        return not np.abs(start.solve(noise * flows) / start.n).max() < _MAGNIFICATION

    def terms(self, order: int, bits: int) -> Numbers:
        if (order + 1) * len(self.grid.nodes) * _STORED_VECTORS > limits.STORED_OCCUPATIONS:
            raise InputError(
                f"order {order} on {len(self.grid.nodes)} levels is past the limit of "
                f"{limits.STORED_OCCUPATIONS // _STORED_VECTORS} for orders × levels with these couplings: lower L"
            )
        with np.errstate(all="ignore"):
            if self.grid.fits_balls and (bits > DOUBLE_BITS or self._magnifies_rounding):
                return self._balls.through(order, bits)
            self._doubles.extend(itertools.islice(self._double_rows, max(order + 1 - len(self._doubles), 0)))
        return np.array(self._doubles[: order + 1])


def _check_start(expansion: _Expansion) -> None:
    """Refuse a pump that has no steady state at ε = 0, about which to expand."""
    with np.errstate(all="ignore"):
        start = expansion.start(doubles)[1]
    if not np.all((start.n > 0) & (start.vacancies > 0) & np.isfinite(start.n)):
        raise InputError(
            "this model has no series: with a flat spectrum, about which the series expands, the pump outgrows the "
            "loss. The direct solvers (steady, evolve) still apply"
        )


class LevelSeries:
    """`nu` is the filling of a closed system. With a pump it is not used, unless the system `collides` fast."""

    def __init__(self, network: Network, nu: float, *, collides: bool = False) -> None:
        self.network, self.nu, self.collides = network, nu, collides
        if collides and (np.ptp(network.pump) or np.ptp(network.loss)):
            raise InputError(
                "with fast collisions, the series needs a pump and a loss that are the same for all modes: the direct "
                "solvers (steady, evolve) take any"
            )
        by_level = [network.pump, network.loss, *(row for x in network.scatterings for row in x.overlap.factors)]
        are_alike = network.has_factors and all(np.ptp(row) == 0 for row in by_level)
        self.nodes = polynomial_nodes(network.levels.energies) if are_alike else network.levels.energies
        self._plain = _Expansion(network, _Grid(network, self.nodes, collides=collides), nu)
        if self._plain.is_pumped:
            _check_start(self._plain)

    @cached_property
    def _beta(self) -> float:
        """The mean of the reservoirs' β₀, each weighted with its rate of scattering."""
        grid, noises = self._plain.grid, [channel.noise for channel in self.network.scatterings]
        with working_precision(_SPECTRUM_BITS):
            betas = [float(2 * logarithm_of(noise.spectrum, noise.values)[1]) for noise in noises]
        shares = np.array([grid.weights @ each(np.ones_like(grid.nodes)) for each in grid.couplings])
        return float(shares @ betas / shares.sum())

    def terms(self, order: int, bits: int = DOUBLE_BITS) -> Numbers:
        return self._plain.terms(order, bits)

    def thermal_terms(self, order: int, bits: int) -> Numbers | None:
        if self._plain.is_pumped:
            return None
        levels, sigma, nu = self.network.levels, self._plain.sigma, self._plain.nu
        thermal = normalised_exponent(self._beta * (levels.energies - levels.energies[0]), levels.counts, nu, sigma)
        grid = _Grid(self.network, levels.energies, collides=self.collides)
        return _Expansion(self.network, grid, nu, beta=self._beta, thermal=thermal).terms(order, bits)
