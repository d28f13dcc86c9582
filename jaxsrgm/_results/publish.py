"""Tables for a paper, as LaTeX and as Markdown. Names stay text in both."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .display import alignments, number
from .finite import FiniteValues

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
    "†": r"$\dagger$",
}
_LATEX |= {mark: f"\\{mark}" for mark in "&%$#_{}"}


class Estimates(NamedTuple):
    """A cell with a model's estimates and, on a boundary, the finite values that stand in for them."""

    values: dict[str, float]
    finite: FiniteValues | None

    def written(self, text: Callable[[str], str], figure: Callable[[float, int], str], digits: int) -> str:
        """The cell, with these ways to write a text and a number."""

        def listed(values: dict[str, float], shown: int) -> str:
            return ", ".join(f"{text(name)} = {figure(value, shown)}" for name, value in values.items())

        if self.finite is None:
            return listed(self.values, digits)
        return f"{listed(self.values, digits)}; finite{text('†')}: {listed(self.finite.values, self.finite.digits)}"


def _latex(text: str) -> str:
    def one(mark: str) -> str:
        greek = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(mark, ""))
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$" if greek else _LATEX.get(mark, mark)

    escaped = "".join(map(one, " ".join(text.split())))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # or TeX would join -- into a dash


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$^])", r"\\\1", " ".join(text.split()))


def _latex_number(value: Any, digits: int) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number(value, digits)).replace("inf", r"\infty")
    return "--" if text == "-" else f"${text}$"


def as_latex(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int, notes: Sequence[str] = ()) -> str:
    """A tabular environment that needs no package. The notes are its last rows."""

    def cell(value: Any) -> str:
        if isinstance(value, Estimates):
            return value.written(_latex, _latex_number, digits)
        if isinstance(value, str):
            return value.replace("R2", "$R^2$") if value in ("R2", "Adjusted R2") else _latex(value)
        return _latex_number(value, digits)

    top, *body = [" & ".join(map(cell, row)) + r" \\" for row in (header, *rows)]
    foot = [rf"\multicolumn{{{len(header)}}}{{p{{0.9\linewidth}}}}{{{_latex(note)}}} \\" for note in notes]
    columns = "".join(side[0] for side in alignments(header, rows, str | Estimates))
    opening = rf"\begin{{tabular}}{{{columns}}}"
    return "\n".join([opening, r"\hline", top, r"\hline", *body, r"\hline", *foot, r"\end{tabular}"])


def as_markdown(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int, notes: Sequence[str] = ()) -> str:
    """A table with bars. Each note is a paragraph after it."""

    def cell(value: Any) -> str:
        if isinstance(value, Estimates):
            return value.written(_markdown, number, digits)
        return _markdown(value) if isinstance(value, str) else number(value, digits)

    rule = ["---" if side == "left" else "---:" for side in alignments(header, rows, str | Estimates)]
    top, *body = [list(map(cell, row)) for row in (header, *rows)]
    table = "\n".join(f"| {' | '.join(row)} |" for row in (top, rule, *body))
    return "\n\n".join([table, *map(_markdown, notes)])
