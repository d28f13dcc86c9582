"""Taking one table through the two steps of reading, to the data of each of its groups.

`proposal/` looks at the table and completes the user's options. `applied` then needs nothing but those options.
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
from .cells import dates, durations, units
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

    Releases each have their own origin. With a `level`, those whose versions share so many numbers are joined.
    """
    table = blocks.stacked(table, given)
    table = durations.as_numbers(table, given.unit)
    table = units.as_numbers(table, given, set(selection.named_columns(table, given, by)))
    table = history.without_overlap(table)
    return applied(table, propose(table, given, by), by, are_releases, level)


def applied(table: Table, reading: Options, by: str | None, are_releases: bool, level: int | None) -> Builders:
    """The second step, for a reading that is complete."""
    keywords = reading.as_keywords()
    table, reading = with_sum(table, reading)
    columns = columns_of(table, reading)
    is_periods = reading.layout == "periods"
    named = selection.named_columns(table, reading, by)
    choices.check_encoding(table, set(named))
    if "dates" in columns and not is_periods:
        export.check_size(table, reading)
    if not is_periods:
        table = history.one_row_each(table, columns.get("dates", columns.get("times", 0)), reading)
    rows = defects.counted(table, reading, by, set(columns.values()))
    may_stop = not are_releases and ending.may_stop(table, named)
    calendar = None
    if "dates" in columns:
        table, rows, stamps = _dated_rows(table, rows, columns["dates"], reading)
        calendar = Calendar(table, columns, reading, rows, stamps, may_stop, are_releases)
        if not are_releases:
            _note_releases(table)
    versions = table.find_all(by) if are_releases and by else sorted(named.keys() & _version_columns(table))
    unreleased = rows.testing & choices.without_release(table, versions) if versions and not is_periods else None
    # Failures picked out of one series keep its clock and its end; a series among others has its own.
    is_picked = not calendar and by is None and elapsed_time.is_one_series(table, columns, reading, rows.selected)

    def build(own: Rows) -> FailureData:
        part = table.rows(slice(None) if is_picked else own)
        try:
            if calendar and is_periods and not reading.all_rows:
                selection.check_rows_to_add(part, columns["dates"], named)
            if calendar:
                data = (calendar.from_own_start(own) if are_releases else calendar).build(part, own)
            else:
                failures = rows.failures if is_picked else rows.failures[own]
                data = elapsed_time.build(part, columns, reading, failures, is_picked and may_stop)
        except DataError as error:
            raise DataError(_with_line(str(error), part)) from None
        choices.check_pooling(part, set(named), is_periods)
        if unreleased is not None:
            since = calendar.opens >= calendar.opens[own].min() if calendar else True
            choices.check_releases(
                part, versions[0], int(np.sum(unreleased & since)), int(np.sum(rows.testing & since))
            )
        if not data.n_failures and by is None:
            part.doubt("no-failures", "No failure was read. If the file holds some, name their column with an option.")
        return with_notes(replace(data, reading=dict(keywords)), *part.notes)

    parts = selection.parted(table, rows.selected if reading.event or not calendar else rows.failures, by)
    return {key: partial(build, own) for key, own in (parts if level is None else _by_line(parts, level)).items()}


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
    is_unknown = dates.are_placeholders(stamps.moments, dates.usual(stamps.moments))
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


def _version_columns(table: Table) -> set[int]:
    return set(vocabulary.columns(table.names, "version", "target_version"))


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
