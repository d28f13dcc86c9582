"""Cutting a batch into tasks and solving them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._data.container import FailureData, as_data
from .._runtime import programs, threads
from .._runtime.executors import distribute
from ..models._definition.model import Model
from .charts.lookup import chart_of
from .search import newton
from .solution import Solution
from .solve import solve

_SETS, _POINTS = 2048, 2**18  # the most in one task


def cut(datasets: Any) -> list[Sequence[FailureData]]:
    """Consecutive parts of bounded size. Simulated data stay unmade, to be made where they are fitted."""
    count = len(datasets)
    most = min(_SETS, max(32, -(-count // max(threads.cores(), len(programs.devices())))))
    if hasattr(datasets, "part"):
        step = datasets.block if count > datasets.block else most
        return [datasets.part(slice(i, i + step)) for i in range(0, count, step)]
    try:
        points = np.fromiter([len(data.points) for data in datasets], int, count).cumsum()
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


def _solve_part(
    model: Model, squares: bool, tuned: bool, likely: Solution | None, part: Sequence[FailureData]
) -> Solution:
    with programs.tuned(tuned):
        return solve(model, list(part), squares, None, newton, likely)


def solve_many(
    model: Model,
    datasets: Sequence[FailureData],
    squares: bool = False,
    *,
    tuned: bool | None = None,
    likely: Solution | None = None,
    executor: Any = None,
    progress: bool | None = False,
) -> Solution:
    """`solve`, in parts. Unless `tuned` says, tuned programs are compiled only for work that repays them."""
    chart_of(model)  # a function that is no model is refused here, once
    if tuned is None:
        tuned = programs.is_tuned() or len(datasets) * len(datasets[len(datasets) // 2].points) > 1e5
    parts = distribute(
        partial(_solve_part, model, squares, tuned, likely), cut(datasets), executor, model.name, progress
    )
    return Solution.joined(parts)
