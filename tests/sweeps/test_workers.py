"""What happens when a task raises, when its future is cancelled, and when the parent of the workers dies."""

import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor

import pytest

import symkin as sk

ORPHANING = """
import os
from symkin.sweeps.workers import _local_processes

with _local_processes(1) as pool:
    print(pool.submit(abs, -2).result(), flush=True)
    os._exit(0)
"""


class Cancelling(ThreadPoolExecutor):
    """Does what Dask's executor does when the futures of its client are cancelled."""

    def submit(self, task):
        future = Future()
        future.cancel()
        future.set_running_or_notify_cancel()
        return future


@pytest.mark.filterwarnings("ignore:kl_")
def test_the_exception_of_a_spectrum_comes_back_from_a_worker():
    model = sk.Model(lambda w, g: {1: 1.0}[g] + 0 * w)
    with ThreadPoolExecutor(1) as executor, pytest.raises(KeyError, match="2") as caught:
        sk.sweep(model, g=[1, 2], L=3, executor=executor)
    assert "In a worker" in caught.value.__notes__[0]


def test_cancelled_futures_are_lost_runs():
    with Cancelling(1) as executor, pytest.raises(sk.SolverError, match=r"CancelledError.*resume"):
        sk.sweep(sk.Model(), kappa=[1, 2], L=3, executor=executor)


def test_workers_end_with_a_parent_that_had_no_chance_to_end_them():
    """They share its output, which therefore closes only when they have all gone."""
    done = subprocess.run([sys.executable, "-c", ORPHANING], capture_output=True, timeout=120, check=True)
    assert done.stdout.split() == [b"2"]
