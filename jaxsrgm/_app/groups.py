"""The forecast of each of many groups. A forecast takes tens of megabytes, so only its results are kept."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from .._results.display import round_number
from .._runtime import threads
from .._runtime.progress import progress_bar
from .._support.errors import DataError
from .clock import Clock
from .loading import Groups, Project
from .outlook import Outlook, look_ahead, usual_mission
from .questions import Asked
from .subject import Subject

MOST_GROUPS = 1000  # they take about a minute, and nobody reads a longer table
_MOST_DRAWN = 12  # the largest groups, of which a report shows the forecasts


class Group(NamedTuple):
    """What the outputs need of one group. Only the largest keep their `outlook`."""

    n_failures: int
    row: list[Any]  # of the table
    record: dict[str, Any]  # for the JSON
    outlook: Outlook | None


def by_group(
    subject: Subject,
    clocks: Groups,
    asked: Asked,
    row: Callable[[Outlook], list[Any]],
    record: Callable[[Outlook], dict[str, Any]],
) -> dict[str, Group | str]:
    """Each group's results, largest first and all for the same times; or the reason why it has none."""
    if len(clocks) > MOST_GROUPS:
        raise DataError(
            f"There are {len(clocks):,} groups, and at most {MOST_GROUPS:,} can be forecast in one run. Give --by a "
            "column with fewer values, or choose some with --where."
        )
    sets = [clock.data for clock in clocks.values() if isinstance(clock, Clock)]
    end = max(data.end for data in sets)
    most = max(data.n_failures for data in sets)
    if not most:
        raise DataError("There is nothing to forecast from: the data hold no failures.")
    mission = usual_mission(most / end, end) if asked.mission is None else asked.mission
    asked = replace(asked, mission=mission, ahead=asked.ahead or round_number(end / 10))
    names = sorted(clocks, key=lambda name: 0 if isinstance(clock := clocks[name], str) else -clock.data.n_failures)

    def one(name: str) -> Group | str:
        if isinstance(clock := clocks[name], str):
            return clock
        if not clock.data.n_failures:
            return f"No {clock.noun}s."
        outlook = look_ahead(subject._replace(name=name), Project(clock, {}), asked)
        kept = outlook if name in names[:_MOST_DRAWN] else None
        return Group(clock.data.n_failures, row(outlook), record(outlook), kept)

    with progress_bar(len(names), "groups") as advance:
        return dict(zip(names, threads.map_tasks(one, names, lambda _: advance(1)), strict=True))


def largest(groups: dict[str, Group | str]) -> dict[str, Outlook]:
    """The forecasts that were kept, largest first."""
    return {name: group.outlook for name, group in groups.items() if isinstance(group, Group) and group.outlook}
