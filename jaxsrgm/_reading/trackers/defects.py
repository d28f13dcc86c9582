"""Which rows are failures. In a tracker's export, the words of `trackers.toml` say so."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._data.doubts import Doubt
from ..._support.errors import DataError
from ..formats.grid import is_value
from ..names import vocabulary
from ..names.values import Values, is_any
from ..names.vocabulary import known
from ..names.words import words
from ..options import Options
from ..table import Table
from .selection import chosen, events, named_columns

Dropped = tuple[np.ndarray, str]  # rows, and what they are
_REJECTED = {"duplicate": "duplicates", "invalid": "invalid reports", "unreproducible": "unreproducible reports"}
_UNKNOWN = "rows whose type is not recognised"
_SAMPLE = 1000  # rows
_MOST_CATEGORIES = 15  # a column with more values than this is no column of types
_MOST_NOTED = 3
_NO_TYPES = (  # the topics of columns that are known to say something else
    *("title", "labels", "status", "resolution", "severity", "about", "outcome"),
    *("project", "system", "version", "target_version", "several"),
)
_DENIAL = frozenset({"not", "no", "non", "kein", "pas", "bash", "bounty"})
_NO = ("", "0", "0 0", "false", "no", "n", "none", "null")
_NOUNS = ("bug", "defect", "incident", "problem", "fault", "error", "issue", "ticket")  # for English sentences
# Rows that were dropped for want of a known word matter if they are so many, and such a share of all that may count.
_FEWEST_MANY, _SHARE_OF_MANY = 5, 0.2


def is_many(count: int, among: int) -> bool:
    """Whether so many rows would change a result materially."""
    return count >= max(_FEWEST_MANY, _SHARE_OF_MANY * among)


def _is_defect(value: Any) -> bool:
    spoken = set(words(re.sub(r"[()\[\]]", " ", str(value))).split())
    return bool(spoken & known("defect") and not spoken & _DENIAL) or is_any("whole_defect")(value)


def _is_plainly_work(value: Any) -> bool:
    """Whether a type is other work beyond doubt. "Documentation" is not: it is also a class of defect."""
    spoken = set(words(re.sub(r"[()\[\]]", " ", str(value))).split())
    return bool(spoken & known("plainly_work")) and len(spoken) <= 3 and not _is_defect(value)


def _is_work(value: Any) -> bool:
    """Whether a type is other work, or a kind of it such as "Technical task"."""
    return is_any("work")(value) or is_any("work")(words(str(value)).rpartition(" ")[2]) or _is_plainly_work(value)


def _other_work(table: Table, named: dict[int, list[Any]]) -> Iterator[Dropped]:
    """By the type where a row has one, else by its labels; and by a severity such as "enhancement"."""
    kinds = vocabulary.columns(table.names, "kind")
    for j in vocabulary.columns(table.names, "any_kind"):  # a bare "Type" may sort defects: logic, interface, error
        values = Values(table.frame, [j])
        if values.any(_is_work).any() or not values.any(lambda v: not _is_defect(v) and words(str(v)) != "issue").any():
            kinds.append(j)
    kinds = kinds or [j for j in _categories(table, set()) if _sorts_work(Values(table.frame, [j]))][:1]
    tagged = vocabulary.columns(table.names, "labels")
    if named.keys() & set(kinds) or any(is_any("work")(v) for j in tagged for v in named.get(j, ())):
        return
    kind = Values(table.frame, kinds)
    labels = Values(table.frame, tagged, True)
    typed, tag = kind.any(_is_defect), labels.any(_is_defect)
    vague = kind.any(lambda v: words(str(v)) == "issue") | ~kind.any(lambda _: True) | (not typed.any())
    if (
        typed.any()
        or tag.any()
        or (
            kind.any(is_any("failure")).any()
            and kind.any(is_any("work")).any()
            and not kind.any(lambda v: words(str(v)) == "issue").any()
        )
    ):
        other = ~(typed | kind.any(is_any("failure")) | (vague & (tag | labels.any(is_any("failure")))))
        strange = other & ~vague & ~kind.any(_is_work) & ~kind.any(lambda v: words(str(v)) == "issue")
        yield other & ~vague & ~strange, f"rows of other kinds of work: {kind.listed(other & ~vague & ~strange, 6)}"
        if not tag.any():  # where labels mark no defects, an empty type says nothing either
            strange |= other & ~kind.any(lambda _: True)
        yield strange, f"{_UNKNOWN}: {kind.listed(strange)}"
        yield other, "rows that no type or label marks as a defect"
    elif (work := kind.any(_is_plainly_work)).any() and not work.all():
        yield work, f"rows of other kinds of work: {kind.listed(work, 6)}"
        table.notes.append(f"These types are not recognised, and their rows are counted: {kind.listed(~work)}.")
    elif not (vocabulary.columns(table.names, "severity") and not kinds) and (
        kinds or tagged or vocabulary.is_export(table.names)
    ):
        seen = f" The types are {kind.listed()}." if kind.any(lambda _: True).any() else ""
        table.notes.append(
            f"No type or label rules a row out, so all are counted; the option `where` narrows them.{seen}"
        )
    if not kinds:
        _note_unused_categories(table, named, only_types=bool(tag.any()))
    severities = [j for j in vocabulary.columns(table.names, "severity") if j not in named]
    yield Values(table.frame, severities).any(is_any("wish")), "requests for features"


def _categories(table: Table, used: set[int]) -> list[int]:
    """The columns of a few words that repeat, and whose header does not say that they are about something else."""
    if not table.headed:
        return []
    types = vocabulary.columns(table.names, "any_kind")
    others = set(vocabulary.columns(table.names, *_NO_TYPES)).difference(types) | used
    found = []
    for j in range(len(table.names)):
        if j in others or table.frame[j].dtype.kind != "O":
            continue
        cells = table.frame[j].iloc[:_SAMPLE].dropna().tolist()
        if not all(isinstance(cell, str) and len(cell) <= 40 for cell in cells):
            continue
        few = 1 < len(distinct := set(cells)) <= _MOST_CATEGORIES and (len(distinct) < len(cells) or j in types)
        if few and not any(map(is_value, distinct)):
            found.append(j)
    return found


def _sorts_work(values: Values) -> bool:
    """Whether a column tells defects from other work, whatever its header."""
    return bool(values.any(is_any("defect", "whole_defect")).any() and values.any(is_any("plainly_work")).any())


def _note_unused_categories(table: Table, named: Iterable[int], only_types: bool) -> None:
    """Any of them may be a type in words that are not known here. In a tracker's export, only a "Type" is likely to."""
    only_types |= bool(vocabulary.tracker_of(table.names))
    types = vocabulary.columns(table.names, "any_kind")
    for j in [j for j in _categories(table, set(named)) if j in types or not only_types][:_MOST_NOTED]:
        counts = table.frame[j].iloc[:_SAMPLE].value_counts()
        listed = ", ".join(f"{str(value)[:40]} ({count})" for value, count in counts.items())
        listed += f", in the first {_SAMPLE:,} rows" if len(table.frame) > _SAMPLE else ""
        table.notes.append(
            f"Rows are counted whatever their {table.label(j)}: {listed}. If some of those should not be, choose the "
            "others with the option `where`."
        )


