"""From a path, a stream, a workbook, JSON or a DataFrame to tables."""

from __future__ import annotations

import datetime
import io
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..._support.errors import DataError, unknown
from ..options import Options
from ..table import HEAD, MOST_BYTES, Empty, Table, check_size, from_frame, from_grid, is_value, joined
from . import json_pages, text


def tables(source: Any, options: Options, by: str | None) -> dict[str | None, Callable[[], Table]]:
    """A way to get each table: by sheet for a workbook, else the only one under None."""
    if isinstance(source, list | tuple) or isinstance(source, Iterator) and not hasattr(source, "read"):
        each = [tables(part, options, by) for part in source]
        if not each:
            raise DataError("There is nothing to read: the list of files is empty.")
        if len(each) > 1 and any(len(found) > 1 for found in each):
            raise DataError("A workbook among the files has several sheets. Choose one with the option `sheet`.")
        return (
            each[0]
            if len(each) == 1
            else {None: partial(_together, [make for found in each for make in found.values()])}
        )
    texts = [str(name) for name in (by, *(options.where or ())) if name is not None]
    wanted = [str(name).casefold() for name in (*options.columns.values(), *texts)]
    if isinstance(source, pd.DataFrame | pd.Series):
        found = partial(from_frame, pd.DataFrame(source))
    elif (content := _content(source)).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(content, options.sheet, wanted)
    else:
        content, encoding = text.decode(content, options.encoding)
        if content[:200].lstrip().startswith((b"<", b"%PDF")):
            raise DataError("The file is HTML, XML or PDF. Export it as CSV, JSON or a workbook.")
        if (loaded := json_pages.load(content)) is not None:
            found = partial(json_pages.table, loaded, wanted)
        else:
            found = partial(text.parse, content, encoding, options.separator, options.decimal, wanted, texts)
    if options.sheet is not None:
        raise DataError("The option `sheet` needs a workbook, and this input is not one.")
    return {None: found}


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


def _epoch(content: bytes) -> str:
    """A workbook's day 0. Those begun in old versions of Excel for the Mac count from 1904."""
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        names = [name for name in ("xl/workbook.xml", "xl/workbook.bin", "content.xml") if name in archive.namelist()]
        head = archive.open(names[0]).read(200_000) if names else b""
        # The last is the first flag of a binary workbook's record of properties.
        late = re.search(rb'date1904=["\'](1|true)|null-date[^>]*1904-01-01', head) or (
            names == ["xl/workbook.bin"] and (at := head.find(b"\x99\x01")) >= 0 and head[at + 3] & 1
        )
    else:
        late = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00" in content  # the record Date1904, and the one after it
    return "1904-01-01" if late else "1899-12-30"


def _content(source: Any) -> bytes:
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
        return file.read() if path.is_file() else _content(file)


def _sheets(content: bytes, sheet: str | int | None, wanted: list[str]) -> dict[str | None, Callable[[], Table]]:
    from python_calamine import CalamineError, CalamineWorkbook

    def rows(name: str) -> list[list[Any]]:
        try:
            page = book.get_sheet_by_name(name)
        except CalamineError as error:
            raise DataError(f"The sheet {name!r} is damaged: {error}") from None
        return [
            [cell.isoformat() if isinstance(cell, datetime.time) else cell for cell in row]
            for row in page.to_python(skip_empty_area=False)
        ]

    try:
        if content.startswith(b"PK"):
            check_size(size=sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"The file is not a workbook that can be opened; it may be damaged or locked ({error})."
        ) from None
    names = book.sheet_names
    if sheet is not None:
        chosen = [name for name in names if name == sheet] or [
            name for name in names if name.casefold() == str(sheet).casefold()
        ]
        if not chosen and not (isinstance(sheet, int) and 0 <= sheet < len(names)):
            raise DataError(unknown("sheet", sheet, names))
        names = chosen[:1] or [names[int(sheet)]]
    grids = {name: rows(name) for name in names}
    filled = {
        name: grid for name, grid in grids.items() if sum(any(map(is_value, row)) for row in grid[:HEAD]) > 1
    } or dict(list(grids.items())[:1])
    bare = (
        f" These hold no table: {', '.join(sorted(grids.keys() - filled.keys()))}." if len(filled) < len(grids) else ""
    )
    epoch = _epoch(content)
    return {
        name: partial(from_grid, grid, [f'Sheet "{name}" of the workbook.{bare}'], wanted, epoch=epoch)
        for name, grid in filled.items()
    }
