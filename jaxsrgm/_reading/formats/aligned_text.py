"""Tables that are drawn for the eye, rewritten as plain ones line for line: Markdown, ruled headers, and CASRE's."""

import re

import numpy as np

from ..names import headers

_RULE = re.compile(r"[ \t|+:]*[-=_]{2,}[-=_ \t|+:]*|\|[-| :]*-[-| :]*")
_NUMBERS = re.compile(r"\s*[-+]?\.?\d[\d.eE+-]*(\s+[-+]?\.?\d[\d.eE+-]*)+\s*")
_LOOKED_AT, _LARGEST = 80, 2 * 10**7  # lines in which the table must begin; bytes beyond which none is drawn
_CASRE = {3: ("No", "Gap ({})", "Severity"), 4: ("No", "Count", "Interval length ({})", "Severity")}


def plain(content: bytes) -> tuple[bytes, list[str]]:
    """The content with one line of header above bare rows, and notes on what was done."""
    head = content[:20_000].decode(errors="ignore").replace("\r", "").split("\n")[:_LOOKED_AT]
    if len(content) > _LARGEST or any('"' in line and "|" not in line for line in head):
        return content, []
    barred = any(_RULE.fullmatch(line) and ("|" in line or "+" in line) for line in head) and any(
        "|" in line for line in head
    )
    first = next((i for i in range(len(head) - 1) if all(map(_NUMBERS.fullmatch, head[i : i + 2]))), 0)
    if not barred and not first:
        return content, []
    lines = content.decode().replace("\r", "").split("\n")
    if barred:
        rows = [
            re.sub(r"^\s*\||\|\s*$|\*\*|`", "", line).replace("\\|", "/")
            if "|" in line and not _RULE.fullmatch(line)
            else ""
            for line in lines
        ]
        return "\n".join(re.sub(r"\s*\|\s*", "|", row.strip()) for row in rows).encode(), ["A table drawn with bars."]
    names, note = _names(head, first)
    if not names:
        return content, []
    body = ["" if _RULE.fullmatch(line) else " ".join(line.split()) for line in lines[first:]]
    return "\n".join([*[""] * (first - 1), " ".join(f'"{name}"' for name in names), *body]).encode(), [note]


def _names(head: list[str], first: int) -> tuple[list[str], str]:
    """The names of the columns of numbers that begin at the line `first`; none if the header is plain already."""
    width = len(head[first].split())
    above = [line.expandtabs() for line in head[:first]]
    filled = [line for line in above if line.strip()]
    if len(filled) == 1 and (unit := headers.UNITS.get(filled[0].strip().lower())) and width in _CASRE:
        return [
            name.format(unit) for name in _CASRE[width]
        ], "CASRE's layout: the unit, then a numbered row for each entry."
    rules = []
    while above and (not above[-1].strip() or _RULE.fullmatch(above[-1])):
        rules.append(above.pop())
    ruled = "".join(rules).strip()
    if not above or any(re.search(r"[,;|]|^\s*#", line) for line in above[-1:]):
        return [], ""
    marks = next((rule for rule in rules if len(rule.split()) == width), head[first].expandtabs())
    spans = np.array([word.span() for word in re.finditer(r"\S+", marks)])
    borders = (spans[1:, 0] + spans[:-1, 1]) / 2
    block = [above.pop()]
    while above and len(block) < 4 and not _RULE.fullmatch(above[-1]) and _is_header(above[-1], borders, block[0]):
        block.insert(0, above.pop())
    if (
        not ruled
        and len(block) == 1
        and (len(block[0].split()) <= width or "\t" in "".join(head[first - 1 : first + 1]))
    ):
        return [], ""
    names: list[list[str]] = [[] for _ in range(width)]
    for line in block:
        parted = next(
            (found for gap in (r"\S+( \S+)*", r"\S+") if len(found := list(re.finditer(gap, line))) == width), None
        )
        for j, piece in enumerate(parted or re.finditer(r"\S+( \S+)*" if "  " in line.strip() else r"\S+", line)):
            names[j if parted else int(borders.searchsorted(sum(piece.span()) / 2))].append(piece[0])
    return [" ".join(name) for name in names] if all(names) else [], "The names of the columns are those above them."


def _is_header(line: str, borders: np.ndarray, below: str) -> bool:
    """Whether a line is a part of the header rather than a title: it falls into columns, or lies within a later one."""
    pieces = [piece.span() for piece in re.finditer(r"\S+( \S+)*", line)]
    if not pieces or re.search(r"[:,]|\b\d", line):
        return False
    bracketed = all(word[0] in "([" for word in below.split())
    return 1 < len(pieces) <= len(borders) + 1 or pieces[0][0] > borders[0] - 2 or bracketed
