"""Finding the operations of a formula that have a stable form."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._support.expressions import Expression, Number, Operation
from .stable_forms import FORMS, Factor, Form, is_near_one, of_product

_SIGNS = {"add": "+", "sub": "-"}
# A product is taken apart this many levels deep. That covers published formulas, and bounds the work on one that
# reuses its parts, as repeated squaring does.
_PRODUCT_DEPTH = 5
_ONE = Number(1.0)
_ARITHMETIC: dict[str, Callable[..., Array]] = {
    "neg": jnp.negative,
    "sub": jnp.subtract,
    "div": jnp.divide,
    "log1p": jnp.log1p,
    "if near one": lambda excess: jnp.where(is_near_one(excess), excess, 0.0),
    "unless near one": lambda excess, value: jnp.where(is_near_one(excess), 1.0, value),
}


class Rewrite(NamedTuple):
    """A stable form, and what to apply it to."""

    name: str
    form: Form
    operands: tuple[Expression, ...]


# Gives x if an expression is ndtr(x). In a trace that is many operations, which differ between versions of JAX.
NdtrFinder = Callable[[Expression], Expression | None]


def named_ndtr(expression: Expression) -> Expression | None:
    """The `NdtrFinder` for a graph from `parse`, in which ndtr is a single operation of that name."""
    return expression.first if isinstance(expression, Operation) and expression.name == "ndtr" else None


def stabilise(operation: Operation, *, vectorised: bool, find_ndtr: NdtrFinder = named_ndtr) -> Operation | None:
    """The rule for `Graph.evaluator`: the operation's stable form, or None if it needs none."""
    if (rewrite := find_rewrite(operation, find_ndtr)) is None:
        return None
    function = rewrite.form.vectorised if vectorised else rewrite.form.plain
    return Operation(rewrite.name, functools.partial(_elementwise, function), rewrite.operands) if function else None


def _elementwise(function: Callable[..., Array], *values: Any) -> Array:
    """Applies a function of scalar floats to numbers of any type, or to each element of arrays."""
    dtype = jnp.result_type(*values, float)
    arrays = [jnp.asarray(value, dtype) for value in values]
    if any(array.ndim for array in arrays):
        return jnp.vectorize(function)(*jnp.broadcast_arrays(*arrays))
    return function(*arrays)


def find_rewrite(operation: Operation, find_ndtr: NdtrFinder) -> Rewrite | None:
    """The rewrite that applies to an operation, if any does."""
    if not operation.is_real:
        return None
    operation = as_difference(operation)
    if found := _of_normal(operation, find_ndtr):
        return _listed(*found)
    if rewrite := _of_product(operation):
        return rewrite
    found = _of_ratio(operation) or _of_exponential(operation) or _of_distribution(operation)
    found = found or _of_truncation(operation, find_ndtr)
    return _listed(*found) if found else None


def _listed(name: str, *operands: Any) -> Rewrite:
    return Rewrite(name, FORMS[name], operands)


def as_difference(operation: Operation) -> Operation:
    """Rewrites -x + y and (1 - x) - (1 - y) as y - x, and x + -1 as x - 1, so that one pattern matches each."""
    match operation:
        case Operation("sub", Operation("sub", Number(1), x), Operation("sub", Number(1), y)) if x and y:
            return Operation("sub", jnp.subtract, (y, x))
        case Operation("add", Operation("neg", x), y) | Operation("add", y, Operation("neg", x)) if x and y:
            return Operation("sub", jnp.subtract, (y, x))
        case Operation("add", Number(-1), x) | Operation("add", x, Number(-1)) if x:
            return Operation("sub", jnp.subtract, (x, _ONE))
    return operation


# Each of the next five gives the name of a form and then its operands, or None.


def _of_normal(operation: Operation, find_ndtr: NdtrFinder) -> tuple | None:
    if x := find_ndtr(operation):
        return "ndtr(x)", x
    match operation:
        case Operation("sub", left, right) if left and right and (y := find_ndtr(right)):
            if isinstance(left, Number) and left.number == 1:
                return "1 - ndtr(x)", y
            if x := find_ndtr(left):
                return "ndtr(x) - ndtr(y)", x, y
    return None


def _of_ratio(operation: Operation) -> tuple | None:
    match operation:
        case Operation("sub", Number(1), Operation("div") as ratio) if excess := _excess(ratio):
            return "1 - x/(x + y)", ratio, excess
    return None


def _of_exponential(operation: Operation) -> tuple | None:
    match operation:
        case Operation("sub", Number(1), Operation("exp", x)):
            return "1 - exp(x)", x
        case Operation("sub", Number(1), Operation("div", Operation("exp", x), Operation("exp", y))):
            return "1 - exp(x)/exp(y)", x, y
        case Operation("sub", Operation("exp", x), Number(1)) | Operation("expm1", x):
            return "exp(x) - 1", x
        case Operation("sub", Operation("exp", x), Operation("exp", y)):
            return "exp(x) - exp(y)", x, y
        case Operation("log", Operation("add", Number(1), x) | Operation("add", x, Number(1))) | Operation("log1p", x):
            return "log(1 + x)", x
        case Operation("log", x):
            return "log(x)", x
        case Operation("pow", x, y) if not _may_be_whole(y):
            return "x^y", x, y
        case Operation("div", x, Operation() as y):
            return "x/y", x, y
    return None


