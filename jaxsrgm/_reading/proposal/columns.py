"""Choosing the columns to read, from the options, the headers and the values."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..cells import dates, numbers
from ..layouts.elapsed_time import numbered_order
from ..layouts.roles import Columns
from ..names import headers, vocabulary
from ..names.words import words
from ..options import BESIDE_COUNTS, Options
from ..table import Table
from . import shape
from .effort import find_effort

Found = dict[str | None, list[int]]  # the candidates for each role
_HOW = (
    "Name it with one of the options `times`, `gaps`, `counts`, `totals` or `dates`. If another column marks the rows "
    "that are failures, name that with `event`"
)


def is_counted(columns: Columns) -> bool:
    """Whether a row is an interval rather than a failure."""
    return bool(columns.keys() & {"counts", "totals", "tally"})


def choose(table: Table, options: Options, taken: set[int]) -> Columns:
    """The column of each role. The roles are the options' names, and three that are settled later.

    "either" holds times or gaps, "tally" holds counts or running totals, and "indicator" is SRAT's mark of a failure.
    """
    named = {role: table.find(name) for role, name in options.columns.items()}
    beside = {role: table.find(names[0]) for role in BESIDE_COUNTS if (names := options.named(role))}
    taken = taken | {*map(table.find, options.named("covariates", "key", "event", *BESIDE_COUNTS))}
    layout = options.layout or ("reports" if (options.key or options.event) and not is_counted(named) else None)
    used = [j for j in range(len(table.names)) if j not in taken and table.frame[j].iloc[:1000].notna().any()]
    found: Found = {}
    for j in sorted(set(used) - set(named.values()), key=lambda j: ("(" in table.names[j], j)):
        found.setdefault(role_of(table, j), []).append(j)
    found = _within_layout(table, found, layout, named)
    if not beside.keys() & {"effort", "total_effort"} and (effort := find_effort(table, found, named, options.decimal)):
        found = {role: kept for role, places in found.items() if (kept := [j for j in places if j != effort[1]])}
        beside |= dict([effort] if options.effort is not False else [])
    others: dict[str, list[int]] = {
        role: found.pop(role) for role in ("backlog", "closed", "reopened") if role in found
    }
    if (
        not named
        and layout is None
        and not found.keys() & {"counts", "tally", "totals", "times", "gaps", "either", "created"}
    ):
        _refuse_other_counts(table, found, others, options)
    used = [j for j in used if not any(j in places for places in others.values())]
    chosen = _layout(table, options, used, found, named)
    if layout is None and is_counted(chosen) and not is_counted(named):
        chosen = shape.reports_instead(table, chosen, options) or chosen
    if layout is not None and is_counted(chosen) != (layout == "periods"):
        how = (
            "Name its counts with `counts` or `totals`"
            if layout == "periods"
            else "It takes `times`, `gaps` or `dates`, and no counts"
        )
        raise DataError(f'The columns do not fit the layout "{layout}". {how}.')
    if not is_counted(chosen):
        if layout is None and "indicator" not in chosen:
            shape.check_rows_are_failures(table, chosen, taken, options)
        return chosen
    if options.closed is not False:
        beside = {role: places[0] for role, places in others.items() if getattr(options, role) is not False} | beside
    return chosen | beside


def _within_layout(table: Table, found: Found, layout: str | None, named: Columns) -> Found:
    """The candidates for each role, once the user has said what a row is."""
    if layout is None:
        return found
    if layout != "periods":
        return {role: places for role, places in found.items() if role not in ("counts", "tally", "totals", None)}
    found = {"date" if role == "created" else role: places for role, places in found.items()}
    whole = [
        j for j in found.get(None, ()) if shape.whole_numbers(table, j) is not None and not headers.side(table.names[j])
    ]
    return (
        found
        if found.keys() & {"counts", "tally", "totals"} or is_counted(named) or not whole
        else found | {"counts": whole}
    )


def times_or_gaps(table: Table, rows: np.ndarray, column: int, options: Options) -> Columns:
    """The role of a column whose header leaves it open. A few falls are more likely mistakes among times."""
    part = table.rows(rows)
    values = numbers.read(part, column, options.decimal)[numbered_order(part)]
    n_falls = np.count_nonzero(values[1:] < values[:-1])
    are_gaps = values[-1] < 0 or n_falls > (len(values) - 1) / 12 or len(set(values[:50])) == 1 < len(values)
    why = (
        "do not rise, so they are gaps"
        if are_gaps
        else "rise, so they are times; if they are gaps, use the option `gaps`"
    )
    table.notes.append(f"The numbers in {table.label(column)} {why}.")
    return {"gaps" if are_gaps else "times": column}


def _refuse_other_counts(table: Table, found: Found, others: dict[str, list[int]], options: Options) -> None:
    """Refuse periods that come with the defects open or fixed, or with nothing, but not with those found."""
    if any(numbers.is_numeric(table, j) for j in found.get(None, ())):
        return
    for role, (j, *_) in others.items():
        cells = table.frame[j]
        per_defect = cells.isna().any() or cells.isin([0, 1]).all() or options.closed is not None
        if role != "backlog" and "period" not in found and (per_defect or "date" not in found):
            continue
        what = (
            "is a level, the number that are open, from which the number found cannot be told"
            if role == "backlog"
            else "counts fixes, from which the number found cannot be told"
        )
        raise DataError(
            f"{table.label(j)} {what}. Add a column of new defects; or, if it does hold those, name it with the "
            "option `counts`."
        )
    for j in found.get("period", ())[:1]:
        numbered = table.frame[j].dtype.kind in "if" and len(table.frame) > 2
        if numbered and not found.keys() & {"date"} and (np.diff(table.frame[j].to_numpy()) == 1).all():
            raise DataError(
                f"{table.label(j)} numbers the periods, but no column holds the failures in each. Add it; or, if each "
                "row is one failure, name its time with the option `times`."
            )


def _layout(table: Table, options: Options, used: list[int], found: Found, named: Columns) -> Columns:
    if not named and table.headed and vocabulary.is_export(table.names) and "created" not in found:
        found = _of_reports(table, found)
    if not named and (srat := _srat(table, used, options)):
        return srat
    if named.keys() & {"times", "gaps"}:
        if named.keys() not in ({"times"}, {"gaps"}, {"times", "gaps"}, {"starts", "times"}) and not (
            "times" in named and named.keys() & {"counts", "totals"}
        ):
            raise ValueError(f"The options {' and '.join(named)} do not go together.")
        if named.keys() & {"counts", "totals"}:
            return {("ends" if role == "times" else role): j for role, j in named.items()}
        return {"dates": named["times"]} if "times" in named and dates.is_dates(table, named["times"]) else named
    return _by_name(table, options, found, named) or _by_value(
        table, options, [j for j in used if j not in (*found.get("index", ()), *found.get("unrelated", ()))]
    )


def _srat(table: Table, used: list[int], options: Options) -> Columns:
    """The columns of SRAT's layout, in which `time` is the width of each interval and `fault` the count within it."""
    names = {table.names[j].casefold(): j for j in used}
    if not {"time", "fault"} <= names.keys() or dates.is_dates(table, names["time"]):
        return {}
    mark = names.get("indicator", names.get("type"))
    widths = numbers.read(table, names["time"], options.decimal)
    marks = np.zeros(len(widths)) if mark is None else numbers.read(table, mark, options.decimal)
    has_counts = not table.frame[names["fault"]].isin([0]).all()
    if (odd := (marks != 0) & (marks != 1)).any():
        raise DataError(f"{table.where(int(odd.argmax()))}: the indicator must be 0 or 1, not {marks[odd][0]:g}.")
    if mark is None and not has_counts:
        raise DataError(
            "The columns are named as in SRAT, but `fault` is 0 throughout, and there is no `indicator` to mark "
            "the failures. If each row ends in one, name `time` with the option `gaps`."
        )
    if len(widths) > 5 and (np.diff(widths) > 0).all() and not marks.any():
        raise DataError(
            "The columns are named as in SRAT, where `time` is the width of each interval, but it only rises. Say "
            "which it holds with the option `widths` or `ends`, and name the other column with `counts`."
        )
    table.notes.append('SRAT\'s layout: "time" is the width of each interval, and "fault" the count within it.')
    counts = {"widths": names["time"], "counts": names["fault"]}
    if mark is None or not marks.any():
        return counts
    return (counts if has_counts else {"gaps": names["time"]}) | {"indicator": mark}


