"""A function as a graph of operations, which can be searched for a pattern and evaluated in another form.

`parse` builds such a graph from text, and `unstable.graph_of` reads one from a trace. Operations have the names of
JAX's primitives, and work with `match`, where 1 - exp(y) is `Operation("sub", Number(1), Operation("exp", y))`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any


class Expression:
    """A value in a graph. One that is neither a constant nor an operation is an input."""

    is_constant = False  # whether it depends on no input


@dataclass(frozen=True, eq=False)
class Constant(Expression):
    """A value that is fixed when the graph is built."""

    value: Any
    is_constant = True


class Number(Constant):
    """A constant that is one real number."""

    __match_args__ = ("number",)  # type: ignore[assignment]

    @property
    def number(self) -> float:
        return float(self.value)


@dataclass(frozen=True, eq=False, match_args=False, repr=False)
class Operation(Expression):
    """A function of other values."""

    name: str
    function: Callable[..., Any]
    operands: tuple[Expression, ...]
    is_real: bool = True  # whether the operands and the result are all floats of the inputs' precision

    __match_args__ = ("name", "first", "second")

    def __post_init__(self) -> None:
        object.__setattr__(self, "is_constant", all(operand.is_constant for operand in self.operands))

    @property
    def first(self) -> Expression | None:
        return self.operands[0] if self.operands else None

    @property
    def second(self) -> Expression | None:
        return self.operands[1] if len(self.operands) > 1 else None


# A rule takes an operation, and returns an equivalent one to evaluate in its place, or None to keep the original.
Rule = Callable[[Operation], Operation | None]


@dataclass(frozen=True, eq=False)
class Graph:
    """A function from some inputs to some outputs."""

    inputs: tuple[Expression, ...]
    outputs: tuple[Expression, ...]
    effects: tuple[Expression, ...] = ()  # evaluated in this order though no output needs them, as `jax.debug.print` is

    def evaluator(self, rule: Rule = lambda operation: None) -> Callable[..., list[Any]]:
        """Returns a function that computes the outputs from the inputs, with the rule applied throughout."""
        steps = list(self._steps(rule))

        def evaluate(*arguments: Any) -> list[Any]:
            values = dict(zip(self.inputs, arguments, strict=True))

            def read(expression: Expression) -> Any:
                return expression.value if isinstance(expression, Constant) else values[expression]

            for written, chosen in steps:
                values[written] = chosen.function(*map(read, chosen.operands))
            return [read(output) for output in self.outputs]

        return evaluate

    def operations(self) -> list[Operation]:
        """Returns the operations that are needed, each after its operands."""
        return [operation for operation, _ in self._steps(lambda operation: None)]

    def _steps(self, rule: Rule) -> Iterator[tuple[Operation, Operation]]:
        """Yields each needed operation after its operands, paired with the operation to evaluate in its place.

        This is a depth-first search with a stack of its own, as a graph can be deeper than Python's recursion limit.
        """
        chosen: dict[Operation, Operation] = {}
        done: set[Operation] = set()
        stack = [*reversed(self.outputs), *reversed(self.effects)]
        while stack:
            operation = stack[-1]
            if not isinstance(operation, Operation) or operation in done:
                stack.pop()
            elif operation in chosen:
                done.add(operation)
                yield operation, chosen[operation]
            else:
                chosen[operation] = rule(operation) or operation
                stack.extend(reversed(chosen[operation].operands))

    def argument_in(self, expression: Expression) -> Expression | None:
        """Returns x if the expression is f(x), where f is this graph, which has one input. Otherwise returns None.

        Operations are compared only by their names and operands. That is enough to recognise a function of many steps.
        """
        bound: dict[Expression, Expression] = {}

        def same(ours: Expression, theirs: Expression) -> bool:
            if ours in bound:
                return bound[ours] is theirs
            if isinstance(ours, Constant):
                return isinstance(ours, Number) and isinstance(theirs, Number) and ours.number == theirs.number
            bound[ours] = theirs
            if not isinstance(ours, Operation):
                return True
            if not isinstance(theirs, Operation) or ours.name != theirs.name:
                return False
            return len(ours.operands) == len(theirs.operands) and all(map(same, ours.operands, theirs.operands))

        return bound[self.inputs[0]] if same(self.outputs[0], expression) else None
