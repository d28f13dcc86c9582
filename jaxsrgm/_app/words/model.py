"""What follows if the best model is true, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._results.display import ranged, round_number
from ..._results.estimate import Estimate
from ..clock import Clock
from ..flags import with_flags
from ..outlook import Outlook
from .figures import DATABLE, Answers, percent, shown
from .forecast import counting_answers, goal, last_answers, timing_answers

if TYPE_CHECKING:
    from ..._results.fit import Fit
    from ..analysis import Analysis, ModelTarget

_VAST_CHANGE = 1e4  # a larger factor means that one side has next to no failures, and its size means nothing


def change_answers(analysis: Analysis) -> Answers:
    """A clear change in the failure rate, if there is one."""
    if (change := analysis.change) is None:
        return []
    clock = analysis.outlook.clock
    when = change.when(analysis.outlook.failures.level)
    days = [clock.data.date(t) for t in (when.value, when.lower, when.upper)]
    at, first, last = (
        [f"{day:%Y-%m-%d}" for day in days]
        if all(days)
        else map(clock.length, ranged(when.value, when.lower, when.upper))
    )
    factor = change.params["change"]
    if 1 / _VAST_CHANGE < factor < _VAST_CHANGE:
        how = f"{'rose' if factor > 1 else 'fell'} by a factor of about {round_number(max(factor, 1 / factor), 2):,g}"
    else:
        how = "rose from almost nothing" if factor > 1 else "fell to almost nothing"
    return [("Change", f"The {clock.noun} rate {how} at {at}; range {first} to {last} (p = {change.p_value:.2g}).")]


def _model_wait(clock: Clock, wait: Estimate) -> str:
    if wait.value == np.inf:
        return "more testing will not do: in this model it is never reached"
    if wait.upper == 0:
        return "no more testing is needed: the target is already met"
    if wait.value > DATABLE * clock.data.end:
        return "the data cannot say when"
    datable = wait.upper < 10 * DATABLE * clock.data.end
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


def _effects(fit: Fit, noun: str) -> Answers:
    if not fit.data.columns:
        return []
    effects = []
    for name in getattr(fit.model, "covariates", ()):
        beta = fit.params[f"beta_{name}"]
        error = fit.stderr[f"beta_{name}"]
        change = ranged(*(100 * np.expm1(np.clip(beta + side * 2 * error, -50, 50)) for side in (0, -1, 1)))[0]
        effects.append(f"One more unit of {name} changes the rate of finding {noun}s by {change}%.")
    held = "Figures ahead keep the covariates as in the last interval."
    return [
        ("Covariates", " ".join([*effects, held]) if effects else "None of them improves the fit enough to be kept.")
    ]


def model_answers(analysis: Analysis) -> Answers:
    """What follows if the best model is true. On real projects such ranges are too narrow."""
    outlook, model = analysis.outlook, analysis.model
    if model is None:
        return [("Model", f"None is fitted. {with_flags(analysis.unfitted)}")] if analysis.unfitted else []
    clock = outlook.clock
    fit = model.fit
    ranked = model.comparison
    r = model.reliability
    choice = f"{fit.model.name}, as asked."
    if ranked is not None:
        weight = next(iter(ranked.weights.values()))
        choice = (
            f"{fit.model.name} fits best of {len(ranked)} models by {ranked._title(ranked.criterion).upper()}, with "
            f"{weight:.0%} of the weight."
        )
    if fit.caveat:
        choice += f" {clock.reworded(fit.caveat)}"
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
        expect.append(f"In this model {clock.noun}s never run out.")
    elif left is not None and outlook.remaining.upper < np.inf:
        expect.append("In all, about {} remain; range {}.".format(*shown(left, True)))
    chance = (
        f"{percent(r.value)} chance of no {clock.noun} in the next {clock.length(outlook.mission)}; range "
        f"{percent(r.lower)} to {percent(r.upper)}."
    )
    estimates = (r, model.failures, model.remaining, *(target.wait for target in model.targets))
    if any("approximate" in estimate.note for estimate in estimates if estimate is not None):
        choice += " Some ends of its ranges are approximate."
    return [
        ("Model", choice),
        *([("Dispersion", on_dispersion)] if (on_dispersion := with_flags(fit._on_dispersion())) else []),
        *_effects(fit, clock.noun),
        *([(f"Its {clock.noun}s", " ".join(expect))] if expect else []),
        ("Its reliability", chance),
        *(("Its wait", _target(outlook, target)) for target in model.targets),
    ]


def _target(outlook: Outlook, target: ModelTarget) -> str:
    opening = goal(outlook, target.kind, target.value).removeprefix("No target was given. ")
    return f"{opening}, {_model_wait(outlook.clock, target.wait)}."


def forecast_answers(analysis: Analysis) -> Answers:
    """All that is said before the part on one model. With nothing to wait for, reliability precedes the targets."""
    outlook = analysis.outlook
    reliability, *last = last_answers(outlook, change_answers(analysis))
    return [*counting_answers(outlook), reliability, *timing_answers(outlook), *last]
