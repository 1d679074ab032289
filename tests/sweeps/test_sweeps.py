import contextlib
import csv
import itertools
import json
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing import forkserver
from types import SimpleNamespace

import numpy as np
import pytest

import symkin as sk
from symkin.sweeps import workers
from symkin.sweeps.divergences import Schemes, prepared_schemes
from symkin.sweeps.grid import read_grid
from symkin.sweeps.points import solve_points

PAPER = sk.Model()
GRID = {"Delta": [-10, -6, -3], "kappa": [0.1, 3, 10], "L": 20, "N": 10}
LONG = {"Delta": np.arange(-10, 0, 0.5), "kappa": np.arange(1, 11, 0.25), "L": 80}


def assert_same(a, b):
    assert (a.status, a.fingerprint, a.parameters, list(a.axes)) == (
        b.status,
        b.fingerprint,
        b.parameters,
        list(b.axes),
    )
    for name in (*a.axes, *a.values):
        np.testing.assert_array_equal(a[name], b[name])


@pytest.fixture(scope="module")
def serial():
    return sk.sweep(PAPER, workers=1, **GRID)


def test_a_point_is_what_the_other_calls_give(serial):
    values = GRID | {"Delta": -6, "kappa": 10}
    state, ours = sk.steady_state(PAPER, **values), sk.check(sk.derive(PAPER, order=4), **values).orders
    paper = sk.check(sk.derive(PAPER, scheme="gradient"), **values).orders[2]
    expected = {
        "kl_thermal": ours[0].kl,
        "kl_consistent": ours[4].kl,
        "kl_gradient": paper.kl,
        "R": ours[0].kl / paper.kl,
    }
    expected |= {"delta_n": state.occupations[0] - state.occupations[-1], "relaxation_rate": state.relaxation_rate}
    assert {name: serial[name][1, 2] for name in expected} == pytest.approx(expected, rel=1e-9, abs=0)
    assert np.isnan(serial["kl_gradient"][2, 0])  # Eq. 8 is negative there


@pytest.mark.parametrize("axes", [{"L": [5, 8], "nu": [0.1, 0.5], "J": [0.5, 1]}, {"L": "inf", "nu": [0.1, 0.5]}])
def test_any_parameter_can_be_an_axis(axes):
    last = {name: np.ravel(values)[-1] for name, values in axes.items()}
    expected = sk.check(sk.derive(PAPER, order=4), **last).orders[4].kl
    assert sk.sweep(PAPER, workers=1, **axes)["kl_consistent"].ravel()[-1] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.fixture(scope="module")
def long_sweep():
    """It has four batches."""
    return sk.sweep(PAPER, workers=1, **LONG)


def test_processes_and_threads_give_the_serial_result():
    grid = LONG | {"Delta": np.linspace(-10, -0.5, 6)}  # two batches
    expected = sk.sweep(PAPER, workers=1, **grid)
    assert_same(sk.sweep(PAPER, workers=2, **grid), expected)
    with ThreadPoolExecutor(3) as pool:
        assert_same(sk.sweep(PAPER, executor=pool, **grid), expected)


def test_processes_take_over_a_sweep_that_proves_long(monkeypatch):
    grid, pools = {"Delta": np.arange(-9, -3), "kappa": np.arange(1, 101), "L": 3, "relaxation": False}, []
    expected = sk.sweep(PAPER, **grid)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    monkeypatch.setattr(workers, "_local_processes", lambda count: pools.append(count) or ThreadPoolExecutor(count))
    assert_same(sk.sweep(PAPER, **grid), expected)
    assert not pools
    monkeypatch.setattr(workers, "time", SimpleNamespace(perf_counter=itertools.count(step=10).__next__))
    assert_same(sk.sweep(PAPER, **grid), expected)
    assert pools == [2]


def test_a_worker_needs_no_sympy():
    grid = read_grid(PAPER, GRID)
    task = partial(solve_points, PAPER, grid.points(range(9)), prepared_schemes(PAPER, grid.system, 4), True)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)()[0]['R'], 'sympy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(task), capture_output=True, check=True)
    assert done.stdout.split() == [str(task()[0]["R"]).encode(), b"False"]


