"""The energy and the correlation of the many-body series."""

import itertools
import runpy
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from rate_truth import exact_probabilities, generator, states_of
from truth import SIGMA, J, beta0, omega, same

import symkin as sk

L, N, omega2 = sp.symbols("L N omega2")
TAYLOR = [Fraction(1), Fraction(2, 3), Fraction(-1, 5), Fraction(3, 7), Fraction(1, 2)]
SPECTRUM = "1 + 2*omega/3 - omega^2/5 + 3*omega^3/7 + omega^4/2 + 5*omega^6"


def derive(order, model=None, **values):
    return sk.derive(model or sk.Model(), order, scheme="many-body", **values)


def assert_exact(theory, values, energies, statistics, particles):
    p, n = exact_probabilities(energies, TAYLOR[: theory.order + 1], SIGMA[statistics], particles)
    p, values = p.sum(axis=0), {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}
    assert theory.observable("energy").xreplace(values) == p @ n @ energies / len(energies)
    correlation = theory.observable("correlation").xreplace(values)
    for a, b in itertools.permutations(range(len(energies)), 2):
        at = {omega: sp.Integer(energies[a]), omega2: sp.Integer(energies[b])}
        assert correlation.xreplace(at) == p @ (n[:, a] * n[:, b])


@pytest.mark.parametrize("statistics", SIGMA)
def test_symbols_give_the_perturbation_theory_of_all_states(statistics):
    energies, theory = [-2, 0, 1, 1, 4], derive(3, sk.Model(SPECTRUM, band="generic", statistics=statistics))
    moments = {f"m{j}": Fraction(sum(e**j for e in energies), 5) for j in range(1, 5)}
    assert_exact(theory, {"L": 5, "N": 3, **moments}, energies, statistics, 3)


@pytest.mark.parametrize(
    ("statistics", "energies"), [("fermi", [-1, 0, 2]), ("fermi", [-1, 2]), ("bose", [99, 100, 102])]
)
def test_few_modes_and_a_band_far_from_zero(statistics, energies):
    theory = derive(4, sk.Model(SPECTRUM, energies=energies, statistics=statistics))
    assert_exact(theory, {"N": 2}, energies, statistics, 2)


@pytest.mark.parametrize("statistics", SIGMA)
def test_the_number_of_particles_does_not_fluctuate(statistics):
    """Σ_k' ⟨n_k n_k'⟩ = N⟨n_k⟩, for any ω, L, N and band."""
    theory, epsilon = derive(3, sk.Model(SPECTRUM, band="generic", statistics=statistics)), sp.Symbol("epsilon")
    point = {L: sp.Rational(29, 3), N: sp.Rational(17, 7), omega: sp.Rational(5, 11)}
    point |= {sp.Symbol(f"m{j}"): sp.Rational(j + 1, j + 4) for j in range(1, 4)}
    pairs = sp.Poly(theory.observable("correlation").xreplace(point), omega2)
    on_all = L * sum(c * (sp.Symbol(f"m{j}") if j else 1) for (j,), c in pairs.terms())
    n = sp.Poly([term.xreplace(point) for term in reversed(theory.terms)], epsilon)
    square = sum(theory.variances) + (n**2).slice(0, 4).eval(1)
    assert (on_all - pairs.eval(point[omega]) + square - N * n.eval(1)).xreplace(point) == 0


def test_the_first_terms_on_the_chain():
    assert same(derive(1).observable("energy"), -2 * J**2 * beta0 * N * (L + N) * (L - 1) / (L**2 * (L + 1)))
    assert same(derive(0).observable("correlation"), N * (N - 1) / (L * (L + 1)))


def test_the_energy_goes_on_to_its_first_term():
    assert derive(0).observable("energy") == derive(1).observable("energy")
    late = derive(1, sk.Model("exp(omega^3)")).report("energy")
    assert late.expression != 0 and "through epsilon^3" in " ".join(late.notes)


def test_a_zero_says_whether_it_is_proved():
    assert "vanishes at every order" in " ".join(derive(2, N=1).report("correlation").notes)
    assert "vanishes at every order" in " ".join(derive(2, N=0).report("energy").notes)
    with pytest.warns(sk.AccuracyWarning, match="no term through"):
        assert derive(1, sk.Model("1 + omega^2")).observable("energy") == 0


