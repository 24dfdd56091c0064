"""The SunSpec device, as two independent clients see it."""

import asyncio
import re
import shutil
from contextlib import AsyncExitStack, asynccontextmanager

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP
from sunspec2.modbus.modbus import ModbusClientException

from tests.simulator.plants import steady_plant
from thetawatt.simulator.modbus.server import ModbusServer
from thetawatt.simulator.modbus.sunspec import SunSpecDevice
from thetawatt.simulator.plant import Order


@asynccontextmanager
async def scanned(device):
    """The device's models by ID, as pysunspec2 finds them."""
    async with ModbusServer(device) as server:
        client = SunSpecModbusClientDeviceTCP(device.unit_id, "127.0.0.1", server.port)
        await asyncio.to_thread(client.scan)
        yield {model.model_id: model for model in client.model_list}
        client.close()


async def write(model, **values):
    for name, value in values.items():
        model.points[name].cvalue = value
        await asyncio.to_thread(model.points[name].write)


async def read(model, name):
    await asyncio.to_thread(model.read)
    return model.points[name].cvalue


@pytest.mark.parametrize("size", [0.1, 1, 30, 5000, 1e6])
async def test_pysunspec2_reads_the_right_values_for_any_size_of_battery(size):
    plant = steady_plant(
        load_kw=4 * size,
        pv_kw=size,
        soc_percent=61.5,
        capacity_kwh=10 * size,
        max_charge_kw=5 * size,
        max_discharge_kw=2 * size,
    )
    async with scanned(SunSpecDevice(plant, unit_id=7)) as models:
        assert list(models) == [1, 103, 120, 121, 123, 124, 160, 802, 203]
        assert (models[1].Mn.value, models[1].DA.value) == ("thetawatt", 7)
        assert models[124].ChaState.cvalue == models[802].SoC.cvalue == 61.5
        assert models[124].ChaSt.value == 3
        found_w = [
            models[203].W.cvalue,
            models[802].W.cvalue,
            models[103].W.cvalue,
            sum(string.DCW.cvalue for string in models[160].module),
            models[124].WChaMax.cvalue,
            models[802].WDisChaRteMax.cvalue,
            models[802].WHRtg.cvalue,
        ]
        assert found_w == pytest.approx([1000 * size * kw for kw in (1, 2, 3, 1, 5, 2, 10)], 1e-3)


@pytest.mark.parametrize("control", [124, 704])
async def test_layouts_match_the_published_definitions(control):
    device = SunSpecDevice(steady_plant(), control=control)
    async with scanned(device) as models:
        for model_id, theirs in models.items():
            ours = device.models[model_id]
            points = dict(theirs.points)
            for number, string in enumerate(theirs.groups.get("module", []), 1):
                points |= {f"{name}{number}": point for name, point in string.points.items()}
            assert not theirs.error_info
            for name, (offset, kind) in ours.points.items():
                assert (points[name].offset, points[name].len) == (offset, kind.size), name
                assert (kind.low < 0) == (points[name].pdef["type"] in ("int16", "int32", "sunssf"))
            for name, point in points.items():
                if name not in (*ours.points, "ID", "L", "Pad"):
                    assert not point.value, f"{model_id}.{name} should be unimplemented"
                elif point.pdef.get("mandatory") == "M" and "acc" not in point.pdef["type"]:
                    assert point.value is not None, f"{model_id}.{name} is mandatory"
                assert name in (*ours.points, "ID", "L") or point.pdef.get("mandatory") != "M"


@pytest.mark.parametrize(
    ("settings", "battery_kw"),
    [
        ({"OutWRte": -40, "StorCtl_Mod": 2}, -2),
        ({"InWRte": -60, "StorCtl_Mod": 1}, 3),
        ({"OutWRte": 0, "StorCtl_Mod": 2}, 0),
        ({"OutWRte": 10, "InWRte": 10, "StorCtl_Mod": 3}, 0.5),
        ({"OutWRte": -40, "StorCtl_Mod": 2, "ChaGriSet": 0}, 0),
        ({"OutWRte": -40}, 1),
    ],
)
async def test_model_124_sets_a_window(settings, battery_kw):
    plant = steady_plant(load_kw=1)
    async with scanned(SunSpecDevice(plant)) as models:
        await write(models[124], **settings)
        plant.advance(5)
        assert await read(models[802], "W") == 1000 * battery_kw
        assert await read(models[203], "W") == 1000 * (1 - battery_kw)
        assert plant.writes == len(settings)


