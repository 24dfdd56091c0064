"""Time, as something that tests and the demo can replace."""

import asyncio
import time
from collections.abc import Callable
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float:
        """Unix time, for prices and records. It may jump."""

    def monotonic_s(self) -> float:
        """For ages, intervals and expiry. It never jumps."""

    async def sleep(self, duration_s: float) -> None: ...


class SystemClock:
    def now_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        return time.monotonic()

    async def sleep(self, duration_s: float) -> None:
        await asyncio.sleep(duration_s)


class VirtualClock:
    """Moves only when told to or slept on, so only one task may sleep on it."""

    def __init__(self, start_s: float) -> None:
        self._start_s = start_s
        self._elapsed_s = 0.0
        self._followers: list[Callable[[float], None]] = []

    def now_s(self) -> float:
        return self._start_s + self._elapsed_s

    def monotonic_s(self) -> float:
        return self._elapsed_s

    async def sleep(self, duration_s: float) -> None:
        self.advance(duration_s)
        await asyncio.sleep(0)

    def follow(self, advance: Callable[[float], None]) -> None:
        """Have something, such as a simulator, move in lockstep."""
        self._followers.append(advance)

    def advance(self, duration_s: float) -> None:
        for follower in self._followers:
            follower(duration_s)
        self._elapsed_s += duration_s

    def jump(self, by_s: float) -> None:
        """Set the wall clock forward or back, as NTP or a user would."""
        self._start_s += by_s
