"""Text files: their encoding, their separator, and the table within."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import chardet
import pandas as pd

from ..._support.errors import DataError
from ..cells import numbers
from ..names.vocabulary import known
from ..names.words import field
from ..table import HEAD, Table, check_size
from . import aligned_text, legends
from .grid import assemble, find_header, footer_note, from_grid, is_footer, is_value, skipped_note, turned, with_units

# Unicode, what Windows writes, and a few older ones. With fewer candidates chardet errs less on short files. It needs
# ISO 8859-9 among them to prefer Turkish to Western text.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("iso8859-2", "iso8859-9", "koi8-r", "cp866"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp874", "cp932", "cp949", "gb18030", "big5", "euc-jp"),
)
_EXAMINED = 1_000_000  # bytes. To examine all of a large file of numbers would add a third to the time to read it.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COMMENT = re.compile(rb'^#[# ]+[^\d\s"][^"\n]*$', re.M)
_LONE_NUMBER = re.compile(r"-?\d[\d.]*(,\d+)?|-?\d{1,3}([, ]\d{3})+([.,]\d+)?")
_LONE_DATE = re.compile(
    r"([^\W\d]+\.?,? )?(\d+[-/.]\w+\.?[-/.]\d+|[^\W\d]+\.? +\d+(,? \d{4})?|\d+\.? (de )?[^\W\d]+\.? (de )?\d{4})"
    r"((T|,? (at |um |à )?)\d+:[\d:.]+( ?[A-Za-z.]+){0,2}( ?[-+][\d:]+)?( \d{4}( [-+]\d{4})?)?( \([^)]*\))?)?"
)
_LONE_LENGTH = re.compile(r"(\d+([.,]\d+)?\s?[^\W\d]+\.?\s?){1,4}")  # numbers with their units
_GIT_DATE = re.compile(rb"^(?:Author)?Date: +(.*\S)", re.M)
# A quotation mark opens a cell only at the start of one. A record is a line, with any such cells that span lines.
_QUOTED = rb'(?:(?<![^,;\t|\n])|(?<=[,;] ))"(?:[^"]++|"")*+"'
_RECORD = re.compile(rb'(?:[^"\n]++|' + _QUOTED + rb'|")*+(?:\n|\Z)')


class Decoded(NamedTuple):
    content: bytes  # in UTF-8, with a \n at each line's end
    encoding: str
    label: str  # for a note
    is_unsure: bool


def decode(content: bytes, encoding: str | None) -> Decoded:
    """The text of a file, in the given encoding or else in the one that chardet finds."""
    found = (
        encoding
        or chardet.detect(content, max_bytes=_EXAMINED, include_encodings=_ENCODINGS, prefer_superset=False)["encoding"]
    )
    try:
        name = codecs.lookup("utf-8" if found in (None, "ascii") else str(found)).name
        text = content.decode(name, "replace").lstrip("\ufeff").rstrip("\x1a\0")
    except LookupError:
        raise DataError(f"There is no encoding {found!r}. Use a name such as utf-8 or cp1250.") from None
    if re.search(r"\r(?!\n)", text[:65536]):  # the parser takes \r\n as it is
        text = re.sub(r"\r+\n|\r", "\n", text)
    if "\0" in text and text.count("\0") > len(text) / 100 + 1:
        raise DataError("The file is neither text nor a workbook: it holds NUL bytes. Save it as CSV or .xlsx.")
    label = name.upper().removesuffix("-SIG")
    if is_guess := encoding is None and not name.startswith("utf"):
        label += ", a guess (the option `encoding` sets it)"
    if is_spoilt := "\ufffd" in text:
        label += ", but for some stray bytes"
    text = text.replace("\0", "\ufffd")  # a pasted log may hold a few; in a number they stay wrong
    return Decoded(text.encode(), name, label, is_guess or is_spoilt)


def _split(lines: str, separator: str) -> list[list[str]]:
    text = re.sub(r"(?m)^ +| +$", "", lines.replace("\t", " ")) if separator == " " else lines
    try:
        return list(itertools.islice(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), HEAD))
    except csv.Error:  # a cell too long for the sample
        return [line.split(separator) for line in text.split("\n")[:HEAD]]


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Whether the commas and spaces in these lines all lie within numbers or dates."""
    values = [line for line in lines if is_value(line)]
    if 2 * len(values) < len(lines):
        return False
    title = lines[max(lines.index(values[0]) - 1, 0)]
    if not is_value(title) and re.search(r"[\t;|]|,\S", title):
        return False
    if all(_LONE_DATE.fullmatch(line) for line in values):
        return True
    lengths = [line for line in values if not line.replace(".", "").isdecimal()]
    if lengths and all(map(_LONE_LENGTH.fullmatch, lengths)):
        return True
    if not all(_LONE_NUMBER.fullmatch(line) for line in values) or all(" " in line for line in values):
        return False
    return not is_value(title) and "," not in title or decimal == "," or len({line.count(",") for line in values}) > 1


