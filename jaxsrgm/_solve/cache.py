"""Compiled programs on disk. A cache that is damaged, stale or read-only costs time and nothing else."""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
from pathlib import Path
from typing import Any

import jax

from .._files import write_whole

_HEADER = b"jaxsrgm compiled program, format 1\n"
_folder: Path | None = None


def use_cache(folder: str | os.PathLike[str] | bool = True) -> Path | None:
    """Keep the built-in models' compiled programs on disk, so that later processes skip compiling them.

    `True` takes $JAXSRGM_CACHE_DIR or the user's cache folder, a path names another, and `False` turns the cache
    off. Returns the folder in use. It holds machine code: share it with nobody whom you would not let run code.
    """
    global _folder
    if folder is True:
        import platformdirs

        folder = os.environ.get("JAXSRGM_CACHE_DIR") or platformdirs.user_cache_dir("jaxsrgm")
    _folder = None if folder is False or folder is None else Path(folder).expanduser().absolute()
    return _folder


@functools.cache
def _fingerprint() -> str:
    """Everything that compiled code depends on: this package's source, JAX, its flags and the processor."""
    import jaxlib

    digest = hashlib.sha256()
    root = Path(__file__).parent.parent
    for path in sorted([*root.glob("models/*.py"), *root.glob("_solve/*.py"), *root.glob("_intervals/*.py")]):
        digest.update(path.read_bytes())
    processor = platform.machine() + platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as info:
        processor = next(line for line in info if line.startswith(("flags", "Features")))
    versions = (jax.__version__, jaxlib.__version__, platform.python_version())
    return repr((digest.hexdigest(), versions, processor, *map(os.environ.get, ("XLA_FLAGS", "JAXSRGM_PLAIN_XLA"))))


def _path(name: str, device: Any) -> Path | None:
    if _folder is None:
        return None
    key = repr((name, device.platform, device.device_kind, device.id, _fingerprint()))
    return _folder / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.program"


def _seal(path: Path, payload: bytes) -> bytes:
    return _HEADER + hashlib.sha256(path.name.encode() + payload).digest() + payload


def load(name: str, device: Any) -> Any:
    """The stored program, or None."""
    with contextlib.suppress(Exception):
        if (path := _path(name, device)) is None:
            return None
        content = path.read_bytes()
        payload = content[len(_HEADER) + 32 :]
        if content == _seal(path, payload):
            from jax.experimental.serialize_executable import deserialize_and_load

            code, inputs, outputs = pickle.loads(payload)
            return deserialize_and_load(code, inputs, outputs, backend=device.platform, execution_devices=[device])
    return None


def store(name: str, device: Any, compiled: Any) -> None:
    """Keep a program, if the cache is on and can be written."""
    with contextlib.suppress(Exception):
        if (path := _path(name, device)) is not None:
            from jax.experimental.serialize_executable import serialize

            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_whole(path, _seal(path, pickle.dumps(serialize(compiled))), durable=False)
