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
    """The failures found, and a fan of the count to come in the time `ahead` (half the test). `change` marks a time."""
    if not isinstance(coming, Forecast):
        raise TypeError("plot.forecast takes the result of jaxsrgm.forecast(data).")
    data, tail = coming.data, (1 - check_level(level)) / 2
    ahead = data.end / 2 if ahead is None else float(check_amounts(ahead, "ahead", positive=True))
    ax, times = over_time(ax, data, "Failures found, and those to come", "failures"), ahead * np.linspace(0, 1, 21)
    fan = data.n_failures + np.asarray(coming.quantile(np.array([tail, 0.25, 0.5, 0.75, 1 - tail])[:, None], times))
    x = positions(data, data.end + times)
    steps(ax, data)
    ax.plot(x, fan[2], "--", color=MODEL, label="median forecast")
    for lower, upper, share, shade in ((1, 3, 50, 0.3), (0, 4, 100 * level, 0.16)):
        ax.fill_between(
            x, fan[lower], np.minimum(fan[upper], 1e300), color=MODEL, alpha=shade, lw=0, label=f"{share:g}% range"
        )
    if change is not None:
        mark_change(ax, data, change)
    ax.set_ylim(0, 1.05 * min(fan[4, -1], 3 * fan[2, -1]))
    ax.legend(loc="upper left")
    return ax


def backtest(past: Backtest, ax: Axes | None = None) -> Axes:
    """Each earlier forecast's 95% range, at the time that it was for, beside the count that then came."""
    if not isinstance(past, Backtest):
        raise TypeError("plot.backtest takes the result of jaxsrgm.backtest(data).")
    data, ax = past.data, over_time(ax, past.data, "Earlier forecasts against what came", "failures")
    steps(ax, data)
    labels = {"held": "95% range that held", "missed": "95% range that missed"}
    for now, ahead, _, median, lower, upper, held, _ in past.rows:
        x, start = positions(data, np.array([now, now + ahead])), data.found_by(now)
        ax.plot(x, [start, start + median], color=INK, lw=0.6, alpha=0.35)
        label = labels.pop("held" if held else "missed", None)
        ax.plot(x[[1, 1]], start + np.array([lower, upper]), "_-", color=MODEL if held else MARK, lw=1.8, label=label)
    ax.set_ylim(0, min(ax.get_ylim()[1], 2.5 * data.n_failures))
    ax.legend(loc="upper left")
    return ax
