"""The operations that a formula's text may use, and the graph of a parsed formula."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.scipy import special

from ..._support.expressions import Expression, Graph, Number, Operation

Tree = Any  # a number, a name, or (operation, *operands)
_LARGEST_WHOLE_POWER = 99  # up to this, a whole power is taken by multiplying


class Function(NamedTuple):
    """A function of the text."""

    operation: str  # its name in a graph
    function: Callable[..., Any]
    arguments: int = 1


FUNCTIONS = {
    "exp": Function("exp", jnp.exp),
    "log": Function("log", jnp.log),
    "log10": Function("log", jnp.log),  # and then divided, by _BASES
    "log2": Function("log", jnp.log),
    "log1p": Function("log1p", jnp.log1p),
    "expm1": Function("expm1", jnp.expm1),
    "sqrt": Function("sqrt", jnp.sqrt),
    "sin": Function("sin", jnp.sin),
    "cos": Function("cos", jnp.cos),
    "tanh": Function("tanh", jnp.tanh),
    "sinh": Function("sinh", jnp.sinh),
    "cosh": Function("cosh", jnp.cosh),
    "arctan": Function("atan", jnp.arctan),
    "abs": Function("abs", jnp.abs),
    "ln": Function("log", jnp.log),
    "atan": Function("atan", jnp.arctan),
    "min": Function("min", jnp.minimum, 2),
    "max": Function("max", jnp.maximum, 2),
    "erf": Function("erf", special.erf),
    "Phi": Function("ndtr", special.ndtr),
    "Gamma": Function("gamma", special.gamma),
    "gammainc": Function("igamma", special.gammainc, 2),
}
_BASES = {"log10": 10, "log2": 2}
_SIGNS = {
    "+": Function("add", operator.add, 2),
    "-": Function("sub", operator.sub, 2),
    "*": Function("mul", operator.mul, 2),
    "/": Function("div", jnp.divide, 2),
}


def graph_of_tree(tree: Tree, names: tuple[str, ...], functions: Mapping[str, Function]) -> Graph:
    """The graph of a tree, with an input for each name."""
    inputs = {name: Expression() for name in names}

    @functools.cache  # a part that is printed twice is computed once
    def build(part: Tree) -> Expression:
        match part:
            case str():
                return inputs[part]
            case float():
                return Number(part)
            case ("chain", (_, first), *links):
                total = build(first)
                for sign, operand in links:
                    total = _arithmetic(sign, total, build(operand))
                return total
            case ("negative", operand):
                return _negative(build(operand))
            case ("power", base, exponent):
                return _power(build(base), build(exponent))
        name, *operands = part
        value = Operation(functions[name].operation, functions[name].function, tuple(map(build, operands)))
        return _arithmetic("/", value, Number(math.log(_BASES[name]))) if name in _BASES else value

    return Graph(tuple(inputs.values()), (build(tree),))


def _arithmetic(sign: str, left: Expression, right: Expression) -> Expression:
    name, function, _ = _SIGNS[sign]
    if isinstance(left, Number) and isinstance(right, Number) and (sign != "/" or right.number):
        return Number(function(left.number, right.number) if sign != "/" else left.number / right.number)
    return Operation(name, function, (left, right))


def _negative(value: Expression) -> Expression:
    return Number(-value.number) if isinstance(value, Number) else Operation("neg", operator.neg, (value,))


def _power(base: Expression, exponent: Expression) -> Expression:
    if isinstance(exponent, Number) and exponent.number.is_integer() and abs(exponent.number) <= _LARGEST_WHOLE_POWER:
        whole = int(exponent.number)
        return Operation("integer_pow", lambda value: jnp.power(value, whole), (base,))
    return Operation("pow", jnp.power, (base, exponent))
