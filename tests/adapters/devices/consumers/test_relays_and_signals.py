"""Each relay's exact exchanges, and the dimming signal, from the makers' documents."""

import pytest

from tests.adapters.devices.consumers.rig import OFF, ON, built, dimming, exchanges, relay
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, Registers, Web, entity, turn
from thetawatt.controller.model.device import DeviceError

STATUS = "/rpc/Switch.GetStatus?id=1"


def get(*urls):
    return [("GET", url) for url in urls]


def shelly_obeys(state, _, url):
    state[STATUS]["output"] = "on=true" in url


SHELLY = Web({STATUS: {"id": 1, "output": False, "apower": 1950.0}}, shelly_obeys)


async def test_shelly(bench):
    switch = await relay(bench, SHELLY, "shelly", options={"channel": 1})
    able = await switch.open()
    assert (able.has_watchdog, able.most_flash_writes) == (True, 0)  # so a run outlasts a restart
    lease = get("/rpc/Switch.Set?id=1&on=true&toggle_after=60")
    off = get("/rpc/Switch.Set?id=1&on=false")
    steps = ("restore", []), (ON, lease), ("keep_alive", lease), (OFF, off), ("keep_alive", [])
    await exchanges(bench, switch, *steps, (ON, lease))
    reading = await switch.read()
    assert (reading.is_on, reading.power_kw) == (True, 1.95)
    bench.mock.state[STATUS]["output"] = False  # by hand, or by its timer
    assert not (await switch.read()).command_in_force


async def test_an_sg_ready_contact_says_nothing_of_the_heat_pumps_power(bench):
    switch = await relay(bench, SHELLY, "shelly", options={"channel": 1}, variant="sg-ready")
    await exchanges(bench, switch, (ON, get("/rpc/Switch.Set?id=1&on=true&toggle_after=60")))
    assert (await switch.read()).power_kw is None


async def test_a_shelly_of_the_first_generation(bench):
    def obey(state, _, url):
        state["/relay/0"]["ison"] = "turn=on" in url

    mock = Web({"/relay/0": {"ison": False}, "/meter/0": {"power": 1950}}, obey)
    switch = await relay(bench, mock, "shelly", variant="gen1")
    steps = (ON, get("/relay/0?turn=on&timer=60")), ("release", get("/relay/0?turn=off"))
    await exchanges(bench, switch, *steps)


@pytest.mark.parametrize(
    ("keys", "name"), [({}, "POWER"), ({"variant": "several-relays"}, "POWER1")]
)
async def test_tasmota_and_its_owners_pulse_time_is_put_back(bench, keys, name):
    def obey(state, _, url):
        command, value = url.split(" ")
        is_pulse = "Pulse" in command
        state[command] = {"PulseTime1": {"Set": int(value)}} if is_pulse else {name: value}

    state = {
        "/cm?cmnd=Power1": {name: "OFF"},
        "/cm?cmnd=PulseTime1": {"PulseTime1": {"Set": 0, "Remaining": 0}},
        "/cm?cmnd=Status 8": {"StatusSNS": {"Time": "2026-01-01T00:00:00"}},
    }
    switch = await relay(bench, Web(state, obey), "tasmota", **keys)
    assert (await switch.open()).most_flash_writes  # so it is put back at every stop
    await exchanges(
        bench,
        switch,
        (ON, get("/cm?cmnd=PulseTime1 160", "/cm?cmnd=Power1 ON")),
        ("keep_alive", get("/cm?cmnd=Power1 ON")),
        ("restore", get("/cm?cmnd=Power1 OFF", "/cm?cmnd=PulseTime1 0")),
    )


async def test_home_assistant_has_a_watchdog_only_with_a_timer(bench):
    state = {"switch.boiler": entity("off"), "timer.boiler": entity("idle")}
    mock = HomeAssistant(state, actions=["timer.start"])
    keys = {"token": TOKEN, "entities": {"switch": "switch.boiler"}}
    on, off = turn("switch.boiler", "on"), turn("switch.boiler", "off")
    switch = await relay(bench, mock, "home-assistant", **keys)
    assert not (await switch.open()).has_watchdog
    await exchanges(bench, switch, (ON, [on]), ("keep_alive", []), (OFF, [off]))

    keys |= {"variant": "timer", "options": {"timer": "timer.boiler"}}
    switch = await relay(bench, mock, "home-assistant", **keys)
    assert (await switch.open()).has_watchdog
    start = "timer.start", {"entity_id": "timer.boiler", "duration": 60}
    await exchanges(bench, switch, (ON, [start, on]), ("keep_alive", [start]), (OFF, [off]))


SIGNAL = {"profile": "home-assistant", "token": TOKEN, "entities": {"signal": "binary_sensor.s"}}
INPUT = "/rpc/Input.GetStatus?id=0"


@pytest.mark.parametrize(
    ("keys", "mock", "is_on"),
    [
        ({"profile": "modbus", "address": 7}, Registers(1, {7: 0xFFFF}), True),
        ({"profile": "modbus", "address": 7, "mask": 2}, Registers(1, {7: 5}), False),
        ({"profile": "modbus", "address": 7, "read_function": 4}, Registers(1, {}, {7: 1}), True),
        ({"profile": "shelly"}, Web({INPUT: {"state": True}}), True),
        ({"profile": "shelly", "invert": True}, Web({INPUT: {"state": True}}), False),
        (
            {"profile": "shelly", "variant": "gen1"},
            Web({"/status": {"inputs": [{"input": 1}]}}),
            True,
        ),
        (SIGNAL, HomeAssistant({"binary_sensor.s": entity("on")}), True),
    ],
)
async def test_the_dimming_signal(bench, keys, mock, is_on):
    await bench.start(mock)
    assert (await built(bench, dimming(keys | bench.mock.keys)).read()).is_on is is_on


async def test_a_signal_with_no_value_is_not_taken_for_false(bench):
    await bench.start(HomeAssistant({"binary_sensor.s": entity("unavailable")}))
    with pytest.raises(DeviceError, match="has no value"):
        await built(bench, dimming(SIGNAL | bench.mock.keys)).read()
