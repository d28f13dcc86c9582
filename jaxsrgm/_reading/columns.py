"""Choosing the columns to read, from the options, the headers and the values."""

from __future__ import annotations

import numpy as np

from .._errors import DataError
from . import dates, headers, numbers
from .options import Options
from .table import Table

Columns = dict[str, int]
_HOW = "Name it with one of the options `times`, `gaps`, `counts`, `totals` or `dates`"


def choose(table: Table, options: Options, by: int | None) -> Columns:
    """The column of each role in the layout. "either" holds times or gaps, and "tally" counts or running totals."""
    used = [j for j in range(len(table.names)) if j != by and table.frame[j].iloc[:1000].notna().any()]
    named = {role: table.find(name) for role, name in options.columns.items()}
    found: dict[str | None, list[int]] = {}
    for j in sorted(set(used) - set(named.values()), key=lambda j: ("(" in table.names[j], j)):
        found.setdefault(_role(table, j), []).append(j)
    srat = {table.names[j].casefold(): j for j in used}
    if {"time", "fault"} <= set(srat) and not named and not dates.is_dates(table, srat["time"]):
        mark = srat.get("indicator", srat.get("type"))
        return {"srat": srat["time"], "counts": srat["fault"]} | ({} if mark is None else {"indicator": mark})
    if named.keys() & {"times", "gaps"}:
        if len(named) > 1 + ({"times", "gaps"} <= named.keys()) and not (
            "times" in named and named.keys() & {"counts", "totals"}
        ):
            raise ValueError(f"The options {' and '.join(named)} do not go together.")
        if named.keys() & {"counts", "totals"}:
            return {("ends" if role == "times" else role): j for role, j in named.items()}
        return {"dates": named["times"]} if "times" in named and dates.is_dates(table, named["times"]) else named
    return _by_name(table, options, found, named) or _by_value(
        table, options, [j for j in used if j not in (*found.get("index", ()), *found.get("unrelated", ()))]
    )


def _role(table: Table, column: int) -> str | None:
    """The role that the header suggests, corrected by the cells."""
    name, role = table.names[column], headers.role(table.names[column])
    if headers.is_unrelated(name):
        return "unrelated"
    if numbers.is_numeric(table, column):
        if table.headed and name == "1" and not column and table.frame[0].dtype.kind in "if":  # as pandas writes it
            return "index" if _is_index(table.frame[0].to_numpy()[:1000]) else None
        if role in ("created", "date") and not _vast(table, column):  # "Created" also heads a count of new issues
            return "clock" if role == "date" or "time" in headers.words(name) else "tally"
        return role
    if dates.is_dates(table, column):
        return "created" if role == "created" else "date"
    return "unrelated" if role in ("tally", "clock", "index") and len(table.names) > 1 else role


def _vast(table: Table, column: int) -> bool:
    """Whether a column's numbers are large enough to be spreadsheet days or Unix times."""
    least = numbers.read(
        table.rows(np.flatnonzero(table.frame[column].notna())[:200]), column, table.decimal or "."
    ).min()
    return bool(3e4 < least < 6e4 or 1.9e7 < least < 2.1e7 or least > 3e8)


def _one(table: Table, candidates: list[int], option: str, interchangeable: bool) -> int:
    if len(candidates) > 1:
        listed = " or ".join(map(table.label, candidates))
        if not interchangeable:
            raise DataError(f"The {option} could be in {listed}. Name the column with the option `{option}`.")
        table.notes.append(f"Of {listed}, took the first (the option `{option}` names another).")
    return candidates[0]


def _by_name(table: Table, options: Options, found: dict[str | None, list[int]], named: Columns) -> Columns:
    tallies = {role: j for role, j in named.items() if role in ("counts", "totals")}
    if "created" in found and not named:
        return {"dates": _one(table, found["created"], "dates", False)}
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
        if given := {role: j for role, j in named.items() if role in ("ends", "widths", "dates")}:
            return tallies | given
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
        others = [j for j in found.get(None, ()) if numbers.is_numeric(table, j)]
        if len(others) == 1 and len(table.names) == 2 and others[0] > found["date"][0]:
            raise DataError(
                f"{table.label(others[0])} may or may not hold counts. Say which with the option `counts` or `dates`."
            )
        return {"dates": _one(table, found["date"], "dates", False)}
    if len(clocks) == 1 and not any(numbers.is_numeric(table, j) for j in found.get(None, ())):
        return {"gaps" if headers.words(table.names[clocks[0]]).startswith("interval") else "times": clocks[0]}
    return {}


def _counts_rows(table: Table, column: int, options: Options, found: dict[str | None, list[int]]) -> bool:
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
    numeric = [j for j in used if numbers.is_numeric(table, j)]
    if len(numeric) == 1 and not (len(table.frame) > 3 and _is_index(numbers.read(table, numeric[0], options.decimal))):
        return {"either": numeric[0]}
    if 1 < len(numeric) <= 3:
        first, second, *rest = (numbers.read(table, j, options.decimal) for j in numeric)
        whole = not (second % 1).any() and (second >= 0).all()
        sums = bool(rest) and np.allclose(np.cumsum(second), rest[0], rtol=1e-6)
        # A header that names something else rules out counts, and 2,5 may be one number.
        parted = sums or (not table.headed and (table.separator != "," or (first % 1).any()))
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
