"""The observables of the NumPy module, against the direct solver and against the closed forms."""

import inspect
import pickle

import numpy as np
import pytest
import sympy as sp
from truth import module_from

import symkin as sk

VALUES = {"Delta": -20, "kappa": 13, "J": 1.1, "nu": 0.3, "chi": 0.7, "Omega0": 3, "T": 9, "g": 2, "L": 9, "P": 0.02}


def two_baths(*, hot=None, cold=None, name="cold", **keywords):
    baths = [sk.Reservoir("ohmic", name="hot", **hot or {}), sk.Reservoir(name=name, strength="g", **cold or {})]
    return sk.Model(reservoirs=baths, **keywords)


def taken_by(evaluator, values):
    return {name: x for name, x in values.items() if name in inspect.signature(evaluator.energy).parameters}


EVERY_SITE = {"coupling": "every-site"}


@pytest.mark.parametrize(
    "model",
    [
        two_baths(hot={"sites": [1]}, cold={"sites": [6]}, statistics="fermi"),
        two_baths(hot=EVERY_SITE, cold=EVERY_SITE, pump="P", loss=0.2),
    ],
    ids=["ends", "pumped"],
)
def test_they_converge_to_the_direct_solution(model):
    values = {name: VALUES[name] for name in ("Delta", "kappa", "chi", "Omega0", "T", "g")}
    values |= {"J": 0.2, "P": 0.02} if "pump" in str(model) else {"J": 0.2, "nu": 0.5}
    state = sk.steady_state(model, L=6, **values)
    code = module_from(sk.generate(sk.derive(model, order=4, L=6)))
    energies, n = state.energies, state.occupations
    assert code.closed_occupation(energies, **values) == pytest.approx(n, rel=1e-7)
    assert code.energy(**values) == pytest.approx(np.mean(energies * n), rel=1e-6)
    assert code.delta_n(**values) == pytest.approx(n[0] - n[-1], rel=1e-6)
    assert code.mean([1, 0, 2], **values) == pytest.approx(np.mean((1 + 2 * energies**2) * n), rel=1e-7)
    assert 6 * code.entropy_production(**values) == pytest.approx(state.entropy_production, rel=1e-5)
    for name, heat in state.heat_currents.items():
        assert 6 * code.heat_current(name, **values) == pytest.approx(heat, rel=1e-5)
        assert 6 * code.heat_noise(name, **values) == pytest.approx(state.heat_noise[name], rel=1e-5)


@pytest.mark.parametrize(
    ("model", "given"),
    [(sk.Model(statistics="fermi"), {}), (two_baths(hot={"sites": [1]}, cold={"sites": [1]}), {"L": "L"})],
    ids=["one", "two on a site"],
)
def test_they_end_where_the_closed_forms_do(model, given):
    theory = sk.derive(model, order=2, **given)
    code = module_from(sk.generate(theory))
    values, last = taken_by(code, VALUES), "cold" if given else "reservoir1"
    point = {sp.Symbol(name): sp.Rational(str(x)) for name, x in (VALUES | {"omega": 0.4}).items()}
    found = {"occupation": code.closed_occupation(0.4, **values), "damping": code.damping(0.4, **values)}
    for name in (
        "mu",
        "energy",
        "delta_n",
        "entropy",
        "entropy_production",
        f"heat_current_{last}",
        f"heat_noise_{last}",
    ):
        found[name] = getattr(code, name)(**values)
    for name, value in found.items():
        assert value == pytest.approx(float(theory.explicit(theory.observable(name)).xreplace(point)), rel=1e-11, abs=0)


@pytest.fixture(scope="module")
def paper():
    return sk.derive(sk.Model(), order=8).evaluator()


def test_they_broadcast_and_are_regular_on_resonance(paper):
    values = {"kappa": 40, "J": 1, "chi": 1, "Omega0": 1}
    grid = {"Delta": np.array([-80, 0, 30]), "nu": np.array([[0.5], [0]])}
    for function in (paper.energy, paper.entropy_production, paper.delta_n):
        found = function(**grid, **values)
        assert found.shape == (2, 3)
        assert found[0, 2] == pytest.approx(function(Delta=30, nu=0.5, **values), rel=1e-13, abs=0)
        assert not found[:, 1].any()
    assert paper.energy(Delta=-80, nu=0.5, **values) == pytest.approx(-0.0704173362, abs=1e-10)
    assert paper.damping(np.zeros((4, 1, 1)), **grid, **values).shape == (4, 2, 3)
    with pytest.warns(sk.AccuracyWarning, match="mu is not finite"):
        paper.mu(Delta=0, nu=0.5, **values)


def test_mu_gives_the_occupations_of_the_exponential_form(paper):
    values = {"Delta": -80, "kappa": 40, "J": 1, "nu": 0.5}
    assert paper(1.5, mu=paper.mu(**values), **values) == pytest.approx(paper(1.5, **values), rel=1e-11)


@pytest.mark.parametrize("unit", [1e-30, 1e-6, 6e30])
def test_the_unit_of_energy_does_not_matter(paper, unit):
    def measured(unit):
        values = {"Delta": -80 * unit, "kappa": 40 * unit, "J": unit, "nu": 0.5, "chi": unit, "Omega0": unit}
        return [paper.energy(**values) / unit, paper.entropy_production(**values) / unit]

    assert measured(unit) == pytest.approx(measured(1), rel=1e-12, abs=0)


