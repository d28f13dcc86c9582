"""Loading a saved fit, of any class. Each class says what it saves in its `_record`."""

from __future__ import annotations

import os

from ._data.container import FailureData
from ._inference.fitted import Fitted
from ._inference.spread import Spread
from ._models.definition.model import Model
from ._models.lookup import get, resolve
from ._models.stored import model_from
from ._results.fit import Fit, by_squares, fit
from ._results.joint import JointFit, fit_joint
from ._results.stored import ANOTHER_MODEL, data_from, fitted_from, require_same_formula, require_same_loglik
from ._selection.change import ChangePoint
from ._support import archive
from ._support.archive import Record
from ._support.errors import DataError, ModelError


def load(path: str | os.PathLike[str], *, model: Model | str | None = None) -> Fit | JointFit:
    """Read a fit that `save` wrote. It answers every question as the saved one did. No code in the file is run.

    Parameters
    ----------
    path
        The file.
    model
        The model, if it was made with a decorator or holds other Python code. It is checked against the log-likelihood
        and some values of the formula in the file. What was done to it with `fix` and the like is done again.

    Returns
    -------
    Fit or JointFit
        The fit, of the class that was saved.

    Raises
    ------
    DataError
        If the file is damaged, is no saved fit, or has a newer format.
    ModelError
        If `model` is needed and missing, or is not the model that was saved.
    """
    given = None if model is None else get(model)
    try:
        record = archive.read(path)
        restored = resolve(model_from(record["model"], given))
        if sorted(restored.parameters) != sorted(record["params"]):
            raise ModelError(f"{ANOTHER_MODEL}, whose parameters are {', '.join(record['params'])}.")
        loaded = _joint(record, restored) if "systems" in record else _single(record, restored)
        if given is not None:
            require_same_formula(record, restored)
        return loaded
    except (DataError, ModelError):
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{path} is damaged: a part of the fit is missing or wrong ({error!r}).") from error


def _single(record: Record, model: Model) -> Fit:
    data = data_from(record["data"])
    fitted = _fitted(record, model, data)
    if (change := record.get("change")) is None:
        return Fit(fitted, record["k"], record["remark"])
    without = Fit(_fitted(change["without"], model.base, data))  # type: ignore[attr-defined]
    return ChangePoint(fitted, without, change["scan"], (change["fewest"], change["replicates"], change["seed"]))


def _fitted(record: Record, model: Model, data: FailureData) -> Fitted:
    estimator, errors = record["estimator"], record["errors"]
    if fitted := fitted_from(record["search"], model, data, by_squares(estimator), errors):
        return fitted
    init = {name: value for name, value in record["params"].items() if value in model.domains[name]}
    again = fit(model, data, init=init or None, estimator=estimator, errors=errors)
    require_same_loglik(record, again.loglik)
    if spread := record["search"]["spread"]:
        again = again._with_dispersion(Spread(**spread).dispersion(0))
    return again._fitted


def _joint(record: Record, model: Model) -> Fit | JointFit:
    """A joint search takes no starting values, so it is simply made again."""
    systems = {key: data_from(data) for key, data in record["systems"]}
    joint = fit_joint(model, systems, record["separate"], errors=record["errors"])
    require_same_loglik(record, joint.loglik)
    return joint if record["system"] is None else list(joint)[record["system"]]
