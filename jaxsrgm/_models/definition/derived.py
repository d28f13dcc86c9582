"""Models that a family makes from a plain Poisson model, by adding parameters to it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from jax import Array

from ..._data.container import FailureData
from ..._support.errors import ModelError
from ..._support.traces import is_traced
from .domains import Domain
from .family import require_plain
from .formula import Formula
from .model import Model

Mean = Callable[[Array, Mapping[str, Array]], Array]  # m(t), from one time and all the parameters by name


class Derived(Model, ABC):
    """The model `base`, with the `added` parameters after its own.

    A subclass sets `family`, and gives `_own_mean` and `_arguments`. Fixing a parameter, renaming, pinning and pickling
    all act on the base, and then make the model again as `type(self)(base, *self._arguments())`.
    """

    _needs = "This family needs"  # it starts the message for a base that is not a plain Poisson model
    _mean_is_costly = False  # whether one value of the mean takes a quadrature
    of_family: ClassVar[dict[str, type[Derived]]] = {}  # the subclasses that have been imported, for loading a fit

    def __init_subclass__(cls) -> None:
        if "family" in vars(cls):
            cls.of_family[cls.family] = cls

    def __init__(self, base: Model, suffix: str, added: Mapping[str, Domain]) -> None:
        require_plain(base, self._needs)
        if is_traced(base.fixed):
            raise ModelError(f"{self._needs} known values for the fixed parameters of {base.name}.")
        if taken := added.keys() & base.formula.domains.keys():
            raise ModelError(f"{base.name} already has a parameter named {taken.pop()}; rename it.")
        self.base = base
        self.added = dict(added)
        self._pinned: Derived | None = None
        super().__init__(self._formula_of(f"{base.name} {suffix}", self._own_mean))
        self.__doc__ = base.__doc__

    @abstractmethod
    def _own_mean(self, t: Array, params: Mapping[str, Array]) -> Array:
        """m(t) at one time. `_base_mean` gives that of the base."""

    @abstractmethod
    def _arguments(self) -> tuple:
        """What the subclass's constructor took after the base. A saved fit keeps it, so it holds only plain values."""

    def _base_mean(self, t: Array, params: Mapping[str, Array]) -> Array:
        return self.base.formula(t, {name: params[name] for name in self.base.parameters} | self.base.fixed)

    def _formula_of(self, name: str, mean: Mean) -> Formula:
        """A formula that calls `mean` as it stands. The base's own formula is rewritten and pinned already."""
        domains = self.base.domains | self.added

        def by_name(t: Array, **params: Array) -> Array:
            return mean(t, params)

        def by_position(t: Array, *values: Array) -> Array:
            return mean(t, dict(zip(domains, values, strict=True)))

        is_costly = self._mean_is_costly or self.base.formula.costly
        form = "costly mean" if is_costly else "mean"
        return Formula(name, by_name, domains, {}, self.base.formula.horizon, form=form, traces=(by_position,) * 2)

    def _around(self, base: Model) -> Derived:
        return type(self)(base, *self._arguments())

    def _written(self) -> Formula:
        return self.base.formula

    def _identity(self) -> tuple:
        return *self.base._identity(), *self._arguments()

    def _altered(self, **changes: Any) -> Model:
        return self._around(self.base._altered(**changes))

    def from_zero(self) -> Model:
        return self._around(self.base.from_zero())

    def fix(self, /, **values: object) -> Model:
        if own := [name for name in values if name in self.added]:
            raise ModelError(
                f"{own[0]} cannot be held fixed; only the parameters of {self.base.name} can. To hold it at no effect, "
                "leave it out of the model."
            )
        return self._around(self.base.fix(**values))

    def pinned(self) -> Model:
        if (base := self.base.pinned()) is self.base:
            return self
        if self._pinned is None or self._pinned.base.formula is not base.formula:
            self._pinned = self._around(base)
            self._pinned.given = self
        return self._pinned

    def plainly_fit(self, datasets: Sequence[FailureData], at_zero: bool) -> list[bool]:
        return [False] * len(datasets)  # so `unfit_for` sees each data set

    def __reduce__(self) -> tuple:
        return type(self), (self.base, *self._arguments())
