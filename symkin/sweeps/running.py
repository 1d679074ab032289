"""A sweep over a grid of parameters: on local processes or any executor, and able to resume."""

import os
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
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
from symkin.results import reading
from symkin.resummation.partial_sums import is_separable
from symkin.sweeps import storage
from symkin.sweeps.columns import Row, columns_of, name_beside
from symkin.sweeps.divergences import available_schemes
from symkin.sweeps.fingerprint import fingerprint, question_of
from symkin.sweeps.grid import Grid, read_grid
from symkin.sweeps.journal import Journal
from symkin.sweeps.lock import exclusive
from symkin.sweeps.points import solve_points
from symkin.sweeps.result import Sweep, restore_sweep
from symkin.sweeps.workers import completed

_LAST_ORDER = 12
_SAME_NUMBERS = 1e-6  # relative: what two releases' solvers may differ by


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

    def compute(self, journal: Journal | None = None) -> Sweep:
        """Solve the runs that the journal does not hold, and fill in the columns that an older journal lacks."""
        grid = self.grid
        schemes = available_schemes(grid.model, grid.system, self.order)
        done = journal.resume() if journal else {}
        columns = set(columns_of(setup_of(grid.model)))
        outdated = {start for start, rows in done.items() if not columns <= rows[0].keys()}
        if "consistent" in schemes and not is_separable(grid.system):
            # Release 1.0.0 took the series of the uniform coupling here, and one map must not mix the two.
            done = {start: rows for start, rows in done.items() if start not in outdated}
        tasks = {}
        for run in grid.runs:
            solve = partial(solve_points, grid.model, [grid.point(index) for index in run])
            if run.start not in done:
                tasks[run.start] = partial(solve, schemes, self.relaxation)
            elif run.start in outdated:
                tasks[run.start] = partial(solve, {}, relaxation=False)  # the journal has the costly columns
        with closing(completed(tasks, self.executor, self.workers)) as results:
            for start, rows in results:
                is_new = start not in done
                done[start] = rows if is_new else [new | old for new, old in zip(rows, done[start], strict=True)]
                if journal:
                    journal.record(start, done[start])
                if self.progress is not None and is_new:
                    self.progress(len(done) / len(grid.runs))
        return self._result([row for run in grid.runs for row in done[run.start]])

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

    def _result(self, rows: list[Row]) -> Sweep:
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
        Whether to compute the relaxation rate, which takes several times as long as all the rest.
    output
        A file ending in .csv, .npz or .json. Finished points go to a journal beside it at once, so the same call
        resumes after any interruption. Another sweep's file is refused.
    executor, workers
        Any `concurrent.futures.Executor`, or else the number of local processes; the default is one for each core.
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
