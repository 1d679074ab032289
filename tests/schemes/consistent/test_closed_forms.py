"""Closed forms beyond one separable reservoir: every site of the chain, shared couplings, pump and loss."""

import pickle
import shlex

import numpy as np
import pytest
import sympy as sp
from compiled import compiled, needs_compiler
from sympy import QQ
from sympy.polys.ring_series import rs_exp, rs_mul, rs_series_inversion
from truth import SIGMA, Delta, J, b2, beta0, module_from, n, nu, omega, same

import symkin as sk
from symkin.cli.main import run

L, lambda0 = sp.symbols("L lambda0")
EVERY_SITE = sk.Model(coupling="every-site")
PUMPED = sk.Model(coupling="every-site", pump="P", loss="Gamma")
WIDE = {"Delta": -40, "kappa": 20, "J": 0.5}
RATES = {"P": 2e-8, "Gamma": 5e-8, "chi": 1, "Omega0": 0.1}
UNEVEN = np.diag([1, 0.6, 1], 1) + np.diag([1, 0.6, 1], -1)


def residual_order(theory, size, loss):
    """Put the exponent into the kinetic equation of the real chain, and return the lowest power of ε that is left.

    The sums over the modes are traces of powers of the hopping matrix, and γ = (1 + δ_mirror/2)/(L + 1).
    """
    sigma, depth, filling = theory.model.sigma, theory.order + 3, QQ(2, 7)
    taylor = [QQ(1), *(QQ((-1) ** j * (j + 2), 2 * j + 1) for j in range(1, depth))]
    point = {sp.Symbol(f"s{j}"): QQ.to_sympy(s) for j, s in enumerate(taylor)}
    point |= {L: sp.S(size), J: sp.S.One, nu: QQ.to_sympy(filling), lambda0: sp.S(loss)}
    ring, e, w, y = sp.ring("eps omega y", QQ)
    hopping = np.eye(size, k=1, dtype=int) + np.eye(size, k=-1, dtype=int)
    traces = [int(np.trace(np.linalg.matrix_power(hopping, j))) for j in range(depth + 1)]

    def over_modes(p):
        return sum(p.coeff_wrt(y, j) * trace for j, trace in enumerate(traces))

    phi = sum(e ** (k + 1) * ring(sp.expand(theory.psi(k).xreplace(point))) for k in range(theory.order + 1))
    for _ in range(depth):
        here = rs_series_inversion((1 / filling + sigma) * rs_exp(phi, e, depth) - sigma, e, depth)
        there = here.compose(w, y)
        phi += (over_modes(there) / size - filling) / (filling * (1 + sigma * filling))
    forward = sum(s * (e * (y - w)) ** j for j, s in enumerate(taylor))
    flow = rs_mul(forward, rs_mul(there, 1 + sigma * here, e, depth), e, depth)
    flow -= rs_mul(forward.compose(e, -e), rs_mul(here, 1 + sigma * there, e, depth), e, depth)
    rate = (over_modes(flow) + flow.compose(y, -w) / 2) / (size + 1) - QQ.from_sympy(sp.S(loss)) * (here - filling)
    return min(monomial[0] for monomial in rate.monoms())


@pytest.mark.parametrize(
    ("statistics", "size", "loss"), [("bose", 2, 0), ("fermi", 5, 0), ("bose", 3, "3/4"), ("classical", 2, 2)]
)
def test_the_exponent_solves_the_equation_of_the_real_chain(statistics, size, loss):
    sources = {"pump": "P", "loss": "Gamma"} if loss else {}
    theory = sk.derive(sk.Model("generic", coupling="every-site", statistics=statistics, **sources), order=4)
    assert residual_order(theory, size, loss) == 6


def test_the_size_is_a_symbol_a_number_or_infinite():
    theory, uniform = sk.derive(EVERY_SITE, order=5), sk.derive(sk.Model(), order=5)
    assert same(theory.psi(2), b2 * omega * ((L + 4) * omega**2 + 6 * (L - 1) * J**2) / (L + 1))
    assert theory == sk.derive(EVERY_SITE, order=5, L=L) == sk.derive(EVERY_SITE, order=5, L="L")
    assert sk.derive(EVERY_SITE, order=5, L="inf").exponent == uniform.exponent
    assert sk.derive(EVERY_SITE, order=23).options == {"L": "inf"}
    for each in (theory, sk.derive(EVERY_SITE, L="inf")):
        assert pickle.loads(pickle.dumps(each)) == each
    for refused in ({"band": "ring"}, {"pump": [1, 1, 1], "loss": 2}):
        with pytest.raises(sk.InputError, match="only on the chain"):
            sk.derive(sk.Model(**refused), L=L)
    with pytest.raises(sk.InputError, match="cannot keep L"):
        sk.derive(EVERY_SITE, scheme="gradient", L=L)


