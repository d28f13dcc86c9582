"""The tables of a summary, which the terminal and the page both show."""

from typing import Any, NamedTuple

import numpy as np

from .._data.trend import no_growth_notice
from .._forecast.releases.earlier import FEWEST
from .._results.display import number, ranged
from . import verdict
from .analysis import Analysis, Outlook


class Table(NamedTuple):
    title: str
    above: list[str]
    header: list[str]
    rows: list[list[Any]]
    below: list[str]


def of_model(analysis: Analysis) -> list[Table]:
    """The ranking, the best fit and its estimates."""
    outlook, model = analysis.outlook, analysis.model
    notice, tables = no_growth_notice(model.fit.data), []
    for title, result in (("The models compared", model.comparison), ("The fitted model", model.fit)):
        if result is not None:
            above, header, rows, below = result.layout()
            tables.append(Table(title, [line for line in above if line and line != notice], header, rows, below))
    named = {
        f"R({number(outlook.mission)} | {number(model.fit.data.end, 6)})": model.reliability,
        "intensity now": model.intensity,
        f"mean of the failures in the next {number(outlook.ahead)}": model.expected,
    }
    rows = [[name, *ranged(e.value, e.lower, e.upper), e.method] for name, e in named.items() if e is not None]
    return [*tables, Table("Its estimates", [], ["quantity", "estimate", "lower", "upper", "interval"], rows, [])]


def of_groups(column: str, groups: dict[str, Outlook | str]) -> Table:
    """A row for each group; one that has no forecast is named below, with the reason."""
    outlooks = {name: found for name, found in groups.items() if isinstance(found, Outlook)}
    first, rows = next(iter(outlooks.values())), []
    for name, outlook in outlooks.items():
        left = (
            "{} ({})".format(*verdict.shown(outlook.remaining, True))
            if outlook.remaining.upper < np.inf
            else "not bounded"
        )
        coming, between = (
            "{} ({})".format(*verdict.shown(e, e is outlook.failures)) for e in (outlook.failures, outlook.mtbf)
        )
        sure = [
            outlook.clock.ahead(float(f"{t.wait[-1]:.2g}")) if t.wait[-1] < np.inf else "cannot be dated"
            for t in outlook.targets
            if t.kind != "half"
        ]
        rows.append(
            [
                name,
                outlook.clock.data.n_failures,
                verdict.present(outlook),
                coming,
                left,
                between,
                verdict.percent(outlook.reliability),
                *sure,
            ]
        )
    clock = first.clock
    header = [
        column,
        "found",
        "rate",
        f"in the next {clock.length(first.ahead)}",
        "left in all",
        "MTBF now" + f", {clock.data.unit}" * bool(clock.data.unit),
        f"no failure in {clock.length(first.mission)}",
    ]
    header += [f"90% sure of {t.kind} {t.value:g} after" for t in first.targets if t.kind != "half"]
    below = [
        (
            f"Medians, with {100 * first.failures.level:g}% ranges. Each group is forecast alone, so the rows do "
            "not add up to a forecast of the whole."
        ),
        clock.describe(),
    ]
    few = [name for name, outlook in outlooks.items() if outlook.clock.data.n_failures < FEWEST]
    below += [f"With fewer than {FEWEST} failures, these rest mostly on the prior: {', '.join(few)}."] * bool(few)
    below += [f"{name}: {why}" for name, why in groups.items() if isinstance(why, str)]
    return Table(f"Forecasts by {column}", [], header, rows, list(filter(None, below)))
