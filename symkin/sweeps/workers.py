"""Where the runs of a sweep are computed: here, on local processes, or on the user's executor."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import Executor, Future, as_completed
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from symkin.errors import InputError, SolverError

Output = TypeVar("Output")

_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_WATCH_SECONDS = 0.5
_PICKLING_FAULTS = (pickle.PicklingError, AttributeError, TypeError, ValueError)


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
                self.limit.enter_context(threadpool_limits(1))
            self.users += 1

    def __exit__(self, *exception: object) -> None:
        with self.guard:
            self.users -= 1
            if not self.users:
                self.limit.close()


_ONE_THREAD = _OneThread()


def _leave_with(parent: int) -> None:
    """Make a worker end when its parent is killed, which leaves the parent no chance to end it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent answers for all

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local_processes(workers: int) -> Iterator[Executor]:
    """loky, unlike multiprocessing, needs no `if __name__ == "__main__"` in the user's script."""
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(_THREAD_COUNTS, "1")
    pool = ProcessPoolExecutor(workers, env=one_thread, initializer=_leave_with, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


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


def _cancel(futures: Mapping[Future[Output], int]) -> None:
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
    cause = f"{type(errors[0]).__name__}: {' '.join(str(errors[0]).split())[:200]}"
    return SolverError(
        f"{len(errors)} runs of points were lost with their workers ({cause}): with an output file, start the same "
        "sweep again to resume"
    )


def completed(
    tasks: Mapping[int, Callable[[], Output]], executor: Executor | None, workers: int | None
) -> Generator[tuple[int, Output], None, None]:
    """Yield the key and the output of each task as it finishes. Tasks that fail are reported after all the others."""
    from loky import cpu_count

    workers = min(workers or cpu_count(), len(tasks))
    if not tasks or (executor is None and workers == 1):
        with _ONE_THREAD:
            yield from ((key, task()) for key, task in tasks.items())
        return
    futures: dict[Future[Output], int] = {}
    errors = []
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(_local_processes(workers))
        else:  # our own pool is killed instead, which would hang on a cancelled future
            stack.callback(_cancel, futures)
        for key, task in _sendable(tasks).items():
            futures[executor.submit(task)] = key
        for future in as_completed(futures):
            if (error := future.exception()) is None:
                yield futures[future], future.result()
            else:
                errors.append(error)
    if errors:
        raise _failure(errors, next(iter(tasks.values()))) from errors[0]
