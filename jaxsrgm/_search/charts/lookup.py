"""Finding the chart that a model is searched in. Each is made once, so that its programs are compiled once."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

from ..._models.definition.family import family_of
from ..._models.definition.formula import Formula
from ..._models.definition.model import Model
from ..chart import Chart
from . import probed

SomeChart = TypeVar("SomeChart", bound=Chart)


def chart_of(model: Model) -> Chart:
    """The chart in which a model is fitted."""
    return family_of(model).chart(model)


def kept_chart(formula: Formula, make: Callable[..., SomeChart], *arguments: Hashable) -> SomeChart:
    """`make(*arguments)`, kept with the formula. The function and its arguments must pickle, as they key the cache."""
    recipe = make, arguments
    charts = formula.cache.charts
    return charts.get(recipe) or charts.setdefault(recipe, replace(make(*arguments), recipe=recipe))


def probed_chart(
    model: Model, *, scaled: bool = True, with_edges: bool = True, free_of_unit: bool = True
) -> Chart[probed.ProbedSpace]:
    """The model's chart with one coordinate for each parameter. Variants that fix the same parameters share it."""
    return kept_chart(model.formula, probed.chart, model.formula, tuple(model.fixed), scaled, with_edges, free_of_unit)
