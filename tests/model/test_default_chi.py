"""The default χ only sets the pace of reservoirs alone. Beside other rates it decides the answer, and so it warns."""

import warnings

import pytest

import symkin as sk

OPEN = sk.Model("ohmic", pump=0.1, loss="0.3 + omega/10", parameters={"T": 1, "L": 4})
BESIDE_RATES = sk.Model("ohmic", rates=[[0, 1], [2, 0]], parameters={"T": 1, "N": 1})
CALLS = {
    "steady": lambda **chi: sk.steady_state(OPEN, **chi),
    "steady with rates": lambda **chi: sk.steady_state(BESIDE_RATES, **chi),
    "evolve": lambda **chi: sk.evolve(OPEN, [1], **chi),
    "evolve with its own loss": lambda **chi: sk.evolve(sk.Model(), [1], loss=0.1, L=4, **chi),
    "early_rate": lambda **chi: sk.early_rate(OPEN, **chi),
    "sweep": lambda **chi: sk.sweep(OPEN, J=[0.5, 1], **chi),
    "exact": lambda **chi: sk.exact(BESIDE_RATES, method="rates", **chi),
    "approximate": lambda **chi: sk.approximate(OPEN, order=2, J=0.01, **chi),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_default_chi_beside_other_rates_warns_once(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
        call(chi=0.001)
    assert sum("chi was not given" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize(
    "model",
    [
        sk.Model(rates=[[0, 1], [2, 0]], pump=0.1, loss=1),
        sk.Model(pump="chi^2/1e6", loss="chi^2/1e5"),
        sk.Model(pump=0.1, loss=1, parameters={"chi": 1}),
    ],
)
def test_no_warning_where_the_default_decides_nothing(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sk.steady_state(model)
    assert not caught
