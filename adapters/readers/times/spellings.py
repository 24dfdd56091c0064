"""The ways in which people and programs write a date and time."""

import re
import unicodedata
from array import array
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import numpy as np

from ....controller.model.series import Floats
from ..names.headers import words
from .zones import stamp_zone

DateOrder = Literal["day-first", "month-first", "year-first"]

# A time of day, or the first of two that span a step.
CLOCK = re.compile(
    r"(\d{1,2}[:.]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)(?: ?(?:[-– ]|to) ?\d{1,2}[:.]\d\d.*)?"
)
COMPACT_DATE = re.compile(r"(20\d\d)(0[1-9]|1[0-2])([0-3]\d)")

_MONTH_NAMES = (
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mei maj mag",
    "jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez des dic",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = r"(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,?\ "
_STAMP = re.compile(
    rf"""(?:{_WEEKDAY})?
    (?P<a>\d{{1,4}}|[^\W\d_]{{3,9}})(?:st|nd|rd|th)?(?P<mark>[-/. ])\ ?
    (?P<b>\d{{1,2}}|[^\W\d_]{{3,9}})(?:st|nd|rd|th)?[-/., ]{{1,2}}
    (?P<c>\d{{4}}|\d{{1,2}})\.?
    (?:(?:t|_|,?\ (?:at\ |um\ |kl\.?\ |-\ )?)
       (?P<hour>\d{{1,2}})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d{{1,9}})?))?)?
       (?:\ ?(?P<half>[ap])\.?m\.?|\ uhr)?
       \ ?\(?(?P<zone>[a-z]{{1,4}})?\ ?(?P<offset>[-+]\d{{1,2}}(?::?\d\d)?)?\)?
       (?:\[[\w/+-]+\]|\ [a-z]{{3,4}})?
    )?""",
    re.VERBOSE,
)
_NUMERIC = re.compile(r"\d{5}(?:[.,]\d+)?|\d{9,14}(?:\.\d+)?")
_COMPACT = re.compile(r"20\d{10}(?:\d\d)?")
_RANGE = re.compile(r"(.*\d[:.]\d\d.*?)(?: [-–] | to | bis |–|(?<=Z)/|(?<=[-+]\d\d:\d\d)/)(.+)")
_AT_CLOCK = re.compile(r"(.{6,40}?[ T])(\d{1,2}:\d\d)(?::([0-5]\d\.\d+)(?=[Z+-]))?(.{0,50})")
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_LONGEST = 100


def looks_like_stamp(cell: str) -> bool:
    if not 5 <= len(cell) <= _LONGEST:
        return False
    text = _plain(split_range(cell)[0])
    if _NUMERIC.fullmatch(text):
        is_unix = len(text.partition(".")[0].partition(",")[0]) >= 9
        return text[0] != "0" if is_unix else "36526" <= text < "60000"
    return bool(_STAMP.fullmatch(text)) or _iso(cell) is not None


def split_range(cell: Any) -> tuple[Any, str | None]:
    """The two halves of `start - end`, or the cell and None."""
    match = isinstance(cell, str) and len(cell) <= _LONGEST and _RANGE.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, None)


def possible_orders(cell: Any) -> tuple[DateOrder, ...]:
    """The orders in which a date such as 01/02/2024 may be meant; none if it is plain."""
    match = _STAMP.fullmatch(_plain(str(cell)[:_LONGEST]))
    if not match or len(match["a"]) > 2 or not match["b"].isdigit():
        return ()
    if match["mark"] == ".":
        return ("day-first",)
    if match["mark"] == "-" and len(match["c"]) == 2:
        return ("day-first", "month-first", "year-first")
    return ("day-first", "month-first")


def parse_stamp(cell: Any, order: DateOrder = "day-first") -> datetime | None:
    """The time, which is naive if the cell gives no offset; None if it is not one."""
    text = str(cell)
    if len(text) > _LONGEST:
        return None
    try:
        moment = _iso(text) or _from_number(text) or _from_words(_plain(text), order)
    except (ValueError, OverflowError, KeyError):
        return None
    if not moment or not 1970 <= moment.year <= 2200:
        return None
    # Times filled down in a spreadsheet drift by milliseconds.
    if moment.microsecond and not moment.tzinfo:
        later = moment + timedelta(milliseconds=500)
        return later.replace(microsecond=0) if later.second == 0 else moment
    return moment


