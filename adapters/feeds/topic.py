"""Series that arrive on an MQTT topic."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ..mqtt.bus import Bus, Message
from .columns import Columns
from .feed import PAST_S, Context, Feed, FeedError

_MAX_MESSAGE_BYTES = 8_000_000
_MAX_WAITING_BYTES = 16_000_000
_MESSAGE_OVERHEAD_BYTES = 4000  # so that a flood of tiny messages is bounded too
_RETAINED_WAIT_S = 2.0


class TopicFeed(Feed):
    """An MQTT topic. Each message is laid over the earlier ones."""

    def __init__(
        self,
        name: str,
        context: Context,
        bus: Bus,
        topic: str,
        parse: Callable[[bytes], Columns],
        *,
        source: str,
        wake: Callable[[Feed], object],
    ) -> None:
        super().__init__(name, context)
        self._bus = bus
        self._topic = topic
        self._parse = parse
        self._source = source
        self._wake = wake
        self._messages: deque[Message] = deque()
        self._waiting_bytes = 0
        self._dropped = 0
        self._heard = asyncio.Event()
        self._restore(source)
        bus.subscribe(topic, self._receive)

    def _receive(self, message: Message) -> None:
        if len(message.payload) > _MAX_MESSAGE_BYTES:
            self._report(f"a message passed {_MAX_MESSAGE_BYTES:,} bytes; send fewer rows")
        elif message.payload:  # an empty one only clears the retained message
            self._messages.append(message)
            self._waiting_bytes += len(message.payload) + _MESSAGE_OVERHEAD_BYTES
            while self._waiting_bytes > _MAX_WAITING_BYTES:
                self._oldest()
                self._dropped += 1
            self._heard.set()
            self._wake(self)

    def _oldest(self) -> Message:
        message = self._messages.popleft()
        self._waiting_bytes -= len(message.payload) + _MESSAGE_OVERHEAD_BYTES
        return message

    def is_due(self, now_s: float) -> bool:
        return bool(self._messages) or (self._bus.connected and not self._heard.is_set())

    async def _update(self) -> None:
        # Once, so that a command that runs for a moment sees the retained message.
        with suppress(TimeoutError):
            await asyncio.wait_for(self._heard.wait(), _RETAINED_WAIT_S)
        self._heard.set()
        while self._messages:
            try:
                await self._take(self._oldest())
            except (FeedError, ValueError) as error:
                self._report(str(error))
        if dropped := self._dropped:
            self._dropped = 0
            raise FeedError(f"{dropped} messages came too fast and were dropped; send fewer")

    async def _take(self, message: Message) -> None:
        columns = self._believed(await asyncio.to_thread(self._parse, message.payload))
        now_s = self._context.clock.now_s()
        last_s = max(float(series.end_s[-1]) for series in columns.values())
        changed = self._merge(columns)
        if last_s <= now_s - PAST_S:
            raise FeedError(f"is stale: {self._topic} ends {self._local(last_s)}; publish new rows")
        # A retained message that comes again on reconnecting is no newer than it was.
        if changed or not message.retained:
            self._good_at_s = now_s
        self._report(None)
        if changed:
            self._save(self._source)

    def _shortfall(self, now_s: float, until_s: float | None) -> str | None:
        if until_s is not None:
            return super()._shortfall(now_s, until_s)
        return self._bus.problem or f"nothing has come on {self._topic}; publish there, retained"
