"""Taking one table through the two steps of reading, to the data of each of its groups.

`proposal/` looks at the table and completes the user's options. `_Applied` takes the meaning of the rows and the
columns from those options alone. The rest, such as which types are defects and when time starts, follows fixed rules.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from .._data.container import FailureData
from .._data.doubts import Doubt
from .._support.errors import DataError
from .._support.lazy import cached_property
from .cells import dates, durations, units, years
from .cells.placeholders import are_placeholders, typical_of
from .doubts import choices, export
from .layouts import blocks, elapsed_time, ending
from .layouts.calendar_time import Calendar
from .layouts.roles import columns_of, with_sum
from .names import vocabulary
from .names.values import BLANK
from .names.versions import as_text, lines_of
from .options import Options
from .proposal import propose
from .table import Table
from .trackers import defects, history, selection
from .trackers.defects import Counted
from .trackers.selection import Rows

Builders = dict[Hashable, Callable[[], FailureData]]


def groups(
    table: Table, given: Options, by: str | None, are_releases: bool = False, level: int | None = None
) -> Builders:
    """A way to build each group's data; without `by`, the whole table's, under None.

    Releases each have their own origin. With a `level`, those whose versions share so many numbers are joined. A report
    may name several releases, so a tracker's releases come with all of its reports together, under None.
    """
    # First the table is made plain: one block, with numbers and whole dates in its cells, and each page's rows once.
    table = blocks.stacked(table, given)
    table = years.with_year(table, given)
    table = durations.as_numbers(table, given.unit)
    table = units.as_numbers(table, given, set(selection.named_columns(table, given, by)))
    table = history.without_overlap(table)
    applied = _Applied(table, propose(table, given, by), by, are_releases)
    parts = applied.groups() if level is None else _by_line(applied.groups(), level)
    if are_releases and applied.calendar is not None and applied.reading.layout != "periods":
        parts[None] = np.flatnonzero(applied.counted.failures)
    return {key: partial(applied.build, rows) for key, rows in parts.items()}


class _Applied:
    """A table under a complete reading: one row for each defect, which rows count, and their calendar if any."""

    def __init__(self, table: Table, reading: Options, by: str | None, are_releases: bool) -> None:
        self.keywords = reading.as_keywords()
        table, reading = with_sum(table, reading)
        self.reading = reading
        self.by = by
        self.are_releases = are_releases
        self.columns = columns = columns_of(table, reading)
        self.choosers = selection.named_columns(table, reading, by)  # the columns of `where` and `by`
        choices.check_encoding(table, set(self.choosers))
        if reading.layout != "periods" and "dates" in columns:
            export.check_size(table, reading)
        if reading.layout != "periods" and (clock := columns.get("dates", columns.get("times"))) is not None:
            table = history.one_row_each(table, clock, reading)
        counted = defects.counted(table, reading, by, set(columns.values()))
        self.noun = defects.noun(table, counted.failures) if reading.layout in ("reports", "updates") else None
        table = replace(table, noun=self.noun or ("defect" if reading.closed else "failure"))
        self.may_be_finished = not are_releases and ending.may_stop(table, self.choosers)
        self.calendar = None
        if "dates" in columns:
            table, counted, stamps = _dated_rows(table, counted, columns["dates"], reading)
            self.calendar = Calendar(table, columns, reading, counted, stamps, self.may_be_finished, are_releases)
            counted = self.calendar.rows
            if not are_releases:
                _note_releases(table)
        self.table = table
        self.counted = counted

    def groups(self) -> dict[Hashable, Rows]:
        """The rows of each group. Those of a log that are no failures, and rejected reports, come along."""
        if self.calendar is None or self.reading.event:
            return selection.parted(self.table, self.counted.selected, self.by)
        parts = selection.parted(self.table, self.counted.failures, self.by)
        if not self.counted.rejected.any():
            return parts
        with_rejected = selection.parted(self.table, self.counted.failures | self.counted.rejected, self.by)
        return {key: with_rejected[key] for key in parts}

    def build(self, rows: Rows) -> FailureData:
        """The data of one group."""
        is_periods = self.reading.layout == "periods"
        if self.calendar is None and self.by is None and self._is_of_one_series:
            rows = slice(None)  # failures that are picked out of one series keep its clock and its end
        part = self.table.rows(rows)
        try:
            if self.calendar is None:
                may_stop = self.may_be_finished and self.by is None and self._is_of_one_series
                data = elapsed_time.build(part, self.columns, self.reading, self.counted.failures[rows], may_stop)
            else:
                if is_periods and not self.reading.all_rows:
                    selection.check_rows_to_add(part, self.columns["dates"], self.choosers)
                data = (self.calendar.from_own_start(rows) if self.are_releases else self.calendar).build(part, rows)
        except DataError as error:
            raise DataError(_with_line(str(error), part)) from None
        counting = ~self.counted.rejected[rows] | self.counted.failures[rows]
        own = part if counting.all() else replace(part, frame=part.frame[counting])
        choices.check_pooling(own, set(self.choosers), is_periods)
        if self._versions and not is_periods:
            self._check_release(part, rows)
        if not data.n_failures and (self.by is None or not self.counted.failures.any()):
            part.doubt("no-failures", "No failure was read. If the file holds some, name their column with an option.")
        return with_notes(replace(data, reading=dict(self.keywords), noun=self.noun), *part.notes)

    @cached_property
    def _is_of_one_series(self) -> bool:
        return elapsed_time.is_one_series(self.table, self.columns, self.reading, self.counted.selected)

    @cached_property
    def _versions(self) -> list[int]:
        """The columns of releases that choose the rows."""
        if self.are_releases and self.by:
            return self.table.find_all(self.by)
        return [j for j in vocabulary.columns(self.table.names, "version", "target_version") if j in self.choosers]

    @cached_property
    def _names_no_release(self) -> np.ndarray:
        return choices.without_release(self.table, self._versions)

    def _check_release(self, part: Table, rows: Rows) -> None:
        among = self.counted.testing
        if self.calendar is not None:
            among = among & (self.calendar.opens >= self.calendar.opens[rows].min())
        choices.check_releases(part, self._versions[0], int(np.sum(among & self._names_no_release)), int(among.sum()))


def with_notes(data: FailureData, *notes: str | Doubt) -> FailureData:
    """The data with more notes and doubts, each once."""
    doubts = (note for note in notes if isinstance(note, Doubt))
    texts = dict.fromkeys([*data.notes, *map(str, notes)])
    return replace(data, notes=tuple(texts), doubts=tuple(dict.fromkeys([*data.doubts, *doubts])))


def _dated_rows(table: Table, rows: Counted, column: int, reading: Options) -> tuple[Table, Counted, dates.Stamps]:
    """The rows that have a date or need one, and their dates. Rows that are no failures show how long the test ran."""
    is_kept = rows.failures | table.frame[column].notna().to_numpy() | (reading.layout == "periods")
    table, rows = table.rows(is_kept), rows.take(is_kept)
    stamps = dates.read(table, column, reading)
    is_unknown = are_placeholders(stamps.moments, typical_of(stamps.moments))
    if not is_unknown.any():
        return table, rows, stamps
    if count := int(np.sum(is_unknown & rows.failures)):
        row = int(np.argmax(is_unknown & rows.failures))
        table.doubt(
            "placeholder-date",
            f"Left out {count} of the rows, because {table.label(column)} holds a placeholder. {table.where(row)} has "
            f"{str(table.frame[column].iloc[row])[:40]!r}. Fill in the real dates.",
        )
    table = table.rows(~is_unknown)
    return table, rows.take(~is_unknown), dates.read(table, column, reading)


def _by_line(versions: dict[Hashable, Rows], level: int) -> dict[Hashable, Rows]:
    """The rows of each line. A report that names several of its versions counts once."""
    lines = lines_of(map(as_text, versions), level)
    joined: dict[Hashable, list[np.ndarray]] = {}
    for name, rows in versions.items():
        joined.setdefault(lines[as_text(name)], []).append(np.asarray(rows))
    return {line: np.unique(np.concatenate(parts)) for line, parts in joined.items()}


def _with_line(message: str, table: Table) -> str:
    return re.sub(r"^Row (\d+):", lambda m: f"{table.where(min(int(m[1]), len(table.frame)) - 1)}:", message)


def version_column(table: Table) -> str | None:
    """The column that names releases: where each defect was found or, failing that, where it is to be fixed."""
    for topic in ("version", "target_version"):
        filled = {j: table.frame[j].notna().sum() for j in vocabulary.columns(table.names, topic)}
        if any(filled.values()):
            return table.names[max(filled, key=lambda j: filled[j])]
    return None


def _note_releases(table: Table) -> None:
    if (name := version_column(table)) is None:
        return
    values = selection.values_of(table, name)
    if (count := len(values.groups(np.arange(values.size)).keys() - {BLANK})) > 1:
        table.notes.append(
            f'"{name}" names {count} releases. To forecast one of them from those before it, use `read_releases`.'
        )
