"""What each command does. Each is given a function that shows a part of its output, and returns the exit status."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from .. import datasets
from .._data.doubts import CODES, Doubt
from .._results.display import text_table
from .._runtime.progress import working
from .._support.errors import unknown
from .._support.files import write_whole
from . import loading
from .clock import Clock
from .flags import as_flags
from .printing import one_line, to_stderr
from .subject import subject_of
from .words import doubts

if TYPE_CHECKING:
    from .._models.definition.model import Model
    from .outlook import Outlook
    from .questions import Asked

Show = Callable[[str], None]
GATE_CLOSED = 3  # the exit status


def list_models(_: Namespace, show: Show) -> int:
    """The catalogue, with formulas and aliases."""
    from .._models.definition.family import Family
    from .._models.lookup import catalogues

    blocks = []
    for catalogue in catalogues().values():
        for name, model in catalogue.models.items():
            others = [alias for alias, to in catalogue.aliases.items() if to == name]
            title = f"{name}  (also {', '.join(others)})" if others else name
            formula = f"{Family.of(model).formula_symbol} = {str(model.__doc__).splitlines()[0]}"
            domains = ", ".join(f"{key} {domain!r}" for key, domain in model.domains.items())
            blocks.append(f"{title}\n    {formula}\n    {domains}")
    show("\n".join(blocks))
    return 0


def list_datasets(_: Namespace, show: Show) -> int:
    """The bundled data sets, with their sources."""
    loaded = {name: datasets.load(name) for name in datasets.names()}
    rows = [[name, data.describe(), data.source] for name, data in loaded.items()]
    show(text_table(["name", "data", "source"], rows))
    show(f"\nWith --release, {' and '.join(loading.products())} stand for all of that product's releases.")
    return 0


def _formulas(args: Namespace) -> list[Model]:
    if not args.formula:
        return []
    from ..models import parse

    return [parse(text) for text in args.formula]


def _models(args: Namespace) -> list[Model | str] | None:
    if not args.model and not args.fix:
        return None
    from .. import models
    from .._results.wording import of_name

    names = args.model and (models.names() if "all" in args.model else args.model)
    # A name that the fit remarks on must reach it as it was typed.
    chosen = None if names is None else [name if of_name(name, False) else models.get(name) for name in names]
    for setting in args.fix:
        if chosen is None or len(chosen) != 1 or not (pair := re.fullmatch(r"(\w+)=([-+.\deE]+)", setting)):
            raise ValueError("--fix takes NAME=VALUE, and needs exactly one --model.")
        chosen = [models.get(chosen[0]).fix(**{pair[1]: float(pair[2])})]
    return chosen


def _check(args: Namespace) -> None:
    all_groups = args.by is not None and not args.group and args.release is None
    targets = args.target_open, args.target_field, args.target_intensity, args.target_reliability
    for code in args.accept:
        if code not in CODES:
            raise ValueError(unknown("kind of doubt", code, CODES))
    if args.group is not None and args.by is None:
        raise ValueError("--group needs --by, the column that holds the groups.")
    if args.release is not None and (args.group or args.joint):
        raise ValueError("--release does not go with --group or --joint. To keep some rows only, use --where.")
    if args.joint and not all_groups:
        raise ValueError("--joint needs --by, the column that names the systems, and no --group.")
    if args.joint and targets != (None,) * 4:
        raise ValueError("--joint takes no targets. Name one system with --group, and leave out --joint.")
    if args.release is None and (args.shipped is not None or args.version_level is not None):
        raise ValueError("--shipped and --version-level need --release. For one data set's ship date, use --ship-on.")
    if all_groups and (args.ship_on, args.target_field, args.within) != (None,) * 3:
        raise ValueError("--ship-on, --target-field and --within are for one data set. Name a group with --group.")
    if (all_groups or args.table) and (args.brief or args.since is not None):
        raise ValueError("--brief and --since are for one forecast. Name a group with --group, and leave out --table.")
    if args.gate is not None and (args.deadline, args.ship_on, args.release, args.target_field) == (None,) * 4:
        raise ValueError("--gate needs --deadline, the time by which the targets must be met, or a ship date.")
    if (args.deadline is not None or args.gate is not None) and targets == (None,) * 4:
        raise ValueError(
            f"{'--gate' if args.deadline is None else '--deadline'} needs a target: --target-open, --target-field, "
            "--target-intensity or --target-reliability."
        )
    if all_groups and (args.deadline is not None or args.target_open is not None):
        raise ValueError("--target-open and --deadline are for one data set. Name a group with --group.")
    if args.target_reliability is not None and not args.mission:
        raise ValueError("--target-reliability needs --mission, the time that must pass without a failure.")
    if args.table and (args.json or args.report or all_groups):
        raise ValueError(
            "--table prints one table and nothing else, so it does not go with --json, --report or all groups."
        )
    if args.report is not None:
        if (page := Path(args.report)).is_dir() or not page.absolute().parent.is_dir():
            raise ValueError(f"The report cannot be written to {args.report}: give a file in a folder that exists.")
        inputs = [*args.source, *filter(None, [args.shipped])]
        if page.is_file() and any(os.path.exists(source) and page.samefile(source) for source in inputs):
            raise ValueError("The report would replace the data file. Give it another name.")


def analyze(args: Namespace, show: Show) -> int:
    """Analyse one data set, its groups or its systems, and write the report if asked."""
    _check(args)
    loaded = loading.load(args)
    _warn(_of_reading(loaded), args)
    if args.print_reading:
        return _print_reading(loaded, show)

    from .._runtime.cache import use_cache
    from .questions import Asked

    use_cache(not args.no_cache and os.environ.get("JAXSRGM_NO_CACHE", "0") in ("", "0"))
    flags = {field.name: getattr(args, field.name) for field in fields(Asked)[2:]}
    asked = Asked(_models(args), _formulas(args), **flags)
    if isinstance(loaded, loading.Project):
        return (_table if args.table else _project)(loaded, asked, args, show)
    return (_systems if args.joint else _groups)(loaded, asked, args, show)


def _clocks(loaded: loading.Project | loading.Groups) -> list[Clock]:
    found = [loaded.clock] if isinstance(loaded, loading.Project) else loaded.values()
    return [clock for clock in found if isinstance(clock, Clock)]


def _of_reading(loaded: loading.Project | loading.Groups) -> list[Doubt]:
    return [doubt for clock in _clocks(loaded) for doubt in clock.calendar.doubts]


def _warn(found: list[Doubt], args: Namespace) -> None:
    """Doubts also go to standard error, where a pipeline's log shows them."""
    for line in doubts.lines(found, args.accept):
        to_stderr(one_line(line))


