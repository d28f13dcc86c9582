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
from .roles import Columns


def tallies(table: Table, columns: Columns, options: Options, order: slice | np.ndarray) -> np.ndarray:
    """The failures in each row, with the rows taken in the `order` of time."""
    rows = np.arange(len(table.frame))[order]
    found = {
        role: numbers.read(table, columns[role], options.decimal, whole=True)
        for role in ("counts", "totals") if role in columns
    }  # fmt: skip
    for values in found.values():
        FailureData.from_counts(values)  # names the row of a count that is negative or fractional
    found = {role: values[order] for role, values in found.items()}
    if "totals" not in found:
        table.notes.append(f"Counts per interval from {table.label(columns['counts'])}.")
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
    positions = [table.find(name) for name in options.named("covariates")]
    found: dict[str | None, np.ndarray] = {
        table.names[j]: numbers.read(table, j, options.decimal)[order] for j in positions
    }
    if (column := columns.get("effort", columns.get("total_effort"))) is not None:
        effort = numbers.read(table, column, options.decimal)[order]
        rows = np.arange(len(table.frame))[order]
        is_running = "total_effort" in columns or headers.is_running(table.names[column])
        found[None] = effort = np.diff(effort, prepend=0.0) if is_running else effort
        if (effort < 0).any():
            raise DataError(f"{table.where(rows[effort.argmin()])}: the effort from {table.label(column)} is negative.")
        table.notes.append(f"Effort from {table.label(column)}.")
        if (idle := (effort == 0) & (counts > 0)).any():
            table.notes.append(idle_failures(table.where(rows[idle.argmax()]), int(counts[idle.argmax()])))
    return found


def closings_in(
    table: Table, columns: Columns, options: Options, counts: np.ndarray, order: slice | np.ndarray
) -> np.ndarray | None:
    """The defects closed in each row, in the `order` of time: as counted, or else from the number that are open."""

    def per_row(role: str) -> np.ndarray:
        given = numbers.read(table, columns[role], options.decimal, whole=True)[order]
        is_rising = "counts" not in columns and (np.diff(given) >= 0).all()  # beside totals, it is a total too
        is_running = role == "backlog" or is_rising or headers.is_running(table.names[columns[role]])
        return np.diff(given, prepend=0) if is_running else given

    roles = [role for role in ("closed", "reopened") if role in columns] if "closed" in columns else ["backlog"]
    if roles[0] not in columns:
        return None
    closed = per_row("closed") if "closed" in columns else counts - per_row("backlog")
    if "reopened" in roles:
        closed = closed - per_row("reopened")
    if {"closed", "backlog"} <= columns.keys():
        _check_backlog(table.view(order), columns["backlog"], np.cumsum(counts - closed))
    if "reopened" in roles:  # a closing that was undone never counts
        closed = np.diff(np.minimum.accumulate(closed.cumsum()[::-1])[::-1], prepend=0)
    FailureData.from_counts(counts, closed=closed)
    labels = " less ".join(table.label(columns[role]) for role in roles)
    table.notes.append(f"The defects closed in each interval follow from {labels}.")
    return closed


def _check_backlog(table: Table, column: int, n_open: np.ndarray) -> None:
    stated = table.frame[column]
    if stated.dtype.kind in "if" and (is_off := np.abs(stated.to_numpy(float) - n_open) > 0).any():
        table.doubt(
            "open-count",
            f"{table.where(int(is_off.argmax()))}: {table.label(column)} is not those found less those closed. If some "
            "were opened again, name their column with the option `reopened`.",
        )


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
    name = table.names[columns.get("effort", columns.get("total_effort", 0))]
    unit = (
        table.units.get(table.names.index(name))
        or headers.unit(re.sub(r"(?i)(per|/) ?\w+", "", name))
        or ("tests" if re.search(r"(?i)tests|cases|runs", name) else None)
    )
    return replace(data, effort_unit=unit)