@pytest.mark.parametrize(("model", "least"), [(EVERY_SITE, 3), (sk.Model(), 3), (sk.Model(sites=[1]), 4)], ids=str)
def test_the_stated_least_size_is_sharp(model, least):
    theory, point = sk.derive(model, order=6, L=L, Delta=-3, kappa=2, J=1, nu=1), {omega: sp.Rational(1, 3)}
    assert f"L >= {least}" in theory.to_dict()["notes"][0]
    for size in (least - 1, least):
        own = sk.derive(model, order=6, L=size, Delta=-3, kappa=2, J=1, nu=1).exponent.xreplace(point)
        assert (theory.exponent.xreplace(point | {L: sp.S(size)}) == own) == (size == least)


def shared(**coupling):
    second = sk.Reservoir(strength="g", bind={"Delta": "D2", "kappa": 30}, **coupling)
    return [sk.Reservoir(strength="1/3", **coupling), second]


@pytest.mark.parametrize(
    ("model", "fixed", "values"),
    [
        (EVERY_SITE, {}, {"L": 9, "nu": 0.7}),
        (sk.Model(sites=[1, 2, 3], statistics="fermi"), {"L": 3}, {"nu": 0.3}),
        (sk.Model(sites=[2, 5]), {"L": 6}, {"nu": 0.7}),
        (sk.Model(reservoirs=shared(coupling="every-site")), {"L": 5, "g": 2, "D2": 50, **WIDE}, {"nu": 0.7}),
        (PUMPED, WIDE | RATES, {"L": 6}),
        (sk.Model(band="square", sites=[1, 2, 4], pump="P", loss="Gamma", statistics="fermi"), {"L": 2}, RATES),
        (sk.Model("ohmic", pump=[0.3] * 4, loss="Gamma", statistics="classical"), {"T": 30}, {"Gamma": 9, "chi": 1}),
    ],
    ids=["every site", "all listed", "two ends", "shared", "pumped", "pumped sites", "pumped ohmic"],
)
@pytest.mark.filterwarnings("ignore:some superpositions")
def test_closed_forms_reach_the_direct_solution(model, fixed, values):
    values = ({"J": 0.5} if "T" in fixed else WIDE) | values
    state, code = sk.steady_state(model, **fixed | values), sk.derive(model, order=9, **fixed).evaluator()
    for form in ("exponential", "additive"):
        found = code(state.energies, modes=state.energies, form=form, **values)
        np.testing.assert_allclose(found, state.occupations, rtol=2e-11)


def test_the_series_of_an_operator_has_its_weights_even_where_they_are_a_product():
    in_modes = np.outer([1, 2, 2, 1], [1, 2, 2, 1]) - np.diag([0, 0, 8, 2])
    modes = sk.steady_state(sk.Model(), L=4, N=2).mode_functions()
    model = sk.Model(reservoirs=[sk.Reservoir(operator=modes @ in_modes @ modes.T)])
    assert sk.check(model, order=10, N=2, **WIDE).orders[10].max_error < 1e-12


def test_the_first_order_with_pump_and_loss():
    theory = sk.derive(sk.Model(pump="P", loss="Gamma", statistics="fermi"))
    pump, loss, chi, drive, kappa = sp.symbols("P Gamma chi Omega0 kappa")
    assert theory.psi(0) == beta0 * omega / (1 + lambda0) and theory.psi(1) == 0
    assert theory.explicit(nu) == pump / (loss + pump)
    assert same(theory.explicit(lambda0), (loss + pump) * (Delta**2 + kappa**2 / 4) ** 2 / (chi**2 * drive**2 * kappa))
    assert set(theory.to_dict()["definitions"]) == {"beta0", "nu", "lambda0"}


def test_each_term_solves_its_ode_where_the_first_does_not_vanish():
    theory, x = sk.derive(PUMPED, order=4, L=3, Delta=-3, kappa=2, J=1, P=1, Gamma=3, chi=5, Omega0=1), sp.Dummy()
    terms = {n(k): theory.term(k).subs(n(0), x) for k in range(1, 5)}
    assert theory.psi(1) != 0
    for k in range(1, 5):
        slope = terms[n(k)].diff(omega) - terms[n(k)].diff(x) * theory.psi(0) / omega * x * (1 + x)
        side = theory.ode(k).lhs.xreplace({n(k).diff(omega): slope, n(0): x, **terms})
        assert side.xreplace({symbol: sp.Rational(len(str(symbol)), 7) for symbol in side.free_symbols}) == 0


