"""The layouts in calendar time: one row a report, or counts by date."""

from __future__ import annotations

import datetime
import re
import warnings
import zoneinfo
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.container import SECONDS, FailureData
from ..._support.errors import DataError, unknown
from ..cells import dates
from ..cells.dates import Stamps
from ..names import headers
from ..options import Options
from ..table import Table
from .columns import Columns, is_counted
from .counts import as_counts, beside, tallies

_DAY = np.timedelta64(1, "D")


def unit_name(unit: str | None) -> str:
    """The unit's usual name; days by default."""
    name = headers.UNITS.get(str(unit or "days").lower())
    if name not in SECONDS:
        raise ValueError(unknown("unit of time", unit, SECONDS))
    return str(name)


def _number(value: Any) -> float | None:
    try:
        return None if isinstance(value, np.datetime64) else float(value)
    except (TypeError, ValueError):
        return None


def _moment(value: Any, name: str, options: Options) -> pd.Timestamp:
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value)
    readings = {
        dates.parse_one(str(value), order)[0]
        for order in ((False, True) if options.dayfirst is None else (options.dayfirst,))
    }
    if len(readings) > 1 or None in readings:
        raise DataError(f"`{name}` must be a date such as 2025-02-03 or 2025-02-03T09:00, not {value!r}.")
    return pd.Timestamp(readings.pop())


def numeric_window(start: Any, end: Any, unit: str | None, options: Options) -> tuple[Any, float, float | None]:
    """For elapsed times: the date of time 0 if `start` gives one, the start, and the end."""
    origin = None if start is None or _number(start) is not None else _moment(start, "start", options).to_pydatetime()
    if origin is not None and headers.UNITS.get(str(unit).lower()) not in SECONDS:
        raise DataError("A date as `start` needs the unit of the file's times. Give it with the option `unit`.")
    if end is not None and _number(end) is None:
        if origin is None:
            raise DataError(f"The file holds elapsed times, so `end` must be a number, not {end!r}.")
        end = (_moment(end, "end", options) - origin).total_seconds() / SECONDS[unit_name(unit)]
    return origin, _number(start) or 0.0, _number(end)


