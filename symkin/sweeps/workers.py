"""Where the runs of a sweep are computed: here, on local processes, or on the user's executor."""

import importlib
import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future, as_completed
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from multiprocessing import Pipe, resource_tracker
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, Self, TypeVar

from threadpoolctl import ThreadpoolController

from symkin.errors import InputError, SolverError

Output = TypeVar("Output")

_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
# Left to itself, glibc gives the arrays of each batch back to the system, which then has to clear them again.
# 32 MB is the highest threshold for mmap that it takes, and its own rule for trimming is twice that.
_KEPT_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
_WORTH_PROCESSES = 1.0  # seconds of work, about twice what they take to start
_QUOTED_CAUSE = 200  # characters, or two lines: an executor's error can hold a whole traceback
_PICKLING_FAULTS = (pickle.PicklingError, AttributeError, TypeError, ValueError)


@cache
def _thread_pools() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # its BLAS is another than NumPy's, and only a loaded one is found
    return ThreadpoolController()


class _OneThread:
    """Holds BLAS to one thread, as in the workers, so that the digits do not depend on where a point is solved.

    The limit belongs to the whole process. So the first sweep to enter sets it, and the last to leave lifts it.
    """

    def __init__(self) -> None:
        self.guard = threading.Lock()
        self.users = 0
        self.limit = ExitStack()

    def __enter__(self) -> None:
        with self.guard:
            if not self.users:
                self.limit.enter_context(_thread_pools().limit(limits=1))
            self.users += 1

    def __exit__(self, *exception: object) -> None:
        with self.guard:
            self.users -= 1
            if not self.users:
                self.limit.close()


_ONE_THREAD = _OneThread()


def _leave_with_parent(lifeline: Connection) -> None:
    """Make a worker end when its parent is killed, which leaves the parent no chance to end it.

    The parent alone holds the other end of the pipe, and every system closes that with the process.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent answers for all

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local_processes(workers: int) -> Iterator[Executor]:
    """loky, unlike multiprocessing, needs no `if __name__ == "__main__"` in the user's script."""
    from loky import ProcessPoolExecutor

    settings = dict.fromkeys(_THREAD_COUNTS, "1") | _KEPT_MEMORY
    lifeline, held_end = Pipe(duplex=False)
    with lifeline, held_end:
        pool = ProcessPoolExecutor(workers, env=settings, initializer=_leave_with_parent, initargs=(lifeline,))
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


class _Raised(NamedTuple):
    """The exception of a task. It comes back as a value, so that it is not taken for a fault of the executor."""

    error: Exception


def _caught(task: Callable[[], Output]) -> Output | _Raised:
    import cloudpickle

    try:
        return task()
    except Exception as error:  # noqa: BLE001 - whatever the user's function raises
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        try:
            pickle.loads(cloudpickle.dumps(error))
        except _PICKLING_FAULTS:
            return _Raised(SolverError(f"a worker raised {type(error).__name__}: {error}"))
        return _Raised(error)


def _pickling_fault(task: object, dumps: Callable[[Any], bytes]) -> Exception | None:
    try:
        dumps(task)
    except _PICKLING_FAULTS as error:
        return error
    return None


def _sendable(tasks: Mapping[int, Callable[[], Output]]) -> Mapping[int, Callable[[], Output]]:
    """Let lambdas and local functions travel by value, also through an executor that uses the standard pickle."""
    from loky import wrap_non_picklable_objects

    if _pickling_fault(next(iter(tasks.values())), pickle.dumps) is None:
        return tasks
    return {key: wrap_non_picklable_objects(task, keep_wrapper=False) for key, task in tasks.items()}


def _cancel(futures: Mapping[Future[Any], int]) -> None:
    for future in futures:
        if not future.done():
            future.cancel()


def _failure(errors: list[BaseException], task: object) -> Exception:
    import cloudpickle

    if fault := _pickling_fault(task, cloudpickle.dumps):
        return InputError(
            f"the model's Python function does not pickle ({fault}), so it cannot go to another process: "
            "give workers=1, or a ThreadPoolExecutor"
        )
    cause = f"{type(errors[0]).__name__}: {' '.join(str(errors[0]).split())[:_QUOTED_CAUSE]}"
    return SolverError(
        f"{len(errors)} runs of points were lost with their workers ({cause}): with an output file, start the same "
        "sweep again to resume"
    )


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started meanwhile inherit the mask, so Ctrl-C cannot reach them before they ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # on starting, it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare() -> None:
    importlib.import_module("symkin.sweeps.points")


class Workers(ExitStack):
    """Where `tasks` tasks, which are guessed to take `seconds` in all, are computed.

    Local processes start on entry, and import while the caller prepares the tasks. If nobody asked for them and the
    work seems short, it begins here, and they start only once it proves longer.
    """

    def __init__(self, executor: Executor | None, count: int | None, *, tasks: int, seconds: float) -> None:
        super().__init__()
        self.executor, self.is_ours = executor, executor is None
        self.count, self.tasks = count, tasks
        self.seems_long = count is not None or seconds > _WORTH_PROCESSES

    def __enter__(self) -> Self:
        if self.executor is None and self.seems_long:
            self._start(self.tasks)
        return self

    def _start(self, tasks: int) -> None:
        if tasks > 1 and self.count != 1:
            from loky import cpu_count

            if (count := min(self.count or cpu_count(), tasks)) > 1:
                self.executor = self.enter_context(_local_processes(count))
                with _interrupts_held():
                    for _ in range(count):
                        self.executor.submit(_prepare)

    def completed(self, tasks: Mapping[int, Callable[[], Output]]) -> Iterator[tuple[int, Output]]:
        """Yield the key and the output of each task as it finishes. Tasks that fail are reported after the others."""
        left = dict(tasks)
        if self.executor is None:
            self.enter_context(_ONE_THREAD)
        started = time.perf_counter()
        while left and self.executor is None:
            key = next(iter(left))
            yield key, left.pop(key)()
            pace = (time.perf_counter() - started) / (len(tasks) - len(left))
            if not self.seems_long and pace * (len(left) - 1) > _WORTH_PROCESSES:
                self.seems_long = True
                self._start(len(left))
        if left and self.executor is not None:
            yield from self._elsewhere(self.executor, left)

    def _elsewhere(self, executor: Executor, tasks: Mapping[int, Callable[[], Output]]) -> Iterator[tuple[int, Output]]:
        futures: dict[Future[Output | _Raised], int] = {}
        raised: list[Exception] = []
        lost: list[BaseException] = []
        if not self.is_ours:  # our own pool is killed instead, which would hang on a cancelled future
            self.callback(_cancel, futures)
        for key, task in _sendable(tasks).items():
            futures[executor.submit(partial(_caught, task))] = key
        for future in as_completed(futures):
            if (error := CancelledError("cancelled") if future.cancelled() else future.exception()) is not None:
                lost.append(error)
            elif isinstance(output := future.result(), _Raised):
                raised.append(output.error)
            else:
                yield futures[future], output
        if raised:
            raise raised[0]
        if lost:
            raise _failure(lost, next(iter(tasks.values()))) from lost[0]
