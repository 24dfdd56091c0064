import json

import pytest

from tests.adapters.devices.consumers.rig import (
    OFF,
    ON,
    PAUSE,
    amps,
    build,
    car,
    dimming,
    load,
    shown,
)
from thetawatt.adapters.mqtt.bus import Message
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.device import Command, DeviceError, Plug
from thetawatt.controller.model.store import MemoryStore

MQTT = {"profile": "mqtt"}


class Broker:
    problem = None

    def __init__(self, sections):
        self.handlers, self.sent, self.clock = [], [], VirtualClock(0)
        self.parts = build(sections | {"mqtt": {"prefix": "h"}}, MemoryStore(), self.clock, self)
        self.device = [*self.parts.devices.values(), *self.parts.sensors.values()][-1]

    def subscribe(self, topic, handler, **_):
        self.handlers.append((topic, handler))

    def is_refused(self, _):
        return False

    async def publish(self, topic, payload, *, retain=False, confirm=False):
        assert not retain
        self.sent.append((topic, payload))

    def say(self, topic, payload, retained=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        for handler in (handler for own, handler in self.handlers if own == topic):
            handler(Message(topic, text.encode(), retained))


async def test_a_charger_on_the_standard_topics():
    bus = Broker(car(MQTT))
    state = {"plugged": True, "power_kw": 7.2, "energy_kwh": 4200, "current_a": 16}
    bus.say("h/car/charger/state", state, retained=True)
    with pytest.raises(DeviceError, match=r"no plugged has come on h/car/charger/state .*retained"):
        await bus.device.read()
    bus.say("h/car/charger/state", state)
    bus.clock.advance(7)
    assert await shown(bus.device) == (Plug.CHARGING, 7.2, 4200, 16)
    assert (await bus.device.read()).age_s == 7
    await bus.device.apply(amps(10, 1), 90)
    await bus.device.release()
    assert [(topic, json.loads(text)) for topic, text in bus.sent] == [
        ("h/car/charger/command", {"current_a": 10, "phases": 1, "fallback_a": 6, "valid_s": 90}),
        ("h/car/charger/command", {"current_a": 6, "phases": 3, "fallback_a": 6, "valid_s": 60}),
    ]


async def test_a_charger_on_its_own_topics():
    own = {
        "readings": {"power": {"topic": "w", "unit": "W"}, "plugged": {"topic": "cable"}},
        "start": [{"topic": "amp", "payload": "$current_a"}, {"topic": "on", "payload": "true"}],
        "stop": {"topic": "on", "payload": "false"},
    }
    bus = Broker(car(MQTT | own))
    bus.say("cable", "true", retained=True)
    bus.say("w", "4")
    assert await shown(bus.device) == (Plug.CONNECTED, 0.004, None, None)
    assert not (await bus.device.open()).has_watchdog
    await bus.device.apply(amps(10), 60)
    await bus.device.apply(PAUSE, 60)
    assert bus.sent == [("amp", "10"), ("on", "true"), ("on", "false")]


async def test_a_watched_car_is_sent_nothing():
    bus = Broker(car(MQTT, watch_only=True))
    await bus.device.restore()
    assert bus.sent == []


async def test_a_relay():
    bus = Broker(load(MQTT))
    bus.say("h/boiler/switch/state", {"on": True})
    assert (await bus.device.read()).is_on
    await bus.device.apply(ON, 60)
    await bus.device.apply(OFF, 60)
    assert [json.loads(text)["on"] for _, text in bus.sent] == [True, False]


async def test_a_relays_own_state_does_not_age_but_its_power_does():
    own = {"on": {"topic": "on"}, "power": {"topic": "w", "unit": "W"}}
    bus = Broker(load(MQTT | {"readings": own}))
    bus.say("on", "ON", retained=True)
    bus.say("w", "2000")
    assert (await bus.device.read()).power_kw == 2
    bus.clock.advance(3600)
    reading = await bus.device.read()
    assert (reading.is_on, reading.age_s, reading.power_kw) == (True, 0, None)


async def test_a_dimming_that_began_before_our_start_counts():
    bus = Broker(dimming({"topic": "dim", "path": "active"}))
    with pytest.raises(DeviceError, match="publish it retained"):
        await bus.device.read()
    bus.say("dim", {"active": True}, retained=True)
    assert (await bus.device.read()).is_on


async def test_each_of_several_batteries_has_its_own_topics():
    size = {"capacity_kwh": 5, "max_charge_kw": 2, "max_discharge_kw": 2, "inverter": MQTT}
    batteries = [size | {"name": name} for name in ("hall", "shed")]
    bus = Broker({"battery": None, "inverter": None, "batteries": batteries})
    bus.say("h/shed/battery/state", {"soc_percent": 40, "battery_kw": 1})
    assert [(await each.read()).soc_percent for each in bus.parts.devices.values()] == [None, 40]
    await bus.parts.devices["hall"].apply(Command.forced(1), 60)
    assert bus.sent[0][0] == "h/hall/battery/command"
