"""The clock that an analysis runs on, and how its times are put in words."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from .._data.container import SECONDS, FailureData
from .._results.display import number, round_number, span

_RECENT = 3  # intervals, whose effort gives the recent pace


@dataclass(frozen=True)
class Clock:
    """`data` are those analysed, and `calendar` those read. On the effort clock, `pace` turns effort into time."""

    data: FailureData
    calendar: FailureData
    pace: float | None = None
    planned: bool = False

    @property
    def by_effort(self) -> bool:
        """Whether effort is the clock."""
        return self.pace is not None

    @property
    def life(self) -> float:
        """The length of the test, counted until a planned ship date. Other times are long or short relative to it."""
        return max(self.data.end, self.data.shipped or 0.0)

    def date(self, extra: float) -> datetime | None:
        """The date so much later than the end of the data."""
        return self.calendar.date(self.calendar.end + extra / (self.pace or 1.0))

    @property
    def week(self) -> float | None:
        """A week of the calendar in the time of the analysis, if the unit tells."""
        seconds = SECONDS.get(str(self.calendar.unit))
        return seconds and SECONDS["weeks"] / seconds * (self.pace or 1.0)

    def until(self, deadline: str) -> float:
        """The time from the end of the data to a deadline: a time on the calendar's clock, or the end of a day."""
        calendar = self.calendar
        try:
            extra = float(deadline) - calendar.end
            ended = f"at {span(calendar.end, calendar.unit)}; a deadline counts from the start of testing"
        except ValueError:
            if (last := self.date(0.0)) is None:
                raise ValueError(
                    f"The data have no dates, so give --deadline as a time from the start of testing, not {deadline!r}."
                ) from None
            extra = _seconds_until(deadline, last) / SECONDS[str(calendar.unit)]
            ended = f"on {last:%Y-%m-%d}"
        if not 0 <= extra < np.inf:
            raise ValueError(f"The deadline {deadline} is not ahead of the data, which end {ended}.")
        return extra * (self.pace or 1.0)

    def length(self, time: float | str) -> str:
        """A length of time, with its unit."""
        return span(time, self.data.unit)

    def rate(self, rate: float | str) -> str:
        """A failure rate, with its unit."""
        return f"{number(rate, 3)} per {(self.data.unit or 'time unit').removesuffix('s')}"

    def ahead(self, extra: float, shown: str | None = None, suffix: str = "") -> str:
        """A length of time from the end of the data, with what it comes to on the calendar."""
        parts = []
        if self.pace and 0 < extra < np.inf:
            parts.append(span(round_number(extra / self.pace, 2), self.calendar.unit or "intervals"))
        if extra and (day := self.date(extra)):
            parts.append(f"until {day:%Y-%m-%d}")
        text = self.length(shown or extra) + suffix
        return f"{text} ({', '.join(parts)})" if parts else text

    def moment(self, start: float, stop: float) -> str:
        """A stretch of the past: a week's number, a date, or a time."""
        data = self.data
        unit = (self.data.unit or "").removesuffix("s")
        if data.origin is not None:
            return f"about {data.date((start + stop) / 2):%Y-%m-%d}"
        if data.counts is not None and stop - start == 1 and stop.is_integer() and not self.by_effort:
            return f"{unit or 'interval'} {stop:.0f}"
        return f"about {self.length(round_number((start + stop) / 2, 2))} into the test"

    def describe(self) -> str:
        """How effort serves as the clock; empty for the calendar."""
        if self.pace is None:
            return ""
        each = (self.calendar.unit or "interval").removesuffix("s")
        pace = "as planned" if self.planned else "the recent pace (--planned-effort sets another)"
        return (
            f"Test effort is the clock, as fewer failures from less testing are no growth (--calendar keeps the "
            f"calendar). Calendar times assume {self.length(self.pace)} a {each}, {pace}."
        )


def _seconds_until(deadline: str, now: datetime) -> float:
    try:
        moment = datetime.fromisoformat(deadline)
    except ValueError:
        raise ValueError(f"--deadline takes a date such as 2025-09-01, not {deadline!r}.") from None
    if ":" not in deadline:  # that whole day counts
        moment += timedelta(days=1, microseconds=-1)
    if moment.tzinfo is None or now.tzinfo is None:
        moment = moment.replace(tzinfo=now.tzinfo)
    return (moment - now).total_seconds()


def clock_of(data: FailureData, keep_calendar: bool, planned: float | None) -> Clock:
    """The effort clock if the data have one."""
    if data.effort is None or keep_calendar:
        if planned is not None:
            raise ValueError("--planned-effort needs the effort clock: a column of effort, and no --calendar.")
        return Clock(data, data)
    if data.shipped is not None:
        raise ValueError(
            "A ship date needs the calendar as the clock, and these data have test effort. Add --calendar."
        )
    worked = data.by_effort()
    first = min(max(len(data.points) - _RECENT, 0), np.flatnonzero(data.effort)[-1])
    recent = data.effort[first:].sum() / (data.end - np.append(0.0, data.points)[first])
    return Clock(worked, data, planned or float(recent), planned is not None)
