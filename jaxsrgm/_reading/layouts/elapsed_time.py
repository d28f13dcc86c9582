"""The layouts in elapsed time: failure times, gaps, counts, running totals, and logs of events."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..._data.container import FailureData
from ..._support.errors import DataError
from ..cells import numbers
from ..cells.dates import unit_name
from ..names import headers, vocabulary
from ..options import Options
from ..table import Table
from ..trackers import closings
from ..trackers.selection import events
from . import ending
from .counts import as_counts, beside, closings_in, tallies
from .roles import Columns
from .window import numeric_window


def build(table: Table, columns: Columns, options: Options, failures: np.ndarray, may_stop: bool) -> FailureData:
    """The data in the chosen columns. If a row is no period, only the marked `failures` count.

    If those `may_stop`, they end with the last of them when that comes long before the rest.
    """
    clock = next((columns[role] for role in ("times", "gaps", "ends", "widths", "starts") if role in columns), None)
    unit = options.unit
    if unit is None and clock is not None:
        unit = table.units.get(clock) or (headers.unit(table.names[clock]) if table.headed else None)
    origin, start, end = numeric_window(options.start, table.end if options.end is None else options.end, unit, options)
    if start and not columns.keys() & {"times", "ends"}:
        raise DataError(_too_late(start))
    if start:
        table.notes.append(f"Time counts from {start:.10g}.")
    end = None if end is None else end - start
    if options.layout == "periods":
        data = _until(table, columns, _counts(table, columns, options, start), end)
    else:
        data = _failures(table, columns, options, failures, start, end, may_stop)
    return replace(data, unit=unit_name(unit) if origin else unit, origin=origin)


def _too_late(start: float) -> str:
    return f"A numeric `start` ({start:g}) needs a column of times or interval ends that begins after it."


def _until(table: Table, columns: Columns, data: FailureData, end: float | None) -> FailureData:
    """Counts, with one more interval that has no failures if observation ended later."""
    if end is None or end == data.end:
        return data
    if end < data.end:
        raise DataError(f"`end` ({end:.10g}) is before the end of the last interval ({data.end:.10g}).")
    assert data.counts is not None
    extras: dict[Any, np.ndarray] = dict(data.columns) | ({} if data.effort is None else {None: data.effort})
    windows = None if data.windows is None else np.vstack([data.windows, [data.end, end]])
    places = np.arange(len(data.points))
    return as_counts(table, columns, data.counts, np.append(data.points, end), places, extras, data.closed, windows)


def _failures(
    table: Table,
    columns: Columns,
    options: Options,
    failures: np.ndarray,
    start: float,
    end: float | None,
    may_stop: bool,
) -> FailureData:
    """The times of the marked rows. The other rows still show how long the test ran."""
    order = _order(table, columns, options)
    table, failures = table.view(order), failures[order]
    every = _times(table, columns, options)
    failures = failures[: every.n_failures]  # a last row may be only the end
    rows = table.view(slice(every.n_failures))
    closed = closings.read(
        rows, options, every.points, failures, lambda cells, j: numbers.read(cells, j, options.decimal)
    )
    if failures.all() and closed is None and end is None and not (start or may_stop or "starts" in columns):
        return every
    times, last = every.points[failures] - start, every.end - start
    closed = None if closed is None else closed[failures] - start
    if len(times) and times[0] < 0:
        raise DataError(_too_late(start))
    if end is not None:
        times, last = np.minimum(times, end) if 0 < last - end < 1e-12 * end else times, end
    elif may_stop and ending.has_stopped(times, last):
        last = float(times[-1])
        table.notes.append(ending.stopped_note(f"{last:.10g}"))
    elif closed is not None and len(times) and times[-1] == last < (later := ending.with_closings(0.0, last, closed)):
        last = later
        table.notes.append(
            f"Observation ends with the last closing, at {last:.10g}; if testing stopped at another time, give the "
            "option `end`."
        )
    if closed is not None:
        closed = closings.by_the_end(table, closed, last, is_given=options.end is not None)
    windows = None
    if "starts" in columns:
        opens = _openings(table, numbers.read(table, columns["starts"], options.decimal), every.points, False)
        windows = np.maximum(np.column_stack([opens - start, np.append(every.points[:-1] - start, last)]), 0.0)
    return FailureData.from_times(times, last, closed=closed, windows=windows)


def _times(table: Table, columns: Columns, options: Options) -> FailureData:
    """The time of every row."""
    column = columns.get("times", columns.get("gaps", 0))
    values = numbers.read(table, column, options.decimal, rising="times" in columns)
    label = table.label(column)
    if "times" not in columns:
        table.notes.append(f"Gaps between failures from {label}.")
        if values[-1] < 0 and (values[:-1] >= 0).all():
            table.notes.append(f"The last gap is negative, so it is {-values[-1]:.10g} of failure-free time.")
            return FailureData.from_gaps(values[:-1], float(np.abs(values).sum()))
        return FailureData.from_gaps(values)
    if len(falls := np.flatnonzero(values[1:] < values[:-1])):
        raise DataError(
            f"{table.where(falls[0] + 1)}: the time goes backwards, from {values[falls[0]]:.10g} to "
            f"{values[falls[0] + 1]:.10g}. If {label} holds the gaps between failures, name it with the option `gaps`. "
            'If the rows are a log that is not sorted, say `layout="events"`.'
        )
    table.notes.append(f"Failure times from {label}.")
    if "gaps" in columns:
        gaps = numbers.read(table, columns["gaps"], options.decimal)
        _check_gaps(table, values, np.append(gaps[:-1], abs(gaps[-1])), columns)
        if gaps[-1] < 0:
            table.notes.append("The last gap is negative, so the last row is the end of observation.")
            return FailureData.from_times(values[:-1], values[-1])
    return FailureData.from_times(values)


def is_one_series(table: Table, columns: Columns, options: Options, kept: np.ndarray) -> bool:
    """Whether the kept rows are some of the failures of one test, rather than one test among several."""
    named = [table.names[table.find(name)] for name in options.named("where")]
    if kept.all() or options.layout == "periods" or (options.event and vocabulary.columns(named, "system", "id")):
        return False
    if "times" in columns:
        return bool((np.diff(numbers.read(table, columns["times"], options.decimal)) >= 0).all())
    return bool(vocabulary.columns(named, "severity", "about")) or int(np.count_nonzero(np.diff(kept))) > 2


def _order(table: Table, columns: Columns, options: Options) -> slice | np.ndarray:
    """A log of events is sorted by time. Other rows are read from the bottom if their numbering counts down."""
    if options.layout == "events" and "times" in columns:
        return numbers.read(table, columns["times"], options.decimal).argsort(kind="stable")
    return numbered_order(table)


def numbered_order(table: Table) -> slice:
    """The order of the rows by their own numbers."""
    for j, name in enumerate(table.names):
        if headers.role(name) == "index" and table.frame[j].dtype.kind in "if" and len(table.frame) > 2:
            steps = np.diff(table.frame[j].to_numpy(float))
            if (steps == -1).all():
                table.notes.append("The rows are numbered downwards, and were read from the bottom.")
                return slice(None, None, -1)
    return slice(None)


def _last_digit(values: np.ndarray) -> float:
    sample = values[:: max(1, len(values) // 2000)]
    return next((10.0**-d for d in range(10) if np.allclose(sample, sample.round(d), rtol=1e-13, atol=0)), 0.0)


def _check_gaps(table: Table, times: np.ndarray, gaps: np.ndarray, columns: Columns) -> None:
    steps = np.diff(times, prepend=0.0)
    digits = (_last_digit(times), _last_digit(gaps))

    def off(factor: float) -> np.ndarray:
        return np.abs(steps - factor * gaps) > 1.01 * digits[0] + 0.51 * factor * digits[1] + 1e-9 * times[-1]

    if not (wrong := off(1.0)).any():
        return
    if not off(factor := times[-1] / max(gaps.sum(), 1e-300)).any() and factor:
        both = f"{table.label(columns['gaps'])} and {table.label(columns['times'])}"
        table.notes.append(
            f"{both} are in different units (a factor of {max(factor, 1 / factor):.6g}); took the latter."
        )
        return
    row = int(wrong.argmax())
    raise DataError(
        f"{table.where(row)}: the gap ({gaps[row]:.10g}) and the rise of the failure "
        f"time ({steps[row]:.10g}) disagree. "
        "Correct the file, or choose a column with the option `times` or `gaps`."
    )


def order_of_periods(table: Table, ends: np.ndarray | None) -> slice:
    """The order of time, for rows with these ends."""
    if ends is not None and len(ends) > 2 and (np.diff(ends) < 0).all():
        table.notes.append("The rows run backwards in time, and were read from the bottom.")
        return slice(None, None, -1)
    return slice(None)


def _counts(table: Table, columns: Columns, options: Options, start: float) -> FailureData:
    ends = None
    order = slice(None)
    places = np.arange(len(table.frame))
    if (clock := columns.get("ends", columns.get("starts"))) is not None:
        ends = ends_of(table, clock, options)
        order = order_of_periods(table, ends)
        ends = None if ends is None else ends[order]
    elif "widths" in columns:
        ends, places = _of_widths(table, numbers.read(table, columns["widths"], options.decimal))
        table.notes.append(f"Widths of the intervals from {table.label(columns['widths'])}.")
    counts = tallies(table, columns, options, order)
    if options.event:
        counts = counts + events(table, options)[order]
        table.notes.append("Each failure that `event` marks at the end of an interval is counted in it.")
    extras = beside(table, columns, options, counts, order)
    closed = closings_in(table, columns, options, counts, order)
    if ends is None:
        table.notes.append("Each row is one interval of length 1, in the order of the file.")
        return as_counts(table, columns, counts, None, places, extras, closed)
    if "ends" in columns and (starts := _starts(table, columns, options)) is not None:
        opens = _openings(table, starts[order], ends, True)
        if opens[0]:
            table.notes.append(f"Time counts from {opens[0]:.10g}, where the first interval opens.")
        zero = start or opens[0]
        paused = (opens[1:] > ends[:-1]).any()
        windows = np.maximum(np.column_stack([opens, ends]) - zero, 0.0) if paused else None
        return as_counts(table, columns, counts, ends - zero, places, extras, closed, windows)
    even = len(ends) > 1 and np.allclose(np.diff(ends), ends[1] - ends[0], rtol=1e-9) and ends[1] > ends[0]
    if "starts" not in columns and ends[0] == start and not counts[0] and len(ends) > 1:
        table.notes.append("The first row marks the start of testing.")
        ends = ends[1:]
        counts = counts[1:]
        places = places[:-1]
        extras = {name: v[1:] for name, v in extras.items()}
        closed = None if closed is None else closed[1:]
    elif "starts" in columns or (even and not start and ends[0] == 0):
        table.notes.append(f"The first interval is numbered {ends[0]:g}; time counts from its beginning.")
        ends = ends - ends[0] + np.diff(ends).min(initial=np.inf if len(ends) > 1 else 1.0)
    return as_counts(table, columns, counts, ends - start, places, extras, closed)


def _of_widths(table: Table, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the intervals, and the interval of each row. A row of no width belongs to the one before it.

    CASRE repeats an interval's number and its width for each severity.
    """
    if headers.role(table.names[0]) == "index" and table.frame[0].dtype.kind == "i":
        steps = np.diff(table.frame[0].to_numpy())
        if set(steps.tolist()) == {0, 1}:
            widths = widths * np.append(1, steps)
    ends = FailureData.from_gaps(widths).points
    return np.unique(np.maximum(ends, ends[ends > 0].min(initial=ends[-1])), return_inverse=True)


