"""Simulated exports of 2025-07-05, and the ordinary ways to damage one. `benchmarks/gate.py` runs many seeds."""

import numpy as np
import pandas as pd

DAYS, PAGE = 180, 25


def exported(opened, delays, rng):
    closed = opened + delays
    created, resolved = (
        (pd.Timestamp("2025-01-06") + pd.to_timedelta(t, unit="D")).round("min") for t in (opened, closed)
    )
    priorities = rng.choice(["Blocker", "Critical"], len(opened), p=[0.1, 0.9])
    table = pd.DataFrame({"Priority": priorities, "Created": created, "Resolved": resolved.where(closed < DAYS)})
    return table.rename(index=lambda row: f"A-{row + 1}").rename_axis("Issue key")


def failing_project(seed):
    """A steady project with about 30 open defects."""
    rng = np.random.default_rng(seed)
    opened = np.sort(rng.uniform(0, DAYS, rng.integers(150, 300)))
    return exported(opened, rng.exponential(25, len(opened)), rng)


def sound_project(seed):
    """A project whose reports rose and then faded, and whose team keeps up with them."""
    rng = np.random.default_rng(seed)
    opened = np.sort(rng.gamma(rng.uniform(1, 2.5), rng.uniform(15, 30), rng.integers(50, 400)))
    opened = opened[opened < DAYS]
    return exported(opened, rng.exponential(rng.uniform(3, 12), len(opened)), rng)


def a_year_late(table, column, rng):
    table = table.copy()
    table.loc[rng.choice(table[column].dropna().index), column] += pd.Timedelta(days=365)
    return table


def pages(table):
    return np.arange(len(table)) // PAGE


DAMAGES = {
    "none": lambda table, rng: table,
    "a late report": lambda table, rng: a_year_late(table, "Created", rng),
    "a late closing": lambda table, rng: a_year_late(table, "Resolved", rng),
    "placeholders": lambda table, rng: table.fillna(
        {"Resolved": pd.Timestamp(str(rng.choice(["1900", "1970", "2099-12-31"])))}
    ),
    "the newest pages are lost": lambda table, rng: table[pages(table) <= pages(table).max() - rng.integers(1, 5)],
    "the oldest pages are lost": lambda table, rng: table[::-1][: PAGE * rng.integers(1, 5)],
    "a page between is lost": lambda table, rng: table[pages(table) != pages(table).max() - rng.integers(1, 3)],
    "only closed reports": lambda table, rng: table.dropna(),
    "only open reports": lambda table, rng: table[table.Resolved.isna()],
    "a mistyped value": lambda table, rng: table,
}


def damaged(damage, seed):
    """A failing project's export with the damage, and the flags of a gate that the whole export fails."""
    table = DAMAGES[damage](failing_project(seed), np.random.default_rng(seed))
    where = f"Priority=Blocker,{'Critcal' if damage == 'a mistyped value' else 'Critical'}"
    deadline = "2026-08-01" if "late" in damage else "2025-07-20"
    target = ("--target-intensity", "0.5") if seed % 2 else ("--target-open", "8")
    return table, ["--where", where, "--deadline", deadline, *target]
