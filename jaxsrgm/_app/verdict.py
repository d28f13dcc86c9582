"""An analysis in plain words, for a reader who is no statistician."""

import numpy as np

from .._data.trend import no_growth_notice
from .._forecast.releases.earlier import FEWEST
from .._results.display import ranged
from .._results.estimate import Estimate
from .analysis import Analysis, Outlook, Target
from .arguments import with_flags
from .clock import Clock

Answers = list[tuple[str, str]]
_DATABLE = 5.0  # test lengths; a wait that may be longer than this is no date


def percent(chance: float) -> str:
    """A probability, with no more digits than tell it from 0 and from 1."""
    digits = 0 if 0.02 < chance < 0.98 or chance in (0, 1) else 1 if 0.002 < chance < 0.998 else 3
    return f"{chance:.{digits}%}"


def shown(estimate: Estimate, whole: bool = False) -> tuple[str, str]:
    """The value and the range."""
    value, lower, upper = ranged(estimate.value, estimate.lower, estimate.upper, whole=whole)
    return value, f"{lower} or more, with no upper limit" if estimate.upper == np.inf else f"{lower} to {upper}"


def is_growing(outlook: Outlook) -> bool:
    """Whether failures are becoming rarer now."""
    overall = outlook.trend is not None and outlook.trend.verdict == "growth"
    return outlook.phase.kind == "peaked" or (outlook.phase.kind == "none" and overall)


def present(outlook: Outlook) -> str:
    """What the rate is doing, in a few words."""
    kind, when = outlook.phase.kind, outlook.clock.moment(*outlook.phase[1:])
    overall = {"growth": "falling", "decay": "rising"}.get(
        outlook.trend.verdict if outlook.trend else "", "no clear trend"
    )
    return {"peaked": f"falling since {when}", "level": f"level since {when}", "rising": f"rising since {when}"}.get(
        kind, overall
    )


def headline(outlook: Outlook) -> str:
    """Whether reliability is growing now."""
    kind, when = outlook.phase.kind, outlook.clock.moment(*outlook.phase[1:])
    inside = "at" if when.endswith("test") else "" if when.startswith("about") else "in"
    found = {
        "peaked": f"Reliability is growing now: failures peaked {f'{inside} {when}'.strip()} and have fallen since.",
        "level": f"The data show no reliability growth now: the failure rate has been level since {when}.",
        "rising": f"The data show no reliability growth now: after falling, the failure rate has risen since {when}.",
    }.get(kind)
    text = found or no_growth_notice(outlook.clock.data) or outlook.trend.message  # type: ignore[union-attr]
    return text + " This is per unit of test effort." * outlook.clock.by_effort


def _goal(outlook: Outlook, target: Target) -> str:
    clock = outlook.clock
    return {
        "half": f"No target was given. To halve the failure rate, to {clock.rate(float(f'{target.value:.2g}'))}",
        "intensity": f"To bring the failure rate to {clock.rate(target.value)}",
        "reliability": f"To reach a {100 * target.value:g}% chance of no failure in {clock.length(outlook.mission)}",
    }[target.kind]


def wait(clock: Clock, target: Target) -> str:
    """The forecast's answer to "how much longer?"."""
    soon, even, sure = target.wait
    if sure == 0:
        return "no more testing is needed: the target is already met"
    texts = ranged(even, soon, sure) if sure < np.inf else [f"{float(f'{even:.2g}'):,g}"] * 3
    odds = (
        f"test for about {clock.ahead(even, texts[0], ' more')}" if even else "no more testing is likely to be needed"
    )
    if sure <= _DATABLE * clock.data.end:
        return f"{odds}; to be 90% sure, for {clock.ahead(sure, texts[2])}"
    if even > clock.data.end:
        return "the test may have to go on without end: the data cannot say when the target will be met"
    odds = (
        f"the odds are even after {clock.ahead(even, texts[0])}"
        if even
        else "it is likelier than not to be met already"
    )
    return f"{odds}, but the data cannot say when it will be 90% sure"


def _left(outlook: Outlook) -> str:
    if outlook.remaining.upper < np.inf:
        return "About {} in all; range {}.".format(*shown(outlook.remaining, True))
    length = float(f"{outlook.clock.data.end:.2g}")
    value, reach = shown(outlook.forecast.failures(length, outlook.failures.level), True)
    return (
        f"The data do not bound the total. In the next {outlook.clock.ahead(length)}, as long again as the test so "
        f"far, expect about {value}; range {reach}."
    )


def _change(analysis: Analysis) -> Answers:
    if (change := analysis.change) is None:
        return []
    clock, when = analysis.outlook.clock, change.when(analysis.outlook.failures.level)
    days = [clock.data.date(t) for t in (when.value, when.lower, when.upper)]
    at, first, last = (
        [f"{day:%Y-%m-%d}" for day in days]
        if all(days)
        else map(clock.length, ranged(when.value, when.lower, when.upper))
    )
    factor = change.params["change"]
    how = f"{'rose' if factor > 1 else 'fell'} by a factor of about {float(f'{max(factor, 1 / factor):.2g}'):g}"
    return [("Change", f"The failure rate {how} at {at}; range {first} to {last} (p = {change.p_value:.2g}).")]


