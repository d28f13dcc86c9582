"""Release at the time where the failures expected just ahead stop falling (Rao and Rao 2017)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._data.container import FailureData, as_data, refuse_windows
from .._data.trend import no_growth_notice
from .._inference import answering, quantities
from .._inference.arguments import Window
from .._inference.fitted import Fitted
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._results.display import Printout, Tabular, number
from .._support.errors import DataError, check_amounts, check_count
from ._moments import exposure, moments

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Truncation(Tabular):
    """For each prefix of `k` points, ending at `times`: `A`, the failures expected from there to `horizons`.

    `status` is each prefix's: that of its fit or, for moments, "matched" or "CV out of range"; "failed" has A = NaN.
    `release_k` and `release_time` give the first turning point, and are None if there is none: keep testing.
    """

    data: FailureData
    method: str
    k: np.ndarray
    times: np.ndarray
    horizons: np.ndarray
    A: np.ndarray
    status: np.ndarray
    release_k: int | None
    release_time: float | None

    @property
    def message(self) -> str:
        """The decision in words."""
        if self.release_time is None:
            return "No turning point yet, so keep testing."
        unit = f" {self.data.unit}" if self.data.unit else ""
        return (
            f"Release at {number(self.release_time, 6)}{unit} (k = {self.release_k}), where A stops "
            "falling and turns up."
        )

    def to_frame(self) -> pd.DataFrame:
        """A row a prefix."""
        import pandas as pd

        columns = {"time": self.times, "horizon": self.horizons, "A": self.A, "status": self.status}
        return pd.DataFrame(columns, pd.Index(self.k, name="k"))

    def layout(self) -> Printout:
        columns = (self.k, self.times, self.horizons, self.A, self.status)
        rows = [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)]
        beyond = int(np.sum(self.status == "CV out of range"))
        below = (
            [f"The CV of {beyond} prefixes is out of the model's range; the nearer end was taken."] if beyond else []
        )
        above = [no_growth_notice(self.data), f"Truncation rule, by {self.method}. {self.message}"]
        return above, ["k", "time", "horizon", "A", "status"], rows, below


def truncation(
    data: FailureData,
    *,
    model: Model | str | None = None,
    step: int = 2,
    horizon: float | Callable[[float, int], float] | None = None,
) -> Truncation:
    """Fit the first k = step, 2 step, ... points, take A = m(T) - m(t_k), and release where A first turns up.

    Parameters
    ----------
    data
        The failures.
    model
        The model to fit by maximum likelihood, all prefixes in one batch. By default the fit is by `moments`, which
        takes the shape from the time points alone, so that the rule is a heuristic.
    step
        The number of points that each fit adds.
    horizon
        What sets T: by default t_k + t_k / k; a number is the time to look ahead of each t_k; a function of (t_k, k)
        returns T.

    Returns
    -------
    Truncation
        The values of A, and the release time.

    Raises
    ------
    DataError
        If the data are too few.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> truncation(srgm.datasets.load("tandem-1")).release_time
    4422.0
    """
    step = check_count(step, "step")
    refuse_windows(as_data(data), "the truncation rule", "it looks at the points as one unbroken series")
    k = np.arange(max(step, 2), len(as_data(data).points) + 1, step)
    if not len(k) or not data.n_failures:
        raise DataError(f"Too few data for the truncation rule: it needs a failure and {max(step, 2)} time points.")
    times = data.points[k - 1]
    prefixes = [data.head(size) for size in k.tolist()]
    if callable(horizon):
        ahead = np.array([horizon(t, size) for t, size in zip(times.tolist(), k.tolist(), strict=True)], float) - times
        ahead = check_amounts(ahead, "The horizon less t_k", positive=True)
    else:
        ahead = times / k if horizon is None else np.full(len(k), check_amounts(horizon, "horizon", positive=True))
    if model is None:
        method = "moments"
        pairs = [_by_moments(*pair) for pair in zip(prefixes, ahead.tolist(), strict=True)]
        A = np.array([pair[0] for pair in pairs])
        status = np.array([pair[1] for pair in pairs])
    else:
        model = resolve(model)
        model.check_horizon(data)
        fitted = Fitted.batch(model, prefixes, progress=None)
        A = answering.values(fitted, quantities.INCREMENT, Window(times[:, None], ahead[:, None]))[:, 0]
        method = f"maximum likelihood with {model.name}"
        status = fitted.status
    turn = _turning_point(A)
    release = (None, None) if turn is None else (int(k[turn]), float(times[turn]))
    return Truncation(data, method, k, times, times + ahead, A, status, *release)


def _by_moments(prefix: FailureData, ahead: float) -> tuple[float, str]:
    try:
        found = moments(prefix)
    except DataError:
        return np.nan, "failed"
    now, then = (exposure(found.params, t) for t in (prefix.end, prefix.end + ahead))
    return found.params["theta"] * np.exp(-now) * -np.expm1(
        now - then
    ), "matched" if found.in_range else "CV out of range"


def _turning_point(values: np.ndarray) -> int | None:
    """The first place where the values, having fallen, rise. Changes within rounding are no change."""
    known = np.flatnonzero(~np.isnan(values))
    change = np.diff(values[known])
    noise = 1e-7 * values[known[1:]]
    turns = np.flatnonzero((change > noise) & (np.cumsum(change < -noise) > 0))
    return int(known[turns[0]]) if len(turns) else None
