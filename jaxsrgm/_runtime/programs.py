"""Compiling each program once for each device, and running it in float64.

There are two grades of program. A quick one compiles several times sooner and runs several times slower, which suits
a single fit; a tuned one suits a batch. The grade follows from the call alone, so results repeat exactly.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

import jax
import numpy as np

from .._support.devices import for_batches, host, is_cpu
from . import cache
from .compiler import compile_for

# With fewer data sets than this, nearly all of an accelerator's lanes would be padding, so the work stays on the CPU.
LEAST_BATCH = 256


class _Context(threading.local):
    """The settings of one thread: its device, its signal to stop, and which programs it uses."""

    device: Any = None
    stop: threading.Event | None = None
    tuned: bool = False
    in_batch: bool = False


_context = _Context()


@contextmanager
def _setting(name: str, value: bool) -> Iterator[None]:
    """Changes one of this thread's settings for the length of a `with` block."""
    before = getattr(_context, name)
    setattr(_context, name, value)
    try:
        yield
    finally:
        setattr(_context, name, before)


def tuned(wanted: bool = True) -> AbstractContextManager[None]:
    """Use tuned programs in this thread."""
    return _setting("tuned", wanted)


def is_tuned() -> bool:
    """Whether this thread uses tuned programs."""
    return _context.tuned


def in_batch(wanted: bool = True) -> AbstractContextManager[None]:
    """Let this thread's programs go to the devices for batches, which may be accelerators."""
    return _setting("in_batch", wanted)


def is_in_batch() -> bool:
    """Whether this thread works on a batch."""
    return _context.in_batch


def is_plain() -> bool:
    """Whether this thread has none of these settings, as in a single call of a user."""
    return not (_context.tuned or _context.in_batch or _context.device)


def devices() -> list[Any]:
    """The devices that this thread may work on. Its own programs run on the first."""
    if _context.device is not None:
        return [_context.device]
    return for_batches() if _context.in_batch else [host()]


def on_cpu() -> bool:
    """Whether this thread's programs run on a CPU, and not on an accelerator."""
    return is_cpu(devices()[0])


@contextmanager
def working_on(device: Any, stop: threading.Event) -> Iterator[None]:
    """Run this thread's programs on one device, until `stop` is set."""
    _context.device, _context.stop = device, stop
    try:
        yield
    finally:
        _context.device = _context.stop = None


def in_worker() -> bool:
    """Whether this thread is already one of several that share the cores."""
    return _context.stop is not None


class Program:
    """A compiled function of float64 arrays. `program` compiles it, and the lock makes that happen only once."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.compiled: Any = None

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        if _context.stop is not None and _context.stop.is_set():
            raise CancelledError
        with jax.enable_x64(True):
            if jax.debug_nans.value or jax.debug_infs.value:  # NaN marks a rejected step here, and is not a bug
                with jax.debug_nans(False), jax.debug_infs(False):
                    return self(*arrays)
            return np.asarray(self.compiled(*arrays)[0])


class Owner(Protocol):
    """An object that holds compiled programs.

    They may be `kept_on_disk` only if its pickle includes everything that they depend on, because the pickle becomes
    part of the cache's key.
    """

    @property
    def programs(self) -> dict[tuple, Program]: ...

    @property
    def kept_on_disk(self) -> bool: ...


def program(owner: Owner, recipe: tuple, shapes: tuple, tune: bool | None = None) -> Program:
    """Returns the function that `recipe[0](*recipe[1:])` builds, compiled for this thread's device on first use."""
    device = devices()[0]
    tune = not on_cpu() or (_context.tuned if tune is None else tune)
    key = (recipe, shapes, tune, device)
    entry = owner.programs.get(key) or owner.programs.setdefault(key, Program())
    if entry.compiled is None:
        with entry.lock, jax.enable_x64(True):
            if entry.compiled is None and owner.kept_on_disk:
                entry.compiled = cache.load(key[:3], device)
            if entry.compiled is None:
                entry.compiled = compile_for(recipe[0](*recipe[1:]), shapes, device, tune)
                if owner.kept_on_disk:
                    cache.store(key[:3], device, entry.compiled)
    return entry


class Store:
    """An `Owner` for programs that do not belong to any other object."""

    kept_on_disk = False

    def __init__(self) -> None:
        self.programs: dict[Any, Any] = {}
