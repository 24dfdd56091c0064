"""One Modbus connection, over TCP or a serial line, whose failures explain themselves."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from ....config.profile.link import LinkSpec
from ....config.sections.inverter import LinkSettings
from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError
from ..engine.transport import Message, UnreachableError

_ONE_CLIENT = "many devices take one client at a time, so another program may hold the connection"
_HEADER_BYTES = 6


class SilentError(DeviceError):
    """A request got no reply."""


class _GarbledError(Exception):
    pass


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
        self._client: ModbusBaseClient | None = None
        self._turn = asyncio.Lock()
        self._quiet_until_s = -1.0
        self._reply_owed = self._just_wrote = False
        # pymodbus logs every failure, with a dump of frames; ours reach the user as errors.
        logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)

    async def exchange(self, request: Message) -> Message:
        """The reply is `words` to a read, empty to a write, or an `exception`."""
        unit, function, address = request["unit"], request["function"], request["address"]
        count, words = request.get("count", 0), request.get("words")

        def send(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            if words and function == 6:
                return client.write_register(address, words[0], device_id=unit)
            if words:
                return client.write_registers(address, words, device_id=unit)
            call = client.read_input_registers if function == 4 else client.read_holding_registers
            return call(address, count=count, device_id=unit)

        async with self._turn:
            if self._reply_owed and not words:
                # RTU replies carry no id, so this may be the late one. Drop it, and its successor.
                await self._exchange(send, unit)
                self._reply_owed = False
                self._keep_quiet(self._timeout_s)
            try:
                reply = await self._exchange(send, unit)
            finally:
                self._just_wrote = bool(words)
                if pause_s := max(self._gap_s, self._spec.write_pause_s * bool(words)):
                    self._keep_quiet(pause_s)
        if reply.isError():
            return {"exception": reply.exception_code}
        if reply.address != address if words else len(reply.registers) != count:
            self._give_up()
            raise DeviceError(
                f"{self.name} sent a reply to another request; two programs may share its bus"
            )
        return {} if words else {"words": list(reply.registers)}

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    async def _exchange(
        self, send: Callable[[ModbusBaseClient], Awaitable[ModbusPDU]], unit: int
    ) -> ModbusPDU:
        task = asyncio.current_task()
        cancels = task.cancelling() if task else 0
        try:
            client = self._client if self._client and self._client.connected else None
            client = client or await self._connect()
            if (wait_s := self._quiet_until_s - self._clock.monotonic_s()) > 0:
                await self._clock.sleep(wait_s)
            return await self._await_reply(client, send, unit)
        finally:
            # Python 3.11's wait_for, which pymodbus uses, can swallow a cancellation.
            if task and task.cancelling() > cancels:
                raise asyncio.CancelledError

    async def _await_reply(
        self,
        client: ModbusBaseClient,
        send: Callable[[ModbusBaseClient], Awaitable[ModbusPDU]],
        unit: int,
    ) -> ModbusPDU:
        try:
            if not client.connected:
                raise ConnectionException("lost")
            client.ctx.next_tid %= 0xFF  # a SAX echoes only the low byte of a transaction's id
            reply = await send(client)
        except (ConnectionException, OSError):
            self._give_up()
            cause = "check the adapter" if self._settings.serial_port else _ONE_CLIENT
            raise DeviceError(f"{self.name} dropped the connection; {cause}") from None
        except _GarbledError:
            self._give_up()
            raise DeviceError(
                f"{self.name} sent a reply that is not Modbus; check port and transport"
            ) from None
        except ModbusException:
            self._give_up()
            cause = f"check unit_id and transport; {_ONE_CLIENT}"
            if self._settings.serial_port:
                cause = "check unit_id, baud_rate, parity and the A and B wires"
            if self._just_wrote:
                cause = f"if it falls silent after each write, set write_pause_s; or {cause}"
            raise SilentError(
                f"unit {unit} at {self.name} did not answer in {self._timeout_s:g} s; {cause}"
            ) from None
        except asyncio.CancelledError:
            self._give_up()
            raise
        return reply

    async def _connect(self) -> ModbusBaseClient:
        self.close()
        self._client = client = self._new_client()
        try:
            connected = await client.connect()
        except (ValueError, ModbusException):  # pyserial's word for a bad port or speed
            connected = False
        if not connected:
            self.close()
            cause = f"check host and port, and that Modbus TCP is turned on; {_ONE_CLIENT}"
            if self._settings.serial_port:
                cause = "check that it exists, is free, and that this user is in the dialout group"
            raise UnreachableError(f"cannot connect to {self.name}; {cause}")
        self._keep_quiet(self._spec.connect_delay_s)
        return client

    def _new_client(self) -> ModbusBaseClient:
        settings = self._settings

        def fail(error: Exception) -> None:
            if not (waiting := client.ctx.response_future).done():
                waiting.set_exception(error)
                waiting.exception()  # nobody may be waiting

        def fail_at_once(connected: bool) -> None:
            # Left alone, pymodbus waits out the timeout on a socket that is gone.
            if not connected:
                fail(ConnectionResetError())

        def receive(data: bytes, addr: tuple[str, int] | None = None) -> int:
            # Left alone, a reply that cannot be decoded is a traceback from the event loop.
            try:
                return decode(data if self._is_rtu else _mend_length(data), addr)
            except ModbusException:
                fail(_GarbledError())
                return len(data)

        client: ModbusBaseClient
        if settings.serial_port:
            client = AsyncModbusSerialClient(
                settings.serial_port,
                baudrate=self._spec.baud_rate,
                parity=self._spec.parity[0].upper(),
                stopbits=settings.stop_bits,
                timeout=self._timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_connect=fail_at_once,
            )
        else:
            client = AsyncModbusTcpClient(
                settings.host or "",
                port=self._spec.port or 502,
                framer=FramerType.RTU if self._is_rtu else FramerType.SOCKET,
                timeout=self._timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_connect=fail_at_once,
            )
        decode = client.ctx.callback_data
        client.ctx.callback_data = receive  # type: ignore[method-assign]
        return client

    def _keep_quiet(self, duration_s: float) -> None:
        self._quiet_until_s = max(self._quiet_until_s, self._clock.monotonic_s() + duration_s)

    def _give_up(self) -> None:
        """Closing drops a late TCP reply, and frees a device that takes one client."""
        self._reply_owed = self._is_rtu
        self.close()


def _mend_length(data: bytes) -> bytes:
    """Some devices put a wrong length in the TCP header, so it is taken from the reply itself."""
    if len(data) < _HEADER_BYTES + 3:
        return data
    function, byte_count = data[7], data[8]
    length = 3 if function & 0x80 else 3 + byte_count if function in (3, 4) else 6
    return data[:4] + length.to_bytes(2) + data[_HEADER_BYTES:]
