"""A bare Modbus server that records every frame, written from the protocol's specification."""

import asyncio
import struct
from typing import NamedTuple

SILENCE, HANG_UP, IGNORE = "silence", "hang up", "acknowledge and ignore"


class Frame(NamedTuple):
    unit: int
    function: int
    address: int
    data: int | list[int]  # the count of a read, or the words of a write

    @property
    def is_write(self):
        return self.function in (6, 16)

    @property
    def addresses(self):
        return range(self.address, self.address + (len(self.data) if self.is_write else self.data))


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return struct.pack("<H", value)


class Server:
    """`holding` and `inputs` map a unit to its registers. An undefined one gets exception 2.

    Each of `rules` sees a frame first, and may return an exception code, a delay in seconds as a
    float, or one of the words above. Each of `watchers` runs after a frame has been served.
    """

    def __init__(self, holding, inputs=None, rtu=False):
        self.holding, self.inputs, self.rtu = holding, inputs or {}, rtu
        self.frames, self.rules, self.watchers = [], [], []
        self.connections = 0
        self.one_client = False
        self.length_of = len  # what its header says of a reply
        self.id_of = bytes  # and of the transaction
        self._clients = {}

    async def start(self):
        self._server = await asyncio.start_server(self.serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def stop(self):
        self._server.close()
        await self.hang_up()

    async def hang_up(self):
        for task in (tasks := list(self._clients)):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def take(self):
        frames, self.frames = self.frames, []
        return frames

    def take_writes(self):
        return [frame for frame in self.take() if frame.is_write]

    async def serve(self, reader, writer):
        if self.one_client and self._clients:
            writer.close()
            return
        self.connections += 1
        self._clients[asyncio.current_task()] = writer
        try:
            while True:
                await self._serve_one(reader, writer)
        except (asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            pass
        finally:
            del self._clients[asyncio.current_task()]
            writer.close()

    async def _serve_one(self, reader, writer):
        header = b"" if self.rtu else await reader.readexactly(6)
        body = await reader.readexactly(6)
        unit, function, address, data = struct.unpack(">BBHH", body)
        if function == 16:
            body += await reader.readexactly(1 + 2 * data)
            data = list(struct.unpack(f">{data}H", body[7:]))
        if self.rtu:
            assert await reader.readexactly(2) == crc(body)
        frame = Frame(unit, function, address, [data] if function == 6 else data)
        self.frames.append(frame)
        verdict = next(filter(None, (rule(frame) for rule in self.rules)), None)
        if verdict == SILENCE:
            return
        if verdict == HANG_UP:
            raise ConnectionError
        reply = self._answer(frame, verdict, body)
        for watcher in self.watchers:
            watcher(frame)
        if isinstance(verdict, float):
            await asyncio.sleep(verdict)
        if self.rtu:  # like a gateway, which hands a reply to whoever is connected by then
            list(self._clients.values())[-1].write(reply + crc(reply))
        else:
            length = struct.pack(">H", self.length_of(reply))
            writer.write(self.id_of(header[:2]) + header[2:4] + length + reply)

    def _answer(self, frame, verdict, request):
        table = (self.inputs if frame.function == 4 else self.holding).get(frame.unit)
        code = verdict if isinstance(verdict, int) else 0
        if table is None:
            code = code or 11
        elif any(address not in table for address in frame.addresses):
            code = code or 2
        if code:
            return bytes([frame.unit, frame.function | 0x80, code])
        if frame.is_write:
            if verdict != IGNORE:
                table.update(zip(frame.addresses, frame.data, strict=True))
            return request[:6]
        words = [table[address] for address in frame.addresses]
        return struct.pack(f">BBB{len(words)}H", frame.unit, frame.function, 2 * len(words), *words)
