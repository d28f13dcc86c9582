"""Finding a model by its name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from .._support.errors import ModelError, unknown
from ._catalogue import ALIASES, GAPS, HIDDEN, MODELS
from ._definition.model import Model
from ._families.correction import DELAYS, Corrected
from ._families.proportional_hazards import Scaled

# Some models or their names; or a mapping from labels to them; or "all".
Models = Iterable[Model | str] | Mapping[str, Model | str] | str


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


_LOOKUP = {_key(name): model for name, model in (MODELS | GAPS | HIDDEN).items()}
_LOOKUP |= {_key(alias): _LOOKUP[_key(name)] for alias, name in ALIASES.items()}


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
    if kind not in ("poisson", "gaps"):
        raise ValueError(unknown("kind", kind, ("poisson", "gaps")))
    return list(GAPS if kind == "gaps" else MODELS)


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
    return {alias: name for alias, name in ALIASES.items() if name in names(kind=kind)}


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
        hint = "Decorate a function with @jaxsrgm.model." if callable(name) else "The model comes before the data."
        raise TypeError(f"Expected a model or the name of one, got {type(name).__name__}. {hint}")
    if found := MODELS.get(name) or _LOOKUP.get(_key(name)):
        return found
    message = unknown("model", name, [*MODELS, *GAPS, *ALIASES]).partition(" Choose from")[0]
    raise ModelError(f"{message} Choose from: {', '.join(MODELS | GAPS)}.")


def known(name: str) -> Model | None:
    """The built-in model of that name, or None."""
    return _LOOKUP.get(_key(name))


def resolve(model: str | Model) -> Model:
    """What every verb works on: the model, pinned."""
    return get(model).pinned()


def with_covariates(model: str | Model, covariates: Iterable[str]) -> Model:
    """Any Poisson model, with its hazard in each interval multiplied by exp(beta . x) (Shibata, Rinsaka, Dohi 2006).

    A model with no finite total has its increments multiplied.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    covariates
        Names of the data's covariates; each adds a parameter `beta_<name>`. With none, the model comes back as it is.

    Returns
    -------
    Model
        The new model, for counts.

    Raises
    ------
    ModelError
        If the model is no plain Poisson model.

    Examples
    --------
    >>> with_covariates("goel-okumoto", ["E", "F"]).parameters
    ('a', 'b', 'beta_E', 'beta_F')
    """
    chosen = (covariates,) if isinstance(covariates, str) else tuple(map(str, covariates))
    if twice := [name for name in chosen if chosen.count(name) > 1]:
        raise ModelError(f"The covariate {twice[0]!r} is named twice.")
    return Scaled(get(model), chosen) if chosen else get(model)


def with_correction(model: str | Model, delay: str = "exponential") -> Model:
    """Add correction to a model of detection: each defect is closed after a random delay.

    The likelihood is exact, with the open defects censored (Schneidewind 2001; Xie, Hu, Wu and Ng 2007). A fit also
    answers `corrected(t)` and `open(t)`.

    Parameters
    ----------
    model
        Any plain Poisson model, or its name.
    delay
        The law of the delay, which adds parameters: "exponential" (`delay_rate`), "weibull" (`delay_scale`,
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
    laws = {_key(name): law for name, law in DELAYS.items()}
    if _key(str(delay)) not in laws:
        raise ModelError(unknown("delay", delay, DELAYS))
    return Corrected(get(model), laws[_key(delay)])
