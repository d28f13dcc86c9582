"""Whether a row is one failure, judged by the shape of the values. Headers may be in any language.

Counts by period and a list of reports both have a row for each date. To take the one for the other gives a count that
is wrong many times over, so wherever the values could be counts, the user is asked.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..cells import dates, numbers
from ..names import headers, vocabulary
from ..names.words import words
from ..options import Options
from ..table import Table

_SAMPLE = 1000  # rows that are looked at
_EVEN = 0.6  # of the steps between periods are alike, even where weekends and holidays are left out
_SMALL = 50  # whole numbers whose median is below this are as likely to be counts as times
_FEWEST_RISING = 4  # with fewer rows, counts that never fall are too likely by chance to remark on
_LEAST_DAY = 2e4  # of a spreadsheet's day numbers
_PLAIN_NAMES = ("x", "value", "values", "data", "v1")  # which say no more than no header does


def whole_numbers(table: Table, column: int) -> np.ndarray | None:
    """The filled cells of a column, if they are whole numbers of 0 or more. A few may be marks such as a dash."""
    if not numbers.is_numeric(table, column):
        return None
    cells = table.frame[column].iloc[:_SAMPLE].dropna()
    if cells.dtype.kind == "O":
        cells = pd.to_numeric(
            cells.astype(str).str.replace(r"[.,' ](?=\d{3}\b)|[.,]0+$", "", regex=True), errors="coerce"
        )
        if cells.isna().mean() > 0.5:
            return None
    values = cells.dropna().to_numpy(float)
    return values if len(values) and (values >= 0).all() and not (values % 1).any() else None


def never_falls(values: np.ndarray) -> bool:
    """Whether counts look like a running total."""
    steps = np.diff(values)
    return len(values) >= _FEWEST_RISING and bool((steps >= 0).all()) and np.count_nonzero(steps) > 1


def _may_hold_counts(table: Table, column: int) -> bool:
    name = table.names[column]
    if headers.is_class(name) or vocabulary.columns([name], "project", "system", "several"):
        return False
    if vocabulary.is_export(table.names) and headers.is_never_time(name):
        return False
    if (values := whole_numbers(table, column)) is None or (values == 1).all():
        return False
    steps = np.diff(values)
    is_key = (steps > 0).all() or (steps < 0).all()
    is_named_so = headers.role(name) == "index" or bool(vocabulary.columns([name], "id"))
    is_numbering = is_key and (
        (column == 0 and is_named_so) or ((column == 0 or is_named_so) and (abs(steps) == 1).all())
    )
    is_date = values.min() > _LEAST_DAY and np.ptp(values) < values.min() / 2  # or a long key
    return not (is_numbering or is_date or (values.max() <= 1 and headers.is_flag(name)))


def _are_evenly_spaced(times: np.ndarray) -> bool:
    steps = np.diff(np.unique(times))
    if len(steps) < 2:
        return True
    # Months differ in length by a tenth, and days by an hour.
    return bool(np.mean(np.abs(steps / np.sort(steps)[(len(steps) - 1) // 2] - 1) < 0.12) >= _EVEN)


def _texts(table: Table, used: set[int]) -> list[pd.Series]:
    columns = (j for j in range(len(table.names)) if j not in used and table.frame[j].dtype.kind == "O")
    return [table.frame[j].astype(str) for j in columns if not numbers.is_numeric(table, j)]


def _has_one_row_a_period(times: np.ndarray, texts: list[pd.Series]) -> bool:
    """Whether no time has two rows, or none has two of one team, module or the like."""
    frame = pd.DataFrame({j: text.to_numpy() for j, text in enumerate(texts) if 2 * text.nunique() <= len(text)})
    return not frame.assign(time=times).duplicated().any()


def _describes_reports(table: Table) -> bool:
    """Whether the headers are those of a tracker, in which a row is a report whatever its date."""
    topics = "title", "kind", "labels", "status", "resolution"
    keys = [j for j in vocabulary.columns(table.names, "id") if not numbers.is_numeric(table, j)]
    return vocabulary.is_export(table.names) and bool(keys or vocabulary.columns(table.names, *topics))


def _counts_by_period(table: Table, clock: int, dated: bool, aside: set[int], options: Options) -> list[int]:
    """The columns that may hold counts, if the rows may be periods."""
    if _describes_reports(table):
        return []
    candidates = [j for j in range(len(table.names)) if j not in {clock, *aside} and _may_hold_counts(table, j)]
    if not candidates:
        return []
    table = table.rows(np.flatnonzero(table.frame[clock].notna()))
    if dated:
        stamps = dates.read(table, clock, options)
        times = stamps.moments.astype("datetime64[s]").astype(float)
        are_days = not stamps.timed or len(set(np.round(times % 86_400))) == 1
    else:
        times = numbers.read(table, clock, options.decimal)
        are_days = False
    if not _has_one_row_a_period(times, _texts(table, {clock})):
        return []
    if _are_evenly_spaced(times) and (are_days or len(np.unique(times)) > 2):
        return candidates
    return candidates if are_days and not vocabulary.is_export(table.names) else []


def _refuse_periods(table: Table, clock: int, dated: bool, aside: set[int], options: Options) -> None:
    first = table.rows(slice(_SAMPLE))
    if not (columns := _counts_by_period(first, clock, dated, aside, options)):
        return
    rising = [j for j in columns if never_falls(whole_numbers(first, j))]  # type: ignore[arg-type]
    how = "Name the column of failures with the option `counts`"
    if rising:
        how += f", or with `totals` if it is a running total, as {table.label(rising[0])} seems to be"
    elif len(columns) > 1:
        how += ", or give it a list of columns to add up"
    looks = (
        f"The table looks like counts by period: {table.label(clock)} has one row for each, beside whole numbers in "
        f"{', '.join(map(table.label, columns))}."
    )
    option = "dates" if dated else "times"
    if getattr(options, option) is None:
        raise DataError(f"{looks} {how}. Only if each row is one failure, name {table.label(clock)} with `{option}`.")
    table.warn(f"{looks} Each row counts as one failure all the same, as `{option}` was given alone. {how}.")


def _refuse_unnamed_counts(table: Table, column: int, aside: set[int]) -> None:
    """A lone column of whole numbers is taken for gaps or times only if nothing suggests counts."""
    name = table.names[column]
    if headers.role(name) in ("either", "gaps", "times", "clock") or headers.unit(name) or column in table.units:
        return
    first = table.rows(slice(_SAMPLE))
    if (values := whole_numbers(first, column)) is None:
        return
    labels = [text for text in _texts(first, {column, *aside}) if text.is_unique]
    is_named = table.headed and words(name) not in _PLAIN_NAMES and not name.isdecimal()
    steps = np.diff(values, prepend=0) if (np.diff(values) >= 0).all() else values
    if any(map(_are_numbered, labels)) or ((is_named or labels) and np.median(steps) < _SMALL):
        raise DataError(
            f"{table.label(column)} holds whole numbers, and nothing says whether they are counts or times. Name it "
            "with the option `counts` or `totals` if each row is a period, or with `gaps` or `times` if each is a "
            "failure."
        )


def _are_numbered(labels: pd.Series) -> bool:
    """Whether they count upwards, as "Week 1", "Week 2" do."""
    found = [re.findall(r"\d{1,9}", label) for label in labels.tolist()]
    return len(found) > 2 and all(found) and bool((np.diff([int(digits[-1]) for digits in found]) == 1).all())


def check_rows_are_failures(table: Table, chosen: dict[str, int], aside: set[int], options: Options) -> None:
    """Refuse a table that is about to be read as a row for each failure, if its rows may be periods."""
    if "dates" in chosen:
        _refuse_periods(table, chosen["dates"], True, aside, options)
    elif options.columns:
        return
    elif chosen.keys() == {"times"}:
        _refuse_periods(table, chosen["times"], False, aside, options)
    elif "either" in chosen or ("gaps" in chosen and table.headed):
        _refuse_unnamed_counts(table, chosen.get("either", chosen.get("gaps", 0)), aside)
