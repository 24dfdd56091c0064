"""Exact frames for each vendor. The registers here come from the vendors' maps, not our YAML."""

import struct
from dataclasses import dataclass, field

import pytest

from tests.adapters.devices.sunspec_map import SunSpecMap, common, inverter, modules, storage
from thetawatt.cli.service.parts import make_inverter, make_meter
from thetawatt.config.inverter import MQTT_PROFILES, profile_names
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.device import Command, Control, DeviceError


def high(number, code="i"):
    return list(struct.unpack(">2H", struct.pack(f">{code}", number)))


def low(number, code="i"):
    return high(number, code)[::-1]


def table(values):
    """Registers from `{address: word or words}`."""
    return {
        address + offset: word % 0x10000
        for address, words in values.items()
        for offset, word in enumerate(words if isinstance(words, list) else [words])
    }


@dataclass
class Vendor:
    """A device at 55% SoC, charging 1.2 kW from 3 kW of PV and exporting 0.35 kW.

    The writes are `(function, address, words)`, for these commands in turn: charge 2 kW,
    discharge 1.5 kW, hold, release.
    """

    unit: int
    holding: dict
    reads: list  # (function, address, count) of one poll, once the holes in its map are known
    charge: list = field(default_factory=list)
    keep_alive: list = field(default_factory=list)
    discharge: list = field(default_factory=list)
    hold: list = field(default_factory=list)
    release: list = field(default_factory=list)
    inputs: dict = field(default_factory=dict)
    watchdog: bool = False
    figures: tuple = (55, -1.2, -0.35, 3)


