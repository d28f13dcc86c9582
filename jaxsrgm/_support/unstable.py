"""Everything that is not JAX's stable API. Each use has a fallback, and JAXSRGM_PLAIN_XLA=1 forces that of XLA's."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import jax
import numpy as np

TRIED = ("0.10",)  # the versions of JAX that CI has run XLA's options on; an option that is unfit can abort the process
_WHOLE: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",  # library calls cannot be part of the one function
    "xla_cpu_prefer_vector_width": 512,
    # One function cannot hand its loops to threads, and the other two passes hide repeated work from its removal.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,reshape-mover,while-loop-invariant-code-motion",
}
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
_DEPTH = 6  # of a pattern
# An operation of a traced function: its name, then its operands, each a number, another such tuple, or None.
Pattern = tuple[Any, ...]
Rule = Callable[[Pattern], tuple[Callable[..., Any], list[tuple[int, ...]]] | None]


def tunable() -> bool:
    """Whether XLA's own options may be used."""
    import jaxlib

    versions = {".".join(package.__version__.split(".")[:2]) for package in (jax, jaxlib)}
    return versions <= set(TRIED) and os.environ.get("JAXSRGM_PLAIN_XLA") != "1"


def hasty_options() -> dict[str, Any] | None:
    """Options for `jax.jit` where optimising the machine code would take far longer than running it."""
    cpu = tunable() and jax.default_backend() == "cpu"
    return {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False} if cpu else None


def compile_whole(jitted: Callable, arguments: list, optimise: bool) -> Any:
    """One machine function for a CPU, or None. XLA's default is one a fused loop, whose scheduling dwarfs them."""
    if not tunable():
        return None
    from jax.experimental.xla_metadata import set_xla_metadata

    def whole(*arrays: Any) -> tuple:
        return set_xla_metadata(jitted(*arrays), xla_cpu_small_call="true", inlineable="false")

    lowered = jax.jit(whole).lower(*arguments)
    text = lowered.as_text()
    with suppress(jax.errors.JaxRuntimeError):
        if not any(name in text for name in _NEEDS_RUNTIME):
            options: dict[str, Any] = _WHOLE | {"xla_backend_optimization_level": 2 if optimise else 0}
            return lowered.compile(options)
    return None


def serialize(compiled: Any) -> tuple:
    """An executable in a form that pickles. The caller's fallback is to keep nothing."""
    from jax.experimental.serialize_executable import serialize

    return serialize(compiled)


def deserialize(parts: tuple, device: Any) -> Any:
    """The inverse of `serialize`. The caller's fallback is to compile."""
    from jax.experimental.serialize_executable import deserialize_and_load

    code, inputs, outputs = parts
    return deserialize_and_load(code, inputs, outputs, backend=device.platform, execution_devices=[device])


def rewritten(function: Callable[..., Any], arguments: list, rule: Rule) -> Callable[..., Any]:
    """`function` as it is traced now, with each scalar operation replaced that `rule` knows better.

    The rule returns a jitted function and, for each of its operands, the path to it in the pattern. Should JAX's
    traces change their form, the function is kept as it is written.
    """
    traced = jax.make_jaxpr(lambda *values: function(*values))(*arguments)
    try:
        from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

        constants = [np.array(c) if isinstance(c, np.ndarray) else c for c in traced.consts]
        run = jaxpr_as_fun(ClosedJaxpr(traced.jaxpr.replace(eqns=list(_steps(traced, rule))), constants))
    except (ImportError, AttributeError, TypeError):
        jitted = jax.jit(lambda *values: function(*values))
        jitted.eval_shape(*arguments)
        return jitted
    return lambda *values: run(*values)[0]


def path_into_ndtr(pattern: Pattern | None) -> tuple[int, ...] | None:
    """If the pattern is the trace of `ndtr(x)`, the path to x / √2. Should that trace change, nothing is found."""
    match pattern:
        case ("mul", 0.5, ("select_n", ("lt", ("abs", _), _), tails, ("add", 1.0, ("erf", _)))):
            match tails:
                case ("select_n", ("gt", _, 0.0), ("erfc", _), ("sub", 2.0, ("erfc", _))):
                    return 1, 2, 1, 0
    return None


def _steps(traced: Any, rule: Rule) -> Iterator[Any]:
    from jax.extend.core import Literal

    makers = {v: step for step in traced.eqns for v in step.outvars}

    def pattern(v: Any, depth: int) -> Any:
        if isinstance(v, Literal):
            return None if np.ndim(v.val) else float(v.val)
        step = makers.get(v) if depth else None
        return step and (step.primitive.name, *(pattern(u, depth - 1) for u in step.invars))

    def operand(v: Any, path: tuple[int, ...]) -> Any:
        return operand(makers[v].invars[path[0]], path[1:]) if path else v

    for step in traced.eqns:
        scalar = len(step.outvars) == 1 and not step.outvars[0].aval.shape
        if scalar and (found := rule(pattern(step.outvars[0], _DEPTH))):
            operands = [operand(step.outvars[0], path) for path in found[1]]
            if all(v.aval.dtype == step.outvars[0].aval.dtype for v in operands):
                shapes = [jax.ShapeDtypeStruct((), v.aval.dtype) for v in operands]
                (call,) = jax.make_jaxpr(found[0])(*shapes).eqns
                step = call.replace(invars=operands, outvars=step.outvars)
        yield step
