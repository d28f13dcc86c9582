"""Only the decision: what `--brief` says below its first line."""

from ..outlook import Outlook
from .field import expected
from .figures import Answers
from .forecast import few_to_go_on, to_expect
from .headline import headline
from .shipping import backlog_answers, fixes_answers, target_answers
from .since import since_answers


def brief_answers(outlook: Outlook) -> Answers:
    """There are none if the data cannot support a verdict, as a figure would be quoted without its doubt."""
    if outlook.is_withheld:
        return []
    in_field = outlook.field and expected(outlook.clock, outlook.field)
    answers = [
        *backlog_answers(outlook, is_brief=True),
        *fixes_answers(outlook, is_brief=True),
        *([("After shipping", in_field)] if in_field and in_field not in headline(outlook).text else []),
    ]
    if outlook.field is None and outlook.backlog_when_due is None:
        answers.append(to_expect(outlook))
    assumed = f"Ranges are {100 * outlook.level:g}%, and assume that the work goes on as it has."
    how_sure = " ".join([assumed, *few_to_go_on(outlook)])
    return [*target_answers(outlook), *answers, *since_answers(outlook), ("How sure", how_sure)]
