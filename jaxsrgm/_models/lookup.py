"""Finding a model by its name."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Mapping

from .._support.errors import ModelError, unknown
from .._support.traces import is_traced
from .catalogue import CATALOGUE, LIMITS_ONLY
from .definition.catalogue import Catalogue
from .definition.family import family_names, folder_of
from .definition.model import Model

# Some models or their names; or a mapping from labels to them; or "all".
Models = Iterable[Model | str] | Mapping[str, Model | str] | str


@functools.lru_cache(maxsize=256)
def plain_spelling(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


@functools.cache
def _by_spelling(catalogue: Catalogue) -> dict[str, Model]:
    own_names = {name: name for name in catalogue.models} | catalogue.aliases
    return {plain_spelling(name): catalogue.models[own] for name, own in own_names.items()}


@functools.cache
def catalogues() -> dict[str, Catalogue]:
    """The catalogue of each family that has one, by the family's name. That of the plain models comes first."""
    found = {name: vars(folder_of(name)).get("CATALOGUE") for name in (Model.family, *family_names())}
    return {name: catalogue for name, catalogue in found.items() if catalogue is not None}


def _catalogue_of(kind: str) -> Catalogue:
    if kind not in catalogues():
        raise ValueError(unknown("kind", kind, catalogues()))
    return catalogues()[kind]


def names(*, kind: str = "poisson") -> list[str]:
    """The names of the built-in models.

    Parameters
    ----------
    kind
        "poisson", or "gaps" for the models of the gaps between failures.

    Returns
    -------
    list[str]
        The names.
    """
    return list(_catalogue_of(kind).models)


def aliases(*, kind: str = "poisson") -> dict[str, str]:
    """The other names that `get` accepts.

    Parameters
    ----------
    kind
        "poisson", or "gaps" for the models of the gaps between failures.

    Returns
    -------
    dict[str, str]
        The model's own name for each.
    """
    return dict(_catalogue_of(kind).aliases)


def get(name: str | Model) -> Model:
    """A built-in model.

    Parameters
    ----------
    name
        Its name or an alias, in any letter case. A model passes through.

    Returns
    -------
    Model
        The model.

    Raises
    ------
    ModelError
        If there is none of that name.

    Examples
    --------
    >>> get("Crow-AMSAA")
    <Model power-law: lam > 0, beta > 0>
    """
    if isinstance(name, Model):
        return name
    if not isinstance(name, str):
        hint = "The model comes before the data."
        if callable(name):
            hint = "Decorate a function with @jaxsrgm.model, or wrap one of a pytree in jaxsrgm.pure.Curve."
        hint = "A Curve is for the functions of jaxsrgm.pure." if type(name).__name__ == "Curve" else hint
        raise TypeError(f"Expected a model or the name of one, got {type(name).__name__}. {hint}")
    if found := CATALOGUE.models.get(name) or known(name):
        return found
    own_names = [own for catalogue in catalogues().values() for own in catalogue.models]
    other_names = [alias for catalogue in catalogues().values() for alias in catalogue.aliases]
    message = unknown("model", name, own_names + other_names).partition(" Choose from")[0]
    raise ModelError(f"{message} Choose from: {', '.join(own_names)}.")


def known(name: str) -> Model | None:
    """The built-in model of that name, or None. The other families are imported only if no plain model has it."""
    spelling = plain_spelling(name)
    if plain := _by_spelling(CATALOGUE).get(spelling) or _by_spelling(LIMITS_ONLY).get(spelling):
        return plain
    tables = map(_by_spelling, catalogues().values())
    return next((table[spelling] for table in tables if spelling in table), None)


def resolve(model: str | Model) -> Model:
    """The model, pinned, which is what every public function works on."""
    model = get(model)
    if model.fixed and is_traced(model.fixed):
        raise ModelError(f"A fixed parameter of {model.name} is traced. Inside a trace, use jaxsrgm.pure.")
    return model.pinned()
