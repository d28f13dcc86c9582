"""What each command does."""

from __future__ import annotations

import os
import re
import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from .. import datasets
from .._data import FailureData
from .._errors import DataError, unknown
from .._files import write_whole
from .._results.display import text_table
from .arguments import READING


def list_models(_: Namespace) -> str:
    """The catalogue, with formulas and aliases."""
    from .. import models

    blocks = []
    for name in models.names():
        model, others = models.get(name), [alias for alias, target in models.aliases().items() if target == name]
        domains = ", ".join(f"{key} {domain!r}" for key, domain in model.domains.items())
        title = name + (f"  (also {', '.join(others)})" if others else "")
        blocks.append(f"{title}\n    m(t) = {str(model.__doc__).splitlines()[0]}\n    {domains}")
    return "\n".join(blocks)


def list_datasets(_: Namespace) -> str:
    """The bundled data sets, with their sources."""
    loaded = {name: datasets.load(name) for name in datasets.names()}
    return text_table(
        ["name", "data", "source"], [[name, data.describe(), data.source] for name, data in loaded.items()]
    )


def _load(args: Namespace) -> FailureData:
    names = [name.replace("-", "_") for name in (*READING, "dayfirst")]
    options = {name: value for name in names if (value := getattr(args, name)) is not None}
    if args.group is not None and args.by is None:
        raise ValueError("--group needs --by, the column that holds the groups.")
    if args.source != "-" and (not os.path.exists(args.source) or os.path.isdir(args.source)):
        if args.source.lower().replace("_", "-") not in datasets.names():
            raise DataError(f"There is no such file. {unknown('data set', args.source, datasets.names())}")
        data = datasets.load(args.source)
        if args.by or options.keys() - ({"end"} if data.counts is None else set()):
            raise ValueError("The options for reading a file do not apply to a bundled data set.")
        return replace(data, end=FailureData.from_times(data.points, options["end"]).end) if options else data
    from .._reading.read import read, read_many

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the same words are among the notes, which are always shown
        if args.by is None:
            return read(args.source, **options)
        groups = read_many(args.source, by=args.by, **options)
    named = {str(key): value for key, value in (groups | groups.refused).items()}
    if args.group not in named:
        raise DataError(f"Name the group to analyse with --group: {', '.join(named)}.")
    if isinstance(found := named[args.group], str):
        raise DataError(found)
    return found


def _models(args: Namespace) -> list | None:
    from .. import models

    chosen = (
        None
        if args.model is None
        else [models.get(name) for name in (models.names() if "all" in args.model else args.model)]
    )
    for setting in args.fix:
        if chosen is None or len(chosen) != 1 or not (pair := re.fullmatch(r"(\w+)=([-+.\deE]+)", setting)):
            raise ValueError("--fix takes NAME=VALUE, and needs exactly one --model.")
        chosen = [chosen[0].fix(**{pair[1]: float(pair[2])})]
    return chosen


def analyze(args: Namespace) -> str:
    """Analyse one data set, write its report if asked, and return the summary."""
    if args.target_reliability is not None and not args.mission:
        raise ValueError("--target-reliability needs --mission, the time that must pass without a failure.")
    if args.report is not None:
        if (page := Path(args.report)).is_dir() or not page.absolute().parent.is_dir():
            raise ValueError(f"The report cannot be written to {args.report}: give a file in a folder that exists.")
        if page.is_file() and os.path.exists(args.source) and page.samefile(args.source):
            raise ValueError("The report would replace the data file. Give it another name.")
    data = _load(args)
    if args.rescale is not None:
        data = replace(
            data.rescale(args.rescale), notes=(*data.notes, f"Every time was multiplied by {args.rescale:g}.")
        )

    from .._solve.cache import use_cache
    from . import analysis, record, verdict

    use_cache(not args.no_cache and os.environ.get("JAXSRGM_NO_CACHE", "0") in ("", "0"))
    name = ", ".join(
        filter(None, ["standard input" if args.source == "-" else Path(args.source).name, args.sheet, args.group])
    )
    asked = {
        key: getattr(args, key)
        for key in ("criterion", "mission", "ahead", "target_intensity", "target_reliability", "level", "method")
    }
    result = analysis.analyze(name, data, _models(args), **asked)
    if args.report is not None:
        from .report import as_html

        write_whole(args.report, as_html(result).encode(errors="replace"))
    if args.json:
        return record.as_json(result)
    return verdict.as_text(result) + (f"\n\nThe report is in {args.report}" if args.report else "")
