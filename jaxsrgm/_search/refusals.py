"""Why a model cannot be fitted to some data at all."""

from .._data.container import FailureData
from .._likelihood.parameters import has_zero
from .._models.definition.facts import Facts
from .._models.definition.model import Model
from .._support.traces import AnyArray
from .charts.lookup import SearchFamily, chart_of


def has_enough(facts: Facts, n_failures: AnyArray, n_points: AnyArray) -> AnyArray:
    """Whether there are failures, and as many of them and of their times or intervals as there are parameters."""
    return (n_failures > 0) & (n_failures >= facts.rank) & (n_points >= facts.rank)


def refusal(model: Model, data: FailureData, squares: bool = False) -> str | None:
    """Why the model cannot be fitted to the data, or None."""
    facts = chart_of(model).facts
    if not has_enough(facts, data.n_failures, len(data.points)):
        if not data.n_failures:
            return "There is nothing to fit: the data hold no failures."
        needed = facts.rank
        what = f"failures: {data.n_failures}" if data.n_failures < needed else f"intervals: {len(data.points)}"
        return f"Too few {what}, but {model.name} has {needed} parameters and needs at least that many."
    if squares and data.windows is not None:
        return "Least squares fits the running total, which is not known once observation has paused or begun late."
    if squares and (reason := SearchFamily.of(model).why_not_least_squares(model)):
        return reason
    return model.unfit_for(data) or (None if squares else zero_time_refusal(model, data))


def zero_time_refusal(model: Model, data: FailureData) -> str | None:
    """Why a failure at time 0 has no finite likelihood under the model, or None."""
    if has_zero(data) and not chart_of(model).facts.allows_zero:
        return (
            f"Row 1 is a failure at time 0, where the intensity of {model.name} is 0 or infinite, so its likelihood "
            "is not finite. Start the clock earlier, group the failures into counts, or use a model with a finite "
            "starting intensity, such as goel-okumoto or musa-okumoto."
        )
    return None
