"""The closed forms in time: proved by substitution, and held against the steady series and the early rate."""

import numpy as np
import pytest
import sympy as sp

import symkin as sk

omega, tau, beta0, J, nu = sp.symbols("omega tau beta0 J nu")
STATISTICS = {"bose": 1, "fermi": -1, "classical": 0}


def test_the_first_orders():
    terms = map(sp.sympify, sk.derive(sk.Model(), 2, transient=True).to_dict()["terms"])
    decay, variance = sp.exp(-tau), nu * (1 + nu)
    second = beta0**2 / 2 * variance * (1 + 2 * nu) * (omega**2 - 2 * J**2) * (1 - (1 + tau) * decay)
    expected = [nu, -beta0 * variance * omega * (1 - decay), second]
    assert [sp.expand(a - b) for a, b in zip(terms, expected, strict=True)] == [0, 0, 0]


@pytest.mark.parametrize(
    ("statistics", "initial", "order", "offset"),
    [("bose", None, 4, 0), ("fermi", "1/2 - omega/8 + a*omega^2", 2, 0), ("classical", "1 + (omega - 90)^2", 3, 90)],
)
def test_the_terms_solve_the_kinetic_equation(statistics, initial, order, offset):
    levels, sigma = [offset - 1, offset, offset + 2], STATISTICS[statistics]
    model = sk.Model("generic", energies=levels, statistics=statistics)
    texts = sk.derive(model, order, transient=True, initial=initial).to_dict()["terms"]
    ring, w, t, decay, _, _, *s = sp.ring(["omega", "tau", "E", "nu", "a", "s1", "s2", "s3", "s4"], sp.QQ)

    def read(text):
        return ring(sp.sympify(text).replace(sp.exp, lambda x: sp.Symbol("E") ** (-x / tau)))

    terms, taylor = list(map(read, texts)), [1, *s]
    on = {x: [term.subs(w, x) for term in terms] for x in levels}
    holes = {x: [int(k == 0) + sigma * term for k, term in enumerate(on[x])] for x in levels}
    for k, term in enumerate(terms):
        assert term.subs([(t, 0), (decay, 1)]) == (0 if k else read((initial or "nu").replace("^", "**")))
        slope = term.diff(t) - decay * term.diff(decay)
        for x in levels:
            flow = sum(
                taylor[j] * (y - x) ** j * (holes[x][i] * on[y][k - j - i] - (-1) ** j * on[x][i] * holes[y][k - j - i])
                for y in levels
                for j in range(k + 1)
                for i in range(k - j + 1)
            )
            assert len(levels) * slope.subs(w, x) == flow


def test_the_limit_is_the_steady_series():
    model, order = sk.Model("generic", statistics="fermi"), 4
    late = sk.derive(model, order, transient=True, initial="1/3 + omega/7", J=1).to_dict()["terms"]
    steady = sk.derive(model, order - 1, nu="1/3", J=1)
    values = {sp.Symbol(f"s{j}"): sp.Rational(j * j - 2, j + 3) for j in range(1, order + 1)}
    _, epsilon, w = sp.ring("epsilon, omega", sp.QQ)
    limits = (sp.sympify(text, {"exp": lambda _: 0}).xreplace(values) for text in late)
    n = sum(w.ring(term) * epsilon**k for k, term in enumerate(limits))
    phi = sum(w.ring(steady.psi(k).xreplace(values)) * epsilon ** (k + 1) for k in range(order))
    rest = n.diff(w) + phi.diff(w) * n * (1 - n)
    assert min(powers[0] for powers in rest.monoms()) == order + 1


def test_the_first_slope_is_the_early_rate():
    # A polynomial spectrum has a slope that ends at its degree.
    model, values = sk.Model("T*(3 + omega/2 + omega^2 + omega^3/9)"), {"T": 2, "J": 1, "L": 6, "nu": 2, "chi": 0.1}
    theory = sk.derive(model, 4, transient=True, **values)
    slope = theory.explicit(theory.rate * theory.occupation.diff(tau).subs(tau, 0))
    energies = -2 * np.cos(np.pi * np.arange(1, 7) / 7)
    assert [float(slope.subs(omega, x)) for x in energies] == pytest.approx(sk.early_rate(model, **values), rel=1e-12)


def test_long_terms_are_the_same_as_text_and_as_numbers():
    theory = sk.derive(sk.Model(), 7, transient=True)
    text, values = theory.to_dict()["terms"][7], {"Delta": -9.0, "kappa": 4.0, "J": 1.0, "nu": 0.7}
    assert text in theory.report().text(width=10**6)
    closed = eval(text, {"exp": np.exp, "beta0": 36 / 85, "omega": 1.3, "tau": 2.5, **values})
    assert theory.evaluator().term(7, 1.3, tau=2.5, **values) == pytest.approx(closed, rel=1e-10)


def test_a_parameter_keeps_its_name():
    theory = sk.derive(sk.Model("t*exp(omega*tau)"), 1, transient=True, chi=1)
    assert (theory.tau.name, theory.rate) == ("taux", sp.Symbol("t"))
    n = theory.evaluator()(1.0, 0.5, t=2, tau=0.01, J=1, nu=1)
    assert n == pytest.approx(1 - 0.04 * (1 - np.exp(-1)), rel=1e-14)
