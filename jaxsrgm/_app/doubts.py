"""The doubts of a forecast itself, beside those of the reader. A gate does not pass while one of them stands."""

from __future__ import annotations

import numpy as np

from .._data.doubts import Doubt
from .._results.display import round_number
from .clock import Clock
from .field import InField
from .replay import History
from .shipping import EVEN, Shipping

# If the data begin more than this share of `within` after shipping, they may miss enough reports to decide a target.
_LONG_SILENCE = 0.1
# With no earlier releases, a forecast reaches one length of the data for every five failures, within these limits.
_FAILURES_PER_LENGTH, _LEAST_REACH, _MOST_REACH = 5, 3, 10
_ABOUT_SILENCE = ("stray-date", "late-end", "partial-export")  # the reader's doubts that name a silence's cause already


def of_forecast(history: History, clock: Clock, ship: Shipping | None, field: InField | None) -> list[Doubt]:
    """Those of a forecast for this ship date and this deadline."""
    found = [field and _early_ship_date(clock, field)]
    if ship is not None and ship.deadline is not None:
        found += [
            _distant_deadline(clock, ship, ship.deadline, field),
            _abrupt_stop(history, clock, ship, ship.deadline),
        ]
    return list(filter(None, found))


def _early_ship_date(clock: Clock, field: InField) -> Doubt | None:
    silence = -(clock.data.end + field.lead)
    if silence <= _LONG_SILENCE * field.within:
        return None
    return Doubt(
        "early-ship-date",
        f"The data begin only {clock.length(round_number(silence, 2))} after the ship date, so check the date, and "
        f"that no earlier {clock.noun}s are missing.",
    )


def _distant_deadline(clock: Clock, ship: Shipping, deadline: float, field: InField | None) -> Doubt | None:
    data = clock.data
    ahead = max(deadline, field.lead + field.within if field is not None and "field" in ship.goals else 0.0)
    reach = data.end * np.clip(data.n_failures / _FAILURES_PER_LENGTH, _LEAST_REACH, _MOST_REACH)
    if ship.forecast.earlier or ahead <= reach:
        return None
    return Doubt(
        "distant-deadline",
        f"The target is {clock.length(round_number(ahead, 2))} ahead, but {clock.count(data.n_failures)} in "
        f"{clock.length(round_number(data.end, 2))} say little beyond {clock.length(round_number(reach, 2))}. Ask "
        "about a nearer deadline, or give earlier releases.",
    )


def _abrupt_stop(history: History, clock: Clock, ship: Shipping, deadline: float) -> Doubt | None:
    """A finished test and an export without its newest pages look alike. That matters if the silence decides."""
    data = clock.data
    needed = ship.gate or EVEN
    if data.abrupt_stop is None or any(doubt.code in _ABOUT_SILENCE for doubt in data.doubts):
        return None
    if data.abrupt_stop >= data.end or ship.chance(ship.kinds) < needed:
        return None
    without_silence = history.replay(data.abrupt_stop).chance(data.end + deadline, ship.goals)
    if without_silence is None or without_silence >= needed:
        return None
    day = clock.day_ending(data.abrupt_stop - data.end)
    return Doubt(
        "abrupt-stop",
        f"The chance is high only because the file's reports stop abruptly{f' on {day}' if day else ''}. Compare its "
        "number of rows with the tracker's, as the newest pages may be missing. If testing stopped then, the silence "
        f"does not show that no {clock.noun}s are left.",
    )
