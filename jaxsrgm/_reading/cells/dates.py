"""Dates from cells, in any usual spelling. Nothing is guessed where the day and the month could be swapped."""

from __future__ import annotations

import datetime
import re
import unicodedata
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

from ..._data.container import SECONDS
from ..._support.errors import DataError, unknown
from ..names import headers
from ..options import Options
from ..table import Table
from . import numbers

LEAST_DAY_NUMBER = 2e4  # A spreadsheet's day number for 1954. Smaller numbers are more likely counts or times.
_NUMERIC = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_DATE = re.compile(
    r"\d{1,4} ?([-/.]) ?\d{1,2} ?\1 ?\d{1,4}|\d{4}[-/]\d\d$|^\d\d?/(19|20)\d\d$|[^\W\d]{3,9}\.?[-/ ]\d{1,4}"
    r"|\d[-/ .]*[^\W\d]{3,9}\.?[-/ ]\d\d|\d年"
)
_MONTH = re.compile(r"([^\W\d]{3,9}|\d\d?(?=/\d{4}))\.?[-/ ']+(\d\d|\d{4})")
YEARLESS = re.compile(
    r"^\s*(?:[^\W\d]{2,9}\.?,? (?=\d+\.? [^\W\d]|[^\W\d]+\.? \d))?"  # a weekday
    r"(?P<first>\d\d?|[^\W\d]{3,9})(?:(?P<mark>[-/]|\.(?=\d))|\.? )(?P<second>\d\d?|[^\W\d]{3,9})\.?"
    r"(?=(?:,? \d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)?\s*$)",  # a time of day
    re.I,
)
_CLOCK = re.compile(
    (
        r"\s*(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.? "
        r"?m\.?)?\s*(z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?\s*"
    ),
    re.I,
)
_ZONES = {
    "UTC": 0,
    "GMT": 0,
    "CET": 1,
    "CEST": 2,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "JST": 9,
}
# German, French, Spanish, Italian, Portuguese, Dutch, Polish and Swedish, where they differ from English.
_FOREIGN = (
    "januar jän jänner janv janvier ene enero gen gennaio janeiro januari sty",
    "februar fév févr février febrero febbraio fev fevereiro februari lut",
    "mär mrz märz mars marzo março mrt maart",
    "avr avril abr abril aprile kwi",
    "mai mayo mag maggio maio mei maj",
    "juni juin junio giu giugno junho cze",
    "juli juil juillet julio lug luglio julho lip",
    "aoû août ago agosto augustus augusti sie",
    "septembre septiembre set settembre setembro wrz",
    "okt oktober octobre octubre ott ottobre out outubro paź",
    "novembre noviembre novembro lis",
    "dez dezember déc décembre dic diciembre dicembre dezembro gru",
)


class _Names(parser.parserinfo):
    MONTHS = [(*names, *more.split()) for names, more in zip(parser.parserinfo.MONTHS, _FOREIGN, strict=True)]


_NAMES = _Names()


class Stamps(NamedTuple):
    """`moments` are in UTC if `zoned`, else as written. `timed` is False for dates with no time of day."""

    moments: np.ndarray
    zoned: bool
    timed: bool
    monthly: bool = False
    offsets: Any = 0.0  # the seconds by which each was written ahead of UTC
    dayfirst: bool | None = None  # the order that the column showed, if it has dates such as 13/02/2025


def unit_name(unit: str | None) -> str:
    """The unit's usual name; days by default."""
    name = headers.UNITS.get(str(unit or "days").lower())
    if name not in SECONDS:
        raise ValueError(unknown("unit of time", unit, SECONDS))
    return str(name)


def is_yearless(cell: str, may_be_numbers: bool = False) -> bool:
    """Whether a cell is a day and a month, such as "02 Jun"."""
    if (found := YEARLESS.match(cell)) is None:
        return False
    names = [part for part in found.group("first", "second") if not part.isdecimal()]
    return len(names) == 1 and _NAMES.month(names[0]) is not None if names else may_be_numbers


def may_be_swapped(cell: object) -> bool:
    """Whether a date is written with numbers for its day and its month, before any year."""
    return isinstance(cell, str) and bool(re.match(r"\D*\d\d?[-/. ] ?\d\d?\b", cell))


