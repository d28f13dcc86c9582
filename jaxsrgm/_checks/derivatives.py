"""Checking hand-derived formulas against automatic differentiation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._data.container import FailureData, as_data
from .._inference.simulate import seed_of
from .._results.display import Layout, Tabular, number
from .._support.devices import float64_on_host
from .._support.errors import check_amounts, check_count
from .._support.types import HandFormula, Params
from ..models._definition.model import Model
from ..models._lookup import resolve
from . import formulas
from .causes import explain
from .truth import Target, Truth

if TYPE_CHECKING:
    import pandas as pd


class Finding(NamedTuple):
    """`verdict` is "right", "wrong", "not finite" or "raises". `hand` and `exact` are taken at the worst `point`."""

    formula: str
    ok: bool
    verdict: str
    hand: float
    exact: float
    cause: str
    point: dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class DerivativeReport(Tabular):
    """One `Finding` for each formula; `report["score[b]"]` picks one. The report is true only if all are right."""

    model: str
    points: int
    findings: list[Finding]

    @property
    def ok(self) -> bool:
        """Whether every formula is right."""
        return not self.wrong

    @property
    def wrong(self) -> list[str]:
        """The formulas that did not pass."""
        return [finding.formula for finding in self.findings if not finding.ok]

    def __bool__(self) -> bool:
        return self.ok

    def __getitem__(self, formula: str) -> Finding:
        return {finding.formula: finding for finding in self.findings}[formula]

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def assert_ok(self) -> None:
        """Raise AssertionError, with the table, unless every formula is right."""
        __tracebackhide__ = True
        if not self.ok:
            raise AssertionError(str(self))

    def to_frame(self) -> pd.DataFrame:
        """A row a formula."""
        import pandas as pd

        return pd.DataFrame(self.findings).set_index("formula")

    def layout(self) -> Layout:
        tally = f"{len(self.wrong)} of {len(self.findings)} formulas fail" if self.wrong else "every formula is right"
        rows = [
            [f.formula, f.verdict, f.hand, f.exact, ", ".join(f"{k}={number(v)}" for k, v in f.point.items()), f.cause]
            for f in self.findings
        ]
        header = ["formula", "verdict", "by hand", "exact", "worst point", "likely cause"]
        return [f"{self.model}, checked at {self.points} points: {tally}"], header, rows, []


def _judge(
    label: str, hand: Callable[[dict[str, float]], Any], target: Target, truth: Truth, times: Any = None
) -> Finding:
    """`hand(params)` gives [term] or, for the intensity, [time, term]."""
    points = [dict(zip(truth.names, row, strict=True)) for row in truth.params.tolist()]
    exact = target.exact.ravel()
    width = target.exact.size // len(points)
    terms, nudged = [], []
    with np.errstate(all="ignore"), float64_on_host():
        for i, point in enumerate(points):
            try:
                terms.append(_numbers(hand(dict(point)), width))
                nudged.append(
                    [
                        _numbers(hand({k: v * (1 + e) for k, v in point.items()}), width).sum(axis=1)
                        for e in (3e-15, -7e-15)
                    ]
                )
            except Exception as error:  # a hand formula can raise anything
                return Finding(
                    label, False, "raises", np.nan, float(exact[i * width]), f"{type(error).__name__}: {error}", point
                )
        if len({part.shape for part in terms}) > 1:
            terms = [part.sum(axis=1, keepdims=True) for part in terms]
        table = np.concatenate(terms)
        values = table.sum(axis=1)
        size = np.abs(table).sum(axis=1) / 100 + target.size.ravel()
        # A right formula may cancel badly. Its own rounding shows when the parameters move in their last digits.
        noise = np.abs(np.concatenate(nudged, axis=1) - values).max(axis=0)
        slack = 1e-9 * np.abs(exact) + 1e-11 * size + np.fmin(30 * noise, 1e-7 * size) + 1e-300
        errors = np.where(np.isfinite(values), np.abs(values - exact) / slack, np.inf)
        worst = int(errors.argmax())
        verdict = "right" if errors[worst] <= 1 else "wrong" if np.isfinite(values[worst]) else "not finite"
        spread = {name: column.repeat(width) for name, column in zip(truth.names, truth.params.T, strict=True)}
        cause = explain(table, target, slack, spread, label.partition("[")[0]) if verdict == "wrong" else ""
    cause = f"it returns {'NaN' if np.isnan(values[worst]) else values[worst]}" if verdict == "not finite" else cause
    point = points[worst // width] | ({} if times is None else {"t": float(times[worst % width])})
    return Finding(label, verdict == "right", verdict, float(values[worst]), float(exact[worst]), cause, point)


def _numbers(terms: Any, width: int) -> np.ndarray:
    array = np.asarray(terms)
    if array.dtype.kind == "c":
        array = np.where(array.imag == 0, array.real, np.nan)
    if (
        array.dtype.kind not in "fiu"
        or not array.size
        or array.ndim != (1 if width == 1 and array.ndim < 2 else 2)
        or (array.ndim == 2 and len(array) != width)
    ):
        raise TypeError(f"it must return one number or a list of terms, not {str(terms)[:60]}")
    return array.astype(float).reshape(width, -1)


def _intensity(formula: Any, truth: Truth, known: dict[str, Any]) -> Finding:
    data = truth.data
    rows = np.flatnonzero(data.points > 0)
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, 12).astype(int))]
    times = data.points[rows]
    if formulas.takes_time(formula):

        def at_times(params: dict[str, float]) -> Any:
            return [formulas.terms(formula, params, data, known | {"t": t}) for t in times.tolist()]

        return _judge("intensity", at_times, truth.intensity(times), truth, times)

    def columns(params: dict[str, float]) -> np.ndarray:
        found = np.array(np.broadcast_arrays(*formulas.terms(formula, params, data, known))).T
        return found[:, None] if found.shape == data.points.shape and not isinstance(formula, list | tuple) else found

    try:
        with np.errstate(all="ignore"):
            single = columns(dict(zip(truth.names, truth.params[0].tolist(), strict=True))).ndim == 1
    except Exception:  # it raises again when it is judged, and is reported then
        single = True
    if single:
        return _judge("intensity", columns, truth.intensity(np.array([data.end])), truth, [data.end])
    return _judge("intensity", lambda params: columns(params)[rows], truth.intensity(times), truth, times)


def check_derivatives(
    model: Model | str,
    data: FailureData,
    *,
    intensity: HandFormula | None = None,
    loglik: HandFormula | None = None,
    score: Mapping[str, HandFormula] | HandFormula | None = None,
    hessian: Mapping[tuple[str, str], HandFormula] | HandFormula | None = None,
    reliability: Mapping[str, HandFormula] | HandFormula | None = None,
    mission: float | None = None,
    after: float | None = None,
    around: Params | None = None,
    points: int = 40,
    seed: int | None = 0,
) -> DerivativeReport:
    """Find which hand-derived formulas are wrong, and how.

    A formula is plain NumPy or `math` code, `f(params, data) -> float`, or a SymPy expression. As a list of such terms,
    it is also told which term is wrong. Each is compared with the result of automatic differentiation.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    intensity
        `f(t, params)`; or `f(params, data)`, at each of the data's points or at their end.
    loglik
        The log-likelihood.
    score
        Its gradient: a dict by parameter, or one function that returns the whole vector.
    hessian
        Its second derivatives: a dict by pair of parameters, or one function that returns the whole matrix.
    reliability
        The gradient of R(mission | after), in the same form as `score`.
    mission
        The length of the mission.
    after
        When the mission starts; by default at the end of the data.
    around
        The parameters that the formulas are tried around; by default the estimate.
    points
        The number of points that they are tried at.
    seed
        The seed of the random numbers; None draws a fresh one.

    Returns
    -------
    DerivativeReport
        A finding for each formula, with the likely cause of each fault.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> slip = [lambda p, d: d.n_failures / p["rate"], lambda p, d: d.end]
    >>> check_derivatives("constant-rate", srgm.datasets.load("ntds"), score={"rate": slip})["score[rate]"].cause
    'term 2 has the wrong sign'
    """
    model, data = resolve(model), as_data(data)
    given = {"score": (score, 1), "hessian": (hessian, 2), "reliability": (reliability, 1)}
    asked = {
        what: formulas.entries(f, model.parameters, order, what) for what, (f, order) in given.items() if f is not None
    }
    if not model.parameters or (intensity is None and loglik is None and not any(asked.values())):
        raise ValueError(
            "There is nothing to check: give a formula as intensity, loglik, score, hessian or reliability."
        )
    known: dict[str, Any] = {"fixed": model.settings | model.fixed, "memory": {}}
    window: dict[str, Any] = {}
    if asked.get("reliability"):
        if mission is None:
            raise ValueError("Give the `mission` for which the gradient of the reliability is written.")
        window = {"mission": float(check_amounts(mission, "mission", positive=True))}
        window["after"] = data.end if after is None else float(check_amounts(after, "after"))
    truth = Truth(model, data, check_count(points, "points", 8), seed_of(seed), around)

    def judge(label: str, formula: Any, target: Target, known: dict[str, Any] = known) -> Finding:
        return _judge(label, lambda params: formulas.terms(formula, params, data, known), target, truth)

    findings = [] if intensity is None else [_intensity(intensity, truth, known)]
    findings += [] if loglik is None else [judge("loglik", loglik, truth.loglik())]
    targets: dict[str, Callable[..., Target]] = {
        "score": truth.score,
        "hessian": truth.hessian,
        "reliability": partial(truth.reliability, **window),
    }
    for what, listed in asked.items():
        extra = window | {"t": window["mission"]} if what == "reliability" and listed else {}
        for place, formula in listed.items():
            label = f"{what}[{', '.join(model.parameters[i] for i in place)}]"
            findings.append(judge(label, formula, targets[what](*place), known | extra))
    return DerivativeReport(model.name, len(truth.params), findings)
