"""A sweep over a grid of parameters: on local processes or any executor, and able to resume."""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Set
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from symkin import limits
from symkin._types import Number, Progress
from symkin.errors import AccuracyWarning, InputError
from symkin.files import PathLike, check_writable
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered
from symkin.model.steps import ON_A_STEP
from symkin.results import reading
from symkin.sweeps import storage
from symkin.sweeps.columns import OBSERVABLES, Row, columns_of, name_beside
from symkin.sweeps.divergences import Schemes, prepared_schemes
from symkin.sweeps.fingerprint import fingerprint, question_of
from symkin.sweeps.grid import Grid, read_grid
from symkin.sweeps.journal import Journal
from symkin.sweeps.lock import exclusive
from symkin.sweeps.points import DOUBT, DOUBT_OF_RATES, solve_points
from symkin.sweeps.result import Sweep, restore_sweep
from symkin.sweeps.workers import Workers

_ONE_OF_SEVERAL = "the state is not the only one that the bosons can end in"
_BY_ROUNDING = "the state depends on rounding"
_BY_THE_RATES = "the rates or the currents are in doubt"
_LAST_ORDER = 12  # the highest at which every model has closed forms that are multiplied out, as limits.py says
# The rough cost of a small system, and of each of its L² rates. They only decide whether processes start at once:
# Workers measures the true pace, and mends a guess that was too low.
_SECONDS_A_POINT, _SECONDS_A_RATE = 6e-5, 2e-8
# Relative: what two releases' solvers may differ by. A free choice, far above their tolerances, and below the effect of
# a change that somebody made to a function on purpose.
_SAME_NUMBERS = 1e-6


@dataclass(frozen=True, kw_only=True)
class _Job:
    grid: Grid
    order: int
    relaxation: bool
    executor: Executor | None
    workers: int | None
    progress: Progress | None

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.grid, self.order, self.relaxation)

    @property
    def seconds(self) -> float:
        """A rough guess of the work, for small systems that need no special care. Infinite for all others."""
        if not self.grid.is_small:
            return math.inf
        point = _SECONDS_A_POINT + _SECONDS_A_RATE * self.grid.modes**2
        return math.prod(self.grid.shape) * point * (2 if self.relaxation else 1)

    def compute(self, journal: Journal | None = None) -> Sweep:
        """Solve the runs that the journal does not hold, and fill in the columns that an older journal lacks."""
        grid = self.grid
        with Workers(self.executor, self.workers, tasks=len(grid.batches), seconds=self.seconds) as workers:
            schemes = prepared_schemes(grid.model, grid.system, self.order)  # meanwhile the workers start
            done = journal.resume() if journal else {}
            columns = set(columns_of(setup_of(grid.model)))
            outdated = {start for start, rows in done.items() if not columns <= rows[0].keys()}
            if not schemes.is_separable:
                # Release 1.0.0, which had no observables, took the series of the uniform coupling here, and one map
                # must not mix the two.
                done = {start: rows for start, rows in done.items() if set(OBSERVABLES) <= rows[0].keys()}
            for index, rows in workers.completed(self._tasks(schemes, done.keys(), outdated)):
                first = grid.batches[index][0].start
                for run in grid.batches[index]:
                    self._record(run, rows[run.start - first : run.stop - first], done, journal)
        return self._result([row for run in grid.runs for row in done[run.start]])

    def _tasks(self, schemes: Schemes, done: Set[int], outdated: Set[int]) -> dict[int, Callable[[], list[Row]]]:
        """Return the work on each batch that is not complete. It is always solved whole, to give the same digits."""
        tasks: dict[int, Callable[[], list[Row]]] = {}
        for index, runs in enumerate(self.grid.batches):
            solve = partial(solve_points, self.grid.model, self.grid.points(range(runs[0].start, runs[-1].stop)))
            if any(run.start not in done for run in runs):
                tasks[index] = partial(solve, schemes, self.relaxation)
            elif any(run.start in outdated for run in runs):
                tasks[index] = partial(solve, Schemes(), relaxation=False)  # the journal has the costly columns
        return tasks

    def _record(self, run: range, rows: list[Row], done: dict[int, list[Row]], journal: Journal | None) -> None:
        kept = done.get(run.start)
        done[run.start] = rows if kept is None else [new | old for new, old in zip(rows, kept, strict=True)]
        if journal and done[run.start] != kept:
            journal.record(run.start, done[run.start])
        if self.progress is not None and kept is None:
            self.progress(len(done) / len(self.grid.runs))

    def compute_into(self, output: PathLike) -> Sweep:
        check_writable(output)
        with exclusive(output):
            if (stored := self.stored(output)) is not None:  # another run has just finished it
                return stored
            journal = Journal(output, self.fingerprint)
            result = self.compute(journal)
            result.save(output)
            journal.remove()
        return result

    def _warn_of_doubts(self, rows: list[Row]) -> None:
        kinds: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for index, row in enumerate(rows):
            if DOUBT in row:
                kinds[_BY_ROUNDING if row[DOUBT].startswith(ON_A_STEP) else _ONE_OF_SEVERAL].append((index, row[DOUBT]))
            if DOUBT_OF_RATES in row:
                kinds[_BY_THE_RATES].append((index, row[DOUBT_OF_RATES]))
        for kind, doubtful in kinds.items():
            first, text = doubtful[0]
            place = " ".join(f"{name}={self.grid.point(first)[name]:g}" for name in self.grid.axes)
            message = f"at {len(doubtful)} of {len(rows)} points {kind}. At the first, {place}, {text}"
            warnings.warn(message, AccuracyWarning, stacklevel=5)

    def _result(self, rows: list[Row]) -> Sweep:
        self._warn_of_doubts(rows)
        columns = {name: [row[name] for row in rows] for name in columns_of(setup_of(self.grid.model))}
        return Sweep(
            model=self.grid.model,
            parameters=self.grid.fixed,
            order=self.order,
            fingerprint=self.fingerprint,
            axes=self.grid.axes,
            values={name_beside(self.grid.axes, name): np.array(cells, dtype=float) for name, cells in columns.items()},
            status=tuple(row["status"] for row in rows),
        )

    def stored(self, output: PathLike) -> Sweep | None:
        """Return this sweep if the file holds it, and None if there is no file. Any other file is refused."""
        if not os.path.exists(output) or not os.path.getsize(output):
            return None
        found = None
        with suppress(InputError), reading(output):
            found = restore_sweep(storage.read(output))
        if found is not None and found.fingerprint == self.fingerprint:
            return found
        hint = ""
        if found is not None and question_of(found.fingerprint) == question_of(self.fingerprint):
            # Format 1 cannot vouch that a Python function is still the same, so its numbers must.
            if found.fingerprint == question_of(self.fingerprint) and _agree(found, self.compute()):
                return found
            hint = ", as the Python function has changed since"
        raise InputError(f"{output} exists and is not this sweep's file{hint}: delete it, or choose another name")


