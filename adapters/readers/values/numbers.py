"""Columns of numbers, with either decimal mark and with or without a unit in each cell."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....controller.model.series import Floats
from ..names.headers import words
from ..source import quoted
from ..tables.table import Table

_LARGEST = 1e12
_MISSING = frozenset(
    ("", "-", "--", "---", "–", "—", "n/a", "#n/a", "n/e", "na", "nan", "null", "none")
) | {"unknown", "unavailable"}
_CELL = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[€£$¥]|[A-Z]{1,2}\$|[A-Z]{3}(?= ))? ?(?P<inner_sign>-?)"
    r"(?P<digits>[.,]?\d[\d.,' ]*?)(?P<exponent>[eE][-+]?\d{1,3})?"
    r"(?P<last_sign>-?) ?(?P<after>[^\d\s.,'+-][^\d]{0,15})?"
)
# 1.234 and 1,234 are a thousand and more in some countries, and one and a bit in others.
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SIGNED_EITHER = re.compile(rf"[-+]?{_EITHER.pattern}")
_WITH_MARK = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:([{group}' ])\d{{3}}(?:\1\d{{3}})*))(?:[{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}


@dataclass(frozen=True, slots=True)
class Numbers:
    values: Floats
    """NaN where a cell is empty or says that there is no value."""
    unit: str = ""
    """What is written beside each number."""


def is_number(cell: Any) -> bool:
    return not isinstance(cell, bool) and _split(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def parse_numbers(table: Table, name: str) -> Numbers:
    cells = table.cells(name)
    values = _plain(cells)
    numbers = _spelt(table, name, cells) if values is None else Numbers(values)
    if len(huge := np.flatnonzero(np.abs(numbers.values) > _LARGEST)):
        cause = f"{quoted(name)} is {quoted(cells[huge[0]])}, which is too large to be real"
        raise table.error(int(huge[0]), f"{cause}; correct it")
    return numbers


def _plain(cells: list[Any]) -> Floats | None:
    """The quick way, for JSON numbers and for text whose decimal mark is sure."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        text = "\0".join(cells)
        mark = "." if "." in text else ","
        unsure = (_SIGNED_EITHER.fullmatch(cell) for cell in cells if mark in cell)
        # 1,234,567 fails below, once its commas are points.
        if "_" in text or text.count("\0") >= len(cells) or (mark in text and all(unsure)):
            return None
        if mark == ",":
            cells = text.replace(",", ".").split("\0")
        cells = [cell or "nan" for cell in cells]
    elif not kinds <= {int, float, type(None)}:
        return None
    try:
        return np.array(cells, dtype=np.float64)
    except (ValueError, OverflowError):
        return None


def _split(cell: Any) -> tuple[str, str, str, str] | None:
    """Sign, digits, exponent and unit."""
    text = str(cell)
    if len(text) > 60:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–’", "--'"))
    text = text.strip().lstrip("'")
    if text[:1] == "(" and text[-1:] == ")":
        text = "-" + text[1:-1]
    if not (match := _CELL.fullmatch(text)):
        return None
    sign = match["sign"] + match["inner_sign"] + match["last_sign"]
    digits = match["digits"].strip()
    if len(sign) > 1 or not _marks(digits):
        return None
    return sign, digits, match["exponent"] or "", (match["before"] or "") + (match["after"] or "")


def _marks(digits: str) -> str:
    """The decimal marks with which these digits make a number."""
    return "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(digits))


def _spelt(table: Table, name: str, cells: list[Any]) -> Numbers:
    # Real columns repeat their values often, so each spelling is read once.
    texts = [f"{cell:.17e}" if isinstance(cell, float) else str(cell) for cell in cells]
    parts = {}
    for text in dict.fromkeys(texts):
        if not is_missing(text):
            if (split := _split(text)) is None:
                cause = f"{quoted(name)} is {quoted(text)}, which is not a number"
                raise table.error(texts.index(text), f"{cause}; correct it")
            parts[text] = split
    units = {unit: text for text, (_, digits, _, unit) in parts.items() if digits.strip("0.,")}
    if len(units) > 1:
        one, other = sorted(units.values(), key=texts.index)[:2]
        cause = f"{quoted(name)} has both {quoted(one)} and {quoted(other)}"
        odd = next(text for text in texts if text in parts and parts[text][3] != parts[one][3])
        raise table.error(texts.index(odd), f"{cause}; use one unit, and name it in the header")
    unsure = next((text for text, split in parts.items() if _EITHER.fullmatch(split[1])), None)
    usual = "." if unsure is None else _decimal_mark(table, name, texts, unsure)
    known = {}
    for text, (sign, digits, exponent, _) in parts.items():
        mark = marks if len(marks := _marks(digits)) == 1 else usual
        bare = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        known[text] = float(sign + bare + exponent)
    return Numbers(np.array([known.get(text, np.nan) for text in texts]), next(iter(units), ""))


def _shown_marks(cells: Any) -> set[str]:
    splits = filter(None, map(_split, set(map(str, cells))))
    return {marks for split in splits if len(marks := _marks(split[1])) == 1}


def _decimal_mark(table: Table, name: str, texts: list[str], unsure: str) -> str:
    """Goes by the column's other numbers, then the table's, then the separator."""
    if chosen := table.source.chosen("decimal", ("point", "comma")):
        return "." if chosen == "point" else ","
    shown = _shown_marks(texts) or _shown_marks(cell for row in table.rows[:500] for cell in row)
    if len(shown) == 1:
        return shown.pop()
    mark = "," if "," in unsure else "."
    # Beside 850, 1.234 may well be a whole number; and so it may be among watts.
    has_hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in texts)
    in_watts = table.separator != "," and bool({"w", "wh"} & set(words(name)))
    if not (shown or has_hundreds or in_watts) and (mark == "." or table.separator == ";"):
        return mark
    raise table.error(
        texts.index(unsure),
        f"{quoted(name)} is {quoted(unsure)}, which is ambiguous: {quoted(mark)} may mark decimals "
        "or thousands; save the file with no thousands separator"
        + table.source.or_option("--select decimal=point or decimal=comma"),
    )
