"""The proof fails where it must."""

import pytest
from flint import arb, arb_mat

from symkin.kinetic.precise.decimals import decimal, last_place
from symkin.kinetic.precise.equation import Point, PreciseEquation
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
    point = Point.of(1, list(map(arb, n)))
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