async def test_the_revert_timer_ends_a_command_unless_it_is_written_again():
    plant = steady_plant(load_kw=1)
    async with scanned(SunSpecDevice(plant)) as models:
        await write(models[124], InOutWRte_RvrtTms=60, OutWRte=-40, StorCtl_Mod=2)
        plant.advance(50)
        await write(models[124], StorCtl_Mod=2)
        plant.advance(59)
        assert plant.battery_kw == -2
        plant.advance(2)
        assert plant.battery_kw == 1
        assert await read(models[124], "StorCtl_Mod") == 0
        assert await read(models[124], "InOutWRte_RvrtTms") == 60


async def test_without_a_revert_time_a_command_stands():
    plant = steady_plant()
    async with scanned(SunSpecDevice(plant)) as models:
        await write(models[124], OutWRte=0, StorCtl_Mod=2)
        plant.advance(86_400)
        assert plant.order.max_kw == 0


@pytest.mark.parametrize("bad", [{"InWRte": 20}, {"OutWRte": 101}, {"WChaMax": 9000}])
async def test_a_bad_write_is_refused_and_changes_nothing(bad):
    plant = steady_plant()
    async with scanned(SunSpecDevice(plant)) as models:
        await write(models[124], OutWRte=-40, InWRte=40, StorCtl_Mod=3)
        (name,) = bad
        before = await read(models[124], name)
        with pytest.raises(ModbusClientException):
            await write(models[124], **bad)
        assert await read(models[124], name) == before
        assert plant.order == Order(-2, -2)


async def test_model_123_caps_output_until_it_reverts():
    plant = steady_plant(load_kw=1, pv_kw=4.5, soc_percent=100)
    async with scanned(SunSpecDevice(plant)) as models:
        assert models[121].WMax.cvalue == 10_000
        await write(models[123], WMaxLimPct=10, WMaxLimPct_RvrtTms=30, WMaxLim_Ena=1)
        plant.advance(29)
        assert (plant.pv_kw, plant.grid_kw) == (1, 0)
        plant.advance(2)
        assert plant.pv_kw == 4.5


@pytest.mark.parametrize(("stays_enabled", "battery_kw"), [(0, 1), (1, 0.3)])
async def test_model_704_forces_a_power_then_takes_its_revert_values(stays_enabled, battery_kw):
    plant = steady_plant(load_kw=1, soc_percent=40)
    async with scanned(SunSpecDevice(plant, control=704)) as models:
        assert models[713].SoC.cvalue == 40
        await write(models[704], WSetMod=1, WSet=-2500, WSetRvrt=300, WSetEnaRvrt=stays_enabled)
        await write(models[704], WSetRvrtTms=60, WSetEna=1)
        plant.advance(45)
        assert await read(models[701], "W") == -2500
        assert await read(models[704], "WSetRvrtRem") == 15
        plant.advance(16)
        assert plant.battery_kw == battery_kw


async def test_faulty_sensors_send_the_no_value_marker_and_scales_may_shift():
    plant = steady_plant(load_kw=0.25, soc_percent=0)
    plant.faults.sensors["soc_percent"] = lambda _: None
    plant.faults.shifting_scale = True
    async with scanned(SunSpecDevice(plant)) as models:
        assert await read(models[124], "ChaState") is None
        exponents = set()
        for _ in range(5):
            await asyncio.to_thread(models[203].read)
            exponents.add(exponent := models[203].W_SF.value)
            assert models[203].W.value * 10**exponent == pytest.approx(250)
        assert len(exponents) > 2


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
async def test_mbpoll_reads_the_marker_and_the_state_of_charge():
    async def poll(port, address, count):
        command = f"mbpoll -0 -1 -a 1 -p {port} -r {address} -c {count} -t 4:hex 127.0.0.1"
        process = await asyncio.create_subprocess_exec(*command.split(), stdout=-1)
        output, _ = await process.communicate()
        return [int(word, 16) for word in re.findall(r"\]:\s+(0x\w+)", output.decode())]

    async with ModbusServer(SunSpecDevice(steady_plant(soc_percent=42))) as server:
        assert await poll(server.port, 40_000, 4) == [0x5375, 0x6E53, 1, 66]
        storage = await poll(server.port, 40_208, 26)
        assert (storage[0], storage[8], storage[22]) == (124, 4200, 0xFFFE)


async def test_one_process_serves_two_hundred_devices():
    async with AsyncExitStack() as stack:
        for number in range(200):
            device = SunSpecDevice(steady_plant(soc_percent=number / 2))
            server = await stack.enter_async_context(ModbusServer(device))
            reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
            stack.callback(writer.close)
            writer.write(bytes.fromhex("0001 0000 0006 01 03 9d18 0001"))
            assert int.from_bytes((await reader.readexactly(11))[-2:]) == 50 * number
