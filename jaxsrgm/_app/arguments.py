"""The command line's arguments. Nothing heavy is imported here, so that `--help` is instant."""

import argparse
import math
from collections.abc import Callable

from .._version import __version__

READING = {
    "sheet": "the sheet of a workbook",
    "layout": "what a row is: reports (a defect), updates (a change to one), periods (a count) or events (in a log)",
    "start": "when testing began: a date, for dated input",
    "end": "when observation stopped, if later than the last failure",
    "unit": "the unit of time; for dates seconds, minutes, hours, days (the default) or weeks",
    "times": "the column of failure times, by name or number",
    "gaps": "the column of times between failures",
    "counts": "the column of failures per interval; repeat it to add up several",
    "totals": "the column of running totals",
    "starts": "the column of the intervals' starts",
    "ends": "the column of the intervals' ends",
    "widths": "the column of the intervals' widths",
    "dates": "the column of dates",
    "key": "the column that identifies a defect; rows with the same key count once",
    "closed": "the column of the dates of closing, or of the fixes in each interval",
    "reopened": "the column of the dates of reopening, or of the defects opened again in each interval",
    "backlog": "the column of the number open at each interval's end",
    "effort": "the column of test effort in each interval",
    "total-effort": "the column of the running total of test effort",
    "date-format": "the spelling of dates, in strptime's codes",
    "timezone": "the zone of dates that name none, such as Europe/Berlin",
    "decimal": "the decimal mark: . or ,",
    "separator": "the character between cells, or tab or space",
    "encoding": "the file's encoding, such as cp1251",
}
REPEATABLE = ("counts", "totals", "key", "closed")  # these options take a list of columns
DENIABLE = ("key", "event", "closed", "reopened", "effort")  # --no-key and the like give False


def _between(lo: float, hi: float, words: str, closed: bool = False) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not (lo < (value := float(text)) < hi or closed and value == lo):
            raise argparse.ArgumentTypeError(f"must be {words}, not {text}")
        return value

    return number


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, 0 or more, not {text}")
    return int(text)


