"""An analysis as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
import platform
import warnings
from collections.abc import Callable
from html import escape
from importlib.metadata import version
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from .. import plot
from .._diagnostics import prequential
from .._results.display import html_table, paragraphs
from .._trend import box_plot, no_growth_notice
from .._version import __version__
from . import verdict
from .analysis import MOST_FOR_REFITS, Analysis

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff;
  max-width: 62em; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.6em; margin-bottom: .4em; } h2 { font-size: 1.2em; margin-top: 1.6em; border-bottom: 1px solid #ccc; }
h1, p, dd, li { overflow-wrap: anywhere; } h2, h3 { break-after: avoid; } h3 { font-size: 1em; margin-bottom: .2em; }
.headline { font-size: 1.15em; font-weight: 600; padding: .6em .9em;
  border-left: 6px solid #2d7d46; background: #eef7f0; }
.headline.warning { border-color: #b3541e; background: #fdf2e9; }
dl { display: grid; grid-template-columns: 10.5em 1fr; gap: .5em 1em; } dt { font-weight: 600; } dd { margin: 0; }
.figures { display: flex; flex-wrap: wrap; gap: 1em 2%; } figure { margin: 0; width: 49%; break-inside: avoid; }
figure:first-child { width: 100%; } img { width: 100%; } figcaption, footer { font-size: .88em; color: #555; }
.table { overflow-x: auto; }
table { border-collapse: collapse; break-inside: avoid; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .7em; border-bottom: 1px solid #ddd; } th { border-color: #888; }
@media screen and (max-width: 40em) { figure { width: 100%; } dl { display: block; } dd { margin-bottom: .6em; } }
@media print { body { font-size: 10pt; margin: 0; max-width: none; } table { font-size: 8pt; }
  h3 + p { break-after: avoid; } .table { overflow: visible; } th, td { padding: .2em .5em; } }
@page { margin: 16mm; }
"""
_METHOD = (
    "The failures are modelled as a non-homogeneous Poisson process and fitted by maximum likelihood, with derivatives "
    "from automatic differentiation. The trend is judged by the Laplace test at the 5% level. Intervals are by the "
    "{method} method, and the range of a count allows for chance as well as for the uncertainty of "
    "the fit. The test of "
    "the fit is Cramér and von Mises's, with its p-value from 199 simulated and refitted data sets."
)


def _figure(draw: Callable[[Any], Any], caption: str, wide: bool = False) -> str:
    with rc_context({"svg.hashsalt": "jaxsrgm", "font.size": 10, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure, image = Figure((10, 4.2) if wide else (5, 3.5), layout="constrained"), io.BytesIO()
        try:
            draw(figure.subplots())
        except ValueError as error:  # too few data for this one figure
            return f"<figure><figcaption>{escape(f'One figure is left out. {error}')}</figcaption></figure>"
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<figure><img alt="{escape(caption)}" src="{source}"><figcaption>{escape(caption)}</figcaption></figure>'


def _figures(analysis: Analysis) -> str:
    fit, data, ranked = analysis.fit, analysis.data, analysis.comparison
    how: Any = {"level": analysis.reliability.level, "method": analysis.reliability.method}
    figures: list[tuple[Callable[[Any], Any], str]] = [
        (
            lambda ax: plot.mean(fit, ax, **how),
            "The failures found so far, and the number that the model expects if testing goes on.",
        ),
        (
            lambda ax: plot.intensity(fit, ax, **how),
            "How fast failures are being found. A falling curve is reliability growth.",
        ),
        (
            lambda ax: plot.reliability(fit, ax, **how),
            "The chance of running this long without a failure, as things stand.",
        ),
        (
            lambda ax: plot.trend(data, ax),
            "The trend as it stood at each moment. Below the grey band, reliability is growing.",
        ),
        (
            lambda ax: plot.predictive(fit, ax, until=data.end + analysis.ahead),
            "How likely each number of further failures is.",
        ),
    ]
    if ranked is not None:
        figures.append(
            (
                lambda ax: plot.comparison(ranked, ax),
                "The best models, with their weights. Where they part, a forecast depends on the choice.",
            )
        )
    else:
        figures.append((lambda ax: plot.squared_errors(fit, ax), "Where the fitted curve strays from the data."))
    if len(data.points) <= MOST_FOR_REFITS:
        caption = (
            "How the model would have predicted the second half of the data, step by step. Near the diagonal is good."
        )
        figures.append((lambda ax: plot.u_plot(prequential(fit.model, data), ax), caption))
    return "".join(_figure(draw, caption, not i) for i, (draw, caption) in enumerate(figures))


def _tables(analysis: Analysis) -> str:
    parts = [f'<h3>Forecasts</h3><div class="table">{html_table(*verdict.estimates(analysis), digits=4)}</div>']
    for title, result in (("The fitted model", analysis.fit), ("The models compared", analysis.comparison)):
        if result is not None:
            above, header, rows, below = result._layout()
            parts.append(
                f"<h3>{title}</h3>{paragraphs(above[1:])}"
                f'<div class="table">{html_table(header, rows)}</div>{paragraphs(below)}'
            )
    return "".join(parts)


def as_html(analysis: Analysis) -> str:
    """The page. It loads nothing and runs no script, and all text in it is escaped."""
    title, tone = escape(f"Reliability report: {analysis.name}"), " warning" * bool(no_growth_notice(analysis.data))
    answers = "".join(f"<dt>{escape(topic)}</dt><dd>{escape(text)}</dd>" for topic, text in verdict.answers(analysis))
    notes = "".join(
        f"<li>{escape(line)}</li>" for line in [*verdict.provenance(analysis), repr(box_plot(analysis.data))]
    )
    formula = f"The model is m(t) = {str(analysis.fit.model.__doc__).splitlines()[0]}, the failures expected by time t."
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", "scipy", "matplotlib"))
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1>
<p class="headline{tone}">{escape(verdict.headline(analysis))}</p>
<dl>{answers}</dl>
<h2>Figures</h2><div class="figures">{_figures(analysis)}</div>
<h2>Tables</h2>{_tables(analysis)}
<h2>Data</h2><ul>{notes}</ul>
<h2>Method</h2>{paragraphs([formula, _METHOD.format(method=analysis.reliability.method)])}
<footer>Made with jaxsrgm {__version__}, {escape(versions)}, Python {platform.python_version()}.</footer>
</body></html>
"""
