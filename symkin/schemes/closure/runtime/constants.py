"""The constants of the closure. Everything below the imports is also copied into each generated module.

Inside the gain G and the loss Lambda, the occupation is replaced by the polynomial p = sum of c_m T_m:

    G = sum of c_m gain_m,        Lambda = loss_0 + sigma * sum of c_m loss_m.

The constants make the flow (1 + sigma p) G - p Lambda orthogonal to T_1, ..., T_K, and c_0 is the filling. These
equations are quadratic and have many roots. The one that is meant is where the projected flow comes to rest.

The polynomials come from the Stieltjes procedure (Gautschi, Orthogonal Polynomials: Computation and Approximation,
Oxford, 2004). The flow is followed by pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 508
(1998)).

- `_EXHAUSTED` is some tens of roundings of a polynomial of size 1. `_SKEW` is a hundred times that, so that the costly
  full orthogonalisation is rare, and the overlap still stays below the `_NEARLY_AT_REST` of the flow.
- `_AT_REST` is a few roundings. Sums over many energies may not get there, so from `_NEARLY_AT_REST` on a step that
  fails ends the run. There the quadratic terms are 1e-22, and a true step would go astray by far less than
  `_ROUNDING_ASTRAY`.
- `_LONG_TIME` makes a step Newton's for all but the slow exchange. At `_LONGEST_TIME` the inertia is far below
  rounding, and the cap only prevents overflow. `_SHORTEST_TIME` is nine failed steps below the first step from uniform
  filling.
- `_MOST_GROWTH` lets the step reach the longest time in ten steps. So `_STEPS_FROM_A_GUESS` is twice what a good guess
  can need, and a bad one is given up early. `_STEPS_FROM_UNIFORM` is a free choice that bounds the time of a failure,
  which is reported.
"""

from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.distribution import distribution, filling_offset

_EXHAUSTED = 1e-14  # a new polynomial this small is rounding: the energies allow no higher degree
_SKEW = 1e-12  # the overlap with earlier polynomials from which it is removed
_STEPS_FROM_UNIFORM = 100
_STEPS_FROM_A_GUESS = 20
_AT_REST = 1e-15  # the flow, relative to the gain, at which nothing is left to gain
_NEARLY_AT_REST = 1e-11
_ROUNDING_ASTRAY = 0.1  # nearly at rest the equations are linear, so a step this far astray is rounding
_LONG_TIME = 1e3  # in the lifetime of a particle in a mode
_LONGEST_TIME = 1e30
_SHORTEST_TIME = 1e-5  # a flow that needs shorter steps is running away
_MOST_GROWTH = 1e3


def orthogonal_polynomials(energies: Array, weights: Array, order: int) -> Array:
    """Return T_0, ..., T_order as rows, or as many as the energies allow. The weights sum to 1.

    T_0 is 1 and the others have the mean square 1/2, so that on the infinite chain they are Chebyshev's.
    """
    low, high = energies.min(), energies.max()
    x = (energies - (low + high) / 2) / ((high - low) / 2 or 1)
    rows = np.ones((min(order + 1, len(x)), len(x)))
    probe = weights.copy()  # a mixture of all rows so far, which shows when the recurrence loses orthogonality
    for m in range(1, len(rows)):
        row, neighbours = x * rows[m - 1], rows[max(m - 2, 0) : m]
        row -= (neighbours @ (weights * row)) @ neighbours
        row -= weights @ row
        if abs(probe @ row) >= _SKEW * np.sqrt(weights @ row**2) or weights @ row**2 < _SKEW:
            for _ in range(2):
                row -= (rows[:m] @ (weights * row)) @ rows[:m]
        norm = np.sqrt(weights @ row**2)
        if norm < _EXHAUSTED:
            rows = rows[:m]
            break
        rows[m] = row / norm
        probe += np.cos(m * m) * weights * rows[m]
    rows[1:] /= np.sqrt(2)
    return rows


class Projection(NamedTuple):
    """The kinetic equation on polynomials. The arrays have a row for each T_m, and a column for each energy.

    `weights` are those of the flow. If there is a `pump` or a `decay`, `nu` is only where c_0 starts.
    """

    polynomials: Array
    gains: Array
    losses: Array
    weights: Array
    sigma: int
    nu: float
    pump: Array | float = 0.0
    decay: Array | float = 0.0

    @property
    def first_unknown(self) -> int:
        return 0 if np.any(self.pump) or np.any(self.decay) else 1

    def rates(self, constants: Array) -> tuple[Array, Array]:
        """Return G and Lambda."""
        gain, loss = rates_from(constants, self.gains, self.losses, self.sigma)
        return gain + self.pump, loss + self.decay

    def has_positive_rates(self, constants: Array) -> bool:
        return all(rate.min() > 0 for rate in self.rates(constants))

    def flow(self, constants: Array) -> tuple[Array, float]:
        """Return the projected flow, and its size beside that of the inflow alone."""
        polynomials = self.polynomials[: len(constants)]
        p, (gain, loss) = constants @ polynomials, self.rates(constants)
        flow = polynomials[self.first_unknown :] @ (self.weights * ((1 + self.sigma * p) * gain - p * loss))
        if self.first_unknown == 0:  # scattering conserves particles, and its rounding would drown a weak pump
            flow[0] = self.weights @ ((1 + self.sigma * p) * self.pump - p * self.decay)
        return flow, float(np.abs(flow).max() / self.inflow(constants)) if flow.any() else 0.0

    def inflow(self, constants: Array) -> float:
        p = constants @ self.polynomials[: len(constants)]
        return self.weights @ ((1 + np.abs(self.sigma * p)) * np.abs(self.rates(constants)[0]))

    def jacobian(self, constants: Array) -> Array:
        unknown = slice(self.first_unknown, len(constants))
        p, (gain, loss) = constants @ self.polynomials[: len(constants)], self.rates(constants)
        slopes = (1 + self.sigma * p) * self.gains[unknown]
        slopes -= self.sigma * p * self.losses[unknown]
        slopes -= (loss - self.sigma * gain) * self.polynomials[unknown]
        slopes *= self.weights
        return self.polynomials[unknown] @ slopes.T


