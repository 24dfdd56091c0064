import json
from dataclasses import replace

import jinja2

from tests.adapters.monitor.fakes import Watched, local_s, with_devices
from thetawatt.adapters.home_assistant.bridge import Bridge
from thetawatt.adapters.mqtt.bus import Message
from thetawatt.cli.site_model import site_model
from thetawatt.config.site import SiteFile
from thetawatt.controller.dispatch.owner import Controls
from thetawatt.controller.model.consumers import CarMode, Wish

CAR = "Zoé 2"


class House:
    connected = True

    def __init__(self, controls=True, **car):
        settings = SiteFile(
            timezone="Europe/Berlin",
            battery={"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5},
            cars=[{"name": CAR, "max_charge_kw": 11, "energy_kwh": 20, "capacity_kwh": 50} | car],
            loads=[{"name": "boiler", "power_kw": 2, "hours_per_day": 3}],
            mqtt={"prefix": "h"},
            home_assistant={"controls": controls},
        )
        self.handlers, self.latest = {}, {}
        watched = with_devices(Watched(site=site_model(settings)), CAR)
        self.running, self.controls = (
            watched.running,
            Controls(watched.running.site, watched.store, watched.clock),
        )
        self.running.set_car = self.set_car
        self.bridge = Bridge(settings, self.running, watched.monitor, self, watched.clock)

    def set_car(self, car_id, **wish):
        self.controls.set_car(car_id, Wish(**wish))
        self.running.site = replace(self.controls.site)

    def subscribe(self, topic, handler, **_):
        self.handlers[topic] = handler

    def on_connect(self, handler):
        pass

    async def publish(self, topic, payload, **_):
        self.latest[topic] = payload and json.loads(payload)

    async def entities(self, name):
        """By name: each one's config, and its state as Home Assistant's engine renders it."""
        await self.bridge.publish()
        await self.bridge.publish()
        configs = [c for topic, c in self.latest.items() if topic.endswith("/config") and c]
        assert len({config["unique_id"] for config in configs}) == len(configs)
        own = [config for config in configs if config["device"]["name"].endswith(name)]
        self.commands = {c["name"]: c["command_topic"] for c in own if "command_topic" in c}
        return {
            c["name"]: jinja2.Template(
                c["value_template"], undefined=jinja2.StrictUndefined
            ).render(value_json=self.latest[c["state_topic"]])
            for c in own
        }

    def use(self, control, payload):
        topic = self.commands[control]
        self.handlers[topic](Message(topic, payload.encode(), False))


async def test_each_device_has_its_own_entities():
    house = House()
    car = await house.entities(CAR)
    assert (car["Power"], car["Still needed"], car["Reason"]) == (
        "6.5",
        "11.0",
        "charging from solar",
    )
    assert car["Deadline"] == "2024-05-07T07:00:00+02:00"
    assert car["Next change"] == "2024-05-06T13:00:00+02:00"
    boiler = await house.entities("boiler")
    assert (boiler["State"], boiler["Power"], house.commands) == ("fallback", "None", {})


async def test_the_owner_changes_need_deadline_and_mode():
    house = House()
    controls = ("Energy to add", "Ready by", "Mode", "Target SoC")
    car = await house.entities(CAR)
    assert [car[name] for name in controls] == ["20.0", "07:00", "automatic", "80"]
    for name, payload in zip(controls, ("12.5", "00:00", "solar", "101"), strict=True):
        house.use(name, payload)
    assert house.running.site.cars[0].wish == Wish(12.5, None, local_s("2024-05-07"), CarMode.SOLAR)
    house.use("Mode", '{"mode": "now", "energy_kwh": -1}')  # all of it or none
    car = await house.entities(CAR)
    assert [car[name] for name in controls] == ["12.5", "00:00", "solar", "80"]


async def test_controls_need_the_owners_word_and_a_car_that_we_steer():
    for house in House(controls=False), House(watch_only=True):
        assert "Power" in await house.entities(CAR)
        assert not house.commands
        assert not any(CAR in topic for topic in house.handlers)
