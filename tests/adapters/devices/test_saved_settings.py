import json
from contextlib import nullcontext

import pytest

from tests.adapters.devices.harness import CHARGE, DISCHARGE, HOLD, connect, writes
from tests.adapters.devices.mocks import high
from tests.adapters.devices.server import HANG_UP
from tests.adapters.devices.sunspec_map import setpoint_device, window_device
from thetawatt.controller.model.device import DeviceError
from thetawatt.controller.model.store import MemoryStore

KEY = "modbus_saved_settings"


class Disk(MemoryStore):
    """Only what was flushed survives a crash."""

    error = "the disk is full"

    def __init__(self, value=None):
        super().__init__()
        self.put(KEY, value)
        self.full, self.flushed = False, json.dumps(value)

    async def flush(self):
        if not self.full:
            self.flushed = json.dumps(self.get(KEY))
        return not self.full

    def after_crash(self):
        return Disk(json.loads(self.flushed))


@pytest.mark.parametrize("make", [window_device, setpoint_device])
@pytest.mark.parametrize("cut_after", range(1, 13))
async def test_a_crash_after_any_write_is_undone_by_the_next_run(bench, make, cut_after):
    registers, bench.store = make(), Disk()
    before = dict(registers.registers)
    seen = []

    def cut(frame):
        seen.extend([frame] * frame.is_write)
        return len(seen) > cut_after and HANG_UP

    device = await bench.sunspec(registers, cut)

    async def run():
        await device.apply(CHARGE, 60)
        await device.apply(DISCHARGE, 60)
        await device.restore()
        await device.apply(CHARGE, 60)

    with pytest.raises(DeviceError):
        await run()
    bench.server.rules.clear()
    bench.store = bench.store.after_crash()
    await (await bench.open()).restore()
    assert registers.registers == before
    assert bench.store.flushed == "null"


async def test_a_day_of_the_same_command_writes_flash_once(bench):
    registers = window_device()
    device = await bench.sunspec(registers)
    await device.apply(CHARGE, 60)
    first = len(bench.server.take_writes())
    for _ in range(48):
        bench.clock.advance(1800)
        await device.apply(CHARGE, 60)
        await device.keep_alive(60)
    repeats = registers.written(bench.server.take_writes())
    assert {name for frame in repeats for name in frame} == {"StorCtl_Mod", "InWRte", "OutWRte"}
    assert (device.writes.flash, device.writes.keep_alive) == (first, len(repeats))


async def test_the_owner_can_vouch_that_writes_are_volatile(bench):
    device = await bench.sunspec(window_device(), flash_backed=False)
    await device.apply(DISCHARGE, 60)
    assert not bench.capabilities.flash_backed
    assert (device.writes.flash, device.writes.volatile) == (0, 3)


@pytest.mark.parametrize("make", [window_device, setpoint_device])
async def test_a_full_disk_costs_a_sunspec_device_neither_control_nor_its_settings(bench, make):
    registers, bench.store = make(), Disk()
    bench.store.full, before = True, dict(registers.registers)
    device = await bench.sunspec(registers)
    for command in (CHARGE, HOLD, DISCHARGE):
        await device.apply(command, 60)
        assert (await device.read()).command_in_force
    await device.restore()
    assert registers.registers == before


async def test_a_full_disk_stops_only_changes_that_would_outlast_a_release(bench):
    bench.store = Disk()
    bench.store.full = True
    device = await connect(bench, "huawei")
    await device.apply(CHARGE, 60)
    for _ in range(2):
        bench.server.take()
        with pytest.raises(DeviceError, match=r"charge_limit was left alone.*the disk is full"):
            await device.apply(HOLD, 60)
        assert not bench.server.take_writes()
    bench.store.full = False
    await device.apply(HOLD, 60)
    assert "discharge_limit" in bench.store.flushed


@pytest.mark.parametrize(
    "registers", [window_device(OutWRte=0, InWRte=0), setpoint_device(WSet=0)], ids=["124", "704"]
)
async def test_a_setting_that_only_a_later_command_changes_is_put_back(bench, registers):
    before = dict(registers.registers)
    device = await bench.sunspec(registers)
    await device.apply(HOLD, 60)
    await device.apply(CHARGE, 60)
    await device.restore()
    assert registers.registers == before


