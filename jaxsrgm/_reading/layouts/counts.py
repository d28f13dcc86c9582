"""Counts per row, from a column of counts, of running totals, or both; and what lies beside them."""

import re
from dataclasses import replace

import numpy as np

from ..._data.container import FailureData, idle_failures
from ..._support.errors import DataError
from ..cells import numbers
from ..names import headers
from ..options import Options
from ..table import Table
from .columns import Columns
from .shape import never_falls


def tallies(table: Table, columns: Columns, options: Options, order: slice | np.ndarray) -> np.ndarray:
    """The failures in each row, with the rows taken in the `order` of time."""
    rows = np.arange(len(table.frame))[order]
    found = {
        role: numbers.read(table, columns[role], options.decimal, whole=True)
        for role in ("counts", "tally", "totals") if role in columns
    }  # fmt: skip
    for values in found.values():
        FailureData.from_counts(values)  # names the row of a count that is negative or fractional
    found = {role: values[order] for role, values in found.items()}
    if "tally" in found:
        counts = found["counts"] = found["tally"]
        if len(counts) > 5 and (np.diff(counts) >= 0).all() and np.mean(np.diff(counts) > 0) > 0.5:
            raise DataError(
                f"{table.label(columns['tally'])} is ambiguous: it never falls, so it may hold running "
                "totals. Say which "
                "with the option `counts` or `totals`."
            )
    if "totals" not in found:
        label = table.label(columns.get("counts", columns.get("tally", 0)))
        table.notes.append(f"Counts per interval from {label}.")
        if never_falls(found["counts"]) or (headers.is_running(label) and (np.diff(found["counts"]) >= 0).all()):
            table.warn(
                f"{label} never falls, so it may be a running total. It is added up as counts, to "
                f"{found['counts'].sum():.0f} failures. The option `totals` would give "
                f"{found['counts'][-1]:.0f}."
            )
        return found["counts"]
    totals = found["totals"]
    counts = np.diff(found["totals"], prepend=0)
    if "counts" in found and (off := found["counts"] != counts).any():
        at = int(off.argmax())
        raise DataError(
            f"{table.where(rows[at])}: the count ({found['counts'][at]:.0f}) and the running total "
            f"({totals[at]:.0f}, after "
            f"{totals[at] - counts[at]:.0f}) disagree. Correct the file, or choose a column with the option "
            "`counts` or `totals`."
        )
    if (counts < 0).any():
        at = int((counts < 0).argmax())
        raise DataError(
            f"{table.where(rows[at])}: the running total falls, from {totals[at - 1]:.0f} to {totals[at]:.0f}. If "
            f"{table.label(columns['totals'])} holds counts per interval, name it with the option `counts`."
        )
    table.notes.append(f"Counts per interval from the running totals in {table.label(columns['totals'])}.")
    return counts


def beside(
    table: Table, columns: Columns, options: Options, counts: np.ndarray, order: slice | np.ndarray
) -> dict[str | None, np.ndarray]:
    """The covariates of each row by name, and its effort under None, in the `order` of time."""
    positions = [table.find(name) for name in options.beside]
    found: dict[str | None, np.ndarray] = {
        table.names[j]: numbers.read(table, j, options.decimal)[order] for j in positions
    }
    if (column := columns.get("effort", columns.get("running effort"))) is not None:
        effort = numbers.read(table, column, options.decimal)[order]
        rows = np.arange(len(table.frame))[order]
        found[None] = effort = np.diff(effort, prepend=0.0) if "running effort" in columns else effort
        if (effort < 0).any():
            raise DataError(f"{table.where(rows[effort.argmin()])}: the effort from {table.label(column)} is negative.")
        table.notes.append(f"Effort from {table.label(column)}.")
        if (idle := (effort == 0) & (counts > 0)).any():
            table.notes.append(idle_failures(table.where(rows[idle.argmax()]), int(counts[idle.argmax()])))
    return found


def fixes(
    table: Table, columns: Columns, options: Options, counts: np.ndarray, order: slice | np.ndarray
) -> np.ndarray | None:
    """The defects closed in each row, in the `order` of time: as counted, or else from the number that are open."""
    if not (roles := [role for role in ("fixes", "level") if role in columns]):
        return None
    label = table.label(columns[roles[0]])
    try:
        given = numbers.read(table, columns[roles[0]], options.decimal, whole=True)[order]
        if roles[0] == "level":
            closed = counts - np.diff(given, prepend=0)
        else:
            rising = (
                "totals" in columns and columns.keys().isdisjoint({"counts", "tally"}) and (np.diff(given) >= 0).all()
            )
            closed = np.diff(given, prepend=0) if rising or headers.is_running(label) else given
        FailureData.from_counts(counts, closed=closed)
    except DataError as error:
        if options.closed is not None:
            raise
        table.notes.append(f"{label} is not used for the defects that were closed. {error}")
        return None
    table.notes.append(f"The defects closed in each interval follow from {label}.")
    if len(roles) == 2 and table.frame[columns["level"]].dtype.kind in "if":
        stated = table.frame[columns["level"]].to_numpy(float)[order]
        if (off := np.abs(stated - np.cumsum(counts - closed)) > 0).any():
            row = np.arange(len(stated))[order][off.argmax()]
            table.warn(f"{table.where(row)}: {table.label(columns['level'])} is not those found less those closed.")
    return closed


def as_counts(
    table: Table,
    columns: Columns,
    counts: np.ndarray,
    ends: np.ndarray | None,
    places: np.ndarray,
    extras: dict[str | None, np.ndarray],
    closed: np.ndarray | None = None,
    windows: np.ndarray | None = None,
) -> FailureData:
    """The data, given each row's interval as `places`. An interval with no row has no failures and no effort."""
    size = len(counts) if ends is None else len(ends)
    if extras.keys() - {None} and not np.array_equal(places, np.arange(size)):
        raise DataError(f"The covariate {next(iter(extras))!r} needs exactly one row for each interval.")
    sums = {name: np.bincount(places, values, size) for name, values in extras.items()}
    effort = sums.pop(None, None)
    data = FailureData.from_counts(
        np.bincount(places, counts, size),
        ends,
        effort=effort,
        covariates=sums,
        closed=None if closed is None else np.bincount(places, closed, size),
        windows=windows,
    )
    if effort is None:
        return data
    name = table.names[columns.get("effort", columns.get("running effort", 0))]
    unit = (
        table.units.get(table.names.index(name))
        or headers.unit(re.sub(r"(?i)(per|/) ?\w+", "", name))
        or ("tests" if re.search(r"(?i)tests|cases|runs", name) else None)
    )
    return replace(data, effort_unit=unit)