VENDORS = {
    # The house's net load is -1550 W, and the grid gets what the battery does not.
    "victron": Vendor(
        100,
        {
            808: [500, 0, 0, 0, 200, 300],
            820: [-400, 30, 20],
            842: [1200, 55],
            850: 2000,
            2716: [0, 0],
        },
        [(3, 808, 6), (3, 820, 3), (3, 842, 2), (3, 850, 1), (3, 2716, 2)],
        charge=[(16, 2716, high(450))],
        discharge=[(16, 2716, high(-3050))],
        hold=[(16, 2716, high(-1550))],
        release=[(16, 2716, [0, 0])],
    ),
    "sma": Vendor(
        3,
        {30773: high(1000), 30845: high(55), 30865: high(0) + high(350), 30961: high(2000)}
        | {30967: [0x8000, 0], 31393: high(1200) + high(0), 40149: [0x8000, 0, 0xFFFF, 0xFFFF]},
        [(3, 30773, 2), (3, 30845, 2), (3, 30865, 4), (3, 30961, 2), (3, 30967, 2), (3, 31393, 4)],
        charge=[(16, 40149, high(-2000)), (16, 40151, [0, 802])],
        keep_alive=[(16, 40149, high(-2000)), (16, 40151, [0, 802])],
        discharge=[(16, 40149, high(1500)), (16, 40151, [0, 802])],
        hold=[(16, 40149, [0, 0]), (16, 40151, [0, 802])],
        release=[(16, 40151, [0, 803])],
    ),
    "solaredge": Vendor(
        1,
        {40100: [18000, -1], 40206: [35, 0, 0, 0, 1], 0xE004: [1, 0, 0, 0, 0, 0, 0, 3600, 0, 1]}
        | {0xE00E: low(5000, "f") + low(4000, "f")}
        | {0xE174: [*low(1200, "f"), *[0] * 14], 0xE184: low(55, "f")},
        [(3, 40100, 2), (3, 40206, 5), (3, 0xE004, 14), (3, 0xE174, 18)],
        charge=[
            (16, 0xE00A, [7]),
            (16, 0xE00B, [90, 0]),
            (16, 0xE005, [1]),
            (16, 0xE00E, low(2000, "f")),
            (16, 0xE00D, [3]),
            (16, 0xE004, [4]),
        ],
        keep_alive=[(16, 0xE00D, [3])],
        discharge=[(16, 0xE010, low(1500, "f")), (16, 0xE00D, [4]), (16, 0xE00E, low(5000, "f"))],
        hold=[(16, 0xE010, [0, 0]), (16, 0xE00E, [0, 0]), (16, 0xE00D, [7])],
        release=[(16, 0xE00E, low(5000, "f")), (16, 0xE010, low(4000, "f")), (16, 0xE005, [0])],
        watchdog=True,
    ),
    "huawei": Vendor(
        1,
        {32064: high(3000), 37046: high(5000) + high(4500), 37113: high(350)}
        | {37760: [550, 0, 0, 0, 0, *high(1200)], 47075: high(4800) + high(4400) + [0] * 22}
        | {47246: [1, 0, 0, 0, 0]},
        [(3, 32064, 2), (3, 37046, 4), (3, 37113, 2), (3, 37760, 7), (3, 47075, 26), (3, 47246, 5)],
        charge=[
            (16, 47247, high(2000)),
            (6, 47083, [2]),
            (6, 47246, [0]),
            (6, 47087, [1]),
            (6, 47100, [1]),
        ],
        keep_alive=[(6, 47100, [1])],
        discharge=[(16, 47249, high(1500)), (6, 47100, [2])],
        hold=[(6, 47100, [0]), (16, 47077, [0, 0]), (16, 47075, [0, 0])],
        release=[(16, 47075, high(4800)), (16, 47077, high(4400)), (6, 47087, [0])],
        watchdog=True,
    ),
    "sungrow": Vendor(
        1,
        {13049: [0, 0xCC, 0], 13079: 0},
        [(3, 13049, 3), (4, 5016, 2), (4, 5213, 2), (4, 13009, 2), (4, 13022, 1)],
        inputs={5016: low(3000), 5213: low(-1200), 13009: low(350), 13022: 550},
        charge=[(6, 13051, [2000]), (6, 13050, [0xAA]), (6, 13049, [2])],
        discharge=[(6, 13050, [0xCC]), (6, 13051, [1500]), (6, 13050, [0xBB])],
        hold=[(6, 13050, [0xCC])],
        release=[(6, 13049, [0])],
    ),
    "sigenergy": Vendor(
        247,
        {30005: high(-350), 30014: 550, 30035: high(3000) + high(1200), 40029: 0}
        | {40031: [2, *[0xFFFF] * 4]},
        [(3, 30005, 2), (3, 30014, 1), (3, 30035, 4), (3, 40029, 1), (3, 40031, 5)],
        charge=[(16, 40032, high(2000)), (6, 40031, [4]), (6, 40029, [1])],
        discharge=[(16, 40034, high(1500)), (6, 40031, [5])],
        hold=[(6, 40031, [1])],
        release=[(6, 40029, [0])],
    ),
    "kostal": Vendor(
        71,
        {5: 0, 252: low(-350, "f"), 514: 55, 582: -1200, 1034: [0, 0], 1066: low(3000, "f")},
        [(3, 5, 1), (3, 252, 2), (3, 514, 1), (3, 582, 1), (3, 1034, 2), (3, 1066, 2)],
        charge=[(16, 1034, low(-2000, "f"))],
        keep_alive=[(16, 1034, low(-2000, "f"))],
        discharge=[(16, 1034, low(1500, "f"))],
        hold=[(16, 1034, [0, 0])],
        watchdog=True,
    ),
    "goodwe": Vendor(
        247,
        {35105: [*high(1000), 0, 0, *high(2000), 0, 0, 0, 0, 0, 0, 0xFFFF, 0xFFFF]}
        | {35182: high(-1200), 36025: high(350), 37007: 55, 47511: [1, 0]},
        [(3, 35105, 14), (3, 35182, 2), (3, 36025, 2), (3, 37007, 1), (3, 47511, 2)],
        charge=[(6, 47512, [2000]), (6, 47511, [11])],
        discharge=[(6, 47511, [8]), (6, 47512, [1500]), (6, 47511, [12])],
        hold=[(6, 47511, [8])],
        release=[(6, 47511, [1]), (6, 47512, [0])],
    ),
    "marstek": Vendor(
        1,
        {32104: 55, 32202: high(-1200), 42000: 0x55BB, 42010: 0, 42020: [0, 0], 43000: 1},
        [(3, 32104, 1), (3, 32202, 2), (3, 42000, 1), (3, 42010, 1), (3, 42020, 2), (3, 43000, 1)],
        charge=[(6, 42000, [0x55AA]), (6, 42020, [2000]), (6, 42010, [1])],
        discharge=[(6, 42021, [1500]), (6, 42010, [2])],
        hold=[(6, 42010, [0])],
        release=[(6, 42000, [0x55BB])],
        figures=(55, -1.2, None, None),
    ),
    "deye": Vendor(
        1,
        {588: [55, 0, -1200], 625: -350, 672: [1000, 2000, 0, 0]},
        [(3, 588, 3), (3, 625, 1), (3, 672, 4)],
    ),
}
CONTROLLED = [name for name, vendor in VENDORS.items() if vendor.charge]
CHARGE, DISCHARGE, HOLD = Command.forced(-2), Command.forced(1.5), Command.forced(0)


