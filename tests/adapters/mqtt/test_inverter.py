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

    def __init__(self, profile="mqtt", invert=False, **mqtt):
        self.problem, self.handlers, self.sent, self.reconnects = None, {}, [], []
        self.clock = VirtualClock(0)
        settings = SiteFile(
            timezone="UTC",
            battery={"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5},
            inverter={"profile": profile, "invert_grid_power": invert},
            mqtt=mqtt,
        )
        self.inverter = MqttInverter(settings, self, self.clock)

    def subscribe(self, topic, handler, optional):
        self.handlers[topic] = handler

    def is_refused(self, topic):
        return False

    def while_connected(self, job):
        pass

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


async def test_victron_adds_up_what_it_has_and_gives_phases_once_it_has_three():
    wire = Wire("victron-mqtt", portal_id="c0ffee")
    assert (await wire.inverter.open()).control is Control.NONE
    values = {"Dc/Battery/Soc": 80, "Dc/Battery/Power": 900, "Ac/Grid/L1/Power": 100}
    for path, value in (values | {"Ac/Grid/L2/Power": None, "Dc/Pv/Power": 2000}).items():
        wire.say(f"N/c0ffee/system/0/{path}", {"value": value})
    wire.clock.advance(30)
    wire.say("N/c0ffee/heartbeat", {"value": 1})
    reading = await wire.inverter.read()
    assert (powers(reading), reading.age_s, reading.phase_kw) == ((80, -0.9, 0.1, 2), 0, ())
    for path, value in {"Ac/Grid/L2/Power": 200, "Ac/Grid/L3/Power": -300}.items():
        wire.say(f"N/c0ffee/system/0/{path}", {"value": value})
    wire.say("N/c0ffee/system/0/Dc/Battery/Soc", "")
    reading = await wire.inverter.read()
    assert (reading.soc_percent, reading.phase_kw) == (None, pytest.approx((0.1, 0.2, -0.3)))


def watts(topic, **more):
    return {"topic": topic, "unit": "W"} | more


IN, OUT = ["i1", "i2", "i3"], ["o1", "o2", "o3"]
METER = {"i1": 6500, "i2": 0, "i3": 500, "o1": 0, "o2": 3000, "o3": 0, "minus": -3000}
METER["json"] = {"a": 1000, "b": 2000, "c": -500}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("readings", "grid_kw", "phase_kw"),
    [
        ({"grid": watts(IN, positive="import")}, 7, (6.5, 0, 0.5)),
        ({"grid": watts(IN, positive="export")}, -7, (-6.5, 0, -0.5)),
        ({"grid": watts(IN[:2], positive="import")}, 6.5, ()),
        ({"grid": watts("json", path=["a", "b", "c"], positive="import")}, 2.5, (1, 2, -0.5)),
        ({"grid_import": watts("i2"), "grid_export": watts("o2")}, -3, ()),
        ({"grid_import": watts(IN), "grid_export": watts(OUT)}, 4, (6.5, -3, 0.5)),
        ({"grid_import": watts(IN), "grid_export": watts("o2")}, 4, ()),
        ({"grid_import": watts("json", path="a"), "grid_export": watts("json", path="b")}, -1, ()),
        ({"grid_import": watts("i2"), "grid_export": watts("minus")}, None, ()),
        ({"grid_import": watts(IN), "grid_export": watts(["o1", "o2", "silent"])}, None, ()),
    ],
)
async def test_grid_power_and_its_phases(readings, grid_kw, phase_kw, sign):
    wire = Wire(readings=readings, invert=sign < 0)
    for topic in METER.keys() & wire.handlers.keys():
        wire.say(topic, METER[topic])
    reading = await wire.inverter.read()
    assert reading.grid_kw == (grid_kw and pytest.approx(sign * grid_kw))
    assert reading.phase_kw == pytest.approx(tuple(sign * kw for kw in phase_kw))


async def test_a_silent_export_is_named_and_ages_the_reading():
    wire = Wire(readings={"grid_import": watts("in"), "grid_export": watts("out")})
    wire.say("out", 0)
    wire.clock.advance(40)
    wire.say("in", 100)
    wire.say(STATE, {"soc_percent": 55, "battery_kw": 0})
    reading = await wire.inverter.read()
    assert (reading.age_s, reading.source) == (40, "out")


@pytest.mark.parametrize(
    ("readings", "cure"),
    [
        ({"grid_import": watts("in")}, "is missing; add it"),
        ({"grid_export": watts("out"), "grid": watts("a", positive="import")}, "keep one form"),
        ({"pv": watts(IN, path=["a", "b"])}, "keep one list"),
    ],
)
def test_grid_power_is_given_one_way(readings, cure):
    with pytest.raises(ValueError, match=cure):
        Wire(readings=readings)


@pytest.mark.parametrize(
    ("listed", "phase_kw"), [([1, 6.5, -2], (1, 6.5, -2)), ([1, None, 2], ()), (5, ())]
)
async def test_the_standard_state_may_hold_phases_and_a_reserve(listed, phase_kw):
    wire = Wire()
    wire.say(STATE, {"grid_kw": 5.5, "phase_kw": listed, "reserve_soc_percent": 20})
    reading = await wire.inverter.read()
    assert (reading.phase_kw, reading.reserve_soc_percent) == (phase_kw, 20)


async def test_a_retained_number_that_differs_voids_ours():
    wire = Wire(readings={"soc": {"topic": "soc", "unit": "percent", "max_age_s": 900}})
    wire.say("soc", 50)
    wire.say("soc", 50, retained=True)
    assert (await wire.inverter.read()).soc_percent == 50
    wire.say("soc", 20, retained=True)
    assert (await wire.inverter.read()).soc_percent is None


@pytest.mark.parametrize(("max_age_s", "is_up"), [(None, False), (600, True)])
async def test_an_outage_is_believed_for_its_max_age(max_age_s, is_up):
    wire = Wire(readings={"grid_up": {"topic": "mains", "max_age_s": max_age_s}})
    wire.say("mains", "false")
    wire.clock.advance(599)
    assert not (await wire.inverter.read()).grid_up
    wire.clock.advance(2)
    assert (await wire.inverter.read()).grid_up is is_up


async def test_a_state_that_is_too_large_is_named():
    wire = Wire()
    wire.say(STATE, " " * 100_001)
    assert "over 100,000 bytes" in (await wire.inverter.read()).source
