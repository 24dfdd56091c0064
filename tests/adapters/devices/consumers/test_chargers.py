"""Each charger's exact exchanges, from the sources that its profile names."""

import pytest

from tests.adapters.devices.consumers.rig import PAUSE, amps, built, car, charger, exchanges, shown
from tests.adapters.devices.mocks import (
    TOKEN,
    HomeAssistant,
    Registers,
    Web,
    entity,
    high,
    set_to,
    turn,
)
from thetawatt.config.errors import InputError
from thetawatt.controller.model.device import Control, Plug

KEBA = Registers(
    255,
    {1000: high(3), 1004: high(7), 1020: high(7_200_000), 1036: high(42_000_000)}
    | dict.fromkeys((5004, 5014, 5016, 5018, 5052), 0),
)
FAILSAFE, FED = (6, 5016, [6000]), (6, 5018, [60])


async def test_keba(bench):
    box = await charger(bench, KEBA, "keba")
    assert await shown(box) == (Plug.CHARGING, 7.2, 4200, None)
    assert bench.mock.take_reads() == [(3, at, 2) for at in (1000, 1004, 1020, 1036)]
    await exchanges(
        bench,
        box,
        (amps(10), [FAILSAFE, FED, (6, 5004, [10_000]), (6, 5014, [1])]),
        ("keep_alive", [FED]),
        (PAUSE, [FED, (6, 5014, [0])]),
        ("release", [FED, (6, 5004, [6000]), (6, 5014, [1])]),
    )


async def test_a_keba_p40_pauses_by_its_current_and_may_fall_back_to_a_pause(bench):
    box = await charger(bench, KEBA, "keba", keys={"variant": "p40"}, fallback_a=0)
    await exchanges(
        bench,
        box,
        (amps(16), [(6, 5016, [0]), FED, (6, 5004, [16_000])]),
        ("release", [FED, (6, 5004, [0])]),
    )


async def test_phases_go_down_before_the_current_rises_and_up_after_it_falls(bench):
    box = await charger(bench, KEBA, "keba", keys={"variant": "s10"}, switch_phases=True)
    await exchanges(
        bench,
        box,
        (amps(16, 1), [(6, 5052, [0]), FAILSAFE, FED, (6, 5004, [16_000]), (6, 5014, [1])]),
        (amps(6, 3), [FED, (6, 5004, [6000]), (6, 5052, [1])]),
    )


def letters(text):
    return [int.from_bytes(text.encode().ljust(2, b"\0")), 0, 0, 0, 0]


ALFEN = Registers(1, {344: high(7200, "f"), 1201: letters("C2"), 1210: high(16, "f"), 1215: 3})


async def test_alfen(bench):
    box = await charger(bench, ALFEN, "alfen")
    assert await shown(box) == (Plug.CHARGING, 7.2, None, 16)
    assert (3, 1201, 5) in bench.mock.take_reads()
    await exchanges(
        bench,
        box,
        (amps(10, 1), [(16, 1210, high(10, "f"))]),  # phases stay, unless the car allows it
        ("keep_alive", [(16, 1210, high(10, "f"))]),
        (PAUSE, [(16, 1210, [0, 0])]),
        ("release", [(16, 1210, high(6, "f"))]),
    )


HEIDELBERG = Registers(
    1, {257: 15_000, 258: 0, 261: 160, 262: 0}, {5: 7, 14: 7200, 17: high(4_200_000)}
)


async def test_heidelberg(bench):
    box = await charger(bench, HEIDELBERG, "heidelberg")
    assert await shown(box) == (Plug.CHARGING, 7.2, 4200, 16)
    armed = [(16, 258, [4]), (16, 262, [60]), (16, 257, [60_000])]
    await exchanges(
        bench,
        box,
        (amps(10), [*armed, (16, 261, [100])]),
        ("keep_alive", []),
        (PAUSE, [(16, 261, [0])]),
        ("release", [(16, 261, [60])]),
    )


STATUS = "/api/status?filter=car,nrg,eto,amp,frc,psm"
GO_E = {"car": 2, "nrg": [0] * 11 + [7200, 0], "eto": 4_200_000, "amp": 16, "frc": 0, "psm": 0}


def go_e_obeys(state, _, url):
    key, value = url.removeprefix("/api/set?").split("=")
    state[STATUS][key] = int(value)
    return {key: True}


async def test_go_e(bench):
    box = await charger(bench, Web({STATUS: GO_E}, go_e_obeys), "go-e", switch_phases=True)
    assert await shown(box) == (Plug.CHARGING, 7.2, 4200, 16)
    assert not (await box.open()).has_watchdog

    def sets(*queries):
        return [("GET", f"/api/set?{query}") for query in queries]

    await exchanges(
        bench,
        box,
        (amps(10), sets("amp=10", "psm=2")),
        (PAUSE, sets("frc=1")),
        (amps(8, 1), sets("psm=1", "amp=8", "frc=0")),
        ("keep_alive", []),
        ("release", sets("amp=6")),
    )


