"""Keeps Home Assistant's entities those of the site file: announces them, and removes old ones."""

import asyncio
from contextlib import suppress

from ...config.site import SiteFile
from ..mqtt.bus import Bus, Message, RefusedError
from .announced import Announced
from .entities import discovery_messages

_USUAL_BIRTH_TOPIC = "homeassistant/status"  # it does not follow the discovery prefix


class Discovery:
    def __init__(
        self, settings: SiteFile, bus: Bus, announced: Announced | None, *, dry_run: bool
    ) -> None:
        options = settings.home_assistant
        self._bus = bus
        self._announced = announced
        self._messages = discovery_messages(settings)
        self._unwanted: set[str] = set()
        self._is_due = options.discovery
        if options.discovery:
            bus.on_connect(self._announce_again)
            for topic in {_USUAL_BIRTH_TOPIC, f"{options.discovery_prefix}/status"}:
                bus.subscribe(topic, self._hear_birth, optional=True)
        else:
            for topic in () if dry_run else self._messages:  # those may be a real run's
                bus.subscribe(topic, self._hear_leftover, optional=True)
            self._messages = {}

    async def publish(self) -> bool:
        """Send whatever is due. True if the entities were announced. Raises ConnectionError."""
        if self._announced:
            earlier = await asyncio.to_thread(self._announced.earlier)
            self._unwanted |= set(earlier) - self._messages.keys()
        for topic in list(self._unwanted):
            await self._bus.publish(topic, "", retain=True)
            self._unwanted.discard(topic)
        if self._announced:
            if earlier != list(self._messages):
                await asyncio.to_thread(self._announced.remember, list(self._messages))
            self._announced = None
        if not self._is_due:
            return False
        self._is_due = False
        try:
            for topic, payload in self._messages.items():
                with suppress(RefusedError):  # the connection reports it
                    await self._bus.publish(topic, payload, retain=True, confirm=bool(payload))
        except ConnectionError:
            self._is_due = True
            raise
        return True

    def _announce_again(self) -> None:
        self._is_due = True

    def _hear_birth(self, message: Message) -> None:
        if message.payload == b"online" and not message.retained:
            self._announce_again()

    def _hear_leftover(self, message: Message) -> None:
        if message.payload and message.retained:
            self._unwanted.add(message.topic)
