"""When each defect was closed. A fault here is a note or a doubt, as the failures can be read without it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..names import vocabulary
from ..names.values import Values, is_any
from ..names.words import field
from ..options import Options
from ..table import Table
from .history import CLOSINGS

_MOST_NAMED = 5
_FEWEST_UNKNOWN, _SHARE_UNKNOWN = 2, 0.2  # So many more open defects, and such a share more, would be material.


def read(
    table: Table, reading: Options, opened: np.ndarray, counted: np.ndarray, parse: Callable[[Table, int], np.ndarray]
) -> np.ndarray | None:
    """For each row, the time at which it was closed, or NaN; None if the file does not say.

    `parse` gives the times in a column, on the scale of those at which the rows were `opened`.
    """
    made = [CLOSINGS] if reading.closed is True and CLOSINGS in table.names else []
    if not (columns := [table.find(name) for name in made or reading.named("closed")]):
        return None

    def times_in(column: int, rows: np.ndarray) -> np.ndarray:
        times = np.full(len(opened), np.nan)
        rows = np.flatnonzero(rows & table.frame[column].notna().to_numpy())
        times[rows] = _parsed(replace(table, frame=table.frame[[column]], notes=[]).rows(rows), column, parse, table)
        return times

    closed = np.full(len(opened), np.nan)
    for j in columns:
        closed = np.where(np.isnan(closed), times_in(j, counted & np.isnan(closed)), closed)
    # Where only the closing is dated, as in Redmine, a resolved defect still waits for it.
    is_open, is_closed = states(table, not set(columns) <= _only_closings(table))
    for name in reading.named("reopened"):
        is_open |= (times_in(table.find(name), counted) > closed) & ~is_closed
    _note(table, counted & is_open & ~np.isnan(closed), "a date of closing but an open status, and so open")
    closed[is_open] = np.nan
    _check_unknown_statuses(table, counted & ~np.isnan(closed), is_closed, int(np.sum(counted & np.isnan(closed))))
    _note(table, early := counted & (closed < opened), "a closing before its opening, taken to be at once")
    _note(table, undated := counted & is_closed & np.isnan(closed), "a closed status but no date, taken to be at once")
    table.notes.append(f"Closings from {' or else '.join(map(table.label, columns))}.")
    return np.where(early | undated, opened, closed)


def _check_unknown_statuses(table: Table, dated: np.ndarray, is_closed: np.ndarray, n_open: int) -> None:
    """Where most closings have a status that says so, another status beside a closing may mean "opened again"."""
    if 2 * np.sum(dated & is_closed) <= dated.sum() or vocabulary.columns(table.names, "resolution"):
        return
    status = Values(table.frame, vocabulary.columns(table.names, "status"))
    is_known = is_any("resolved", "closed", "settled", "accepted", "duplicate", "invalid", "unreproducible")
    unknown = dated & ~is_closed & status.any(lambda value: not is_known(value))
    if unknown.sum() >= max(_FEWEST_UNKNOWN, _SHARE_UNKNOWN * n_open):
        table.doubt(
            "unknown-status",
            f"{table.count(n_open)} count as open. Another {unknown.sum()} have a date of closing and so count as "
            f"closed, but their status is not recognised: {status.listed(unknown, 6)}. If they are open, empty that "
            "date.",
        )


def _only_closings(table: Table) -> set[int]:
    return set(vocabulary.columns(table.names, "closed_on")) - set(vocabulary.columns(table.names, "resolved_on"))


def by_the_end(table: Table, closed: np.ndarray, end: float, is_given: bool) -> np.ndarray:
    """The closings as they count. One after the end leaves its defect open only if the user gave that end."""
    if not (count := int(np.sum(closed > end))):
        return closed
    if is_given:
        table.notes.append(f"Of the open {table.noun}s, {count} closed after the end of observation (`end`).")
        return closed
    table.notes.append(f"Of the closings, {count} came after the end of observation, and count as at that end.")
    return np.minimum(closed, end)


def _parsed(cells: Table, column: int, parse: Callable[[Table, int], np.ndarray], table: Table) -> np.ndarray:
    """The times in some filled cells, and NaN for each that cannot be read."""
    if not len(cells.frame):
        return np.empty(0)
    try:
        return parse(cells, column)
    except DataError:
        pass
    times = np.full(len(cells.frame), np.nan)
    codes, _ = pd.factorize(cells.frame[column].astype(str).str.replace(r"\d+", "0", regex=True))
    pending = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]  # cells that are written alike
    for _ in range(2000):  # halve each part that fails, until the spoilt cells stand alone
        if not pending:
            break
        rows = pending.pop()
        try:
            times[rows] = parse(cells.rows(rows), column)
        except DataError:
            pending += np.array_split(rows, 2) if len(rows) > 1 else []
    spoilt = cells.frame[column][np.isnan(times)].astype(str)
    if len(spoilt := spoilt[spoilt.str.contains(r"\d|^#")]):  # words such as "not yet" mean no date
        message = (
            f"{len(spoilt)} of the cells of {table.label(column)} could not be read, such as {spoilt.iloc[0][:40]!r}."
        )
        if np.isnan(times).all() and not vocabulary.columns([table.names[column]], "resolved_on", "closed_on"):
            raise DataError(message)
        table.doubt("unreadable-closing", f"{message} Correct them, as the number open depends on them.")
    return times


def states(table: Table, is_resolved_closed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which rows a status shows to be open, and which closed. A status that is not known shows neither."""
    status = Values(table.frame, vocabulary.columns(table.names, "status"))
    is_open = status.any(is_any("open", "reopened"))
    is_open |= Values(table.frame, vocabulary.columns(table.names, "resolution")).any(is_any("reopened")) & ~status.any(
        is_any("resolved", "closed")
    )
    is_closed = status.any(is_any("closed", "settled"))
    resolution = Values(table.frame, vocabulary.columns(table.names, "resolution"))
    is_closed |= resolution.any(is_any("settled")) & ~status.any(is_any("resolved"))
    if is_resolved_closed:
        is_closed |= status.any(is_any("resolved"))
    for j, name in enumerate(table.names):  # Bugzilla and Redmine say so themselves
        if field(name) in ("is open", "status is closed"):
            yes = Values(table.frame, [j]).any(lambda v: str(v).casefold() == "true")
            no = Values(table.frame, [j]).any(lambda v: str(v).casefold() == "false")
            is_open, is_closed = (yes, no) if field(name) == "is open" else (no, yes)
    return is_open, is_closed & ~is_open


def _note(table: Table, rows: np.ndarray, what: str) -> None:
    if not (count := int(rows.sum())):
        return
    keys = sorted(vocabulary.columns(table.names, "id"), key=lambda j: "key" not in field(table.names[j]))
    first = np.flatnonzero(rows)[:_MOST_NAMED].tolist()
    names = [str(table.frame[keys[0]].iloc[row])[:40] if keys else table.where(row) for row in first]
    more = f" and {count - len(first)} more" if count > len(first) else ""
    table.notes.append(f"{table.count(count)} {'have' if count > 1 else 'has'} {what}: {', '.join(names)}{more}.")
