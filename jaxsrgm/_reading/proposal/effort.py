"""Which column beside the counts holds the test effort."""

from __future__ import annotations

import numpy as np

from ..._support.errors import DataError
from ..cells import numbers
from ..layouts.roles import Columns
from ..names import headers
from ..names.words import words
from ..table import Table


def find_effort(
    table: Table, found: dict[str | None, list[int]], named: Columns, decimal: str | None
) -> tuple[str, int] | None:
    """The column that seems to hold effort, and its role. Rising hours that come before any calendar are the clock."""
    if not (found.keys() | named.keys()) & {"counts", "tally", "totals"} or named.keys() & {"times", "gaps"}:
        return None
    calendars = [-1 for role in ("ends", "dates", "widths") if role in named]
    calendars += [
        j
        for role in ("period", "clock", "date", "created")
        for j in found.get(role, ())
        if not headers.is_effort(table.names[j])
    ]
    for j in sorted(j for places in found.values() for j in places if headers.is_effort(table.names[j])):
        name, timed = table.names[j], j in found.get("clock", ())
        if not numbers.is_numeric(table, j) or (timed and not calendars and len(words(name).split()) == 1):
            continue
        try:
            steps = np.diff(values := numbers.read(table, j, decimal))
        except DataError as error:
            if calendars or not timed:
                table.notes.append(f"{table.label(j)} is not used as effort. {error}")
                found[next(role for role in found if j in found[role])].remove(j)
            continue
        before = [c for c in calendars if c < j and (c < 0 or numbers.is_numeric(table, c))]
        if before and before[0] >= 0 and table.frame[before[0]].notna().all():
            steps = steps * np.sign(np.diff(numbers.read(table, before[0], decimal)))  # the rows may run backwards
        rising = bool((steps > 0).all())
        summed = "totals" in found or "totals" in named
        if (values < 0).any() or (
            timed
            and not before
            and (headers.is_running(name) or rising and (summed or not calendars or len(steps) > 3))
        ):
            continue
        running = headers.is_running(name) or (rising and summed and not found.keys() & {"counts", "tally"})
        if rising and not running and len(steps) > 3:
            table.doubt(
                "rival-layout",
                f"{table.label(j)} only rises, but is taken as the effort of each interval. If it is a running total, "
                "name it with the option `total_effort`, and otherwise with `effort`.",
            )
        return "total_effort" if running else "effort", j
    return None
