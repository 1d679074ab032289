import numpy as np
import pytest
import sympy as sp
from truth import J, b2, beta0, module_from, n, omega, same

import symkin as sk


def test_derive(cli):
    data = cli("derive --order 5 --json").json
    theory = sk.derive(sk.Model(), order=5)
    assert data["format"] == 2 and same(sp.sympify(data["beta_eff"]), theory.beta_eff)
    assert all(same(sp.sympify(text), theory.psi(k)) for k, text in enumerate(data["psi"]))
    assert all(same(sp.sympify(text), theory.ode(k).lhs) for k, text in enumerate(data["odes"]))
    assert len(data["psi"]) == len(data["odes"]) == 6
    assert "psi2(omega) = beta0**2*omega*" in cli("derive").out
    assert cli("derive --latex").out == sk.generate(sk.derive(sk.Model()), "latex")


def test_derive_at_a_finite_size_and_in_the_gradient_scheme(cli):
    assert same(sp.sympify(cli("derive L=4 --json").json["psi"][2]), b2 * omega * (omega**2 + sp.Rational(9, 2) * J**2))
    data = cli("derive --scheme gradient --order 4 --json").json
    assert data["psi"][3:] == [None] * 2 and data["poles"][2:4] == [{}, {"0": 1}]
    assert same(sp.sympify(data["odes"][4]), sk.derive(sk.Model(), scheme="gradient").ode(4).lhs)
    assert "pole at omega = 0" in cli("derive --scheme gradient --order 3").out


def test_derive_at_high_order_is_readable_by_sympy(cli):
    psi = sp.sympify(cli("derive --order 24 --json").json["psi"][24])
    point = {"omega": 1, "beta0": 2, "Delta": 3, "J": 5, "nu": 7}
    values = {sp.Symbol(name): sp.S(x) for name, x in point.items()}
    assert psi.xreplace(values) == sk.derive(sk.Model()).psi(24).xreplace(values)


@pytest.fixture(scope="module")
def thermal_cavity_code():
    return sk.derive(sk.Model("thermal-cavity"), 10).evaluator()


@pytest.mark.parametrize("order", [3, 10])
def test_derive_for_a_formula_can_be_put_together_from_its_definitions(cli, thermal_cavity_code, order):
    data = cli(f"derive --order {order} --spectrum thermal-cavity --json").json
    values = {
        sp.Symbol(name): sp.S(x) for name, x in {"Delta": -9, "kappa": 4, "nth": 1, "J": 1, "nu": 1, "omega": 2}.items()
    }
    for name, text in data["definitions"].items():
        values[sp.Symbol(name)] = sp.sympify(text).xreplace(values)
    expected = thermal_cavity_code.psi(order, 2, Delta=-9, kappa=4, nth=1, J=1, nu=1)
    assert float(sp.sympify(data["psi"][order]).xreplace(values)) == pytest.approx(expected, rel=1e-10, abs=0)


def test_steady(cli):
    data = cli("steady Δ=−3 kappa=1/10 L=1e2 --json").json
    assert data["occupations"][0] == pytest.approx(3.30534427848) and data["energies"] == sorted(data["energies"])
    assert data["residual"] < 1e-13 and data["relaxation_rate"] > 0
    continuum = cli("steady L=inf nu=0.5 --at 0,1 --json").json
    assert np.dot(continuum["weights"], continuum["occupations"]) == pytest.approx(0.5)
    assert continuum["at"]["occupations"] == sk.steady_state(sk.Model(), L="inf", nu=0.5).at([0, 1]).tolist()


def test_evolve(cli, tmp_path):
    (tmp_path / "start.txt").write_text("0\n0\n1\n")
    data = cli("evolve --times 0,1e9 --initial start.txt --loss 1e-9 L=3 --statistics fermi --json").json
    assert data["times"] == [0, 1e9] and data["occupations"][0] == [0, 0, 1] and len(data["energies"]) == 3
    assert sum(data["occupations"][1]) == pytest.approx(np.exp(-1))


def test_check(cli):
    data = cli("check --order 12 Delta=-40 kappa=20 --resum --json").json
    assert data["converged"] and [entry["order"] for entry in data["orders"]] == list(range(13))
    for entry in (data["orders"][12], data["resummed"]):
        np.testing.assert_allclose(entry["occupations"], data["reference"], rtol=1e-13)
        assert entry["kl"] < 1e-26 and entry["max_error"] < 1e-13 and entry["estimated_error"] < 1e-13


def test_a_diverging_series_is_a_finding(cli):
    outcome = cli("check --order 24 Delta=-3 kappa=0.1")
    assert (outcome.status, outcome.err) == (0, "") and "diverges" in outcome.out
    outcome = cli("check --scheme gradient Delta=-1 kappa=3 --json")
    assert outcome.json["orders"][2]["kl"] is None and "warning: the additive form is negative" in outcome.err


