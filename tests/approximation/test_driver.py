"""The driver with a scheme whose errors are known, and what it then does alike for the real ones."""

import warnings

import numpy as np
import pytest

import symkin as sk
from symkin.approximation.candidate import Candidate
from symkin.approximation.driver import approximation
from symkin.approximation.solver import SchemeSolver
from symkin.model.model import setup_of

RING = sk.Model(band="ring")
SCHEMES = [{}, {"scheme": "closure"}, {"scheme": "many-body"}, {"times": [2.0], "chi": 10}]


class Halving(SchemeSolver):
    """The error of order k is 2⁻ᵏ, through order 20. Each level's occupation is its energy."""

    subject, elsewhere = "halving", "Go elsewhere."

    def __init__(self, **own):
        super().__init__(setup_of(RING).system({"L": 6, "N": 3}))
        vars(self).update(own)

    def at_order(self, order):
        return Candidate(self.system.levels.energies, 2.0**-order, order, "halved")

    def attempts(self, target):
        return map(self.at_order, range(21))

    def levels(self, found):
        return self.system.levels

    def instead(self):
        return "Use less"


@pytest.mark.parametrize(("own", "order"), [({}, 8), ({"margin": 3}, 6), ({"margin": 1}, 4)])
def test_a_tolerance_takes_the_first_order_within_the_margin(own, order):
    result = approximation(Halving(**own), RING, order=None, tolerance=1 / 16)
    assert (result.order, result.estimated_error, result.converged) == (order, 2.0**-order, True)


def test_degenerate_levels_get_an_entry_for_each_mode():
    result = approximation(Halving(), RING, order=10, tolerance=None)
    np.testing.assert_allclose(result.energies, [-2, -1, -1, 1, 1, 2], atol=1e-14)
    np.testing.assert_array_equal(result.occupations, result.energies)


def test_a_refusal_names_the_best_attempt_and_the_margin():
    with pytest.raises(sk.SolverError, match=r"^halving cannot .* 1e-06, at order 20, .* 10 times below .* Use less$"):
        approximation(Halving(), RING, order=None, tolerance=5e-6)


def test_a_note_warns_even_of_a_converged_result():
    with pytest.warns(sk.AccuracyWarning, match=r"^Mind this\.$"):
        assert approximation(Halving(notes=["Mind this."]), RING, order=10, tolerance=None).converged


def test_a_quadrature_that_never_resolves_the_result_is_refused():
    solver = Halving(refine=lambda found: True, most_meshes=3, unresolved="too rough")
    with pytest.raises(sk.SolverError, match="too rough"):
        approximation(solver, RING, order=10, tolerance=None)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_every_scheme_warns_once_and_at_the_line_of_the_call(scheme):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sk.approximate(sk.Model(), order=0, resum=False, Delta=-6, kappa=6, L=4, N=2, **scheme)
    assert [(each.category, each.filename) for each in caught] == [(sk.AccuracyWarning, __file__)]
    assert not result.converged and f"estimated error {result.estimated_error:.0e}" in str(caught[0].message)
