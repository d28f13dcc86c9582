"""Which rows of a log are failures.

A column may say so in known words, or by a header such as "censored" above flags. Where it stands says more than
either: a row that ends the observation of a system is its latest, and the system has only one.
"""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._support.errors import DataError
from ..._support.lazy import cached_property
from ..cells import dates, numbers
from ..layouts.roles import Columns
from ..names import headers, vocabulary
from ..names.values import Values, is_any
from ..names.vocabulary import known
from ..names.words import field
from ..options import Options
from ..table import Table
from ..trackers import selection

_SAMPLE = 1000  # rows
_MOST_KINDS = 6  # of event, in a column whose header says nothing
_FEWEST_SYSTEMS = 3  # that must end in one word before it is taken for "end". For a flag, two will do.
_YES, _NO = ("1", "1.0", "true", "yes", "y"), ("0", "0.0", "false", "no", "n")
# Headers of flags, by what yes says of a row.
_FAILED = re.compile("event|indicator|failed|fail|failure|is failure|status|type")
_PASSED = re.compile("censor(ed|ing)?|pass(ed)?|success|ok")


class _Log:
    """A table with the rows of each of its systems."""

    def __init__(self, table: Table, systems: list[np.ndarray], chosen: Columns, options: Options) -> None:
        self.table = table
        self.systems = systems
        self.chosen = chosen
        self.options = options
        self.is_dated = "dates" in chosen

    @cached_property
    def times(self) -> np.ndarray:
        """Numbers that rise with time. If the times cannot be read, the second step says why."""
        try:
            if self.is_dated:
                return dates.read(self.table.aside(), self.chosen["dates"], self.options).moments.astype(float)
            if "times" in self.chosen:
                return numbers.read(self.table.aside(), self.chosen["times"], self.options.decimal, rising=True)
        except DataError:
            pass
        return np.arange(len(self.table.frame))

    @property
    def is_in_order(self) -> bool:
        return all((np.diff(self.times[rows]) >= 0).all() for rows in self.systems)

    def n_ended_by(self, marked: np.ndarray, systems: list[np.ndarray] | None = None) -> int:
        """How many systems the marked rows end. It is 0 if any of them is not its system's only one and its latest."""
        count = 0
        for rows in systems or self.systems:
            own = rows[marked[rows]]
            if len(own) > 1 or (len(own) and self.times[own[0]] < self.times[rows].max()):
                return 0
            count += len(own)
        return count

    def rival(self, column: int, taken: np.ndarray, other: np.ndarray, why: str) -> str:
        """A message with the count and the option of two readings."""
        rows = np.concatenate(self.systems)

        def reading(marked: np.ndarray) -> str:
            option = json.dumps(_option(self.table, {column: marked}), ensure_ascii=False, default=str)
            return f"{marked[rows].sum()} failures with event={option}"

        first, second = reading(taken), reading(other)
        return (
            f"It is not clear which values of {self.table.label(column)} are failures: {why}. There are {first}, and "
            f"{second}. Say which with the option `event`."
        )


def start_and_stop(table: Table, groups: list[np.ndarray], options: Options, aside: set[int]) -> Columns:
    """The columns of a log in which each row runs from the event before it until its own, if there is such a pair."""
    if options.columns or options.layout not in (None, "events") or not table.headed:
        return {}
    numeric = [j for j in range(len(table.names)) if j not in aside and table.frame[j].dtype.kind in "if"]
    if any(headers.role(table.names[j]) in ("counts", "tally", "totals") for j in numeric):
        return {}
    for start, stop in itertools.pairwise(numeric):
        opens, closes = (table.frame[j].to_numpy() for j in (start, stop))
        if not (opens < closes).all() or (np.diff(opens) == 1).all():
            continue
        orders = [rows if len(groups) == 1 else rows[closes[rows].argsort()] for rows in groups]
        n_following = sum(np.count_nonzero(opens[rows[1:]] == closes[rows[:-1]]) for rows in orders)
        n_later = np.count_nonzero(opens[np.concatenate(groups)] > opens.min())
        if 2 * n_following > n_later and (options.event or any(_marks(table, aside | {start, stop}))):
            return {"starts": start, "times": stop}
    return {}


