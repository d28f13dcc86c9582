"""An analysis as text for a terminal."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from .._results.display import text_table
from . import tables
from .groups import Group
from .outlook import Outlook
from .printing import one_line
from .subject import Subject
from .words import doubts, forecast, model
from .words import fleet as fleet_words
from .words.brief import brief_answers
from .words.figures import Answers
from .words.headline import doubt_lines, summary

if TYPE_CHECKING:
    from .analysis import Analysis
    from .fleet import Fleet

_WIDTH, _TOPIC_WIDTH = 100, 20
BRIEF_LINES = 24  # which leaves one to say where the report is
_LEAST_FOR_DOUBTS = 3  # lines, in which the codes of many fit


def _wrapped(text: str, topic: str = "", most_lines: int | None = None) -> str:
    first = topic and f"{topic} ".ljust(_TOPIC_WIDTH)
    return textwrap.fill(
        one_line(text),
        _WIDTH,
        initial_indent=one_line(first),
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
        max_lines=most_lines,
    )


def _topics(answers: Answers) -> str:
    return "\n".join(_wrapped(text, topic) for topic, text in answers)


def _table(table: tables.Section) -> list[str]:
    def clean(cells: list) -> list:
        return [one_line(cell) if isinstance(cell, str) else cell for cell in cells]

    return [
        "\n".join(clean(table.above)),
        text_table(clean(table.header), map(clean, table.rows)) if table.rows else "",
        "\n".join(filter(None, clean(table.below))),
    ]


def _data(lines: list[str]) -> str:
    return "\n".join(["Data", *(f"  {one_line(line)}" for line in lines)])


def _in_order(outlook: Outlook, verdict: str, doubted: str, body: str) -> str:
    """Doubts come first, unless the first line is about them."""
    opening = [verdict, doubted] if outlook.is_withheld else [doubted, verdict]
    return "\n\n".join(filter(None, [*opening, body]))


def first_part(outlook: Outlook) -> str:
    """The forecast, which is ready first."""
    body = _topics([*forecast.counting_answers(outlook), *forecast.timing_answers(outlook)])
    return _in_order(outlook, _wrapped(summary(outlook).text), paragraphs(doubt_lines(outlook)), body)


def brief(outlook: Outlook) -> str:
    """Only the decision. A long selection is cut short, and doubts that do not fit are named by their codes."""

    def height(*blocks: str) -> int:
        return sum(block.count("\n") + 2 for block in blocks if block)  # each with the empty line beside it

    body = _topics(brief_answers(outlook))
    doubted = paragraphs(doubt_lines(outlook))
    codes = doubted and _wrapped(doubts.codes(outlook.doubts, outlook.asked.accept), most_lines=_LEAST_FOR_DOUBTS)
    verdict = _wrapped(summary(outlook).text, most_lines=max(BRIEF_LINES - height(body, codes), 2))
    fits = height(verdict, doubted, body) - 1 <= BRIEF_LINES
    return _in_order(outlook, verdict, doubted if fits else codes, body)


def paragraphs(texts: list[str]) -> str:
    """Each text, wrapped."""
    return "\n\n".join(map(_wrapped, texts))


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
    else:
        blocks.append(_topics(model.model_answers(analysis)))
    return "\n\n".join(filter(None, blocks))


def groups_as_text(column: str, groups: dict[str, Group | str], notes: list[str], doubted: list[str]) -> str:
    """The summary of several groups."""
    table = tables.of_groups(column, groups)
    return "\n\n".join(filter(None, [paragraphs(doubted), one_line(table.title), *_table(table), _data(notes)]))


def fleet_as_text(subject: Subject, fleet: Fleet, notes: list[str], doubted: list[str]) -> str:
    """The summary of several systems."""
    verdict = f"{fleet_words.headline(fleet)} {subject.sentence(fleet.clock)}"
    blocks = [paragraphs([*doubted, verdict]), _topics(fleet_words.answers(fleet))]
    blocks += [block for table in tables.of_fleet(fleet) for block in _table(table)]
    return "\n\n".join(filter(None, [*blocks, _data(notes)]))
