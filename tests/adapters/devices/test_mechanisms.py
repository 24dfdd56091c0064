"""What a profile can say, each shown on a small profile of the kind of device that needs it."""

from math import inf

import pytest

from tests.adapters.devices.harness import CHARGE, DISCHARGE, HOLD, NO_CHARGE, NO_DISCHARGE, writes
from tests.adapters.devices.mocks import Registers, high
from tests.adapters.devices.server import SILENCE
from thetawatt.config.errors import InputError
from thetawatt.controller.model.device import Command, Control, DeviceError

BASE = """
name: Acme
points:
  soc: {address: 1, type: u16}
  pv: {address: 2, type: u16}
  mode: {address: 10, type: u16}
  %s
read: {soc_percent: soc, pv_w: pv%s}
%s
"""
RELEASE = "release: [{point: mode, value: 0}]"


@pytest.fixture
def acme(bench, tmp_path):
    async def connect(points, rest, holding=None, inputs=None, read="", **keys):
        (tmp_path / "acme.yaml").write_text(BASE % ("\n  ".join(points), read, rest))
        registers = {1: 55, 2: 3000, 10: [0] * 12} | (holding or {})
        await bench.start(Registers(1, registers, inputs))
        return await bench.open(str(tmp_path / "acme.yaml"), **keys)

    return connect


FRAME = [
    "state: {address: 10, type: u16, read_at: 256, read_function: 4}",
    "power: {address: 11, type: u32, offset: 32000, write_only: true}",
    "target: {address: 15, type: u16, scale: 0.4, write_only: true}",
    "seconds: {address: 16, type: u16, write_only: true}",
]
FRAME_CONTROL = """
control:
  watchdog: written
  charge:
    - values: {state: 4, power: discharge_power, target: max_soc, seconds: timeout_s}
      keep_alive: true
      fill: 0
  release: [{point: state, value: 0}]
"""


async def test_a_frame_with_an_offset_that_is_read_back_elsewhere(bench, acme):
    device = await acme(FRAME, FRAME_CONTROL, inputs={256: 0})
    with pytest.raises(DeviceError, match=r"state \(register 256\) reads 0 after we wrote 4"):
        await device.apply(CHARGE, 90)
    bench.server.watchers.append(lambda _: bench.mock.inputs.update({256: bench.mock.state[10]}))
    frame = (16, 10, [4, 0, 30_000, 0, 0, 250, 90])
    assert await writes(bench, device.apply(CHARGE, 90)) == [frame]
    assert await writes(bench, device.keep_alive(90)) == [frame]
    assert await writes(bench, device.release()) == [(6, 10, [0])]
    assert (bench.capabilities.can_hold, bench.capabilities.most_flash_writes) == (False, 1)


async def test_a_refused_frame_is_never_sent_in_parts(bench, acme):
    device = await acme(FRAME, FRAME_CONTROL, inputs={256: 0})
    bench.server.rules.append(lambda frame: frame.is_write and 2)
    with pytest.raises(DeviceError, match="refused"):
        await device.apply(CHARGE, 90)
    assert len(bench.mock.take_writes()) == 1


async def test_a_frame_with_a_hole_must_say_what_fills_it(acme):
    with pytest.raises(InputError, match="not neighbours; give `fill`"):
        await acme(FRAME, FRAME_CONTROL.replace("      fill: 0\n", ""))


async def test_the_inverters_ac_power_passes_through_zero(bench, acme):
    steer = "[{point: output, value: inverter_power, via_zero_s: 1}]"
    control = f"control: {{watchdog: none, charge: {steer}, hold: {steer}, {RELEASE}}}"
    device = await acme(["output: {address: 11, type: s32}"], control)
    assert bench.capabilities.needs_every_tick
    assert await writes(bench, device.apply(HOLD, 90)) == [(16, 11, high(3000))]
    bench.mock.state[2] = 500
    assert await writes(bench, device.apply(CHARGE, 90)) == [
        (16, 11, [0, 0]),
        (16, 11, high(-1500)),
    ]
    assert (bench.clock.monotonic_s(), bench.capabilities.most_flash_writes) == (1, 2)
    assert (await device.read()).command_in_force


async def test_a_battery_that_takes_less_than_asked_does_not_cost_all_of_the_pv(bench, acme):
    points = ["output: {address: 11, type: s16}", "battery: {address: 12, type: s16}"]
    charge = "[{point: output, value: inverter_power}]"
    control = f"control: {{watchdog: none, charge: {charge}, {RELEASE}}}"
    device = await acme(points, control, {12: -1500}, read=", battery_w: battery")
    state = bench.mock.state
    for _ in range(5):  # the inverter curtails what neither its output nor the battery takes
        await device.apply(CHARGE, 90)
        state[2] = state[11] + 1500
    assert (state[2], state[11]) == (2500, 1000)
    state[2], state[12] = 2100, 0x10000 - 1100  # a cloud, which the battery's reading answers
    await device.apply(CHARGE, 90)
    assert state[11] == 100


