"""A Poisson model's mean, with counts that are negative binomial."""

from __future__ import annotations

import math
from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from ..._data.container import FailureData
from ..._models.definition.derived import Derived
from ..._models.definition.domains import Domain
from ..._models.definition.model import Model
from ..._models.lookup import get
from ..._models.numerics.special import growth
from ..._support.traces import standard_promotion
from ..._support.types import Params

DOMAINS = {"dispersion": Domain(1.0, math.inf, closed=True)}


def bursts_per_failure(dispersion: Array) -> Array:
    """log(dispersion) / (dispersion - 1). Bursts come as a Poisson process whose mean is m(t) times this."""
    return growth(jnp.ones_like(dispersion), dispersion - 1)


class NegativeBinomial(Derived):
    """`base`, with the parameter `dispersion` after its own."""

    family = "negative_binomial"
    _needs = "Negative binomial counts need"

    def __init__(self, base: Model) -> None:
        super().__init__(base, "with negative binomial counts", DOMAINS)

    def _arguments(self) -> tuple:
        return ()

    def _own_mean(self, t: Array, params: Mapping[str, Array]) -> Array:
        return self._base_mean(t, params)

    @standard_promotion()
    def reliability(self, mission: ArrayLike, params: Params, after: ArrayLike) -> Array:
        """The probability that no burst, and so no failure, comes from `after` to `after + mission`."""
        share = jnp.vectorize(bursts_per_failure)(self.as_arrays(params)["dispersion"])
        return jnp.exp(-share * self.increment(after, mission, params))

    def fix(self, /, **values: object) -> Model:
        """Hold some parameters of the base. Holding the dispersion at 1 gives the base itself."""
        others = {name: value for name, value in values.items() if name != "dispersion"}
        if values.get("dispersion") == 1:
            return self.base.fix(**others) if others else self.base
        return super().fix(**values)

    def unfit_for(self, data: FailureData) -> str | None:
        if data.counts is None:
            return (
                f"{self.name} needs counts per interval, because the failures of a burst have no separate times in it. "
                f'Count them in intervals, or fit {self.base.name} with `errors="quasi"`. To simulate it, give `ends`.'
            )
        return super().unfit_for(data)


def negative_binomial(model: str | Model) -> Model:
    """Give a model counts that vary more than Poisson counts: their variance is `dispersion` times their mean.

    Failures then come in bursts. Counts in separate intervals are independent, and the dispersion is the same for
    intervals of any width. This is the NB1 model of Cameron and Trivedi (1986). At a dispersion of 1, which is a
    boundary, it is the model itself.

    Parameters
    ----------
    model
        Any plain Poisson model, or its name.

    Returns
    -------
    Model
        A model for counts, with the same mean and the further parameter `dispersion`.

    Raises
    ------
    ModelError
        If the model is of another family.

    Examples
    --------
    >>> negative_binomial("goel-okumoto").parameters
    ('a', 'b', 'dispersion')
    """
    return NegativeBinomial(get(model))
