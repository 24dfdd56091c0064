import asyncio
import logging
import os
import socket
import tty

import pytest

from tests.adapters.devices.harness import CHARGE, brand, figures, writes
from tests.adapters.devices.server import HANG_UP, SILENCE, Server
from tests.adapters.devices.sunspec_map import window_device
from thetawatt.adapters.devices import Context
from thetawatt.adapters.devices.modbus.link import Link
from thetawatt.config.profile.link import LinkSpec
from thetawatt.config.sections.inverter import InverterSettings
from thetawatt.controller.model.clock import SystemClock
from thetawatt.controller.model.device import Command, DeviceError

POWER, SOC, GRID = 1, 2, 3


async def controls(device, registers):
    assert (await device.read()).soc_percent == 55.5
    await device.apply(Command.forced(1), 60)
    assert registers["124.OutWRte"] == 2000


@pytest.mark.parametrize("transport", ["tcp", "rtu-over-tcp"])
async def test_reads_and_writes_share_one_socket(bench, transport):
    registers = window_device()
    server = await bench.serve({1: registers.registers}, rtu=transport != "tcp")
    device = await bench.open(transport=transport)
    await controls(device, registers)
    await device.open()
    assert server.connections == 1


async def test_rtu_on_a_serial_port(bench):
    registers, loop = window_device(), asyncio.get_running_loop()
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    reader = asyncio.StreamReader()
    loop.add_reader(ours, lambda: reader.feed_data(os.read(ours, 512)))

    class Wire:
        def write(self, data):
            os.write(ours, data)

        def close(self):
            loop.remove_reader(ours)

    server = Server({1: registers.registers}, rtu=True)
    serving = asyncio.create_task(server.serve(reader, Wire()))
    device = bench.inverter(serial_port=os.ttyname(theirs), baud_rate=19200)
    await controls(device, registers)
    await device.close()
    serving.cancel()
    await serving
    os.close(ours)
    os.close(theirs)


async def test_a_missing_serial_port_gets_a_cure(bench, tmp_path):
    with pytest.raises(DeviceError, match="dialout"):
        await bench.inverter(serial_port=str(tmp_path / "ttyUSB9")).open()


async def test_a_closed_port_gets_a_cure_and_no_log_noise(bench, caplog):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        await bench.serve({})
        with pytest.raises(DeviceError, match=r"cannot connect to 127\.0\.0\.1:\d+; check host"):
            await bench.open(port=unused.getsockname()[1])
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


async def test_a_device_held_by_another_client_says_so_and_is_picked_up_again(bench):
    registers = window_device()
    server = await bench.serve({1: registers.registers})
    server.one_client = True
    await bench.open()
    device = bench.inverter(timeout_s=60)  # the refusal is seen at once, not after a timeout
    with pytest.raises(DeviceError, match="one client at a time"):
        await asyncio.wait_for(device.open(), 20)
    await server.hang_up()
    await device.open()
    await controls(device, registers)


@pytest.mark.parametrize("transport", ["tcp", "rtu-over-tcp"])
@pytest.mark.parametrize("given_up_by", ["timeout", "cancellation"])
async def test_a_late_reply_is_never_taken_for_a_later_one(bench, transport, given_up_by):
    server = await bench.serve({1: {POWER: 85, SOC: 40, GRID: 7}}, rtu=transport != "tcp")
    # The power comes once the next request is waiting, and that one's own reply after it.
    delays_s = [0.45 if given_up_by == "timeout" else 0.2, 0.22]
    server.rules.append(lambda _: delays_s.pop(0) if delays_s else None)
    settings = InverterSettings(profile="sunspec", host="127.0.0.1", transport=transport)
    link = Link(settings, LinkSpec(port=server.port, timeout_s=0.3), Context(SystemClock()))
    with pytest.raises((DeviceError, TimeoutError)):
        await asyncio.wait_for(link.read(1, 3, POWER, 1), 9 if given_up_by == "timeout" else 0.05)
    for address, value in [(SOC, 40), (GRID, 7), (POWER, 85)]:
        assert await eventually(lambda at=address: link.read(1, 3, at, 1)) == [value]
    link.close()


async def eventually(call):
    """A busy machine may cause further timeouts, which is allowed; a wrong value is not."""
    for _ in range(5):
        try:
            return await call()
        except DeviceError:
            continue
    return await call()


@pytest.mark.parametrize(
    ("verdict", "cause"),
    [(SILENCE, "did not answer in 0.3 s"), (HANG_UP, "dropped the connection"), (6, "busy")],
)
async def test_a_failure_names_its_cause_and_passes(bench, verdict, cause):
    registers = window_device()
    device = await bench.sunspec(registers, timeout_s=0.3)
    bench.server.rules.append(lambda _: verdict)
    with pytest.raises(DeviceError, match=cause):
        await device.read()
    bench.server.rules.clear()
    await device.open()
    await controls(device, registers)


async def test_an_idle_connection_that_was_closed_is_made_again(bench):
    registers = window_device()
    device = await bench.sunspec(registers)
    await bench.server.hang_up()
    await asyncio.sleep(0.05)
    await controls(device, registers)


@pytest.mark.parametrize("turns", range(12))
async def test_a_cancellation_is_never_swallowed(bench, turns):
    device = await bench.sunspec(window_device())

    async def poll():
        for _ in range(50):
            await device.read()

    task = asyncio.create_task(poll())
    for _ in range(turns):
        await asyncio.sleep(0)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert (await device.read()).soc_percent == 55.5


async def test_a_port_that_is_not_modbus_gets_an_error(bench):
    async def web(reader, writer):
        await reader.read(1)
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n" + bytes(range(256)) * 4)
        writer.close()

    async with await asyncio.start_server(web, "127.0.0.1", 0) as other:
        await bench.serve({})
        with pytest.raises(DeviceError):
            await bench.open(port=other.sockets[0].getsockname()[1], timeout_s=0.3)


@pytest.mark.parametrize(
    "length_of",
    [lambda reply: 6, lambda reply: len(reply) + (len(reply) == 3)],
    ids=["always 6", "4 for an exception"],
)
async def test_a_wrong_length_in_the_header_is_mended(bench, length_of):
    await bench.start(brand("goodwe").mock)
    bench.server.length_of = length_of
    del bench.mock.state[35117]  # optional, so its refusal must be understood
    device = await bench.open("goodwe")
    assert await figures(device) == brand("goodwe").figures
    assert await writes(bench, device.apply(CHARGE, 90)) == brand("goodwe").exchanges[0][1]


async def test_a_device_may_drop_the_high_byte_of_a_transactions_id(bench):
    await bench.start(brand("kostal").mock)
    bench.server.id_of = lambda sent: bytes([0, sent[1]])
    meter = bench.meter("kostal")
    assert {(await meter.read()).grid_kw for _ in range(300)} == {-0.35}


async def test_a_reply_that_cannot_be_decoded_gets_a_plain_error(bench, caplog):
    async def garble(reader, writer):
        while request := await reader.read(12):
            writer.write(request[:7] + b"\x63\x01\x02\x03\x04")
        writer.close()

    async with await asyncio.start_server(garble, "127.0.0.1", 0) as other:
        await bench.serve({})
        with pytest.raises(DeviceError, match="a reply that is not Modbus"):
            await bench.open("goodwe", port=other.sockets[0].getsockname()[1])
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
