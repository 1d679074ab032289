"""The closed forms of what is linear in n, of μ and of the entropy, against direct solutions with many digits."""

import mpmath
import pytest
import sympy as sp

import symkin as sk
from symkin import limits
from symkin.kinetic.precise.observables import precise_observables
from symkin.kinetic.precise.solve import solve_precisely
from symkin.model.model import setup_of

J, NU, OMEGA, BETA0, B2 = sp.symbols("J nu omega beta0 b2")
# S(εω) with ε = e, and with every piece.
SPECTRUM = "exp(e*omega/3)/(1 - e*omega/5 + (e*omega)^2/2 + (e*omega)^4)"
COLD_START = "exp((e*omega)^3/5 - (e*omega)^2)"  # β₀ = 0
SMALL = sp.Rational(1, 10**14)
DIGITS = 110


def as_sympy(ball):
    return sp.Float(ball.mid().str(DIGITS, radius=False), DIGITS)


def numbers_of(theory, values):
    """Return the parameters and the pieces, as a user gets them: one definition after another."""
    known = {sp.Symbol(name): sp.Float(sp.Rational(str(value)), DIGITS) for name, value in values.items()}
    for symbol, definition in theory.definitions.items():
        known[symbol] = definition.xreplace(known)
    return known


def assert_matches_direct(model, order, fixed, free, *, small=SMALL, floor=0):
    """Each error must be of a higher power of ε than the formula claims."""
    theory, values = sk.derive(model, order, **fixed), {"e": small, **fixed, **free}
    system = setup_of(model).system({name: str(value) for name, value in values.items()})
    solution = solve_precisely(system, DIGITS)
    direct = precise_observables(system, solution)
    lowest = as_sympy(solution.network.energies[0])
    expected = {name: as_sympy(direct[name]) for name in ("energy", "delta_n", "entropy")}
    expected["occupation"] = as_sympy(solution.occupations[0])
    expected["mean(omega^3 - omega^2/3 + 2)"] = as_sympy(direct.mean(lambda x: x**3 - x**2 / 3 + 2))
    reports = {name: theory.report(name) for name in expected}
    has_mu = theory.psi(0) != 0
    mu, exponent = (theory.report("mu"), theory.exponent) if has_mu else (None, None)
    known = numbers_of(theory, values) | {OMEGA: lowest}
    for name, report in reports.items():
        error = abs((report.expression.xreplace(known) - expected[name]).n(DIGITS))
        assert error < max(small ** (report.through + sp.S.Half), floor), name
    if has_mu:
        slope = theory.psi(0).diff(OMEGA)
        phi = slope * (OMEGA - mu.expression) + exponent - theory.psi(0)
        assert abs(phi.xreplace(known) - as_sympy(direct.exponent[0])) < max(small ** (order + 1.5), floor)


BATHS = [sk.Reservoir(SPECTRUM, name="a"), sk.Reservoir("exp(-e*omega)", strength="g", name="b")]
MODELS = {
    "chain": ({}, {"L": 5}, {"J": "7/10", "nu": "3/10"}),
    "fermions on an odd ring": ({"statistics": "fermi", "band": "ring"}, {"L": 5, "J": -1}, {"nu": "3/10"}),
    "one site": ({"statistics": "classical", "coupling": "first-site"}, {"L": "L"}, {"L": 6, "J": 1, "nu": 2}),
    "far and skewed": ({"energies": [100, 100.5, 102.25]}, {}, {"nu": 1}),
    "symbolic offset": ({"dispersion": "w + t*cos(k)"}, {"L": 3}, {"w": 1, "t": "-1/2", "nu": 1}),
    "pump on every site": (
        {"coupling": "every-site", "pump": "P", "loss": "G"},
        {},
        {"L": 4, "J": 1, "P": 1, "G": 3, "chi": 1},
    ),
    "two reservoirs": ({"spectrum": None, "reservoirs": BATHS, "band": "flat"}, {"L": 4}, {"g": 2, "J": 1, "nu": 1}),
    "no temperature at order 0": ({"spectrum": COLD_START}, {"L": 4}, {"J": 1, "nu": 1}),
}