def test_a_tolerance(cli):
    assert cli("check --tolerance 1e-6 Delta=-40 --json").json["orders"][-1]["max_error"] < 1e-6
    assert cli("check --tolerance 1e-6 nu=5 --json").json["resummed"]["max_error"] < 1e-6
    outcome = cli("approximate --tolerance 1e-6 --no-resum Delta=-1 kappa=1")
    assert outcome.status == 1 and "direct solver" in outcome.err


def test_generate(cli, tmp_path):
    assert cli("generate --order 3 -o series.py L=100 N=50").status == 0
    module = module_from((tmp_path / "series.py").read_text())
    assert module.exponent(0, Delta=-10, kappa=4, J=1, nu=0.5) == 0


def test_verify(cli):
    assert cli("verify --order 1 --json", "-(-beta0)*omega").json["correct_to_order"] == 1
    assert cli("verify --json", beta0 * omega).json["correct_to_order"] == 1
    outcome = cli("verify --order 2", beta0 * omega)
    assert outcome.status == 1 and "yours: 0" in outcome.out
    assert cli("verify --order 2 --quantity term", -b2 * omega * (omega**2 + 6 * J**2) * n(0) * (1 + n(0))).status == 0


def test_options_override_the_model_file(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        'format = 1\nenergies = [0, 1]\nstatistics = "fermi"\n[parameters]\nN = 1\nDelta = -2\n'
    )
    expected = sk.steady_state(sk.Model(band="ring", statistics="fermi"), Delta=-2, L=4, nu=0.5)
    assert (
        cli("steady --model m.toml --band ring L=4 nu=0.5 --json").json["occupations"] == expected.occupations.tolist()
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("steady --statistics fermi N=101", "N=101"),
        ("steady --statistics fermi nu=1.5", "nu"),
        ("steady kappa=0", "kappa"),
        ("check kappa=-1", "kappa"),
        ("derive kappa=-1", "kappa"),
        ("steady L=2.5", "L must"),
        ("steady Delta=nan", "Delta"),
        ("steady Delta=inf", "Delta"),
        ("steady Delta=1,5", "Delta"),
        ("steady kapa=1", "did you mean kappa"),
        ("steady --spectrum ohmic", "T=VALUE"),
        ("steady L=inf", "nu=VALUE"),
        ("steady N=1 nu=1", "not both"),
        ("steady J=1 J=2", "twice"),
        ("steady Delta", "Delta=-3"),
        ("steady --energies nowhere.txt", "nowhere.txt"),
        ("steady --spectrum generic", "no values"),
        ("steady --plot a.gif", "png"),
        ("steady --plot nowhere/a.png", "does not exist"),
        ("steady --nonsense", "--nonsense"),
        ("steady L=1e12", "limit of 4000000"),
        ("steady --band cubic L=1000", "one side"),
        ("check order=3", "--order"),
        ("check --order -1", "from 0 up"),
        ("check --order x", "--order"),
        ("check --order 100000", "limit of 200"),
        ("check --scheme gradient --order 3", "pole at omega = 0"),
        ("check --spectrum Abs(omega)+1", "Abs"),
        ("check --spectrum 1+omega", "negative"),
        ("derive --order 61", "limit of 60"),
        ("derive --scheme gradient --order 13", "limit of 12"),
        ("derive --scheme paper", "gradient"),
        ("generate --target fortran", "numpy"),
        ("generate --scheme gradient --order 3", "consistent scheme"),
        ("evolve", "--times"),
        ("evolve --times 1 Gamma=1", "--loss"),
        ("verify omega --order 13", "limit of 12"),
        ("sweep Delta=-1", "several values"),
        ("sweep Delta=-1:1", "FIRST:LAST:COUNT"),
        ("sweep Delta=-1:1:9999 kappa=1:2:9999", "limit of 1000000"),
        ("sweep kapa=1,2", "kapa"),
        ("sweep kappa=1,2 -o map.txt", ".csv"),
        ("reproduce --check", "no folder"),
    ],
)
def test_bad_input_gets_one_line_and_status_two(cli, tmp_path, words, cause):
    outcome = cli(words)
    assert (outcome.status, outcome.out) == (2, "") and cause in outcome.err
    assert outcome.err.count("\n") == 1 and not list(tmp_path.iterdir())


def test_a_solver_that_fails_gets_status_one(cli):
    outcome = cli("steady --spectrum gaussian Delta=-100 kappa=0.1")
    assert (outcome.status, outcome.out) == (1, "") and "not unique" in outcome.err
