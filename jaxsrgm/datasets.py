"""The bundled data sets."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from ._data.container import FailureData
from ._support.errors import DataError, unknown

__all__ = ["load", "names"]

_PACKAGED = Path(__file__).parent / "_bundled"
_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parent.parent / "data"


def _index() -> dict[str, dict[str, str]]:
    return json.loads((_FOLDER / "index.json").read_text(encoding="utf-8"))


def names() -> list[str]:
    """The names of the bundled data sets."""
    return list(_index())


def load(name: str) -> FailureData:
    """A bundled data set, with its `source` and `unit`. Those in weeks have the CPU hours as their `effort`.

    Parameters
    ----------
    name
        One of `names()`.

    Returns
    -------
    FailureData
        The data.

    Raises
    ------
    DataError
        If there is none of that name.

    Examples
    --------
    >>> load("ntds")
    <FailureData: 34 failure times, observed until 849 days>
    """
    index = _index()
    entry = index.get(str(name).lower().replace("_", "-"))
    if entry is None:
        raise DataError(unknown("data set", name, index))
    table = np.genfromtxt(_FOLDER / entry["file"], delimiter=",", names=True)
    column = table[entry["column"]]
    if entry["layout"] == "totals":
        effort = np.diff(table[entry["effort"]], prepend=0) if "effort" in entry else None
        data = FailureData.from_counts(np.diff(table["cumulative_failures"], prepend=0), column, effort=effort)
    else:
        data = FailureData.from_gaps(column) if entry["layout"] == "gaps" else FailureData.from_times(column)
    return replace(data, unit=entry["unit"], source=entry["source"], effort_unit=entry.get("effort_unit"))