def _marks(table: Table, used: set[int]) -> Iterator[bool]:
    """For each other column, whether it may say which rows are failures."""
    for j in set(range(len(table.names))) - used:
        values = Values(table.frame.iloc[:_SAMPLE], [j])
        yield _flags(values) is not None or bool(values.any(is_any("failed", "ended")).any())


def propose(
    table: Table, groups: list[np.ndarray], chosen: Columns, options: Options, aside: set[int]
) -> tuple[str, Any]:
    """The layout, and the option `event`."""
    log = _Log(table, groups, chosen, options)
    others = [j for j in range(len(table.names)) if j not in aside and j not in chosen.values()]
    event: Any = options.event
    if event:
        failures = selection.events(table.aside(), options)
    else:
        marks = {} if options.event is False or options.all_rows else _marks_of_failures(log, others)
        event = _option(table, marks) or False
        failures = np.all([np.ones(len(table.frame), bool), *marks.values()], axis=0)
    if not log.is_dated and options.layout is None:
        _refuse_several_systems(log, others, ~failures)
    if not event and "starts" not in chosen:
        return "reports", event
    # Only a log of events is sorted. Other times that fall may be gaps, and are refused.
    return "events" if log.is_dated or "starts" in chosen or log.is_in_order or log.n_ended_by(
        ~failures
    ) else "reports", event


def _option(table: Table, marks: dict[int, np.ndarray]) -> dict[str, list[Any]]:
    def plain(value: Any) -> Any:
        return int(value) if isinstance(value, float) and value.is_integer() else value

    return {
        str(table.name(j)): [plain(value) for value in table.frame[j][marked].dropna().drop_duplicates().tolist()]
        for j, marked in marks.items()
    }


def _marks_of_failures(log: _Log, columns: list[int]) -> dict[int, np.ndarray]:
    """For each column that tells failures from other rows, the failures."""
    marks = {}
    for j in columns:
        name = field(log.table.names[j])
        if name in known("outcome") or _FAILED.fullmatch(name) or _PASSED.fullmatch(name):
            values = Values(log.table.frame, [j])
            yes = _flags(values) if _FAILED.fullmatch(name) or _PASSED.fullmatch(name) else None
            if (failures := _by_words(log, j, values) if yes is None else _by_flags(log, j, yes)) is not None:
                marks[j] = failures
    if marks or log.is_dated or log.options.layout == "reports":
        return marks
    return next(({j: failures} for j in columns if (failures := _by_place(log, j)) is not None), {})


def _flags(values: Values) -> np.ndarray | None:
    """The rows that say yes, if all say yes or no."""
    yes, no = (values.any(lambda v, words=words: str(v).casefold() in words) for words in (_YES, _NO))  # type: ignore[misc]
    return yes if (yes | no).all() else None


def _by_flags(log: _Log, column: int, yes: np.ndarray) -> np.ndarray | None:
    name = field(log.table.names[column])
    failures = yes if _FAILED.fullmatch(name) else ~yes
    is_vague = name in ("type", "status")
    if is_vague and log.is_dated:
        return None
    if failures.all() or log.is_dated or log.n_ended_by(~failures):
        return failures
    is_censoring, has_starts = name.startswith("censor"), "starts" in log.chosen
    # With start and stop columns, a system may well have several rows of no event and then fail.
    n_ended = log.n_ended_by(failures) if is_censoring or not has_starts else 0
    if is_censoring and n_ended > 1 and not has_starts:
        log.table.notes.append(
            f"In {log.table.label(column)}, yes means a failure: a system cannot be censored and then fail."
        )
        return ~failures
    why = "those that its header calls failures each stand last, as the end of observation would"
    if (is_vague and not has_starts) or (is_censoring and n_ended):
        _refuse_several_systems(log, [j for j in range(len(log.table.names)) if j != column], ~failures, failures)
        raise DataError(log.rival(column, failures, ~failures, why if n_ended else "its header does not say"))
    if n_ended > 1:
        log.table.doubt("rival-event", log.rival(column, failures, ~failures, why))
    return failures


