"""The discovery messages that make a site appear in Home Assistant."""

import json
from importlib.metadata import version

from ...config.sections.home import CarSettings, LoadSettings, NamedBatterySettings
from ...config.site import SiteFile
from ...controller.model.consumers import CarMode
from ...controller.model.status import Mode, State
from ..monitor.snapshot import Action
from ..slug import slug

Config = dict[str, object]
_Device = NamedBatterySettings | CarSettings | LoadSettings

_EXPIRE_AFTER_S = 120
_TIME_OF_DAY: Config = {"pattern": r"^(([01]?\d|2[0-3]):[0-5]\d|24:00)$", "max": 5}
_PERCENT: Config = {"min": 0, "max": 100, "step": 1, "mode": "box", "unit_of_measurement": "%"}
# By key, for entities whose device class brings none.
_ICONS = {
    "state": "state-machine",
    "action": "battery-sync",
    "doing": "home-battery",
    "reason": "text",
    "theta": "battery-heart-variant",
    "marginal_price": "cash-plus",
    "import_price": "transmission-tower-export",
    "export_price": "transmission-tower-import",
    "saved_today": "piggy-bank",
    "mode": "tune",
    "mode_minutes": "timer-outline",
    "reserve_percent": "battery-lock",
    "target_percent": "battery-check",
    "target_time": "clock-outline",
    "ready_by": "clock-outline",
    "energy_kwh": "ev-station",
    "done_kwh": "check",
    "left_kwh": "timer-sand",
    "short_kwh": "alert-outline",
}


def discovery_messages(settings: SiteFile) -> dict[str, str]:
    """Payload by topic. An empty one removes an entity that the site file no longer allows."""
    options, prefix, node = settings.home_assistant, settings.mqtt_prefix, slug(settings.name)
    common: Config = {
        "availability_topic": f"{prefix}/status",
        "state_topic": f"{prefix}/state",
        "device": {
            "identifiers": [f"thetawatt_{node}"],
            "name": f"thetawatt {settings.name}",
            "manufacturer": "thetawatt",
            "sw_version": version("thetawatt"),
        }
        | ({"configuration_url": settings.page.url} if settings.page.url else {}),
    }

    def message(component: str, key: str, config: Config, offered: bool) -> tuple[str, str]:
        topic = f"{options.discovery_prefix}/{component}/thetawatt_{node}/{key}/config"
        own = {"unique_id": f"thetawatt_{node}_{key}"} | _shown(key)
        return topic, json.dumps(common | own | config) if offered else ""

    sensors = _sensors(prefix, settings.currency_code)
    messages = [message("sensor", key, config, True) for key, config in sensors.items()]
    problem: Config = {
        "name": "Problem",
        "device_class": "problem",
        "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
        "json_attributes_topic": f"{prefix}/state",
        "json_attributes_template": "{{ {'messages': value_json.problems} | tojson }}",
    }
    messages.append(message("binary_sensor", "problem", problem, True))
    for key, (component, config) in _controls(settings.battery.max_soc_percent).items():
        config["command_topic"] = f"{prefix}/set/{key}"
        messages.append(message(component, key, config, options.controls))
    named: list[_Device] = [*settings.batteries, *settings.cars, *settings.loads]
    for each in named:
        topic, part = f"{prefix}/{each.name}", slug(each.name)
        device = {
            "identifiers": [f"thetawatt_{node}/{part}"],
            "name": f"thetawatt {settings.name} {each.name}",
            "manufacturer": "thetawatt",
            "via_device": f"thetawatt_{node}",
        }
        for key, (component, config) in _of_device(each, topic, settings.currency_code).items():
            own = {"device": device, "state_topic": f"{topic}/state"} | _shown(key)
            is_offered = options.controls or "command_topic" not in config
            messages.append(message(component, f"{part}_{key}", own | config, is_offered))
    return dict(messages)


def _shown(key: str) -> Config:
    icon = {"icon": f"mdi:{_ICONS[key]}"} if key in _ICONS else {}
    return {"value_template": f"{{{{ value_json.{key} }}}}", **icon}


def _number(name: str, unit: str | None, digits: int, **more: object) -> Config:
    config = {"name": name, "state_class": "measurement", "suggested_display_precision": digits}
    return config | ({"unit_of_measurement": unit} if unit else {}) | more


