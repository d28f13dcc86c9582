"""How forecasts would have done on a project's own past."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.container import SECONDS, FailureData, refuse_windows
from .._models.definition.model import Model
from .._results.display import Printout, Tabular
from .._runtime import threads
from .._support.errors import DataError
from .forecast import chosen_models, forecast
from .releases.earlier import FEWEST, Earlier, as_they_stood, listed

if TYPE_CHECKING:
    import pandas as pd

_CUTS, _HORIZONS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9), (0.1, 0.25, 1.0)  # shares of the test, and of its age at the cut
_QUANTILES = np.array([0.5, 0.025, 0.975, 0.1, 0.9])
_COLUMNS = ["now", "ahead", "actual", "median", "lower", "upper", "held", "held_80"]


class Backtest(Tabular):
    """Forecasts from the data as they stood at several times, each beside the failures that then came.

    `held` and `held_80` are the shares of the 95% and the 80% ranges that held. The forecasts overlap, so they count
    for fewer than their number.
    """

    def __init__(self, data: FailureData, rows: list[list[Any]]) -> None:
        self.data, self.rows = data, rows
        self.held, self.held_80 = (float(np.mean([row[j] for row in rows])) for j in (-2, -1))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def message(self) -> str:
        """The outcome in words."""
        held = sum(row[-2] for row in self.rows)
        above = sum(row[2] > row[5] for row in self.rows)
        more = f" In {above}, more failures came than its top." if above else ""
        return f"Of {len(self)} forecasts from earlier in this project, the 95% range held in {held}.{more}"

    def to_frame(self) -> pd.DataFrame:
        """A row for each forecast: its time, how far ahead, what came, its median and 95% range, and what held."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=_COLUMNS)

    def layout(self) -> Printout:
        def when(now: float, ahead: float) -> list[str | float]:
            if self.data.origin is None:
                return [float(f"{now:.4g}"), float(f"{ahead:.3g}")]
            form = "%Y-%m-%d" if self.data.end * SECONDS[str(self.data.unit)] > 20 * 86_400 else "%Y-%m-%d %H:%M"
            return [f"{self.data.date(t):{form}}" for t in (now, now + ahead)]

        rows = [[*when(now, ahead), *rest, "yes" if held else "no"] for now, ahead, *rest, held, _ in self.rows]
        times = ["made at", "ahead"] if self.data.origin is None else ["made on", "for"]
        return [self.message], [*times, "came", "median", "2.5%", "97.5%", "held"], rows, []


def backtest(
    data: FailureData,
    models: Iterable[Model | str] | Model | str | None = None,
    *,
    seed: int | None = 0,
    earlier: Earlier = None,
) -> Backtest:
    """Cut the data at 40%, 50%, ... 90% of their length, forecast from each part, and compare with what came.

    Each forecast looks a tenth, a quarter and the whole of its own length ahead, where the data reach that far.

    Parameters
    ----------
    data
        The project or release.
    models
        The shapes, as in `forecast`.
    seed
        The seed of each forecast.
    earlier
        Earlier releases, as in `forecast`. Each forecast sees them as they stood when it was made: dated ones on that
        day, and other failure times as if they end when `data` do. Undated counts are taken to have ended before.

    Returns
    -------
    Backtest
        Each forecast beside what came.

    Raises
    ------
    DataError
        If no cut has five failures before it.
    """
    chosen = chosen_models(models, data)
    releases = listed(earlier, data)
    refuse_windows(data, "a back-test", "what came in a pause is not known")

    def snapped(t: float) -> float:
        return t if data.counts is None else float(data.points[np.abs(data.points - t).argmin()])

    def one(now: float) -> list[list[Any]]:
        later = sorted({snapped(now * (1 + h)) for h in _HORIZONS if now * (1 + h) <= data.end * (1 + 1e-9)} - {now})
        if not later and data.counts is not None:  # the intervals are longer than every horizon, so take the next one
            later = data.points[data.points > now][:1].tolist()
        if not later:
            return []
        coming = forecast(data.until(now), chosen, seed, earlier=as_they_stood(releases, data, now))
        table = np.asarray(coming.quantile(_QUANTILES, np.array(later)[:, None] - now))
        came = np.round(data.found_by(later) - data.found_by(now)).astype(int).tolist()
        return [
            [now, t - now, k, median, lo, hi, lo <= k <= hi, near <= k <= far]
            for t, k, (median, lo, hi, near, far) in zip(later, came, table.tolist(), strict=True)
        ]

    cuts = sorted(now for now in {snapped(share * data.end) for share in _CUTS} if data.found_by(now) >= FEWEST)
    if not (rows := [row for part in threads.map_tasks(one, cuts) for row in part]):
        raise DataError(f"Too few data for a back-test: it needs {FEWEST} failures well before the end.")
    return Backtest(data, rows)
