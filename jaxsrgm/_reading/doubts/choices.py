"""Whether the user's choice of rows, by `where` and `by`, does what was meant."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np

from ..names import vocabulary
from ..names.values import BLANK, Values, is_any
from ..table import Table
from ..trackers.defects import is_many

_SAMPLE = 200  # rows
# What stands in the cell of a release that nobody chose, or that a spreadsheet spoilt or took for a date.
_NO_RELEASE = re.compile(
    r"#.*|\W*|nan|null|none|n/?a|tbd|unspecified|unknown|undefined|\[object object\]"
    r"|\d\d?-[a-z]{3}|[a-z]{3}-\d\d|\d\d?/\d\d?/\d+|\d{4}-\d\d-\d\d 00:00:00",
    re.I,
)


def check_pooling(table: Table, named: set[int], counted: bool) -> None:
    """Doubt rows of several projects or rigs that the user has neither chosen nor parted."""
    for topic in ("project", "system"):
        candidates = vocabulary.columns(table.names, topic)
        if named & set(candidates):
            continue
        for j in sorted(candidates, key=lambda j: table.frame[j].dtype.kind != "O"):  # names before numbers
            if counted and table.frame[j].dtype.kind in "if" and 2 * table.frame[j].nunique() > len(table.frame):
                continue  # beside counts by period, numbers that seldom repeat say how many there were, and not which
            values = Values(table.frame, [j])
            if (count := len(values.groups(np.arange(values.size)).keys() - {BLANK})) > 1:
                what = "projects" if topic == "project" else "rigs or systems"
                table.doubt(
                    "pooled-systems",
                    f"{count} {what} are pooled on one clock, by {table.label(j)}: {values.listed(most=6)}. Choose "
                    "one with the option `where`, or part them with `by`. To pool them, list them all in `where`.",
                )
                break


def check_encoding(table: Table, named: set[int]) -> None:
    """Doubt a selection or a grouping by text whose letters may have been decoded wrongly."""
    if not table.is_text_unsure:
        return
    deciding = vocabulary.columns(table.names, "kind", "any_kind", "labels", "status", "resolution", "severity")
    if any(
        _is_garbled(str(text), table)
        for text in (*table.names, *table.frame[deciding].iloc[:_SAMPLE].to_numpy().ravel())
    ):
        table.doubt(
            "guessed-encoding",
            f"The file was read as {table.encoding}, but the words that choose its rows seem to be UTF-8. It may hold "
            'a stray byte. Say `encoding="utf-8"`.',
        )
    types = vocabulary.columns(table.names, "kind", "any_kind", "resolution")
    is_known = is_any("defect", "whole_defect", "work", "duplicate", "invalid", "unreproducible", "accepted")
    is_confirmed = Values(table.frame, types).any(lambda value: not str(value).isascii() and is_known(value)).any()
    for j in sorted(named if is_confirmed else {*named, *types}):
        values = Values(table.frame, [j])
        if (unsure := values.any(lambda value: not str(value).isascii())).any():
            table.doubt(
                "guessed-encoding",
                f"The values of {table.label(j)} were read as {table.encoding}: {values.listed(unsure, 6)}. They "
                "choose the rows, so check that they are spelled rightly, and then give the option `encoding`.",
            )


def _is_garbled(text: str, table: Table) -> bool:
    """Whether its bytes are letters in UTF-8, which those of another encoding hardly ever are."""
    with suppress(UnicodeError):
        return text.encode(table.encoding or "utf-8").decode() != text
    return False


def without_release(table: Table, columns: list[int]) -> np.ndarray:
    """The rows whose cells in these columns are all empty or broken."""
    return ~Values(table.frame, columns, True).any(lambda value: not _NO_RELEASE.fullmatch(str(value)))


def check_releases(table: Table, column: int, n_without: int, n_defects: int) -> None:
    """Doubt a release if many of the defects that were reported in its time name none."""
    if is_many(n_without, n_defects):
        table.doubt(
            "missing-release",
            f"{n_without} of the {table.count(n_defects)} since this release's first report have an empty or broken "
            f"{table.label(column)}, and count in no release. Fill it in, or name another column with the option `by`.",
        )
