"""Cutting a batch into tasks and solving them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._data.container import FailureData, as_data
from .._models.definition.model import Model
from .._runtime import programs, threads
from .._runtime.executors import distribute
from .charts.lookup import chart_of
from .solution import Solution
from .solve import solve

Result = TypeVar("Result")
# A task's size is bounded, so that its arrays stay small and Ctrl-C is noticed soon.
MOST_SETS = 2048
_MOST_POINTS = 2**18
_FEWEST_SETS = 32  # a batch is not cut finer than this just to occupy every core
_POINTS_WORTH_TUNING = 1e5  # a batch with more points than this repays the time to compile a tuned program


def cut(datasets: Any) -> list[Sequence[FailureData]]:
    """Consecutive parts of bounded size. Simulated data stay unmade, to be made where they are fitted."""
    count = len(datasets)
    # An accelerator takes as long for a few data sets as for thousands, so its work is not shared among the cores.
    workers = max(threads.cores() if programs.on_cpu() else 1, len(programs.devices()))
    most_sets = min(MOST_SETS, max(_FEWEST_SETS, math.ceil(count / workers)))
    if hasattr(datasets, "part"):
        step = datasets.block if count > datasets.block else most_sets
        return [datasets.part(slice(first, first + step)) for first in range(0, count, step)]

    points_so_far = _lengths(datasets).cumsum()
    parts = []
    first = 0
    while first < count:
        full = int(points_so_far.searchsorted(points_so_far[first] + _MOST_POINTS))
        stop = min(first + most_sets, max(first + 1, full))
        parts.append(datasets[first:stop])
        first = stop
    return parts


def _lengths(datasets: Sequence[FailureData]) -> np.ndarray:
    """The number of points of each data set. Raises TypeError, with its position, for anything else in the batch."""
    try:
        return np.fromiter([len(data.points) for data in datasets], int, len(datasets))
    except AttributeError:
        position = next(i for i, data in enumerate(datasets) if not isinstance(data, FailureData))
        try:
            as_data(datasets[position])
        except TypeError as error:
            raise TypeError(f"Position {position} of the batch: {error}") from None
        raise


def _in_part(work: Callable[[list[FailureData]], Result], tuned: bool, part: Sequence[FailureData]) -> Result:
    with programs.tuned(tuned):
        return work(list(part))


def in_parts(
    work: Callable[[list[FailureData]], Result],
    model: Model,
    datasets: Sequence[FailureData],
    *,
    tuned: bool | None = None,
    executor: Any = None,
    progress: bool | None = False,
) -> list[Result]:
    """`work(part)` for each part of a batch. Unless `tuned` says, tuned programs are used where they repay."""
    chart_of(model)  # a function that is no model is refused here, once
    if tuned is None:
        middle = len(datasets) // 2
        tuned = programs.is_tuned() or len(datasets) * len(datasets[middle].points) > _POINTS_WORTH_TUNING
    return distribute(partial(_in_part, work, tuned), cut(datasets), executor, model.name, progress)


def solve_many(
    model: Model,
    datasets: Sequence[FailureData],
    squares: bool = False,
    *,
    likely: Solution | None = None,
    **options: Any,
) -> Solution:
    """`solve`, with the options of `in_parts`."""
    return Solution.joined(in_parts(partial(solve, model, squares=squares, likely=likely), model, datasets, **options))
