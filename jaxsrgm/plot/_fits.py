"""Plots of data, of fits and of their checks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._checks.diagnostics import Prequential
from .._data.container import FailureData, as_data, refuse_windows
from .._data.trend import box_plot, laplace
from .._inference import answering
from .._results.display import number
from .._results.estimate import Estimate
from .._results.fit import Fit, as_fit
from .._results.fit import fit as make_fit
from .._results.posterior import Posterior
from .._results.questions import IntervalOptions
from .._selection.change import ChangePoint
from .._selection.compare import Comparison
from .._support.errors import check_amounts, check_level
from ..release._truncation import Truncation
from ._canvas import (
    INK,
    MARK,
    MODEL,
    mark_change,
    new_axes,
    over_time,
    plain,
    positions,
    shade_pauses,
    some_of,
    steps,
    with_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _until(fit: Fit, until: float | None) -> float:
    if until is not None:
        return float(check_amounts(until, "until", positive=True))
    return min(1.5 * fit.data.end, fit.data.end + 0.95 * (fit.model.formula.horizon - fit.data.end))


def _band(ax: Axes, x: Any, estimate: Estimate) -> None:
    label = f"{100 * estimate.level:g}% interval"
    ax.fill_between(x, estimate.lower, np.minimum(estimate.upper, 1e300), color=MODEL, alpha=0.18, lw=0, label=label)


def _curve(ax: Axes, fit: Fit, times: np.ndarray, estimate: Estimate) -> None:
    """Draws a curve as a solid line over the data, and as a dashed line beyond them."""
    x, end = positions(fit.data, times), fit.data.end
    ax.plot(x[times <= end], estimate.value[times <= end], color=MODEL, label=plain(fit.model.name))
    if times[-1] > end:
        ax.plot(x[times >= end], estimate.value[times >= end], "--", color=MODEL, label="forecast")
    _band(ax, x, estimate)


def _times(fit: Fit, until: float | None, first: float) -> np.ndarray:
    until = _until(fit, until)
    return np.unique(np.append(np.linspace(first, 1, 60) ** 1.5 * until, min(fit.data.end, until)))


def _unseen(fit: Fit, times: np.ndarray) -> np.ndarray | float:
    """The failures that the fit puts in the pauses before each time. The observed steps lack them."""
    if fit.data.windows is None:
        return 0.0
    past = np.minimum(times, fit.data.end)
    return fit.curve(past) - answering.seen_by(fit._fitted, 0, past)


def mean(fit: Fit, ax: Axes | None = None, *, until: float | None = None, **options: Unpack[IntervalOptions]) -> Axes:
    """The fitted mean over the observed steps, with its band and its forecast.

    Where observation paused, the curve leaves out what the fit puts in the pauses, as the steps do.

    Parameters
    ----------
    fit
        A fit, as `jaxsrgm.fit` returns.
    ax
        The axes to draw on; by default new ones.
    until
        The time that the curve is drawn to; by default 1.5 times the test.
    **options
        `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    ax = over_time(ax, as_fit(fit).data, "Failures found and expected", "failures")
    times = _times(fit, until, 0.0)
    steps(ax, fit.data)
    estimate = fit.mean(times, **options)
    unseen = _unseen(fit, times)
    estimate = replace(
        estimate, value=estimate.value - unseen, lower=estimate.lower - unseen, upper=estimate.upper - unseen
    )
    _curve(ax, fit, times, estimate)
    if isinstance(fit, ChangePoint):
        mark_change(ax, fit.data, fit.at)
    ax.set_ylim(0, 1.05 * max(min(np.nanmax(estimate.upper), 3 * estimate.value[-1]), fit.data.n_failures))
    ax.legend(loc="best")
    return ax


def intensity(
    fit: Fit, ax: Axes | None = None, *, until: float | None = None, **options: Unpack[IntervalOptions]
) -> Axes:
    """The failure intensity with its band, over the observed rate in a few stretches of the test.

    Parameters
    ----------
    fit
        A fit, as `jaxsrgm.fit` returns.
    ax
        The axes to draw on; by default new ones.
    until
        The time that the curve is drawn to; by default 1.5 times the test.
    **options
        `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    data = as_fit(fit).data
    ax = over_time(ax, data, "Failure intensity", f"failures per {(data.unit or 'unit of time').removesuffix('s')}")
    times = _times(fit, until, 0.04)
    cuts = some_of(len(data.points) + 1, 13 if data.counts is not None else min(13, len(data.points) // 5 + 2))
    edges = np.r_[0, data.points][cuts]
    totals = np.r_[0, data.cumulative][cuts]
    edges[-1] = data.end
    watched = np.diff(np.minimum(data.observed[:, :, None], edges), axis=1).sum(axis=0)[0]  # by each edge
    with np.errstate(all="ignore"):
        rates = np.diff(totals) / np.diff(watched)
    shade_pauses(ax, data)
    ax.step(positions(data, edges), np.append(rates, rates[-1]), where="post", color=INK, lw=1.1, label="observed")
    _curve(ax, fit, times, estimate := fit.intensity(times, **options))
    ax.set_ylim(
        0, 1.3 * max(np.nanmax(estimate.value), np.median(estimate.upper), rates[np.isfinite(rates)].max(initial=0))
    )
    ax.legend()
    return ax


def reliability(
    fit: Fit, ax: Axes | None = None, *, mission: float | None = None, **options: Unpack[IntervalOptions]
) -> Axes:
    """R(mission | end of the data) with its band.

    Parameters
    ----------
    fit
        A fit, as `jaxsrgm.fit` returns.
    ax
        The axes to draw on; by default new ones.
    mission
        The longest mission; by default one for which R is small.
    **options
        `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    data = as_fit(fit).data
    if mission is None:
        mission = 2.5 / max(float(fit.rate(data.end)), 2.5 / data.end)
    missions = np.linspace(0, float(check_amounts(mission, "mission", positive=True)), 50)
    ax = new_axes(ax, "Chance of no failure from now", with_unit("mission", data), "reliability")
    estimate = fit.reliability(missions, **options)
    ax.plot(missions, estimate.value, color=MODEL, label=plain(fit.model.name))
    _band(ax, missions, estimate)
    ax.set_ylim(min(0, np.nanmin(estimate.lower)), max(1, np.nanmax(estimate.upper)) + 0.02)
    ax.legend()
    return ax


def _labelled(fits: Comparison | Fit | Iterable[Fit], top: int) -> list[tuple[str, Fit]]:
    if isinstance(fits, Comparison):
        return [(f"{name} ({fits.weights[name]:.0%})", fits[name]) for name in fits][:top] or [("", fits.best)]
    return [(as_fit(fit).model.name, fit) for fit in ([fits] if isinstance(fits, Fit) else fits)]


def comparison(
    fits: Comparison | Iterable[Fit], ax: Axes | None = None, *, top: int = 5, until: float | None = None
) -> Axes:
    """The means of several fits over the data; those of a comparison with their Akaike weights.

    Parameters
    ----------
    fits
        A comparison, or some fits of one data set.
    ax
        The axes to draw on; by default new ones.
    top
        How many of a comparison's best models to draw.
    until
        The time that the curve is drawn to; by default 1.5 times the test.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    shown = _labelled(fits, top)
    data = shown[0][1].data
    ax = over_time(ax, data, "Models compared", "failures")
    steps(ax, data)
    for i, (label, fit) in enumerate(shown):
        times = _times(fit, until, 0.0)
        ax.plot(
            positions(data, times),
            fit.curve(times) - _unseen(fit, times),
            ls=("-", "--", "-.", ":")[i % 4],
            label=plain(label),
        )
    ax.set_ylim(0, min(ax.get_ylim()[1], 3 * data.n_failures))
    ax.legend(loc="best")
    return ax


def squared_errors(fits: Comparison | Fit | Iterable[Fit], ax: Axes | None = None, *, top: int = 5) -> Axes:
    """The squared cumulative residual at each point of the data.

    Parameters
    ----------
    fits
        A comparison, or some fits of one data set.
    ax
        The axes to draw on; by default new ones.
    top
        How many of a comparison's best models to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    shown = _labelled(fits, top)
    ax = over_time(ax, shown[0][1].data, "Squared errors", "(observed - fitted)²")
    for label, fit in shown:
        some = some_of(len(fit.data.points))
        ax.plot(positions(fit.data, fit.data.points[some]), fit.residuals()[some] ** 2, ".-", lw=1, label=plain(label))
    ax.legend()
    return ax


def trend(data: FailureData, ax: Axes | None = None, *, errors: str = "poisson") -> Axes:
    """The running Laplace factor. Below the grey band reliability is growing; above it, falling.

    Parameters
    ----------
    data
        The failures.
    ax
        The axes to draw on; by default new ones.
    errors
        "poisson", "quasi" or "sandwich", as in `laplace`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    found = laplace(data, errors=errors)
    ax = over_time(ax, data, "Laplace trend test", "Laplace factor (below 0 is growth)")
    some = some_of(len(found.times))
    ax.axhspan(-found.critical, found.critical, color="0.5", alpha=0.18, lw=0, label="no clear trend")
    ax.plot(positions(data, found.times[some]), found.running[some], ".-", color=MODEL, lw=1, label="data so far")
    ax.legend()
    return ax


def box(data: FailureData, ax: Axes | None = None) -> Axes:
    """The box-plot screen, with its fences.

    Parameters
    ----------
    data
        The failures.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    found = box_plot(as_data(data))
    ax = new_axes(ax, "Box-plot screen", "", with_unit(found.of, data) if data.counts is None else found.of)
    inside = np.delete(found.values, found.outliers)
    summary = {"med": found.median, "q1": found.q1, "q3": found.q3, "whislo": inside.min(), "whishi": inside.max()}
    ax.bxp(
        [summary | {"fliers": found.values[found.outliers][:2000], "label": ""}],
        widths=0.4,
        medianprops={"color": MODEL},
    )
    ax.hlines([found.lower, found.upper], 0.6, 1.4, MARK, "dashed", label="fences")
    ax.legend(loc="center right")
    return ax


def u_plot(predictions: Prequential, ax: Axes | None = None) -> Axes:
    """The u-plot of `jaxsrgm.prequential`. Steps near the diagonal mean unbiased predictions.

    Parameters
    ----------
    predictions
        The result of `jaxsrgm.prequential`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    if not isinstance(predictions, Prequential):
        raise TypeError("u_plot takes the result of jaxsrgm.prequential(model, data).")
    ax = new_axes(ax, "u-plot of one-step predictions", "u", "share of predictions")
    u = predictions.sorted_u
    some = some_of(len(u))
    ax.plot([0, 1], [0, 1], ":", color=INK, lw=1)
    label = plain(f"{predictions.model} (distance {predictions.ks:.2f})")
    ax.step(np.r_[0, u[some], 1], np.r_[0, (some + 1) / len(u), 1], where="post", label=label)
    ax.legend(loc="upper left")
    return ax


def profile(fit: Fit, parameter: str, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """The profile log-likelihood of a parameter. Its interval is where the curve lies above the line.

    Parameters
    ----------
    fit
        A fit, as `jaxsrgm.fit` returns.
    parameter
        Its name.
    ax
        The axes to draw on; by default new ones.
    level
        The confidence level.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    cut = NormalDist().inv_cdf((1 + check_level(level)) / 2)
    scores = np.linspace(-1, 1, 61) * (cut + 0.6)
    values = as_fit(fit).profile(parameter, scores)
    domain = fit.model.domains[parameter]
    shown = (domain.lo < values) & (values < domain.hi) | (scores == 0) & np.isfinite(values)
    ax = new_axes(ax, f"Profile likelihood of {parameter}", parameter, "log L less its maximum")
    ax.plot(values[shown], -(scores[shown] ** 2) / 2, color=MODEL, label=plain(fit.model.name))
    ax.axhline(-(cut**2) / 2, color=MARK, ls="--", label=f"{100 * level:g}% interval")
    if shown.any() and 0 < 20 * values[shown].min() < values[shown].max():
        ax.set_xscale("log")
    ax.legend()
    return ax


def predictive(source: Fit | Posterior, ax: Axes | None = None, *, until: float | None = None) -> Axes:
    """The predictive distribution of the number of failures to come.

    Parameters
    ----------
    source
        A fit or a posterior.
    ax
        The axes to draw on; by default new ones.
    until
        The time that they are counted to, from the start of testing; by default a tenth past the end of the data.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    data = source.data if isinstance(source, Posterior) else as_fit(source).data
    until = 1.1 * data.end if until is None else float(check_amounts(until, "until"))
    chances = source.count_probabilities(data.end, until)
    span = f"by {day:%Y-%m-%d}" if (day := data.date(until)) else with_unit(f"by time {number(until, 5)}", data)
    ax = new_axes(ax, f"Failures to come {span}", "failures", "probability")
    counts = np.flatnonzero(chances > 1e-4 * chances.max())
    if len(counts) > 80:
        ax.fill_between(counts, chances[counts], step="mid", color=MODEL, lw=0)
    else:
        ax.bar(counts, chances[counts], color=MODEL)
    ax.locator_params(axis="x", integer=True, nbins=10)
    return ax


def truncation(rule: Truncation, ax: Axes | None = None) -> Axes:
    """The curve of `release.truncation`, with its turning point.

    Parameters
    ----------
    rule
        The result of `release.truncation`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    ax = over_time(
        ax,
        rule.data,
        "Truncation rule" + (": keep testing" if rule.release_time is None else ""),
        "A, failures expected just ahead",
    )
    ax.plot(positions(rule.data, rule.times), rule.A, "o-", color=MODEL, label=plain(rule.method))
    if rule.release_time is not None:
        ax.axvline(positions(rule.data, np.array([rule.release_time]))[0], color=MARK, ls="--", label="release")
    ax.legend()
    return ax


def duane(data: FailureData, ax: Axes | None = None) -> Axes:
    """Duane's plot: the cumulative MTBF on logarithmic axes, where the power law is a straight line.

    Parameters
    ----------
    data
        The failures.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    refuse_windows(as_data(data), "Duane's plot", "the running total is not known")
    power = as_fit(make_fit("power-law", data))
    ax = new_axes(ax, "Duane plot", with_unit("time", data), "cumulative MTBF")
    beta = power.params["beta"]
    seen = np.flatnonzero(data.cumulative)[some_of(int(np.count_nonzero(data.cumulative)))]
    ends = np.array([data.points[seen[0]], data.end])
    ax.loglog(data.points[seen], data.points[seen] / data.cumulative[seen], ".", color=INK, label="observed")
    ax.loglog(ends, ends / power.curve(ends), color=MODEL, label=f"power law, growth rate {1 - beta:.2f}")
    ax.loglog(ends, 1 / power.rate(ends), "--", color=MARK, label="instantaneous MTBF")
    ax.legend()
    return ax
