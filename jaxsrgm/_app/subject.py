"""What an analysis is of: the files, the release, the selection of rows and the date of the data."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from .clock import Clock
from .flags import options_of


def listed(parts: list[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


class Subject(NamedTuple):
    """`selection` holds the values that were kept of each column. `name` is the one in the JSON."""

    name: str
    source: str
    release: str | None
    selection: dict[str, list[str]]

    def _scope(self) -> list[str]:
        kept = [f"{column} {listed(values)} only" for column, values in self.selection.items()]
        return [f"release {self.release}", *kept] if self.release else kept

    def title(self, clock: Clock) -> str:
        """The heading of a report."""
        day = clock.day_ending()
        return ", ".join([self.source, *self._scope(), *([f"as of {day}"] if day else [])])

    def sentence(self, clock: Clock) -> str:
        """The date and the selection; empty if there is neither."""
        day = clock.day_ending()
        scope = ", ".join(self._scope())
        if day:
            return f"The data are as of {day}, for {scope}." if scope else f"The data are as of {day}."
        return f"The data are for {scope}." if self.selection else ""


def subject_of(args: Namespace) -> Subject:
    """What the arguments name."""
    files = ["standard input" if source == "-" else Path(source).name for source in args.source]
    named = f"{files[0]} and {len(files) - 1} more" if len(files) > 1 else files[0]
    source = ", ".join(filter(None, [named, args.sheet]))
    name = ", ".join(filter(None, [source, *(args.group or ()), args.release and f"release {args.release}"]))
    selection = options_of(args).get("where", {}) | ({args.by: args.group} if args.group else {})
    return Subject(name, source, args.release, selection)
