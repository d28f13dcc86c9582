"""Passing any number of entries through a program whose shapes are fixed.

The problem. XLA compiles a program for one shape, and compiling takes far longer than running.

The method. The entries travel in tables of a fixed capacity, padded at the end. One number of each entry says whether
it is live, that is, not padding. Inside the program a loop takes a block of entries at a time and stops at the first
block that begins with padding, so a table that is nearly empty costs little.

`columns.py`, `lanes.py` and the posterior density all use this loop. `lanes.py` fills its own tables, because how many
of its entries fit depends on the data that they share a buffer with.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._support.types import Numbers


class Blocks(NamedTuple):
    """How a loop reads a table."""

    axis: int  # The entries are the table's rows if this is 0, and its columns if it is 1.
    live: int  # The place, within an entry, of the number that is above 0 unless the entry is padding.
    size: int  # The number of entries in a block.


def padded(capacity: int, count: int, *parts: Numbers) -> Iterator[tuple[np.ndarray, int]]:
    """Yields tables with a column for each of `count` entries, and how many columns of each are in use.

    Each part is [entry, some], [entry], or one number for all. The parts lie one below another, and a last row marks
    the live columns. The padding is 1, at which formulas are usually finite. No entries give one table of padding.
    """
    arrays = [np.asarray(part) for part in parts]
    heights = [array.shape[1] if array.ndim == 2 else 1 for array in arrays]
    for first in range(0, max(count, 1), capacity):
        used = min(capacity, count - first)
        table = np.ones((sum(heights) + 1, capacity))
        row = 0
        for array, height in zip(arrays, heights, strict=True):
            table[row : row + height, :used] = array[first : first + used].T if array.ndim else array
            row += height
        table[-1, used:] = 0.0
        yield table, used


def copied_out(table: Array, first: Array, size: int, axis: int) -> Array:
    """So many entries of a table, as an array of their own. Every loop must read a large table in this way.

    XLA would otherwise repeat the slicing inside each kernel that uses the entries. It judges a kernel's work by the
    size of its operands, so these would all seem heavy. From JAX 0.12.2 on, it then schedules them for threads and
    does not make the loop one machine function, and a batch takes three times as long.
    """
    return lax.optimization_barrier(lax.dynamic_slice_in_dim(table, first, size, axis, allow_negative_indices=False))


def fold(update: Callable[[Array, Array, Array], Array], start: Array, table: Array, blocks: Blocks) -> Array:
    """Runs `value = update(value, block, position)` over the live blocks of a table, from the value `start`."""

    def unfinished(carry: tuple[Array, Array]) -> Array:
        done, _ = carry
        place = (blocks.live, done) if blocks.axis else (done, blocks.live)
        return (done < table.shape[blocks.axis]) & (lax.dynamic_slice(table, place, (1, 1))[0, 0] > 0)

    def do_block(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        done, value = carry
        block = copied_out(table, done, blocks.size, blocks.axis)
        value = update(value, block, done)
        return done + blocks.size, value

    return lax.while_loop(unfinished, do_block, (jnp.zeros((), int), start))[1]


def map_blocks(function: Callable[[Array], Array], outputs: int, table: Array, blocks: Blocks) -> Array:
    """Applies a function to the live blocks of a table. It gives so many `outputs` for each entry, laid out alike."""

    def store(results: Array, block: Array, position: Array) -> Array:
        found = function(block)
        return lax.dynamic_update_slice_in_dim(results, found, position, blocks.axis, allow_negative_indices=False)

    shape = (outputs, table.shape[1]) if blocks.axis else (table.shape[0], outputs)
    return fold(store, jnp.zeros(shape), table, blocks)
