"""The questions about the tariff."""

import re
from typing import Any

from ...config.errors import InputError
from ...config.price_sources import built_in, source_names
from .devices import ask_broker
from .draft import Draft, Question, Script, choice, number, words

HOME_ASSISTANT_URL = "http://homeassistant.local:8123"
# Each with what it stands for, the key that locates it, and a question for that.
_GENERAL = {
    "home_assistant": ("A sensor in Home Assistant", "entity", "Its entity id"),
    "web": ("Any JSON or CSV on the web", "url", "Its URL"),
    "mqtt": ("An MQTT topic", "topic", "Its topic"),
    "file": ("A file", "path", "Its path"),
}
_BY_HAND = {"time_of_use": "Prices by time of day", "fixed": "One price at all times"}


def ask_prices(draft: Draft) -> Script[None]:
    sources = {name: f"{built_in(name).title}: {built_in(name).where}" for name in source_names()}
    sources |= {name: parts[0] for name, parts in _GENERAL.items()} | _BY_HAND
    source = yield choice("prices.import", "Source of import prices", sources, "energy_charts")
    can_share = source not in _BY_HAND
    if source == "fixed":
        yield Question("prices.import.fixed", "Import price per kWh", "0.30", number)
    elif source == "time_of_use":
        yield from _ask_periods("prices.import", "0.30")
    elif source in _GENERAL:
        yield from _ask_general(draft, source)
        yield from _ask_fees()
    else:
        file = built_in(source)
        yield from _ask_service(draft, source)
        if not file.final:
            yield from _ask_fees()
        can_share = not file.final or bool(file.for_export)

    def earning(text: str) -> dict[str, Any]:
        if text.lower() == "same" and can_share:
            return {"same_source": True}
        if text.lower() == "time_of_use":
            return {"time_of_use": [{"price": 0}]}
        return {"fixed": number(text)}

    text = "What an exported kWh earns: a price" + ", `same` for the source's," * can_share
    export = yield Question("prices.export", f"{text} or `time_of_use`", "0", earning)
    if "time_of_use" in export:
        yield from _ask_periods("prices.export", "0")


def _ask_fees() -> Script[None]:
    text = "Fees per kWh before tax, such as 0.17 for 17 cents"
    yield Question("prices.import.add", text, "0", number)
    yield Question("prices.import.tax_percent", "VAT, %", "0", number)


def _ask_service(draft: Draft, source: str) -> Script[None]:
    file, place = built_in(source), f"prices.import.{source}"
    is_relayed = file.address == HOME_ASSISTANT_URL
    secrets = {
        key: draft.home_assistant_token()
        if is_relayed
        else draft.secret(f"{source}_{key}", f"{file.title}: {setting.about}")
        for key, setting in file.settings.items()
        if setting.kind == "secret"
    }
    examples = {key: setting.example for key, setting in file.settings.items() if setting.example}
    draft.set(place, examples | secrets)
    about = f"{file.title}. {file.gives}"
    for key, example in examples.items():
        setting = file.settings[key]
        read = number if setting.kind == "price" else str
        yield Question(f"{place}.{key}", setting.about.rstrip("."), example, read, about=about)
        about = ""
    if is_relayed:
        yield Question(f"{place}.base_url", "Home Assistant's URL", HOME_ASSISTANT_URL)


def _ask_general(draft: Draft, source: str) -> Script[None]:
    (_, key, text), place = _GENERAL[source], f"prices.import.{source}"
    if source == "home_assistant":
        draft.set(place, {key: "sensor.price", "token": draft.home_assistant_token()})
        yield Question(f"{place}.base_url", "Home Assistant's URL", HOME_ASSISTANT_URL)
    if source == "mqtt":
        yield from ask_broker(draft)
    yield Question(f"{place}.{key}", text, None, words if key == "entity" else str)
    yield Question(f"{place}.unit", "Its unit, such as EUR/MWh, if it names none")


def _ask_periods(side: str, usual: str) -> Script[None]:
    key, periods = f"{side}.time_of_use", list[dict[str, Any]]()

    def with_period(text: str) -> list[dict[str, Any]]:
        match = re.fullmatch(r"(.+?) *(?:-|–|to) *(\S+(?: ?[ap]m)?) +(-?[\d.,]+)(?: +(.+))?", text)
        if not match:
            raise InputError("give its times and its price, as in 16:00-19:00 0.34")
        days = {"days": words(match[4])} if match[4] else {}
        period = {"from": match[1], "to": match[2], **days, "price": number(match[3])}
        return [*periods[:-1], period, periods[-1]]

    text = "Price per kWh outside any special period"
    answer = yield Question(key, text, usual, lambda said: [{"price": number(said)}])
    while answer:
        periods = answer
        text = "A period and its price, such as `16:00-19:00 0.34 weekdays`, or nothing to go on"
        answer = yield Question(key, text, "", with_period)
