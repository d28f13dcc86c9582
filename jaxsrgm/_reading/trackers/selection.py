"""The rows that the options `where`, `by` and `event` choose."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..names.values import BLANK, Values, is_any
from ..names.vocabulary import known
from ..names.words import field
from ..options import Options
from ..table import Table

Rows = np.ndarray | slice
_TOTALS = ("total", "totals", "sum", "all", "subtotal", "summe", "gesamt")


def values_of(table: Table, column: str | int) -> Values:
    """A column as its groups see it: a cell of labels, components or versions may hold several values."""
    positions = table.find_all(column)
    return Values(table.frame, positions, field(table.names[positions[0]]) in known("labels", "several", "version"))


def listed(given: Any) -> list[Any]:
    """One value of `where`, or several, as a list."""
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)


def matching(table: Table, column: str, given: Any, is_required: bool = True) -> np.ndarray:
    """The rows in which the column holds any of the given values, in any letter case."""
    values = Values(table.frame, table.find_all(column))
    rows = np.zeros(len(table.frame), bool)
    parted = Values(table.frame, table.find_all(column), True)
    unmatched: list[str] = []
    for wanted in listed(given):
        text = "" if wanted is None else str(wanted).strip().casefold()

        def equal(value: Any, wanted: Any = wanted, text: str = text) -> bool:
            if any(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in (value, wanted)):
                return bool(pd.to_numeric(str(value), errors="coerce") == pd.to_numeric(text, errors="coerce"))
            return str(value).casefold() == text

        found = ~values.any(lambda _: True) if text in ("", BLANK) else values.any(equal) | parted.any(equal)
        rows = rows | found
        if not found.any():
            unmatched.append(repr(wanted))
    message = f"No row has {' or '.join(unmatched) or 'a value'} in {table.label(table.find(column))}"
    if is_required and not rows.any():
        raise DataError(f"{message}. Its values are: {values_of(table, column).listed()}.")
    if unmatched:
        table.doubt(
            "unmatched-value", f"{message}. Check the spelling. Its values are: {values_of(table, column).listed()}."
        )
    return rows


def events(table: Table, options: Options) -> np.ndarray:
    """The rows that `event` marks as failures."""
    failures = np.ones(len(table.frame), bool)
    for column, given in options.event.items() if isinstance(options.event, Mapping) else ():
        failures &= matching(table, column, given, is_required=False)
    return failures


def parted(table: Table, rows: np.ndarray, by: str | None) -> dict[Hashable, Rows]:
    """The marked rows of each value of `by`; without it, all of them under None."""
    if by is None:
        return {None: slice(None) if rows.all() else np.flatnonzero(rows)}
    return dict(values_of(table, by).groups(np.flatnonzero(rows)))


def chosen(table: Table, options: Options) -> np.ndarray:
    """The rows that `where` keeps."""
    kept = np.ones(len(table.frame), bool)
    for column, given in (options.where or {}).items():
        if not (rows := kept & matching(table, column, given)).any():
            raise DataError(
                f"No row meets all of `where`. Those that meet the rest have, in {column}: "
                f"{values_of(table, column).listed(kept)}."
            )
        table.notes.append(
            f"Kept the {rows.sum()} of {kept.sum()} rows whose {column} is {' or '.join(map(str, listed(given)))}."
        )
        kept = rows
    return kept


def named_columns(table: Table, options: Options, by: str | None) -> dict[int, list[Any]]:
    """The columns that `where` or `by` names, each with the values that are asked for."""
    asked = {**({by: ()} if by else {}), **(options.where or {})}
    return {j: listed(given) for column, given in asked.items() for j in table.find_all(column)}


def check_rows_to_add(table: Table, clock: int, named: dict[int, list[Any]]) -> None:
    """Say that counts with several rows for a date are added up, or refuse them if some rows count no failures."""
    if len(table.frame) == table.frame[clock].nunique():
        return
    is_other = is_any("work", "plainly_work", "passed", "resolved", "closed", "settled", "duplicate", "invalid")
    over = []
    for j in range(len(table.names)):
        values = Values(table.frame, [j]) if j not in (clock, *named) and table.frame[j].dtype.kind == "O" else None
        if values is None or not 1 < len(values.groups(np.arange(values.size))) <= len(table.frame) / 2:
            continue
        over.append(f"{table.label(j)}: {values.listed(most=8)}")
        if values.any(lambda v: is_other(v) or field(str(v)) in _TOTALS).any():
            raise DataError(
                f"A date has several rows, and not all of them count failures found. They differ in {over[-1]}. Choose "
                "those that do with the option `where`."
            )
    differing = f" They differ in {'; '.join(over[:3])}. The option `where` chooses among them." if over else ""
    table.notes.append(f"The rows of one date were added up.{differing}")
