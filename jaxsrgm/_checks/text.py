"""A hand formula as text. It is read by the parser of models, with sums over the data, and is never run as code."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._support.errors import ModelError, unknown
from ..models._authoring.operations import FUNCTIONS, Function, Tree
from ..models._authoring.text import LONGEST, Parser, Token, spelled_out

COLUMNS = ("t", "time", "times", "x", "s", "k", "counts", "y")
_SCALARS = ("n", "T", "t", "i", "mission", "after")
_JOINED = ("ti", "xi", "si", "ki", "yi", "tn", "xn", "sn", "yn")  # subscripts that are typed without their mark
_SUMS = ("sum", "Sum")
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
        self.counts_from_zero = False
        super().__init__(text.replace("∑", "Σ"), {*self.parameters, *_SCALARS, *COLUMNS, *_JOINED, *_SUMS}, _FUNCTIONS)

    def symbol(self, token: Token) -> Tree:
        name = token.text
        if name == "Σ":
            return "sum", self.product(), "i", 1.0, "n"
        if name in _SUMS:
            return self._sum_of_terms()
        if name in COLUMNS and self._index_follows():
            return "item", name, *self.bracketed()
        subscripted = re.fullmatch(r"([a-z])_?([0-9]+|i)|([a-z])_([jn])", name)
        if subscripted and spelled_out(name) not in self.parameters:
            column, index = filter(None, subscripted.groups())
            if column in COLUMNS:
                return "item", column, float(index) if index.isdigit() else index
        return super().symbol(token)

    def _index_follows(self) -> bool:
        """Whether a square bracket holds an index, as in x[i - 1], and not a factor."""
        texts = [token.text for token in self.tokens[self.place :]]
        inside = texts[1 : texts.index("]")] if texts[0] == "[" and "]" in texts else []
        return bool(inside) and all(text in ("i", "j", "n", "+", "-") or text.isdigit() for text in inside)

    def _expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.refuse(self.next.at, f"Expected {sign!r}. Write a sum as sum(x[i]), or Sum(x[i], (i, 1, n)).")

    def _sum_of_terms(self) -> Tree:
        self._expect("(")
        term = self.sum()
        limits: list[Tree] = ["i", 1.0, "n"]
        if self.take(","):
            index = self.tokens[min(self.place + 1, len(self.tokens) - 1)].text
            limits = [index, *self.bracketed(3)[1:]]
            self.counts_from_zero |= limits[1] == ("chain", ("+", ("chain", ("*", 0.0))))
        self._expect(")")
        return "sum", term, *limits


class _Scope(NamedTuple):
    """What the names of a formula stand for."""

    scalars: Mapping[str, Any]
    columns: Mapping[str, np.ndarray]  # each is indexed as the formula does it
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
                indices = self._range(first, last)
                inner = self._replace(scalars={**self.scalars, index: indices}, summed_over=index)
                return np.broadcast_to(inner.value(term), indices.shape).sum()
        name, *operands = tree
        if name in ("log10", "log2"):
            return getattr(np, name)(self.value(*operands))
        return np.asarray(_FUNCTIONS[name].function(*map(self.value, operands)))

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
        self._counts_from_zero = parser.counts_from_zero

    def terms(self, scalars: Mapping[str, Any], columns: Mapping[str, np.ndarray]) -> list[float]:
        """The value of each term, with its sign."""
        numbers = {spelled_out(name): np.float64(value) for name, value in scalars.items() if isinstance(value, Real)}
        indexed = {name: np.append([] if self._counts_from_zero else 0.0, column) for name, column in columns.items()}
        scope = _Scope(numbers, indexed, len(columns["x"]))
        return [float(scope.value(term)) * (-1 if sign == "-" else 1) for sign, term in self._terms]
