"""Picking a reply out of a stream, with frames that pymodbus wrote."""

import asyncio
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse
from pymodbus.pdu import register_message as pdus

from thetawatt.adapters.devices import Context
from thetawatt.adapters.devices.modbus.connection import Connection, TcpFramer, rtu_framer
from thetawatt.adapters.devices.modbus.link import Link
from thetawatt.config.profile.link import LinkSpec
from thetawatt.config.sections.inverter import InverterSettings
from thetawatt.controller.model.clock import SystemClock

READ_ONE = b"\x03\x00\x00\x00\x01"
FRAMINGS = {"tcp": (TcpFramer, FramerSocket), "rtu-over-tcp": (rtu_framer, FramerRTU)}


def reply(word, unit=1, id_=1, kind=pdus.ReadHoldingRegistersResponse):
    return kind(dev_id=unit, transaction_id=id_, registers=[word])


async def ask(transport, replies, piece_bytes):
    ours, theirs = FRAMINGS[transport]
    connection = Connection(ours())
    connection.transport = SimpleNamespace(write=lambda _: None)
    asking = asyncio.create_task(connection.ask(1, READ_ONE, 1))
    await asyncio.sleep(0)
    stream = b"".join(map(theirs(DecodePDU(True)).buildFrame, replies))
    for start in range(0, len(stream), piece_bytes):
        connection.data_received(stream[start : start + piece_bytes])
    return await asking


@pytest.mark.parametrize("piece_bytes", [1, 999])
@pytest.mark.parametrize("transport", FRAMINGS)
async def test_frames_for_others_are_passed_over_however_the_stream_is_cut(transport, piece_bytes):
    others = [reply(5, unit=2), reply(6, id_=0, kind=pdus.ReadInputRegistersResponse)]
    others += [reply(7, id_=9), ExceptionResponse(3, 2, 1, 9)] * (transport == "tcp")
    assert await ask(transport, [*others, reply(8), reply(9)], piece_bytes) == b"\x03\x02\x00\x08"


@given(st.binary(max_size=40), st.sampled_from([TcpFramer(), rtu_framer()]))
def test_noise_raises_nothing(noise, framer):
    assert 0 <= framer.decode(noise)[0] <= len(noise)


@pytest.mark.parametrize("transport", FRAMINGS)
async def test_pymodbus_understands_each_kind_of_request(transport):
    framer, seen = FRAMINGS[transport][1](DecodePDU(True)), []
    answers = {
        4: pdus.ReadInputRegistersResponse(registers=[1, 0xFFFE]),
        6: pdus.WriteSingleRegisterResponse(address=40_001, registers=[0x8000]),
        16: pdus.WriteMultipleRegistersResponse(address=65_534, count=2),
    }

    async def serve(reader, writer):
        while data := await reader.read(256):
            _, asked = framer.handleFrame(data, 0, 0)
            code = asked.function_code
            seen.append((asked.dev_id, code, asked.address, asked.registers or asked.count))
            answers[code].dev_id, answers[code].transaction_id = asked.dev_id, asked.transaction_id
            writer.write(framer.buildFrame(answers[code]))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        settings = InverterSettings(profile="sunspec", host="127.0.0.1", transport=transport)
        spec = LinkSpec(port=server.sockets[0].getsockname()[1])
        link = Link(settings, spec, Context(SystemClock()))
        assert await link.read(247, 4, 300, 2) == [1, 0xFFFE]
        await link.write(1, 6, 40_001, [0x8000])
        await link.write(1, 16, 65_534, [7, 0xFFFF])
        link.close()
    assert seen == [(247, 4, 300, 2), (1, 6, 40_001, [0x8000]), (1, 16, 65_534, [7, 0xFFFF])]