def _ranges(table: Table, column: int) -> np.ndarray | None:
    """[row, 2], if the cells are written as "0-60"."""
    found = [re.fullmatch(headers.RANGE, str(cell).strip()) for cell in table.frame[column].tolist()]
    return np.array([match.groups() for match in found if match], float) if all(found) else None


def _starts(table: Table, columns: Columns, options: Options) -> np.ndarray | None:
    if "starts" in columns:
        return numbers.read(table, columns["starts"], options.decimal)
    ranged = "ends" in columns and not numbers.is_numeric(table, columns["ends"])
    return ranges[:, 0] if ranged and (ranges := _ranges(table, columns["ends"])) is not None else None


def _openings(table: Table, starts: np.ndarray, ends: np.ndarray, may_be_numbered: bool) -> np.ndarray:
    """When each interval opens: where the last closed, as do days 8-14 after days 1-7, or else after a pause."""
    breaks = starts[1:] - ends[:-1]
    inclusive = may_be_numbered and len(breaks) > 0 and breaks.min() == 1 and not (breaks % 1).any()
    opens = starts - inclusive
    meets = np.abs(opens[1:] - ends[:-1]) <= 1e-9 * ends[-1]
    opens[1:] = np.where(meets, ends[:-1], opens[1:])
    if (overlaps := opens[1:] < ends[:-1]).any():
        row = int(overlaps.argmax())
        raise DataError(
            f"{table.where(row + 1)}: the interval opens at {starts[row + 1]:.10g}, but the one before closed at "
            f"{ends[row]:.10g}. Intervals must not overlap; for several systems, use the option `by`."
        )
    if pauses := [f"from {ends[row]:.10g} to {opens[row + 1]:.10g}" for row in np.flatnonzero(~meets)]:
        more = f", and in {len(pauses) - 3} more pauses" if len(pauses) > 3 else ""
        table.notes.append(
            f"The intervals do not meet: nothing was observed {', '.join(pauses[:3])}{more}. Time runs on meanwhile; "
            "if testing stood still, give `widths`."
        )
    return opens


def ends_of(table: Table, column: int, options: Options) -> np.ndarray | None:
    """The ends of the intervals; from labels such as "Week 3" their numbers, and None if they have no rising ones."""
    if numbers.is_numeric(table, column):
        table.notes.append(f"Ends of the intervals from {table.label(column)}.")
        return numbers.read(table, column, options.decimal, rising=True)
    if (ranges := _ranges(table, column)) is not None:
        table.notes.append(f"The intervals from {table.label(column)}.")
        return ranges[:, 1]
    found = [re.findall(r"\d+", str(cell)) for cell in table.frame[column].tolist()]
    if all(re.fullmatch(r"\d{4}-?W\d\d?", str(cell)) for cell in table.frame[column].tolist()):
        weeks = np.array(
            [datetime.date.fromisocalendar(int(year), int(week), 1).toordinal() // 7 for year, week in found]
        )
        found = [[str(week)] for week in weeks - weeks.min() + 1]
    if not all(len(digits) == 1 for digits in found):
        return None
    table.notes.append(f"Numbers of the intervals from {table.label(column)}.")
    return np.array(found, float)[:, 0]