@pytest.mark.parametrize(
    ("profile", "mock", "changes", "plug"),
    [
        ("keba", KEBA, [{1000: high(1), 1004: high(3)}], Plug.EMPTY),
        ("keba", KEBA, [{1000: high(5)}], Plug.CONNECTED),
        ("keba", KEBA, [{1000: high(2)}], Plug.DECLINING),
        ("keba", KEBA, [{1000: high(4)}], Plug.FAULTED),
        ("alfen", ALFEN, [{1201: letters("A")}], Plug.EMPTY),
        ("alfen", ALFEN, [{1201: letters("E")}], Plug.EMPTY),
        ("alfen", ALFEN, [{1201: letters("B1")}], Plug.CONNECTED),
        ("alfen", ALFEN, [{1201: letters("B2")}], Plug.DECLINING),
        ("alfen", ALFEN, [{1201: letters("F")}], Plug.FAULTED),
        ("heidelberg", HEIDELBERG, [{}, {5: 3}], Plug.EMPTY),
        ("heidelberg", HEIDELBERG, [{}, {5: 6}], Plug.CONNECTED),
        ("heidelberg", HEIDELBERG, [{}, {5: 5}], Plug.DECLINING),
        ("heidelberg", HEIDELBERG, [{}, {5: 9}], Plug.FAULTED),
        ("go-e", Web({STATUS: GO_E | {"car": 1}}), [], Plug.EMPTY),
        ("go-e", Web({STATUS: GO_E | {"car": 4}}), [], Plug.DECLINING),
        ("go-e", Web({STATUS: GO_E | {"car": 4, "frc": 1}}), [], Plug.CONNECTED),
    ],
)
async def test_states(bench, profile, mock, changes, plug):
    box = await charger(bench, mock, profile, *changes)
    assert (await box.read()).plug is plug


async def test_a_car_that_is_only_watched_is_never_written(bench):
    box = await charger(bench, KEBA, "keba", watch_only=True)
    assert (await box.open()).control is Control.NONE
    await box.restore()
    assert (await box.read()).power_kw == 7.2
    assert bench.mock.take_writes() == []


async def test_evcc(bench):
    points = [{}, {"connected": True, "chargePower": 7200, "vehicleSoc": 0}]
    mock, keys = Web({"/api/state": {"loadpoints": points}}), {"options": {"loadpoint": 1}}
    box = await charger(bench, mock, "evcc", keys=keys, watch_only=True)
    assert await shown(box) == (Plug.CHARGING, 7.2, None, None)
    assert (await box.read()).soc_percent is None
    with pytest.raises(InputError, match=r"cars.car.charger.profile: .* `watch_only: true`"):
        await charger(bench, mock, "evcc")


ENTITIES = {
    "plugged": "binary_sensor.cable",
    "power": "sensor.power",
    "current": "number.current",
    "enable": "switch.charge",
}
HOME_ASSISTANT = HomeAssistant(
    {
        "binary_sensor.cable": entity("on"),
        "sensor.power": entity(0, "kW"),
        "number.current": entity(16, "A", min=6, max=16, step=1),
        "switch.charge": entity("off"),
        "sensor.car_soc": entity(41, "%"),
    },
    actions=["script.thetawatt_charger"],
)


def named(*points, **keys):
    return {"token": TOKEN, "entities": {name: ENTITIES[name] for name in points}} | keys


async def test_home_assistant(bench):
    box = await charger(bench, HOME_ASSISTANT, "home-assistant", keys=named(*ENTITIES))
    assert await shown(box) == (Plug.CONNECTED, 0, None, 0)
    await exchanges(
        bench,
        box,
        (amps(10), [set_to("number.current", 10), turn("switch.charge", "on")]),
        (PAUSE, [turn("switch.charge", "off")]),
    )
    bench.mock.state["binary_sensor.cable"] = entity("unavailable")
    await box.close()
    assert (await box.read()).plug is None  # which is not an unplugged car


async def test_a_script_in_home_assistant(bench):
    keys = named("plugged", "power", variant="script")
    box = await charger(bench, HOME_ASSISTANT, "home-assistant", keys=keys)
    run = [("script.thetawatt_charger", {"current_a": 10, "fallback_a": 6, "valid_s": 60})]
    await exchanges(bench, box, (amps(10), run), ("keep_alive", run))


async def test_watching_needs_only_a_power_and_steering_names_what_is_missing(bench):
    keys, busy = named("power"), {"sensor.power": entity(7.2, "kW")}
    box = await charger(bench, HOME_ASSISTANT, "home-assistant", busy, keys=keys, watch_only=True)
    assert await shown(box) == (Plug.CHARGING, 7.2, None, None)
    for missing in ("plugged", "current", "enable"):
        keys = named(*ENTITIES.keys() - {missing})
        with pytest.raises(InputError, match=f"cars.car.charger.entities.{missing}: "):
            await charger(bench, HOME_ASSISTANT, "home-assistant", keys=keys)


async def test_a_cars_soc_comes_from_its_own_source_whose_failure_costs_only_that(
    bench, monkeypatch
):
    monkeypatch.setattr("thetawatt.adapters.devices.car_soc._PATIENCE_S", 30)
    source = await bench.start(HOME_ASSISTANT)
    soc = {"profile": "home-assistant", "token": TOKEN, "entities": {"soc": "sensor.car_soc"}}
    keys = {"profile": "keba"} | (await bench.start(KEBA)).keys
    box = built(bench, car(keys, soc=soc | source.keys, capacity_kwh=60))
    assert (await box.read()).soc_percent == 41
    source.state["sensor.car_soc"] = entity("unavailable")
    await source.restart()
    bench.clock.advance(10)
    reading = await box.read()
    assert (reading.soc_percent, reading.power_kw) == (None, 7.2)
