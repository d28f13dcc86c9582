"""The first step of reading: look at a table, and fill in every option that the user has left open.

All inference about what the rows and columns mean is in this package. Its result is plain options, which `layouts/`
then applies. Where a rival reading would give another count, it refuses the table or adds a doubt.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._data.bins import thinned
from ..._support.errors import DataError
from ..cells import dates, numbers
from ..layouts.roles import Columns, listed_counts, with_sum
from ..names import headers, vocabulary
from ..options import BESIDE_COUNTS, COLUMNS, Options
from ..table import Table
from ..trackers import selection
from . import closings, columns, events, keys, logs, periods, wide
from .columns import is_counted

_SAMPLE = 100  # dates, which nearly always show the order of day and month


def propose(table: Table, given: Options, by: str | None) -> Options:
    """The complete reading of a table. What it has to say of its choices is added to the table's notes."""
    given = wide.with_total(table, given)
    table, options = with_sum(table, given)  # in `options`, a list of columns of counts has become one column
    taken = set(selection.named_columns(table, options, by))
    parts = selection.parted(table, selection.chosen(table.trial(), options), by)
    groups = [np.arange(len(table.frame))[rows] for rows in parts.values()]
    systems = _all_systems(table, options) if by is None else None
    chosen = _columns(table, groups, systems or groups, options, taken, by)
    if "dates" in chosen:
        options = replace(options, dayfirst=_day_order(table, chosen["dates"], options))
    else:
        options = replace(options, decimal=_decimal_mark(table, groups, chosen, options))
    if is_counted(chosen):
        chosen, more = periods.propose(table, groups, chosen, options)
    else:
        chosen, more = _of_failures(table, systems or groups, chosen, options, taken)
    names: dict[str, Any] = {role: table.name(chosen[role]) if role in chosen else None for role in COLUMNS}
    if listed := listed_counts(table, given):
        names[listed[0]] = [table.name(j) for j in listed[1]]
    return replace(options, **_of_format(table, given), **names, **more)


def _of_format(table: Table, given: Options) -> dict[str, Any]:
    """What was found on the way from bytes to the table."""
    separator = {"\t": "tab", " ": "space"}.get(table.separator or "", table.separator)
    found = {"sheet": table.sheet, "encoding": table.encoding, "separator": separator}
    return {name: value for name, value in found.items() if getattr(given, name) is None}


def _all_systems(table: Table, options: Options) -> list[np.ndarray] | None:
    """If `where` chooses one system of a log, the rows of each. The others help to show how the log is written."""
    for column, wanted in (options.where or {}).items():
        name = table.names[table.find(column)]
        is_system = vocabulary.columns([name], "system", "id") or headers.role(name) == "index"
        if is_system and len(selection.listed(wanted)) == 1:
            return list(selection.values_of(table, column).groups(np.arange(len(table.frame))).values())
    return None


def _columns(
    table: Table, groups: list[np.ndarray], systems: list[np.ndarray], options: Options, taken: set[int], by: str | None
) -> Columns:
    """The columns' roles, as the largest group shows them."""
    rows = max(groups, key=len)
    largest = table if len(rows) == len(table.frame) else table.view(rows)
    if pair := logs.start_and_stop(table, systems, options, taken):
        return pair
    try:
        return columns.choose(largest, options, taken)
    except DataError:
        if by is None and (advice := wide.advice(table, options)):
            raise DataError(advice) from None
        raise


def _day_order(table: Table, column: int, options: Options) -> bool | None:
    """Whether the day comes first, if that matters. A date that is wrong is left for the second step to name."""
    if options.dayfirst is None and any(map(dates.may_be_swapped, table.frame[column].iloc[:_SAMPLE].tolist())):
        for rows in (thinned(len(table.frame), _SAMPLE), slice(None)):
            cells = replace(table, frame=table.frame[[column]].iloc[rows].dropna(), notes=[])
            with suppress(DataError):
                return dates.read(cells, column, options).dayfirst if len(cells.frame) else None
    return options.dayfirst


def _decimal_mark(table: Table, groups: list[np.ndarray], chosen: Columns, options: Options) -> str | None:
    """The mark that the text shows, or else the one that all the chosen columns need."""
    if mark := options.decimal or table.decimal:
        return mark
    marks = set()
    for role, j in chosen.items():
        if table.frame[j].dtype.kind == "O":
            cells = table.view(max(groups, key=len))
            is_whole, is_rising = role in ("counts", "tally", "totals"), role in ("times", "ends")
            with suppress(DataError):
                marks.add(numbers.with_mark(cells, j, None, is_whole, is_rising)[1])
    return marks.pop() if len(marks := marks - {None}) == 1 else None


def _of_failures(
    table: Table, groups: list[np.ndarray], chosen: Columns, options: Options, taken: set[int]
) -> tuple[Columns, dict[str, Any]]:
    """The columns and the other options of a table whose rows are single failures, or their updates, or events."""
    if options.effort or options.total_effort or options.named("covariates"):
        raise DataError("Effort and covariates belong to intervals, so they need counts per interval.")
    if "either" in chosen:  # `columns.choose` describes this role and the next
        chosen = columns.times_or_gaps(table, max(groups, key=len), chosen["either"], options)
    if (indicator := chosen.pop("indicator", None)) is not None and options.event is None:
        options = replace(options, event={table.names[indicator]: [1]})
    identity = keys.propose(table, chosen, options, taken | {*map(table.find, options.named("event"))})
    if identity.has_updates:
        layout, event = "updates", options.event or False
    else:
        layout, event = events.propose(table, groups, chosen, options, taken)
    if identity.doubt and not event:  # in a log, the same test or system comes again and again
        table.doubt(identity.doubt.code, identity.doubt.message)
    layout = options.layout or layout
    found = {"layout": layout, "key": identity.key, "event": event}
    found |= closings.propose(table, max(groups, key=len), chosen, options, layout)
    return chosen, dict.fromkeys(BESIDE_COUNTS) | found