@pytest.mark.parametrize(
    ("model", "fixed", "name", "values"),
    [
        (PAPER, {"L": 12, "Delta": -2}, "N", [0, 3, 300, 3e4, 4e4]),
        (sk.Model("ohmic", statistics="fermi"), {"L": 10, "N": 3}, "T", [0, 0.002, 0.003, 0.01, 0.3]),
    ],
)
def test_hard_points_among_easy_ones_are_what_steady_gives(model, fixed, name, values):
    for row, value in zip(
        solve_points(model, [fixed | {name: x} for x in values], Schemes(), True), values, strict=True
    ):
        state = sk.steady_state(model, **fixed, **{name: value})
        for key in ("energy", "fullest_fraction", "relaxation_rate"):
            expected = getattr(state, key)
            assert row[key] == (expected and pytest.approx(expected, rel=1e-9, abs=0))
        entropy = np.inf if row["entropy_production"] is None else row["entropy_production"]
        assert entropy == pytest.approx(state.entropy_production, rel=1e-9, abs=1e-30)


def test_each_point_of_a_batch_has_its_own_fate():
    model = sk.Model("exp(-omega^2/8) + link", energies=[0, 1, 2, 100, 101, 102])
    links = [0.1, -1, 0, 1e-30, 1e-9, 0.2, 0.3]
    with pytest.warns(sk.AccuracyWarning):
        together = sk.sweep(model, link=links, N=3)
    assert [status.split(":")[0] for status in together.status] == ["ok", "invalid", "failed", "failed", *["ok"] * 3]
    assert "negative" in together.status[1] and all("not unique" in status for status in together.status[2:4])
    np.testing.assert_allclose(together["fullest_fraction"][[0, 4, 5, 6]], 1 / 6, rtol=1e-12)  # S is even


def test_failed_points_are_recorded_and_the_rest_go_on():
    with pytest.warns(sk.AccuracyWarning, match="2 of 3 points"):
        result = sk.sweep(sk.Model("gaussian"), Delta=-30, kappa=[-1, 0.1, 20], L=5, workers=1)
    assert [status.split(":")[0] for status in result.status] == ["invalid", "failed", "ok"]
    assert np.isnan(result["delta_n"]).tolist() == [True, True, False]


def test_a_spectrum_without_a_series_still_gives_the_direct_results():
    with pytest.warns(sk.AccuracyWarning, match="stays empty"):
        result = sk.sweep(sk.Model(lambda w: np.exp(w)), N=[1, 2], J=[1, 2], L=4)
    assert np.isnan(result["R"]).all() and (result["delta_n"] > 0).all()


@pytest.mark.parametrize("suffix", ["csv", "npz", "json"])
def test_files_load_whole_and_another_sweep_is_refused(serial, tmp_path, suffix):
    path = tmp_path / f"map.{suffix}"
    sk.sweep(PAPER, workers=1, output=path, **GRID)
    assert_same(sk.load(path), serial)
    before = path.read_bytes()
    assert_same(sk.sweep(PAPER, workers=1, output=path, progress=pytest.fail, **GRID), serial)
    with pytest.raises(sk.InputError, match="not this sweep's file"):
        sk.sweep(PAPER, workers=1, output=path, **GRID | {"N": 11})
    assert path.read_bytes() == before and os.listdir(tmp_path) == [path.name]


def test_the_csv_is_plain_and_may_be_sorted(serial, tmp_path):
    serial.save(path := tmp_path / "map.csv")
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[5]["Delta"], rows[5]["kappa"], float(rows[5]["R"])) == ("-6.0", "10.0", serial["R"][1, 2])
    header, *lines = path.read_text().splitlines()
    path.write_text("\n".join([header, *reversed(lines)]))
    assert_same(sk.load(path), serial)