async def connect(bench, name, holding=None, inputs=None, **keys):
    vendor = VENDORS[name]
    bench.registers = table(vendor.holding) | table(holding or {})
    inputs = table(vendor.inputs) | table(inputs or {})
    await bench.serve({vendor.unit: bench.registers}, {vendor.unit: inputs})
    return await bench.open(name, **keys)


async def writes(bench, call):
    bench.server.take()
    await call
    return [frame[1:] for frame in bench.server.take_writes()]


async def figures(device):
    reading = await device.read()
    return pytest.approx((reading.soc_percent, reading.battery_kw, reading.grid_kw, reading.pv_kw))


def test_every_profile_is_covered():
    assert {*VENDORS, "fronius", "sunspec", *MQTT_PROFILES} == set(profile_names())


@pytest.mark.parametrize("name", VENDORS)
async def test_read_frames(bench, name):
    device = await connect(bench, name)
    assert await figures(device) == VENDORS[name].figures
    assert [frame[1:] for frame in bench.server.take()] == VENDORS[name].reads
    assert bench.capabilities.has_watchdog == VENDORS[name].watchdog


@pytest.mark.parametrize("name", CONTROLLED)
async def test_command_frames(bench, name):
    vendor, device = VENDORS[name], await connect(bench, name)
    assert await writes(bench, device.apply(CHARGE, 90)) == vendor.charge
    assert await writes(bench, device.keep_alive(90)) == vendor.keep_alive
    assert await writes(bench, device.apply(DISCHARGE, 90)) == vendor.discharge
    assert (await device.read()).command_in_force
    assert await writes(bench, device.apply(HOLD, 90)) == vendor.hold
    assert await writes(bench, device.release()) == vendor.release
    assert (await device.read()).command_in_force
    assert await writes(bench, device.release()) == []
    assert await writes(bench, device.keep_alive(90)) == []
    sequences = (vendor.charge, vendor.keep_alive, vendor.discharge, vendor.hold, vendor.release)
    assert device.writes.total == sum(map(len, sequences))


@pytest.mark.parametrize("name", CONTROLLED)
async def test_starting_on_an_untouched_device_writes_nothing_that_can_be_read(bench, name):
    device = await connect(bench, name)
    assert await writes(bench, device.restore()) == (VENDORS[name].release if name == "sma" else [])


RELEASED = {
    "victron": {2716: [0, 0]},
    "sma": {40151: [0, 803]},
    "solaredge": {0xE004: [1, 0], 0xE00A: [0, 3600, 0, 7, *low(5000, "f"), *low(4000, "f")]},
    "huawei": {47100: 0, 47075: high(4800) + high(4400), 47087: 0},
    "sungrow": {13049: [0, 0xCC]},
    "sigenergy": {40029: 0, 40032: [0xFFFF] * 4},
    "goodwe": {47511: [1, 0]},
    "marstek": {42000: 0x55BB, 42010: 0, 43000: 1},
}


