"""A table that continues in a second block beside the first, as on a printed page."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..cells import dates, numbers
from ..names import headers
from ..names.words import words
from ..options import COLUMNS, Options
from ..table import Table

_LONGEST = 5000  # rows; nobody wraps a longer table


def stacked(table: Table, options: Options) -> Table:
    """The table with its blocks one below another. If they do not follow on, it is left, with a warning."""
    if len(table.frame) > _LONGEST or not (blocks := _blocks(table)):
        return table
    frames = [table.frame[block].dropna(how="all").set_axis(range(len(block)), axis=1) for block in blocks]
    whole = replace(table, frame=pd.concat(frames).infer_objects(), names=[table.names[j] for j in blocks[0]], notes=[])
    order = _order(whole, [len(frame) for frame in frames], options)
    named = {table.find(name) for name in options.named(*COLUMNS)}
    picks_a_block = not named <= set(blocks[0])
    if (order is None and not table.headed) or all(named.intersection(block) for block in blocks):
        return table
    if order is None or picks_a_block:
        table.doubt(
            "unread-data",
            f"The table has {len(blocks)} blocks of like columns side by side, and only one of them is read. If they "
            "are one series, put them one below another.",
        )
        return table
    notes = [*table.notes, f"The table continues in {len(blocks)} blocks side by side, which were read as one."]
    return replace(whole.rows(order), notes=notes)


def _blocks(table: Table) -> list[list[int]]:
    """The columns of each block: those whose names repeat, or any equal parts whose first columns follow on."""
    filled = [j for j in range(len(table.names)) if table.frame[j].notna().any()]
    names = [words(re.sub(r"\.\d+$", "", table.names[j])) for j in filled]  # pandas numbers a repeated name
    for size in range(1, len(filled) // 2 + 1):
        if len(filled) % size:
            continue
        blocks = [filled[first : first + size] for first in range(0, len(filled), size)]
        if table.headed and names == names[:size] * len(blocks) and not table.names[filled[0]][0].isdigit():
            return blocks
        firsts = [block[0] for block in blocks]
        are_alike = not table.headed or (
            len(table.frame) > 2 and len({headers.role(table.names[j]) for j in firsts}) == 1
        )
        if size > 1 and are_alike and _follow_on(table, firsts):
            return blocks
    return []


def _follow_on(table: Table, columns: list[int]) -> bool:
    """Whether these columns, one below another, rise in equal steps."""
    if len(table.frame) < 2 or not all(numbers.is_numeric(table, j) for j in columns):
        return False
    values = pd.to_numeric(pd.concat([table.frame[j].dropna() for j in columns]), errors="coerce").to_numpy(float)
    return _have_equal_steps(values)


def _have_equal_steps(values: np.ndarray) -> bool:
    """Whether the values rise in equal steps, once they are sorted."""
    steps = np.diff(np.sort(values))
    return bool(steps[0] > 0 and np.allclose(steps, steps[0]))


def _order(whole: Table, sizes: list[int], options: Options) -> np.ndarray | None:
    """The order of the stacked rows by their first column, if the blocks are parts of one series."""
    try:
        if dates.is_dates(whole, 0):
            first = dates.read(whole, 0, options).moments.astype(float)
        elif numbers.is_numeric(whole, 0):
            first = numbers.read(whole, 0, options.decimal)
        else:  # labels, such as "Week 3"
            first = whole.frame[0].astype(str).str.extract(r"(\d+)\D*$")[0].to_numpy(float)
    except DataError:
        return None
    if (np.diff(first) > 0).all():
        return np.arange(len(first))
    each_rises = all((np.diff(part) > 0).all() for part in np.split(first, np.cumsum(sizes[:-1])))
    return np.argsort(first) if each_rises and _have_equal_steps(first) else None
