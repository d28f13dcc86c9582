"""Tables for a paper, as LaTeX and as Markdown. Names stay text in both."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from .display import number

_LATEX = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "−": "-",
    "²": "$^2$",
    "·": r"$\cdot$",
    "×": r"$\times$",
}
_LATEX |= {mark: f"\\{mark}" for mark in "&%$#_{}"}


def _latex(text: str) -> str:
    def one(mark: str) -> str:
        greek = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(mark, ""))
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$" if greek else _LATEX.get(mark, mark)

    escaped = "".join(map(one, " ".join(text.split())))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # or TeX would join -- into a dash


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$^])", r"\\\1", " ".join(text.split()))


def _sides(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[bool]:
    return [all(isinstance(row[j], str) for row in rows) for j in range(len(header))]


def as_latex(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int) -> str:
    """A tabular environment that needs no package."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return value.replace("R2", "$R^2$") if value in ("R2", "Adjusted R2") else _latex(value)
        text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number(value, digits)).replace("inf", r"\infty")
        return "--" if text == "-" else f"${text}$"

    lines = [" & ".join(map(cell, row)) + r" \\" for row in (header, *rows)]
    columns = "".join("l" if words else "r" for words in _sides(header, rows))
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}"]
    )


def as_markdown(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int) -> str:
    """A table with bars."""
    rule = ["---" if words else "---:" for words in _sides(header, rows)]
    cells = [[_markdown(v) if isinstance(v, str) else number(v, digits) for v in row] for row in (header, *rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (cells[0], rule, *cells[1:]))
