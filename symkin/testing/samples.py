"""A user's function against the precise direct solution, on a band that is narrowed by an exact factor."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
import numpy as np
from flint import arb

from symkin.codegen.mpmath_runs import as_mpf
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.kinetic.precise.nystrom import occupations_at
from symkin.kinetic.precise.refinement import needed_bits
from symkin.kinetic.precise.solve import solve_precisely
from symkin.model.precise.gauss import gauss_rule
from symkin.model.reservoirs import Bath
from symkin.model.sources import Source
from symkin.model.system import System
from symkin.precision import working_precision
from symkin.testing.narrowing import wanted_keywords

# Of the direct solution and of the call. They cover what a formula cancels, as one of order 12 does by ten digits.
GUARD_DIGITS = 20
_SPARE_BITS = 64  # for the sums over a continuum's nodes
_FEWEST_ENERGIES = 8  # at which the two are compared: a free choice, for errors that are no polynomials
_EXTRA_ENERGIES = 4  # over the order. An error of that order has the degree order + 1, and so cannot vanish at all
_NEEDS_MPMATH = (
    "with digits the function gets mpmath numbers and must keep their digits: use mpmath's functions in place of "
    "NumPy's and math's, or the module of the mpmath target"
)


class ErrorSample(NamedTuple):
    """All of it is of the exponent less its value on one level, or of the logarithm of the occupation."""

    deviations: list[mpmath.mpf]
    noise: mpmath.mpf  # constants with just the digits that were asked for could make a deviation of this size
    floor: mpmath.mpf  # the rounding of the comparison itself, with its guard digits
    variation: mpmath.mpf  # of the direct solution across the band
    width: mpmath.mpf
    energies: int  # the different ones at which the two were compared
    has_doubles: bool  # whether all that the function returned fits into doubles


def _scaled(value: float, epsilon: Fraction) -> float:
    scaled = tree.Exact(value * float(epsilon))
    scaled.node = tree.multiply(tree.number(epsilon), tree.number(value))
    scaled.text = f"{epsilon}*({value})"
    return scaled


def _stretched(system: System, epsilon: Fraction) -> System:
    """Put ε·ω for ω in all formulas. That narrows a list of energies or a hopping matrix, and rounds no entry."""
    omega = {"omega": tree.multiply(tree.number(epsilon), tree.name("omega"))}

    def of_bath(bath: Bath) -> Bath:
        spectrum = bath.spectrum.at(system.values)
        formula = spectrum.formula and tree.substitute(spectrum.formula, omega)
        return replace(bath, spectrum=replace(spectrum, formula=formula, at_zero=None))

    def of_source(source: Source | None) -> Source | None:
        return source and replace(source, formula=source.formula and tree.substitute(source.formula, omega))

    old = system.dynamics
    new = replace(old, baths=tuple(map(of_bath, old.baths)), pump=of_source(old.pump), loss=of_source(old.loss))
    return replace(system, dynamics=new)


def _narrowed(system: System, epsilon: Fraction) -> tuple[System, Fraction]:
    """Return a system with the occupations of the narrowed one, and the factor that its energies still lack."""
    if not system.band.energy_names:
        return _stretched(system, epsilon), epsilon
    parameters = {
        name: _scaled(x, epsilon) if name in system.band.energy_names else x for name, x in system.parameters.items()
    }
    return replace(system, parameters=parameters), Fraction(1)


def _numbers(balls: Sequence[arb]) -> list[mpmath.mpf]:
    return [as_mpf(ball) for ball in balls]


def _called(function: Callable[..., Any], energies: list[mpmath.mpf], chosen: list[int], keywords: Any) -> list[Any]:
    """Call the function for one energy at a time or, if it cannot take that, with an array of all."""
    try:
        return [function(energies[level], **keywords) for level in chosen]
    except (TypeError, AttributeError, IndexError) as error:
        try:
            values = function(np.array(energies, dtype=object), **keywords)
            return list(np.broadcast_to(np.asarray(values, dtype=object), len(energies))[chosen])
        except (TypeError, AttributeError, IndexError):
            raise InputError(f"the function failed with {error!r:.200}; {_NEEDS_MPMATH}") from error


def _as_number(value: Any) -> mpmath.mpf:
    """A complex or an infinite value is wrong, and becomes NaN."""
    if isinstance(value, np.ndarray | list | tuple) and np.size(value) == 1:
        value = np.ravel(value)[0]
    if isinstance(value, float | np.floating) and math.isfinite(value) and value != 0:
        raise InputError(f"the function returned a double, {float(value)}; {_NEEDS_MPMATH}")
    try:
        number = mpmath.mpmathify(value)
    except (TypeError, ValueError):
        raise InputError(f"the function must return one number for each energy, not {value!r:.60}") from None
    return number.real if number.imag == 0 and mpmath.isfinite(number) else mpmath.nan


def sample(
    whole: System, function: Callable[..., Any], epsilon: Fraction, *, order: int, quantity: str, digits: int
) -> ErrorSample:
    """Compare the two on the band times ε. Call this under EVALF_LOCK, with mpmath's precision set."""
    system, factor = _narrowed(whole, epsilon)
    solution = solve_precisely(system, digits + GUARD_DIGITS)
    network, count = solution.network, max(_FEWEST_ENERGIES, order + _EXTRA_ENERGIES)
    if system.is_continuum:  # the nodes of one rule keep their places in the band, whatever ε is
        with working_precision(needed_bits(digits + GUARD_DIGITS) + _SPARE_BITS):
            nodes, shares = gauss_rule(system, count)
            occupations, holes = occupations_at(system, solution, nodes)
        energies, weights, n, h = map(_numbers, (nodes, shares, occupations, holes))
    else:
        parts = (network.energies, solution.occupations, solution.holes)
        energies, n, h = (_numbers([part[level] for level in network.of_modes]) for part in parts)
        weights = [mpmath.mpf(1)] * len(energies)
    energies = [energy * factor.numerator / factor.denominator for energy in energies]

    distinct = range(len(n)) if system.is_continuum else np.unique(network.of_modes, return_index=True)[1].tolist()
    held = [mode for mode in distinct if n[mode] > 0 and h[mode] > 0]
    if len(held) < 2 or energies[0] == energies[-1]:
        raise InputError("a test of convergence needs two energies whose modes are neither empty nor full")
    chosen = [held[place] for place in np.unique(np.linspace(0, len(held) - 1, count).round().astype(int))]
    available = {name: +as_mpf(ball) for name, ball in network.values.items() if name in system.values}
    available |= {"L": mpmath.mpf(system.parameters["L"])}
    available |= {"modes": np.array(energies, dtype=object), "weights": np.array(weights, dtype=object)}
    found = [_as_number(x) for x in _called(function, energies, chosen, wanted_keywords(function, available))]

    if quantity == "exponent":
        truth = [mpmath.log(h[mode] / n[mode]) for mode in chosen]
        deviations = [(x - found[0]) - (y - truth[0]) for x, y in zip(found, truth, strict=True)]
        size = max(map(abs, found))
    else:
        truth = [mpmath.log(n[mode]) for mode in chosen]
        deviations = [x / n[mode] - 1 for x, mode in zip(found, chosen, strict=True)]
        size = mpmath.mpf(1)
    floor = (1 + size + max(map(abs, truth))) * mpmath.mpf(10) ** -(digits + GUARD_DIGITS)
    return ErrorSample(
        deviations=deviations,
        noise=size * mpmath.mpf(10) ** -digits + floor,
        floor=floor,
        variation=max(truth) - min(truth),
        width=energies[-1] - energies[0],
        energies=len({energies[mode] for mode in chosen}),
        has_doubles=len(set(found)) > 1 and all(x == float(x) for x in found),
    )
