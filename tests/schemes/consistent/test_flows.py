"""Heat, noise, entropy production and damping in closed form, against direct solutions and known relations."""

import math

import numpy as np
import pytest
import sympy as sp

import symkin as sk
from symkin.kinetic.precise.observables import precise_observables
from symkin.kinetic.precise.solve import solve_precisely
from symkin.model.model import setup_of
from symkin.theory.theory import parts_of

LINE, OHMIC, GAPPED = "1/(1 + (e*omega - 1)^2)", "e*omega/(1 - exp(-e*omega/2))", "(e*omega)^2*exp(e*omega/3)"
OPEN = {"pump": 0.2, "loss": 0.7}
DISORDERED = np.diag([0.3, -0.4, 0.1, 0.6]) - np.eye(4, k=1) - np.eye(4, k=-1)
DEGENERATE = pytest.mark.filterwarnings("ignore:some superpositions of degenerate modes")
J, nu, chi, T, Th, Tc = sp.symbols("J nu chi T Th Tc")


def pair(first=None, second=None, spectrum=LINE, **others):
    a = sk.Reservoir(spectrum, name="a", strength=2, **(first or {}))
    return sk.Model(reservoirs=[a, sk.Reservoir(OHMIC, name="b", **(second or first or {}))], **others)


def ohmic_baths(**coupling):
    baths = [sk.Reservoir("ohmic", bind={"T": f"T{name[0]}"}, name=name, **coupling) for name in ("hot", "cold")]
    return sk.Model(reservoirs=baths)


def series(theory, name):
    return parts_of(theory)[1].observable_series(name)


def at(theory, expression, values):
    exact = {sp.Symbol(name): sp.nsimplify(value) for name, value in values.items()}
    return theory.explicit(expression).xreplace(exact).evalf(30)


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        (pair(statistics="fermi"), {"L": 4}),
        (pair(spectrum=GAPPED, statistics="classical"), {"L": 4}),
        (pair({"sites": [2, 5]}, {"sites": [5]}), {"L": 6, "J": 2}),
        (pair({"sites": [1]}), {"L": "L"}),
        (pair({"coupling": "every-site"}, **OPEN), {"L": 5}),
        pytest.param(pair({"sites": [1, 2]}, {"sites": [3]}, band="square"), {"L": 3}, marks=DEGENERATE),
        (pair({"operator": np.outer([2, 1, 1, 3], [2, 1, 1, 3])}, hopping=DISORDERED), {}),
        (pair(energies=[100, 101, 103.5], **OPEN), {}),
    ],
    ids=["fermions", "gapped", "mirrored sites", "any size", "every site", "lattice", "operator", "far from zero"],
)
def test_the_error_starts_after_the_stated_power(model, fixed):
    theory, setup = sk.derive(model, order=1, **fixed), setup_of(model)
    values = {"chi": 0.5} | ({"J": 1} if "J" in setup.names else {}) | fixed
    values |= ({"L": 5} if fixed.get("L") == "L" else {}) | ({} if setup.dynamics.is_open else {"nu": 0.25})
    systems = {e: setup.system(values | {"e": e}) for e in (0.0004, 0.0002)}
    direct = {e: precise_observables(system, solve_precisely(system, 25)) for e, system in systems.items()}
    givers = ["a", "pump", "loss"] if setup.dynamics.is_open else ["a"]
    for name in ["entropy_production", *(f"heat_{kind}_{giver}" for kind in ("current", "noise") for giver in givers)]:
        formula = theory.observable(name)
        coarse, fine = (
            abs(at(theory, formula, values | {"e": e}) - sp.Float(found[name].mid().str(30, radius=False), 30))
            for e, found in direct.items()
        )
        assert math.log2(coarse / fine) > series(theory, name).through + 0.8, name


@pytest.mark.parametrize("coupling", ["every-site", "first-site"])
def test_damping_is_the_loss_less_the_stimulated_gain(coupling):
    model, size = sk.Model(spectrum=LINE, coupling=coupling), 5
    values = {"e": 0.01, "nu": 0.4, "chi": 1, "J": 1, "L": size}
    state, theory = sk.steady_state(model, **values), sk.derive(model, order=3, L="L")
    weights = state.mode_functions()[: 1 if coupling == "first-site" else size] ** 2
    rates = weights.T @ weights / (1 + (0.01 * (state.energies - state.energies[:, None]) - 1) ** 2)
    direct = (1 + state.occupations) @ rates - rates @ state.occupations
    formula = sp.lambdify("omega", at(theory, theory.observable("damping"), values))
    assert formula(state.energies) == pytest.approx(direct, rel=1e-6)


