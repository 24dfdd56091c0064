"""A grid meter that is reached through the inverter's own connection."""

from collections.abc import Awaitable, Callable

from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError

GridReader = Callable[[], Awaitable[float | None]]

_RETRY_S = 10.0
_ABSENT_RETRY_S = 300.0  # each try may cost the tick a timeout


class SharedMeter:
    """Its failure costs the grid reading, never control of the inverter."""

    def __init__(self, read_w: GridReader, clock: Clock, *, was_seen: bool = False) -> None:
        self._read_w = read_w
        self._clock = clock
        self._due_s = 0.0
        self._wait_s = _RETRY_S / 2
        self._longest_wait_s = _RETRY_S if was_seen else _ABSENT_RETRY_S
        self._error: DeviceError | None = None

    async def notes(self) -> list[str]:
        """Tries it, and says why that failed."""
        await self.grid_w()
        return [f"Its grid meter cannot be read: {self._error}."] if self._error else []

    async def grid_w(self) -> float | None:
        if self._clock.monotonic_s() < self._due_s:
            return None
        try:
            power_w = await self._read_w()
        except DeviceError as error:
            self._error, self._wait_s = error, min(2 * self._wait_s, self._longest_wait_s)
            self._due_s = self._clock.monotonic_s() + self._wait_s
            return None
        self._error, self._longest_wait_s = None, _RETRY_S
        return power_w
