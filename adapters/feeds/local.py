"""Sources that need no request: a file that is watched, and an MQTT topic."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...controller.series import Series
from ..mqtt.bus import Bus, Message
from .feed import DAY_S, PAST_S, Columns, Context, Feed, FeedError
from .replay import replay_shift_s, replayed

_MAX_MESSAGE_BYTES = 8_000_000
_MAX_WAITING_MESSAGES = 8
_RETAINED_WAIT_S = 2.0


class FileFeed(Feed):
    """A file, read again when it changes. Creating it reads the file, and raises InputError."""

    def __init__(
        self,
        name: str,
        context: Context,
        path: Path,
        read: Callable[[Path], Columns],
        *,
        replay: bool = False,
    ) -> None:
        super().__init__(name, context)
        self._path = path
        self._read = read
        self._replay = replay
        self._version = _version(path)
        self.columns = read(path)
        self._good_at_s = context.clock.now_s()

    def is_due(self, now_s: float) -> bool:
        return True

    async def _update(self) -> None:
        version = await asyncio.to_thread(_version, self._path)
        if version == self._version:
            return
        self._version = version
        columns = await asyncio.to_thread(self._read, self._path)
        if await asyncio.to_thread(_version, self._path) != version:
            return  # it is still being written, and its last number may be cut short
        now_s = self._good_at_s = self._context.clock.now_s()
        self._replace({name: self._after_past(name, s, now_s) for name, s in columns.items()})
        self._report(None)

    def _after_past(self, column: str, series: Series, now_s: float) -> Series:
        """A file that holds only what is ahead still builds up a past to estimate from."""
        if self._replay:
            return series
        old = self.series(column, now_s)
        over = old.end_s <= now_s
        return Series(old.start_s[over], old.end_s[over], old.values[over]).overlaid_with(series)

    def series(self, column: str, now_s: float) -> Series:
        if self._replay and (known := self.columns.get(column)):
            return replayed(known, now_s, PAST_S + DAY_S)
        return super().series(column, now_s)

    def _span_s(self, now_s: float) -> tuple[float, float]:
        first_s = min(float(series.start_s[0]) for series in self.columns.values())
        last_s = min(float(series.end_s[-1]) for series in self.columns.values())
        shift_s = replay_shift_s(first_s, last_s, now_s) if self._replay else 0.0
        return first_s + shift_s, last_s + shift_s

    def _covers_until_s(self, now_s: float) -> float:
        return self._span_s(now_s)[1]

    def _shortfall(self, now_s: float, until_s: float | None) -> str | None:
        first_s, last_s = self._span_s(now_s)
        if first_s <= now_s < last_s:
            return None
        if self._replay:
            return f"{self._path} has no rows for this weekday; give it a whole week to replay"
        cure = ", or set forecast.replay to true" if self.name == "forecast.file" else ""
        return (
            f"{self._path} is stale: it covers {self._local(first_s)} to {self._local(last_s)}, "
            f"not the present; update it{cure}"
        )


def _version(path: Path) -> tuple[int, ...] | None:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size, stat.st_ino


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
        self._messages: deque[Message] = deque(maxlen=_MAX_WAITING_MESSAGES)
        self._heard = asyncio.Event()
        self._restore(source)
        bus.subscribe(topic, self._receive)

    def _receive(self, message: Message) -> None:
        if message.payload:  # an empty one only clears the retained message
            self._messages.append(message)
            self._heard.set()
            self._wake(self)

    def is_due(self, now_s: float) -> bool:
        return bool(self._messages) or (self._bus.connected and not self._heard.is_set())

    async def _update(self) -> None:
        # Once, so that a command that runs for a moment sees the retained message.
        with suppress(TimeoutError):
            await asyncio.wait_for(self._heard.wait(), _RETAINED_WAIT_S)
        self._heard.set()
        while self._messages:
            try:
                await self._take(self._messages.popleft())
            except (FeedError, ValueError) as error:
                self._report(str(error))

    async def _take(self, message: Message) -> None:
        if len(message.payload) > _MAX_MESSAGE_BYTES:
            raise FeedError(f"a message passed {_MAX_MESSAGE_BYTES:,} bytes; send fewer rows")
        columns = await asyncio.to_thread(self._parse, message.payload)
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
