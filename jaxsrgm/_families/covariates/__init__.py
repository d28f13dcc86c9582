"""Covariates: any Poisson model, whose hazard in each interval depends on the test activities in that interval."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..._data.columns import covariate_columns
from ..._data.container import FailureData
from ..._inference.answering import Plan, knowing
from ..._inference.fitted import Fitted
from ..._inference.quantities import Quantity
from ..._search.chart import Chart
from ..._search.charts.lookup import chart_of, kept_chart
from ..._support import types
from ..._support.errors import DataError, check_amounts
from .._shared import hazards
from ..poisson import Poisson
from .chart import with_effects
from .model import WithCovariates


class Covariates(Poisson[WithCovariates]):
    def chart(self, model: WithCovariates) -> Chart:
        base = model.base
        return kept_chart(base.formula, with_effects, chart_of(base), 1 + len(base.fixed), len(model.covariates))

    def plan(self, fitted: Fitted, frame: types.Covariates, widths: ArrayLike | None) -> Plan:
        data = fitted.datasets[0]
        planned = _planned_columns(fitted.model.covariates, frame)
        count = len(next(iter(planned.values())))
        last_width = np.diff(data.points, prepend=0.0)[-1]
        widths = last_width if widths is None else check_amounts(widths, "widths", positive=True)
        edges = data.end + np.append(0.0, np.broadcast_to(widths, count).cumsum())

        ends = np.append(data.points, edges[1:])
        whole = {name: np.append(data.columns[name], values) for name, values in planned.items()}
        sequel = FailureData.from_counts(np.zeros(len(ends)), ends, covariates=whole)
        return Plan(knowing(fitted, sequel), edges, _extrapolation(planned, data))

    def notes(self, fitted: Fitted, quantity: Quantity) -> list[str]:
        if not quantity.of_curve or cast(WithCovariates, fitted.model).sequel:
            return []
        return ["After the data, the covariates are taken to stay as in the last interval; `plan` takes others."]

    def describe_limit(self, name: str | None, is_endless: Callable[[], bool]) -> str | None:
        return hazards.describe_limit(name, is_endless, suffix="covariates", constant_rate="a Poisson regression fits")


def _planned_columns(names: tuple[str, ...], frame: types.Covariates) -> dict[str, np.ndarray]:
    if missing := [name for name in names if name not in frame]:
        raise DataError(f"The plan has no column {missing[0]!r}; it needs {', '.join(names)}.")
    columns = dict(covariate_columns({name: frame[name] for name in names}))
    if not len(columns[names[0]]):
        raise DataError("The plan holds no intervals.")
    return columns


def _extrapolation(planned: dict[str, np.ndarray], data: FailureData) -> str:
    """A warning, if the plan takes some covariate where the data never did."""
    beyond = [
        name
        for name, values in planned.items()
        if values.min() < data.columns[name].min() or values.max() > data.columns[name].max()
    ]
    return (
        f"The plan takes {', '.join(beyond)} outside the range observed, where the fit says little." if beyond else ""
    )


FAMILY = Covariates()