def test_the_first_terms_between_two_baths():
    theory = sk.derive(ohmic_baths(), order=0)
    in_series = chi**2 * Th * Tc / (Th + Tc) * nu * (1 + nu)
    current, noise = (theory.explicit(theory.observable(f"heat_{kind}_hot")) for kind in ("current", "noise"))
    assert sp.cancel(current - 2 * J**2 * (1 / Tc - 1 / Th) * in_series) == 0
    assert sp.cancel(noise - 4 * J**2 * in_series) == 0


def test_the_noise_in_equilibrium_is_twice_the_conductance_times_the_squared_temperature():
    theory = sk.derive(ohmic_baths(sites=[1]), order=2, L="L")
    current, noise = (theory.explicit(theory.observable(f"heat_{kind}_hot")) for kind in ("current", "noise"))
    assert sp.cancel((noise - 2 * T**2 * current.diff(Th)).subs({Th: T, Tc: T})) == 0


@pytest.mark.parametrize(("odd", "first", "number"), [(3, 6, 36), (5, 10, 10500)])
def test_the_entropy_production_goes_on_to_its_first_term(odd, first, number):
    """The number is half the mean square of u^odd over the jumps, less its fit by a difference φ(y) − φ(x)."""
    theory = sk.derive(sk.Model(spectrum=f"exp(omega + c*omega^{odd}/2)"), order=0)
    x = 2 * np.cos(np.pi * (np.arange(12) + 0.5) / 12)
    affinity = (x - x[:, None]) ** odd
    rest = affinity - affinity.mean(axis=0) - affinity.mean(axis=1)[:, None]
    assert np.mean(rest**2) / 2 == pytest.approx(number)
    expected = number * sp.Symbol("c") ** 2 * J**first * chi**2 * nu * (nu + 1)
    assert sp.expand(theory.explicit(theory.observable("entropy_production")) - expected) == 0


def test_a_current_goes_on_to_where_the_reservoirs_differ():
    spectra = {"a": "exp(s*omega + t*omega^3)", "b": "exp(s*omega + t*omega^3 + c*omega^5)"}
    theory = sk.derive(sk.Model(reservoirs=[sk.Reservoir(x, name=name) for name, x in spectra.items()]), order=0)
    assert list(series(theory, "heat_current_a").by_power()) == [5]


@pytest.mark.parametrize(
    ("model", "fixed", "name", "reason"),
    [
        (sk.Model(), {}, "heat_noise_reservoir1", "lone reservoir"),
        (sk.Model(), {"L": 2}, "entropy_production", "two energies"),
        (pair(spectrum="exp(e*omega/4)"), {}, "heat_current_a", "equilibrium"),
        (pair(spectrum="e*omega + e*omega/(exp(e*omega/2) - 1)"), {}, "entropy_production", "equilibrium"),
        (sk.Model(spectrum="1 + omega^2", **OPEN), {}, "heat_current_reservoir1", "even"),
    ],
)
def test_a_zero_comes_with_its_proof(model, fixed, name, reason):
    assert reason in series(sk.derive(model, order=1, **fixed), name).vanishes


@pytest.mark.parametrize(
    ("model", "keywords", "cause"),
    [
        (pair({"sites": [1]}), {"order": 1}, "in proportion to L"),
        (pair({"sites": [2]}), {"order": 1, "L": "L"}, "modulo 2"),
        (pair(spectrum="omega/9"), {"order": 1}, "spectrum of a changes its sign"),
        (pair(), {"order": 23}, "limit of 22"),
    ],
)
def test_a_noise_without_a_closed_form_is_refused(model, keywords, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.derive(model, **keywords).observable("heat_noise_a")


def test_damping_is_refused_where_the_weights_of_two_modes_are_lost():
    with pytest.raises(sk.InputError, match="own weight"):
        sk.derive(sk.Model("exp(omega)", hopping=[[1, 3], [3, 3]], sites=[2]), order=0).observable("damping")
    assert sk.derive(sk.Model("exp(omega)", hopping=[[0, 3], [3, 0]], sites=[2]), order=0).observable("damping")
