"""A table of raw cells, which every stage of reading hands on, and the limits on its size."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from .._data.doubts import Doubt
from .._support.errors import DataError, unknown
from .names.words import field

MOST_ROWS, MOST_BYTES = 10_000_000, 2 * 2**30
HEAD = 300  # rows that are looked at to find the layout


class ShipDate(NamedTuple):
    """When a release shipped or will ship: a date, or a time on the release's own clock."""

    name: str
    when: pd.Timestamp | float
    is_planned: bool = False  # whether its source says that it has not been released
    is_preview: bool = False  # whether it is a draft or a pre-release, which never dates a release


@dataclass(frozen=True)
class Table:
    """`frame` has the columns 0, 1, ... and, as its index, each row's line in the file.

    `separator` is that of a text file, and `decimal` the decimal mark that its first rows show, if any. The stages add
    to `notes` what they did, and what they doubt.
    """

    frame: pd.DataFrame
    names: list[str]
    headed: bool
    notes: list[str | Doubt] = dataclasses.field(default_factory=list)
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    is_text_unsure: bool = False  # whether its letters beyond ASCII may have been decoded wrongly
    sheet: str | None = None
    remarks: tuple[str, ...] = ()  # the text of the rows above and below the table
    numbered: bool = True  # whether the index holds lines
    end: Any = None  # the end of observation, where the file states it
    paged: bool = False  # whether it was put together from pages, which may overlap
    replies: tuple[Any, ...] = ()  # what each page of an API says of itself
    epoch: str = "1899-12-30"  # a workbook's day 0
    units: dict[int, str] = dataclasses.field(default_factory=dict)  # of the columns that were written as h:mm:ss
    ship_dates: tuple[ShipDate, ...] = ()  # those that the export itself holds
    noun: str = "failure"  # the word for a row that counts, once it is known which do

    def doubt(self, code: str, message: str) -> None:
        """Add a doubt. Each code is listed in docs/doubts.md."""
        self.notes.append(Doubt(code, message))

    def count(self, number: int) -> str:
        """So many defects, for a message."""
        return f"1 {self.noun}" if number == 1 else f"{number} {self.noun}s"

    def trial(self) -> Table:
        """The table for a trial, whose notes are thrown away."""
        return replace(self, notes=[])

    def with_column(self, name: str, cells: Any) -> Table:
        """The table with one more column, at its right."""
        frame = self.frame.copy(deep=False)
        frame[len(self.names)] = cells
        return replace(self, frame=frame, names=[*self.names, name])

    def find_all(self, column: str | int) -> list[int]:
        """The positions of a column, which Jira may repeat: by name, in any spelling, or by number from 1."""
        for spelling in (str, lambda name: name.strip().casefold(), field, lambda name: field(name).replace(" ", "")):
            wanted = spelling(str(column))
            if wanted and (found := [j for j, name in enumerate(self.names) if spelling(name) == wanted]):
                filled = [j for j in found if self.is_filled(j)]
                if filled or not any(
                    field(name) == field(str(column)) for name in self.names[: found[0]] + self.names[found[-1] + 1 :]
                ):
                    return filled or found
        if str(column).isdecimal() and 1 <= int(column) <= len(self.names):
            return [int(column) - 1]
        raise DataError(unknown("column", column, dict.fromkeys(self.names)))

    def is_filled(self, column: int) -> bool:
        """Whether a column has any value. The first rows nearly always tell."""
        return bool(self.frame[column].iloc[:HEAD].notna().any() or self.frame[column].notna().any())

    def find(self, column: str | int) -> int:
        """The first position of a column."""
        return self.find_all(column)[0]

    def name(self, column: int) -> str | int:
        """What an option calls a column: its name or, if that would find another, its number from 1."""
        name = self.names[column]
        if self.find(name) != column:
            return column + 1
        return int(name) if name.isdecimal() and not self.headed else name

    def label(self, column: int) -> str:
        """A column's name, for a message."""
        return f'"{self.names[column]}"' if self.headed else f"column {column + 1}"

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return f"Row {row + 1}" + (f" (line {self.frame.index[row]})" if self.numbered else "")

    def rows(self, chosen: Any) -> Table:
        """Some of the rows."""
        return replace(self, frame=self.frame.iloc[chosen], notes=list(self.notes))

    def view(self, chosen: Any) -> Table:
        """Some of the rows, whose notes are added to this table's own."""
        return replace(self, frame=self.frame.iloc[chosen])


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
