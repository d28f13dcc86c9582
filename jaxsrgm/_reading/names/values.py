"""The values in a table's cells as a tracker means them: a field may have several columns, and several in a cell."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .vocabulary import known
from .words import words

BLANK = "(blank)"


@functools.cache
def _unspaced(*topics: str) -> frozenset[str]:
    """So that "Re-open" is "Reopen"."""
    return frozenset(word.replace(" ", "") for word in known(*topics))


def is_any(*topics: str) -> Callable[[object], bool]:
    """A test for a value of these topics, or for a label that ends in one, as "status: duplicate" does."""

    def test(value: object) -> bool:
        text = re.sub(r"[()\[\]]", " ", str(value))
        last = re.split(r"[:/]| - ", text)[-1].strip()
        last = re.sub(r"^(\w|status|resolution|closed|type|kind)[-_ ]", "", last, flags=re.I)
        return not _unspaced(*topics).isdisjoint(words(name).replace(" ", "") for name in (text, last))

    return test


def _pieces(cell: Any, parted: bool) -> tuple[Any, ...]:
    if isinstance(cell, str):
        listed = re.fullmatch(r"\[(.*)\]", cell.strip(), re.S) if parted else None  # as pandas writes a list
        if listed and (named := re.findall(r"""['"]name['"]: ?['"]([^'"]*)""", cell)):
            return tuple(named)
        pieces = re.split(r"[,;|\n]", listed[1] if listed else cell) if parted else [cell]
        quotes = "'\"" if listed else ""
        return tuple(filter(None, (piece.strip().strip(quotes) for piece in pieces)))
    return cell if isinstance(cell, tuple) else (cell,)


def as_cell(value: Any) -> Any:
    """A list, or a record with a name, as a cell: the tuple of the names."""
    if isinstance(value, dict):
        return next(
            (as_cell(value[key]) for key in ("name", "title", "value", "node", "nodes", "edges") if key in value), None
        )
    if isinstance(value, list | tuple | set | np.ndarray):
        return tuple(item for item in map(as_cell, value) if item is not None) or None
    return value


class Values:
    """The values of one field, which may have several columns and several values in a cell."""

    def __init__(self, frame: pd.DataFrame, positions: Iterable[int], parted: bool = False) -> None:
        self.size, self.parts = len(frame), []
        for j in positions:
            try:
                codes, cells = pd.factorize(frame[j])
            except TypeError:  # lists, in a DataFrame
                codes, cells = pd.factorize(frame[j].map(as_cell))
            self.parts.append((codes, [_pieces(cell, parted) for cell in cells.tolist()]))

    def any(self, test: Callable[[Any], Any]) -> np.ndarray:
        """The rows in which some value passes the test."""
        rows = np.zeros(self.size, bool)
        test = functools.cache(test)
        for codes, cells in self.parts:
            rows |= np.array([*(any(map(test, pieces)) for pieces in cells), False])[codes]
        return rows

    def groups(self, rows: np.ndarray) -> dict[Any, np.ndarray]:
        """Which of these rows hold each value, in the order of their first appearance."""
        found: dict[Any, list[np.ndarray]] = {BLANK: [rows[~self.any(lambda _: True)[rows]]]}
        for codes, cells in self.parts:
            order = rows[codes[rows].argsort(kind="stable")]
            runs = np.split(order, np.bincount(codes[rows] + 1, minlength=len(cells) + 1).cumsum()[:-1])
            for pieces, run in zip(cells, runs[1:], strict=True):
                for piece in pieces:
                    found.setdefault(piece, []).append(run)
        joined = {value: np.unique(np.concatenate(runs)) for value, runs in found.items()}
        return dict(sorted(((value, run) for value, run in joined.items() if len(run)), key=lambda item: item[1][0]))

    def listed(self, rows: np.ndarray | None = None, most: int = 30) -> str:
        """The commonest values with their counts, for a message."""
        groups = sorted(
            self.groups(np.arange(self.size) if rows is None else np.flatnonzero(rows)).items(),
            key=lambda item: -len(item[1]),
        )
        shown = [f"{str(value)[:40]} ({len(run)})" for value, run in groups[:most]]
        if len(groups) > most:
            shown.append(f"and {len(groups) - most} more")
        return ", ".join(shown)
