"""One model fitted to several systems at once, and the function that does it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._data.dispersion import Dispersion, check_errors, notice
from .._data.systems import Datasets, named_systems
from .._inference import answering, methods, quantities
from .._inference.arguments import NOW, Arguments, Time, Window, for_each_fit
from .._inference.fitted import STATUS
from .._inference.jointly_fitted import JointlyFitted, solve_jointly
from .._inference.quantities import Quantity, Question
from .._models.definition.family import require_plain
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._search.refusals import zero_time_refusal
from .._support.archive import Record
from .._support.errors import DataError, ModelError, check_amounts, unknown
from .._support.lazy import cached_property
from .._support.types import Numbers
from . import wording
from .display import Printout, Tabular, number
from .estimate import Estimate
from .fit import Fit
from .questions import window
from .stored import Saveable, data_record, formula_record

if TYPE_CHECKING:
    import pandas as pd

_MOST_PROFILED = 20  # systems; each one's profile costs as much as all the systems do
_MOST_NAMED = 5  # systems, in a message
_STEADY_CLUSTERS = 10  # With fewer systems, a clustered standard error is below half the truth 2% of the time or more.
_MOST_SHOWN = 12


class SystemFit(Fit):
    """One system of a `JointFit`. It answers as a `Fit` does, with the uncertainty of the joint fit.

    Its log-likelihood and its information criteria are those of the whole.
    """

    def __init__(self, joint: JointFit, row: int) -> None:
        super().__init__(joint._fitted.take(np.array([row])))
        self._joint = joint
        self._row = row

    def _record(self) -> Record:
        return self._joint._record() | {"system": self._row}

    @property
    def n_params(self) -> int:
        """The number of parameters of the joint fit."""
        return self._joint.n_params

    @property
    def limit(self) -> None:
        """None, as a limit fitted to this system alone would be another fit."""
        return None

    @property
    def dispersion(self) -> Dispersion:
        """That of all the systems together."""
        return self._joint.dispersion

    def _on_dispersion(self) -> str:
        return self._joint._on_dispersion()

    def _information_criterion(self, name: str) -> float:
        return getattr(self._joint, name)


class JointFit(Tabular, Saveable):
    """A model fitted to several systems in one likelihood. `joint[i]` or `joint[name]` is one system's `Fit`.

    Its own `mean`, `intensity`, `expected`, `remaining` and `reliability` are those of all the systems together, each
    on its own clock. Their intervals are by the delta method. On a boundary, where that fails, they are the sums of
    the systems' profile bounds, which is on the safe side.

    Attributes
    ----------
    model : Model
        The model.
    keys : sequence
        The systems' names, or their positions.
    datasets : list of FailureData
        Their data.
    separate : tuple of str
        The parameters that each system has to itself.
    status : str
        "converged", "boundary" or "failed", as for a `Fit`. It is "boundary" if any system's parameters lie on one.
    errors : str
        The kind of standard errors and intervals: "poisson", "quasi" or "sandwich".
    """

    def __init__(self, fitted: JointlyFitted, keys: Sequence[Hashable], separate: tuple[str, ...]) -> None:
        self._fitted = fitted
        self.model = fitted.model.given
        self.keys = keys
        self.datasets = list(fitted.datasets)
        self.separate = separate
        self.errors = fitted.errors
        self.status = STATUS.item(int(fitted.solution.outcome.max()))
        self._plainest = int(fitted.solution.outcome.argmin())  # the row that the shared parameters are read from

    def _record(self) -> Record:
        names = ("separate", "errors", "status", "loglik", "params", "stderr")
        systems = [[key, data_record(data)] for key, data in zip(self.keys, self.datasets, strict=True)]
        figures = {name: getattr(self, name) for name in names}
        return formula_record(self._fitted) | figures | {"system": None, "systems": systems}

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, key: Hashable) -> SystemFit:
        if key in self.keys:
            return SystemFit(self, self.keys.index(key))
        if isinstance(key, int | np.integer):
            return SystemFit(self, range(len(self))[key])
        raise KeyError(unknown("system", key, map(str, self.keys)))

    def __iter__(self) -> Iterator[SystemFit]:
        return (SystemFit(self, row) for row in range(len(self)))

    @cached_property
    def message(self) -> str:
        """The outcome in words."""
        outcomes = self._fitted.solution.outcome
        worst = int(outcomes.argmax())
        odd = [str(self.keys[row]) for row in np.flatnonzero(outcomes > outcomes.min()).tolist()]
        message = wording.message(self._fitted, worst)
        if not odd:
            return message
        others = " and others" if len(odd) > _MOST_NAMED else ""
        return f"For {', '.join(odd[:_MOST_NAMED])}{others}: {message}"

    def _named(self, values: np.ndarray) -> dict[str, Numbers]:
        values = values if self.status != "failed" else values * np.nan
        return {
            name: values[:, j].copy() if name in self.separate else float(values[self._plainest, j])
            for j, name in enumerate(self.model.parameters)
        }

    @property
    def params(self) -> dict[str, Numbers]:
        """The estimates by name: a number for a shared parameter, and an array over the systems for a separate one."""
        return self._named(self._fitted.params)

    @property
    def stderr(self) -> dict[str, Numbers]:
        """Their standard errors, from the observed information of the whole, corrected as `errors` says."""
        return self._named(self._fitted.stderr)

    @property
    def dispersion(self) -> Dispersion:
        """How many times as much the counts of all the systems vary about their curves as Poisson counts would."""
        return self._fitted.spread.dispersion(0)

    @property
    def loglik(self) -> float:
        """The log-likelihood of all the data."""
        return np.nan if self.status == "failed" else float(self._fitted.loglik[0])

    @property
    def n_failures(self) -> int:
        """The failures of all the systems."""
        return sum(data.n_failures for data in self.datasets)

    @property
    def n_params(self) -> int:
        """The number of parameters, counting a separate one for each system."""
        return self._fitted.chart.facts.rank + (len(self) - 1) * len(self.separate)

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC corrected for few failures."""
        k = self.n_params
        return self.aic + (2 * k * (k + 1) / (self.n_failures - k - 1) if self.n_failures > k + 1 else np.inf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with n the number of failures."""
        return float(self.n_params * np.log(self.n_failures) - 2 * self.loglik)

    def confint(self, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
        """An interval for each parameter.

        Parameters
        ----------
        level
            The confidence level.
        method
            "profile", "delta" or "wald". The default is the profile; but for the separate parameters of more than 20
            systems it is "delta", as each profile involves them all.

        Returns
        -------
        pandas.DataFrame
            The columns lower and upper, with a row such as "b" for a shared parameter and "a[3]" for a separate one.
        """
        import pandas as pd

        rows = {}
        for j, name in enumerate(self.model.parameters):
            many = name in self.separate and len(self) > _MOST_PROFILED
            for row in range(len(self)) if name in self.separate else [self._plainest]:
                system = SystemFit(self, row)
                found = system._parameter(j, system._request(level=level, method=method or ("delta" if many else None)))
                rows[f"{name}[{self.keys[row]}]" if name in self.separate else name] = found.lower, found.upper
        return pd.DataFrame(list(rows.values()), list(rows), ["lower", "upper"], float)

    def mean(self, t: ArrayLike, *, level: float = 0.95) -> Estimate:
        """The failures that all the systems together are expected to have had by an age.

        Parameters
        ----------
        t
            The age.
        level
            The confidence level.

        Returns
        -------
        Estimate
            The sum of the systems' means.
        """
        return self._total(quantities.MEAN, Time(check_amounts(t, "t", infinite=True)), level)._asked_at(t=t)

    def intensity(self, t: ArrayLike | None = None, *, level: float = 0.95) -> Estimate:
        """The failure intensity of all the systems together.

        Parameters
        ----------
        t
            The age; by default each system's present one.
        level
            The confidence level.

        Returns
        -------
        Estimate
            The sum of the systems' intensities.
        """
        asked = Time(NOW if t is None else check_amounts(t, "t"))
        return self._total(quantities.INTENSITY, asked, level)._asked_at(t=t)

    def expected(self, start: ArrayLike, stop: ArrayLike, *, level: float = 0.95) -> Estimate:
        """The failures expected of all the systems together between two ages.

        Parameters
        ----------
        start, stop
            The ages.
        level
            The confidence level.

        Returns
        -------
        Estimate
            The sum of the systems' means.
        """
        return self._total(quantities.INCREMENT, window(start, stop), level)._asked_at(start=start, stop=stop)

    def remaining(self, ahead: ArrayLike = np.inf, *, level: float = 0.95) -> Estimate:
        """The failures expected of all the systems together, after each one's own end.

        Parameters
        ----------
        ahead
            How much longer each runs; by default for ever.
        level
            The confidence level.

        Returns
        -------
        Estimate
            The sum; inf if the curves never level off.
        """
        asked = Window(NOW, check_amounts(ahead, "ahead", infinite=True))
        return self._total(quantities.INCREMENT, asked, level)._asked_at(ahead=ahead)

    def reliability(self, mission: ArrayLike, *, level: float = 0.95) -> Estimate:
        """The chance that no system fails, if each runs on from its own end.

        Parameters
        ----------
        mission
            How long each runs.
        level
            The confidence level.

        Returns
        -------
        Estimate
            The product of the systems' reliabilities.
        """
        risk = self.remaining(check_amounts(mission, "mission", infinite=True), level=level)
        value, lower, upper = (np.exp(-part) for part in (risk.value, risk.upper, risk.lower))
        return replace(risk, value=value, stderr=value * risk.stderr, lower=lower, upper=upper)._asked_at(
            mission=mission
        )

    def _total(self, quantity: Quantity, arguments: Arguments, level: float) -> Estimate:
        fitted = self._fitted
        how = methods.request(False, level, "delta", "both", 2, 0)
        arguments, shape = for_each_fit(arguments, np.array([data.end for data in self.datasets]))
        question = Question.of_each_fit(quantity, arguments)
        each = answering.estimates(fitted, question)
        value = each.reshape(len(self), -1).sum(axis=0)
        failing = np.array([data.n_failures > 0 for data in self.datasets])
        if (fitted.boundary & failing).any():
            profile = how._replace(method="profile")
            bounds = answering.answer(fitted, quantity, arguments, profile, how.scores()).bounds.sum(axis=0)
            stderr, method = value * np.nan, "summed profile"
        else:
            with np.errstate(all="ignore"):
                gradients = quantities.gradient(fitted, question, each).reshape(len(self), len(value), -1)
                variance, inflation = fitted.variance_of_sum(gradients)
                scores = inflation.scores(how.scores())
                bounds = methods.normal_bounds(value, np.sqrt(variance), scores, quantity.domain, "delta")
                stderr = np.sqrt(variance * inflation.of_variance)
                method = "delta"
            bounds = np.where(np.isinf(value)[:, None], np.inf, bounds)
        parts = [part.reshape(shape) if shape else part.item() for part in (value, stderr, *bounds.T)]
        note = "The estimate is infinite: the fitted curves do not level off." if np.isinf(value).any() else ""
        return Estimate(parts[0], parts[1], parts[2], parts[3], {}, method, level, note=note)

    def to_frame(self) -> pd.DataFrame:
        """A row a system: its failures, its end, and each estimate with its standard error."""
        import pandas as pd

        columns = {"failures": [d.n_failures for d in self.datasets], "end": [d.end for d in self.datasets]}
        errors = {f"{name}_stderr": value for name, value in self.stderr.items()}
        return pd.DataFrame({**columns, **self.params, **errors}, pd.Index(self.keys, tupleize_cols=False))

    def layout(self) -> Printout:
        own = f"each with its own {', '.join(self.separate)}" if self.separate else "which share every parameter"
        above = [f"{self.model.name} on {len(self)} systems, {own}: {self.n_failures} failures"]
        above.append(f"Status: {self.status}. {self.message}")
        if self.status == "failed":
            return above, [], [], []
        rows: list[list[str | float]] = []
        for (name, value), error in zip(self.params.items(), self.stderr.values(), strict=True):
            labels = [f"{name}[{key}]" for key in self.keys] if name in self.separate else [name]
            listed = zip(labels, np.ravel(value).tolist(), np.ravel(error).tolist(), strict=True)
            rows += [list(row) for row in listed][:_MOST_SHOWN]
        below = ["to_frame() has all the systems." if self.separate and len(self) > _MOST_SHOWN else ""]
        below.append(f"log L {number(self.loglik, 6)}, AIC {number(self.aic, 6)}, BIC {number(self.bic, 6)}")
        return above, ["parameter", "estimate", "std. error"], rows, [*below, self._on_dispersion()]

    def _on_dispersion(self) -> str:
        if self.errors == "sandwich" and len(self.separate) < len(self.model.parameters):
            own = " Those of each system's own parameters allow for the dispersion too." if self.separate else ""
            rough = (
                f" With only {len(self)} systems they are rough, and may be far too small. The intervals allow for that"
                ', and `errors="quasi"` is steadier.'
            )
            few = rough if len(self) < _STEADY_CLUSTERS else ""
            return f'With `errors="sandwich"`, the standard errors are clustered by system.{own}{few}'
        return notice(self.dispersion, self.errors)


def fit_joint(
    model: Model | str, datasets: Datasets, separate: Iterable[str] | str = (), *, errors: str = "poisson"
) -> JointFit:
    """Fit one model to several systems in one likelihood, the sum of each one's.

    With nothing separate the systems are a fleet (Crow 1974). With the scale separate they are modules or releases of
    one shape. `likelihood_ratio` tests one joint fit against another in which more is separate.

    Parameters
    ----------
    model
        Any plain Poisson model, or its name.
    datasets
        A list or a dict of the systems' data, each on its own clock. They may be times or counts, may have windows of
        observation, and may have no failures.
    separate
        The parameters that each system has to itself. The others are shared.
    errors
        "poisson", "quasi" or "sandwich", as in `fit`. Here the sandwich is clustered by system, so it also allows for
        differences between the systems that the model leaves out. Its intervals are wide if there are few systems.

    Returns
    -------
    JointFit
        The fit.

    Raises
    ------
    ModelError
        If the model is of another family, or has no such parameter.
    DataError
        If the systems are in different units, or hold too few failures.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> rigs = [srgm.FailureData.from_times([1, 4], end=10), srgm.FailureData.from_times([2], end=20)]
    >>> round(fit_joint("constant-rate", rigs).params["rate"], 9)
    0.1
    """
    model = resolve(model)
    require_plain(model, "A joint fit needs")
    check_errors(errors)
    asked = [separate] if isinstance(separate, str) else list(separate or ())
    for name in asked:
        if name not in model.parameters:
            raise ModelError(unknown(f"parameter of {model.name}", name, model.parameters))
    keys, sets = named_systems(datasets)
    for key, data, usual in zip(keys, sets, model.plainly_fit(sets, at_zero=False), strict=True):
        if not usual and (reason := model.unfit_for(data) or zero_time_refusal(model, data)):
            raise DataError(f"System {key!r}: {reason}")
    if (found := sum(data.n_failures for data in sets)) < max(len(model.parameters), 1):
        raise DataError(f"Too few failures: {found} in all, but {model.name} has {len(model.parameters)} parameters.")
    if errors == "sandwich" and len(sets) < 2:
        raise DataError('The sandwich of a joint fit needs two systems or more. Use fit, or `errors="quasi"`.')
    own = tuple(name for name in model.parameters if name in asked)
    return JointFit(solve_jointly(model, sets, own, errors), keys, own)
