"""Compiling ahead. The solver of a long formula takes a second or two to compile, and leaves a core idle."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.process import END
from .._runtime import programs
from . import limits, pointwise
from .chart import Chart

# A curve that levels off seldom gets past the screening for the other limits.
_USUAL_LIMITS = ("goel-okumoto", "musa-okumoto", "cox-lewis")


def is_slow_to_start(chart: Chart) -> bool:
    """Whether this is the first fit of such a formula, and not one of a batch, which has its own use for the cores."""
    return not chart.programs and chart.needs_many_starts and chart.facts.plain_poisson and not programs.is_tuned()


def likely_work(chart: Chart, data: Pack) -> Iterator[Callable[[], object]]:
    """Calls that compile what the fit, and then its first questions, will probably need."""
    z, context = np.full((1, len(chart.facts.names)), 0.5), data.context[:1]

    def of_time(function: pointwise.Function, order: int) -> Callable[[], object]:
        return partial(pointwise.apply, chart, function, z, context, context[:, END], order=order)

    yield of_time(pointwise.intensity, 0)
    yield of_time(pointwise.mean, 0)
    for index in range(len(limits.LIMITS)):
        yield partial(limits.tabulated_shapes, limits.limit_chart(index))
    for index, name in enumerate(limits.LIMITS):
        if name in _USUAL_LIMITS:
            yield partial(limits.fit_of, limits.limit_chart(index), data)
    yield of_time(pointwise.mean, 2)
    yield partial(pointwise.apply, chart, pointwise.params, z, context, order=1)
    yield of_time(pointwise.intensity, 2)
