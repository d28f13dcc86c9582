"""Comparing models over many data sets, on the data that they were fitted to and on data held back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks.diagnostics import held_out, kept_points
from .._data.container import FailureData, as_data
from .._data.systems import Datasets
from .._models.lookup import Models
from .._results.criteria import badness, spelled
from .._results.display import Printout, Tabular
from .._results.fit import ESTIMATORS, by_squares
from .._results.fits import fit_many
from .._results.publish import as_latex, as_markdown
from .._support.errors import DataError, check_level
from .compare import labelled

if TYPE_CHECKING:
    import pandas as pd

_HEADER = ["model", "best in sample", "mean rank", "best held out", "mean rank held out", "boundary", "failed"]


class Study(Tabular):
    """For each model, how often it is best and its mean rank: by the criterion, and by the MSE on held-out data.

    Ties share their ranks and their wins, and a fit that fails ranks last.
    """

    def __init__(self, rows: list[dict[str, Any]], criterion: str, fraction: float, estimator: str) -> None:
        self._rows = rows
        self.criterion = criterion
        self.fraction = fraction
        self.estimator = estimator

    def to_frame(self) -> pd.DataFrame:
        """A row for each data set and model: the status, every criterion, and the errors on the held-out data."""
        import pandas as pd

        return pd.DataFrame(self._rows).set_index(["data", "model"])

    def summary(self) -> pd.DataFrame:
        """A row for each model, in the order of the mean rank on held-out data."""
        import pandas as pd

        frame, columns = pd.DataFrame(self._rows), []
        for name in (self.criterion, "holdout_mse"):
            scores = frame[name].map(lambda value, name=name: float(f"{badness(name, value):.7g}"))
            sets = scores.groupby(frame["data"], sort=False)
            best = (scores == sets.transform("min")) & np.isfinite(scores)
            wins = (best / best.groupby(frame["data"], sort=False).transform("sum")).fillna(0.0)
            columns += [wins.groupby(frame["model"]).sum(), sets.rank().groupby(frame["model"]).mean()]
        columns += [(frame["status"] == status).groupby(frame["model"]).sum() for status in _HEADER[-2:]]
        return pd.concat(columns, axis=1, keys=_HEADER[1:]).sort_values("mean rank held out", kind="stable")

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        return _HEADER, [[name, *(round(v, 2) for v in row)] for name, *row in self.summary().itertuples()]

    def to_latex(self) -> str:
        """The summary as LaTeX."""
        return as_latex(*self._table(), 5)

    def to_markdown(self) -> str:
        """The summary as Markdown."""
        return as_markdown(*self._table(), 5)

    def layout(self) -> Printout:
        count = len({row["data"] for row in self._rows})
        how = ", fitted by least squares" if by_squares(self.estimator) else ""
        return (
            [
                f"{count} data sets{how}: by {self.criterion}, and by the MSE on the last {self.fraction:.0%} of "
                "each, held out"
            ],
            *self._table(),
            [],
        )


def compare_many(
    datasets: Datasets,
    models: Models | None = None,
    *,
    criterion: str = "aic",
    fraction: float = 0.2,
    estimator: str = "likelihood",
) -> Study:
    """Test a model's claim on many data sets: rank it among others, in sample and on the last part of each.

    Data with windows of observation have no score on the held-out part.

    Parameters
    ----------
    datasets
        A sequence or a mapping of data sets.
    models
        As in `compare`.
    criterion
        What ranks the models: "aic", or any other of `Fit.criteria`.
    fraction
        The share of the points, at the end, that is held back.
    estimator
        "likelihood", or "least-squares" on the running total.

    Returns
    -------
    Study
        Each model's ranks and scores.
    """
    if isinstance(datasets, FailureData):
        raise TypeError("compare_many takes a sequence or a mapping of data sets; for one data set, use compare.")
    sets = dict(datasets if isinstance(datasets, Mapping) else enumerate(datasets))
    criterion = spelled(criterion)
    fraction = check_level(fraction, "fraction")
    if not sets:
        raise DataError("There is nothing to compare: there are no data sets.")
    heads = [
        data.head(max(kept_points(data, fraction), 1)) if len(as_data(data).points) else data for data in sets.values()
    ]
    rows = []
    for label, model in labelled(models).items():
        to_all, to_heads = (fit_many(model, some, estimator=estimator) for some in (sets, heads))
        for (key, data), whole, early in zip(sets.items(), to_all, to_heads, strict=True):
            scored = data.windows is None and early.status != "failed" and len(early.data.points) < len(data.points)
            held = held_out(early, data) if scored else None
            errors = {"holdout_mse": held.mse if held else np.nan, "holdout_error": held.error if held else np.nan}
            rows.append(
                {
                    "data": key,
                    "model": label,
                    "status": whole.status,
                    "loglik": whole.loglik,
                    **whole.criteria(),
                    **errors,
                }
            )
    return Study(rows, criterion, fraction, ESTIMATORS[by_squares(estimator)])
