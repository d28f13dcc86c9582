"""How much more counts vary than Poisson counts do, and what that does to standard errors and tests.

The problem. Real failures come in bursts, so their counts have several times the Poisson variance. The estimates of a
Poisson model are still sound, but its information is too large by that factor, the dispersion.

The method. Neighbouring cells are pooled into bins until each expects enough failures. Pearson's statistic over the
bins, divided by its degrees of freedom, estimates the dispersion (McCullagh and Nelder 1989). The sandwich covariance
goes further, and lets each bin have a variance of its own. The arrays here may be NumPy's or JAX's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.errors import unknown
from .._support.traces import AnyArray, namespace

ERRORS = ("poisson", "quasi", "sandwich")
# A bin closes when the expected total passes a multiple of this, unless it would expect less than half as much. One
# failure in a bin that expects 0.01 would add 100 to the statistic. It is just below 2, so round means cause no ties.
POOLED_MEAN = 2 - 1e-8
# A dispersion is reported if a 5% test shows it, and if it makes the standard errors a tenth too small or more.
_CLEAR_PVALUE, _CLEAR_VALUE = 0.05, 1.2
# One squared residual says little about a bin's variance. With so many degrees of freedom, the sandwich takes half of
# each variance from the common dispersion. Empirical: without this, two halves of a real project disagree too often.
_HALF_SHRUNK_DF = 20
_MOST_LEVERAGE = 0.9  # a bin that the fit passes through has a leverage of 1, and no residual to scale up
TOO_FEW = (
    "There are too few intervals or failures to estimate the dispersion, so the errors are those of Poisson counts."
)


def check_errors(errors: str, squares: bool = False) -> str:
    """A user's choice of standard errors, checked. `squares` says that the estimator is least squares."""
    if not isinstance(errors, str) or errors not in ERRORS:
        raise ValueError(unknown("kind of errors", errors, ERRORS))
    if errors == "sandwich" and squares:
        raise ValueError('The sandwich rests on the likelihood. For least squares, use `errors="quasi"`.')
    return errors


@dataclass(frozen=True, eq=False, repr=False)
class Dispersion:
    """The variance of the counts about a fitted curve, as a multiple of the Poisson variance. For a batch, arrays.

    Bursts of failures raise it, and so does a curve of the wrong shape.

    Attributes
    ----------
    value : float
        Pearson's statistic over its degrees of freedom. It is about 1 for a Poisson process, and NaN if `df` is 0.
    df : int
        The number of bins, after sparse intervals are pooled, less the number of parameters.
    """

    value: Any
    df: Any

    @property
    def pvalue(self) -> Any:
        """The chance that Poisson counts would vary as much."""
        from scipy.special import chdtrc

        pvalue = chdtrc(self.df, self.value * self.df)
        return pvalue if np.ndim(pvalue) else float(pvalue)

    @property
    def _is_clear(self) -> Any:
        return (self.value >= _CLEAR_VALUE) & (self.pvalue < _CLEAR_PVALUE)

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return f"Dispersions of {len(self.value)} fits, of which {self._is_clear.sum()} are clearly above 1."
        if not self.df:
            return "There are too few intervals or failures to estimate the dispersion."
        return f"Dispersion {self.value:.3g} on {self.df} degrees of freedom ({p_text(self.pvalue)})."


def p_text(pvalue: float) -> str:
    """A p-value for a sentence."""
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def notice(dispersion: Dispersion, errors: str, consequence: str = "") -> str:
    """What a printed result says of its dispersion. Without a correction, `consequence` may add what else is wrong."""
    if errors != "poisson":
        if not dispersion.df:
            return TOO_FEW
        return f'With `errors="{errors}"`, this allows for a dispersion of {max(dispersion.value, 1):.3g}.'
    if not dispersion._is_clear:
        return ""
    return (
        f"The counts vary {_rough(dispersion.value)} times as much as Poisson counts (overdispersion, "
        f"{p_text(dispersion.pvalue)}), so standard errors are too small by a factor of about "
        f'{_rough(dispersion.value**0.5)}{consequence}. To allow for that, use `errors="quasi"`.'
    )


def _rough(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}"


TOO_SMALL_PVALUE = ", and this p-value is too small"  # the `consequence` for a test


