"""Failure times on the clock that suits a model, and reduced to their sufficient statistics. See `Coordinates`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.container import FailureData
from .._support.traces import namespace
from .points import Pack, end_to_end
from .process import END
from .terms import STAND_INS, TIMES, WINDOWS

_TWO = np.array(2)
_WORTH_REDUCING = 30  # with fewer failure times than this, reducing them takes longer than summing over them


def on_clock(data: Pack, clock: str, sufficient: str | None) -> Pack:
    """The data with the same likelihood, but their failure times on another clock.

    Where a few statistics are sufficient, each data set becomes two times that have the same ones.
    """
    if data.terms is WINDOWS and sufficient and len(data.n) == 1:
        return _fewer_in_windows(data, clock, sufficient)
    if data.terms is not TIMES or (clock == "plain" and not sufficient):
        return data
    xp = namespace(data.buffer)

    def mean(values: np.ndarray) -> np.ndarray:
        if data.in_use is not None:
            return xp.where(data.in_use, values, 0.0).sum() / data.n
        return np.add.reduceat(values, data.offset) / data.n

    times = data.buffer[0]
    centre = data.centre
    constant = data.constant  # it takes up the Jacobian of the clock
    if clock == "log":
        times = xp.log(times)
        centre = mean(times)
        constant = constant - data.n * centre
    elif clock == "square":
        constant = constant + data.n * mean(xp.log(2 * times))
        times = times * times
        centre = mean(times)
    if not sufficient:
        return data._replace(buffer=times[None], constant=constant)
    first = second = centre
    if sufficient == "variance":
        centre_of_point = centre if len(centre) == 1 else centre.repeat(data.length)
        deviation = xp.sqrt(mean((times - centre_of_point) ** 2))
        first = centre - deviation
        second = centre + deviation
    elif sufficient == "geometric":
        shortfall = xp.minimum(2 * (mean(xp.log(times)) - xp.log(centre)), 0.0)
        wider = 1 + xp.sqrt(-xp.expm1(shortfall))
        first = centre * xp.exp(shortfall) / wider
        second = centre * wider
    pairs = xp.array([first, second]).T.ravel()
    return _stand_ins(pairs, data.n, data.context, constant, data.centre)


def _fewer_in_windows(data: Pack, clock: str, sufficient: str) -> Pack:
    """Reduce the failure times of one data set in windows, such as a fleet. Its stand-ins stay on the plain clock."""
    exact = data.values_of("watched") == 0
    times = data.buffer[0, exact]
    if len(times) < _WORTH_REDUCING:
        return data
    n = np.array([float(len(times))])
    centre = times.sum() / n
    alone = Pack(TIMES, times[None], data.offset, n.astype(int), n, data.context, 0 * n, centre)
    reduced = on_clock(alone, clock, sufficient)
    pair = reduced.buffer[0]
    log_slopes = np.zeros(2)  # of the clock, at the pair
    if clock == "log":
        pair, log_slopes = np.exp(pair), -pair
    elif clock == "square":
        pair, log_slopes = np.sqrt(pair), np.log(4 * np.abs(pair)) / 2
    if not (pair > 0).all():
        return data
    buffer = np.hstack([data.buffer[:, ~exact], [pair, pair, n.repeat(2) / 2, np.zeros(2)]])
    constant = data.constant + reduced.constant - n * log_slopes.mean()
    return data._replace(buffer=buffer, length=np.array([buffer.shape[1]]), constant=constant)


def mean_times(datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    """`on_clock` where the plain mean is sufficient, as for Goel-Okumoto. It passes over the times only once."""
    times, offset, length = end_to_end(datasets)
    end = context[:, END]
    n = length.astype(float)
    centre = np.add.reduceat(times, offset) / (n * end)
    return _stand_ins(centre.repeat(2), n, context, -n * np.log(end), centre)


def _stand_ins(pairs: np.ndarray, n: np.ndarray, context: np.ndarray, constant: np.ndarray, centre: np.ndarray) -> Pack:
    return Pack(STAND_INS, pairs[None], np.arange(0, len(pairs), 2), _TWO.repeat(len(n)), n, context, constant, centre)
