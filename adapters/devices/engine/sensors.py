"""Grid meters and PV inverters: devices that are only read."""

from collections.abc import Awaitable, Callable
from typing import Literal

from ....config.profile.profile import Profile
from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError, Reading
from .measurements import Measurements
from .points import kilowatts
from .poll import Poll

Role = Literal["meter", "pv"]

_RETRY_S = 10.0
_ABSENT_RETRY_S = 300.0  # each try may cost the tick a timeout


class ProfileSensor:
    """Reads only what its role needs. In the role of PV, a meter's power is the production."""

    def __init__(self, profile: Profile, poll: Poll, role: Role, invert: bool) -> None:
        self._profile = profile
        self._poll = poll
        self._role = role
        self._key = "pv_w" if role == "pv" and profile.read.pv_w else "grid_w"
        self._inverted = {self._key} if invert else set()
        self._measurements: Measurements | None = None

    async def read(self) -> Reading:
        poll = self._poll
        measured, self._measurements = self._measurements, None  # any failure looks it up again
        measured = measured or await Measurements.of(self._profile, poll, self._inverted)
        points = measured.needed_for(self._key, *["phase_w"] * (self._role == "meter"))
        values = await poll.read((*poll.transport.guards, *points))
        self._measurements = measured
        if self._role == "meter":
            reading = measured.grid(values)
        else:
            reading = Reading(pv_kw=kilowatts(measured.total(self._key, values)))
        return reading._replace(source=poll.transport.name)

    async def close(self) -> None:
        await self._poll.transport.close()


class ReadAlong:
    """A sensor on the inverter's own connection. Its failure costs its reading, never control."""

    def __init__(
        self,
        read: Callable[[], Awaitable[Reading]],
        role: str,
        clock: Clock,
        *,
        was_seen: bool = False,
    ) -> None:
        self._read = read
        self._label = "grid meter" if role == "meter" else "PV inverter"
        self._clock = clock
        self._due_s = 0.0
        self._wait_s = _RETRY_S / 2
        self._longest_wait_s = _RETRY_S if was_seen else _ABSENT_RETRY_S
        self._error: DeviceError | None = None

    async def notes(self) -> list[str]:
        """Tries it, and says why that failed."""
        await self.read()
        return [f"Its {self._label} cannot be read: {self._error}."] if self._error else []

    async def read(self) -> Reading:
        if self._clock.monotonic_s() < self._due_s:
            return Reading()
        try:
            reading = await self._read()
        except DeviceError as error:
            self._error, self._wait_s = error, min(2 * self._wait_s, self._longest_wait_s)
            self._due_s = self._clock.monotonic_s() + self._wait_s
            return Reading()
        self._error, self._longest_wait_s = None, _RETRY_S
        return reading


def replacing(reading: Reading, role: str, sensed: Reading) -> Reading:
    if role == "meter":
        return reading._replace(grid_kw=sensed.grid_kw, phase_kw=sensed.phase_kw)
    return reading._replace(pv_kw=sensed.pv_kw)
