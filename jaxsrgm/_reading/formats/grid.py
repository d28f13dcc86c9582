"""Finding the table in rows of cells: its header and its footer, among titles and notes."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..names import headers
from ..names.words import words as plain
from ..table import HEAD, Empty, Table, check_size
from . import legends

# A number, a date, or a length of time.
_VALUE = re.compile(
    r"'?[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?"
    rf"|(\d[\d.,]*\s?(?i:{'|'.join(headers.CELL_UNITS)})\.?\s?){{1,4}}"
    r"|(\d+ days?,? )?\d+:\d\d(:\d\d([.,]\d+)?)?"
    r"|([^\W\d]{2,9}\.?,? )?(\d{1,4}\.?[-/. 年]\w{1,9}\.?[-/. 月]\d{1,4}|[^\W\d]{3,9}\.? +\d{1,2},? \d[\d:]).*"
)
_MISSING = ("nan", "na", "n/a", "#n/a", "null", "none", "inf", "-", "?")
_COUNTING = (
    "",
    "#",
    "count",
    "counts",
    "number",
    "no",
    "n",
    "pcs",
    "qty",
    "anzahl",
    "cpu s",
    "cpu seconds",
    "cpu hours",
)
_HINT = re.compile(r"<.*>$|\[.*\]$|\(.*\)$|\{.*\}$|e\.?g\b|[dmy]{2,4}[-/.]mm|mm[-/.]dd", re.I)
_TOTAL = re.compile(
    r"((grand )?totals?( (defects|failures|faults|bugs|errors))?|sum|summe|gesamt|insgesamt|average|mean):?", re.I
)


def _filled(row: Sequence[Any]) -> list[Any]:
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in row]
    return [cell for cell in cells if (cell if isinstance(cell, str) else pd.isna(cell) is not True)]


def is_value(cell: Any) -> bool:
    """Whether a cell is a number or a date, rather than words."""
    return (
        bool(_VALUE.fullmatch(cell.strip()[:80]))
        if isinstance(cell, str)
        else isinstance(cell, int | float | np.number | datetime.date | datetime.timedelta)
    )


def find_header(rows: Sequence[Sequence[Any]], wanted: Sequence[str] = ()) -> tuple[int | None, int]:
    """The place of the header, if there is one, and of the first row of data. `wanted` are names that it must hold."""
    cells = [_filled(row) for row in rows]
    sizes = [len(row) for row in cells if any(map(is_value, row))]
    if not sizes:
        first = next((i for i, row in enumerate(cells) if row), None)
        return first, len(rows) if first is None else first + 1
    usual = sorted(sizes)[len(sizes) // 2]
    if (top := _header_of_numbers(cells)) is not None:
        return top, top + 1

    seen = {(j, str(cell)) for row in rows if any(map(is_value, row)) for j, cell in enumerate(row) if _filled([cell])}

    def merit(i: int) -> tuple[int, bool, bool, bool, int]:
        """A row that shares a cell with the data below it is more likely one of them, with a spoilt number."""
        names = [str(cell).lstrip("# ").casefold() for cell in cells[i]]
        own = not any((j, str(cell)) in seen for j, cell in enumerate(rows[i]))
        return sum(name in wanted for name in names), len(names) >= usual, own, any(map(headers.role, names)), i

    def names_columns(i: int) -> bool:
        asked, wide, _, known, _ = merit(i)
        return wide and bool(asked or known)

    # A row of data is about as wide as the rest, or opens with a value; a title such as "Exported, 2025-03-01" is not.
    first = next(
        i
        for i, row in enumerate(cells)
        if any(map(is_value, row))
        and (2 * len(row) > usual or len(rows[i]) >= usual and is_value(row[0]) and len(row) > 1)
    )
    worded = [
        i
        for i, row in enumerate(cells)
        if row
        and 2 * (len(row) + (not _filled(rows[i][:1]))) > usual
        and not any(is_value(c) or str(c).casefold() in _MISSING for c in row)
    ]
    above = [i for i in worded if i < first]
    if not any(map(names_columns, above)):  # the header may lie below a block of labelled values
        bare = next(
            (
                i
                for i in range(first, len(cells))
                if cells[i] and is_value(cells[i][0]) and (usual == 1 or len(cells[i]) > 1)
            ),
            len(cells),
        )
        above += [i for i in worded if first < i < min(bare + 2 * (usual == 1), first + 12) and names_columns(i)][:1]
    if above:
        return (header := max(above, key=merit)), header + 1
    return None, next(i for i, row in enumerate(cells) if i == first or any(str(c).casefold() in _MISSING for c in row))


def _names_time(cell: Any) -> bool:
    return isinstance(cell, str) and headers.role(cell) in ("period", "clock", "date") and not re.search(r"\d", cell)


def _header_of_numbers(cells: list[list[Any]]) -> int | None:
    """The place of a header such as "Week, 1.0, 2.0", whose columns are named by versions."""
    top, *below = [i for i, row in enumerate(cells) if len(row) > 1] or [0]
    if len(cells[top]) > 2 and _names_time(cells[top][0]) and all(map(is_value, cells[top][1:])):
        return top if len(below) > 1 and all(_is_period(cells[i][0]) for i in below[:2]) else None
    return None


def _is_period(cell: Any) -> bool:
    return is_value(cell) or bool(headers.PERIOD_LABEL.fullmatch(str(cell).strip()))


def _count_up(cells: list[Any]) -> bool:
    """Whether they are numbers that rise in equal steps. Three may do so by chance."""
    steps = np.diff(pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float))
    return len(cells) > 3 and bool(steps[0] > 0 and np.allclose(steps, steps[0]))


def turned(rows: Sequence[Sequence[Any]]) -> list[list[Any]] | None:
    """The rows of a table whose periods run across the page, turned so that they run down; None for any other."""
    wide = [row for row in rows if len(_filled(row)) > 2]
    if not 1 < len(wide) < HEAD // 2:
        return None
    (corner, *periods), *series = wide
    periods = _filled(periods)
    periods = periods[:-1] if _TOTAL.fullmatch(str(periods[-1])) else periods
    labelled = not any(isinstance(cell, int | float) or str(cell).replace(".", "").isdecimal() for cell in periods)
    is_axis = _names_time(corner) or (not is_value(corner) and (labelled or _count_up(periods)))
    if not (all(map(_is_period, periods)) and is_axis):
        return None
    if not all(_filled(row[:1]) and not _is_period(row[0]) and all(map(is_value, _filled(row[1:]))) for row in series):
        return None
    if not _names_time(corner):
        unit = headers.unit(str(corner))
        wide[0] = [f"Period ({unit})" if unit else "Period", *wide[0][1:]]
    return [list(column) for column in itertools.zip_longest(*wide, fillvalue="")]


def with_units(rows: Sequence[Sequence[Any]], header: int | None, first: int) -> tuple[list[Any] | None, int]:
    """The header, joined with a row of units below it if there is one, and the place of the first row of data."""
    if header is None:
        return None, first
    if header and is_units(rows[header]) and any(headers.role(str(cell)) for cell in _filled(rows[header - 1])):
        header, first = header - 1, header
    if first < len(rows) and is_units(rows[first]):
        units = [
            str(cell).strip("()[] -#") if _filled([cell]) else "" for cell in (*rows[first], *[""] * len(rows[header]))
        ]
        return [
            f"{name} ({unit})" if unit else name for name, unit in zip(rows[header], units, strict=False)
        ], first + 1
    return list(rows[header]), first


def is_units(row: Sequence[Any]) -> bool:
    """Whether a row holds no value, and mostly units. A dash stands for no unit, if there are several columns."""
    cells = _filled(row)
    if not all(isinstance(cell, str) and not is_value(cell) for cell in cells):
        return False
    units = [
        bool(re.fullmatch(r"[(\[][^\d]*[)\]]", cell)) or plain(cell) in headers.UNITS or plain(cell) in _COUNTING
        for cell in cells
    ]
    return 2 * sum(units) > len(units) and (len(cells) > 1 or bool(cells[0].strip("-#")))


def is_footer(row: Sequence[Any], width: int) -> bool:
    """Whether a last row is a total or a remark."""
    cells = _filled(row)
    words = [cell for cell in cells if not is_value(cell) or " of " in str(cell)]  # "Page 1 of 3" is no date
    if not words or not all(isinstance(cell, str) for cell in words):
        return False
    remark = len(cells) == 1 and (
        words[0] == "```" or width > 1 and len(words[0].split()) > 2 and words[0][0].isalpha()
    )
    dated = any(isinstance(cell, datetime.date) or re.search(r"\d[-/:]\w", str(cell)) for cell in cells)
    return remark or (bool(_TOTAL.fullmatch(words[0].strip("*"))) and not dated)


def _opens_with_hints(frame: pd.DataFrame) -> bool:
    """Whether the first row is a template's advice on filling in the others: words that are like no cell below them."""
    first, *below = frame.iloc[:HEAD].to_numpy(object).tolist()
    hints = {j: cell for j, cell in enumerate(first) if _filled([cell])}
    if len(below) < 2 or not all(isinstance(cell, str) and not is_value(cell) for cell in hints.values()):
        return False
    if not any(all(is_value(row[j]) for row in below[:2]) for j in hints):
        return False
    if 2 * sum(bool(_HINT.match(cell.strip())) for cell in hints.values()) >= len(hints):
        return True
    is_like_data = any(cell in {str(row[j]) for row in below} or re.search(r"\d", cell) for j, cell in hints.items())
    return len(hints) > 2 and not is_like_data  # with fewer, it may be a report whose date is spoilt


