"""What a function reads from outside itself, as a value that differs once any of it has changed."""

import builtins
import functools
import sys
import types
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

_LIBRARIES = frozenset({"jax", "jaxlib", "numpy", "scipy", "math", "jaxsrgm", "operator", "_operator", "builtins"})
_PURE = frozenset(
    [
        "abs",
        "all",
        "any",
        "bool",
        "dict",
        "enumerate",
        "float",
        "int",
        "len",
        "list",
        "max",
        "min",
        "pow",
        "range",
        "round",
        "sum",
        "tuple",
        "zip",
    ]
)
_MOST = 300  # objects that are followed; past them, tracing the function is as quick


class _Opaque(Exception):
    pass


@functools.lru_cache(maxsize=512)
def _names(code: types.CodeType) -> tuple[str, ...]:
    inner = (name for item in code.co_consts if isinstance(item, types.CodeType) for name in _names(item))
    return tuple(dict.fromkeys((*code.co_names, *inner)))


def _from_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


class _Walk:
    def __init__(self) -> None:
        self.seen: dict[int, Any] = {}
        self.jitted: list[Any] = []

    def visit(self, value: Any) -> Any:
        if value is None or isinstance(value, float | int | str | complex | bytes | np.generic):
            return type(value), value
        if isinstance(value, types.ModuleType) and _from_library(value.__name__):
            return value
        if id(value) in self.seen:
            return list(self.seen).index(id(value))
        self.seen[id(value)] = value
        if len(self.seen) > _MOST:
            raise _Opaque
        if isinstance(value, np.ndarray | jax.Array) and value.dtype != object:
            return value.shape, value.dtype, np.asarray(value).tobytes()
        if isinstance(value, types.FunctionType) and not _from_library(value.__module__):
            return self._function(value)
        return type(value), [self.visit(part) for part in self._parts(value)]

    def _function(self, function: types.FunctionType) -> Any:
        names = _names(function.__code__)
        space = function.__globals__
        for name in names:
            imported = name in sys.modules and not _from_library(name)
            if name not in space and (imported or hasattr(builtins, name) and name not in _PURE):
                raise _Opaque
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        read = [*(space[name] for name in names if name in space), *cells, function.__defaults__]
        return function.__code__, [self.visit(part) for part in (*read, function.__kwdefaults__)]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if type(value) is dict:
            return (*value, *value.values())
        if type(value) is types.SimpleNamespace:
            return (vars(value),)
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if hasattr(value, "clear_cache") and isinstance(getattr(value, "__wrapped__", None), types.FunctionType):
            if not _from_library(value.__wrapped__.__module__):
                self.jitted.append(value)
                return (value.__wrapped__,)
            return (id(value),)
        plain = isinstance(value, types.FunctionType | types.BuiltinFunctionType) and "<" not in value.__qualname__
        if plain and _from_library(value.__module__):
            return (value.__qualname__,)
        raise _Opaque


def snapshot(function: Callable[..., Any], settings: dict[str, Any]) -> tuple[Any, list[Any]]:
    """The state, or None if some of it cannot be looked into; and the user's jitted helpers, which keep old values."""
    walk = _Walk()
    try:
        return walk.visit((function, settings)), walk.jitted
    except (_Opaque, ValueError):  # a closure's cell may be empty
        return None, walk.jitted
