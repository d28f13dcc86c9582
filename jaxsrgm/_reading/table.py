"""A table of raw cells, and the finding of its header and footer among titles and notes."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, unknown
from . import headers

MOST_ROWS, MOST_BYTES = 10_000_000, 2 * 2**30
HEAD = 300  # rows that are looked at to find the layout
# A number, or a date.
_VALUE = re.compile(
    r"'?[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?"
    r"|([^\W\d]{2,9}\.?,? )?(\d{1,4}\.?[-/. 年]\w{1,9}\.?[-/. 月]\d{1,4}|[^\W\d]{3,9}\.? +\d{1,2},? \d[\d:]).*"
)
_MISSING = ("nan", "na", "n/a", "#n/a", "null", "none", "inf", "-", "?")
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
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    decimal: str | None = None
    numbered: bool = True  # whether the index holds lines
    end: Any = None  # the end of observation, where the file states it

    def find(self, column: str | int) -> int:
        """The position of a column that is given by name, in any letter case, or by number from 1."""
        for names, wanted in (
            (self.names, str(column)),
            ([n.casefold() for n in self.names], str(column).strip().casefold()),
        ):
            if wanted in names:
                return names.index(wanted)
        if str(column).isdecimal() and 1 <= int(column) <= len(self.names):
            return int(column) - 1
        raise DataError(unknown("column", column, self.names))

    def label(self, column: int) -> str:
        """A column's name, for a message."""
        return f'"{self.names[column]}"' if self.headed else f"column {column + 1}"

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return f"Row {row + 1}" + (f" (line {self.frame.index[row]})" if self.numbered else "")

    def rows(self, chosen: Any) -> Table:
        """Some of the rows."""
        return replace(self, frame=self.frame.iloc[chosen], notes=list(self.notes))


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

    def merit(i: int) -> tuple[int, bool, bool, int]:
        names = [str(cell).lstrip("# ").casefold() for cell in cells[i]]
        return sum(name in wanted for name in names), len(names) >= usual, any(map(headers.role, names)), i

    def names_columns(i: int) -> bool:
        asked, wide, known, _ = merit(i)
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
        raise DataError("There is nothing to fit: the input holds no rows of data.")
    given = [] if header is None else ["" if cell is None else " ".join(str(cell).split()) for cell in header]
    names = [given[j] if j < len(given) and given[j] else str(j + 1) for j in range(frame.shape[1])]
    return Table(frame, names, header is not None, notes, **more)


def footer_note(row: Sequence[Any]) -> str:
    """The note for a closing row that was left out."""
    label = next(cell for cell in _filled(row) if not is_value(cell))
    return f'Left out the closing row "{label[:40]}", which is no data.'


def from_grid(rows: list[list[Any]], notes: list[str], wanted: Sequence[str] = ()) -> Table:
    """The table in rows of cells, as a worksheet has them."""
    header, first = find_header(rows[:HEAD], wanted)
    frame = pd.DataFrame(rows[first:], index=range(first + 1, len(rows) + 1), dtype=object)
    frame = frame.mask(frame.map(lambda cell: isinstance(cell, str) and not cell.strip())).infer_objects()
    return assemble(
        frame,
        None if header is None else rows[header],
        notes + skipped_note(rows[: first if header is None else header]),
    )


def skipped_note(rows: Sequence[Sequence[Any]]) -> list[str]:
    """The note for the rows above the table."""
    titles = sum(bool(_filled(row)) for row in rows)
    return [f"Skipped {titles} title row{'s' * (titles > 1)}."] if titles else []
