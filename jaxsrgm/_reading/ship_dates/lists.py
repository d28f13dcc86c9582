"""Ship dates from a mapping, a small table, or the list of tags or releases that git or gh prints."""

from __future__ import annotations

import datetime
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..cells import dates
from ..cells.placeholders import are_placeholders
from ..formats import json_pages, sources, text, workbooks
from ..formats.grid import from_frame
from ..layouts.window import as_moment, as_number
from ..names.values import Values
from ..names.versions import as_text
from ..names.words import field, words
from ..options import File, Moment, Options
from ..table import Empty, ShipDate, Table

ShipDates: TypeAlias = Mapping[str, Moment | None] | File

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
        *("planned", "scheduled", "upcoming", "future", "pending", "open", "overdue"),
        *("in progress", "in development", "cancelled", "canceled"),
    )
)
_PREVIEWS = frozenset(
    ("draft", "pre release", "prerelease", "alpha", "beta", "rc", "preview")
)  # as values, or as the headers of flags
_SEVERAL = 'Several columns hold dates. Name the one of the ship dates "Release date".'
_GH_LIST = re.compile(rb"[^\t\n]*\t(Latest|Draft|Pre-release)?\t[^\t\n]*\t\d{4}-\d\d-\d\dT[\d:]+Z\r?$", re.M)
# Stricter than the test in `cells.dates`, which would take the version 3.3.1 for a date.
_DAY = (
    r"\d{4}-\d\d?-\d\d?|\d+/\d\d?/\d+|\d\d?[-.] ?\d\d?[-.] ?\d{4}|\d\d?[-/. ]+[^\W\d]{3,9}\.?[-/, ]+\d{2,4}"
    r"|[^\W\d]{3,9}\.? +\d\d?,? (\d\d:[\d:]+ )?\d{4}"
)
_DATE = re.compile(rf"([^\W\d]{{3,9}},? )?({_DAY})([T ,]+\d\d?:[\d:.]+( ?[AP]M)?)?( ?(Z|UTC|[-+]\d\d:?\d\d))?")
_DATE_IN_LINE = re.compile(
    rf"(?<!\S)((Mon|Tue|Wed|Thu|Fri|Sat|Sun),? )?(({_DAY})([T ]\d\d?:[\d:]+)?|\d{{10}})( ?(Z|[-+]\d\d:?\d\d))?(?!\S)"
)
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
        return _of_table(_table(source), options)
    except Empty:
        raise DataError(f"The ship dates could not be read. No column holds ship dates. {_HOW}") from None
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
    return (
        bool(_DATE.match(cell.strip()))
        if isinstance(cell, str)
        else isinstance(cell, datetime.date) and cell is not pd.NaT
    )


def _table(source: File) -> Table:
    """The main reader's table, with every cell as text: the version 3.10 is not the number 3.1."""
    if isinstance(source, pd.DataFrame):
        return from_frame(
            source if isinstance(source.index, pd.RangeIndex) or source.shape[1] > 1 else source.reset_index()
        )
    content = source.encode() if isinstance(source, str) and "\n" in source else sources.content_of(source)
    if not workbooks.is_workbook(content):
        content = text.decode(content, None).content
        if _GH_LIST.match(content):
            content = b"Title\tType\tTag name\tPublished\n" + content.replace(b'"', b"'")
        elif pairs := _json_pairs(content) or _tags(content.decode().splitlines()):
            return from_frame(pd.DataFrame(pairs, columns=["Version", "Date"]))
    return next(iter(sources.tables(io.BytesIO(content), Options(), None, all_text=True).values()))()


def _json_pairs(content: bytes) -> list[tuple[str, Any]]:
    """Those of an object of dates by name. Else nothing."""
    first, *_ = json_pages.load(content) or [None]
    is_by_name = isinstance(first, dict) and all(_is_blank(when) or _is_date(when) for when in first.values())
    return list(first.items()) if is_by_name else []


