"""Ranking models on one data set, and averaging their forecasts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks.diagnostics import holdout, prequential
from .._data.container import FailureData, as_data
from .._data.dispersion import Dispersion, check_errors, notice
from .._data.trend import no_growth_notice
from .._models import lookup as catalogue
from .._models.definition.family import Family
from .._models.definition.model import Model
from .._models.lookup import Models, known
from .._results import wording
from .._results.criteria import NAMES, badness, spelled
from .._results.display import Printout, Tabular, number
from .._results.finite import finite_values
from .._results.fit import Fit, by_squares, fit, quasi_criterion
from .._results.publish import Parameters, as_latex, as_markdown
from .._runtime import threads
from .._runtime.progress import progress_bar
from .._support.errors import DataError, ModelError, check_count, unknown
from .._support.lazy import cached_property
from .averaging import Averages

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MODELS = (
    *("constant-rate", "goel-okumoto", "musa-okumoto", "power-law", "delayed-s-shaped", "inflection-s-shaped"),
    *("weibull", "log-logistic", "log-normal", "lomax"),
)
CRITERIA = ("aic", "aicc", "bic", "mse", "r2")
_OF_LIKELIHOOD = CRITERIA[:3]
_NO_STDERR = " There is none for least squares, on a boundary, or for a parameter that the data do not identify."
_FINITE_NOTE = (
    "† These are not estimates. The optimum lies on a boundary, and these finite values reproduce its curve over the "
    "data, to the digits printed."
)


class Comparison(Averages, Tabular):
    """Fits of several models, best first. `comparison[name]` is a `Fit`, and iterating gives the names.

    `weights` holds the Akaike weights, and `failed` the reason for each model that could not be fitted. The forecasts
    are averaged over the models by weight. Their bounds cut the tails off the weighted mixture of the models' own
    confidence distributions, so they allow for the choice of model; they have no gradient.

    `dispersion` is that of the Poisson model with the lowest AIC, or None if there is no such model. Unless `errors` is
    "poisson", every model is taken to have that dispersion, and QAIC replaces AIC in the ranking and the weights.
    """

    def __init__(
        self, data: FailureData, fits: dict[str, Fit], failed: dict[str, str], criterion: str, errors: str = "poisson"
    ) -> None:
        self.data = data
        self.failed = failed
        self.criterion = criterion
        self.errors = errors
        poisson = [result for result in fits.values() if result._family.has_poisson_likelihood]
        self._poisson_by_aic = sorted(poisson, key=lambda result: result.aic)
        if errors != "poisson" and self.dispersion is not None:
            fits = {name: result._with_dispersion(self.dispersion) for name, result in fits.items()}

        def rank(name: str) -> tuple:
            value = self._figure(fits[name], criterion) if criterion in CRITERIA else fits[name].criteria()[criterion]
            return float(f"{badness(spelled(criterion), value):.10g}"), fits[name].status == "boundary"

        order = sorted(fits, key=rank)
        self.fits = {name: fits[name] for name in order}
        aic = np.array([self._figure(result, "aic") for result in self.fits.values()])
        odds = np.exp((aic.min(initial=np.inf) - aic) / 2)
        self.weights: dict[str, float] = dict(zip(order, (odds / odds.sum()).tolist(), strict=True))

    def _figure(self, result: Fit, key: str) -> float:
        """One of CRITERIA. With a correction, those of the likelihood take their quasi-likelihood form."""
        if self.errors != "poisson" and key in _OF_LIKELIHOOD:
            return quasi_criterion(key, result.loglik, result.n_params, self.data.n_failures, result.dispersion)
        return getattr(result, key)

    def _title(self, key: str) -> str:
        """The name of a criterion, as it is printed."""
        return f"Q{spelled(key)}" if self.errors != "poisson" and key in _OF_LIKELIHOOD else spelled(key)

    @cached_property
    def dispersion(self) -> Dispersion | None:
        """The one dispersion of the comparison. A model that passes through every count has none to give."""
        found = None
        for result in self._poisson_by_aic:
            if (found := result.dispersion).df:
                break
        return found

    @property
    def best(self) -> Fit:
        """The fit that ranks first."""
        if not self.fits:
            raise DataError("No model could be fitted. " + " ".join(f"{k}: {why}" for k, why in self.failed.items()))
        return next(iter(self.fits.values()))

    def __getitem__(self, name: str) -> Fit:
        labels = [*self.fits, *self.failed]
        if name not in labels and name in (aliases := catalogue.aliases() | catalogue.aliases(kind="gaps")):
            name = aliases[name]
        if name in self.failed:
            raise KeyError(f"{name} could not be fitted. {self.failed[name]}")
        if name not in self.fits:
            raise KeyError(unknown("model in this comparison", name, labels))
        return self.fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @cached_property
    def _rows(self) -> list[list[Any]]:
        def row(name: str) -> list[Any]:
            result = self.fits[name]
            figures = [self._figure(result, key) for key in CRITERIA]
            return [name, result.status, result.n_params, result.loglik, *figures, self.weights[name]]

        return threads.map_tasks(row, list(self.fits), spare=1)

    def to_frame(self) -> pd.DataFrame:
        """A row a model, best first. Those that could not be fitted come last, with the reason as their message."""
        import pandas as pd

        columns = ["model", "status", "k", "loglik", *CRITERIA, "weight", "message"]
        rows = [[*row, self.fits[str(row[0])].message] for row in self._rows]
        rows += [[name, "failed", *[np.nan] * (len(columns) - 3), why] for name, why in self.failed.items()]
        frame = pd.DataFrame(rows, columns=columns).set_index("model")
        if self.errors != "poisson":
            for key in _OF_LIKELIHOOD:
                frame.insert(frame.columns.get_loc("mse"), f"q{key}", frame[key])
                frame[key] = pd.Series({name: getattr(result, key) for name, result in self.fits.items()}, dtype=float)
        return frame

    def criteria(self, names: Iterable[str] | None = None) -> pd.DataFrame:
        """The criteria that papers report, for each model.

        Parameters
        ----------
        names
            The names of those of `Fit.criteria` to show; by default all.

        Returns
        -------
        pandas.DataFrame
            A row a model, best first.
        """
        import pandas as pd

        header, rows = self._published(names)
        return pd.DataFrame(rows, columns=header).set_index("model")

    def to_latex(
        self, criteria: Iterable[str] | None = None, *, digits: int = 5, estimates: bool = False, stderr: bool = False
    ) -> str:
        """The table of `criteria` as LaTeX.

        Parameters
        ----------
        criteria
            The names of those of `Fit.criteria` to show; by default all.
        digits
            The significant digits.
        estimates
            Whether to add a column of each model's estimates. Where they are 0 or inf on a boundary, it also has
            finite values that reproduce the curve, marked with a dagger.
        stderr
            Whether to add that column with each standard error in parentheses.

        Returns
        -------
        str
            The table. Parameters such as `beta` become Greek symbols, and all other names are escaped.
        """
        return as_latex(*self._for_paper(criteria, digits, estimates, stderr))

    def to_markdown(
        self, criteria: Iterable[str] | None = None, *, digits: int = 5, estimates: bool = False, stderr: bool = False
    ) -> str:
        """The table of `criteria` as Markdown.

        Parameters
        ----------
        criteria
            The names of those of `Fit.criteria` to show; by default all.
        digits
            The significant digits.
        estimates
            Whether to add a column of each model's estimates. Where they are 0 or inf on a boundary, it also has
            finite values that reproduce the curve, marked with a dagger.
        stderr
            Whether to add that column with each standard error in parentheses.

        Returns
        -------
        str
            The table, with all names escaped.
        """
        return as_markdown(*self._for_paper(criteria, digits, estimates, stderr))

    def _for_paper(
        self, names: Iterable[str] | None, digits: int, estimates: bool, stderr: bool
    ) -> tuple[list[str], list[list[Any]], int, list[str]]:
        """The header, the rows, the digits and the footnotes."""
        header, rows = self._published(names)
        if not (estimates or stderr):
            return header, rows, digits, self._notes()
        cells: dict[str, Parameters] = {}
        shortfalls = []
        for name, result in self.fits.items():
            finite = finite_values(result, digits)
            cells[name] = Parameters(result.params, result.stderr if stderr else {}, finite)
            if finite and not finite.is_exact:
                shortfalls.append(f"For {name} they come only within {finite.error:.1g} of m(T).")
        marked = [" ".join([_FINITE_NOTE, *shortfalls])] if any(cell.finite for cell in cells.values()) else []
        if stderr:
            kind = "" if self.errors == "poisson" else f" They allow for overdispersion ({self.errors})."
            is_missing = any(np.isnan(error) for cell in cells.values() for error in cell.stderr.values())
            marked.insert(0, f"Standard errors are in parentheses.{kind}{_NO_STDERR if is_missing else ''}")
        rows = [[name, cells.get(name, ""), *figures] for name, *figures in rows]
        return [header[0], "estimates", *header[1:]], rows, digits, [*marked, *self._notes()]

    def _published(self, names: Iterable[str] | None) -> tuple[list[str], list[list[Any]]]:
        chosen = list(map(spelled, NAMES if names is None else [names] if isinstance(names, str) else names))
        found = threads.map_tasks(Fit.criteria, list(self.fits.values()), spare=1)
        rows = [
            [name, fit.status, fit.n_params, *(values[key] for key in chosen)]
            for (name, fit), values in zip(self.fits.items(), found, strict=True)
        ]
        if self.errors != "poisson" and "AIC" in chosen:
            chosen = [*chosen, "QAIC"]
            rows = [[*row, result.qaic] for row, result in zip(rows, self.fits.values(), strict=True)]
        return ["model", "status", "k", *chosen], rows + [
            [name, "failed", *[None] * (1 + len(chosen))] for name in self.failed
        ]

    def predictive(self, *, fraction: float = 0.2, start: int | None = None) -> pd.DataFrame:
        """How well each model would have predicted these data, had it been fitted to their start by its estimator.

        Parameters
        ----------
        fraction
            As in `holdout`.
        start
            As in `prequential`.

        Returns
        -------
        pandas.DataFrame
            A row a model. A higher `prequential` is better.
        """
        import pandas as pd

        def row(name: str) -> dict[str, Any]:
            model, estimator = self.fits[name]._fitted.model, self.fits[name].estimator
            try:
                held = holdout(model, self.data, fraction=fraction, estimator=estimator)
                steps = prequential(model, self.data, start=start, estimator=estimator)
            except (DataError, ModelError) as error:
                return {"note": str(error)}
            note = f"{steps.failed} points could not be predicted." if steps.failed else ""
            errors = held.mse, held.error
            return dict(zip(columns, (*errors, steps.loglik, steps.ks, note), strict=True))

        columns = ["holdout_mse", "holdout_error", "prequential", "u_plot_distance", "note"]
        return pd.DataFrame(threads.map_tasks(row, list(self.fits)), pd.Index(list(self.fits), name="model"), columns)

    def layout(self) -> Printout:
        header = ["model", "status", "k", "log L", *map(self._title, CRITERIA), "weight"]
        squares = any(by_squares(result.estimator) for result in self.fits.values())
        how = " fitted by least squares and" if squares else ""
        above = [
            no_growth_notice(self.data, self.errors),
            f"Models{how} ranked by {self._title(self.criterion)}: {self.data.describe()}",
        ]
        rows = [
            [*row[:3], *(round(v, 2) for v in row[3:7]), float(f"{row[7]:.4g}"), round(row[8], 4), round(row[9], 3)]
            for row in self._rows
        ]
        if self.criterion not in CRITERIA:
            header.append(spelled(self.criterion))
            rows = [[*row, self.fits[str(row[0])].criteria()[self.criterion]] for row in rows]
        below = [f"Not fitted: {name}. {why}" for name, why in self.failed.items()]
        if any(result.status == "boundary" for result in self.fits.values()):
            below.insert(0, "A boundary fit has no maximum inside the model: a simpler limit fits as well.")
        if self.dispersion and self.best._dispersion_to_report:
            below.append(notice(self.dispersion, self.errors, ", and AIC favours complex models"))
        return above, header, rows, [*below, *self._notes()]

    def _notes(self) -> list[str]:
        """What a reader must know to compare these figures with a paper's."""
        notes = []
        for name, result in self.fits.items():
            if start := wording.notable_start(result._fitted, 0):
                notes.append(
                    f"{name} starts from m(0) = {number(start)}, which counts as failures seen. To subtract it, as "
                    "many papers do, compare model.from_zero()."
                )
            notes += [f"{name}: {remark}" for remark in (result._why_k(), result._remark) if remark]
        return notes


