"""Whether reliability is growing, and why the forecast may expect something else."""

from ..._forecast.releases.earlier import FEWEST
from ..._results.display import round_number
from ..outlook import Outlook
from .figures import DATABLE

# The rate has fallen if its range at this level lies below the mean rate so far. That is a one-sided 5% test.
_FALLEN_LEVEL = 0.9
_PLAIN_CHANGE = 1.25  # a factor in the forecast's median rate that a reader would notice


def _mean_rate(outlook: Outlook) -> float:
    """The mean rate over the stretch in which a test found no trend: the last level one, or else the whole history."""
    data = outlook.clock.data
    start = outlook.phase.start if outlook.phase.kind == "level" else 0.0
    return (data.n_failures - float(data.found_by(start))) / (data.end - start)


def has_fallen(outlook: Outlook) -> bool:
    """Whether the forecast puts the present rate clearly below that mean.

    A test of trend cancels an early rise against the later fall. This shows the fall.
    """
    data = outlook.clock.data
    if outlook.phase.kind not in ("none", "level") or data.windows is not None or data.n_failures < 2 * FEWEST:
        return False
    return outlook.forecast.intensity(level=_FALLEN_LEVEL).upper < _mean_rate(outlook)


def is_growing(outlook: Outlook) -> bool:
    """Whether failures are becoming rarer now."""
    overall = outlook.trend is not None and outlook.trend.verdict == "growth"
    falling = outlook.phase.kind == "peaked" or (outlook.phase.kind == "none" and overall) or has_fallen(outlook)
    return falling and outlook.clock.data.n_failures >= FEWEST


def _finding(outlook: Outlook) -> str:
    clock, trend = outlook.clock, outlook.trend
    noun = clock.noun
    if has_fallen(outlook) and not (outlook.phase.kind == "none" and trend and trend.verdict == "growth"):
        now, mean = (clock.rate(round_number(rate, 2)) for rate in (outlook.intensity.value, _mean_rate(outlook)))
        return f"Reliability is growing now: the {noun} rate is down to about {now}, from a mean of {mean}."
    since = clock.moment(*outlook.phase[1:])
    inside = "at" if since.endswith("test") else "" if since.startswith("about") else "in"
    of_phase = {
        "peaked": f"Reliability is growing now: {noun}s peaked {f'{inside} {since}'.strip()} and have fallen since.",
        "level": f"The data show no reliability growth now: the {noun} rate has been level since {since}.",
        "rising": f"The data show no reliability growth now: after falling, the {noun} rate has risen since {since}.",
    }
    if outlook.phase.kind in of_phase:
        return of_phase[outlook.phase.kind]
    if trend is None:
        return "The data cannot show whether reliability is growing."
    return clock.reworded(trend._finding).replace(").", ", allowing for bursts).")


def _contrary_forecast(outlook: Outlook) -> str:
    """The reason, if the forecast's rate moves against the trend."""
    coming, clock, field = outlook.forecast, outlook.clock, outlook.field
    rate = outlook.intensity.value
    if not 0 < rate < float("inf"):
        return ""
    is_guided = bool(coming.earlier) and (coming.unlike or 0.0) < 0.5
    if is_growing(outlook):
        times = [outlook.ahead, *([field.lead + outlook.ahead] if field and field.lead > 0 else [])]
        if all(coming.prob_of_targets(time, intensity=rate * _PLAIN_CHANGE) >= 0.5 for time in times):
            return ""
        why = "as it did in the earlier releases" if is_guided else "because a lull seldom lasts"
        why = "because it usually does around shipping" if field and field.lead > 0 else why
        return f"The forecast expects the rate to rise again, {why}."
    times = [outlook.ahead, clock.life, DATABLE * clock.life]
    if all(coming.prob_of_targets(time, intensity=rate / _PLAIN_CHANGE) < 0.5 for time in times):
        return ""
    why = "as it did in the earlier releases" if is_guided else "because it does on most real projects"
    return f"The forecast still expects the rate to fall in time, {why}."


def growth(outlook: Outlook) -> str:
    """Whether reliability is growing now."""
    clock, found = outlook.clock, outlook.clock.data.n_failures
    if not found:
        return f"The release has no {clock.noun}s yet, so the forecast rests on the earlier releases."
    if found < FEWEST:
        return f"There are too few {clock.noun}s to tell whether reliability is growing."
    sentences = _finding(outlook), "This is per unit of test effort." * clock.by_effort, _contrary_forecast(outlook)
    return " ".join(filter(None, sentences))
