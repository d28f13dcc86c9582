"""Which rows are failures: by a tracker's types and resolutions, or by a log's outcomes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._support.errors import DataError
from ..formats.grid import is_value
from ..names import vocabulary
from ..names.values import Values, is_any
from ..names.vocabulary import known
from ..names.words import field, words
from ..options import Options
from ..table import Table
from .selection import named_columns

Dropped = tuple[np.ndarray, str]  # rows, and what they are
_REJECTED = {"duplicate": "duplicates", "invalid": "invalid reports", "unreproducible": "unreproducible reports"}
_SAMPLE = 1000  # rows
_MOST_CATEGORIES = 15  # a column with more values than this is no column of types
_MOST_NOTED = 3
_NO_TYPES = (  # the topics of columns that are known to say something else
    *("title", "labels", "status", "resolution", "severity", "about", "outcome"),
    *("project", "system", "version", "target_version", "several"),
)
_DENIAL = frozenset({"not", "no", "non", "kein", "pas", "bash", "bounty"})
_NO = ("", "0", "0 0", "false", "no", "n", "none", "null")
# Columns of yes and no, by what yes says of a row.
_FLAGS = {
    "failed": "event|indicator|failed|fail|failure|is failure|status|type",
    "passed": "censor(ed|ing)?|pass(ed)?|success|ok",
}


def _is_defect(value: Any) -> bool:
    spoken = set(words(re.sub(r"[()\[\]]", " ", str(value))).split())
    return bool(spoken & known("defect") and not spoken & _DENIAL) or is_any("whole_defect")(value)


def _is_plainly_work(value: Any) -> bool:
    """Whether a type is other work beyond doubt. "Documentation" is not: it is also a class of defect."""
    spoken = set(words(re.sub(r"[()\[\]]", " ", str(value))).split())
    return bool(spoken & known("plainly_work")) and len(spoken) <= 3 and not _is_defect(value)


def _is_work(value: Any) -> bool:
    return is_any("work")(value) or _is_plainly_work(value)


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
        yield strange, f"rows whose type is not recognised: {kind.listed(strange)}"
        yield other, "rows that no type or label marks as a defect"
    elif (work := kind.any(_is_plainly_work)).any() and not work.all():
        yield work, f"rows of other kinds of work: {kind.listed(work, 6)}"
        table.notes.append(f"These types are not recognised, and their rows count as defects: {kind.listed(~work)}.")
    elif not (vocabulary.columns(table.names, "severity") and not kinds) and (
        kinds or tagged or vocabulary.is_export(table.names)
    ):
        seen = f" The types are {kind.listed()}." if kind.any(lambda _: True).any() else ""
        table.notes.append(
            f"Nothing marks a defect, so every issue counts as a failure; the option `where` narrows them.{seen}"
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
            f"Rows count as failures whatever their {table.label(j)}: {listed}. If "
            "some of those are no defects, choose the others with the option `where`."
        )


def _not_defects(table: Table, named: dict[int, list[Any]]) -> Iterator[Dropped]:
    def column(*topics: str) -> Values:
        return Values(table.frame, [j for j in vocabulary.columns(table.names, *topics) if j not in named])

    def yes(value: Any) -> bool:
        return words(str(value)) not in _NO

    pulls = column("pull_request").any(yes)
    if not vocabulary.tracker_of(table.names):  # in Bugzilla and the like, a link is one that the reporter typed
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


def _outcomes(table: Table, used: set[int], dated: bool) -> Iterator[Dropped]:
    """The rows that a column of results or of flags marks as no failure."""
    for j, name in enumerate(table.names):
        flag = next((says for says, pattern in _FLAGS.items() if re.fullmatch(pattern, field(name))), None)
        if j in used or not (flag or field(name) in known("outcome")):
            continue
        values = Values(table.frame, [j])
        yes = values.any(lambda v: str(v).casefold() in ("1", "1.0", "true", "yes", "y"))
        no = values.any(lambda v: str(v).casefold() in ("0", "0.0", "false", "no", "n"))
        if flag and (yes | no).all():
            others = no if flag == "failed" else yes
            vague = field(name) in ("type", "status")
            if vague and others[:-1].any() and not dated:
                raise DataError(
                    f"{table.label(j)} may mark rows as no failures. Say which are with the option `where`, "
                    "or use `all_rows`."
                )
            if not (vague and dated):
                yield others, f"rows that {table.label(j)} marks as no failure"
            continue
        failed, ended, passed = (values.any(is_any(topic)) for topic in ("failed", "ended", "passed"))
        strange = values.any(lambda v: not is_any("failed", "passed", "ended", "neither")(v))
        # Where tests are said to fail, the other results are in words that are not known here.
        judged = field(name) in known("verdict") and values.any(lambda v: field(str(v)) in ("fail", "failed")).any()
        if not (
            passed.any() or (judged and strange.any()) or (ended.any() and (failed.any() or ended[-1] and not dated))
        ):
            continue
        if ended.sum() > 1 and not dated:
            raise DataError(
                f"{table.where(int(ended.argmax()))} and later rows each end an observation, so the file holds several "
                "units. Part them with the option `by`, or choose one with `where`."
            )
        exported = int(dated and vocabulary.is_export(table.names))
        if strange.any() and not (passed.any() or judged or dated):  # such as kinds of failure, and then "End"
            failed |= strange
        elif strange.any() and exported + (2 * int(strange.sum()) > len(strange)) + (not failed.any()) > 1:
            continue  # two of the three signs that the column is about something else
        elif strange.any():
            raise DataError(
                f"It is not clear which values of {table.label(j)} are failures: {values.listed()}. Say so "
                "with the option `where`."
            )
        yield ~failed, f"rows that {table.label(j)} marks as no failure: {values.listed(~failed, 6)}"


def _note_strange_resolutions(table: Table, kept: np.ndarray, named: dict[int, list[Any]]) -> None:
    """Where there is no resolution, as in Redmine, the status serves as one."""
    columns = vocabulary.columns(table.names, "resolution") or vocabulary.columns(table.names, "status")
    is_known = is_any(*_REJECTED, "accepted", "open", "reopened", "resolved", "closed")
    for j in set(columns) - named.keys():
        values = Values(table.frame, [j])
        if (strange := kept & values.any(lambda v: words(str(v)) and not is_known(v))).any():
            table.notes.append(
                f"These values of {table.label(j)} are not recognised, and their rows count as defects: "
                f"{values.listed(strange)}. The option `where` can leave them out."
            )


class Counted(NamedTuple):
    """Masks of a table's rows."""

    failures: np.ndarray  # of those that were kept
    testing: np.ndarray  # all that show testing under way, kept or not: any defect, and any run of a test


