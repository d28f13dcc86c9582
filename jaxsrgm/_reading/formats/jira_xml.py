"""Jira's XML export, an RSS feed with an item for each issue. The parser expands no entities and fetches nothing."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ..._support.errors import DataError
from ..table import Empty, Table, check_size
from .grid import from_frame
from .json_pages import Reply

# Each element of an item, with the name that its column has in Jira's CSV.
_COLUMNS = {
    "key": "Issue key",
    "summary": "Summary",
    "project": "Project name",
    "type": "Issue Type",
    "priority": "Priority",
    "status": "Status",
    "resolution": "Resolution",
    "assignee": "Assignee",
    "reporter": "Reporter",
    "created": "Created",
    "updated": "Updated",
    "resolved": "Resolved",
    "version": "Affects Version/s",
    "fixVersion": "Fix Version/s",
    "component": "Component/s",
    "labels/label": "Labels",
}


def is_export(content: bytes) -> bool:
    """Whether UTF-8 text opens as such a feed does."""
    return content[:200].lstrip().startswith(b"<") and bool(re.search(rb"<rss[\s>]", content[:20_000]))


def _cell(elements: list[Element]) -> str | tuple[str, ...] | None:
    texts = tuple(text for element in elements if (text := (element.text or "").strip()))
    return texts if len(texts) > 1 else texts[0] if texts else None


def _record(item: Element) -> dict[str, str | tuple[str, ...]]:
    cells = {name: _cell(item.findall(path)) for path, name in _COLUMNS.items()}
    for custom in item.iterfind("customfields/customfield"):
        name = f"Custom field ({custom.findtext('customfieldname')})"
        cells[name] = _cell(custom.findall("customfieldvalues/customfieldvalue"))
    return {name: cell for name, cell in cells.items() if cell is not None}


def table(content: bytes) -> Table:
    """The issues of an export that has been decoded to UTF-8."""
    content = re.sub(rb"\A\s*<\?xml[^>]*>", b"", content)  # the encoding that it declares is no longer true
    records = []
    said: dict[str, str] = {}
    try:
        for _, element in iterparse(io.BytesIO(content), forbid_dtd=True):
            if element.tag == "item":
                records.append(_record(element))
                check_size(len(records))
                element.clear()
            elif element.tag == "issue" and "total" in element.attrib:
                said = {"total": element.attrib["total"], "startAt": element.get("start", "0")}
    except DefusedXmlException:
        raise DataError("The XML declares a document type or entities, which Jira's export never does.") from None
    except ParseError as error:
        raise DataError(f"The file is not well-formed XML; it may be cut short ({error}).") from None
    replies = (Reply(len(records), said),)
    if not records:
        raise Empty(replies=replies)
    frame = pd.DataFrame(records)
    if "Issue key" not in frame:
        raise DataError("The file is an RSS feed, but not Jira's: its items have no key. Export it as CSV or JSON.")
    if "Resolved" not in frame and "Resolution" in frame:  # the element is there only for a resolved issue
        frame["Resolved"] = None
    return replace(from_frame(frame), notes=["Jira's XML export."], paged=True, replies=replies)
