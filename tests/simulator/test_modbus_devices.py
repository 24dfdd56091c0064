"""The server's framing and the vendors' register maps, through pymodbus's client."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient

from tests.simulator.plants import steady_plant
from thetawatt.simulator.faults import Link
from thetawatt.simulator.modbus.huawei import HuaweiDevice
from thetawatt.simulator.modbus.kostal import KostalDevice
from thetawatt.simulator.modbus.server import ModbusServer

TYPES = AsyncModbusTcpClient.DATATYPE
READ_SOC = bytes.fromhex("0001 0000 0006 01 03 9380 0001")
SOC_REPLY = bytes.fromhex("0001 0000 0005 01 03 02 01f4")


class Registers:
    def __init__(self, client, unit_id, word_order):
        self.client, self.unit_id, self.word_order = client, unit_id, word_order

    async def read(self, address, kind):
        count = kind.value[1]
        reply = await self.client.read_holding_registers(
            address, count=count, device_id=self.unit_id
        )
        return self.client.convert_from_registers(reply.registers, kind, self.word_order)

    async def write(self, address, value, kind=TYPES.UINT16):
        """Returns the exception code, or 0."""
        words = self.client.convert_to_registers(value, kind, self.word_order)
        if len(words) == 1:
            reply = await self.client.write_register(address, words[0], device_id=self.unit_id)
        else:
            reply = await self.client.write_registers(address, words, device_id=self.unit_id)
        return reply.exception_code if reply.isError() else 0


@asynccontextmanager
async def connected(device, unit_id, word_order="big", rtu=False):
    framer = FramerType.RTU if rtu else FramerType.SOCKET
    async with (
        ModbusServer(device, rtu=rtu) as server,
        AsyncModbusTcpClient("127.0.0.1", port=server.port, framer=framer) as client,
    ):
        yield Registers(client, unit_id, word_order)


@asynccontextmanager
async def raw_connection(server):
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    yield reader, writer
    writer.close()


@pytest.mark.parametrize("rtu", [False, True])
async def test_kostal_takes_a_signed_setpoint_that_lapses_in_silence(rtu):
    plant = steady_plant(load_kw=1, pv_kw=0.5, soc_percent=64)
    async with connected(KostalDevice(plant), 71, "little", rtu) as kostal:
        assert await kostal.read(210, TYPES.FLOAT32) == await kostal.read(514, TYPES.UINT16) == 64
        assert await kostal.write(1034, -2000.0, TYPES.FLOAT32) == 0
        plant.advance(29)
        assert await kostal.read(582, TYPES.INT16) == -2000
        assert await kostal.read(252, TYPES.FLOAT32) == 2500
        assert await kostal.read(1066, TYPES.FLOAT32) == 500
        assert await kostal.write(1034, float("nan"), TYPES.FLOAT32) == 3
        plant.advance(2)
        assert (plant.order, plant.battery_kw) == (None, 0.5)


async def test_huawei_takes_a_mode_and_a_power_for_some_minutes():
    plant = steady_plant(load_kw=1, soc_percent=64.2)
    async with connected(HuaweiDevice(plant), 1) as huawei:
        assert await huawei.read(37760, TYPES.UINT16) == 642
        assert await huawei.write(47247, 5001, TYPES.UINT32) == 3
        await huawei.write(47247, 3000, TYPES.UINT32)
        await huawei.write(47083, 2)
        await huawei.write(47100, 1)
        plant.advance(1)
        assert plant.battery_kw == 0, "charging from the grid is switched off"
        await huawei.write(47087, 1)
        plant.advance(118)
        assert await huawei.read(37765, TYPES.INT32) == 3000
        assert await huawei.read(37113, TYPES.INT32) == -4000
        plant.advance(2)
        assert (await huawei.read(47100, TYPES.UINT16), plant.order) == (0, None)


async def test_huaweis_limits_outlast_its_timer_and_a_reboot():
    plant = steady_plant(load_kw=1)
    async with connected(device := HuaweiDevice(plant), 1) as huawei:
        await huawei.write(47077, 0, TYPES.UINT32)
        device.reboot()
        plant.advance(100_000)
        assert plant.battery_kw == 0


@pytest.mark.parametrize(
    ("request_hex", "reply_hex"),
    [
        ("01 03 0001 0001", "01 83 02"),  # no such register
        ("01 03 9380 007e", "01 83 03"),  # too many
        ("01 03 9380", "01 83 03"),  # cut short
        ("01 06 9380 0001", "01 86 02"),  # read-only
        ("01 06 b88f 0001", "01 86 02"),  # half of a 32-bit value
        ("01 10 b7fc 0001 04 0001", "01 90 03"),  # a wrong byte count
        ("01 01 0000 0001", "01 81 01"),  # coils
        ("09 03 9380 0001", "09 83 0b"),  # another unit
    ],
)
async def test_a_bad_request_gets_the_right_exception(request_hex, reply_hex):
    body = bytes.fromhex(request_hex)
    async with (
        ModbusServer(HuaweiDevice(steady_plant())) as server,
        raw_connection(server) as (reader, writer),
    ):
        writer.write(bytes([0, 1, 0, 0, 0, len(body)]) + body)
        assert (await reader.readexactly(9))[6:] == bytes.fromhex(reply_hex)


async def test_requests_may_arrive_in_pieces_or_together():
    async with (
        ModbusServer(HuaweiDevice(steady_plant())) as server,
        raw_connection(server) as (reader, writer),
    ):
        writer.write(2 * READ_SOC + READ_SOC[:9])
        assert await reader.readexactly(22) == 2 * SOC_REPLY
        writer.write(READ_SOC[9:] + b"GET / HTTP/1.1\r\n")
        assert await reader.read() == SOC_REPLY


async def test_a_second_client_is_turned_away():
    async with (
        ModbusServer(HuaweiDevice(steady_plant())) as server,
        raw_connection(server) as (reader, writer),
        raw_connection(server) as (second, _),
    ):
        assert await second.read() == b""
        writer.write(READ_SOC)
        assert await reader.readexactly(11) == SOC_REPLY


async def test_a_late_reply_comes_with_the_next_request():
    plant = steady_plant()
    async with ModbusServer(HuaweiDevice(plant)) as server, raw_connection(server) as link:
        reader, writer = link
        plant.faults.link = Link.LATE
        writer.write(READ_SOC + b"\0\2" + READ_SOC[2:])
        assert await reader.readexactly(11) == SOC_REPLY
        server.hang_up()
        assert await reader.read() == b""
