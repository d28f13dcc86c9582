"""Checking hand-derived formulas against automatic differentiation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._data.container import FailureData, as_data
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._results.display import Printout, Tabular, number
from .._support.devices import float64_on_host
from .._support.errors import check_amounts, check_count, seed_of
from .._support.types import HandFormula, Params
from . import formulas
from .causes import explain
from .truth import Reference, Truth

if TYPE_CHECKING:
    import pandas as pd

_LAST_DIGITS = (3e-15, -7e-15)  # shares of each parameter; moving it by these shows a formula's own rounding
_DIFFERENT = 1e-6  # of their size: two exact values that differ by this are not the same quantity
_UNEXPLAINED = "no sign or factor explains it, so a term may be missing or mistyped"


class Finding(NamedTuple):
    """What was found of one formula. `hand` and `exact` are taken at the worst `point`.

    `verdict` is "right", "wrong", "not finite" or "raises"; or "another quantity" for a correct derivation of something
    other than what was asked for, such as a profile score. Only "right" is `ok`.
    """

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

    def layout(self) -> Printout:
        others = sum(finding.verdict == "another quantity" for finding in self.findings)
        failing = len(self.wrong) - others
        counts = ((failing, "fail"), (others, "are right for another quantity"))
        tallies = [f"{count} of {len(self.findings)} formulas {what}" for count, what in counts if count]
        tally = ", and ".join(tallies) or "every formula is right"
        rows = [
            [f.formula, f.verdict, f.hand, f.exact, ", ".join(f"{k}={number(v)}" for k, v in f.point.items()), f.cause]
            for f in self.findings
        ]
        header = ["formula", "verdict", "by hand", "exact", "worst point", "likely cause"]
        return [f"{self.model}, checked at {self.points} points: {tally}"], header, rows, []


class _Tried(NamedTuple):
    """A hand formula's values at the trial points, flat."""

    terms: np.ndarray  # [value, term]
    noise: np.ndarray  # how far each value moves when the parameters move in their last digits

    def slack(self, target: Reference) -> np.ndarray:
        """The error that is allowed. A right formula may cancel badly, and its noise shows by how much."""
        size = np.abs(self.terms).sum(axis=1) / 100 + target.size.ravel()
        return 1e-9 * np.abs(target.exact.ravel()) + 1e-11 * size + np.fmin(30 * self.noise, 1e-7 * size) + 1e-300

    def errors(self, target: Reference) -> np.ndarray:
        """As multiples of the slack."""
        values = self.terms.sum(axis=1)
        return np.nan_to_num(np.abs(values - target.exact.ravel()) / self.slack(target), nan=np.inf, posinf=np.inf)


