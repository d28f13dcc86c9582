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


def releases(
    coming: Forecast, ax: Axes | None = None, *, names: Sequence[str] | None = None, level: float = 0.95
) -> Axes:
    """Draw a release and its forecast over the latest earlier releases, lined up by age.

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
    earlier = list(zip(labels, coming.earlier, strict=True))[-_MOST_DRAWN:]
    rank = min(_UNDER_WAY, data.n_failures) if data.origin else 0

    def zero(release: FailureData) -> float:
        return float(release.points[release.cumulative.searchsorted(rank)]) if rank else 0.0

    age = with_unit(f"time since report no. {rank}" if rank else "age", data)
    ax = new_axes(ax, "This release and those before it", age, "failures")
    now = data.end - zero(data)
    lives = [old.points[old.cumulative.searchsorted(0.95 * old.n_failures)] - zero(old) for _, old in earlier]
    reach = max(1.5 * now, now + data.end / 4, float(np.median(lives)))
    highest = 0.0
    for place, (label, release) in enumerate(earlier):
        ages, totals = _steps(release, zero(release))
        ax.step(ages, totals, where="post", color=f"C{place + 2}", lw=1, alpha=0.7, label=plain(str(label)))
        highest = max(highest, totals[ages <= reach].max())
    ax.step(*_steps(data, zero(data)), where="post", color=INK, lw=2, label="this release")
    times = (reach - now) * np.linspace(0, 1, 21)
    chances = np.array([[tail], [0.5], [1 - tail]])
    lower, median, upper = data.n_failures + np.minimum(coming.quantile(chances, times), 1e300)
    ax.plot(now + times, median, "--", color=MODEL, label="median forecast")
    ax.fill_between(now + times, lower, upper, color=MODEL, alpha=0.2, lw=0, label=f"{100 * level:g}% range")
    alone = data.n_failures + np.minimum(coming.alone.quantile(chances[::2], times), 1e300)
    ax.plot(now + times, alone.T, ":", color=MARK, label=["range from its own data", None])
    ax.set_xlim(max(-zero(data), -0.15 * reach), reach)
    ax.set_ylim(0, 1.1 * max(min(highest, 5 * median[-1]), min(upper[-1], 3 * median[-1])))
    ax.legend(loc="upper left", ncols=1 + (len(earlier) > 3), fontsize="small")
    return ax