def _of_distribution(operation: Operation) -> tuple | None:
    match operation:
        case Operation("add" | "sub" as sign, Number(1), Operation("erf" | "tanh" as name, x)):
            return f"1 {_SIGNS[sign]} {name}(x)", x
        case Operation("add", Operation("erf" | "tanh" as name, x), Number(1)):
            return f"1 + {name}(x)", x
        case Operation("add" | "sub" as sign, Operation("erf", x), Operation("erf", y)):
            return f"erf(x) {_SIGNS[sign]} erf(y)", x, y
        case Operation("sub", Number(1), Operation("erfc", x)):
            return "1 - erfc(x)", x
        case Operation("sub", Operation("erfc", x), Operation("erfc", y)):
            return "erfc(x) - erfc(y)", x, y
        case Operation("logistic", x):
            return "sigmoid(x)", x
        case Operation("sub", Number(1), Operation("logistic", x)):
            return "1 - sigmoid(x)", x
        case Operation("sub", Operation("logistic", x), Operation("logistic", y)):
            return "sigmoid(x) - sigmoid(y)", x, y
        case Operation("igamma" | "igammac", shape) if shape and shape.is_constant:
            # With a constant shape, JAX's own function has every derivative that is needed.
            return None
        case Operation("igamma", x, y) | Operation("sub", Number(1), Operation("igammac", x, y)):
            return "gammainc(x, y)", x, y
        case Operation("igammac", x, y) | Operation("sub", Number(1), Operation("igamma", x, y)):
            return "gammaincc(x, y)", x, y
    return None


def _of_truncation(operation: Operation, find_ndtr: NdtrFinder) -> tuple | None:
    """A truncated distribution is 1 - S(t)/S(0). It keeps its digits as (S(0) - S(t))/S(0), if that difference does."""
    match operation:
        case Operation("sub", Number(1), Operation("div", Operation() as above, Operation() as below)):
            difference = _apply("sub", below, above)
            if find_rewrite(difference, find_ndtr):
                return "1 - S(x)/S(y)", difference, below
    return None


def _excess(value: Expression | None) -> Expression | None:
    """Returns an expression for `value - 1` that avoids the subtraction, or None if there is none.

    There is one if the value is 1 + x, or a ratio of sums that have a term in common.
    """
    match value:
        case Operation("add", Number(1), x) | Operation("add", x, Number(1)):
            return x
        case Operation("div", above, Operation() as below) if above:
            for (common, rest), (same, other) in itertools.product(_splits(above), _splits(below)):
                if _are_same(common, same) and other is not None:
                    difference = _apply("neg", other) if rest is None else _apply("sub", rest, other)
                    return _apply("div", difference, below)
        case Operation("div", Operation("add") as above, below) if below:
            for common, rest in _splits(above):
                if common is below and rest is not None:
                    return _apply("div", rest, below)
    return None


def _splits(total: Expression) -> list[tuple[Expression, Expression | None]]:
    """Lists the ways to split a value into one term and the rest. The rest is None if the term is the whole value."""
    if isinstance(total, Operation) and total.name == "add" and total.is_real:
        left, right = total.operands
        return [(total, None), (left, right), (right, left)]
    return [(total, None)]


def _are_same(one: Expression, other: Expression) -> bool:
    return one is other or (isinstance(one, Number) and isinstance(other, Number) and one.number == other.number)


def _apply(name: str, *operands: Expression) -> Operation:
    return Operation(name, _ARITHMETIC[name], operands)


def _may_be_whole(power: Expression | None) -> bool:
    """Whether an exponent is a constant that may be an integer. JAX's power then has derivatives at a base of 0."""
    if isinstance(power, Number):
        return power.number.is_integer()
    return power is not None and power.is_constant


def _of_product(operation: Operation) -> Rewrite | None:
    """Finds the rewrite for a logarithm or a power of a product, or returns None.

    `1 - product^y` is always rewritten. `product^y` and `log(product)` are rewritten only if a factor is an exponential
    or can be close to 1.
    """
    match operation:
        case Operation("sub", Number(1), Operation("pow", base, y) as power) if power.is_real and not _may_be_whole(y):
            name, more = "1 - product^y", power.operands[1:]
        case Operation("pow", base, y) if not _may_be_whole(y):
            name, more = "product^y", operation.operands[1:]
        case Operation("log", Operation("mul" | "div" | "exp") as base):
            name, more = "log(product)", ()
        case _:
            return None
    factors, operands = zip(*_factors(base, 1, _PRODUCT_DEPTH), strict=True)
    if name != "1 - product^y" and not any(factor.is_exponent for factor in factors):
        return None
    return Rewrite(name, of_product(name, factors), (*operands, *more))


def _factors(product: Expression | None, power: int, depth: int) -> Iterator[tuple[Factor, Any]]:
    """Yields each factor of `product ** power`, where the power is 1 or -1, together with its operand."""
    if isinstance(product, Operation) and product.is_real and (excess := _excess(product)):
        # Near 1 the factor is exp(log1p(excess)), and elsewhere it is itself.
        yield Factor(power, is_exponent=True), _apply("log1p", _apply("if near one", excess))
        yield Factor(power, is_exponent=False), _apply("unless near one", excess, product)
        return
    match product:
        case Operation("mul" | "div" as name, left, right) if depth:
            yield from _factors(left, power, depth - 1)
            yield from _factors(right, -power if name == "div" else power, depth - 1)
        case Operation("exp", x):
            yield Factor(power, is_exponent=True), x
        case _:
            yield Factor(power, is_exponent=False), product
