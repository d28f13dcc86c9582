"""The criteria that papers report. docs/papers.md has each one's formula and source."""

import re
from collections.abc import Iterable

import numpy as np

from .._support.errors import unknown

NAMES = (
    *["MSE", "RMSE", "MAE", "SAE", "Bias", "Variation", "RMSPE", "PRR", "PP", "Theil", "R2"],
    "Adjusted R2",
    "AIC",
    "AICc",
    "BIC",
)


def _key(name: object) -> str:
    key = re.sub(r"[\W_]", "", str(name).lower().replace("²", "2"))
    return {"adjr2": "adjustedr2", "r2adj": "adjustedr2", "ts": "theil"}.get(key, key)


def spelled(name: str, among: Iterable[str] = NAMES) -> str:
    """A criterion's usual name, from any spelling of it."""
    if (found := {_key(known): known for known in among}.get(_key(name))) is None:
        raise ValueError(unknown("criterion", name, among))
    return found


def badness(name: str, value: float) -> float:
    """A criterion's value, turned so that less is better."""
    return np.inf if np.isnan(value) else -value if name.endswith("R2") else abs(value) if name == "Bias" else value


class Criteria(dict[str, float]):
    """Criteria by name. A key may be spelled in any letter case."""

    def __missing__(self, name: str) -> float:
        try:
            return self[spelled(name, self)]
        except ValueError as error:
            raise KeyError(str(error)) from None


def of_curve(observed: np.ndarray, fitted: np.ndarray, k: int) -> dict[str, float]:
    """The criteria of the running total, for a model with k parameters; NaN where the points are too few."""
    n, errors = len(observed), fitted - observed

    def over(total: float, count: float) -> float:
        return float(total / count) if count > 0 else np.nan

    def relative(base: np.ndarray) -> float:
        return float(np.sum((errors[base != 0] / base[base != 0]) ** 2))

    squares = errors @ errors
    absolute = float(np.abs(errors).sum())
    bias = float(errors.mean())
    mse = over(squares, n - k)
    variation = over(np.sum((errors - bias) ** 2), n - 1) ** 0.5
    r2 = 1 - over(squares, n * np.var(observed))
    values = (
        *(mse, mse**0.5, over(absolute, n - k), absolute, bias, variation, float(np.hypot(variation, bias))),
        *(relative(fitted), relative(observed), 100 * over(squares, np.sum(1.0 * observed**2)) ** 0.5),
        *(r2, 1 - over((1 - r2) * (n - 1), n - k - 1)),
    )
    return dict(zip(NAMES, values, strict=False))
