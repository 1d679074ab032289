"""The noise of the heat, for any generator whose jumps carry an energy.

Let M₀ be the generator, x its steady state, and M_j the counted jumps, each weighted with the j-th power of its energy.
The heat current is Q = tr M₁x, and the variance of the heat grows at the rate

    tr M₂x + 2 tr M₁z,        where M₀z = (Q − M₁)x and tr z = 0

See Landi, Kewming, Mitchison and Potts, PRX Quantum 5, 020201 (2024).
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator

from symkin._types import Array
from symkin.master_equation.moments import RESOLVED
from symkin.master_equation.refinement import plain_solution
from symkin.precision import SUM_ROUNDING

_BESIDE_THE_STATE = 100  # a state that is itself less accurate has said so, and its noise may be this much worse
_GAIN = 1e-11  # of the residual in an iteration: about what rounding allows, and it leaves the noise nine digits


class Deviation(NamedTuple):
    """A solution of M₀z = b, and the sum of the sizes of its residuals."""

    z: Array
    residual: float


class Generator(Protocol):
    """The states may be probabilities or the entries of a density matrix."""

    @property
    def steady(self) -> Array: ...

    @property
    def largest_jump(self) -> float:
        """The most energy that one jump carries."""

    def trace(self, vector: Array) -> float: ...

    def jumps(self, names: Collection[str]) -> Callable[[Array, int], Array]:
        """Return the map from a vector and j to M_j times that vector, for the jumps of these reservoirs."""

    def solve(self, right: Array) -> Deviation:
        """Solve with M₀ for a right side without trace. Any multiple of the steady state may be added."""


def iterated_solution(apply: Callable[[Array], Array], right: Array, *, null: Array) -> Deviation:
    """Solve with a map that is near the identity, but for its one `null` vector."""
    length = float(np.linalg.norm(right))
    if length == 0:
        return Deviation(right, 0.0)
    null = null / np.abs(null).max()
    null /= np.linalg.norm(null)
    lifted = LinearOperator((len(right),) * 2, lambda vector: apply(vector) + null * (null @ vector), dtype=float)
    solution = length * plain_solution(lifted, right / length, gain=_GAIN, patience=None)[0]
    return Deviation(solution, float(np.abs(apply(solution) - right).sum()))


@np.errstate(all="ignore")
def counted_noise(generator: Generator, names: Collection[str], *, error: float) -> float:
    """Return the noise of the heat of these reservoirs together, or NaN. `error` is that of the steady state."""
    x, weighted = generator.steady, generator.jumps(names)
    first, shot = weighted(x, 1), generator.trace(weighted(x, 2))
    if shot == 0:
        return 0.0
    z, residual = generator.solve(generator.trace(first) * x - first)
    z = z - generator.trace(z) * x
    noise = shot + 2 * generator.trace(weighted(z, 1))
    # A residual counts with the heat that is still to come from its state, for which the size of z is a measure.
    reach = generator.largest_jump + np.abs(z).sum()
    doubt = (error + SUM_ROUNDING * reach / generator.largest_jump) * shot + 2 * reach * residual
    return noise if doubt <= max(RESOLVED, _BESIDE_THE_STATE * error) * noise else math.nan


def noises(generator: Generator, traffic: Mapping[str, float], *, error: float) -> dict[str, float]:
    """Return the noise of each reservoir of a closed system, given how often each makes a jump.

    The energy is bounded, so all the others together have the same noise as one. The rarer jumps cancel less.
    """
    found: dict[frozenset[str], float] = {}
    result = {}
    for name in traffic:
        sides = frozenset([name]), frozenset(traffic.keys() - {name})
        rarer = min(sides, key=lambda side: (sum(traffic[key] for key in side), sorted(side)))
        if rarer not in found:
            found[rarer] = counted_noise(generator, rarer, error=error) if rarer else 0.0
        result[name] = found[rarer]
    return result
