"""The forecast that would have been made at an earlier time, and how it compares with what came."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._data.container import SECONDS, FailureData, refuse_windows
from .._forecast.forecast import Forecast, forecast
from .._forecast.releases.earlier import as_they_stood
from .._models.definition.model import Model
from .._support.errors import if_possible


def tails(level: float) -> list[float]:
    """The probabilities of the median and of the ends of a range."""
    return [0.5, (1 - level) / 2, (1 + level) / 2]


class Outcome(NamedTuple):
    """A count beside its forecast, which is NaN if none could have been made."""

    actual: int
    median: float = np.nan
    lower: float = np.nan
    upper: float = np.nan

    @classmethod
    def of(cls, actual: float, quantiles: ArrayLike) -> Outcome:
        return cls(round(actual), *np.ravel(quantiles).tolist())

    @property
    def held(self) -> bool | None:
        """Whether the count is within the range."""
        return None if np.isnan(self.median) else self.lower <= self.actual <= self.upper


class Replay(NamedTuple):
    """A release as it stood at a `time` on today's clock, and its forecast then, if one could have been made."""

    time: float
    data: FailureData
    forecast: Forecast | None

    def chance(self, when: float, goals: dict[str, Any]) -> float | None:
        """That of meeting targets at a time on today's clock."""
        if (coming := self.forecast) is None:
            return None
        return if_possible(lambda: coming.prob_of_targets(when - self.time, **goals))


class History(NamedTuple):
    """All that a forecast is made from."""

    data: FailureData
    earlier: list[FailureData]
    shapes: list[Model] | None

    def replay(self, time: float) -> Replay:
        """The forecast from what was known at a time. Counts go back to the last end of an interval."""
        data = self.data
        refuse_windows(data, "a replay", "what came in a pause is not known")
        if data.n_failures and time >= data.points[0]:
            then = data.until(time)
            time = then.end
        else:
            then = _before_any_report(data, time)
        earlier = as_they_stood(self.earlier, data, time)
        return Replay(time, then, if_possible(lambda: forecast(then, self.shapes, earlier=earlier)))


def _before_any_report(data: FailureData, time: float) -> FailureData:
    """The release as the reader would have made it then. Its clock starts a day before that time."""
    length = SECONDS["days"] / SECONDS[data.unit] if data.unit in SECONDS else 1.0
    start = time - length
    shipped = None if data.shipped is None else data.shipped - start
    closed: list[float] | None = None if data.closed is None else []
    empty = FailureData.from_times([], end=length, unit=data.unit, closed=closed, shipped=shipped)
    return replace(empty, origin=data.date(start))