async def test_a_bit_that_some_models_lack_can_be_read_but_not_written(acme):
    bit = ["bit: {address: 30, type: u16, mask: 2, optional: true}"]
    for holding, grid_up in (({}, True), ({30: 1}, True), ({30: 3}, False)):
        device = await acme(bit, "", holding, read=", off_grid: bit")
        assert (await device.read()).grid_up is grid_up
    control = (
        f"control: {{takes: modes, watchdog: none, hold: [{{point: bit, value: 2}}], {RELEASE}}}"
    )
    with pytest.raises(InputError, match="bit cannot be optional"):
        await acme(bit, control)


async def test_a_window_with_a_watchdog_that_reads_feed(bench, acme):
    points = [
        f"{x}: {{address: {at}, type: s32, scale: -1}}" for x, at in (("low", 11), ("high", 13))
    ]
    control = f"""
control:
  takes: window
  watchdog: fixed
  watchdog_s: 300
  fed_by_reads: true
  max_power_w: 4000
  window: [{{values: {{low: max_power, high: min_power}}}}, {{point: mode, value: 3}}]
  {RELEASE}
"""
    device = await acme(points, control)
    assert bench.capabilities.control is Control.WINDOW
    assert any("no other program" in note for note in bench.capabilities.notes)
    sent = await writes(bench, device.apply(Command.window(-5, 1, 0), 90))
    assert sent == [(16, 11, high(-1000) + high(4000)), (6, 10, [3])]


async def test_a_device_that_only_limits_discharge(bench, acme):
    control = """
control:
  takes: limit
  watchdog: fixed
  watchdog_s: 120
  limit_discharge: [{point: limit, value: power, keep_alive: true}]
  release: []
"""
    device = await acme(["limit: {address: 11, type: s16, scale: -1}"], control)
    able = bench.capabilities
    assert (able.control, able.blocks_discharge) == (Control.LIMIT, True)
    assert not any((able.can_hold, able.can_force_charge, able.can_force_discharge))
    assert await writes(bench, device.apply(Command.window(-5, 0.7, 2), 90)) == [(6, 11, [64836])]
    assert await writes(bench, device.apply(NO_DISCHARGE, 90)) == [(6, 11, [0])]
    for command in (CHARGE, HOLD, DISCHARGE, NO_CHARGE):
        with pytest.raises(DeviceError, match="cannot be made to"):
            await device.apply(command, 90)
    assert not bench.mock.take_writes()


async def test_a_device_that_only_has_modes_never_forces_in_place_of_a_window(bench, acme):
    lists = enumerate(("charge", "hold", "block_charge"), 1)
    modes = ", ".join(f"{name}: [{{point: mode, value: {n}}}]" for n, name in lists)
    device = await acme([], f"control: {{takes: modes, watchdog: none, {modes}, {RELEASE}}}")
    able = bench.capabilities
    assert (able.control, able.blocks_charge, able.blocks_discharge) == (Control.MODES, True, False)
    for number, command in enumerate((CHARGE, HOLD, NO_CHARGE), 1):
        assert await writes(bench, device.apply(command, 90)) == [(6, 10, [number])]
    for command in (DISCHARGE, Command.window(-5, 0, -1), Command.window(-5, 5, -1)):
        with pytest.raises(DeviceError, match="cannot be made to"):
            await device.apply(command, 90)


PERCENT = [
    "share: {address: 11, type: s16, scale: 0.001}",
    "firmware: {address: 30, type: u16, optional: true}",
]
PERCENT_CONTROL = f"""
options:
  rated_power_w: {{description: It is on the nameplate., type: number}}
checks:
  - {{only_if: {{firmware: {{at_least: 1170}}}}, otherwise: its firmware is too old.}}
control:
  watchdog: fixed
  watchdog_s: 60
  expiry: idle
  charge: [{{point: share, value: discharge_power, per: rated_power_w, keep_alive: true}}]
  hold:
    - {{point: share, value: 1, unless: {{share: 0}}}}
    - {{point: share, value: 0, keep_alive: true}}
  {RELEASE}
"""
RATED = {"options": {"rated_power_w": 8000}}


async def test_a_share_of_the_owners_rating_and_a_step_sent_only_on_a_change(bench, acme):
    device = await acme(PERCENT, PERCENT_CONTROL, {30: 1170}, **RATED)
    assert not bench.capabilities.needs_every_tick
    assert not bench.capabilities.has_watchdog  # as its expiry is no release
    assert await writes(bench, device.apply(CHARGE, 90)) == [(6, 11, [0x10000 - 250])]
    assert await writes(bench, device.apply(HOLD, 90)) == [(6, 11, [1]), (6, 11, [0])]
    assert await writes(bench, device.keep_alive(90)) == [(6, 11, [0])]


