"""Planning a test: how to split its budget, and how long it must run to show an MTBF."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from .._results.display import Printout, Tabular
from .._results.estimate import Estimate
from .._results.fit import Fit, as_fit
from .._support.errors import ModelError, check_amounts, check_count, check_counts, check_probabilities, unknown
from .._support.types import Numbers


def demonstration(mtbf: ArrayLike, *, confidence: ArrayLike = 0.9, failures: ArrayLike = 0) -> Numbers:
    """How long a test must run to demonstrate an MTBF, by the chi-squared bound.

    The product must not change during it, so that the rate is constant. The arguments broadcast.

    Parameters
    ----------
    mtbf
        The mean time between failures that is to be shown.
    confidence
        The confidence level.
    failures
        The most failures that the test may see.

    Returns
    -------
    float or numpy.ndarray
        The test time.

    Examples
    --------
    >>> round(demonstration(1000, failures=1), 1)
    3889.7
    """
    allowed = check_counts(failures, "failures")
    confidence = check_probabilities(confidence, "confidence")
    time = check_amounts(mtbf, "mtbf", positive=True) * gammaincinv(allowed + 1, confidence)
    return time if time.ndim else float(time)


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Tabular):
    """The `plan` holds each activity's amount in each interval, and `failures` what all of them should find."""

    plan: dict[str, float]
    failures: Estimate
    intervals: int
    bounds: dict[str, tuple[float, float]]

    def layout(self) -> Printout:
        rows = [[name, amount, *self.bounds[name]] for name, amount in self.plan.items()]
        span = "the next interval" if self.intervals == 1 else f"each of the next {self.intervals} intervals"
        above = [f"The split of the budget that finds most failures, in {span}"]
        return above, ["activity", "amount", "least", "most"], rows, [f"Failures to expect: {self.failures}"]


def allocate(
    fit: Fit,
    budget: float,
    *,
    intervals: int = 1,
    costs: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> Allocation:
    """Split a budget among the test activities, so as to find most failures.

    Parameters
    ----------
    fit
        A fit of a model with covariates.
    budget
        What may be spent in all.
    intervals
        The number of intervals to plan, all alike.
    costs
        The cost of one unit of each activity; by default 1.
    bounds
        The least and the most of an activity. The model rewards putting everything on one, however far from the data
        that is, so by default each stays within the range observed.

    Returns
    -------
    Allocation
        The amount of each activity, and the failures to expect.

    Raises
    ------
    ModelError
        If the model has no covariates.
    """
    names = as_fit(fit).model.covariates
    if not names:
        raise ModelError(f"{fit.model.name} has no covariates to spend a budget on; see models.with_covariates.")
    for name in (*(costs or ()), *(bounds or ())):
        if name not in names:
            raise ValueError(unknown("covariate", name, names))
    intervals = check_count(intervals, "intervals")
    budget = float(check_amounts(budget, "budget"))
    observed = {name: (fit.data.columns[name].min(), fit.data.columns[name].max()) for name in names}
    least, most = np.array([(bounds or {}).get(name, observed[name]) for name in names], float).T
    if not (np.isfinite(least) & (least <= most)).all():
        raise ValueError(
            "Each of `bounds` must be a pair (least, most), with a finite least that is no more than most."
        )
    price = check_amounts([(costs or {}).get(name, 1.0) for name in names], "costs", positive=True)
    lowest = intervals * price @ least
    highest = intervals * price @ most
    if not lowest - 1e-12 * abs(lowest) <= budget <= highest * (1 + 1e-12):
        raise ValueError(
            f"A budget of {budget:g} cannot be spent within the bounds, which take {lowest:g} to {highest:g}. Change "
            "the number of `intervals`, or give other `bounds`."
        )
    amounts = least.copy()
    left = max(budget - lowest, 0.0) / intervals
    for j in np.argsort([-fit.params[f"beta_{name}"] for name in names] / price):  # failures rise with beta . x
        amounts[j] += (added := min(most[j] - least[j], left / price[j]))
        left -= added * price[j]
    plan = dict(zip(names, amounts.tolist(), strict=True))
    found = fit.plan({name: [amount] * intervals for name, amount in plan.items()}, total=True)
    return Allocation(
        plan, found, intervals, dict(zip(names, zip(least.tolist(), most.tolist(), strict=True), strict=True))
    )
