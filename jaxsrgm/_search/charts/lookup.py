"""Finding the chart that a model is searched in. Each is made once, so that its programs are compiled once."""

from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

from ..._models.definition.family import Family, SomeModel
from ..._models.definition.formula import Formula
from ..._models.definition.model import Model
from ..chart import Chart
from . import probed

SomeChart = TypeVar("SomeChart", bound=Chart)


class SearchFamily(Family[SomeModel]):
    """What the search needs of a family."""

    @abstractmethod
    def chart(self, model: SomeModel) -> Chart:
        """The likelihood in the coordinates that are searched. Keep it with `kept_chart`."""

    def traced_chart(self, model: Model) -> Chart:
        """The chart for `pure.fit`. A family's own packs its data on the host, so the formula is probed instead."""
        return probed_chart(model)

    def why_not_least_squares(self, model: SomeModel) -> str | None:
        """Why least squares on the running total cannot fit the model, or None if it can."""
        return None


def chart_of(model: Model) -> Chart:
    """The chart in which a model is fitted."""
    return SearchFamily.of(model).chart(model)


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