@pytest.mark.parametrize(("code", "is_kept"), [(3, False), (6, True)])
async def test_a_refused_setting_is_kept_only_if_trying_again_may_help(bench, code, is_kept):
    registers = window_device()
    device = await bench.sunspec(registers)
    await device.apply(CHARGE, 60)
    timer = registers.address("124.InOutWRte_RvrtTms")
    bench.server.rules.append(lambda frame: frame.is_write and frame.address == timer and code)
    with pytest.raises(DeviceError) if is_kept else nullcontext():
        await device.restore()
    assert (registers["124.StorCtl_Mod"], registers["124.ChaGriSet"]) == (0, 0)
    kept = {"version": 1, "devices": {"Acme Hybrid A1": [["124.InOutWRte_RvrtTms", 0]]}}
    assert bench.store.get(KEY) == (kept if is_kept else None)


async def test_a_refused_write_takes_nothing_from_the_flash_budget(bench):
    device = await bench.sunspec(window_device(), lambda frame: frame.is_write and 6)
    with pytest.raises(DeviceError, match="busy"):
        await device.apply(CHARGE, 60)
    assert (device.writes.flash, device.writes.total) == (0, 1)


async def test_settings_saved_from_another_device_are_kept_but_not_applied(bench):
    first, second = window_device(), window_device(InOutWRte_RvrtTms=15, ChaGriSet=1)
    second["1.SN"] = "B2"
    await (await bench.sunspec(first)).apply(CHARGE, 60)
    bench.server.holding[1] = second.registers
    device = await bench.open()
    assert await writes(bench, device.restore()) == []
    assert any("Acme Hybrid A1" in note for note in bench.capabilities.notes)
    await (await bench.sunspec(first)).restore()  # at another address
    assert (first["124.InOutWRte_RvrtTms"], first["124.ChaGriSet"]) == (0, 0)


@pytest.mark.parametrize(
    "stored",
    [
        "rubbish",
        {"version": 1, "devices": []},
        {"version": 1, "devices": {"Acme Hybrid A1": [["124.ChaGriSet", "x"]]}},
        {"version": 1, "devices": {"Acme Hybrid A1": [["124.InOutWRte_RvrtTms", 2**20]]}},
    ],
)
async def test_damaged_records_are_never_written_to_the_device(bench, stored):
    bench.store = Disk(stored)
    device = await bench.sunspec(window_device())
    assert await writes(bench, device.restore()) == []
    await device.apply(CHARGE, 60)


async def test_a_newer_record_is_left_alone(bench):
    bench.store = Disk({"version": 2})
    device = await connect(bench, "huawei")
    await device.apply(CHARGE, 60)
    with pytest.raises(DeviceError, match="a newer thetawatt"):
        await device.apply(HOLD, 60)
    assert bench.store.get(KEY) == {"version": 2}


async def test_the_watchdog_stays_armed_if_the_release_fails(bench):
    registers = window_device()
    device = await bench.sunspec(registers)
    await device.apply(CHARGE, 60)
    mode = registers.address("124.StorCtl_Mod")
    bench.server.rules.append(lambda frame: frame.is_write and frame.address == mode and 4)
    with pytest.raises(DeviceError, match="refused"):
        await device.restore()
    assert (registers["124.InOutWRte_RvrtTms"], registers["124.OutWRte"]) == (60, 10000)


async def test_a_limit_that_the_owner_changes_between_holds_is_the_one_put_back(bench):
    device = await connect(bench, "huawei")
    await device.apply(HOLD, 60)
    await device.release()
    bench.mock.state[47078] = 1234
    await device.apply(HOLD, 60)
    assert (16, 47077, high(1234)) in await writes(bench, device.restore())


async def test_a_hold_whose_record_was_lost_is_lifted_to_the_rating(bench):
    await (await connect(bench, "huawei")).apply(HOLD, 60)
    bench.store = MemoryStore()
    device = await bench.open("huawei")
    lifted = [(16, 47075, high(5000)), (16, 47077, high(4500))]
    assert await writes(bench, device.restore()) == lifted


async def test_a_lost_hold_that_cannot_be_lifted_is_pointed_out(bench):
    await (await connect(bench, "solaredge")).apply(HOLD, 60)
    assert not any("reads 0" in note for note in bench.capabilities.notes)
    bench.store = MemoryStore()
    await bench.open("solaredge")
    assert any("discharge_limit reads 0" in note for note in bench.capabilities.notes)
