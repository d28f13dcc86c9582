"""Change points: any Poisson model, whose hazard is multiplied by a factor after a time.

Here that time is given. `_selection/change.py` estimates it, by fitting this family at many times.
"""

from __future__ import annotations

from collections.abc import Callable

from ..._search.chart import Chart
from ..._search.charts.lookup import chart_of, kept_chart
from .._shared import hazards
from ..poisson import Poisson
from .chart import with_change
from .model import Changed


class Change(Poisson[Changed]):
    def chart(self, model: Changed) -> Chart:
        base = model.base
        return kept_chart(base.formula, with_change, chart_of(base), 1 + len(base.fixed))

    def describe_limit(self, name: str | None, is_endless: Callable[[], bool]) -> str | None:
        return hazards.describe_limit(name, is_endless, suffix="a change", constant_rate="two constant rates fit")


FAMILY = Change()
