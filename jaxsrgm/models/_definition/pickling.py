"""Pickling a user's function. It travels as bytecode, which would crash another version of Python."""

from __future__ import annotations

import importlib.util
import pickle
import platform
from typing import Any, NamedTuple

import jax

from ..._support.errors import ModelError

_MARK_OF_BYTECODE = b"CodeType"  # cloudpickle names this type for each function that it pickles by value


class Origin(NamedTuple):
    """What a pickle was made with."""

    bytecode: bytes  # Python's own number for its format
    python: str
    jax: str

    @classmethod
    def here(cls) -> Origin:
        return cls(importlib.util.MAGIC_NUMBER, platform.python_version(), jax.__version__)


def dumps(value: Any) -> bytes:
    """A pickle, with the code of any function that cannot be imported."""
    import cloudpickle

    return cloudpickle.dumps(value)


def loads(payload: bytes, origin: Origin | None) -> Any:
    """The inverse of `dumps`. Releases up to 0.3.1 recorded no origin."""
    here = Origin.here()
    if _MARK_OF_BYTECODE in payload and (origin is None or origin.bytecode != here.bytecode):
        source = f"Python {origin.python}" if origin else "a Python whose version was not recorded"
        raise ModelError(
            f"This pickle holds a model's function as bytecode from {source}, which is not safe to run on Python "
            f"{here.python}. Load it where it was made, or define the model here and fit it again. Since 0.4.0, a "
            "model from jaxsrgm.models.parse is pickled as its text, and loads on any Python."
        )
    return pickle.loads(payload)