def model_with(arguments):
    return sk.Model(**{key: value for key, value in {"spectrum": SPECTRUM, **arguments}.items() if value is not None})


@pytest.mark.parametrize(("arguments", "fixed", "free"), MODELS.values(), ids=MODELS)
def test_observables_hold_through_the_power_that_they_claim(arguments, fixed, free):
    assert_matches_direct(model_with(arguments), 3, fixed, free)


def test_first_terms_on_the_infinite_chain():
    theory, v = sk.derive(sk.Model(), 2), NU * (1 + NU)
    energy = -2 * J**2 * BETA0 * v - J**4 * v * (18 * B2 - BETA0**3 * (1 + 2 * v))
    delta_n = 4 * J * BETA0 * v + sp.Rational(4, 3) * J**3 * v * (30 * B2 - BETA0**3)
    assert sp.expand(theory.report("energy", symbols="compact").expression - energy) == 0
    assert sp.expand(theory.report("delta_n", symbols="compact").expression - delta_n) == 0
    assert theory.mean("omega") == theory.mean(OMEGA) == theory.observable("energy")
    at_a_point = sk.derive(sk.Model(), 10, Delta=-80, kappa=40, nu="1/2", J=1)
    assert float(at_a_point.explicit(at_a_point.observable("energy"))) == pytest.approx(-0.0704173362, abs=1e-10)


def test_the_constants_make_each_additive_term_sum_to_zero():
    energies, small = [0, 1, 3], sp.Rational(1, 10**4)
    theory = sk.derive(sk.Model(SPECTRUM, energies=energies), 5, nu="2/3", e=str(small))
    constants = {sp.Symbol(f"c{k}"): theory.observable(f"c{k}") for k in range(1, 6)}
    constants[sp.Symbol("mu")] = theory.observable("mu_thermal")
    thermal = theory.term(0)
    for k in range(6):
        term = theory.explicit(theory.term(k).xreplace({sp.Function("n0")(OMEGA): thermal}).xreplace(constants))
        mean = sum(term.xreplace({OMEGA: sp.Float(energy, 60)}).n(60) for energy in energies) / 3
        assert abs(mean - (0 if k else sp.Rational(2, 3))) < small**6.2


