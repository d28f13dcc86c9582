"""Tables with a column of counts for each severity or release. The columns are added up, or read one by one."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..._support.errors import DataError
from ..cells import numbers
from ..layouts.roles import listed_counts, naming
from ..names import headers, vocabulary
from ..options import BESIDE_COUNTS, Options
from ..table import Table
from .columns import role_of
from .shape import never_falls, whole_numbers


def series(table: Table, options: Options) -> list[int]:
    """The columns of counts beside one of periods, if nothing tells one of them from the others."""
    if not table.headed or len(table.names) < 3 or vocabulary.columns(table.names, "created", "title")[1:]:
        return []
    first = table.rows(slice(1000))
    roles = [role_of(first, j) for j in range(len(table.names))]
    if not {"period", "clock", "date"} & set(roles) or {"created", "times", "gaps", "either"} & set(roles):
        return []
    beside = options.named("covariates", "where", "event", *BESIDE_COUNTS)
    found = [
        j
        for j, (name, role) in enumerate(zip(table.names, roles, strict=True))
        if role in (None, "tally", "counts", "totals")
        and j not in map(table.find, beside)
        and not (headers.is_effort(name) or headers.side(name) or re.fullmatch(r"total|sum|all", name, re.I))
        and not headers.is_class(name)
        and numbers.is_numeric(first, j)
        and whole_numbers(first, j) is not None
    ]
    alike = len({roles[j] for j in found}) == 1 and (roles[0] in ("period", "clock", "date") or "period" in roles)
    return found if len(found) > 1 and alike else []


def with_total(table: Table, options: Options) -> Options:
    """The options, with a column of totals named if it is the sum of several columns of counts."""
    totals = [j for j, name in enumerate(table.names) if re.fullmatch(r"total|sum|all", name, re.I)]
    if totals and not options.columns and options.layout in (None, "periods") and (columns := series(table, options)):
        cells = table.frame[[*columns, totals[0]]]
        if all(kind.kind in "if" for kind in cells.dtypes) and (cells[columns].sum(axis=1) == cells[totals[0]]).all():
            table.notes.append(f"{table.label(totals[0])} is the sum of the other columns.")
            is_rising = (cells[columns].diff().iloc[1:] >= 0).all(axis=None) and len(cells) > 5
            return naming(options, "totals" if is_rising else "counts", table.names[totals[0]])
    return options


def advice(table: Table, options: Options) -> str | None:
    """What to do with a table that has several columns of counts."""
    if options.columns or options.layout not in (None, "periods") or not (columns := series(table, options)):
        return None
    names = ", ".join(f'"{table.names[j]}"' for j in columns)
    values = [np.asarray(whole_numbers(table, j)) for j in columns]
    if rising := [j for j, own in zip(columns, values, strict=True) if never_falls(own)]:
        how = (
            f"Name that of the failures with the option `totals` if it is a running total, as {table.label(rising[0])} "
            "seems to be, or else with `counts`. If each holds failures of one kind, either takes a list to add up."
        )
    elif _may_be_found_and_fixed(values):
        how = (
            "Name that of the failures with the option `counts`, and any that counts fixes with `closed`. Only if each "
            "holds failures of one kind, give `counts` a list to add up."
        )
    else:
        how = (
            "Name one with the option `counts`. If each holds failures of one kind, such as a severity, give a list of "
            f"them to add up, as in `counts=[{names}]`."
        )
    return (
        f"Several columns hold counts: {names}. {how} In Python, read_many gives each as a data set of its own. If "
        "they are releases, use `read_releases`."
    )


def _may_be_found_and_fixed(values: list[np.ndarray]) -> bool:
    """Whether the second column's running total never passes the first's."""
    first, second, *_ = values
    return len(first) == len(second) and bool((second.cumsum() <= first.cumsum()).all())


def each(table: Table, options: Options) -> dict[str, tuple[Table, Options]]:
    """By its name, each column of counts as a table of its own, without the blanks at its foot."""
    role, columns = listed_counts(table, options) or (None, [] if options.columns else series(table, options))
    parts = {}
    for j in columns:
        filled = np.flatnonzero(table.frame[j].notna().to_numpy())
        part = table.rows(slice(filled[0], filled[-1] + 1) if len(filled) else slice(None))
        if role is None and not headers.is_running(table.names[j]):
            _refuse_rising(part, j, options)
        running = role == "totals" or (role is None and headers.is_running(table.names[j]))
        own = replace(options, counts=None, totals=None)
        name = table.names[j] if table.names.count(table.names[j]) == 1 else f"{table.names[j]} (column {j + 1})"
        part = replace(part, names=[name if i == j else other for i, other in enumerate(table.names)])
        parts[name] = part, naming(own, "totals" if running else "counts", [name])
    return parts


def _refuse_rising(table: Table, column: int, options: Options) -> None:
    if table.frame[column].notna().all():
        steps = np.diff(numbers.read(table, column, options.decimal, whole=True))
        if len(steps) > 4 and (steps >= 0).all() and np.mean(steps > 0) > 0.5:
            raise DataError(
                f"{table.label(column)} is ambiguous: it never falls, so it may hold running totals. Say which, by "
                "listing the columns in the option `counts` or `totals`."
            )
