"""From a path, a stream or a DataFrame to tables, by whichever format the content has."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..._support.errors import DataError
from ..options import COLUMNS, Options, Source
from ..table import MOST_BYTES, Empty, Table, check_size
from . import archives, jira_xml, json_pages, text, workbooks
from .grid import from_frame, joined

Tables = dict[str | None, Callable[[], Table]]


def tables(source: Source, options: Options, by: str | None, all_text: bool = False) -> Tables:
    """A way to get each table: by sheet for a workbook, else the only one under None.

    With `all_text`, no cell of a text file becomes a number.
    """
    if isinstance(source, list | tuple) or isinstance(source, Iterator) and not hasattr(source, "read"):
        return _as_one([tables(part, options, by) for part in source])
    if isinstance(source, pd.DataFrame | pd.Series):
        return _only(partial(from_frame, pd.DataFrame(source)), options)
    contents, others = archives.unpacked(content_of(source))
    found = _as_one([_of_file(content, options, by, all_text) for content in contents])
    return {sheet: partial(_beside, make, others) for sheet, make in found.items()} if others else found


def _beside(make: Callable[[], Table], others: list[str]) -> Table:
    """The table, with a word on the files of its archive that were not read."""
    table = make()
    message = (
        f"These files of the archive were not read: {', '.join(others[:12])}{', and more' if others[12:] else ''}."
    )
    if any(
        name.lower().endswith((".txt", ".dat", ".json")) for name in others
    ):  # one of those may be a page of the data
        table.doubt("unread-data", f"{message} If one is a page of the data, unpack them and pass all pages.")
    else:
        table.notes.append(message)
    return table


def _of_file(content: bytes, options: Options, by: str | None, all_text: bool) -> Tables:
    texts = [str(name) for name in (by, *options.named("where")) if name is not None]
    wanted = [str(name).casefold() for name in (*options.named(*COLUMNS), *texts)]
    if workbooks.is_workbook(content):
        return workbooks.sheets(content, options.sheet, wanted)
    if content.startswith(b"PAR1\x15"):
        return _only(partial(_parquet, content), options)
    decoded = text.decode(content, options.encoding)

    def make() -> Table:
        content = decoded.content
        if jira_xml.is_export(content):
            table = jira_xml.table(content)
        elif content[:200].lstrip().startswith((b"<", b"%PDF")):
            raise DataError("The file is HTML, PDF, or XML that is not Jira's. Export it as CSV, JSON or a workbook.")
        elif (loaded := json_pages.load(content)) is not None:
            table = json_pages.table(loaded, wanted)
        else:
            as_text = None if all_text or options.year else texts  # 02.10 may be a day and a month
            table = text.parse(content, decoded.label, options.separator, options.decimal, wanted, as_text)
        return replace(table, encoding=decoded.encoding, is_text_unsure=decoded.is_unsure)

    return _only(make, options)


def _parquet(content: bytes) -> Table:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise DataError("The file is Parquet. To read it, install pyarrow: pip install pyarrow.") from None
    try:
        about = parquet.read_metadata(io.BytesIO(content))
        check_size(about.num_rows, sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
        return replace(from_frame(pd.read_parquet(io.BytesIO(content))), notes=["Parquet."])
    except (ArrowException, OSError) as error:
        raise DataError(f"The Parquet file is damaged ({error}).") from None


def _only(make: Callable[[], Table], options: Options) -> Tables:
    if options.sheet is not None:
        raise DataError("The option `sheet` needs a workbook, and this input is not one.")
    return {None: make}


def _as_one(each: list[Tables]) -> Tables:
    """Several files are the pages of one export."""
    if not each:
        raise DataError("There is nothing to read: the list of files is empty.")
    if len(each) == 1:
        return each[0]
    if any(len(found) > 1 for found in each):
        raise DataError("A workbook among the files has several sheets. Choose one with the option `sheet`.")
    return {None: partial(_together, [make for found in each for make in found.values()])}


def _together(makers: list[Callable[[], Table]]) -> Table:
    parts: list[Table] = []
    replies: list[Any] = []
    for i, make in enumerate(makers):
        try:
            parts.append(make())
        except Empty as empty:  # as the page after the last is
            replies += empty.replies
        except DataError as error:
            raise DataError(f"File {i + 1}: {error}") from None
    if not parts:
        raise Empty
    whole = joined(parts)
    return replace(whole, replies=(*whole.replies, *replies))


def content_of(source: Any) -> bytes:
    """The bytes of a path, of an open file, or of standard input for "-"."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        parts, size = [], 0
        while size <= MOST_BYTES and (part := source.read(2**24)):
            parts.append(part.encode() if isinstance(part, str) else part)
            size += len(part)
        check_size(size=size)
        return b"".join(parts)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"Expected a path, an open file, '-', a DataFrame or a list of them, got {type(source).__name__}."
        )
    path = Path(source).expanduser()
    check_size(size=path.stat().st_size)
    with path.open("rb") as file:
        return file.read() if path.is_file() else content_of(file)
