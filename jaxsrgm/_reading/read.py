"""The public functions that read failure data from files and tables."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial as bound
from typing import Any, Unpack

from .._data.container import FailureData
from .._support.errors import DataError, unknown
from . import stages
from .formats import sources
from .options import Column, Moment, Options, ReadOptions, Source
from .proposal import wide
from .table import Table


class DataSets(dict[Any, FailureData]):
    """Data sets by name. `refused` holds the reason for each sheet or group that could not be read."""

    def __init__(self) -> None:
        super().__init__()
        self.refused: dict[Hashable, str] = {}


def read(
    source: Source,
    *,
    sheet: str | int | None = None,
    layout: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    unit: str | None = None,
    times: Column | None = None,
    gaps: Column | None = None,
    counts: Column | Sequence[Column] | None = None,
    totals: Column | Sequence[Column] | None = None,
    starts: Column | None = None,
    ends: Column | None = None,
    widths: Column | None = None,
    dates: Column | None = None,
    key: Column | Sequence[Column] | bool | None = None,
    event: Mapping[str, object] | bool | None = None,
    closed: Column | Sequence[Column] | bool | None = None,
    reopened: Column | bool | None = None,
    backlog: Column | None = None,
    effort: Column | bool | None = None,
    total_effort: Column | None = None,
    covariates: Sequence[Column] | str = (),
    where: Mapping[str, object] | None = None,
    all_rows: bool = False,
    partial: bool = False,
    dayfirst: bool | None = None,
    year: int | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> FailureData:
    """Read failure data from a file or a table, recognising its format and its layout.

    A column is given by its name, or by its number from 1. The limits are ten million rows and 2 GiB, unpacked.

    Parameters
    ----------
    source
        A path, an open file, "-" for standard input, or a DataFrame; or a list of them that are pages of one export.
        It may be text, a workbook, Parquet, JSON or Jira's XML, and may be packed with gzip, bzip2, xz or zip.
    sheet
        A workbook's sheet, by name or by position from 0.
    layout
        What a row is: a defect ("reports"), one of several rows on a defect ("updates"), an interval with a count
        ("periods"), or an entry in a log, which need not be sorted ("events").
    start
        When testing began: a date for dated input, else a time.
    end
        When observation stopped, if that is later than the last row.
    unit
        The unit of time. For dates it is "seconds", "minutes", "hours", "days" (the default) or "weeks".
    times
        The column of failure times.
    gaps
        The column of times between failures.
    counts
        The column of failures per interval, or a list of columns to add up.
    totals
        The same, for running totals.
    starts
        The column of the intervals' starts; in a log of events, of the time from which each row was observed.
    ends
        The column of the intervals' ends.
    widths
        The column of their widths.
    dates
        The column of dates.
    key
        The column, or the columns, that identify a defect. Rows with the same key count once. False for none.
    event
        For some columns, the values that mark a failure. The other rows only show how long the test ran. False for
        none.
    closed
        The column that says when each defect was closed, or how many were in each interval; False for none. Of a list
        of columns, the first that is filled counts. For updates, True takes the closings from their statuses.
    reopened
        The column that says when each defect was opened again, or how many were in each interval; False for none.
    backlog
        The column of the number of defects that are open at the end of each interval.
    effort
        The column of test effort in each interval, if its header does not show it; False for none.
    total_effort
        The same, for a running total of the effort.
    covariates
        The columns to attach as covariates of the intervals.
    where
        For some columns, the value or the list of values that a row must have.
    all_rows
        Count every row. By default a tracker's export keeps its defects, and a log its failures.
    partial
        Go on although an API's reply says that it has more pages.
    dayfirst
        Whether 01/02/2025 is the first of February.
    year
        The year of the first date, for dates that are written without one.
    date_format
        The spelling of the dates, in the codes of `strptime`.
    timezone
        The zone of dates that name none, such as "Europe/Berlin".
    decimal
        The decimal mark, "." or ",".
    separator
        The character between cells, or "tab" or "space".
    encoding
        The encoding of the text.

    Returns
    -------
    FailureData
        The data. Their `reading` holds every option as it was applied, and their `notes` say the same in words.
        Each of their `doubts` also gives a warning.

    Raises
    ------
    DataError
        If the input is wrong or ambiguous. The message names the row, and the option that settles it.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("Week,Defects\\n1,9\\n2,7\\n3,2\\nTotal,18")).counts.tolist()
    [9, 7, 2]
    """
    given = checked_options({name: value for name, value in locals().items() if name != "source"})
    found = sources.tables(source, given, None)
    if len(found) > 1:
        raise DataError(
            f"The workbook has several sheets. Choose one with the option `sheet`: {', '.join(map(str, found))}."
        )
    data = whole_table(next(iter(found.values())), given)
    warn_of_doubts([data])
    return data


def read_many(source: Source, *, by: str | None = None, **options: Unpack[ReadOptions]) -> DataSets:
    """Read several data sets: one for each value of a column, each sheet of a workbook, or each column of counts.

    Dated groups share one start, and one end unless a group plainly stopped long before the rest.
    A row with several labels, components or versions is in each group.

    Parameters
    ----------
    source
        As in `read`.
    by
        The column that parts the rows.
    **options
        The options of `read`. Without `by`, a list in `counts` or `totals` names the columns to read one by one.

    Returns
    -------
    dict
        Each `FailureData` by its name; with `by` and several sheets, by (sheet, value). One that cannot be read is
        left out with a warning, and the attribute `refused` says why.

    Raises
    ------
    DataError
        If nothing parts the input, or no part can be read.
    """
    given = checked_options(options)
    found = sources.tables(source, given, by)
    if by is None and len(found) == 1:
        ((sheet, make),) = found.items()
        table = make()
        if parts := wide.each(table, given):
            return collected(by_column(parts))
        if sheet is None:
            raise DataError(
                "This input holds one table. Name the column that parts it into data sets with the option `by`."
            )
        found = {sheet: lambda: table}
    builders: stages.Builders = {}
    refused: dict[Hashable, str] = {}
    for sheet, make in found.items():
        try:
            groups = stages.groups(make(), given, by)
        except DataError as error:
            if len(found) == 1:
                raise
            refused[sheet] = str(error)
            continue
        for group, build in groups.items():
            builders[sheet if by is None else group if len(found) == 1 else (sheet, group)] = build
    return collected(builders, refused)


def checked_options(given: Mapping[str, Any]) -> Options:
    """Checks a public function's keywords, and raises a helpful error for one that does not exist."""
    known = [field.name for field in dataclasses.fields(Options)]
    for name in given:
        if name not in known:
            raise TypeError(unknown("option", name, known))
    return Options(**given)