def test_json_whose_keys_were_sorted_keeps_its_axes(tmp_path):
    result = sk.sweep(PAPER, kappa=[3, 4], Delta=[-9, -8], L=3, workers=1)
    (tmp_path / "map.json").write_text(json.dumps(result.to_dict(), sort_keys=True))
    assert_same(sk.load(tmp_path / "map.json"), result)


def test_an_interrupted_sweep_resumes_where_it_stopped(serial, tmp_path):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    path, shares = tmp_path / "map.csv", []
    with pytest.raises(KeyboardInterrupt):
        sk.sweep(PAPER, workers=1, output=path, progress=interrupt, **GRID)
    with open(f"{path}.journal", "a") as journal:
        journal.write('[6, [["ok", 0.1')
    with pytest.raises(sk.InputError, match="journal of another sweep"):
        sk.sweep(PAPER, workers=1, output=path, order=2, **GRID)
    assert_same(sk.sweep(PAPER, workers=1, output=path, progress=shares.append, **GRID), serial)
    assert shares == [1]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("sent", ["SIGKILL", "SIGINT"])
def test_a_killed_command_resumes(cli, tmp_path, long_sweep, sent):
    words, journal = (
        "sweep Delta=-10:-0.5:20 kappa=1:10.75:40 L=80 --workers 2 -o map.csv",
        tmp_path / "map.csv.journal",
    )
    # A shell starts its background jobs with SIGINT ignored, and their children inherit that unless it is handled.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([sys.executable, "-m", "symkin", *words.split()], stderr=subprocess.DEVNULL)
    signal.signal(signal.SIGINT, before)
    with process:
        while process.poll() is None and (not journal.exists() or journal.read_text().count("\n") < 3):
            time.sleep(0.005)
        process.send_signal(getattr(signal, sent))
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(60)
        process.terminate()
    assert process.returncode in (130, -9) and not (tmp_path / "map.csv").exists()
    assert cli(words.replace("workers 2", "workers 1")).status == 0
    assert_same(sk.load("map.csv"), long_sweep)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_also_when_a_worker_dies(cli):
    distributed = pytest.importorskip("distributed")
    words = "sweep Delta=-10,-8,-6,-5,-4,-3,-2,-1 kappa=1,3 L=210 --no-relaxation -o map.npz"
    grid = {"Delta": [-10, -8, -6, -5, -4, -3, -2, -1], "kappa": [1, 3], "L": 210, "relaxation": False}
    expected = sk.sweep(PAPER, workers=1, **grid)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    forking = pytest.importorskip("dask").config.set({"distributed.worker.multiprocessing-method": "forkserver"})
    forkserver.set_forkserver_preload(["distributed", "symkin.sweeps.points"])  # once, and not in each of three workers
    forkserver.ensure_running()
    with forking, distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        assert cli(f"{words} --scheduler", cluster.scheduler_address).status == 0
        assert_same(sk.load("map.npz"), expected)
        victims, shares = [next(iter(client.run(os.getpid).values()))], []

        def kill_one(share):
            shares.append(share)
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert_same(sk.sweep(PAPER, executor=client.get_executor(pure=False), progress=kill_one, **grid), expected)
        assert shares[0] < 1 == shares[-1]


def test_parameters_in_a_mapping(serial):
    assert_same(
        sk.sweep(PAPER, workers=1, parameters={"Delta": GRID["Delta"]}, kappa=GRID["kappa"], L=20, N=10), serial
    )
    with pytest.raises(sk.InputError, match="twice"):
        sk.sweep(PAPER, parameters={"N": [1, 2]}, N=3)


def test_a_dataset_has_the_axes_as_its_dimensions(serial):
    data = serial.to_xarray()
    point = data.sel(Delta=-6, kappa=10)
    assert (point["R"], point["status"], data.attrs["L"]) == (serial["R"][1, 2], "ok", 20)


def test_without_xarray_the_refusal_names_it(serial, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(sk.InputError, match="pip install xarray"):
        serial.to_xarray()
