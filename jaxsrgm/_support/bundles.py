"""Keeping small arrays together in one vector, so that XLA has fewer kernels to compile.

XLA compiles a kernel for each value that a loop carries, and for each quotient or exponential that two kernels share.
From JAX 0.12 on, each kernel takes about 9 ms however small it is, and a Newton step on scalars has dozens. Values that
are joined into one vector come from one kernel, together with the arithmetic that only they need. No number changes.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

Carry = TypeVar("Carry")

# XLA does not fuse a concatenation of more operands than this (kMaxConcatenateArguments in its CPU backend).
MOST_PARTS = 8


def bundle(parts: Sequence[ArrayLike]) -> Array:
    """Flattens and concatenates the parts into one vector of floats, which XLA is kept from splitting again."""
    parts = list(_with_constants_joined(parts))
    if len(parts) > MOST_PARTS:
        return bundle([bundle(group) for group in _groups(parts)])
    return lax.optimization_barrier(jnp.concatenate([jnp.ravel(jnp.asarray(part, float)) for part in parts]))


def _with_constants_joined(parts: Sequence[ArrayLike]) -> Iterator[ArrayLike]:
    """Yields the parts, with neighbours that are not JAX arrays joined into one NumPy array."""
    for are_arrays, run in itertools.groupby(parts, lambda part: isinstance(part, Array)):
        if are_arrays:
            yield from run
        else:
            yield np.concatenate([np.ravel(part) for part in run], dtype=float)


def _groups(parts: Sequence[ArrayLike]) -> list[Sequence[ArrayLike]]:
    """Splits the parts into as few groups as possible, of about equal length, that XLA can each fuse."""
    length = math.ceil(len(parts) / math.ceil(len(parts) / MOST_PARTS))
    return [parts[i : i + length] for i in range(0, len(parts), length)]


def while_loop(unfinished: Callable[[Carry], Array], advance: Callable[[Carry], Carry], first: Carry) -> Carry:
    """`lax.while_loop`, with the carry held in a few bundles. Its leaves are floats, booleans or small integers."""
    leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, first))

    def pack(carry: Carry) -> list[Array]:
        return [bundle(group) for group in _groups(jax.tree.leaves(carry))]

    def unpack(bundles: list[Array]) -> Carry:
        parts = []
        for vector, group in zip(bundles, _groups(leaves), strict=True):
            start = 0
            for like in map(jnp.asarray, group):
                parts.append(vector[start : start + like.size].reshape(like.shape).astype(like.dtype))
                start += like.size
        return jax.tree.unflatten(structure, parts)

    last = lax.while_loop(lambda held: unfinished(unpack(held)), lambda held: pack(advance(unpack(held))), pack(first))
    return unpack(last)
