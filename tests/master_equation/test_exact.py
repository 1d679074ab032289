"""The command and the function: the choice of method, refusals, files and figures."""

import pickle

import numpy as np
import pytest

import symkin as sk


def test_json_and_files(cli, tmp_path):
    data = cli("exact --coupling every-site L=4 N=2 --json -o state.csv --plot state.svg").json
    assert data["method"] == "lindblad" and data["standard_errors"] == [0] * 4
    assert data["mean_field"] == cli("steady --coupling every-site L=4 N=2 --json").json["occupations"]
    np.testing.assert_allclose(np.sum(data["correlations"], axis=1), 2 * np.array(data["occupations"]))
    assert (tmp_path / "state.csv").read_text().startswith("energy,occupation,variance,standard_error,mean_field")
    assert (tmp_path / "state.svg").stat().st_size > 1000


@pytest.mark.filterwarnings("ignore:after .* jumps")
@pytest.mark.parametrize("method", ["lindblad", "sample"])
def test_results_come_back(tmp_path, method):
    state = sk.exact(sk.Model(coupling="every-site"), method=method, events=20_000, L=4, N=2)
    state.save(tmp_path / "a.json")
    state.save(tmp_path / "a.npz")
    for copy in (sk.load(tmp_path / "a.json"), sk.load(tmp_path / "a.npz"), pickle.loads(pickle.dumps(state))):
        assert isinstance(copy, sk.ExactState)
        assert copy.to_dict() == state.to_dict() and repr(copy) == repr(state)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("L=6 N=2.5", "N=2 or N=3, or use steady"),
        ("L=inf nu=0.5", "finite L"),
        ("L=4 N=inf", "steady"),
        ("L=4 --pump 0.1 --loss 0.3 --method sample", "sample does not support"),
        ("L=5000", "steady"),
        ("--method rates", "--method sample"),
        ("--method rates --statistics fermi L=2000 N=1000", "--method sample"),
        ("--method lindblad --coupling every-site", "--method sample"),
        ("--method lindblad --coupling every-site L=11 N=11", "--method rates"),
        ("--method lindblad L=4 N=2", "exact (rates, sample)"),
        ("--method lindblad --coupling every-site --statistics classical L=4 N=2", "classical"),
        ("--method linblad", "did you mean lindblad"),
        ("--seed -1", "whole number"),
        ("--events 5", "whole number"),
        ("seed=3", "--seed 3"),
        ("lamb_shift=0", "--no-lamb-shift"),
    ],
)
def test_refusals_name_the_way_on(cli, words, message):
    outcome = cli(f"exact {words}")
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.parametrize("method", ["lindblad", "rates", "sample"])
def test_systems_with_one_state(method):
    for statistics, size, particles in (("bose", 3, 0), ("bose", 1, 4), ("fermi", 3, 3)):
        state = sk.exact(sk.Model(coupling="every-site", statistics=statistics), method=method, L=size, N=particles)
        assert state.occupations.tolist() == [particles / size] * size
        assert not state.variances.any() and "occupation" in repr(state)


def test_classical_particles_have_the_mean_field_at_any_size():
    state = sk.exact(sk.Model(statistics="classical"), N=10**6)
    assert state.method == "rates" and state.mean_field_error < 1e-12


def test_a_parameter_keeps_its_name(cli):
    expected = sk.exact(sk.Model("exp(omega/2)"), L=3, N=2).occupations
    np.testing.assert_allclose(sk.exact(sk.Model("exp(omega/seed)"), seed=2, L=3, N=2).occupations, expected)
    data = cli("exact --spectrum exp(omega/method) method=2 --method rates L=3 N=2 --json").json
    np.testing.assert_allclose(data["occupations"], expected)
