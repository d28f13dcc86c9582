"""What has changed since an earlier day, and whether the forecast of that day allowed for it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.errors import if_possible
from .replay import History, Outcome, Replay, tails
from .shipping import Shipping


class Since(NamedTuple):
    """`probability` is that of today's targets, as it was judged `elapsed` ago."""

    elapsed: float
    probability: float | None
    found: Outcome
    open_then: int | None = None
    closed: Outcome | None = None
    rejected: int = 0  # those of the closed that turned out to be duplicates or invalid


def since(history: History, time: float, ship: Shipping | None, level: float) -> Since:
    """Compare today's data with their replay."""
    data = history.data
    then = history.replay(time)
    elapsed = data.end - then.time
    known = round(float(data.found_by(then.time))) if then.data.n_failures else 0
    found = Outcome(data.n_failures - known)
    if then.forecast is not None:
        found = Outcome.of(found.actual, then.forecast.quantile(tails(level), elapsed))
    probability = None if ship is None or ship.deadline is None else then.chance(data.end + ship.deadline, ship.goals)
    if data.n_open is None or then.data.n_open is None:
        return Since(elapsed, probability, found)
    closed = _closed(then, then.data.n_open + found.actual - data.n_open, elapsed, level)
    return Since(elapsed, probability, found, then.data.n_open, closed, then.data.n_failures - known)


def _closed(then: Replay, actual: int, elapsed: float, level: float) -> Outcome:
    coming = then.forecast
    if coming is None or (backlog := if_possible(lambda: coming.open)) is None:
        return Outcome(actual)
    counts = backlog.counts(elapsed)
    return Outcome.of(
        actual, np.quantile(backlog.now + counts.arrived - counts.open, tails(level), method="inverted_cdf")
    )