def is_dates(table: Table, column: int) -> bool:
    """Whether most of a column's first cells are written as dates."""
    cells = table.frame[column].iloc[:200].dropna().tolist()[:20]

    def dated(cell: Any) -> bool:
        if not isinstance(cell, str):
            return isinstance(cell, datetime.date)
        if len(cell := _tidy(cell[:200])) >= 60:
            return False
        names = re.findall(r"[^\W\d]{3,}", cell)
        known = all(_NAMES.month(n) or _NAMES.weekday(n) is not None or n.upper() in _ZONES for n in names)
        return known and bool(_DATE.search(cell) or re.match(r"\d{8}T\d{4}", cell) or is_yearless(cell))

    return 2 * sum(map(dated, cells)) > len(cells)


def read(table: Table, column: int, options: Options) -> Stamps:
    """A column as moments."""
    cells = table.frame[column]
    try:
        stamps = _parse(cells, table, column, options)
    except (TypeError, ValueError, OverflowError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"The dates in {table.label(column)} could not be read: {str(error).splitlines()[0]}") from None
    if (missing := np.isnat(stamps.moments)).any():
        row = int(missing.argmax())
        cause = (
            "is empty. Fill it in, or delete the row"
            if pd.isna(cells.iloc[row])
            else (f"holds {str(cells.iloc[row])[:40]!r}, which is no date. The option `date_format` gives the spelling")
        )
        raise DataError(f"{table.where(row)}: {table.label(column)} {cause}.")
    return stamps


def _from_series(series: pd.Series) -> Stamps:
    zoned = series.dt.tz is not None
    moments = (series.dt.tz_convert(None) if zoned else series).to_numpy("datetime64[us]")
    return Stamps(moments, zoned, zoned or bool((moments != moments.astype("datetime64[D]")).any()))


def _parse(cells: pd.Series, table: Table, column: int, options: Options) -> Stamps:
    if cells.dtype.kind == "M":
        return _from_series(cells)
    if options.date_format:
        text, is_zoned = cells.astype(str).str.strip(), "%z" in options.date_format.lower()
        return _from_series(pd.to_datetime(text, format=options.date_format, errors="coerce", utc=is_zoned))
    if numbers.is_numeric(table, column):
        return _from_series(_from_numbers(numbers.read(table, column, options.decimal), table, column))
    if cells.isna().any():
        return Stamps(np.where(cells.isna(), np.datetime64("NaT", "us"), np.datetime64(0, "us")), False, False)
    first = str(cells.iloc[0])
    if re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d[\d:.]*Z?)?", first) and (plain := _iso(cells)) is not None:
        return plain
    if _MONTH.fullmatch(_tidy(first)) and (months := _months(cells, table, column)) is not None:
        return months
    if is_yearless(first):
        raise DataError(f"{table.where(0)}: {first!r} has no year. Give that of the first date with the option `year`.")
    return _spelled([cell if isinstance(cell, str) else str(cell) for cell in cells.tolist()], table, options)


def _months(cells: pd.Series, table: Table, column: int) -> Stamps | None:
    """Months as Excel writes them, such as Jan-25."""
    codes, texts = pd.factorize(cells)
    found = [match for text in texts if (match := _MONTH.fullmatch(_tidy(str(text))))]
    numbered = [int(match[1]) if match[1].isdecimal() else _NAMES.month(match[1]) or 0 for match in found]
    if len(found) < len(texts) or not all(1 <= month <= 12 for month in numbered):
        return None
    years = np.array([_NAMES.convertyear(int(match[2])) for match in found])
    months = 12 * (years - 1970) + np.array(numbered) - 1
    could_be_days = all(len(match[2]) == 2 for match in found) and headers.unit(table.names[column]) != "months"
    if could_be_days and (len(months) < 2 or np.median(np.diff(np.sort(months))) > 3):
        raise DataError(
            f"{table.where(0)}: {cells.iloc[0]!r} may be a month, or a day with no year. Give the year with the "
            "option `year`, or the spelling with `date_format`."
        )
    return Stamps(months[codes].astype("datetime64[M]").astype("datetime64[us]"), False, False, True)


def _iso(cells: pd.Series) -> Stamps | None:
    """Dates that pandas reads as ISO 8601, all in UTC or in no zone. It refuses a mixture of zones."""
    try:
        with warnings.catch_warnings(action="error"):  # pandas 2 only warns of that mixture
            return _from_series(pd.to_datetime(cells, format="ISO8601", cache=False))
    except (ValueError, Warning):
        return None


