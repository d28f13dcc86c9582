"""The layouts in calendar time: one row a report, or counts by date."""

from __future__ import annotations

import contextlib
import copy
import datetime
import re
import warnings
import zoneinfo
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.bins import thinned
from ..._data.container import SECONDS, FailureData
from ..._support.errors import DataError
from ..cells import dates
from ..cells.dates import Stamps
from ..cells.placeholders import are_placeholders, typical_of
from ..doubts import export, timeline
from ..names import vocabulary
from ..options import Options
from ..table import Table
from ..trackers import closings
from ..trackers.defects import Counted
from . import ending
from .counts import as_counts, beside, closings_in, tallies
from .roles import Columns
from .window import as_moment, as_number

_DAY = np.timedelta64(1, "D")
_MICROSECONDS = 86_400e6  # in a day
_SAMPLE = 1000  # rows


def _as_float(moments: Any) -> Any:
    """Moments as microseconds since 1970."""
    return moments.astype("datetime64[us]").astype(np.int64).astype(float)


class Calendar:
    """The dates of a whole table, and the window of observation that all its groups share.

    Timed moments are held in UTC if there is any zone to go by; `zone` is the one in which dates are given and shown.
    If the groups `may_stop`, one whose reports stop long before the rest has an end of its own.
    """

    opens: np.ndarray
    closes: np.ndarray

    def __init__(
        self,
        table: Table,
        columns: Columns,
        options: Options,
        rows: Counted,
        stamps: Stamps,
        may_stop: bool,
        are_releases: bool,
    ) -> None:
        self.columns = columns
        self.options = options
        self.unit = dates.unit_name(options.unit)
        self.counted = options.layout == "periods"
        label = table.label(columns["dates"])
        start = None if options.start is None else as_moment(options.start, "start", options)
        end = table.end if options.end is None else options.end
        self.timed = stamps.timed
        self.zone = self._zone(stamps, start)
        self.moments = self._in_zone(stamps, table.names[columns["dates"]])
        if stamps.monthly and not self.counted:
            raise DataError(f"The dates in {label} have no day of the month. Count the failures by month first.")
        if self.counted:
            self.opens, self.closes, what = self._periods(table, stamps)
        else:
            self.opens = self.moments
            self.closes = self.moments + _DAY * (not self.timed)
            what = "exact times" if self.timed else "daily counts, as they have no time of day"
        zone = f", and the time zone {self.zone}" if self.zone else ""
        table.notes.append(f"Dates from {label}, read as {what}; the unit is {self.unit}{zone}.")
        self.start, self._why = (self._held(start), "") if start is not None else self._origin(table, rows)
        self.fixed: np.ndarray | None = None  # for reports: when each was closed, in microseconds since 1970, or NaN
        if not self.counted:
            self.fixed = self._closings(table, rows.failures)
        self._may_stop = may_stop and end is None
        self.end = self.closes.max() if end is None else self._end(end, table)
        if self.end <= self.start:
            raise DataError(
                f"Observation ends ({self._show(self.end)}) before it starts ({self._show(self.start)}). "
                "Check `start` and `end`."
            )
        self._rejected_at = np.full(len(self.opens), np.nan)  # as `fixed` is, for the reports that were rejected
        if self.fixed is not None and rows.rejected.any():
            self._rejected_at = np.asarray(self._closings(table.trial(), rows.rejected))
            if options.end is not None:
                rows = self._with_pending(table, rows)
        self.rows = rows
        self._last_report = self.end
        self._about_end = [] if end is not None else self._end_with_closings(table)
        self._abrupt_stop: np.datetime64 | None = None
        self._check_dates(table, rows, are_releases)

    def _with_pending(self, table: Table, rows: Counted) -> Counted:
        """Count the reports that were rejected only after the end. An export of that day would show them as open."""
        assert self.fixed is not None
        is_pending = (self._rejected_at >= _as_float(self.end)) & (self.opens < self.end)
        if not is_pending.any():
            return rows
        table.notes.append(
            f"Of the duplicates and other rejected reports, {is_pending.sum()} were resolved only after `end`. They "
            f"count as open {table.noun}s, as they did on that day."
        )
        self.fixed = np.where(is_pending, self._rejected_at, self.fixed)
        self._rejected_at = np.where(is_pending, np.nan, self._rejected_at)
        rows = rows._replace(failures=rows.failures | is_pending, testing=rows.testing | is_pending)
        if self.options.start is None and as_number(self.options.end) is None:
            self.start, self._why = self._origin(table, rows)
        return rows

    def _rejected(self, rows: np.ndarray | slice) -> np.ndarray | None:
        """Those of the rows for `FailureData.rejected`. A report with no time of day stands at its noon."""
        resolved = (self._rejected_at[rows] - _as_float(self.start)) / (1e6 * SECONDS[self.unit])
        if np.isnan(resolved).all():
            return None
        opened = self._elapsed(self.opens[rows] + np.timedelta64(0 if self.timed else 12, "h"))
        return np.stack([opened, resolved])[:, (opened > 0) & (resolved > opened)]

    def _check_dates(self, table: Table, rows: Counted, are_releases: bool) -> None:
        """Doubt what the dates suggest is wrong. A release often has one early report, which forecasts allow for."""
        opened = _as_float(self.opens) / _MICROSECONDS
        closed = None if self.fixed is None else self.fixed / _MICROSECONDS
        end = float(_as_float(self.end)) / _MICROSECONDS
        if not self.counted and not self.options.event:
            export.check_statuses(table, rows.failures, opened, closed)
            export.check_oldest(table, opened)
            so_far = opened <= end
            if so_far.any() and (last := timeline.abrupt_stop(opened[so_far], end)) is not None:
                self._abrupt_stop = self.closes[so_far][last]
                table.notes.append(
                    f"The reports stop abruptly at {self._show(self._abrupt_stop)}. Either testing stopped, or the "
                    "export lacks its newest pages."
                )
        if closed is not None:
            timeline.check_gap(table, opened[opened <= end], closed)
            timeline.check_closings(table, opened, closed)
        if self.options.start is None and not are_releases:
            timeline.check_own_start(table, opened[opened >= _as_float(self.start) / _MICROSECONDS])
        known = opened if closed is None else np.append(opened, closed[~np.isnan(closed)])
        is_given = self.options.end is not None
        if timeline.is_long_after(known, end) if is_given else timeline.last_silence(known[known <= end]):
            others = vocabulary.columns(table.names, "changed", "resolved_on", "closed_on")
            changed = _as_float(self._other_dates(table, others)) / _MICROSECONDS  # they may show that it was in use
            known = np.append(known, np.setdiff1d(changed, known))
            if is_given:
                timeline.check_given_end(table, known, end)
            else:
                timeline.check_own_end(table, known[known <= end])

    def _end_with_closings(self, table: Table) -> list[str]:
        """Move the end on to the last closing, and say where it lies."""
        why = "the data"
        if self.fixed is not None:
            closed = self.fixed if self.timed else (self.fixed // _MICROSECONDS + 1) * _MICROSECONDS
            last = ending.with_closings(_as_float(self.start), _as_float(self.end), closed)
            if last > _as_float(self.end):
                why = (
                    f"the last closing, as the tracker was still in use after the last report ({self._show(self.end)})"
                )
                self.end = np.datetime64(int(last), "us")
        how = "testing went on" if why == "the data" else "testing stopped at another time"
        notes = [f"Observation ends with {why}, at {self._show(self.end)}; if {how}, give the option `end`."]
        return notes if self.counted else notes + self._note_later_dates(table)

    def _for(self, rows: np.ndarray | slice) -> Calendar:
        """The calendar of some rows. It ends early if one of them ends their log, or if they plainly stopped."""
        closes = self.closes[rows]
        others = closes[~self.rows.failures[rows]]
        if (
            self.options.layout == "events"
            and self.options.end is None
            and others.tolist() == [closes.max().item()]
            and closes.max() < self.end
        ):
            own = copy.copy(self)
            own.end = closes.max()
            own._about_end = [f"Observation ends with the last row, at {self._show(own.end)}, which is no failure."]
            return own
        closes = closes[self.rows.failures[rows]]
        if not self._may_stop or not ending.has_stopped(_as_float(closes), _as_float(self._last_report), _MICROSECONDS):
            return self
        own = copy.copy(self)
        if closes.max() > self.start:
            own.end = closes.max()
            own._about_end = [ending.stopped_note(self._show(own.end))]
        return own

    def _in_zone(self, stamps: Stamps, name: str) -> np.ndarray:
        """The moments as they are held. GitLab's headers say that theirs are in UTC."""
        in_utc = stamps.zoned or re.search(r"\b(UTC|GMT)\b(?![-+])", name)
        return dates.to_utc(stamps.moments, self.zone) if self.zone and not in_utc else stamps.moments

    def _before(self, rows: np.ndarray | slice) -> np.datetime64:
        first = self.opens[rows].min()
        return self._midnight_before(first) if self.timed and not self.counted else first

    def _first_words(self, whose: str) -> str:
        if self.counted:
            return "where the data begin"
        return f"{'the midnight before' if self.timed else 'the day of'} {whose}"

    def _origin(self, table: Table, rows: Counted) -> tuple[np.datetime64, str]:
        """When testing began, and why then. Work that is no defect never starts the clock."""
        own = self._before(rows.failures) if rows.failures.any() else None
        shared = self._before(rows.testing)
        if self.counted or own == shared:
            skipped = self.opens.min() < shared
            return shared, self._first_words("the first report that counts" if skipped else "the first report")
        if own is not None and self.options.where and self._begins_later(table, rows):
            return own, self._first_words("the first selected report, as those begin later than the rest")
        return shared, self._first_words(f"the first row of any {table.noun} or test, selected or not")

    def _begins_later(self, table: Table, rows: Counted) -> bool:
        """Whether the selection is a release, or begins too late for one drawn at random from all the defects."""
        named = {j for name in self.options.where or () for j in table.find_all(name)}
        if named & set(vocabulary.columns(table.names, "version", "target_version", "project")):
            return True
        first = self.opens[rows.failures].min()
        selected = int(rows.failures.sum())
        everything = int(rows.testing.sum())
        earlier = int((self.opens[rows.testing] < first).sum())
        by_rank = np.prod(1 - earlier / (everything - np.arange(selected)))  # the chance that none is among the earlier
        span = self.closes.max() - self.opens[rows.testing].min()
        by_time = ((self.closes.max() - first) / span) ** (selected - 1)
        return bool(by_rank < 0.01 or by_time < 0.001)

    def from_own_start(self, rows: np.ndarray | slice) -> Calendar:
        """The same calendar for a release, whose clock starts with its own first report."""
        own = copy.copy(self)
        rows = np.arange(len(self.opens))[rows][~self.rows.rejected[rows] | self.rows.failures[rows]]
        if len(self.opens[rows]) and self.start <= self._before(rows) < self.end:
            own.start, own._why = self._before(rows), self._first_words("this release's first report")
        elif len(self.opens[rows]) and self._before(rows) >= self.end and not self.counted:
            # An export of that day would not know the release, so the time until then must not count as its silence.
            own.start, own._why = self.end - _DAY, "a day before the end, as this release had no report yet"
        return own

    def _closings(self, table: Table, counted: np.ndarray) -> np.ndarray | None:
        opened = self.opens.astype(np.int64).astype(float)
        typical = typical_of(self.opens)
        placeholders: list[str] = []

        def parse(cells: Table, column: int) -> np.ndarray:
            stamps = dates.read(cells, column, self.options)
            is_unknown = are_placeholders(stamps.moments, typical)
            placeholders.extend(cells.frame[column][is_unknown].astype(str))
            moments = self._in_zone(
                stamps._replace(moments=np.where(is_unknown, typical, stamps.moments)), table.names[column]
            )
            if self.timed and not stamps.timed:  # some time on that day, which the report may have come late in
                moments = moments + _DAY - np.timedelta64(1, "us")
            return np.where(is_unknown, np.nan, _as_float(moments))

        closed = closings.read(table, self.options, opened, counted, parse)
        if placeholders:
            table.doubt(
                "placeholder-date",
                f"{len(placeholders)} of the closing dates are placeholders, such as {placeholders[0][:40]!r}. Those "
                f"{table.noun}s count as open unless their status says that they are closed. Empty the cells, or fill "
                "in the real dates.",
            )
        return closed

    def _other_dates(self, table: Table, columns: Iterable[int]) -> np.ndarray:
        """The closings, and the moments in other columns. For those, a sample of the rows will do."""
        found = [np.zeros(0) if self.fixed is None else self.fixed[~np.isnan(self.fixed)]]
        newest = np.argpartition(self.opens, -min(_SAMPLE, len(self.opens)))[-_SAMPLE:]
        sample = np.union1d(newest, thinned(len(self.opens), _SAMPLE))
        for j in columns:
            cells = table.rows(sample[table.frame[j].iloc[sample].notna().to_numpy()])
            with contextlib.suppress(DataError):
                if dates.is_dates(cells, j):
                    found.append(_as_float(self._in_zone(dates.read(cells, j, self.options), table.names[j])))
        moments = np.concatenate(found).astype(np.int64).astype("datetime64[us]")
        return moments[~are_placeholders(moments, typical_of(self.opens))]

    def _note_later_dates(self, table: Table) -> list[str]:
        """Say so if other columns show that the file is younger than its end."""
        others = self._other_dates(table, vocabulary.columns(table.names, "changed", "resolved_on", "closed_on"))
        if not len(others) or others.max() <= self.end + _DAY:
            return []
        return [
            f"The file has dates until {self._local(others.max()):%Y-%m-%d}, after its last report. If "
            f"{table.noun}s would have been reported until then, give that day as the option `end`."
        ]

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

    def _end(self, end: Any, table: Table) -> np.datetime64:
        """A bare date is that midnight, unless a date of the file falls in its day: then the day is included."""
        if (length := as_number(end)) is not None:
            if not 0 < length * SECONDS[self.unit] < 1e11:
                raise DataError(
                    f"`end` must be a date, or a positive number of {self.unit} after the start, not {end!r}."
                )
            return self.start + np.timedelta64(round(length * SECONDS[self.unit] * 1e6), "us")
        given = as_moment(end, "end", self.options)
        moment = self._held(given)
        bare = given == given.normalize() and not (isinstance(end, str) and ":" in end)
        if not bare:
            return moment

        def reach_into(moments: np.ndarray) -> bool:
            return bool(((moment < moments) & (moments < moment + _DAY)).any())

        others = (j for j in range(len(table.names)) if table.frame[j].dtype.kind in "OM")
        whole_day = not self.timed or reach_into(self.moments) or reach_into(self._other_dates(table, others))
        return moment + _DAY if whole_day else moment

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
            following = months + np.timedelta64(1, "M")
            return months.astype("datetime64[us]"), following.astype("datetime64[us]"), "calendar months"
        step = np.timedelta64(int(np.gcd.reduce(np.diff(distinct).astype(np.int64))), "us") if len(days) > 2 else _DAY
        if not daily and len(days) > 2 and step < np.diff(distinct).min():
            raise DataError(
                "Counts by time of day need evenly spaced times. Give elapsed times with the option `ends`. "
                'If each row is one failure, say `layout="reports"`.'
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

    def build(self, table: Table, rows: np.ndarray | slice) -> FailureData:
        """The data of `table`, which holds these rows of the whole."""
        why = f", {self._why} (the option `start` sets it)" if self._why else ""
        table.notes.append(f"The origin of time is {self._show(self.start)}{why}.")
        own = self._for(rows)
        table.notes.extend(own._about_end)
        data = own._of_periods(table, rows) if self.counted else own._of_reports(table, rows)
        origin = self._local(self.start).to_pydatetime()
        stop = None if self._abrupt_stop is None else float(self._elapsed(self._abrupt_stop))
        return replace(data, unit=self.unit, origin=origin, rejected=self._rejected(rows), abrupt_stop=stop)

    def _within(self, table: Table, opens: np.ndarray, closes: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Which rows lie within the window of observation."""
        exact = self.timed and not self.counted
        early = closes < self.start if exact else closes <= self.start
        late = closes > self.end if exact else opens >= self.end
        for outside, side in ((early, "before `start`"), (late, "after `end`")):
            if lost := int(counts[outside].sum()):
                table.notes.append(note := f"Left out {table.count(lost)} dated {side}.")
                warnings.warn(note, stacklevel=4)  # the user chose that window, so this is no doubt
        return ~early & ~late

    def _edges(self, *parts: np.ndarray) -> np.ndarray:
        edges = np.unique(np.concatenate([*(part.astype("datetime64[us]") for part in parts), [self.end]]))
        return edges[(edges > self.start) & (edges <= self.end)]

    def _of_reports(self, table: Table, rows: np.ndarray | slice) -> FailureData:
        opens, closes, failures = self.opens[rows], self.closes[rows], self.rows.failures[rows]
        kept = np.flatnonzero(self._within(table, opens, closes, failures) & failures)
        timeline.check_bulk(table, _as_float(opens[kept]) / _MICROSECONDS)
        kept = kept[opens[kept].argsort(kind="stable")]
        end = float(self._elapsed(self.end))
        closed = None
        if self.fixed is not None:
            closed = (self.fixed[rows][kept] - self.start.astype(np.int64)) / (1e6 * SECONDS[self.unit])
            last = end if self.timed else np.nextafter(end, 0)
            closed = closings.by_the_end(table, closed, last, is_given=self.options.end is not None)
        if self.timed:
            times = self._elapsed(closes[kept])
            return FailureData.from_times(times, end, closed=None if closed is None else np.maximum(closed, times))
        edges = self._edges(
            np.arange(self.start.astype("datetime64[D]"), self.end.astype("datetime64[D]") + _DAY, _DAY)
        )
        ends = self._elapsed(edges)
        places = edges.searchsorted(np.minimum(closes[kept], self.end))
        counts = np.bincount(places, minlength=len(ends))
        if closed is None:
            return FailureData.from_counts(counts, ends)
        middles = (np.append(0.0, ends[:-1]) + ends) / 2
        closing_places = np.maximum(ends.searchsorted(closed, "right"), places)  # past the last, if open
        data = FailureData.from_counts(counts, ends, closed=np.bincount(closing_places, minlength=len(ends) + 1)[:-1])
        return replace(data, reports=np.stack([middles[places], np.append(middles, np.nan)[closing_places]]))

    def _of_periods(self, table: Table, rows: np.ndarray | slice) -> FailureData:
        order = np.argsort(self.opens[rows], kind="stable")
        opens = self.opens[rows][order]
        closes = self.closes[rows][order]
        counts = tallies(table, self.columns, self.options, order)
        kept = self._within(table, opens, closes, counts)
        # Between running totals, failures may have come on any day; a day missing among counts had none.
        edges = self._edges(opens[kept][: None if "counts" in self.columns else 1], closes[kept])
        if "starts" in self.columns and (opens[1:] > closes[:-1]).any():
            table.notes.append("The periods do not meet. The time between them counts as tested, with no failures.")
        places = edges.searchsorted(np.minimum(closes[kept], self.end))
        extras = {name: v[kept] for name, v in beside(table, self.columns, self.options, counts, order).items()}
        closed = closings_in(table, self.columns, self.options, counts, order)
        if closed is not None and (closed[kept].cumsum() > counts[kept].cumsum()).any():
            table.notes.append("The defects closed are not used, as some of them were found before `start`.")
            closed = None
        closed = None if closed is None else closed[kept]
        return as_counts(table, self.columns, counts[kept], self._elapsed(edges), places, extras, closed)