def _print_reading(loaded: loading.Project | loading.Groups, show: Show) -> int:
    data = _clocks(loaded)[0].calendar
    if not data.reading:
        raise ValueError("--print-reading needs a file that holds reports, and not a bundled data set.")
    show(as_flags(data.reading))
    return 0


def _table(project: loading.Project, asked: Asked, args: Namespace, show: Show) -> int:
    from .analysis import ranking

    ranked = ranking(project.clock.data, asked)
    show(ranked.to_latex() if args.table == "latex" else ranked.to_markdown())
    return 0


def _project(project: loading.Project, asked: Asked, args: Namespace, show: Show) -> int:
    from .outlook import look_ahead

    if not args.brief:
        from .analysis import refuse_early

        refuse_early(project.clock.data, asked)
    with working("Forecasting"):
        outlook = look_ahead(subject_of(args), project, asked)
    warned = _of_reading(project)
    _warn([doubt for doubt in outlook.doubts if doubt not in warned], args)
    (_in_brief if args.brief else _in_full)(outlook, args, show)
    return GATE_CLOSED if outlook.passed is False else 0


def _in_brief(outlook: Outlook, args: Namespace, show: Show) -> None:
    if args.json:
        from . import analysis, record

        show(record.as_json(analysis.Analysis(outlook), is_brief=True))
    else:
        from . import terminal

        show(terminal.brief(outlook))
    if args.report is not None:
        from . import report

        _write(report.brief_as_html(outlook), args, show)


def _in_full(outlook: Outlook, args: Namespace, show: Show) -> None:
    from . import analysis, record, terminal

    if not args.json:
        show(terminal.first_part(outlook))
    with working("Fitting the models"):
        result = analysis.analyze(outlook, look_back=args.report is not None)
    show(record.as_json(result, is_brief=False) if args.json else terminal.second_part(result))
    if args.report is not None:
        with working("Drawing the report"):
            from . import report

            page = report.as_html(result)
        _write(page, args, show)


def _notes(groups: loading.Groups) -> list[str]:
    """Each note once. One that is not about all the groups says which it is about."""
    from .words.forecast import plain_notes

    clocks = {name: clock for name, clock in groups.items() if isinstance(clock, Clock)}
    about: dict[str, list[str]] = {}
    for name, clock in clocks.items():
        for note in plain_notes(clock.calendar):
            about.setdefault(note, []).append(name)
    return [note if len(names) >= len(clocks) else f"{', '.join(names)}: {note}" for note, names in about.items()]


def _groups(groups: loading.Groups, asked: Asked, args: Namespace, show: Show) -> int:
    from . import record, tables, terminal
    from .groups import by_group

    results = by_group(
        subject_of(args), groups, asked, tables.group_row, record.of_group if args.json else lambda _: {}
    )
    notes = _notes(groups)
    first = doubts.lines(_of_reading(groups), args.accept)
    if args.json:
        show(record.groups_as_json(args.by, results))
    else:
        show(terminal.groups_as_text(args.by, results, notes, first))
    if args.report is not None:
        from . import report

        _write(report.groups_as_html(subject_of(args), args.by, results, notes, first), args, show)
    return 0


def _systems(groups: loading.Groups, asked: Asked, args: Namespace, show: Show) -> int:
    from . import record, terminal
    from .fleet import together

    with working("Fitting the systems together"):
        fleet = together(args.by, groups, asked)
    notes = _notes(groups)
    first = doubts.lines(_of_reading(groups), args.accept)
    if args.json:
        show(record.fleet_as_json(fleet, args.accept))
    else:
        show(terminal.fleet_as_text(subject_of(args), fleet, notes, first))
    if args.report is not None:
        from . import report

        _write(report.fleet_as_html(subject_of(args), fleet, notes, first), args, show)
    return 0


def _write(page: str, args: Namespace, show: Show) -> None:
    write_whole(args.report, page.encode(errors="replace"))
    if not args.json:
        show("\n" * (not args.brief) + f"The report is in {one_line(args.report)}")