def _from_numbers(values: np.ndarray, table: Table, column: int) -> pd.Series:
    """The usual value tells the kind of number, so that one spoilt cell is named as that."""
    middle = np.quantile(values, 0.5, method="higher")
    if 19000101 <= middle <= 21001231 and not (values % 1).any():
        return pd.to_datetime(pd.Series(values.astype(int).astype(str)), format="%Y%m%d", errors="coerce")
    for least, most, seconds, origin, name in (
        (2e4, 8e4, 86400, table.epoch, "spreadsheet day numbers"),
        (3e8, 5e9, 1, "1970-01-01T00:00Z", "Unix times in seconds"),
        (3e11, 5e12, 1e-3, "1970-01-01T00:00Z", "Unix times in milliseconds"),
    ):
        if not least <= middle <= most:
            continue
        if (spoilt := (values < least) | (values > most)).any():
            row = int(spoilt.argmax())
            raise DataError(
                f"{table.where(row)}: {values[row]:.15g} in {table.label(column)} is no date, though the other cells "
                f"are {name}. Correct it, or delete the row."
            )
        table.notes.append(f"Took the numbers in {table.label(column)} as {name}.")
        milliseconds = pd.Series(np.round(values * seconds * 1e3).astype(np.int64))
        return pd.Timestamp(origin) + pd.to_timedelta(milliseconds, unit="ms")
    raise DataError(
        f"{table.label(column)} holds numbers that are no dates. For elapsed times, name it with the option `times`."
    )


def _spelled(cells: list[str], table: Table, options: Options) -> Stamps:
    """Cut each cell before its hour, so that each distinct day and each distinct time of day is parsed once."""
    cuts = [at - 2 if (at := cell.find(":")) > 5 else len(cell) for cell in cells]
    day_of, days = pd.factorize(np.array([cell[:cut] for cell, cut in zip(cells, cuts, strict=True)], object))
    clock_of, clocks = pd.factorize(np.array([cell[cut:] for cell, cut in zip(cells, cuts, strict=True)], object))
    texts = [re.sub(r"(T|,|\bat|\bum|\bà)$", "", _tidy(day)).strip(" ,") for day in days]
    dayfirst = _day_first(texts, day_of, table, options)
    parsed = [parse_one(text, dayfirst) for text in texts]
    seconds, offsets = np.array([_clock(_tidy(clock)) for clock in clocks])[clock_of].T
    dates = np.array([p.replace(tzinfo=None) if p else None for p, _ in parsed], "datetime64[us]")[day_of]
    for row in np.flatnonzero(
        np.isnan(seconds) | np.array([p is None or p.tzinfo is not None for p, _ in parsed])[day_of]
    ):
        whole = parse_one(_tidy(cells[row]), dayfirst)[0]  # such as "Wed Feb 5 12:00:00 EST 2025"
        dates[row] = np.datetime64(whole.replace(tzinfo=None) if whole else None, "us")
        seconds[row] = 0.0
        offsets[row] = shift.total_seconds() if whole and (shift := whole.utcoffset()) is not None else np.nan
        if whole is None:
            return Stamps(np.where(np.arange(len(cells)) == row, dates, np.datetime64(0, "us")), False, False)
    moments = dates + np.round(seconds * 1e6).astype("timedelta64[us]")
    zoned = ~np.isnan(offsets)
    timed = bool((moments != moments.astype("datetime64[D]")).any())
    monthly = all(vague for _, vague in parsed)
    if not monthly and (vague := np.array([vague for _, vague in parsed])[day_of]).any():
        raise DataError(f"{table.where(int(vague.argmax()))}: {cells[vague.argmax()]!r} has no day of the month.")
    if timed and (
        bare := int(
            np.sum(np.array([not clock for clock in clocks])[clock_of] & (moments == moments.astype("datetime64[D]")))
        )
    ):
        table.notes.append(f"{bare} dates have no time of day, and count from midnight.")
    if not zoned.any() or not timed and len(set(offsets[zoned])) == 1:
        return Stamps(moments, False, timed, monthly, dayfirst=dayfirst)
    if not zoned.all():
        if options.timezone is None:
            raise DataError(
                f"{table.where(int(zoned.argmin()))} has no time zone, but other rows have. Give it with the "
                "option `timezone`."
            )
        moments[~zoned] = to_utc(moments[~zoned], options.timezone)
    return Stamps(
        moments - (np.nan_to_num(offsets) * 1e6).astype("timedelta64[us]"),
        True,
        True,
        False,
        np.nan_to_num(offsets),
        dayfirst,
    )


