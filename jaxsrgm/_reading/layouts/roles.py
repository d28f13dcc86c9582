"""The positions of the columns that a reading names."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._support.errors import DataError
from ..cells import numbers
from ..options import BESIDE_COUNTS, COLUMNS, Options
from ..table import Table

Columns = dict[str, int]  # by the name of the option


def columns_of(table: Table, reading: Options) -> Columns:
    """The column of each role. Those beside the counts have a role only if a row is a period."""
    roles = COLUMNS + BESIDE_COUNTS if reading.layout == "periods" else COLUMNS
    return {role: table.find(names[0]) for role in roles if (names := reading.named(role))}


def listed_counts(table: Table, options: Options) -> tuple[str, list[int]] | None:
    """The option that names a list of columns to add up, and those columns. On the command line, commas part them."""
    for role in ("counts", "totals"):
        names = getattr(options, role)
        if isinstance(names, str) and "," in names and names not in table.names:
            names = names.split(",")
        if isinstance(names, list | tuple):
            if not names or len({*map(table.find, names)}) < len(names):
                raise DataError(f"The option `{role}` must name at least one column, and each only once.")
            return role, [table.find(name) for name in names]
    return None


def with_sum(table: Table, options: Options) -> tuple[Table, Options]:
    """The table and the options, with one column of counts in place of a list of them."""
    if (listed := listed_counts(table, options)) is None:
        return table, options
    role, columns = listed
    parts = [numbers.read(table, j, options.decimal, whole=True) for j in columns]
    for j, part in zip(columns, parts, strict=True):
        if (part < 0).any():
            raise DataError(f"{table.where(int(part.argmin()))}: the count in {table.label(j)} is negative.")
    table = table.with_column(" + ".join(table.names[j] for j in columns), np.sum(parts, axis=0))
    return table, naming(options, role, table.names[-1])


def naming(options: Options, role: str, name: str | list[str]) -> Options:
    """The options with this column as that of the counts, or of the totals."""
    return replace(options, counts=name) if role == "counts" else replace(options, totals=name)
