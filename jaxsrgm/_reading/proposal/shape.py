"""Whether a row is one failure, judged by the shape of the values. Headers may be in any language.

Counts by period and a list of reports both have a row for each date. To take the one for the other gives a count that
is wrong many times over, so wherever the values could be counts, the user is asked.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..cells import dates, numbers
from ..layouts.roles import Columns
from ..names import headers, vocabulary
from ..names.values import Values, is_any
from ..names.words import words
from ..options import Options
from ..table import Table
from . import keys

_SAMPLE = 1000  # rows that are looked at
_EVEN = 0.6  # of the steps between periods are alike, even where weekends and holidays are left out
_SMALL = 50  # whole numbers whose median is below this are as likely to be counts as times
_FEWEST_RISING = 4  # with fewer rows, counts that never fall are too likely by chance to remark on
_LONGEST_MARK = 3  # characters of a cell such as "-" or "n/a", which stands for no number
_MOST_GRADES = 5  # numbers from 1 to this, beside reports, are more likely severities than counts
_PLAIN_NAMES = ("x", "value", "values", "data", "v1")  # which say no more than no header does


def whole_numbers(table: Table, column: int) -> np.ndarray | None:
    """The filled cells of a column, if they are whole numbers of 0 or more. Marks such as a dash are left out."""
    cells = table.frame[column].iloc[:_SAMPLE].dropna()
    if cells.dtype.kind == "O":
        if not any(re.fullmatch(r"[\d\s.,']+", str(cell)) for cell in cells.iloc[:200].tolist()):
            return None
        texts = cells.astype(str).str.strip()
        texts = texts[texts.str.contains(r"\d") | (texts.str.len() > _LONGEST_MARK)]
        cells = pd.to_numeric(texts.str.replace(r"[.,' ](?=\d{3}\b)|[.,]0+$", "", regex=True), errors="coerce")
        if cells.isna().mean() > 0.5:
            return None
    elif cells.dtype.kind not in "fiu":
        return None
    values = cells.dropna().to_numpy(float)
    return values if len(values) and (values >= 0).all() and not (values % 1).any() else None


def never_falls(values: np.ndarray) -> bool:
    """Whether counts look like a running total."""
    steps = np.diff(values)
    return len(values) >= _FEWEST_RISING and bool((steps >= 0).all() and np.count_nonzero(steps) > 1)


def _may_hold_counts(table: Table, column: int) -> bool:
    name = table.names[column]
    if headers.is_class(name) or vocabulary.columns([name], "project", "system", "several"):
        return False
    is_length = headers.role(name) == "widths" or headers.unit(name) in ("seconds", "minutes", "hours", "ms")
    if (is_length and len(table.names) > 2) or (vocabulary.is_export(table.names) and headers.is_never_time(name)):
        return False
    if (values := whole_numbers(table, column)) is None or (values == 1).all():
        return False
    steps = np.diff(values)
    is_key = (steps > 0).all() or (steps < 0).all()
    is_named_so = headers.role(name) == "index" or bool(vocabulary.columns([name], "id"))
    is_numbering = is_key and (
        (column == 0 and is_named_so) or ((column == 0 or is_named_so) and (abs(steps) == 1).all())
    )
    is_date = values.min() > dates.LEAST_DAY_NUMBER and np.ptp(values) < values.min() / 2  # or a long key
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
    is_described = vocabulary.is_export(table.names) and vocabulary.columns(table.names, *topics)
    return bool(is_described or _with_own_values(table, keys.named_keys(table)))


def _with_own_values(table: Table, columns: list[int]) -> list[int]:
    """Those of the columns in which each row has a text of its own."""
    return [
        j for j in columns if not numbers.is_numeric(table, j) and table.frame[j].iloc[:_SAMPLE].astype(str).is_unique
    ]


def reports_instead(table: Table, chosen: Columns, options: Options) -> Columns | None:
    """The column of dates, if a count stands beside reports, as that of later occurrences does in a list of errors."""
    whole, table = table, replace(table, frame=table.frame.iloc[:_SAMPLE])
    if "dates" not in chosen or "starts" in chosen or table.frame[chosen["dates"]].isna().any():
        return None
    dated = [j for j in range(len(table.names)) if dates.is_dates(table, j) and table.frame[j].notna().all()]
    known = _with_own_values(table, [*keys.named_keys(table), *vocabulary.columns(table.names, "title")])
    if not (own := known or _with_own_values(table, [j for j in range(len(table.names)) if j not in dated])):
        return None
    clocks = {
        j: dates.read(table.trial(), j, options) for j in (dated if dated and not options.dates else [chosen["dates"]])
    }
    first = min(clocks, key=lambda j: clocks[j].moments.astype(float).mean())
    times = clocks[first].moments.astype("datetime64[s]").astype(float)
    are_periods = _are_evenly_spaced(times) and not (np.diff(times) % 900).any()  # of whole quarters of an hour
    if len(set(times)) == len(times) and not dated[1:] and (are_periods or not (known or clocks[first].timed)):
        return None
    counts = chosen.get("counts", chosen.get("tally", chosen.get("totals", 0)))
    if known and not are_periods and (clocks[first].timed or dated[1:]):
        table.notes.append(
            f"Each row has its own {table.label(own[0])}, so it is one report, and {table.label(counts)} is not used. "
            "The option `counts` would add that up."
        )
        return {"dates": first}
    table.doubt("rival-layout", _rival(whole, counts))
    return None


def _rival(table: Table, counts: int) -> str:
    total = pd.to_numeric(table.frame[counts], errors="coerce").sum()
    return (
        f'Each row may be one failure or a period. There are {len(table.frame)} failures with `layout="reports"`, and '
        f'{total:.0f} with `counts="{table.name(counts)}"`. Say which.'
    )


def _logs_tests(table: Table) -> bool:
    """Whether a column says of each row that a test passed or failed."""
    results = Values(table.frame, vocabulary.columns(table.names, "outcome"))
    return bool(results.any(is_any("passed")).any() and results.any(is_any("failed")).any())


def _refuse_periods(table: Table, clock: int, dated: bool, taken: set[int], options: Options) -> None:
    table = replace(table, frame=table.frame.iloc[:_SAMPLE])
    if _describes_reports(table):
        return
    columns = [j for j in range(len(table.names)) if j not in {clock, *taken} and _may_hold_counts(table, j)]
    if not columns or (table.frame[clock].is_unique and _logs_tests(table)):
        return
    dated_rows = table.rows(np.flatnonzero(table.frame[clock].notna()))
    if dated:
        stamps = dates.read(dated_rows, clock, options)
        times = stamps.moments.astype("datetime64[s]").astype(float)
        are_days = not stamps.timed or len(set(np.round(times % 86_400))) == 1
    else:
        times = numbers.read(dated_rows, clock, options.decimal)
        are_days = False
    texts = _texts(dated_rows, {clock, *columns})
    has_keys = _with_own_values(dated_rows, keys.shaped_keys(dated_rows)) and len(set(times)) < len(times)
    if has_keys or not _has_one_row_a_period(times, texts):
        return
    option = "dates" if dated else "times"
    is_chosen = getattr(options, option) is not None
    are_even = _are_evenly_spaced(times) and (are_days or len(np.unique(times)) > 2)
    if not are_even and (not are_days or is_chosen or vocabulary.is_export(table.names)):
        return

    values = [np.asarray(whole_numbers(table, j)) for j in columns]
    beside = f"whole numbers in {', '.join(map(table.label, columns))}"
    how = "If those count the failures, name their column with the option `counts`"
    if rising := [j for j, own in zip(columns, values, strict=True) if never_falls(own)]:
        how += f", or with `totals` for a running total, as {table.label(rising[0])} seems to be"
    if any(own.max() <= 1 for own in values):
        how += ". If they mark the rows that are failures, give `event`"
    if not are_even and any(text.is_unique and not (text == "nan").any() for text in texts):
        are_grades = all(own.min() >= 1 and own.max() <= _MOST_GRADES for own in values)
        message = f"Each row counts as one failure, though it may be a period with {beside}. {how}."
        if are_grades:
            table.notes.append(message)
        else:
            table.doubt("rival-layout", f"{message} {_rival(table, columns[0])}")
        return
    looks = f"The table looks like counts by period: its rows are periods by {table.label(clock)}, beside {beside}."
    if not is_chosen:
        raise DataError(f'{looks} {how}. If instead each row is one failure, say `layout="reports"`.')
    table.doubt("rival-layout", f"{looks} {_rival(table, columns[0])}")


def _refuse_unnamed_counts(table: Table, column: int, taken: set[int]) -> None:
    """A lone column of whole numbers is taken for gaps or times only if nothing suggests counts."""
    name = table.names[column]
    if headers.role(name) in ("either", "gaps", "times", "clock") or headers.unit(name) or column in table.units:
        return
    first = table.rows(slice(_SAMPLE))
    if (values := whole_numbers(first, column)) is None:
        return
    labels = [text for text in _texts(first, {column, *taken}) if text.is_unique]
    is_named = table.headed and words(name) not in _PLAIN_NAMES and not (name.isdecimal() and len(table.names) == 1)
    steps = np.diff(values, prepend=0) if (np.diff(values) >= 0).all() else values
    if any(map(_are_numbered, labels)) or ((is_named or labels) and np.median(steps) < _SMALL):
        raise DataError(
            f"{table.label(column)} holds whole numbers, and nothing says whether they are counts or times. Name it "
            "with the option `counts` or `totals` if each row is a period, or with `gaps` or `times` if each is a "
            "failure."
        )


def _are_numbered(labels: pd.Series) -> bool:
    """Whether they count upwards, as "Week 1", "Week 2" do."""
    found = [re.findall(r"\d{1,9}", str(label)) for label in labels.tolist()]
    return len(found) > 2 and all(found) and bool((np.diff([int(digits[-1]) for digits in found]) == 1).all())


def check_rows_are_failures(table: Table, chosen: Columns, taken: set[int], options: Options) -> None:
    """Refuse a table that is about to be read as a row for each failure, if its rows may be periods."""
    if "dates" in chosen:
        _refuse_periods(table, chosen["dates"], True, taken, options)
    elif options.columns:
        return
    elif chosen.keys() == {"times"}:
        _refuse_periods(table, chosen["times"], False, taken, options)
    elif "either" in chosen or ("gaps" in chosen and table.headed):
        _refuse_unnamed_counts(table, chosen.get("either", chosen.get("gaps", 0)), taken)