def whole_table(make: Callable[[], Table], options: Options) -> FailureData:
    """The one data set in a table."""
    return stages.groups(make(), options, None)[None]()


def by_column(parts: dict[str, tuple[Table, Options]]) -> stages.Builders:
    """A way to build the data of each column of a wide table."""
    return {name: bound(whole_table, bound(table.rows, slice(None)), own) for name, (table, own) in parts.items()}


def collected(builders: stages.Builders, refused: Mapping[Hashable, str] | None = None) -> DataSets:
    """Build each data set, and warn of those that cannot be."""
    sets = DataSets()
    sets.refused.update(refused or {})
    for key, build in builders.items():
        try:
            sets[key] = build()
        except DataError as error:
            sets.refused[key] = str(error)
    reasons = [f"{key!r} could not be read. {why}" for key, why in sets.refused.items()]
    if not sets:
        raise DataError(" ".join(reasons[:3]))
    for reason in reasons:
        warnings.warn(reason, stacklevel=3)
    warn_of_doubts(sets.values())
    return sets


def warn_of_doubts(sets: Iterable[FailureData]) -> None:
    """Warn once of each doubt."""
    for doubt in dict.fromkeys(doubt for data in sets for doubt in data.doubts):
        warnings.warn(doubt.message, stacklevel=3)
