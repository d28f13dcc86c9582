"""Whether the dates can be believed: the start, the end, and the days with very many reports.

Times are in days since 1970. A silence is judged by the pace of the tracker beside it, so the unit does not matter.
"""

from __future__ import annotations

import numpy as np

from ..table import Table

_RECENT = 10  # days with any activity, whose spacing is the tracker's pace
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


def _day(time: float) -> str:
    return str(np.datetime64(int(np.floor(time)), "D"))


def _by_day(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days on which anything happened, in order, and how much did on each."""
    first = np.floor(times.min())
    counts = np.bincount((times - first).astype(np.int64))
    return first + np.flatnonzero(counts), counts[counts > 0]


def _is_long_after(days: np.ndarray, counts: np.ndarray, later: float) -> bool:
    recent = days[-_RECENT - 1 :]
    spacing = max(np.ptp(recent) / max(len(recent) - 1, 1), 1.0) if len(days) else np.inf
    return bool(counts.sum() >= _FEWEST_DATES and later - days[-1] > _LONG_SILENCE * spacing)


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
            f"{counts.max()} defects count as closed on {_day(moments[counts.argmax()])}, which is years from any "
            "report. If that date only stands for an open defect, empty those cells.",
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
            "`end`. That silence counts as testing without a failure. If the export is older than `end`, or if testing "
            "stopped, export it again or give an earlier end.",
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
            f"{counts[busiest]} of the {len(times)} reports are dated {_day(days[busiest])}, which looks like an "
            "import. If they were found earlier, name the column of their first dates with `dates`, or give a later "
            "`start`.",
        )
