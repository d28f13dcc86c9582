"""Turning a function of float64 arrays into an executable for one device."""

import gc
import math
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",  # library calls cannot be part of the one function
    "xla_cpu_prefer_vector_width": 512,
    # One function cannot hand its loops to threads, and the other two passes hide repeated work from its removal.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,reshape-mover,while-loop-invariant-code-motion",
}
_NEEDS_RUNTIME = re.compile(r"custom_call|scatter|sort|fft|dot_general|convolution|cholesky|triangular_solve|top_k|rng")
_lock = threading.Lock()
_pauses: list[bool] = []  # for each compilation under way, whether the collector was on before the first of them


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the cycle collector. Tracing makes so many objects that it would spend a sixth of its time there."""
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
    """For a CPU, ask XLA for one machine function, where it can make one.

    By default it makes one for each fused loop, and scheduling those costs more than running them. The numbers are
    the same either way, and JAXSRGM_PLAIN_XLA=1 keeps the default.
    """

    @jax.jit
    def plain(*arrays: Any) -> tuple:
        # XLA aborts on such a function if it ignores an argument, so a second result reads each of them.
        return function(*arrays), sum(array.ravel()[0] for array in arrays if array.size)

    def whole(*arrays: Any) -> tuple:
        return set_xla_metadata(plain(*arrays), xla_cpu_small_call="true", inlineable="false")

    place = jax.sharding.SingleDeviceSharding(device)
    arguments = [jax.ShapeDtypeStruct(shape, np.float64, sharding=place) for shape in shapes]
    with (
        _uncollected(),
        jax.disable_jit(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        if device.platform == "cpu" and all(map(math.prod, shapes)) and os.environ.get("JAXSRGM_PLAIN_XLA") != "1":
            lowered = jax.jit(whole).lower(*arguments)
            with suppress(jax.errors.JaxRuntimeError):  # another XLA may not know these options
                if not _NEEDS_RUNTIME.search(lowered.as_text()):
                    options: dict[str, Any] = _OPTIONS | {"xla_backend_optimization_level": 2 if tune else 0}
                    return lowered.compile(options)
        return plain.lower(*arguments).compile()
