"""Which column identifies a defect, and whether a defect has several rows.

A header can only nominate a key. The values decide: the rows of one defect share their time of creation or tell its
history, and they do not have different titles.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._data.doubts import Doubt
from ..._support.errors import DataError
from ..cells import dates
from ..layouts.roles import Columns
from ..names import headers, vocabulary
from ..names.values import as_cell, is_any
from ..names.words import field
from ..options import Column, Options
from ..table import Table
from ..trackers import history

_NAMES_A_DEFECT = re.compile(r"(defect|bug|issue|ticket|fault|problem|report|item)( ?(id|no|nr|number|key|#))?")
_HAS_DIGIT = re.compile(r"[^(\[{]*\d.*")  # and is no list
_KEY = re.compile(r"#?[^\W\d]*[-_ #]?\d+|(?=.*\d)(?=.*[a-zA-Z])[\w-]+")  # as K-12, INC-2025-001 or 9f3a are
_TIME_OF_DAY = r"\d:\d\d(?<!00:00)"
_CATEGORIES = ("project", "system", "several", "version", "target_version", "severity", "about", "duplicate_of")
_SAMPLE = 200  # rows that show how a column is written
_HISTORY_SAMPLE = 2000  # rows that show what a column of unknown meaning is
_MOSTLY_DISTINCT = 0.6  # Under an unknown header, a column with fewer distinct values is more likely a category.
_NEARLY_ALL = 0.9


class Identity(NamedTuple):
    key: Column | Sequence[Column] | bool = False  # the option
    has_updates: bool = False
    doubt: Doubt | None = None


class _Repeats(Enum):
    """What the rows that share a value are."""

    UPDATES = auto()
    UNCLEAR = auto()
    OTHER_DEFECTS = auto()


def named_keys(table: Table) -> list[int]:
    """The columns whose header and most of whose cells name each row's defect. The likeliest is first."""
    keys = [j for j, name in enumerate(table.names) if _NAMES_A_DEFECT.fullmatch(field(name))]
    keys = sorted({*keys, *vocabulary.columns(table.names, "id")}, key=lambda j: (j not in keys, j))
    return [j for j in keys if _share(table, j, _HAS_DIGIT) > 0.5]


def shaped_keys(table: Table) -> list[int]:
    """The columns that are written as keys are, whatever their header; and a first one of numbers mostly in order."""
    texts = [j for j in range(len(table.names)) if table.frame[j].dtype.kind == "O"]
    found = [j for j in texts if _share(table, j, _KEY) > _NEARLY_ALL and not _share(table, j, headers.PERIOD_LABEL)]
    first = table.frame[0].iloc[:_SAMPLE].dropna()
    if len(first) > 2 and first.dtype.kind in "if" and not (first % 1).any():
        found = [0, *found] if max((np.diff(first) >= 0).mean(), (np.diff(first) <= 0).mean()) > 0.6 else found
    others = {*vocabulary.columns(table.names, *_CATEGORIES)}
    return [j for j in found if j not in others and headers.role(table.names[j]) not in ("period", "clock", "date")]


def _share(table: Table, column: int, pattern: re.Pattern) -> float:
    cells = table.frame[column].iloc[:_SAMPLE].tolist()
    return float(np.mean([bool(pattern.fullmatch(str(cell)[:80])) for cell in cells]))


def propose(table: Table, chosen: Columns, options: Options, taken: set[int]) -> Identity:
    """The option `key`. The columns that are `taken` have another use."""
    clock = chosen.get("dates", chosen.get("times"))
    if given := options.named("key"):
        if clock is None:
            raise DataError("A key needs a column of dates or of failure times, and not one of gaps.")
        return Identity(options.key or False, _have_differences(table, [table.find(name) for name in given]))
    is_wanted = options.key is not False and (options.layout == "updates" or not options.all_rows)
    found = (
        _identity(table, clock, options, taken) if is_wanted and clock is not None and "gaps" not in chosen else None
    )
    if options.layout == "updates" and not (found and found.key):
        raise DataError("The updates need a column that identifies their defect. Name it with the option `key`.")
    return found or Identity()


def _identity(table: Table, clock: int, options: Options, taken: set[int]) -> Identity:
    named = [j for j in named_keys(table) if j not in (clock, *taken)]
    candidates = named + [j for j in shaped_keys(table) if j not in (clock, *taken, *named)]
    unique = next((j for j in candidates if _is_unique(table.frame[j])), None)
    doubt = None
    for j in candidates if options.layout == "updates" or not (options.layout or options.event) else ():
        sample = table if j in named else table.rows(slice(_HISTORY_SAMPLE))
        if j == unique or not _have_differences(sample, keys := _with_project(sample, j)):
            continue
        repeats = _repeats(sample, keys, clock, is_named=j in named, has_rival=unique is not None)
        if repeats is _Repeats.UPDATES or (repeats is _Repeats.UNCLEAR and options.layout == "updates"):
            return Identity(_option(table, keys), has_updates=True)
        if repeats is _Repeats.UNCLEAR and doubt is None:
            doubt = _rival(table, j)
    if unique is not None:  # It joins no rows now, but it would join those that a later export has twice.
        is_key = unique in named or table.frame[unique].dtype.kind == "O"
        return Identity(is_key and table.name(unique), doubt=doubt)
    distinct = (j for j in candidates if j in named or table.frame[j].nunique() >= _MOSTLY_DISTINCT * len(table.frame))
    return Identity(next((_key_of_copies(table, j, clock) for j in distinct), False), doubt=doubt)


