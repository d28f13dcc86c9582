"""Which rows are failures: the user's filter, a tracker's types and resolutions, and a log's outcomes."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..formats import json_pages
from ..names import vocabulary
from ..names.vocabulary import BLANK, Values, known
from ..names.words import field, words
from ..options import Options
from ..table import Table

Dropped = tuple[np.ndarray, str]  # rows, and what they are
_REJECTED = {"duplicate": "duplicates", "invalid": "invalid reports", "unreproducible": "unreproducible reports"}
_DENIAL = frozenset({"not", "no", "non", "kein", "pas", "bash", "bounty"})
_NO = ("", "0", "0 0", "false", "no", "n", "none", "null")
# Columns of yes and no, by what yes says of a row.
_FLAGS = {
    "failed": "event|indicator|failed|fail|failure|is failure|status|type",
    "passed": "censor(ed|ing)?|pass(ed)?|success|ok",
}


def values_of(table: Table, column: str | int) -> Values:
    """A column as its groups see it: a cell of labels, components or versions may hold several values."""
    positions = table.find_all(column)
    return Values(table.frame, positions, field(table.names[positions[0]]) in known("labels", "several"))


def _is(*topics: str) -> Callable[[Any], bool]:
    """A test for a value, or for a label that ends in it, as "status: duplicate" and "R-duplicate" do."""

    def test(value: Any) -> bool:
        text = re.sub(r"[()\[\]]", " ", str(value))
        last = re.sub(
            r"^(\w|status|resolution|closed|type|kind)[-_ ]", "", re.split(r"[:/]| - ", text)[-1].strip(), flags=re.I
        )
        return not known(*topics).isdisjoint((words(text), words(last)))

    return test


def _is_defect(value: Any) -> bool:
    spoken = set(words(re.sub(r"[()\[\]]", " ", str(value))).split())
    return bool(spoken & known("defect") and not spoken & _DENIAL) or _is("whole_defect")(value)


def _wanted(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)


def matching(table: Table, column: str, given: Any) -> np.ndarray:
    """The rows in which the column holds any of the given values, in any letter case."""
    values, rows = Values(table.frame, table.find_all(column)), np.zeros(len(table.frame), bool)
    parted = Values(table.frame, table.find_all(column), True)
    unmatched: list[str] = []
    for wanted in _wanted(given):
        text = "" if wanted is None else str(wanted).strip().casefold()

        def equal(value: Any, wanted: Any = wanted, text: str = text) -> bool:
            if any(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in (value, wanted)):
                return bool(pd.to_numeric(str(value), errors="coerce") == pd.to_numeric(text, errors="coerce"))
            return str(value).casefold() == text

        found = ~values.any(lambda _: True) if text in ("", BLANK) else values.any(equal) | parted.any(equal)
        rows, unmatched = rows | found, unmatched + [repr(wanted)] * (not found.any())
    message = f"No row has {' or '.join(unmatched) or 'a value'} in {table.label(table.find(column))}"
    if not rows.any():
        raise DataError(f"{message}. Its values are: {values_of(table, column).listed()}.")
    table.notes.extend([f"{message}."] * bool(unmatched))
    return rows


def once_each(table: Table, dates: int, options: Options) -> Table:
    """A table of reports without those that two pages share. One that its pages call partial is refused."""
    keys = vocabulary.columns(table.names, "id") or vocabulary.columns(table.names, "title")
    if table.paged and keys:
        frame = table.frame[[*keys, dates]].astype(str)
        if (again := (frame.duplicated(keep="last") & table.frame[keys].notna().any(axis=1)).to_numpy()).any():
            table = table.rows(~again)
            table.notes.append(f"{again.sum()} reports stand in two pages, and count once.")
    if lack := json_pages.missing(table.replies, len(table.frame)):
        if not options.partial:
            raise DataError(f"{lack} To go on with these alone, use the option `partial`.")
        table.notes.append(f"The counts are too low. {lack}")
    return table


def _other_work(table: Table, named: dict[int, list[Any]]) -> Iterator[Dropped]:
    """By the type where a row has one, else by its labels; and by a severity such as "enhancement"."""
    kinds = vocabulary.columns(table.names, "kind")
    for j in vocabulary.columns(table.names, "any_kind"):  # a bare "Type" may sort defects: logic, interface, error
        values = Values(table.frame, [j])
        if (
            values.any(_is("work")).any()
            or not values.any(lambda v: not _is_defect(v) and words(str(v)) != "issue").any()
        ):
            kinds.append(j)
    tagged = vocabulary.columns(table.names, "labels")
    if named.keys() & set(kinds) or any(_is("work")(v) for j in tagged for v in named.get(j, ())):
        return
    kind, labels = Values(table.frame, kinds), Values(table.frame, tagged, True)
    typed, tag = kind.any(_is_defect), labels.any(_is_defect)
    vague = kind.any(lambda v: words(str(v)) == "issue") | ~kind.any(lambda _: True) | (not typed.any())
    if (
        typed.any()
        or tag.any()
        or (
            kind.any(_is("failure")).any()
            and kind.any(_is("work")).any()
            and not kind.any(lambda v: words(str(v)) == "issue").any()
        )
    ):
        other = ~(typed | kind.any(_is("failure")) | (vague & (tag | labels.any(_is("failure")))))
        yield other & ~vague, f"rows of other kinds of work: {kind.listed(other & ~vague, 6)}"
        yield other, "rows that no type or label marks as a defect"
    elif not (vocabulary.columns(table.names, "severity") and not kinds) and (
        kinds or tagged or vocabulary.is_export(table.names)
    ):
        seen = f" The types are {kind.listed(most=6)}." if kind.any(lambda _: True).any() else ""
        table.notes.append(
            f"Nothing marks a defect, so every issue counts as a failure; the option `where` narrows them.{seen}"
        )
    severities = [j for j in vocabulary.columns(table.names, "severity") if j not in named]
    yield Values(table.frame, severities).any(_is("wish")), "requests for features"


def _not_defects(table: Table, named: dict[int, list[Any]]) -> Iterator[Dropped]:
    def column(*topics: str) -> Values:
        return Values(table.frame, [j for j in vocabulary.columns(table.names, *topics) if j not in named])

    def yes(value: Any) -> bool:
        return words(str(value)) not in _NO

    pulls = column("pull_request").any(yes) | column("link").any(
        lambda v: re.search(r"/(pulls?|merge_requests)/\d+$", str(v))
    )
    yield (
        pulls | column("kind", "any_kind").any(lambda v: words(str(v)) in ("pull request", "merge request", "pr")),
        "pull requests",
    )
    yield from _other_work(table, named)
    tagged = vocabulary.columns(table.names, "labels")
    for topic, what in _REJECTED.items():
        rows = column("resolution").any(_is(topic)) | (column("duplicate_of").any(yes) & (topic == "duplicate"))
        if not any(_is(topic)(value) for j in tagged for value in named.get(j, ())):
            rows |= Values(table.frame, tagged, True).any(_is(topic))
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
            others, vague = no if flag == "failed" else yes, field(name) in ("type", "status")
            if vague and others[:-1].any() and not dated:
                raise DataError(
                    f"{table.label(j)} may mark rows as no failures. Say which are with the option `where`, "
                    "or use `all_rows`."
                )
            if not (vague and dated):
                yield others, f"rows that {table.label(j)} marks as no failure"
            continue
        failed, ended, passed = (values.any(_is(topic)) for topic in ("failed", "ended", "passed"))
        strange = values.any(lambda v: not _is("failed", "passed", "ended", "neither")(v))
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


def chosen(table: Table, options: Options) -> np.ndarray:
    """The rows that `where` keeps."""
    kept = np.ones(len(table.frame), bool)
    for column, given in (options.where or {}).items():
        if not (rows := kept & matching(table, column, given)).any():
            raise DataError(
                f"No row meets all of `where`. Those that meet the rest have, in {column}: "
                f"{values_of(table, column).listed(kept)}."
            )
        table.notes.append(
            f"Kept the {rows.sum()} of {kept.sum()} rows whose {column} is {' or '.join(map(str, _wanted(given)))}."
        )
        kept = rows
    return kept


def counted(
    table: Table, kept: np.ndarray, options: Options, by: str | None, used: set[int], dated: bool
) -> np.ndarray:
    """Those of the kept rows that are failures. No rule is applied to a column that `where` or `by` names."""
    if options.all_rows:
        return kept
    asked = {**({by: ()} if by else {}), **(options.where or {})}
    named = {j: _wanted(given) for column, given in asked.items() for j in table.find_all(column)}
    outcomes = list(_outcomes(table, used | named.keys(), dated))
    notes = []
    for rows, what in outcomes or (_not_defects(table, named) if dated else ()):
        if lost := int((kept & rows).sum()):
            notes.append(f"Left out {lost} {what if lost > 1 else re.sub(r's(?= |$)', '', what, count=1)}.")
            kept = kept & ~rows
    notes += ["The option `all_rows` brings them back; with it, `where` makes your own choice."] * bool(notes)
    if not kept.any() and not outcomes:
        raise DataError(f"No row is left that counts as a failure. {' '.join(notes)}")
    table.notes.extend(notes)
    return kept
