"""Which chart a model is searched in. This is the only place in the search that asks what family it is of."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ...models._definition.formula import Formula
from ...models._definition.model import Model
from ...models._families.correction import Corrected
from ...models._families.proportional_hazards import Scaled
from ..chart import Chart
from . import correction, declared, gaps, probed, proportional_hazards
from .declared import COORDINATES

SomeChart = TypeVar("SomeChart", bound=Chart)


def _kept(formula: Formula, make: Callable[..., SomeChart], *arguments: Any) -> SomeChart:
    """One chart for equal arguments, so that its programs are compiled once."""
    recipe = make, arguments
    return formula.derived.get(recipe) or formula.derived.setdefault(recipe, replace(make(*arguments), recipe=recipe))


def probed_chart(
    model: Model, *, scaled: bool = True, with_edges: bool = True, free_of_unit: bool = True
) -> Chart[probed.ProbedSpace]:
    """The model's chart with one coordinate for each parameter; variants that fix the same parameters share it."""
    scaled = scaled and model.family != "gaps"
    return _kept(model.formula, probed.chart, model.formula, tuple(model.fixed), scaled, with_edges, free_of_unit)


def chart_of(model: Model) -> Chart:
    """The chart in which a model is fitted."""
    if isinstance(model, Scaled):
        base = model.base
        effects = max(len(model.covariates), 1)
        changes = model.at is not None
        return _kept(base.formula, proportional_hazards.chart, chart_of(base), 1 + len(base.fixed), effects, changes)
    if isinstance(model, Corrected):
        return _kept(model.base.formula, correction.chart, chart_of(model.base), model.law)
    formula = model.formula
    is_declared = not model.fixed and (formula.coordinates or (formula.builtin and formula.name in COORDINATES))
    chart = _kept(formula, declared.chart, formula) if is_declared else probed_chart(model)
    return _kept(formula, gaps.chart, chart) if model.family == "gaps" else chart