def _agree(stored: Sweep, fresh: Sweep) -> bool:
    return all(
        np.allclose(stored[name], fresh[name], rtol=_SAME_NUMBERS, atol=0, equal_nan=True)
        for name in ("delta_n", "relaxation_rate")
    )


def sweep(
    model: Model,
    /,
    *,
    order: int = 4,
    relaxation: bool = True,
    output: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    parameters: Mapping[str, Number | ArrayLike] | None = None,
    **keywords: Number | ArrayLike,
) -> Sweep:
    """Solve on a grid, measure the observables, and compare with the thermal distribution, Eq. 8 and the series.

    Parameters
    ----------
    model
        What is studied.
    order
        Of the consistent series.
    relaxation
        Whether to compute the relaxation rate, which takes about as long as all the rest, or longer.
    output
        A file ending in .csv, .npz or .json. Finished points go to a journal beside it at once, so the same call
        resumes after any interruption. Another sweep's file is refused.
    executor, workers
        Any `concurrent.futures.Executor`, or else the number of local processes. The default is one for each core,
        or none if the sweep is over before they would have started.
    progress
        Called with the share of the points that are done.
    parameters, **keywords
        The model's parameters, in a mapping or as keywords. Each one with several values is an axis.

    Returns
    -------
    Sweep
        The columns on the grid. A point that fails is recorded in its `status`, and the rest go on.

    Examples
    --------
    >>> result = sweep(Model(), Delta=[-200, -100], kappa=[1, 2, 3], workers=1)
    >>> result["R"].shape, round(float(result["R"][0, 0]))
    ((2, 3), 19)
    """
    grid = read_grid(model, gathered(parameters, keywords))
    order = limits.checked_order(order, _LAST_ORDER, "a sweep")
    if workers is not None and (executor is not None or workers < 1):
        raise InputError("give either an executor, or a number of workers from 1 up")
    job = _Job(grid=grid, order=order, relaxation=relaxation, executor=executor, workers=workers, progress=progress)
    if output is None:
        result = job.compute()
    else:
        storage.check_name(output)
        if os.path.isfile(output) and (stored := job.stored(output)) is not None:  # this needs no right to write
            return stored
        result = job.compute_into(output)
    if failures := [status for status in result.status if status != "ok"]:
        message = f"{len(failures)} of {len(result.status)} points have no result; the first is {failures[0]}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return result
