import pytest

from tests.adapters.devices.brands.test_ha_solax import (
    DURATION,
    MODE,
    POWER,
    PRESS,
    TRIGGER,
)
from tests.adapters.devices.brands.test_home_assistant import CONTROLS, MOCK, SENSORS
from tests.adapters.devices.harness import CHARGE, brand, connect, figures, writes
from tests.adapters.devices.mocks import TOKEN, Web, entity, set_to
from thetawatt.config.errors import InputError
from thetawatt.controller.model.device import Command, DeviceError

GRID, SOC = "sensor.solax_measured_power", "sensor.solax_battery_capacity"


@pytest.mark.parametrize("state", ["unavailable", "unknown", "nan"])
async def test_an_entity_with_no_value_is_a_gap_and_comes_back(bench, state):
    device = await connect(bench, "ha-solax", {SOC: entity(state, "%")})
    assert f"{SOC} has no value now." in bench.capabilities.notes
    assert await figures(device) == (None, -1.2, -0.35, 3)
    bench.mock.state[SOC] = entity(56, "%")
    assert await figures(device) == (56, -1.2, -0.35, 3)


async def test_a_unit_that_changes_is_followed_in_readings_and_writes(bench):
    device = await connect(bench, "ha-solax")
    await device.apply(CHARGE, 90)
    bench.mock.state[GRID] = entity(0.5, "kW")
    bench.mock.state[POWER] = entity(2, "kW", min=-3, max=3, step=0.1)
    reading = await device.read()
    assert (reading.grid_kw, reading.command_in_force) == (-0.5, True)
    for power_kw, value in ((1.39, -1.3), (-4.5, 3)):
        sent = await writes(bench, device.apply(Command.forced(power_kw), 90))
        assert sent == [set_to(POWER, value), PRESS]


@pytest.mark.parametrize(("unit", "message"), [(None, "has no unit"), ("kWh", "is in kWh")])
async def test_a_unit_is_never_guessed_and_does_not_block_a_release(bench, unit, message):
    device = await connect(bench, "ha-solax")
    await device.apply(CHARGE, 90)
    bench.mock.state[GRID] = entity(0.5, unit)
    with pytest.raises(DeviceError, match=f"{GRID} {message}, but export needs W or kW"):
        await device.read()
    await device.open()
    await device.release()
    assert bench.mock.shows({MODE: "Disabled"})


@pytest.mark.parametrize("gone", [MODE, TRIGGER])
async def test_a_call_that_would_be_skipped_is_an_error(bench, gone):
    device = await connect(bench, "ha-solax")
    await device.apply(CHARGE, 90)
    bench.mock.state[gone]["s"] = "unavailable"
    for call in (device.keep_alive(90), device.release()):
        with pytest.raises(DeviceError, match=f"{gone} is unavailable"):
            await call


@pytest.mark.parametrize(
    ("verdict", "message"),
    [("skip", f"does not obey: {POWER} reads 0"), ("home_assistant_error", "It says no")],
)
async def test_a_call_that_does_nothing_is_caught(bench, verdict, message):
    device = await connect(bench, "ha-solax")
    bench.mock.on_write = lambda _, action, data: data["entity_id"] == POWER and verdict
    with pytest.raises(DeviceError, match=message):
        await device.apply(CHARGE, 90)
    assert bench.mock.take_writes()[-1] == set_to(POWER, 2000), "the old power must not be sent"


async def test_after_a_restart_the_whole_command_is_given_again(bench):
    device = await connect(bench, "ha-solax")
    await device.apply(CHARGE, 90)
    await bench.mock.restart()
    bench.mock.state = {}
    with pytest.raises(DeviceError, match="may be restarting"):
        await device.read()
    with pytest.raises(DeviceError, match=r"has no entity .*still starting"):
        await device.open()
    bench.mock.state = {name: dict(state) for name, state in brand("ha-solax").mock.state.items()}
    await device.open()
    assert not (await device.read()).command_in_force
    assert await writes(bench, device.keep_alive(90)) == brand("ha-solax").exchanges[0][1]


async def test_a_frozen_meter_is_no_value_but_a_steady_soc_is(bench):
    device = await connect(bench, "ha-solax")
    bench.clock.advance(601)
    assert await figures(device) == (55, -1.2, None, 3)
    bench.mock.state[GRID] = entity(351, "W")
    assert await figures(device) == (55, -1.2, -0.351, 3)


