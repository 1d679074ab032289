"""A sweep over a grid of parameters: on local processes or any executor, and able to resume."""

import hashlib
import json
import math
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import Executor, Future, as_completed
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from symkin import limits
from symkin._types import Array
from symkin.codegen.for_system import own_evaluator
from symkin.errors import AccuracyWarning, InputError, SolverError, unknown
from symkin.files import PathLike, check_writable
from symkin.formulas.parser import plain_name
from symkin.loading import load
from symkin.model.model import Model, setup_of
from symkin.model.parameters import overlay
from symkin.model.system import System
from symkin.results import plain
from symkin.sweeps.journal import Journal
from symkin.sweeps.points import solve_points
from symkin.sweeps.storage import QUANTITIES, Sweep, checked_suffix
from symkin.tables.arrays import read_numbers

_ORDER = 12


@dataclass(frozen=True)
class _Grid:
    model: Model
    fixed: dict[str, float]
    axes: dict[str, Array]

    @cached_property
    def shape(self) -> list[int]:
        return [len(axis) for axis in self.axes.values()]

    def point(self, index: int) -> dict[str, float]:
        places = np.unravel_index(index, self.shape)
        return self.fixed | {name: float(axis[i]) for (name, axis), i in zip(self.axes.items(), places, strict=True)}

    def some_system(self) -> System:
        """Return a valid point. If a spread of points holds none, the fault is in the input as a whole."""
        for index in np.linspace(math.prod(self.shape) - 1, 0, 200).astype(int):
            with suppress(InputError):
                return setup_of(self.model).system(self.point(index))
        return setup_of(self.model).system(self.point(0))

    def runs(self, system: System) -> list[range]:
        """Cut the lines along the last axis into runs of about a second at most.

        The cuts depend on the grid alone, so every executor, and every restart, starts each point from the same
        neighbour.
        """
        size = max(self.axes["L"]) ** setup_of(self.model).band.dimension if "L" in self.axes else system.modes
        longest, line = 1 if system.is_continuum else 50 if size <= 200 else 5 if size <= 10_000 else 1, self.shape[-1]
        starts = range(0, math.prod(self.shape), line)
        return [range(start + i, start + min(i + longest, line)) for start in starts for i in range(0, line, longest)]


def _read_grid(model: Model, parameters: Mapping[str, Any]) -> _Grid:
    lengths = {name: len(value) for name, value in parameters.items() if isinstance(value, range) or np.ndim(value)}
    if not lengths or 0 in lengths.values():
        raise InputError("a sweep needs at least one parameter with several values, such as Delta=-10:-1:50")
    if math.prod(lengths.values()) > limits.SWEEP_POINTS:
        raise InputError(f"the grid has {math.prod(lengths.values())} points, past the limit of {limits.SWEEP_POINTS}")
    if "L" in lengths and any(str(size) == "inf" for size in parameters["L"]):
        raise InputError("inf cannot be one of several values of L: sweep the continuum apart, with L=inf")
    axes = {plain_name(name): read_numbers(list(parameters[name]), name, []) for name in lengths}
    for name, axis in axes.items():
        if axis.ndim != 1 or len(np.unique(axis)) < len(axis):
            raise InputError(f"the values of {name} must be a flat list without repeats")
        if name not in {*setup_of(model).names, "L", "N", "nu", "chi"}:
            raise unknown("parameter to sweep", name, sorted({*setup_of(model).names, "L", "N", "nu", "chi"}))
        if name in (*QUANTITIES, "status", "sweep", "file", "allow_pickle"):
            raise InputError(f"{name} names a column of the results: rename the parameter")
    fixed = setup_of(model).read({name: value for name, value in parameters.items() if name not in lengths})
    if len(axes) < len(lengths) or not fixed.keys().isdisjoint(axes):
        raise InputError("a parameter is given twice")
    return _Grid(model, fixed, axes)


def _schemes(model: Model, system: System, order: int) -> dict[str, int]:
    """Return the schemes that this model has a series in, with their orders."""
    schemes = {}
    for scheme, k in (("consistent", order), ("gradient", 2)):
        try:
            schemes[scheme] = own_evaluator(model, k, scheme, system.values)[1]
        except InputError as error:
            warnings.warn(f"kl_{scheme} stays empty, because {error}", AccuracyWarning, stacklevel=3)
    if "consistent" in schemes:
        limits.checked_order(order, schemes["consistent"], "a sweep of this model")
    return schemes


def _fingerprint(grid: _Grid, system: System, fixed: Mapping[str, float], order: int, relaxation: bool) -> str:
    model = {key: value for key, value in setup_of(grid.model).to_json().items() if key != "parameters"}
    samples = []
    if (
        setup_of(grid.model).spectrum.function is not None
    ):  # it has only a name, so its values must tell it from another
        with suppress(ArithmeticError, RuntimeError, ValueError):
            samples = system.spectrum(np.linspace(-1, 1, 18) * system.band_width()).tolist()
    text = json.dumps(plain([model, dict(sorted(fixed.items())), grid.axes, order, relaxation, samples]))
    return hashlib.sha256(text.encode()).hexdigest()


