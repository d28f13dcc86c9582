"""The numbers of a pytree as one vector."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

PyTree: TypeAlias = Any


class Raveled:
    """As `jax.flatten_util.ravel_pytree`, in the same order, but with two differences.

    Leaves that are no numbers, such as a network's activation function, stay out of the vector. And every leaf may have
    the leading axes `batch`, which the vector then has too.
    """

    def __init__(self, tree: PyTree, batch: tuple[int, ...] = ()) -> None:
        self._leaves, self._structure = jax.tree.flatten(tree)
        numbers = {i: jnp.asarray(leaf, float) for i, leaf in enumerate(self._leaves) if _is_number(leaf)}
        self._shapes = {i: leaf.shape[len(batch) :] for i, leaf in numbers.items()}
        parts = [leaf.reshape(*batch, math.prod(self._shapes[i])) for i, leaf in numbers.items()]
        self.vector = jnp.concatenate([jnp.zeros((*batch, 0)), *parts], axis=-1)

    def unravel(self, vector: Array, *, only_numbers: bool = False) -> PyTree:
        """The pytree with the numbers of another vector. With `only_numbers`, None stands for every other leaf."""
        leaves = [None] * len(self._leaves) if only_numbers else list(self._leaves)
        start = 0
        for i, shape in self._shapes.items():
            stop = start + math.prod(shape)
            leaves[i] = vector[..., start:stop].reshape((*vector.shape[:-1], *shape))
            start = stop
        return jax.tree.unflatten(self._structure, leaves)


def _is_number(leaf: object) -> bool:
    """Flags are not, and nor are unsigned integers, in which libraries keep their random keys."""
    if not isinstance(leaf, int | float | np.generic | np.ndarray | jax.Array):
        return False
    dtype = getattr(leaf, "dtype", type(leaf))
    return jnp.issubdtype(dtype, np.floating) or jnp.issubdtype(dtype, np.signedinteger)