def parser() -> argparse.ArgumentParser:
    """The parser of all commands."""
    positive = _between(0, math.inf, "above 0")
    share = _between(0, 1, "strictly between 0 and 1 (0.95 for 95%)")
    top = argparse.ArgumentParser(
        prog="jaxsrgm", description="Software reliability growth models: how many failures are left, and when to ship."
    )
    top.add_argument("--version", action="version", version=f"jaxsrgm {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    about = "forecast the failures to come, test for growth, and fit and rank models"
    analyze = commands.add_parser("analyze", help=about, description=about.capitalize() + ".", allow_abbrev=False)
    commands.add_parser("models", help="list the models with their formulas")
    commands.add_parser("datasets", help="list the bundled data sets")

    add = analyze.add_argument
    add(
        "source",
        metavar="FILE_OR_DATASET",
        nargs="+",
        help="a CSV, text, Excel or JSON file, or the pages of an export; - for standard input; or a bundled data set",
    )
    add(
        "--formula", metavar="TEXT", action="append", default=[], help='also rank this m(t), such as "a*(1 - e^(-b*t))"'
    )
    add(
        "--covariates",
        metavar="COLUMN,...",
        action="append",
        default=[],
        help="rank models with each subset of these columns",
    )
    add(
        "--model",
        metavar="NAME",
        action="append",
        help="fit this model; repeat it, or say all, to compare those (default: ten common ones)",
    )
    add(
        "--fix",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="hold a parameter of the one --model at a value",
    )
    add(
        "--criterion",
        choices=[
            "aic",
            "aicc",
            "bic",
            "mse",
            "rmse",
            "mae",
            "sae",
            "bias",
            "variation",
            "rmspe",
            "prr",
            "pp",
            "theil",
            "r2",
            "adjusted-r2",
        ],
        metavar="NAME",
        default="aic",
        help="what ranks the models: aic (the default), aicc, bic, mse, r2, prr, pp, theil, ...",
    )
    add(
        "--mission",
        metavar="T",
        type=_between(0, math.inf, "0 or more", True),
        help="the length of the mission, for its reliability",
    )
    add(
        "--ahead",
        metavar="T",
        type=positive,
        help="how far ahead to count failures (default: about a tenth of the test)",
    )
    add(
        "--target-intensity",
        metavar="RATE",
        type=positive,
        help="say how long until failures per unit of time fall to this",
    )
    add(
        "--target-reliability",
        metavar="R",
        type=share,
        help="say how long until the mission's reliability rises to this",
    )
    add("--target-open", metavar="N", type=_count, help="say how long until at most this many defects are open")
    add(
        "--target-field",
        metavar="N",
        type=_count,
        help="say how probable it is that at most this many defects are reported after shipping",
    )
    add("--within", metavar="T", type=positive, help="for how long after shipping reports count (default: 90 days)")
    add(
        "--deadline",
        metavar="DATE",
        help="say how probable it is that all the targets hold then; for undated data, a time from the start",
    )
    add(
        "--gate",
        metavar="P",
        type=share,
        help="exit with status 3 unless that probability is at least P, and nothing is in doubt",
    )
    add("--accept", metavar="CODE", action="append", default=[], help="let the gate pass despite this kind of doubt")
    add("--since", metavar="DATE", help="say what has changed since the end of this day, and whether it was forecast")
    add("--brief", action="store_true", help="give only the decision, in at most 25 lines or on one page")
    add("--release", metavar="NAME", help="forecast this release from its own data and the releases before it")
    add("--shipped", metavar="FILE", help="the releases' ship dates: a table, or the output of git tag with dates")
    add(
        "--ship-on",
        metavar="DATE",
        help="this release's ship date, which is also the default deadline; for undated data, a time from the start",
    )
    add(
        "--version-level",
        metavar="N",
        type=_count,
        help="join versions that share N numbers: with 2, 3.3.1 counts as 3.3 (default: if --release needs it)",
    )
    add("--joint", action="store_true", help="fit the groups of --by together, as systems in one likelihood")
    add("--level", type=share, default=0.95, help="the level of the intervals (default: 0.95)")
    add("--method", choices=["profile", "delta", "wald", "bootstrap"], help="the kind of interval (default: profile)")
    add(
        "--errors",
        choices=["poisson", "quasi", "sandwich"],
        default="poisson",
        help="let the fitted models' errors and ranking allow for counts that vary more than Poisson counts",
    )
    add("--calendar", action="store_true", help="keep the calendar as the clock, although the data have test effort")
    add(
        "--planned-effort",
        metavar="EFFORT",
        type=positive,
        help="the effort to come in each unit of calendar time (default: the recent pace)",
    )
    add("--json", action="store_true", help="print JSON instead of the summary")
    add("--table", choices=["latex", "markdown"], help="print only the models' table of criteria, for a paper")
    add("--report", metavar="OUT.html", help="also write a self-contained page")
    add("--no-cache", action="store_true", help="keep no compiled programs on disk (or set JAXSRGM_NO_CACHE=1)")

    add = analyze.add_argument_group("reading a file", "Needed only where the file leaves doubt.").add_argument
    for name, text in READING.items():
        metavar = "COLUMN" if "column" in text else name.upper().replace("-", "_")
        add(f"--{name}", metavar=metavar, action="append" if name in REPEATABLE else "store", help=text)
    add(
        "--event",
        metavar="COLUMN=VALUE,...",
        action="append",
        help="the rows that are failures; the others only show how long the test ran",
    )
    for name in DENIABLE:
        add(f"--no-{name}", action="store_true", help=f"use no column as --{name}")
    add("--year", type=int, help="the year of the first date, for dates that are written without one")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2025 is the first of February")
    add(
        "--where",
        metavar="COLUMN=VALUE,...",
        action="append",
        default=[],
        help="keep the rows with any of these values; repeat it for more columns",
    )
    add("--all-rows", action="store_true", help="count every row, and not only a tracker's defects or a log's failures")
    add("--partial", action="store_true", help="go on although an API's reply says that it has more pages")
    add(
        "--by",
        metavar="COLUMN",
        help="a column that groups the rows, such as the component; each group gets a row. With --release, the version",
    )
    add(
        "--group", metavar="VALUE", action="append", help="analyse this group of --by in full; repeat it to join groups"
    )
    add("--print-reading", action="store_true", help="print only the flags that read the file in this way, to pin them")
    add("--rescale", metavar="FACTOR", type=positive, help="multiply every time by this")
    return top