def _by_words(log: _Log, column: int, values: Values) -> np.ndarray | None:
    table = log.table
    failed, ended, passed, neither = (values.any(is_any(topic)) for topic in ("failed", "ended", "passed", "neither"))
    strange = values.any(lambda v: not is_any("failed", "passed", "ended", "neither")(v))
    # Where tests are said to fail, the other results are in words that are not known here.
    is_judged = (
        field(table.names[column]) in known("verdict")
        and values.any(lambda v: field(str(v)) in ("fail", "failed")).any()
    )
    has_end = ended.any() and (failed.any() or not log.is_dated and (ended[-1] or log.n_ended_by(ended)))
    if not (passed.any() or (is_judged and strange.any()) or has_end):
        return None
    if not log.is_dated and log.options.layout is None and any(ended[rows].sum() > 1 for rows in log.systems):
        raise DataError(_several_units(f"{table.where(int(ended.argmax()))} and later rows each end an observation"))
    if not (passed.any() or is_judged or log.is_dated):  # kinds of failure, and then "End"
        neither &= np.isin(log.times, [log.times[rows].min() for rows in log.systems], invert=True) | ~values.any(
            is_any("start")
        )
        failures = failed | strange
        if neither.any() and (strange.any() or not failed.any()):
            message = log.rival(column, failures, failures | neither, values.listed())
            if neither.sum() > failures.sum():  # so they cannot each be what followed a failure
                raise DataError(message)
            table.doubt("rival-event", message)
        return failures
    if not strange.any():
        return failed
    is_export = log.is_dated and vocabulary.is_export(table.names)
    if int(is_export) + (2 * int(strange.sum()) > len(strange)) + (not failed.any()) > 1:
        return None  # two of the three signs that the column is about something else
    raise DataError(log.rival(column, failed, failed | strange, values.listed()))


def _by_place(log: _Log, column: int) -> np.ndarray | None:
    """The failures, if one value of a column stands only in the latest row of each system."""
    first = Values(log.table.frame.iloc[:_SAMPLE], [column])
    if not 1 < len(first.groups(np.arange(first.size))) <= _MOST_KINDS or not log.table.headed:
        return None
    values = Values(log.table.frame, [column])
    yes = _flags(values)
    for rows in values.groups(np.arange(values.size)).values():
        marked = np.isin(np.arange(values.size), rows)
        if not (n_ended := log.n_ended_by(marked)) or log.n_ended_by(~marked):
            continue
        if n_ended == len(log.systems) >= _FEWEST_SYSTEMS - (yes is not None):
            return ~marked
        if yes is not None or n_ended == len(log.systems) > 1:
            why = "one stands only in the latest row, as the end of observation would"
            log.table.doubt("rival-event", log.rival(column, np.ones(values.size, bool), ~marked, why))
            return None
    return yes if "starts" in log.chosen else None


def _refuse_several_systems(log: _Log, columns: list[int], *possible_ends: np.ndarray) -> None:
    """Refuse one clock for rows that a column parts into systems, each with its own end or its own run of times."""
    if len(log.systems) > 1 or "times" not in log.chosen or not columns:
        return
    (rows,) = log.systems
    if (is_in_order := log.is_in_order) and all(ends[rows].sum() < 2 for ends in possible_ends):
        return
    for j in columns:
        cells = log.table.frame[j].iloc[rows[:_SAMPLE]]
        if (
            isinstance(cells.iloc[0], list | dict)
            or not 1 < cells.nunique() < len(cells)
            or _flags(Values(cells.to_frame(), [j])) is not None
        ):
            continue
        systems = list(Values(log.table.frame, [j]).groups(rows).values())
        each_ends = any(log.n_ended_by(ends, systems) == len(systems) for ends in possible_ends)
        each_rises = len(systems) < len(rows) / 2 and all((np.diff(log.times[own]) >= 0).all() for own in systems)
        if each_ends or (each_rises and not is_in_order):
            raise DataError(_several_units(f"Each value of {log.table.label(j)} has its own run of times"))


def _several_units(sign: str) -> str:
    return (
        f"{sign}, so the file holds several units. Part them with the option `by`, or choose one with `where`. The "
        "option `event` says which rows are failures."
    )
