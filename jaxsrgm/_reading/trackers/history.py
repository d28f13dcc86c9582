"""A table in which a defect may have several rows, as one with a row for each defect."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..cells import dates, numbers
from ..names import vocabulary
from ..names.values import Values, is_any
from ..options import Options
from ..table import Table

CLOSINGS = "Resolved on"  # the name of the column that is made from the updates


def without_overlap(table: Table) -> Table:
    """The table without the reports that two of its pages share."""
    keys = vocabulary.columns(table.names, "id") or vocabulary.columns(table.names, "title")
    if not (table.paged and keys) or table.frame[keys[0]].astype(str).is_unique:
        return table
    created = vocabulary.columns(table.names, "created")
    frame = (table.frame[[*keys, *created]] if created else table.frame).astype(str)
    again = (frame.duplicated(keep="last") & table.frame[keys].notna().any(axis=1)).to_numpy()
    if again.any():
        table = table.rows(~again)
        table.notes.append(f"{again.sum()} reports stand in two pages, and count once.")
    return table


def defect_of_each_row(table: Table, keys: list[int]) -> np.ndarray:
    """A number that the rows of one defect share. A row with no key stands alone."""
    names = table.frame[keys].astype(str)
    names[-1] = np.where(table.frame[keys[0]].isna(), np.arange(len(names)), -1)
    return names.groupby(list(names.columns), sort=False, dropna=False).ngroup().to_numpy()


def one_row_each(table: Table, clock: int, reading: Options) -> Table:
    """Each defect's latest values, at the time of its first row. With `closed=True`, its updates date its closing."""
    keys = [table.find(name) for name in reading.named("key")]
    if not keys or table.frame[keys[0]].is_unique:
        return table
    defect = defect_of_each_row(table, keys)
    if defect.max() + 1 == len(defect):
        return table
    when = _time_of_updates(table, clock, defect, reading)
    dated = clock if when is None else when
    is_sorted = table.frame[dated].notna().all()
    times = _times(table, dated, reading) if is_sorted else np.arange(len(defect))
    order = times.argsort(kind="stable")
    updates = table.frame.iloc[order]
    by_defect = updates.groupby(defect[order], sort=False)
    frame = by_defect.last()
    frame[clock] = by_defect[clock].first()
    lines = pd.Series(updates.index).groupby(defect[order], sort=False).first()
    note = (
        f"The {len(updates)} rows are of {len(frame)} defects, by {table.label(keys[0])}. Each counts once, from its "
        "first row (the option `all_rows` counts every row)."
    )
    result = replace(table, frame=frame.set_axis(lines.to_numpy()), notes=[*table.notes, note])
    if when is None or not is_sorted or reading.layout != "updates" or (event := event_column(table)) is None:
        return result
    if when == clock and table.end is None:  # the defects were watched until the last update
        is_zoned = reading.dates is not None and dates.read(table.trial(), clock, reading).zoned
        end = float(times.max()) if reading.dates is None else pd.Timestamp(times.max(), tz="UTC" if is_zoned else None)
        result = replace(result, end=end)
        result.notes.append("Observation ends with the last event; if testing went on, give the option `end`.")
    closings = _closings(updates, defect[order], event, when) if reading.closed is True else None
    return result if closings is None else result.with_column(CLOSINGS, closings.reindex(frame.index).to_numpy())


def _times(table: Table, column: int, reading: Options) -> np.ndarray:
    if reading.dates is None:
        return numbers.read(table.trial(), column, reading.decimal)
    return dates.read(table.trial(), column, reading).moments


def event_column(table: Table) -> int | None:
    """The column that says what happened in each update."""
    for j in (*vocabulary.columns(table.names, "event"), *vocabulary.columns(table.names, "status")):
        if Values(table.frame, [j]).any(is_any("opening", "open", "reopened", "resolved", "closed")).any():
            return j
    return None


def _time_of_updates(table: Table, clock: int, defect: np.ndarray, reading: Options) -> int | None:
    """An export of changes repeats the date of creation in each row, and dates the change in another column."""
    if reading.dates is None or table.frame[clock].groupby(defect).nunique().max() > 1:
        return clock
    closings = vocabulary.columns(table.names, "resolved_on", "closed_on")
    whole = [j for j in range(len(table.names)) if j not in (clock, *closings) and table.frame[j].notna().all()]
    return next((j for j in whole if dates.is_dates(table, j)), None)


def _closings(updates: pd.DataFrame, defect: np.ndarray, event: int, when: int) -> pd.Series | None:
    """By defect: the cell that dates its first closing after it was last opened. `updates` are in the order of time."""
    values = Values(updates, [event])
    closes = values.any(is_any("resolved", "closed", "duplicate", "invalid", "unreproducible"))
    opens = values.any(is_any("opening", "open", "reopened"))
    if not closes.any():
        return None
    last_opened = pd.Series(np.where(opens, np.arange(len(opens)), -1)).groupby(defect).transform("max").to_numpy()
    final = closes & (np.arange(len(closes)) > last_opened)
    return updates[when][final].groupby(defect[final]).first()
