"""Every use of JAX and XLA outside their stable API, each with a fallback in case it stops working.

Setting JAXSRGM_PLAIN_XLA=1 forces the fallback for XLA's options, which is to pass none.
"""

import operator
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np

from . import processor
from .expressions import Constant, Expression, Graph, Number, Operation, Rule

# XLA's options.

# The oldest and the newest series of JAX that the options were tried on. On another, an unfit one could abort Python.
OLDEST_TRIED, NEWEST_TRIED = (0, 10), (0, 12)
_FIRST_WITH_NEW_GENERATOR = (0, 12)  # of machine code, for a program that is one function

_SKIPPED_PASSES = (
    "cpu-parallel-task-assigner",  # one machine function cannot hand its loops to threads
    "tree_reduction_rewriter",  # it adds kernels, and the time to compile is in proportion to their number
    "reshape-mover",  # this one and the next move operations, and XLA then fails to see which of them are repeated
    "while-loop-invariant-code-motion",
)
_ALWAYS: dict[str, Any] = {
    "xla_disable_hlo_passes": ",".join(_SKIPPED_PASSES),
    "xla_cpu_experimental_ynn_fusion_type": "",  # calls to that library cannot be part of one machine function
}
_QUICK = _ALWAYS | {"xla_backend_optimization_level": 0}
_OPTIMISED = _ALWAYS | {
    "xla_backend_optimization_level": 2,
    "xla_cpu_prefer_vector_width": processor.vector_bits(processor.features()),
}
# In lines of StableHLO. Optimising adds a third to the time to compile, and makes a program 3 to 6 times as fast. The
# programs of the usual built-in models are shorter and run for milliseconds. Longer ones repay it in their first fit.
_LONGEST_UNOPTIMISED = 3000
# Operations that call XLA's runtime, and so cannot be part of one machine function.
_NEEDS_RUNTIME = (
    "custom_call",
    "scatter",
    "sort",
    "fft",
    "dot_general",
    "convolution",
    "cholesky",
    "triangular_solve",
    "top_k",
    "rng",
)


def _series(package: ModuleType) -> tuple[int, ...]:
    return tuple(map(int, package.__version__.split(".")[:2]))


def tunable() -> bool:
    """Whether XLA's own options may be used."""
    is_tried = _series(jax) == _series(jaxlib) and OLDEST_TRIED <= _series(jax) <= NEWEST_TRIED
    return is_tried and os.environ.get("JAXSRGM_PLAIN_XLA") != "1"


def vectorises_joint_sums() -> bool:
    """Whether `compile_whole` vectorises one reduction of several arrays, as it always does separate ones."""
    return tunable() and _series(jaxlib) < _FIRST_WITH_NEW_GENERATOR


def quick_compile_options() -> dict[str, Any] | None:
    """Options for `jax.jit` on a CPU, where optimising the machine code would take far longer than running it."""
    return _QUICK if tunable() else None


def options_for(text: str, optimise: bool) -> dict[str, Any]:
    """The options for a program, given its StableHLO and whether it should run fast or compile quickly."""
    return _OPTIMISED if optimise or text.count("\n") > _LONGEST_UNOPTIMISED else _QUICK


def compile_whole(jitted: Callable, arguments: list, optimise: bool) -> Any:
    """Compiles a program for the CPU, asking for a single machine function. Returns None if it cannot ask.

    By default XLA makes a machine function of each kernel, and scheduling those takes far longer than their work.
    XLA may decline the request, and does not say so. `_runtime/tables.py` has the rule that keeps it from declining.
    """
    if not tunable():
        return None
    with suppress(ImportError, jax.errors.JaxRuntimeError):
        from jax.experimental.xla_metadata import set_xla_metadata

        def whole(*arrays: Any) -> tuple:
            return set_xla_metadata(jitted(*arrays), xla_cpu_small_call="true", inlineable="false")

        lowered = jax.jit(whole).lower(*arguments)
        text = lowered.as_text()
        if not any(name in text for name in _NEEDS_RUNTIME):
            return lowered.compile(options_for(text, optimise))
    return None


