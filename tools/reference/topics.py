"""The MQTT topics, from the messages that a site really announces, sends and listens for."""

import json
from collections import defaultdict
from collections.abc import Iterator

from thetawatt.adapters.home_assistant.entities import discovery_messages
from thetawatt.adapters.mqtt.commands import StandardDialect
from thetawatt.adapters.mqtt.sources import site_sources
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.device import Command

from .markdown import bullets, code

_SITE = {
    "timezone": "UTC",
    "battery": {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5},
    "inverter": {"profile": "mqtt"},
    "cars": [{"name": "NAME", "max_charge_kw": 11, "capacity_kwh": 60}],
    "mqtt": {"prefix": "PREFIX"},
    "home_assistant": {"controls": True},
}


def parts() -> Iterator[str]:
    site = SiteFile.model_validate(_SITE)
    assert site.inverter is not None
    dialect = StandardDialect("PREFIX", site.inverter)
    topic, command = dialect.command(Command.window(0, 5, 0.4), 60)
    readings = site_sources(site)
    published = {topic: [f"`{command}` or `{dialect.release()[1]}`"]}
    heard = {readings["soc_percent"].topics[0]: code(readings)}
    states = defaultdict(list)
    for entity in map(json.loads, filter(None, discovery_messages(site).values())):
        key = entity["value_template"].partition("value_json.")[2].split()[0]
        if "command_topic" in entity:
            heard[entity["command_topic"]] = _takes(entity)
        else:
            states[entity["state_topic"]].append(f"`{key}`")
    yield "thetawatt publishes:"
    yield bullets(f"`{topic}`: {', '.join(keys)}" for topic, keys in (published | states).items())
    yield "It listens to:"
    yield bullets(f"`{topic}`: {takes}" for topic, takes in heard.items())


def _takes(entity: dict[str, list[str]]) -> str:
    if "options" in entity:
        return code(entity["options"])
    return "a time, such as `07:00`" if "pattern" in entity else "{min} to {max}".format(**entity)
