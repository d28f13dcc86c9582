"""Ship dates from a mapping, a small table, or git's list of tags.

The reader of failures is not used for the cells, because it would take the version 3.10 for the number 3.1.
"""

from __future__ import annotations

import csv
import datetime
import io
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..cells import dates
from ..formats import json_pages, sources, text, workbooks
from ..layouts.window import as_moment, as_number
from ..names.versions import as_text
from ..names.words import field, words
from ..options import File, Moment, Options
from ..table import ShipDate, Table

ShipDates: TypeAlias = Mapping[str, Moment | None] | File
Rows = list[list[Any]]

# The headers of the two columns, the likeliest first.
_NAME_HEADERS = (
    "version",
    "release",
    "tag name",
    "tag",
    "name",
    "version name",
    "release name",
    "fix version",
    "title",
)
_DATE_HEADERS = (
    *("shipped", "ship date", "shipped on", "shipping date", "release date", "released on", "released at"),
    *("date released", "published at", "published", "ga", "ga date", "released", "date"),
)
_OTHER_DATES = frozenset(("start", "started", "begin", "freeze", "created", "updated", "eol"))  # words of headers
_NO_DATE = ("", "tbd", "tba", "n/a", "unreleased")
_NOT_RELEASED = frozenset(  # in a column "Released" or "Status"
    (
        *("false", "no", "n", "0", "unreleased", "not released", "not yet", "not yet released", "not shipped"),
        *("planned", "scheduled", "upcoming", "future", "pending", "open", "overdue", "draft"),
        *("in progress", "in development", "cancelled", "canceled"),
    )
)
_SEVERAL = 'Several columns hold dates. Name the one of the ship dates "Release date".'
# Stricter than the test in `cells.dates`, which would take the version 3.3.1 for a date.
_DATE = re.compile(
    r"\d{4}-\d\d?-\d\d?|\d+/\d\d?/\d+|\d\d?[-.] ?\d\d?[-.] ?\d{4}|\d\d?[-/. ]+[^\W\d]{3,9}\.?[-/, ]+\d\d|"
    r"[^\W\d]{3,9}\.? \d\d?,? (\d\d:[\d:]+ )?\d{4}"
)
_CLOCK, _OFFSET = r"\d\d:\d\d:\d\d", r"[-+]\d\d:?\d\d"
_GIT_FORMATS = (
    rf"\d{{4}}-\d\d-\d\d([T ]{_CLOCK}( ?(Z|{_OFFSET}))?)?",  # short, iso and iso-strict
    rf"\w{{3}} \w{{3}} +\d+ {_CLOCK} \d{{4}}( {_OFFSET})?",  # the default
    rf"\w{{3}}, \d+ \w{{3}} \d{{4}} {_CLOCK} {_OFFSET}",  # rfc
    rf"\d{{10}}( {_OFFSET})?",  # unix and raw
)
_GIT_DATE = re.compile(rf"(?<!\S)({'|'.join(_GIT_FORMATS)})(?!\S)")
_HOW = (
    "Give a table with the columns Version and Release date, or the output of "
    "git tag --format='%(refname:short) %(creatordate:short)'."
)


def read(source: ShipDates, options: Options) -> list[ShipDate]:
    """The ship dates that the user gives. A release with an empty date is left out."""
    options = Options(dayfirst=options.dayfirst, timezone=options.timezone)  # the others describe the export
    try:
        if isinstance(source, Mapping | pd.Series):
            return [_of_pair(name, when, options) for name, when in source.items() if not _is_blank(when)]
        return _of_rows(_rows(source), options)
    except DataError as error:
        cause = str(error).replace("The option `date_format` gives the spelling", "Write it as 2025-02-03")
        raise DataError(f"The ship dates could not be read. {cause}") from None


def moment(when: Moment, name: str, options: Options) -> pd.Timestamp | float:
    """A date, or a number that is a time on the release's own clock. `name` is what to call it in an error."""
    number = as_number(when)
    if number is None:
        return as_moment(when, name, options)
    if not np.isfinite(number):
        raise DataError(f"`{name}` must be a date or a finite number, not {when!r}.")
    return number


def _of_pair(name: Any, when: Any, options: Options) -> ShipDate:
    return ShipDate(as_text(name), moment(when, as_text(name), options))


def _is_blank(cell: Any) -> bool:
    return cell.strip().casefold() in _NO_DATE if isinstance(cell, str) else bool(np.all(pd.isna(cell)))


def _is_date(cell: Any) -> bool:
    return bool(_DATE.search(cell)) if isinstance(cell, str) else isinstance(cell, datetime.date) and cell is not pd.NaT


def _rows(source: File) -> Rows:
    if isinstance(source, pd.DataFrame):
        frame = source if isinstance(source.index, pd.RangeIndex) or source.shape[1] > 1 else source.reset_index()
        return [list(frame.columns), *frame.to_numpy(object).tolist()]
    content = source.encode() if isinstance(source, str) and "\n" in source else sources.content_of(source)
    if workbooks.is_workbook(content):
        return workbooks.first_grid(content)
    content, _ = text.decode(content, None)
    if (documents := json_pages.load(content)) is not None:
        return _json_rows(documents)
    lines = content.decode().splitlines()
    return _git_rows(lines) or _delimited_rows(lines)


