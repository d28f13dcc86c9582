"""An analysis as strict JSON."""

import json
import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .._data.dispersion import Dispersion
from .._data.doubts import Doubt
from .._data.trend import Trend, laplace
from .._results.estimate import Estimate
from .._selection.change import ChangePoint
from .._support.errors import if_possible
from .._version import __version__
from .analysis import Analysis, OneModel
from .flags import with_flags
from .fleet import Fleet
from .groups import Group
from .outlook import CHANCES, Outlook
from .printing import one_line
from .replay import Outcome
from .words import fleet as fleet_words
from .words import forecast
from .words.brief import brief_answers
from .words.headline import headline, summary
from .words.model import forecast_answers, model_answers
from .words.trend import is_growing

FORMAT_VERSION = 1


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: NaN becomes null, and an infinity the string "inf" or "-inf"."""
    if isinstance(value, Estimate):
        value = {key: getattr(value, key) for key in ("value", "stderr", "lower", "upper", "level", "method", "note")}
    if isinstance(value, Dispersion):
        value = _pick(value, "value", "df", "pvalue")
    if isinstance(value, Outcome):
        value = value._asdict() | {"held": value.held}
    if isinstance(value, str):
        return one_line(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {_strict(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


def _pick(source: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _date(outlook: Outlook, extra: float) -> str | None:
    return day.isoformat() if (day := outlook.clock.date(extra)) else None


def _trend(poisson: Trend, corrected: Trend) -> dict[str, Any]:
    """The test for Poisson counts, and within it the one that allows for bursts, which the sentences use."""
    figures = "statistic", "pvalue", "verdict"
    return _pick(poisson, *figures) | {"corrected": _pick(corrected, *figures, "errors", "dispersion")}


def _change(corrected: ChangePoint, level: float) -> dict[str, Any]:
    """The same for a change."""

    def figures(change: ChangePoint) -> dict[str, Any]:
        return {"at": change.when(level), "factor": change.params["change"], "pvalue": change.p_value}

    return figures(corrected._with_errors("poisson")) | {"corrected": figures(corrected) | {"errors": corrected.errors}}


def _earlier(outlook: Outlook) -> dict[str, Any] | None:
    if not outlook.earlier:
        return None
    coming = outlook.forecast
    return {
        "releases": list(outlook.earlier),
        "unlike": coming.unlike,
        "failures_alone": if_possible(lambda: coming.alone.failures(outlook.ahead, outlook.failures.level)),
        "narrowed": forecast.narrowed(outlook),
    }


def _shipping(outlook: Outlook) -> dict[str, Any] | None:
    if (ship := outlook.shipping) is None:
        return None
    week = outlook.clock.week
    waits = {0.5: ship.waits.even, 0.9: ship.waits.sure}
    effort = outlook.effort

    def moment(extra: float) -> dict[str, Any]:
        return {"extra_time": extra, "date": _date(outlook, extra)}

    return {
        "targets": ship.goals,
        "waits": [{"probability": p, **moment(wait)} for p, wait in waits.items() if ship.timed_kinds],
        "deadline": None if ship.deadline is None else moment(ship.deadline),
        "fixes": effort and effort._asdict() | {"needed_per_week": week and week * effort.needed},
        **_pick(ship, "probability", "chances", "gate"),
        "passed": outlook.passed,
    }


def _open(outlook: Outlook) -> dict[str, Any] | None:
    if outlook.backlog is None:
        return None
    due = outlook.backlog_when_due
    when_due = due and _pick(due, "ahead", "median", "lower", "upper") | {"date": _date(outlook, due.ahead)}
    return outlook.backlog._asdict() | {"when_due": when_due}


def _since(outlook: Outlook) -> dict[str, Any] | None:
    if (since := outlook.since) is None:
        return None
    return {"date": outlook.clock.day_ending(-since.elapsed)} | since._asdict()


def _field(outlook: Outlook) -> dict[str, Any] | None:
    if (field := outlook.field) is None:
        return None
    return field._asdict() | {"date": _date(outlook, field.lead), "earlier": [one._asdict() for one in field.earlier]}


def _doubts(doubts: Iterable[Doubt], accepted: Collection[str]) -> list[dict[str, Any]]:
    return [
        {"code": doubt.code, "message": with_flags(doubt.message), "accepted": doubt.code in accepted}
        for doubt in dict.fromkeys(doubts)
    ]


def _outlook(outlook: Outlook) -> dict[str, Any]:
    clock, phase = outlook.clock, outlook.phase
    targets = [
        {
            "kind": t.kind,
            "target": t.value,
            "waits": [
                {"probability": p, "extra_time": wait, "date": _date(outlook, wait)}
                for p, wait in zip(CHANCES, t.wait, strict=True)
            ],
        }
        for t in outlook.targets
    ]
    return {
        "data": {
            "name": outlook.subject.name,
            **_pick(clock.data, "kind", "n_failures", "end", "unit", "source", "notes"),
        }
        | {"start_date": clock.calendar.origin and clock.calendar.origin.isoformat(), "end_date": _date(outlook, 0.0)}
        | {"clock": "effort" if clock.by_effort else "time", "pace": clock.pace, "reading": clock.calendar.reading}
        | {"selection": outlook.subject.selection},
        "doubts": _doubts(outlook.doubts, outlook.asked.accept),
        "trend": outlook.trend and _trend(laplace(clock.data), outlook.trend),
        "present": {"growing": is_growing(outlook), "phase": phase.kind, "since": phase.stop or None},
        "forecast": _pick(outlook, "ahead", "failures", "remaining", "mission", "reliability", "intensity", "mtbf")
        | _pick(outlook.forecast, "steady", "weights")
        | {"targets": targets},
        "earlier": _earlier(outlook),
        "open": _open(outlook),
        "uncounted": outlook.uncounted and outlook.uncounted._asdict(),
        "since": _since(outlook),
        "shipping": _shipping(outlook),
        "field": _field(outlook),
    }


def _document(content: dict[str, Any]) -> str:
    return json.dumps(
        _strict({"format_version": FORMAT_VERSION, "jaxsrgm": __version__} | content), indent=2, allow_nan=False
    )


def _one_model(outlook: Outlook, model: OneModel | None) -> dict[str, Any]:
    estimates = ("reliability", "intensity", "expected", "failures", "remaining")
    if model is None:
        return dict.fromkeys(("comparison", "fit", "goodness_of_fit", *estimates)) | {"targets": []}
    fit, ranked = model.fit, model.comparison
    figures = ["status", "message", "loglik", "aic", "aicc", "bic", "mse", "r2"]
    if fit.errors != "poisson":
        figures.append("qaic")
    dispersion = if_possible(lambda: fit.dispersion)
    return {
        "comparison": None
        if ranked is None
        else {
            "criterion": ranked.criterion,
            "models": [
                {"model": name, "weight": ranked.weights[name], **_pick(ranked[name], *figures)} for name in ranked
            ],
            "failed": ranked.failed,
        },
        "fit": {
            "model": fit.model.name,
            **_pick(fit, "params", "stderr", "errors", *figures),
            "dispersion": dispersion,
        },
        "goodness_of_fit": model.goodness and _pick(model.goodness, "statistic", "pvalue", "replicates"),
        **_pick(model, *estimates),
        "targets": [
            {"kind": t.kind, "target": t.value, "extra_time": t.wait, "date": _date(outlook, t.wait.value)}
            for t in model.targets
        ],
    }


def as_json(analysis: Analysis, is_brief: bool) -> str:
    """The document that `--json` prints."""
    outlook = analysis.outlook
    change = analysis.change
    answers = brief_answers(outlook) if is_brief else [*forecast_answers(analysis), *model_answers(analysis)]
    document = {
        "verdict": [summary(outlook).text, *(f"{topic}: {text}" for topic, text in answers)],
        **_outlook(outlook),
        "unfitted": with_flags(analysis.unfitted) or None,
        "change": change and _change(change, outlook.failures.level),
        **_pick(outlook, "mission", "ahead"),
        **_one_model(outlook, analysis.model),
    }
    return _document(document)


def of_group(outlook: Outlook) -> dict[str, Any]:
    """One group's part of the document for `--by`."""
    return _strict({"verdict": [headline(outlook).text], **_outlook(outlook)})


