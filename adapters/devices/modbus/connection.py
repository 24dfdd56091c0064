"""Frames a request, and picks its reply out of whatever comes back."""

import asyncio
import struct
from typing import Protocol

_HEADER = struct.Struct(">HHHB")  # transaction id, protocol, length, unit
_KEPT_BYTES = 1024  # the longest frame, and noise before it


class GarbledError(Exception):
    """The reply to a request is not Modbus."""


class Framer(Protocol):
    """As pymodbus has it. A transaction id of 0 stands for none."""

    def encode(self, pdu: bytes, unit: int, id_: int, /) -> bytes: ...

    def decode(self, data: bytes, /) -> tuple[int, int, int, bytes]:
        """The bytes used up, then the first frame's unit, id and PDU, which may be empty."""


class TcpFramer:
    """Some devices put a wrong length in the header, so it is taken from the reply itself."""

    def encode(self, pdu: bytes, unit: int, id_: int) -> bytes:
        return _HEADER.pack(id_, 0, len(pdu) + 1, unit) + pdu

    def decode(self, data: bytes) -> tuple[int, int, int, bytes]:
        if len(data) < _HEADER.size + 2:
            return 0, 0, 0, b""
        id_, protocol, _, unit = _HEADER.unpack_from(data)
        if protocol:
            return len(data), 0, 0, b""
        function, byte_count = data[7], data[8]
        end = _HEADER.size + (2 if function & 0x80 else 2 + byte_count if function in (3, 4) else 5)
        return (end, unit, id_, data[_HEADER.size : end]) if end <= len(data) else (0, 0, 0, b"")


def rtu_framer() -> Framer:
    from pymodbus.framer import FramerRTU
    from pymodbus.pdu import DecodePDU

    return FramerRTU(DecodePDU(is_server=False))


class Connection(asyncio.Protocol):
    """Takes one request at a time. Frames that answer another are passed over."""

    transport: asyncio.Transport

    def __init__(self, framer: Framer) -> None:
        self.is_lost = False
        self._framer = framer
        self._id = self._unit = self._function = 0
        self._received = b""
        self._reply: asyncio.Future[bytes] | None = None

    async def ask(self, unit: int, pdu: bytes, timeout_s: float) -> bytes:
        """The reply's PDU. Raises `ConnectionError`, `TimeoutError` or `GarbledError`."""
        if self.is_lost:
            raise ConnectionResetError
        self._id = self._id % 0xFF + 1  # a SAX echoes only the low byte
        self._unit, self._function, self._received = unit, pdu[0], b""
        loop = asyncio.get_running_loop()
        self._reply = loop.create_future()
        timer = loop.call_later(timeout_s, self._fail, TimeoutError)
        try:
            self.transport.write(self._framer.encode(pdu, unit, self._id))
            return await self._reply
        finally:
            self._reply = None
            timer.cancel()

    def data_received(self, data: bytes) -> None:
        data = self._received + data
        while self._reply is not None and not self._reply.done():
            used, unit, id_, pdu = self._framer.decode(data)
            if not used:
                break
            data = data[used:]
            if pdu and self._unit in (unit, 0) and id_ in (self._id, 0):
                if pdu[0] & 0x7F == self._function:
                    self._reply.set_result(pdu)
                elif id_:
                    self._fail(GarbledError)
        self._received = data if len(data) <= _KEPT_BYTES else b""

    def connection_lost(self, exc: Exception | None) -> None:
        self.is_lost = True
        self._fail(ConnectionResetError)

    def _fail(self, error: type[Exception]) -> None:
        if self._reply is not None and not self._reply.done():
            self._reply.set_exception(error)
