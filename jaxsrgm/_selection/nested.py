"""The likelihood-ratio test of a model against a richer one that contains it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._data.container import FailureData
from .._data.dispersion import TOO_SMALL_PVALUE, notice
from .._inference import bootstrap
from .._inference.fitted import Fitted, check_errors_of
from .._inference.jointly_fitted import solve_jointly
from .._models.definition.family import Family
from .._models.definition.model import Model
from .._results.fit import Fit, as_fit, fit
from .._results.joint import JointFit, SystemFit
from .._runtime.progress import progress_bar
from .._support.errors import DataError, ModelError, check_count, seed_of
from .._support.types import Seed

_ROUNDING = 1e-4  # of a log-likelihood: ratios that differ by less are tied, as all those on a boundary are
_STRAYS = 0.05  # the share of simulated sets on which the simpler model may win, as a search can fall short


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatio:
    """Twice the gain in log-likelihood, and its `pvalue` from so many simulated data sets.

    `errors` says whether the p-value allows for dispersion. The statistic is the same either way.
    """

    simpler: Fit | JointFit
    richer: Fit | JointFit
    statistic: float
    pvalue: float
    replicates: int
    errors: str = "poisson"

    def __repr__(self) -> str:
        finding = "fits better than" if self.pvalue <= 0.05 else "is not shown to fit better than"
        is_least = round(self.pvalue * (self.replicates + 1)) <= 1
        least = ", the least that they can show" if is_least else ""
        is_poisson = all(isinstance(fit, JointFit) or fit._dispersion_to_report for fit in (self.simpler, self.richer))
        on_dispersion = notice(self.richer.dispersion, self.errors, TOO_SMALL_PVALUE) if is_poisson else ""
        return (
            f"{_label(self.richer)} {finding} {_label(self.simpler)} (likelihood ratio {self.statistic:.3g}, "
            f"p = {self.pvalue:.2g} from {self.replicates} simulations{least}). {on_dispersion}"
        ).strip()


def _label(fit: Fit | JointFit) -> str:
    if not isinstance(fit, JointFit):
        return fit.model.name
    return f"{fit.model.name} with {', '.join(fit.separate) or 'nothing'} separate"


def likelihood_ratio(
    simpler: Fit | JointFit | Model | str,
    richer: Fit | JointFit | Model | str,
    data: FailureData | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = 0,
    errors: str | None = None,
) -> LikelihoodRatio:
    """Test a model against a richer one that contains it, or test whether several systems share a parameter.

    In this field the simpler model usually lies on a boundary of the richer, where the ratio is not chi-squared. So
    its distribution is simulated from the simpler fit, which is right there as well as inside.

    Parameters
    ----------
    simpler, richer
        Two fits; or two models, with `data`; or two joint fits, of which the second has more parameters separate.
    data
        The data, if models are given.
    replicates
        The number of simulated data sets: by default 1,999, or 199 for joint fits.
    seed
        The seed of the simulation.
    errors
        "poisson", "quasi" or "sandwich"; by default that of the fits. With the last two, the simulated failures come
        in bursts, and each ratio is divided by the dispersion of its own data about the richer model.

    Returns
    -------
    LikelihoodRatio
        The statistic and its p-value. A small one favours the richer model.

    Raises
    ------
    ModelError
        If the richer model does not contain the simpler.
    DataError
        If the fits are of different data, or one failed.
    """
    joint = isinstance(simpler, JointFit) or isinstance(richer, JointFit)
    size = check_count((199 if joint else 1999) if replicates is None else replicates, "replicates", 19)
    null, full = _joint_fits(simpler, richer) if joint else _single_fits(simpler, richer, data)
    if errors is None:
        errors = null.errors if full.errors == "poisson" else full.errors
    for one in (null, full):
        check_errors_of(one.model, errors)
    reference = full._fitted.with_errors(errors)
    gain = full.loglik - null.loglik
    nested = null.n_params < full.n_params and gain >= -10 * _ROUNDING
    if nested:
        source = null._fitted.with_errors(errors, None if errors == "poisson" else reference.spread)
        gains = _simulated_gains(source, null, full, size, seed_of(seed))
        gains = gains[np.isfinite(gains)]
    if not nested or np.mean(gains < -10 * _ROUNDING) > _STRAYS:
        raise ModelError(
            f"{_label(full)} does not contain {_label(null)}. Give the simpler model first, or rank them with compare."
        )
    pvalue = (1 + np.sum(gains >= gain / reference.dispersion_allowed[0] - _ROUNDING)) / (1 + len(gains))
    return LikelihoodRatio(null, full, max(2 * gain, 0.0), float(pvalue), len(gains), errors)


def _single_fits(simpler: object, richer: object, data: FailureData | None) -> tuple[Fit, Fit]:
    if data is None and not (isinstance(simpler, Fit) and isinstance(richer, Fit)):
        raise TypeError("likelihood_ratio takes two fits, or two models and then the data.")
    null, full = (as_fit(given if isinstance(given, Fit) else fit(given, data)) for given in (simpler, richer))  # type: ignore[arg-type]
    if isinstance(null, SystemFit) or isinstance(full, SystemFit):
        raise TypeError("Give the joint fits themselves, and not one system of each.")
    if null.data != full.data or Family.of(null.model).explains != Family.of(full.model).explains:
        raise DataError("The two fits are of different data, so their likelihoods cannot be compared.")
    if any(one.estimator == "least-squares" or getattr(one, "estimated", False) for one in (null, full)):
        raise ValueError("The test is for fits by maximum likelihood. An estimated change point has its own p_value.")
    return null, full


def _joint_fits(simpler: object, richer: object) -> tuple[JointFit, JointFit]:
    if not (isinstance(simpler, JointFit) and isinstance(richer, JointFit)):
        raise TypeError("A joint fit can be tested only against another joint fit.")
    if simpler.datasets != richer.datasets:
        raise DataError("The two fits are of different data, so their likelihoods cannot be compared.")
    for one in (simpler, richer):
        if one.status == "failed":
            raise DataError(f"The fit of {_label(one)} failed. {one.message}")
    return simpler, richer


def _simulated_gains(source: Fitted, null: Fit | JointFit, full: Fit | JointFit, size: int, seed: Seed) -> np.ndarray:
    """The richer model's gain in log-likelihood over the dispersion, on data sets that are drawn from `source`."""
    errors = "poisson" if source.errors == "poisson" else "quasi"  # only the dispersion is needed
    if not isinstance(null, JointFit) or not isinstance(full, JointFit):
        sets = bootstrap.replicas(source, 0, size, seed)
        low = Fitted.batch(null._fitted.model, sets, progress=None)
        high = Fitted.batch(full._fitted.model, sets, errors=errors, progress=None)
        return (high.loglik - low.loglik) / high.dispersion_allowed

    def gain(systems: tuple[FailureData, ...]) -> float:
        if not any(data.n_failures for data in systems):
            return np.nan
        low, high = (solve_jointly(one._fitted.model, systems, one.separate, errors) for one in (null, full))
        if not (low.ok.all() and high.ok.all()):
            return np.nan
        return (high.solution.loglik[0] - low.solution.loglik[0]) / high.dispersion_allowed[0]

    each = [bootstrap.replicas(source, row, size, (*seed, row)) for row in range(len(null))]
    gains = []
    with progress_bar(size, "simulations") as advance:
        for systems in zip(*each, strict=True):
            gains.append(gain(systems))
            advance(1)
    return np.array(gains)
