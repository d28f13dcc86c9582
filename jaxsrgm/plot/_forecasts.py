"""Plots of forecasts, and of how they did."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._forecast.backtest import Backtest
from .._forecast.forecast import Forecast
from .._support.errors import check_amounts, check_level
from ._canvas import INK, MARK, MODEL, mark_change, over_time, positions, steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forecast(
    coming: Forecast,
    ax: Axes | None = None,
    *,
    ahead: float | None = None,
    level: float = 0.95,
    change: float | None = None,
) -> Axes:
    """The failures found, and a fan of the count to come.

    Parameters
    ----------
    coming
        The result of `jaxsrgm.forecast`.
    ax
        The axes to draw on; by default new ones.
    ahead
        How far the fan reaches from the end of the data. By default that is half the test, or past a planned ship date.
    level
        The probability of the outer fan.
    change
        A time to mark as that of a change.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    if not isinstance(coming, Forecast):
        raise TypeError("plot.forecast takes the result of jaxsrgm.forecast(data).")
    data, tail = coming.data, (1 - check_level(level)) / 2
    if ahead is None:
        ahead = max(data.end / 2, 0.0 if data.shipped is None else 2 * (data.shipped - data.end))
    ahead = float(check_amounts(ahead, "ahead", positive=True))
    ax = over_time(ax, data, "Failures found, and those to come", "failures")
    times = ahead * np.linspace(0, 1, 21)
    fan = data.n_failures + np.asarray(coming.quantile(np.array([tail, 0.25, 0.5, 0.75, 1 - tail])[:, None], times))
    x = positions(data, data.end + times)
    steps(ax, data)
    ax.plot(x, fan[2], "--", color=MODEL, label="median forecast")
    for lower, upper, share, shade in ((1, 3, 50, 0.3), (0, 4, 100 * level, 0.16)):
        ax.fill_between(
            x, fan[lower], np.minimum(fan[upper], 1e300), color=MODEL, alpha=shade, lw=0, label=f"{share:g}% range"
        )
    if data.shipped is not None and 0 <= data.shipped <= data.end + ahead:
        ax.axvline(positions(data, np.array([data.shipped]))[0], color=INK, ls="-.", lw=0.8, label="ship date")
    if change is not None:
        mark_change(ax, data, change)
    ax.set_ylim(0, 1.05 * max(min(fan[4, -1], 3 * fan[2, -1]), 1.0))
    ax.legend(loc="upper left")
    return ax


def backtest(past: Backtest, ax: Axes | None = None) -> Axes:
    """Each earlier forecast's 95% range, at the time that it was for, beside the count that then came.

    Parameters
    ----------
    past
        The result of `jaxsrgm.backtest`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    if not isinstance(past, Backtest):
        raise TypeError("plot.backtest takes the result of jaxsrgm.backtest(data).")
    data = past.data
    ax = over_time(ax, past.data, "Earlier forecasts against what came", "failures")
    steps(ax, data)
    labels = {"held": "95% range that held", "missed": "95% range that missed"}
    for now, ahead, _, median, lower, upper, held, _ in past.rows:
        x = positions(data, np.array([now, now + ahead]))
        start = data.found_by(now)
        ax.plot(x, [start, start + median], color=INK, lw=0.6, alpha=0.35)
        label = labels.pop("held" if held else "missed", None)
        ax.plot(x[[1, 1]], start + np.array([lower, upper]), "_-", color=MODEL if held else MARK, lw=1.8, label=label)
    ax.set_ylim(0, min(ax.get_ylim()[1], 2.5 * data.n_failures))
    ax.legend(loc="upper left")
    return ax


def backlog(
    coming: Forecast,
    ax: Axes | None = None,
    *,
    ahead: float | None = None,
    level: float = 0.95,
    target: int | None = None,
    deadline: float | None = None,
    only_open: bool = False,
) -> Axes:
    """Draw the defects found, closed and open, each with the fan of its forecast.

    Parameters
    ----------
    coming
        A forecast of data that say when defects were closed.
    ax
        The axes to draw on; by default new ones.
    ahead
        How far the fans reach from the end of the data; by default half the test.
    level
        The probability of the fans.
    target
        A number of open defects to mark.
    deadline
        A time from the end of the data to mark.
    only_open
        Whether to leave out the running totals, which would dwarf a small backlog.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    DataError
        If the data do not say when defects were closed.
    """
    if not isinstance(coming, Forecast):
        raise TypeError("plot.backlog takes the result of jaxsrgm.forecast(data).")
    data, tail = coming.data, (1 - check_level(level)) / 2
    ahead = data.end / 2 if ahead is None else float(check_amounts(ahead, "ahead", positive=True))
    times = ahead * np.linspace(0, 1, 16) ** 1.5
    still_open, arrived = np.array([coming.open.counts(t) for t in times.tolist()]).swapaxes(0, 1)  # [time, future]
    past = np.linspace(0, data.end, 600) if data.counts is None else np.append(0.0, data.points)
    found = data.found_by(past)
    closed = data.closed_by(past) if data.n_failures else found
    lines = {
        "found": (INK, found, data.n_failures + arrived),
        "closed": (MODEL, closed, data.n_failures + arrived - still_open),
        "open": (MARK, np.subtract(found, closed), still_open),
    }
    title = f"Defects found, closed and open, with {100 * level:g}% ranges"
    if only_open:
        lines = {"open": lines["open"]}
        title = f"Open defects, with the {100 * level:g}% range"
    ax = over_time(ax, data, title, "defects")
    x = positions(data, data.end + times)
    for label, (colour, so_far, futures) in lines.items():
        lower, median, upper = np.quantile(futures, [tail, 0.5, 1 - tail], axis=1)
        ax.plot(positions(data, past), so_far, color=colour, lw=1.3, label=label)
        ax.plot(x, median, "--", color=colour, lw=1.1)
        ax.fill_between(x, lower, upper, color=colour, alpha=0.14, lw=0)
    if target is not None:
        ax.plot(x[[0, -1]], [target, target], color="#2b7a3d", lw=1.2, clip_on=False, label="target")
    if deadline is not None:
        ax.axvline(positions(data, np.array([data.end + deadline]))[0], color="#2b7a3d", ls=":", label="deadline")
    if not only_open:
        middle, top = data.n_failures + np.quantile(arrived[-1], [0.5, 1 - tail])
        ax.set_ylim(top=1.05 * max(min(top, 2 * middle), 1))
    ax.set_ylim(bottom=0)
    ax.legend(loc="best" if only_open else "upper left")
    return ax
