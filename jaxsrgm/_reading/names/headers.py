"""What a column holds, as far as its name tells."""

import re

from . import vocabulary
from .words import field, words

_UNITS = {
    "seconds": "s sec secs second seconds sekunden",
    "minutes": "min mins minute minutes minuten",
    "hours": "h hr hrs hour hours stunde stunden heures horas",
    "days": "d day days tag tage jour jours dia dias",
    "weeks": "wk wks week weeks woche wochen kw semaine semana",
    "months": "month months monat mois mes",
    "ms": "ms milliseconds",
}
UNITS = {word: unit for unit, words in _UNITS.items() for word in words.split()}
CELL_UNITS = UNITS | {"m": "minutes", "w": "weeks", "std": "hours", "sek": "seconds"}  # after a number
_FAILURE = (
    r"(failures?|fails?|faults?|defects?|bugs?|errors?|issues?|incidents?|crash(es)?|events?|fehler"
    r"|ausfall\w*|defauts?|fallos?)"
)
_TIME = r"(times?|zeit\w*|temps|tiempo|seconds?|secs?|minutes?|hours?|hrs|days?|stunden)"
_PERIOD = r"(weeks?|wk|days?|months?|periods?|intervals?|sprints?|iterations?|woche|kw|tag|monat|semaine|semana)"
_RUNNING = r"(cum|cumul\w*|cumm\w*|kumul\w*|accumulated|running|total|to date|so far)"
_NUMBER = r"(no|nr|num|number|index|idx|id|#)"
RANGE = r"[(\[]?([\d.]+) ?(?:[-–,]|to) ?([\d.]+)[)\]]?"  # a cell such as 0-60
PERIOD_LABEL = re.compile(rf"({_PERIOD}|[wdms])[ .#-]?\d+|\d{{4}}-(W?\d\d?)|[^\W\d]{{3}}[-/ ']\d\d(\d\d)?", re.I)
_ABOUT_COUNTS = (
    rf"({_FAILURE}|{_RUNNING}|{_PERIOD}|{_NUMBER}|tickets?|counts?|of|at|end|per|this|still|size|net|currently)"
)
_LEVEL = r"(open|backlog|outstanding|unresolved|unfixed|pending|active|remaining|offen\w*|ouvert\w*|abiert\w+)"
_FIXES = (
    r"(fixed|fixes|closed|closures|resolved|corrected|repaired|solved|removed|completed|done|outgoing|outflow|out|departures"
    r"|behoben\w*|geschlossen\w*|corrig\w+)"
)
_REOPENED = rf"(re ?open\w*|{'|'.join(sorted(vocabulary.known('reopened')))})"
_INCOMING = r"(incoming|inflow|in|arrivals?|arrived|opened|created|raised|submitted|reported|logged|discovered|added)"
_CLASS = re.compile(
    r"(\w+ )?(severity|sev|priority|prio|criticality|impact)( (level|rank))?"
    r"|(\w+ )?(class|category|type|code|id|key)|build"
)
_FLAGS = "indicator|type|event|status|censor(ed|ing)?"
_YES_OR_NO = rf"{_FLAGS}|is .*|pass(ed)?|success|ok"
_OTHER = (
    r".*\b(resolved|resolution|closed|updated|modified|due|fixed|fix|repair\w*|spent|estimate\w*|viewed|remaining"
    r"|by|mean|mtbf|rate|zone|milestone)\b.*"
    rf"|{_FLAGS}|severity|priority|version|release|build|component|module"
)
_NEVER_TIME = re.compile(rf"\b({'|'.join(sorted(vocabulary.known('never_time', 'changed')))})\b")
_WORKER = r"(test(ing|er)?|qa|exec(ution)?|cpu|run|machine|operating|staff|person|man|work(ing)?|labou?r)"
_EFFORT = (
    rf"({_RUNNING} )?(({_WORKER} )*(effort|aufwand|esfuerzo)( .*)?|({_WORKER} "
    rf"?)+(time|hours|hrs|minutes|days)( per \w+)?"
    r"|hours|hrs|(hours|hrs|time) (tested|worked|run|spent( testing)?|of test(ing)?)"
    r"|test(aufwand|stunden|zeit)|heures de test"
    r"|horas de pruebas?|(tests|test cases) (run|executed)|executed (tests|test cases)|test runs)"
)
# The first pattern that matches gives the role. "clock" is a time whose meaning depends on the other columns.
_ROLES = [
    (None, _OTHER),
    (
        "created",
        r"(fields )?(date |time )?(created|creation|opened|reported|submitted|filed|raised|erstellt)( (at|on"
        r"|date|time|ts|am|utc))*|(create|open|report) date",
    ),
    (
        "date",
        r".*\b(date|datum|fecha|timestamp|datetime|when)\b(?<!to date).*|(found|detected|logged|occurred) (at|on)",
    ),
    (
        "gaps",
        r"if|tbfs?|ift|gaps?( .*)?|.*\b(between|inter ?failure|inter ?arrival|since (the )?(last|previous)"
        r"|zwischen\w*)\b.*|failure (intervals?|gaps?)( length)?",
    ),
    ("either", r"ttf|times? to (next )?failures?"),
    ("times", rf"ft|{_RUNNING} {_FAILURE} {_TIME}|{_FAILURE} {_TIME}|{_TIME} (of|at) {_FAILURE}|ausfallzeit\w*"),
    ("index", rf"fn|i|{_NUMBER}|{_FAILURE} {_NUMBER}|(failure|fault|defect|bug)|unnamed 0"),
    (
        "counts",
        rf"fc|new|(new|daily|weekly|monthly) .*{_FAILURE}.*|.*{_FAILURE}.* per .*|counts?"
        rf"|(.* )?{_FAILURE} (in|during) (the |each )?{_PERIOD}",
    ),
    (
        "totals",
        rf"cfc|{_RUNNING}( (total|sum|counts?))?|.*\b{_RUNNING}\b.*\b({_FAILURE}|found|detected|counts?)\b.*"
        rf"|.*\b{_FAILURE}\b.*\b{_RUNNING}\b.*",
    ),
    ("tally", rf"n|found|detected|anzahl.*|frequency|(.* )?{_FAILURE}( (found|detected|observed|reported|counts?))?"),
    ("widths", rf"it|duration|width|length( of .*{_PERIOD})?|(test )?({_PERIOD}) (length|width|duration)"),
    ("period", rf"(test(ing)? |calendar )?{_PERIOD}( {_NUMBER})?"),
    ("clock", rf"t|ends?|elapsed|(.* )?{_TIME}( .*)?|{_PERIOD} (ends?|ending|start\w*|of|commencing|beginning)"),
]
_COMPILED = [(name, re.compile(pattern)) for name, pattern in _ROLES]


