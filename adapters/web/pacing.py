"""Keeps HTTP to a small share of the event loop, which it shares with the ticks.

A thread would not do: while it held the interpreter's lock, each of the loop's socket calls would
wait for it. So replies are built on the loop, in short pieces, and reused while they are fresh.
"""

import asyncio
import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

_WORK_BEFORE_PAUSE_S = 0.002
# A reply is reused for this many times what it cost: a moment for one site, seconds for hundreds.
_REUSE_PER_COST = 20
_LONGEST_REUSE_S = 4.0

REQUESTS_PER_S = 100
_BYTES_PER_S = 20e6


@dataclass(frozen=True, slots=True)
class _Reply:
    body: bytes
    fresh_until_s: float


class Renderer:
    """Builds one reply at a time, and lets the loop run for as long as each piece took."""

    def __init__(self) -> None:
        self._replies: dict[Hashable, _Reply] = {}
        self._turn = asyncio.Lock()

    async def render(self, key: Hashable, pieces: Callable[[], Iterator[bytes]]) -> bytes:
        async with self._turn:
            now_s = time.monotonic()
            self._replies = {k: r for k, r in self._replies.items() if r.fresh_until_s > now_s}
            if key not in self._replies:
                self._replies[key] = await _build(pieces())
            return self._replies[key].body


async def _build(pieces: Iterator[bytes]) -> _Reply:
    parts, cost_s, resumed_s = [], 0.0, time.thread_time()
    for part in pieces:
        parts.append(part)
        if (worked_s := time.thread_time() - resumed_s) > _WORK_BEFORE_PAUSE_S:
            await asyncio.sleep(worked_s)
            cost_s, resumed_s = cost_s + worked_s, time.thread_time()
    cost_s += time.thread_time() - resumed_s
    reuse_s = min(_REUSE_PER_COST * cost_s, _LONGEST_REUSE_S)
    return _Reply(b"".join(parts), time.monotonic() + reuse_s)


class Throttle:
    """Makes requests queue once all clients together pass a rate of requests or of bytes."""

    def __init__(self) -> None:
        self._free_at_s = 0.0
        self._turn = asyncio.Lock()

    async def wait(self) -> None:
        """A request that is cancelled while it waits gives up its turn."""
        async with self._turn:
            await asyncio.sleep(self._free_at_s - time.monotonic())
            self._free_at_s = max(self._free_at_s, time.monotonic()) + 1 / REQUESTS_PER_S

    def charge(self, size_bytes: int) -> None:
        self._free_at_s += size_bytes / _BYTES_PER_S
