"""What the engine does with any register map, shown on the brands' mocks."""

import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    brand,
    connect,
    figures,
    writes,
)
from tests.adapters.devices.mocks import high, low
from tests.adapters.devices.sunspec_map import SunSpecMap, common
from thetawatt.adapters.devices import Context
from thetawatt.cli.service.parts import make_inverter, make_sensors
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.device import Command, DeviceError


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("huawei", [(16, 47077, [0, 0])]),
        (
            "solaredge",
            [(16, 0xE00A, [7]), (16, 0xE004, [4]), (16, 0xE010, [0, 0]), (16, 0xE00D, [7])],
        ),
    ],
)
async def test_blocking_discharge_keeps_the_owners_charge_limit(bench, name, expected):
    device = await connect(bench, name)
    assert bench.capabilities.blocks_discharge
    assert not bench.capabilities.hold_expires
    assert await writes(bench, device.apply(Command.window(-9, 0, 1), 90)) == expected


@pytest.mark.parametrize(
    ("name", "variant", "holding", "inputs", "expected"),
    [
        ("sungrow", "old-firmware", {}, {13000: 0b011, 13021: 900}, (55, -0.9, -0.35, 3)),
        ("sungrow", "old-firmware", {}, {13000: 0b101, 13021: 900}, (55, 0.9, -0.35, 3)),
        ("sungrow", "old-firmware", {}, {13000: 0, 13021: -2000}, (55, -2, -0.35, 3)),
        ("deye", "high-voltage", {589: 25, 595: 20}, {}, (40, -11.8, -0.35, 30)),
        ("goodwe", "old-firmware", {35183: 900, 36008: -70}, {}, (55, 0.9, 0.07, 3)),
        ("kostal", "float-soc", {210: low(41.5, "f")}, {}, (41.5, -1.2, -0.35, 3)),
        ("sma", "storage-only", {}, {}, (55, -1.2, -0.35, None)),
        ("deye", "High Voltage", {}, {}, (55, -12, -0.35, 30)),
        (
            "deye",
            "single-phase",
            {169: 70, 184: [41, 0, 1, 2, 3, 4, 900]},
            {},
            (41, 0.9, 0.07, 0.01),
        ),
        (
            "marstek",
            ["generation-3", "with-pv"],
            {34002: 415, 30006: 900, 30037: [1000, 2000, 0, 0]},
            {},
            (41.5, 0.6, None, 0.3),
        ),
    ],
)
async def test_variants(bench, name, variant, holding, inputs, expected):
    assert await figures(await connect(bench, name, holding, inputs, variant=variant)) == expected


@pytest.mark.parametrize(
    ("name", "power_kw", "frame"),
    [
        ("huawei", -9, (16, 47247, high(5000))),
        ("huawei", 9, (16, 47249, high(4500))),
        ("marstek", 9, (6, 42021, [2500])),
        ("goodwe", 1.9999, (6, 47512, [1999])),
        ("goodwe", 99, (6, 47512, [65534])),
    ],
)
async def test_power_is_clamped_and_never_rounded_up(bench, name, power_kw, frame):
    device = await connect(bench, name)
    assert frame in await writes(bench, device.apply(Command.forced(power_kw), 90))


async def test_a_power_that_rounds_to_nothing_is_no_lasting_hold(bench):
    device = await connect(bench, "huawei")
    assert (await writes(bench, device.apply(Command.forced(0.0004), 90)))[-1] == (6, 47100, [2])


async def test_no_write_is_computed_from_a_missing_value(bench):
    device = await connect(bench, "victron", {821: 0x8000})
    with pytest.raises(DeviceError, match="no value"):
        await device.apply(CHARGE, 90)
    assert not bench.server.take_writes()


@pytest.mark.parametrize(
    ("name", "hole", "gone"),
    [
        ("huawei", {37765: [0x7FFF, 0xFFFF]}, "battery_kw"),
        ("huawei", {37760: 0xFFFF}, "soc_percent"),
        ("sma", {30865: [0xFFFF, 0xFFFF]}, "grid_kw"),
        ("sma", {30773: [0x8000, 0], 30961: [0x8000, 0]}, "pv_kw"),
        ("solaredge", {40210: 0x8000}, "grid_kw"),
        ("solaredge", {0xE184: [0xFFFF, 0xFF7F]}, "soc_percent"),
    ],
)
async def test_no_value_markers(bench, name, hole, gone):
    assert getattr(await (await connect(bench, name, hole)).read(), gone) is None


@pytest.mark.parametrize(
    ("name", "address"),
    [("huawei", 32064), ("kostal", 1066), ("sigenergy", 30035), ("sungrow", 5016)],
)
async def test_a_model_with_no_pv_register_is_still_read(bench, name, address):
    device = await connect(bench, name)
    bench.server.rules.append(lambda frame: address in frame.addresses and 2)
    assert await figures(device) == (55, -1.2, -0.35, None)


async def test_turned_signs_leave_commands_alone(bench):
    device = await connect(bench, "kostal", invert_battery_power=True, invert_grid_power=True)
    assert await figures(device) == (55, 1.2, 0.35, 3)
    assert await writes(bench, device.apply(CHARGE, 30)) == brand("kostal").exchanges[0][1]


async def test_holes_in_a_map_are_learnt_and_do_not_block_a_release(bench):
    device = await connect(bench, "huawei")
    for address in (37762, 47080, 47090):
        del bench.mock.state[address]
    await device.apply(CHARGE, 90)
    bench.server.take()
    assert await figures(device) == brand("huawei").figures
    assert all(set(frame.addresses) <= set(bench.mock.state) for frame in bench.server.take())
    del bench.mock.state[37113]
    device = await bench.open("huawei")
    with pytest.raises(DeviceError, match="register 37113"):
        await device.read()
    assert (6, 47100, [0]) in await writes(bench, device.release())


@pytest.mark.parametrize("transport", ["tcp", "rtu-over-tcp"])
async def test_a_meter_on_the_inverters_line_shares_its_connection(bench, transport):
    meter = SunSpecMap(common(), (203, {"W": -350, "W_SF": 0})).registers
    server = await bench.serve(
        {1: dict(brand("marstek").mock.state), 2: meter}, rtu=transport != "tcp"
    )
    server.one_client = True
    line = {"host": "127.0.0.1", "port": server.port, "transport": transport}
    settings = SiteFile(
        timezone="UTC",
        battery={"capacity_kwh": 5, "max_charge_kw": 2, "max_discharge_kw": 2},
        inverter=line | {"profile": "marstek"},
        meter=line | {"profile": "sunspec", "unit_id": 2},
    )
    assert make_sensors(settings, None, Context(bench.clock)) == {}
    device = make_inverter(settings, None, bench.store, Context(bench.clock))
    assert await figures(device) == (55, -1.2, -0.35, None)
    del server.holding[2]
    assert await figures(device) == (55, -1.2, None, None)
    assert await writes(bench, device.apply(CHARGE, 90)) == brand("marstek").exchanges[0][1]
    assert server.connections == 1
    await device.close()


async def test_a_vendors_meter_reads_only_the_grid(bench):
    await connect(bench, "sma")
    assert (await bench.meter("sma").read()).grid_kw == -0.35
    assert bench.server.take() == [(3, 3, 30865, 4)]
