"""What the failure rate is doing now. A test of trend over all the data cannot say, as it averages the whole past."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .bins import Bins, binned
from .container import FailureData

_CLEAR = 2.5  # standard errors; more than 1.96, as the data choose where each stretch begins
_NO_SLOPE = 1.0  # standard errors within which a stretch is level
_STEP = 3.5  # the gain in log-likelihood that shows two stretches to differ
_LONG, _ENOUGH = 0.35, 15  # a level stretch holds this share of the test and so many failures, or it proves nothing


class Phase(NamedTuple):
    """`kind` is "peaked", "level" or "rising", since the stretch of time from `start` to `stop`; or else "none"."""

    kind: str
    start: float = 0.0
    stop: float = 0.0


def _slope(bins: Bins, first: int, last: int | None = None) -> float:
    """The Laplace factor of a run of bins."""
    counts, widths, middles = (column[first:last] for column in (bins.counts, np.diff(bins.edges), bins.middles))
    if len(counts) < 2 or not counts.any():
        return 0.0
    centred = middles - np.average(middles, weights=widths)
    return float(counts @ centred / np.sqrt(counts.sum() * np.average(centred**2, weights=widths)))


def step_gains(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """For each inner edge, the log-likelihood gained by scaling the expected counts apart before and after it."""
    n = counts.sum()
    early = counts.cumsum()[:-1]
    share = np.clip(expected.cumsum()[:-1] / expected.sum(), 1e-12, 1 - 1e-12)
    parts = ((early, share), (n - early, 1 - share))
    return np.sum([found * np.log(np.maximum(found, 1e-300) / (n * part)) for found, part in parts], axis=0)


def _level_from(bins: Bins, noise: float) -> int | None:
    """The first bin of a long last stretch with no slope, if a step to it fits better than one steady trend."""
    widths = np.diff(bins.edges)
    gains = step_gains(bins.counts, widths)
    slopes = np.linspace(-12, 12, 97)[:, None] * bins.middles
    trend = (slopes @ bins.counts - bins.counts.sum() * np.log(np.exp(slopes) @ widths)).max()
    for first in range(int(gains.argmax()) + 1, len(widths) - 3):
        if bins.edges[first] > 1 - _LONG or bins.counts[first:].sum() < _ENOUGH:
            break
        if abs(_slope(bins, first)) < _NO_SLOPE * noise:
            early = bins.counts[:first]
            own = early @ np.log(np.maximum(early, 1e-300) / widths[:first] * bins.edges[first] / max(early.sum(), 1))
            free = gains[first - 1] + max(own - (first - 1) * noise**2 / 2, 0.0)  # the early part may have any shape
            return first if gains[first - 1] > _STEP * noise**2 and free > trend + noise**2 else None
    return None


def phase(data: FailureData) -> Phase:
    """The present phase, allowing for counts that vary more than Poisson's."""
    bins = binned(data, 40 if data.counts is not None else int(np.clip(data.n_failures // 6, 5, 24)))
    count = len(bins.counts)
    noise = np.sqrt(bins.dispersion())
    times = (bins.edges * data.end).tolist()
    if count < 5 or not data.n_failures or data.windows is not None:
        return Phase("none")
    rates = bins.counts / np.diff(bins.edges)
    smooth = np.convolve(np.pad(rates, 1, "edge"), [1, 4, 1], "valid")
    trough = 1 + int(smooth[1:-2].argmin())
    if (
        _slope(bins, 0, trough + 1) < -_CLEAR * noise
        and _slope(bins, trough) > (_CLEAR + 0.5) * noise
        and smooth[trough:].argmax() >= (count - trough) * 0.6
    ):
        return Phase("rising", *times[trough : trough + 2])
    if (first := _level_from(bins, noise)) is not None:
        return Phase("level", *times[first : first + 2])
    peak = int(smooth.argmax())
    if _slope(bins, 0, peak + 1) > _CLEAR * noise and _slope(bins, peak) < -_CLEAR * noise:
        return Phase("peaked", *times[peak : peak + 2])
    return Phase("none")
