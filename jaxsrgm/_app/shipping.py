"""The open defects, and whether all the targets will hold together by the deadline."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._forecast.forecast import Forecast
from .._forecast.goals import first_time
from .._results.display import round_number
from .clock import Clock
from .field import InField
from .questions import Asked

SURE = 0.9  # the probability that counts as making it, unless the gate sets another


class Movement(NamedTuple):
    """The defects open `now`, those found and closed in the last `stretch`, and the forecast of those open `ahead`."""

    now: int
    stretch: float
    found: int
    closed: int
    ahead: float
    median: float
    lower: float
    upper: float


class Effort(NamedTuple):
    """Fixes per unit of time until the deadline: those that meet the target with the `chance`, and the recent pace."""

    chance: float
    needed: float
    recent: float


class Shipping(NamedTuple):
    """All the targets together. Times count from the end of the data."""

    goals: dict[str, Any]  # the keywords of `Forecast.prob_of_targets`
    even: float  # when those that depend on the time are as likely as not to hold
    sure: float  # and when that is 90% sure
    deadline: float | None = None
    probability: float | None = None  # that they hold at the deadline
    without_open: float | None = None  # that all but the target for open defects do
    effort: Effort | None = None  # if the target for open defects is likely to be missed
    gate: float | None = None
    is_in_doubt: bool = False  # whether a doubt stands that the user has not accepted

    @property
    def timed_goals(self) -> dict[str, Any]:
        """The goals that depend on the time, which are all but the target for the field."""
        return {kind: value for kind, value in self.goals.items() if kind not in ("field", "within")}

    @property
    def passed(self) -> bool | None:
        """Whether the probability reaches the gate, with nothing in doubt; None if there is no gate."""
        if self.gate is None or self.probability is None:
            return None
        return self.probability >= self.gate and not self.is_in_doubt


def _recent(clock: Clock) -> tuple[float, int, int]:
    """The last stretch of the data, about four weeks or a tenth, with the defects found and closed in it."""
    data = clock.data
    month = 4 * (clock.week or np.inf)
    start = data.end - (month if data.end / 40 < month < data.end / 2 else round_number(data.end / 10))
    if data.counts is not None:
        start = float(data.starts[np.abs(data.starts - start).argmin()])
    found, closed = (round(float(np.diff(by([start, data.end]))[0])) for by in (data.found_by, data.closed_by))
    return data.end - start, found, closed


def movement(coming: Forecast, clock: Clock, ahead: float, level: float) -> Movement:
    """How the number of open defects is moving. Raises DataError if the data do not tell."""
    median, lower, upper = np.ravel(coming.open.quantile([0.5, (1 - level) / 2, (1 + level) / 2], ahead)).tolist()
    return Movement(coming.open.now, *_recent(clock), ahead, median, lower, upper)


def _effort(coming: Forecast, clock: Clock, target: int, deadline: float, chance: float) -> Effort | None:
    """The team must close what is open and what will come, all but the target."""
    if not deadline or coming.open.prob_at_most(target, deadline) >= chance:
        return None
    arriving = np.quantile(coming.open.counts(deadline).arrived, chance, method="inverted_cdf")
    stretch, _, closed = _recent(clock)
    return Effort(chance, float(coming.open.now + arriving - target) / deadline, closed / stretch)


def _deadline(clock: Clock, asked: Asked, field: InField | None) -> float | None:
    """The time until the targets must hold. By default it is the planned ship date."""
    if asked.deadline is not None:
        return clock.until(asked.deadline)
    if field is not None and field.target is not None:
        return max(field.lead, 0.0)
    one_day = (clock.week or 0.0) / 7  # a ship date is the start of its day, and the data may end later on that day
    if field is not None and field.lead >= -one_day:
        return max(field.lead, 0.0)
    if asked.gate is not None:
        raise ValueError("--gate needs --deadline, as this release has no ship date ahead.")
    return None


def shipping(coming: Forecast, clock: Clock, asked: Asked, field: InField | None) -> Shipping | None:
    """Judges all the targets together. Returns None unless they have a deadline, or one is for open defects."""
    given = {"open": asked.target_open, "intensity": asked.target_intensity, "reliability": asked.target_reliability}
    goals: dict[str, Any] = {kind: value for kind, value in given.items() if value is not None}
    deadline = _deadline(clock, asked, field) if goals or asked.target_field is not None else None
    if asked.target_open is None and deadline is None:
        return None
    if "reliability" in goals:
        goals["mission"] = asked.mission

    # The waits leave out the target for the field. The data cannot show what shipping later would do to it.
    # They start at a planned ship date, because a target that holds before the rise at shipping may not last.
    start = min(max(field.lead, 0.0), deadline) if field is not None and deadline is not None else 0.0

    def chance_after_start(extra: float) -> float:
        return coming.prob_of_targets(start + extra, **goals)

    even, sure = (start + first_time(chance_after_start, chance, clock.life) for chance in (0.5, SURE))
    if field is not None and field.target is not None:
        goals = goals | {"field": field.target, "within": field.within}
    found = Shipping(goals, even, sure)
    if deadline is None:
        return found
    chance_at: Callable[..., float] = partial(coming.prob_of_targets, **goals)
    found = found._replace(deadline=deadline, probability=chance_at(deadline), gate=asked.gate)
    if asked.target_open is None:
        return found
    return found._replace(
        without_open=chance_at(deadline, open=None),
        effort=_effort(coming, clock, asked.target_open, deadline, asked.gate or SURE),
    )
