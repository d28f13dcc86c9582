"""Whether an export holds each report once, and all of them."""

from __future__ import annotations

import numpy as np

from ..._support.errors import DataError
from ..formats import json_pages
from ..names import vocabulary
from ..options import Options
from ..table import Table


def once_each(table: Table, dates: int, options: Options) -> Table:
    """A table of reports without those that two pages share. One that its pages call partial is refused."""
    _warn_of_cap(table)
    keys = vocabulary.columns(table.names, "id") or vocabulary.columns(table.names, "title")
    if table.paged and keys:
        frame = table.frame[[*keys, dates]].astype(str)
        if (again := (frame.duplicated(keep="last") & table.frame[keys].notna().any(axis=1)).to_numpy()).any():
            table = table.rows(~again)
            table.notes.append(f"{again.sum()} reports stand in two pages, and count once.")
    if lack := json_pages.missing(table.replies, len(table.frame)):
        if not options.partial:
            raise DataError(f"{lack} To go on with these alone, use the option `partial`.")
        table.notes.append(f"The counts are too low. {lack}")
    elif keys:
        _warn_of_first_page(table, keys)
    return table


def _warn_of_cap(table: Table) -> None:
    """An export that has exactly as many rows as its tracker allows was probably cut off there."""
    tracker = vocabulary.tracker_of(table.names)
    complete = any(reply.get("total") or reply.get("last") or not reply.size for reply in table.replies)
    if not complete and len(table.frame) in tracker.get("caps", ()):
        table.warn(f"The export has exactly {len(table.frame):,} rows, so it may be cut off: {tracker['cap']}.")


def _warn_of_first_page(table: Table, keys: list[int]) -> None:
    """Jira's newer replies have no total and no offset, so only the issues' keys can show that a page is missing."""
    if not any(reply.get("last") for reply in table.replies) or any(reply.get("total") for reply in table.replies):
        return
    for j in keys:
        numbers = table.frame[j].astype(str).str.extract(r"^\w+-(\d{1,15})$")[0].dropna().to_numpy(np.int64)
        page = max(reply.size for reply in table.replies)
        if len(numbers) > 1 and numbers.min() > page and len(numbers) > np.ptp(numbers) / 2:
            table.warn(
                f"The keys begin at number {numbers.min()}, so a first page may be missing; these replies do not say "
                "how many there are. Pass all pages, from the one that was asked for with no `nextPageToken`."
            )
