"""The outcome of a fit, in words."""

import numpy as np

from .._inference import answering, quantities
from .._inference.answering import AnsweringFamily
from .._inference.arguments import Time
from .._inference.fitted import Fitted
from .._likelihood.terms import CHECKED_COUNTS
from .._models.lookup import plain_spelling
from .._search.limits import LIMITS
from .._search.refusals import refusal
from .._search.solution import EDGE, FALLS, INTERIOR, REFUSED, RUN_OFF, STUCK, UNBOUNDED
from .display import number

_NEGLIGIBLE_START = 0.005  # failures; AIC moves by twice m(0), so this one shows in its second decimal
_ABSURD_TOTAL = 1000  # times the failures so far; the data then cannot tell the total from infinity
_FALL = 1e-6  # a mean that falls by less than this share of the failures is level to within rounding
_WITHIN_FIRST = np.array([1e-3, 0.03, 0.1, 0.3, 0.6, 1.0])  # the shares of the first interval where a dip is looked for
# A run-off stopped short if this much log-likelihood was still to gain. A known limit supplies the supremum itself,
# so then only a maximum just inside it is in question, which needs more.
_SHORT_OF_UNKNOWN_LIMIT, _SHORT_OF_KNOWN_LIMIT = 1e-4, 1e-3
_OPTIMA = ("maximum of the likelihood", "minimum of the sum of squares")
_PROCESSES = {
    "constant-rate": "no reliability growth: a constant rate fits as well",
    "quadratic": "no reliability growth: an intensity that rises in proportion to time fits as well",
    "linear-rate": "no reliability growth: an intensity that rises along a straight line fits as well",
    "power-law": "the power law (power-law) fits as well, so the data give no limit on the total number of faults",
    "musa-okumoto": "musa-okumoto fits as well, so the data give no limit on the total number of faults",
    "cox-lewis": "no reliability growth: an exponentially rising intensity (cox-lewis) fits as well",
    "endless-branch": "the faults of one branch show no sign of running out, so the data give no limit on the total",
}
# The simpler built-in model that remains when these parameters are 0.
_NESTED = {
    ("yamada-exponential", "alpha"): "goel-okumoto",
    ("yamada-linear", "alpha"): "goel-okumoto",
    ("pham-nordmann-zhang", "alpha"): "inflection-s-shaped",
    ("pham-nordmann-zhang", "beta"): "yamada-linear",
    ("pham-nordmann-zhang", "alpha", "beta"): "goel-okumoto",
    ("pham-zhang", "a"): "inflection-s-shaped",
    ("pham-zhang", "a", "beta"): "goel-okumoto",
}
_FAILURES = {
    UNBOUNDED: (
        "The likelihood has no maximum: it grows without bound as the intensity closes into a spike on a failure."
    ),
    STUCK: (
        "The search found no maximum. Try `init`, another optimizer, a model with fewer parameters, or a form of the "
        "formula that subtracts no nearly equal numbers."
    ),
    FALLS: "At its best parameters the function falls over the data. Narrow their domains so that it cannot.",
}
# By the outcome of a better end point that is no estimate: what to say of a likelihood, and of a sum of squares.
_PASSED_OVER = {
    UNBOUNDED: (
        "The likelihood rises higher along a path with no maximum, such as a spike; that is no estimate.",
        "The sum of squares falls lower along a path with no minimum, such as a step; that is no estimate.",
    ),
    STUCK: (
        "The search is not sure: the likelihood rises higher along a path on which it got stuck. That path may lead "
        "to a spike, which is no estimate, or to a better fit that rounding in the formula hides.",
        "The search is not sure: the sum of squares falls lower along a path on which it got stuck. That path may "
        "lead to a step, which is no estimate, or to a better fit that rounding in the formula hides.",
    ),
}


def at_edges(fitted: Fitted, row: int) -> dict[str, float]:
    """The parameters that lie at an end of their domain."""
    pairs = zip(fitted.model.domains.items(), fitted.params[row].tolist(), strict=True)
    return {name: value for (name, domain), value in pairs if value <= domain.lo or value >= domain.hi}


def limit_name(fitted: Fitted, row: int) -> str | None:
    """The built-in model that is the limit of a boundary fit, or of its base, where there is one."""
    solution, model = fitted.solution, fitted.model
    if solution.has_limit[row]:
        return LIMITS[int(solution.limit[row])]
    if solution.outcome[row] != EDGE:
        return None
    if declared := fitted.chart.space.limit_at(solution.z[row, int(fitted.chart.facts.scaled) :]):
        return declared
    return _NESTED.get((model.name, *at_edges(fitted, row))) if model.formula.builtin else None


