"""What all the plots share: colours, axes over time, and the observed steps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.container import FailureData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, MODEL, MARK = "#222222", "#1f66a8", "#b3541e"


def plain(text: str) -> str:
    """Text in which a dollar sign starts no formula, and that a legend will not hide."""
    return text.replace("$", r"\$").lstrip("_")


def new_axes(ax: Axes | None, title: str, x: str, y: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(title=plain(title), xlabel=plain(x), ylabel=plain(y))
    ax.grid(alpha=0.25)
    if ax.get_xscale() == "linear" and ax.xaxis.get_units() is None and not ax.has_data():
        ax.locator_params(axis="x", nbins=5)  # times often have six digits
    ax.set_axisbelow(True)
    return ax


def over_time(ax: Axes | None, data: FailureData, title: str, y: str) -> Axes:
    ax = new_axes(ax, title, "date" if data.origin else with_unit("time", data), y)
    if data.origin:
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return ax


def with_unit(label: str, data: FailureData) -> str:
    return f"{label} ({data.unit})" if data.unit not in (None, "", f"{label} units") else label


def positions(data: FailureData, times: Any) -> Any:
    if data.origin is None:
        return times
    return np.array(
        [(day := data.date(t)) and day.replace(tzinfo=None) for t in np.ravel(times).tolist()], "datetime64[us]"
    )


def some_of(count: int, most: int = 2000) -> np.ndarray:
    """Returns evenly spaced positions, no more of them than a picture can show."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))


def corners(data: FailureData) -> tuple[np.ndarray, np.ndarray]:
    """The times and the heights of the running total's steps, from 0 to the end."""
    shown = some_of(len(data.points))
    return np.r_[0, data.points[shown], data.end], np.r_[0, data.cumulative[shown], data.n_failures]


def steps(ax: Axes, data: FailureData) -> None:
    times, totals = corners(data)
    ax.step(positions(data, times), totals, where="post", color=INK, lw=1.1, label="observed")
    shade_pauses(ax, data)


def shade_pauses(ax: Axes, data: FailureData) -> None:
    """Shades in grey the times when nothing was observed."""
    pauses = np.append(0.0, data.observed)[:-1].reshape(-1, 2)
    for place, pause in enumerate(pauses[pauses[:, 1] > pauses[:, 0]][:200]):
        ax.axvspan(*positions(data, pause), color="0.5", alpha=0.15, lw=0, label=None if place else "not observed")


def mark_change(ax: Axes, data: FailureData, at: float) -> None:
    """A line at the time of a change."""
    ax.axvline(positions(data, np.array([at]))[0], color=MARK, ls=":", lw=1.5, label="change")
