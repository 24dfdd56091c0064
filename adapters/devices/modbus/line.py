"""One Modbus connection, over TCP or a serial line, whose failures explain themselves."""

import asyncio
import struct

from ....config.profile.link import LinkSpec
from ....config.sections.inverter import LinkSettings
from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError
from ..engine.transport import Message, UnreachableError
from .connection import Connection, GarbledError, TcpFramer, rtu_framer

_ONE_CLIENT = "many devices take one client at a time, so another program may hold the connection"
_RECEIVE_BYTES = 400  # asyncio would allocate 256 kB for each reply


class SilentError(DeviceError):
    """A request got no reply."""


class Line:
    """Connects when it has to. A reply that comes late is never taken for a later one."""

    def __init__(self, name: str, settings: LinkSettings, spec: LinkSpec, clock: Clock) -> None:
        self.name = name
        self._settings = settings
        self._spec = spec
        self._clock = clock
        self._timeout_s = spec.timeout_s
        self._is_rtu = bool(settings.serial_port) or settings.transport == "rtu-over-tcp"
        self._gap_s = spec.request_gap_s
        if settings.serial_port:  # frames are told apart by 3.5 characters of silence
            self._gap_s = max(self._gap_s, 3.5 * 11 / spec.baud_rate, 0.00175)
        self._framer = rtu_framer() if self._is_rtu else TcpFramer()
        self._connection: Connection | None = None
        self._turn = asyncio.Lock()
        self._quiet_until_s = -1.0
        self._reply_owed = self._just_wrote = False

    async def exchange(self, request: Message) -> Message:
        """The reply is `words` to a read, empty to a write, or an `exception`."""
        unit, function, address = request["unit"], request["function"], request["address"]
        count, words = request.get("count", 0), request.get("words")
        if not words:
            pdu = struct.pack(">BHH", function, address, count)
        elif function == 6:
            pdu = struct.pack(">BHH", 6, address, words[0])
        else:
            pdu = struct.pack(
                f">BHHB{len(words)}H", 16, address, len(words), 2 * len(words), *words
            )
        async with self._turn:
            if self._reply_owed and not words:
                # RTU replies carry no id, so this may be the late one. Drop it, and its successor.
                await self._ask(unit, pdu)
                self._reply_owed = False
                self._keep_quiet(self._timeout_s)
            try:
                reply = await self._ask(unit, pdu)
            finally:
                self._just_wrote = bool(words)
                if pause_s := max(self._gap_s, self._spec.write_pause_s * bool(words)):
                    self._keep_quiet(pause_s)
        if reply[0] & 0x80:
            return {"exception": reply[1]}
        if reply[1:3] != pdu[1:3] if words else reply[1] // 2 != count:
            self._give_up()
            raise DeviceError(
                f"{self.name} sent a reply to another request; two programs may share its bus"
            )
        return {} if words else {"words": list(struct.unpack_from(f">{count}H", reply, 2))}

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.transport.close()
            connection.connection_lost(None)  # a serial port would not say so

    async def _ask(self, unit: int, pdu: bytes) -> bytes:
        connection = self._connection
        if connection is None or connection.is_lost:
            connection = await self._connect()
        if (wait_s := self._quiet_until_s - self._clock.monotonic_s()) > 0:
            await self._clock.sleep(wait_s)
        try:
            return await connection.ask(unit, pdu, self._timeout_s)
        except TimeoutError:
            self._give_up()
            cause = f"check unit_id and transport; {_ONE_CLIENT}"
            if self._settings.serial_port:
                cause = "check unit_id, baud_rate, parity and the A and B wires"
            if self._just_wrote:
                cause = f"if it falls silent after each write, set write_pause_s; or {cause}"
            raise SilentError(
                f"unit {unit} at {self.name} did not answer in {self._timeout_s:g} s; {cause}"
            ) from None
        except OSError:
            self._give_up()
            cause = "check the adapter" if self._settings.serial_port else _ONE_CLIENT
            raise DeviceError(f"{self.name} dropped the connection; {cause}") from None
        except GarbledError:
            self._give_up()
            raise DeviceError(
                f"{self.name} sent a reply that is not Modbus; check port and transport"
            ) from None
        except asyncio.CancelledError:
            self._give_up()
            raise

    async def _connect(self) -> Connection:
        self.close()
        connection = Connection(self._framer)
        try:
            async with asyncio.timeout(self._timeout_s):
                connection.transport = await self._open(connection)
        except (OSError, ValueError):  # the second is pyserial's word for a bad port or speed
            cause = f"check host, port, power and cable, and that Modbus TCP is on; {_ONE_CLIENT}"
            if self._settings.serial_port:
                cause = "check that it exists, is free, and that this user is in the dialout group"
            raise UnreachableError(f"cannot connect to {self.name}; {cause}") from None
        self._connection = connection
        self._keep_quiet(self._spec.connect_delay_s)
        return connection

    async def _open(self, connection: Connection) -> asyncio.Transport:
        loop, settings, spec = asyncio.get_running_loop(), self._settings, self._spec
        if not settings.serial_port:
            host, port = settings.host or "", spec.port or 502
            transport, _ = await loop.create_connection(lambda: connection, host, port)
            transport.max_size = _RECEIVE_BYTES  # type: ignore[attr-defined]
            return transport
        from pymodbus.transport.serialtransport import SerialTransport

        form = spec.baud_rate, 8, spec.parity[0].upper(), settings.stop_bits
        serial = SerialTransport(loop, connection, settings.serial_port, *form, 0)
        serial.setup()
        return serial

    def _keep_quiet(self, duration_s: float) -> None:
        self._quiet_until_s = max(self._quiet_until_s, self._clock.monotonic_s() + duration_s)

    def _give_up(self) -> None:
        """Closing drops a late TCP reply, and frees a device that takes one client."""
        self._reply_owed = self._is_rtu
        self.close()
