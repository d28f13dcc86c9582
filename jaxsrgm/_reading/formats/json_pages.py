"""JSON: records, columns, and the pages in which an API gives them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from ..._support.errors import DataError
from ..names import vocabulary
from ..names.values import as_cell
from ..names.words import field, words
from ..table import Empty, ShipDate, Table, check_size
from .grid import assemble, from_frame, from_grid

_OPENING = re.compile(rb"\s*(?:(?://|```)[^\n]*\n\s*)*(?=[\[{])")  # comments, or a pasted Markdown fence
# What the keys around the records say of the other pages, in any API's spelling.
_RECORDS = {
    *("of", "odata", "result", "results", "records", "items", "entries", "elements"),
    *("rows", "hits", "matches", "issue", "issues"),
}
_TOTAL = re.compile(r"total( count| size| number| num)?|count|num found|number")
_PAGES = re.compile(r"(total|num|number of) pages|page count|last page|pages")
_MORE = re.compile(r"(has )?(next|more)( (page|collection|link|url|uri|token|cursor|offset|start))*")
_DEEPEST = 3  # levels of a record that become columns, as in fields.issuetype.name


class Reply(NamedTuple):
    """One page: how many records it holds, and the keys and values around them."""

    size: int
    said: dict[str, Any]

    def get(self, topic: str) -> list[Any]:
        """What it says under the trackers' keys for a topic."""
        return [value for key, value in self.said.items() if key in vocabulary.known(topic)]

    @property
    def total(self) -> int:
        """How many records it says that there are in all pages, or 0."""
        lists = {word for key, value in self.said.items() if value is None for word in words(key).split()}
        totals = [value for key, value in self.said.items() if _TOTAL.fullmatch(_without(key, lists))]
        return max((int(value) for value in totals if str(value).isdecimal()), default=0)

    @property
    def has_more(self) -> bool:
        """Whether it says that a page follows."""
        signs = [value for key, value in self.said.items() if _MORE.fullmatch(_without(key, set()))]
        return any(signs) or any(self.get("more")) or False in self.get("last")


def _without(key: str, ignored: set[str]) -> str:
    """The words of a key, less those that only name the records."""
    return " ".join(word for word in words(key).split() if word not in ignored | _RECORDS)


def load(content: bytes) -> list[Any] | None:
    """One document or a run of them (JSON Lines, an API's pages); None for any other text."""
    if not (opening := _OPENING.match(content)):
        return None
    source = content[opening.end() :].decode().strip().removesuffix("```").rstrip()
    decoder = json.JSONDecoder()
    at = 0
    documents = []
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
    return documents


def _flat(value: list | dict) -> bool:
    return not any(isinstance(item, list | dict) for item in (value.values() if isinstance(value, dict) else value))


def _is_page(item: Any, depth: int = 4) -> bool:
    """Whether it wraps a list of records, rather than being a record that has some lists."""
    if not isinstance(item, dict) or not depth or vocabulary.columns(item, "created") or "fields" in item:
        return False
    lists = [item[key] for key in vocabulary.known("records") & item.keys() if isinstance(item[key], list)]
    return any(all(isinstance(v, dict) for v in found) for found in lists) or any(
        _is_page(v, depth - 1) for v in item.values()
    )


def _pages(documents: list[Any]) -> list[Any]:
    items = documents[0] if len(documents) == 1 and isinstance(documents[0], list) else documents
    paged = all(_is_page(v) or (isinstance(v, list) and all(isinstance(r, dict) for r in v)) for v in items)
    return items if items and paged else documents if len(documents) == 1 else [documents]


def _unwrapped(document: Any) -> tuple[Any, str | None, dict[str, Any]]:
    """The list or the columns within a document, its key, and the single values met on the way."""
    said: dict[str, Any] = {}
    name = None
    while isinstance(document, dict):
        said |= {key: value for key, value in document.items() if not isinstance(value, list | dict)}
        said |= {key: True for key, value in document.items() if value and _MORE.fullmatch(_without(key, set()))}
        for part in document.values():  # such as "pageInfo", "meta" and "links"
            if isinstance(part, dict) and not _is_page(part):
                said = {key: value for key, value in part.items() if value and key != "end"} | said
        inner = {key: value for key, value in document.items() if isinstance(value, list | dict) and value}
        if {"columns", "data"} <= set(inner):
            return [list(inner["columns"]), *inner["data"]], None, said
        deeper = [key for key in inner if not _flat(inner[key])]
        usual = [
            key
            for key, v in document.items()
            if key in vocabulary.known("records") and isinstance(v, list) and (key in deeper or not v)
        ]
        lists = (
            usual[:1]
            or [key for key in deeper if _is_page(inner[key])]
            or [key for key in deeper if isinstance(inner[key], list)]
            or deeper
        )
        columns = {
            key: v for key, v in inner.items() if _flat(v) and (isinstance(v, list) or all(map(str.isdecimal, v)))
        }
        if len(lists) == 1:
            name, document = lists[0], document[lists[0]]
            said[name] = None
        elif (
            columns
            and not lists
            and len({len(value) for value in columns.values()}) == 1
            and "errorMessages" not in columns
        ):
            return columns, None, said
        else:
            message = document.get("errorMessages") or document.get("message")
            cause = f" It seems to be an error from the server: {str(message)[:200]}" if message else ""
            raise DataError(f"The JSON must hold one list of records or numbers, or columns of equal length.{cause}")
    return document, name, said


