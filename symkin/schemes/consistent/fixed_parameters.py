"""The consistent series at fixed parameters, in numbers, which reach orders that closed forms cannot.

With one separable coupling every term is a polynomial in ω, and the recursion of the closed forms runs here in ball
arithmetic. `on_levels` has the series of all other systems.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any, Protocol

import flint
import numpy as np

from symkin._types import Array
from symkin.algebra.coefficient_fields import BallField
from symkin.distances import normalised_exponent
from symkin.expansion.ball_rows import BallRows
from symkin.expansion.ball_spectrum import logarithm_of, taylor_coefficients
from symkin.expansion.moments import Moment, band_moments
from symkin.expansion.number_arrays import Numbers, balls
from symkin.expansion.polynomial_nodes import polynomial_nodes
from symkin.model.network import Network
from symkin.model.system import System
from symkin.precision import DOUBLE_BITS, working_precision
from symkin.schemes.consistent.on_levels import LevelSeries
from symkin.schemes.consistent.recursion import ConsistentSeries
from symkin.schemes.consistent.thermal import thermal_terms


class NumericSeries(Protocol):
    """The terms of the exponent, one row for each order from 0, and one column for each of the energies `nodes`.

    `bits` is the accuracy asked for. The rows hold doubles where those suffice, or where balls would cost too much.
    """

    nodes: Array

    def terms(self, order: int, bits: int = DOUBLE_BITS) -> Numbers: ...

    def thermal_terms(self, order: int, bits: int) -> Numbers | None:
        """Return the series about the thermal state, on the nodes or on all levels. None if there is none."""


class _BallPolynomials:
    zero, one = flint.arb_poly([]), flint.arb_poly([1])

    def reciprocal(self, k: int) -> flint.arb:
        return 1 / flint.arb(k)

    def integral(self, polynomial: flint.arb_poly) -> flint.arb_poly:
        return polynomial.integral()

    def coefficients(self, polynomial: flint.arb_poly) -> list[flint.arb]:
        return list(polynomial.coeffs())


class PolynomialSeries:
    """The series of a closed system whose reservoirs share one separable coupling."""

    def __init__(self, system: System, network: Network, *, collides: bool = False) -> None:
        self.system, self.network, self.collides = system, network, collides
        self.nodes = polynomial_nodes(network.levels.energies)
        self._moments = band_moments(system.band, system.coupling, system.values["L"], system.values, symbolic=False)
        self._rows = BallRows(self._generate)

    def _generate(self) -> Iterator[Numbers]:
        values, nodes = BallField(self.system.values).values, balls(self.nodes)
        logarithm = logarithm_of(self.system.noise, self.system.values)

        def in_balls(moment: Moment | None) -> Any:
            return moment and cache(lambda j: flint.arb(moment(j, values)))

        moment = in_balls(self._moments.weighted or self._moments.plain)
        series = ConsistentSeries(
            _BallPolynomials(),
            taylor_coefficients(logarithm),
            in_balls(self._moments.plain),
            in_balls(self._moments.weighted),
            1 + 2 * self.system.sigma * values["nu"],
            over_variance=(lambda x: x * (1 / (moment(2) - moment(1) * moment(1)))) if self.collides else None,
        )
        for k in itertools.count(1):
            yield np.array(list(map(series.phi(k), nodes)))

    def terms(self, order: int, bits: int = DOUBLE_BITS) -> Numbers:
        return self._rows.through(order, bits)

    def thermal_terms(self, order: int, bits: int) -> Numbers | None:
        system, levels = self.system, self.network.levels
        if system.values["nu"] == 0 or 1 + system.sigma * system.values["nu"] == 0:
            return None
        if self.collides:
            return LevelSeries(self.network, system.values["nu"], collides=True).thermal_terms(order, bits)
        with working_precision(2 * bits):
            beta0 = float(2 * logarithm_of(system.noise, system.values)[1])
        linear = beta0 * (levels.energies - levels.energies[0])
        thermal = normalised_exponent(linear, levels.counts, system.values["nu"], system.sigma)
        with working_precision(2 * bits):
            return thermal_terms(system, self.network, thermal, order, self.nodes)
