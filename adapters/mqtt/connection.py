"""One connection to a broker: paho on the event loop.

aiomqtt would hide the broker's answers to a message, wait out a login that was hung up on, drop
messages from a full queue, and connect on the threads that all sites share.
"""

import asyncio
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from .bus import Handler, Message

KEEPALIVE_S = 15
LOGIN_S = 14.0  # paho gives up after one keepalive
_MAX_PACKET_BYTES = 32_000_000  # an MQTT 5 broker keeps larger ones to itself
_LOGIN = 0  # in place of a packet's number, which starts at 1


class LoginError(ConnectionError):
    """The broker was reached, and did not let us in. `code` is None if it did not say why."""

    def __init__(self, text: str, code: ReasonCode | None = None) -> None:
        super().__init__(text)
        self.code = code


@dataclass(frozen=True, slots=True, kw_only=True)
class Login:
    host: str
    port: int
    client_id: str
    username: str | None
    password: str | None
    tls: ssl.SSLContext | None
    will: tuple[str, str] | None  # topic and payload, retained


class _Client(paho.Client):
    def _handle_publish(self) -> MQTTErrorCode:
        """Cuts out a message's properties. We use none, and paho takes a second over 20,000."""
        if self.protocol == paho.MQTTv5:
            packet, has_number = self._in_packet["packet"], bool(self._in_packet["command"] & 6)
            start = 2 + int.from_bytes(packet[:2]) + 2 * has_number  # after the topic
            size, width = VariableByteIntegers.decode(packet[start : start + 4])  # type: ignore[no-untyped-call]
            packet[start : start + width + size] = b"\0"
        return super()._handle_publish()


class Connection:
    """Used once, so that nothing queued before an outage is sent after it. Raises OSError."""

    def __init__(self, login: Login, handler: Handler, *, mqtt_5: bool) -> None:
        self.mqtt_5 = mqtt_5
        self._login = login
        self._loop = asyncio.get_running_loop()
        self._socket: Any = None
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._end = "the connection was closed"
        self._client = client = _Client(
            CallbackAPIVersion.VERSION2,
            login.client_id,
            protocol=paho.MQTTv5 if mqtt_5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        if login.username:
            client.username_pw_set(login.username, login.password)
        if login.tls:
            client.tls_set_context(login.tls)
        if login.will:
            client.will_set(*login.will, qos=1, retain=True)
        client.on_connect = lambda _, __, ___, code, ____: self._answer(_LOGIN, code)
        client.on_subscribe = client.on_publish = lambda _, __, mid, code, ___: self._answer(
            mid, code
        )
        client.on_message = lambda _, __, m: handler(Message(m.topic, bytes(m.payload), m.retain))

    async def open(self, timeout_s: float) -> None:
        """Leaves no socket behind if it fails."""
        # A thread of its own: looking up and reaching a host that is down takes seconds.
        thread = ThreadPoolExecutor(1, "connecting")
        reaching = self._loop.run_in_executor(thread, self._reach)
        thread.shutdown(wait=False)
        try:
            await asyncio.shield(reaching)
        except asyncio.CancelledError:
            reaching.add_done_callback(self._abandon)  # only once its thread has let go
            raise
        try:
            await self._log_in(timeout_s)
        except BaseException:
            self.close()
            raise

    async def _log_in(self, timeout_s: float) -> None:
        self._socket = self._client.socket()
        if self._socket is not None:
            self._client.on_socket_close = lambda *_: self._detach()
            self._client.on_disconnect = lambda _, __, flags, code, ___: self._note(flags, code)
            self._loop.add_reader(self._socket.fileno(), self._read)
        try:
            code = await self._wait(_LOGIN, timeout_s)
        except ConnectionError:
            raise LoginError("it hung up on the login") from None
        except TimeoutError:
            raise LoginError(f"it left the login unanswered for {timeout_s:g} s") from None
        if code.is_failure:
            raise LoginError(str(code), code)

    async def keep_alive(self) -> None:
        """Raises once the connection has ended."""
        while True:
            self._client.loop_misc()
            try:
                await self._wait(_LOGIN, 1.0)  # no second answer comes, only the end
            except TimeoutError:
                continue

    async def subscribe(self, as_published: dict[str, bool]) -> set[str]:
        """Returns the topics that were refused."""
        asked: Any = [
            (topic, SubscribeOptions(retainAsPublished=flag) if self.mqtt_5 else 0)
            for topic, flag in as_published.items()
        ]
        codes = await self._wait(self._client.subscribe(asked)[1] or -1, LOGIN_S)
        return {topic for topic, code in zip(as_published, codes, strict=False) if code.is_failure}

    async def publish(
        self, topic: str, payload: str, timeout_s: float, *, retain: bool, confirm: bool
    ) -> ReasonCode | None:
        """With `confirm`, the broker's answer. MQTT 3.1.1 has none but success."""
        sent = self._client.publish(topic, payload, int(confirm), retain)
        if sent.rc == paho.MQTT_ERR_SUCCESS and sent.is_published():
            return None
        code: ReasonCode = await self._wait(sent.mid, timeout_s)
        return code if confirm else None

    def close(self, *, politely: bool = False) -> None:
        """Unless it is done politely, the broker sends our will."""
        if politely:
            self._client.disconnect()
        self._detach()
        if isinstance(sock := self._client.socket(), socket.socket):
            sock.close()

    def _abandon(self, reaching: asyncio.Future[None]) -> None:
        if not reaching.cancelled() and reaching.exception() is None:
            self.close(politely=True)

    def _reach(self) -> None:
        properties = None
        if self.mqtt_5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = _MAX_PACKET_BYTES
        self._client.connect(self._login.host, self._login.port, KEEPALIVE_S, properties=properties)
        if isinstance(sock := self._client.socket(), socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a command waits 40 ms

    async def _wait(self, number: int, timeout_s: float) -> Any:
        if self._socket is None:
            raise ConnectionError(self._end)
        self._watch_writes()
        answer = self._answers[number] = self._loop.create_future()
        try:
            async with asyncio.timeout(timeout_s):
                result = await answer
        finally:
            del self._answers[number]
        if result is None:
            raise ConnectionError(self._end)
        return result

    def _answer(self, number: int, result: object) -> None:
        if (answer := self._answers.get(number)) and not answer.done():
            answer.set_result(result)

    def _read(self) -> None:
        """One packet for each turn of the loop, so that a flood delays no tick."""
        try:
            self._client.loop_read()
            while isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
                self._client.loop_read()
        except Exception:  # paho has no one error for a packet that it cannot read
            self._end = "it sent something that is not MQTT"
            self.close()
        self._watch_writes()

    def _watch_writes(self) -> None:
        if self._socket is not None and self._client.want_write():
            self._loop.add_writer(self._socket, self._write)

    def _write(self) -> None:
        self._loop.remove_writer(self._socket)
        self._client.loop_write()
        self._watch_writes()

    def _note(self, flags: paho.DisconnectFlags, code: ReasonCode) -> None:
        if flags.is_disconnect_packet_from_server or code == "Keep alive timeout":
            self._end = str(code)

    def _detach(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None
        for number in self._answers:
            self._answer(number, None)
