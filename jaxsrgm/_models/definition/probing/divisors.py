"""Whether a formula may be 0/0 at ordinary parameters. This is read from its graph, and needs no probes."""

from ...._support.expressions import Expression
from ...._support.unstable import CONTROL_FLOW
from ...numerics.rewrites import as_difference
from ..formula import Formula


def divides_by_difference(formula: Formula) -> bool:
    """Whether a divisor may be 0 at ordinary parameters, as b - a or log(b/a) is. If that is unknown, True."""
    if formula.builtin:
        return False
    if (graph := formula.graph()) is None:
        return True
    of_time = set(graph.inputs[: formula.inputs])
    may_be_zero: set[Expression] = set()
    for operation in graph.operations():
        name = as_difference(operation).name
        if name in CONTROL_FLOW:  # the graph does not show what is inside
            return True
        if of_time.intersection(operation.operands):
            of_time.add(operation)
        is_difference = name == "sub" or (name == "log" and operation not in of_time)
        if is_difference or (may_be_zero.intersection(operation.operands) and name != "exp"):
            may_be_zero.add(operation)
        if name == "div" and operation.second in may_be_zero:
            return True
        if name in ("pow", "integer_pow") and operation.first in may_be_zero - of_time:  # the power may be negative
            return True
    return False
