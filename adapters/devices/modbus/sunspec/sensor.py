"""A SunSpec grid meter or PV inverter on a unit of its own."""

from .....controller.model.device import DeviceError, Reading
from ...engine.sensors import Role
from ..reader import Reader
from ..register import Register
from .discovery import Scanner
from .measurements import Grid
from .models import INVERTERS, Chain


class SunSpecSensor:
    def __init__(
        self, scanner: Scanner, reader: Reader, unit: int, role: Role, invert: bool
    ) -> None:
        self._scanner = scanner
        self._reader = reader
        self._unit = unit
        self._role = role
        self._invert = invert
        self._found: tuple[Grid, tuple[Register, ...]] | None = None

    async def read(self) -> Reading:
        found, self._found = self._found, None  # so that any failure looks it up again
        power, points = found = found or await self._find()
        reading = power.reading(await self._reader.read(points))
        self._found = found
        return reading if self._role == "meter" else Reading(pv_kw=reading.grid_kw)

    async def close(self) -> None:
        self._reader.link.close()

    async def _find(self) -> tuple[Grid, tuple[Register, ...]]:
        chain = await self._scanner.scan(self._unit)
        outputs = chain.all(*INVERTERS) if self._role == "pv" else []
        power = Grid(Chain() if outputs else chain, self._invert)
        for model in outputs:
            power.total.add(model.point("W"), sign=-1 if self._invert else 1)
        if not power.total:
            wanted = "meter" if self._role == "meter" else "inverter or meter"
            raise DeviceError(
                f"unit {self._unit} at {self._reader.link.name} has no SunSpec {wanted} model; "
                "check its unit id"
            )
        self._reader.forget()
        return power, chain.with_headers(*power.total.points, *power.phases)
