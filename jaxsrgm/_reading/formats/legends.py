"""A legend above a table, which names its columns in lines such as "Column 1: Time"."""

import re
from collections.abc import Sequence

_ENTRY = re.compile(r"[\s#%;/*]*(?:[^\W\d]+\.? ?)?\(?(\d{1,2})\)?\s*[:=)–-]\s*([^\W\d].*?)[\s,;]*")
_RULE = re.compile(r"[\s#%;,/*=_-]*")
LOOKED_AT = 80  # lines


def find(lines: Sequence[str]) -> tuple[list[str], int]:
    """The names that a legend gives, and the number of lines up to its end; none and 0 if there is no legend."""
    names: list[str] = []
    for place, line in enumerate(lines[:LOOKED_AT]):
        entry = _ENTRY.fullmatch(line[:200])
        if entry and int(entry[1]) == len(names) + 1:
            names.append(entry[2])
        elif len(names) > 1 and not _RULE.fullmatch(line):
            return names, place
        elif not _RULE.fullmatch(line):
            names = []
    return [], 0


def note(names: Sequence[str]) -> str:
    """What the reader says of a legend that it used."""
    return f"The legend above the table names its columns: {', '.join(names)}."
