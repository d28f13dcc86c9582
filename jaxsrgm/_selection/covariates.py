"""Choosing which covariates matter."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations

from .._data.container import FailureData, as_data
from .._families.covariates.model import with_covariates
from .._models.definition.model import Model
from .._support.errors import DataError
from .compare import Comparison, compare, labelled

DEFAULT_MODELS = ("goel-okumoto", "rayleigh", "weibull")  # a constant, a rising and a free hazard
_MOST = 10  # covariates, and so 1,024 subsets


def select_covariates(
    data: FailureData,
    models: Iterable[Model | str] | Model | str | None = None,
    *,
    criterion: str = "aic",
    errors: str = "poisson",
) -> Comparison:
    """Rank each model with each subset of the data's covariates, the empty one too.

    Parameters
    ----------
    data
        Counts with covariates.
    models
        The models; by default goel-okumoto, rayleigh and weibull.
    criterion
        What ranks the models: "aic", or any other of `Fit.criteria`.
    errors
        "poisson", "quasi" or "sandwich", as in `compare`.

    Returns
    -------
    Comparison
        The fits, best first. Intervals from the winner do not allow for its choice.

    Raises
    ------
    DataError
        If the data have no covariates.
    """
    names = list(as_data(data).columns)
    bases = labelled(DEFAULT_MODELS if models is None else models).values()
    if not names:
        raise DataError("These data have no covariates. Give them with the option `covariates`.")
    if len(names) > _MOST:
        raise DataError(f"{len(names)} covariates have too many subsets to try; keep {_MOST} or fewer.")
    if reason := with_covariates("constant-rate", names).unfit_for(data):
        raise DataError(reason)
    subsets = [subset for size in range(len(names) + 1) for subset in combinations(names, size)]
    return compare(
        data,
        [with_covariates(base, subset) for subset in subsets for base in bases],
        criterion=criterion,
        errors=errors,
    )