def rates_from(constants: Array, gains: Array, losses: Array, sigma: int) -> tuple[Array, Array]:
    """Return the G and the Lambda of scattering, from rows of the functions g_m."""
    count = len(constants)
    return constants @ gains[:count], losses[0] + sigma * (constants @ losses[:count])


def solution_of(matrix: Array, right: Array) -> Array:
    """Solve a linear system. A singular one gives NaN."""
    try:
        return np.asarray(np.linalg.solve(matrix, right), dtype=float)
    except np.linalg.LinAlgError:
        return np.full(len(right), np.nan)


def _at_rest(projection: Projection, constants: Array, time: float, steps: int) -> Array | None:
    """Follow the flow by implicit steps, which start at `time` lifetimes and grow until they are Newton's."""
    unknown = slice(projection.first_unknown, None)
    pace = projection.weights @ (np.abs(projection.rates(constants)[1]) + projection.pump)
    flow, size = projection.flow(constants)
    jacobian = None
    for _ in range(steps):
        if size <= _AT_REST:
            return constants
        jacobian = projection.jacobian(constants) if jacobian is None else jacobian
        inertia = pace / time
        matrix = inertia * np.eye(len(flow)) - jacobian
        step = solution_of(matrix, flow)
        trial = constants.copy()
        trial[unknown] += step
        new_flow, new_size = projection.flow(trial)
        # An exact implicit step would end with the flow inertia*step. The step that would mend the rest tells how far
        # this one went astray, for slow and fast exchange alike.
        astray = np.abs(solution_of(matrix, new_flow - inertia * step)).sum() / np.abs(step).sum()
        if size < _NEARLY_AT_REST and new_size < _NEARLY_AT_REST and not astray < _ROUNDING_ASTRAY:
            return trial if new_size < size else constants
        if astray < 1:
            constants, flow, size, jacobian = trial, new_flow, new_size, None
            time = min(time * np.clip(0.5 / np.sqrt(astray), 0.5, _MOST_GROWTH), _LONGEST_TIME)
        else:
            time = min(time / 4, _LONG_TIME)
        if time < _SHORTEST_TIME:
            break
    return None


@np.errstate(all="ignore")
def solved_constants(projection: Projection, order: int, guess: Array | None = None) -> Array | None:
    """Return c_0, ..., c_order, or None if the flow does not come to rest.

    The flow starts from uniform filling. The constants of another order, as a `guess`, only shorten the way.
    """
    uniform = np.zeros(min(order + 1, len(projection.polynomials)))
    uniform[0] = projection.nu
    if guess is not None and projection.has_positive_rates(guess := guess[: len(uniform)]):
        start = np.concatenate([guess, uniform[len(guess) :]])
        found = _at_rest(projection, start, _LONG_TIME, _STEPS_FROM_A_GUESS)
        if found is not None and projection.has_positive_rates(found):
            return found
    return _at_rest(projection, uniform, 1.0, _STEPS_FROM_UNIFORM)


class Normalisation(NamedTuple):
    """The factor on G that makes the filling exact, as a shift of the exponent log(Lambda/G).

    The shift has two parts, since for a condensate the exponent is far smaller than either. Where G or Lambda is
    negative there is no exponent, and n itself is scaled.
    """

    sigma: int
    lowest: float = 0.0
    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, gain: Array, loss: Array, weights: Array, nu: float, sigma: int) -> "Normalisation":
        """Take G and Lambda on the modes, whose weights sum to 1."""
        if min(gain.min(), loss.min()) > 0:
            exponent = np.log(loss / gain)
            offset = filling_offset(exponent - exponent.min(), weights, np.array([nu]), sigma)
            return cls(sigma, lowest=exponent.min(), offset=offset[0])
        filling = float(weights @ cls(sigma).occupation(gain, loss))
        return cls(sigma, scale=nu / filling if filling > 0 else 1.0)

    @np.errstate(all="ignore")
    def exponent(self, gain: Array, loss: Array) -> Array:
        return (np.log(loss / gain) - self.lowest) + self.offset

    @np.errstate(all="ignore")
    def occupation(self, gain: Array, loss: Array) -> Array:
        """Return n = G/(Lambda - sigma G)."""
        exponent = self.exponent(gain, loss)
        without_exponent = gain / (loss * np.exp(self.offset - self.lowest) - self.sigma * gain)
        return self.scale * np.where(np.isnan(exponent), without_exponent, distribution(exponent, self.sigma))