def _judge(
    label: str, hand: Callable[[dict[str, float]], Any], target: Reference, truth: Truth, times: Any = None
) -> Finding:
    """`hand(params)` gives [term] or, for a function of time, [time, term]."""
    points = [dict(zip(truth.names, row, strict=True)) for row in truth.params.tolist()]
    width = target.exact.size // len(points)
    target = target._replace(size=target.size * truth.roughness)
    terms, nudged = [], []
    with np.errstate(all="ignore"), float64_on_host():
        for i, point in enumerate(points):
            try:
                terms.append(_numbers(hand(dict(point)), width))
                nearby = ({name: value * (1 + share) for name, value in point.items()} for share in _LAST_DIGITS)
                nudged.append([_numbers(hand(near), width).sum(axis=1) for near in nearby])
            except Exception as error:  # a hand formula can raise anything
                exact = float(target.exact.ravel()[i * width])
                return Finding(label, False, "raises", np.nan, exact, f"{type(error).__name__}: {error}", point)
        if len({part.shape for part in terms}) > 1:
            terms = [part.sum(axis=1, keepdims=True) for part in terms]
        table = np.concatenate(terms)
        values = table.sum(axis=1)
        tried = _Tried(table, np.abs(np.concatenate(nudged, axis=1) - values).max(axis=0))
        params = {name: column.repeat(width) for name, column in zip(truth.names, truth.params.T, strict=True)}
        verdict, cause, target = _verdict(tried, target, params, label.partition("[")[0])
        worst = int(np.where(np.isfinite(values), np.minimum(tried.errors(target), 1e300), np.inf).argmax())
    point = points[worst // width] | ({} if times is None else {"t": float(times[worst % width])})
    exact = float(target.exact.ravel()[worst])
    return Finding(label, verdict == "right", verdict, float(values[worst]), exact, cause, point)


def _verdict(tried: _Tried, target: Reference, params: dict[str, np.ndarray], kind: str) -> tuple[str, str, Reference]:
    """The verdict, its cause, and the target whose values are to be shown beside the formula's."""
    values = tried.terms.sum(axis=1)
    if len(lost := values[~np.isfinite(values)]):
        return "not finite", f"it returns {'NaN' if np.isnan(lost[0]) else lost[0]}", target
    if tried.errors(target).max() <= 1:
        return "right", "", target
    others = []
    for relative in target.relatives():
        other = Reference(relative.exact, target.size, {})
        if tried.errors(other).max() <= relative.leniency:
            if relative.passes:
                return "right", f"it is {relative.name}", other
            return "another quantity", f"it is right as {relative.name}", target
        others.append((relative, other))
    if cause := explain(tried.terms, target, tried.slack(target), params, kind):
        return "wrong", cause, target
    for relative, other in others:
        if cause := explain(tried.terms, other, tried.slack(other), params, kind):
            return "wrong", f"if it is meant as {relative.name}: {cause}", target
    return "wrong", _UNEXPLAINED, target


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


def _of_time(
    label: str, formula: Any, target_at: Callable[[np.ndarray], Reference], truth: Truth, known: dict[str, Any]
) -> Finding:
    """Judge a formula for one time, or for each of the data's points, or for their end."""
    data = truth.data
    rows = np.flatnonzero(data.points > 0)
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, 12).astype(int))]
    times = data.points[rows]
    if formulas.takes_time(formula):

        def at_times(params: dict[str, float]) -> Any:
            return [formulas.terms(formula, params, data, known | {"t": t}) for t in times.tolist()]

        return _judge(label, at_times, target_at(times), truth, times)

    def columns(params: dict[str, float]) -> np.ndarray:
        found = np.array(np.broadcast_arrays(*formulas.terms(formula, params, data, known))).T
        return found[:, None] if found.shape == data.points.shape and not isinstance(formula, list | tuple) else found

    try:
        with np.errstate(all="ignore"):
            single = columns(dict(zip(truth.names, truth.params[0].tolist(), strict=True))).ndim == 1
    except Exception:  # it raises again when it is judged, and is reported then
        single = True
    if single:
        return _judge(label, columns, target_at(np.array([data.end])), truth, [data.end])
    return _judge(label, lambda params: columns(params)[rows], target_at(times), truth, times)


def _of_data(label: str, formula: Any, target: Reference, truth: Truth, known: dict[str, Any]) -> Finding:
    """Judge a formula for one number. On counts, papers write n for the intervals or for the failures."""
    data = truth.data

    def judge(known: dict[str, Any]) -> Finding:
        return _judge(label, lambda params: formulas.terms(formula, params, data, known), target, truth)

    found = judge(known)
    if found.verdict != "wrong" or data.counts is None or not formulas.is_written(formula):
        return found
    other = judge(known | {"n": data.n_failures})
    is_explained = other.verdict == "wrong" and found.cause == _UNEXPLAINED != other.cause
    if other.verdict in ("right", "another quantity") or is_explained:
        return other._replace(cause="; ".join(filter(None, [other.cause, "n is read as the number of failures"])))
    return found


