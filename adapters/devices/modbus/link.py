"""One Modbus connection, over TCP or a serial line, whose failures explain themselves."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from ....config.inverter import DeviceSettings
from ....config.profile import LinkSpec
from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
_NO_SUCH_UNIT = "no such unit answers; check unit_id and the wiring behind the gateway"
_REFUSALS = {
    ILLEGAL_FUNCTION: "it does not allow that; turn on control over Modbus in its settings",
    ILLEGAL_ADDRESS: "the register is absent or locked; check profile, variant and unit_id",
    ILLEGAL_VALUE: "it does not take that value; check profile and firmware",
    4: "it failed internally; it may be starting up, or control over Modbus may be off",
    6: "it is busy; another program may be polling it",
    10: _NO_SUCH_UNIT,
    11: _NO_SUCH_UNIT,
}
_ONE_CLIENT = "many devices take one client at a time, so another program may hold the connection"


class UnreachableError(DeviceError):
    """No connection could be made."""


class RefusedError(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code

    @property
    def is_about_request(self) -> bool:
        """Asking in another way may work; waiting will not."""
        return self.code in (ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE)


def locate(settings: DeviceSettings, spec: LinkSpec) -> tuple[str, int]:
    """The host and port, or the serial port; and the unit."""
    name = settings.serial_port or f"{settings.host}:{settings.port or spec.port}"
    return name, spec.unit_id if settings.unit_id is None else settings.unit_id


class Link:
    """Connects when it has to. A reply that comes late is never taken for a later one."""

    def __init__(self, settings: DeviceSettings, spec: LinkSpec, clock: Clock) -> None:
        self.name, self.unit = locate(settings, spec)
        self._port = settings.port or spec.port
        self._settings = settings
        self._spec = spec
        self._clock = clock
        self._timeout_s = settings.timeout_s or spec.timeout_s
        self._is_rtu = bool(settings.serial_port) or settings.transport == "rtu-over-tcp"
        self._gap_s = spec.request_gap_s
        self._baud_rate = settings.baud_rate or spec.baud_rate
        if settings.serial_port:  # frames are told apart by 3.5 characters of silence
            self._gap_s = max(self._gap_s, 3.5 * 11 / self._baud_rate, 0.00175)
        self._client: ModbusBaseClient | None = None
        self._quiet_until_s = -1.0
        self._reply_owed = False
        # pymodbus logs every failure, with a dump of frames; ours reach the user as errors.
        logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)

    async def read(self, unit: int, function: int, address: int, count: int) -> list[int]:
        def send(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            call = client.read_input_registers if function == 4 else client.read_holding_registers
            return call(address, count=count, device_id=unit)

        if self._reply_owed:
            # RTU replies carry no id, so the first may be the late one. Drop it, and its successor.
            await self._exchange(send, unit)
            self._reply_owed = False
            self._keep_quiet(self._timeout_s)
        reply = await self._exchange(send, unit)
        if reply.isError():
            raise self._refusal(reply, f"to read {count} at register {address} of unit {unit}")
        if len(reply.registers) != count:
            raise self._mismatch()
        return list(reply.registers)

    async def write(
        self, unit: int, function: int, address: int, words: list[int], sent: Callable[[], None]
    ) -> None:
        def send(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            sent()
            if function == 6:
                return client.write_register(address, words[0], device_id=unit)
            return client.write_registers(address, words, device_id=unit)

        reply = await self._exchange(send, unit)
        if reply.isError():
            raise self._refusal(reply, f"to write {words} to register {address} of unit {unit}")
        if reply.address != address:
            raise self._mismatch()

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
            reply = await send(client)
        except (ConnectionException, OSError):
            self._give_up()
            cause = "check the adapter" if self._settings.serial_port else _ONE_CLIENT
            raise DeviceError(f"{self.name} dropped the connection; {cause}") from None
        except ModbusException:
            self._give_up()
            cause = f"check unit_id and transport; {_ONE_CLIENT}"
            if self._settings.serial_port:
                cause = "check unit_id, baud_rate, parity and the A and B wires"
            raise DeviceError(
                f"unit {unit} at {self.name} did not answer in {self._timeout_s:g} s; {cause}"
            ) from None
        except asyncio.CancelledError:
            self._give_up()
            raise
        if self._gap_s:
            self._keep_quiet(self._gap_s)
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

        def fail_at_once(connected: bool) -> None:
            # Left alone, pymodbus waits out the timeout on a socket that is gone.
            waiting = client.ctx.response_future
            if not connected and not waiting.done():
                waiting.set_exception(ConnectionResetError())
                waiting.exception()  # nobody may be waiting

        client: ModbusBaseClient
        if settings.serial_port:
            client = AsyncModbusSerialClient(
                settings.serial_port,
                baudrate=self._baud_rate,
                parity=settings.parity[0].upper(),
                stopbits=settings.stop_bits,
                timeout=self._timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_connect=fail_at_once,
            )
        else:
            client = AsyncModbusTcpClient(
                settings.host or "",
                port=self._port,
                framer=FramerType.RTU if self._is_rtu else FramerType.SOCKET,
                timeout=self._timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_connect=fail_at_once,
            )
        return client

    def _keep_quiet(self, duration_s: float) -> None:
        self._quiet_until_s = max(self._quiet_until_s, self._clock.monotonic_s() + duration_s)

    def _give_up(self) -> None:
        """Closing drops a late TCP reply, and frees a device that takes one client."""
        self._reply_owed = self._is_rtu
        self.close()

    def _mismatch(self) -> DeviceError:
        self._give_up()
        return DeviceError(
            f"{self.name} sent a reply to another request; two programs may share its bus"
        )

    def _refusal(self, reply: ModbusPDU, request: str) -> RefusedError:
        code = reply.exception_code
        cause = _REFUSALS.get(code, "see its manual")
        return RefusedError(f"{self.name} refused {request} (exception {code}): {cause}", code)
