"""Numbers that are written with their unit in each cell, such as "1.5 hours" or "9 bugs"."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._data.container import SECONDS
from ..._support.errors import DataError
from ..names import headers
from ..options import Options
from ..table import Table
from . import dates, numbers

_WRITTEN = re.compile(r"^\s*([-+]?[.,]?\d[\d.,]*) ?([^\W\d_]{1,12})\.?\s*$")
_LOOKED_AT = 20  # cells


def as_numbers(table: Table, options: Options, kept_as_text: set[int]) -> Table:
    """The table with each such column as numbers. Lengths of time are all brought to one unit."""
    for j in range(len(table.names)):
        if j not in kept_as_text and _has_units(table, j):
            table = _without_units(table, j, options)
    return table


def _has_units(table: Table, column: int) -> bool:
    """Whether most cells end in a unit of time, or all in one other word."""
    if table.frame[column].dtype.kind != "O" or headers.is_class(table.names[column]):
        return False
    cells = table.frame[column].iloc[:_LOOKED_AT].dropna().tolist()
    units = [match[2].casefold() for cell in cells if isinstance(cell, str) and (match := _WRITTEN.match(cell[:60]))]
    if 2 * len(units) <= len(cells) or dates.is_dates(table, column):
        return False
    return all(unit in headers.UNITS for unit in units) or len({unit[:3] for unit in units}) == 1


def _without_units(table: Table, column: int, options: Options) -> Table:
    """A column that cannot be read whole is left as it is, and is refused with its row if it is then used."""
    cells = table.frame[column]
    filled = cells.notna().to_numpy()
    codes, texts = pd.factorize(cells[filled].astype(str))
    parts = [match.groups() if (match := _WRITTEN.match(text)) else (text, "") for text in texts]
    bare = pd.DataFrame({column: np.array([number for number, _ in parts], object)[codes]}, cells.index[filled])
    try:
        values = numbers.read(replace(table, frame=bare, notes=[]), column, options.decimal)
    except DataError:
        return table
    written = [headers.UNITS.get(unit.casefold()) for _, unit in parts if unit]
    units = dict(table.units)
    if any(written):
        wanted = headers.UNITS.get(str(options.unit).casefold())
        unit = str(wanted if wanted in SECONDS and written[0] in SECONDS else written[0])
        own = [headers.UNITS.get(word.casefold()) if word else written[0] for _, word in parts]
        if set(own) != {unit}:
            if not {unit, *own} <= SECONDS.keys():
                return table
            values = values * np.array([SECONDS[str(name)] / SECONDS[unit] for name in own])[codes]
            table.notes.append(f"The lengths of time in {table.label(column)} were all brought to {unit}.")
        units[column] = unit
    frame = table.frame.copy(deep=False)
    whole = np.full(len(cells), np.nan)
    whole[filled] = values
    frame[column] = whole
    return replace(table, frame=frame, units=units)
