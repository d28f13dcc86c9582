"""When observation ends, if the user does not say."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from ..names import vocabulary
from ..names.words import words
from ..table import Table

# Closings show that a tracker was still in use. Beyond so many times the span of the reports, they show only that it
# was cleared up, and the silence until then would pass for growth.
_LONGEST_WAIT = 3.0
_RECENT = 10  # reports, whose gaps give a selection's last pace
_PLAINLY = 5.0  # reports that a silence should have held at that pace; none comes with a chance of under 1%
_LONG = 0.5  # of a selection's own span: a shorter silence is no sign that it stopped
_VERSION = re.compile(r"[vVrR]?\d+(\.\d+)+\S*|[vVrR]\d+")
_GRADE = re.compile(r"(\w+ )?(priority|prio|severity|sev|criticality|impact|build|sprint|version|release|rel)( \w+)?")


def with_closings(start: float, end: float, closed: np.ndarray) -> float:
    """The end, moved on to the last closing that is not too far beyond it."""
    soon = closed[closed <= end + _LONGEST_WAIT * (end - start)]
    return float(soon.max(initial=end))


def has_stopped(times: np.ndarray, end: float, least_span: float = 0.0) -> bool:
    """Whether reports at these times stopped so abruptly, and so long before the end, that their test must be over."""
    times = np.sort(times)
    if len(times) < 2:
        return False
    recent = times[-_RECENT - 1 :]
    silence = end - times[-1]
    is_long = silence > _LONG * max(times[-1] - times[0], least_span)
    return bool(is_long and silence * (len(recent) - 1) > _PLAINLY * max(recent[-1] - recent[0], least_span))


def may_stop(table: Table, columns: Iterable[int]) -> bool:
    """Whether a selection by these columns is something that was tested, such as a project, and so can be finished.

    Silence after a release is real, and so is that among the severe defects or those of one type or label.
    """
    columns = list(columns)
    if any(_names_releases(table, j) for j in columns):
        return False
    grades = vocabulary.columns(table.names, "severity", "kind", "any_kind", "labels", "status", "resolution")
    return any(j not in grades and not _is_grade(table, j) for j in columns)


def _is_grade(table: Table, column: int) -> bool:
    cells = {words(str(cell)) for cell in table.frame[column].iloc[:200].dropna().tolist()}
    return bool(_GRADE.fullmatch(words(table.names[column])) or cells & vocabulary.known("grade"))


def _names_releases(table: Table, column: int) -> bool:
    if column in vocabulary.columns(table.names, "version", "target_version"):
        return True
    cells = table.frame[column].iloc[:200].dropna().tolist()
    return bool(cells) and all(isinstance(cell, str) and _VERSION.fullmatch(cell) for cell in cells)


def stopped_note(when: str) -> str:
    """What the reader says of a selection that it takes to be finished."""
    return (
        f"Observation ends with the last selected report, at {when}, as those stop long before the rest of the file. "
        "If they were still being looked for, give the option `end`."
    )
