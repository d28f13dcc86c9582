"""One fitted model, and the function that makes it."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._data.container import FailureData, as_data
from .._data.dispersion import Dispersion, notice
from .._data.trend import no_growth_notice
from .._inference import answering, quantities
from .._inference.arguments import Element, Time
from .._inference.fitted import STATUS, Fitted, check_errors_of, norm
from .._likelihood import expected
from .._likelihood import functions as _likelihood
from .._models.definition.model import Model
from .._models.lookup import known, resolve
from .._search.charts.lookup import chart_of
from .._search.minimiser import newton
from .._search.refusals import refusal
from .._search.solution import EDGE, REFUSED
from .._search.solve import solve
from .._support.archive import Record
from .._support.errors import DataError, ModelError, check_amounts, check_count, unknown
from .._support.lazy import cached_property
from .._support.types import Covariates, Numbers, Params
from . import wording
from .criteria import NAMES, Criteria, of_curve
from .display import Printout, Tabular, number
from .estimate import Estimate
from .questions import IntervalOptions, Questions
from .stored import Saveable, data_record, formula_record, search_record

if TYPE_CHECKING:
    import optax
    import pandas as pd

ESTIMATORS = ("likelihood", "least-squares")


def by_squares(estimator: str) -> bool:
    """Whether `estimator` names least squares. "mle" is another name for "likelihood"."""
    if estimator not in (*ESTIMATORS, "mle"):
        raise ValueError(unknown("estimator", estimator, ESTIMATORS))
    return estimator == "least-squares"


def information_criteria(fitted: Fitted, k: int | None = None) -> dict[str, np.ndarray]:
    """AIC, AICc and BIC of each fit. k counts the parameters that can be told apart, and n the failures."""
    k = fitted.chart.facts.rank if k is None else k
    return _criteria(-2 * fitted.loglik, k, fitted.solution.n)


def _criteria(deviance: np.ndarray, k: int, n: np.ndarray) -> dict[str, np.ndarray]:
    aic = deviance + 2 * k
    with np.errstate(all="ignore"):
        correction = np.where(n > k + 1, 2 * k * (k + 1) / (n - k - 1), np.inf)
        return {"aic": aic, "aicc": aic + correction, "bic": deviance + k * np.log(n)}


def quasi_criterion(name: str, loglik: float, k: int, n_failures: int, dispersion: Dispersion) -> float:
    """AIC, AICc or BIC with log L divided by the dispersion, which counts as one more parameter."""
    return float(_criteria(-2 * loglik / np.fmax(dispersion.value, 1.0), k + 1, np.array(n_failures))[name])


class Fit(Questions, Tabular, Saveable):
    """A model fitted to one data set. `jaxsrgm.fit` makes one. It answers "if this model is true".

    At a boundary, `loglik` is the supremum, forecasts are those of the limit, and a parameter that runs off is 0 or
    inf and has no standard error (NaN). A failed fit holds NaN throughout.

    Each question broadcasts over time, returns an `Estimate`, and takes these options:

    - `level`: 0.95 by default.
    - `method`: "profile" (the default), "delta" (normal, on a scale that keeps the bounds legal), "wald" (normal and
      symmetric) or "bootstrap". At a boundary the normal methods give way to the profile.
    - `side`: "both", or "lower" or "upper" for a one-sided bound.
    - `replicates` (2,000) and `seed` (0), for the bootstrap. The seed is also that of a gap model's simulated futures.

    Attributes
    ----------
    model : Model
        The model.
    data : FailureData
        The data.
    estimator : str
        "likelihood" or "least-squares".
    status : str
        "converged", "boundary" or "failed". `message` explains it.
    """

    _single = True

    def __init__(self, fitted: Fitted, k: int | None = None, remark: str = "") -> None:
        self._fitted = fitted
        self._given_k = k
        self._remark = remark
        self.model: Model = fitted.model.given
        self.data: FailureData = fitted.datasets[0]
        self.estimator = ESTIMATORS[fitted.squares]
        self.status = STATUS.item(int(fitted.solution.outcome[0]))

    def _with_dispersion(self, dispersion: Dispersion) -> Fit:
        """The same fit, with a dispersion that was measured about another curve."""
        df = np.array([dispersion.df])
        spread = self._fitted.spread._replace(value=np.array([dispersion.value]), df=df, variance_df=df)
        return Fit(self._fitted.with_errors(self.errors, spread), self._given_k, self._remark)

    def _record(self) -> Record:
        own = {"k": self._given_k, "remark": self._remark, "data": data_record(self.data)}
        return formula_record(self._fitted) | self._estimates_record() | own

    def _estimates_record(self) -> Record:
        """The status and the standard errors are only for a reader of the file."""
        names = ("estimator", "errors", "status", "loglik", "params", "stderr")
        return {name: getattr(self, name) for name in names} | {"search": search_record(self._fitted)}

    def _named(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.model.parameters, values.tolist(), strict=True))

    @cached_property
    def message(self) -> str:
        """The outcome in words."""
        return f"{wording.message(self._fitted, 0)} {self._remark}".strip()

    @property
    def caveat(self) -> str:
        """What `message` says beyond that an ordinary maximum was found; often nothing."""
        return self.message.removeprefix(wording.found(self._fitted)).strip()

    @property
    def params(self) -> dict[str, float]:
        """The estimates, by name."""
        return self._named(self._fitted.params[0])

    @property
    def stderr(self) -> dict[str, float]:
        """The standard errors, by name. They come from the observed information, corrected as `errors` says."""
        return self._named(self._fitted.stderr[0])

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of the observed information, corrected as `errors` says. Parameters at an edge are held."""
        return _likelihood.labelled(self._fitted.param_covariance(0), self.model)

    @cached_property
    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        params, size = self.params, len(self.model.parameters)
        known = self._fitted.model.formula.costly and np.isfinite(self._fitted.param_roots[0]).all()
        if not known and all(value in self.model.domains[name] for name, value in params.items()):
            _, gradient, hessian = _likelihood.derivatives(self._fitted.model, self.data, params)
            return gradient, -hessian
        # From the chart's own Hessian. If a parameter is at infinity or an open edge, the others follow the limit.
        score = np.full(size, np.nan)
        information = np.full((size, size), np.nan)
        roots = self._fitted.param_roots[0]
        if (kept := np.isfinite(roots).all(axis=1)).any():
            sizes = norm(roots[kept])
            unit = roots[kept] / sizes[:, None]
            precision = np.linalg.pinv(unit @ unit.T) / np.outer(sizes, sizes)
            slope = self._fitted.roots(
                np.zeros(1, int), -self._fitted.solution.gradient * ~self._fitted.chart.edges(self._fitted.solution.z)
            )
            score[kept] = precision @ roots[kept] @ np.nan_to_num(slope[0])
            information[np.ix_(kept, kept)] = precision
        return score, information

    @property
    def score(self) -> dict[str, float]:
        """The gradient of the log-likelihood at the estimates, by name."""
        return self._named(self._derivatives[0])

    @property
    def information(self) -> pd.DataFrame:
        """The observed information at the estimates."""
        return _likelihood.labelled(self._derivatives[1], self.model)

    def bias(self) -> dict[str, float]:
        """Each estimate's bias to first order (Cox and Snell 1968). The corrected estimate is `params` less this.

        Failure times that end at their last failure count as a test that was stopped at that number of failures, and
        any other data as one that was stopped at a time. There is a warning if a bias is larger than its standard
        error, or would correct an estimate out of its domain. A fit that allows for dispersion multiplies it by that.

        Returns
        -------
        dict[str, float]
            The bias by name; NaN for parameters that cannot be told apart.

        Raises
        ------
        ModelError
            If the model is no Poisson process, or the estimate is no interior maximum of the likelihood.

        Examples
        --------
        >>> result = fit("constant-rate", FailureData.from_gaps([1, 2, 4, 1]))
        >>> round(result.bias()["rate"] / result.params["rate"], 6)
        0.25
        """
        fitted = as_fit(self)._fitted
        if fitted.squares or fitted.is_joint:
            raise ModelError(
                "The formula for the bias is that of a maximum-likelihood fit to one data set. For any other estimate, "
                "measure it by simulation, with jaxsrgm.coverage."
            )
        if self.status != "converged":
            raise ModelError(
                f"The maximum of {self.model.name} lies on a boundary, where the bias has no first-order formula. Ask "
                "fit.limit, or measure it by simulation, with jaxsrgm.coverage."
            )
        bias = expected.bias(fitted.model, self.data, self.params, fitted.chart.facts.redundant)
        bias = bias * fitted.dispersion_allowed[0]
        errors = fitted.stderr[0]
        found = self._named(np.where(np.isnan(errors), np.nan, bias))
        for name, error in zip(found, errors, strict=True):
            if np.isfinite(error) and (
                abs(found[name]) > error or self.params[name] - found[name] not in self.model.domains[name]
            ):
                warnings.warn(
                    f"The first-order bias of {name}, {number(found[name])}, is too large to trust as a correction: "
                    f"the estimate is {number(self.params[name])}, with a standard error of {number(float(error))}.",
                    stacklevel=2,
                )
        return found

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimates."""
        return float(self._fitted.loglik[0])

    @property
    def n_params(self) -> int:
        """The k of the criteria: the number of parameters that can be told apart, unless `fit` was given another."""
        if self._given_k is not None:
            return self._given_k
        return self._fitted.chart.facts.rank

    def _why_k(self) -> str:
        """The reason, if k is not simply the number of parameters."""
        if self._given_k is not None:
            return f"k = {self.n_params}, as given."
        if not self.model.parameters:
            return "k = 0, as every value is fixed. If they were estimated from these data, give their number as k=."
        if self._fitted.chart.facts.redundant:
            return (
                f"k = {self.n_params}, because only that many combinations of its {len(self.model.parameters)} "
                "parameters change the curve. To count them all, give k=."
            )
        return ""

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self._information_criterion("aic")

    @property
    def aicc(self) -> float:
        """AIC corrected for few failures."""
        return self._information_criterion("aicc")

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with n the number of failures."""
        return self._information_criterion("bic")

    @property
    def qaic(self) -> float:
        """AIC for overdispersed counts: -2 log L over the dispersion, plus 2 (k + 1).

        Values can be compared only if they have one dispersion, as those of the fits in a `Comparison` do.
        """
        return quasi_criterion("aic", self.loglik, self.n_params, self.data.n_failures, self.dispersion)

    def _information_criterion(self, name: str) -> float:
        return float(information_criteria(self._fitted, self.n_params)[name][0])

    @cached_property
    def _curve(self) -> np.ndarray:
        return self._family.running_total(self._fitted)

    def residuals(self, kind: str = "cumulative") -> np.ndarray:
        """One residual for each point of the data.

        Parameters
        ----------
        kind
            "cumulative" is the observed minus the fitted running total. "pearson" is (observed - expected) /
            sqrt(expected) in each interval, and needs counts. "exponential" is the rise of m between failures, which
            the right model makes independent with mean 1, and needs failure times.

        Returns
        -------
        numpy.ndarray
            The residuals.

        Raises
        ------
        ValueError
            If the kind does not suit the data.
        """
        kinds = ("cumulative", "exponential" if self.data.counts is None else "pearson")
        if kind not in kinds:
            raise ValueError(unknown(f"kind of residual for {self.data.kind}", kind, kinds))
        if kind == "cumulative":
            return self.data.cumulative - answering.seen_by(self._fitted, 0, self.data.points)
        rises = self._family.expected_per_point(self._fitted)
        self._refuse_unknown(quantities.INCREMENT, rises)
        return rises if self.data.counts is None else (self.data.counts - rises) / np.sqrt(np.maximum(rises, 1e-300))

    def criteria(self) -> Criteria:
        """What papers report, by name: MSE, RMSE, MAE, SAE, Bias, Variation, RMSPE, PRR, PP, Theil, R2, Adjusted R2,
        AIC, AICc and BIC. Those of the running total are NaN for a gap model, which has no curve."""
        curve = self._curve
        found = (
            of_curve(self.data.cumulative.astype(float), curve, self.n_params)
            if len(curve)
            else dict.fromkeys(NAMES, np.nan)
        )
        return Criteria(found | {"AIC": self.aic, "AICc": self.aicc, "BIC": self.bic})

    @property
    def mse(self) -> float:
        """The sum of squared cumulative residuals, divided by points - k."""
        return self.criteria()["MSE"]

    @property
    def r2(self) -> float:
        """1 - the sum of squared cumulative residuals over that of the running total about its mean."""
        return self.criteria()["R2"]

    @cached_property
    def limit(self) -> Fit | None:
        """At a boundary, the fit of the limiting process, where it is known."""
        model = self._fitted.model
        name = wording.limit_name(self._fitted, 0)
        limit = known(name) if name else None
        if limit and not self._fitted.solution.has_limit[0]:  # the name is that of the base's limit
            limit = model._around(limit)
        if limit is None and self._fitted.solution.outcome[0] == EDGE:
            edges = wording.at_edges(self._fitted, 0)
            limit = model.fix(**edges) if edges and all(self.model.domains[name].closed for name in edges) else None
        return None if limit is None else fit(limit, self.data, estimator=self.estimator, errors=self.errors)

    def curve(self, t: ArrayLike) -> Numbers:
        """The fitted m(t) alone, with no interval.

        Parameters
        ----------
        t
            The time, from the start of testing.

        Returns
        -------
        float or numpy.ndarray
            The mean at each time.
        """
        return self._values(quantities.MEAN, Time(check_amounts(t, "t", infinite=True)))

    def rate(self, t: ArrayLike) -> Numbers:
        """The fitted intensity alone, with no interval.

        Parameters
        ----------
        t
            The time, from the start of testing.

        Returns
        -------
        float or numpy.ndarray
            The intensity at each time.
        """
        t = check_amounts(t, "t")
        return self._values(self._from_now(t, quantities.INTENSITY, quantities.NEXT_INTENSITY), Time(t))

    def profile(self, parameter: str, scores: ArrayLike) -> np.ndarray:
        """Trace a parameter's profile likelihood.

        Parameters
        ----------
        parameter
            Its name.
        scores
            Values of the signed root of the likelihood ratio; -1.96 and 1.96 give a 95% interval.

        Returns
        -------
        numpy.ndarray
            The parameter's value at each score.

        Raises
        ------
        ValueError
            If the model has no such parameter.
        """
        if parameter not in (names := self.model.parameters):
            raise ValueError(unknown("parameter", parameter, names))
        quantity = quantities.parameter(self.model.domains[parameter])
        how = self._request(method="profile")
        position = Element(np.array(names.index(parameter), float))
        answer, _ = self._answer(quantity, position, how, np.array(scores, float, ndmin=1))
        return answer.bounds[0, 0]

    def plan(
        self,
        frame: Covariates,
        *,
        widths: ArrayLike | None = None,
        total: bool = False,
        **options: Unpack[IntervalOptions],
    ) -> Estimate:
        """For a model with covariates: the failures to come under a plan of test activities.

        Parameters
        ----------
        frame
            The covariates of each interval after the data.
        widths
            The lengths of those intervals; by default that of the last one observed.
        total
            Whether to count all the intervals together.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The failures, with ranges for the counts themselves, as in `predict`.

        Raises
        ------
        ModelError
            If the model has no covariates.
        DataError
            If the plan lacks one of them.
        """
        plan = self._family.plan(as_fit(self)._fitted, frame, widths)
        edges = plan.edges
        start, stop = (edges[0], edges[-1]) if total else (edges[:-1], edges[1:])
        found = Fit(plan.fitted).predict(start, stop, **options)
        return replace(found, note=f"{found.note} {plan.warning}".strip())

    def confint(  # type: ignore[misc]
        self, level: float = 0.95, method: str | None = None, **options: Unpack[IntervalOptions]
    ) -> pd.DataFrame:
        """An interval for each parameter.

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
            A row a parameter, with the columns lower and upper. Its `attrs` hold the method and each parameter's note.
        """
        import pandas as pd

        how = self._request(**(options | {"level": level, "method": method}))  # type: ignore[arg-type]
        found = {name: self._parameter(j, how) for j, name in enumerate(self.model.parameters)}
        frame = pd.DataFrame([(e.lower, e.upper) for e in found.values()], list(found), ["lower", "upper"], float)
        frame.attrs = {
            "method": next((e.method for e in found.values()), how.method),
            "notes": {name: e.note for name, e in found.items() if e.note},
        }
        return frame

    def layout(self) -> Printout:
        how = "least squares" if self._fitted.squares else "maximum likelihood"
        trend = no_growth_notice(self.data, self._family.errors_of_trend(self._fitted))
        above = [trend, f"{self.model.name}, by {how}: {self.data.describe()}"]
        above.append(f"Status: {self.status}. {self.message}")
        if self.status == "failed":
            return above, [], [], []
        figures = {"log L": self.loglik, "AIC": self.aic, "BIC": self.bic, "MSE": self.mse, "R2": self.r2}
        if self.errors != "poisson":
            figures["QAIC"] = self.qaic
        rows = [
            [name, value, error] for (name, value), error in zip(self.params.items(), self.stderr.values(), strict=True)
        ]
        return (
            above,
            ["parameter", "estimate", "std. error"],
            rows,
            [", ".join(f"{k} {number(v, 6)}" for k, v in figures.items()), self._why_k(), self._on_dispersion()],
        )

    def _on_dispersion(self) -> str:
        return notice(dispersion, self.errors) if (dispersion := self._dispersion_to_report) else ""


