"""The container for failure times and for counts per interval."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import DataError, check_amounts, check_count
from .closings import closing_counts, closing_times, reopened_after
from .columns import CANNOT_BE_TRACED, checked_end, checked_ship_time, column_of, covariate_columns, first_row
from .doubts import Doubt
from .windows import check_within, checked_windows, cut_at, observed_intervals

if TYPE_CHECKING:
    import pandas as pd

_IDLE = "but no effort, so effort cannot be the clock. Correct the row, or keep the calendar (--calendar)."
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}  # in each unit of dated data


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class FailureData:
    """Failures observed from time 0 to `end`. Build them with `from_times`, `from_gaps` or `from_counts`.

    Attributes
    ----------
    kind : str
        "times" or "counts".
    points : numpy.ndarray
        The failure times, or the ends of the intervals.
    counts : numpy.ndarray or None
        The failures in each interval; None for times.
    end : float
        When observation stopped.
    n_failures : int
        The number of failures.
    unit, source : str or None
        The unit of time, and where the data come from.
    origin : datetime.datetime or None
        The date of time 0.
    notes : tuple of str
        How a file was understood, in sentences. They include the messages of the doubts.
    reading : dict
        The options of `read` that give these data again, with every choice of the reader made. It is empty for data
        that were not read.
    doubts : tuple of Doubt
        Each thing that could make the count, the end or the number of open defects materially wrong.
    effort : numpy.ndarray or None
        The test effort in each interval, in `effort_unit`.
    columns : mapping
        Each covariate's value in each interval.
    closed : numpy.ndarray or None
        When each defect was closed, NaN while it is open; for counts, the number closed in each interval.
    windows : numpy.ndarray or None
        The (start, stop) of each stretch that was observed; None if all the time until `end` was.
    shipped : float or None
        When the release shipped, or is planned to, on the same clock as the failures.

    Examples
    --------
    >>> FailureData.from_gaps([2, 3, 7], end=20)
    <FailureData: 3 failure times, observed until 20>
    """

    kind: str
    points: np.ndarray
    counts: np.ndarray | None
    end: float
    n_failures: int
    unit: str | None = None
    source: str | None = None
    origin: datetime | None = None
    notes: tuple[str, ...] = field(default=())
    effort: np.ndarray | None = None
    effort_unit: str | None = None
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    closed: np.ndarray | None = None
    windows: np.ndarray | None = None
    # Reports that have a day but no time become daily counts. This keeps each one's own [opened, closed] beside them.
    reports: np.ndarray | None = None
    shipped: float | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    # The [opened, resolved] of the reports that turned out to be duplicates or invalid. Until then they were open.
    rejected: np.ndarray | None = None
    # The time of the whole file's last report, if its reports stop there at their full pace and its other dates go on.
    abrupt_stop: float | None = None
    noun: str | None = None  # what the tracker calls a defect, such as "bug"

    @classmethod
    def from_times(
        cls,
        times: ArrayLike,
        end: float | None = None,
        *,
        unit: str | None = None,
        closed: ArrayLike | None = None,
        windows: ArrayLike | None = None,
        shipped: float | None = None,
    ) -> FailureData:
        """Make data from failure times.

        Parameters
        ----------
        times
            The times, counted from the start of testing. They must not fall; ties are legal.
        end
            When observation stopped. By default that is the last failure, or the end of the last window.
        unit
            The name of the unit of time.
        closed
            When each defect was closed, and NaN for an open one. One that closed after `end` counts as open.
        windows
            The (start, stop) pairs within which failures would have been seen, if the log starts late or pauses.
        shipped
            When the release shipped, on the same clock. It is after the end of observation if it is planned, and
            negative if it came before time 0.

        Returns
        -------
        FailureData
            The data.

        Raises
        ------
        DataError
            If a time is missing, negative, out of order, after `end` or outside the windows.
        """
        values = column_of(times, "failure time")
        if (row := first_row(values[1:] < values[:-1])) is not None:
            raise DataError(
                f"Row {row + 2}: the failure time goes backwards, from {values[row]:.10g} to {values[row + 1]:.10g}. "
                "Times must not fall; for times between failures use from_gaps."
            )
        watched = None if windows is None else checked_windows(windows)
        if watched is not None:
            check_within(values, watched)
            end = watched[-1, 1] if end is None else end
        end = checked_end(values, end)
        closings = None if closed is None else closing_times(closed, values, end)
        watched = cut_at(watched, end)
        shipped = checked_ship_time(shipped)
        return cls("times", values, None, end, len(values), unit, closed=closings, windows=watched, shipped=shipped)

    @classmethod
    def from_gaps(cls, gaps: ArrayLike, end: float | None = None, *, unit: str | None = None) -> FailureData:
        """Make data from the times between failures.

        Parameters
        ----------
        gaps
            The time before each failure.
        end
            When observation stopped, counted from the start of testing and not from the last failure.
        unit
            The name of the unit of time.

        Returns
        -------
        FailureData
            The failure times.

        Raises
        ------
        DataError
            If a gap is missing or negative, or `end` is before the last failure.
        """
        with np.errstate(over="ignore"):
            times = np.cumsum(column_of(gaps, "gap"))
        if isinstance(end, int | float) and len(times) and abs(times[-1] - end) <= 1e-12 * end < np.inf:
            times = np.where(times == times[-1], end, np.minimum(times, end))  # the sum's rounding is not an overrun
        return cls.from_times(times, end, unit=unit)

    @classmethod
    def from_counts(
        cls,
        counts: ArrayLike,
        ends: ArrayLike | None = None,
        *,
        unit: str | None = None,
        effort: ArrayLike | None = None,
        covariates: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        closed: ArrayLike | None = None,
        windows: ArrayLike | None = None,
        shipped: float | None = None,
    ) -> FailureData:
        """Make data from the number of failures in each interval.

        Parameters
        ----------
        counts
            The failures in each interval.
        ends
            The ends of the intervals; by default 1, 2, 3, ...
        unit
            The name of the unit of time.
        effort
            The test effort spent in each interval.
        covariates
            A DataFrame, or a dict of columns, with a row for each interval.
        closed
            The number of defects closed in each interval.
        windows
            The (start, stop) pairs within which failures would have been seen. Each count is that of the part of its
            interval that lies in a window, and an interval that lies in none drops out.
        shipped
            When the release shipped, on the same clock. It is after the end of observation if it is planned, and
            negative if it came before time 0.

        Returns
        -------
        FailureData
            The data.

        Raises
        ------
        DataError
            If a count is no whole number, the ends do not rise, or the columns differ in length.
        """
        values = column_of(counts, "count")
        if not len(values):
            raise DataError("There is nothing to fit: the list of counts is empty.")
        if (row := first_row(values != np.floor(values))) is not None:
            raise DataError(f"Row {row + 1}: the count {values[row]:.10g} is fractional; counts are whole numbers.")
        if (row := first_row(values > 2.0**53 / len(values))) is not None:
            raise DataError(f"Row {row + 1}: the count {values[row]:.10g} is too large to be a number of failures.")
        edges = column_of(np.arange(1, len(values) + 1) if ends is None else ends, "interval end")
        if len(edges) != len(values):
            raise DataError(f"There are {len(values)} counts but {len(edges)} interval ends; each count needs one end.")
        if (row := first_row(np.diff(edges, prepend=0.0) <= 0)) is not None:
            before = edges[row - 1] if row else 0.0
            problem = "goes backwards" if edges[row] < before else "does not advance"
            raise DataError(
                f"Row {row + 1}: the time {problem}, from {before:.10g} to {edges[row]:.10g}. Interval ends must rise."
            )
        whole = values.astype(np.int64)
        whole.flags.writeable = False
        spent = None if effort is None else column_of(effort, "effort")
        if spent is not None and len(spent) != len(whole):
            raise DataError(f"There are {len(whole)} counts but {len(spent)} efforts; each interval needs one.")
        columns = {} if covariates is None else covariate_columns(covariates, len(whole))
        fixes = None if closed is None else closing_counts(closed, whole)
        data = cls("counts", edges, whole, float(edges[-1]), int(whole.sum()), unit, shipped=checked_ship_time(shipped))
        if spent is not None or columns or fixes is not None:
            data = replace(data, effort=spent, columns=columns, closed=fixes)
        if windows is None:
            return data
        watched = checked_windows(windows)
        seen, stops = observed_intervals(edges, whole, watched)
        return replace(data._intervals(seen), points=stops, end=float(stops[-1]), windows=cut_at(watched, stops[-1]))

    def _intervals(self, kept: np.ndarray) -> FailureData:
        """Only the intervals that the mask marks. What was closed in the others goes to the next one that is kept."""
        assert self.counts is not None
        return replace(
            self,
            points=self.points[kept],
            counts=self.counts[kept],
            end=float(self.points[kept][-1]),
            n_failures=int(self.counts[kept].sum()),
            effort=None if self.effort is None else self.effort[kept],
            columns={name: values[kept] for name, values in self.columns.items()},
            closed=None if self.closed is None else np.diff(self.closed.cumsum()[kept], prepend=0),
        )

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The covariates, a row an interval."""
        import pandas as pd

        return pd.DataFrame(dict(self.columns)) if self.columns else None

    def by_effort(self) -> FailureData:
        """The same counts, with the effort spent so far as the clock. Intervals with no effort drop out.

        Returns
        -------
        FailureData
            Counts whose intervals end at the running total of the effort. They have no dates, and no ship date.

        Raises
        ------
        DataError
            If the data have no effort, or failures came with none.

        Examples
        --------
        >>> FailureData.from_counts([4, 0, 1], effort=[16, 0, 4]).by_effort().ends.tolist()
        [16.0, 20.0]
        """
        if self.effort is None or self.counts is None:
            raise DataError("These data have no effort. Give it with the option `effort`, beside counts per interval.")
        if (row := first_row((self.effort == 0) & (self.counts > 0))) is not None:
            read = [note for note in self.notes if _IDLE in note]  # it knows the row's place in the file
            raise DataError(read[0] if read else idle_failures(f"Row {row + 1}", int(self.counts[row])))
        if self.windows is not None:
            raise DataError("The effort spent outside the windows of observation is not known, so it is no clock.")
        if not (worked := self.effort > 0).any():
            raise DataError("No effort was spent in any interval, so it cannot serve as a clock.")
        columns = {name: values[worked] for name, values in self.columns.items()}
        data = FailureData.from_counts(self.counts[worked], np.cumsum(self.effort[worked]), covariates=columns)
        unit = self.effort_unit or "effort units"
        return replace(data, unit=unit, source=self.source, notes=self.notes, reading=self.reading, doubts=self.doubts)

    @property
    def times(self) -> np.ndarray:
        """The failure times."""
        if self.counts is not None:
            raise AttributeError("These data are counts per interval and have no failure times; see .ends and .counts.")
        return self.points

    @property
    def gaps(self) -> np.ndarray:
        """The times between failures."""
        return np.diff(self.times, prepend=0.0)

    @property
    def ends(self) -> np.ndarray:
        """The ends of the intervals."""
        if self.counts is None:
            raise AttributeError("These data are failure times and have no intervals; see .times.")
        return self.points

    @property
    def starts(self) -> np.ndarray:
        """The starts of the intervals. Each is the end of the one before, unless a pause lies between them."""
        starts = np.append(0.0, self.ends[:-1])
        if self.windows is None:
            return starts
        return np.maximum(starts, self.windows[self.windows[:, 1].searchsorted(starts, "right"), 0])

    @property
    def observed(self) -> np.ndarray:
        """The (start, stop) of each stretch that was observed: the windows, or all the time until `end`."""
        return np.array([[0.0, self.end]]) if self.windows is None else self.windows

    @property
    def n_open(self) -> int | None:
        """The number of defects that are open at the end; None if the data do not say when they were closed."""
        if self.closed is None:
            return None
        return int(np.isnan(self.closed).sum() if self.counts is None else self.n_failures - self.closed.sum())

    @property
    def cumulative(self) -> np.ndarray:
        """The number of failures up to each of `points`."""
        return np.arange(1, self.n_failures + 1) if self.counts is None else np.cumsum(self.counts)

    @property
    def failure_truncated(self) -> bool:
        """Whether observation stopped at the last failure."""
        return self.counts is None and self.n_failures > 0 and bool(self.points[-1] == self.end)

    def head(self, k: int) -> FailureData:
        """The data as they stood at the k-th failure, or at the end of the k-th interval.

        Parameters
        ----------
        k
            How many points to keep.

        Returns
        -------
        FailureData
            The earlier data. What was closed later is open in them.
        """
        k = check_count(k, "k")
        if k > len(self.points):
            raise ValueError(f"k is {k}, but the data have only {len(self.points)} points.")
        return self._first(k, float(self.points[k - 1]))

    def until(self, t: float) -> FailureData:
        """The data as they stood at a time.

        Parameters
        ----------
        t
            The time. Counts are cut at the last end of an interval by then.

        Returns
        -------
        FailureData
            The earlier data. What was closed later is open in them. So is a report of a tracker that was only later
            found to be a duplicate or invalid.
        """
        if not 0 < t <= self.end:
            raise ValueError(f"t must lie within the data, above 0 and up to {self.end:g}, not {t!r}.")
        k = int(self.points.searchsorted(t, "right"))
        earlier = self._first(k, t) if self.counts is None else self.head(k)
        return earlier if self.rejected is None else earlier._with_pending(self.rejected)

    def _with_pending(self, rejected: np.ndarray) -> FailureData:
        """The data with those rejected reports that were still open at the end, as open defects."""
        assert self.closed is not None
        opened, resolved = rejected
        pending = opened[(opened <= self.end) & (resolved >= self.end)]
        data = replace(self, n_failures=self.n_failures + len(pending), rejected=rejected[:, resolved < self.end])
        reports = np.stack([pending, np.full(len(pending), np.nan)])
        if self.reports is not None or self.counts is None:
            own = np.stack([self.points, self.closed]) if self.reports is None else self.reports
            reports = np.hstack([own, reports])
            reports = reports[:, reports[0].argsort(kind="stable")]
        if self.counts is None:
            return replace(data, points=reports[0], closed=reports[1])
        counts = self.counts + np.bincount(self.points.searchsorted(pending), minlength=len(self.counts))
        return replace(data, counts=counts, reports=reports)

    def _first(self, k: int, end: float) -> FailureData:
        counts = None if self.counts is None else self.counts[:k]
        n = k if counts is None else int(counts.sum())
        closed = None if self.closed is None else self.closed[:k]
        if closed is not None and counts is None:
            closed = reopened_after(closed, end)
        return FailureData(
            self.kind,
            self.points[:k],
            counts,
            end,
            n,
            self.unit,
            origin=self.origin,
            effort=None if self.effort is None else self.effort[:k],
            effort_unit=self.effort_unit,
            columns={name: values[:k] for name, values in self.columns.items()},
            closed=closed,
            windows=cut_at(self.windows, end),
            reports=None if self.reports is None else reopened_after(self.reports[:, :n], end),
            shipped=self.shipped,
            doubts=self.doubts,
            noun=self.noun,
        )

    def found_by(self, t: ArrayLike) -> np.ndarray:
        """Count the failures up to some times.

        Parameters
        ----------
        t
            The times.

        Returns
        -------
        numpy.ndarray
            The number for each. The failures of an interval are spread evenly over it.
        """
        if self.counts is None:
            return self.points.searchsorted(np.asarray(t), "right")
        return self._running_total(self.counts, t)

    def closed_by(self, t: ArrayLike) -> np.ndarray:
        """Count the defects that were closed up to some times.

        Parameters
        ----------
        t
            The times.

        Returns
        -------
        numpy.ndarray
            The number for each. Those of an interval are spread evenly over it.

        Raises
        ------
        DataError
            If the data do not say when defects were closed.
        """
        closed = closings_of(self)
        if self.counts is None:
            return np.sort(closed).searchsorted(np.asarray(t), "right")
        return self._running_total(closed, t)

    def _running_total(self, counts: np.ndarray, t: ArrayLike) -> np.ndarray:
        """Returns the sum of the counts up to each time, with each count spread evenly over its interval."""
        totals = counts.cumsum()
        edges = np.column_stack([self.starts, self.points]).ravel()
        return np.interp(np.asarray(t, float), edges, np.column_stack([totals - counts, totals]).ravel())

    def rescale(self, factor: float, *, unit: str | None = None) -> FailureData:
        """The same data in another unit of time.

        Parameters
        ----------
        factor
            What every time is multiplied by.
        unit
            The name of the new unit.

        Returns
        -------
        FailureData
            The data, without their dates.
        """
        factor = float(check_amounts(factor, "factor", positive=True))
        return replace(
            self,
            points=column_of(self.points * factor, "rescaled time"),
            end=self.end * factor,
            unit=unit,
            origin=None,
            closed=self.closed * factor if self.closed is not None and self.counts is None else self.closed,
            windows=None if self.windows is None else self.windows * factor,
            reports=None if self.reports is None else self.reports * factor,
            rejected=None if self.rejected is None else self.rejected * factor,
            shipped=None if self.shipped is None else self.shipped * factor,
            abrupt_stop=None if self.abrupt_stop is None else self.abrupt_stop * factor,
        )

    def date(self, t: float) -> datetime | None:
        """The date of a time.

        Parameters
        ----------
        t
            The time, counted from the start of testing.

        Returns
        -------
        datetime.datetime or None
            None if the data are not dated, or the time lies beyond the calendar.
        """
        if self.origin is None or not abs(seconds := t * SECONDS[str(self.unit)]) < 2e11:
            return None
        if self.origin.tzinfo is None:
            return self.origin + timedelta(seconds=seconds)
        return (self.origin.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(self.origin.tzinfo)

    def describe(self) -> str:
        """One line on what the data hold."""
        digits = max(7 if self.origin is None else 3, len(f"{self.end:.0f}"))  # a date's fraction of a day is noise
        until = f"observed until {self.end:.{min(digits, 10)}g}" + (f" {self.unit}" if self.unit else "")
        if self.windows is not None and len(self.windows) > 1:
            until += f" in {len(self.windows)} windows"
        elif self.windows is not None:
            until += f", from {self.windows[0, 0]:.10g} to {self.windows[0, 1]:.10g} only"
        if self.counts is None:
            return f"{self.n_failures} failure time{'' if self.n_failures == 1 else 's'}, {until}"
        return f"{self.n_failures} failures in {len(self.points)} intervals, {until}"

    @property
    def __jax_array__(self) -> NoReturn:
        """JAX looks for this on an argument that is no array, so its error can say what to use instead."""
        raise DataError(CANNOT_BE_TRACED)  # JAX would replace the message of a TypeError

    def __dir__(self) -> list[str]:
        return [name for name in object.__dir__(self) if name != "__jax_array__"]  # for tools that read them all

    def __repr__(self) -> str:
        return "\n  ".join([f"<FailureData: {self.describe()}>", *self.notes])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FailureData):
            return NotImplemented
        same = (self.kind, self.end) == (other.kind, other.end) and np.array_equal(self.points, other.points)
        same = same and np.array_equal(self.observed, other.observed)
        return same and np.array_equal(self.cumulative, other.cumulative)

    def __hash__(self) -> int:
        return hash((self.kind, self.end, self.n_failures))


def as_data(data: object) -> FailureData:
    """`data` itself, or an error that says how to make a FailureData."""
    if not isinstance(data, FailureData):
        raise TypeError(
            f"Expected FailureData, got {type(data).__name__}. Build it with FailureData.from_times, from_gaps or "
            "from_counts, jaxsrgm.read or jaxsrgm.datasets.load. The model comes before the data in every call. "
            "Times and Counts are for jaxsrgm.pure and fit_many."
        )
    return data


def closings_of(data: FailureData) -> np.ndarray:
    """`data.closed`, or an error that says how to give it."""
    if data.closed is None:
        raise DataError(
            "These data do not say when defects were closed. Export the date of closing too, or name its column "
            "with the option `closed`."
        )
    return data.closed


def refuse_windows(data: FailureData, what: str, why: str) -> None:
    """Refuse data that were not observed throughout, for a method that cannot allow for that."""
    if data.windows is not None:
        raise DataError(f"These data were observed only in windows, which {what} cannot allow for: {why}.")


def idle_failures(place: str, count: int) -> str:
    """The refusal of failures that came with no effort."""
    return f"{place} has {count} failure{'s' if count > 1 else ''} {_IDLE}"