def compare(
    data: FailureData,
    models: Models | None = None,
    *,
    criterion: str = "aic",
    estimator: str = "likelihood",
    k: Mapping[str, int] | None = None,
    errors: str = "poisson",
) -> Comparison:
    """Fit several models to one data set, and rank them.

    Parameters
    ----------
    data
        The failures.
    models
        A list of models or names, a mapping from your own labels to them, or "all". The default is ten common models,
        the constant rate among them.
    criterion
        What ranks the models: "aic", or any other of `Fit.criteria`.
    estimator
        "likelihood", or "least-squares" on the running total.
    k
        For some of the models, by label or name, the number of parameters that the criteria charge for. By default it
        is the number that can be told apart, and fixed values do not count.
    errors
        "poisson", "quasi" or "sandwich", as in `fit`. The last two rank by QAIC, with one dispersion for all models.

    Returns
    -------
    Comparison
        The fits, best first. A model that cannot be fitted is listed with the reason.

    Raises
    ------
    DataError
        If the data hold no failures.
    ModelError
        If only some of the models have a delay of correction.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> compare(srgm.datasets.load("ntds"), ["goel-okumoto", "constant-rate"]).best.model.name
    'goel-okumoto'
    """
    criterion = spelled(criterion).lower()
    check_errors(errors, by_squares(estimator))
    if not as_data(data).n_failures:
        raise DataError("There is nothing to fit: the data hold no failures.")
    models = models if models is None or isinstance(models, str | Model | Mapping) else list(models)
    chosen = labelled(models)
    asked = _as_asked(models, chosen)
    charged = _by_label(k or {}, chosen)

    def attempt(name: str) -> Fit | str:
        try:
            result = fit(asked[name], data, estimator=estimator, k=charged.get(name), errors=errors)
        except Exception as error:  # a user's model can raise anything
            return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        return result.message if result.status == "failed" else result

    with progress_bar(len(chosen), "models") as advance:
        results = dict(zip(chosen, threads.map_tasks(attempt, list(chosen), lambda name: advance(1), 1), strict=True))
    fits = {name: result for name, result in results.items() if isinstance(result, Fit)}
    failed = {name: why for name, why in results.items() if isinstance(why, str)}
    return Comparison(data, fits, failed, criterion, errors)


