"""How often the reader doubts a sound export, and how often it misses one that was damaged.

Each real tracker of backlogs.csv is exported as it stood on ten days.
"""

import io
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from common import row
from corpus import data_file

import jaxsrgm as srgm

ORIGIN = pd.Timestamp("2012-01-02 09:00")
YEAR = pd.Timedelta(days=365)


def exports():
    for project, defects in pd.read_csv(data_file("backlogs.csv")).groupby("project"):
        defects = defects.sort_values("opened")
        for day in defects.opened.quantile(np.linspace(0.1, 1, 10)):
            then = defects[defects.opened <= day]
            days = {"Created": then.opened, "Resolved": then.closed.where(then.closed <= day)}
            table = pd.DataFrame({name: ORIGIN + pd.to_timedelta(cells, unit="D") for name, cells in days.items()})
            yield project, table.apply(lambda cells: cells.dt.round("min")).reset_index(drop=True)


def mistyped(table, column, row, shift):
    table = table.copy()
    table.loc[row, column] += shift
    return table


DAMAGES = {
    "none": lambda table: table,
    "the last report is a year late": lambda table: mistyped(table, "Created", len(table) - 1, YEAR),
    "the last closing is a year late": lambda table: mistyped(
        table, "Resolved", table.Resolved.fillna(ORIGIN).idxmax(), YEAR
    ),
    "only open reports": lambda table: table[table.Resolved.isna()],
    "only closed reports": lambda table: table.dropna(),
    "a fifth is lost before the newest fifth": lambda table: table.drop(
        table.index[len(table) * 3 // 5 : len(table) * 4 // 5]
    ),
}


def codes(table):
    with warnings.catch_warnings(action="ignore"):
        return {doubt.code for doubt in srgm.read(io.StringIO(table.to_csv(index=False))).doubts}


if __name__ == "__main__":
    tables = list(exports())
    row("damage", "exports", "with a doubt", "codes")
    row(*["---"] * 4)
    for name, damage in DAMAGES.items():
        found = [codes(damaged) for _, table in tables if len(damaged := damage(table))]
        row(
            name,
            len(found),
            f"{np.mean([bool(own) for own in found]):.1%}",
            dict(Counter(c for own in found for c in own)),
        )
