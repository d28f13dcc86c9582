"""Why a model cannot be fitted to some data at all."""

from .._data.container import FailureData
from .._models.definition.model import Model
from .charts.lookup import SearchFamily, chart_of


def refusal(model: Model, data: FailureData, squares: bool = False) -> str | None:
    """Why the model cannot be fitted to the data, or None."""
    chart = chart_of(model)
    needed = len(model.parameters) - chart.facts.redundant
    if not data.n_failures:
        return "There is nothing to fit: the data hold no failures."
    if data.n_failures < needed or len(data.points) < needed:
        what = f"failures: {data.n_failures}" if data.n_failures < needed else f"intervals: {len(data.points)}"
        return f"Too few {what}, but {model.name} has {needed} parameters and needs at least that many."
    if squares and data.windows is not None:
        return "Least squares fits the running total, which is not known once observation has paused or begun late."
    if squares and (reason := SearchFamily.of(model).why_not_least_squares(model)):
        return reason
    return model.unfit_for(data) or (None if squares else zero_time_refusal(model, data))


def zero_time_refusal(model: Model, data: FailureData) -> str | None:
    """Why a failure at time 0 has no finite likelihood under the model, or None."""
    if data.counts is None and data.n_failures and data.points[0] == 0 and not chart_of(model).facts.allows_zero:
        return (
            f"Row 1 is a failure at time 0, where the intensity of {model.name} is 0 or infinite, so its likelihood "
            "is not finite. Start the clock earlier, group the failures into counts, or use a model with a finite "
            "starting intensity, such as goel-okumoto or musa-okumoto."
        )
    return None
