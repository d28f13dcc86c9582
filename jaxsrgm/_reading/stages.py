"""Taking one table through the stages of reading, to the data of each of its groups."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from .._data.container import FailureData
from .._support.errors import DataError
from .cells import durations, units
from .layouts import blocks, columns, elapsed_time, ending, wide
from .layouts.calendar_time import Calendar
from .layouts.columns import Columns
from .names import vocabulary
from .names.values import BLANK
from .names.versions import as_text, lines_of
from .options import Options
from .table import Table
from .trackers import completeness, defects, history, selection
from .trackers.defects import Counted

Builders = dict[Hashable, Callable[[], FailureData]]
Rows = np.ndarray | slice


def groups(
    table: Table, options: Options, by: str | None, own_origins: bool = False, level: int | None = None
) -> Builders:
    """A way to build each group's data; without `by`, the whole table's, under None.

    With a `level`, the groups are versions, and those that share so many numbers are joined.
    """
    table = blocks.stacked(table, options)
    table = durations.as_numbers(table, options.unit)
    table = units.as_numbers(table, options, set(selection.named_columns(table, options, by)))
    table, options = wide.settled(table, options)
    chosen = _choose_columns(table, options, by)
    table, rows = _choose_rows(table, options, by, chosen)
    kept = rows.failures
    named = selection.named_columns(table, options, by)
    may_stop = not own_origins and ending.may_stop(table, named)
    calendar = Calendar(table, chosen, options, rows, may_stop) if "dates" in chosen else None
    if calendar and not own_origins:
        _note_releases(table, kept, by)
    # Failures picked out of one series keep its clock and its end; a series among others has its own.
    picked = not calendar and not kept.all() and by is None and elapsed_time.is_one_series(table, chosen, options, kept)

    def build(own: Rows) -> FailureData:
        part = table.rows(slice(None) if picked else own)
        try:
            if calendar and calendar.counted and not options.all_rows:
                selection.check_rows_to_add(part, chosen["dates"], named)
            if calendar:
                data = (calendar.from_own_start(own) if own_origins else calendar).build(part, own)
            else:
                data = elapsed_time.build(part, chosen, options, kept if picked else None, picked and may_stop)
        except DataError as error:
            raise DataError(_with_line(str(error), part)) from None
        selection.warn_of_pooling(part, named, columns.is_counted(chosen))
        if not data.n_failures and by is None:
            part.warn("No failure was read. If the file holds some, their column may be missing or not recognised.")
        return replace(data, notes=tuple(dict.fromkeys(part.notes)))

    parts = _parted(table, kept, by)
    return {key: partial(build, own) for key, own in (parts if level is None else _by_line(parts, level)).items()}


def _by_line(versions: dict[Hashable, Rows], level: int) -> dict[Hashable, Rows]:
    """The rows of each line. A report that names several of its versions counts once."""
    lines = lines_of(map(as_text, versions), level)
    joined: dict[Hashable, list[np.ndarray]] = {}
    for name, rows in versions.items():
        joined.setdefault(lines[as_text(name)], []).append(np.asarray(rows))
    return {line: np.unique(np.concatenate(parts)) for line, parts in joined.items()}


def _with_line(message: str, table: Table) -> str:
    return re.sub(r"^Row (\d+):", lambda m: f"{table.where(min(int(m[1]), len(table.frame)) - 1)}:", message)


def _parted(table: Table, rows: np.ndarray, by: str | None) -> dict[Hashable, Rows]:
    if by is None:
        return {None: slice(None) if rows.all() else np.flatnonzero(rows)}
    return dict(selection.values_of(table, by).groups(np.flatnonzero(rows)))


def _choose_columns(table: Table, options: Options, by: str | None) -> Columns:
    """The columns' roles, as the largest group shows them."""
    kept = selection.chosen(replace(table, notes=[]), options)
    largest = max(_parted(table, kept, by).values(), key=lambda rows: np.size(np.asarray(rows)))
    aside = set(selection.named_columns(table, options, by))
    try:
        return columns.choose(replace(table.rows(largest), notes=table.notes), options, aside)
    except DataError:
        if by is None and (advice := wide.advice(table, options)):
            raise DataError(advice) from None
        raise


def _choose_rows(table: Table, options: Options, by: str | None, chosen: Columns) -> tuple[Table, Counted]:
    """The table with one row for each report, and which of its rows count."""
    reports = "dates" in chosen and not columns.is_counted(chosen)
    if reports:
        table = completeness.once_each(table, chosen["dates"], options)
    if (reports or chosen.keys() == {"times"}) and not options.all_rows:
        table = history.one_row_each(table, chosen["dates" if reports else "times"], options, reports)
    kept = selection.chosen(table, options)
    if not reports:
        return table, Counted(kept, np.ones(len(kept), bool))
    rows = defects.counted(table, kept, options, by, set(chosen.values()), True)
    dated = rows.failures | table.frame[chosen["dates"]].notna().to_numpy()  # the others still show how long it ran
    return table.rows(dated), Counted(rows.failures[dated], rows.testing[dated])


def version_column(table: Table) -> str | None:
    """The column that names releases: where each defect was found or, failing that, where it is to be fixed."""
    for topic in ("version", "target_version"):
        filled = {j: table.frame[j].notna().sum() for j in vocabulary.columns(table.names, topic)}
        if any(filled.values()):
            return table.names[max(filled, key=lambda j: filled[j])]
    return None


def _note_releases(table: Table, kept: np.ndarray, by: str | None) -> None:
    if (name := version_column(table)) is None:
        return
    values = selection.values_of(table, name)
    if (count := len(values.groups(np.arange(len(kept))).keys() - {BLANK})) > 1:
        table.notes.append(
            f'"{name}" names {count} releases. To forecast one of them from those before it, use `read_releases`.'
        )