def _cells(record: dict[str, Any], prefix: str = "", depth: int = _DEEPEST) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if key == "history" and not prefix and isinstance(value, list):
            yield "resolved_at", _resolved_at(value)
        elif isinstance(value, dict) and depth > 1:
            if not prefix and field(key) in vocabulary.known("pull_request", "duplicate_of"):  # being there says it all
                yield key, True
            yield from _cells(value, f"{prefix}{key}.", depth - 1)
        else:
            yield prefix + key, as_cell(value) if isinstance(value, list | dict) else value


def _resolved_at(history: list[Any]) -> str | None:
    """Mantis has no date of closing, but its history shows when the status last reached "resolved", which is 80."""
    since = None
    for event in history:
        if isinstance(event, dict) and as_cell(event.get("field")) == "status":
            status = event.get("new_value")
            level = str(status.get("id") if isinstance(status, dict) else "")
            since = since or event.get("created_at") if level.isdecimal() and int(level) >= 80 else None
    return since


def table(documents: list[Any], wanted: list[str]) -> Table:
    """The table in one document, or in pages."""
    pages = [_unwrapped(page) for page in _pages(documents)]
    found, name, said = pages[0]
    if isinstance(found, dict):
        return assemble(pd.DataFrame(found), list(found), ["JSON."], numbered=False, end=said.get("end"))
    items = [item for page, _, _ in pages for item in page]
    check_size(len(items))
    replies = tuple(Reply(len(page), around) for page, _, around in pages)
    if not items:
        raise Empty(replies=replies)
    if all(isinstance(item, list) for item in items):
        return from_grid(items, ["JSON."], wanted)
    if all(isinstance(item, dict) for item in items):
        frame = pd.DataFrame(
            [dict(_cells(item["node"] if isinstance(item.get("node"), dict) else item)) for item in items]
        )
    elif _flat(items):
        frame = pd.DataFrame({name or 0: items})
    else:
        raise DataError("The JSON list mixes records, lists and single values.")
    result = from_frame(frame)
    notes = ["JSON." if len(pages) == 1 else f"JSON, in {len(pages)} pages.", *result.notes]
    ship_dates = _ship_dates(items)
    return replace(result, notes=notes, end=said.get("end"), paged=True, replies=replies, ship_dates=ship_dates)


def _ship_dates(items: list[Any]) -> tuple[ShipDate, ...]:
    """Jira describes each version that an issue names, with its date and whether it has been released."""
    versions = {}
    for item in items:
        fields = item.get("fields", item) if isinstance(item, dict) else None
        for key in ("versions", "fixVersions") if isinstance(fields, dict) else ():
            listed = fields.get(key)  # type: ignore[union-attr]
            for version in listed if isinstance(listed, list) else ():
                if isinstance(version, dict) and isinstance(version.get("releaseDate"), str):
                    versions[str(version.get("name"))] = version
    found = [
        ShipDate(name, pd.to_datetime(v["releaseDate"], format="ISO8601", errors="coerce"), v.get("released") is False)
        for name, v in versions.items()
    ]
    return tuple(date for date in found if date.when is not pd.NaT)


def missing(replies: tuple[Reply, ...], count: int) -> str | None:
    """If the pages say that there are more reports than these `count`: what they say, and how to get the rest."""

    def number(reply: Reply, topic: str) -> int | None:
        return next((int(value) for value in reply.get(topic) if str(value).isdecimal()), None)

    total = max((reply.total for reply in replies), default=0)
    spans = [(start, start + r.size, r.total) for r in replies if (start := number(r, "offset")) is not None]
    gap = any(stop < whole and not any(a <= stop < b for a, b, _ in spans) for _, stop, whole in spans)
    gap = gap or min((start for start, _, _ in spans), default=0) > 0
    more = [reply.has_more for reply in replies]
    n_pages = [value for reply in replies for key, value in reply.said.items() if _PAGES.fullmatch(words(key))]
    gap = gap or any(isinstance(value, int) and value > len(replies) for value in n_pages)
    if total > count or gap:
        what = f"holds {count} of {total} reports" if total > count else "lacks some of its pages"
    elif more and all(more) or any(reply.said.get("incomplete_results") for reply in replies):
        what = f"holds {count} reports, and says that there are more"
    else:
        return None
    advice = vocabulary.likeliest({key for reply in replies for key in reply.said}).get("rest", "ask for each page")
    return f"The reply {what}. To get the rest, {advice}, and pass all pages, in one file or as several."
