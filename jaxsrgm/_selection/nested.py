"""The likelihood-ratio test of a model against a richer one that contains it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._data.container import FailureData
from .._inference import bootstrap
from .._inference.fitted import Fitted
from .._inference.simulate import seed_of
from .._results.fit import Fit, as_fit, fit
from .._support.errors import DataError, ModelError, check_count
from ..models._definition.model import Model

_ROUNDING = 1e-4  # of a log-likelihood: ratios that differ by less are tied, as all those on a boundary are
_STRAYS = 0.05  # the share of simulated sets on which the simpler model may win, as a search can fall short


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatio:
    """Twice the gain in log-likelihood, and its `pvalue` from so many simulated data sets."""

    simpler: Fit
    richer: Fit
    statistic: float
    pvalue: float
    replicates: int

    def __repr__(self) -> str:
        finding = "fits better than" if self.pvalue <= 0.05 else "is not shown to fit better than"
        least = ", the least that they can show" * (self.pvalue * (self.replicates + 1) < 1.5)
        return (
            f"{self.richer.model.name} {finding} {self.simpler.model.name} (likelihood ratio {self.statistic:.3g}, "
            f"p = {self.pvalue:.2g} from {self.replicates} simulations{least})."
        )


def likelihood_ratio(
    simpler: Fit | Model | str,
    richer: Fit | Model | str,
    data: FailureData | None = None,
    *,
    replicates: int = 1999,
    seed: int | None = 0,
) -> LikelihoodRatio:
    """Test a model against a richer one that contains it. Give two fits, or two models and the data.

    In this field the simpler model usually lies on a boundary of the richer, where the ratio is not chi-squared. So
    its law is simulated from the simpler fit, which is right there as well as inside.
    """
    if data is None and not (isinstance(simpler, Fit) and isinstance(richer, Fit)):
        raise TypeError("likelihood_ratio takes two fits, or two models and then the data.")
    null, full = (as_fit(given if isinstance(given, Fit) else fit(given, data)) for given in (simpler, richer))  # type: ignore[arg-type]
    if null.data != full.data:
        raise DataError("The two fits are of different data, so their likelihoods cannot be compared.")
    if "least-squares" in (null.estimator, full.estimator) or any(
        getattr(one, "estimated", False) for one in (null, full)
    ):
        raise ValueError("The test is for fits by maximum likelihood. An estimated change point has its own p_value.")
    sets = bootstrap.replicas(null._fitted, 0, check_count(replicates, "replicates", 19), seed_of(seed))
    low, high = (Fitted.batch(one._fitted.model, sets, progress=None).loglik for one in (null, full))
    gain, gains = full.loglik - null.loglik, (high - low)[np.isfinite(high - low)]
    if null.n_params >= full.n_params or gain < -10 * _ROUNDING or np.mean(gains < -10 * _ROUNDING) > _STRAYS:
        raise ModelError(
            f"{full.model.name} does not contain {null.model.name}. Give the simpler model first, or rank "
            "them with compare."
        )
    pvalue = (1 + np.sum(gains >= gain - _ROUNDING)) / (1 + len(gains))
    return LikelihoodRatio(null, full, max(2 * gain, 0.0), float(pvalue), len(gains))