@needs_compiler
def test_all_targets_take_the_size_and_the_rates():
    theory, values = sk.derive(PUMPED, order=4), WIDE | dict(sorted(RATES.items())) | {"L": 4}
    state, code = sk.steady_state(PUMPED, **values), theory.evaluator()
    expected, energies = code(state.energies, **values), state.energies
    np.testing.assert_allclose(expected, state.occupations, rtol=1e-7)
    scalars, call = module_from(sk.generate(theory, "mpmath")), compiled(sk.generate(theory, "c"))
    assert float(scalars.occupation(energies[0], modes=energies, **values)) == pytest.approx(expected[0], rel=1e-13)
    np.testing.assert_allclose(call("occupation", energies, values.values()), expected, rtol=1e-13)
    without_size = {name: value for name, value in values.items() if name != "L"}
    infinite = sk.derive(PUMPED, order=4, L="inf").evaluator().exponent(1, **without_size)
    assert call("exponent", [1], [*without_size.values(), 0])[0] == pytest.approx(infinite, rel=1e-13)
    for function in (code.exponent, scalars.exponent):
        assert float(function(1, **without_size)) == pytest.approx(infinite, rel=1e-13)
        for wrong, cause in (({"L": 1}, "from 2 up"), ({"L": 2.5}, "whole"), ({"P": 1}, "outgrows")):
            assert call("exponent", [1], (values | wrong).values()) is None
            with pytest.raises(ValueError, match=cause):
                function(1, **values | wrong)
    lowest = sk.derive(PUMPED, order=1)
    assert "lambda0 -> " in sk.generate(lowest, "mathematica") and r"\lambda_{0}" in sk.generate(lowest, "latex")


@pytest.mark.parametrize(("model", "values"), [(PUMPED, {"chi": 2}), (EVERY_SITE, {"L": "inf"})], ids=str)
def test_the_command_in_the_header_writes_the_same_file(model, values, capsys):
    source = sk.generate(sk.derive(model, order=1, **values), "c")
    assert run(shlex.split(source.partition("with: symkin ")[2].partition("\n")[0])) == 0
    assert capsys.readouterr().out == source


def test_verify_knows_the_size_and_the_rates():
    theory = sk.derive(EVERY_SITE, order=2)
    assert sk.verify(theory, "beta0*omega + b2*omega*((L + 4)*omega^2 + 6*(L - 1)*J^2)/(L + 1)").method == "exact"
    assert sk.verify(theory, "beta0*omega + b2*omega*((L + 4)*omega^2 + 6*(L - 1)*J^2)/(L + 1)")
    assert sk.verify(theory, "beta0*omega + b2*omega*(omega^2 + 6*(L - 1)*J^2/L)").correct_to_order == 1
    infinite = sk.verify(theory, "beta0*omega + b2*omega*(omega^2 + 6*J^2)")
    assert infinite and "infinite band" in infinite.note
    pumped = sk.derive(sk.Model("ohmic", pump="P", loss="Gamma"), order=1)
    assert sk.verify(pumped, "beta0*omega/(1 + lambda0)") and sk.verify(pumped, "omega/(T + (Gamma - P)/chi^2)")
    assert sk.verify(pumped, "beta0*omega").correct_to_order == -1


@pytest.mark.parametrize(
    ("arguments", "values", "cause"),
    [
        ({"sites": [1, 3]}, {}, "not separable.*check and approximate"),
        ({"reservoirs": [sk.Reservoir(operator=np.diag([1.0, 3, 0, 0]))]}, {}, "not separable.*check and approximate"),
        ({"reservoirs": [sk.Reservoir(), sk.Reservoir(sites=[1])]}, {}, "different couplings.*check and approximate"),
        ({"pump": "exp(omega)", "loss": 99}, {}, "formula in omega.*approximate .consistent"),
        ({"pump": 1, "loss": 2, "sites": [1]}, {"L": 5}, "scatters all modes alike.*check and approximate"),
        ({"rates": [[0, 1], [2, 0]]}, {}, "does not support given rates.*steady"),
        ({"pump": "P"}, {}, "outgrows"),
        ({"pump": "P", "loss": 1}, {"P": 2}, "outgrows"),
        ({"pump": "P", "loss": 1}, {"P": -2}, "at least 0"),
        ({"pump": "P", "loss": 1}, {"nu": 2}, "is a result"),
        ({"pump": "P", "loss": 1}, {"scheme": "gradient"}, "does not support a constant pump"),
        ({"reservoirs": shared()}, {"g": -1}, "strength"),
    ],
)
def test_what_has_no_closed_form_is_refused(arguments, values, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.derive(sk.Model(**arguments), **values)


@pytest.mark.parametrize(
    ("model", "values"),
    [(sk.Model(hopping=UNEVEN, sites=[1, 2]), {}), (EVERY_SITE, {"L": 4, "scheme": "gradient"})],
    ids=str,
)
def test_the_uniform_series_in_place_of_another_warns_and_says_so(model, values):
    with pytest.warns(sk.AccuracyWarning, match="uniform coupling") as caught:
        theory = sk.derive(model, **values)
    assert caught[0].filename == __file__
    texts = (str(theory), sk.generate(theory, "c"), *theory.to_dict()["notes"], sk.verify(theory, "beta0*omega").note)
    assert all("has a floor" in text for text in texts)
    assert "floor" not in str(sk.derive(sk.Model(band="ring", coupling="every-site"), L=4))


@pytest.mark.parametrize("statistics", SIGMA)
def test_without_loss_the_closed_system_returns(statistics):
    pumped = sk.derive(sk.Model(statistics=statistics, pump="P", loss="Gamma"), order=3)
    assert same(pumped.psi(3).subs(lambda0, 0), sk.derive(sk.Model(statistics=statistics), order=3).psi(3))