def assemble(
    frame: pd.DataFrame, header: Sequence[Any] | None, notes: list[str], titles: Sequence[Any] = (), **more: Any
) -> Table:
    """A table without its empty rows, hints, totals and closing remarks. `titles` are the rows above it."""
    remarks = list(titles)
    check_size(len(frame))
    frame = frame.set_axis(range(frame.shape[1]), axis=1)
    empty = np.arange(len(frame))
    for _, column in sorted(frame.items(), key=lambda item: item[1].dtype.kind == "O"):
        empty = empty[(column if len(empty) == len(frame) else column.iloc[empty]).isna().to_numpy()]
    if len(empty):
        frame = frame.iloc[np.delete(np.arange(len(frame)), empty)]
        above = empty - np.arange(len(empty))
        if inside := int(np.sum((above > 0) & (above < len(frame)))):
            notes = [*notes, f"Skipped {inside} empty row{'s' if inside > 1 else ''} among the data."]
    while len(frame) > 1 and is_footer(last := frame.iloc[-1].tolist(), frame.shape[1]):
        notes, frame = [*notes, footer_note(last)], frame.iloc[:-1]
        remarks.append(last)
    if not len(frame):
        raise Empty
    if header is not None and _opens_with_hints(frame):
        notes = [
            *notes,
            f"Skipped the first row, which holds hints such as {_filled(frame.iloc[0].tolist())[-1][:40]!r}.",
        ]
        frame = frame.iloc[1:].infer_objects()
    given = [] if header is None else ["" if cell is None else " ".join(str(cell).split()) for cell in header]
    names = [given[j] if j < len(given) and given[j] else str(j + 1) for j in range(frame.shape[1])]
    if (
        header is not None
        and frame[0].dtype.kind == "O"
        and len(again := np.flatnonzero(frame[0].isin([names[0], f"\ufeff{names[0]}"])))
    ):
        repeats = [i for i in again if [str(cell).strip() for cell in frame.iloc[i, 1:3]] == names[1:3]]
        frame = frame.iloc[np.delete(np.arange(len(frame)), repeats)]
        more = more | {"paged": bool(repeats)}
    said = tuple(" ".join(map(str, _filled(row))) for row in remarks)
    return Table(frame, names, header is not None, list(notes), remarks=said, **more)