@pytest.mark.parametrize("command", [CHARGE, DISCHARGE, HOLD])
@pytest.mark.parametrize("name", RELEASED)
async def test_the_next_run_undoes_what_a_killed_one_left(bench, name, command):
    await (await connect(bench, name)).apply(command, 90)
    await (await bench.open(name)).apply(CHARGE, 120)  # a second run, killed too
    await (await bench.open(name)).restore()
    assert table(RELEASED[name]).items() <= bench.registers.items()
    assert bench.store.get("modbus_saved_settings") is None


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("huawei", [(16, 47077, [0, 0])]),
        (
            "solaredge",
            [(16, 0xE00A, [7]), (16, 0xE010, [0, 0]), (16, 0xE00D, [7]), (16, 0xE004, [4])],
        ),
    ],
)
async def test_blocking_discharge_keeps_the_owners_charge_limit(bench, name, expected):
    device = await connect(bench, name)
    assert bench.capabilities.blocks_discharge
    assert not bench.capabilities.hold_expires
    assert await writes(bench, device.apply(Command.window(-9, 0, 1), 90)) == expected


async def test_deye_is_never_written(bench):
    device = await connect(bench, "deye")
    assert bench.capabilities.control is Control.NONE
    assert "no watchdog" in bench.capabilities.notes[0]
    for command in (CHARGE, DISCHARGE, HOLD):
        with pytest.raises(DeviceError, match="read-only"):
            await device.apply(command, 90)
    await device.restore()
    assert not bench.server.take_writes()


@pytest.mark.parametrize(
    ("name", "variant", "holding", "inputs", "expected"),
    [
        ("sungrow", "old-firmware", {}, {13000: 0b011, 13021: 900}, (55, -0.9, -0.35, 3)),
        ("sungrow", "old-firmware", {}, {13000: 0b101, 13021: 900}, (55, 0.9, -0.35, 3)),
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
            (41.5, 0.9, None, 0.3),
        ),
    ],
)
async def test_variants(bench, name, variant, holding, inputs, expected):
    assert await figures(await connect(bench, name, holding, inputs, variant=variant)) == expected


async def test_sungrow_with_a_heartbeat(bench):
    device = await connect(bench, "sungrow", variant="heartbeat")
    assert bench.capabilities.has_watchdog
    beat = (6, 13079, [90])
    charge = [beat, (6, 13051, [2000]), (6, 13050, [0xAA]), (6, 13049, [3])]
    assert await writes(bench, device.apply(CHARGE, 90)) == charge
    assert await writes(bench, device.keep_alive(90)) == [beat]
    assert await writes(bench, device.release()) == [(6, 13050, [0xCC]), (6, 13049, [0])]


async def test_kostal_is_asked_for_its_word_order(bench):
    swapped = {5: 1, 252: high(-350, "f"), 1066: high(3000, "f")}
    device = await connect(bench, "kostal", swapped, device_watchdog_s=60)
    assert bench.capabilities.watchdog_s == 60
    assert await figures(device) == VENDORS["kostal"].figures
    assert await writes(bench, device.apply(CHARGE, 60)) == [(16, 1034, high(-2000, "f"))]
    bench.registers[5] = 0
    with pytest.raises(DeviceError):
        await device.keep_alive(60)
    assert not bench.server.take_writes()


async def test_marstek_gets_its_work_mode_back(bench):
    device = await connect(bench, "marstek")
    await device.apply(CHARGE, 90)
    bench.registers[43000] = 0
    await device.keep_alive(90)
    release = [(6, 42010, [0]), (6, 43000, [1]), (6, 42000, [0x55BB])]
    assert await writes(bench, device.release()) == release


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


@pytest.mark.parametrize("rating", [[0, 0], [-1, -1], None])
async def test_huawei_is_steered_without_a_rating(bench, rating):
    device = await connect(bench, "huawei", {37046: rating or []})
    if rating is None:
        del bench.registers[37046]
    assert (await device.read()).max_charge_kw is None
    assert await writes(bench, device.apply(CHARGE, 90)) == VENDORS["huawei"].charge


async def test_a_power_that_rounds_to_nothing_is_no_lasting_hold(bench):
    device = await connect(bench, "huawei")
    assert (await writes(bench, device.apply(Command.forced(0.0004), 90)))[-1] == (6, 47100, [2])