def _of_reports(table: Table, found: Found) -> Found:
    """In a tracker's export, only a column that says that it is the time of finding will do."""
    if found.keys() & {"counts", "tally", "totals"} and found.keys() & {"period", "clock", "date"}:
        return found
    dated = [j for j in found.get("date", ()) if vocabulary.known("found") & set(words(table.names[j]).split())]
    kept = {role: found[role] for role in ("times", "gaps", "either", "clock") if role in found}
    if dated or kept:
        return kept | ({"date": dated} if dated else {})
    raise DataError(_no_clock(table))


def _no_clock(table: Table) -> str:
    others = [table.label(j) for j in range(len(table.names)) if dates.is_dates(table, j)][:4]
    what = f"{' or '.join(others)} does not say when a failure was found" if others else "it has no column of dates"
    return f"The export has no date of creation: {what}. Export it again with that date" + (
        ", or name a column with the option `dates`." if others else "."
    )


def role_of(table: Table, column: int) -> str | None:
    """The role that the header suggests, corrected by the cells."""
    name = table.names[column]
    role = headers.role(table.names[column])
    if (other := headers.other_count(name)) and numbers.is_numeric(table, column):
        return other
    if headers.is_incoming(name) and numbers.is_numeric(table, column) and not _vast(table, column):
        return "totals" if headers.is_running(name) else "tally"
    if headers.is_unrelated(name) or (
        role not in ("created", "counts", "tally", "totals")
        and headers.is_never_time(name)
        and not (headers.side(name) and not vocabulary.is_export(table.names))
    ):
        return "unrelated"
    if numbers.is_numeric(table, column):
        if role in ("period", "clock") and _is_calendar(table, column):
            return "date"
        if table.headed and name == "1" and not column and table.frame[0].dtype.kind in "if":  # as pandas writes it
            return "index" if _is_index(table.frame[0].to_numpy()[:1000]) else None
        if role in ("created", "date") and not _vast(table, column):  # "Created" also heads a count of new issues
            return "clock" if role == "date" or "time" in words(name) else "tally"
        return role
    if dates.is_dates(table, column):
        return "created" if role == "created" else "date"
    if role == "clock" and re.fullmatch(headers.RANGE, str(table.frame[column].iloc[0]).strip()):
        return role
    return "unrelated" if role in ("tally", "clock", "index") and len(table.names) > 1 else role


