"""Looking things up in `trackers.toml`."""

from __future__ import annotations

import functools
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .words import field, words

TRACKERS: dict[str, dict[str, Any]] = tomllib.loads(
    Path(__file__).with_name("trackers.toml").read_text(encoding="utf-8")
)
_KEYS = ("records", "total", "offset", "last", "more")  # of replies, which are compared as they are written
_SIGNS = ("id", "title", "created", "kind", "labels", "resolution", "status", "severity", "about")


@functools.cache
def known(*topics: str) -> frozenset[str]:
    """What all the trackers list under these topics, in any language."""
    tables = [table for tracker in TRACKERS.values() for table in (tracker, *tracker.get("languages", {}).values())]
    listed = [(topic, word) for table in tables for topic in topics for word in table.get(topic, ())]
    return frozenset(word if topic in _KEYS else words(word) for topic, word in listed)


def columns(names: Iterable[str], *topics: str) -> list[int]:
    """The positions of the columns that are named so."""
    return [j for j, name in enumerate(names) if field(name) in known(*topics)]


def is_export(names: list[str]) -> bool:
    """Whether the columns describe reports: one names each report, and another says something of it."""
    return bool(columns(names, "id", "title")) and sum(bool(columns(names, topic)) for topic in _SIGNS) > 1


def tracker_of(names: list[str]) -> dict[str, Any]:
    """What is known of the tracker that these columns come from; nothing if they do not show it."""
    fields = set(map(field, names))
    return max([{}, *TRACKERS.values()], key=lambda tracker: len(fields.intersection(tracker.get("signs", ()))))


def likeliest(keys: set[str]) -> dict[str, Any]:
    """The tracker whose replies use most of these keys; nothing if none uses two."""

    def n_used(tracker: dict[str, Any]) -> int:
        return len(keys.intersection(key for topic in _KEYS for key in tracker.get(topic, ())))

    best = max((tracker for tracker in TRACKERS.values() if "rest" in tracker), key=n_used)
    return best if n_used(best) > 1 else {}
