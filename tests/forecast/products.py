"""Simulated products whose releases ship. The rate rises until the ship date, jumps there, and then dies away."""

import numpy as np
import pandas as pd

import jaxsrgm as srgm

RISE, FALL = 40.0, 90.0  # days


def since_shipping(rng, before=40, after=120):
    """The times of one release's reports, counted from its ship date."""
    early, late = rng.exponential(RISE, rng.poisson(before)), rng.exponential(FALL, rng.poisson(after))
    return np.sort(np.append(-early, late))


def seen(times, now):
    """A release as it stands `now` after shipping. Its clock starts just before its first report."""
    origin = min(times[0], now) - 0.5
    return srgm.FailureData.from_times(times[times <= now] - origin, end=now - origin, shipped=-origin, unit="days")


def product(rng, lead=30.0, count=6, **sizes):
    """A release that ships in `lead`, those before it, and all its own times."""
    earlier = [seen(since_shipping(rng, **sizes), 150.0 * age - lead) for age in range(count, 0, -1)]
    times = since_shipping(rng, **sizes)
    return seen(times, -lead), earlier, times


SHIP_DATES = {"3.7": "2024-03-01", "3.8": "2024-08-01", "3.9": "2025-01-02", "3.10": "2025-06-02", "4.0": "2025-11-03"}


def export(until="2025-10-10"):
    """A tracker's export of those five releases. Some reports name a patch."""
    rng, rows = np.random.default_rng(1), []
    for line, day in SHIP_DATES.items():
        for time in since_shipping(rng):
            created = pd.Timestamp(day) + pd.Timedelta(minutes=round(time * 1440))
            closed = created + pd.Timedelta(minutes=round(rng.exponential(20 * 1440)))
            rows.append((f"{line}.{int(time > 60)}", created, closed if closed < pd.Timestamp(until) else None))
    frame = pd.DataFrame(rows, columns=["Affects Version/s", "Created", "Resolved"]).sort_values("Created")
    return frame[frame.Created < until].assign(**{"Issue key": lambda rows: [f"X-{i}" for i in range(len(rows))]})
