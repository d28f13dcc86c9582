"""A fit as a record that can be saved, and the way back.

The record holds the end point of the search, so a loaded fit is the same fit and not a second search. That point is in
the coordinates of a chart, which another spelling of the model or a later release may not share. So it is used only if
it still gives the stored likelihood and parameters. Otherwise the model is fitted again, and must give them that way.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from dataclasses import fields, replace

import numpy as np

from .._data.container import FailureData
from .._data.doubts import Doubt
from .._inference.fitted import Fitted
from .._inference.spread import Spread
from .._models.definition.model import Model
from .._search import pointwise, solution
from .._search.limits import LIMITS
from .._search.solution import Solution
from .._support import archive
from .._support.archive import Record
from .._support.errors import ModelError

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
# Two searches for one maximum agree to within these. A run-off stops short of its supremum by varying amounts.
_SAME_LOGLIK, _SAME_ESTIMATE = 1e-4, 1e-4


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


def require_same(record: Record, loglik: float, params: Record, is_determined: Record) -> None:
    """Refuse a new search whose log-likelihood, or whose parameters where they are determined, are not the record's."""
    refusal = "This is not the model that was saved, or it has changed"
    if not np.isclose(loglik, record["loglik"], rtol=0, atol=_SAME_LOGLIK, equal_nan=True):
        raise ModelError(f"{refusal}: its log-likelihood is {loglik:.8g}, and the file has {record['loglik']:.8g}.")
    for name, value in params.items():
        saved = record["params"][name]
        if np.any(is_determined[name] & ~np.isclose(value, saved, rtol=_SAME_ESTIMATE, atol=0)):
            raise ModelError(f"{refusal}: its estimate of {name} is {value}, and the file has {saved}.")
