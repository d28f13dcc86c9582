"""An analysis as text for a terminal."""

from __future__ import annotations

import textwrap

from .._results.display import text_table
from . import tables
from .analysis import Analysis
from .fleet import Fleet
from .outlook import Outlook
from .words import fleet as fleet_words
from .words import forecast, model
from .words.figures import Answers
from .words.headline import doubt_lines, headline, is_withheld

_WIDTH = 100


def _topics(answers: Answers) -> str:
    return "\n".join(
        textwrap.fill(text, _WIDTH, initial_indent=f"{topic:<20}", subsequent_indent=" " * 20, break_on_hyphens=False)
        for topic, text in answers
    )


def _table(table: tables.Table) -> list[str]:
    return [
        "\n".join(table.above),
        text_table(table.header, table.rows) if table.rows else "",
        "\n".join(filter(None, table.below)),
    ]


def _data(lines: list[str]) -> str:
    return "\n".join(["Data", *(f"  {line}" for line in lines)])


def first_part(outlook: Outlook) -> str:
    """The forecast, which is ready first."""
    first, doubts = [headline(outlook).text], doubt_lines(outlook)
    opening = [*first, *doubts] if is_withheld(outlook) else [*doubts, *first]
    return "\n\n".join([*paragraphs(opening), _topics(forecast.first_answers(outlook))])


def paragraphs(texts: list[str]) -> list[str]:
    """Each text, wrapped."""
    return [textwrap.fill(text, _WIDTH, break_on_hyphens=False) for text in texts]


def second_part(analysis: Analysis) -> str:
    """All that waits for the models' fits."""
    blocks = [
        _topics(forecast.last_answers(analysis.outlook, model.change_answers(analysis))),
        _data(forecast.provenance(analysis.outlook)),
    ]
    if analysis.model is not None:
        blocks += [
            (
                "If one model is true\nAll below assumes one model. On real projects its ranges are too narrow; plan "
                "by those above."
            ),
            _topics(model.model_answers(analysis)),
            *(block for table in tables.of_model(analysis.outlook, analysis.model) for block in _table(table)),
        ]
    return "\n\n".join(filter(None, blocks))


def groups_as_text(column: str, groups: dict[str, Outlook | str], notes: list[str]) -> str:
    """The summary of several groups."""
    table = tables.of_groups(column, groups)
    return "\n\n".join(filter(None, [table.title, *_table(table), _data(notes)]))


def fleet_as_text(fleet: Fleet, notes: list[str]) -> str:
    """The summary of several systems."""
    blocks = [textwrap.fill(fleet_words.headline(fleet), _WIDTH), _topics(fleet_words.answers(fleet))]
    blocks += [block for table in tables.of_fleet(fleet) for block in _table(table)]
    return "\n\n".join(filter(None, [*blocks, _data(notes)]))