def joined(tables: Sequence[Table]) -> Table:
    """Several files as one table. Columns are matched by name, and a repeated name by its turn."""
    keys = [[(name, table.names[:j].count(name)) for j, name in enumerate(table.names)] for table in tables]
    places = {key: j for j, key in enumerate(dict.fromkeys(key for row in keys for key in row))}
    for i, own in enumerate(keys):
        if 2 * len(set(own) & set(keys[0])) <= min(len(own), len(keys[0])):
            raise DataError(f"File {i + 1} has other columns than the first, so they are not pages of one export.")
    frames = [
        table.frame.set_axis([places[key] for key in own], axis=1) for table, own in zip(tables, keys, strict=True)
    ]
    frame = pd.concat(frames, ignore_index=True).sort_index(axis=1)
    check_size(len(frame))
    notes = [f"{len(tables)} files, read as one.", *(note for table in tables for note in table.notes)]
    replies = tuple(reply for table in tables for reply in table.replies)
    names = [name for name, _ in places]
    ship_dates = {date.name: date for table in tables for date in table.ship_dates}
    whole = replace(tables[0], frame=frame, names=names, notes=notes, numbered=False, paged=True, replies=replies)
    shared: dict[str, Any] = {  # a reading can pin only what all the files share
        name: None
        for name in ("sheet", "encoding", "separator", "decimal")
        if len({getattr(t, name) for t in tables}) > 1
    }
    is_text_unsure = any(table.is_text_unsure for table in tables)
    return replace(whole, ship_dates=tuple(ship_dates.values()), is_text_unsure=is_text_unsure, **shared)


