"""The options of a table whose rows are periods, once its columns are chosen."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._support.errors import DataError
from ..cells import dates
from ..layouts import counts, elapsed_time
from ..layouts.roles import Columns
from ..layouts.window import as_number
from ..names import headers
from ..options import BESIDE_COUNTS, Options
from ..table import Table
from .shape import never_falls

_FEWEST_AMBIGUOUS = 6  # rows. If so many mostly rise, under a header that could mean either, the table is refused.


class _Series(NamedTuple):
    """One group's rows, in the order of time."""

    table: Table
    counts: np.ndarray


def propose(
    table: Table, groups: list[np.ndarray], chosen: Columns, options: Options
) -> tuple[Columns, dict[str, Any]]:
    """The columns, and the other options."""
    is_vague = "tally" in chosen
    chosen = {"counts" if role == "tally" else role: j for role, j in chosen.items()}
    indicator = chosen.pop("indicator", None)
    each = []
    for rows in groups:
        with suppress(DataError):  # the second step says what is wrong with such a group
            each.append(_series(table.rows(rows), chosen, options))
    if "totals" not in chosen and options.layout is None:
        _check_not_totals(table, each, table.label(chosen["counts"]), is_vague)
    if "ends" in chosen and options.ends is None:
        _check_not_days(table, chosen["ends"])
    if not options.named("closed", "reopened", "backlog"):
        chosen = _with_usable_closings(table, each, chosen, options)
    if options.ends is None and "starts" not in chosen and _are_calendar_numbers(table, each, chosen, options):
        chosen["starts"] = chosen.pop("ends")
    beside: dict[str, Any] = {role: table.name(chosen[role]) if role in chosen else None for role in BESIDE_COUNTS}
    beside |= {role: False for role in ("closed", "reopened", "effort") if role not in chosen}
    event = options.event or (None if indicator is None else {table.names[indicator]: [1]})
    return chosen, {"layout": "periods", "event": event, **beside}


def _series(table: Table, chosen: Columns, options: Options) -> _Series:
    table = table.trial()
    if "dates" in chosen:
        table = table.rows(dates.read(table, chosen["dates"], options).moments.argsort(kind="stable"))
    elif "ends" in chosen:
        table = table.rows(elapsed_time.order_of_periods(table, elapsed_time.ends_of(table, chosen["ends"], options)))
    return _Series(table, counts.tallies(table, chosen, options, slice(None)))


def _check_not_totals(table: Table, each: list[_Series], label: str, is_vague: bool) -> None:
    """Counts that fall in no group may be a running total."""
    if not each or any((np.diff(series.counts) < 0).any() for series in each):
        return
    values = max((series.counts for series in each), key=len)
    if is_vague and len(values) >= _FEWEST_AMBIGUOUS and np.mean(np.diff(values) > 0) > 0.5:
        raise DataError(
            f"{label} is ambiguous: it never falls, so it may hold running totals. Say which with the option `counts` "
            "or `totals`."
        )
    if never_falls(values) or (headers.is_running(label) and len(values) > 1):
        table.doubt(
            "rival-layout",
            f"{label} never falls, so it may be a running total. It is added up as counts, to {values.sum():.0f} "
            f'failures. The option `totals` would give {values[-1]:.0f}. If they are counts, say `layout="periods"`.',
        )


def _check_not_days(table: Table, column: int) -> None:
    """Periods such as 02.06 and 09.06 are no fractions."""
    cells = table.frame[column]
    if cells.dtype.kind == "f" and len(cells) > 2 and headers.role(table.names[column]) in ("period", "date"):
        months = np.round(100 * (cells.to_numpy() % 1), 6)
        if np.isin(months, range(1, 13)).all() and cells.between(1, 32).all() and (months != 10).any():
            raise DataError(
                f"{table.label(column)} may hold days and months. If so, give the option `year`. If it holds numbers, "
                "name it with `ends`."
            )


def _with_usable_closings(table: Table, each: list[_Series], chosen: Columns, options: Options) -> Columns:
    """The columns, without those on closings if they contradict the counts."""
    try:
        for series in each:
            counts.closings_in(series.table, chosen, options, series.counts, slice(None))
    except DataError as error:
        label = table.label(chosen.get("closed", chosen.get("backlog", 0)))
        table.notes.append(f"{label} is not used for the defects that were closed. {error}")
        return {role: j for role, j in chosen.items() if role not in ("closed", "reopened", "backlog")}
    return chosen


def _are_calendar_numbers(table: Table, each: list[_Series], chosen: Columns, options: Options) -> bool:
    """Whether the periods are numbered as weeks 23, 24 and 25 are. The test then began with the first of them."""
    if "ends" not in chosen or headers.role(table.names[chosen["ends"]]) != "period" or as_number(options.start):
        return False
    ends = (elapsed_time.ends_of(series.table, chosen["ends"], options) for series in each)
    return any(own is not None and len(own) > 1 and own[0] > 1 and (np.diff(own) == 1).all() for own in ends)
