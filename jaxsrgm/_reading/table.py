"""A table of raw cells, and the finding of its header and footer among titles and notes."""

from __future__ import annotations

import dataclasses
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._support.errors import DataError, unknown
from .names import headers
from .names.words import field
from .names.words import words as plain

MOST_ROWS, MOST_BYTES = 10_000_000, 2 * 2**30
HEAD = 300  # rows that are looked at to find the layout
# A number, or a date.
_VALUE = re.compile(
    r"'?[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?"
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
_TOTAL = re.compile(
    r"((grand )?totals?( (defects|failures|faults|bugs|errors))?|sum|summe|gesamt|insgesamt|average|mean):?", re.I
)


@dataclass(frozen=True)
class Table:
    """`frame` has the columns 0, 1, ... and, as its index, each row's line in the file.

    `separator` is that of a text file, and `decimal` the decimal mark that its first rows show, if any.
    """

    frame: pd.DataFrame
    names: list[str]
    headed: bool
    notes: list[str] = dataclasses.field(default_factory=list)
    separator: str | None = None
    decimal: str | None = None
    numbered: bool = True  # whether the index holds lines
    end: Any = None  # the end of observation, where the file states it
    paged: bool = False  # whether it was put together from pages, which may overlap
    replies: tuple[Any, ...] = ()  # what each page of an API says of itself
    epoch: str = "1899-12-30"  # a workbook's day 0

    def find_all(self, column: str | int) -> list[int]:
        """The positions of a column, which Jira may repeat: by name, in any spelling, or by number from 1."""
        for spelling in (str, lambda name: name.strip().casefold(), field, lambda name: field(name).replace(" ", "")):
            wanted = spelling(str(column))
            if wanted and (found := [j for j, name in enumerate(self.names) if spelling(name) == wanted]):
                filled = [j for j in found if self.frame[j].notna().any()]
                if filled or not any(
                    field(name) == field(str(column)) for name in self.names[: found[0]] + self.names[found[-1] + 1 :]
                ):
                    return filled or found
        if str(column).isdecimal() and 1 <= int(column) <= len(self.names):
            return [int(column) - 1]
        raise DataError(unknown("column", column, dict.fromkeys(self.names)))

    def find(self, column: str | int) -> int:
        """The first position of a column."""
        return self.find_all(column)[0]

    def label(self, column: int) -> str:
        """A column's name, for a message."""
        return f'"{self.names[column]}"' if self.headed else f"column {column + 1}"

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return f"Row {row + 1}" + (f" (line {self.frame.index[row]})" if self.numbered else "")

    def rows(self, chosen: Any) -> Table:
        """Some of the rows."""
        return replace(self, frame=self.frame.iloc[chosen], notes=list(self.notes))


class Empty(DataError):
    """An input with no rows. An empty page of an API may still say something, which `replies` holds."""

    def __init__(
        self, message: str = "There is nothing to fit: the input holds no rows of data.", replies: tuple = ()
    ) -> None:
        super().__init__(message)
        self.replies = replies


def check_size(rows: int = 0, size: int = 0) -> None:
    """Refuse input beyond the stated limits."""
    if rows > MOST_ROWS + HEAD:
        raise DataError(f"The input has more than {MOST_ROWS:,} rows, the limit. Group the failures into counts.")
    if size > MOST_BYTES:
        raise DataError(
            f"The input is larger than {MOST_BYTES // 2**30} GiB, the limit. Export only the columns needed."
        )


def _filled(row: Sequence[Any]) -> list[Any]:
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in row]
    return [cell for cell in cells if (cell if isinstance(cell, str) else pd.isna(cell) is not True)]


def is_value(cell: Any) -> bool:
    """Whether a cell is a number or a date, rather than words."""
    return (
        bool(_VALUE.fullmatch(cell.strip()[:80]))
        if isinstance(cell, str)
        else isinstance(cell, int | float | np.number | datetime.date)
    )


