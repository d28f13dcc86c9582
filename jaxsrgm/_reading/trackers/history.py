"""A history, which has a row for each event of a defect, as one row for each defect."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..cells import dates, numbers
from ..names import vocabulary
from ..names.values import Values, as_cell, is_any
from ..names.words import field
from ..options import Options
from ..table import Table

_NAMES_A_DEFECT = re.compile(r"(defect|bug|issue|ticket|fault|problem|report|item)( ?(id|no|nr|number|key|#))?")


def one_row_each(table: Table, clock: int, options: Options, dated: bool) -> Table:
    """The table itself if no defect has two rows. Else each defect's latest values, at the time of its first row."""
    if (found := _defects(table)) is None or table.frame[clock].isna().any():
        return table
    key, defect = found
    times = _times(table, clock, options, dated)
    event = _events(table)
    one_time = pd.Series(times).groupby(defect).nunique().max() == 1
    if event is None and not one_time:
        table.warn(
            f"{len(defect) - defect.max() - 1} rows repeat an earlier row's {table.label(key)} at another time, and "
            "each counts as a failure. If they are events of one defect, add a column Action that names them."
        )
        return table
    # An export of changes repeats the date of creation in each row, and dates the change in another column.
    when = _other_dates(table, clock) if one_time and dated else clock
    order = np.argsort(times if when in (None, clock) else _times(table, when, options, dated), kind="stable")
    events = table.frame.iloc[order]
    by_defect = events.groupby(defect[order], sort=False)
    frame = by_defect.last()
    frame[clock] = by_defect[clock].first()
    lines = pd.Series(events.index).groupby(defect[order], sort=False).first()
    note = (
        f"The {len(events)} rows are events of {len(frame)} defects, by {table.label(key)}. Each counts once, from "
        "its first row (the option `all_rows` counts every row)."
    )
    result = replace(table, frame=frame.set_axis(lines.to_numpy()), notes=[*table.notes, note])
    if when is None or event is None:
        return result
    if when == clock and table.end is None:  # the defects were watched until the last event
        result = replace(result, end=pd.Timestamp(times.max()) if dated else float(times.max()))
        result.notes.append("Observation ends with the last event; if testing went on, give the option `end`.")
        if dated and (stamps := dates.read(replace(table, notes=[]), clock, options)).zoned:
            result = replace(result, end=pd.Timestamp(stamps.moments.max(), tz="UTC"))
    if options.closed is not None or vocabulary.columns(table.names, "resolved_on", "closed_on"):
        return result
    closings = _closings(events, defect[order], event, when)
    return result if closings is None else result.with_column("Resolved on", closings.reindex(frame.index).to_numpy())


def _defects(table: Table) -> tuple[int, np.ndarray] | None:
    """The column that names each row's defect, and a number for each row that equal defects share; if any repeat."""
    keys = [j for j, name in enumerate(table.names) if _NAMES_A_DEFECT.fullmatch(field(name))]
    keys = sorted({*keys, *vocabulary.columns(table.names, "id")}, key=lambda j: (j not in keys, j))
    keys = [j for j in keys if table.frame[j].notna().all() and not isinstance(table.frame[j].iloc[0], list | dict)]
    if not keys or not table.headed or any(table.frame[j].is_unique for j in keys[:1]):
        return None
    within = [keys[0], *vocabulary.columns(table.names, "project", "system")]
    defect = table.frame[within].astype(str).groupby(within, sort=False, dropna=False).ngroup().to_numpy()
    if defect.max() + 1 == len(defect) or not re.search(r"\d", str(table.frame[keys[0]].iloc[0])):
        return None
    for j in vocabulary.columns(table.names, "title")[:1]:  # numbers that begin anew in each list name other defects
        titles = table.frame[j].map(as_cell).groupby(defect)
        if (titles.nunique() > 1).sum() > (titles.size() > 1).sum() / 2:
            return None
    return keys[0], defect


def _times(table: Table, column: int, options: Options, dated: bool) -> np.ndarray:
    aside = replace(table, notes=[])
    return dates.read(aside, column, options).moments if dated else numbers.read(aside, column, options.decimal)


def _events(table: Table) -> int | None:
    """The column that says what happened in each row."""
    for j in (*vocabulary.columns(table.names, "event"), *vocabulary.columns(table.names, "status")):
        if Values(table.frame, [j]).any(is_any("opening", "open", "reopened", "resolved", "closed")).any():
            return j
    return None


def _other_dates(table: Table, clock: int) -> int | None:
    closings = vocabulary.columns(table.names, "resolved_on", "closed_on")
    whole = [j for j in range(len(table.names)) if j not in (clock, *closings) and table.frame[j].notna().all()]
    return next((j for j in whole if dates.is_dates(table, j)), None)


def _closings(events: pd.DataFrame, defect: np.ndarray, event: int, when: int) -> pd.Series | None:
    """By defect: the cell that dates its first closing after it was last opened. `events` are in the order of time."""
    values = Values(events, [event])
    closes = values.any(is_any("resolved", "closed", "duplicate", "invalid", "unreproducible"))
    opens = values.any(is_any("opening", "open", "reopened"))
    if not closes.any():
        return None
    last_opened = pd.Series(np.where(opens, np.arange(len(opens)), -1)).groupby(defect).transform("max").to_numpy()
    final = closes & (np.arange(len(closes)) > last_opened)
    return events[when][final].groupby(defect[final]).first()
