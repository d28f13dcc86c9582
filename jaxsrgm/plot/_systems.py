"""The mean cumulative function of several systems."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._data import systems
from .._data.systems import Datasets, MeanCumulative
from .._results.joint import JointFit
from ._canvas import INK, MODEL, new_axes, plain, some_of, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _fitted(fit: JointFit, end: float) -> tuple[np.ndarray, np.ndarray]:
    """What the function should be under the fit: at each age, it rises as the observed systems do on average."""
    edges = np.concatenate([data.observed.ravel() for data in fit.datasets])
    ages = np.union1d(end * np.linspace(0, 1, 120) ** 1.5, edges if len(edges) < 100 else [])
    watched = np.array([systems.is_watched(data, (ages[1:] + ages[:-1]) / 2) for data in fit.datasets])
    rises = np.diff([system.curve(ages) for system in fit] if fit.separate else [fit[0].curve(ages)])
    return ages, np.append(0.0, np.cumsum((rises * watched).sum(axis=0) / np.maximum(watched.sum(axis=0), 1)))


def mean_cumulative(
    source: MeanCumulative | JointFit | Datasets, ax: Axes | None = None, *, fit: JointFit | None = None
) -> Axes:
    """Draw the mean cumulative function with its robust band, and a fitted curve over it.

    Parameters
    ----------
    source
        The result of `jaxsrgm.mean_cumulative`, the systems' data, or a joint fit, whose curve is then drawn too.
    ax
        The axes to draw on; by default new ones.
    fit
        The joint fit whose curve is drawn. Like the function itself, that is level where no system was observed.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    if isinstance(source, JointFit):
        return mean_cumulative(source.datasets, ax, fit=source)
    found = source if isinstance(source, MeanCumulative) else systems.mean_cumulative(source)
    end = max(data.end for data in found.datasets)
    ax = new_axes(ax, "Mean cumulative function", with_unit("age", found.datasets[0]), "failures of a system")
    shown = some_of(len(found.times))
    ages = np.r_[0, found.times[shown], end]
    value, lower, upper = (np.r_[0, part[shown], part[-1]] for part in (found.value, found.lower, found.upper))
    ax.step(ages, value, where="post", color=INK, lw=1.1, label=f"mean of {len(found.datasets)} systems")
    if len(found.datasets) > 1:
        label = f"{100 * found.level:g}% robust band"
        ax.fill_between(ages, lower, upper, step="post", color=INK, alpha=0.12, lw=0, label=label)
    if fit is not None:
        ax.plot(*_fitted(fit, end), color=MODEL, label=plain(fit.model.name))
    ax.set_ylim(bottom=0)
    ax.legend(loc="upper left")
    return ax
