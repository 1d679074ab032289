"""The series in time as numbers: against evolve, its error estimate, its results and its refusals."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from truth import module_from

import symkin as sk

WIDE = {"Delta": -20, "kappa": 10, "L": 8, "times": [0, 1e12, 1e14]}


def error_of(found, run):
    return np.abs(found.occupations / run.occupations - 1).max()


def test_the_error_of_order_k_falls_as_epsilon_to_the_next_power():
    model, errors = sk.Model("1/(1 + (x*omega - 1)^2)", statistics="fermi"), []
    for x in (0.02, 0.01):
        result = sk.check(model, order=3, times=[0.5, 3], initial="1/3 + omega/9", x=x, L=5, chi=1)
        errors.append([entry.max_error for entry in result.orders])
    assert np.log2(np.divide(*errors)) == pytest.approx([1, 2, 3, 4], abs=0.15)


def seeded(seed):
    """Return a model with a gap and short jumps, in one of three units, and a start for it."""
    rng = np.random.default_rng(seed)
    unit, offset = [(1.0, 0.0), (1e6, 5e9), (1e-9, 0.0)][seed % 3]
    x = f"(omega/{unit * rng.uniform(2.5, 6):.3g})"
    spectrum = [f"exp({x}/2 - 3*{x}^2)", f"1/(1 + ({x} - 1)^2)", f"exp({x}/9 - {x}^6)", f"2 + {x}^5"][seed % 4]
    energies = offset + unit * (np.repeat([-1, 1], [3, 4]) + rng.normal(0, 0.1, 7))
    statistics = ["bose", "fermi", "classical"][seed // 2 % 3]
    model = sk.Model(spectrum, energies=energies, statistics=statistics, parameters={"chi": 1})
    return model, f"0.4 - (omega - {offset})/{unit}/5", 0.4 - (np.sort(energies) - offset) / unit / 5


def test_the_estimate_holds_on_seeded_models_and_from_threads():
    def solve(seed):
        model, initial, _ = seeded(seed)
        return sk.approximate(model, times=[0.3, 4, 30], initial=initial, tolerance=1e-4)

    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(solve, range(6)))
    assert results[0].estimated_error == solve(0).estimated_error
    for seed, found in enumerate(results):
        model, _, start = seeded(seed)
        error = error_of(found, sk.evolve(model, found.times, initial=start))
        assert 0.9 * error < found.estimated_error < 3 * error + 1e-8


@pytest.mark.parametrize(
    ("spectrum", "time"),
    [
        ("exp(omega/4 - 3*omega^2)", 300),  # the series has long settled, and the gap has let almost nothing through
        ("exp(omega/9) + exp(-400*(omega - 2)^2)", 3),  # a line that the Taylor series does not show
    ],
)
def test_a_series_that_looks_settled_and_is_wrong_says_so(spectrum, time):
    model = sk.Model(spectrum, energies=[-1, -0.9, 1], parameters={"chi": 1, "nu": 1})
    with pytest.warns(sk.AccuracyWarning, match=r"not converged.*evolve"):
        found = sk.approximate(model, order=16, times=time, resum=False)
    assert not found.converged
    assert error_of(found, sk.evolve(model, [time], tolerance=1e-5)) > 0.05


def test_out_of_range():
    narrow = {"Delta": -3, "kappa": 1}
    with pytest.warns(sk.AccuracyWarning, match="out of its range"):
        found = sk.approximate(sk.Model(), order=3, resum=False, times=1e12, L=8, **narrow)
    assert found.occupations.min() < 0
    assert not found.converged
    with pytest.raises(sk.SolverError, match=r"cannot reach.*evolve"):
        sk.approximate(sk.Model(), tolerance=1e-4, times=1e12, L=8, **narrow)
    with pytest.warns(sk.AccuracyWarning, match="out of its range"):
        sk.derive(sk.Model(), 2, transient=True).evaluator()(0.1, tau=5, J=1, nu=0.5, **narrow)
    gapped = sk.derive(sk.Model("1 + omega^5/(2 + 2*omega^6)", energies=[0, 0.4, 1.2]), 2, transient=True)
    with pytest.warns(sk.AccuracyWarning, match="do not shrink"):
        gapped.evaluator()([0, 1.2], tau=5, nu=0.5)


def test_generated_code_follows_evolve_in_the_continuum_on_an_offset():
    baths = [sk.Reservoir("ohmic", strength=2), sk.Reservoir("T*exp(-(omega/T)^2)")]
    model, initial = sk.Model(reservoirs=baths, dispersion="w + 2*J*cos(k)"), "1 + ((omega - w)/J)^2/8"
    values, times = {"T": 4e7, "w": 5e9, "J": 1e6}, np.array([0, 0.002, 0.05])
    run = sk.evolve(model, times, initial=lambda x: 1 + ((x - 5e9) / 1e6) ** 2 / 8, L=np.inf, **values)
    code = module_from(sk.generate(sk.derive(model, 10, transient=True, initial=initial)))
    assert code.rate(T=4e7) == pytest.approx(120)
    assert code.occupation(run.energies, times[:, None], **values) == pytest.approx(run.occupations, rel=1e-7)
    found = sk.approximate(model, times=times, initial=initial, tolerance=1e-9, L=np.inf, **values)
    assert found.parameters["nu"] == pytest.approx(1.25)
    assert found.occupations == pytest.approx(code.occupation(found.energies, times[:, None], **values), rel=1e-7)
    both = code.occupation(5e9, tau=1, **values | {"T": [4e7, 8e7]})
    assert both[1] == code.occupation(5e9, tau=1, **values | {"T": 8e7}) != both[0]


@pytest.mark.parametrize("verb", [sk.approximate, sk.check])
def test_results_with_times_are_shown_and_stored(verb, tmp_path):
    result = verb(sk.Model(), order=6, initial="1/2 - omega/8", **WIDE)
    assert "tau = chi^2 S(0) t = 5.5363322e-13 t" in str(result)
    assert len(result.plot().axes[0].lines) % 3 == 0
    for name in ("r.json", "r.npz", "r.csv"):
        result.save(tmp_path / name)
    for copy in (sk.load(tmp_path / "r.json"), sk.load(tmp_path / "r.npz"), pickle.loads(pickle.dumps(result))):
        assert copy.to_dict() == result.to_dict()
    table = np.genfromtxt(tmp_path / "r.csv", delimiter=",", names=True)
    assert table["time"].tolist() == np.repeat(WIDE["times"], 8).tolist()


def test_the_command_line(cli, tmp_path):
    (tmp_path / "t.json").write_text(cli("derive --transient --order 1 --initial 1-omega/4 --json").out)
    theory = sk.derive(sk.Model(), 1, transient=True, initial="1-omega/4")
    assert sk.load(tmp_path / "t.json") == theory == pickle.loads(pickle.dumps(theory))
    source = cli("generate --transient --order 1 --initial 1-omega/4").out
    assert cli(source.split("with: symkin ")[1].splitlines()[0]).out == source == sk.generate(theory)
    assert r"e^{-\tau}" in cli("derive --transient --order 1 --latex").out
    found = json.loads(cli("approximate --times 1e11:1e13:3:log --tolerance 1e-3 Delta=-40 L=4 nu=1 --json").out)
    assert np.shape(found["occupations"]) == (3, 4)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("derive --transient --coupling every-site", "does not support the every-site coupling"),
        ("check --times 1 --pump 1 --loss 2", "does not support a constant pump"),
        ("derive --transient --scheme gradient", "not with the gradient"),
        ("generate --transient --target c", "numpy, latex"),
        ("derive --transient --initial exp(omega)", "polynomial"),
        ("derive --transient --initial omega^13", "limit of degree"),
        ("derive --transient --initial 2 --statistics fermi", "from 0 to 1"),
        ("derive --transient --initial 1+omega nu=2", "conflicts"),
        ("check --times 1 --initial 1+omega/4 N=3", "conflicts"),
        ("check --times 1 --initial omega", "at least 0"),
        ("check --times 1 --initial 1+a*omega", "not a parameter"),
        ("check --times 1 --resum", "not resummed"),
        ("check --initial 1", "needs the times"),
        ("approximate --times -1 --order 2", "from 0 up"),
        ("approximate --times 1 --order 101", "limit of 100"),
    ],
)
def test_refusals(cli, command, message):
    outcome = cli(command)
    assert outcome.status == 2
    assert message in outcome.err