class PooledCells(NamedTuple):
    """Pooled cells, [..., cell, data set]. A bin's figures stand at its last cell, and the others add nothing."""

    is_bin: AnyArray
    residuals: AnyArray  # the failures less those expected
    means: AnyArray  # 1 in the other cells, so that it can be divided by
    gradients: AnyArray  # [parameter, cell, data set], of the means; it may have no parameters

    @classmethod
    def pooled(cls, totals: AnyArray, curve: AnyArray) -> PooledCells:
        """From the running totals of the failures, and `curve`: the expected totals, and then their derivatives."""
        xp = namespace(totals, curve)
        expected = curve[0]
        # A bin ends where the expected total passes a multiple of POOLED_MEAN, unless it or the rest would be small.
        multiples = xp.floor(expected / POOLED_MEAN)
        is_bin = multiples > _shifted(multiples)
        since_last = expected - xp.maximum.accumulate(_shifted(xp.where(is_bin, expected, 0.0)))
        is_bin &= xp.minimum(since_last, expected[-1] - expected) >= POOLED_MEAN / 2
        is_bin |= (np.arange(len(totals)) == len(totals) - 1)[:, None] & (expected > 0)

        # A bin's share of a running total is the rise since the end of the bin before it.
        places = np.arange(totals.size).reshape(totals.shape)
        last_end = xp.maximum.accumulate(_shifted(xp.where(is_bin, places, -1), first=-1))
        follows_a_bin = last_end >= 0

        def in_bins(running: AnyArray) -> AnyArray:
            before = xp.take(running.reshape(*running.shape[:-2], totals.size), last_end, axis=-1, mode="clip")
            return (running - before * follows_a_bin) * is_bin

        pooled = in_bins(curve)
        return cls(is_bin, in_bins(totals) - pooled[0], pooled[0] + ~is_bin, pooled[1:])

    @classmethod
    def as_one(cls, groups: Sequence[PooledCells]) -> PooledCells:
        """The bins of all the data sets in the groups, as those of a single data set."""

        def joined(tables: Sequence[np.ndarray]) -> np.ndarray:
            return np.concatenate([t.reshape(*t.shape[:-2], t.shape[-2] * t.shape[-1], 1) for t in tables], axis=-2)

        return cls(*map(joined, zip(*groups, strict=True)))

    def pearson(self) -> AnyArray:
        """[data set]: Pearson's statistic."""
        return (self.residuals**2 / self.means).sum(axis=0)

    def dispersion(self, n_parameters: AnyArray | int) -> Dispersion:
        """That of each data set, to which so many parameters were fitted."""
        return of_statistic(self.pearson(), self.is_bin.sum(axis=0) - n_parameters)

    def sandwich(self, covariance: AnyArray, rank: AnyArray, dispersion: Dispersion) -> AnyArray:
        """[data set, parameter, parameter]: the robust covariance, given the Poisson one and its rank.

        A bin's score is its residual times the gradient of the log of its mean. Each residual is first scaled up by
        its leverage, as in HC3 (MacKinnon and White 1985). The share of the information that the bins do not hold,
        which lies in the times within them, is taken to have the common dispersion.
        """
        xp = namespace(covariance, self.means)
        influence = xp.einsum("sij,jcs->ics", covariance, self.gradients) / self.means
        leverage = (influence * self.gradients).sum(axis=0)
        shifts = influence * (self.residuals / (1 - xp.minimum(leverage, _MOST_LEVERAGE)))
        own_share = dispersion.df / (dispersion.df + _HALF_SHRUNK_DF)
        common_share = xp.maximum(1 - own_share * leverage.sum(axis=0) / xp.maximum(rank, 1), 0.0)
        own = own_share[:, None, None] * xp.einsum("ics,jcs->sij", shifts, shifts)
        return own + (common_share * dispersion.value)[:, None, None] * covariance


def at_least_poisson(robust: AnyArray, poisson: AnyArray) -> AnyArray:
    """A robust covariance whose variances are raised to the Poisson ones. It has NaN where that covariance has.

    This is for display. A derived quantity is kept from narrowing by its own `Inflation`.
    """
    xp = namespace(robust, poisson)
    raised = xp.where(np.eye(robust.shape[-1], dtype=bool), xp.maximum(robust, poisson), robust)
    return xp.where(xp.isnan(poisson), np.nan, raised)


def _shifted(table: AnyArray, first: float = 0) -> AnyArray:
    """Each cell gets the value of the cell before it."""
    xp = namespace(table)
    return xp.concatenate([xp.full_like(table[:1], first), table[:-1]])


def of_statistic(pearson: AnyArray, df: AnyArray) -> Dispersion:
    """The dispersion from Pearson's statistic. Degrees of freedom below 1 leave none to estimate."""
    xp = namespace(pearson)
    return Dispersion(xp.where(df > 0, pearson / xp.maximum(df, 1), np.nan), xp.maximum(df, 0))


class Inflation(NamedTuple):
    """The estimated ratio of a variance to its Poisson value, and the degrees of freedom of that estimate.

    Nothing is ever made narrower than it is for Poisson counts. With no degrees of freedom the ratio is NaN, which
    `fmax` passes over, so that nothing is changed.
    """

    ratio: Any
    df: Any

    @property
    def of_variance(self) -> Any:
        """The factor by which a Poisson variance is multiplied."""
        return np.fmax(self.ratio, 1.0)

    def scores(self, scores: np.ndarray) -> np.ndarray:
        """[..., score]: the normal quantiles at which Poisson bounds have the level of `scores`, by Student's t."""
        if not np.any(self.df):
            return np.broadcast_to(scores, (*np.shape(self.df), len(scores)))
        from scipy.special import ndtr, stdtrit

        distinct, place = np.unique(self.df, return_inverse=True)
        quantiles = -stdtrit(distinct[:, None], ndtr(-np.abs(scores)))[place.reshape(np.shape(self.df))]
        return np.sign(scores) * np.fmax(np.sqrt(self.ratio)[..., None] * quantiles, np.abs(scores))

    def pvalue(self, score: float) -> float:
        """The two-sided p-value of a statistic that would be standard normal for Poisson counts."""
        from scipy.special import ndtr, stdtr

        with np.errstate(all="ignore"):
            return 2 * float(np.fmax(stdtr(self.df, -abs(score) / np.sqrt(self.ratio)), ndtr(-abs(score))))
