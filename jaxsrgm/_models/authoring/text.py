"""Formulas as papers print them. The text is parsed against a short list of operations, and is never run as code."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax.numpy as jnp
from jax import Array

from ..._support.errors import ModelError, unknown
from ..definition.domains import Domain, Positive
from ..definition.family import require_plain
from ..definition.formula import Formula, Symbolic
from ..definition.model import Model
from .operations import FUNCTIONS, Function, Tree, graph_of_tree

LONGEST, DEEPEST, MOST_PARAMETERS = 2000, 30, 12
GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψω",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "epsilon",
            "zeta",
            "eta",
            "theta",
            "iota",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "sigma",
            "tau",
            "upsilon",
            "phi",
            "chi",
            "psi",
            "omega",
        ],
        strict=True,
    )
)
_SAME = {
    "−": "-",
    "–": "-",
    "×": "*",
    "·": "*",
    "⋅": "*",
    "∗": "*",
    "÷": "/",
    "**": "^",
    "√": "sqrt",
    "Φ": "Phi",
    "Γ": "Gamma",
    "\\cdot": "*",
    "\\times": "*",
}
_NO_FUNCTION = " For a product, write the * sign. For a known curve, give it to parse by that name."
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"(?P<skip>\s+|\\left|\\right|\\[,;! "
    r"]|\$)|(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)|(?P<raised>[⁻⁰¹²³⁴-⁹]+)"
    r"|(?P<sign>\*\*|\\cdot|\\times|[-+*/^,()\[\]{}−–×·⋅∗÷])|(?P<name>√|(\\?[A-Za-z]+|[α-ωΑ-Ωµϕϵ])([0-9₀-₉]+|_\{\w+\}|_[0-9]+|_[A-Za-z]+[0-9]*)?('(?=\())?)"
)
_LEFT_SIDE = re.compile(r"\s*\$?(?:(?P<slope>d ?m ?(\(t\))? ?/ ?d ?t|m ?['′] ?(\(t\))?)|[mHμΛ] ?(\( ?t ?\))?)\s*=")


class Token(NamedTuple):
    kind: str
    text: str
    at: int


def spelled_out(name: str) -> str:
    """The one spelling of a name that β_1, beta1 and beta_1 share."""
    return GREEK.get(name[0], name[0]) + name[1:].replace("_", "")


def _may_be_product(name: str, symbols: set[str]) -> bool:
    """As "abt" and "betat" may. Print puts t last, so "th" is a name."""
    if len(name) == 2:
        return name[0] != "t" and bool(set(name) & symbols)
    return name[-1] == "t" and (len(name) == 3 or name[:-1] in GREEK.values())


class Parser:
    """Reads a text into a tree. The `declared` names are never split into products."""

    def __init__(self, text: str, declared: set[str], functions: Mapping[str, Function]) -> None:
        self.functions = functions
        left = _LEFT_SIDE.match(text)
        self.text = text
        self.declared = declared
        self.equation = bool(left and left["slope"])
        self.tokens = self._split_products(self._scan(left.end() if left else 0))
        self.place, self.depth = 0, 0
        self.names: dict[str, str] = {}  # as spelled out, and as first printed

    def refuse(self, at: int, message: str) -> ModelError:
        start = max(at - 40, 0)
        shown = re.sub(r"\s", " ", self.text[start : at + 40])
        return ModelError(f"{message} At character {at + 1}:\n  {shown}\n  {' ' * (at - start)}^")

    def _scan(self, at: int) -> list[Token]:
        tokens = []
        while at < len(self.text):
            if not (match := _TOKEN.match(self.text, at)):
                raise self.refuse(at, f"A formula cannot hold {self.text[at]!r}.")
            kind = str(match.lastgroup)
            text = unicodedata.normalize("NFKC", _SAME.get(match[0], match[0]))
            if kind == "raised":
                minus = [Token("sign", "-", at)] if text[0] == "−" else []
                tokens += [Token("sign", "^", at), *minus, Token("number", text.lstrip("−") or "?", at)]
            elif kind != "skip":
                tokens.append(Token(kind, re.sub(r"[\\{}]", "", text) if kind == "name" else text, at))
            at = match.end()
        return [*tokens, Token("end", "", len(self.text))]

    def _is_word(self, name: str) -> bool:
        return (
            not name.isalpha()
            or len(name) == 1
            or name in (*self.functions, *GREEK.values(), *self.declared, "frac", "lam")
        )

    def _split_products(self, tokens: list[Token]) -> list[Token]:
        """Print joins letters, as in e^(-bt). A run of t, e^ and symbols seen elsewhere is a product."""
        runs = {token.text for token in tokens if token.kind == "name"}
        variables = ("t", "m") if self.equation else ("t",)
        alone = {*variables, *(run for run in runs if len(run) == 1), *self.declared}
        alone |= {run[0] for run in runs if len(run) == 2 and run[1] == "t" and not self._is_word(run)}
        parted = []
        for token, after in zip(tokens, [*tokens[1:], tokens[-1]], strict=True):
            name = token.text
            if token.kind != "name" or self._is_word(name):
                parted.append(token)
            elif set(name) <= alone or (
                after.text == "^" and name[-1] == "e" and (len(name) == 2 or set(name[:-1]) <= alone)
            ):
                parted += [Token("name", letter, token.at + i) for i, letter in enumerate(name)]
            elif _may_be_product(name, alone) and (after.text != "(" or len(name) == 2):
                raise self.refuse(
                    token.at, f"{name!r} may be one name or a product. Write the * signs, or give it a domain."
                )
            else:
                parted.append(token)
        return parted

    @property
    def next(self) -> Token:
        return self.tokens[self.place]

    def take(self, *texts: str) -> Token | None:
        if self.next.kind == "sign" and self.next.text in texts:
            self.place += 1
            return self.tokens[self.place - 1]
        return None

    def whole(self) -> Tree:
        tree = self.sum()
        if self.next.kind != "end":
            raise self.refuse(self.next.at, f"{self.next.text!r} is not expected here.")
        return tree

    def sum(self) -> Tree:
        terms = [("+", self.product())]
        while sign := self.take("+", "-"):
            terms.append((sign.text, self.product()))
        return ("chain", *terms)

    def _is_joined(self) -> bool:
        return self.next.kind == "name" or self.next.text in _CLOSING

    def product(self) -> Tree:
        factors = [("*", self.signed())]
        while (sign := self.take("*", "/")) or self._is_joined():
            if not sign and factors[-1][0] == "/":
                raise self.refuse(self.next.at, "It is not clear whether this is part of the divisor. Add brackets.")
            factors.append((sign.text if sign else "*", self.signed()))
        return ("chain", *factors)

    def signed(self) -> Tree:
        self.depth += 1
        if self.depth > DEEPEST:
            raise self.refuse(self.next.at, f"The formula is nested more than {DEEPEST} deep, the limit.")
        sign = self.take("+", "-")
        tree = self.power() if not sign else self.signed() if sign.text == "+" else ("negative", self.signed())
        self.depth -= 1
        return tree

    def power(self) -> Tree:
        base = self.atom()
        if not self.take("^"):
            return base
        first, exponent = self.next, self.signed()
        last = self.tokens[self.place - 1]
        touching = self.next.kind == "name" and self.next.at == last.at + len(last.text) and last.kind == "name"
        if first.text not in _CLOSING and self._is_joined() and (touching or first.text == "-" or base == math.e):
            raise self.refuse(self.next.at, "It is not clear whether this is part of the exponent. Add brackets.")
        return ("exp", exponent) if base == math.e else ("power", base, exponent)

    def bracketed(self, count: int = 1) -> list[Tree]:
        if not (opening := self.take(*_CLOSING)):
            raise self.refuse(self.next.at, "A bracket must open here.")
        parts = [self.sum()]
        while len(parts) < count and self.take(","):
            parts.append(self.sum())
        if len(parts) < count or not self.take(_CLOSING[opening.text]):
            wanted = "," if len(parts) < count else _CLOSING[opening.text]
            raise self.refuse(self.next.at, f"Expected {wanted!r}, for the bracket at character {opening.at + 1}.")
        return parts

    def atom(self) -> Tree:
        token = self.next
        if token.text in _CLOSING:
            return self.bracketed()[0]
        if token.kind not in ("number", "name") or token.text == "?":
            raise self.refuse(token.at, "A number, a name or a bracket is missing.")
        self.place += 1
        if token.text.endswith("'") and token.text not in self.functions:
            raise self.refuse(token.at, "Only a known curve, such as the testing effort W, can have a derivative.")
        if token.kind == "number":
            return float(token.text)
        if token.text == "frac":
            return ("chain", ("*", *self.bracketed()), ("/", *self.bracketed()))
        if token.text in self.functions:
            return (token.text, *self.bracketed(self.functions[token.text].arguments))
        return self.symbol(token)

    def symbol(self, token: Token) -> Tree:
        name, spelled = token.text, spelled_out(token.text)
        of_time = [t.text for t in self.tokens[self.place : self.place + 3]] == ["(", "t", ")"]
        if self.equation and name == "m":
            self.place += 3 * of_time
            return name
        if spelled not in self.declared and spelled in ("e", "pi"):
            return math.e if spelled == "e" else math.pi
        short = len(name.rstrip("0123456789").partition("_")[0]) == 1 or (spelled in GREEK.values() and name != "gamma")
        once = sum(t.text == name for t in self.tokens) == 1 or self.next.at == token.at + len(name) and name != "gamma"
        if self.next.text == "(" and name != "t" and (of_time or not short and once and spelled not in self.declared):
            raise self.refuse(token.at, unknown("function", name, self.functions) + _NO_FUNCTION)
        return name if name == "t" else self.names.setdefault(spelled, name)


@runtime_checkable
class FittedCurve(Protocol):
    """What `fit_effort` gives."""

    model: Model


def _known_curves(given: Mapping[str, object]) -> dict[str, Model]:
    """Those of the arguments of `parse` that are curves, each as a model whose values are all fixed."""
    curves = {}
    for name, value in given.items():
        curve = value.model if isinstance(value, FittedCurve) else value
        if isinstance(value, str) and re.match(r"[^\W\d]", value):
            raise ModelError(
                f"{name} must be a domain, a number or a fitted curve, as in {name}=fit_effort({value!r}, data)."
            )
        if not isinstance(curve, Model):
            continue
        require_plain(curve, f"The known curve {name} must be")
        if curve.parameters:
            raise ModelError(
                f"{name} must be a known curve: what fit_effort gives, or a Poisson model whose values are all held "
                f"with fix(). {curve.name} is not."
            )
        curves[name] = curve.pinned()
    return curves


def _known_functions(curves: Mapping[str, Model]) -> dict[str, Function]:
    """Each curve W, and its derivative W'."""

    def at(method: Callable[..., Array], t: Array | float) -> Array:
        return method(jnp.asarray(t, jnp.result_type(t, float)), {})

    functions = {}
    for name, curve in curves.items():
        functions[name] = Function("known curve", functools.partial(at, curve.mean))
        functions[f"{name}'"] = Function("known curve", functools.partial(at, curve.intensity))
    return functions