def _not_defects(table: Table, named: dict[int, list[Any]]) -> Iterator[Dropped]:
    def column(*topics: str) -> Values:
        return Values(table.frame, [j for j in vocabulary.columns(table.names, *topics) if j not in named])

    def yes(value: Any) -> bool:
        return words(str(value)) not in _NO

    pulls = column("pull_request").any(yes)
    if vocabulary.tracker_of(table.names) in (
        {},
        vocabulary.TRACKERS["GitHub"],
    ):  # in Bugzilla and the like, a link is one that the reporter typed
        pulls |= column("link").any(lambda v: re.search(r"/(pulls?|merge_requests)/\d+$", str(v)))
    yield (
        pulls | column("kind", "any_kind").any(lambda v: words(str(v)) in ("pull request", "merge request", "pr")),
        "pull requests",
    )
    yield from _other_work(table, named)
    tagged = vocabulary.columns(table.names, "labels")
    for topic, what in _REJECTED.items():
        rows = column("resolution", "status").any(is_any(topic))
        if topic == "duplicate":
            rows |= column("duplicate_of").any(yes)
        if not any(is_any(topic)(value) for j in tagged for value in named.get(j, ())):
            rows |= Values(table.frame, tagged, True).any(is_any(topic))
        yield rows, what


def _note_strange_resolutions(table: Table, kept: np.ndarray, named: dict[int, list[Any]]) -> None:
    """Where there is no resolution, as in Redmine, the status serves as one."""
    columns = vocabulary.columns(table.names, "resolution") or vocabulary.columns(table.names, "status")
    is_known = is_any(*_REJECTED, "accepted", "open", "reopened", "resolved", "closed")
    for j in set(columns) - named.keys():
        values = Values(table.frame, [j])
        if (strange := kept & values.any(lambda v: words(str(v)) and not is_known(v))).any():
            table.notes.append(
                f"These values of {table.label(j)} are not recognised, and their rows are counted: "
                f"{values.listed(strange)}. The option `where` can leave them out."
            )


