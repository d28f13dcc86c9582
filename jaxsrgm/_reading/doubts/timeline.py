"""Whether the dates can be believed: the start, the end, and the days with very many reports.

Times are in days since 1970. A silence is judged by the pace of the tracker beside it, so the unit does not matter.
"""

from __future__ import annotations

import numpy as np

from ..table import Table

_RECENT, _LATEST = 10, 4  # days with any activity. Their spacing is the tracker's pace; the latest show if it is fading
# A silence of so many times that spacing comes by chance once in 60,000 at a steady pace, and a few times in a hundred
# at the very end of a project that fades out.
_LONG_SILENCE = 20
_FEWEST_DATES = 5  # from which to tell a pace
# The dates beyond a silence are strays if they are all on one day, or if they are few: those of one report, its closing
# and its last change; or, in a larger file, those of a few reports.
_MOST_STRAYS, _MOST_IN_LARGE_FILE, _MOST_STRAY_SHARE = 3, 10, 0.05
_YEAR = 365
_LEAST_SHARE_BEFORE = (
    0.25  # of the rest of the data. Projects do begin slowly, so a silence at the start must be this long.
)
_FEWEST_IMPORTED, _LEAST_IMPORTED_SHARE = 20, 0.05  # fewer reports on one day do not change a forecast much
# How many times as busy a day must be: as the median day if its reports are minutes apart, and otherwise as the
# third busiest.
_TIMES_IF_RAPID, _TIMES_BUSIER = 5, 10
_RAPID = 2 / (24 * 60)  # nobody writes a report every two minutes
# Lost pages leave a gap in the reports that is many times as long as any of the gaps near it. Real trackers pause too.
# A stop at the end needs less, as it becomes a doubt only where it decides a verdict.
_TIMES_LONGEST_GAP, _TIMES_AT_END, _NEAR_GAPS = 4, 2, 40
_FEWEST_BEFORE, _FEWEST_AFTER = 20, 5  # reports, from which to tell that they stopped abruptly, and that they resumed
# The reports were fading out if their later gaps are this many times as long as their earlier ones. At a steady pace
# that comes by chance once in 400, and at the end of an exponential decay nearly always.
_FADING = 2.5
_FEWEST_AT_WORK = 5  # closings in a gap, which show that it was no holiday


def _day(time: float) -> str:
    return str(np.datetime64(int(np.floor(time)), "D"))


