"""Pickling a user's function. It travels as bytecode, which would crash another version of Python."""

from __future__ import annotations

import importlib.util
import pickle
import platform
from typing import Any, NamedTuple

import jax

from ..._support.errors import ModelError

_MARK_OF_BYTECODE = b"CodeType"  # cloudpickle names this type for each function that it pickles by value


class Versions(NamedTuple):
    """What a pickle was made with."""

    bytecode: bytes  # Python's own number for its format
    python: str
    jax: str

    @classmethod
    def here(cls) -> Versions:
        return cls(importlib.util.MAGIC_NUMBER, platform.python_version(), jax.__version__)


def dumps(value: Any) -> bytes:
    """A pickle, with the code of any function that cannot be imported."""
    import cloudpickle

    return cloudpickle.dumps(value)


def loads(payload: bytes, origin: Versions) -> Any:
    """The inverse of `dumps`. It refuses bytecode from another version of Python."""
    here = Versions.here()
    if _MARK_OF_BYTECODE in payload and origin.bytecode != here.bytecode:
        raise ModelError(
            f"This pickle holds a model's function as bytecode from Python {origin.python}, which is not safe to run "
            f"on Python {here.python}. Load it where it was made, or define the model here and fit it again. A model "
            "from jaxsrgm.models.parse is pickled as its text, and loads on any Python."
        )
    return pickle.loads(payload)