# Programs on disk.


def serialize(compiled: Any) -> tuple:
    """Returns an executable in a form that can be pickled. If this fails, the caller does not cache the program."""
    from jax.experimental.serialize_executable import serialize

    return serialize(compiled)


def deserialize(parts: tuple, device: Any) -> Any:
    """Rebuilds an executable from the result of `serialize`. If this fails, the caller compiles the program again."""
    from jax.experimental.serialize_executable import deserialize_and_load

    code, inputs, outputs = parts
    return deserialize_and_load(code, inputs, outputs, backend=device.platform, execution_devices=[device])


# JAX's state.


def has_started() -> bool:
    """Whether JAX has started its threads in this process, or in the one that it was forked from. If unknown, True."""
    try:
        bridge = sys.modules["jax._src.xla_bridge"]
        return bool(bridge._backends) or bridge._backend_lock.locked()  # taking that lock could deadlock a fork
    except (KeyError, AttributeError):
        return True


# Traces.

_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "remat2": "jaxpr"}  # the parameter that holds each body
_OWN_DERIVATIVES = {"custom_jvp_call": "call_jaxpr"}
CONTROL_FLOW = {"cond": "branches", "scan": "jaxpr", "while": "body_jaxpr"}


class UnreadableTrace(Exception):
    """JAX's traces no longer have the form that this file expects."""


@contextmanager
def _reading() -> Iterator[None]:
    """Turns any error into `UnreadableTrace`: if a fresh trace cannot be read, JAX's internals have changed."""
    try:
        yield
    except Exception as error:
        raise UnreadableTrace(repr(error)) from error


def rewritten(function: Callable[..., Any], arguments: Sequence[Any], rule: Rule) -> Callable[..., Any]:
    """Traces `function`, and returns it with the rule applied, also in the functions, branches and loops it calls.

    Functions with custom derivatives and the conditions of loops are left as they are. If the trace cannot be read,
    this raises `UnreadableTrace`, and the caller uses the function as it is written.
    """
    trace = jax.make_jaxpr(lambda *values: function(*values))(*arguments)
    with _reading():
        evaluate = _Reader(_CALLS, arguments[0].dtype, rule).graph(trace).evaluator(rule)
        jax.eval_shape(evaluate, *arguments)
    return lambda *values: evaluate(*values)[0]


def graph_of(function: Callable[..., Any], arguments: Sequence[Any]) -> Graph:
    """Traces `function`, and returns the graph that a rule would see in `rewritten`."""
    trace = jax.make_jaxpr(function)(*arguments)
    with _reading():
        return _Reader(_CALLS, arguments[0].dtype).graph(trace)


def without_repeats(function: Callable[..., list[Any]], *values: Any) -> list[Any]:
    """`function(*values)`, with each repeated operation done once. The result must not be differentiated.

    XLA removes repeats too, but in a loop it misses those whose operands it has moved out of the loop. The fallback
    gives the same numbers more slowly.
    """
    trace = jax.make_jaxpr(function)(*values)
    with suppress(UnreadableTrace), _reading():
        return _Reader(_CALLS | _OWN_DERIVATIVES, values[0].dtype).graph(trace).evaluator()(*values)
    return function(*values)


