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
from matplotlib.text import Text

from .. import plot
from .._checks.diagnostics import prequential
from .._data.trend import box_plot
from .._forecast.releases.earlier import FEWEST
from .._models.definition.family import Family
from .._results.display import html_table
from .._version import __version__
from ..plot._releases import lines_up_at_shipping
from . import tables
from .analysis import MOST_FOR_REFITS, Analysis, OneModel
from .clock import Clock
from .fleet import Fleet
from .groups import Group, largest
from .outlook import Outlook
from .printing import one_line
from .subject import Subject
from .words import fleet as fleet_words
from .words import forecast, model
from .words.brief import brief_answers
from .words.doubts import codes
from .words.headline import doubt_lines, headline, summary

Draw = Callable[[Axes], object]
_NARROW, _WIDE, _LOW = (
    (4.8, 3.5),
    (10, 4.2),
    (8, 2.8),
)  # inches. On a phone, the text of a narrow picture is 10 pixels high.
_MOST_DOUBT_TEXT = 700  # characters, which still leave a brief report on one page


class Picture(NamedTuple):
    """`source` fits a phone or half a page. A picture that takes the page's width has a `wide` source too."""

    source: str
    caption: str
    wide: str = ""


def _svg(figure: Figure, size: tuple[float, float]) -> str:
    """The margins are fixed, in inches, as a layout engine would draw it all twice."""
    width, height = size
    figure.set_size_inches(size)
    figure.subplots_adjust(0.8 / width, 0.55 / height, 1 - 0.2 / width, 1 - 0.35 / height)
    figure.savefig(image := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _picture(clock: Clock, draw: Draw, caption: str, wide: tuple[float, float] | None = None) -> Picture:
    with (
        rc_context(
            {"svg.hashsalt": "jaxsrgm", "font.size": 10, "text.usetex": False, "axes.formatter.limits": (-4, 6)}
        ),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)  # Matplotlib's are about the looks, such as a missing glyph
        figure = Figure()
        ax = figure.subplots()
        try:
            draw(ax)
        except ValueError as error:  # too few data for this one figure
            return Picture("", f"One figure is left out. {error}")
        ax.set(title=clock.reworded(ax.get_title()), ylabel=clock.reworded(ax.get_ylabel()))
        for label in figure.findobj(Text):
            label.set_text(one_line(label.get_text()))
        return Picture(_svg(figure, _NARROW), caption, _svg(figure, wide) if wide else "")


def _fan(outlook: Outlook, change: float | None = None) -> tuple[Draw, str]:
    field = outlook.field
    reach = max(outlook.ahead, outlook.clock.data.end / 2, field.lead + field.within if field else 0.0)
    caption = f"The {outlook.clock.noun}s found so far, and the range of the count to come if testing goes on."
    return partial(plot.forecast, outlook.forecast, ahead=reach, level=outlook.level, change=change), caption


def _backlog(outlook: Outlook, only_open: bool) -> tuple[Draw, str]:
    ship, due = outlook.shipping, outlook.backlog_when_due
    draw = partial(
        plot.backlog,
        outlook.forecast,
        ahead=due and max(1.25 * due.ahead, outlook.ahead),
        level=outlook.level,
        target=ship.goals.get("open") if ship else None,
        deadline=ship.deadline if ship else None,
        only_open=only_open,
    )
    shown = "that are open" if only_open else "found, closed and open so far"
    return draw, f"The {outlook.clock.noun}s {shown}, and the forecast if the team goes on as it has."


def _forecast_pictures(analysis: Analysis) -> list[Picture]:
    outlook = analysis.outlook
    coming = outlook.forecast
    drawings = [_fan(outlook, None if analysis.change is None else analysis.change.at)]
    if coming.earlier:
        names = [name for name, release in outlook.earlier.items() if release.n_failures >= FEWEST]
        lined_up = "at their ship dates" if lines_up_at_shipping(coming) else "by age"
        caption = f"This release over the earlier ones, lined up {lined_up}, and its range"
        caption += " with them and without." if coming.data.n_failures else "."
        drawings.append(
            (partial(plot.releases, coming, names=names[-len(coming.earlier) :], level=outlook.level), caption)
        )
    if outlook.backlog is not None:
        drawings.append(_backlog(outlook, only_open=False))
    return [_picture(outlook.clock, draw, caption, _WIDE) for draw, caption in drawings]


def _model_pictures(best: OneModel, outlook: Outlook) -> list[Picture]:
    clock, trend = outlook.clock, outlook.trend
    fit = best.fit
    ranked = best.comparison
    r = best.reliability
    how: Any = {"level": r.level, "method": r.method}
    drawings: dict[str, Draw] = {}
    caption = f"How fast {clock.noun}s are being found, with the model's curve. A falling one is reliability growth."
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
    return [_picture(clock, draw, caption) for caption, draw in drawings.items()]


def _model_section(analysis: Analysis, best: OneModel) -> dict[str, Any]:
    """What the page says of the best single model."""
    formula = str(best.fit.model.__doc__).splitlines()[0]
    return {
        "answers": model.model_answers(analysis),
        "figures": _model_pictures(best, analysis.outlook),
        "tables": tables.of_model(analysis.outlook, best),
        "formula": f"{formula}, {analysis.outlook.clock.reworded(Family.of(best.fit.model).formula_meaning)}",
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
    page = templates.get_template(f"{template}.html").render(
        html_table=html_table, versions=", ".join(versions), **content
    )
    return "\n".join(map(one_line, page.split("\n")))


def _opening(outlook: Outlook) -> dict[str, Any]:
    return {
        "name": outlook.subject.title(outlook.clock),
        "headline": summary(outlook),
        "is_withheld": outlook.is_withheld,
        "doubts": doubt_lines(outlook),
    }


def brief_as_html(outlook: Outlook) -> str:
    """The decision on one printed page. Its picture is of the open defects, unless only other targets were given."""
    ship = outlook.shipping
    is_of_open = outlook.backlog is not None and (ship is None or "open" in ship.goals)
    draw, caption = _backlog(outlook, only_open=True) if is_of_open else _fan(outlook)
    opening = _opening(outlook)
    is_crowded = len(opening["doubts"]) > 1  # several doubts take the picture's place
    figures = [] if outlook.is_withheld or is_crowded else [_picture(outlook.clock, draw, caption, _LOW)]
    if sum(map(len, opening["doubts"])) > _MOST_DOUBT_TEXT:
        opening["doubts"] = [codes(outlook.doubts, outlook.asked.accept)]
    return _page("brief", **opening, answers=brief_answers(outlook), figures=figures)


def as_html(analysis: Analysis) -> str:
    """The page of one data set."""
    outlook = analysis.outlook
    clock, data = outlook.clock, outlook.clock.data
    past = analysis.past
    check = "Forecasts made from the data as they stood at earlier times. Each bar stands at the time that it was for."
    return _page(
        "project",
        **_opening(outlook),
        noun=clock.noun,
        forecast=model.forecast_answers(analysis),
        fans=_forecast_pictures(analysis),
        earlier=bool(outlook.forecast.earlier),
        field=tables.of_field(outlook),
        shipped=outlook.field is not None,
        backlog=outlook.backlog is not None,
        paused=data.windows is not None,
        has_failures=data.n_failures > 0,
        hindsight=analysis.hindsight and tables.of_hindsight(outlook, analysis.hindsight),
        backtest=past and tables.of_backtest(clock, past),
        checks=past and [_picture(clock, partial(plot.backtest, past), check, _WIDE)],
        model=analysis.model and _model_section(analysis, analysis.model),
        unfitted=[] if analysis.model else model.model_answers(analysis),
        notes=[*forecast.provenance(outlook), *([clock.reworded(repr(box_plot(data)))] if data.n_failures else [])],
    )


def groups_as_html(
    subject: Subject, column: str, groups: dict[str, Group | str], notes: list[str], doubts: list[str]
) -> str:
    """The page of several groups."""
    outlooks = largest(groups)
    drawn = [group for group, outlook in outlooks.items() if outlook.clock.data.n_failures >= FEWEST]
    fans = [
        _picture(outlooks[group].clock, _fan(outlooks[group])[0], f"{group}. {headline(outlooks[group]).text}")
        for group in tables.in_order(drawn)
    ]
    clock = next(iter(outlooks.values())).clock
    table = tables.of_groups(column, groups)
    return _page(
        "groups", name=subject.title(clock), noun=clock.noun, groups=table, fans=fans, notes=notes, doubts=doubts
    )


def fleet_as_html(subject: Subject, fleet: Fleet, notes: list[str], doubts: list[str]) -> str:
    """The page of several systems."""
    caption = "The mean number of failures of a system by each age, with its robust band and the fitted curve."
    draw = partial(plot.mean_cumulative, fleet.mean, fit=fleet.fit)
    return _page(
        "fleet",
        name=subject.title(fleet.clock),
        growing=fleet.trend is not None and fleet.trend.verdict == "growth",
        headline=fleet_words.headline(fleet),
        answers=fleet_words.answers(fleet),
        figures=[_picture(fleet.clock, draw, fleet.clock.reworded(caption), _WIDE)],
        tables=tables.of_fleet(fleet),
        notes=notes,
        doubts=doubts,
    )