def _is_calendar(table: Table, column: int) -> bool:
    """Whether the numbers of some weeks or months are a spreadsheet's days: they begin decades in, and span little."""
    days = numbers.read(table.rows(np.flatnonzero(table.frame[column].notna())), column, table.decimal or ".")
    periodic = (
        headers.unit(table.names[column]) in ("days", "weeks", "months")
        or headers.role(table.names[column]) == "period"
    )
    even = (
        len(days) > 2
        and set(np.abs(np.diff(days)).tolist()) in ({1}, {7}, {14})
        and not headers.unit(table.names[column])
    )
    return bool((periodic or even) and days.min() > 3e4 and days.max() < min(6e4, 1.3 * days.min()))


def _vast(table: Table, column: int) -> bool:
    """Whether a column's numbers are large enough to be spreadsheet days or Unix times."""
    values = pd.to_numeric(table.frame[column].iloc[:2000].dropna().astype(str).str.replace(",", "."), errors="coerce")
    middle = values.median()  # so that one spoilt cell does not decide
    is_day = 3e4 < middle < 6e4 and values.quantile(0.1, interpolation="higher") > 3e4
    return bool(is_day or 1.9e7 < middle < 2.1e7 or middle > 3e8)


def _one(table: Table, candidates: list[int], option: str, interchangeable: bool) -> int:
    if len(candidates) > 1:
        listed = " or ".join(map(table.label, candidates))
        if not interchangeable:
            raise DataError(f"The {option} could be in {listed}. Name the column with the option `{option}`.")
        table.notes.append(f"Of {listed}, took the first (the option `{option}` names another).")
    return candidates[0]