async def test_a_power_of_less_than_one_count_is_a_hold(bench, acme):
    device = await acme(PERCENT, PERCENT_CONTROL, {30: 1170}, **RATED)
    assert await writes(bench, device.apply(Command.forced(-0.008), 90)) == [(6, 11, [0xFFFF])]
    assert await writes(bench, device.apply(Command.forced(-0.007), 90)) == [
        (6, 11, [1]),
        (6, 11, [0]),
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "options.rated_power_w: is missing; add it. It is on the nameplate"),
        ({"rated_power_w": "8 kW"}, "must be a plain number"),
        ({"rated_power_w": inf}, "must be a plain number"),
        ({"rated_power_w": 8}, "is in watts"),
        ({"rating": 8000}, "the choices are rated_power_w"),
    ],
)
async def test_a_bad_option_names_its_cure(acme, options, message):
    with pytest.raises(InputError, match=message):
        await acme(PERCENT, PERCENT_CONTROL, options=options)


@pytest.mark.parametrize("holding", [{30: 1169}, {}], ids=["too old", "refused"])
async def test_the_wrong_firmware_is_only_read(bench, acme, holding):
    device = await acme(PERCENT, PERCENT_CONTROL, holding | {10: 7}, **RATED)
    assert bench.capabilities.notes[0] == "Read-only: its firmware is too old."
    assert (await device.read()).soc_percent == 55
    assert await writes(bench, device.restore()) == []
    bench.mock.state |= {30: 1170, 11: 0}
    with pytest.raises(DeviceError, match="now offers control"):
        await device.read()
    assert (await device.open()).control is Control.SETPOINT


async def test_firmware_that_meets_a_check_with_silence_is_still_read(bench, acme, tmp_path):
    await acme(PERCENT, PERCENT_CONTROL, **RATED)
    bench.server.rules.append(lambda frame: frame.address == 30 and SILENCE)
    device = await bench.open(str(tmp_path / "acme.yaml"), timeout_s=0.4, **RATED)
    assert bench.capabilities.control is Control.NONE
    assert (await device.read()).soc_percent == 55


async def test_a_keep_alive_that_toggles(bench, acme):
    toggle = ", ".join(f"{{point: mode, value: {n}, keep_alive: true}}" for n in (0, 1))
    charge = f"[{toggle}, {{point: power, value: power}}]"
    control = f"control: {{watchdog: fixed, watchdog_s: 300, charge: {charge}, {RELEASE}}}"
    device = await acme(["power: {address: 11, type: u16}"], control)
    await device.apply(CHARGE, 90)
    assert await writes(bench, device.keep_alive(90)) == [(6, 10, [0]), (6, 10, [1])]
    assert (await device.read()).command_in_force


AC_SIDE = """
name: Acme
points:
  soc: {address: 1, type: u16}
  own: {address: 2, type: u16, optional: true}
  other: {address: 3, type: u16}
  rating: {address: 4, type: u16}
  draw: {address: 10, type: u16}
  give: {address: 11, type: u16}
read: {soc_percent: soc, pv_w: [own, other], own_pv_w: own, max_discharge_w: rating}
control:
  watchdog: none
  ac_side: true
  charge: [{values: {draw: power, give: 0}}]
  discharge: [{values: {draw: 0, give: power}}]
  hold: &stop [{values: {draw: 0, give: 0}}]
  release: *stop
"""


@pytest.mark.parametrize(
    ("own_w", "power_kw", "held"),
    [
        (500, -2, [1500, 0]),
        (500, -0.5, [0, 0]),
        (500, -0.2, [0, 300]),
        (500, 0, [0, 500]),
        (500, 0.6, [0, 800]),
        (0xFFFF, -2, [2000, 0]),
    ],
)
async def test_a_device_that_is_steered_at_its_ac_port(bench, tmp_path, own_w, power_kw, held):
    (tmp_path / "acme.yaml").write_text(AC_SIDE)
    await bench.start(Registers(1, {1: [55, own_w, 3000, 800], 10: [7, 7]}))
    device = await bench.open(str(tmp_path / "acme.yaml"))
    assert bench.capabilities.needs_every_tick
    assert await writes(bench, device.apply(Command.forced(power_kw), 90)) == [(16, 10, held)]


async def test_phases_beside_a_total_turn_with_it_and_may_be_absent(bench, tmp_path):
    points = ", ".join(f"p{n}: {{address: {n}, type: s16, optional: true}}" for n in range(4))
    read = "{grid_w: p0, phase_w: [p1, p2, p3]}"
    (tmp_path / "acme.yaml").write_text(f"name: Acme\npoints: {{{points}}}\nread: {read}")
    await bench.start(Registers(1, {0: [600, 100, 200, 300]}))
    meter = bench.meter(str(tmp_path / "acme.yaml"), invert_grid_power=True)
    assert (await meter.read()).phase_kw == (-0.1, -0.2, -0.3)
    bench.mock.state[3] = 0x8000
    reading = await meter.read()
    assert (reading.grid_kw, reading.phase_kw) == (-0.6, ())
