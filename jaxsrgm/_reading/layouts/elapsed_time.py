"""The layouts in elapsed time: failure times, gaps, counts, running totals, SRAT's and Musa's."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.container import FailureData
from ..._support.errors import DataError
from ..cells import numbers
from ..cells.dates import unit_name
from ..names import headers, vocabulary
from ..options import Options
from ..table import Table
from ..trackers import closings, defects
from . import ending
from .columns import Columns, is_counted
from .counts import as_counts, beside, fixes, tallies
from .window import numeric_window


def build(
    table: Table, columns: Columns, options: Options, picked: np.ndarray | None = None, may_stop: bool = False
) -> FailureData:
    """The data in the chosen columns; of a list of failures, only those `picked` if that is given.

    If those `may_stop`, they end with the last of them when that comes long before the rest.
    """
    clock = next(
        (columns[role] for role in ("times", "either", "gaps", "ends", "widths", "srat") if role in columns), None
    )
    unit = options.unit
    if unit is None and clock is not None:
        unit = table.units.get(clock) or (headers.unit(table.names[clock]) if table.headed else None)
    origin, start, end = numeric_window(options.start, table.end if options.end is None else options.end, unit, options)
    closed = None
    if "srat" in columns:
        data = _srat(table, columns, options)
    elif is_counted(columns):
        data = _counts(table, columns, options, start)
    else:
        data, closed = _failures(table, columns, options, picked)
        if may_stop and end is None and ending.has_stopped(data.points, data.end):
            end = float(data.points[-1])
            data = FailureData.from_times(data.points)
            table.notes.append(ending.stopped_note(f"{end:.10g}"))
    if start and "ends" not in columns:
        if data.counts is not None or "times" not in columns or (data.n_failures and data.points[0] < start):
            raise DataError(
                f"A numeric `start` ({start:g}) needs a column of times or interval ends that begins after it."
            )
        data = FailureData.from_times(data.points - start, data.end - start)
        closed = None if closed is None else closed - start
    if start:
        table.notes.append(f"Time counts from {start:.10g}.")
    if end is not None and (end := end - start) != data.end:
        if data.counts is None:
            data = FailureData.from_times(
                np.minimum(data.points, end) if 0 < data.end - end < 1e-12 * end else data.points, end
            )
        elif end < data.end:
            raise DataError(f"`end` ({end:.10g}) is before the end of the last interval ({data.end:.10g}).")
        else:
            extras: dict[Any, np.ndarray] = dict(data.columns)
            if data.effort is not None:
                extras[None] = data.effort
            windows = None if data.windows is None else np.vstack([data.windows, [data.end, end]])
            places = np.arange(len(data.points))
            data = as_counts(
                table, columns, data.counts, np.append(data.points, end), places, extras, data.closed, windows
            )
    if closed is not None:
        last = data.end
        if end is None and data.failure_truncated and (last := ending.with_closings(0.0, last, closed)) > data.end:
            table.notes.append(
                f"Observation ends with the last closing, at {last:.10g}; if testing stopped at another time, give the "
                "option `end`."
            )
        closed = closings.by_the_end(table, closed, last, is_given=options.end is not None)
        data = FailureData.from_times(data.points, last, closed=closed)
    return replace(data, unit=unit_name(unit) if origin else unit, origin=origin)


def _times(table: Table, columns: Columns, options: Options) -> FailureData:
    role, column = next((role, columns[role]) for role in ("times", "either", "gaps") if role in columns)
    values = numbers.read(table, column, options.decimal, rising=role == "times")
    label = table.label(column)
    order = _order(table)
    values = values[order]
    falls = np.flatnonzero(values[1:] < values[:-1])
    if role == "either":
        role = (
            "gaps"
            if values[-1] < 0 or len(falls) > (len(values) - 1) / 12 or len(set(values[:50])) == 1 < len(values)
            else "times"
        )
        reason = "they do not rise" if role == "gaps" else "they rise; if they are gaps, use the option `gaps`"
        label += f", as {reason}"
    if role == "gaps":
        table.notes.append(f"Gaps between failures from {label}.")
        if values[-1] < 0 and (values[:-1] >= 0).all():
            table.notes.append(f"The last gap is negative, so it is {-values[-1]:.10g} of failure-free time.")
            return FailureData.from_gaps(values[:-1], float(np.abs(values).sum()))
        return FailureData.from_gaps(values)
    if len(falls):
        row = int(np.arange(len(values))[order][falls[0] + 1])
        raise DataError(
            f"{table.where(row)}: the time goes backwards, from {values[falls[0]]:.10g} to "
            f"{values[falls[0] + 1]:.10g}. If "
            f"{table.label(column)} holds the gaps between failures, name it with the option `gaps`."
        )
    table.notes.append(f"Failure times from {label}.")
    if "gaps" in columns:
        gaps = numbers.read(table, columns["gaps"], options.decimal)[order]
        _check_gaps(table, values, np.append(gaps[:-1], abs(gaps[-1])), columns)
        if gaps[-1] < 0:
            table.notes.append("The last gap is negative, so the last row is the end of observation.")
            return FailureData.from_times(values[:-1], values[-1])
    return FailureData.from_times(values)


def _failures(
    table: Table, columns: Columns, options: Options, picked: np.ndarray | None
) -> tuple[FailureData, np.ndarray | None]:
    """The picked rows that are failures, and when each was closed. The others still show how long the test ran."""
    rows = np.ones(len(table.frame), bool) if picked is None else picked
    kept = defects.counted(table, rows, options, None, set(columns.values()), False).failures
    data = _times(table, columns, options)
    order = _order(table)
    closed = _closing_times(table, columns, options, data.points[order], kept)
    if not kept.all():
        data = FailureData.from_times(data.points[kept[order][: data.n_failures]], data.end)
    return data, None if closed is None else closed[order][kept[order]]


def _closing_times(
    table: Table, columns: Columns, options: Options, opened: np.ndarray, kept: np.ndarray
) -> np.ndarray | None:
    def parse(cells: Table, column: int) -> np.ndarray:
        return numbers.read(cells, column, options.decimal)

    found = closings.columns_of(table, options, set(columns.values()), False)
    if options.closed is None:  # unless it is named, a column that is mostly too early holds flags or delays
        cells = [pd.to_numeric(table.frame[j], errors="coerce").to_numpy(float)[: len(opened)] for j in found]
        found = [j for j, own in zip(found, cells, strict=True) if (own >= opened).sum() > 4 * (own < opened).sum()]
    return closings.read(table, found, options, opened, kept, parse) if len(opened) == len(kept) else None


def is_one_series(table: Table, columns: Columns, options: Options, kept: np.ndarray) -> bool:
    """Whether the kept rows are some of the failures of one test, rather than one test among several."""
    if "times" in columns:
        return bool((np.diff(numbers.read(table, columns["times"], options.decimal)) >= 0).all())
    graded = any(
        vocabulary.columns([table.names[table.find(name)]], "severity", "about") for name in options.where or ()
    )
    return bool(columns.keys() & {"gaps", "either"}) and (graded or int(np.count_nonzero(np.diff(kept))) > 2)


def _order(table: Table) -> slice:
    """Rows whose numbering counts down are read from the bottom."""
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


def _counts(table: Table, columns: Columns, options: Options, start: float) -> FailureData:
    ends = None
    order = slice(None)
    places = np.arange(len(table.frame))
    if "ends" in columns:
        ends = _ends(table, columns["ends"], options)
        if ends is not None and len(ends) > 2 and (np.diff(ends) < 0).all():
            order = slice(None, None, -1)
            ends = ends[order]
            table.notes.append("The rows run backwards in time, and were read from the bottom.")
    elif "widths" in columns:
        widths = numbers.read(table, columns["widths"], options.decimal)
        places = _intervals(table)
        ends = np.cumsum(widths[np.unique(places, return_index=True)[1]])
        table.notes.append(f"Widths of the intervals from {table.label(columns['widths'])}.")
    counts = tallies(table, columns, options, order)
    extras = beside(table, columns, options, counts, order)
    closed = fixes(table, columns, options, counts, order)
    if ends is None:
        table.notes.append("Each row is one interval of length 1, in the order of the file.")
        return as_counts(table, columns, counts, None, places, extras, closed)
    if (starts := _starts(table, columns, options)) is not None:
        opens = _openings(table, starts[order], ends)
        zero = start or opens[0]
        paused = (opens[1:] > ends[:-1]).any()
        windows = np.maximum(np.column_stack([opens, ends]) - zero, 0.0) if paused else None
        return as_counts(table, columns, counts, ends - zero, places, extras, closed, windows)
    periods = "ends" in columns and headers.role(table.names[columns["ends"]]) == "period" and options.ends is None
    even = len(ends) > 1 and np.allclose(np.diff(ends), ends[1] - ends[0], rtol=1e-9) and ends[1] > ends[0]
    if ends[0] == start and not counts[0] and len(ends) > 1:
        table.notes.append("The first row marks the start of testing.")
        ends = ends[1:]
        counts = counts[1:]
        places = places[:-1]
        extras = {name: v[1:] for name, v in extras.items()}
        closed = None if closed is None else closed[1:]
    elif even and not start and (ends[0] == 0 or periods and ends[1] - ends[0] == 1 != ends[0]):
        table.notes.append(f"The first interval is numbered {ends[0]:g}; time counts from its beginning.")
        ends = ends - ends[0] + (ends[1] - ends[0])
    return as_counts(table, columns, counts, ends - start, places, extras, closed)


def _intervals(table: Table) -> np.ndarray:
    """The interval of each row. CASRE repeats an interval's number for each severity."""
    if headers.role(table.names[0]) == "index" and table.frame[0].dtype.kind == "i":
        steps = np.diff(table.frame[0].to_numpy())
        if set(steps.tolist()) == {0, 1}:
            return np.append(0, steps.cumsum())
    return np.arange(len(table.frame))


