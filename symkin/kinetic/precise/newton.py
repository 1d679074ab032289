"""Newton's method in balls. It keeps one inverse for as long as that gains digits, so a step costs no inversion."""

from typing import NamedTuple

from flint import arb, arb_mat

from symkin.errors import SolverError
from symkin.kinetic.precise.equation import PreciseEquation, PrecisePoint, TooFewBits, largest
from symkin.kinetic.precise.linearisation import Inverse, ScaledEquation, approximate_inverse

_LINEAR = 1e-9  # an inverse from farther away would gain fewer digits in each step than one in doubles can
_LEAST_GAIN = 100  # by which a step must fall below the last, or else the inverse is renewed
_MOST_INVERSES = 100  # one serves a good start. A slow exchange that doubles missed can take dozens
_NOISE_MARGIN = 4  # the radius of a step must leave most of the target to its midpoint


class Root(NamedTuple):
    """An approximate solution, with the scaled equations, their values there, and the inverse that led to it."""

    point: PrecisePoint
    scaled: ScaledEquation
    residual: arb_mat
    inverse: Inverse


def iterate(equation: PreciseEquation, point: PrecisePoint, target: arb) -> Root:
    """Return a point whose next step, with its radius, would change no occupation by more than the share `target`."""
    for _ in range(_MOST_INVERSES):
        scaled = ScaledEquation.near(equation, point)
        inverse = approximate_inverse(scaled.jacobian(point))
        last = arb.pos_inf()
        while True:
            residual = scaled.residual(point)
            steps = (-(inverse.matrix * residual)).entries()
            size, noise = largest(steps), largest([step.rad() for step in steps])
            if size < target:
                return Root(point, scaled, residual, inverse)
            if not noise * _NOISE_MARGIN < max(target, size):
                raise TooFewBits("the rates cancel to more digits than they have")
            if not size * _LEAST_GAIN < last:
                break
            point, last = point.moved(steps), size
            if size > _LINEAR:
                break
    raise SolverError("the steady state did not converge to more digits: leave out digits to get that in doubles")
