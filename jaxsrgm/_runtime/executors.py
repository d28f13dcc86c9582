"""Running the parts of a job on this machine's cores, or on an executor."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

from . import programs, threads
from .progress import progress_bar
from .remote import Task, perform

Result = TypeVar("Result")
_IN_FLIGHT = 512  # the most tasks that are submitted at once, so that a long job does not fill the executor's memory


def _on_worker(in_batch: bool, work: Callable[[Any], Result], part: Any) -> Result:
    """Runs one part in a worker. If the part belongs to a batch, it may use the worker's own accelerator."""
    with programs.in_batch(in_batch):
        return work(part)


def distribute(
    work: Callable[[Any], Result], parts: list[Any], executor: Any, label: str, progress: bool | None
) -> list[Result]:
    """Returns `work(part)` for each part, in order. Without an executor, the parts run in this process's threads."""
    with progress_bar(sum(map(len, parts)), label, progress) as advance:
        if executor is None:
            return threads.map_tasks(work, parts, lambda part: advance(len(part)))
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor) and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}.")
        work = partial(_on_worker, programs.is_in_batch(), work)
        results: list[Result] = []
        pending: deque = deque()
        try:
            for part in parts:
                while len(pending) < _IN_FLIGHT and (sent := len(results) + len(pending)) < len(parts):
                    pending.append(executor.submit(perform, Task(work, parts[sent])))
                results.append(pending[0].result())
                pending.popleft()
                advance(len(part))
        finally:
            for future in pending:
                future.cancel()
        return results
