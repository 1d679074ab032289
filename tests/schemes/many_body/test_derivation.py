"""The closed forms of the many-body scheme."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from rate_truth import exact_terms
from sympy.polys.ring_series import rs_log
from truth import SIGMA, Delta, J, beta0, nu, omega, same

import symkin as sk

L, N = sp.symbols("L N")
TAYLOR = [Fraction(1), Fraction(2, 3), Fraction(-1, 5), Fraction(3, 7), Fraction(1, 2), Fraction(-2, 9)]
SPECTRUM = "1 + 2*omega/3 - omega^2/5 + 3*omega^3/7 + omega^4/2 - 2*omega^5/9 + 5*omega^6"


def derive(order, model=None, **values):
    return sk.derive(model or sk.Model(), order, scheme="many-body", **values)


def assert_exact(theory, values, energies, statistics, particles):
    truth = exact_terms(energies, TAYLOR[: theory.order + 1], SIGMA[statistics], particles)
    values = {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}
    for found, right in zip((theory.terms, theory.variances), truth, strict=True):
        terms = [term.xreplace(values) for term in found]
        assert [[term.xreplace({omega: sp.Integer(e)}) for e in energies] for term in terms] == list(map(list, right))


@pytest.mark.parametrize("statistics", SIGMA)
def test_symbols_for_the_size_and_the_band_give_the_perturbation_theory_of_all_states(statistics):
    energies, theory = [-2, 0, 1, 1, 4], derive(4, sk.Model(SPECTRUM, band="generic", statistics=statistics))
    moments = {f"m{j}": Fraction(sum(e**j for e in energies), 5) for j in range(1, 5)}
    assert_exact(theory, {"L": 5, "N": 3, **moments}, energies, statistics, 3)


@pytest.mark.parametrize("given", [{}, {"N": 2}])
def test_fermions_take_the_limit_where_the_order_passes_the_number_of_modes(given):
    energies = [-1, 0, 2]
    theory = derive(4, sk.Model(SPECTRUM, energies=energies, statistics="fermi"), **given)
    assert_exact(theory, {"N": 2}, energies, "fermi", 2)
    assert "only at the energies of the modes" in str(theory)


@pytest.mark.parametrize(
    ("band", "least"),
    [({"band": "chain"}, 2), ({"band": "ring"}, 5), ({"band": "flat"}, 1), ({"dispersion": "J*cos(2*k)"}, 9)],
)
def test_a_symbolic_size_has_the_moments_of_the_finite_band_from_the_stated_size_on(band, least):
    model = sk.Model("exp(omega)", **band)
    theory, point = derive(4, model, J=1), {omega: sp.Rational(1, 7), N: sp.Integer(3)}

    def holds_for(size):
        given = derive(4, model, J=1, L=size).term(4)
        return theory.term(4).xreplace(point | {L: sp.Integer(size)}) == given.xreplace(point)

    assert holds_for(least) and holds_for(least + 1)
    assert least == 1 or (f"L >= {least}" in str(theory) and not holds_for(least - 1))


def test_a_lattice_counts_its_modes_and_a_density_says_what_was_assumed():
    square = derive(1, sk.Model(band="square"))
    assert same(square.terms[1], derive(1).terms[1].subs(L, L**2)) and "L**2 modes" in str(square)
    assert "those of its continuum" in str(derive(1, sk.Model(density="1 - omega^2", edges=(-1, 1))))


@pytest.mark.parametrize("statistics", SIGMA)
def test_a_large_size_gives_the_consistent_scheme_and_the_correction(statistics):
    model, sigma = sk.Model(band="ring", statistics=statistics), SIGMA[statistics]
    theory, mean_field = derive(4, model), sk.derive(model, 3)
    point = {beta0: sp.Rational(2, 3), Delta: sp.Rational(-5, 7), J: sp.Rational(3, 4), nu: sp.Rational(2, 5)}
    size, (_, e) = sp.Integer(10**40), sp.ring("e", sp.QQ)

    def exponent(energy):
        values = point | {L: size, N: point[nu] * size, omega: energy}
        n = sum(e**k * sp.QQ.from_sympy(term.xreplace(values)) for k, term in enumerate(theory.terms))
        return rs_log((1 + sigma * n) / (1 + sigma * point[nu]), e, 5) - rs_log(n / point[nu], e, 5)

    for energy in (sp.Rational(1, 3), sp.Integer(-2)):
        phi, values = exponent(energy) - exponent(sp.S.Zero), point | {omega: energy}
        for k in range(1, 5):
            beyond = sp.QQ.to_sympy(phi.coeff(e**k)) - mean_field.psi(k - 1).xreplace(values)
            assert abs(size * beyond - theory.corrections[k].xreplace(values)) < 1e-30


def test_classical_particles_have_no_correction_at_any_size():
    theory = derive(4, sk.Model(statistics="classical"), L=3)
    exponent = sk.derive(theory.model, 3, L=3).exponent
    assert sk.verify(theory, exponent, quantity="exponent") and theory.corrections == [0] * 5


def test_given_values_become_numbers():
    general = derive(2).terms[2]
    assert general.free_symbols == {omega, beta0, J, L, N}
    assert derive(2, L="L") == derive(2)
    assert same(derive(2, N=4).terms[2], general.subs(N, 4))
    assert same(derive(2, nu="1/3").terms[2], general.subs(N, L / 3))
    assert same(derive(2, L=6, N=4).term(2), general.subs({L: 6, N: 4}))
    assert derive(1, sk.Model(band="generic"), L=6, N=4).terms[0] == sp.Rational(2, 3)


def test_json_is_in_the_parameters_of_the_model(cli):
    terms = cli("derive --scheme many-body --order 3 --json --spectrum", "exp(omega/T + (omega/T)^3)").json["terms"]
    found = [sp.sympify(term, locals={"N": N}) for term in terms]
    assert same(found[1], -beta0 * omega * N / L * (1 + N / L) * L / (L + 1))
    assert {symbol.name for symbol in found[3].free_symbols} <= {"omega", "beta0", "T", "J", "L", "N"}


def test_it_is_stored_and_pickled(tmp_path):
    theory = derive(2, N=4)
    theory.save(tmp_path / "theory.json")
    assert sk.load(tmp_path / "theory.json") == theory == pickle.loads(pickle.dumps(theory))


@pytest.mark.parametrize("given", [{}, {"N": 4}, {"L": 6, "nu": 0.5}])
def test_verify_tells_the_many_body_terms_from_the_mean_field(given):
    theory = derive(2, **given)
    for formula, order in [
        ("nu - beta0*omega*nu*(1 + nu)", 0),
        ("N/L - beta0*omega*N*(L + N)/(L*(L + 1))", 1),
        (sum(theory.terms), 2),
    ]:
        assert sk.verify(theory, formula, quantity="occupation").correct_to_order == order
    assert sk.verify(theory, "beta0*omega*L/(L + 1)").correct_to_order == 1
    assert sk.verify(theory, "nu*(1 + nu)*(L - 1)/(L + 1)", quantity="variance").correct_to_order == 0
    assert sk.verify(theory, "-beta0*omega + (nu + 1/2)*(beta0*omega)^2", quantity="correction")


def test_a_band_far_from_zero_is_written_about_its_centre():
    energies = np.array([-1e6, 0, 1e6])
    near, far = (derive(3, sk.Model(energies=energies + offset)) for offset in (0, 5e9))
    assert far.terms[3].xreplace({omega: omega + 5 * 10**9}) == near.terms[3]