async def test_sungrow_keeps_a_mode_that_is_not_ours(bench):
    device = await connect(bench, "sungrow", {13049: [4, 0, 700]})
    assert await writes(bench, device.restore()) == []
    await device.apply(CHARGE, 90)
    await device.restore()
    assert [bench.registers[address] for address in (13049, 13050, 13051)] == [4, 0xCC, 700]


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
    assert await writes(bench, device.apply(CHARGE, 30)) == VENDORS["kostal"].charge


async def test_holes_in_a_map_are_learnt_and_do_not_block_a_release(bench):
    device = await connect(bench, "huawei")
    for address in (37762, 47080, 47090):
        del bench.registers[address]
    await device.apply(CHARGE, 90)
    bench.server.take()
    assert await figures(device) == VENDORS["huawei"].figures
    assert all(set(frame.addresses) <= set(bench.registers) for frame in bench.server.take())
    del bench.registers[37113]
    device = await bench.open("huawei")
    with pytest.raises(DeviceError, match="register 37113"):
        await device.read()
    assert (6, 47100, [0]) in await writes(bench, device.release())


async def test_huawei_gets_its_pause_after_connecting(bench):
    await connect(bench, "huawei")
    assert bench.clock.monotonic_s() == 1.5


@pytest.mark.parametrize("transport", ["tcp", "rtu-over-tcp"])
async def test_a_meter_on_the_inverters_line_shares_its_connection(bench, transport):
    meter = SunSpecMap(common(), (203, {"W": -350, "W_SF": 0})).registers
    server = await bench.serve(
        {1: table(VENDORS["marstek"].holding), 2: meter}, rtu=transport != "tcp"
    )
    server.one_client = True
    line = {"host": "127.0.0.1", "port": server.port, "transport": transport}
    settings = SiteFile(
        timezone="UTC",
        battery={"capacity_kwh": 5, "max_charge_kw": 2, "max_discharge_kw": 2},
        inverter=line | {"profile": "marstek"},
        meter=line | {"profile": "sunspec", "unit_id": 2},
    )
    assert make_meter(settings, None, bench.clock) is None
    device = make_inverter(settings, None, bench.store, bench.clock)
    assert await figures(device) == (55, -1.2, -0.35, None)
    del server.holding[2]
    assert await figures(device) == (55, -1.2, None, None)
    assert await writes(bench, device.apply(CHARGE, 90)) == VENDORS["marstek"].charge
    assert server.connections == 1
    await device.close()


async def test_a_vendors_meter_reads_only_the_grid(bench):
    await connect(bench, "sma")
    assert (await bench.meter("sma").read()).grid_kw == -0.35
    assert bench.server.take() == [(3, 3, 30865, 4)]


@pytest.mark.parametrize("profile", ["fronius", "sunspec"])
async def test_fronius_frames(bench, profile):
    # Padded so that model 124 lies where a GEN24 in integer mode has it.
    inputs = modules(("", 1000), ("", 2000), ("", 1200), ("", 0))
    own = SunSpecMap(common(Mn="Fronius"), inverter(), (64001, 129), inputs, storage(ChaState=5500))
    meter = SunSpecMap(common(), (203, {"W": -350, "W_SF": 0}))
    await bench.serve({1: own.registers, 200: meter.registers})
    device = await bench.open(profile)
    assert await figures(device) == (55, -1.2, -0.35, 3)
    assert bench.server.take() == [(1, 3, 40070, 42), (1, 3, 40253, 116), (200, 3, 40070, 23)]
    mode = (16, 40348, [3])
    assert await writes(bench, device.apply(Command.forced(-2.009), 90)) == [
        (16, 40358, [90]),
        (16, 40360, [1]),
        (16, 40355, [0x10000 - 4000, 4000]),
        mode,
    ]
    discharge = [(16, 40355, [3000, 0x10000 - 3000]), mode]
    assert await writes(bench, device.apply(DISCHARGE, 90)) == discharge
    assert await writes(bench, device.apply(HOLD, 90)) == [(16, 40355, [0, 0]), mode]
    release = [(16, 40348, [0]), (16, 40355, [10000, 10000])]
    assert await writes(bench, device.release()) == release
    assert await writes(bench, device.restore()) == [(16, 40360, [0]), (16, 40358, [0])]
