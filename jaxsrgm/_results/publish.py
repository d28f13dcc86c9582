"""Tables for a paper, as LaTeX and as Markdown. Names stay text in both."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._models.authoring.text import GREEK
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


_GREEK_NAME = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")
_SYMBOLS = {name: name for name in (*GREEK.values(), *_CAPITALS)} | {"lam": "lambda"}


class Parameters(NamedTuple):
    """A cell with a model's estimates and, on a boundary, the finite values that stand in for them."""

    values: dict[str, float]
    stderr: dict[str, float]  # empty if they are not shown
    finite: FiniteValues | None

    def written(self, symbol: Callable[[str], str], figure: Callable[[float, int], str], digits: int) -> str:
        """The cell, with these ways to write a parameter's name and a number."""

        def listed(values: dict[str, float], shown: int, stderr: dict[str, float]) -> str:
            errors = {name: f" ({figure(error, shown)})" for name, error in stderr.items() if not math.isnan(error)}
            return ", ".join(f"{symbol(name)} = {figure(v, shown)}{errors.get(name, '')}" for name, v in values.items())

        estimates = listed(self.values, digits, self.stderr)
        if self.finite is None:
            return estimates
        return f"{estimates}; finite{symbol('†')}: {listed(self.finite.values, self.finite.digits, {})}"


def _latex(text: str) -> str:
    def one(mark: str) -> str:
        if greek := _GREEK_NAME.fullmatch(unicodedata.name(mark, "")):
            name = greek[2].lower().replace("lamda", "lambda")
            name = name.title() if greek[1] == "CAPITAL" else name
            return f"$\\{name}$" if name in _SYMBOLS else mark
        return _LATEX.get(mark, mark)

    escaped = "".join(map(one, " ".join(text.split())))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # or TeX would join -- into a dash


def _latex_symbol(name: str) -> str:
    """A parameter's name. One such as beta, β1, beta_E or delay_mu becomes a Greek letter, with the rest below it."""
    spelled = GREEK.get(name[0], name[0]) + name[1:]
    for pattern in (r"(?P<letter>[A-Za-z]+)(_|(?=\d)|$)(?P<below>.*)", r"(?P<below>.+)_(?P<letter>[A-Za-z]+)"):
        if (parts := re.fullmatch(pattern, spelled)) and parts["letter"] in _SYMBOLS:
            below = parts["below"]
            if not re.fullmatch("[0-9]*", below):
                below = rf"\mbox{{\scriptsize {_latex(below)}}}"
            return rf"$\{_SYMBOLS[parts['letter']]}" + (f"_{{{below}}}$" if below else "$")
    return _latex(name)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$^])", r"\\\1", " ".join(text.split()))


def _latex_number(value: Any, digits: int) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number(value, digits)).replace("inf", r"\infty")
    return "--" if text == "-" else f"${text}$"


def as_latex(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int, notes: Sequence[str] = ()) -> str:
    """A tabular environment that needs no package. The notes are its last rows."""

    def cell(value: Any) -> str:
        if isinstance(value, Parameters):
            return value.written(_latex_symbol, _latex_number, digits)
        if isinstance(value, str):
            return value.replace("R2", "$R^2$") if value in ("R2", "Adjusted R2") else _latex(value)
        return _latex_number(value, digits)

    top, *body = [" & ".join(map(cell, row)) + r" \\" for row in (header, *rows)]
    foot = [rf"\multicolumn{{{len(header)}}}{{p{{0.9\linewidth}}}}{{{_latex(note)}}} \\" for note in notes]
    columns = "".join(side[0] for side in alignments(header, rows, str | Parameters))
    opening = rf"\begin{{tabular}}{{{columns}}}"
    return "\n".join([opening, r"\hline", top, r"\hline", *body, r"\hline", *foot, r"\end{tabular}"])


def as_markdown(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int, notes: Sequence[str] = ()) -> str:
    """A table with bars. Each note is a paragraph after it."""

    def cell(value: Any) -> str:
        if isinstance(value, Parameters):
            return value.written(_markdown, number, digits)
        return _markdown(value) if isinstance(value, str) else number(value, digits)

    rule = ["---" if side == "left" else "---:" for side in alignments(header, rows, str | Parameters)]
    top, *body = [list(map(cell, row)) for row in (header, *rows)]
    table = "\n".join(f"| {' | '.join(row)} |" for row in (top, rule, *body))
    return "\n\n".join([table, *map(_markdown, notes)])
