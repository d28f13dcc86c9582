"""The compiled solver: Newton's method over lanes, each a data set with a start.

The data lie end to end in one buffer and every loop has a run-time length, so one program serves any number of data
sets of any ordinary length. On a CPU the vectors run along a data set's points, and lanes go one after another, so
each stays in cache and waits for no other. On an accelerator thousands of lanes advance together.
"""

from collections.abc import Callable
from functools import partial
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
LONG = 2**13  # a data set with more points than this needs a larger buffer, and repays a tuned program


class Layout(NamedTuple):
    capacity: int  # data points in the buffer
    lanes: int  # lanes in one call
    block: int  # lanes that advance together
    width: int  # data points of each lane that are evaluated together


def layout(platform: str, kind: str, longest: int, tuned: bool) -> Layout:
    """The block sizes for a kind of device: cache-sized on a CPU, wide on an accelerator."""
    capacity = 2**17
    while capacity < longest:
        capacity *= 8
    if platform != "cpu":
        wide = Layout(2**13, 4096, 4096, 2) if kind == "summary" else Layout(2**19, 4096, 4096, 128)
        return Layout(max(capacity, 2**20), 64, 8, 4096) if longest > LONG else wide
    if kind == "summary":
        return Layout(2048, 1024, 1, 2) if tuned else Layout(64, 32, 1, 2)
    if longest > LONG:
        return Layout(capacity, 16, 1, 512)
    width = 32 if kind in TIMES else 16
    return Layout(2**15, 512, 1, width) if tuned else Layout(LONG, 64, 1, width // 2)


def signature(chart: Chart, kind: str, shape: Layout) -> tuple[tuple[int, ...], ...]:
    """The shapes of the kernel's arguments: the buffer, with room for the last chunk to overrun, and the lanes."""
    return (ROWS[kind], shape.capacity + shape.width), (shape.lanes, HEAD + chart.n_env + 3 * dimension(chart, kind))


def build(chart: Chart, kind: str, shape: Layout) -> Callable[[Any, Any], Any]:
    """The kernel. Its output has a row a lane: the value, x, the gradient, the Hessian, and `_is_regular`."""
    k = dimension(chart, kind)
    places = np.arange(shape.width, dtype=np.int32)

    def solve(buffer: Any, lane: Any) -> Any:
        offset, length, n = lane[OFFSET].astype(np.int32), lane[LENGTH].astype(np.int32), lane[FAILURES]
        env, box = [lane[HEAD + j] for j in range(chart.n_env)], HEAD + chart.n_env
        start, lower, upper = (lane[box + part * k : box + (part + 1) * k] for part in range(3))

        def evaluate(x: list[Any]) -> tuple:
            def add(chunk: Any, sums: list[Any]) -> list[Any]:
                first = chunk * shape.width
                rows = lax.dynamic_slice_in_dim(buffer, offset + first, shape.width, 1, allow_negative_indices=False)
                terms = jax.vmap(lambda row: expand(lambda v: point_term(chart, kind, v, env, n, row), x), 1)(rows)
                live = first + places < length
                # One reduction of all the terms keeps them in one loop, which shares their exponentials.
                parts = lax.reduce([jnp.where(live, t, 0.0) for t in terms], [0.0] * len(terms), _add, [0])
                return _add(sums, parts)

            total = expand(lambda v: closing_term(chart, kind, v, env, n), x)
            total = lax.fori_loop(np.int32(0), lax.div(length + shape.width - 1, np.int32(shape.width)), add, total)
            hessian = [total[1 + k + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for i in range(k) for j in range(k)]
            return total[0], jnp.array(total[1 : 1 + k], float), jnp.array(hessian, float).reshape(k, k)

        def advance(carry: tuple) -> tuple:
            return _step(carry[0], *evaluate(list(carry[0].trial)), lower, upper), carry[1] + 1

        state, _ = lax.while_loop(
            lambda c: c[0].running & (c[1] < lane[STEPS]),
            advance,
            (newton.init(jnp, jnp.clip(start, lower, upper)), 0.0),
        )
        regular = _is_regular(state, lower, upper)
        return jnp.concatenate([state.value[None], state.x, state.gradient, state.hessian.ravel(), 1.0 * regular[None]])

    def kernel(buffer: Any, lanes: Any) -> Any:
        def one(i: Any, out: Any) -> Any:
            block = lax.dynamic_slice_in_dim(lanes, i * shape.block, shape.block, allow_negative_indices=False)
            found = solve(buffer, block[0])[None] if shape.block == 1 else jax.vmap(solve, (None, 0))(buffer, block)
            return lax.dynamic_update_slice_in_dim(out, found, i * shape.block, 0, allow_negative_indices=False)

        blocks = lax.div(jnp.sum(lanes[:, STEPS] > 0) + shape.block - 1, shape.block)
        return lax.fori_loop(0, blocks, one, jnp.zeros((shape.lanes, 2 + 2 * k + k * k)))

    return kernel


_step = jax.jit(partial(newton.step, jnp))  # traced once for all models


@jax.jit
def _is_regular(state: newton.State, lower: Any, upper: Any) -> Any:
    """Whether a lane is so plainly at an interior minimum that it needs no closer verdict."""
    k, h = len(state.x), state.hessian - 1e-3 * np.eye(len(state.x))
    curved = k < 3 and (k < 1 or (h[0, 0] > 0) & (k < 2 or h[0, 0] * h[1, 1] > h[0, 1] ** 2))
    inside = (state.x > lower + 1e-6) & (state.x < upper - 1e-6) & (jnp.abs(state.gradient) < 7e-6)
    return jnp.isfinite(state.value) & jnp.all(inside) & curved


def _add(left: Any, right: Any) -> list[Any]:
    return [a + b for a, b in zip(left, right, strict=True)]
