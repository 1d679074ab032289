import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symkin as sk

PAPER = sk.Model()
GRID = {"Delta": [-10, -6, -3], "kappa": [0.1, 3, 10], "L": 20, "N": 10}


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


def test_processes_and_threads_give_the_serial_result(serial):
    assert_same(sk.sweep(PAPER, workers=2, **GRID), serial)
    with ThreadPoolExecutor(3) as pool:
        assert_same(sk.sweep(PAPER, executor=pool, **GRID), serial)


def test_failed_points_are_recorded_and_the_rest_go_on():
    with pytest.warns(sk.AccuracyWarning, match="2 of 3 points"):
        result = sk.sweep(sk.Model("gaussian"), Delta=-30, kappa=[-1, 0.1, 20], L=5, workers=1)
    assert [status.split(":")[0] for status in result.status] == ["invalid", "failed", "ok"]
    assert np.isnan(result["delta_n"]).tolist() == [True, True, False]


def test_a_spectrum_without_a_series_still_gives_the_direct_results():
    with pytest.warns(sk.AccuracyWarning, match="stays empty"):
        result = sk.sweep(sk.Model(lambda w: np.exp(w)), N=[1, 2], J=[1, 2], L=4, workers=2)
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
def test_a_killed_command_resumes(cli, tmp_path, sent):
    words, journal = "sweep Delta=-10:-1:30 kappa=1:9:20 L=60 --workers 2 -o map.csv", tmp_path / "map.csv.journal"
    with subprocess.Popen([sys.executable, "-m", "symkin", *words.split()], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and (not journal.exists() or journal.read_text().count("\n") < 3):
            time.sleep(0.005)
        process.send_signal(getattr(signal, sent))
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(60)
        process.terminate()
    assert process.returncode in (130, -9) and not (tmp_path / "map.csv").exists()
    assert cli(words.replace("workers 2", "workers 1")).status == 0
    assert_same(
        sk.load("map.csv"),
        sk.sweep(PAPER, Delta=sk.load("map.csv")["Delta"], kappa=sk.load("map.csv")["kappa"], L=60, workers=1),
    )


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_also_when_a_worker_dies(cli):
    distributed = pytest.importorskip("distributed")
    words, grid = (
        "sweep Delta=-10,-8,-6,-5,-4,-3,-2,-1 kappa=1,3 L=300 -o map.npz",
        {"Delta": [-10, -8, -6, -5, -4, -3, -2, -1], "kappa": [1, 3], "L": 300},
    )
    expected = sk.sweep(PAPER, workers=1, **grid)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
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
