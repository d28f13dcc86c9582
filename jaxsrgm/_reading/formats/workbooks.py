"""Workbooks: xlsx, xls, xlsb and ods."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any

from ..._support.errors import DataError, unknown
from ..table import HEAD, Table, check_size
from .grid import from_grid, is_value


def is_workbook(content: bytes) -> bool:
    """Whether a file opens as a workbook does. The newer ones are zip archives."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _opened(content: bytes) -> Any:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            check_size(size=sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, zipfile.BadZipFile) as error:
        if re.search(rb"word/document|ppt/presentation|opendocument\.(text|presentation)", content):
            raise DataError(
                "The file is a text document or slides. Copy its table to a workbook or a CSV file."
            ) from None
        raise DataError(
            f"The file is not a workbook that can be opened; it may be damaged or locked ({error})."
        ) from None


def sheets(content: bytes, sheet: str | int | None, wanted: list[str]) -> dict[str | None, Callable[[], Table]]:
    """A way to get the table of each sheet that holds one, or of the chosen sheet."""
    from python_calamine import CalamineError

    def page(name: str) -> Any:
        try:
            return book.get_sheet_by_name(name, load_merged_cells=False)
        except CalamineError as error:
            if "limit" in str(error):
                raise DataError(
                    f"The sheet {name!r} has a cell so far from the others that it spans too many to read. Delete that "
                    "stray cell, or copy the table to a new sheet."
                ) from None
            raise DataError(f"The sheet {name!r} is damaged: {error}") from None

    def table(name: str) -> Table:
        rows = [
            [cell.isoformat() if isinstance(cell, datetime.time) else cell for cell in row]
            for row in (pages.pop(name, None) or page(name)).to_python(skip_empty_area=False)
        ]
        return from_grid(rows, [f'Sheet "{name}" of the workbook.{bare}'], wanted, epoch=epoch, sheet=name)

    book = _opened(content)
    names = book.sheet_names
    if sheet is not None:
        chosen = [name for name in names if name == sheet] or [
            name for name in names if name.casefold() == str(sheet).casefold()
        ]
        if not chosen and not (isinstance(sheet, int) and 0 <= sheet < len(names)):
            raise DataError(unknown("sheet", sheet, names))
        names = chosen[:1] or [names[int(sheet)]]
    pages = {}
    unread = {}
    for name in names:
        try:
            if _holds_table(found := page(name)):
                pages[name] = found
        except DataError as error:
            unread[name] = str(error)
    filled = list(pages) or list(unread)[:1] or names[:1]
    empty = sorted(set(names) - {*filled, *unread})
    bare = f" These hold no table: {', '.join(empty)}." if empty else ""
    bare += "".join(f" {why}" for name, why in unread.items() if name not in filled)
    epoch = _epoch(content)
    return {name: partial(table, name) for name in filled}


def _holds_table(page: Any) -> bool:
    """Only its first rows are looked at, as a stray cell far below would make the rest vast."""
    return sum(any(map(is_value, row)) for row in page.to_python(skip_empty_area=False, nrows=HEAD)) > 1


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
