"""Compressed files and archives. What they claim of their size is not believed: the limits hold while unpacking."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from ..._support.errors import DataError
from ..names.words import natural_order
from ..table import check_size

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_OTHERS = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_ASIDE = re.compile(r"(^|/)(__MACOSX/|\.[^./]|(readme|licen[sc]e)[^/]*$|thumbs\.db$)", re.I)
_TABLES = re.compile(r"\.(csv|tsv|xls[xmb]?|ods|jsonl?|ndjson)(\.(gz|bz2|xz))?$", re.I)
_NO_TABLES = re.compile(r"\.(docx?|odt|rtf|pdf|pptx?|odp|png|jpe?g|gif|svg|html?|py|r|m|sh|ipynb|tex|bib|exe)$", re.I)
_CHUNK = 2**22
_DEEPEST = 3  # archives within archives


def unpacked(content: bytes) -> tuple[list[bytes], list[str]]:
    """The tables within, in the order of their names, and the names of the other files; or the content itself."""
    unpacker = _Unpacker()
    try:
        return list(unpacker.files(content, 0)), unpacker.others
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as error:
        raise DataError(f"The compressed file or workbook is damaged or cut short ({error}).") from None


class _Unpacker:
    """It counts all that it has unpacked."""

    def __init__(self) -> None:
        self.size = 0
        self.lines = 0
        self.others: list[str] = []

    def files(self, content: bytes, depth: int) -> Iterator[bytes]:
        streams = _members(content, self.others)
        if streams is None:
            yield content
            return
        if depth == _DEEPEST:
            raise DataError("The archive holds archives within archives. Unpack it first.")
        if depth:
            self.size -= len(content)  # only what it holds counts
        for stream in streams:
            yield from self.files(self._read(stream), depth + 1)

    def _read(self, stream: IO[bytes]) -> bytes:
        whole = io.BytesIO()
        rows_are_lines = True
        with stream:
            while chunk := stream.read(_CHUNK):
                if not whole.tell():
                    rows_are_lines = not chunk.lstrip()[:1].startswith((b"[", b"{", b"<")) and b"\0" not in chunk[:999]
                self.size += len(chunk)
                self.lines += chunk.count(b"\n") if rows_are_lines else 0
                check_size(self.lines, self.size)
                whole.write(chunk)
        return whole.getvalue()


def _members(content: bytes, others: list[str]) -> Iterator[IO[bytes]] | None:
    for mark, name in _OTHERS.items():
        if content.startswith(mark):
            raise DataError(f"The file is packed with {name}. Unpack it, or pack it with gzip, bzip2, xz or zip.")
    for mark, opener in _STREAMS.items():
        if re.match(mark, content):
            return iter([opener(io.BytesIO(content))])
    if content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:100]:
        return _of_tar(content, others)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(io.BytesIO(content))
        return _of_zip(archive, others) if _WORKBOOK_PARTS.isdisjoint(archive.namelist()) else None
    return None


def _in_order(names: list[str], others: list[str]) -> list[str]:
    """The files to read. Documents and pictures go to `others`, and so do any files beside those that are tables."""
    listed = sorted((name for name in names if not _ASIDE.search(str(PurePosixPath(name)))), key=natural_order)
    kept = [name for name in listed if _TABLES.search(name)] or [name for name in listed if not _NO_TABLES.search(name)]
    kept = [name for name in kept if not re.search(r"json", name[-10:], re.I)] or kept  # beside a CSV it only describes
    others += [name for name in listed if name not in kept]
    if not kept:
        held = f", only {', '.join(others[:6])}" if others else ""
        raise DataError(f"There is nothing to read: the archive holds no table{held}.")
    return kept


def _of_zip(archive: zipfile.ZipFile, others: list[str]) -> Iterator[IO[bytes]]:
    for name in _in_order([entry.filename for entry in archive.infolist() if not entry.is_dir()], others):
        entry = archive.getinfo(name)
        if entry.flag_bits & 1:
            raise DataError(f"{name!r} in the archive is locked with a password. Unpack it first.")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without a limit
            raise DataError(f"{name!r} in the archive is packed by an unusual method. Unpack it first.")
        yield archive.open(entry)


def _of_tar(content: bytes, others: list[str]) -> Iterator[IO[bytes]]:
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        for name in _in_order([entry.name for entry in archive if entry.isfile()], others):
            if stream := archive.extractfile(name):
                yield stream
