"""What else a hand formula may be, when it is not the quantity that it was checked against.

It may be a correct derivation of a related quantity, such as a profile score. Or it may lack one term of the right
formula, so the likely terms are worked out here too.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._data.container import FailureData
from .._likelihood import expected
from .._likelihood.expected import Curve, WithDerivatives
from .._likelihood.functions import derivatives
from .._models.definition.family import Family
from .._models.definition.model import Model, base_formula, other_convention
from .._models.definition.probing import structure
from .._support.errors import ModelError
from .._support.lazy import cached_property

Place = tuple[int, ...]  # the parameters that the log-likelihood is differentiated in: none, one or two
_NAMES = ("log-likelihood", "score", "Hessian")  # by the length of the place
_QUADRATURE = 30.0  # a value from a quadrature is allowed so many times the error of one from a formula
# A term that is a power of one parameter is found by multiplying that parameter by this, which leaves the others.
# The score n/b - Σt then changes by (1/1.25 - 1) n/b, and that gives n/b.
_STRETCH = 1.25
_POWERS = (1, -1, -2, 2, -3)


class Relative(NamedTuple):
    """Another quantity, at each trial point."""

    name: str
    exact: np.ndarray
    passes: bool = False  # whether it is as right an answer as the quantity itself
    leniency: float = 1.0  # multiplies the error that is allowed


def _stacked(parts: list) -> WithDerivatives:
    return WithDerivatives(*map(np.array, zip(*parts, strict=True)))


class Relatives:
    """`params` are the trial points, [point, parameter], and `exact` is the log-likelihood there."""

    def __init__(self, model: Model, data: FailureData, params: np.ndarray, exact: WithDerivatives) -> None:
        self.model = model
        self.data = data
        self.params = params
        self.exact = exact
        self._is_poisson = Family.of(model).has_poisson_likelihood

    def _named(self, params: np.ndarray) -> list[dict[str, float]]:
        return [dict(zip(self.model.parameters, row, strict=True)) for row in params.tolist()]

    def _loglik(self, model: Model, params: np.ndarray) -> WithDerivatives:
        return _stacked([derivatives(model, self.data, point) for point in self._named(params)])

    def _sum_of_rises(self, model: Model, params: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> WithDerivatives:
        rises = [Curve(model, self.data, point).rise(starts, stops) for point in self._named(params)]
        return _stacked([rise.map(lambda part: part.sum(axis=0)) for rise in rises])

    @cached_property
    def _profiles(self) -> dict[int, WithDerivatives]:
        """By the position of each parameter that only scales the mean: the log-likelihood with that one at its best."""
        scales = structure(base_formula(self.model)).scales
        found = {}
        for j, name in enumerate(self.model.parameters):
            if (rule := scales.get(name)) is None or len(self.model.parameters) == 1:
                continue
            # In the logarithm of the scale, the score is the number of failures less the number expected.
            excess = self.exact.gradient[:, j] * (1.0 if rule.exponential else self.params[:, j]) / rule.power
            change = -np.log1p(-excess / self.data.n_failures) / rule.power
            params = self.params.copy()
            params[:, j] = params[:, j] + change if rule.exponential else params[:, j] * np.exp(change)
            found[j] = self._loglik(self.model, params)
        return found

    def _of_profiles(self, place: Place) -> Iterator[Relative]:
        for j, at_best in self._profiles.items():
            how = f"with the best {self.model.parameters[j]} substituted"
            if len(place) == 2:
                yield Relative(f"the Hessian {how}", at_best.entry(place))
            if j not in place:
                hessian = at_best.hessian
                through_scale = hessian[:, :, j, None] * hessian[:, None, j, :] / hessian[:, j, j, None, None]
                profile = at_best._replace(hessian=hessian - through_scale)
                yield Relative(f"the profile {_NAMES[len(place)]}, {how}", profile.entry(place))

    @cached_property
    def _other(self) -> Model | None:
        other = other_convention(self.model)
        return other and other.pinned()

    @cached_property
    def _conventions(self) -> dict[str, WithDerivatives]:
        """The log-likelihood under each other convention for a mean that starts above 0."""
        if self._other is None:
            return {}
        is_from_zero = base_formula(self.model).from_zero
        theirs = self._loglik(self._other, self.params)
        if is_from_zero:
            found = {"which subtracts m(T), as the model does without from_zero()": theirs}
        else:
            found = {"which subtracts m(T) - m(0), as model.from_zero() does": theirs}
        if self.data.counts is not None and Family.of(self.model).is_plain:
            whole, from_zero = (self._other, self.exact) if is_from_zero else (self.model, theirs)
            start = _stacked([Curve(whole, self.data, point).mean(np.zeros(1)) for point in self._named(self.params)])
            mixed = WithDerivatives(*(part - first[:, 0] for part, first in zip(from_zero, start, strict=True)))
            found["which takes m(0) from the first interval but subtracts all of m(T)"] = mixed
        return found

    @cached_property
    def _expected(self) -> np.ndarray | None:
        """[point, parameter, parameter], or None if the model has no expected information."""
        try:
            return np.array([expected.information(self.model, self.data, point) for point in self._named(self.params)])
        except ModelError:
            return None

    def _of_conventions(self, place: Place) -> Iterator[Relative]:
        for how, values in self._conventions.items():
            yield Relative(f"the {_NAMES[len(place)]} under another convention for m(0), {how}", values.entry(place))

    def of(self, place: Place) -> Iterator[Relative]:
        """Those of the log-likelihood, or of one of its derivatives."""
        if len(place) == 2 and self._expected is not None:
            name = "the expected Hessian, which is minus the expected information"
            yield Relative(name, -self._expected[:, place[0], place[1]], leniency=_QUADRATURE)
        yield from self._of_profiles(place)
        yield from self._of_conventions(place)

    def of_information(self, place: Place) -> Iterator[Relative]:
        """Those of an entry of the observed information."""
        if self._expected is not None:
            yield Relative(
                "the expected information", self._expected[:, place[0], place[1]], passes=True, leniency=_QUADRATURE
            )
        for relative in (*self._of_profiles(place), *self._of_conventions(place)):
            yield Relative(relative.name.replace("Hessian", "information"), -relative.exact)

    def of_mean_gradient(self, j: int, times: np.ndarray) -> Iterator[Relative]:
        """Those of one entry of the gradient of m, at some times."""
        if self._other is not None and self._is_poisson:
            means = [Curve(self._other, self.data, point).mean(times) for point in self._named(self.params)]
            name = "the gradient under the other convention for m(0); see model.from_zero()"
            yield Relative(name, np.array([mean.gradient[:, j] for mean in means]))

    def _halves(self, params: np.ndarray) -> dict[str, WithDerivatives]:
        """The two parts of the log-likelihood."""
        whole = self._loglik(self.model, params)
        if not self._is_poisson:
            return {"the log-likelihood": whole}
        failures = self._sum_of_rises(self.model, params, self.data.observed[:, 0], self.data.observed[:, 1])
        summed = WithDerivatives(*(part + other for part, other in zip(whole, failures, strict=True)))
        return {"-m(T)": failures.map(np.negative), "the sum over the failures": summed}

    @cached_property
    def _terms(self) -> dict[str, WithDerivatives]:
        halves = self._halves(self.params)
        found = {f"all that comes from {name}": half for name, half in halves.items() if len(halves) > 1}
        for j, parameter in enumerate(self.model.parameters):
            stretched = self._halves(self.params * np.where(np.arange(self.params.shape[1]) == j, _STRETCH, 1.0))
            for name, half in halves.items():
                for power in _POWERS:
                    parts = (
                        (new - old) / (_STRETCH**power - 1) for new, old in zip(stretched[name], half, strict=True)
                    )
                    factor = parameter if power == 1 else f"{parameter}^{power}"
                    found[f"the term in {factor} from {name}"] = WithDerivatives(*parts)
        return found

    def terms(self, place: Place) -> dict[str, np.ndarray]:
        """What may be terms of that derivative. One that is no real term matches no formula's shortfall."""
        return {name: values.entry(place) for name, values in self._terms.items()}
