"""The discovery messages that make a site appear in Home Assistant."""

import json
from importlib.metadata import version

from ...config.site import SiteFile
from ...controller.model.status import Mode, State
from ..monitor.snapshot import Action
from ..slug import slug

Config = dict[str, object]

_EXPIRE_AFTER_S = 120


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
        },
    }

    def message(component: str, key: str, config: Config, offered: bool) -> tuple[str, str]:
        topic = f"{options.discovery_prefix}/{component}/thetawatt_{node}/{key}/config"
        own = {
            "unique_id": f"thetawatt_{node}_{key}",
            "value_template": f"{{{{ value_json.{key} }}}}",
        }
        return topic, json.dumps(common | own | config) if offered else ""

    sensors = _sensors(prefix, settings.currency_code)
    messages = [message("sensor", key, config, True) for key, config in sensors.items()]
    problem: Config = {
        "name": "Problem",
        "device_class": "problem",
        "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
    }
    messages.append(message("binary_sensor", "problem", problem, True))
    for key, (component, config) in _controls(settings.battery.max_soc_percent).items():
        config["command_topic"] = f"{prefix}/set/{key}"
        messages.append(message(component, key, config, options.controls))
    return dict(messages)


def _sensors(prefix: str, currency: str | None) -> dict[str, Config]:
    def number(name: str, unit: str | None, digits: int, **more: object) -> Config:
        config = {"name": name, "state_class": "measurement", "suggested_display_precision": digits}
        return config | ({"unit_of_measurement": unit} if unit else {}) | more

    def choice(name: str, options: type[State] | type[Action]) -> Config:
        return {"name": name, "device_class": "enum", "options": list(options)}

    per_kwh = currency and f"{currency}/kWh"
    money = {"state_class": "total"} | ({"device_class": "monetary"} if currency else {})
    return {
        "state": choice("State", State),
        "action": choice("Action", Action),
        "reason": {"name": "Reason"},
        "theta": number("Value of stored energy", per_kwh, 3, expire_after=_EXPIRE_AFTER_S),
        "marginal_price": number("Cost of one more kWh", per_kwh, 3, expire_after=_EXPIRE_AFTER_S),
        "soc_percent": number("State of charge", "%", 0, device_class="battery"),
        "battery_kw": number("Battery power", "kW", 2, device_class="power"),
        "saved_today": number("Saved today", currency, 2),
        "saved_total": number("Saved in all", currency, 2, **money),
        "plan": {
            "name": "Next change",
            "device_class": "timestamp",
            "state_topic": f"{prefix}/plan",
            "value_template": "{{ value_json.next_change }}",
            "json_attributes_topic": f"{prefix}/plan",
        },
    }


def _controls(max_soc_percent: float) -> dict[str, tuple[str, Config]]:
    percent = {"min": 0, "max": max_soc_percent, "step": 1, "unit_of_measurement": "%"}
    minutes = {"min": 1, "max": 1440, "mode": "box", "unit_of_measurement": "min"}
    return {
        "mode": ("select", {"name": "Mode", "options": list(Mode)}),
        "mode_minutes": ("number", {"name": "Mode lasts"} | minutes),
        "reserve_percent": ("number", {"name": "Reserve"} | percent),
        "target_percent": ("number", {"name": "Target SoC"} | percent),
        "target_time": ("text", {"name": "Target time", "pattern": r"^\d{1,2}:\d{2}$", "max": 5}),
    }
