"""The questions about how each device is reached, as its profile calls for."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from ...adapters.devices import capabilities_of
from ...adapters.devices.credentials import secret_key
from ...adapters.devices.engine.capabilities import capabilities_from
from ...adapters.devices.loading import load_profile, read_profile, with_variants
from ...config.errors import InputError
from ...config.profile.profile import Profile
from ...config.sections.inverter import PROFILE_FOLDER, InverterSettings
from ...config.site import SiteFile
from ...controller.dispatch.realise import why_not_controlled
from ...controller.model.device import Control
from ...controller.model.timing import Timing
from ..site_model import timing_model
from .draft import Draft, Question, Script, choice, one_of, settings_at, words, yes_or_no

SIMULATED = {"profile": "sunspec", "host": "127.0.0.1", "port": 5020}
SIMULATED_ADDRESS = "{host}:{port}".format_map(SIMULATED)
SIMULATED_HINT = " (the default suits `simulate`)"
HOME_ASSISTANT_HOST = "homeassistant.local"

_ON_MQTT = {"mqtt": "Any device on MQTT", "victron-mqtt": "Victron GX over MQTT (only watched)"}
_UNLISTED = "`home-assistant`, `mqtt` or a profile of your own can reach any other"
_ENTITIES = {
    "soc": "state of charge",
    "battery": "battery power, positive when discharging",
    "grid": "grid power, positive when importing",
    "pv": "PV power",
}
_CONSUMER_ENTITIES = {"plugged": "whether a car is plugged in", "power": "the power that it takes"}
_NEEDED = {"inverter": ["soc"], "meter": ["grid"], "charger": ["plugged", "power"], "switch": []}


def profiles_in(folder: Path) -> dict[str, Profile]:
    return {path.stem: read_profile(path) for path in sorted(folder.glob("*.yaml"))}


def _is_battery(profile: Profile) -> bool:
    return bool(profile.sunspec or profile.read.has_soc)


def _label(name: str, profile: Profile) -> str:
    if profile.sunspec:
        return profile.name
    if profile.control is None:
        can = any(variant.control for variant in profile.variants.values())
        return f"{profile.name} (only watched{', but for a variant' * can})"
    device = capabilities_from(profile, InverterSettings(profile=name, host="device"))
    return profile.name + " (only watched, unless you opt in)" * bool(
        why_not_controlled(device, Timing())
    )


def ask_inverter(draft: Draft, place: str = "inverter") -> Script[None]:
    profiles = profiles_in(PROFILE_FOLDER)
    known = {name: _label(name, each) for name, each in profiles.items() if _is_battery(each)}
    name = yield choice(f"{place}.profile", "Inverter", known | _ON_MQTT, "sunspec", _UNLISTED)
    if name not in _ON_MQTT:
        yield address(place, name)
        return
    yield from ask_broker(draft)
    if name == "victron-mqtt":
        yield Question("mqtt.portal_id", "VRM portal id", None)
    draft.set(place, {"profile": name})


def ask_broker(draft: Draft) -> Script[None]:
    if "mqtt" not in draft.settings:
        yield Question("mqtt.host", "MQTT broker's address", "127.0.0.1")


def address(section: str, name: str, folder: Path = PROFILE_FOLDER) -> Question:
    transport = profiles_in(folder)[name].transport

    def read(text: str) -> dict[str, Any]:
        if text.startswith("/") and transport == "modbus":
            return {"profile": name, "serial_port": text}
        if match := re.fullmatch(r"([^:]+):(\d{1,5})", text):
            return {"profile": name, "host": match[1], "port": int(match[2])}
        return {"profile": name, "host": text}

    text, default = "Its address, as HOST or HOST:PORT", None
    if transport == "home-assistant":
        text, default = "Home Assistant's address, as HOST or HOST:PORT", HOME_ASSISTANT_HOST
    elif transport == "modbus":
        text = "Its address, as HOST, HOST:PORT or a serial port"
        if section == "inverter":
            text += SIMULATED_HINT * (name == SIMULATED["profile"])
            default = SIMULATED_ADDRESS
    return Question(section, text, default, read)


def ask_details(draft: Draft, place: str = "inverter") -> Script[None]:
    """Of the latest battery. A further one goes by the meter of the first."""
    if not draft.at(place).on_mqtt:
        profile = yield from ask_profile(draft, place)
        if place == "inverter" and not (profile.sunspec or profile.read.grid_w):
            yield from _ask_meter(draft)
    yield from _ask_risk(draft, place)


def _ask_meter(draft: Draft) -> Script[None]:
    meters = {
        name: each.name
        for name, each in profiles_in(PROFILE_FOLDER).items()
        if each.sunspec or (each.read.grid_w and not _is_battery(each)) or name == "home-assistant"
    }
    if name := (yield choice("meter.profile", "It shows no grid power. Which meter?", meters, "")):
        yield address("meter", name)
        yield from ask_profile(draft, "meter")
    else:
        draft.notes.append("It cannot run until you add a `meter`, as it shows no grid power.")


def ask_profile(draft: Draft, section: str) -> Script[Profile]:
    """Its variant, login, options and entities. Returns the profile, fitted to them."""
    owner, _, role = section.rpartition(".")
    name, is_meter = draft.at(section).profile, role == "meter"
    plain = profiles_in(draft.at(section).folder)[name]
    whose = f"{draft.at(owner).name}'s {role}" if owner else f"the {role}"

    def fitting(key: str, value: Any) -> Any:
        """What else the profile lacks is asked later."""
        _, trial = draft.with_setting(key, value)
        try:
            load_profile(settings_at(trial, section), section)
        except InputError as error:
            if str(error).startswith(f"{key}: "):
                raise InputError(str(error).removeprefix(f"{key}: ")) from None
        return value

    def ask(key: str, text: str, default: str | None, read: Any = str, **more: Any) -> Question:
        key = f"{section}.{key}"
        return Question(key, text, default, lambda said: fitting(key, read(said)), **more)

    variants = {k.replace("_", "-"): x.description for k, x in plain.variants.items()}
    if variants and not (is_meter and _is_battery(plain)):
        yield ask(
            "variant", f"Any variants of {name}", "", partial(_some, variants), choices=variants
        )
    profile = with_variants(draft.at(section), section)
    if profile.transport == "home-assistant":
        draft.set(f"{section}.token", draft.home_assistant_token())
    elif profile.link.auth != "none":
        key, usual = secret_key(profile), "yes" if role == "inverter" else "no"
        text = f"Does it need a {key}?"
        if (yield Question(f"{section}.{key}", text, usual, yes_or_no, is_stored=False)):
            draft.set(f"{section}.{key}", draft.secret(f"{name}_{key}", f"the {key} of {whose}"))
            if key == "password" and not profile.link.username:
                yield ask("username", "Its user name", None)
    for key, option in profile.options.items():
        if option.type == "secret":
            draft.set(f"{section}.options.{key}", draft.secret(f"{name}_{key}", option.description))
        else:
            given = option.default
            yield ask(
                f"options.{key}",
                key,
                f"{given:g}" if isinstance(given, float) else given,
                about=option.description,
            )
    if profile.transport == "home-assistant":
        steered = [step.point for step in profile.control.steps] if profile.control else []
        needed = _NEEDED[role] + steered * (not is_meter)
        meanings = _ENTITIES if role in ("inverter", "meter") else _CONSUMER_ENTITIES
        for key, point in profile.points.items():
            is_wanted = key in needed or (key in meanings and not is_meter)
            if is_wanted and not (point.entity or point.write_only):
                text = f"The entity of {meanings.get(key, f'`{key}`')}"
                yield ask(f"entities.{key}", text, None if key in needed else "", words)
    try:
        return load_profile(draft.at(section), section)
    except InputError as error:
        draft.notes.append(f"Mend this first: {error}.")
        return profile


def _some(choices: dict[str, str], text: str) -> list[str]:
    return [one_of(choices, word) for word in text.replace(",", " ").split()]


def _ask_risk(draft: Draft, place: str) -> Script[None]:
    device = capabilities_of([draft.site, *draft.site.each_battery().values()][-1])
    assert device is not None
    is_safe = device.control is Control.NONE or (device.has_watchdog and device.hold_expires)
    if not (is_safe or draft.site.control.allow_without_watchdog):
        lack = "Its watchdog does not end a hold" if device.has_watchdog else "It has no watchdog"
        loss = "never told to hold, and saves less" if device.has_watchdog else "only watched"
        about = f"{lack}, so a killed daemon can leave a command standing. "
        about += f"Unless you accept that, it is {loss}."
        text = "Accept it?" if place == "inverter" else "Accept it, for every device of the site?"
        yield Question("control.allow_without_watchdog", text, "no", yes_or_no, about=about)


def why_watched(alone: SiteFile) -> str | None:
    """For a site with one battery."""
    device = capabilities_of(alone)
    assert device is not None
    if device.control is Control.NONE:
        return device.notes[0].removeprefix("Read-only: ").rstrip(".")
    return why_not_controlled(device, timing_model(alone))
