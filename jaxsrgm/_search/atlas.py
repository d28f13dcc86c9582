"""Which chart a model is searched in. This is the only place that asks what kind of model it has."""

from collections.abc import Callable
from typing import Any

from ..models._definition.formula import Formula
from ..models._definition.model import Model
from ..models._families.proportional_hazards import Scaled
from .builtin import COORDINATES
from .chart import Chart
from .declared import DeclaredChart
from .gaps import GapChart
from .probed import ProbedChart
from .scaled import ScaledChart


def _kept(formula: Formula, make: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """One chart for equal arguments, so that its programs are compiled once."""
    key = (make, *arguments, *options.values())
    return formula.derived.get(key) or formula.derived.setdefault(key, make(*arguments, **options))


def probed_chart(model: Model, *, scaled: bool = True, closed: bool = True) -> ProbedChart:
    """The model's chart with one coordinate for each parameter; variants that fix the same parameters share it."""
    scaled = scaled and model.family != "gaps"
    return _kept(model.formula, ProbedChart, model.formula, tuple(model.fixed), scaled=scaled, closed=closed)


def chart_of(model: Model) -> Chart:
    """The chart in which a model is fitted."""
    if isinstance(model, Scaled):
        base, effects = model.base, max(len(model.covariates), 1)
        return _kept(base.formula, ScaledChart, chart_of(base), 1 + len(base.fixed), effects, model.at is not None)
    formula = model.formula
    declared = not model.fixed and (formula.coordinates or (formula.builtin and formula.name in COORDINATES))
    chart = _kept(formula, DeclaredChart, formula) if declared else probed_chart(model)
    return _kept(formula, GapChart, chart) if model.family == "gaps" else chart