def _ranges(table: Table, column: int) -> np.ndarray | None:
    """[row, 2], if the cells are written as "0-60"."""
    found = [re.fullmatch(headers.RANGE, str(cell).strip()) for cell in table.frame[column].tolist()]
    return np.array([match.groups() for match in found if match], float) if all(found) else None


def _starts(table: Table, columns: Columns, options: Options) -> np.ndarray | None:
    if "starts" in columns:
        return numbers.read(table, columns["starts"], options.decimal)
    ranged = "ends" in columns and not numbers.is_numeric(table, columns["ends"])
    return ranges[:, 0] if ranged and (ranges := _ranges(table, columns["ends"])) is not None else None


def _openings(table: Table, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """When each interval opens: where the last closed, as do days 8-14 after days 1-7, or else after a pause."""
    breaks = starts[1:] - ends[:-1]
    inclusive = len(breaks) > 0 and breaks.min() == 1 and not (breaks % 1).any()
    opens = starts - inclusive
    meets = np.abs(opens[1:] - ends[:-1]) <= 1e-9 * ends[-1]
    opens[1:] = np.where(meets, ends[:-1], opens[1:])
    if (overlaps := opens[1:] < ends[:-1]).any():
        row = int(overlaps.argmax())
        raise DataError(
            f"{table.where(row + 1)}: the interval opens at {starts[row + 1]:.10g}, but the one before closed at "
            f"{ends[row]:.10g}. Intervals must not overlap; for several systems, use the option `by`."
        )
    if opens[0]:
        table.notes.append(f"Time counts from {opens[0]:.10g}, where the first interval opens.")
    if pauses := [f"from {ends[row]:.10g} to {opens[row + 1]:.10g}" for row in np.flatnonzero(~meets)]:
        more = f", and in {len(pauses) - 3} more pauses" if len(pauses) > 3 else ""
        table.notes.append(
            f"The intervals do not meet: nothing was observed {', '.join(pauses[:3])}{more}. Time runs on meanwhile; "
            "if testing stood still, give `widths`."
        )
    return opens


def _ends(table: Table, column: int, options: Options) -> np.ndarray | None:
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


def _srat(table: Table, columns: Columns, options: Options) -> FailureData:
    widths = numbers.read(table, columns["srat"], options.decimal)
    counts = numbers.read(table, columns["counts"], options.decimal, whole=True)
    marks = (
        numbers.read(table, columns["indicator"], options.decimal) if "indicator" in columns else np.zeros(len(widths))
    )
    if (odd := (marks != 0) & (marks != 1)).any():
        raise DataError(f"{table.where(int(odd.argmax()))}: the indicator must be 0 or 1, not {marks[odd][0]:g}.")
    if len(widths) > 5 and (np.diff(widths) > 0).all() and not marks.any():
        raise DataError(
            "The columns are named as in SRAT, where `time` is the width of each interval, but it only rises. Say "
            "which it holds with the option `widths` or `ends`, and name the other column with `counts`."
        )
    ends = FailureData.from_gaps(widths).points
    table.notes.append('SRAT\'s layout: "time" is the width of each interval, and "fault" the count within it.')
    if marks.any() and not counts.any():
        return FailureData.from_times(ends[marks == 1], ends[-1])
    if marks.any():
        table.notes.append("It mixes counts with exact times; each failure at the end of an interval is counted in it.")
    FailureData.from_counts(counts)  # bad counts are named by their own rows, before any are merged
    last = np.flatnonzero(np.append(widths[1:] > 0, True) & (ends > 0))
    return FailureData.from_counts(np.diff(np.cumsum(counts + marks)[last], prepend=0), ends[last])
