"""Compiling ahead. The solver of a long formula takes a second or two to compile, and leaves a core idle."""

import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.process import END
from .._runtime import programs, threads
from . import limits, pointwise
from .chart import Chart

# A curve that levels off seldom gets past the screening for the other limits.
_USUAL_LIMITS = ("goel-okumoto", "musa-okumoto", "cox-lewis")


@contextmanager
def compiling_ahead(chart: Chart, data: Pack) -> Iterator[None]:
    """Goes around a search. It acts only in a long formula's first fit, and not in a batch, which uses all cores."""
    if chart.programs or not chart.needs_many_starts or not chart.facts.plain_poisson or programs.is_tuned():
        yield
        return
    has_ended = threading.Event()
    threads.on_spare_core(_likely_work(chart, data, has_ended))
    try:
        yield
    finally:
        has_ended.set()


def _likely_work(chart: Chart, data: Pack, has_ended: threading.Event) -> Iterator[Callable[[], object]]:
    """Calls that compile what the search, until it `has_ended`, and then the first questions will probably need."""
    z, context = np.full((1, len(chart.facts.names)), 0.5), data.context[:1]

    def of_time(function: pointwise.Function, order: int) -> Callable[[], object]:
        return partial(pointwise.apply, chart, function, z, context, context[:, END], order=order)

    charts = {name: limits.limit_chart(index) for index, name in enumerate(limits.LIMITS)}
    for_search: list[Callable[[], object]] = [
        of_time(pointwise.intensity, 0),
        of_time(pointwise.mean, 0),
        *(partial(limits.tabulated_shapes, limit) for limit in charts.values()),
        *(partial(limits.fit_of, charts[name], data) for name in _USUAL_LIMITS),
    ]
    yield from itertools.takewhile(lambda _: not has_ended.is_set(), for_search)
    yield of_time(pointwise.mean, 2)
    yield partial(pointwise.apply, chart, pointwise.params, z, context, order=1)
    yield of_time(pointwise.intensity, 2)
