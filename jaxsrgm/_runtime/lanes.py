"""One program for any number of jobs of any ordinary length.

The points of all jobs lie end to end in a buffer. A lane is a row of numbers that names a stretch of it, and every loop
has a run-time length. On a CPU the vectors run along a stretch, and lanes go one after another, so each stays in cache
and waits for no other. On an accelerator thousands of lanes advance together. The loop over the lanes is that of
`tables.py`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._support import unstable
from . import programs, tables

SomeArray = TypeVar("SomeArray", np.ndarray, Array)
OFFSET, LENGTH, LIVE, HEAD = range(4)  # a lane's first columns; LIVE is above 0 in every lane that is in use
LONG = 2**13  # a stretch with more points than this needs a larger buffer, and repays a tuned program
ACCELERATOR_LANES = 4096  # so many advance together on an accelerator; no GPU has been measured to choose this


class LaneShape(NamedTuple):
    capacity: int  # points in the buffer
    lanes: int  # lanes in one call
    block: int  # lanes that advance together
    width: int  # points of each lane that are evaluated together
    tuned: bool

    @property
    def sums_jointly(self) -> bool:
        """Whether to sum all terms in one reduction. That compiles soonest, and in older XLA it also runs fastest."""
        return not self.tuned or (self.block == 1 and unstable.vectorises_joint_sums())


@functools.lru_cache(maxsize=4096)
def layout(on_cpu: bool, width: int, longest: int, tuned: bool, always_tuned: bool = False) -> LaneShape:
    """The block sizes for a device: cache-sized on a CPU, wide on an accelerator. A `width` of 2 means no more.

    An `always_tuned` program is tuned even for a single short job.
    """
    capacity = 2**17
    while capacity < longest:
        capacity *= 8
    if not on_cpu:
        if longest > LONG:
            return LaneShape(max(capacity, 2**20), 64, 8, 4096, True)
        points = 2 if width == 2 else 128
        return LaneShape(max(ACCELERATOR_LANES * points, LONG), ACCELERATOR_LANES, ACCELERATOR_LANES, points, True)
    if width == 2:
        return LaneShape(2048, 1024, 1, 2, True) if tuned else LaneShape(64, 32, 1, 2, False)
    if longest > LONG:
        return LaneShape(capacity, 16, 1, 512, True)
    if always_tuned and not tuned and longest <= 512:
        return LaneShape(512, 8, 1, width, True)
    return LaneShape(2**15, 512, 1, width, True) if tuned else LaneShape(LONG, 64, 1, width // 2, False)


def _parted(both: SomeArray, shape: LaneShape, rows: int) -> tuple[SomeArray, SomeArray]:
    """The buffer and the lanes. They travel as one array, as each argument adds a tenth to the time of a small fit."""
    split = rows * (shape.capacity + shape.width)  # the last chunk overruns
    return both[:split].reshape(rows, -1), both[split:].reshape(shape.lanes, -1)


def over_lanes(
    job: Callable[[Array, Array], Array], shape: LaneShape, rows: int, size: int
) -> Callable[[Array], Array]:
    """The program that gives `size` numbers, `job(buffer, lane)`, for each live lane. A point has so many `rows`."""

    def program(both: Array) -> Array:
        buffer, lanes = _parted(both, shape, rows)

        def of_block(block: Array) -> Array:
            return job(buffer, block[0])[None] if shape.block == 1 else jax.vmap(job, (None, 0))(buffer, block)

        return tables.map_blocks(of_block, size, lanes, tables.Blocks(axis=0, live=LIVE, size=shape.block))

    return program


def add_points(
    term: Callable[[Array], list[Array]], start: Array, buffer: Array, lane: Array, width: int, jointly: bool = False
) -> Array:
    """The vector `start`, plus the sums of the scalars `term(point)` over a lane's stretch, in chunks of `width`."""
    places = np.arange(width, dtype=np.int32)
    of_chunk = jax.vmap(term, 1)

    def unfinished(carry: tuple[Array, Array]) -> Array:
        done, _ = carry
        return done < lane[LENGTH].astype(np.int32)

    def add_chunk(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        done, sums = carry
        first = lane[OFFSET].astype(np.int32) + done
        points = tables.copied_out(buffer, first, width, axis=1)
        inside = done + places < lane[LENGTH].astype(np.int32)
        terms = of_chunk(points) if jointly else unstable.without_repeats(of_chunk, points)
        terms = [jnp.where(inside, values, 0.0) for values in terms]
        return done + width, sums + jnp.stack(_sum_jointly(terms) if jointly else _sum_apart(terms))

    return lax.while_loop(unfinished, add_chunk, (jnp.zeros((), np.int32), start))[1]


def _sum_jointly(terms: list[Array]) -> Sequence[Array]:
    """One reduction of all the terms. It is one kernel, which compiles soonest and shares their arithmetic."""
    return lax.reduce(terms, [0.0] * len(terms), _add, [0])


def _sum_apart(terms: list[Array]) -> Sequence[Array]:
    """A reduction for each term, which every version of XLA runs along vectors."""
    # Without the barrier XLA would fuse them into the vector of sums, and repeat their exponentials for each entry.
    return lax.optimization_barrier([values.sum() for values in terms])


def _add(left: Sequence[Array], right: Sequence[Array]) -> list[Array]:
    return [a + b for a, b in zip(left, right, strict=True)]


def run(
    owner: programs.Owner, recipe: tuple, width: int, points: np.ndarray, table: np.ndarray, always_tuned: bool = False
) -> np.ndarray:
    """Feed the program of `(*recipe, layout)` one buffer at a time. The offsets of the lanes in `table` never fall."""
    on_cpu = programs.on_cpu()
    tuned = programs.is_tuned()
    parts, i = [], 0
    while i < len(table):
        base, length = map(int, table[i, :LIVE].tolist())
        shape = layout(on_cpu, width, length, tuned, always_tuned)
        count = 1
        used = length
        if len(table) - i > 1:
            stops = table[i : i + shape.lanes, OFFSET] + table[i : i + shape.lanes, LENGTH]
            count = int(stops.searchsorted(base + shape.capacity, "right"))
            used = int(stops[count - 1]) - base
        both = np.empty(len(points) * (shape.capacity + shape.width) + shape.lanes * table.shape[1])
        buffer, lanes = _parted(both, shape, len(points))
        lanes[count:] = 0.0
        buffer[:, :used] = points[:, base : base + used]
        lanes[:count] = table[i : i + count]
        buffer[:, used : used + shape.width] = 0.0  # stray numbers there could keep a formula's own loop busy
        if base:
            lanes[:count, OFFSET] -= base
        parts.append(programs.program(owner, (*recipe, shape), (both.shape,), shape.tuned)(both)[:count])
        i += count
    return np.concatenate(parts) if len(parts) > 1 else parts[0].copy()


def for_one_lane(owner: programs.Owner, recipe: tuple, width: int) -> Callable[[list[float], list[float]], np.ndarray]:
    """`run` for a single job of `width` points, each of which is one number. It finds its program only once."""
    shape = layout(programs.on_cpu(), width, width, False, False)
    split = shape.capacity + shape.width

    @functools.cache
    def program(size: int) -> programs.Program:
        return programs.program(owner, (*recipe, shape), ((size,),), shape.tuned)

    def run_one(points: list[float], lane: list[float]) -> np.ndarray:
        both = np.zeros(split + shape.lanes * len(lane))
        both[:width] = points
        both[split : split + len(lane)] = lane
        return program(len(both))(both)[:1].copy()

    return run_one