def parse_stamps(
    cells: Sequence[Any], orders: Sequence[DateOrder]
) -> tuple[dict[DateOrder, Floats], Floats]:
    """What the clock showed in each order, in seconds since 1970, and its offset from UTC.

    The first is NaN where a cell is no time, and the second where it gives no offset.
    """
    # Rows share their dates and their times of day, so each of those is read once.
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    date_rows, clock_rows, seconds = array("q"), array("q"), array("d")
    for text in map(str, cells):
        match = _AT_CLOCK.fullmatch(text)
        date, clock, second, rest = match.groups() if match else (text, "", None, "00:00")
        date_rows.append(dates.setdefault(date + "00:00" if match else date, len(dates)))
        clock_rows.append(clocks.setdefault(clock + rest, len(clocks)))
        seconds.append(float(second) if second else 0.0)
    on_first_day = (f"1970-01-01 {clock}" for clock in clocks)
    clock_s, offset_s = _seconds(on_first_day, "year-first")[:, clock_rows]
    shown_s = {}
    for order in orders:
        date_s, date_offset_s = _seconds(dates, order)[:, date_rows]
        shown_s[order], offset_s = date_s + clock_s + seconds, np.fmax(offset_s, date_offset_s)
    return shown_s, offset_s


def _seconds(texts: Iterable[str], order: DateOrder) -> Floats:
    def pair(moment: datetime | None) -> tuple[float, float]:
        if moment is None:
            return np.nan, np.nan
        shown_s, offset = moment.replace(tzinfo=UTC).timestamp(), moment.utcoffset()
        return shown_s, np.nan if offset is None else offset.total_seconds()

    return np.fromiter((pair(parse_stamp(text, order)) for text in texts), (np.float64, 2)).T


def header_order(name: str) -> DateOrder | None:
    """The order in a name such as `Date (MM/DD/YYYY)`."""
    letters = [word[0] for word in words(name) if word in ("dd", "mm", "tt")]
    return None if len(set(letters)) < 2 else "month-first" if letters[0] == "m" else "day-first"


def _plain(text: str) -> str:
    spaced = " ".join(unicodedata.normalize("NFKC", text).split())
    return spaced.lower().replace("−", "-").lstrip("'")


def _iso(text: str) -> datetime | None:
    # Python takes any character between date and time, so it would find a date in a number.
    if text[4:5] != "-" and text[8:9] != "T" and not COMPACT_DATE.fullmatch(text):
        return None
    try:
        return None if text[13:14] == "." else datetime.fromisoformat(text)
    except ValueError:
        return None


def _from_number(text: str) -> datetime | None:
    if not _NUMERIC.fullmatch(text):
        return None
    if _COMPACT.fullmatch(text):
        return datetime.fromisoformat(f"{text[:8]}T{text[8:]}")
    number = float(text.replace(",", "."))
    if number >= 1e8:
        return datetime.fromtimestamp(number / 1000 if number >= 1e11 else number, UTC)
    # A spreadsheet's day count is rounded when saved, by up to a few seconds.
    seconds = number * 86_400
    on_minute = round(seconds / 60) * 60
    whole = on_minute if abs(seconds - on_minute) < 4.5 else round(seconds)
    return _SPREADSHEET_EPOCH + timedelta(seconds=whole)


def _from_words(text: str, order: DateOrder) -> datetime | None:
    if not (match := _STAMP.fullmatch(text)):
        return None
    a, b, c = match["a"], match["b"], match["c"]
    if not a.isdigit():
        month, day, year = a, b, c
    elif len(a) == 4 or order == "year-first":
        year, month, day = a, b, c
    elif order == "month-first" and b.isdigit():
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    if len(year) not in (2, 4) or minute > 59 or second >= 60 or (hour, minute) > (24, 0):
        return None
    zone = stamp_zone(match["offset"], match["zone"])
    midnight = datetime(int(year) + 2000 * (len(year) == 2), _month(month), int(day), tzinfo=zone)
    return midnight + timedelta(seconds=hour * 3600 + minute * 60 + second)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    name = words(text)[0]
    return _MONTHS.get(name[:4]) or _MONTHS[name[:3]]
