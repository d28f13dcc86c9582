"""Data sets laid end to end, and the running of lanes over them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._data import FailureData
from .._likelihood import log_factorials
from ..models._chart import Chart
from ..models._closed_charts import ClosedChart, env_of
from ..models._model import Model
from . import kernel, programs


class Pack(NamedTuple):
    """Data sets of one kind, none empty, with times as shares of each one's T."""

    kind: str
    buffer: np.ndarray  # [rows of a point, points]
    offset: np.ndarray
    length: np.ndarray
    n: np.ndarray
    env: np.ndarray
    constant: np.ndarray  # the part of the log-likelihood that no parameter changes
    centre: np.ndarray  # the mean failure time

    def take(self, rows: np.ndarray) -> Pack:
        """Some of the data sets."""
        length = self.length[rows]
        offset = np.cumsum(length) - length
        buffer = self.buffer[:, np.repeat(self.offset[rows] - offset, length) + np.arange(length.sum())]
        return Pack(self.kind, buffer, offset, length, *(column[rows] for column in self[4:]))


def pack(model: Model, datasets: Sequence[FailureData], kind: str) -> Pack:
    """Lay out data sets for the objective `kind`."""
    points = [data.points for data in datasets]
    end, n = np.array([data.end for data in datasets]), np.array([data.n_failures for data in datasets], float)
    length = np.array(list(map(len, points)))
    offset = length.cumsum() - length
    s = np.concatenate(points)
    s /= end.repeat(length)
    env = env_of(model, end)
    if kind == "times":
        return Pack(kind, s[None], offset, length, n, env, -n * np.log(end), np.add.reduceat(s, offset) / n)
    counts = np.concatenate([np.ones(d.n_failures) if d.counts is None else d.counts for d in datasets]).astype(float)
    start = np.concatenate([[0.0], s[:-1]])
    start[offset] = 0.0
    centre = np.add.reduceat(counts * (s + start) / 2, offset) / n
    if kind == "squares":
        totals = np.cumsum(counts) - (np.cumsum(n) - n).repeat(length)
        return Pack(kind, np.stack([s, totals]), offset, length, n, env, np.zeros(len(n)), centre)
    constant = -np.add.reduceat(log_factorials(counts), offset)
    length = np.add.reduceat((counts > 0).astype(int), offset)
    return Pack(
        kind, np.stack([s, start, counts])[:, counts > 0], length.cumsum() - length, length, n, env, constant, centre
    )


def clocked(chart: Chart, data: Pack) -> Pack:
    """Failure times in the form that is cheapest for a built-in chart, with the same likelihood.

    Where a few statistics are sufficient, each data set becomes two times that have the same ones.
    """
    if data.kind != "times" or not isinstance(chart, ClosedChart):
        return data

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, data.offset) / data.n

    times, constant, centre = data.buffer[0], data.constant, data.centre
    if chart.clock == "log":
        times = np.log(times)
        constant = constant - data.n * (centre := mean(times))
    elif chart.clock == "square":
        constant, times = constant + data.n * mean(np.log(2 * times)), times * times
        centre = mean(times)
    if not chart.sufficient:
        return Pack("clocked", times[None], data.offset, data.length, data.n, data.env, constant, data.centre)
    pair = centre.repeat(2)
    if chart.sufficient == "variance":
        spread = np.sqrt(mean((times - centre.repeat(data.length)) ** 2))
        pair[::2], pair[1::2] = centre - spread, centre + spread
    elif chart.sufficient == "geometric":
        shortfall = np.minimum(2 * mean(np.log(times / centre.repeat(data.length))), 0.0)
        wider = 1 + np.sqrt(-np.expm1(shortfall))
        pair[::2], pair[1::2] = centre * np.exp(shortfall) / wider, centre * wider
    return Pack(
        "summary", pair[None], np.arange(0, len(pair), 2), 0 * data.length + 2, data.n, data.env, constant, data.centre
    )


