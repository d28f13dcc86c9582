"""A release over the earlier ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._data.container import FailureData
from .._forecast.forecast import Forecast
from .._support.errors import check_level
from ._canvas import INK, MARK, MODEL, corners, new_axes, plain, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 8
_UNDER_WAY = 5  # the report from which a dated release's age counts, as the first is often a stray


def _steps(data: FailureData, zero: float) -> tuple[np.ndarray, np.ndarray]:
    times, totals = corners(data)
    return times - zero, totals


def lines_up_at_shipping(coming: Forecast) -> bool:
    """Whether this release and some earlier one have ship dates."""
    return coming.data.shipped is not None and any(release.shipped is not None for release in coming.earlier)


def releases(
    coming: Forecast, ax: Axes | None = None, *, names: Sequence[str] | None = None, level: float = 0.95
) -> Axes:
    """Draw a release and its forecast over the latest earlier releases.

    They are lined up at their ship dates if they have them, and otherwise by age.

    Parameters
    ----------
    coming
        A forecast that was given `earlier`.
    ax
        The axes to draw on; by default new ones.
    names
        The name of each of `coming.earlier`; by default they are numbered.
    level
        The probability of the ranges, with the earlier releases and without.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    TypeError
        If the forecast has no earlier releases.
    """
    if not isinstance(coming, Forecast) or not coming.earlier:
        raise TypeError("plot.releases takes the result of jaxsrgm.forecast(data, earlier=[...]).")
    data, tail = coming.data, (1 - check_level(level)) / 2
    labels = [f"release {i + 1}" for i in range(len(coming.earlier))] if names is None else names
    at_shipping = lines_up_at_shipping(coming)
    named = zip(labels, coming.earlier, strict=True)
    earlier = [(label, old) for label, old in named if old.shipped is not None or not at_shipping][-_MOST_DRAWN:]
    rank = min(_UNDER_WAY, data.n_failures) if data.origin else 0

    def zero(release: FailureData) -> float:
        if at_shipping and release.shipped is not None:
            return release.shipped
        return float(release.points[release.cumulative.searchsorted(rank)]) if rank else 0.0

    def age_at(share: float, release: FailureData) -> float:
        return float(release.points[release.cumulative.searchsorted(share * release.n_failures)]) - zero(release)

    age = "time since shipping" if at_shipping else f"time since report no. {rank}" if rank else "age"
    ax = new_axes(ax, "This release and those before it", with_unit(age, data), "failures")
    now = data.end - zero(data)
    reach = max(1.5 * now, now + data.end / 4, float(np.median([age_at(0.95, old) for _, old in earlier])))
    first = max(-zero(data), -0.15 * reach)
    if at_shipping:
        reach = max(reach, abs(now) / 2)
        first = min(first, 1.2 * now, float(np.median([age_at(0.05, old) for _, old in earlier])))
        ax.axvline(0.0, color=INK, lw=0.8, alpha=0.5)
    highest = 0.0
    for place, (label, release) in enumerate(earlier):
        ages, totals = _steps(release, zero(release))
        ax.step(ages, totals, where="post", color=f"C{place + 2}", lw=1, alpha=0.7, label=plain(str(label)))
        highest = max(highest, totals[ages <= reach].max(initial=0))
    ax.step(*_steps(data, zero(data)), where="post", color=INK, lw=2, label="this release")
    times = (reach - now) * np.linspace(0, 1, 41 if at_shipping else 21)
    chances = np.array([[tail], [0.5], [1 - tail]])
    lower, median, upper = data.n_failures + np.minimum(coming.quantile(chances, times), 1e300)
    ax.plot(now + times, median, "--", color=MODEL, label="median forecast")
    ax.fill_between(now + times, lower, upper, color=MODEL, alpha=0.2, lw=0, label=f"{100 * level:g}% range")
    if data.n_failures:
        alone = data.n_failures + np.minimum(coming.alone.quantile(chances[::2], times), 1e300)
        ax.plot(now + times, alone.T, ":", color=MARK, label=["range from its own data", None])
    ax.set_xlim(first, reach)
    ax.set_ylim(0, 1.1 * max(min(highest, 5 * median[-1]), min(upper[-1], 3 * median[-1])))
    ax.legend(loc="upper left", ncols=1 + (len(earlier) > 3), fontsize="small")
    return ax