async def test_a_meter_that_the_battery_holds_at_zero_is_not_frozen(bench):
    device = await connect(bench, "ha-solax", {GRID: entity(0, "W")})
    bench.clock.advance(8 * 3600)
    assert await figures(device) == (55, -1.2, 0, 3)


async def test_a_timeout_is_rounded_up_to_a_whole_unit_and_not_to_a_coarse_step(bench):
    device = await connect(bench, "ha-solax", {DURATION: entity(0, "min", max=480, step=10)})
    assert (await writes(bench, device.apply(CHARGE, 90)))[0] == set_to(DURATION, 2)


@pytest.mark.parametrize(
    ("entities", "message"),
    [
        ({"trigger": "button.trigga"}, "has no entity button.trigga; .* entities.trigger"),
        ({"setpoint": GRID}, f"{GRID} is no number entity; name yours as entities.setpoint"),
        ({"mode": TRIGGER}, f"{TRIGGER} is no select entity"),
        ({"mode": "select.fan"}, "select.fan has no option 'Enabled Battery Control'"),
    ],
)
async def test_a_control_that_cannot_work_is_found_without_a_write(bench, entities, message):
    fan = {"select.fan": entity("Disabled", options=["Disabled", "Fast"])}
    with pytest.raises(DeviceError, match=message):
        await connect(bench, "ha-solax", fan, entities=entities)
    assert not bench.mock.take_writes()


async def test_a_missing_script_is_found_at_the_start_but_later_blocks_no_release(bench):
    await bench.start(MOCK)
    keys = {"token": TOKEN, "variant": "scripts", "entities": SENSORS}
    with pytest.raises(DeviceError, match=r"has no action script\.thetawatt_release"):
        await bench.open("home-assistant", **keys)
    device = await bench.open("home-assistant", options={"release_script": "let_go"}, **keys)
    bench.mock.actions = ["script.let_go"]
    await device.open()
    assert await writes(bench, device.release()) == [("script.let_go", {})]


@pytest.mark.parametrize("point", ["soc", "pv"])
async def test_a_mistyped_sensor_is_named_and_no_other_is_blamed(bench, point):
    device = await connect(bench, "ha-solax", entities={point: "sensor.tpyo"})
    assert not [note for note in bench.capabilities.notes if "no value" in note]
    with pytest.raises(DeviceError, match=f"has no entity sensor.tpyo; .* entities.{point}"):
        await device.read()


async def test_an_owner_renames_a_presets_entities(bench):
    state = brand("ha-solax").mock.state
    renamed = {name.replace("solax", "shed"): each for name, each in state.items()}
    changes = renamed | {
        "sensor.p1": entity(-70, "W"),
        "sensor.shed_battery_capacity": entity(9, "%"),
    }
    keys = {"options": {"prefix": "shed"}, "entities": {"export": "Sensor.P1", "pv": []}}
    assert await figures(await connect(bench, "ha-solax", changes, **keys)) == (9, -1.2, 0.07, None)


async def test_a_wrong_token_or_server_gets_a_cure(bench):
    with pytest.raises(DeviceError, match="refused the token") as caught:
        await connect(bench, "ha-solax", token="wr0ng")
    assert "wr0ng" not in str(caught.value)
    await bench.start(Web({}))
    with pytest.raises(DeviceError, match="cannot connect to Home Assistant at"):
        await bench.open("ha-solax", token=TOKEN)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"entities": SENSORS, "token": None}, "inverter.token: is missing"),
        ({"entities": {}}, "inverter.entities.soc: is missing"),
        ({"entities": {"sock": "sensor.a"}}, "entities.sock: is not in its profile; .* soc,"),
        ({"entities": {"soc": ["sensor.a", "sensor.b"]}}, "SoC must be one entity"),
        ({"entities": SENSORS, "variant": "setpoint"}, "entities.setpoint: needs exactly one"),
        (
            {"entities": SENSORS | {"setpoint": "number.a"}, "variant": "setpoint"},
            "entities.control",
        ),
        ({"entities": SENSORS | CONTROLS, "unit_id": 1}, "unit_id: does not apply"),
    ],
)
async def test_bad_settings_name_the_key_and_the_cure(bench, keys, message):
    await bench.start(MOCK)
    with pytest.raises(InputError, match=message):
        bench.inverter("home-assistant", **{"token": TOKEN} | keys)