def _by_day(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days on which anything happened, in order, and how much did on each."""
    first = np.floor(times.min())
    counts = np.bincount((times - first).astype(np.int64))
    return first + np.flatnonzero(counts), counts[counts > 0]


def _is_long_after(days: np.ndarray, counts: np.ndarray, later: float) -> bool:
    if counts.sum() < _FEWEST_DATES:
        return False
    gaps = np.diff(days[-_RECENT - 1 :])
    spacing = max(gaps.mean(), gaps[-_LATEST:].mean()) if len(gaps) else 1.0
    return bool(later - days[-1] > _LONG_SILENCE * spacing)


def last_silence(times: np.ndarray) -> tuple[float, float] | None:
    """The days between which nothing happened, if only a few dates follow a long silence."""
    days, counts = _by_day(times)
    most = np.clip(_MOST_STRAY_SHARE * len(times), _MOST_STRAYS, _MOST_IN_LARGE_FILE)
    n_days = max(int(np.searchsorted(counts[::-1].cumsum(), most, "right")), int(2 * counts[-1] < len(times)))
    for k in range(min(n_days, len(days) - 1), 0, -1):
        if _is_long_after(days[:-k], counts[:-k], days[-k]):
            return days[-k - 1], days[-k]
    return None


def check_own_end(table: Table, times: np.ndarray) -> None:
    """Doubt an end that rests on a stray date."""
    if silence := last_silence(times):
        table.doubt(
            "stray-date",
            f"Observation ends on {_day(times.max())} because of a stray date: nothing happened between "
            f"{_day(silence[0])} and {_day(silence[1])}. That silence would look like reliability growth. Correct the "
            "date, or give the option `end`.",
        )


def check_own_start(table: Table, times: np.ndarray) -> None:
    """Doubt a start that rests on a stray date."""
    if silence := last_silence(-np.floor(times)):
        stray, rest = -silence[1], -silence[0]
        if rest - stray > _LEAST_SHARE_BEFORE * (times.max() - rest):
            table.doubt(
                "stray-date",
                f"Time starts on {_day(times.min())} because of a stray date: no report came between {_day(stray)} and "
                f"{_day(rest)}. Correct the date, or give the option `start`.",
            )


def check_closings(table: Table, opened: np.ndarray, closed: np.ndarray) -> None:
    """Doubt one date that closes several defects, and lies years outside the time of the reports."""
    margin = max(np.ptp(opened), 3 * _YEAR)
    moments, counts = np.unique(
        closed[(closed < opened.min() - _YEAR) | (closed > opened.max() + margin)], return_counts=True
    )
    if len(counts) and counts.max() > 1:
        table.doubt(
            "placeholder-date",
            f"{table.count(int(counts.max()))} count as closed on {_day(moments[counts.argmax()])}, which is years "
            "from any report. If that date only means that they are open, empty those cells.",
        )


def is_long_after(times: np.ndarray, end: float) -> bool:
    """Whether an end comes long after the last of the times."""
    return _is_long_after(*_by_day(times), end)


def check_given_end(table: Table, times: np.ndarray, end: float) -> None:
    """Doubt an end that comes long after the whole tracker fell silent."""
    if is_long_after(times, end):
        table.doubt(
            "late-end",
            f"Nothing in the file is dated after {_day(times.max())}, which is {end - times.max():.0f} days before "
            "`end`. That silence counts as testing that found nothing. If the export is older than `end`, or if "
            "testing stopped, export it again or give an earlier end.",
        )


def _is_abrupt(gaps: np.ndarray, i: int, factor: float) -> bool:
    """Whether one of the gaps between reports is far longer than those near it, which did not lead up to it."""
    before, after = gaps[max(i - _NEAR_GAPS, 0) : i], gaps[i + 1 : i + 1 + _NEAR_GAPS]
    if len(before) < _FEWEST_BEFORE:
        return False
    earlier, later = np.array_split(before, 2)
    longest = max(before.max(), after.max(initial=0.0), 1.0)
    return bool(gaps[i] > factor * longest and later.mean() < _FADING * earlier.mean())


def abrupt_stop(opened: np.ndarray, end: float) -> int | None:
    """The row after which the reports stop at their full pace, if only a few or none follow the silence.

    Either testing stopped or the export lost its newest pages, and the file cannot show which.
    """
    order = np.argsort(opened, kind="stable")
    gaps = np.diff(opened[order], append=end)
    first = max(len(gaps) - 1 - _FEWEST_AFTER, 0)
    i = first + int(gaps[first:].argmax())
    return int(order[i]) if _is_abrupt(gaps, i, _TIMES_AT_END) else None


def check_gap(table: Table, opened: np.ndarray, closed: np.ndarray) -> None:
    """Doubt a gap in the later half of the reports, in which the team was at work. An older one hardly matters."""
    times = np.sort(opened)
    gaps = np.diff(times)
    suspects = np.arange(len(gaps) // 2, len(gaps) - _FEWEST_AFTER)
    if not len(suspects):
        return
    i = int(suspects[gaps[suspects].argmax()])
    is_at_work = np.sum((closed > times[i]) & (closed < times[i + 1])) >= _FEWEST_AT_WORK
    if is_at_work and _is_abrupt(gaps, i, _TIMES_LONGEST_GAP):
        table.doubt(
            "partial-export",
            f"No report is dated between {_day(times[i])} and {_day(times[i + 1])}, although work went on. A page of "
            "the export may be missing, so compare its number of rows with the tracker's.",
        )


def check_bulk(table: Table, times: np.ndarray) -> None:
    """Doubt a day with so many reports that they were probably imported, and not found then."""
    if len(times) < _FEWEST_IMPORTED:
        return
    days, counts = _by_day(times)
    busiest = counts.argmax()
    if len(days) < _FEWEST_DATES or counts[busiest] < max(_FEWEST_IMPORTED, _LEAST_IMPORTED_SHARE * len(times)):
        return
    has_real_times = len(np.unique(np.round(times[:: max(len(times) // 1000, 1)] % 1, 4))) > _FEWEST_DATES
    is_rapid = has_real_times and np.median(np.diff(np.sort(times[np.floor(times) == days[busiest]]))) < _RAPID
    if counts[busiest] >= (_TIMES_IF_RAPID * np.median(counts) if is_rapid else _TIMES_BUSIER * np.sort(counts)[-3]):
        table.doubt(
            "bulk-import",
            f"{counts[busiest]} of the {len(times)} rows are dated {_day(days[busiest])}, which looks like an "
            "import. If they were found earlier, name the column of their first dates with `dates`, or give a later "
            "`start`.",
        )
