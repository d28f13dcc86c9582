"""A Poisson model whose defects are each closed after a random delay."""

from __future__ import annotations

from collections.abc import Mapping

from jax import Array

from ..._data.container import FailureData
from ..._models.definition.derived import Derived
from ..._models.definition.model import Model
from ..._models.lookup import get, plain_spelling
from ..._support.errors import ModelError, unknown
from .delays import DELAYS


class Corrected(Derived):
    """`base`, with the parameters of the `delay` after its own. Its mean is that of the defects that are found."""

    family = "correction"
    _needs = "A delay of correction needs"

    def __init__(self, base: Model, delay: str) -> None:
        self.delay = DELAYS[delay]
        super().__init__(base, f"with {delay} correction", self.delay.domains)

    def _arguments(self) -> tuple:
        return (self.delay.name,)

    def _own_mean(self, t: Array, params: Mapping[str, Array]) -> Array:
        return self._base_mean(t, params)

    def unfit_for(self, data: FailureData) -> str | None:
        if data.closed is None:
            return f"{self.name} needs to know when defects were closed. Give the data `closed`."
        if data.windows is not None:
            return f"{self.name} cannot allow for windows of observation: what was closed in a pause is not known."
        if self.delay.name == "exponential":
            return super().unfit_for(data)
        if data.counts is not None:
            return (
                f"Counts do not tell how long each defect was open, so {self.name} has no exact likelihood on them. "
                'Use delay="exponential".'
            )
        if (at_once := data.closed == data.points).any():
            return (
                f"Row {at_once.argmax() + 1} closes as it opens, and a {self.delay.name} delay of 0 has no finite "
                'likelihood. Correct the time, or use delay="exponential".'
            )
        return super().unfit_for(data)


def with_correction(model: str | Model, delay: str = "exponential") -> Model:
    """Add correction to a model of detection: each defect is closed after a random delay.

    The likelihood is exact, with the open defects censored (Schneidewind 2001; Xie, Hu, Wu and Ng 2007). A fit also
    answers `corrected(t)` and `open(t)`.

    Parameters
    ----------
    model
        Any plain Poisson model, or its name.
    delay
        The distribution of the delay, which adds parameters: "exponential" (`delay_rate`), "weibull" (`delay_scale`,
        `delay_shape`) or "log-normal" (`delay_mu`, `delay_sigma`). Counts take only the first.

    Returns
    -------
    Model
        A model for data that have `closed`.

    Raises
    ------
    ModelError
        If the delay is unknown, or the model is of another family.

    Examples
    --------
    >>> with_correction("goel-okumoto").parameters
    ('a', 'b', 'delay_rate')
    """
    known = {plain_spelling(name): name for name in DELAYS}
    if (chosen := known.get(plain_spelling(str(delay)))) is None:
        raise ModelError(unknown("delay", delay, DELAYS))
    return Corrected(get(model), chosen)
