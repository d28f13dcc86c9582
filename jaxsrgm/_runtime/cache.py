"""Keeps compiled programs on disk. If the cache is damaged, stale or read-only, programs are just compiled again."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import re
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._support import processor, unstable
from .._support.files import write_whole

_HEADER = b"jaxsrgm compiled program, format 1\n"
# The most that the folder keeps. One release's programs for the command line take about 4 MB.
MOST_BYTES = 64 * 2**20
_NAME = re.compile(r"[0-9a-f]{40}\.program")  # the folder may hold other files, which are never removed
_folder: Path | None = None


def use_cache(folder: str | os.PathLike[str] | bool = True) -> Path | None:
    """Keep the built-in models' compiled programs on disk, so that later processes skip compiling them.

    The folder is kept under 64 MB, by removing the programs that were used longest ago.
    It holds machine code: share it with nobody whom you would not let run code.

    Parameters
    ----------
    folder
        True for $JAXSRGM_CACHE_DIR or the user's cache folder, a path for another, or False to turn the cache off.

    Returns
    -------
    pathlib.Path or None
        The folder in use.
    """
    global _folder
    if folder is True:
        import platformdirs

        folder = os.environ.get("JAXSRGM_CACHE_DIR") or platformdirs.user_cache_dir("jaxsrgm")
    _folder = None if folder is False or folder is None else Path(folder).expanduser().absolute()
    return _folder


@functools.cache
def _fingerprint() -> str:
    """Identifies all that compiled code depends on: this package's source, JAX, its flags and the processor."""
    import jaxlib

    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    machine = processor.features() or platform.machine() + platform.node()
    versions = (jax.__version__, jaxlib.__version__, np.__version__, platform.python_version())
    return repr((digest.hexdigest(), versions, machine, os.environ.get("XLA_FLAGS")))


def _jax_keeps_programs() -> bool:
    """Whether JAX's own persistent cache is on, in which case this one stands aside.

    A program that JAX has loaded from its cache loses its machine code when it is saved again, and would then crash
    the next process that runs it.
    """
    settings = jax.config.values
    return bool(settings.get("jax_compilation_cache_dir") and settings.get("jax_enable_compilation_cache", True))


def _path(recipe: Any, device: Any) -> Path | None:
    """Returns the file for a program, or None if the cache is off.

    A recipe holds a function and all the arguments from which it builds the program. So the pickled recipe, with the
    device and the settings, is a complete key.
    """
    if _folder is None or _jax_keeps_programs():
        return None
    pickler = pickle.Pickler(key := io.BytesIO())
    pickler.fast = True  # equal recipes give equal bytes, whichever of their parts are the same object
    flags = sorted((name, repr(value)) for name, value in jax.config.values.items())
    pickler.dump((recipe, device.platform, device.device_kind, device.id, flags, unstable.tunable(), _fingerprint()))
    return _folder / f"{hashlib.sha256(key.getvalue()).hexdigest()[:40]}.program"


def _seal(path: Path, payload: bytes) -> bytes:
    """Returns a file's content: the header, a checksum that also covers the file's name, and the payload."""
    return _HEADER + hashlib.sha256(path.name.encode() + payload).digest() + payload


def load(recipe: Any, device: Any) -> Any:
    """Returns the stored program, or None if there is none or it cannot be read."""
    with contextlib.suppress(Exception):
        if (path := _path(recipe, device)) is None:
            return None
        content = path.read_bytes()
        payload = content[len(_HEADER) + 32 :]
        if content == _seal(path, payload):
            with contextlib.suppress(OSError):
                os.utime(path)  # which marks it as recently used
            return unstable.deserialize(pickle.loads(payload), device)
    return None


def store(recipe: Any, device: Any, compiled: Any) -> None:
    """Keep a program, if the cache is on and can be written."""
    with contextlib.suppress(Exception):
        if (path := _path(recipe, device)) is not None:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_whole(path, _seal(path, pickle.dumps(unstable.serialize(compiled))), durable=False)
            _trim(path.parent)


def _trim(folder: Path) -> None:
    """Remove the programs that were used longest ago, until the rest fit in MOST_BYTES."""
    programs = []
    for entry in os.scandir(folder):
        with contextlib.suppress(OSError):  # another process may be trimming too
            if _NAME.fullmatch(entry.name):
                programs.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    total = 0
    for _, size, path in sorted(programs, reverse=True):
        total += size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                os.remove(path)
