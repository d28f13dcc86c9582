"""One model fitted to many data sets, and the function that makes it."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._data.container import FailureData
from .._data.padded import Counts, Times, as_container, unstack
from .._data.systems import Datasets
from .._inference.fitted import Fitted, check_errors_of
from .._inference.simulation import Simulation
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._runtime import programs
from .._support.errors import DataError
from .._support.lazy import cached_property
from .._support.types import Workers
from . import wording
from .display import Printout, Tabular
from .fit import Fit, by_squares, information_criteria
from .questions import IntervalOptions, Questions

if TYPE_CHECKING:
    import pandas as pd

_MOST_MEASURED = 500  # A printed batch measures the dispersion of so many fits, which gives a share to within 5%.
_OFTEN_BY_CHANCE = 0.15  # 5% of Poisson data sets seem overdispersed, and a small batch may hold three times as many.


class _ByKey:
    def __init__(self, fits: Fits) -> None:
        self._fits = fits
        self._places = {key: i for i, key in enumerate(fits.keys)}

    def __getitem__(self, key: Hashable) -> Fit:
        return self._fits[self._places[key]]


class Fits(Questions, Tabular):
    """Fits of one model, in the order of the data sets. `fits[i]` and `fits.loc[key]` give a `Fit`.

    Results are arrays with the data sets along the first axis, and NaN where a fit failed. Forecasts take the same
    options as a `Fit`'s, and `after` defaults to the end of each data set.
    """

    _single = False

    def __init__(self, fitted: Fitted, keys: Sequence[Hashable] | None = None) -> None:
        self._fitted, self.model = fitted, fitted.model.given
        self.keys: Sequence[Hashable] = range(len(fitted)) if keys is None else keys
        self._keys = self.keys

    def __len__(self) -> int:
        return len(self._fitted)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            return Fits(self._fitted.take(np.arange(len(self))[i]), self.keys[i])
        if not hasattr(i, "__index__"):
            raise TypeError(f"fits[i] takes a position; for the key {i!r} use fits.loc[{i!r}].")
        return Fit(self._fitted.take(np.array([range(len(self))[operator.index(i)]])))

    def __iter__(self) -> Iterator[Fit]:
        return (self[i] for i in range(len(self)))

    @cached_property
    def loc(self) -> _ByKey:
        """`fits.loc[key]` is the Fit of the data set with that key."""
        return _ByKey(self)

    def _named(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[:, j].copy() for j, name in enumerate(self.model.parameters)}

    @property
    def status(self) -> np.ndarray:
        """Each fit's status: "converged", "boundary" or "failed"."""
        return self._fitted.status

    @property
    def message(self) -> list[str]:
        """Each fit's outcome in words."""
        return [wording.message(self._fitted, row) for row in range(len(self))]

    @property
    def params(self) -> dict[str, np.ndarray]:
        """The estimates, by name."""
        return self._named(self._fitted.params)

    @property
    def stderr(self) -> dict[str, np.ndarray]:
        """The standard errors, by name."""
        return self._named(self._fitted.stderr)

    @property
    def loglik(self) -> np.ndarray:
        """The log-likelihoods."""
        return self._fitted.loglik.copy()

    @property
    def aic(self) -> np.ndarray:
        """Akaike's criterion."""
        return information_criteria(self._fitted)["aic"]

    @property
    def bic(self) -> np.ndarray:
        """Schwarz's criterion."""
        return information_criteria(self._fitted)["bic"]

    def _index(self) -> pd.Index:
        import pandas as pd

        return pd.Index(self.keys, tupleize_cols=False)

    def confint(  # type: ignore[misc]
        self, level: float = 0.95, method: str | None = None, **options: Unpack[IntervalOptions]
    ) -> pd.DataFrame:
        """Intervals for the parameters.

        Parameters
        ----------
        level
            The confidence level.
        method
            "profile" (the default), "delta", "wald" or "bootstrap".
        **options
            `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        pandas.DataFrame
            A row a data set, and the columns (parameter, "lower" or "upper").
        """
        import pandas as pd

        how = self._request(**(options | {"level": level, "method": method}))  # type: ignore[arg-type]
        found = {name: self._parameter(j, how) for j, name in enumerate(self.model.parameters)}
        return pd.DataFrame(
            {(name, end): getattr(e, end) for name, e in found.items() for end in ("lower", "upper")}, self._index()
        )

    def _columns(self) -> list[tuple[str, np.ndarray]]:
        errors = [(f"{name}_stderr", values) for name, values in self.stderr.items()]
        return [
            ("status", self.status),
            *self.params.items(),
            *errors,
            ("loglik", self.loglik),
            ("aic", self.aic),
            ("bic", self.bic),
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row a data set: status, estimates, standard errors, criteria, and the reason for each failure."""
        import pandas as pd

        reasons = np.full(len(self), "", object)
        for row in np.flatnonzero(~self._fitted.ok).tolist():
            reasons[row] = wording.message(self._fitted, row)
        columns = [*self._columns(), ("reason", reasons)]
        return pd.concat([pd.Series(values, self._index(), name=name) for name, values in columns], axis=1)

    def layout(self) -> Printout:
        names, counts = np.unique(self.status, return_counts=True)
        tally = ", ".join(f"{count} {name}" for name, count in zip(names, counts, strict=True))
        columns = self[:10]._columns()[:-2] if len(self) else []
        rows = [[str(key), *(values[i].item() for _, values in columns)] for i, key in enumerate(self.keys[:10])]
        more = [f"... and {len(self) - 10} more; to_frame() has them all."] if len(self) > 10 else []
        return (
            [f"{self.model.name} on {len(self)} data sets: {tally}"],
            ["", *(name for name, _ in columns)],
            rows,
            [*more, self._on_dispersion()],
        )

    def _on_dispersion(self) -> str:
        if self.errors != "poisson":
            uncorrected = np.sum(self._fitted.ok & (self._fitted.spread.df == 0))
            exceptions = f" The data are too few for that in {uncorrected} of them." if uncorrected else ""
            return f'With `errors="{self.errors}"`, each fit allows for its own dispersion.{exceptions}'
        if not len(self) or (some := self[:_MOST_MEASURED]._dispersion_to_report) is None:
            return ""
        if some._is_clear.mean() <= _OFTEN_BY_CHANCE or some._is_clear.sum() < min(len(self), 2):
            return ""
        value = np.median(some.value[some._is_clear])
        return (
            f"In {some._is_clear.mean():.0%} of these data sets the counts vary more than Poisson counts, typically "
            f"{value:.1f} times as much, so their standard errors are too small by a factor of about "
            f'{value**0.5:.1f}. To allow for that, use `errors="quasi"`.'
        )


def fit_many(
    model: Model | str,
    datasets: Datasets | Times | Counts,
    *,
    executor: Workers | None = None,
    estimator: str = "likelihood",
    progress: bool | None = None,
    errors: str = "poisson",
) -> Fits:
    """Fit one model to many data sets, of any kinds and lengths, on every core and device.

    Each result equals that of `fit`. A data set that cannot be fitted is "failed", with the reason, and disturbs no
    other.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    datasets
        A sequence or a mapping of data sets, or a batch of `pure.Times` or `pure.Counts`.
    executor
        A `concurrent.futures.Executor` or a Dask client. The output of `simulate` is then made on the workers.
    estimator
        "likelihood", or "least-squares" on the running total.
    progress
        Whether to show a bar; by default it shows on a terminal.
    errors
        "poisson", "quasi" or "sandwich", as in `fit`. Each data set has its own dispersion.

    Returns
    -------
    Fits
        The fits, which answer each question with an array.

    Raises
    ------
    ModelError
        If there is no such model, or its formula is no mean value function.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> fits = fit_many("goel-okumoto", {name: srgm.datasets.load(name) for name in ("ntds", "kim-2019")})
    >>> fits.status.tolist()
    ['converged', 'boundary']
    """
    model = resolve(model)
    squares = by_squares(estimator)
    check_errors_of(model, errors, squares)
    keys = None
    if isinstance(datasets, FailureData):
        raise TypeError("fit_many takes a sequence or a mapping of data sets; for one data set, use fit.")
    if isinstance(datasets, Times | Counts):
        datasets = unstack(datasets)
    if isinstance(datasets, Mapping):
        keys, datasets = list(datasets), list(datasets.values())
    sets = datasets if isinstance(datasets, Simulation) else list(map(as_container, datasets))
    if not len(sets):
        raise DataError("There is nothing to fit: the batch holds no data sets.")
    with programs.in_batch(len(sets) >= programs.LEAST_BATCH):
        fitted = Fitted.batch(model, sets, squares, errors, tuned=True, executor=executor, progress=progress)
    return Fits(fitted, keys)