class TextFunction(Symbolic):
    """The function that a text stands for. It pickles as that text."""

    def __init__(self, text: str, declared: tuple[str, ...], curves: Mapping[str, Model] | None = None) -> None:
        self.text = text
        self.curves = dict(curves or {})
        self.declared = declared
        self.__doc__ = " ".join(text.split())
        functions = FUNCTIONS | _known_functions(self.curves)
        parser = Parser(text, set(declared), functions)
        tree = parser.whole()
        self.is_equation = parser.equation
        self.uses_time = any(token.text == "t" for token in parser.tokens)
        self.words = {token.text.removesuffix("'") for token in parser.tokens}
        self.names = parser.names  # of the parameters: as spelled out, and as first printed
        inputs = ("t", "m") if self.is_equation else ("t",)
        self.graph = graph_of_tree(tree, (*inputs, *self.names.values()), functions)

    def __call__(self, *inputs: Any, **params: Any) -> Any:
        return self.graph.evaluator()(*inputs, *(params[name] for name in self.names.values()))[0]

    def __reduce__(self) -> tuple:
        return TextFunction, (self.text, self.declared, self.curves)


def parse(text: str, /, **domains: Domain | float | Model | FittedCurve) -> Model:
    """A model from its m(t) as a paper prints it; or, if the text opens with "dm/dt =", from its equation.

    Parameters
    ----------
    text
        The formula. It may use + - * / ^, any brackets, e^(...), ln and other usual functions, Greek letters, and
        products with no sign. The limits are 2,000 characters, 30 levels of nesting and 12 parameters.
    **domains
        For a parameter that is not `Positive()`, its domain, or a number to hold it at. For a known curve such as
        the testing effort, what `fit_effort` gives, or a model whose values are all fixed. With `W=effort`, the text
        may use W(t) and its derivative W'(t).

    Returns
    -------
    Model
        The model.

    Raises
    ------
    ModelError
        If the text cannot be read. It says where.

    Examples
    --------
    >>> parse("a(1 - e^(-βt))")
    <Model a(1 - e^(-βt)): a > 0, β > 0>
    """
    if not isinstance(text, str):
        raise TypeError(f"A formula must be text, not {type(text).__name__}.")
    curves = _known_curves(domains)
    given = {spelled_out(name): domain for name, domain in domains.items() if name not in curves}
    if len(text) > LONGEST:
        raise ModelError(
            f"The formula has {len(text):,} characters. The limit is {LONGEST:,}, at: "
            f"{text[LONGEST - 20 : LONGEST + 20]!r}."
        )
    function = TextFunction(text, tuple(given), curves)
    for name in curves.keys() - function.words:
        raise ModelError(f"The formula does not use the curve {name}. Write it as {name}(t).")
    names = function.names
    for name in given.keys() - names.keys():
        raise ModelError(unknown("parameter of the formula", name, names.values()))
    if len(names) > MOST_PARAMETERS:
        raise ModelError(f"The formula has {len(names)} parameters, and the limit is {MOST_PARAMETERS}.")
    if not function.is_equation and not function.uses_time:
        raise ModelError("The formula does not use t, which stands for the time.")

    chosen = {shown: given.get(spelled, Positive()) for spelled, shown in names.items()}
    held = {shown: value for shown, value in chosen.items() if not isinstance(value, Domain)}
    kinds = {
        shown: value if isinstance(value, Domain) else Domain(-math.inf, math.inf) for shown, value in chosen.items()
    }
    formula = Formula(str(function.__doc__), function, kinds, {}, form="equation" if function.is_equation else "mean")
    return Model(formula.pinned()).fix(**held)