class Counted(NamedTuple):
    """Masks of a table's rows."""

    selected: np.ndarray  # by `where`
    failures: np.ndarray  # of those
    testing: np.ndarray  # all that show testing under way, selected or not: any defect, and any run of a test
    rejected: np.ndarray  # those selected that were reported as defects, but resolved as duplicates or the like

    def take(self, rows: np.ndarray) -> Counted:
        return Counted(*(mask[rows] for mask in self))


def counted(table: Table, reading: Options, by: str | None, used: set[int]) -> Counted:
    """Which rows are failures: those that `event` marks, or else a tracker's defects.

    No rule for defects is applied to a column that `where` or `by` names.
    """
    selected = chosen(table, reading)
    every = np.ones(len(selected), bool)
    rejected = ~every
    named = named_columns(table, reading, by)
    if reading.layout == "periods":
        return Counted(selected, selected, every, rejected)
    if reading.event:
        failures = selected & events(table, reading)
        columns = [table.find(name) for name in reading.named("event")]
        others = Values(table.frame, columns).listed(selected & ~failures, 6)
        why = f"rows that {' or '.join(map(table.label, columns))} marks as no failure: {others}"
        return Counted(
            selected, _without(table, selected, [(~failures, why)], "`event` says which are"), every, rejected
        )
    if reading.dates is None or reading.layout == "events":
        if not reading.all_rows:
            _note_unused_categories(table, used | named.keys(), only_types=False)
        return Counted(selected, selected, every, rejected)
    failures = selected
    if not reading.all_rows:
        advice = "`all_rows` brings them back; with it, `where` makes your own choice"
        dropped = list(_not_defects(table, named))
        failures = _without(table, selected, dropped, advice)
        is_other_work = np.any([rows for rows, what in dropped if what not in _REJECTED.values()], axis=0)
        rejected = selected & ~failures & ~is_other_work
        if not failures.any():
            raise DataError(f"No row is left that counts as a failure. {' '.join(_losses(table.notes))}")
        _note_strange_resolutions(table, failures, named)
    return Counted(selected, failures, failures if selected.all() else failures | _any_defect(table), rejected)


def noun(table: Table, failures: np.ndarray) -> str | None:
    """What a tracker calls its defects: the word of most of their types or labels. None if it is no tracker."""

    def names(word: str, value: Any) -> bool:
        return not {word, f"{word}s"}.isdisjoint(words(str(value)).split())

    sample = table.frame.iloc[np.flatnonzero(failures)[:_SAMPLE]]
    for topics in (("kind", "any_kind"), ("labels",)):
        values = Values(sample, vocabulary.columns(table.names, *topics), True)
        for word in _NOUNS:
            if 2 * values.any(partial(names, word)).sum() > len(sample):
                return word
    return "defect" if vocabulary.is_export(table.names) else None


def _losses(notes: list[str | Doubt]) -> list[str]:
    return [note for note in map(str, notes) if note.startswith(("Left out", "The option"))]


def _without(table: Table, kept: np.ndarray, dropped: Iterable[Dropped], advice: str) -> np.ndarray:
    """The kept rows less those that are dropped, with a note on each kind."""
    before = kept
    unknown = []
    for rows, what in dropped:
        if lost := int((kept & rows).sum()):
            table.notes.append(f"Left out {lost} {what if lost > 1 else re.sub(r's(?= |$)', '', what, count=1)}.")
            unknown += [(lost, what)] if what.startswith(_UNKNOWN) else []
            kept = kept & ~rows
    if kept is not before:
        table.notes.append(f"The option {advice}.")
    for lost, what in unknown:
        if is_many(lost, lost + int(kept.sum())):
            table.doubt(
                "unknown-type",
                f"{kept.sum()} rows are counted, but not the {lost} {what}. List the types to count in the option "
                "`where`.",
            )
    return kept


def _any_defect(table: Table) -> np.ndarray:
    """The rows that would count had the user chosen none."""
    return ~np.any([rows for rows, _ in _not_defects(table.trial(), {})], axis=0)