def _by_name(table: Table, options: Options, found: Found, named: Columns) -> Columns:
    tallies = {role: j for role, j in named.items() if role in ("counts", "totals")}
    if "created" in found and not named:
        own = [j for j in found["created"] if j in vocabulary.columns(table.names, "created")]
        return {"dates": _one(table, own or found["created"], "dates", False)}
    if named.keys() == {"dates"}:
        counted = (
            found.keys() & {"counts", "tally", "totals"} and headers.role(table.names[named["dates"]]) != "created"
        )
        if not counted:
            return named
    if not tallies:
        plain = found.get("counts") or [j for j in found.get("tally", ()) if not _counts_rows(table, j, options, found)]
        tallies = {"totals": _one(table, found["totals"], "totals", False)} if "totals" in found else {}
        if plain:
            tallies["counts" if "counts" in found or tallies else "tally"] = _one(table, plain, "counts", False)
        if (
            "gaps" in found
            and "totals" in tallies
            and len(tallies) == 1
            and _counts_rows(table, tallies["totals"], options, {})
        ):
            tallies = {}
    clocks = [*found.get("times", ()), *found.get("clock", ()), *found.get("period", ())]
    if tallies:
        if given := {role: j for role, j in named.items() if role in ("starts", "ends", "widths", "dates")}:
            return tallies | given
        if pair := _from_to(table):
            return tallies | pair
        numbered = [j for j in clocks if re.match("(test )?(interval|period)", words(table.names[j]))]
        if "widths" in found and clocks == numbered:
            return tallies | {"widths": found["widths"][0]}
        if numeric := sorted(
            (j for j in clocks if numbers.is_numeric(table, j)), key=lambda j: (table.names[j].casefold() != "t", j)
        ):
            return tallies | {"ends": _one(table, numeric, "ends", True)}
        if dated := found.get("date") or found.get("created"):
            return tallies | {"dates": _one(table, dated, "dates", True)}
        if spans := found.get("widths") or found.get("gaps"):
            return tallies | {"widths": spans[0]}
        unnamed = [j for j in found.get(None, ()) if j == 0 and numbers.is_numeric(table, j)]
        return tallies | ({"ends": (clocks or unnamed)[0]} if clocks or unnamed else {})
    if named:
        raise DataError("No column of counts was recognised. Name it with the option `counts` or `totals`.")
    chosen: Columns = {role: _one(table, found[role], role, True) for role in ("times", "gaps") if role in found}
    if chosen or "either" in found:
        return chosen or {"either": found["either"][0]}
    if "date" in found:
        for j, name in enumerate(table.names):
            if headers.role(name) in ("counts", "tally", "totals") and table.frame[j].isna().all():
                raise DataError(
                    f"{table.label(j)} is empty. If each row is one failure, name its date with the option `dates`."
                )
        others = [
            j for j in found.get(None, ()) if numbers.is_numeric(table, j) and not headers.is_class(table.names[j])
        ]
        if len(others) == 1 and len(table.names) == 2 and others[0] > found["date"][0]:
            raise DataError(
                f"{table.label(others[0])} may or may not hold counts. If it does, name it with the option `counts` "
                f"or `totals`. Only if each row is one failure, name {table.label(found['date'][0])} with `dates`."
            )
        return {"dates": _one(table, found["date"], "dates", False)}
    if len(clocks) == 1 and not any(numbers.is_numeric(table, j) for j in found.get(None, ())):
        return {"gaps" if words(table.names[clocks[0]]).startswith("interval") else "times": clocks[0]}
    return {}