class _Reader:
    """Reads a jaxpr into a graph. Calls are inlined, and equal operations on the same operands become one."""

    def __init__(self, inlined: dict[str, str], dtype: Any, rule: Rule | None = None) -> None:
        self.inlined = inlined
        self.dtype = dtype
        self.rule = rule  # for the bodies of branches and loops, which are graphs of their own
        self.known: dict[tuple, Any] = {}
        self.effects: list[Expression] = []

    def graph(self, trace: Any) -> Graph:
        inputs = tuple(Expression() for _ in trace.in_avals)
        outputs = self._call(trace, inputs)
        return Graph(inputs, tuple(outputs), tuple(self.effects))

    def _call(self, trace: Any, operands: Sequence[Expression]) -> list[Expression]:
        jaxpr = getattr(trace, "jaxpr", trace)
        constants = [self._constant(value) for value in getattr(trace, "consts", ())]
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *operands], strict=True))

        def read(atom: Any) -> Expression:
            # Only a literal has a `val`. Importing its class would add options to JAX, which drops all kept traces.
            return self._constant(atom.val) if hasattr(atom, "val") else values[atom]

        for equation in jaxpr.eqns:
            results = self._equation(equation, tuple(map(read, equation.invars)))
            values.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _constant(self, value: Any) -> Constant:
        aval = jax.typeof(value)
        is_number = not aval.shape and jnp.issubdtype(aval.dtype, np.number) and not jnp.iscomplexobj(value)
        if not is_number or isinstance(value, jax.core.Tracer):
            # The user may later change an array in place.
            return Constant(value.copy() if isinstance(value, np.ndarray) else value)
        scalar = np.asarray(value, aval.dtype)[()]
        return self.known.setdefault((scalar.tobytes(), aval.dtype), Number(scalar))

    def _equation(self, equation: Any, operands: tuple[Expression, ...]) -> list[Expression]:
        name = equation.primitive.name
        if name in self.inlined:
            results = self._call(equation.params[self.inlined[name]], operands)
            if name in _OWN_DERIVATIVES and all(variable.aval.shape for variable in equation.outvars):
                return [self._stored(result) for result in results]
            return results
        if name == "convert_element_type":
            dtype = equation.outvars[0].aval.dtype
            if equation.invars[0].aval.dtype == dtype:
                return [operands[0]]
            if isinstance(operands[0], Number) and dtype == self.dtype:
                return [self._constant(operands[0].value.astype(dtype))]
        if equation.effects:
            return self._results(equation, operands)
        key = (equation.primitive, operands, tuple(equation.params.items()))
        if key not in self.known:
            self.known[key] = self._results(equation, operands)
        return self.known[key]

    def _stored(self, array: Expression) -> Expression:
        """Makes XLA keep the value of a special function, and not compute it again in each kernel that uses it."""
        return self.known.setdefault(("stored", array), Operation("stored", jax.lax.optimization_barrier, (array,)))

    def _results(self, equation: Any, operands: tuple[Expression, ...]) -> list[Expression]:
        primitive = equation.primitive
        name = primitive.name
        params = dict(equation.params)
        if self.rule and name in CONTROL_FLOW:
            params[CONTROL_FLOW[name]] = self._with_rule(params[CONTROL_FLOW[name]], self.rule)
        if name in _OWN_DERIVATIVES:  # all such calls have one name, so their place in the source tells them apart
            name = params[_OWN_DERIVATIVES[name]].jaxpr.debug_info.func_src_info

        def function(*values: Any) -> Any:
            return primitive.bind(*values, **primitive.get_bind_params(params))

        is_real = all(getattr(atom.aval, "dtype", None) == self.dtype for atom in (*equation.invars, *equation.outvars))
        operation = Operation(name, function, operands, is_real)
        if equation.effects:
            self.effects.append(operation)
        if not primitive.multiple_results:
            return [operation]
        places = range(len(equation.outvars))
        return [Operation(f"result {i}", operator.itemgetter(i), (operation,), is_real) for i in places]

    def _with_rule(self, body: Any, rule: Rule) -> Any:
        """Applies the rule to the body of a loop, or to each of a tuple of branches."""
        if isinstance(body, tuple):
            return tuple(self._with_rule(branch, rule) for branch in body)
        evaluate = _Reader(self.inlined, self.dtype, rule).graph(body).evaluator(rule)
        return jax.make_jaxpr(evaluate)(*body.in_avals)
