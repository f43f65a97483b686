"""Dates and times as people write them: in one cell, or spread over several columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np

from bayesant.io.tables.columns import Column, simplify
from bayesant.io.tables.table import Table, is_blank
from bayesant.io.tables.text import GAPS, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

EPOCH = np.datetime64(0, "us")
SPREADSHEET_DAYS = (20_000, 55_000)  # the years 1954 to 2050
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_DAY = 86_400
_FULL_TIME = "but must be a full time like 2003-11-20T04:31:07.25, year first"

# The headings of the columns that may complete a time.
_PARTS = {
    "date": "date|ymd|yyyymmdd|(event|pick|arrival|origin|shot)_date",
    "origin": "origin|origin_time|event_time",
    "year": "year|yr|yyyy",
    "month": "month|mon|mo",
    "day": "day|dy|dd",
    "day of year": "doy|jday|julday|julian_day|day_of_year",
    "hhmm": "hhmm|hrmn|hrmin|hh_mm|hour_min|hour_minute",
    "hour": "hour|hours|hr|hh",
    "minute": "minute|minutes|min|mn|mi",
    "second": "second|seconds|sec|secs|ss",
    "millisecond": "millisecond|milliseconds|msec|ms",
}
_SECONDS_IN = {"hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3}
_LARGEST = {
    "hour": 24,
    "minute": 60,
    "second": 3600,
    "millisecond": 1000,
}  # seconds may run on past the minute
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T _]\d\d:?\d\d:?[0-5]\d([.,]\d+)?(Z|[+-]\d\d(:?\d\d)?)?")
_CLOCK = (
    r"(?P<hour>\d\d?(?=:)|\d\d):?(?P<minute>[0-5]\d)(?::?(?P<second>(?:[0-5]\d|60|(?<=:)\d)(?:[.,]\d*)?))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)? ?(?:(?P<sign>[+-])(?P<zone>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
_DATES = (
    r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[A-Z]{3,9})[-/. ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})[-.,:/](?P<ordinal>\d{3})",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    r"(?P<day>\d\d?)[- ]?(?P<month>[A-Z]{3,9})[- ]?(?P<year>\d{4})",
    r"(?P<month>[A-Z]{3,9}) (?P<day>\d\d?),? (?P<year>\d{4})",
)
_DAY_FIRST = r"(?P<day>\d\d?)[-/](?P<month>\d\d?)[-/](?P<year>\d{4})"
_MONTH_FIRST = r"(?P<month>\d\d?)[-/](?P<day>\d\d?)[-/](?P<year>\d{4})"


@dataclass(frozen=True)
class Time(Column):
    """A column of moments, which come back as datetime64 in UTC.

    Plain numbers with no date beside them come back as numbers. `need_seconds` refuses 04:31 for 04:31:00.
    """

    unit: str | None = "UTC"
    text: bool = True
    need_seconds: bool = False


def time_parts(column: Column, spare: Mapping[int, str]) -> dict[Column, int]:
    """The places of the columns that complete a time, among the `spare` headings."""
    keys = {place: re.sub(r"_(utc|gmt|s|yyyy_?mm_?dd)$", "", simplify(text)) for place, text in spare.items()}
    found = {}
    for part, spellings in _PARTS.items():
        for place, key in keys.items():
            if re.fullmatch(spellings, key):
                found[Column(f"{column.name} {part}", required=False, text=True)] = place
                break
    return found


def whole_time(table: Table, column: Time) -> np.ndarray:
    """The moments that a time's own column and those that `time_parts` found give together."""
    name = column.name
    cells = ["" if cell.lower() in GAPS else cell for cell in table[name].tolist()]
    given = np.array([bool(cell) for cell in cells])
    sample = [cell for cell in cells if cell][:1000]
    if not sample:
        return np.full(len(table), np.nan)
    if 2 * sum(_is_plain_number(cell) for cell in sample) > len(sample):
        values = np.array([to_number(cell) for cell in cells], float)
        table.require(name, np.isfinite(values) | ~given, "but the other times are plain numbers; correct it")
        return _from_numbers(table, column, values)
    days = _days(table, name, given) if re.fullmatch(_CLOCK, sample[0].upper()) else None
    if days is None:
        times = _moments(table, name, cells, need_clock=True, need_seconds=column.need_seconds)
        table.require(name, ~np.isnat(times) | ~given, _FULL_TIME)
        return times
    seconds_apart = f"{name} second" in table
    need_seconds = column.need_seconds and not seconds_apart
    clocks = [re.fullmatch(_CLOCK, cell.upper()) for cell in cells]
    seconds = np.array([_time_of_day(clock, need_seconds) for clock in clocks], float)
    table.require(name, np.isfinite(seconds) | ~given, "but must be a time of day like 04:31:07.25")
    if seconds_apart and not any(clock["second"] for clock in clocks if clock):
        seconds += _sum_of_parts(table, name, given, "second")
    return later(days.astype("datetime64[D]"), seconds + _sum_of_parts(table, name, given, "millisecond"))


