"""The compiled solver: Newton's method over lanes, each a data set with a start.

The data lie end to end in one buffer and every loop has a run-time length, so one program serves any number of data
sets of any ordinary length. Lanes go through in small blocks, which stay in cache and wait only for each other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..models._chart import Chart
from . import newton
from .objective import ROWS, TIMES, closing_term, dimension, expand, point_term

# A lane's columns: these four, then env, the start, and the lower and upper limits of the box.
OFFSET, LENGTH, FAILURES, STEPS, HEAD = range(5)
LONG = 1024  # a data set with more points than this has a block to itself


class Layout(NamedTuple):
    capacity: int  # data points in the buffer
    lanes: int  # lanes in one call
    block: int  # lanes that advance together
    width: int  # data points of each lane that are evaluated together


def layout(platform: str, kind: str, longest: int, tuned: bool) -> Layout:
    """The block sizes for a kind of device: cache-sized on a CPU, wide on an accelerator."""
    if kind == "summary":
        return Layout(8192, 4096, 4096, 2) if platform != "cpu" else Layout(2048, 1024, 32, 2) if tuned else Layout(128, 64, 1, 2)
    capacity = 2**17
    while capacity < longest:
        capacity *= 8
    if platform != "cpu":
        return Layout(max(capacity, 2**20), 64, 8, 4096) if longest > LONG else Layout(2**19, 4096, 4096, 128)
    if not tuned and longest <= 2**13:
        return Layout(2**13, 128, 1, 64 if kind in TIMES else 16)
    return Layout(capacity, 64, 1, 512) if longest > LONG else Layout(2**14, 256, 16, 32 if kind in TIMES else 8)


def signature(chart: Chart, kind: str, shape: Layout) -> tuple[tuple[int, ...], ...]:
    """The shapes of the kernel's arguments: the buffer and the lanes."""
    return (ROWS[kind], shape.capacity), (HEAD + chart.n_env + 3 * dimension(chart, kind), shape.lanes)


def build(chart: Chart, kind: str, shape: Layout) -> Callable[[Any, Any], Any]:
    """The kernel. Its output has the rows value, x, gradient and Hessian, and a column a lane."""
    k = dimension(chart, kind)
    triangle = np.array([[max(i, j) * (max(i, j) + 1) // 2 + min(i, j) for j in range(k)] for i in range(k)], int)

    def point(x: list[Any], env: Any, n: Any, row: list[Any]) -> list[Any]:
        return expand(lambda v: point_term(chart, kind, v, env, n, row), x)

    def closing(x: list[Any], env: Any, n: Any) -> list[Any]:
        return expand(lambda v: closing_term(chart, kind, v, env, n), x)

    def solve_block(buffer: Any, lanes: Any) -> Any:
        offset, length, n = lanes[OFFSET].astype(np.int32), lanes[LENGTH].astype(np.int32), lanes[FAILURES]
        env = list(lanes[HEAD : HEAD + chart.n_env])
        start, lower, upper = lanes[HEAD + chart.n_env :].reshape(3, k, shape.block)
        chunks = (jnp.max(length) + shape.width - 1) // shape.width
        over_points = jax.vmap(jax.vmap(point), (None, None, None, 0))

        def evaluate(x: list[Any]) -> tuple:
            def add(chunk: Any, sums: list[Any]) -> list[Any]:
                index = (chunk * shape.width + np.arange(shape.width, dtype=np.int32))[:, None]
                place = offset + jnp.minimum(index, length - 1)
                rows = [row.at[place].get(mode="clip") for row in buffer]
                terms = over_points(x, env, n, rows)
                return [s + jnp.where(index < length, t, 0.0) for s, t in zip(sums, terms, strict=True)]

            closed = jax.vmap(closing)(x, env, n)
            sums = lax.fori_loop(np.int32(0), chunks, add, [jnp.zeros((shape.width, shape.block))] * len(closed))
            total = jnp.stack(sums).sum(axis=1) + jnp.stack(closed)
            return total[0], total[1 : 1 + k], total[1 + k + triangle]

        def advance(carry: tuple) -> tuple:
            state, steps = carry
            return newton.step(jnp, state, *evaluate(list(state.trial)), lower, upper), steps + 1

        def unfinished(carry: tuple) -> Any:
            return jnp.any(carry[0].running) & (carry[1] < lanes[STEPS, 0])

        state, _ = lax.while_loop(unfinished, advance, (newton.init(jnp, start), 0.0))
        return jnp.concatenate([state.value[None], state.x, state.gradient, state.hessian.reshape(k * k, shape.block)])

    def kernel(buffer: Any, lanes: Any) -> Any:
        rows = list(buffer)

        def one(i: Any, out: Any) -> Any:
            block = lax.dynamic_slice_in_dim(lanes, i * shape.block, shape.block, axis=1)
            return lax.dynamic_update_slice_in_dim(out, solve_block(rows, block), i * shape.block, axis=1)

        blocks = (jnp.sum(lanes[STEPS] > 0) + shape.block - 1) // shape.block
        return lax.fori_loop(0, blocks, one, jnp.zeros((1 + 2 * k + k * k, shape.lanes)))

    return kernel
