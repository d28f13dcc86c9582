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
_KEY = re.compile(r"#?[^\W\d]*[-_ #]?\d+")
_SAMPLE = 200  # rows


def one_row_each(table: Table, clock: int, options: Options, dated: bool) -> Table:
    """The table itself if no defect has two rows. Else each defect's latest values, at the time of its first row."""
    keys = _keys(table)
    if keys and table.frame[keys[0]].is_unique:
        return table
    if (found := _defects(table, keys)) is None:
        return _without_copies(table, clock)
    key, defect = found
    if table.frame[clock].isna().any():
        return _without_copies(table, clock, key)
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


def _is_plain(cells: pd.Series) -> bool:
    return not isinstance(cells.iloc[0], list | dict)


def _key_by_shape(table: Table, clock: int) -> int | None:
    """The first column that names each row as "K-12" does, or by a number that mostly rises, whatever its header."""
    for j in range(len(table.names)):
        cells = table.frame[j].iloc[:_SAMPLE].dropna()
        if j == clock or len(cells) < 3 or not _is_plain(cells) or cells.nunique() < 0.6 * len(cells):
            continue
        if cells.dtype.kind == "O" and all(_KEY.fullmatch(str(cell)) for cell in cells.tolist()):
            return j
        if j == 0 and cells.dtype.kind in "if" and not (cells % 1).any() and (np.diff(cells) > 0).mean() > 0.6:
            return j
    return None


def _without_copies(table: Table, clock: int, key: int | None = None) -> Table:
    """A row that is a copy of an earlier one, key and all, counts once. Any other key that repeats gets a note."""
    if (key := _key_by_shape(table, clock) if key is None else key) is None or table.frame[key].is_unique:
        return table
    repeats = (table.frame[key].duplicated(keep=False) & table.frame[key].notna()).to_numpy()
    copies = np.zeros(len(repeats), bool)
    copies[repeats] = table.frame[repeats].astype(str).duplicated().to_numpy()
    if copies.any():
        table = table.rows(~copies)
        table.notes.append(
            f"{copies.sum()} of the rows are copies of earlier ones, with the same {table.label(key)}, and count once "
            "(the option `all_rows` counts every row)."
        )
    if count := int(table.frame[key].dropna().duplicated().sum()):
        table.notes.append(
            f"{count} of the rows repeat an earlier row's {table.label(key)} but differ from it, and each counts as a "
            "failure."
        )
    return table


def _keys(table: Table) -> list[int]:
    """The columns whose header says that they name each row's defect, the likeliest first."""
    keys = [j for j, name in enumerate(table.names) if _NAMES_A_DEFECT.fullmatch(field(name))]
    keys = sorted({*keys, *vocabulary.columns(table.names, "id")}, key=lambda j: (j not in keys, j))
    return [j for j in keys if table.frame[j].iloc[:_SAMPLE].notna().mean() > 0.5 and _is_plain(table.frame[j])]


def _defects(table: Table, keys: list[int]) -> tuple[int, np.ndarray] | None:
    """The column that names each row's defect, and a number for each row that equal defects share; if any repeat."""
    if not keys or not table.headed or (filled := table.frame[keys[0]].dropna()).is_unique:
        return None
    within = [keys[0], *vocabulary.columns(table.names, "project", "system")]
    names = table.frame[within].astype(str)
    names[-1] = np.where(table.frame[keys[0]].isna(), np.arange(len(names)), -1)  # a row with no key stands alone
    defect = names.groupby(list(names.columns), sort=False, dropna=False).ngroup().to_numpy()
    if defect.max() + 1 == len(defect) or not re.search(r"\d", str(filled.iloc[0])):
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
