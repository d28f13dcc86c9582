"""A table of raw cells, which every stage of reading hands on, and the limits on its size."""

from __future__ import annotations

import dataclasses
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from .._support.errors import DataError, unknown
from .names.words import field

MOST_ROWS, MOST_BYTES = 10_000_000, 2 * 2**30
HEAD = 300  # rows that are looked at to find the layout


class ShipDate(NamedTuple):
    """When a release shipped or will ship: a date, or a time on the release's own clock."""

    name: str
    when: pd.Timestamp | float
    is_planned: bool = False  # whether its source says that it has not been released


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
    units: dict[int, str] = dataclasses.field(default_factory=dict)  # of the columns that were written as h:mm:ss
    ship_dates: tuple[ShipDate, ...] = ()  # those that the export itself holds

    def warn(self, message: str) -> None:
        """Add a note that the reader must not miss."""
        self.notes.append(message)
        warnings.warn(message, stacklevel=4)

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
