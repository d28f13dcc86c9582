"""The verbs that read failure data from files and tables."""

from __future__ import annotations

import dataclasses
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data import FailureData
from .._errors import DataError, unknown
from . import columns, elapsed, headers, sources
from .dated import Calendar
from .options import Options
from .table import Table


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
    grouping = None if by is None else table.find(by)
    parts: dict[Any, Any] = {None: slice(None)}
    if grouping is not None:
        keys = table.frame[grouping].map(_key)
        codes, names = pd.factorize(keys.astype(object).where(keys.notna(), "(blank)"))
        parts = dict(
            zip(names.tolist(), np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1]), strict=True)
        )
    largest = (
        table if grouping is None else dataclasses.replace(table.rows(max(parts.values(), key=len)), notes=table.notes)
    )
    chosen = columns.choose(largest, options, grouping)
    calendar = Calendar(table, chosen, options) if "dates" in chosen else None
    if calendar and not calendar.counted:
        table.notes.extend(_mixed_kinds(table, grouping))

    def build(rows: Any) -> FailureData:
        part = table.rows(rows)
        try:
            data = calendar.build(part, rows) if calendar else elapsed.build(part, chosen, options)
        except DataError as error:
            raise DataError(
                re.sub(r"^Row (\d+):", lambda m: f"{part.where(min(int(m[1]), len(part.frame)) - 1)}:", str(error))
            ) from None
        return dataclasses.replace(data, notes=tuple(dict.fromkeys(part.notes)))

    return {key: partial(build, rows) for key, rows in parts.items()}


def _key(cell: Any) -> Any:
    if isinstance(cell, list):
        return ", ".join(str(item.get("name", item) if isinstance(item, dict) else item) for item in cell) or None
    return cell.strip() or None if isinstance(cell, str) else cell


def _mixed_kinds(table: Table, grouping: int | None) -> list[str]:
    """A tracker exports tasks and pull requests beside the bugs."""
    notes = []
    for j, name in enumerate(table.names):
        if j != grouping and re.fullmatch(r"(fields )?(issue ?|work item )?type( name)?|tracker", headers.words(name)):
            kinds = sorted(set(map(str, table.frame[j].iloc[:10_000].dropna().tolist())))
            if len(kinds) > 1:
                notes.append(
                    f"Every row counts as a failure, whatever its {table.label(j)} ({', '.join(kinds[:5])}); "
                    "the option `by` parts them."
                )
        elif name == "pull_request.url":
            notes.append(f"{table.frame[j].notna().sum()} rows are pull requests, and count as failures too.")
    return notes


def read(
    source: Any, *, sheet: str | int | None = None, start: Any = None, end: Any = None, **options: Any
) -> FailureData:
    """Read failure data from a path, an open file, "-" (standard input) or a DataFrame.

    The format (CSV, TSV, whitespace, a workbook, JSON) and the layout are recognised, and the result's `notes` say how
    the input was understood. What is ambiguous raises DataError, naming the option that settles it.

    - `sheet`: a workbook's sheet, by name or by position from 0.
    - `start`, `end`: the window of observation; dates for dated input. `unit`: of time, days for dates by default.
    - `times`, `gaps`, `counts`, `totals` (running), `ends`, `widths` (of the intervals), `dates`: the column that holds
      them, by name or by number from 1.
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