def test_delta_n_of_a_matrix_is_that_of_its_outermost_modes():
    hopping = np.array([[0, 0.3, 0], [0.3, 0.1, 0.2], [0, 0.2, -0.1]])
    code = sk.derive(sk.Model(reservoirs=[sk.Reservoir(strength="g")], hopping=hopping), order=1).evaluator()
    values = taken_by(code, VALUES)
    n = code.closed_occupation(np.linalg.eigvalsh(hopping), **values)
    assert code.delta_n(**values) == pytest.approx(n[0] - n[-1], rel=1e-12)


def test_an_offset_of_the_band_costs_no_digits():
    code = module_from(sk.generate(sk.derive(two_baths(dispersion="e0 - 2*J*cos(k)"), order=1)))
    values = taken_by(code, VALUES)
    for function in (code.heat_current_hot, code.heat_noise_cold, code.entropy_production, code.delta_n, code.entropy):
        assert function(e0=1e9, **values) == pytest.approx(function(e0=0, **values), rel=1e-12, abs=0)


def test_a_weak_probe_keeps_the_digits_of_the_strong_reservoir():
    code = module_from(sk.generate(sk.derive(two_baths(), order=2)))
    values = taken_by(code, VALUES)
    weak, weaker = (code.heat_current_hot(**values | {"g": g}) / g for g in (1e-9, 1e-14))
    assert weaker == pytest.approx(weak, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["left bath", "hot.2", "ｈot", "0"])
def test_the_name_of_a_reservoir_stays_text(name):
    code = pickle.loads(pickle.dumps(sk.derive(two_baths(name=name), order=0).evaluator()))
    values = taken_by(code, VALUES)
    assert code.source.isascii()
    assert getattr(code, f"heat_current_{name}")(**values) == pytest.approx(-code.heat_current_hot(**values), abs=0)
    with pytest.raises(sk.InputError, match="unknown source of heat"):
        code.heat_current("warm", **values)


def test_what_the_code_cannot_give_is_refused():
    values = {name: VALUES[name] for name in ("Delta", "kappa", "J", "nu", "chi", "Omega0")}
    with pytest.raises(sk.InputError, match="derive to order 2"):
        sk.derive(sk.Model(), order=1).evaluator().entropy_production(**values)
    with pytest.raises(sk.InputError, match="L from 3 up"):
        sk.derive(sk.Model(), order=2, L="L").evaluator().entropy_production(**values, L=2)
    with pytest.warns(sk.AccuracyWarning, match="out of its range"):
        sk.derive(sk.Model(), order=1).evaluator().energy(Delta=-1, kappa=1, J=1, nu=0.5)


def test_a_first_term_past_the_order_is_refused_where_beta0_vanishes():
    code = sk.derive(sk.Model("1 + (s*omega)^3"), order=1).evaluator()
    for function in (code.energy, code.delta_n):
        with pytest.raises(sk.InputError, match="derive to order 2"):
            function(s=0.1, J=1, nu=0.5)
    code = sk.derive(sk.Model("1 + (s*omega)^3", pump=1, loss=3), order=1).evaluator()
    for function in (code.entropy_production, code.heat_current_loss):
        with pytest.raises(sk.InputError, match="has no term"):
            function(s=0.1, J=1, chi=1)


def test_a_noise_that_starts_with_the_jumps_of_a_late_reservoir_is_refused_before_them():
    model = sk.Model(reservoirs=[sk.Reservoir("exp(omega)", name="hot"), sk.Reservoir("omega^2", name="cold")])
    values = {"J": 1e-3, "nu": 0.5, "chi": 1}
    with pytest.raises(sk.InputError, match="derive to order 1"):
        sk.derive(model, order=0).evaluator().heat_noise_hot(**values)
    direct = sk.steady_state(model, L=4, **values).heat_noise["hot"] / 4
    assert sk.derive(model, order=1, L=4).evaluator().heat_noise_hot(**values) == pytest.approx(direct, rel=1e-4, abs=0)


def test_a_mean_whose_terms_all_cancel_warns_unless_it_is_zero_at_every_order():
    mean, orthogonal = sk.derive(sk.Model("exp(omega)"), order=1).evaluator().mean, [0, -3e-4, 0, 1]
    with pytest.warns(sk.AccuracyWarning, match="no term through epsilon..2"):
        mean(orthogonal, J=0.01, nu=0.5)
    assert mean(orthogonal, J=0.01, nu=0) == 0
    assert mean([0, 1], J=1e-9, nu=0.5) == pytest.approx(-3e-18, rel=1e-5, abs=0)
    assert sk.derive(sk.Model("1 + omega^2"), order=0).evaluator().mean([0, 1], J=0.1, nu=0.5) == pytest.approx(0)


def test_the_edges_are_right_for_a_negative_hopping():
    code = sk.derive(sk.Model("exp(omega/200)", dispersion="J*cos(k) + t*cos(2*k)"), order=0).evaluator()
    k = np.linspace(0, np.pi, 10**4)
    width = np.ptp(-np.cos(k) + np.cos(2 * k) / 2)
    assert code.delta_n(J=-1, t=0.5, nu=1) == pytest.approx(2 * width / 100)
