import asyncio
import json
import re

import aiomqtt
import jinja2
import pytest

from tests.adapters.mqtt.links import needs_mosquitto, running, until
from tests.controller.scripted import START_S, Bench, site
from tests.mosquitto import Mosquitto
from thetawatt.adapters.home_assistant.bridge import Bridge
from thetawatt.adapters.monitor.monitor import Monitor
from thetawatt.adapters.mqtt.bus import Message
from thetawatt.adapters.mqtt.link import MqttLink
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.status import Mode


def settings(name="home", port=1883, **options):
    battery = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
    return SiteFile(
        name=name, timezone="UTC", battery=battery, mqtt={"port": port}, home_assistant=options
    )


class House(Bench):
    """A running site whose bus is a pair of dicts."""

    connected = True

    def __init__(self, site_file, bus=None):
        super().__init__(where=site(min_soc_percent=10, max_soc_percent=95))
        self.handlers, self.latest, self.retained = {}, {}, set()
        monitor = Monitor(self.loop, self.store, self.clock)
        self.loop.observers.append(monitor)
        self.bridge = Bridge(site_file, self.loop, monitor, bus or self, self.clock)

    def subscribe(self, topic, handler, **_):
        self.handlers[topic] = handler

    def on_connect(self, handler):
        pass

    async def publish(self, topic, payload, *, retain=False, confirm=False):
        self.latest[topic] = payload and json.loads(payload)
        self.retained |= {topic} if retain else set()

    async def settle(self):
        await self.run()
        await self.bridge.publish()
        await self.bridge.publish()
        return self

    async def ask(self, key, payload, retained=False):
        topic = f"thetawatt/home/set/{key}"
        self.handlers[topic](Message(topic, payload.encode(), retained))
        await self.settle()

    def shown(self):
        """Each entity's state, rendered by the template engine that Home Assistant uses."""
        configs = {
            t.split("/")[3]: c for t, c in self.latest.items() if t.endswith("/config") and c
        }
        return {
            key: jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined).render(
                value_json=self.latest[config["state_topic"]]
            )
            for key, config in configs.items()
        }


async def test_every_entity_shows_a_value_and_only_discovery_is_retained():
    house = await House(settings(controls=True, currency="eur")).settle()
    shown = house.shown()
    assert "None" not in shown.values()
    assert (shown["state"], shown["action"], shown["problem"]) == ("controlling", "charge", "OFF")
    assert float(shown["marginal_price"]) == pytest.approx(0.05)
    assert shown["plan"] == "2025-03-03T01:00:00+00:00"
    assert house.retained == {topic for topic in house.latest if topic.endswith("/config")}


async def test_the_plan_is_sent_again_soon_after_the_entities_are_announced():
    house = await House(settings()).settle()
    for is_sent in (True, False):
        house.latest.clear()
        house.clock.advance(15)
        await house.bridge.publish()
        assert ("thetawatt/home/plan" in house.latest) == is_sent


async def test_controls_are_neither_offered_nor_heard_unless_allowed():
    house = await House(settings()).settle()
    assert "mode" not in house.shown()
    assert house.latest["homeassistant/select/thetawatt_home/mode/config"] == ""
    assert list(house.handlers) == ["homeassistant/status"]


async def test_any_site_name_gives_valid_topics():
    house = await House(settings("Büro #1/+")).settle()
    assert all(re.fullmatch(r"[a-z0-9_/-]+", topic) for topic in house.retained)
    assert not any({"#", "+"} & set(topic) for topic in house.latest)


async def test_a_mode_expires_and_passes_the_guard():
    house = House(settings(controls=True))
    await house.ask("mode", '{"mode": "discharge", "mode_minutes": 2}')
    assert (house.shown()["mode"], house.inverter.battery_kw) == ("discharge", 5)
    house.inverter.soc_percent = 10
    await house.run(30)
    assert house.inverter.battery_kw == 0
    await house.run(90)
    assert house.loop.mode is Mode.AUTOMATIC


