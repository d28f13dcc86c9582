"""Cutting a batch into tasks and solving them."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._data.container import FailureData, as_data
from .._models.definition.model import Model
from .._runtime import programs, threads
from .._runtime.executors import distribute
from .charts.lookup import chart_of
from .minimiser import newton
from .solution import Solution
from .solve import solve

# A task's size is bounded, so that its arrays stay small and Ctrl-C is noticed soon.
_MOST_SETS = 2048
_MOST_POINTS = 2**18
_FEWEST_SETS = 32  # a batch is not cut finer than this just to occupy every core
_POINTS_WORTH_TUNING = 1e5  # a batch with more points than this repays the time to compile a tuned program


def cut(datasets: Any) -> list[Sequence[FailureData]]:
    """Consecutive parts of bounded size. Simulated data stay unmade, to be made where they are fitted."""
    count = len(datasets)
    # An accelerator takes as long for a few data sets as for thousands, so its work is not shared among the cores.
    workers = max(threads.cores() if programs.on_cpu() else 1, len(programs.devices()))
    most_sets = min(_MOST_SETS, max(_FEWEST_SETS, math.ceil(count / workers)))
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
        middle = len(datasets) // 2
        tuned = programs.is_tuned() or len(datasets) * len(datasets[middle].points) > _POINTS_WORTH_TUNING
    solve_part = partial(_solve_part, model, squares, tuned, likely)
    return Solution.joined(distribute(solve_part, cut(datasets), executor, model.name, progress))
