"""Numbers that are written with their unit in each cell, such as "1.5 hours", "1h 10m" or "9 bugs"."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._data.container import SECONDS
from ..names import headers
from ..options import Options
from ..table import Table
from . import dates

_PART = re.compile(r"([-+]?[.,]?\d[\d.,]*)\s?([^\W\d_]{1,12})\.?")
_WRITTEN = re.compile(rf"\s*(?:{_PART.pattern}\s*){{1,4}}")
_LOOKED_AT = 20  # cells


def as_numbers(table: Table, options: Options, kept_as_text: set[int]) -> Table:
    """The table with each such column as numbers. Lengths of time are all brought to one unit."""
    for j in range(len(table.names)):
        if j not in kept_as_text and _has_units(table, j):
            table = _without_units(table, j, options)
    return table


def _parts(cell: object) -> list[tuple[str, str]]:
    """Each number of a cell with its unit; none if the cell is written otherwise."""
    if not isinstance(cell, str) or len(cell) > 60 or not _WRITTEN.fullmatch(cell):
        return []
    return [(number, headers.CELL_UNITS.get(word.casefold(), word.casefold())) for number, word in _PART.findall(cell)]


def _has_units(table: Table, column: int) -> bool:
    """Whether most cells end in a unit of time, or all in one other word."""
    if table.frame[column].dtype.kind != "O":
        return False
    cells = table.frame[column].iloc[:_LOOKED_AT].dropna().tolist()
    written = list(filter(None, map(_parts, cells)))
    if 2 * len(written) <= len(cells) or dates.is_dates(table, column) or headers.is_class(table.names[column]):
        return False
    units = {unit for parts in written for _, unit in parts}
    return units <= SECONDS.keys() or len({unit[:3] for unit in units}) == 1


def _without_units(table: Table, column: int, options: Options) -> Table:
    """A cell that is written otherwise stays as it is, and is refused with its row if the column is then used."""
    codes, cells = pd.factorize(table.frame[column])
    parts = [_parts(cell) for cell in cells]
    units = list(dict.fromkeys(unit for own in parts for _, unit in own))
    wanted = headers.UNITS.get(str(options.unit).casefold())
    unit = wanted if wanted in SECONDS and units[0] in SECONDS else units[0]
    if unit in SECONDS and units != [unit]:
        values = [_length(own, unit) if own else cell for cell, own in zip(cells, parts, strict=True)]
        table.notes.append(f"The lengths of time in {table.label(column)} were all brought to {unit}.")
        if any(not own for own in parts):
            table.notes.append(f"A number with no unit in {table.label(column)} counts as so many {unit}.")
    else:
        values = [
            own[0][0] if len(own) == 1 and own[0][1][:3] == unit[:3] else cell
            for cell, own in zip(cells, parts, strict=True)
        ]
    frame = table.frame.copy(deep=False)
    frame[column] = pd.Series(np.array([*values, np.nan], object)[codes], frame.index).infer_objects()
    return replace(table, frame=frame, units=table.units | ({column: unit} if unit in headers.UNITS.values() else {}))


def _length(parts: list[tuple[str, str]], unit: str) -> float | str:
    """The length of time in that unit; or the parts as text, if one has another unit or may hold a thousands mark."""
    if any(
        own not in SECONDS or not re.fullmatch(r"\d*([.,](\d{1,2}|\d{4,}))?|0?[.,]\d+|\d+\.\d+", number)
        for number, own in parts
    ):
        return " ".join(map(" ".join, parts))
    return sum(float(number.replace(",", ".")) * SECONDS[own] / SECONDS[unit] for number, own in parts)