def _choice(name: str, options: type[State] | type[Action]) -> Config:
    return {"name": name, "device_class": "enum", "options": list(options)}


def _next_change(topic: str) -> Config:
    return {
        "name": "Next change",
        "device_class": "timestamp",
        "state_topic": f"{topic}/plan",
        "value_template": "{{ value_json.next_change }}",
        "json_attributes_topic": f"{topic}/plan",
    }


def _sensors(prefix: str, currency: str | None) -> dict[str, Config]:
    per_kwh = currency and f"{currency}/kWh"
    money = {"state_class": "total"} | ({"device_class": "monetary"} if currency else {})
    return {
        "state": _choice("State", State),
        "action": _choice("Action", Action),
        "doing": {"name": "Doing"},
        "reason": {"name": "Reason"},
        "import_price": _number("Import price", per_kwh, 3, expire_after=_EXPIRE_AFTER_S),
        "export_price": _number("Export price", per_kwh, 3, expire_after=_EXPIRE_AFTER_S),
        "theta": _number("Value of stored energy", per_kwh, 3, expire_after=_EXPIRE_AFTER_S),
        "marginal_price": _number("Cost of one more kWh", per_kwh, 3, expire_after=_EXPIRE_AFTER_S),
        "soc_percent": _number("State of charge", "%", 0, device_class="battery"),
        "battery_kw": _number("Battery power", "kW", 2, device_class="power"),
        "saved_today": _number("Saved today", currency, 2),
        "saved_total": _number("Saved in all", currency, 2, **money),
        "plan": _next_change(prefix),
    }


def _controls(max_soc_percent: float) -> dict[str, tuple[str, Config]]:
    percent = _PERCENT | {"max": max_soc_percent}
    minutes = {"min": 1, "max": 1440, "mode": "box", "unit_of_measurement": "min"}
    return {
        "mode": ("select", {"name": "Mode", "options": list(Mode)}),
        "mode_minutes": ("number", {"name": "Mode lasts"} | minutes),
        "reserve_percent": ("number", {"name": "Reserve"} | percent),
        "target_percent": ("number", {"name": "Target SoC"} | percent),
        "target_time": ("text", {"name": "Target time"} | _TIME_OF_DAY),
    }


def _of_device(device: _Device, topic: str, currency: str | None) -> dict[str, tuple[str, Config]]:
    sensors: dict[str, Config] = {
        "state": _choice("State", State),
        "reason": {"name": "Reason"},
        "power_kw": _number("Power", "kW", 2, device_class="power"),
        "theta": _number("Value of its energy", currency and f"{currency}/kWh", 3),
        "plan": _next_change(topic),
    }
    if not isinstance(device, LoadSettings):
        sensors["soc_percent"] = _number("State of charge", "%", 0, device_class="battery")
    if not isinstance(device, NamedBatterySettings):
        sensors["done_kwh"] = _number("Delivered", "kWh", 1)
        sensors["left_kwh"] = _number("Still needed", "kWh", 1)
        sensors["short_kwh"] = _number("Short by the deadline", "kWh", 1)
        sensors["due"] = {"name": "Deadline", "device_class": "timestamp"}
    entities = {key: ("sensor", config) for key, config in sensors.items()}
    if isinstance(device, CarSettings) and not device.watch_only:
        for key, (component, config) in _car_controls(bool(device.capacity_kwh)).items():
            entities[key] = component, config | {"command_topic": f"{topic}/set/{key}"}
    return entities


def _car_controls(has_capacity: bool) -> dict[str, tuple[str, Config]]:
    energy = {"min": 0, "max": 1000, "step": 0.5, "mode": "box", "unit_of_measurement": "kWh"}
    controls: dict[str, tuple[str, Config]] = {
        "mode": ("select", {"name": "Mode", "options": list(CarMode)}),
        "energy_kwh": ("number", {"name": "Energy to add"} | energy),
        "ready_by": ("text", {"name": "Ready by"} | _TIME_OF_DAY),
    }
    if has_capacity:
        controls["target_percent"] = "number", {"name": "Target SoC"} | _PERCENT
    return controls
