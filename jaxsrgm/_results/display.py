"""Numbers and tables as text and as HTML."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from types import UnionType
from typing import Any

# A printed result: the lines above its table, the header, the rows, and the lines below.
Printout = tuple[list[str], list[str], list[list[Any]], list[str]]


def number(value: Any, digits: int = 4) -> str:
    """A number for reading: a few significant digits, and no exponent unless it is very large or small."""
    if isinstance(value, str):
        return value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def round_number(value: float, digits: int = 1) -> float:
    """A round number near it, of so many digits."""
    return float(f"{value:.{digits}g}")


def ranged(value: float, lower: float, upper: float, *, whole: bool = False) -> list[str]:
    """A value and the ends of its range, with the digits that the range justifies. The ends are rounded outwards.

    Each keeps two digits at least, and a `whole` count keeps three, so that 34 and 36 do not become 30 and 40.
    """
    width = upper - lower if upper < math.inf else 2 * max(value - lower, 0.0) if value < math.inf else lower
    least_digits = 3 if whole else 2

    def shown(x: float, rounding: Callable[[float], int]) -> str:
        if not (0 < abs(x) < math.inf and 0 < width < math.inf):
            return number(float(x))
        power = math.floor(math.log10(min(width / 12, abs(x) / 10 ** (least_digits - 1))))
        power = max(power, 0) if whole else power
        x = rounding(round(x / 10.0**power, 6)) * 10.0**power
        return f"{x:,.{max(-power, 0)}f}" if 1e-5 < abs(x) < 1e12 else f"{x:.3g}"

    return [shown(value, round), shown(lower, math.floor), shown(upper, math.ceil)]


def span(length: float | str, unit: str | None) -> str:
    """A length of time with its unit."""
    text = (
        length if isinstance(length, str) else f"{length:,.0f}" if 999.5 <= length < 1e12 else number(float(length), 3)
    )
    return f"{text} {(unit or 'time units').removesuffix('s' if text == '1' else '')}"


def text_table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 6) -> str:
    """Aligned columns: words to the left, numbers to the right."""
    from tabulate import tabulate

    rows = list(rows)
    # The header goes in as a row, or each column would be two characters wider than its heading.
    cells = [header, *([number(value, digits) for value in row] for row in rows)]
    return tabulate(cells, tablefmt="plain", colalign=alignments(header, rows), disable_numparse=True)


def alignments(header: Sequence[str], rows: Sequence[Sequence[Any]], words: type | UnionType = str) -> list[str]:
    """For each column, "left" if all its cells are words, and otherwise "right"."""
    return ["left" if all(isinstance(row[j], words) for row in rows) else "right" for j in range(len(header))]


def html_table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 6) -> str:
    """An HTML table in which all text is escaped."""
    rows = list(rows)
    sides = alignments(header, rows)

    def line(tag: str, row: Sequence[Any]) -> str:
        cells = zip(row, sides, strict=True)
        return "".join(
            f'<{tag} style="text-align:{side}">{html.escape(number(v, digits))}</{tag}>' for v, side in cells
        )

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{line('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def paragraphs(lines: Iterable[str]) -> str:
    """Escaped HTML paragraphs."""
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines if line)


class Tabular:
    """A result that prints as some lines, a table and some more lines, and displays the same in a notebook."""

    def layout(self) -> Printout:
        """The lines above, the header, the rows and the lines below."""
        raise NotImplementedError

    def __str__(self) -> str:
        above, header, rows, below = self.layout()
        blocks = (
            "\n".join(filter(None, above)),
            text_table(header, rows) if rows else "",
            "\n".join(filter(None, below)),
        )
        return "\n\n".join(filter(None, blocks))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        above, header, rows, below = self.layout()
        return f"<div>{paragraphs(above)}{html_table(header, rows) if rows else ''}{paragraphs(below)}</div>"
