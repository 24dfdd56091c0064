"""A site's connection to its broker, which mends itself."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from ...config.mqtt import MqttSettings
from .bus import Message
from .client import make_client

_log = logging.getLogger(__name__)

_MAX_PAYLOAD_BYTES = 4_000_000
_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 8.0
_MESSAGES_BETWEEN_PAUSES = 50


class MqttLink:
    """Implements `Bus`. With a `status_topic` it keeps "online" or "offline" there."""

    def __init__(self, settings: MqttSettings, status_topic: str | None = None) -> None:
        will = aiomqtt.Will(status_topic, "offline", qos=1, retain=True) if status_topic else None
        self._new_client = make_client(settings, will)
        self._broker = f"{settings.host}:{settings.broker_port}"
        self._status_topic = status_topic
        self._handlers: dict[str, list[Callable[[Message], None]]] = {}
        self._on_connect: list[Callable[[], None]] = []
        self._client: aiomqtt.Client | None = None
        self._problem = f"not yet connected to the broker at {self._broker}"
        self._tried = asyncio.Event()
        self._added = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def problem(self) -> str | None:
        return None if self.connected else self._problem

    def subscribe(self, topic: str, handler: Callable[[Message], None]) -> None:
        self._handlers.setdefault(topic, []).append(handler)
        self._added.set()

    def on_connect(self, handler: Callable[[], None]) -> None:
        self._on_connect.append(handler)

    async def publish(
        self, topic: str, payload: str, *, retain: bool = False, confirm: bool = False
    ) -> None:
        if self._client is None:
            raise ConnectionError(self._problem)
        try:
            await self._client.publish(topic, payload, qos=int(confirm), retain=retain)
        except aiomqtt.MqttError as error:
            raise ConnectionError(self._explain(error)) from None

    async def wait_connected(self, timeout_s: float) -> bool:
        """Waits for the first attempt to end, one way or the other."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._tried.wait()
        return self.connected

    async def run(self) -> None:
        """Stay connected until cancelled."""
        retry_s = _FIRST_RETRY_S
        while True:
            try:
                async with self._new_client() as client:
                    await self._serve(client)
            except* (aiomqtt.MqttError, OSError, ValueError) as errors:
                self._problem = self._explain(errors.exceptions[0])
            finally:
                was_connected, self._client = self.connected, None
            self._tried.set()
            retry_s = _FIRST_RETRY_S if was_connected else min(2 * retry_s, _LONGEST_RETRY_S)
            await asyncio.sleep(retry_s)

    async def _serve(self, client: aiomqtt.Client) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._subscribe(client))
                await self._dispatch(client)
        except asyncio.CancelledError:
            # A clean disconnect does not fire the last will.
            if self._status_topic:
                with suppress(aiomqtt.MqttError):
                    await client.publish(self._status_topic, "offline", 1, True, timeout=1)
            raise

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        subscribed: set[str] = set()
        while True:
            self._added.clear()
            if topics := self._handlers.keys() - subscribed:
                await client.subscribe([(topic, 0) for topic in topics])
                subscribed |= topics
            if self._client is None:
                if self._status_topic:
                    await client.publish(self._status_topic, "online", qos=1, retain=True)
                self._client = client
                self._tried.set()
                for handler in self._on_connect:
                    handler()
            await self._added.wait()

    async def _dispatch(self, client: aiomqtt.Client) -> None:
        count = 0
        async for received in client.messages:
            count += 1
            if count % _MESSAGES_BETWEEN_PAUSES == 0:
                await asyncio.sleep(0)  # a flood must not starve the control loop
            if len(received.payload) > _MAX_PAYLOAD_BYTES:
                continue
            message = Message(received.topic.value, received.payload, received.retain)
            for handler in self._handlers.get(message.topic, ()):
                try:
                    handler(message)
                except Exception:
                    _log.debug("a message on %r was not handled", message.topic, exc_info=True)

    def _explain(self, error: Exception) -> str:
        text = str(error)
        cure = "check that it runs, and mqtt.host and mqtt.port"
        if "authori" in text or "password" in text:
            cure = "check mqtt.username and mqtt.password"
        elif "SSL" in text:
            cure = "check mqtt.tls and mqtt.port"
        return f"no connection to the broker at {self._broker} ({text}); {cure}"
