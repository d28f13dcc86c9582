"""An analysis as strict JSON."""

import json
import math
from typing import Any

from .._results.estimate import Estimate
from .._version import __version__
from . import verdict
from .analysis import Analysis

FORMAT_VERSION = 1


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: NaN becomes null, and an infinity the string "inf" or "-inf"."""
    if isinstance(value, Estimate):
        value = {key: getattr(value, key) for key in ("value", "stderr", "lower", "upper", "level", "method", "note")}
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


def as_json(analysis: Analysis) -> str:
    """The document that `--json` prints."""
    data, fit, trend, ranked = analysis.data, analysis.fit, analysis.trend, analysis.comparison

    def date(t: float) -> str | None:
        return day.isoformat() if (day := data.date(t)) else None

    def pick(source: Any, *names: str) -> dict[str, Any]:
        return {name: getattr(source, name) for name in names}

    figures = ("status", "message", "loglik", "aic", "aicc", "bic", "mse", "r2")
    document = {
        "format_version": FORMAT_VERSION,
        "jaxsrgm": __version__,
        "verdict": [verdict.headline(analysis), *(f"{topic}: {text}" for topic, text in verdict.answers(analysis))],
        "data": {"name": analysis.name, **pick(data, "kind", "n_failures", "end", "unit", "source", "notes")}
        | {"start_date": date(0.0), "end_date": date(data.end)},
        "trend": trend and pick(trend, "statistic", "pvalue", "verdict"),
        "comparison": None
        if ranked is None
        else {
            "criterion": ranked.criterion,
            "models": [
                {"model": name, "weight": ranked.weights[name], **pick(ranked[name], *figures)} for name in ranked
            ],
            "failed": ranked.failed,
        },
        "fit": {"model": fit.model.name, **pick(fit, "params", "stderr", *figures)},
        "goodness_of_fit": analysis.goodness and pick(analysis.goodness, "statistic", "pvalue", "replicates"),
        **pick(analysis, "mission", "reliability", "intensity", "ahead", "expected", "failures", "remaining"),
        "targets": [
            {"kind": t.kind, "target": t.value, "extra_time": t.wait, "date": date(data.end + t.wait.value)}
            for t in analysis.targets
        ],
    }
    return json.dumps(_strict(document), indent=2, allow_nan=False)