def forecast_answers(analysis: Analysis) -> Answers:
    """What will happen, as topics with their answers."""
    outlook = analysis.outlook
    clock, (count, reach), (between, spread) = outlook.clock, shown(outlook.failures, True), shown(outlook.mtbf)
    chance = (
        f"{percent(outlook.reliability)} chance of no failure in the next {clock.length(outlook.mission)}. "
        "The mean time "
        f"between failures is now about {clock.length(between)}; range {spread}."
    )
    doubts = [
        f"Ranges are {100 * outlook.failures.level:g}%. They allow for bursts, drift and the choice of model, "
        "and assume that testing goes on."
    ]
    doubts += ["There are few failures to forecast from."] * (clock.data.n_failures < 4 * FEWEST)
    doubts += ["The forecast does not use the covariates."] * bool(clock.data.columns)
    return [
        ("Failures to expect", f"About {count} in the next {clock.ahead(outlook.ahead)}; range {reach}."),
        ("Failures left", _left(outlook)),
        ("Reliability", chance),
        *(("How much longer", f"{_goal(outlook, target)}, {wait(clock, target)}.") for target in outlook.targets),
        *_change(analysis),
        *[("Clock", clock.describe())] * clock.by_effort,
        ("How sure", " ".join(doubts)),
    ]


def _model_wait(clock: Clock, wait: Estimate) -> str:
    if wait.value == np.inf:
        return "more testing will not do: in this model it is never reached"
    if wait.upper == 0:
        return "no more testing is needed: the target is already met"
    if wait.value > _DATABLE * clock.data.end:
        return "the data cannot say when"
    datable = wait.upper < 10 * _DATABLE * clock.data.end
    value, lower, upper = ranged(wait.value, wait.lower, wait.upper if datable else np.inf)
    reach = (
        f"range {lower} to {clock.length(upper)}" if datable else f"range {clock.length(lower)} or more, possibly never"
    )
    answer = (
        f"test for about {clock.ahead(wait.value, value, ' more')}"
        if wait.value
        else "no more testing is likely to be needed"
    )
    return f"{answer}; {reach}"


def _effects(analysis: Analysis) -> Answers:
    fit = analysis.model.fit
    if not fit.data.columns:
        return []
    effects = []
    for name in getattr(fit.model, "covariates", ()):
        beta, error = fit.params[f"beta_{name}"], fit.stderr[f"beta_{name}"]
        change = ranged(*(100 * np.expm1(np.clip(beta + side * 2 * error, -50, 50)) for side in (0, -1, 1)))[0]
        effects.append(f"One more unit of {name} changes the rate of finding faults by {change}%.")
    held = "Figures ahead keep the covariates as in the last interval."
    return [
        ("Covariates", " ".join([*effects, held]) if effects else "None of them improves the fit enough to be kept.")
    ]


def model_answers(analysis: Analysis) -> Answers:
    """What follows if the best model is true. On real projects such ranges are too narrow."""
    outlook, model = analysis.outlook, analysis.model
    clock, fit, ranked, r = outlook.clock, model.fit, model.comparison, model.reliability
    choice = f"{fit.model.name}, as asked."
    if ranked is not None:
        weight = next(iter(ranked.weights.values()))
        choice = (
            f"{fit.model.name} fits best of {len(ranked)} models by {ranked.criterion.upper()}, with {weight:.0%} "
            "of the weight."
        )
    choice += f" {fit.caveat}" * bool(fit.caveat)
    if model.goodness is not None:
        finding = (
            "It does not fit these data well"
            if model.goodness.pvalue < 0.05
            else "A test of the fit finds nothing wrong"
        )
        choice += f" {finding} (p = {model.goodness.pvalue:.2g})."
    expect = []
    if model.failures is not None:
        expect.append(
            "About {1} in the next {0}; range {2}.".format(clock.length(outlook.ahead), *shown(model.failures, True))
        )
    if (left := model.left or model.remaining) is not None and left.value == np.inf:
        expect.append("In this model failures never run out.")
    elif left is not None and outlook.remaining.upper < np.inf:
        expect.append("In all, about {} remain; range {}.".format(*shown(left, True)))
    chance = (
        f"{percent(r.value)} chance of no failure in the next {clock.length(outlook.mission)}; range "
        f"{percent(r.lower)} to {percent(r.upper)}."
    )
    estimates = (r, model.failures, model.remaining, *(target.wait for target in model.targets))
    rough = any("approximate" in estimate.note for estimate in estimates if estimate is not None)
    return [
        ("Model", choice + " Some ends of its ranges are approximate." * rough),
        *_effects(analysis),
        *[("Its failures", " ".join(expect))] * bool(expect),
        ("Its reliability", chance),
        *(
            ("Its wait", f"{_goal(outlook, t).removeprefix('No target was given. ')}, {_model_wait(clock, t.wait)}.")
            for t in model.targets
        ),
    ]


def provenance(outlook: Outlook) -> list[str]:
    """What the data are, and how they were understood."""
    data = outlook.clock.calendar
    dated = f", from {data.origin:%Y-%m-%d}" if data.origin else ""
    dated += f" until {last:%Y-%m-%d}" if (last := data.date(data.end)) else ""
    source = [f"Source: {data.source}."] if data.source else []
    return [f"{outlook.name}: {data.describe()}{dated}.", *map(with_flags, data.notes), *source]
