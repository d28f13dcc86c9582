"""Lengths of time that are written as h:mm:ss, or that a workbook or a DataFrame holds as such."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._data.container import SECONDS
from ..._support.errors import DataError
from ..table import Table
from . import dates

_WRITTEN = r"^\s*(?:(\d+) ?d(?:ays?)?,? )?(\d+):([0-5]\d(?:[.,]\d+)?)(?::([0-5]\d(?:[.,]\d+)?))?\s*$"


def as_numbers(table: Table, unit: str | None) -> Table:
    """The table with each such column as numbers, in `unit` or else in hours."""
    spans = [j for j in range(len(table.names)) if _is_spans(table.frame[j])]
    # Beside a date, text such as 14:30:00 is a time of day.
    if spans and any(dates.is_dates(table, j) for j in range(len(table.names)) if j not in spans):
        spans = [j for j in spans if table.frame[j].dtype.kind == "m"]
    if not spans:
        return table
    unit = dates.unit_name(unit or "hours")
    frame = table.frame.copy(deep=False)
    for j in spans:
        frame[j] = _seconds(table, j) / SECONDS[unit]
    return replace(table, frame=frame, units=table.units | dict.fromkeys(spans, unit))


def _is_spans(cells: pd.Series) -> bool:
    if cells.dtype.kind != "O":
        return cells.dtype.kind == "m"
    first = cells.iloc[:20].dropna().tolist()
    return 2 * sum(bool(re.match(_WRITTEN, str(cell)[:60])) for cell in first) > len(first)


def _seconds(table: Table, column: int) -> np.ndarray:
    cells = table.frame[column]
    if cells.dtype.kind == "m":
        return cells.dt.total_seconds().to_numpy()
    parts = cells.astype(str).str.replace(r"(?<=\d),(?=\d)", ".", regex=True).str.extract(_WRITTEN)
    days, first, second, third = parts.astype(float).to_numpy().T
    if (spoilt := np.isnan(first) & cells.notna().to_numpy()).any():
        row = int(spoilt.argmax())
        table.notes.append(f"{table.where(row)}: {str(cells.iloc[row])[:40]!r} is not written as h:mm:ss.")
    short = np.isnan(third) & ~np.isnan(first)
    name = table.names[column].casefold()
    in_minutes = bool(re.search(r"(?<![:m])m+:s+|min", name)) and not re.search(r"h+:m", name)
    if short.any() and not in_minutes and not re.search(r"h+:m|hour|\bhrs?\b|\(h\)", name):
        if re.search(r"time|gap|tbf", name) or len(table.names) == 1:
            raise DataError(
                f"{table.where(int(short.argmax()))}: {cells.iloc[int(short.argmax())]!r} is ambiguous: it may be "
                f'hours and minutes, or minutes and seconds. Add "(h:mm)" or "(m:ss)" to the name of its column.'
            )
        return np.full(len(cells), np.nan)
    table.notes.append(f"Read {table.label(column)} as lengths of time.")
    seconds = 3600 * first + 60 * second + np.nan_to_num(third)
    return 86_400 * np.nan_to_num(days) + np.where(short & in_minutes, seconds / 60, seconds)