class Lanes(NamedTuple):
    """Where each lane ended, with the objective's derivatives there."""

    value: np.ndarray
    x: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    regular: np.ndarray | None = None  # 1 where the end is plainly an interior minimum


def run(chart: Chart, data: Pack, rows: np.ndarray, x: np.ndarray, steps: int, held: np.ndarray | None = None) -> Lanes:
    """Minimise from x [lane, coordinate] on the data sets `rows`, which must not fall. One step only evaluates.

    Coordinates marked in `held` stay where they start.
    """
    k, first = x.shape[1], kernel.HEAD + chart.n_env
    lower, upper = chart.box(k)
    table = np.empty((len(rows), first + 3 * k))
    table[:, kernel.OFFSET], table[:, kernel.LENGTH] = data.offset[rows], data.length[rows]
    table[:, kernel.FAILURES], table[:, kernel.STEPS], table[:, kernel.HEAD : first] = (
        data.n[rows],
        steps,
        data.env[rows],
    )
    table[:, first : first + k] = x
    table[:, first + k : first + 2 * k] = lower if held is None else np.where(held, x, lower)
    table[:, first + 2 * k :] = upper if held is None else np.where(held, x, upper)
    parts = list(_calls(chart, data, table))
    out = parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, 2 + 2 * k + k * k)), *parts])
    hessian = out[:, 1 + 2 * k : -1].reshape(len(out), k, k)
    return Lanes(out[:, 0], out[:, 1 : 1 + k], out[:, 1 + k : 1 + 2 * k], hessian, out[:, -1] if held is None else None)


def _calls(chart: Chart, data: Pack, table: np.ndarray) -> Iterator[np.ndarray]:
    """Feed the kernel one buffer of data at a time."""
    device, usual = programs.devices()[0], programs.is_tuned()
    stops, i = table[:, kernel.OFFSET] + table[:, kernel.LENGTH], 0
    while i < len(stops):
        base, length = int(table[i, kernel.OFFSET]), int(table[i, kernel.LENGTH])
        shape = kernel.layout(device.platform, data.kind, length, usual)
        shapes = kernel.signature(chart, data.kind, shape)
        count = int(stops[i : i + shape.lanes].searchsorted(base + shape.capacity, "right"))
        used = int(stops[i + count - 1]) - base
        buffer, lanes = np.empty(shapes[0]), np.zeros(shapes[1])
        buffer[:, :used], lanes[:count] = data.buffer[:, base : base + used], table[i : i + count]
        if base:
            lanes[:count, kernel.OFFSET] -= base
        key, build = ("solve", data.kind, shape), partial(kernel.build, chart, data.kind, shape)
        solve = programs.program(
            chart.programs, chart.cache_name, key, build, shapes, device, usual or length > kernel.LONG
        )
        yield solve(buffer, lanes)[:count].copy()
        i += count


def in_full(chart: Chart, data: Pack, rows: np.ndarray | slice, level: np.ndarray, lanes: Lanes) -> Lanes:
    """Minus the log-likelihood over all of z, given log m(T) and the concentrated objective at x."""
    if data.kind == "squares":
        return lanes
    value = lanes.value - data.constant[rows]
    if not chart.scaled:
        return lanes._replace(value=value)
    n, mean, size = data.n[rows], np.exp(level), chart.k + 1
    z, gradient, hessian = np.empty((len(n), size)), np.empty((len(n), size)), np.zeros((len(n), size, size))
    z[:, 0], gradient[:, 0], hessian[:, 0, 0] = level, mean - n, mean
    z[:, 1:], gradient[:, 1:], hessian[:, 1:, 1:] = lanes[1:4]
    return Lanes(value + mean - n * level, z, gradient, hessian)


def evaluate(chart: Chart, data: Pack, rows: np.ndarray, z: np.ndarray) -> Lanes:
    """Minus the log-likelihood and its derivatives at z."""
    return in_full(chart, data, rows, z[:, 0], run(chart, data, rows, z[:, int(chart.scaled) :], 1))
