"""Counts per row, from a column of counts, of running totals, or both."""

import numpy as np

from .._data import FailureData
from .._errors import DataError
from . import numbers
from .columns import Columns
from .options import Options
from .table import Table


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
        table.notes.append(f"Counts per interval from {table.label(columns.get('counts', columns.get('tally', 0)))}.")
        return found["counts"]
    totals, counts = found["totals"], np.diff(found["totals"], prepend=0)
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
