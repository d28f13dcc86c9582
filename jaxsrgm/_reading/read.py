"""The verbs that read failure data from files and tables."""

from __future__ import annotations

import dataclasses
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._data.container import FailureData
from .._support.errors import DataError, unknown
from .formats import sources
from .layouts import columns, elapsed_time
from .layouts.calendar_time import Calendar
from .options import Options
from .table import Table
from .trackers import defects


class DataSets(dict[Any, FailureData]):
    """Data sets by name. `refused` holds the reason for each sheet or group that could not be read."""

    def __init__(self) -> None:
        super().__init__()
        self.refused: dict[Any, str] = {}


def _options(given: dict[str, Any]) -> Options:
    known = [field.name for field in dataclasses.fields(Options)]
    for name in given:
        if name not in known:
            raise TypeError(unknown("option", name, known))
    return Options(**given)


def _groups(table: Table, options: Options, by: str | None) -> dict[Any, Callable[[], FailureData]]:
    """A way to build each group's data; without `by`, the whole table's, under None."""

    def parted(table: Table, rows: np.ndarray) -> dict[Any, Any]:
        if by is None:
            return {None: slice(None) if rows.all() else np.flatnonzero(rows)}
        return defects.values_of(table, by).groups(np.flatnonzero(rows))

    kept = defects.chosen(filtered := dataclasses.replace(table, notes=[]), options)
    largest = dataclasses.replace(table.rows(max(parted(table, kept).values(), key=np.size)), notes=table.notes)
    aside = {j for name in (by, *(options.where or ())) if name is not None for j in table.find_all(name)}
    chosen = columns.choose(largest, options, aside)
    if reports := "dates" in chosen and not columns.is_counted(chosen):
        table = defects.once_each(table, chosen["dates"], options)
        kept = defects.counted(table, defects.chosen(table, options), options, by, set(chosen.values()), True)
        dated = kept | table.frame[chosen["dates"]].notna().to_numpy()  # the other rows still show how long it ran
        table, kept = table.rows(dated), kept[dated]
    else:
        table.notes.extend(filtered.notes)
    calendar = Calendar(table, chosen, options) if "dates" in chosen else None
    # Failures picked out of one series keep its clock and its end; a series among others has its own.
    picked = not reports and not kept.all() and by is None and elapsed_time.is_one_series(table, chosen, options, kept)

    def build(rows: Any) -> FailureData:
        part = table.rows(slice(None) if picked else rows)
        try:
            data = (
                calendar.build(part, rows)
                if calendar
                else elapsed_time.build(part, chosen, options, kept if picked else None)
            )
        except DataError as error:
            raise DataError(
                re.sub(r"^Row (\d+):", lambda m: f"{part.where(min(int(m[1]), len(part.frame)) - 1)}:", str(error))
            ) from None
        return dataclasses.replace(data, notes=tuple(dict.fromkeys(part.notes)))

    return {key: partial(build, rows) for key, rows in parted(table, kept).items()}


def read(
    source: Any, *, sheet: str | int | None = None, start: Any = None, end: Any = None, **options: Any
) -> FailureData:
    """Read failure data from a path, an open file, "-" (standard input) or a DataFrame; or from a list of them.

    The format (CSV, TSV, whitespace, a workbook, JSON) and the layout are recognised, and the result's `notes` say how
    the input was understood. What is ambiguous raises DataError, naming the option that settles it.

    - `sheet`: a workbook's sheet, by name or by position from 0.
    - `start`, `end`: the window of observation; dates for dated input. `unit`: of time, days for dates by default.
    - `times`, `gaps`, `counts`, `totals` (running), `ends`, `widths` (of the intervals), `dates`: the column that holds
      them, by name or by number from 1.
    - `where`: a dict from columns to the value, or list of values, that a row must have.
    - `all_rows`: count every row. By default a tracker's export keeps its defects, and a log its failures.
    - `partial`: go on although an API's reply says that it has more pages.
    - `effort`: the column of effort in each interval, if its header does not show it; False for none.
    - `covariates`: the columns to attach as covariates of the intervals.
    - `dayfirst`, `date_format`, `timezone`, `decimal`, `separator`, `encoding`: how the cells are written.

    The limits are ten million rows and 2 GiB.

    >>> import io
    >>> read(io.StringIO("Week,Defects\\n1,9\\n2,7\\n3,2\\nTotal,18")).counts.tolist()
    [9, 7, 2]
    """
    given = _options(options | {"sheet": sheet, "start": start, "end": end})
    found = sources.tables(source, given, None)
    if len(found) > 1:
        raise DataError(
            f"The workbook has several sheets. Choose one with the option `sheet`: {', '.join(map(str, found))}."
        )
    return _groups(next(iter(found.values()))(), given, None)[None]()


def read_many(source: Any, *, by: str | None = None, **options: Any) -> DataSets:
    """Read a dict of data sets: one for each value of the column `by`, or for each sheet of a workbook.

    The options are those of `read`. Dated groups share one start and one end. With `by` and several sheets, the keys
    are (sheet, value). A sheet or group that cannot be read is left out with a warning, and `.refused` says why.
    A row with several labels, components or versions is in the group of each.
    """
    given, sets = _options(options), DataSets()
    found = sources.tables(source, given, by)
    if by is None and None in found:
        raise DataError(
            "This input holds one table. Name the column that parts it into data sets with the option `by`."
        )
    for sheet, table in found.items():
        try:
            groups = _groups(table(), given, by)
        except DataError as error:
            if len(found) == 1:
                raise
            groups, sets.refused[sheet] = {}, str(error)
        for group, build in groups.items():
            key = sheet if by is None else group if len(found) == 1 else (sheet, group)
            try:
                sets[key] = build()
            except DataError as error:
                sets.refused[key] = str(error)
    reasons = [f"{key!r} could not be read. {why}" for key, why in sets.refused.items()]
    if not sets:
        raise DataError(" ".join(reasons[:3]))
    for reason in reasons:
        warnings.warn(reason, stacklevel=2)
    return sets