def to_utc(moments: np.ndarray, zone: Any) -> np.ndarray:
    """Wall-clock times of a zone in UTC. Of an hour that occurs twice, the first is taken."""
    local = pd.DatetimeIndex(moments).tz_localize(
        zone, ambiguous=np.ones(len(moments), bool), nonexistent="shift_forward"
    )
    return local.tz_convert(None).to_numpy("datetime64[us]")


def _tidy(text: str) -> str:
    text = re.sub("[年月]", "-", unicodedata.normalize("NFKC", text)).replace("日", " ").strip().lstrip("'")
    text = re.sub(r"(?<=[^\W\d]{3})\.(?=[-/ ])|(?<=\d) \([^)]*\)$", "", text)  # 03/févr./25; a zone's long name
    return text.replace(" de ", " ")


def _clock(text: str) -> tuple[float, float]:
    """The seconds since midnight, and those ahead of UTC; NaN for either that is not there to be read."""
    if not (found := _CLOCK.fullmatch(text)):
        return np.nan if text else 0.0, np.nan
    hour, minute, second, half, utc, sign, hours, minutes = found.groups()
    if int(hour) > (12 if half else 24) or int(minute) > 59:
        return np.nan, np.nan
    hour = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else 0.0 if utc else np.nan
    return 3600 * hour + 60 * int(minute) + float((second or "0").replace(",", ".")), offset


def parse_one(text: str, dayfirst: bool | None) -> tuple[datetime.datetime | None, bool]:
    """One date, or None, and whether it lacks its day of the month."""
    text = re.sub(r"(?i)(GMT|UTC) ?(?=[-+]\d)", "", text)  # dateutil would reverse the sign, as POSIX does
    named_month = text[:2].isdigit() and text[2:5].strip("-/. ").isalpha()  # as in 05/Feb/25
    dayfirst = named_month or bool(dayfirst and _NUMERIC.match(text))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # a zone that is not known must not be ignored
            one, other = (
                parser.parse(
                    text,
                    _NAMES,
                    default=default,
                    dayfirst=dayfirst,
                    tzinfos={name: 3600 * hours for name, hours in _ZONES.items()},
                )
                for default in (datetime.datetime(2001, 1, 1), datetime.datetime(2002, 3, 2))
            )
    except (ValueError, OverflowError, Warning):
        return None, False
    return (one, one.day != other.day) if (one.year, one.month) == (other.year, other.month) else (None, False)


def _day_first(texts: list[str], day_of: np.ndarray, table: Table, options: Options) -> bool | None:
    found = {
        i: match for i, text in enumerate(texts) if (match := _NUMERIC.fullmatch(re.sub(r"^[^\W\d]+\.?,? ", "", text)))
    }
    if not found:
        return None
    texts[:] = [found[i][0] if i in found else text for i, text in enumerate(texts)]
    places = np.array(list(found))
    (a, b, year) = np.array([(m[1], m[3], m[4]) for m in found.values()], int).T

    def cite(mask: np.ndarray) -> str:
        place = places[mask.argmax()]
        return f"{table.where(int((day_of == place).argmax()))}: {texts[place]!r}"

    if options.dayfirst is None and year.max() <= 31 and len(set(year)) > len(set(a)) and (b <= 12).all():
        raise DataError(
            f"{cite(a == a)} is ambiguous: the year may come first. Give the spelling with the option `date_format`."
        )
    dayfirst = options.dayfirst
    if dayfirst is None:
        dayfirst = bool((a > 12).any()) or not (b > 12).any() and all(m[2] == "." for m in found.values())
        if not dayfirst and not (b > 12).any() and (a != b).any():
            raise DataError(
                f"{cite(a != b)} is ambiguous: every date reads both day-first and month-first. Settle it with the "
                "option `dayfirst`: dayfirst=True or False (--dayfirst or --no-dayfirst)."
            )
    if (impossible := (b if dayfirst else a) > 12).any():
        raise DataError(
            f"{cite(impossible)} cannot be {'day' if dayfirst else 'month'}-first, as the other dates or the "
            "option `dayfirst` say."
        )
    table.notes.append(f"Dates are {'day' if dayfirst else 'month'}-first.")
    return dayfirst