def _is_unique(cells: pd.Series) -> bool:
    return cells.is_unique or cells.dropna().is_unique


def _repeats(table: Table, keys: list[int], clock: int, is_named: bool, has_rival: bool) -> _Repeats:
    """Judges rows that share these keys but differ. `has_rival` says that another key is unique."""
    defect = history.defect_of_each_row(table, keys)
    if _have_other_titles(table, defect):
        return _Repeats.OTHER_DEFECTS
    has_one_time = table.frame[clock].groupby(defect).nunique().max() == 1
    opening = _opening_value(table, defect)
    if opening is not None and is_any("opening", "open")(opening):
        return _Repeats.UPDATES
    if is_named and not has_rival:
        return _Repeats.UPDATES if has_one_time or history.event_column(table) is not None else _Repeats.UNCLEAR
    # The failures of one run of a test share a time too, but only updates have a second date that moves.
    has_one_moment = has_one_time and (is_named or table.frame[clock].astype(str).str.contains(_TIME_OF_DAY).any())
    if has_one_moment and _has_moving_date(table, defect):
        return _Repeats.UPDATES
    tells_history = opening is not None and not is_any("start")(opening)
    return _Repeats.UNCLEAR if has_one_moment or tells_history else _Repeats.OTHER_DEFECTS


def _opening_value(table: Table, defect: np.ndarray) -> str | None:
    """A word that opens the rows of nearly every defect and stands nowhere else, as "New" does."""
    n_defects = defect.max() + 1
    if np.count_nonzero(np.bincount(defect) > 1) < 2:
        return None
    for j in range(len(table.names)):
        for keep in ("first", "last") if table.frame[j].dtype.kind == "O" else ():  # the file may run either way
            cells = table.frame[j].astype(str)
            outer = cells[~pd.Series(defect).duplicated(keep=keep).to_numpy()].value_counts()
            if len(outer) and outer.iloc[0] >= _NEARLY_ALL * max(n_defects, (cells == outer.index[0]).sum()):
                is_closing = is_any("resolved", "closed", "ended")(outer.index[0])
                if not is_closing:
                    return str(outer.index[0])
    return None


def _has_moving_date(table: Table, defect: np.ndarray) -> bool:
    dated = (j for j in range(len(table.names)) if dates.is_dates(table, j))
    return any(table.frame[j].groupby(defect).nunique().max() > 1 for j in dated)


def _have_other_titles(table: Table, defect: np.ndarray) -> bool:
    """Numbers that begin anew in each list name other defects."""
    for j in vocabulary.columns(table.names, "title")[:1]:
        titles = table.frame[j].map(as_cell).groupby(defect)
        return bool((titles.nunique() > 1).sum() > (titles.size() > 1).sum() / 2)
    return False


def _with_project(table: Table, key: int) -> list[int]:
    """The key, and the project or the system if each has its own numbers."""
    within = vocabulary.columns(table.names, "project", "system")
    return [key, *(j for j in within if table.frame[j].astype(str).groupby(table.frame[key]).nunique().max() > 1)]


def _sharing(table: Table, keys: list[int]) -> pd.DataFrame:
    """The rows that share their key with another, as text."""
    return table.frame[table.frame[keys].duplicated(keep=False) & table.frame[keys[0]].notna()].astype(str)


def _have_differences(table: Table, keys: list[int]) -> bool:
    """Whether some rows share their key without being copies."""
    return bool(_sharing(table, keys).drop_duplicates().duplicated(keys).any())


def _key_of_copies(table: Table, key: int, clock: int) -> Column | list[Column] | bool:
    """The fewest columns that join exact copies and no other rows; False if there are no copies."""
    if not _sharing(table, [key]).duplicated().any():
        return False
    every = [key, *(j for j in range(len(table.names)) if j != key)]
    return _option(table, next(keys for keys in ([key], [key, clock], every) if not _have_differences(table, keys)))


def _option(table: Table, columns: list[int]) -> Column | list[Column]:
    return [table.name(j) for j in columns] if columns[1:] else table.name(columns[0])


def _rival(table: Table, key: int) -> Doubt:
    count = int(table.frame[key].dropna().duplicated().sum())
    return Doubt(
        "rival-key",
        f"{count} rows repeat an earlier row's {table.label(key)} but differ from it, so all {len(table.frame)} rows "
        f'count. If they are updates of {len(table.frame) - count} defects, say `key="{table.name(key)}"`. If each is '
        'a defect, say `layout="reports"`.',
    )
