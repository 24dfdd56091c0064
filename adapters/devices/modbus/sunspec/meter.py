"""A SunSpec grid meter on a unit of its own."""

from .....controller.model.device import DeviceError
from ...engine.points import Point
from ..reader import Reader
from .discovery import Scanner
from .measurements import Choice, grid_choice


class MeterUnit:
    def __init__(self, scanner: Scanner, reader: Reader, unit: int, invert: bool) -> None:
        self._scanner = scanner
        self._reader = reader
        self._unit = unit
        self._invert = invert
        self._found: tuple[Choice, tuple[Point, ...]] | None = None

    async def grid_w(self) -> float | None:
        found, self._found = self._found, None  # so that any failure looks it up again
        if found is None:
            chain = await self._scanner.scan(self._unit)
            if not (choice := grid_choice(chain, self._invert)):
                raise DeviceError(
                    f"unit {self._unit} at {self._reader.link.name} has no SunSpec meter model; "
                    "check the meter's unit id"
                )
            self._reader.forget()
            found = choice, chain.with_headers(*choice.points)
        values = await self._reader.read(found[1])
        self._found = found
        return found[0].first(values)
