"""One program for a function of a few numbers, over any number of rows. Each row travels as a column of a table."""

from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from .._support.types import Numbers
from . import programs, tables

CAPACITY = 1024  # rows in one call
# A quick program takes fewer. It mostly gets a handful, and filling a long table would take most of a call's time.
_QUICK_CAPACITY = 256
_WORTH_TUNING = 8 * CAPACITY  # More rows than this repay the time to compile a tuned program.


def build(recipe: tuple, on_cpu: bool) -> Callable[[Array], Array]:
    """Builds the program that applies the recipe's function to each live column of a table from `tables.padded`."""
    of_column = recipe[0](*recipe[1:])
    block_size = 1 if on_cpu else CAPACITY

    def program(table: Array) -> Array:
        @jax.jit  # so that one trace serves for both the shape and the loop
        def of_block(block: Array) -> Array:
            return of_column(block[:-1, 0])[:, None] if block_size == 1 else jax.vmap(of_column, 1, 1)(block[:-1])

        outputs = of_block.eval_shape(table[:, :block_size]).shape[0]
        return tables.map_blocks(of_block, outputs, table, tables.Blocks(axis=1, live=len(table) - 1, size=block_size))

    return program


def run(owner: programs.Owner, recipe: tuple, count: int, *parts: Numbers) -> np.ndarray:
    """Applies the function of a vector that the recipe builds to `count` rows, and returns [row, result].

    The parts make up that vector. Each is [row, some], [row], or one number for all rows.
    """
    on_cpu = programs.on_cpu()
    tune = count > _WORTH_TUNING or programs.is_tuned() or not on_cpu
    whole_recipe = build, recipe, on_cpu
    results = []
    for table, used in tables.padded(CAPACITY if tune else _QUICK_CAPACITY, count, *parts):
        program = programs.program(owner, whole_recipe, (table.shape,), tune)
        results.append(program(table)[:, :used].T)
    return np.concatenate(results)