def find_header(rows: Sequence[Sequence[Any]], wanted: Sequence[str] = ()) -> tuple[int | None, int]:
    """The place of the header, if there is one, and of the first row of data. `wanted` are names that it must hold."""
    cells = [_filled(row) for row in rows]
    sizes = [len(row) for row in cells if any(map(is_value, row))]
    if not sizes:
        first = next((i for i, row in enumerate(cells) if row), None)
        return first, len(rows) if first is None else first + 1
    usual = sorted(sizes)[len(sizes) // 2]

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
    words = [cell for cell in cells if not is_value(cell)]
    if not words or not all(isinstance(cell, str) for cell in words):
        return False
    remark = len(cells) == 1 and (
        words[0] == "```" or width > 1 and len(words[0].split()) > 2 and words[0][0].isalpha()
    )
    dated = any(isinstance(cell, datetime.date) or re.search(r"\d[-/:]\w", str(cell)) for cell in cells)
    return remark or (bool(_TOTAL.fullmatch(words[0].strip("*"))) and not dated)


def assemble(frame: pd.DataFrame, header: Sequence[Any] | None, notes: list[str], **more: Any) -> Table:
    """A table without its empty rows, totals and closing remarks."""
    check_size(len(frame))
    frame = frame.set_axis(range(frame.shape[1]), axis=1)
    empty = np.arange(len(frame))
    for _, column in sorted(frame.items(), key=lambda item: item[1].dtype.kind == "O"):
        empty = empty[(column if len(empty) == len(frame) else column.iloc[empty]).isna().to_numpy()]
    if len(empty):
        frame, above = frame.iloc[np.delete(np.arange(len(frame)), empty)], empty - np.arange(len(empty))
        if inside := int(np.sum((above > 0) & (above < len(frame)))):
            notes = [*notes, f"Skipped {inside} empty row{'s' * (inside > 1)} among the data."]
    while len(frame) > 1 and is_footer(last := frame.iloc[-1].tolist(), frame.shape[1]):
        notes, frame = [*notes, footer_note(last)], frame.iloc[:-1]
    if not len(frame):
        raise Empty
    given = [] if header is None else ["" if cell is None else " ".join(str(cell).split()) for cell in header]
    names = [given[j] if j < len(given) and given[j] else str(j + 1) for j in range(frame.shape[1])]
    if (
        header is not None
        and frame[0].dtype.kind == "O"
        and len(again := np.flatnonzero(frame[0].isin([names[0], f"\ufeff{names[0]}"])))
    ):
        repeats = [i for i in again if [str(cell).strip() for cell in frame.iloc[i, 1:3]] == names[1:3]]
        frame, more = frame.iloc[np.delete(np.arange(len(frame)), repeats)], more | {"paged": bool(repeats)}
    return Table(frame, names, header is not None, notes, **more)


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
    return replace(tables[0], frame=frame, names=names, notes=notes, numbered=False, paged=True, replies=replies)


def footer_note(row: Sequence[Any]) -> str:
    """The note for a closing row that was left out."""
    label = next(cell for cell in _filled(row) if not is_value(cell))
    return f'Left out the closing row "{label[:40]}", which is no data.'


def from_grid(rows: list[list[Any]], notes: list[str], wanted: Sequence[str] = (), **more: Any) -> Table:
    """The table in rows of cells, as a worksheet has them."""
    header, first = find_header(rows[:HEAD], wanted)
    names, first = with_units(rows, header, first)
    frame = pd.DataFrame(rows[first:], index=range(first + 1, len(rows) + 1), dtype=object)
    frame = frame.mask(frame.map(lambda cell: isinstance(cell, str) and not cell.strip())).infer_objects()
    return assemble(
        frame,
        names,
        notes + skipped_note(rows[: first if header is None else header]),
        **more,
    )


def skipped_note(rows: Sequence[Sequence[Any]]) -> list[str]:
    """The note for the rows above the table."""
    titles = sum(bool(_filled(row)) for row in rows)
    return [f"Skipped {titles} title row{'s' * (titles > 1)}."] if titles else []


def from_frame(frame: pd.DataFrame) -> Table:
    """The table in a DataFrame."""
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
