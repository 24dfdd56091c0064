import json

import pytest

from thetawatt.adapters.mqtt.bus import Message
from thetawatt.adapters.mqtt.inverter import MqttInverter
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.device import Command, Control, DeviceError

STATE = "thetawatt/home/battery/state"


class Wire:
    """A bus with the device's end in the test's hands."""

    def __init__(self, profile="mqtt", **mqtt):
        self.problem, self.handlers, self.sent, self.reconnects = None, {}, [], []
        self.clock = VirtualClock(0)
        settings = SiteFile(
            timezone="UTC",
            battery={"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5},
            inverter={"profile": profile},
            mqtt=mqtt,
        )
        self.inverter = MqttInverter(settings, self, self.clock)

    def subscribe(self, topic, handler):
        self.handlers[topic] = handler

    def on_connect(self, handler):
        self.reconnects.append(handler)

    async def publish(self, topic, payload, *, retain=False, confirm=False):
        assert not retain
        self.sent.append((topic, payload))

    def say(self, topic, value, retained=False):
        text = value if isinstance(value, str) else json.dumps(value)
        self.handlers[topic](Message(topic, text.encode(), retained))


def powers(reading):
    return pytest.approx((reading.soc_percent, reading.battery_kw, reading.grid_kw, reading.pv_kw))


async def test_state_comes_in_and_ages():
    wire = Wire()
    wire.say(STATE, {"soc_percent": 55, "battery_kw": "-1.5", "grid_kw": 0.4, "pv_kw": 0})
    wire.clock.advance(7)
    reading = await wire.inverter.read()
    assert (powers(reading), reading.age_s) == ((55, -1.5, 0.4, 0), 7)


async def test_a_retained_state_counts_for_nothing():
    wire = Wire()
    wire.say(STATE, {"soc_percent": 55, "battery_kw": 0, "grid_kw": 5}, retained=True)
    reading = await wire.inverter.read()
    assert (reading.grid_kw, reading.age_s) == (None, float("inf"))
    assert reading.source == f"{STATE} (its retained message does not count)"


@pytest.mark.parametrize(
    "value", ["NaN", "null", '"unavailable"', "true", "[1]", "1e999", "9" * 999]
)
async def test_junk_counts_as_missing(value):
    wire = Wire()
    wire.say(STATE, f'{{"soc_percent": 55, "battery_kw": 0, "grid_kw": 1, "pv_kw": {value}}}')
    assert powers(await wire.inverter.read()) == (55, 0, 1, None)


async def test_commands_and_release_are_the_standard_json():
    wire = Wire()
    await wire.inverter.apply(Command.window(0, 5, 0.4), 60)
    await wire.inverter.keep_alive(60)
    await wire.inverter.release()
    command = {"power_kw": 0.4, "min_kw": 0, "max_kw": 5, "valid_s": 60}
    assert [json.loads(text) for _, text in wire.sent] == [command, command, {"release": True}]
    assert {topic for topic, _ in wire.sent} == {"thetawatt/home/battery/command"}
    assert (wire.inverter.writes.volatile, wire.inverter.writes.keep_alive) == (2, 1)


async def test_a_lost_broker_is_a_device_error():
    wire = Wire()
    wire.problem = "no connection"
    with pytest.raises(DeviceError, match="no connection"):
        await wire.inverter.read()


async def test_own_topics_with_paths_units_and_signs():
    wire = Wire(
        readings={
            "soc": {"topic": "bms", "path": "pack.0.soc", "unit": "ratio", "max_age_s": 600},
            "battery": {"topic": "power", "unit": "W", "positive": "charge"},
            "grid": {"topic": ["l1", "l2"], "unit": "kW", "positive": "export"},
            "grid_up": {"topic": "mains"},
        }
    )
    wire.say("bms", {"pack": [{"soc": 0.5}]})
    wire.clock.advance(500)
    for topic, value in {"power": 750, "l1": 1, "l2": 0.25, "mains": "OFF"}.items():
        wire.say(topic, value)
    reading = await wire.inverter.read()
    assert (powers(reading), reading.age_s) == ((50, -0.75, -1.25, None), 0)
    assert not reading.grid_up
    wire.say("l2", "unavailable")
    assert (await wire.inverter.read()).grid_kw is None


@pytest.mark.parametrize(
    ("payload", "command", "sent", "control", "has_watchdog"),
    [
        ("$power", Command.forced(-2.0009), "2000", Control.SETPOINT, False),
        (
            "$mode $magnitude $valid_s",
            Command.forced(1),
            "discharge 1000 60",
            Control.SETPOINT,
            True,
        ),
        ("$min..$max", Command.window(-5, 1, 0), "-1000..5000", Control.WINDOW, False),
    ],
)
async def test_own_commands(payload, command, sent, control, has_watchdog):
    own = {"topic": "set", "unit": "W", "positive": "charge", "release_payload": "auto"}
    wire = Wire(command=own | {"payload": payload})
    device = await wire.inverter.open()
    await wire.inverter.apply(command, 60)
    await wire.inverter.release()
    assert wire.sent == [("set", sent), ("set", "auto")]
    assert (device.control, device.has_watchdog) == (control, has_watchdog)


async def test_another_sensor_does_not_keep_a_silent_victron_fresh():
    grid = {"topic": "meter", "unit": "W", "positive": "import"}
    wire = Wire("victron-mqtt", portal_id="c0ffee", readings={"grid": grid})
    wire.say("N/c0ffee/system/0/Dc/Battery/Soc", {"value": 80})
    wire.clock.advance(600)
    wire.say("meter", 100)
    assert (await wire.inverter.read()).age_s == 600


async def test_victron_is_asked_for_everything_once_and_then_kept_alive_quietly():
    wire = Wire("victron-mqtt", portal_id="c0ffee")
    assert (await wire.inverter.open()).control is Control.NONE
    await wire.inverter.read()
    values = {"Dc/Battery/Soc": 80, "Dc/Battery/Power": 900, "Ac/Grid/L1/Power": 100}
    for path, value in (values | {"Ac/Grid/L2/Power": None, "Dc/Pv/Power": 2000}).items():
        wire.say(f"N/c0ffee/system/0/{path}", {"value": value})
    wire.clock.advance(30)
    wire.say("N/c0ffee/heartbeat", {"value": 1})
    reading = await wire.inverter.read()
    assert (powers(reading), reading.age_s) == ((80, -0.9, 0.1, 2), 0)
    assert wire.sent == [
        ("R/c0ffee/keepalive", ""),
        ("R/c0ffee/keepalive", '{"keepalive-options": ["suppress-republish"]}'),
    ]
    wire.say("N/c0ffee/system/0/Dc/Battery/Soc", "")
    assert (await wire.inverter.read()).soc_percent is None