def _separator(head: str, decimal: str | None) -> str | None:
    """The separator that cuts most rows of data into several cells; None for a single column."""
    lines = [line.strip() for line in head.split("\n")[:HEAD] if line.strip()]
    if not lines or _is_one_column(lines, decimal):
        return None
    for separator in "\t;|,":  # a header, and records that are all as wide as it, leave no doubt
        header, *records = (row for row in _split(head, separator) if row)
        even = sum(len(row) == len(header) for row in records) >= max(0.9 * len(records), 1)
        if len(header) > 1 and even and not any(map(is_value, header)):
            return separator
    shares = {}
    for separator in SEPARATORS:
        rows = [row for row in _split(head, separator) if any(map(is_value, row))]
        sizes = Counter(len(row) for row in rows[1:] or rows)
        several = sum(count for size, count in sizes.items() if size > 1)
        shares[separator] = several if several > sizes[1] else 0
    best = max(shares.values())
    return next(separator for separator, share in shares.items() if share >= 0.8 * best) if best else None


def parse(
    content: bytes,
    encoding: str,
    separator: str | None,
    decimal: str | None,
    wanted: Sequence[str],
    texts: Sequence[str] | None,
) -> Table:
    """The table in UTF-8 text. `wanted` are the names that options give. The columns `texts` stay text; or all do."""
    head = content[:20_000].split(b"\n")[: legends.LOOKED_AT]
    names, lines = legends.find([line.decode(errors="ignore") for line in head])
    if names:
        with suppress(DataError):
            below = b"\n" * lines + content.split(b"\n", lines)[-1]
            table = _parse(below, encoding, separator, decimal, wanted, texts)
            if not table.headed and len(table.names) == len(names):
                return replace(table, names=names, headed=True, notes=[*table.notes, legends.note(names)])
    return _parse(content, encoding, separator, decimal, wanted, texts)


def _parse(
    content: bytes,
    encoding: str,
    separator: str | None,
    decimal: str | None,
    wanted: Sequence[str],
    texts: Sequence[str] | None,
) -> Table:
    if len(content) > 2e7:
        check_size(content.count(b"\n"))
    if declared := re.match(rb'"?sep=(.)"?[ ,;\r]*\n', content):
        separator = separator or declared[1].decode("latin-1")
        content = content[declared.end() - 1 :]
    if re.match(rb"commit [0-9a-f]{7,}|Date: +\w", content) and (days := _GIT_DATE.findall(content)):
        table = parse(b"\n".join([b"Date", *days]), encoding, None, None, wanted, texts)
        return replace(table, notes=["The output of git log: each commit counts as one failure."], numbered=False)
    content, drawing = aligned_text.plain(content) if separator in (None, " ", "space", "|") else (content, [])
    records = list(itertools.islice(_RECORD.finditer(content), HEAD))
    head = (
        b"".join(re.sub(_QUOTED, _shortened, record[0]) for record in records).decode(errors="ignore").replace("\r", "")
    )
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator) or _separator(head, decimal)
    if separator is not None and len(separator) != 1:
        raise ValueError(f'separator must be one character, or "tab" or "space", not {separator!r}.')
    rows = _split(head, separator or "\x1f")
    if len(records) < HEAD and turned(rows):
        across = from_grid(list(map(list, rows)), [f"Text in {encoding}."], wanted)
        return replace(across, separator=separator)
    header, first = find_header(rows, wanted)
    width = max(map(len, rows[first if header is None else header :]), default=1)
    names, first = with_units(rows, header, first)
    if names is not None:
        names = _names(names, rows[first:], separator, head.split("\n")[header or 0])
    notes = [
        f"Text in {encoding}, "
        + (f"separated by {SEPARATORS.get(separator, repr(separator))}." if separator else "one column.")
    ]
    titles = rows[: first if header is None else header]
    notes += drawing + skipped_note(titles)

    at = records[first].start() if first < len(records) else len(content)
    body, comments = _without_comments(content[at:], separator, width) if b"#" in content else (content[at:], 0)
    if comments:
        notes.append(f"Skipped {comments} comment line{'s' if comments > 1 else ''}.")
    if len(body) > 100_000:  # a total below a long column would make all of it text
        line = body[-1000:].rstrip().rpartition(b"\n")[2] or b"0"
        if b'"' not in line and is_footer(last := _split(line.decode(), separator or "\x1f")[0], width):
            body = body[: body.rfind(line)]
            notes = [*notes, footer_note(last)]
    shown = decimal or numbers.decimal_mark(
        [cell for row in rows[first:] for cell in row if "." in cell or "," in cell]
    )
    plain = shown or ("." if separator == "," or b"." not in body else None)
    kept_as_text = {*map(field, texts or ()), *known("version", "target_version")}  # or 3.10 would become 3.1
    as_text = {j: str for j, name in enumerate(names or ()) if field(name) in kept_as_text}
    frame = _read(body, separator, width, None if texts is None else plain, as_text, first)
    table = assemble(frame, names, notes, titles, separator=separator, decimal=shown)
    if (
        names is not None
        and width > len(names)
        and (extra := table.frame.iloc[:, len(names) :].notna().any(axis=1).to_numpy()).any()
    ):
        raise DataError(_too_wide(table.where(int(extra.argmax()))))
    return table


