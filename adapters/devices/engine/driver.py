"""What the engine needs to know of one kind of device. A driver plans; it never writes."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from ....controller.model.device import Capabilities, Command, Reading
from .points import Point, Raw, Values

Saved = Mapping[str, Raw]
"""What each point, by name, held before we first changed it."""


class Save(Enum):
    NO = auto()
    TRY = auto()  # harmless if it is never put back, so a full disk does not stop the write
    MUST = auto()
    PUT_BACK = auto()  # this write restores the saved value, which is then forgotten


@dataclass(slots=True)
class Write:
    """A point's wanted content. It is sent only if it differs, or feeds a watchdog."""

    point: Point
    raw: Raw
    save: Save = Save.NO
    keep_alive: bool = False
    arms_watchdog: bool = False  # read back before anything else is sent
    optional: bool = False  # a refusal does not matter
    joins_next: bool = False  # the next write is to a neighbour, and both should land at once
    atomic: bool = False  # its frame means nothing in parts
    request: str | None = None  # the profile's request that carries it
    fill: int = 0  # for the registers between the points of its frame
    fallback: Raw | None = None  # sent instead, if the device refuses `raw`
    side_effect: bool = False  # nothing is sent, but the device may change it: save it now
    tolerance: float = 0  # counts by which the device may round it
    wait_s: float = 0

    def over(self, values: Values) -> Raw:
        """What to send, given what the point holds now."""
        return self.point.merged(self.raw, values.get(self.point))

    def is_held_in(self, values: Values) -> bool:
        if (held := values.get(self.point)) is None:
            return False
        wanted, to_count = self.over(values), self.point.to_count
        if held == wanted:
            return True
        if values.number(self.point) is not None and self.point.count_in(wanted) is None:
            return bool(held == self.fallback)  # some devices show "unset" as their rating
        return (
            self.point.kind != "text" and abs(to_count(held) - to_count(wanted)) <= self.tolerance
        )


class Driver(Protocol):
    @property
    def capabilities(self) -> Capabilities: ...

    @property
    def identity(self) -> str:
        """Tells this device from another, so that saved settings go back where they came from."""

    @property
    def controls(self) -> tuple[Point, ...]:
        """Every point that a plan writes, or that a release depends on."""

    @property
    def polled(self) -> tuple[Point, ...]:
        """The controls, and every point of a reading."""

    @property
    def measures_battery(self) -> bool:
        """False if its readings have no battery power at all, rather than a gap in it."""

    async def reading(self, values: Values) -> Reading: ...

    def command(
        self, command: Command, valid_s: float, values: Values, saved: Saved, whole: bool
    ) -> list[Write]:
        """The writes, in an order that is safe if cut after any of them.

        `whole` is false where the two registers of one point cannot be written at once.
        """

    def release(self, values: Values, saved: Saved) -> list[Write]: ...
