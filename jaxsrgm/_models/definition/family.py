"""Families of models, and what is true of each. Shared code never compares a family's name.

A model names its family in `Model.family`. The folder of that name in `jaxsrgm/_families` defines `FAMILY`, and is
imported when it is first needed. Each layer states what it needs of a family as a subclass of `Family`:

| Interface | Where | What it gives |
| --- | --- | --- |
| `LikelihoodFamily` | `_likelihood/parameters.py` | The log-likelihood in the model's own parameters |
| `SearchFamily` | `_search/charts/lookup.py` | The chart in which the model is fitted |
| `SimulationFamily` | `_inference/simulation.py` | Simulated data |
| `AnsweringFamily` | `_inference/answering.py` | The answers of a fit |

`FAMILY` implements all four. Most families subclass `Poisson`, in `_families/poisson`, and override only what differs.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
from abc import ABC, abstractmethod
from types import ModuleType
from typing import Generic, Protocol, Self, TypeVar

from jax import Array

from ..._data.container import FailureData
from ..._data.padded import Counts, Times
from ..._support.errors import ModelError
from ..._support.types import Params

_PACKAGE = "jaxsrgm._families"


class Member(Protocol):
    """A model, as far as this file needs to know it."""

    name: str
    family: str


SomeModel = TypeVar("SomeModel", bound=Member)


class Family(ABC, Generic[SomeModel]):
    """What is true of the models of one family. `SomeModel` is their class."""

    has_mean: bool = True
    """They have a mean value function m(t), which does not depend on the failures so far."""
    has_poisson_likelihood: bool = True
    """Their likelihood is that of a Poisson process with that mean, so its expected information has a formula."""
    is_plain: bool = False
    """They are nothing but that process. Only such a model can be the base of another, or be fitted jointly."""
    explains: str = "the failures"
    """What their likelihood is the probability of. Two likelihoods can be compared only if this is the same."""
    formula_symbol: str = "m(t)"
    formula_meaning: str = "the failures expected by time t"

    @classmethod
    def of(cls, model: SomeModel) -> Self:
        """A model's family, as this interface sees it."""
        return folder_of(model.family).FAMILY

    @abstractmethod
    def loglik(self, model: SomeModel, data: FailureData | Times | Counts, params: Params) -> Array:
        """What `Model.loglik` returns."""

    def parameters_beside_mean(self, model: SomeModel) -> int:
        """How many parameters leave the mean as it is, and so use up no degree of freedom of Pearson's statistic."""
        return 0


@functools.cache
def folder_of(name: str) -> ModuleType:
    """A family's folder. It defines `FAMILY`, and also `CATALOGUE` if some of its models are built in."""
    return importlib.import_module(f"{_PACKAGE}.{name}")


def family_names() -> list[str]:
    """The names of all the families."""
    folders = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    return [folder.name for folder in folders if not folder.name.startswith("_")]


# The refusals of work that only some families can do. Each `subject` starts the message, as in "A joint fit needs".


def require_plain(model: Member, subject: str, advice: str = "") -> None:
    """Refuse a model that is not a plain Poisson model."""
    if not Family.of(model).is_plain:
        raise _refusal(model, subject, "a plain Poisson model", advice)


def require_mean(model: Member, subject: str) -> None:
    """Refuse a model of the gaps between failures."""
    if not Family.of(model).has_mean:
        raise _refusal(model, subject, "a model with a mean value function", "")


def require_poisson_likelihood(model: Member, subject: str, advice: str = "") -> None:
    """Refuse a model whose likelihood is not that of a Poisson process."""
    if not Family.of(model).has_poisson_likelihood:
        raise _refusal(model, subject, "a model with the Poisson likelihood", advice)


def _refusal(model: Member, subject: str, needed: str, advice: str) -> ModelError:
    return ModelError(f"{subject} {needed}, which {model.name} is not. {advice}".strip())