def _shortened(cell: re.Match) -> bytes:
    """A quoted cell on one line, and short: the layout does not depend on the rest of it."""
    text = cell[0][1:-1].replace(b"\n", b" ")
    return b'"' + (text if len(text) < 200 else text[:200].replace(b'"', b"")) + b'"'


def _without_comments(body: bytes, separator: str | None, width: int) -> tuple[bytes, int]:
    """Blank the lines that open with #, unless they lie within a quoted cell or are whole rows of data."""
    count = 0

    def kept(match: re.Match) -> bytes:
        nonlocal count
        cells = match[0].decode().split(separator) if match[1] and separator not in (None, " ") else []
        if not match[1] or (len(cells) >= width and any(map(is_value, cells[1:]))):
            return match[0]
        count += 1
        return b""

    if _COMMENT.search(body):
        body = re.sub(_QUOTED + b"|(" + _COMMENT.pattern + b")", kept, body, flags=re.M)
    return body, count


def _too_wide(place: str) -> str:
    return (
        f"{place} has more cells than the table has columns. Quote cells that hold the separator, or set the "
        "option `separator`."
    )


def _names(header: list[str], rows: list[list[str]], separator: str | None, line: str) -> list[str]:
    usual = Counter(len(row) for row in rows if row).most_common(1)[0][0] if any(rows) else len(header)
    if header[0].strip() == "#" and len(header) == usual + 1:
        header = header[1:]
    if separator == " " and len(header) > usual:  # names of several words stand further apart
        header = re.split(r"\s{2,}|\t", line.strip().removeprefix("# "))
        return header if len(header) == usual else [""] * usual
    return (
        ["", *header]
        if separator in (" ", "\t") and len(header) == usual - 1 and any(row[-1] for row in rows if row)
        else header
    )


def _read(
    body: bytes, separator: str | None, width: int, decimal: str | None, as_text: dict[int, type[str]], first: int
) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if separator == " " else separator or "\x1f",
                header=None,
                names=range(width),
                index_col=False,
                decimal=decimal if decimal and decimal != separator else ".",
                dtype=as_text if decimal and decimal != separator else str,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
            )
    except pd.errors.EmptyDataError:
        frame = pd.DataFrame()
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        line = re.search(r"(line|row) (\d+)", str(error))
        place = f"Line {first + int(line[2]) + (line[1] == 'row')}" if line else "A line"
        raise DataError(
            f"{place} opens a quotation mark that never closes." if "EOF" in str(error) else _too_wide(place)
        ) from None
    return frame.set_axis(pd.RangeIndex(first + 1, first + 1 + len(frame)))
