"""A check holds the observables to the direct ones."""

import json
import pickle

import pytest

import symkin as sk
from symkin.schemes.consistent.derivation import ConsistentDerivation

BATHS = [sk.Reservoir("ohmic", bind={"T": f"T{name}"}, name=name) for name in ("hot", "cold")]
TWO = sk.Model(reservoirs=BATHS)
SMALL = {"L": 4, "N": 2, "chi": 1}
NAMES = ["energy", "delta_n", "entropy_production"]
HEAT = [f"heat_{kind}_{name}" for kind in ("current", "noise") for name in ("hot", "cold")]


def test_the_closed_forms_are_compared_with_the_steady_state_for_each_mode():
    values = {"Thot": 30, "Tcold": 10, **SMALL}
    found, state = sk.check(TWO, order=3, **values).observables, sk.steady_state(TWO, **values)
    assert set(found) == {*NAMES, *HEAT}
    assert found["heat_current_hot"].reference == pytest.approx(state.heat_currents["hot"] / 4, rel=1e-12)
    assert found["heat_noise_cold"].reference == pytest.approx(state.heat_noise["cold"] / 4, rel=1e-12)
    for entry in found.values():
        assert entry.through is not None and 0 < entry.error < 1e-3
        assert entry.error == pytest.approx(abs(entry.value / entry.reference - 1), rel=1e-3)


def test_digits_show_their_errors_below_rounding():
    found = sk.check(TWO, order=3, digits=50, Thot=3 * 10**7, Tcold=10**7, **SMALL).observables
    assert all(entry.through is not None and 0 < entry.error < 1e-20 for entry in found.values())
    assert len(found) == 7


def test_a_wrong_closed_form_shows_although_the_occupations_are_right(monkeypatch):
    right = ConsistentDerivation.observable_series
    monkeypatch.setattr(ConsistentDerivation, "observable_series", lambda self, name: right(self, "energy"))
    found = sk.check(sk.Model(), order=2, Delta=-400, kappa=200, **SMALL).observables
    assert found["energy"].error < 1e-3 < 1 < found["delta_n"].error


@pytest.mark.parametrize(
    ("model", "options", "names"),
    [
        (sk.Model(sites=[1, 2]), {"order": 8}, NAMES),
        (sk.Model(sites=[1, 2]), {"order": 8, "digits": 20}, NAMES),
        (sk.Model(), {"order": 3, "scheme": "closure"}, NAMES),
        (sk.Model(), {"order": 4, "scheme": "many-body"}, NAMES[:2]),
    ],
)
def test_without_a_closed_form_the_last_order_is_measured(model, options, names):
    found = sk.check(model, Delta=-80, kappa=40, L=5, N=2, **options).observables
    assert list(found) == names
    assert all(entry.through is None and entry.error < 1e-4 for entry in found.values())


def test_what_vanishes_in_equilibrium_has_no_relative_error():
    found = sk.check(TWO, order=2, Thot=30, Tcold=30, **SMALL).observables
    assert (found["heat_current_hot"].reference, found["heat_current_hot"].error) == (0, None)
    assert found["entropy_production"].error is None and found["heat_noise_hot"].error < 1e-2


def test_they_are_shown_and_stored(cli, tmp_path):
    words = "check --order 2 Delta=-40 kappa=20 L=4 N=2"
    assert "for each mode" in cli(f"{words} -o check.npz").out
    stored, printed = sk.load(tmp_path / "check.npz"), json.loads(cli(f"{words} --json").out)
    assert stored.observables["energy"].error == printed["observables"]["energy"]["error"] > 0
    unread = sk.check(sk.Model(), order=2, Delta=-40, kappa=20, L=4, N=2)
    assert pickle.loads(pickle.dumps(unread)).to_dict() == printed


def test_delta_n_has_its_sign_for_a_negative_hopping():
    assert sk.check(sk.Model(), order=2, Delta=-40, kappa=20, J=-1, L=5, nu=0.5).observables["delta_n"].error < 1e-2