def _with_mixed_information(findings: list[Finding], truth: Truth) -> list[Finding]:
    """If some entries are of the expected information, say which others are of the observed one alone."""
    if not any(finding.ok and "expected information" in finding.cause for finding in findings):
        return findings
    observed_only = set()
    for i, j in np.ndindex(len(truth.names), len(truth.names)):
        observed = truth.information(i, j)
        expected = next(iter(observed.relatives()))
        if (np.abs(expected.exact - observed.exact) > _DIFFERENT * observed.size).any():
            observed_only.add(f"information[{truth.names[i]}, {truth.names[j]}]")
    mixed = "it is the observed information, while other entries are the expected one: do not mix the two"
    return [
        found._replace(cause=mixed) if found.formula in observed_only and found.ok and not found.cause else found
        for found in findings
    ]


def check_derivatives(
    model: Model | str,
    data: FailureData,
    *,
    intensity: HandFormula | None = None,
    loglik: HandFormula | None = None,
    score: Mapping[str, HandFormula] | HandFormula | None = None,
    hessian: Mapping[tuple[str, str], HandFormula] | HandFormula | None = None,
    reliability: Mapping[str, HandFormula] | HandFormula | None = None,
    information: Mapping[tuple[str, str], HandFormula] | HandFormula | None = None,
    mean_gradient: Mapping[str, HandFormula] | HandFormula | None = None,
    mission: float | None = None,
    after: float | None = None,
    around: Params | None = None,
    points: int = 40,
    seed: int | None = 0,
) -> DerivativeReport:
    """Find which hand-derived formulas are wrong, and how.

    A formula is text, a SymPy expression, or plain NumPy or `math` code, `f(params, data) -> float`. Code that is given
    as a list of terms is also told which term is wrong. Each is compared with the result of automatic differentiation.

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
    information
        The observed or the expected information, in the same form as `hessian`. Either one passes.
    mean_gradient
        The gradient of m(t): a dict by parameter of formulas like `intensity`, or one that returns the whole vector.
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
    >>> report = check_derivatives("constant-rate", srgm.datasets.load("ntds"), score={"rate": "n/rate + T"})
    >>> report["score[rate]"].cause
    'term 2 has the wrong sign'
    """
    model, data = resolve(model), as_data(data)
    known: dict[str, Any] = {"fixed": model.settings | model.fixed, "memory": {}}
    read = partial(formulas.read, parameters=(*model.parameters, *known["fixed"]))
    intensity, loglik = read(intensity), read(loglik)
    given = {  # with the number of parameters that name an entry
        "mean_gradient": (mean_gradient, 1),
        "score": (score, 1),
        "hessian": (hessian, 2),
        "information": (information, 2),
        "reliability": (reliability, 1),
    }
    asked = {
        what: formulas.entries(read(formula), model.parameters, order, what)
        for what, (formula, order) in given.items()
        if formula is not None
    }
    if not model.parameters or (intensity is None and loglik is None and not any(asked.values())):
        raise ValueError(f"There is nothing to check: give a formula as intensity, loglik, {', '.join(given)}.")
    window: dict[str, Any] = {}
    if asked.get("reliability"):
        if mission is None:
            raise ValueError("Give the `mission` for which the gradient of the reliability is written.")
        window = {"mission": float(check_amounts(mission, "mission", positive=True))}
        window["after"] = data.end if after is None else float(check_amounts(after, "after"))
    truth = Truth(model, data, check_count(points, "points", 8), seed_of(seed), around)

    findings = [] if intensity is None else [_of_time("intensity", intensity, truth.intensity, truth, known)]
    findings += [] if loglik is None else [_of_data("loglik", loglik, truth.loglik(), truth, known)]
    targets: dict[str, Callable[..., Reference]] = {
        "score": truth.score,
        "hessian": truth.hessian,
        "information": truth.information,
        "reliability": partial(truth.reliability, **window),
    }
    for what, listed in asked.items():
        extra = window | {"t": window["mission"]} if what == "reliability" and listed else {}
        for place, formula in listed.items():
            label = f"{what}[{', '.join(model.parameters[i] for i in place)}]"
            if what == "mean_gradient":
                findings.append(_of_time(label, formula, partial(truth.mean_gradient, place[0]), truth, known))
            else:
                findings.append(_of_data(label, formula, targets[what](*place), truth, known | extra))
    return DerivativeReport(model.name, len(truth.params), _with_mixed_information(findings, truth))
