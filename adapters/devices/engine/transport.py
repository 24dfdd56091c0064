"""What the engine asks of a way to reach a device, and how that can fail."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError
from .driver import Write
from .points import Point, Values

Message = dict[str, Any]
Send = Callable[[], Awaitable[Message]]
Tap = Callable[[Message, Send], Awaitable[Message]]
"""Gets each request, and returns the reply: by awaiting `Send`, or out of a recording.

Both are plain JSON. They hold no credentials, but may hold serial numbers. A failure to get any
reply is a `DeviceError` from `Send`.
"""

# Modbus's exception codes, onto which the other transports map their refusals.
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3


class UnreachableError(DeviceError):
    """No connection could be made, so nothing was sent."""


class RefusedError(DeviceError):
    """The device answered that it has not done it."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code

    @property
    def is_about_request(self) -> bool:
        """Asking in another way may work; waiting will not."""
        return self.code in (ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE)


@dataclass(slots=True)
class Context:
    """Devices that are made with one context share their Modbus connections, and its tap."""

    clock: Clock
    tap: Tap | None = None
    lines: dict[str, Any] = field(default_factory=dict)

    async def exchange(self, request: Message, send: Send) -> Message:
        """Every request to every device passes here."""
        return await (self.tap(request, send) if self.tap else send())


class Transport(ABC):
    name: str  # its address, for messages
    whole = True  # the registers of one point can be written at once
    may_skip = False  # it can answer a write with success, and not make it
    guards: tuple[Point, ...] = ()  # read with every poll, and must not change

    @abstractmethod
    async def points(self) -> dict[str, Point]:
        """The profile's points, by name. Called on every opening, and may ask the device."""

    @abstractmethod
    async def read(self, points: tuple[Point, ...]) -> Values:
        """Leaves out those that are write-only, or have no value."""

    @abstractmethod
    def requests(self, frame: list[Write], values: Values) -> list[Callable[[], Awaitable[None]]]:
        """What carries these writes. It is one request, unless the device cannot take that."""

    @abstractmethod
    async def close(self) -> None:
        """Never fails. The next request connects again."""

    async def check_controls(self) -> None:
        """Raises if it can tell, without writing, that a step of the profile cannot work."""
        return

    def place(self, point: Point) -> str:
        """How its owner would look for it."""
        return point.name