@pytest.mark.parametrize(("band", "order", "least"), [("chain", 3, 2), ("ring", 3, 5)])
def test_the_energy_holds_from_the_stated_size_on(band, order, least):
    model = sk.Model(SPECTRUM, band=band)
    theory = derive(order, model, J=1, N=3)

    def holds_for(size):
        return theory.observable("energy").subs(L, size) == derive(order, model, J=1, N=3, L=size).observable("energy")

    assert f"L >= {least}" in " ".join(theory.report("energy").notes)
    assert holds_for(least) and not holds_for(least - 1)


def test_what_the_series_lacks_is_refused_by_name():
    with pytest.raises(sk.InputError, match=r"entropy.*energy, correlation"):
        derive(1).observable("entropy")
    with pytest.raises(sk.InputError, match="two different modes"):
        derive(1, L=1).observable("correlation")


def test_verify_grades_the_energy():
    first = "-2*J^2*beta0*nu*(1 + nu)*(L - 1)/(L + 1)"
    assert sk.verify(derive(3), first, quantity="energy").correct_to_order == 2
    assert sk.verify(derive(3), f"2*{first}", quantity="energy").correct_to_order == 0


@pytest.mark.parametrize("statistics", ["bose", "fermi"])
def test_the_mpmath_module_has_the_error_of_its_order_against_the_rate_equation(tmp_path, statistics):
    sk.generate(derive(4, sk.Model(statistics=statistics)), "mpmath", tmp_path / "series.py")
    code, states = runpy.run_path(str(tmp_path / "series.py")), states_of(6, 2, SIGMA[statistics])
    with mpmath.workdps(70):
        energies, scale = [-2 * mpmath.cospi(mpmath.mpf(k) / 7) for k in range(1, 7)], mpmath.mpf(10) ** 8

        def spectrum(x):
            return scale**2 / ((x - 2 * scale) ** 2 + scale**2 / 4)

        matrix = generator(energies, spectrum, SIGMA[statistics], states)
        matrix[0] = [1] * len(states)
        p, n = np.array(list(mpmath.lu_solve(matrix, mpmath.unitvector(len(states), 1)))), np.array(states)
        values = {"Delta": -2 * scale, "kappa": scale, "J": 1, "L": 6, "N": 2}
        assert abs(code["energy"](**values) - p @ n @ energies / 6) < 100 / scale**5
        assert abs(code["correlation"](energies[0], energies[2], **values) - p @ (n[:, 0] * n[:, 2])) < 100 / scale**5


@pytest.mark.parametrize("unit", [1, 1e9])
def test_the_numpy_module_has_the_closed_forms_in_any_unit(unit):
    theory = derive(4, sk.Model(dispersion="E0 - 2*J*cos(k)"))
    values = {"Delta": -40 * unit, "kappa": 20 * unit, "J": unit, "E0": 7 * unit, "L": 9, "N": 4}
    code, modes = theory.evaluator(), np.array([5.0, 8.0]) * unit
    point = {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}
    energy, pairs = (theory.explicit(theory.observable(name)).xreplace(point) for name in ("energy", "correlation"))
    assert code.energy(**values) == pytest.approx(float(energy), rel=1e-13)
    expected = [[float(pairs.xreplace({omega: x, omega2: y})) for y in modes] for x in modes]
    np.testing.assert_allclose(code.correlation(modes[:, None], modes, **values), expected, rtol=1e-13)


def test_the_numpy_module_warns_out_of_range_and_knows_the_least_size():
    code = derive(3, sk.Model(statistics="fermi")).evaluator()
    values = {"Delta": -1, "kappa": 1, "J": 1, "N": 2}
    with pytest.warns(sk.AccuracyWarning, match="out of its range"):
        code.energy(L=6, **values)
    with pytest.warns(sk.AccuracyWarning, match="out of its range"):
        code.correlation(-1, 1, L=6, **values)
    with pytest.raises(sk.InputError, match="from 5 up"):
        code.correlation(-1, 1, L=4, **values)


def test_verify_grades_both_energies_of_the_correlation_and_knows_the_filling():
    first = "nu*(N - 1)/(L + 1)*(1 - beta0*(omega + omega2)*(L + N)/(L + 2))"
    assert sk.verify(derive(2), first, quantity="correlation").correct_to_order == 1
    assert sk.verify(derive(2), first.replace("omega2", "omega"), quantity="correlation").correct_to_order == 0
    assert sk.verify(derive(2), derive(2).observable("correlation"), quantity="correlation")
