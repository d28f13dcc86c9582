"""Running tasks on the cores and the devices of this machine."""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from . import programs

Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    """Returns the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _BlasLimit:
    """The limit is for the whole process, so the first thread to need it sets it, and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    @functools.cached_property
    def _libraries(self) -> ThreadpoolController:
        import scipy.linalg  # noqa: F401  It has a BLAS of its own, which is found only once it is loaded.

        return ThreadpoolController().select(user_api="blas")

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = self._libraries.limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


# For work on small matrices. BLAS threads spin while they wait, which is slower even on an idle machine.
one_blas_thread = _BlasLimit()


def map_tasks(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    done: Callable[[Task], Any] = lambda task: None,
    spare: int = 0,
) -> list[Result]:
    """Returns `work(task)` for each task, in order. Compiled programs release the GIL, so threads use every core.

    `spare` adds threads beyond the number of cores. That suits tasks that compile: one thread can trace, which holds
    the GIL, while the others are in XLA.

    An error or Ctrl-C stops the threads at their next program, and is raised here without waiting for them.
    """
    results = []
    if len(tasks) < 2 or programs.in_worker():
        for task in tasks:
            results.append(work(task))
            done(task)
        return results
    devices = programs.devices()
    stop = threading.Event()
    tuned = programs.is_tuned()

    def run(i: int) -> Result:
        with programs.working_on(devices[i % len(devices)], stop), programs.tuned(tuned):
            return work(tasks[i])

    pool = ThreadPoolExecutor(min(len(tasks), max(cores(), len(devices)) + spare), thread_name_prefix="jaxsrgm")
    try:
        for task, future in zip(tasks, [pool.submit(run, i) for i in range(len(tasks))], strict=True):
            while not wait([future], timeout=0.2).done:  # on Windows, Ctrl-C cannot interrupt an endless wait
                pass
            results.append(future.result())
            done(task)
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
    return results


def on_spare_core(tasks: Iterable[Callable[[], object]]) -> None:
    """Starts to run the tasks in turn, unless the cores are in use, and returns at once. It is for compiling ahead.

    Their results and their errors are dropped, because whatever needs the same work will ask for it again. If Python
    exits meanwhile, it waits only for the task that is under way.
    """

    def run() -> None:
        with suppress(Exception), np.errstate(all="ignore"):
            for task in itertools.takewhile(lambda _: threading.main_thread().is_alive(), tasks):
                task()

    if cores() > 1 and not programs.in_worker():
        threading.Thread(target=run, name="jaxsrgm-ahead").start()
