"""A hand formula as text. It is read by the parser of models, with sums over the data, and is never run as code."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._models.authoring.operations import FUNCTIONS, Function, Tree
from .._models.authoring.text import LONGEST, Parser, Token, spelled_out
from .._support.errors import ModelError, unknown

COLUMNS = ("t", "time", "times", "x", "s", "k", "counts", "y")
_SCALARS = ("n", "T", "t", "i", "mission", "after")
_JOINED = ("ti", "xi", "si", "ki", "yi", "tn", "xn", "sn", "yn")  # subscripts that are typed without their mark
_SUMS = ("sum", "Sum")
# As LaTeX has them: a sum with limits, one without, and a subscript that is an expression.
_SPELLINGS = (
    (re.compile(r"(?:\\sum|[Σ∑])_\{ *([a-z]) *=([^}]+)\}\^(?:\{([^}]+)\}|(\w))"), r" sumover(\1, \2, \3\4) "),
    (re.compile(r"(?:\\sum|[Σ∑])(?:_i\b|_\{i\})?"), " Σ "),
    (re.compile(r"(?<=[a-z])_\{([^}]*[-+][^}]*)\}"), r"[\1]"),
)
_FUNCTIONS = FUNCTIONS | {
    "factorial": Function("factorial", special.factorial),
    "loggamma": Function("lgamma", special.gammaln),
    "digamma": Function("digamma", special.digamma),
    "polygamma": Function("polygamma", special.polygamma, 2),
}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class _SumParser(Parser):
    """It adds the trees ("item", column, index) and ("sum", term, index's name, first, last)."""

    def __init__(self, text: str, parameters: Iterable[str]) -> None:
        self.parameters = set(map(spelled_out, parameters))
        for written, plain in _SPELLINGS:
            text = written.sub(plain, text)
        self.indices = {"i", "j", *re.findall(r"(?:,|sumover) *\( *([a-z]) *,", text)}
        declared = {*self.parameters, *self.indices, *_SCALARS, *COLUMNS, *_JOINED, *_SUMS, "sumover"}
        super().__init__(text, declared, _FUNCTIONS)

    def symbol(self, token: Token) -> Tree:
        name = token.text
        if name == "Σ":
            return "sum", self.product(), "i", 1.0, "n"
        if name == "sumover":
            limits = self._limits()
            return "sum", self.product(), *limits
        if name in _SUMS:
            return self._sum_of_terms()
        if name in COLUMNS and self._index_follows(name):
            return "item", name, *self.bracketed()
        subscripted = re.fullmatch(r"([a-z])_?([0-9]+|i)|([a-z])_([a-z])", name)
        if subscripted and spelled_out(name) not in self.parameters:
            column, index = filter(None, subscripted.groups())
            if column in COLUMNS:
                return "item", column, float(index) if index.isdigit() else index
        return super().symbol(token)

    def _index_follows(self, column: str) -> bool:
        """Whether the next bracket holds an index, as in x[i - 1] or x(i), and not a factor."""
        opening, *texts = [token.text for token in self.tokens[self.place :]]
        closing = {"[": "]", "(": ")"}.get(opening)
        inside = texts[: texts.index(closing)] if closing in texts else []
        if opening == "(" and (column in self.parameters or self.indices.isdisjoint(inside)):
            return False
        return bool(inside) and all(text in (*self.indices, "n", "+", "-") or text.isdigit() for text in inside)

    def _limits(self) -> list[Tree]:
        """The index's name, and its first and last value, from "(i, 1, n)"."""
        index = self.tokens[min(self.place + 1, len(self.tokens) - 1)].text
        return [index, *self.bracketed(3)[1:]]

    def _expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.refuse(self.next.at, f"Expected {sign!r}. Write a sum as sum(x[i]), or Sum(x[i], (i, 1, n)).")

    def _sum_of_terms(self) -> Tree:
        self._expect("(")
        term = self.sum()
        limits = self._limits() if self.take(",") else ["i", 1.0, "n"]
        self._expect(")")
        return "sum", term, *limits


def _holds_sum(tree: Tree) -> bool:
    return isinstance(tree, tuple) and (tree[0] == "sum" or any(map(_holds_sum, tree)))


class _Scope(NamedTuple):
    """What the names of a formula stand for."""

    scalars: Mapping[str, Any]
    columns: Mapping[str, np.ndarray]  # each with a 0 in front, so that indices count from 1
    points: int  # what n is in an index, or in the limits of a sum
    summed_over: str | None = None  # the index of the sum that is being evaluated

    def value(self, tree: Tree) -> Any:
        match tree:
            case float():
                return np.float64(tree)
            case str():
                return self._named(tree)
            case ("chain", (_, first), *links):
                total = self.value(first)
                for sign, operand in links:
                    total = _ARITHMETIC[sign](total, self.value(operand))
                return total
            case ("negative", operand):
                return -self.value(operand)
            case ("power", base, exponent):
                return self.value(base) ** self.value(exponent)
            case ("item", column, index):
                return self._item(column, index)
            case ("sum", term, index, first, last):
                return self._sum(term, index, self._range(first, last))
        name, *operands = tree
        if name in ("log10", "log2"):
            return getattr(np, name)(self.value(*operands))
        return np.asarray(_FUNCTIONS[name].function(*map(self.value, operands)))

    def _sum(self, term: Tree, index: str, values: np.ndarray) -> Any:
        def at(value: Any) -> Any:
            return self._replace(scalars={**self.scalars, index: value}, summed_over=index).value(term)

        if _holds_sum(term):  # the inner one may depend on this index, so each value takes its turn
            return np.sum([at(value) for value in values])
        return np.broadcast_to(at(values), values.shape).sum()

    def _named(self, name: str) -> Any:
        if self.summed_over and name in self.columns and (name == "t" or name not in self.scalars):
            return self._item(name, self.summed_over)
        if spelled_out(name) not in self.scalars:
            raise ValueError(unknown("symbol", name, self.scalars))
        return self.scalars[spelled_out(name)]

    def _whole(self, tree: Tree) -> np.ndarray:
        return np.rint(self._replace(scalars={**self.scalars, "n": float(self.points)}).value(tree)).astype(int)

    def _range(self, first: Tree, last: Tree) -> np.ndarray:
        start, stop = self._whole(first).item(), self._whole(last).item()
        if start < 0 or stop > self.points:
            raise ValueError(f"a sum runs from {start} to {stop}, but the data have {self.points} points")
        return np.arange(start, stop + 1.0)

    def _item(self, column: str, index: Tree) -> Any:
        if column not in self.columns:
            raise ValueError(unknown("column", column, self.columns))
        places = self._whole(index)
        if np.any((places < 0) | (places >= len(self.columns[column]))):
            raise ValueError(f"an index of {column} lies outside the data, which have {self.points} points")
        return self.columns[column][places]


class TextFormula:
    """A formula that has been read. `parameters` are the names that the model gives a value."""

    def __init__(self, text: str, parameters: Iterable[str]) -> None:
        if len(text) > LONGEST:
            raise ModelError(f"The formula has {len(text):,} characters, and the limit is {LONGEST:,}.")
        parser = _SumParser(text, parameters)
        _, *self._terms = parser.whole()

    def terms(self, scalars: Mapping[str, Any], columns: Mapping[str, np.ndarray]) -> list[float]:
        """The value of each term, with its sign."""
        numbers = {spelled_out(name): np.float64(value) for name, value in scalars.items() if isinstance(value, Real)}
        indexed = {name: np.append(0.0, column) for name, column in columns.items()}
        scope = _Scope(numbers, indexed, len(columns["x"]))
        return [float(scope.value(term)) * (-1 if sign == "-" else 1) for sign, term in self._terms]
