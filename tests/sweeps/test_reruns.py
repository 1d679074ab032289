"""A sweep that is run again, twice at once, or among threads."""

import csv
import multiprocessing
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import symkin as sk

pytestmark = pytest.mark.filterwarnings("ignore:kl_.* stays empty")

SMALL = {"N": [1, 2], "J": [1, 2], "L": 4}
BUMP = {"height": 0.0, "at": 0.0, "width": 1.0}


def with_bump(omega):
    return np.exp(omega / 4) + BUMP["height"] * (np.abs(omega - BUMP["at"]) < BUMP["width"] / 2)


def interrupt(share):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("grid", "at", "width"),
    [
        ({"N": [1, 2], "L": 20}, 1.0, 0.2),
        ({"N": [1, 2], "J": [1, 2], "L": 2}, 2.0, 1e-9),  # only one jump of one band of the grid meets it
        ({"L": [2, 3], "N": 1}, 2**0.5, 1e-9),
        ({"nu": [0.1, 0.2], "L": "inf"}, 1.0, 1e-3),
    ],
)
@pytest.mark.parametrize("finished", [True, False])
def test_a_changed_function_is_never_answered_from_the_old_file(tmp_path, monkeypatch, grid, at, width, finished):
    def run(**options):
        return sk.sweep(sk.Model(with_bump), workers=1, output=tmp_path / "map.csv", **grid, **options)

    if finished:
        assert run().to_dict() == run(progress=pytest.fail).to_dict()
    else:
        with pytest.raises(KeyboardInterrupt):
            run(progress=interrupt)
    for name, value in {"height": 1.0, "at": at, "width": width}.items():
        monkeypatch.setitem(BUMP, name, value)
    with pytest.raises(sk.InputError, match="function has changed" if finished else "journal of another sweep"):
        run()


@pytest.mark.skipif(sys.platform != "linux", reason="forks, to start quickly")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_lambda_reaches_the_standard_process_pool_and_what_cannot_is_named():
    lock, model = threading.Lock(), sk.Model(lambda w: np.exp(w))
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert sk.sweep(model, executor=pool, **SMALL).to_dict() == sk.sweep(model, workers=1, **SMALL).to_dict()
        with pytest.raises(sk.InputError, match=r"does not pickle.*workers=1"):
            sk.sweep(sk.Model(lambda w: np.exp(w) + lock.locked()), executor=pool, **SMALL)


def test_a_second_run_into_one_file_is_refused_and_harms_nothing(cli, tmp_path):
    words, refusals = "sweep N=1,2 J=1,2 L=4 --workers 1 -o map.csv", []
    rival = "from symkin.sweeps.lock import exclusive; exclusive('map.csv').__enter__()"

    def start_again(share):
        if share < 1:
            refusals.append(cli(words).err)
            refusals.append(subprocess.run([sys.executable, "-c", rival], capture_output=True, text=True).stderr)

    result = sk.sweep(sk.Model(), workers=1, output=tmp_path / "map.csv", progress=start_again, **SMALL)
    assert len(refusals) == 2 and all("another sweep is writing map.csv" in text for text in refusals)
    assert cli(f"{words} --json").json == result.to_dict() and os.listdir() == ["map.csv"]


def test_sweeps_that_overlap_on_threads_leave_the_settings_as_they_were():
    first_inside, second_inside, first_done = (threading.Event() for _ in range(3))

    def first():
        sk.sweep(sk.Model(), workers=1, progress=lambda _: (first_inside.set(), second_inside.wait(30)), **SMALL)
        first_done.set()

    def second():
        first_inside.wait(30)
        sk.sweep(sk.Model(), workers=1, progress=lambda _: (second_inside.set(), first_done.wait(30)), **SMALL)

    sk.sweep(sk.Model(), workers=1, **SMALL)  # imports may set filters of their own
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threadpool_info(), list(warnings.filters)
        for future in [pool.submit(first), pool.submit(second)]:
            future.result()
        assert (threadpool_info(), warnings.filters) == before


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_long_definition_loads_without_raising_the_limit_of_csv(tmp_path, separator):
    omega = np.linspace(-5, 5, 5000)
    result = sk.sweep(sk.Model(spectrum_table=np.c_[omega, np.exp(omega)]), N=[1, 2], L=3, workers=1)
    result.save(path := tmp_path / "map.csv")
    path.write_text(path.read_text().replace(", ", "\0").replace(",", separator).replace("\0", ", "))
    limit = csv.field_size_limit()
    assert path.stat().st_size > limit
    assert sk.load(path).to_dict() == result.to_dict() and csv.field_size_limit() == limit