def message(fitted: Fitted, row: int) -> str:
    """What the fit in `row` found, and what a user should know of it."""
    outcome = int(fitted.solution.outcome[row])
    chart = fitted.chart
    if outcome == REFUSED:
        return str(refusal(fitted.model, fitted.datasets[row], fitted.squares))
    if outcome == UNBOUNDED and fitted.squares:
        return "The sum of squares still falls at parameters too extreme to compute with."
    if outcome == UNBOUNDED and fitted.datasets[row].counts is not None:
        return (
            "The likelihood still rises at parameters too extreme to compute with: the counts lie in too few intervals."
        )
    if not fitted.ok[row]:
        return _FAILURES[outcome]
    parts = [found(fitted) if outcome == INTERIOR else _boundary(fitted, row)]
    if chart.facts.confounded:
        parts.append(
            f"The parameters {', '.join(chart.facts.confounded)} cannot be told apart (not identifiable): their "
            "values are one choice among many and have no standard errors. Forecasts are not affected; fix() one of "
            "them."
        )
    elif outcome == INTERIOR and fitted.undetermined[row].any():
        loose = [
            name for name, is_loose in zip(fitted.model.parameters, fitted.undetermined[row], strict=True) if is_loose
        ]
        parts.append(f"These data cannot tell apart values of {', '.join(loose)}, which have no standard errors.")
    if chart.packer.terms(data := fitted.datasets[row]) is CHECKED_COUNTS and _dips(fitted, row, data.points[0]):
        parts.append("Its mean dips within the first interval, which counts cannot see; use it only from there on.")
    total = AnsweringFamily.of(fitted.model).total(fitted, row) if outcome == INTERIOR else np.inf
    if _ABSURD_TOTAL * max(fitted.solution.n[row], 1) < total < np.inf:
        parts.append(
            f"It lies so near an edge that its total of {total:.2g} faults means nothing; use its near forecasts only."
        )
    if outcome == RUN_OFF and (doubt := _stopped_short(fitted, row)):
        parts.append(f"Rounding in the formula stopped the search short of that limit, so {doubt}.")
    if (
        fitted.solution.has_other_maximum[row]
        and fitted.solution.agreeing_starts[row] < 2
        and not chart.facts.limits_on_edges
    ):
        parts.append(
            "The search is not sure: it met several maxima, and this one only once. Try `init` to look for "
            "a higher one."
        )
    if passed_over := int(fitted.solution.passed_over[row]):
        parts.append(_PASSED_OVER[passed_over][fitted.squares])
    if start := notable_start(fitted, row):
        parts.append(
            f"The curve starts from m(0) = {number(start)}, and those failures count as seen. Many papers subtract "
            "m(0), which changes the fit and its AIC; for that, fit model.from_zero()."
        )
    if fitted.squares:
        parts.append("Least squares gives no standard errors; its intervals come from the bootstrap.")
    return " ".join(parts)


def notable_start(fitted: Fitted, row: int) -> float:
    """The fitted m(0), or 0 if it is negligible."""
    if not fitted.chart.facts.jumps_at_zero or not fitted.ok[row]:
        return 0.0
    start = answering.estimates(fitted, quantities.Question.of_one_fit(quantities.MEAN, row, Time(np.zeros(1)))).item()
    return start if abs(start) > _NEGLIGIBLE_START else 0.0


def of_name(asked: object, squares: bool) -> str:
    """What to tell someone who asked for a model by a name that may promise another method."""
    if not isinstance(asked, str) or plain_spelling(asked) != "duane":
        return ""
    method = "least squares on the running total" if squares else "Crow's maximum-likelihood fit"
    return f"This is the power law by {method}, not Duane's regression of the log cumulative MTBF on log time."


def found(fitted: Fitted) -> str:
    """The message of a fit that has nothing to add."""
    return f"Found the {_OPTIMA[fitted.squares]}."


def _boundary(fitted: Fitted, row: int) -> str:
    name = limit_name(fitted, row)
    where = ", ".join(f"{key} = {number(value)}" for key, value in at_edges(fitted, row).items())
    if name == "cox-lewis" and fitted.solution.has_limit[row] and fitted.solution.limit_z[row, 1] < 0:
        name = "goel-okumoto"
    family = AnsweringFamily.of(fitted.model)
    words = family.describe_limit(name, lambda: family.total(fitted, row) == np.inf)
    if words is None and name:
        words = _PROCESSES.get(name, f"{name} fits as well")
    limit = f"; {words}" if words else ""
    return (
        f"The {_OPTIMA[fitted.squares]} lies on a boundary{f' ({where})' if where else ''}{limit}. Forecasts are "
        "the limit's."
    )


def _dips(fitted: Fitted, row: int, until: float) -> bool:
    means = answering.seen_by(fitted, row, until * _WITHIN_FIRST)
    return bool((np.diff(means, prepend=0.0) < -_FALL * fitted.solution.n[row]).any())


def _stopped_short(fitted: Fitted, row: int) -> str | None:
    """What is in doubt, if the likelihood still rose where a run-off ended."""
    end = fitted.solution.take(row)
    still_to_gain = abs(end.gradient @ end.drift) * max(abs(end.z @ end.drift), 1.0)
    if end.has_limit:
        return "a maximum just inside it is not ruled out" if still_to_gain > _SHORT_OF_KNOWN_LIMIT else None
    return "the figures are approximate" if still_to_gain > _SHORT_OF_UNKNOWN_LIMIT else None