def _tags(lines: list[str]) -> list[tuple[str, Any]]:
    """Those of lines that hold a name and a date, in either order, or a date and the tags of a commit. Else nothing."""
    if any(re.search(r"[;|]|,(?! (\d|[^\W\d]).*\)| \d)|^\s*[\[{]", line) for line in lines):
        return []
    found = [(line, list(_DATE_IN_LINE.finditer(line))) for line in lines]  # a lightweight tag has no date of tagging
    plain = [dates[0].start() == 0 for _, dates in found if len(dates) == 1]
    is_date_first = 2 * sum(plain) > len(plain)
    pairs = []
    for line, dates_in_line in found:
        if not dates_in_line:
            if "\t" in line.strip():  # the header of a table
                return []
            continue
        date = dates_in_line[0 if is_date_first else -1]  # the other is a tag that looks like a date
        before, after = line[: date.start()].strip(), line[date.end() :].strip()
        if len(dates_in_line) > 1 and len((before or after).split()) > 1 and not after.startswith("("):
            raise DataError(_SEVERAL)
        is_decorated = after.startswith("(") or not (before or after)
        names = re.findall(r"tag: ([^,)]+)", after) if is_decorated else [before or after.split()[0]]
        when = pd.Timestamp(int(date[0][:10]), unit="s").isoformat() if date[0][:10].isdecimal() else date[0]
        pairs += [(name.removesuffix(":"), when) for name in names]
    return pairs


def _named(table: Table, known: Iterable[str]) -> list[int]:
    """The columns that have one of these headers, the likeliest first."""
    return [j for name in known for j, found in enumerate(table.names) if field(found).removeprefix("is ") == name]


def _date_column(table: Table) -> int:
    def holds_dates(j: int) -> bool:
        """A few tags may look like dates."""
        return 2 * table.frame[j].dropna().map(_is_date).sum() >= max(table.frame[j].count(), 1)

    def holds_times(j: int) -> bool:
        """A column of nothing but 0 and 1 says whether each version has been released, and not when."""
        numbers = {None if isinstance(cell, bool) else as_number(cell) for cell in table.frame[j].dropna()}
        return None not in numbers and not numbers <= {0, 1}

    named = _named(table, _DATE_HEADERS)
    if found := [*filter(holds_dates, named), *filter(holds_times, named)]:
        return found[0]
    others = [j for j, name in enumerate(table.names) if _OTHER_DATES.intersection(field(name).split())]
    dated = [j for j in table.frame if holds_dates(j) and j not in (*others, *_named(table, _NAME_HEADERS))]
    if len(dated) > 1:
        raise DataError(_SEVERAL)
    if not dated:
        raise DataError(f"No column holds ship dates. {_HOW}")
    return dated[0]


def _of_table(table: Table, options: Options) -> list[ShipDate]:
    table = replace(table, frame=table.frame.astype(object).mask(table.frame.map(_is_blank)))
    date = _date_column(table)
    names = [j for j in (*_named(table, _NAME_HEADERS), *table.frame) if j != date and table.frame[j].notna().any()]
    if not names:
        raise DataError(f"No column names the releases. {_HOW}")
    table = table.rows(table.frame[date].notna().to_numpy())

    def says(columns: Iterable[str], values: frozenset[str]) -> np.ndarray:
        found = Values(table.frame, [j for j in _named(table, columns) if j != date])
        return found.any(lambda value: words(as_text(value)) in values)

    is_planned = says(("released", "shipped", "status", "state"), _NOT_RELEASED)
    is_preview = says(("type", "status", "state"), _PREVIEWS) | says(_PREVIEWS, frozenset(("true", "yes", "1")))
    if (is_unnamed := table.frame[names[0]].isna() & ~is_preview).any():  # a draft need have no tag
        raise DataError(f"{table.where(int(is_unnamed.argmax()))} has a date, but names no release.")
    versions = table.frame[names[0]].fillna("(no tag)").map(as_text)
    for j in _named(table, ("component", "product", "package"))[:1]:
        versions = table.frame[j].fillna("").astype(str) + " " + versions if table.frame[j].nunique() > 1 else versions
    rows = zip(versions, _moments(table, date, options), is_planned, is_preview, strict=True)
    return [
        ShipDate(as_text(name), when, bool(planned), bool(preview) or when is pd.NaT)
        for name, when, planned, preview in rows
    ]


def _moments(table: Table, column: int, options: Options) -> list[pd.Timestamp] | list[float]:
    """A column of dates, which settle the order of the day and the month together; or of times.

    A placeholder, such as the year 1 that GitHub gives to a draft, becomes NaT.
    """
    if None not in map(as_number, table.frame[column]):
        return [float(cell) for cell in table.frame[column]]
    stamps = dates.read(table, column, options)
    moments = np.where(
        are_placeholders(stamps.moments, np.datetime64("2020")), np.datetime64("NaT", "us"), stamps.moments
    )
    return [pd.Timestamp(one, tz="UTC" if stamps.zoned else None) for one in moments]