def later(start: np.ndarray | np.datetime64, seconds: np.ndarray) -> np.ndarray:
    """The moments so many seconds after `start`, to the microsecond."""
    return start + np.round(seconds * 1e6).astype("timedelta64[us]")


def is_hhmmss(values: np.ndarray) -> bool:
    """Whether every number could be a time of day with its colons left out."""
    values = values[np.isfinite(values)]
    return bool(np.all((values >= 0) & (values < 240_000) & (values % 10_000 < 6000) & (values % 100 < 60)))


def counts_seconds(table: Table, name: str) -> bool:
    """Whether the heading of a time says that its numbers are seconds, or parts of one."""
    return bool(re.search(r"(^|_)(s|ss|m?secs?|seconds?|ms)$|travel", _heading(table, name)))


def from_spreadsheet_days(table: Table, name: str) -> np.ndarray:
    """The moments of a column that holds a spreadsheet's day numbers, with a warning that says so."""
    days = table[name]
    if np.allclose(days, days.round(6), rtol=0, atol=1e-10):
        raise InputError(
            f"{table.source}: {table.headings[name]!r} looks like a spreadsheet's day numbers, rounded to "
            "0.1 s or more; format the cells as yyyy-mm-dd hh:mm:ss.000 and save again"
        )
    times = later(_SPREADSHEET_EPOCH, (days * _DAY).round(3))  # a spreadsheet keeps milliseconds
    warn(
        f"{table.source}: {table.headings[name]!r} is read as a spreadsheet's day numbers, so that row "
        f"{table.rows[0]} is {times[0].astype('datetime64[ms]')}; if that is wrong, give ISO 8601 times"
    )
    return times


def is_date(cell: str) -> bool:
    """Whether a cell starts with a date that has marks between its parts."""
    forms = (*_DATES, _DAY_FIRST)
    return to_number(cell) is None and any(re.match(form, cell.upper()) for form in forms[:1] + forms[3:])


def _heading(table: Table, name: str) -> str:
    return simplify(table.headings.get(name, name))


def _is_plain_number(cell: str) -> bool:
    """Whether a cell is a number, other than a whole time such as 20031120043107.25."""
    return to_number(cell) is not None and not re.fullmatch(r"(19|20)\d{12}([.,]\d*)?", cell)


def _from_numbers(table: Table, column: Time, values: np.ndarray) -> np.ndarray:
    name = column.name
    given = np.isfinite(values)
    values = values / (column.divisor(table.headings[name]) or 1)
    table.require(name, ~(np.abs(values) >= 1e11), "too large for seconds; give an ISO 8601 time")
    if np.nanmin(values) > 1e8:  # seconds since 1970 need no date
        return later(EPOCH, values)
    days = _days(table, name, given)
    has_clock = any(f"{name} {part}" in table for part in ("hhmm", "hour", "minute"))
    if has_clock:
        seconds = values + _sum_of_parts(table, name, given, "hour", "minute")
        if f"{name} hhmm" in table:
            seconds += _hours_and_minutes(table, f"{name} hhmm", given)
    elif f"{name} second" in table and not counts_seconds(table, name):
        seconds = _hours_and_minutes(table, name, given) + _sum_of_parts(table, name, given, "second")
    elif days is not None or "hhmmss" in _heading(table, name):
        seconds = _seconds_of_day(table, name, values)
    else:
        return _after_origin(table, name, values)
    seconds += _sum_of_parts(table, name, given, "millisecond")
    if days is not None and (days > days.astype("datetime64[D]")).any():
        remedy = "but its date has a time of day already; remove one of the two"
        table.require(name, ~(seconds > 3600), remedy)
    if days is None:
        warn(f"{table.source}: the times have no date, and are put on 1970-01-01; add a column named date")
    return later(EPOCH if days is None else days, seconds)