def _json_rows(documents: list[Any]) -> Rows:
    """An object of dates by name; or records, as Jira's list of versions and GitHub's of releases are."""
    first = documents[0]
    if isinstance(first, dict) and first and all(_is_blank(when) or _is_date(when) for when in first.values()):
        return [list(pair) for pair in first.items()]
    pages = [page.get("values", [page]) if isinstance(page, dict) else page for page in documents]
    records = [record for page in pages if isinstance(page, list) for record in page if isinstance(record, dict)]
    keys = list(dict.fromkeys(key for record in records for key in record))
    return [keys, *([record.get(key) for key in keys] for record in records)]


def _git_rows(lines: list[str]) -> Rows:
    """Lines that each hold a name and a date, in either order, or a date and the tags of a commit. Else nothing."""
    rows: Rows = []
    for line in filter(str.strip, lines):
        found = _GIT_DATE.search(line)
        if found is None:
            if len(line.split()) > 1 or re.search("[,;|]", line):
                return []
            continue  # a lightweight tag has no date of tagging
        before, after = line[: found.start()].strip(), line[found.end() :].strip()
        if before[-1:] in (",", ";", "|") or re.match(r"\d\d?:\d\d", after):
            return []
        if _GIT_DATE.search(after):
            raise DataError(_SEVERAL)
        is_decorated = after.startswith("(") or not (before or after)
        names = re.findall(r"tag: ([^,)]+)", after) if is_decorated else [before or after.split()[0]]
        when = pd.Timestamp(int(found[0][:10]), unit="s").isoformat() if found[0][:10].isdecimal() else found[0]
        rows += [[name.removesuffix(":"), when] for name in names]
    return rows


def _delimited_rows(lines: list[str]) -> Rows:
    separator = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
    if not any(separator in line for line in lines):
        return [line.split(None, 1) for line in lines]
    try:
        rows = list(csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise DataError(f"The file is no table ({error}). {_HOW}") from None
    return [[cell.strip().strip("-") if set(cell) <= set("-: ") else cell.strip() for cell in row] for row in rows]


def _named(header: list[str], known: tuple[str, ...]) -> list[int]:
    """The columns that have one of these headers, the likeliest first."""
    return [j for name in known for j, found in enumerate(header) if found == name]


def _header_and_body(rows: Rows) -> tuple[list[str], pd.DataFrame]:
    """The header, which is empty if there is none, and the rows below it with their line numbers."""
    width = max(map(len, rows), default=0)
    rows = [row + [None] * (width - len(row)) for row in rows]
    frame = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    cells = frame.mask(frame.map(_is_blank)).dropna(how="all")
    headers = {line: [field(str(cell)) for cell in frame.loc[line]] for line in cells.index}
    first_dated = next((line for line, row in cells.iterrows() if row.map(_is_date).any()), np.inf)
    for line, header in headers.items():
        known = bool(_named(header, _NAME_HEADERS)), bool(_named(header, _DATE_HEADERS))
        if all(known) or (any(known) and line < first_dated and cells.loc[line].count() > 1):
            return header, cells[cells.index > line]
    return [], cells[cells.index >= first_dated]


def _date_column(header: list[str], body: pd.DataFrame) -> int:
    def holds_dates(j: int) -> bool:
        return bool(body[j].map(_is_date).any())

    def holds_times(j: int) -> bool:
        """A column of nothing but 0 and 1 says whether each version has been released, and not when."""
        numbers = {None if isinstance(cell, bool) else as_number(cell) for cell in body[j].dropna()}
        return None not in numbers and not numbers <= {0, 1}

    named = _named(header, _DATE_HEADERS)
    if found := [j for j in named if holds_dates(j)]:
        return found[0]
    if found := [j for j in named if holds_times(j)]:
        return found[0]
    others = [j for j, name in enumerate(header) if _OTHER_DATES.intersection(name.split())]
    dated = [j for j in body if holds_dates(j) and j not in others]
    if len(dated) > 1:
        raise DataError(_SEVERAL)
    if not dated:
        raise DataError(f"No column holds ship dates. {_HOW}")
    return dated[0]


def _of_rows(rows: Rows, options: Options) -> list[ShipDate]:
    header, body = _header_and_body(rows)
    date = _date_column(header, body)
    names = [j for j in (*_named(header, _NAME_HEADERS), *body) if j != date and body[j].notna().any()]
    if not names:
        raise DataError(f"No column names the releases. {_HOW}")
    body = body[body[date].notna()]
    if body[names[0]].isna().any():
        raise DataError(f"Line {body[names[0]].isna().idxmax()} has a date, but names no release.")

    def is_planned(row: pd.Series) -> bool:
        said = [words(as_text(row[j])) for j in _named(header, ("released", "shipped", "status", "state")) if j != date]
        return not _NOT_RELEASED.isdisjoint(said)

    found = zip(body.iterrows(), _moments(body[date], options), strict=True)
    return [ShipDate(as_text(row[names[0]]), when, is_planned(row)) for (_, row), when in found]


def _moments(cells: pd.Series, options: Options) -> list[pd.Timestamp] | list[float]:
    """A column of dates, which settle the order of the day and the month together; or of times."""
    numbers = [as_number(cell) for cell in cells]
    if None not in numbers:
        return [float(cell) for cell in cells]
    stamps = dates.read(Table(cells.to_frame(0), ["ship date"], True), 0, options)
    return [pd.Timestamp(one, tz="UTC" if stamps.zoned else None) for one in stamps.moments]
