"""Which device does which work.

A single fit and its questions are hundreds of small calls that each wait for the last, so they stay on the CPU. Only a
batch has enough work at once for an accelerator.
"""

import functools
from collections.abc import Iterator
from contextlib import contextmanager

import jax
from jax import Device

from .traces import standard_promotion


def is_cpu(device: Device) -> bool:
    """Whether a device is a CPU, and not an accelerator."""
    return device.platform == "cpu"


def for_batches() -> list[Device]:
    """Returns the device chosen with `jax.default_device`, or else all devices of JAX's default platform."""
    chosen = jax.default_device.value
    return _of_platform(chosen) if chosen is None or isinstance(chosen, str) else [chosen]


def host() -> Device:
    """Returns the CPU, which does all work but batches. If JAX_PLATFORMS excludes it, returns the first device."""
    first = for_batches()[0]
    if is_cpu(first):
        return first
    try:
        return _of_platform("cpu")[0]
    except RuntimeError:
        return first


@functools.cache
def _of_platform(platform: str | None) -> list[Device]:
    return jax.local_devices(backend=platform)


@contextmanager
def float64_on_host() -> Iterator[None]:
    """Compute in float64 on the CPU, in this thread, whatever the user's settings are."""
    with jax.enable_x64(True), jax.default_device(host()), standard_promotion():
        yield