def counted(table: Table, kept: np.ndarray, options: Options, by: str | None, used: set[int], dated: bool) -> Counted:
    """Which of the kept rows are failures. No rule is applied to a column that `where` or `by` names."""
    if options.all_rows:
        return Counted(kept, kept | _any_defect(table) if dated and not kept.all() else kept)
    named = named_columns(table, options, by)
    outcomes = list(_outcomes(table, used | named.keys(), dated))
    selected = not kept.all()
    notes = []
    for rows, what in outcomes or (_not_defects(table, named) if dated else ()):
        if lost := int((kept & rows).sum()):
            notes.append(f"Left out {lost} {what if lost > 1 else re.sub(r's(?= |$)', '', what, count=1)}.")
            kept = kept & ~rows
    if notes:
        notes.append("The option `all_rows` brings them back; with it, `where` makes your own choice.")
    if not kept.any() and not outcomes:
        raise DataError(f"No row is left that counts as a failure. {' '.join(notes)}")
    table.notes.extend(notes)
    if not outcomes and not dated:
        _note_unused_categories(table, used | named.keys(), only_types=False)
    if outcomes or not dated:
        return Counted(kept, np.ones(len(kept), bool))
    _note_strange_resolutions(table, kept, named)
    return Counted(kept, kept | _any_defect(table) if selected else kept)


def _any_defect(table: Table) -> np.ndarray:
    """The rows that would count had the user chosen none."""
    return ~np.any([rows for rows, _ in _not_defects(replace(table, notes=[]), {})], axis=0)