def role(name: str) -> str | None:
    """The role that a header suggests."""
    if field(name) in vocabulary.known("created"):
        return "created"
    plain = words(name).removeprefix("# ")
    plain = re.sub(r"^(created|opened|reported|failure|cumulative)(?=at$|on$|date$|times?$|failures$)", r"\1 ", plain)
    head, _, last = plain.rpartition(" ")
    options = [head.removesuffix(" in"), plain] if last in UNITS and head and not head.endswith(" per") else [plain]
    for option in options:
        for found, pattern in _COMPILED:
            if pattern.fullmatch(option):
                running = found in ("tally", "counts") and is_running(name)
                if option is plain or found in ("gaps", "times", "either", None):
                    return "totals" if running else found
                break
    return None


def other_count(name: str) -> str | None:
    """The option for a header that names the defects that are open, that were closed, or that were opened again."""
    for kind, pattern in (("backlog", _LEVEL), ("closed", _FIXES), ("reopened", _REOPENED)):
        if re.fullmatch(rf"({_ABOUT_COUNTS} )*({pattern} ?)+( ?{_ABOUT_COUNTS})*", words(name)):
            return kind
    return None


def is_reopening(name: str) -> bool:
    """Whether a header names the date on which a defect was opened again."""
    return bool(re.fullmatch(rf"((date|last) )?{_REOPENED}( (at|on|date|time))?", field(name)))


def is_incoming(name: str) -> bool:
    """Whether a header of numbers names the defects that come in, as "Bugs opened" does."""
    return bool(re.fullmatch(rf"({_ABOUT_COUNTS} )*{_INCOMING}( {_ABOUT_COUNTS})*", words(name)))


def is_class(name: str) -> bool:
    """Whether a header says that its numbers are names, such as those of a severity or a release, and count nothing."""
    topics = "severity", "version", "target_version", "status"
    return field(name) in vocabulary.known(*topics) or bool(_CLASS.fullmatch(words(name)))


def is_flag(name: str) -> bool:
    """Whether a header may name a column of yes and no."""
    return field(name) in vocabulary.known("outcome", "pull_request") or bool(re.fullmatch(_YES_OR_NO, field(name)))


def is_unrelated(name: str) -> bool:
    """Whether a header speaks of something other than finding failures, such as fixing them."""
    return field(name) not in vocabulary.known("created") and bool(re.fullmatch(_OTHER, words(name)))


def is_never_time(name: str) -> bool:
    """Whether a header names a tracker's other dates or numbers, such as the last change or the votes."""
    if field(name) in vocabulary.known("resolved_on", "closed_on"):
        return True
    return bool(_NEVER_TIME.search(f"{field(name)} {' '.join(map(words, re.findall(r'[(](.*?)[)]', name)))}"))


def is_effort(name: str) -> bool:
    """Whether a header may name the effort spent on testing."""
    return bool(re.fullmatch(_EFFORT, words(name)))


def is_running(name: str) -> bool:
    """Whether a header says that its values are running totals."""
    return bool(re.search(rf"\b{_RUNNING}\b", name.casefold().replace("_", " ")))


def unit(name: str) -> str | None:
    """The unit of time that a header names."""
    found = [UNITS[word] for word in re.findall(r"[^\W_]+", name.casefold()) if word in UNITS]
    return found[-1] if found else None


def side(name: str) -> str | None:
    """Whether a header names the start of an interval ("from") or its end ("to")."""
    spoken = set(words(name).split())
    if len(spoken) > 3 or spoken & {"failure", "failures", "total", "cumulative", "defects", "bugs"}:
        return None
    starts, ends = "from start starting begin beginning von desde debut", "to end ending until till stop bis hasta fin"
    return "from" if spoken & set(starts.split()) else "to" if spoken & set(ends.split()) else None
