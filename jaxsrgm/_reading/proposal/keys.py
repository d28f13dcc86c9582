"""Which column identifies a defect, and whether a defect has several rows.

A header can only nominate a key. The values decide: the rows of one defect share their time of creation or tell its
history, and they do not have different titles.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.doubts import Doubt
from ..._support.errors import DataError
from ..layouts.roles import Columns
from ..names import headers, vocabulary
from ..names.values import as_cell
from ..names.words import field
from ..options import Options
from ..table import Table
from ..trackers import history

_NAMES_A_DEFECT = re.compile(r"(defect|bug|issue|ticket|fault|problem|report|item)( ?(id|no|nr|number|key|#))?")
_KEY = re.compile(r"#?[^\W\d]*[-_ #]?\d+")
_SAMPLE = 200  # rows
_MOSTLY_DISTINCT = 0.6  # Under an unknown header, a column with fewer distinct values is more likely a category.
_MATERIAL = 0.05  # A key of unknown meaning is a rival if it would lower the count by this share.


class Identity(NamedTuple):
    key: Any = False  # the option
    has_updates: bool = False
    doubt: Doubt | None = None


def named_keys(table: Table) -> list[int]:
    """The columns whose header and most of whose cells name each row's defect. The likeliest is first."""
    keys = [j for j, name in enumerate(table.names) if _NAMES_A_DEFECT.fullmatch(field(name))]
    keys = sorted({*keys, *vocabulary.columns(table.names, "id")}, key=lambda j: (j not in keys, j))
    return [j for j in keys if _share(table, j, re.compile(r"[^(\[{]*\d.*")) > 0.5]


def shaped_keys(table: Table) -> list[int]:
    """The columns that name rows as "K-12" does, whatever their header; and a first one of numbers that mostly rise."""
    texts = [j for j in range(len(table.names)) if table.frame[j].dtype.kind == "O"]
    found = [j for j in texts if _share(table, j, _KEY) > 0.9 and not _share(table, j, headers.PERIOD_LABEL)]
    first = table.frame[0].iloc[:_SAMPLE].dropna()
    is_numbered = len(first) > 2 and first.dtype.kind in "if" and not (first % 1).any() and np.ptp(first) > 0
    return [0, *found] if is_numbered and (np.diff(first) >= 0).mean() > 0.6 else found


def _share(table: Table, column: int, pattern: re.Pattern) -> float:
    return float(np.mean([bool(pattern.fullmatch(str(cell))) for cell in table.frame[column].iloc[:_SAMPLE].tolist()]))


def propose(table: Table, chosen: Columns, options: Options, aside: set[int]) -> Identity:
    """The option `key`."""
    clock = chosen.get("dates", chosen.get("times"))
    if given := options.named("key"):
        if clock is None:
            raise DataError("A key needs a column of dates or of failure times, and not one of gaps.")
        return Identity(options.key, _have_differences(table, [table.find(name) for name in given]))
    if clock is None or "gaps" in chosen or options.key is False or (options.all_rows and options.layout != "updates"):
        return Identity()
    used = aside | set(chosen.values()) | {*map(table.find, options.named("event"))}
    named = [j for j in named_keys(table) if j not in used]
    shaped = [j for j in shaped_keys(table) if j not in (*used, *named) and not _is_category(table, j)]
    own = [j for j in (*named, *shaped) if table.frame[j].dropna().is_unique][:1]
    for j in (*named, *shaped):
        if j in own or (found := _if_repeated(table, j, clock, options, j in named, own)) is None:
            continue
        if found.has_updates and own and options.layout != "updates":
            return Identity(table.name(own[0]), doubt=_rival(table, j, f"have their own {table.label(own[0])}"))
        if found.has_updates or not own:
            return found
    if options.layout == "updates" and not own:
        raise DataError("No column was found that identifies the defect of each update. Name it with the option `key`.")
    return Identity(table.name(own[0]) if own and (own[0] in named or table.frame[own[0]].dtype.kind == "O") else False)


def _is_category(table: Table, column: int) -> bool:
    name = table.names[column]
    topics = "project", "system", "several", "version", "target_version", "severity", "about", "duplicate_of"
    return bool(vocabulary.columns([name], *topics)) or field(name) == "build"


def _if_repeated(
    table: Table, key: int, clock: int, options: Options, is_named: bool, own: list[int]
) -> Identity | None:
    """What it means that a column's values repeat; None if the values show that it is no key."""
    sample = table.frame.iloc[:_SAMPLE]
    has_one_time = sample[clock].groupby(sample[key]).nunique().max() == 1
    if not is_named and not has_one_time and (own or sample[key].nunique() < _MOSTLY_DISTINCT * len(sample)):
        return None
    within = vocabulary.columns(table.names, "project", "system")
    keys = [key, *(j for j in within if table.frame[j].groupby(table.frame[key]).nunique().max() > 1)]
    if not _have_differences(table, keys):
        return Identity(_names(table, keys))
    defect = history.defect_of_each_row(table, keys)
    has_one_time = table.frame[clock].groupby(defect).nunique().max() == 1
    if not (is_named or has_one_time or defect.max() + 1 >= _MOSTLY_DISTINCT * len(defect)):
        return None
    if not _have_other_titles(table, defect):
        is_timed = sample[clock].astype(str).str.contains(r"\d:\d\d(?<!00:00)").any()
        is_history = is_named and history.event_column(table) is not None and (not own or has_one_time)
        if options.layout == "updates" or is_history or (has_one_time and (is_named or is_timed)):
            return Identity(_names(table, keys), True) if options.layout in (None, "updates") else None
        if is_named or defect.max() + 1 < (1 - _MATERIAL) * len(defect):
            return Identity(_of_copies(table, key, clock), doubt=_rival(table, key, "differ from it"))
    return Identity(_of_copies(table, key, clock))


def _names(table: Table, columns: list[int]) -> Any:
    return [table.name(j) for j in columns] if columns[1:] else table.name(columns[0])


def _repeats(table: Table, keys: list[int]) -> pd.DataFrame:
    """The rows that share their key with another, as text."""
    return table.frame[table.frame[keys].duplicated(keep=False) & table.frame[keys[0]].notna()].astype(str)


def _have_differences(table: Table, keys: list[int]) -> bool:
    """Whether some rows share their key without being copies."""
    return bool(_repeats(table, keys).drop_duplicates().duplicated(keys).any())


def _have_other_titles(table: Table, defect: np.ndarray) -> bool:
    """Numbers that begin anew in each list name other defects."""
    for j in vocabulary.columns(table.names, "title")[:1]:
        titles = table.frame[j].map(as_cell).groupby(defect)
        return bool((titles.nunique() > 1).sum() > (titles.size() > 1).sum() / 2)
    return False


def _of_copies(table: Table, key: int, clock: int) -> Any:
    """A key that joins only the rows that are exact copies; False if there are none."""
    if not _repeats(table, [key]).duplicated().any():
        return False
    rest = [j for j in range(len(table.names)) if j != key] if _have_differences(table, [key, clock]) else [clock]
    return _names(table, [key, *rest])


def _rival(table: Table, key: int, why: str) -> Doubt:
    count = int(table.frame[key].dropna().duplicated().sum())
    return Doubt(
        "rival-key",
        f"{count} rows repeat an earlier row's {table.label(key)} but {why}, so all {len(table.frame)} rows count. If "
        f'they are updates of {len(table.frame) - count} defects, say key="{table.name(key)}". If each is a '
        'defect, say layout="reports".',
    )
