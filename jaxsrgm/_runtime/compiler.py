"""Turning a function of float64 arrays into an executable for one device."""

import gc
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from .._support.unstable import compile_whole

_lock = threading.Lock()
_pauses: list[bool] = []  # for each compilation under way, whether the collector was on before the first of them


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pauses Python's garbage collector, which would otherwise take a sixth of the time of tracing."""
    with _lock:
        _pauses.append(_pauses[0] if _pauses else gc.isenabled())
        gc.disable()
    try:
        yield
    finally:
        with _lock:
            if _pauses.pop() and not _pauses:
                gc.enable()


def compile_for(function: Callable, shapes: tuple, device: Any, tune: bool) -> Any:
    """Compiles `function` for float64 arrays of these shapes. The executable returns its result first in a tuple.

    On a CPU, the whole program becomes a single machine function if XLA can make one. That is faster, and gives the
    same numbers.
    """

    @jax.jit
    def plain(*arrays: Any) -> tuple:
        if len(arrays) == 1:
            return (function(*arrays),)
        # XLA aborts if a single machine function ignores an argument, so a second result reads each of them.
        return function(*arrays), sum(array.ravel()[0] for array in arrays if array.size)

    arguments = [jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes]
    with (
        _uncollected(),
        jax.default_device(device),
        jax.disable_jit(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        whole = device.platform == "cpu" and all(map(math.prod, shapes)) and compile_whole(plain, arguments, tune)
        return whole or plain.lower(*arguments).compile()