def footer_note(row: Sequence[Any]) -> str:
    """The note for a closing row that was left out."""
    label = min(_filled(row), key=is_value)
    return f'Left out the closing row "{label[:40]}", which is no data.'


def from_grid(rows: list[list[Any]], notes: list[str], wanted: Sequence[str] = (), **more: Any) -> Table:
    """The table in rows of cells, as a worksheet has them."""
    if len(rows) < HEAD and (upright := turned(rows)):
        rows = upright
        notes = [*notes, "The periods run across the table, and were read from left to right."]
        more |= {"numbered": False}
    legend, lines = legends.find([" ".join(map(str, _filled(row))) for row in rows[: legends.LOOKED_AT]])
    if legend and lines < len(rows) and len(row := _filled(rows[lines])) == len(legend) and all(map(is_value, row)):
        named = iter(legend)
        rows = [*[[]] * (lines - 1), [next(named) if _filled([cell]) else "" for cell in rows[lines]], *rows[lines:]]
        notes = [*notes, legends.note(legend)]
    header, first = find_header(rows[:HEAD], wanted)
    names, first = with_units(rows, header, first)
    frame = pd.DataFrame(rows[first:], index=range(first + 1, len(rows) + 1), dtype=object)
    frame = frame.mask(frame.map(lambda cell: isinstance(cell, str) and not cell.strip())).infer_objects()
    titles = rows[: first if header is None else header]
    return assemble(frame, names, notes + skipped_note(titles), titles, **more)


def skipped_note(rows: Sequence[Sequence[Any]]) -> list[str]:
    """The note for the rows above the table."""
    titles = sum(bool(_filled(row)) for row in rows)
    return [f"Skipped {titles} title row{'s' if titles > 1 else ''}."] if titles else []


def from_frame(frame: pd.DataFrame) -> Table:
    """The table in a DataFrame."""
    if 0 < len(frame) < HEAD // 2 and frame.shape[1] > 3:
        labelled = frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index(allow_duplicates=True)
        if turned(rows := [list(labelled.columns), *labelled.to_numpy(object).tolist()]):
            return from_grid(rows, [])
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.reset_index(drop=True)
    if frame.shape[1] == 1 and (missing := frame.iloc[:, 0].isna().to_numpy()).any():
        raise DataError(f"Row {missing.argmax() + 1}: the value is NaN (missing).")
    names = None if all(isinstance(name, int) for name in frame.columns) else list(frame.columns)
    for j, kind in enumerate(frame.dtypes):
        if isinstance(kind, pd.CategoricalDtype):
            frame.isetitem(j, frame.iloc[:, j].astype(object).infer_objects())
    return assemble(frame, names, [], numbered=False)
