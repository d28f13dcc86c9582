"""Models of the gaps between failures, in which each fix changes the hazard of the next gap."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
from numpy.typing import ArrayLike

from ..._data.container import FailureData
from ..._models.authoring.decorators import declaring
from ..._models.definition.domains import Domain
from ..._models.definition.model import Model
from ..._support.errors import ModelError
from ..._support.types import Params


class GapModel(Model):
    """A model of the gaps between failures. Make one with `jaxsrgm.gap_model`. `hazard` and `loglik` are pure."""

    family = "gaps"

    def hazard(self, x: ArrayLike, i: ArrayLike, params: Params) -> jax.Array:
        """The cumulative hazard of a gap between failures.

        Parameters
        ----------
        x
            The length of the gap.
        i
            Its number, counted from 1.
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.

        Returns
        -------
        jax.Array
            The cumulative hazard.
        """
        return self._over(lambda x, i, values: self.formula(x, values, i), params, x, i)

    def unfit_for(self, data: FailureData) -> str | None:
        if data.windows is not None:
            return (
                f"{self.name} needs every gap between failures, and those in a pause of observation were not seen. "
                "Use a Poisson model such as goel-okumoto."
            )
        if data.counts is None:
            return None
        return (
            f"{self.name} is a model of the gaps between failures, and counts per interval do not tell the gaps. "
            "Use failure times, or a Poisson model such as goel-okumoto."
        )

    def from_zero(self) -> Model:
        raise ModelError(f"{self.name} is a model of the gaps, and has no mean value function to start from zero.")

    def up_to(self, horizon: float) -> Model:
        raise ModelError(f"{self.name} is a model of the gaps between failures, so it has no horizon in time.")

    def _mean(self, *_: Any) -> Any:
        raise ModelError(
            f"{self.name} is a model of the gaps: its intensity depends on the failures so far, so it has no "
            "mean value function. Use hazard(x, i, params), or ask a fit."
        )

    def _intensity(self, *_: Any) -> Any:
        return self._mean()

    def _increment(self, *_: Any) -> Any:
        return self._mean()


def gap_model(*positional: object, **domains: Domain) -> Callable[[Callable[..., ArrayLike]], GapModel]:
    """Turn the cumulative hazard of the i-th gap, a function of (x, i, ...), into a model. i counts from 1.

    Parameters
    ----------
    *positional
        None is taken; this only makes for a clear error.
    **domains
        The domain of each parameter: `Positive()`, `NonNegative()`, `Real()` or `Between(lo, hi)`.

    Returns
    -------
    callable
        The decorator.

    Raises
    ------
    ModelError
        If an argument has neither a domain nor a default, or a domain names no argument.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> @srgm.gap_model(D=srgm.Positive(), k=srgm.Positive())
    ... def mine(x, i, D, k):
    ...     return D * k ** (i - 1) * x
    >>> mine
    <Model mine: D > 0, k > 0>
    """
    return declaring(GapModel, "hazard", positional, domains)
