"""Numbers from cells, with either decimal mark and any thousands mark."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._support.errors import DataError

if TYPE_CHECKING:
    from ..table import Table

_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}(\{other}\d{{3}})+|\d{{1,2}}(\{other}\d\d)+\{other}\d{{3}}|\d+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_NO_NUMBER = re.compile(r"[a-df-zA-DF-Z:/]")  # which rules out most text at once
_GAPS = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")


def _tidy(cell: str) -> str:
    return _GAPS.sub("", unicodedata.normalize("NFKC", cell).strip().lstrip("'").replace("−", "-"))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if the cells that are numbers under only one mark agree on it."""
    found = {
        marks[0]
        for cell in cells
        if len(marks := [m for m, form in _SPELLINGS.items() if form.fullmatch(_tidy(cell))]) == 1
    }
    return found.pop() if len(found) == 1 else None


def _under(cells: list[Any], mark: str) -> np.ndarray:
    form, other = _SPELLINGS[mark], "," if mark == "." else "."

    def value(cell: Any) -> float:
        if isinstance(cell, str):
            return float(cell.replace(other, "").replace(mark, ".")) if form.fullmatch(cell) else np.nan
        return float(cell) if isinstance(cell, int | float | np.number) else np.nan

    return np.array([value(cell) for cell in cells])


def is_numeric(table: Table, column: int) -> bool:
    """Whether most of a column's first cells are numbers."""
    cells = table.frame[column].iloc[:200].dropna()
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "fium" and len(cells) > 0
    likely = [cell for cell in cells.tolist() if not (isinstance(cell, str) and _NO_NUMBER.search(cell))]
    tidy = [_tidy(cell) if isinstance(cell, str) else cell for cell in likely]
    return 2 * int(np.sum(~np.isnan(_under(tidy, ".")) | ~np.isnan(_under(tidy, ",")))) > len(cells)


def read(table: Table, column: int, decimal: str | None, *, whole: bool = False, rising: bool = False) -> np.ndarray:
    """A column as floats. That it must be `whole` or `rising` can settle what a number such as 1,234 means."""
    return with_mark(table, column, decimal, whole, rising)[0]


def with_mark(
    table: Table, column: int, decimal: str | None, whole: bool, rising: bool
) -> tuple[np.ndarray, str | None]:
    """The same, and the decimal mark if it mattered."""
    cells = table.frame[column]
    if (missing := cells.isna().to_numpy()).any():
        raise DataError(
            f"{table.where(int(missing.argmax()))}: {table.label(column)} is empty (NaN). Fill it in, or "
            "delete the row."
        )
    if cells.dtype.kind in "fiub":
        return cells.to_numpy(float), None
    codes, uniques = pd.factorize(cells)
    tidy = [_tidy(cell) if isinstance(cell, str) else cell for cell in uniques.tolist()]
    readings = {mark: _under(tidy, mark)[codes] for mark in (decimal or ".,")}
    valid = {mark: values for mark, values in readings.items() if not np.isnan(values).any()}
    if not valid:
        row = int(np.isnan(min(readings.values(), key=lambda values: np.isnan(values).sum())).argmax())
        raise DataError(
            f"{table.where(row)}: {str(cells.iloc[row])[:40]!r} in {table.label(column)} is not a number like the rest."
        )
    if len(valid) == 1:
        return next((values, mark) for mark, values in valid.items())
    if (same := valid["."] == valid[","]).all():
        return valid["."], None
    row = int(same.argmin())
    fits = [m for m, v in valid.items() if not (whole and (v % 1).any()) and not (rising and (np.diff(v) < 0).any())]
    point, mixed = "." in tidy[codes[row]], bool(same.any())
    usual = table.separator != ";" and (table.separator == "," and (point or mixed) or point and not mixed)
    mark = table.decimal or (fits[0] if len(fits) == 1 else "." if usual else None)
    if mark is None:
        raise DataError(
            f"{table.where(row)}: {cells.iloc[row]!r} in {table.label(column)} is ambiguous: it may be "
            f"{valid['.'][row]:.12g} or {valid[','][row]:.12g}. Give the decimal mark, '.' or ',', with the "
            "option `decimal`."
        )
    table.notes.append(f"Read {cells.iloc[row]!r} as {valid[mark][row]:.12g} (the option `decimal` sets the mark).")
    return valid[mark], mark
