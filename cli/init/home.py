"""The questions about cars, loads and further batteries."""

from typing import Any

from ...config.sections.links import ChargerSettings, ConsumerSettings, SwitchSettings
from .devices import address, ask_broker, ask_details, ask_inverter, ask_profile, profiles_in
from .draft import Draft, Question, Script, choice, number

_KINDS = {"car": "A car", "load": "A boiler or other load on a relay", "battery": "Another battery"}
_BUILT_IN = {"ocpp": "Any that speaks OCPP 1.6J", "mqtt": "Any on MQTT"}
_OF_THE_SITE = ("charge_from_grid", "export_to_grid", "reserve_soc_percent", "wear_per_kwh")


def ask_size(place: str) -> Script[None]:
    """Of a battery."""
    kwh = yield Question(f"{place}.capacity_kwh", "Battery capacity, kWh", "10", number)
    text = "Highest charging power, kW"
    kw = yield Question(f"{place}.max_charge_kw", text, f"{kwh / 2:g}", number)
    yield Question(f"{place}.max_discharge_kw", "Highest discharging power, kW", f"{kw:g}", number)
    yield Question(f"{place}.min_soc_percent", "Lowest SoC to use, %", "5", number)


def ask_more_devices(draft: Draft) -> Script[None]:
    while kind := (yield choice("device", "Another device to plan for", _KINDS, "")):
        yield from {"car": _ask_car, "load": _ask_load, "battery": _ask_battery}[kind](draft)


def _ask_car(draft: Draft) -> Script[None]:
    place = yield from _ask_name(draft, "cars", "car", {"max_charge_kw": 11})
    yield Question(f"{place}.max_charge_kw", "Highest charging power, kW", "11", number)
    yield Question(f"{place}.energy_kwh", "Energy to add in each session, kWh", "20", number)
    yield Question(f"{place}.ready_by", "Ready by", "07:00")
    if (yield from _ask_link(draft, f"{place}.charger", ChargerSettings, "ocpp")) == "evcc":
        draft.set(f"{place}.watch_only", True)


def _ask_load(draft: Draft) -> Script[None]:
    place = yield from _ask_name(draft, "loads", "boiler", {"power_kw": 2, "hours_per_day": 3})
    yield Question(f"{place}.power_kw", "Its power, kW", "2", number)
    yield Question(f"{place}.hours_per_day", "Hours that it must run each day", "3", number)
    yield Question(f"{place}.done_by", "Done by", "18:00")
    yield from _ask_link(draft, f"{place}.switch", SwitchSettings, "shelly")


def _ask_battery(draft: Draft) -> Script[None]:
    if "battery" in draft.settings:
        only = draft.settings.pop("battery") | {"inverter": draft.settings.pop("inverter")}
        draft.set("batteries", [{"name": "battery1"} | only])
    first = draft.settings["batteries"][0]
    usual = {"capacity_kwh": 10, "max_charge_kw": 0, "max_discharge_kw": 0}
    usual |= {key: first[key] for key in _OF_THE_SITE if key in first}
    place = yield from _ask_name(draft, "batteries", "battery", usual)
    yield from ask_size(place)
    yield from ask_inverter(draft, f"{place}.inverter")
    yield from ask_details(draft, f"{place}.inverter")


def _ask_name(draft: Draft, key: str, name: str, usual: dict[str, Any]) -> Script[str]:
    """Adds a device to a list, and returns its place."""
    others = draft.settings.get(key, [])
    name += str(len(others) + 1) * bool(others)
    yield Question(key, "Its name", name, lambda said: [*others, {"name": said} | usual])
    return f"{key}.{len(others)}"


def _ask_link(draft: Draft, place: str, model: type[ConsumerSettings], usual: str) -> Script[str]:
    """Returns the name of its profile."""
    known = {name: each.name for name, each in profiles_in(model.folder).items()}
    known |= {name: _BUILT_IN[name] for name in model.built_in}
    name: str = yield choice(f"{place}.profile", f"Its {place.split('.')[-1]}", known, usual)
    if name == "mqtt":
        yield from ask_broker(draft)
        draft.set(place, {"profile": name})
    elif name == "ocpp":
        yield from _ask_ocpp(draft, place)
    else:
        yield address(place, name, model.folder)
        yield from ask_profile(draft, place)
    return name


def _ask_ocpp(draft: Draft, place: str) -> Script[None]:
    car = draft.at(place.removesuffix(".charger")).name
    password = draft.secret("OCPP_PASSWORD", f"the password that {car}'s charger sends")
    draft.set(place, {"profile": "ocpp", "station_id": place, "password": password})
    draft.set("ocpp.host", "0.0.0.0")
    about = (
        f"In the charger's menu, choose OCPP 1.6J, the server ws://THIS-MACHINE:"
        f"{draft.site.ocpp.port}/ITS-ID and a password."
    )
    yield Question(f"{place}.station_id", "Its id", f"box{len(draft.site.cars)}", about=about)