async def test_off_does_not_expire_unless_its_own_request_says_so():
    house = House(settings(controls=True))
    for payload, then in (("off", Mode.OFF), ('{"mode": "off", "mode_minutes": 5}', "automatic")):
        await house.ask("mode", payload)
        house.clock.advance(2 * 86_400)
        assert house.loop.mode == then


async def test_the_reason_names_a_reserve_that_the_battery_is_under():
    house = await House(settings(controls=True)).settle()
    assert "reserve" not in house.shown()["reason"]
    await house.ask("reserve_percent", "60")
    assert house.shown()["doing"] == "Charging from the grid"
    assert "the reserve is 60%" in house.shown()["reason"]


async def test_reserve_and_target_reach_the_site():
    house = House(settings(controls=True))
    await house.ask("reserve_percent", "30.0")
    await house.ask("target_percent", "80")
    await house.ask("target_time", "06:30")
    battery = house.loop.site.battery
    assert (battery.reserve_soc_percent, battery.deadlines) == (30, ((START_S + 23_400, 80),))
    assert house.shown()["target_time"] == "06:30"


@pytest.mark.parametrize(
    ("key", "payload", "retained"),
    [
        ("mode", "charge", True),
        ("mode", "boost", False),
        ("mode", '{"mode": "charge", "mode_minutes": 1e9}', False),
        ("mode", "{" * 900, False),
        ("reserve_percent", "nan", False),
        ("target_percent", "101", False),
        ("mode", '{"reserve_percent": 80, "target_percent": 99, "mode": "hold"}', False),
    ],
    ids=lambda value: str(value)[:12],
)
async def test_an_old_or_bad_request_changes_nothing(key, payload, retained, caplog):
    house = House(settings(controls=True))
    before = house.loop.site
    await house.ask(key, payload, retained)
    assert (house.loop.mode, house.loop.site) == (Mode.AUTOMATIC, before)
    assert f"ignored a request for {key}" in caplog.text


async def test_through_a_broker_discovery_is_stored_and_a_request_is_obeyed(broker):
    site_file = settings(port=broker.port, controls=True)
    link = MqttLink(site_file.mqtt, "thetawatt/home/status")
    house = House(site_file, link)
    heard = asyncio.Event()
    link.subscribe("thetawatt/home/set/mode", lambda message: heard.set())
    task = asyncio.create_task(link.run())
    async with asyncio.timeout(30), aiomqtt.Client("127.0.0.1", broker.port) as other:
        assert await link.wait_connected(20)
        await house.settle()
        await other.subscribe("homeassistant/select/+/mode/config")
        config = json.loads((await anext(other.messages)).payload)
        await other.publish(config["command_topic"], "hold")
        await heard.wait()
    task.cancel()
    await asyncio.wait([task])
    assert house.loop.mode is Mode.HOLD


@needs_mosquitto
async def test_an_old_request_that_a_bridge_replays_is_ignored(broker, tmp_path, caplog):
    topic = "thetawatt/home/set/mode"
    bridging = f"connection far\naddress 127.0.0.1:{broker.port}\ntopic {topic} out"
    far = Mosquitto(tmp_path, f"allow_anonymous true\n{bridging}")
    async with running(broker.port) as link, aiomqtt.Client("127.0.0.1", broker.port) as near:
        house = House(settings(controls=True), link)
        await asyncio.sleep(0)
        await link.publish("in", "subscribed", confirm=True)
        with far:
            async with aiomqtt.Client("127.0.0.1", far.port) as other:
                await other.publish(topic, "discharge", qos=1, retain=True)
                await until(lambda: "it is retained" in caplog.text)
        assert house.loop.mode is Mode.AUTOMATIC
        await near.publish(topic, "hold")
        await until(lambda: house.loop.mode is Mode.HOLD)
