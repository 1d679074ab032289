import dataclasses
import os
import pickle

import numpy as np
import pytest

import symkin as sk

PAPER = sk.Model()
MAKERS = {
    "theory": lambda: sk.derive(sk.Model("thermal-cavity"), order=3, L=7, nth=0.5),
    "steady_state": lambda: sk.steady_state(sk.Model(hopping=[[0, 1j], [-1j, 1]], sites=[1])),
    "continuum": lambda: sk.steady_state(sk.Model(band="cubic"), L="inf", nu=3),
    "evolution": lambda: sk.evolve(PAPER, [0, 1e10], L=3),
    "check": lambda: sk.check(sk.derive(PAPER, order=3), resum=True, L=3, N=1),
    "approximation": lambda: sk.approximate(PAPER, tolerance=1e-4, L=3, N=1),
    "verification": lambda: sk.verify(sk.derive(PAPER), "beta0*omega"),
    "sweep": lambda: sk.sweep(PAPER, Delta=[-1, -10], L=3, N=1, workers=1),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_results_save_load_pickle_and_display(tmp_path, kind):
    result = MAKERS[kind]()
    result.save(tmp_path / "result.json")
    for copy in (sk.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert copy.to_dict() == result.to_dict() and str(copy) == str(result) and copy.model == result.model
    assert (result._repr_latex_() if kind == "theory" else result._repr_html_()).startswith(("$$", "<div>"))


def test_a_loaded_continuum_still_has_a_value_at_every_energy(tmp_path):
    state = MAKERS["continuum"]()
    state.save(tmp_path / "state.json")
    assert sk.load(tmp_path / "state.json").at(1.0) == state.at(1.0)


def test_a_result_for_a_python_function_keeps_its_numbers(tmp_path):
    state = sk.steady_state(sk.Model(lambda w: np.exp(w)), L=3)
    state.save(tmp_path / "state.json")
    loaded = sk.load(tmp_path / "state.json")
    assert loaded.to_dict() == state.to_dict()
    with pytest.raises(sk.InputError, match="does not hold"):
        sk.steady_state(loaded.model)


def test_results_are_immutable():
    state = sk.steady_state(PAPER)
    with pytest.raises(ValueError, match="read-only"):
        state.occupations[0] = 1
    with pytest.raises(TypeError):
        state.parameters["N"] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        state.residual = 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"format": 3}', "upgrade"), ("[1", "not a result"), ("[]", "not a result"), ('{"format": 1}', "kind")],
)
def test_other_files_are_refused(tmp_path, text, cause):
    (tmp_path / "file.json").write_text(text)
    with pytest.raises(sk.InputError, match=cause):
        sk.load(tmp_path / "file.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "state.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(sk.InputError, match="No space"):
        sk.steady_state(PAPER).save(tmp_path / "state.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_evolution_as_a_dataset():
    run = MAKERS["evolution"]()
    last = run.to_xarray().sel(time=1e10)
    assert last["occupations"].values.tolist() == run.occupations[1].tolist()
    assert float((last["omega"] * last["occupations"]).sum()) == pytest.approx(float(last["energy"]))


@pytest.mark.parametrize("name", ["theory.npz", "theory.csv"])
def test_a_theory_opens_under_any_name(tmp_path, name):
    theory = sk.derive(sk.Model(), order=2)
    theory.save(tmp_path / name)
    assert sk.load(tmp_path / name) == theory
