"""Code that runs both on known numbers and inside a JAX trace, such as that of `jit`, `vmap` or `grad`."""

import contextvars
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec, auto_axes

AnyArray: TypeAlias = Any  # an array of NumPy or of JAX
Result = TypeVar("Result")


def namespace(*arrays: object) -> ModuleType:
    """Returns `jax.numpy` if any of the arrays is JAX's, and otherwise NumPy. By convention the result is named xp."""
    for array in arrays:
        if type(array) is not np.ndarray and isinstance(array, jax.Array):  # the first test is ten times as quick
            return jnp
    return np


def is_traced(values: object) -> bool:
    """Whether any number in a pytree is a tracer, whose value is not known yet."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def unshared(constant: AnyArray) -> AnyArray:
    """A long-lived NumPy array, for use in a trace that may be in float32.

    JAX remembers the type that it first gave to such an array. So if one array met traces of both precisions, the
    second trace would fail. Those in float32 therefore get a copy.
    """
    return constant if jax.dtypes.canonicalize_dtype(float) == np.float64 else constant.copy()


@contextmanager
def standard_promotion() -> Iterator[None]:
    """Broadcast ranks and promote types as NumPy does, even if the user has made JAX strict about their own code.

    It is a decorator too. A rule of differentiation that needs it must say so itself, as JAX may trace it later.
    """
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def nan_unless(condition: Array) -> Array:
    """1 where the condition holds, and else NaN. As a factor it reaches every derivative, which `where` would not."""
    return jnp.where(condition, 1.0, jnp.nan)


@jax.custom_jvp
def differentiable_if(condition: Array, value: Array) -> Array:
    """The value itself, with a derivative of NaN where the condition fails."""
    return value


@differentiable_if.defjvp
@standard_promotion()
def _differentiable_if_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    condition, value = primals
    return differentiable_if(condition, value), tangents[1] * nan_unless(condition)


def outside_traces(function: Callable[[], Result]) -> Result:
    """Calls a function that needs known numbers, even if the caller is being traced.

    A trace, a mesh and a precision all belong to one thread, so the function is called in a new one.
    """
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(contextvars.copy_context().run, standard_promotion()(function)).result()


def over_leading_axes(function: Callable[..., Result], arguments: Sequence[tuple[AnyArray, int]]) -> Result:
    """As `jax.numpy.vectorize`, for a function that returns any pytree.

    Each argument comes with the number of its last axes that the function itself takes. The rest are broadcast.
    """
    leading = [array.shape[: array.ndim - own] for array, own in arguments]
    batch = np.broadcast_shapes(*leading)
    arrays = [
        jnp.broadcast_to(array, batch + array.shape[len(shape) :]) if shape else jnp.asarray(array)
        for (array, _), shape in zip(arguments, leading, strict=True)
    ]
    for _ in batch:
        function = jax.vmap(function, [0 if shape else None for shape in leading])
    return function(*arrays)


def sharded_by_xla(function: Callable[..., Result]) -> Callable[..., Result]:
    """The same function of one data set, for which XLA chooses the sharding even if the caller's mesh is explicit.

    Otherwise `vmap` cannot shard the constants in it, as they belong to no mesh.
    """

    def call(*arguments: Any) -> Result:
        for leaf in jax.tree.leaves(arguments):
            mesh = jax.typeof(leaf).sharding.mesh
            if mesh.explicit_axes:
                whole = NamedSharding(mesh, PartitionSpec())  # `vmap` restores the sharding of its own axis
                return auto_axes(function, axes=mesh.explicit_axes, out_sharding=whole)(*arguments)
        return function(*arguments)

    return call