def _after_origin(table: Table, name: str, values: np.ndarray) -> np.ndarray:
    """Traveltimes become moments if a column gives the origin's; other numbers stay as they are."""
    origin = f"{name} origin"
    if origin not in table or not any(map(is_date, table[origin][:100])):
        return values
    starts = _moments(table, origin, table[origin].tolist(), need_clock=True, need_seconds=True)
    table.require(origin, ~np.isnat(starts) | np.isnan(values), _FULL_TIME)
    remedy = f"too long for a traveltime after {table.headings[origin]!r}; give ISO 8601 times"
    table.require(name, ~(np.abs(values) > 3600), remedy)
    return later(starts, values)


def _seconds_of_day(table: Table, name: str, values: np.ndarray) -> np.ndarray:
    """Numbers beside a date are seconds, HHMMSS, or a spreadsheet's fractions of a day."""
    heading = table.headings[name]
    if counts_seconds(table, name) and "hh" not in _heading(table, name):
        return values
    if np.nanmax(values) < 1:
        raise InputError(
            f"{table.source}: {heading!r} may be seconds or fractions of a day; head it {name}_s, or format "
            "the cells as hh:mm:ss.000 and save again"
        )
    padded = any(re.match(r"0\d{5}", cell) for cell in table[name])
    if "hh" in _heading(table, name) or padded or np.nanmax(values) > _DAY + 3600:
        valid = (values < 240_000) & (values % 10_000 < 6000) & (values % 100 < 61) & (values >= 0)
        table.require(
            name, valid | np.isnan(values), f"which is not HHMMSS; if it is seconds, head it {name}_s"
        )
        return values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100
    if is_hhmmss(values) and np.nanmax(values) >= 100:
        raise InputError(f"{table.source}: {heading!r} may be seconds or HHMMSS; head it {name}_s or hhmmss")
    return values


def _hours_and_minutes(table: Table, name: str, given: np.ndarray) -> np.ndarray:
    values = np.array([to_number(cell.replace(":", "")) for cell in table[name].tolist()], float)
    valid = (values >= 0) & (values <= 2400) & (values % 100 < 60) & (values % 1 == 0)
    table.require(name, valid | ~given, "but must be hours and minutes like 0431")
    return values // 100 * 3600 + values % 100 * 60


def _sum_of_parts(table: Table, name: str, given: np.ndarray, *parts: str) -> np.ndarray:
    """The seconds that those of the `parts` which the table has add to a time."""
    seconds = np.zeros(len(table))
    for part in parts:
        if f"{name} {part}" in table:
            values = np.array([to_number(cell) for cell in table[f"{name} {part}"].tolist()], float)
            valid = (values >= 0) & (values <= _LARGEST[part])
            table.require(f"{name} {part}", valid | ~given, f"but must be 0 to {_LARGEST[part]}")
            seconds += values * _SECONDS_IN[part]
    return seconds


