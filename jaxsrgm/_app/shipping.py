"""The open defects, and whether all the targets will hold together by the deadline."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._forecast.forecast import Forecast
from .._forecast.goals import first_time
from .._results.display import round_number
from .._support.lazy import cached_property
from .clock import Clock
from .field import InField
from .questions import Asked
from .replay import tails

SURE = 0.9  # the probability that counts as making it, unless the gate sets another
EVEN = 0.5
_KEYWORDS = {  # of `Forecast.prob_of_targets`, for each kind of target
    "open": ("open",),
    "intensity": ("intensity",),
    "reliability": ("reliability", "mission"),
    "field": ("field", "within"),
}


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


class Waits(NamedTuple):
    """The times until the targets that depend on the time hold with a chance of 50%, and of 90%."""

    even: float
    sure: float


@dataclass(frozen=True)
class Shipping:
    """All the targets together. Times count from the end of the data."""

    forecast: Forecast
    goals: dict[str, Any]  # the keywords of `Forecast.prob_of_targets`
    deadline: float | None
    gate: float | None
    life: float
    # The waits start at a planned ship date, because a target that holds before the rise at shipping may not last.
    earliest: float

    @property
    def kinds(self) -> list[str]:
        """The kinds of target that were given."""
        return [kind for kind in _KEYWORDS if kind in self.goals]

    @property
    def timed_kinds(self) -> list[str]:
        """Those that depend on the time. The data cannot show what shipping later would do to the field."""
        return [kind for kind in self.kinds if kind != "field"]

    def chance(self, kinds: list[str], ahead: float | None = None) -> float:
        """That these targets hold together, by default at the deadline."""
        goals = {keyword: self.goals[keyword] for kind in kinds for keyword in _KEYWORDS[kind]}
        return self.forecast.prob_of_targets(self.deadline or 0.0 if ahead is None else ahead, **goals)

    @cached_property
    def probability(self) -> float | None:
        """That all the targets hold at the deadline."""
        return None if self.deadline is None else self.chance(self.kinds)

    @cached_property
    def chances(self) -> dict[str, float]:
        """Each target's own probability at the deadline."""
        return {} if self.deadline is None else {kind: self.chance([kind]) for kind in self.kinds}

    @cached_property
    def waits(self) -> Waits:
        def after_earliest(extra: float) -> float:
            return self.chance(self.timed_kinds, self.earliest + extra)

        return Waits(*(self.earliest + first_time(after_earliest, chance, self.life) for chance in (EVEN, SURE)))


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
    median, lower, upper = np.ravel(coming.open.quantile(tails(level), ahead)).tolist()
    return Movement(coming.open.now, *_recent(clock), ahead, median, lower, upper)


def effort(ship: Shipping, clock: Clock) -> Effort | None:
    """If the target for open defects may be missed: the team must close what is open and what will come, all but it."""
    chance = ship.gate or SURE
    if not ship.deadline or ship.chances.get("open", 1.0) >= chance:
        return None
    backlog = ship.forecast.open
    arriving = np.quantile(backlog.counts(ship.deadline).arrived, chance, method="inverted_cdf")
    stretch, _, closed = _recent(clock)
    return Effort(chance, float(backlog.now + arriving - ship.goals["open"]) / ship.deadline, closed / stretch)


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
    if "open" in goals:
        _ = coming.open  # which says what the data lack, before any part of the answer is shown
    if "reliability" in goals:
        goals["mission"] = asked.mission
    if field is not None and field.target is not None:
        goals |= {"field": field.target, "within": field.within}
    earliest = min(max(field.lead, 0.0), deadline) if field is not None and deadline is not None else 0.0
    return Shipping(coming, goals, deadline, asked.gate, clock.life, earliest)
