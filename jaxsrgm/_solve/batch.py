"""Cutting a batch into tasks, and running them on this machine's cores or on an executor."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._data import FailureData, as_data
from .._progress import progress_bar
from ..models._closed_charts import chart_of
from ..models._model import Model
from . import programs, threads
from .remote import call_safely
from .solution import Solution, solve

Result = TypeVar("Result")
_SETS, _POINTS = 1024, 2**18  # the most in one task
_IN_FLIGHT = 512


def cut(datasets: Any) -> list[Sequence[FailureData]]:
    """Consecutive parts of bounded size. Simulated data stay unmade, to be made where they are fitted."""
    count = len(datasets)
    most = min(_SETS, max(32, -(-count // max(threads.cores(), len(programs.devices())))))
    if hasattr(datasets, "part"):
        step = datasets.block if count > datasets.block else most
        return [datasets.part(slice(i, i + step)) for i in range(0, count, step)]
    try:
        points = np.cumsum([len(data.points) for data in datasets])
    except AttributeError:
        place = next(i for i, data in enumerate(datasets) if not isinstance(data, FailureData))
        try:
            as_data(datasets[place])
        except TypeError as error:
            raise TypeError(f"Position {place} of the batch: {error}") from None
    parts, i = [], 0
    while i < count:
        stop = min(i + most, max(i + 1, int(points.searchsorted(points[i] + _POINTS))))
        parts.append(datasets[i:stop])
        i = stop
    return parts


def distribute(
    work: Callable[[Any], Result], parts: list[Any], executor: Any, label: str, progress: bool | None
) -> list[Result]:
    """`work` on each part, in order."""
    with progress_bar(sum(map(len, parts)), label, progress) as advance:
        if executor is None:
            return threads.spread(work, parts, lambda part: advance(len(part)))
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor) and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}.")
        results: list[Result] = []
        pending: deque = deque()
        try:
            for part in parts:
                while len(pending) < _IN_FLIGHT and (sent := len(results) + len(pending)) < len(parts):
                    pending.append(executor.submit(call_safely, work, parts[sent]))
                results.append(pending[0].result())
                pending.popleft()
                advance(len(part))
        finally:
            for future in pending:
                future.cancel()
        return results


def _solve_part(model: Model, squares: bool, tuned: bool, part: Sequence[FailureData]) -> Solution:
    with programs.tuned(tuned):
        return solve(model, list(part), squares)


def solve_many(
    model: Model,
    datasets: Sequence[FailureData],
    squares: bool = False,
    *,
    tuned: bool | None = None,
    executor: Any = None,
    progress: bool | None = False,
) -> Solution:
    """`solve`, in parts. Unless `tuned` says, tuned programs are compiled only for work that repays them."""
    chart_of(model)  # a function that is no model is refused here, once
    if tuned is None:
        tuned = programs.is_tuned() or len(datasets) * len(datasets[len(datasets) // 2].points) > 1e5
    parts = distribute(partial(_solve_part, model, squares, tuned), cut(datasets), executor, model.name, progress)
    return Solution(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
