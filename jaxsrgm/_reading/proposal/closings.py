"""Which columns say when each defect was closed, or opened again."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..cells import dates, numbers
from ..layouts.roles import Columns
from ..names import headers, vocabulary
from ..options import Options
from ..table import Table
from ..trackers import history

_SAMPLE = 200  # filled cells


def propose(table: Table, rows: np.ndarray, chosen: Columns, options: Options, layout: str) -> dict[str, Any]:
    """The options `closed` and `reopened`. The column of the fix comes before that of its check."""
    closed, reopened = options.closed, options.reopened
    if closed is None or closed is True:
        known = [*vocabulary.columns(table.names, "resolved_on"), *vocabulary.columns(table.names, "closed_on")]
        found = [j for j in dict.fromkeys(known) if j not in chosen.values() and _holds_times(table, j, chosen)]
        names = [table.name(j) for j in found if "dates" in chosen or _follows(table.rows(rows), j, chosen, options)]
        has_history = layout == "updates" and not known and history.event_column(table) is not None
        closed = names[0] if len(names) == 1 else names or has_history
    if reopened is None or reopened is True:
        found = [j for j, name in enumerate(table.names) if headers.is_reopening(name) and "dates" in chosen]
        reopened = next((table.name(j) for j in found if closed and _holds_times(table, j, chosen)), False)
    return {"closed": closed, "reopened": reopened}


def _holds_times(table: Table, column: int, chosen: Columns) -> bool:
    """Whether a column is empty, or its cells are written as the times of the reports are."""
    filled = table.rows(np.flatnonzero(table.frame[column].notna().to_numpy())[:_SAMPLE])
    marked = filled.rows(np.flatnonzero(filled.frame[column].astype(str).str.contains(r"\d")))
    if not len(filled.frame):
        return True
    if "dates" not in chosen:
        return numbers.is_numeric(marked, column)
    cells = marked.frame[column]
    are_day_numbers = bool(len(cells) and cells.dtype.kind in "if" and cells.max() > dates.LEAST_DAY_NUMBER)
    return are_day_numbers or dates.is_dates(marked, column)


def _follows(table: Table, column: int, chosen: Columns, options: Options) -> bool:
    """Whether a column's numbers mostly come after the failures. If not, they are flags or delays."""
    with suppress(DataError):
        clock = numbers.read(table, chosen.get("times", chosen.get("gaps", 0)), options.decimal)
        opened = clock if "times" in chosen else clock.cumsum()
        closed = pd.to_numeric(table.frame[column], errors="coerce").to_numpy(float)
        return bool((closed >= opened).sum() > 4 * (closed < opened).sum())
    return False
