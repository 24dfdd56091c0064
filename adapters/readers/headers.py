"""What a column holds, going by its name."""

import re
import unicodedata
from typing import Literal

TimeRole = Literal["start", "end", "date", "time"]

BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z]{3})")
_WORD = re.compile(r"[^\W_]+|[€£$¢¥/]")


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_START = _vocabulary("start starts from begin beginning von ab beginn anfang van fra fran debut")
_END = _vocabulary("end ends ending to until till bis ende tot til fin")
_DATE = _vocabulary("date datum dato day tag")
_TIME = _vocabulary(
    "time timestamp datetime stamp ts hour period interval mtu zeit uhrzeit zeitstempel zeitpunkt "
    "tijd tid heure settlementdate changed utc gmt unix epoch"
)
_FILLER = _vocabulary("local at valid delivery last of and und cet cest s ms seconds iso /")

# The first name of each is the one that site data uses.
_SITE_NAMES = {
    "import_price": "import price, importprice, price import, buy price, buying price, "
    "purchase price, import rate, import tariff, bezugspreis, strompreis, price, preis, prijs, "
    "pris, inkoopprijs",
    "export_price": "export price, exportprice, price export, sell price, selling price, "
    "feed in price, feed in tariff, export rate, export tariff, einspeiseverguetung, "
    "einspeisevergutung, einspeisepreis, terugleverprijs",
    "load_kw": "load, load power, house load, home load, consumption, demand, usage, verbrauch, "
    "last, verbruik",
    "pv_kw": "pv, pv power, solar, solar power, production, generation, pv production, "
    "pv generation, solar production, solar generation, erzeugung, pv erzeugung, opwek",
}
SITE_COLUMNS = {column: names.split(", ") for column, names in _SITE_NAMES.items()}
COUNTER_WORDS = _vocabulary("counter cumulative reading zahlerstand zaehlerstand meterstand")


def words(text: str) -> list[str]:
    """Lower-case words without accents, from prose, snake_case or camelCase."""
    spaced = unicodedata.normalize("NFKD", _CAMEL.sub(" ", text[:200]))
    return _WORD.findall("".join(c for c in spaced if not unicodedata.combining(c)).casefold())


def name_words(name: str) -> list[str]:
    """The words of a column's name, less what is in brackets."""
    return words(BRACKETS.sub(" ", name[:200]))


def time_role(name: str) -> TimeRole | None:
    found = set(name_words(name)) - _FILLER
    if not found or not found <= _START | _END | _DATE | _TIME:
        return None
    if bool(found & _START) != bool(found & _END):
        return "start" if found & _START else "end"
    return "date" if found <= _DATE else "time"
