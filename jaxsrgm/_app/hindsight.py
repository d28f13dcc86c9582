"""How this release's forecasts would have done on the product's earlier releases."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from .._data.container import FailureData
from .._runtime import threads
from .._support.errors import if_possible
from .outlook import Outlook
from .replay import History, Outcome, Replay, tails

_MOST_REPLAYED = 12  # the latest releases, as each takes a forecast of its own


class Trial(NamedTuple):
    """The forecasts for one earlier release. One is None if its outcome is not known yet."""

    name: str
    open: Outcome | None
    found: Outcome | None


class Hindsight(NamedTuple):
    """If the releases are not `lined_up_at_shipping`, each forecast was made at the age that this release has now.

    `found` counts the reports after shipping if it `is_of_field`, and otherwise those in the usual time ahead.
    """

    lined_up_at_shipping: bool
    is_of_field: bool
    trials: list[Trial]


def hindsight(outlook: Outlook) -> Hindsight | None:
    """Replay the earlier releases. Returns None if no forecast for them could be judged."""
    field = outlook.field
    precedents = {one.name: one for one in field.earlier} if field else {}
    is_of_field = field is not None and bool(precedents) and not field.is_over
    names = list(outlook.earlier)
    level = outlook.level

    def trial(name: str) -> Trial | None:
        release = outlook.earlier[name]
        if field is not None and precedents:
            assert release.shipped is not None
            time = release.shipped - field.lead
        else:
            release, time = replace(release, shipped=None), outlook.clock.data.end
        if time >= release.end:
            return None
        before = [outlook.earlier[other] for other in names[: names.index(name)]]
        then = History(release, before, outlook.shapes).replay(time)
        if then.forecast is None:
            return None
        if field is None or not is_of_field:
            found = _found(release, then, outlook.ahead, level)
        elif precedents[name].is_complete:
            found = Outcome.of(precedents[name].reports, then.forecast.field.quantile(tails(level), field.within))
        else:
            found = None
        backlog = outlook.backlog_when_due or outlook.backlog
        still_open = backlog and if_possible(lambda: _open(release, then, backlog.ahead, level))
        return Trial(name, still_open, found) if still_open or found else None

    trials = list(filter(None, threads.map_tasks(trial, list(precedents or names)[-_MOST_REPLAYED:])))
    return Hindsight(bool(precedents), is_of_field, trials) if trials else None


def _found(release: FailureData, then: Replay, ahead: float, level: float) -> Outcome | None:
    if then.forecast is None or then.time + ahead > release.end:
        return None
    actual = float(release.found_by(then.time + ahead) - release.found_by(then.time))
    return Outcome.of(actual, then.forecast.quantile(tails(level), ahead))


def _open(release: FailureData, then: Replay, ahead: float, level: float) -> Outcome | None:
    time = then.time + ahead
    if then.forecast is None or not ahead or time > release.end:
        return None
    actual = release.until(time).n_open if time >= release.points[0] else 0
    return None if actual is None else Outcome.of(actual, then.forecast.open.quantile(tails(level), ahead))
