"""From a path, a stream, a workbook, JSON or a DataFrame to tables."""

from __future__ import annotations

import datetime
import io
import json
import os
import sys
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import DataError, unknown
from . import text
from .options import Options
from .table import HEAD, MOST_BYTES, Table, assemble, check_size, from_grid, is_value


def tables(source: Any, options: Options, by: str | None) -> dict[str | None, Callable[[], Table]]:
    """A way to get each table: by sheet for a workbook, else the only one under None."""
    wanted = [str(name).casefold() for name in (*options.columns.values(), by) if name is not None]
    if isinstance(source, pd.DataFrame | pd.Series):
        found = partial(_from_frame, pd.DataFrame(source))
    elif (content := _content(source)).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(content, options.sheet, wanted)
    else:
        content, encoding = text.decode(content, options.encoding)
        if content[:200].lstrip().startswith((b"<", b"%PDF")):
            raise DataError("The file is HTML, XML or PDF. Export it as CSV, JSON or a workbook.")
        if content[:200].lstrip().startswith((b"[", b"{")) and (document := _json(content)) is not None:
            found = partial(_from_json, document, wanted)
        else:
            found = partial(text.parse, content, encoding, options.separator, options.decimal, wanted, by)
    if options.sheet is not None:
        raise DataError("The option `sheet` needs a workbook, and this input is not one.")
    return {None: found}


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
        raise TypeError(f"Expected a path, an open file, '-' or a DataFrame, got {type(source).__name__}.")
    path = Path(source).expanduser()
    check_size(size=path.stat().st_size)
    with path.open("rb") as file:
        return file.read() if path.is_file() else _content(file)


def _from_frame(frame: pd.DataFrame) -> Table:
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.reset_index(drop=True)
    if frame.shape[1] == 1 and (missing := frame.iloc[:, 0].isna().to_numpy()).any():
        raise DataError(f"Row {missing.argmax() + 1}: the value is NaN (missing).")
    names = None if all(isinstance(name, int) for name in frame.columns) else list(frame.columns)
    for j, kind in enumerate(frame.dtypes):
        if isinstance(kind, pd.CategoricalDtype):
            frame.isetitem(j, frame.iloc[:, j].astype(object).infer_objects())
    return assemble(frame, names, [], numbered=False)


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
    return {
        name: partial(from_grid, grid, [f'Sheet "{name}" of the workbook.{bare}'], wanted)
        for name, grid in filled.items()
    }


def _json(content: bytes) -> Any:
    """One document or a run of them (JSON Lines, an API's pages); None for text that only opens with a bracket."""
    decoder, source, at, documents = json.JSONDecoder(), content.decode().strip(), 0, []
    try:
        while at < len(source):
            document, at = decoder.raw_decode(source, at)
            documents.append(document)
            while source[at : at + 1].isspace():
                at += 1
    except (ValueError, RecursionError) as error:
        if source[1:2].isalpha():
            return None
        raise DataError(f"The file is not valid JSON: {error}.") from None
    pages = all(isinstance(page, list) and all(isinstance(item, dict) for item in page) for page in documents)
    return (
        documents[0] if len(documents) == 1 else [item for page in documents for item in page] if pages else documents
    )


def _from_json(document: Any, wanted: list[str]) -> Table:
    end, name = None, None
    while isinstance(document, dict):
        end = document.get("end", end) if not isinstance(document.get("end"), list | dict) else end
        inner = {key: value for key, value in document.items() if isinstance(value, list | dict) and value}
        if {"columns", "data"} <= set(inner):
            return from_grid([list(inner["columns"]), *inner["data"]], ["JSON."], wanted)
        columns = {
            key: value
            for key, value in inner.items()
            if _flat(value) and (isinstance(value, list) or all(map(str.isdecimal, value)))
        }
        deeper = [key for key in inner if not _flat(inner[key])]
        lists = [key for key in deeper if isinstance(inner[key], list)] or deeper
        if len(lists) == 1:
            name, document = lists[0], inner[lists[0]]
        elif columns and not lists and len({len(value) for value in columns.values()}) == 1:
            return assemble(pd.DataFrame(columns), list(columns), ["JSON."], numbered=False, end=end)
        else:
            raise DataError("The JSON must hold one list of records or numbers, or columns of equal length.")
    check_size(len(document))
    if document and all(isinstance(item, list) for item in document):
        return from_grid(document, ["JSON."], wanted)
    records = all(isinstance(item, dict) for item in document)
    if not records and not _flat(document):
        raise DataError("The JSON list mixes records, lists and single values.")
    frame = pd.json_normalize(document, max_level=2) if records else pd.DataFrame({name or 0: document})
    found = _from_frame(frame)
    return Table(found.frame, found.names, found.headed, ["JSON.", *found.notes], numbered=False, end=end)


def _flat(value: list | dict) -> bool:
    return not any(isinstance(item, list | dict) for item in (value.values() if isinstance(value, dict) else value))