def groups_as_json(column: str, groups: dict[str, Group | str]) -> str:
    """The document for `--by` with no group."""
    rows = [
        {"group": name, **({"error": group} if isinstance(group, str) else group.record)}
        for name, group in groups.items()
    ]
    records = [group.record for group in groups.values() if isinstance(group, Group)]
    doubts = {(doubt["code"], doubt["message"]): doubt for record in records for doubt in record["doubts"]}
    return _document({"by": column, "doubts": list(doubts.values()), "groups": rows})


def fleet_as_json(fleet: Fleet, accepted: Collection[str]) -> str:
    """The document for `--joint`."""
    figures = ("status", "message", "loglik", "aic", "aicc", "bic")
    systems = zip(fleet.fit.keys, fleet.fit.datasets, fleet.each, strict=True)
    document = {
        "verdict": [fleet_words.headline(fleet), *(f"{topic}: {text}" for topic, text in fleet_words.answers(fleet))],
        "by": fleet.column,
        "doubts": _doubts((doubt for data in fleet.fit.datasets for doubt in data.doubts), accepted),
        "systems": [
            {
                "name": name,
                **_pick(data, "n_failures", "end", "unit", "observed", "notes", "reading"),
                "expected": coming,
            }
            for name, data, coming in systems
        ],
        "trend": fleet.trend and _trend(laplace(fleet.fit.datasets), fleet.trend),
        "mean_cumulative": _pick(fleet.mean, "times", "value", "stderr", "lower", "upper", "at_risk", "level"),
        "comparison": {
            "models": [{"model": joint.model.name, **_pick(joint, *figures)} for joint in fleet.ranked],
            "failed": fleet.failed,
        },
        "same_scale": fleet.test and _pick(fleet.test, "statistic", "pvalue", "replicates"),
        "fit": {
            "model": fleet.fit.model.name,
            **_pick(fleet.fit, "separate", "params", "stderr", "errors", "dispersion", *figures),
        },
        "ahead": fleet.ahead,
        "expected": fleet.failures,
    }
    return _document(document)