def _days(table: Table, name: str, given: np.ndarray) -> np.ndarray | None:
    """The start of each row's day, from a date or from year, month and day; None if there is neither."""
    year, month, day, ordinal = (
        _texts(table, f"{name} {x}") for x in ("year", "month", "day", "day of year")
    )
    part = f"{name} year"
    if f"{name} date" in table:
        part = f"{name} date"
        cells = [_spelt_day(cell) for cell in _texts(table, part)]
    elif year and month and day:
        cells = ["-".join(parts) for parts in zip(year, month, day, strict=True)]
    elif year and (ordinal or day):  # with no month, a day is one of the year
        cells = [f"{number}-{count:0>3}" for number, count in zip(year, ordinal or day, strict=True)]
    elif year or month or day or ordinal:
        raise InputError(
            f"{table.source}: the times have only part of a date; give year, month and day, or date"
        )
    else:
        return None
    days = _moments(table, part, cells, need_clock=False, need_seconds=False)
    dated = table.with_columns(date=np.array(cells, object))
    dated.require("date", ~np.isnat(days) | ~given, "but must be a date like 2003-11-20, year first")
    return np.where(is_blank(table[part]), np.datetime64("NaT"), days)


def _texts(table: Table, name: str) -> list[str]:
    """The cells of a column, if there is one, without the .0 that a whole number may have been saved with."""
    return [cell.removesuffix(".0") for cell in table[name].tolist()] if name in table else []


def _spelt_day(cell: str) -> str:
    """A date, where the cell holds a spreadsheet's number for it."""
    if len(cell) == 5 and cell.isdecimal() and SPREADSHEET_DAYS[0] < int(cell) < SPREADSHEET_DAYS[1]:
        return str(_SPREADSHEET_EPOCH.astype("datetime64[D]") + int(cell))
    return cell


def _moments(
    table: Table, name: str, cells: list[str], *, need_clock: bool, need_seconds: bool
) -> np.ndarray:
    """The moment of each cell, or NaT."""
    dates = (*_DATES, *_order_of_day_and_month(table, name, cells))
    forms = [re.compile(rf"{form}(?:(?:[T_,:.-]? *){_CLOCK}){'' if need_clock else '?'}") for form in dates]
    return np.array([_moment(cell.upper(), forms, need_seconds) for cell in cells], "datetime64[us]")


def _order_of_day_and_month(table: Table, name: str, cells: list[str]) -> tuple[str, ...]:
    """The form of dates like 14/06/2021, where a number above 12 tells which is the day."""
    pattern = re.compile(_DAY_FIRST)
    numbers = [(int(match[1]), int(match[2])) for cell in cells if (match := pattern.match(cell))]
    if not numbers:
        return ()
    first, second = np.max(numbers, axis=0)
    if first > 12 or second > 12:
        return (_DAY_FIRST if first > 12 else _MONTH_FIRST,)
    plain = [pattern.match(cell) is None for cell in cells]
    table.require(
        name, plain, "which may start with the day or the month; write it year first, as 2003-11-20"
    )
    return ()


def _moment(text: str, forms: list[re.Pattern], need_seconds: bool) -> datetime | None:
    try:
        if _ISO.fullmatch(text):
            time = datetime.fromisoformat(text)
            return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
        match = next(filter(None, (form.fullmatch(text) for form in forms)), None)
        if match is None:
            return None
        seconds = _time_of_day(match, need_seconds) if match["hour"] else 0.0
        if seconds is None:
            return None
        return datetime.combine(_date(match.groupdict()), datetime.min.time()) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None


def _date(parts: dict[str, str]) -> date:
    year = int(parts["year"])
    if "ordinal" in parts:
        day = date(year, 1, 1) + timedelta(days=int(parts["ordinal"]) - 1)
        if day.year != year:
            raise ValueError("the year has no such day")
        return day
    month = parts["month"]
    number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
    return date(year, number, int(parts["day"]))


def _time_of_day(clock: re.Match | None, need_seconds: bool) -> float | None:
    """Seconds after midnight in UTC, or None if the clock shows no time."""
    if clock is None or (need_seconds and clock["second"] is None):
        return None
    hour = int(clock["hour"])
    if hour > (12 if clock["half"] else 24):
        return None
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "PM" else 0)
    ahead = 3600 * int(clock["zone"] or 0) + 60 * int(clock["zone_minute"] or 0)
    seconds = 3600 * hour + 60 * int(clock["minute"]) + (to_number(clock["second"] or "0") or 0.0)
    return seconds + ahead if clock["sign"] == "-" else seconds - ahead