def _from_to(table: Table) -> Columns:
    """The columns that open and close each interval, if there is such a pair."""
    sides = {headers.side(name): j for j, name in reversed(list(enumerate(table.names)))}
    if not {"from", "to"} <= sides.keys():
        return {}
    pair = sides["from"], sides["to"]
    if all(dates.is_dates(table, j) or numbers.is_numeric(table, j) and _is_calendar(table, j) for j in pair):
        return {"starts": pair[0], "dates": pair[1]}
    return {"starts": pair[0], "ends": pair[1]} if all(numbers.is_numeric(table, j) for j in pair) else {}


def _counts_rows(table: Table, column: int, options: Options, found: Found) -> bool:
    """Whether a column such as "Failures" only numbers the rows of a list of failures."""
    if (
        found.keys() & {"period", "totals", "date"}
        or not numbers.is_numeric(table, column)
        or table.frame[column].isna().any()
    ):
        return False
    return len(table.frame) > 2 and _is_index(
        numbers.read(table.rows(slice(1000)), column, options.decimal, whole=True)
    )


def _is_index(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _by_value(table: Table, options: Options, used: list[int]) -> Columns:
    """For columns whose names say nothing."""
    if any(dates.is_dates(table, j) for j in range(len(table.names)) if j not in used):
        raise DataError(_no_clock(table))
    numeric = [j for j in used if numbers.is_numeric(table, j)]
    if len(numeric) == 1 and not (len(table.frame) > 3 and _is_index(numbers.read(table, numeric[0], options.decimal))):
        return {"either": numeric[0]}
    if 1 < len(numeric) <= 3:
        first, second, *rest = (numbers.read(table, j, options.decimal) for j in numeric)
        whole = not (second % 1).any() and (second >= 0).all()
        sums = bool(rest) and np.allclose(np.cumsum(second), rest[0], rtol=1e-6)
        # A header that names something else rules out counts, and 2,5 may be one number.
        parted = sums or (not table.headed and (table.separator != "," or (first % 1).any()))
        graded = bool(rest) and set(rest[0].tolist()) <= set(range(10))  # CASRE's severities
        if _is_index(first) and whole and not sums and not graded and not table.headed and table.separator != ",":
            raise DataError(
                "The rows are numbered, and column 2 may hold counts per interval or gaps between failures. Say which "
                "with the option `counts` or `gaps` (or `totals` or `times`), as in `counts=2`."
            )
        if _is_index(first) and (not whole or (table.separator == " " and not table.headed and not sums)):
            if sums or not rest or not table.headed:
                return {"gaps": numeric[1], "times": numeric[2]} if sums else {"either": numeric[1]}
        elif not _is_index(first) and not rest and np.allclose(np.cumsum(first), second, rtol=1e-6):
            return {"gaps": numeric[0], "times": numeric[1]}
        elif not _is_index(first) and whole and (np.diff(first) > 0).all() and (sums or not rest) and parted:
            return {"ends": numeric[0], "counts" if sums else "tally": numeric[1]}
    listed = ", ".join(map(table.label, range(min(len(table.names), 12))))
    decimal = (
        " If the commas are decimal marks, set the option `decimal`."
        if table.separator == "," and not table.headed
        else ""
    )
    raise DataError(
        f"It is not clear which column holds the failures, or in what form, among {listed}. {_HOW}.{decimal}"
    )
