"""A fit as a record that can be saved, and the way back.

The record holds the end point of the search, so a loaded fit is the same fit and not a second search. That point is in
the coordinates of a chart, which another spelling of the model or a later release may not share. So it is used only if
it still gives the stored likelihood and parameters. Otherwise the model is fitted again, from the stored estimates.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from dataclasses import fields, replace

import jax
import jax.numpy as jnp
import numpy as np

from .._data.container import FailureData
from .._data.doubts import Doubt
from .._inference.fitted import Fitted
from .._inference.spread import Spread
from .._models.definition.derived import Derived
from .._models.definition.model import Model
from .._search import pointwise, solution
from .._search.limits import LIMITS
from .._search.solution import Solution
from .._support import archive
from .._support.archive import Record
from .._support.devices import float64_on_host
from .._support.errors import ModelError

ANOTHER_MODEL = "This is not the model that was saved"
_OUTCOMES = {
    "interior": solution.INTERIOR,
    "edge": solution.EDGE,
    "run-off": solution.RUN_OFF,
    "unbounded": solution.UNBOUNDED,
    "stuck": solution.STUCK,
    "refused": solution.REFUSED,
    "falls": solution.FALLS,
}
# One formula at one point differs between versions and processors by far less than this share.
_SAME_POINT = 1e-9
_SAME_LOGLIK = 1e-4  # Two searches agree to within this. A run-off stops short of its supremum by varying amounts.
_SAME_FORMULA = 1e-6  # Two spellings of a formula, or its differential equation, agree to within this share.
_PROBED_SHARES = np.array([0.1, 0.5, 1.0])  # of T: the times at which the formula is compared with the saved one


class Saveable(ABC):
    """A fit that can be saved."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its model and its data, as JSON that `jaxsrgm.load` reads on any later version.

        Parameters
        ----------
        path
            The file. An old one is replaced only once the new one is whole.
        """
        archive.write(path, self._record())

    @abstractmethod
    def _record(self) -> Record:
        """All that `_load.py` needs to make it again."""


def data_record(data: FailureData) -> Record:
    record = {field.name: getattr(data, field.name) for field in fields(data)}
    return record | {"doubts": [vars(doubt) for doubt in data.doubts]}


def data_from(record: Record) -> FailureData:
    return replace(FailureData(**record), doubts=tuple(Doubt(**doubt) for doubt in record["doubts"]))


def search_record(fitted: Fitted) -> Record:
    """Where the search of one fit ended, and the dispersion that its errors allow for, which may not be its own."""
    found = fitted.solution
    end = {name: getattr(found, name)[0] for name in (*solution.SCALARS, *solution.VECTORS, "hessian")}
    end["outcome"] = next(name for name, outcome in _OUTCOMES.items() if outcome == end["outcome"])
    end["limit"] = LIMITS[int(end["limit"])] if found.has_limit[0] else None
    spread = fitted.spread._asdict() if fitted.errors != "poisson" and fitted.ok[0] else None
    return {"end": end, "values_there": _values_at_end(fitted), "spread": spread}


def fitted_from(record: Record, model: Model, data: FailureData, squares: bool, errors: str) -> Fitted | None:
    """The fit of a `search_record`, or None if its end point means something else in this model's chart."""
    end = dict(record["end"])
    end["outcome"] = _OUTCOMES[end["outcome"]]
    end["limit"] = LIMITS.index(end["limit"]) if end["limit"] else solution.NO_LIMIT
    found = Solution.blank(1, len(model.parameters))
    for name, values in end.items():
        getattr(found, name)[0] = values
    fitted = Fitted(model, [data], found, squares, errors, record["spread"] and Spread(**record["spread"]))
    is_same = np.allclose(_values_at_end(fitted), record["values_there"], rtol=_SAME_POINT, atol=0, equal_nan=True)
    return fitted if is_same else None


def _values_at_end(fitted: Fitted) -> np.ndarray:
    """The log-likelihood and the parameters, computed afresh from the model and the data."""
    if not fitted.ok[0]:
        return np.zeros(0)
    with np.errstate(all="ignore"):
        params = pointwise.apply(fitted.chart, pointwise.params, fitted.solution.z, fitted.context, order=1)
        return np.append(fitted.loglik_at_end_points(), params[0, : fitted.solution.size])


def formula_record(fitted: Fitted) -> Record:
    """The model, and its formula's values at ordinary parameters. On a boundary, only those tell two models apart."""
    from .._models.stored import model_record  # it imports the parser of formulas, which a fit does not need

    probe: Record | None = None
    if fitted.ok[0]:
        probe = {"params": pointwise.usual_params(fitted.chart, fitted.context), "end": fitted.solution.end[0]}
        probe["values"] = _probed(fitted.model, probe)
    return {"model": model_record(fitted.model), "probe": probe}


def _probed(model: Model, probe: Record) -> np.ndarray:
    base = model.base if isinstance(model, Derived) else model
    params = {name: probe["params"][name] for name in base.parameters} | base.fixed
    gap_number = [2.0] if base.formula.form == "hazard" else []
    with float64_on_host():
        at_times = jax.jit(jax.vmap(lambda t: base.formula(t, params, *map(jnp.asarray, gap_number))))
        return np.asarray(at_times(_PROBED_SHARES * probe["end"]))


def require_same_loglik(record: Record, loglik: float) -> None:
    if not np.isclose(loglik, record["loglik"], rtol=0, atol=_SAME_LOGLIK, equal_nan=True):
        raise ModelError(
            f"{ANOTHER_MODEL}: its log-likelihood is {loglik:.8g}, and the file has {record['loglik']:.8g}."
        )


def require_same_formula(record: Record, model: Model) -> None:
    probe = record["probe"]
    if probe and not np.allclose(_probed(model, probe), probe["values"], rtol=_SAME_FORMULA, atol=0, equal_nan=True):
        raise ModelError(f"{ANOTHER_MODEL}: it fits as well, but its formula has other values at the same parameters.")