class Calendar:
    """The dates of a whole table, and the window of observation that all its groups share.

    Timed moments are held in UTC if there is any zone to go by; `zone` is the one in which dates are given and shown.
    """

    opens: np.ndarray
    closes: np.ndarray

    def __init__(self, table: Table, columns: Columns, options: Options) -> None:
        self.columns, self.options, self.unit = columns, options, unit_name(options.unit)
        self.counted = is_counted(columns)
        stamps, label = dates.read(table, columns["dates"], options), table.label(columns["dates"])
        start, end = options.start, table.end if options.end is None else options.end
        start = None if start is None else _moment(start, "start", options)
        self.timed, self.zone = stamps.timed, self._zone(stamps, start)
        if self.zone and re.search(r"\b(UTC|GMT)\b(?![-+])", table.names[columns["dates"]]):  # as GitLab's headers say
            stamps = stamps._replace(zoned=True)
        self.moments = dates.to_utc(stamps.moments, self.zone) if self.zone and not stamps.zoned else stamps.moments
        if stamps.monthly and not self.counted:
            raise DataError(f"The dates in {label} have no day of the month. Count the failures by month first.")
        self.opens, self.closes, period = (
            self._periods(table, stamps) if self.counted else (self.moments, self.moments + _DAY * (not self.timed), "")
        )
        first, last = self.opens.min(), self.closes.max()
        self.start = (
            self._held(start)
            if start is not None
            else self._midnight_before(first)
            if self.timed and not self.counted
            else first
        )
        self.end = last if end is None else self._end(end)
        if self.end <= self.start:
            raise DataError(
                f"Observation ends ({self._show(self.end)}) before it starts ({self._show(self.start)}). "
                "Check `start` and `end`."
            )
        what = period or ("failure times" if self.timed else "daily counts, as they have no time of day")
        table.notes.append(
            f"Dates from {label}, read as {what}; the unit is {self.unit}"
            + (f", and the time zone {self.zone}." if self.zone else ".")
        )
        why = (
            ""
            if start is not None
            else (
                f", {'the midnight before the first report' if self.start < first else 'where the data begin'} "
                "(the option `start` sets it)"
            )
        )
        table.notes.append(f"The origin of time is {self._show(self.start)}{why}.")
        if end is None:
            table.notes.append(
                f"Observation ends with the data, at {self._show(last)}; if testing went on, give the option `end`."
            )

    def _zone(self, stamps: Stamps, start: pd.Timestamp | None) -> Any:
        try:
            given = zoneinfo.ZoneInfo(self.options.timezone) if self.options.timezone else None
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"Unknown timezone {self.options.timezone!r}. Use a name such as UTC or Europe/Berlin."
            ) from None
        written = datetime.timezone(start.utcoffset()) if start is not None and start.tzinfo else None
        return (given or written or (datetime.UTC if stamps.zoned else None)) if stamps.timed else None

    def _held(self, moment: pd.Timestamp) -> np.datetime64:
        if self.zone and moment.tzinfo:
            return moment.tz_convert(None).to_datetime64().astype("datetime64[us]")
        plain = np.array([moment.tz_localize(None).to_datetime64()], "datetime64[us]")
        return (dates.to_utc(plain, self.zone) if self.zone else plain)[0]

    def _local(self, moment: np.datetime64) -> pd.Timestamp:
        return pd.Timestamp(moment).tz_localize("UTC").tz_convert(self.zone) if self.zone else pd.Timestamp(moment)

    def _show(self, moment: np.datetime64) -> str:
        return self._local(moment).strftime("%Y-%m-%d %H:%M")

    def _midnight_before(self, first: np.datetime64) -> np.datetime64:
        return self._held(self._local(first - np.timedelta64(1, "us")).tz_localize(None).normalize())

    def _end(self, end: Any) -> np.datetime64:
        """A bare date is that midnight, unless the data reach into its day: then the day is included."""
        if (length := _number(end)) is not None:
            if not 0 < length * SECONDS[self.unit] < 1e11:
                raise DataError(
                    f"`end` must be a date, or a positive number of {self.unit} after the start, not {end!r}."
                )
            return self.start + np.timedelta64(round(length * SECONDS[self.unit] * 1e6), "us")
        given = _moment(end, "end", self.options)
        moment, bare = self._held(given), given == given.normalize() and not (isinstance(end, str) and ":" in end)
        return (
            moment + _DAY
            if bare and (not self.timed or ((moment < self.moments) & (self.moments < moment + _DAY)).any())
            else moment
        )

    def _periods(self, table: Table, stamps: Stamps) -> tuple[np.ndarray, np.ndarray, str]:
        """When each row's period opens and closes."""
        if "starts" in self.columns:
            return self._from_to(table)
        closing = "end" in table.names[self.columns["dates"]].casefold()
        if not self.timed or (days := self._days(stamps)) is None:
            return self._spans(self.moments, stamps.monthly, self.timed, closing, not self.timed)
        # The periods are whole days on the calendar, some of which have 23 or 25 hours.
        closing |= bool((self.moments.astype("datetime64[m]").astype(int) % 60 == 59).all())  # as in 23:59:59
        opens, closes, name = self._spans(days, False, True, closing, True)
        known, first = np.unique(days, return_index=True)
        shifts = (self.moments - days)[first]
        if isinstance(self.zone, zoneinfo.ZoneInfo) and (dates.to_utc(days, self.zone) == self.moments).all():
            return dates.to_utc(opens, self.zone), dates.to_utc(closes, self.zone), name
        opens, closes = (
            edge + shifts[np.minimum(known.searchsorted(edge), len(known) - 1)] for edge in (opens, closes)
        )
        return opens, closes, name

    def _days(self, stamps: Stamps) -> np.ndarray | None:
        """The nearest midnight to each moment, if all lie at one time of day, give or take daylight saving."""
        written = self.moments + np.multiply(stamps.offsets, 1e6).astype("timedelta64[us]")
        usual = written[0] - (written[0] + np.timedelta64(12, "h")).astype("datetime64[D]")
        days = (written - usual + np.timedelta64(12, "h")).astype("datetime64[D]").astype("datetime64[us]")
        alike = (
            np.ptp(self.moments - days) <= np.timedelta64(1, "h")
            and len(np.unique(days)) == len(np.unique(written)) > 1
        )
        return days if alike else None

    @staticmethod
    def _spans(
        moments: np.ndarray, monthly: bool, timed: bool, closing: bool, daily: bool
    ) -> tuple[np.ndarray, np.ndarray, str]:
        distinct = np.unique(moments)
        days = pd.DatetimeIndex(distinct)
        if monthly or len(days) > 2 and daily and ((days.day == 1).all() or days.is_month_end.all()):
            months = (moments - _DAY * (timed and closing)).astype("datetime64[M]")
            return months.astype("datetime64[us]"), (months + 1).astype("datetime64[us]"), "calendar months"
        step = np.timedelta64(int(np.gcd.reduce(np.diff(distinct).astype(np.int64))), "us") if len(days) > 2 else _DAY
        if not daily and len(days) > 2 and step < np.diff(distinct).min():
            raise DataError(
                "Counts by time of day need evenly spaced times. Give elapsed times with the option `ends`."
            )
        opens = moments - step + _DAY * (not timed) if closing else moments
        length = f"{step / _DAY:.4g} days" if step != _DAY else "one day"
        return opens, opens + step, f"the {'ends' if closing else 'starts'} of periods of {length}"

    def _from_to(self, table: Table) -> tuple[np.ndarray, np.ndarray, str]:
        """A bare last day belongs to its period, unless the next period opens on it."""
        starts = dates.read(table, self.columns["starts"], self.options)
        opens = dates.to_utc(starts.moments, self.zone) if self.zone and not starts.zoned else starts.moments
        shared = np.isin(self.moments[self.moments > opens], opens).any()
        closes = self.moments + _DAY * (not self.timed and not shared)
        if (closes <= opens).any():
            raise DataError(f"{table.where(int((closes <= opens).argmax()))}: the period closes before it opens.")
        return opens, closes, f"the ends of periods that open at {table.label(self.columns['starts'])}"

    def _elapsed(self, moments: Any) -> np.ndarray:
        return (moments - self.start) / np.timedelta64(1, "us") / (1e6 * SECONDS[self.unit])

    def build(self, table: Table, rows: Any) -> FailureData:
        """The data of `table`, which holds these rows of the whole."""
        opens, closes = self.opens[rows], self.closes[rows]
        order = np.argsort(opens, kind="stable") if self.counted else slice(None)
        counts = tallies(table, self.columns, self.options, order) if self.counted else np.ones(len(opens))
        opens, closes = opens[order], closes[order]
        early, late = (
            (closes < self.start, closes > self.end)
            if self.timed and not self.counted
            else (closes <= self.start, opens >= self.end)
        )
        for outside, side in ((early, "before `start`"), (late, "after `end`")):
            if lost := int(counts[outside].sum()):
                table.notes.append(f"Left out {lost} failure{'s' * (lost > 1)} dated {side}.")
                warnings.warn(table.notes[-1], stacklevel=5)
        kept = ~early & ~late
        if self.timed and not self.counted:
            data = FailureData.from_times(self._elapsed(np.sort(closes[kept])), float(self._elapsed(self.end)))
        else:
            daily: Any = (
                []
                if self.counted
                else np.arange(self.start.astype("datetime64[D]"), self.end.astype("datetime64[D]") + 1)
            )
            # Between running totals, failures may have come on any day; a day missing among counts had none.
            gaps = opens[kept][: None if self.columns.keys() & {"counts", "tally"} else 1] if self.counted else []
            edges = np.unique(
                np.concatenate(
                    [
                        np.array(part, "datetime64[us]")
                        for part in (daily, gaps, closes[kept] if self.counted else [], [self.end])
                    ]
                )
            )
            edges = edges[(edges > self.start) & (edges <= self.end)]
            places = edges.searchsorted(np.minimum(closes[kept], self.end))
            extras = beside(table, self.columns, self.options, counts, order) if self.counted else {}
            extras = {name: values[kept] for name, values in extras.items()}
            data = as_counts(table, self.columns, counts[kept], self._elapsed(edges), places, extras)
        return replace(data, unit=self.unit, origin=self._local(self.start).to_pydatetime())
