"""An analysis in plain words, for a reader who is no statistician."""

import textwrap

import numpy as np

from .._data import FailureData
from .._results.display import number, text_table
from .._results.estimate import Estimate
from .._trend import no_growth_notice
from .analysis import Analysis, Target


def _span(data: FailureData, length: float) -> str:
    unit = data.unit or "time units"
    return f"{number(length, 3)} {unit.removesuffix('s') if number(length, 3) == '1' else unit}"


def _on(data: FailureData, extra: float, word: str = "until") -> str:
    day = data.date(data.end + extra)
    return f" ({word} {day:%Y-%m-%d})" if day else ""


def _percent(chance: float) -> str:
    digits = 0 if 0.02 < chance < 0.98 or chance in (0, 1) else 1 if 0.002 < chance < 0.998 else 3
    return f"{chance:.{digits}%}"


def _range(estimate: Estimate) -> str:
    if estimate.upper == np.inf:
        return f"{number(estimate.lower, 3)} or more, with no upper limit"
    return f"{number(estimate.lower, 3)} to {number(estimate.upper, 3)}"


def _per(data: FailureData, rate: float) -> str:
    return f"{number(rate, 3)} per {(data.unit or 'time unit').removesuffix('s')}"


def _model(analysis: Analysis) -> str:
    fit, ranked = analysis.fit, analysis.comparison
    text = f"{fit.model.name}, as asked."
    if ranked is not None:
        weight = next(iter(ranked.weights.values()))
        text = (
            f"{fit.model.name} fits best of {len(ranked)} models by {ranked.criterion.upper()}, with {weight:.0%} "
            "of the weight."
        )
    return text if fit.message.count(". ") == 0 and fit.status == "converged" else f"{text} {fit.message}"


def _expect(analysis: Analysis) -> str:
    data, count, left = analysis.data, analysis.failures, analysis.remaining
    text = (
        f"About {number(count.value, 2)} in the next {_span(data, analysis.ahead)}{_on(data, analysis.ahead)}; "
        f"range {_range(count)}."
    )
    if left.value == np.inf:
        return f"{text} In this model failures never run out, so there is no total to count down."
    return f"{text} In all, about {number(left.value, 2)} remain to be found; range {_range(left)}."


def _wait(analysis: Analysis, target: Target) -> str:
    data, wait = analysis.data, target.wait
    goal = {
        "half": f"No target was given. To halve the failure rate, to {_per(data, target.value)}",
        "intensity": f"To bring the failure rate to {_per(data, target.value)}",
        "reliability": f"To reach a {100 * target.value:g}% chance of no failure in {_span(data, analysis.mission)}",
    }[target.kind]
    if wait.value == np.inf:
        hope = (
            f" At best, the data allow it after {_span(data, wait.lower)}{_on(data, wait.lower, 'on')}."
            if wait.lower < np.inf
            else ""
        )
        hope = hope if wait.lower else " Yet the data cannot rule out that it is met already."
        return f"{goal}, more testing will not do: on this trend it is never reached.{hope}"
    if wait.upper == 0:
        return f"{goal}, no more testing is needed: the target is already met."
    lower, upper = (f"{_span(data, end)}{_on(data, end) if end else ''}" for end in (wait.lower, wait.upper))
    reach = f"range {lower} to {upper}" if wait.upper < np.inf else f"range {lower} or more, possibly never"
    answer = (
        f"test for about {_span(data, wait.value)} more{_on(data, wait.value)}"
        if wait.value
        else "no more testing is likely to be needed"
    )
    return f"{goal}, {answer}; {reach}."


def _doubts(analysis: Analysis) -> str:
    level, test = analysis.reliability.level, analysis.goodness
    parts = [f"Ranges are {100 * level:g}% intervals. They assume this model, and that testing goes on as before."]
    if test is not None:
        finding = (
            "The model does not fit these data well" if test.pvalue < 0.05 else "A test of the fit finds nothing wrong"
        )
        parts.insert(0, f"{finding} (p = {test.pvalue:.2g}).")
    if analysis.data.n_failures < 20:
        parts.append("There are few failures to forecast from.")
    estimates = (
        analysis.reliability,
        analysis.failures,
        analysis.remaining,
        *(target.wait for target in analysis.targets),
    )
    if any("approximate" in estimate.note for estimate in estimates):
        parts.append("Some ends of the ranges are approximate.")
    return " ".join(parts)


def headline(analysis: Analysis) -> str:
    """Whether reliability is growing."""
    return no_growth_notice(analysis.data) or analysis.trend.message  # type: ignore[union-attr]


def answers(analysis: Analysis) -> list[tuple[str, str]]:
    """The rest of the verdict, as topics with their answers."""
    data, r = analysis.data, analysis.reliability
    chance = (
        f"{_percent(r.value)} chance of no failure in the next {_span(data, analysis.mission)}; range "
        f"{_percent(r.lower)} "
        f"to {_percent(r.upper)}. The failure rate is now {_per(data, analysis.intensity.value)}."
    )
    waits = [("How much longer", _wait(analysis, target)) for target in analysis.targets]
    return [
        ("Model", _model(analysis)),
        ("Failures to expect", _expect(analysis)),
        ("Reliability", chance),
        *waits,
        ("How sure", _doubts(analysis)),
    ]


def provenance(analysis: Analysis) -> list[str]:
    """What the data are, and how they were understood."""
    data = analysis.data
    dated = f", from {data.origin:%Y-%m-%d}" if data.origin else ""
    dated += f" until {last:%Y-%m-%d}" if (last := data.date(data.end)) else ""
    return [
        f"{analysis.name}: {data.describe()}{dated}.",
        *data.notes,
        *([f"Source: {data.source}."] if data.source else []),
    ]


def estimates(analysis: Analysis) -> tuple[list[str], list[list]]:
    """The forecasts as a table."""
    named = {
        f"R({number(analysis.mission)} | {number(analysis.data.end, 6)})": analysis.reliability,
        "intensity now": analysis.intensity,
        f"mean failures in the next {number(analysis.ahead)}": analysis.expected,
        "failures remaining": analysis.remaining,
    } | {f"extra time to {t.kind.replace('half', 'intensity')} {number(t.value)}": t.wait for t in analysis.targets}
    rows = [[name, e.value, e.stderr, e.lower, e.upper, e.method] for name, e in named.items()]
    return ["quantity", "estimate", "std. error", "lower", "upper", "interval"], rows


def as_text(analysis: Analysis) -> str:
    """The summary for a terminal."""
    lines = [textwrap.fill(headline(analysis), 100), ""]
    lines += [
        textwrap.fill(text, 100, initial_indent=f"{topic:<20}", subsequent_indent=" " * 20, break_on_hyphens=False)
        for topic, text in answers(analysis)
    ]
    lines += ["", "Data", *(f"  {line}" for line in provenance(analysis))]
    notice = no_growth_notice(analysis.data)
    details = [
        str(part).removeprefix(notice).strip() for part in (analysis.comparison, analysis.fit) if part is not None
    ]
    return "\n\n".join(["\n".join(lines), *details, text_table(*estimates(analysis), digits=4)])