def test_named_terms_equal_those_that_are_multiplied_out(monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_ORDER_WITH_BOTH", 5)  # names then start at an order that is quick
    model = sk.Model(SPECTRUM, dispersion="a*cos(k) + b*cos(2*k)")
    values = {"a": 1, "b": "1/3", "e": "1/2", "nu": "1/4"}
    named, plain = sk.derive(model, 6, L=5, e="1/2", nu="1/4"), sk.derive(model, 6, L=5, **values)
    names = ("occupation", "mu", "energy", "delta_n", "entropy", "c2")
    found, expected = ([theory.observable(name) for name in names] for theory in (named, plain))
    assert sp.Symbol("entropy6_0") in named.definitions
    known = numbers_of(named, values) | {OMEGA: sp.Rational(1, 5)}
    for one, other in zip(found, expected, strict=True):
        assert abs((one.xreplace(known) - plain.explicit(other).xreplace(known)).n(40)) < 1e-30


@pytest.mark.parametrize(
    ("dispersion", "values"),
    [
        ("a*cos(k) + b*cos(2*k)", {"a": -1, "b": 0.4}),
        ("a*cos(k) + b*cos(2*k)", {"a": 1, "b": -0.1}),
        ("b + a*(cos(k) + cos(2*k)/3 + cos(3*k))", {"a": -1, "b": 0.4}),
    ],
)
def test_delta_n_finds_edges_inside_the_zone(dispersion, values):
    theory = sk.derive(sk.Model("exp(omega/2)", dispersion=dispersion, statistics="classical"), 0, nu=1)
    energy = sp.lambdify("k", sp.sympify(dispersion).subs(values), "math")
    sampled = [energy(float(k)) for k in mpmath.linspace(0, mpmath.pi, 2000)]
    width = theory.explicit(theory.observable("delta_n")).subs(values)
    assert float(width) == pytest.approx(max(sampled) - min(sampled), rel=1e-5)


def test_an_observable_goes_on_to_its_first_term():
    report = sk.derive(sk.Model("exp(c*omega^3/2)", statistics="classical"), 0).report("energy")
    assert (report.expression, report.through) == (-18 * J**4 * B2 * NU, 3)


@pytest.mark.parametrize(
    ("arguments", "values", "name", "reason"),
    [
        ({"spectrum": "1/(1 + omega^2)"}, {}, "energy", "spectrum is even"),
        ({}, {"nu": 0}, "entropy", "band is empty"),
        ({"statistics": "fermi"}, {"nu": 1}, "delta_n", "band is full"),
        ({"statistics": "fermi"}, {"nu": 0.5}, "mu", "particles and holes"),
        ({"spectrum": "ohmic"}, {}, "c3", "no product"),
        ({}, {"L": 1}, "delta_n", "one energy"),
        ({}, {"L": 2}, "mean(omega^2 - J^2)", "zero on every mode"),
    ],
)
def test_a_zero_comes_with_its_proof(arguments, values, name, reason):
    report = sk.derive(sk.Model(**arguments), **values).report(name)
    assert report.expression == 0
    assert reason in report.notes[0]


def test_a_mean_raises_the_bound_on_the_size():
    model, name = sk.Model(), "mean(omega^6)"
    report = sk.derive(model, 1, L="L").report(name)
    assert "L >= 4" in " ".join(report.notes)
    errors = [
        report.expression.subs("L", size) - sk.derive(model, 1, L=size).report(name).expression for size in (3, 4)
    ]
    assert [sp.expand(error) == 0 for error in errors] == [False, True]


@pytest.mark.parametrize(
    ("arguments", "values", "name", "words"),
    [
        ({}, {"Delta": 0}, "mu", "beta0 is 0"),
        ({}, {"nu": 0}, "mu", "infinite"),
        ({"dispersion": "cos(k) + a*cos(3*k)"}, {}, "delta_n", "no formula in a"),
        ({}, {}, "mean(exp(omega))", "only for a polynomial"),
        ({}, {}, "mean(omega*n)", "by n itself"),
        ({}, {}, "mean(1/omega)", "only for a polynomial"),
        ({}, {}, "mean((1 + omega)^999)", "limit of degree"),
        ({"band": "generic"}, {}, "mean(omega^30)", "generic band"),
        ({}, {}, "heat", "choose from occupation, mu, energy"),
    ],
)
def test_what_has_no_closed_form_is_refused(arguments, values, name, words):
    with pytest.raises(sk.InputError, match=words):
        sk.derive(sk.Model(**arguments), **values).observable(name)


@pytest.mark.parametrize(
    "hopping",
    [
        [[0, "a"], ["a", "d"]],
        [[0, "a", 0], ["a", "d", 1], [0, 1, 1]],
        [[0, "a", 0, 0], ["a", 0, "d", 0], [0, "d", 0, "a"], [0, 0, "a", 0]],
    ],
    ids=["dimer", "trimer", "dimerised chain"],
)
def test_the_outermost_modes_of_a_small_matrix_keep_its_symbols(hopping):
    assert_matches_direct(sk.Model(SPECTRUM, hopping=hopping), 1, {}, {"a": "-2/3", "d": "3/2", "nu": 1})


def test_delta_n_of_a_matrix_of_numbers_takes_a_symbolic_strength():
    reservoirs = [sk.Reservoir("exp(omega/1000)", strength="g"), sk.Reservoir("exp(omega/3000)")]
    model = sk.Model(reservoirs=reservoirs, hopping=[[0.1, 2**0.5, 0], [2**0.5, 0, 1], [0, 1, 0.3]])
    theory, values = sk.derive(model, order=2), {"g": 2, "nu": 0.5}
    n = sk.steady_state(model, **values).occupations
    assert float(theory.explicit(theory.observable("delta_n")).subs(values)) == pytest.approx(n[0] - n[-1], rel=1e-7)
