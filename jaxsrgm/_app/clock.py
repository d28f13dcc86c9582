"""The clock that an analysis runs on, and how its times are put in words."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from .._data.container import SECONDS, FailureData
from .._results.display import number, round_number, span

_RECENT = 3  # intervals, whose effort gives the recent pace
_OTHER_NOUNS = re.compile(r"(?<![\w-])(failure|fault|defect)(?=s?(?![\w-]))", re.I)  # but not in a model's name
_INSTANT = timedelta(milliseconds=1)  # longer than the rounding of a time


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
    def noun(self) -> str:
        """The one word for a defect: the tracker's own, or else the usual one for such data."""
        return self.calendar.noun or ("failure" if self.calendar.closed is None else "defect")

    def count(self, number: float, adjective: str = "") -> str:
        """So many defects."""
        return " ".join(filter(None, [f"{number:,.0f}", adjective, self.noun + "s" * (number != 1)]))

    def reworded(self, sentence: str) -> str:
        """A sentence of the library that holds no text of the user's, with that word for a defect."""
        return _OTHER_NOUNS.sub(lambda found: self.noun.capitalize() if found[0].istitle() else self.noun, sentence)

    def day_ending(self, extra: float = 0.0) -> str | None:
        """The day of the end of the data, or of so much later. Midnight ends a day, unless `end` named the next."""
        if (moment := self.date(extra)) is None:
            return None
        is_named = not extra and str(self.calendar.reading.get("end")).startswith(f"{moment:%Y-%m-%d}")
        return f"{moment if is_named else moment - _INSTANT:%Y-%m-%d}"

    @property
    def week(self) -> float | None:
        """A week of the calendar in the time of the analysis, if the unit tells."""
        seconds = SECONDS.get(str(self.calendar.unit))
        return seconds and SECONDS["weeks"] / seconds * (self.pace or 1.0)

    def _from_end(self, when: str, flag: str) -> float:
        """The calendar's time from the end of the data to a time on its clock, or to the last moment of a day."""
        calendar = self.calendar
        try:
            return float(when) - calendar.end
        except ValueError:
            if (last := self.date(0.0)) is None:
                raise ValueError(
                    f"The data have no dates, so give {flag} as a time from the start of testing, not {when!r}."
                ) from None
            return _seconds_until(when, last, flag) / SECONDS[str(calendar.unit)]

    def _ended(self) -> str:
        day = self.day_ending()
        return f"on {day}" if day else f"at {span(self.calendar.end, self.calendar.unit)} from the start of testing"

    def until(self, deadline: str) -> float:
        """The time from the end of the data to a deadline."""
        if not 0 <= (extra := self._from_end(deadline, "--deadline")) < np.inf:
            raise ValueError(f"The deadline {deadline} is not ahead of the data, which end {self._ended()}.")
        return extra * (self.pace or 1.0)

    def time_of(self, since: str) -> float:
        """An earlier time, counted from the start of testing."""
        calendar = self.calendar
        instant = _INSTANT.total_seconds() / SECONDS[str(calendar.unit)] if calendar.origin else 0.0
        time = calendar.end + self._from_end(since, "--since") + instant  # so that the day's own interval is complete
        if not -np.inf < time < calendar.end:
            raise ValueError(f"--since {since} is not before the end of the data, which is {self._ended()}.")
        if self.pace is None or calendar.effort is None:
            return time
        return float(np.append(0.0, calendar.effort.cumsum())[calendar.points.searchsorted(time, "right")])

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
            f"Test effort is the clock, as fewer {self.noun}s from less testing are no growth (--calendar keeps the "
            f"calendar). Calendar times assume {self.length(self.pace)} a {each}, {pace}."
        )


def _seconds_until(when: str, now: datetime, flag: str) -> float:
    try:
        moment = datetime.fromisoformat(when)
    except ValueError:
        raise ValueError(f"{flag} takes a date such as 2025-09-01, not {when!r}.") from None
    if ":" not in when:  # that whole day counts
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
