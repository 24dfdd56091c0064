"""A Modbus server for TCP, and for RTU frames over TCP.

It shares no code with the client's library, and owns the wire, so that it can misbehave on it.
"""

import asyncio
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Protocol, Self, cast

from ..faults import Faults, Link
from ..plant import Plant

_MAX_READ = 125
_MAX_WRITE = 123
_MAX_FRAME_BYTES = 264
_MAX_CONNECTIONS = 64
_READS = (3, 4)
_WRITES = (6, 16)


class Code(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    BUSY = 6
    NO_SUCH_UNIT = 11


class Refusal(Exception):
    """Answer with a Modbus exception."""

    def __init__(self, code: Code) -> None:
        self.code = code


class Device(Protocol):
    """A register map on a plant. `read` and `write` may raise `Refusal`."""

    plant: Plant
    unit_id: int
    one_client: bool

    def read(self, address: int, count: int) -> Sequence[int]: ...

    def write(self, address: int, words: Sequence[int]) -> None: ...

    def reboot(self) -> None:
        """Forget whatever a power cut would."""


class ModbusServer:
    """Listens while entered. With port 0, `port` then holds the one chosen."""

    def __init__(
        self,
        device: Device,
        host: str = "127.0.0.1",
        port: int = 0,
        *,
        rtu: bool = False,
        faults: Faults | None = None,
    ) -> None:
        self.device = device
        self.host = host
        self.port = port
        self.rtu = rtu
        self.faults = faults or device.plant.faults  # of its link
        self.connections: set[asyncio.Transport] = set()
        self.connections_made = 0

    async def __aenter__(self) -> Self:
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Connection(self), self.host, self.port
        )
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self.hang_up()
        await self._server.wait_closed()

    def hang_up(self) -> None:
        for transport in list(self.connections):
            transport.abort()

    def answer(self, unit_id: int, request: bytes) -> bytes:
        """The reply to one protocol data unit."""
        try:
            if unit_id != self.device.unit_id:
                raise Refusal(Code.NO_SUCH_UNIT)
            if self.faults.link is Link.BUSY:
                raise Refusal(Code.BUSY)
            if request[0] in _READS:
                return self._read(request)
            if request[0] in _WRITES:
                return self._write(request)
            raise Refusal(Code.ILLEGAL_FUNCTION)
        except Refusal as refusal:
            return bytes([request[0] | 0x80, refusal.code])
        except struct.error:
            return bytes([request[0] | 0x80, Code.ILLEGAL_VALUE])

    def _read(self, request: bytes) -> bytes:
        function, address, count = struct.unpack(">BHH", request)
        if not 1 <= count <= _MAX_READ:
            raise Refusal(Code.ILLEGAL_VALUE)
        return struct.pack(f">BB{count}H", function, 2 * count, *self.device.read(address, count))

    def _write(self, request: bytes) -> bytes:
        self.device.plant.writes += 1
        if request[0] == 6:
            address, *words = struct.unpack(">xHH", request)
        else:
            address, count, size = struct.unpack(">xHHB", request[:6])
            if not 1 <= count <= _MAX_WRITE or size != 2 * count:
                raise Refusal(Code.ILLEGAL_VALUE)
            words = list(struct.unpack(f">{count}H", request[6:]))
        if self.faults.link is Link.REFUSES_WRITES:
            raise Refusal(Code.DEVICE_FAILURE)
        if self.faults.link is not Link.FORGETS_WRITES:
            self.device.write(address, words)
        return request[:5]


class _Connection(asyncio.Protocol):
    def __init__(self, server: ModbusServer) -> None:
        self._server = server
        self._faults = server.faults
        self._buffer = b""
        self._held_reply = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        server = self._server
        server.connections_made += 1
        room = 1 if server.device.one_client else _MAX_CONNECTIONS
        if len(server.connections) >= room or self._faults.link is Link.TAKEN:
            self._transport.abort()
        else:
            server.connections.add(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.connections.discard(self._transport)

    def eof_received(self) -> None:
        self._server.connections.discard(self._transport)

    def pause_writing(self) -> None:
        self._transport.abort()  # it asks without ever reading the replies

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while len(self._buffer) >= 8 and not self._transport.is_closing():
            size = self._frame_size()
            if not 8 <= size <= _MAX_FRAME_BYTES:
                self._transport.abort()
            elif len(self._buffer) < size:
                return
            else:
                frame, self._buffer = self._buffer[:size], self._buffer[size:]
                self._serve(frame)

    def _frame_size(self) -> int:
        head = self._buffer
        if self._server.rtu:
            return 9 + head[6] if head[1] in (15, 16) else 8
        return 6 + int.from_bytes(head[4:6]) if head[2:4] == b"\0\0" else 0

    def _serve(self, frame: bytes) -> None:
        link = self._faults.link
        if link in (Link.DROPPED, Link.TAKEN):
            self._transport.abort()
        elif link is not Link.SILENT:
            self._send(self._reply_to(frame), link)

    def _reply_to(self, frame: bytes) -> bytes:
        server = self._server
        if not server.rtu:
            reply = server.answer(frame[6], frame[7:])
            return frame[:4] + struct.pack(">HB", len(reply) + 1, frame[6]) + reply
        if frame[-2:] != _crc(frame[:-2]) or frame[0] != server.device.unit_id:
            self._buffer = b""  # a serial device ignores noise, and other units' requests
            return b""
        reply = frame[:1] + server.answer(frame[0], frame[1:-2])
        return reply + _crc(reply)

    def _send(self, reply: bytes, link: Link | None) -> None:
        if link is Link.GARBLED:
            reply = bytes(byte ^ 0x5A for byte in reply)
        elif link is Link.TRUNCATED:
            reply = reply[: len(reply) // 2]
        overdue, self._held_reply = self._held_reply, b""
        if link is Link.LATE:
            reply, self._held_reply = b"", reply
        self._transport.write(overdue + reply)


def _crc_entry(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = tuple(map(_crc_entry, range(256)))


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")
