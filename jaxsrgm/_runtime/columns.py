"""One program for a function of a few numbers, over any number of rows."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from . import programs

CAPACITY = 1024  # rows in one call
_FEW = 8  # more calls than this repay a tuned program


def build(recipe: tuple, platform: str) -> Callable[[Array], Array]:
    """A program over a table with a column for each row; its last line holds the number of columns in use."""
    one = recipe[0](*recipe[1:])
    width = 1 if platform == "cpu" else CAPACITY

    def program(table: Array) -> Array:
        block = jax.jit((lambda column: one(column[:, 0])[:, None]) if width == 1 else jax.vmap(one, 1, 1))
        height = block.eval_shape(table[:-1, :width]).shape[0]

        def add(i: Array, out: Array) -> Array:
            part = block(lax.dynamic_slice_in_dim(table, i * width, width, axis=1)[:-1])
            return lax.dynamic_update_slice_in_dim(out, part, i * width, axis=1)

        return lax.fori_loop(0, (table[-1, 0].astype(int) + width - 1) // width, add, jnp.zeros((height, CAPACITY)))

    return program


def run(owner: programs.Owner, recipe: tuple, count: int, *parts: Any) -> np.ndarray:
    """[row, result] of the function of a vector that the recipe builds. Each part is [row, some], [row] or a number."""
    heights = [part.shape[1] if np.ndim(part) == 2 else 1 for part in parts]
    shape = sum(heights) + 1, CAPACITY
    tune = count > _FEW * CAPACITY or None
    program = programs.program(owner, (build, recipe, programs.devices()[0].platform), (shape,), tune)
    results = []
    for i in range(0, count, CAPACITY):
        used = min(CAPACITY, count - i)
        table = np.ones(shape)
        line = 0
        for part, height in zip(parts, heights, strict=True):
            table[line : line + height, :used] = part[i : i + used].T if np.ndim(part) else part
            line += height
        table[-1, 0] = used
        results.append(program(table)[:, :used].T)
    return np.concatenate(results)
