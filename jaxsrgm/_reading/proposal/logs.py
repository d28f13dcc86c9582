"""A log as the rows of its systems, and what the order of those rows shows.

A row that ends the observation of a system is its latest, and the system has only one. That says more than any header.
"""

from __future__ import annotations

import itertools
import json
from typing import Any

import numpy as np

from ..._support.errors import DataError
from ..._support.lazy import cached_property
from ..cells import dates, numbers
from ..layouts.roles import Columns
from ..names import headers
from ..names.values import Values, is_any
from ..options import Options
from ..table import Table

_SAMPLE = 1000  # rows
_MOST_PAIRED = 12  # columns of numbers, among which a start and a stop are looked for
_YES, _NO = ("1", "1.0", "true", "yes", "y", "x"), ("0", "0.0", "false", "no", "n")


class Log:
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
                return dates.read(self.table.trial(), self.chosen["dates"], self.options).moments.astype(float)
            if "times" in self.chosen:
                return numbers.read(self.table.trial(), self.chosen["times"], self.options.decimal, rising=True)
        except DataError:
            pass
        return np.arange(len(self.table.frame))

    @property
    def is_in_order(self) -> bool:
        each = (self.times if len(rows) == len(self.times) else self.times[rows] for rows in self.systems)
        return all((times[1:] >= times[:-1]).all() for times in each)

    @cached_property
    def is_latest(self) -> np.ndarray:
        """Whether each row has the last time of its system."""
        is_latest = np.ones(len(self.table.frame), bool)
        for rows in self.systems:
            is_latest[rows] = self.times[rows] == self.times[rows].max()
        return is_latest

    def n_ended_by(self, marked: np.ndarray) -> int:
        """How many systems the marked rows end. If one of those rows cannot be an end, none is, and this is 0."""
        count = 0
        for rows in self.systems:
            own = rows[marked[rows]]
            if len(own) > 1 or not self.is_latest[own].all():
                return 0
            count += len(own)
        return count

    def event(self, marks: dict[int, np.ndarray]) -> dict[str, list[Any]]:
        """The option `event` that chooses, in each column, the values of the marked rows."""

        def values(column: int) -> list[Any]:
            cells = self.table.frame[column][marks[column]]
            filled = cells.dropna().drop_duplicates().tolist()
            plain = [int(value) if isinstance(value, float) and value.is_integer() else value for value in filled]
            return [*plain, ""] if cells.isna().any() else plain

        return {str(self.table.name(j)): values(j) for j in marks}

    def rival(self, column: int, taken: np.ndarray, other: np.ndarray, why: str) -> str:
        """A message with the count and the option of two readings."""
        rows = np.concatenate(self.systems)

        def reading(marked: np.ndarray) -> str:
            option = json.dumps(self.event({column: marked}), ensure_ascii=False, default=str)
            return f"{marked[rows].sum()} failures with `event={option}`"

        return (
            f"It is not clear which values of {self.table.label(column)} are failures: {why}. There are "
            f"{reading(taken)}, and {reading(other)}. Say which with the option `event`."
        )

    def refuse_several_systems(self, columns: list[int], *possible_ends: np.ndarray) -> None:
        """Refuse one clock for rows that a column parts into systems, each with its own end or run of times."""
        if len(self.systems) > 1 or "times" not in self.chosen or not columns:
            return
        (rows,) = self.systems
        is_in_order = self.is_in_order
        if is_in_order and all(not ends.any() or ends[rows].sum() < 2 for ends in possible_ends):
            return
        for j in columns:
            sample = Values(self.table.frame.iloc[rows[:_SAMPLE]], [j])
            if not 1 < len(sample.groups(np.arange(sample.size))) < sample.size or flags(sample) is not None:
                continue
            parted = Log(
                self.table, list(Values(self.table.frame, [j]).groups(rows).values()), self.chosen, self.options
            )
            each_ends = any(parted.n_ended_by(ends) == len(parted.systems) for ends in possible_ends)
            if each_ends or (not is_in_order and len(parted.systems) < len(rows) / 2 and parted.is_in_order):
                raise several_units(f"Each value of {self.table.label(j)} has its own run of times")


def several_units(sign: str) -> DataError:
    """The refusal of one clock for several systems."""
    return DataError(
        f"{sign}, so the file holds several units. Part them with the option `by`, or choose one with `where`. The "
        "option `event` says which rows are failures."
    )


def flags(values: Values) -> np.ndarray | None:
    """The rows that say yes, if all the others say no, or all are empty."""
    yes = values.any(lambda value: str(value).casefold() in _YES)
    no = values.any(lambda value: str(value).casefold() in _NO)
    are_others_empty = yes.any() and (yes == values.any(lambda _: True)).all()
    return yes if (yes | no).all() or are_others_empty else None


def start_and_stop(table: Table, systems: list[np.ndarray], options: Options, taken: set[int]) -> Columns:
    """The columns of a log in which each row runs from the event before it until its own, if there is such a pair."""
    if options.columns or options.layout not in (None, "events") or not table.headed:
        return {}
    free = [j for j in range(len(table.names)) if j not in taken]
    numeric = [j for j in free if table.frame[j].dtype.kind in "if"]
    if any(headers.role(table.names[j]) in ("counts", "tally", "totals") for j in numeric):
        return {}
    first = table.frame[numeric].iloc[:_SAMPLE].to_numpy(float).T
    for (start, opens), (stop, closes) in itertools.permutations(
        list(zip(numeric, first, strict=True))[:_MOST_PAIRED], 2
    ):
        if not (opens < closes).all() or (np.diff(opens) == 1).all():
            continue
        opens, closes = (table.frame[j].to_numpy() for j in (start, stop))
        orders = [rows if len(systems) == 1 else rows[closes[rows].argsort()] for rows in systems]
        n_following = sum(np.count_nonzero(opens[rows[1:]] == closes[rows[:-1]]) for rows in orders)
        n_later = np.count_nonzero(opens[np.concatenate(systems)] > opens.min())
        others = (Values(table.frame.iloc[:_SAMPLE], [j]) for j in free if j not in (start, stop))
        is_marked = (flags(values) is not None or values.any(is_any("failed", "ended")).any() for values in others)
        if 2 * n_following > n_later and (options.event or any(is_marked)):
            return {"starts": start, "times": stop}
    return {}
