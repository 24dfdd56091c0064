"""Which price or flow of energy a name stands for."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from .headers import BRACKETS, name_words, says, tagged, words
from .units import parse_unit, split_name

NAMED_FLOWS = "import", "export", "grid", "load", "pv"  # those that a user may assign

# The first name of each is the one that site data uses.
_PRICE_NAMES = {
    "import_price": "import price, importprice, price import, buy price, buying price, "
    "purchase price, import rate, import tariff, bezugspreis, strompreis, price, preis, prijs, "
    "pris, inkoopprijs",
    "export_price": "export price, exportprice, price export, sell price, selling price, "
    "feed in price, feed in tariff, export rate, export tariff, einspeiseverguetung, "
    "einspeisevergutung, einspeisepreis, terugleverprijs",
}
_FLOWS = "discharge", "charge", "export", "import", "battery", "pv", "load", "grid", "made", "used"
_POWER_COLUMNS = {"load": "load_kw", "used": "load_kw", "pv": "pv_kw", "made": "pv_kw"}
# What each end of `solar to battery` makes it a part of.
_SOURCES = {"grid": "import", "pv": "pv", "battery": "discharge"}
_SINKS = {"grid": "export", "load": "load", "used": "load", "battery": "charge"}
# Meters the world over number their registers so: 1.8.0 is all import, 2.8.1 export at rate 1.
_OBIS = re.compile(r"(?:\d-\d{1,2}:)?(?<![\d.])([12])\.(?:[5789]|29)\.(\d)(?!\d)")
_ACTIVE = re.compile(r"(?<![\w-])(?:([-+])A|A([-+]))(?![A-Za-z0-9])")
# Australia's channels: E1 and E2 are import, B1 is export.
_CHANNEL = re.compile(r"(?:\w+#)?([EB])(\d)")
_STEP_LENGTH = re.compile(r"(?i)\d+[ _-]?min[a-z]*")
_MARK = re.compile(r"\d+|[abcflpt]")


@dataclass(frozen=True, slots=True)
class Meaning:
    flow: str | None = None
    """A tag of words.yaml, `other` included; None where the name does not say."""
    marks: tuple[str, ...] = ()
    """What tells it from the other parts of its flow, such as a tariff or a phase."""
    unknown: tuple[str, ...] = ()
    is_counter: bool = False


@lru_cache(1024)
def meaning(name: str) -> Meaning:
    unit = split_name(name)[1]
    is_money = bool(parse_unit(unit, for_price=True)) and not parse_unit(unit, for_price=False)
    if is_money or unit == "%" or "%" in name or _price_column(name):
        return Meaning("other")
    if channel := _CHANNEL.fullmatch(name):
        return Meaning("import" if channel[1] == "E" else "export", (channel[2],))
    text = _OBIS.sub(_obis_words, _STEP_LENGTH.sub(" ", name[:200]))
    text = _ACTIVE.sub(lambda match: " import " if "+" in match[0] else " export ", text)
    remarks = [
        word for each in BRACKETS.findall(text) for word in words(each) if not _is_unit(word)
    ]
    own = _of_words(name_words(text))
    if own.flow is None and (whole := _of_words(name_words(text) + remarks)).flow:
        return whole
    return replace(own, marks=own.marks + tuple(tagged(remarks, "plain")[1]))


def path(name: str) -> list[Meaning]:
    """The two flows of which a name such as `Solar to battery` is a part; else none."""
    source, to, sink = " ".join(name_words(name)).partition(" to ")
    ends = _of_words(source.split()), _of_words(sink.split())
    flows = _SOURCES.get(ends[0].flow or ""), _SINKS.get(ends[1].flow or "")
    if not (to and all(flows)) or ends[0].unknown or says(name, "other"):
        return []
    # As if by an unknown word, paths rank below a column that has their whole.
    return [Meaning(flow, (source, sink), unknown=(to,)) for flow in flows]


def site_column(name: str) -> tuple[str, int] | None:
    """The column of site data that a name stands for, and its rank: 0 for our own name."""
    if price := _price_column(name):
        return price
    found, own = meaning(name), split_name(name)[0]
    column = _POWER_COLUMNS.get(found.flow or "")
    if column is None or found.marks or set(found.unknown) - {"forecast"}:
        return None
    return column, (column.removesuffix("_kw") not in own) + 2 * ("forecast" in own)


def _price_column(name: str) -> tuple[str, int] | None:
    own, unit = split_name(name)
    stem = " ".join(word for word in own if word not in ("step", "interval", "forecast"))
    if stem in ("import", "export", "buy", "sell") and "/" in unit and parse_unit(unit, True):
        stem += " price"
    for column, listed in _PRICE_NAMES.items():
        if stem in (names := listed.split(", ")):
            return column, (stem != names[0]) + 2 * ("forecast" in own)
    return None


def _obis_words(match: re.Match[str]) -> str:
    return f" {'import' if match[1] == '1' else 'export'} {match[2].strip('0')} "


def _is_unit(word: str) -> bool:
    return bool(parse_unit(word, for_price=False))


def _of_words(found: list[str]) -> Meaning:
    # T1 and PV2 are two words each, and `loadkw` has its unit joined on.
    spaced = re.sub(
        r"(?<=[a-z])(?<!\bco)(?=\d)|(?:\bload|\bpv)(?=k?wh?\b)", r"\g<0> ", " ".join(found)
    )
    marks = tagged(spaced.split(), "register")[0].get("register", [])
    tags, rest = tagged(spaced.split(), "other", "price", *_FLOWS, "counter", "register", "plain")
    marks += filter(_MARK.fullmatch, rest)
    unknown = (word for word in rest if not _MARK.fullmatch(word) and not _is_unit(word))
    return Meaning(_flow(set(tags)), tuple(marks), tuple(unknown), "counter" in tags)


def _flow(tags: set[str]) -> str | None:
    if tags & {"other", "price"}:
        return "other"
    if {"import", "export"} <= tags:
        return "grid"
    if {"charge", "discharge"} <= tags:
        return "battery"
    flow = next((flow for flow in _FLOWS if flow in tags), None)
    if (flow == "pv" and tags & {"used", "load"}) or ("battery" in tags and flow in _FLOWS[2:4]):
        return "other"  # the share of one flow that another takes
    if flow == "grid":
        return "export" if "made" in tags else "import" if "used" in tags else flow
    return flow
