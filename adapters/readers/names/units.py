"""Units of price, power and energy, as headers, services and users write them."""

import re
from dataclasses import dataclass
from typing import Literal

from ..source import Source, quoted
from .headers import BRACKETS, name_words, words

_POWER_KW = {"w": 1e-3, "watt": 1e-3, "watts": 1e-3, "kw": 1.0, "kilowatt": 1.0, "mw": 1e3}
_POWER_KW |= {"kwatts": 1.0, "kilowatts": 1.0}
_ENERGY_KWH = {"wh": 1e-3, "kwh": 1.0, "kwhs": 1.0, "mwh": 1e3, "mwhr": 1e3, "mwhe": 1e3}
_CODES = (
    "aud bam bgn brl cad chf cny czk dkk eur gbp huf ils inr isk jpy krw mdl mkd mxn nok nzd php "
    "pln ron rsd sek sgd thb try twd uah usd zar"
)
_MAJOR: dict[str, str | None] = {
    **{code: code.upper() for code in _CODES.split()},
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "£": "GBP",
    "zł": "PLN",
    "ft": "HUF",
    "kc": "CZK",
    "yen": "JPY",
    "$": None,
    "kr": None,
    "¥": None,
}
_MINOR: dict[str, str | None] = {
    **dict.fromkeys(("c", "ct", "cts", "cent", "cents", "¢", "snt", "ore", "øre", "oere")),
    "p": "GBP",
    "pence": "GBP",
    "rp": "CHF",
    "rappen": "CHF",
    "gr": "PLN",
    "eurocent": "EUR",
    "eurocents": "EUR",
    "eurct": "EUR",
}
_PER = ("/", "per", "pro", "je")
_UNIT_WORDS = {*_POWER_KW, *_ENERGY_KWH, *_MAJOR, *_MINOR, *_PER}
_REMARKS = (
    "vat", "mwst", "btw", "moms", "gst", "tax", "taxes", "net", "gross", "netto", "brutto",
    "mean", "avg", "average", "ac",
)  # fmt: skip
_JOINED_POWER = re.compile(r"(?i)(?:(?<=^load)|(?<=^pv))(?=k?wh?$)")
_DOLLARS = {"us": "usd", "a": "aud", "au": "aud", "nz": "nzd", "ca": "cad"}
EXAMPLES = {
    "price": "EUR/kWh, ct/kWh, EUR/MWh or SEK/kWh",
    "pv": "W, kW, Wh or kWh",
    "load": "W, kW, Wh or kWh",
    "grid": "W, kW, Wh or kWh",
}


@dataclass(frozen=True, slots=True)
class Unit:
    """`factor` turns a value into major currency units per kWh, into kW or into kWh."""

    measures: Literal["price", "power", "energy"]
    factor: float = 1.0
    currency: str | None = None


def parse_unit(text: str, for_price: bool) -> Unit | None:
    """None if it is no unit of that kind. For a price, a bare `MWh` means per MWh."""
    parts = words(re.sub(r"(?i)\b([km]) (wh?)\b", r"\1\2", text))
    if not for_price:
        name = "".join(parts).removeprefix("/")
        if text.strip() in ("mW", "mWh"):
            return None
        if name in _POWER_KW:
            return Unit("power", _POWER_KW[name])
        return Unit("energy", _ENERGY_KWH[name]) if name in _ENERGY_KWH else None
    while parts and parts[-1] in (*_REMARKS, "incl", "inc", "inkl", "excl", "exc", "exkl"):
        parts.pop()
    if parts[1:2] in (["$"], ["¢"]):
        parts[0] = _DOLLARS.get(parts[0], parts[0])
    if not parts or parts[-1] in _PER:
        return None
    factor = 1 / _ENERGY_KWH[parts.pop()] if parts[-1] in _ENERGY_KWH else 1.0
    money = [word for word in parts if word not in _PER]
    if len(money) > 2 or not all(word in _MAJOR or word in _MINOR for word in money):
        return None
    currencies = {_MAJOR.get(word) or _MINOR.get(word) for word in money} - {None}
    if len(currencies) > 1:
        return None
    in_minor = any(word in _MINOR for word in money)
    return Unit("price", factor / 100 if in_minor else factor, next(iter(currencies), None))


def completed(text: str, *others: str) -> str:
    """A bare currency such as `€` is per kWh, unless another spelling of the unit says per what."""
    per = next((word for other in others for word in words(other) if word in _ENERGY_KWH), None)
    is_bare = not _ENERGY_KWH.keys() & words(text) and parse_unit(text, for_price=True)
    return f"{text}/{per}" if per and is_bare else text


def price_unit_in(title: str) -> str | None:
    """The one unit of price in a line such as `All prices in ct/kWh`."""
    found = re.findall(r"(?i)[^\s(\[:,;]{1,9} ?/ ?[km]wh", title)
    known = {parse_unit(text, for_price=True): text for text in found}
    return known.popitem()[1] if len(known) == 1 and None not in known else None


def split_name(name: str) -> tuple[list[str], str]:
    """A column name's own words, and the text of its unit, which may be empty or unknown."""
    own = name_words(_JOINED_POWER.sub(" ", name))
    # The first word is the name itself, unless the whole name is a unit.
    cut = next((i for i, word in enumerate(own) if word in _UNIT_WORDS and i), len(own))
    if own and all(word in _UNIT_WORDS for word in own) and own != ["p"]:
        cut = 0
    tail = own[cut:]
    while tail and tail[-1] not in _UNIT_WORDS and not (tail[-2:-1] and tail[-2] in _PER):
        tail.pop()
    stem = own[:cut] + own[cut + len(tail) :]
    bracketed = [
        text.split(",")[0].strip().removeprefix("in ")
        for text in BRACKETS.findall(name[:200])
        if words(text)
    ]
    known = [text for text in bracketed if parse_unit(text, True) or parse_unit(text, False)]
    unknown = [text for text in bracketed if not _is_remark(text)]
    unit = (known or unknown[::-1] or [" ".join(tail)])[0]
    return [word for word in stem if word != "in" or "feed" in stem], unit


def _is_remark(text: str) -> bool:
    found = set(words(text))
    return bool(found & set(_REMARKS)) and not found & _UNIT_WORDS


def requested_unit(source: Source) -> Unit | None:
    text, kind = source.request.unit, source.request.kind
    if text is None:
        return None
    if (unit := parse_unit(text, kind == "price")) is None:
        raise source.error(f"unknown unit {quoted(text)} for {kind}; use {EXAMPLES[kind]}")
    return unit


def agreed_unit(source: Source, own: Unit, own_text: str) -> Unit:
    """The file's unit. The user's may add the currency, but never contradict it."""
    if source.unit_yields or (given := requested_unit(source)) is None:
        return own
    currencies = {own.currency, given.currency} - {None}
    if (given.measures, given.factor) != (own.measures, own.factor) or len(currencies) > 1:
        conflict = f"it is in {quoted(own_text)}, not in {quoted(source.request.unit)}"
        raise source.error(f"{conflict}; leave the unit out, or correct the file")
    return Unit(own.measures, own.factor, own.currency or given.currency)


def stated_unit(source: Source, text: object) -> Unit:
    """The unit that a service's payload names, or the user's if that is unknown."""
    kind = source.request.kind
    if own := parse_unit(str(text), kind == "price"):
        return agreed_unit(source, own, str(text))
    if given := requested_unit(source):
        return given
    cause = f"unknown unit {quoted(text)}" if text else "it names no unit"
    raise source.error(f"{cause}; give the unit (--unit), such as {EXAMPLES[kind]}")
