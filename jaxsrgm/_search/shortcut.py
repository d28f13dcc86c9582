"""One fit of a model for which the mean failure time is sufficient, such as Goel-Okumoto, with the least Python.

The solver needs a microsecond for it, and the arrays of the general path need thirty. So the same program gets the
same numbers as scalars here. If the program does not find a clear maximum, the general path starts again.
"""

import functools
from collections.abc import Callable

import numpy as np

from .._data.container import FailureData
from .._likelihood.terms import STAND_INS
from .._runtime import lanes, programs
from . import kernel
from .chart import Chart
from .minimiser import most_steps
from .solution import INTERIOR, Solution

_FIRST = np.zeros(1, int)


def solve_by_mean(chart: Chart, data: FailureData) -> Solution | None:
    """The fit of plain failure times, or None if it needs the general path."""
    if not chart.facts.builtin or not chart.packer.needs_only_mean or not programs.is_plain():
        return None
    n, end = len(data.points), data.end
    centre = np.add.reduceat(data.points, _FIRST).item() / (n * end)  # in the order in which a batch is summed
    if (start := chart.starts.only_guess(centre)) is None:
        return None
    lane = kernel.lane_of(length=2, steps=most_steps(chart), n=n, constant=-n * np.log(end), start=start, end=end)
    found = Solution(_solver(chart)([centre, centre], lane), len(chart.facts.names))
    return found if found.outcome[0] == INTERIOR else None


@functools.cache
def _solver(chart: Chart) -> Callable[[list[float], list[float]], np.ndarray]:
    return lanes.for_one_lane(chart, (kernel.build, chart, STAND_INS, False), STAND_INS.width)
