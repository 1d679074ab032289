"""Closed forms follow the overlaps γ, however the couplings are written, and need a steady state that is unique."""

import json

import numpy as np
import pytest
import sympy as sp
from compiled import compiled, needs_compiler

import symkin as sk

R = sk.Reservoir
VECTOR = np.array([1, 0.3, -0.2, 0.7j, 0.1])
RANK_ONE = np.outer(VECTOR, VECTOR.conj())
UNEVEN = np.diag([0.3, 0.2, 0.4, 0.1], 1) + np.diag([0.3, 0.2, 0.4, 0.1], -1)
AT_THIRD_SITE = sk.Model(sites=[3])


def chain(size):
    return np.eye(size, k=1) + np.eye(size, k=-1)


def at_site(site, size):
    return np.diag(np.arange(1.0, size + 1) == site).astype(float)


def both(first, second, **model):
    return sk.Model(reservoirs=[R("1 + omega/50", **first), R("2 - omega^3/900", **second)], **model)


@pytest.mark.parametrize(
    ("model", "size"),
    [
        (both({"sites": [1]}, {"sites": [4]}), 4),
        (both({"coupling": "first-site"}, {"sites": [1, 6]}), 6),
        (both({"sites": [2]}, {"operator": 3 * at_site(5, 6) + chain(6)}), 6),
        (both({"sites": [1, 2]}, {"coupling": "every-site"}), 4),
        (both({"operator": RANK_ONE}, {"operator": 0.7 * RANK_ONE - 5 * np.eye(5)}), 5),
        (both({"operator": RANK_ONE}, {"operator": np.sqrt(2) * RANK_ONE + UNEVEN}, hopping=UNEVEN), 5),
        (both({"sites": [1]}, {"operator": chain(5)}), 5),
        (both({"sites": [1, 4]}, {}, band="square"), 3),
        (both({"sites": [2]}, {"coupling": "every-site"}, band="ring", pump=0.2, loss=0.7), 5),
        (both({"sites": [1, 2]}, {"sites": [1, 2]}), 3),
    ],
    ids=str,
)
def test_proportional_overlaps_have_a_closed_form(model, size):
    values = {} if "hopping" in str(model) else {"J": -0.3}
    fixed = {"L": size} | ({"chi": 0.5} if "pump" in str(model) else {"nu": 0.6})
    state, theory = sk.steady_state(model, **fixed, **values), sk.derive(model, order=8, **fixed)
    np.testing.assert_allclose(theory.evaluator()(state.energies, **values), state.occupations, rtol=1e-10)
    assert str(model) in theory.evaluator().source


def test_a_different_reservoir_at_each_end_has_a_closed_form():
    model = sk.Model(reservoirs=[R("lorentzian", sites=[1]), R("ohmic", sites=[4])])
    values = {"Delta": -30, "kappa": 40, "Omega0": 3000, "T": 20, "J": 1, "nu": 0.6, "L": 4}
    errors = [entry.max_error for entry in sk.check(sk.derive(model, order=4, **values), form="additive").orders]
    assert errors[4] < 1e-7 < errors[0] / 100


def test_the_closure_takes_the_common_weights():
    model = both({"operator": RANK_ONE}, {"operator": 0.7 * RANK_ONE + chain(5)})
    values = {"J": 2, "nu": 0.6}
    state = sk.steady_state(model, **values)
    n = sk.derive(model, order=4, scheme="closure").evaluator()
    np.testing.assert_allclose(n(state.energies, **values), state.occupations, rtol=1e-10)


def test_an_operator_on_one_site_has_the_exact_form_of_that_site():
    model = sk.Model(reservoirs=[R(operator=at_site(5, 6) + 30 * chain(6) - np.eye(6))])
    assert sk.derive(model, order=4).exponent == sk.derive(sk.Model(sites=[2]), order=4, L=6).exponent


def test_overlaps_that_differ_are_refused():
    nearly = at_site(1, 4) + 1e-7 * at_site(2, 4)
    for model, size in [
        (both({"sites": [1]}, {"sites": [4]}), 6),
        (both({"sites": [1]}, {"operator": nearly}), 4),
        (both({}, {"coupling": "every-site"}), "L"),
        (both({}, {"sites": [1]}, band="ring"), "inf"),
    ]:
        with pytest.raises(sk.InputError, match="different couplings"):
            sk.derive(model, L=size)


@pytest.mark.parametrize("scheme", ["consistent", "gradient", "closure"])
@pytest.mark.parametrize(
    ("model", "size"),
    [
        (AT_THIRD_SITE, 5),
        (sk.Model(sites=[6]), 9),
        (sk.Model(hopping=chain(5), sites=[2, 4]), 5),
        (sk.Model(hopping=np.diag([1, 0, 0.7], 1) + np.diag([1, 0, 0.7], -1), coupling="every-site"), 4),
        (sk.Model(reservoirs=[R(operator=chain(4))]), 4),
    ],
    ids=["middle", "even site", "two sites", "two chains", "dephasing"],
)
def test_dark_modes_are_refused(model, size, scheme):
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.derive(model, scheme=scheme, L=size)
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.check(model, order=2, scheme=scheme, L=size, nu=0.4)


@pytest.mark.parametrize("target", ["numpy", "mpmath", pytest.param("c", marks=needs_compiler)])
def test_code_refuses_the_sizes_with_a_node_on_the_coupled_site(target):
    source, values = (
        sk.generate(sk.derive(sk.Model(sites=[6]), L="L"), target),
        {"Delta": -9, "kappa": 8, "J": 1, "nu": 1},
    )
    module = {}
    if target == "c":
        call = compiled(source)
    else:
        exec(source, module)

    def accepts(size):
        if target == "c":
            return call("exponent", [0.5], [*values.values(), size]) is not None
        try:
            module["exponent"](0.5, L=size, **values)
        except ValueError as error:
            assert "not unique" in str(error)
            return False
        return True

    for size in range(7, 20):
        on_the_site = np.linalg.eigh(chain(size))[1][5]
        assert accepts(size) == (np.abs(on_the_site).min() > 1e-9)
    assert accepts(np.inf)


def test_formulas_in_the_size_state_the_condition():
    theory = sk.derive(AT_THIRD_SITE, L=sp.Symbol("L"))
    for text in (str(theory), str(theory.to_dict()), sk.generate(theory, "latex"), theory.report("psi2").latex()):
        assert "no factor in common with" in text
    assert " ".join(sk.generate(theory, "mathematica").split()).count("GCD[L + 1, 3] == 1") == 3
    assert "common" not in str(sk.derive(sk.Model(sites=[1]), L="L"))


def test_a_stored_theory_with_dark_modes_opens_with_a_warning(tmp_path):
    stored = sk.derive(sk.Model(sites=[2]), L=4).to_dict()
    (tmp_path / "theory.json").write_text(json.dumps(stored | {"parameters": {"L": 5}}))
    with pytest.warns(sk.AccuracyWarning, match="not unique"):
        assert sk.load(tmp_path / "theory.json").parameters == {"L": 5}


def test_dark_superpositions_warn_in_every_verb_and_not_only_in_the_first():
    vector = np.array([0.3, 0.5, -0.7, 0.4])
    model = sk.Model(hopping=np.diag([0, 0, 0.2, 0.3]), reservoirs=[sk.Reservoir(operator=np.outer(vector, vector))])
    for verb in (sk.steady_state, sk.derive, sk.steady_state):
        with pytest.warns(sk.AccuracyWarning, match="may not touch"):
            verb(model, N=2)
