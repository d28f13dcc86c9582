"""A legend above a table, which names its columns in lines such as "Column 1: Time"."""

import re
from collections.abc import Sequence

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")
_ENTRY = re.compile(
    rf"[\s#%;/*]*(?:(?:[^\W\d]+\.? ?)?\(?(\d{{1,2}})\)?(?:(?:st|nd|rd|th) col\w*)?|({'|'.join(_ORDINALS)}) col\w*)"
    r"\s*[:=)–-]\s*([^\W\d].*?)[\s,;]*",
    re.I,
)
_RULE = re.compile(r"[\s#%;,/*=_-]*")
LOOKED_AT = 80  # lines


def find(lines: Sequence[str]) -> tuple[list[str], int]:
    """The names that a legend gives, and the number of lines up to its end; none and 0 if there is no legend."""
    names: dict[int, str] = {}
    for place, line in enumerate(lines[:LOOKED_AT]):
        if entry := _ENTRY.fullmatch(line[:200]):
            number, ordinal, name = entry.groups()
            names[int(number) if number else 1 + _ORDINALS.index(ordinal.lower())] = name
        elif _RULE.fullmatch(line):
            continue
        elif len(names) > 1 and sorted(names) == list(range(1, len(names) + 1)):
            return [names[number] for number in sorted(names)], place
        else:
            names = {}
    return [], 0


def note(names: Sequence[str]) -> str:
    """What the reader says of a legend that it used."""
    return f"The legend above the table names its columns: {', '.join(names)}."
