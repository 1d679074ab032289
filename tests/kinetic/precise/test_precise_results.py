"""A result keeps its digits and its verdict, wherever it goes."""

import csv
import json
import pickle
from dataclasses import replace

import mpmath
import pytest

import symkin as sk


@pytest.fixture(scope="module")
def state():
    return sk.steady_state(sk.Model("ohmic"), digits=60, L=3, N=2, T=0.002)


@pytest.mark.parametrize("way", ["json", "npz", "pickle"])
def test_a_stored_result_comes_back_whole(state, tmp_path, way):
    if way == "pickle":
        back = pickle.loads(pickle.dumps(state))
    else:
        state.save(tmp_path / f"state.{way}")
        back = sk.load(tmp_path / f"state.{way}")
    assert back.to_dict() == state.to_dict()
    assert back.precise_occupations == state.precise_occupations
    assert repr(back) == repr(state)


def test_the_table_the_text_and_the_numbers_have_the_same_digits(state, tmp_path):
    texts = state.to_dict()["precise_occupations"]
    state.save(tmp_path / "state.csv")
    rows = csv.DictReader((tmp_path / "state.csv").read_text().splitlines())
    assert [row["precise_occupation"] for row in rows] == texts
    for text, number, double in zip(texts, state.precise_occupations, state.occupations, strict=True):
        assert isinstance(number, mpmath.mpf) and mpmath.nstr(number, 60, strip_zeros=False) == text
        assert text in repr(state) and double == float(text)


def test_a_result_without_digits_stores_nothing_of_them():
    plain = sk.steady_state(sk.Model(), L=3, N=2)
    assert (plain.digits, plain.proven, plain.precise_occupations) == (None, False, None)
    assert not {"digits", "proven", "precise_occupations"} & plain.to_dict().keys()


def test_too_few_digits_for_a_proof_say_so(cli):
    words = "steady --digits 1 L=20 N=200 Delta=-3 kappa=0.1"
    found = json.loads(cli(f"{words} --json").out)
    assert found["proven"] is False and "Ask for more digits" in found["why_unproven"]
    assert "Not proven" in cli(words).out


def test_a_continuum_has_digits_at_any_energy_and_no_proof(cli):
    found = json.loads(cli("steady L=inf nu=1/2 --digits 16 --at 1/3,-2 --json").out)
    assert found["at"]["precise_occupations"][0] == "1.260800778344288"
    assert found["proven"] is False and "estimated" in found["why_unproven"]
    assert len(found["precise_energies"]) == len(found["precise_occupations"])
    assert 0 < float(found["precise_error"]) < 1e-16


def test_a_parameter_that_no_double_holds_is_kept_as_it_was_written():
    state = pickle.loads(pickle.dumps(sk.steady_state(sk.Model(), digits=20, L=2, N="1/3")))
    assert state.exact_parameters == {"N": "1/3"} and "N=1/3" in repr(state)


@pytest.mark.parametrize(
    ("rates", "particles", "words"),
    [
        ([[0, 93, 0], [100, 0, 0.029], [0.132, 0, 0]], 806, "second stable steady state"),
        (
            [[0, 0.051, 0, 0.002], [0, 0, 0.315, 0.709], [0.14, 0.312, 0, 100], [0.002, 0.001, 92.57, 0]],
            382,
            "unstable",
        ),
    ],
)
@pytest.mark.usefixtures("short_search")
def test_a_proven_state_still_warns_if_it_is_unstable_or_one_of_several(rates, particles, words):
    with pytest.warns(sk.AccuracyWarning, match=words):
        assert sk.steady_state(sk.Model(rates=rates), N=particles, digits=20).proven


def test_a_caveat_is_shown(state):
    assert "The proof is for the rounded modes." in repr(replace(state, caveat="the rounded modes"))


def test_a_parameter_named_digits_wins_over_the_keyword(cli):
    model = sk.Model("exp(omega/digits)")
    assert sk.steady_state(model, digits=3, L=2, N=1).parameters["digits"] == 3
    both = sk.steady_state(model, digits=20, parameters={"digits": 3}, L=2, N=1)
    printed = json.loads(cli("steady --spectrum exp(omega/digits) digits=3 L=2 N=1 --digits 20 --json").out)
    assert (both.digits, both.parameters["digits"]) == (20, 3)
    assert printed == both.to_dict()


@pytest.mark.parametrize(
    "words", ["evolve --times 1 --digits 20", "sweep Delta=-1,-2 --digits 20", "sweep J=1,2 digits=20"]
)
def test_other_verbs_refuse_digits(cli, words):
    outcome = cli(words)
    assert outcome.status == 2 and "only steady, check and assert_converges" in outcome.err
