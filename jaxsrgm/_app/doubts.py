"""The doubts of a forecast itself, beside those of the reader. A gate does not pass while one of them stands."""

from __future__ import annotations

import numpy as np

from .._data.doubts import Doubt
from .._forecast.forecast import Forecast
from .._results.display import round_number
from .clock import Clock
from .field import InField
from .shipping import Shipping

# If the data begin more than this share of `within` after shipping, they may miss enough reports to decide a target.
_LONG_SILENCE = 0.1
# With no earlier releases, a forecast reaches one length of the data for every five failures, within these limits.
_FAILURES_PER_LENGTH, _LEAST_REACH, _MOST_REACH = 5, 3, 10


def of_forecast(coming: Forecast, clock: Clock, ship: Shipping | None, field: InField | None) -> list[Doubt]:
    """Those of a forecast for this ship date and this deadline."""
    data = clock.data
    found = []
    if field is not None and (silence := -(data.end + field.lead)) > _LONG_SILENCE * field.within:
        message = (
            f"The data begin only {clock.length(round_number(silence, 2))} after the ship date, so check the date, and "
            "that no earlier reports are missing."
        )
        found.append(Doubt("early-ship-date", message))
    if ship is None or ship.deadline is None or coming.earlier:
        return found
    ahead = max(ship.deadline, field.lead + field.within if field is not None and "field" in ship.goals else 0.0)
    reach = data.end * np.clip(data.n_failures / _FAILURES_PER_LENGTH, _LEAST_REACH, _MOST_REACH)
    if ahead > reach:
        message = (
            f"The target is {clock.length(round_number(ahead, 2))} ahead, but {data.n_failures:,} failures in "
            f"{clock.length(round_number(data.end, 2))} say little beyond {clock.length(round_number(reach, 2))}. Ask "
            "about a nearer deadline, or give earlier releases."
        )
        found.append(Doubt("distant-deadline", message))
    return found
