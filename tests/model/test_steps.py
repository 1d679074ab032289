"""A jump, an energy or a momentum on a step: doubles warn, and digits give the outputs of the exact model."""

import numpy as np
import pytest

import symkin as sk

ON_A_STEP = "which side of a step"


@pytest.mark.parametrize(
    ("model", "values", "what"),
    [
        ({"spectrum": "0.1 + (omega >= 1)"}, {"L": 5, "N": 2}, "the jump 1 "),
        ({"spectrum": "0.1 + (omega > 0.3)", "energies": [0.1, 0.4, 1]}, {"N": 2}, "the jump 0.3 "),
        ({"spectrum": "0.1 + (omega > 0.3)", "energies": [5e9 + 0.1, 5e9 + 0.4]}, {"N": 2}, "the jump 0.29999"),
        ({"spectrum": "0.1 + (omega >= 10*g)", "energies": [0, 1, 3]}, {"N": 2, "g": 0.1}, "the jump 1 "),
        ({"spectrum": "0.1 + ((omega - 1)^2 > 0)"}, {"L": 5, "N": 2}, "the jump 1 "),
        ({"pump": "0.1*(omega >= 1)", "loss": 1}, {"L": 5, "chi": 1}, "the pump the energy 1 "),
        ({"dispersion": "cos(k) + Heaviside(cos(k))"}, {"L": 4, "N": 2}, "the momentum k = 1.57"),
    ],
)
def test_doubles_warn_where_rounding_picks_the_side(model, values, what):
    with pytest.warns(sk.AccuracyWarning, match=f"{ON_A_STEP}.*{what}"):
        sk.steady_state(sk.Model(**model), **values)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ({"spectrum": "0.1 + Heaviside(omega)"}, {"L": 5, "N": 2}),
        ({"spectrum": "0.1 + (omega >= 1)", "energies": [0, 1, 2.5]}, {"N": 2}),
        ({"spectrum": "0.1 + (omega >= 1.000001)"}, {"L": 5, "N": 2}),
        ({"spectrum": "0.1 + (omega - 1)*(omega >= 1)"}, {"L": 5, "N": 2}),
        ({"spectrum": "(omega < 1) + omega*(omega >= 1)"}, {"L": 5, "N": 2}),
        ({"pump": "0.1*Heaviside(omega)", "loss": 1}, {"L": 5, "chi": 1}),
        ({"dispersion": "cos(k) + Heaviside(k)"}, {"L": 4, "N": 2}),
    ],
)
def test_an_exact_or_a_harmless_step_is_quiet(model, values):
    model = sk.Model(**model)
    exact = sk.steady_state(model, digits=20, **values)
    assert sk.steady_state(model, **values).occupations == pytest.approx(exact.occupations, rel=1e-10)


@pytest.mark.filterwarnings("ignore:kl_")
def test_evolutions_and_sweeps_warn_too():
    model = sk.Model("0.1 + (omega >= g)", parameters={"L": 5, "N": 2})
    with pytest.warns(sk.AccuracyWarning, match=ON_A_STEP):
        sk.evolve(model, [1], g=1)
    with pytest.warns(sk.AccuracyWarning, match=ON_A_STEP):
        sk.early_rate(model, g=1)
    with pytest.warns(sk.AccuracyWarning, match=f"at 1 of 3 points.*g=1, .*{ON_A_STEP}"):
        sk.sweep(model, g=[0.9, 1, 1.1], workers=1)


@pytest.mark.parametrize(
    ("model", "values", "twin"),
    [
        ({"dispersion": "sign(cos(k)) + sin(k)/3"}, {"L": 4}, {"energies": [-1, -1 / 3, 1 / 3, 1]}),
        ({"dispersion": "cos(k) + Heaviside(cos(k))"}, {"L": 4}, {"energies": [-1, 0.5, 0.5, 2]}),
        ({"spectrum": "0.1 + (omega >= 1)"}, {"L": 5}, {"spectrum": "0.1 + (omega >= 0.99)"}),
    ],
)
def test_digits_give_the_observables_of_the_exact_side(model, values, twin):
    def solved(entries, **keywords):
        reservoirs = [sk.Reservoir(entries.get("spectrum", "lorentzian")), sk.Reservoir("exp(omega/3)/10")]
        band = {key: value for key, value in entries.items() if key != "spectrum"}
        return sk.steady_state(sk.Model(reservoirs=reservoirs, **band), N=2, chi=1, **keywords)

    with pytest.warns(sk.AccuracyWarning, match="not tested for stability"):
        state = solved(model, digits=20, **values)
    truth = solved(twin, **values)
    assert state.energies == pytest.approx(truth.energies)
    for name in ("energy", "relaxation_rate", "entropy_production", "heat_currents", "heat_noise"):
        assert getattr(state, name) == pytest.approx(getattr(truth, name), rel=1e-8), name
    assert np.isfinite(state.site_occupations).all()
