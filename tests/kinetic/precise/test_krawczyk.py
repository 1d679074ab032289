"""The proof fails where it must."""

import itertools

import numpy as np
import pytest
from flint import arb, arb_mat

from symkin.kinetic.precise.decimals import decimal, last_place
from symkin.kinetic.precise.equation import PreciseEquation, PrecisePoint
from symkin.kinetic.precise.krawczyk import Krawczyk
from symkin.kinetic.precise.linearisation import ScaledEquation, approximate_inverse
from symkin.kinetic.precise.newton import Root
from symkin.precision import working_precision


@pytest.fixture(autouse=True)
def _precision():
    with working_precision(200):
        yield


def two_modes(*, down, up, pump=(0, 0), loss=(0, 0), particles=None):
    return PreciseEquation(
        sigma=1,
        counts=[arb(1)] * 2,
        rates=arb_mat([[0, down], [up, 0]]),
        pump=list(map(arb, pump)),
        loss=list(map(arb, loss)),
        particles=particles,
    )


def about(equation, *n):
    point = PrecisePoint.of(1, list(map(arb, n)))
    scaled = ScaledEquation.near(equation, point)
    return Krawczyk(Root(point, scaled, scaled.residual(point), approximate_inverse(scaled.jacobian(point))))


CLOSED = {"down": 4, "up": 3, "particles": arb(5)}  # 4(1 + n)(5 − n) = 3n(6 − n), so n = −1 ± √21


@pytest.mark.parametrize("offset", ["1e-30", "1e-10", "1e-3"])
def test_the_radius_about_a_wrong_centre_reaches_the_true_solution_and_little_further(offset):
    n = arb(21).sqrt() - 1
    radius = about(two_modes(**CLOSED), n * (1 + arb(offset)), 5 - n).radius()
    assert arb(offset) / (1 + arb(offset)) < radius < 1.1 * arb(offset)


def test_no_solution_is_shown_about_a_centre_that_is_far_off():
    assert about(two_modes(**CLOSED), 0.01, 40).radius() is None


def two_roots(square):
    """n₂ − n₁ = 1 from the sum of both flows, and then (n₁ − 1)² = `square`. Only algebra matters here, not signs."""
    square = arb(square)
    return two_modes(down=1, up=0, pump=(-square, square - 4), loss=(4 - square, square - 8))


def test_a_box_with_two_solutions_is_not_proven():
    test = about(two_roots(2.0**-20), 1 + 2.0**-10, 2 + 2.0**-10)
    radius = test.radius()
    assert radius < 1e-50
    assert test.is_alone(radius, [arb(2.0**-14)] * 2)
    assert not test.is_alone(radius, [arb(2.0**-9)] * 2)


def test_a_small_residual_without_a_solution_is_not_proven():
    assert about(two_roots(-(2.0**-60)), 1 + 2.0**-30, 2 + 2.0**-30).radius() is None


@pytest.mark.parametrize("sigma", [1, -1])
@pytest.mark.parametrize("width", [0.01, 3])  # the wide box takes the sharper bound
@pytest.mark.parametrize("particles", [None, 2])
def test_the_bound_on_the_slope_holds_at_every_corner_of_the_box(sigma, width, particles):
    """The slope is taken from differences of the residual, which are exact for a quadratic."""
    sources = [0, 0, 0] if particles else [1, 0, 2]
    equation = PreciseEquation(
        sigma=sigma,
        counts=[arb(1), arb(3), arb(2)],
        rates=arb_mat([[0, 9, 1], [2, 0, 7], [5, 0.125, 0]]),
        pump=[arb(x) / 4 for x in sources],
        loss=list(map(arb, sources)),
        particles=particles,
    )
    point = PrecisePoint.of(sigma, [arb(2), arb(0.25), arb(0.5)])
    scaled = ScaledEquation.near(equation, point)
    inverse = approximate_inverse(scaled.jacobian(point))
    bound = Krawczyk(Root(point, scaled, scaled.residual(point), inverse)).slope([width * x for x in scaled.scales])

    def stepped(x):
        n = [centre + float(shift) * scale for centre, shift, scale in zip(point.n, x, scaled.scales, strict=True)]
        step = inverse.matrix * scaled.residual(PrecisePoint(sigma, n, [1 + sigma * value for value in n]))
        return x - np.array(step.entries(), dtype=float)

    corners = map(np.array, itertools.product([-width, width], repeat=3))
    worst = max(sum(abs(stepped(x + e) - stepped(x - e)) / 2 for e in np.eye(3)).max() for x in corners)
    assert worst * (1 - 1e-9) <= float(bound) < max(1, 10 * worst)  # below 1, nothing is gained by sharpness


@pytest.mark.parametrize(
    ("value", "digits", "text", "place"),
    [
        ("9.9996", 4, "10.00", "0.01"),
        ("9.9994", 4, "9.999", "0.001"),
        ("1000", 4, "1000", "1"),
        ("1000", 3, "1.00e+03", "10"),
        ("0.00012", 3, "0.000120", "1e-6"),
        ("-2.6e-400", 1, "-3e-400", "1e-400"),
    ],
)
def test_decimals_are_rounded_to_the_nearest_and_keep_their_zeros(value, digits, text, place):
    assert decimal(arb(value), digits) == text
    assert last_place(arb(value), digits).overlaps(arb(place))