def _as_asked(models: Any, chosen: dict[str, Model]) -> dict[str, Model | str]:
    """The chosen models, with each that was asked for by another name under that name, as a fit may remark on it."""
    if isinstance(models, Mapping):
        return {str(label): model for label, model in models.items()}
    listed = models if isinstance(models, list) else [] if models == "all" else [models]
    names = {catalogue.get(name).name: name for name in listed if isinstance(name, str)}
    return {label: names.get(label, model) if model.formula.builtin else model for label, model in chosen.items()}


def _by_label(k: Mapping[str, int], chosen: dict[str, Model]) -> dict[str, int]:
    if not isinstance(k, Mapping):
        raise TypeError(f"k must map labels to numbers of parameters, as in k={{{next(iter(chosen))!r}: 3}}.")
    charged: dict[str, int] = {}
    for name, count in k.items():
        model = name if isinstance(name, Model) else known(str(name))
        labels = [name] if name in chosen else [label for label, other in chosen.items() if other is model]
        if not labels:
            raise ValueError(unknown("model in k", name, chosen))
        charged |= dict.fromkeys(labels, check_count(count, "k", 0))
    return charged


def labelled(models: Any) -> dict[str, Model]:
    """Each model once, under a label of its own: a repeat would count twice in the weights."""
    models = DEFAULT_MODELS if models is None else catalogue.names() if models == "all" else models
    if isinstance(models, Mapping):
        chosen = {str(label): catalogue.get(model) for label, model in models.items()}
    else:
        chosen = {}
        for model in map(catalogue.get, [models] if isinstance(models, str | Model) else models):
            if not any(
                model.name == other.name and model._identity() == other._identity() for other in chosen.values()
            ):
                twins = sum(other.name == model.name for other in chosen.values())
                chosen[f"{model.name} #{twins + 1}" if twins else model.name] = model
    if not chosen:
        raise ValueError("There is nothing to compare: the list of models is empty.")
    explained = {Family.of(model).explains: label for label, model in chosen.items()}
    if len(explained) > 1:
        each = "; ".join(f"{label} explains {what}" for what, label in explained.items())
        raise ModelError(
            f"These models' likelihoods cannot be compared, because they are of different data: {each}. Make every "
            "model the same way, for example all with models.with_correction, or none."
        )
    return chosen
