"""An analysis as one self-contained HTML page. It loads nothing and runs no script, and all text in it is escaped."""

from __future__ import annotations

import base64
import io
import platform
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plot
from .._checks.diagnostics import prequential
from .._data.trend import Trend, box_plot
from .._forecast.releases.earlier import FEWEST
from .._models.definition.family import family_of
from .._results.display import html_table
from .._version import __version__
from ..plot._releases import lines_up_at_shipping
from . import tables
from .analysis import MOST_FOR_REFITS, Analysis, OneModel
from .fleet import Fleet
from .outlook import Outlook
from .words import fleet as fleet_words
from .words import forecast, model
from .words.headline import doubt_lines, headline, is_withheld

_MOST_FANS = 12


class Picture(NamedTuple):
    source: str
    caption: str
    wide: bool = False


def _picture(draw: Callable[[Axes], object], caption: str, wide: bool = False) -> Picture:
    with (
        rc_context(
            {"svg.hashsalt": "jaxsrgm", "font.size": 10, "text.usetex": False, "axes.formatter.limits": (-4, 6)}
        ),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)  # Matplotlib's are about the looks, such as a missing glyph
        (width, height) = (10, 4.2) if wide else (5, 3.5)
        image = io.BytesIO()
        figure = Figure((width, height))  # with fixed margins, in inches, as a layout engine would draw it all twice
        figure.subplots_adjust(0.9 / width, 0.55 / height, 1 - 0.3 / width, 1 - 0.35 / height)
        try:
            draw(figure.subplots())
        except ValueError as error:  # too few data for this one figure
            return Picture("", f"One figure is left out. {error}")
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return Picture("data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode(), caption, wide)


def _fan(outlook: Outlook, caption: str, wide: bool, change: float | None = None) -> Picture:
    field = outlook.field
    reach = max(outlook.ahead, outlook.clock.data.end / 2, field.lead + field.within if field else 0.0)
    level = outlook.failures.level
    return _picture(
        lambda ax: plot.forecast(outlook.forecast, ax, ahead=reach, level=level, change=change), caption, wide
    )


def _forecast_pictures(analysis: Analysis) -> list[Picture]:
    outlook = analysis.outlook
    coming = outlook.forecast
    level = outlook.failures.level
    ship = outlook.shipping
    caption = "The failures found so far, and the range of the count to come if testing goes on."
    pictures = [_fan(outlook, caption, True, None if analysis.change is None else analysis.change.at)]
    if coming.earlier:
        names = forecast.earlier_names(outlook)
        lined_up = "at their ship dates" if lines_up_at_shipping(coming) else "by age"
        caption = f"This release over the earlier ones, lined up {lined_up}, and its range"
        caption += " with them and without." if coming.data.n_failures else "."
        pictures.append(_picture(lambda ax: plot.releases(coming, ax, names=names, level=level), caption, True))
    if outlook.backlog is not None:
        deadline = ship and ship.deadline
        target = ship and ship.goals.get("open")
        ahead = max(1.25 * deadline, outlook.ahead) if deadline else None
        caption = "The defects found, closed and open so far, and the range of each if the team goes on as it has."
        draw = partial(plot.backlog, coming, ahead=ahead, level=level, target=target, deadline=deadline)
        pictures.append(_picture(draw, caption, True))
    return pictures


def _model_pictures(best: OneModel, trend: Trend | None) -> list[Picture]:
    fit = best.fit
    ranked = best.comparison
    r = best.reliability
    how: Any = {"level": r.level, "method": r.method}
    drawings: dict[str, Callable[[Axes], object]] = {}
    caption = "How fast failures are being found, with the model's curve. A falling one is reliability growth."
    drawings[caption] = partial(plot.intensity, fit, **how)
    if ranked is None:
        caption = "The model's mean. Its band is that of the mean, and not of the count."
        drawings[caption] = partial(plot.mean, fit, **how)
    else:
        caption = "The best models, with their weights. Where they part, much depends on the choice."
        drawings[caption] = partial(plot.comparison, ranked)
    caption = "The trend of all the data up to each moment. Below the grey band, it is one of growth."
    drawings[caption] = partial(plot.trend, fit.data, errors=trend.errors if trend else "poisson")
    if len(fit.data.points) <= MOST_FOR_REFITS:
        caption = "How the model would have predicted the second half, step by step. Near the diagonal is good."
        drawings[caption] = lambda ax: plot.u_plot(prequential(fit.model, fit.data, estimator=fit.estimator), ax)
    return [_picture(draw, caption) for caption, draw in drawings.items()]


def _model_section(analysis: Analysis, best: OneModel) -> dict[str, Any]:
    """What the page says of the best single model."""
    formula = str(best.fit.model.__doc__).splitlines()[0]
    return {
        "answers": model.model_answers(analysis),
        "figures": _model_pictures(best, analysis.outlook.trend),
        "tables": tables.of_model(analysis.outlook, best),
        "formula": f"{formula}, {family_of(best.fit.model).formula_meaning}",
        "method": best.reliability.method,
    }


def _page(template: str, **content: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "pages")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    versions = [
        f"jaxsrgm {__version__}",
        *(f"{name} {version(name)}" for name in ("jax", "numpy", "scipy", "matplotlib")),
        f"Python {platform.python_version()}",
    ]
    return templates.get_template(f"{template}.html").render(
        html_table=html_table, versions=", ".join(versions), **content
    )


def as_html(analysis: Analysis) -> str:
    """The page of one data set."""
    outlook = analysis.outlook
    data = outlook.clock.data
    past = analysis.past
    check = "Forecasts made from the data as they stood at earlier times. Each bar stands at the time that it was for."
    return _page(
        "project",
        name=outlook.name,
        headline=headline(outlook),
        is_withheld=is_withheld(outlook),
        doubts=doubt_lines(outlook),
        forecast=model.forecast_answers(analysis),
        fans=_forecast_pictures(analysis),
        earlier=bool(outlook.forecast.earlier),
        field=tables.of_field(outlook),
        shipped=outlook.field is not None,
        backlog=outlook.backlog is not None,
        paused=data.windows is not None,
        backtest=past and tables.Table("", *past.layout()),
        checks=past and [_picture(lambda ax: plot.backtest(past, ax), check, True)],
        model=analysis.model and _model_section(analysis, analysis.model),
        notes=[*forecast.provenance(outlook), *([repr(box_plot(data))] if data.n_failures else [])],
    )


def groups_as_html(
    name: str, column: str, groups: dict[str, Outlook | str], notes: list[str], doubts: list[str]
) -> str:
    """The page of several groups."""
    outlooks = {group: found for group, found in groups.items() if isinstance(found, Outlook)}
    largest = [group for group, outlook in outlooks.items() if outlook.clock.data.n_failures >= FEWEST][:_MOST_FANS]
    fans = [
        _fan(outlooks[group], f"{group}. {headline(outlooks[group]).text}", False) for group in tables.in_order(largest)
    ]
    return _page("groups", name=name, groups=tables.of_groups(column, groups), fans=fans, notes=notes, doubts=doubts)


def fleet_as_html(name: str, fleet: Fleet, notes: list[str], doubts: list[str]) -> str:
    """The page of several systems."""
    caption = "The mean number of failures of a system by each age, with its robust band and the fitted curve."
    return _page(
        "fleet",
        name=name,
        growing=fleet.trend is not None and fleet.trend.verdict == "growth",
        headline=fleet_words.headline(fleet),
        answers=fleet_words.answers(fleet),
        figures=[_picture(partial(plot.mean_cumulative, fleet.mean, fit=fleet.fit), caption, True)],
        tables=tables.of_fleet(fleet),
        notes=notes,
        doubts=doubts,
    )
