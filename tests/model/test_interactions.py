"""Collisions and the interaction as parts of a model: how they are read, stored and refused."""

import math
import pickle
from collections import defaultdict
from functools import partial

import numpy as np
import pytest
import sympy as sp

import symkin as sk
from symkin.cli.model_options import read_model
from symkin.model.model import model_from_json, setup_of

PAIRS = [[0, "V"], ["V", 1]]


@pytest.mark.parametrize(
    "given",
    [{"collisions": x} for x in (3, "4*pi*U^2", "inf")] + [{"interaction": x} for x in (-5, "U", PAIRS, np.eye(2))],
    ids=str,
)
def test_a_model_keeps_them_through_pickles_and_json(given):
    model = sk.Model(**given)
    assert model == pickle.loads(pickle.dumps(model)) == model_from_json(setup_of(model).to_json()) != sk.Model()
    assert min(given) in repr(model)


def test_equal_rates_give_equal_models():
    assert sk.Model(collisions=math.inf) == sk.Model(collisions=sp.oo) == sk.Model(collisions="inf")
    assert sk.Model(collisions=0) == sk.Model()
    assert setup_of(sk.Model()).to_json().keys().isdisjoint({"collisions", "interaction"})


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"collisions": -1}, "at least 0"),
        ({"collisions": math.nan}, "must be a number"),
        ({"collisions": "-inf"}, "must be a number"),
        ({"collisions": [1, 2]}, "must be a number"),
        ({"collisions": "omega"}, "cannot depend on omega"),
        ({"collisions": "C*nu"}, "nu is the filling"),
        ({"collisions": 1, "rates": [[0, 1], [1, 0]]}, "need the energies"),
        ({"interaction": "inf"}, "finite real number"),
        ({"interaction": [1, 2]}, "square matrix"),
        ({"interaction": [[0, 1], [2, 0]]}, "symmetric"),
        ({"interaction": np.eye(3), "hopping": np.eye(2)}, "for 3 sites"),
    ],
)
def test_bad_input_is_refused_by_its_cause(given, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.Model(**given)


def test_the_interaction_is_a_matrix_by_site(tmp_path):
    def matrix(model, **values):
        return setup_of(model).dynamics.interaction.matrix(2, values).tolist()

    (tmp_path / "u.csv").write_text("1,2\n2,3\n")
    (tmp_path / "model.toml").write_text('format = 2\ninteraction = "u.csv"\ncollisions = inf\n')
    assert matrix(sk.Model(interaction="2*U"), U=-1) == [[-2, 0], [0, -2]]
    assert matrix(sk.Model(interaction=PAIRS), V=4) == [[0, 4], [4, 1]]
    assert sk.Model.load(tmp_path / "model.toml") == sk.Model(interaction=[[1, 2], [2, 3]], collisions="inf")


def test_an_option_replaces_the_collisions_of_a_file_and_their_parameter(tmp_path):
    (path := tmp_path / "model.toml").write_text('format = 2\ncollisions = "C"\n[parameters]\nC = 2\nL = 3\n')
    options = defaultdict(lambda: None, model=str(path), collisions="inf")
    assert read_model(options) == sk.Model(collisions="inf", parameters={"L": 3})


@pytest.mark.parametrize("name", ["collisions", "interaction"])
def test_a_parameter_may_have_their_names(name, tmp_path):
    (path := tmp_path / "model.toml").write_text(
        f'format = 2\nspectrum = "exp(omega/{name})"\n[parameters]\n{name} = 2'
    )
    assert sk.Model.load(path).spectrum(2) == pytest.approx(math.e)
    assert sk.Model.load(path).spectrum(2, **{name: 1}) == pytest.approx(math.e**2)
    path.write_text(f'format = 2\n[parameters]\n{name} = "inf"')
    with pytest.raises(sk.InputError, match=r"above the heading \[parameters\]"):
        sk.Model.load(path)


@pytest.mark.parametrize(("name", "option"), [("U", "--interaction"), ("C", "--collisions")])
def test_their_usual_symbols_point_to_the_options(name, option):
    for verb, value in ((sk.steady_state, 1), (sk.derive, 1), (sk.sweep, [1, 2])):
        with pytest.raises(sk.InputError, match=option):
            verb(sk.Model(), **{name: value})


def test_only_exact_takes_an_interaction():
    model = sk.Model(interaction=-5, coupling="every-site")
    for verb in (
        sk.steady_state,
        sk.derive,
        sk.check,
        partial(sk.approximate, order=2),
        partial(sk.sweep, kappa=[1, 2]),
    ):
        with pytest.raises(sk.InputError, match=r"exact.*collisions"):
            verb(model)
