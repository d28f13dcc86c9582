"""Finite parameters that reproduce the curve of a boundary fit, for a table that others will compute from."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._inference.fitted import Fitted
from .._inference.simulate import evaluator
from .._models.definition.family import Family
from .._search import pointwise

if TYPE_CHECKING:
    from .fit import Fit

_FROM_EDGE = np.geomspace(1e-2, 1e-13, 23)  # the distances from an edge that are tried
# A search that ran off towards infinity ended far out. These are the distances back from there, on the log scale.
_BACK = np.linspace(16.0, -6.0, 23)
_ROUNDING = 30  # in units of the curve's last digit: what rounding any estimates may do to it
_MOST_DIGITS = 17  # these give any float64 exactly


class FiniteValues(NamedTuple):
    values: dict[str, float]
    digits: int  # that they must be printed with
    error: float  # the largest distance of their curve from the fit's over the data, as a share of m(T)
    is_exact: bool  # whether that is too small to show in the digits that were asked for


def finite_values(fit: Fit, digits: int) -> FiniteValues | None:
    """The mildest values on the way to a boundary that give its curve. None if the estimates themselves do."""
    fitted = fit._fitted
    model = fitted.model
    if not Family.of(model).has_mean or fit.status != "boundary":
        return None
    times = np.unique(np.append(fit.data.points, fit.data.end))
    wanted = np.asarray(fit.curve(times))
    last_digit = 10.0 ** (np.floor(np.log10(wanted[-1])) + 1 - digits) / wanted[-1]

    def rounded(values: dict[str, float], shown: int) -> FiniteValues:
        printed = {name: float(f"{value:.{shown}g}") for name, value in values.items()}
        error = np.inf
        if all(value in model.domains[name] for name, value in printed.items()):
            distances = np.abs(evaluator(model.along(fit.data), printed)(times) - wanted)
            error = float(np.nan_to_num(distances.max() / wanted[-1], nan=np.inf, posinf=np.inf))
        return FiniteValues(printed, shown, error, error < last_digit / 2)

    are_legal = all(value in model.domains[name] for name, value in fit.params.items())
    if are_legal and rounded(fit.params, digits).error < _ROUNDING * last_digit:
        return None
    tried = [rounded(values, _MOST_DIGITS) for values in ([fit.params] if are_legal else _on_the_way(fitted))]
    best = next((one for one in tried if one.error < last_digit / 20), min(tried, key=lambda one: one.error))
    if best.error == np.inf:
        return None
    allowed = last_digit / 10 if best.error < last_digit / 20 else best.error * 1.2
    shortened = (rounded(best.values, shown) for shown in range(digits, _MOST_DIGITS))
    return next((one for one in shortened if one.error <= allowed), best)


def _on_the_way(fitted: Fitted) -> list[dict[str, float]]:
    """Parameters that come ever closer to the boundary."""
    z, drift = fitted.solution.z, fitted.solution.drift
    path = np.vstack([fitted.inside(z, near) - back * drift for near, back in zip(_FROM_EDGE, _BACK, strict=True)])
    params = pointwise.apply(fitted.chart, pointwise.params, path, fitted.context.repeat(len(path), axis=0))
    return [dict(zip(fitted.model.parameters, row, strict=True)) for row in params.tolist()]