def as_fit(result: object) -> Fit:
    """`result` itself, if it is a fit that holds an estimate."""
    if not isinstance(result, Fit):
        raise TypeError(f"Expected a Fit, as jaxsrgm.fit(model, data) returns, got {type(result).__name__}.")
    if result.status == "failed":
        raise DataError(f"The fit of {result.model.name} failed. {result.message}")
    return result


def fit(
    model: Model | str,
    data: FailureData,
    *,
    optimizer: optax.GradientTransformation | str | None = None,
    init: Params | None = None,
    estimator: str = "likelihood",
    k: int | None = None,
    errors: str = "poisson",
) -> Fit:
    """Fit a model to failure data, by maximum likelihood unless told otherwise.

    No starting values are needed. The search is a damped Newton method on the exact Hessian, from several starts.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    optimizer
        An optax transformation, or the name of a `scipy.optimize.minimize` method, to use instead.
    init
        A start of your own, for some or all of the parameters. It is tried beside the usual ones.
    estimator
        "likelihood", or "least-squares" on the running total.
    k
        The number of parameters that AIC and the other criteria charge for. By default it is the number that can be
        told apart, and fixed values do not count.
    errors
        What the standard errors and intervals assume. "poisson" takes the counts to be Poisson. "quasi" multiplies
        their variance by the measured `dispersion`. "sandwich" lets each interval have a variance of its own. The
        estimates are the same.

    Returns
    -------
    Fit
        The fit. Its `status` says whether the maximum lies inside the model or on a boundary.

    Raises
    ------
    DataError
        If the model cannot be fitted to such data at all.
    ModelError
        If there is no such model, or its formula is no mean value function.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> result = fit("log-logistic", srgm.datasets.load("ntds"))
    >>> result.status, round(result.params["N0"], 4)
    ('converged', 36.5031)
    """
    squares = by_squares(estimator)
    remark = wording.of_name(model, squares)
    model = resolve(model)
    check_errors_of(model, errors, squares)
    k = None if k is None else check_count(k, "k", 0)
    minimise = newton
    if optimizer is not None:
        from .._search.external import minimiser

        minimise = minimiser(optimizer)  # type: ignore[assignment]
    datasets = [as_data(data)]
    solution = solve(model, datasets, squares, None if init is None else _start(model, data, init), minimise)
    if solution.outcome[0] == REFUSED:
        raise DataError(refusal(model, data, squares))
    return Fit(Fitted(model, datasets, solution, squares, errors), k, remark)


def _start(model: Model, data: FailureData, init: Any) -> np.ndarray:
    """The chart's point for `init`; parameters that it leaves out take their unit-free value at the chart's centre."""
    from .._search import pointwise

    chart = chart_of(model)
    given = model.checked(init, partial=True)
    if reason := model.unfit_for(data):
        raise DataError(reason)
    context = chart.packer.context(model, [data], np.array([data.end]))
    if len(given) < len(chart.facts.names):
        given = pointwise.usual_params(chart, context) | given
    with np.errstate(all="ignore"):
        x = chart.space.locate(given, context[0])
    if np.isnan(x).any():
        raise ModelError(f"`init` is too extreme to start {model.name} from: {given}.")
    return np.clip(x, chart.space.lower, chart.space.upper)[None]