def _leave_with(parent: int) -> None:
    """Make a worker end when its parent is killed, which leaves the parent no chance to end it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent answers for all

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local_processes(workers: int) -> Iterator[Executor]:
    """loky sends lambdas, and unlike multiprocessing needs no `if __name__ == "__main__"` in the user's script."""
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(workers, env=one_thread, initializer=_leave_with, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _completed(
    tasks: Mapping[int, tuple[Any, ...]], executor: Executor | None, workers: int | None
) -> Generator[tuple[int, list[Any]], None, None]:
    """Yield the start and the rows of each run as it finishes."""
    futures: dict[Future[list[Any]], int] = {}
    with ExitStack() as stack:
        if executor is None:
            from loky import cpu_count

            workers = min(workers or cpu_count(), len(tasks))
            if workers <= 1:
                stack.enter_context(threadpool_limits(1))
                yield from ((start, solve_points(*task)) for start, task in tasks.items())
                return
            executor = stack.enter_context(_local_processes(workers))
        else:  # our own pool is killed instead, which would hang on a cancelled future
            stack.callback(lambda: [future.cancel() for future in futures if not future.done()])
        futures.update((executor.submit(solve_points, *task), start) for start, task in tasks.items())
        errors = []
        for future in as_completed(futures):
            if (error := future.exception()) is None:
                yield futures[future], future.result()
            else:
                errors.append(error)
    if errors:
        raise SolverError(
            f"{len(errors)} runs of points were lost with their workers ({type(errors[0]).__name__}): with an "
            "output file, start the same sweep again to resume"
        ) from errors[0]


def _finished(output: PathLike, fingerprint: str) -> Sweep:
    with suppress(InputError):
        if isinstance(found := load(output), Sweep) and found.fingerprint == fingerprint:
            return found
    raise InputError(f"{output} exists and is not this sweep's file: delete it, or choose another name")


def sweep(
    model: Model,
    /,
    *,
    order: int = 4,
    relaxation: bool = True,
    output: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
    **parameters: Any,
) -> Sweep:
    """Solve on a grid, and compare with the thermal distribution, the paper's Eq. 8 and the consistent series.

    Each parameter with several values is an axis. A point that fails is recorded, and the rest go on.

    Parameters
    ----------
    order
        Of the consistent series.
    relaxation
        Whether to compute the relaxation rate, which takes several times as long as all the rest.
    output
        A file ending in .csv, .npz or .json. Finished points go to a journal beside it at once, so the same call
        resumes after any interruption. Another sweep's file is refused.
    executor, workers
        Any `concurrent.futures.Executor`, or else the number of local processes; the default is one for each core.
    progress
        Called with the share of the points that are done.

    >>> result = sweep(Model(), Delta=[-200, -100], kappa=[1, 2, 3], workers=1)
    >>> result["R"].shape, round(float(result["R"][0, 0]))
    ((2, 3), 19)
    """
    grid, order = _read_grid(model, parameters), limits.checked_order(order, _ORDER, "a sweep")
    if workers is not None and (executor is not None or workers < 1):
        raise InputError("give either an executor, or a number of workers from 1 up")
    system = grid.some_system()
    fixed = {name: value for name, value in overlay(system.parameters, grid.point(0)).items() if name not in grid.axes}
    fingerprint, done = _fingerprint(grid, system, fixed, order, relaxation), {}
    with ExitStack() as stack:
        if output is not None:
            checked_suffix(output)
            check_writable(output)
            if os.path.exists(output) and os.path.getsize(output):
                return _finished(output, fingerprint)
        schemes, runs = _schemes(model, system, order), grid.runs(system)
        if journal := output is not None and stack.enter_context(Journal(output, fingerprint)):
            done = journal.done
        tasks = {
            run.start: (model, list(map(grid.point, run)), schemes, relaxation) for run in runs if run.start not in done
        }
        for start, rows in stack.enter_context(closing(_completed(tasks, executor, workers))):
            if journal:
                journal.record(start, rows)
            done[start] = rows
            if progress is not None:
                progress(len(done) / len(runs))
    status, *columns = zip(*(row for run in runs for row in done[run.start]), strict=True)
    result = Sweep(
        model=model,
        parameters=fixed,
        order=order,
        fingerprint=fingerprint,
        axes=grid.axes,
        values=dict(zip(QUANTITIES, map(np.array, columns), strict=True)),
        status=status,
    )
    if output is not None and journal:
        result.save(output)
        journal.path.unlink()
    if failures := [entry for entry in status if entry != "ok"]:
        message = f"{len(failures)} of {len(status)} points have no result; the first is {failures[0]}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return result
