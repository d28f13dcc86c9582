"""Whether an export holds all of its tracker's reports."""

from __future__ import annotations

import re

import numpy as np

from ..._support.errors import DataError
from ..formats import json_pages
from ..names import vocabulary
from ..options import Options
from ..table import Table
from ..trackers import closings

_SHOWN = re.compile(
    r"\b(page )?(\d[\d,]*) (?:\w+ )?[a-z]{2,3} (\d[\d,]*)\b"  # the short word is "of" in any language
    r"|^total(?: (?:issues|bugs|defects|records|rows|results|items))?:? (\d[\d,]*)(?: issues)?$",
    re.I,
)
# A team closes something within a month. So it is a filter if nothing is closed, although so many reports are older.
_FEWEST_OLD, _OLD_DAYS = 10, 30
_FEWEST_DELAYS = 10  # of older reports, from which to tell how long a closing takes
_WRAP_UP = 5  # times the usual closings of a day. So many on the last day mean that the team closed what was left.
_UNLIKELY = 0.005  # the chance of a false alarm that all the reports are closed
_USUAL_PAGE = 50  # rows. Larger pages are multiples of it, and one whole export in 50 has such a size by chance.
_LATE_FIRST_KEY = 20  # a tracker's first few numbers may have gone to other work


def check_size(table: Table, reading: Options) -> None:
    """Refuse a reply that says that it has more pages, and doubt an export whose size suggests so."""
    count = len(table.frame)
    tracker = vocabulary.tracker_of(table.names)
    is_whole = any(reply.total or any(reply.get("last")) or not reply.size for reply in table.replies)
    if lack := json_pages.missing(table.replies, count):
        if not reading.partial:
            raise DataError(f"{lack} To go on with these alone, use the option `partial`.")
        table.doubt("partial-export", f"The counts are too low. {lack}")
    elif remark := next((remark for remark in table.remarks if _says_more(remark, count)), None):
        table.doubt("partial-export", f"The file has {count} rows, but it says {remark[:80]!r}. Export all the rows.")
    elif not is_whole and count in tracker.get("caps", ()):
        table.doubt("partial-export", f"The export has exactly {count:,} rows, so it may be cut off: {tracker['cap']}.")
    else:
        _check_first_page(table)


def _says_more(remark: str, count: int) -> bool:
    """Whether a title or a footer reads as "Displaying 50 of 140 issues", "Page 1 of 3" or "Total: 140" does."""
    if (found := _SHOWN.search(remark)) is None:
        return False
    page, *numbers = found.groups()
    shown, whole, total = (int((number or "0").replace(",", "")) for number in numbers)
    return total > count or (whole > shown and (bool(page) or shown == count))


def _check_first_page(table: Table) -> None:
    """Jira's newer replies have no total and no offset, so only the issues' keys can show that a page is missing."""
    if not any(reply.get("last") for reply in table.replies) or any(reply.total for reply in table.replies):
        return
    if (first := _first_key(table)) > max(reply.size for reply in table.replies):
        table.doubt(
            "partial-export",
            f"The keys begin at number {first}, so a first page may be missing; these replies do not say "
            "how many there are. Pass all pages, from the one that was asked for with no `nextPageToken`.",
        )


def _first_key(table: Table) -> int:
    """The lowest number in keys such as ABC-12, if most of the numbers after it are there; otherwise 0."""
    for j in vocabulary.columns(table.names, "id"):
        numbers = table.frame[j].astype(str).str.extract(r"^\w+-(\d{1,15})$")[0].dropna().to_numpy(np.int64)
        if len(numbers) > 1 and len(numbers) > np.ptp(numbers) / 2:
            return int(numbers.min())
    return 0


def check_oldest(table: Table, opened: np.ndarray) -> None:
    """Doubt whole pages of the newest reports whose keys show that older ones exist. Those may still be open."""
    is_newest_first = (np.diff(opened) <= 0).all()
    if table.replies or len(opened) % _USUAL_PAGE or not is_newest_first:
        return
    if (first := _first_key(table)) > _LATE_FIRST_KEY:
        table.doubt(
            "partial-export",
            f"The export has the newest {len(opened):,} rows, back to number {first}, so its older pages may be "
            "missing. Compare its number of rows with the tracker's.",
        )


def check_statuses(table: Table, counted: np.ndarray, opened: np.ndarray, closed: np.ndarray | None) -> None:
    """Doubt an export that holds only open reports, or only closed ones. The times are in days, for all the rows."""
    advice = "If the export was filtered by status, export it again with every status."
    if closed is None or np.isnan(closed).all():
        if np.sum(opened < opened.max() - _OLD_DAYS) >= _FEWEST_OLD and _shows_none_closed(table, closed is not None):
            span = f"{np.ptp(opened):.0f} days"
            table.doubt("partial-export", f"All {len(opened)} rows of {span} are still open. {advice}")
    elif (
        not np.isnan(closed[counted]).any()
        and _chance_all_closed(opened[counted], closed[counted], opened.max()) < _UNLIKELY
    ):
        table.doubt(
            "partial-export",
            f"All {table.count(counted.sum())} are closed, although the latest could hardly all have been closed yet. "
            f"{advice}",
        )


def _shows_none_closed(table: Table, has_closings: bool) -> bool:
    is_open, is_closed = closings.states(table, True)
    columns = vocabulary.columns(table.names, "resolved_on", "closed_on")
    return bool(
        is_open.all()
        or (has_closings and columns and not is_closed.any() and table.frame[columns].isna().all(axis=None))
    )


def _chance_all_closed(opened: np.ndarray, closed: np.ndarray, last_report: float) -> float:
    """The chance that every defect would be closed by the last date, if each took as long as the older half did."""
    delays = np.sort((closed - opened)[opened <= np.median(opened)])
    is_wrapped_up = np.sum(closed > closed.max() - 1) >= max(
        _FEWEST_DELAYS / 2, _WRAP_UP * len(closed) / (np.ptp(closed) + 1)
    )
    if len(delays) < _FEWEST_DELAYS or is_wrapped_up:
        return 1.0
    ages = max(closed.max(), last_report) - opened
    return float(np.prod((delays.searchsorted(ages, "right") + 1) / (len(delays) + 1)))
