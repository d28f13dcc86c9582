"""The catalogue of models."""

import re

from .._errors import ModelError, unknown
from ._catalogue import ALIASES, HIDDEN, MODELS
from ._model import Model

__all__ = ["aliases", "get", "names"]


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


_LOOKUP = {_key(name): model for name, model in (MODELS | HIDDEN).items()}
_LOOKUP |= {_key(alias): MODELS[name] for alias, name in ALIASES.items()}


def names() -> list[str]:
    """The names of the built-in models."""
    return list(MODELS)


def aliases() -> dict[str, str]:
    """The other names that `get` accepts, each with the model that it stands for."""
    return dict(ALIASES)


def get(name: str | Model) -> Model:
    """A built-in model by name or alias, in any letter case. A model passes through.

    >>> get("Crow-AMSAA")
    <Model power-law: lam > 0, beta > 0>
    """
    if isinstance(name, Model):
        return name
    if not isinstance(name, str):
        hint = "Decorate a function with @jaxsrgm.model." if callable(name) else "The model comes before the data."
        raise TypeError(f"Expected a model or the name of one, got {type(name).__name__}. {hint}")
    if found := MODELS.get(name) or _LOOKUP.get(_key(name)):
        return found
    message = unknown("model", name, [*MODELS, *ALIASES]).partition(" Choose from")[0]
    raise ModelError(f"{message} Choose from: {', '.join(MODELS)}.")
