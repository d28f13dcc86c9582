"""Which rows of a log are failures.

A column may say so by flags under a known header, by known words, or by a value that stands only in the latest row of
each system. Each rule below returns the failures, or None if the column is about something else. If a rival reading is
as likely, the rule refuses the table, and if it is merely possible, the rule adds a doubt.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._support.errors import DataError
from ..layouts.roles import Columns
from ..names import headers, vocabulary
from ..names.values import Values, is_any
from ..names.vocabulary import known
from ..names.words import field
from ..options import Options
from ..table import Table
from ..trackers import selection
from .logs import Log, flags, several_units

# Headers of flags, by what yes says of a row.
_FAILED = re.compile("event|indicator|failed|fail|failure|is failure")
_CENSORED = re.compile(r"cens\w*|suspen\w+")
_PASSED = re.compile("pass(ed)?|success|ok")
_VAGUE = ("status", "type")  # Yes usually means a failure, but they also head flags of other things.
_SAMPLE = 1000  # rows
_FEW_KINDS = 8  # of event. A longer log may have more, if they repeat.
_AS_AN_END = "as the end of observation would"


def propose(
    table: Table, systems: list[np.ndarray], chosen: Columns, options: Options, taken: set[int]
) -> tuple[str, Any]:
    """The layout, and the option `event`. The columns that are `taken` have another use."""
    log = Log(table, systems, chosen, options)
    free = [j for j in range(len(table.names)) if j not in taken and j not in chosen.values()]
    event: Any = options.event
    if event:
        failures = selection.events(table.trial(), options)
    else:
        marks = {} if event is False or options.all_rows else _marks(log, free)
        event = log.event(marks) or False
        failures = np.all([np.ones(len(table.frame), bool), *marks.values()], axis=0)
    if not log.is_dated and options.layout is None:
        log.refuse_several_systems(free, ~failures)
    if "starts" in chosen and not event and options.event is None and options.starts is None:
        raise DataError(
            f"Each row runs from {table.label(chosen['starts'])} to {table.label(chosen['times'])}, but it is not "
            "clear what came in it. Name a column of counts with the option `counts`, or one that marks a failure with "
            "`event`."
        )
    if "starts" in chosen:
        return "events", event
    # A log of events is sorted. Times that fall with no sign of that may be gaps, and as reports they are refused.
    is_log = event and (log.is_dated or log.is_in_order or log.n_ended_by(~failures))
    return "events" if is_log else "reports", event


def _marks(log: Log, columns: list[int]) -> dict[int, np.ndarray]:
    """For each column that tells failures from other rows, the failures."""
    marks = {}
    for j in columns:
        name = field(log.table.names[j])
        heads_flags = name in _VAGUE or any(header.fullmatch(name) for header in (_FAILED, _CENSORED, _PASSED))
        if heads_flags or name in known("outcome"):
            values = Values(log.table.frame, [j])
            yes = flags(values) if heads_flags or "starts" in log.chosen else None
            if (failures := _by_words(log, j, values) if yes is None else _by_flags(log, j, yes)) is not None:
                marks[j] = failures
    is_tracker = log.is_dated and (len(log.systems) == 1 or vocabulary.is_export(log.table.names))
    if marks or is_tracker or log.options.layout == "reports" or not log.table.headed:
        return marks
    return next(({j: failures} for j in columns if (failures := _by_place(log, j)) is not None), {})


def _by_flags(log: Log, column: int, yes: np.ndarray) -> np.ndarray | None:
    """The header says what yes means, unless its failures stand where the ends of observation would."""
    name = field(log.table.names[column])
    is_censoring, has_starts = bool(_CENSORED.fullmatch(name)), "starts" in log.chosen
    failures = ~yes if is_censoring or _PASSED.fullmatch(name) else yes
    if log.is_dated:
        return None if name in _VAGUE else failures
    if failures.all() or log.n_ended_by(~failures):
        return failures
    # With start and stop columns, a system may well have several rows of no event and then fail.
    n_ended = log.n_ended_by(failures) if is_censoring or not has_starts else 0
    if is_censoring and n_ended > 1 and not has_starts:
        label = log.table.label(column)
        log.table.notes.append(f"In {label}, yes means a failure: a system cannot be censored and then fail.")
        return ~failures
    why = f"those that its header calls failures each stand last, {_AS_AN_END}"
    if (name in _VAGUE and not has_starts) or (is_censoring and n_ended):
        log.refuse_several_systems([j for j in range(len(log.table.names)) if j != column], ~failures, failures)
        raise DataError(log.rival(column, failures, ~failures, why if n_ended else "its header does not say"))
    if n_ended > 1:
        log.table.doubt("rival-event", log.rival(column, failures, ~failures, why))
    return failures


def _by_words(log: Log, column: int, values: Values) -> np.ndarray | None:
    """Words for a test that passed or failed, or for the end of observation."""
    table = log.table
    failed, ended, passed = (values.any(is_any(topic)) for topic in ("failed", "ended", "passed"))
    strange = values.any(lambda v: not is_any("failed", "passed", "ended", "neither")(v))
    says_fail = values.any(lambda v: field(str(v)) in ("fail", "failed")).any()
    has_results = passed.any() or (says_fail and strange.any() and field(table.names[column]) in known("verdict"))
    has_end = ended.any() and (failed.any() or not log.is_dated and (ended[-1] or log.n_ended_by(ended)))
    if not (has_results or has_end):
        return None
    if not log.is_dated and log.options.layout is None and any(ended[rows].sum() > 1 for rows in log.systems):
        raise several_units(f"{table.where(int(ended.argmax()))} and later rows each end an observation")
    if not (has_results or log.is_dated):
        return _before_the_end(log, column, values, failed, strange)
    if not strange.any():
        return failed
    signs_of_another_subject = [
        log.is_dated and vocabulary.is_export(table.names),
        2 * strange.sum() > len(strange),
        not failed.any(),
    ]
    if sum(map(bool, signs_of_another_subject)) > 1:
        return None
    raise DataError(log.rival(column, failed, failed | strange, values.listed()))


def _before_the_end(log: Log, column: int, values: Values, failed: np.ndarray, strange: np.ndarray) -> np.ndarray:
    """In a log that closes with "End", words that are not known are taken for kinds of failure."""
    failures = failed | strange
    upkeep = values.any(lambda v: is_any("neither")(v) and not is_any("start")(v))  # such as "Repair"
    if not (failures | upkeep).any():
        return ~values.any(lambda _: True)  # only the ends are marked
    if upkeep.any() and (strange.any() or not failed.any()):
        message = log.rival(column, failures, failures | upkeep, values.listed())
        if upkeep.sum() > failures.sum():  # so it cannot be what followed each failure
            raise DataError(message)
        log.table.doubt("rival-event", message)
    elif strange.any() and values.any(lambda v: is_any("failed")(v) and not is_any("failure")(v)).any():
        # Beside "Crash", another word is another kind of failure. Beside "Failure" itself, it may well be none.
        log.table.doubt("rival-event", log.rival(column, failures, failed, values.listed()))
    return failures


def _by_place(log: Log, column: int) -> np.ndarray | None:
    """A value that stands only in the latest rows. It is believed if it is a word for "end", or a 0 or 1 in all."""
    table = log.table
    sample = table.frame[[column]].iloc[:_SAMPLE]
    has_few_kinds = sample[column].astype(str).nunique() <= max(len(sample) / 2, _FEW_KINDS)
    if not has_few_kinds or _is_about_defects(table, column, Values(sample, [column])):
        return None
    values = Values(table.frame, [column])
    is_flag = flags(values) is not None
    last = [item for item in values.groups(np.arange(values.size)).items() if log.is_latest[item[1]].all()]
    for value, rows in sorted(last, key=lambda item: -len(item[1]))[:_FEW_KINDS]:
        marked = np.isin(np.arange(values.size), rows)
        if not (n_ended := log.n_ended_by(marked)) or marked.all() or log.n_ended_by(~marked):
            continue
        is_end_word = is_any("ended")(value) and (len(str(value)) > 1 or values.any(is_any("failed")).any())
        is_number = is_flag and table.frame[column].dtype.kind == "i"
        if is_end_word or (is_number and n_ended == len(log.systems) > 1):
            return ~marked
        if (n_ended > 1 and 2 * n_ended > len(log.systems)) or (is_number and (value == 0 or n_ended > 1)):
            why = f"{value} stands only in the latest rows, {_AS_AN_END}"
            table.doubt("rival-event", log.rival(column, np.ones(values.size, bool), ~marked, why))
            break
    return None


def _is_about_defects(table: Table, column: int, values: Values) -> bool:
    """Whether a column grades defects or says which are fixed. The newest is then often unlike the others."""
    name = table.names[column]
    is_graded = vocabulary.columns([name], "severity", "about", "grade", "resolved_on", "closed_on")
    has_statuses = values.any(is_any("open", "resolved", "closed", "grade")).any()
    return bool(is_graded or headers.other_count(name) or has_statuses)
