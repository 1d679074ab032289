import atexit
import gc
import json
import os
import sys

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from symkin.cli.main import run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The tests already run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)

# SymPy's caches and the collected tests are millions of objects, which each full collection would walk through.
gc.set_threshold(100_000, 20, 100)
atexit.register(gc.freeze)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep what is imported here, as bytecode and out of the way of the garbage collector.

    Containers often set PYTHONDONTWRITEBYTECODE. Every process that a test starts would then compile symkin again.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", False)
        gc.disable()
        try:
            return (yield)
        finally:
            gc.freeze()
            gc.enable()


@pytest.fixture
def short_search(monkeypatch):
    """Give up sooner on bosons that never come to rest. For tests of what is done with the verdict."""
    monkeypatch.setattr("symkin.kinetic.steady.attractors._DRIFT_STEPS", 60)
    monkeypatch.setattr("symkin.kinetic.steady.attractors._ACCURATE_STEPS", 20)


@pytest.fixture
def short_survey(monkeypatch):
    """Take the radius of a series from half as many terms. For tests of a low order that do not ask for the radius."""
    for module in ("approximation.radius", "schemes.consistent.truncation", "schemes.transient.point"):
        monkeypatch.setattr(f"symkin.{module}.SURVEYED_ORDER", 16)


class Outcome:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder. Words in the first argument are split at spaces."""
    monkeypatch.chdir(tmp_path)

    def call(words, *whole):
        status = run([*words.split(), *map(str, whole)])
        return Outcome(status, *capsys.readouterr())

    return call
