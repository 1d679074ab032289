"""The continuum of a dispersion in several momenta."""

import numpy as np
import pytest

import symkin as sk

SQUARE = "2*J*(cos(kx) + cos(ky))"
CUBIC = "2*J*(4 + cos(kx) + cos(ky) + cos(kz))"  # away from 0, where the sum cancels and is slow to evaluate
POINTS = np.linspace(-3.9, 3.9, 7)


@pytest.mark.parametrize(("statistics", "filling"), [("bose", 0.1), ("bose", 20), ("fermi", 0.3), ("classical", 1)])
def test_against_the_density_of_states(statistics, filling):
    values = {"Delta": -5, "kappa": 3, "L": "inf", "nu": filling}
    found = sk.steady_state(sk.Model(dispersion=SQUARE, statistics=statistics), **values)
    known = sk.steady_state(sk.Model(band="square", statistics=statistics), **values)
    np.testing.assert_allclose(found.at(POINTS), known.at(POINTS), rtol=1e-9)
    assert found.condensate_fraction == 0 and found.weights @ found.occupations == pytest.approx(filling)


def test_a_condensate_in_three_dimensions_is_within_its_error():
    found = sk.steady_state(sk.Model(dispersion=CUBIC), L="inf", nu=0.5, tolerance=1e-6)
    known = sk.steady_state(sk.Model(band="cubic"), L="inf", nu=0.5)
    assert found.condensate_fraction == pytest.approx(known.condensate_fraction, abs=found.error)
    assert found.relaxation_rate == known.relaxation_rate == 0


@pytest.mark.parametrize(
    ("dispersion", "unit"),
    [("2*(cos(kx) + cos(ky) + cos(kx + ky)) + sin(kx)", 1), ("5e9 + 1e6*sqrt(3 + cos(kx) + cos(ky)*sin(kx))", 1e6)],
)
def test_skewed_bands_against_a_large_lattice(dispersion, unit):
    model = sk.Model(dispersion=dispersion, parameters={"Delta": -8 * unit, "kappa": 6 * unit, "nu": 0.1})
    lattice, infinite = (sk.steady_state(model, L=size) for size in (96, "inf"))
    np.testing.assert_allclose(infinite.at(lattice.energies[::97]), lattice.occupations[::97], rtol=1e-9)


@pytest.mark.parametrize(
    ("statistics", "pump", "loss"),
    [("classical", 1, "0.001 + (omega - 1)**2"), ("fermi", "exp(-10*omega)", 1)],
    ids=["a peak inside the band", "an edge along the cells' diagonals"],
)
def test_without_a_reservoir_the_sums_are_within_the_error(statistics, pump, loss):
    given = {"statistics": statistics, "pump": pump, "loss": loss, "reservoirs": []}
    truth = sk.steady_state(sk.Model(band="square", **given), L="inf", chi=1)
    model = sk.Model(dispersion="-2*cos(kx) - 2*cos(ky)", **given)
    found = sk.steady_state(model, L="inf", chi=1, tolerance=1e-7)
    assert found.particles == pytest.approx(truth.particles, rel=found.error)
    assert found.energy == pytest.approx(truth.energy, abs=8 * found.error * truth.particles)
