"""The file that a fit is saved in: strict JSON, with a version and a checksum. Reading it runs nothing.

A value that JSON lacks is written as an object with one key that starts with "$", such as {"$float": "inf"}.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import jax
import numpy as np

from .._version import __version__
from .errors import DataError
from .files import write_whole

FORMAT, VERSION = "jaxsrgm fit", 1
Record: TypeAlias = dict[str, Any]


def write(path: str | os.PathLike[str], record: Record) -> None:
    """Replaces the file, once the new one is whole."""
    content = {"format": FORMAT, "format_version": VERSION, "written_by": __version__, **_encoded(record)}
    write_whole(path, json.dumps(content | {"checksum": _checksum(content)}, allow_nan=False).encode() + b"\n")


def read(path: str | os.PathLike[str]) -> Record:
    """The record that `write` was given."""
    text = Path(path).read_bytes()
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is damaged, or is no saved fit: it cannot be read as JSON ({error}).") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DataError(f'{path} is no file that `fit.save` wrote: it lacks "format": "{FORMAT}".')
    version = content.get("format_version")
    if isinstance(version, int) and version > VERSION:
        raise DataError(
            f"{path} has the newer format version {version}, and jaxsrgm {__version__} reads up to version {VERSION}. "
            "Upgrade jaxsrgm."
        )
    if content.pop("checksum", None) != _checksum(content):
        raise DataError(f"{path} is damaged: it has changed since it was saved, as its checksum shows.")
    return _decoded(content)


def can_hold(value: object) -> bool:
    """Whether a value is plain enough to be written."""
    try:
        _encoded(value)
    except TypeError:
        return False
    return True


def _checksum(content: Record) -> str:
    """It ignores what a formatter of JSON may change: the spacing, the order of keys, and 1 for 1.0."""
    plain = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _encoded(value: Any) -> Any:
    if isinstance(value, jax.Array | np.ndarray):
        value = np.asarray(value)[()]  # one with no axes becomes a number
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "if":
        numbers = value.astype(object)
        numbers[~np.isfinite(value)] = value[~np.isfinite(value)].astype(str)
        return {"$floats" if value.dtype.kind == "f" else "$integers": numbers.tolist()}
    if isinstance(value, datetime):
        return {"$datetime": [value.isoformat(), getattr(value.tzinfo, "key", None)]}
    if isinstance(value, date):
        return {"$date": value.isoformat()}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encoded(item) for key, item in value.items()}
        return {"$items": _encoded(list(map(list, value.items())))}
    if isinstance(value, Collection):
        items = [_encoded(item) for item in value]
        return {"$tuple": items} if isinstance(value, tuple) else items
    raise TypeError(f"A fit that holds a {type(value).__name__} cannot be saved: {value!r}.")


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    if (tag := next(iter(value), None)) in _DECODERS:
        return _DECODERS[tag](value[tag])
    return {key: _decoded(item) for key, item in value.items()}


def _array(numbers: list, dtype: type) -> np.ndarray:
    array: np.ndarray = np.array(numbers, object).astype(dtype)
    array.flags.writeable = False
    return array


def _datetime(text: str, zone: str | None) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment.astimezone(ZoneInfo(zone)) if zone else moment


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "$float": float,
    "$floats": lambda numbers: _array(numbers, np.float64),
    "$integers": lambda numbers: _array(numbers, np.int64),
    "$datetime": lambda parts: _datetime(*parts),
    "$date": date.fromisoformat,
    "$items": lambda items: dict(_decoded(items)),
    "$tuple": lambda items: tuple(_decoded(items)),
}
