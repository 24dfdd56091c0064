"""Builds a driver from what a SunSpec device says about itself."""

from dataclasses import replace

from .....config.profile.profile import SunSpecSpec
from .....config.sections.inverter import InverterSettings
from .....controller.model.clock import Clock
from .....controller.model.device import Capabilities, Command, Control, DeviceError, Reading
from ...engine.driver import Saved, Write
from ...engine.points import Values, kilowatts
from ...engine.sensors import ReadAlong
from ..reader import Reader
from ..register import Register
from .curtailment import Curtailment
from .discovery import Scanner
from .measurements import Measurements
from .models import Chain
from .sensor import SunSpecSensor
from .steering import Setpoint, Window, no_value


class SunSpecDriver:
    capabilities: Capabilities
    identity: str
    controls: tuple[Register, ...]
    polled: tuple[Register, ...]

    def __init__(
        self, chain: Chain, settings: InverterSettings, spec: SunSpecSpec, clock: Clock
    ) -> None:
        self._chain = chain
        self._settings = settings
        self._spec = spec
        self._clock = clock
        self._measurements = Measurements(chain, settings)
        self._ways: list[Window | Setpoint] = [
            *(Window(model, spec.step_w) for model in chain.all(124)[:1]),
            *(
                Setpoint(model, chain, spec.step_w, settings.setpoint_includes_pv)
                for model in chain.all(704)[:1]
            ),
        ]
        self._allowed = [
            way for way in self._ways if settings.control_model in (None, way.model_id)
        ]
        self._steering: Window | Setpoint | None = None
        self._curtailments = [Curtailment(model, chain) for model in chain.all(123, 704)]
        self._has_watchdog = False
        self._meter: ReadAlong | None = None

    async def survey(
        self, scanner: Scanner, reader: Reader, nameplate: tuple[str, str], notes: list[str]
    ) -> None:
        """Find out which points have values, and settle on the fewest that tell everything."""
        chain, link = self._chain, reader.link
        product, serial = nameplate
        self.identity = f"{product} {serial or f'at {link.name}, unit {link.unit}'}".strip()
        await self._measurements.find_dc_inputs(link, self._spec.battery_modules)
        self._list_points()
        capacity = self._measurements.capacity
        values = await reader.first_read(chain.with_headers(*self.polled, *capacity.points))
        self._measurements.narrow(values)
        if not self._measurements.soc:
            raise DeviceError(
                f"unit {link.unit} at {link.name} shows no battery: its SunSpec models are "
                f"{', '.join(str(model.id) for model in chain) or 'none'}, and SoC needs 124, 713 "
                "or 802; check unit_id, or use the vendor's profile"
            )
        self._choose_controls(values)
        self._list_points()
        await reader.first_read(self.polled)
        notes = [*notes, *self._measurements.notes, *await self._find_meter(scanner, reader)]
        parts: list[Window | Setpoint | Curtailment] = [*self._ways, *self._curtailments]
        flash_backed = self._settings.flash_backed is not False
        sizes_wh = (source.total(values) for source in capacity)
        self.capabilities = replace(
            self._describe(product or "An inverter", values, notes),
            flash_backed=flash_backed,
            rated_capacity_kwh=kilowatts(next(filter(None, sizes_wh), None)),
            most_flash_writes=sum(part.most_writes for part in parts) * flash_backed,
        )

    @property
    def measures_battery(self) -> bool:
        return self._measurements.has_battery

    async def reading(self, values: Values) -> Reading:
        steering = self._steering
        if not self._has_watchdog:  # it may have been starting up when we first looked
            best, has_watchdog = self._best_way(values)
            if has_watchdog or (best and not steering):
                raise DeviceError(
                    "the inverter now offers more control, and will be looked at again"
                )
        grid = await self._meter.read() if self._meter else self._measurements.grid.reading(values)
        rated_w = steering.rated_w(values) if steering else (None, None)
        return self._measurements.reading(values, grid, rated_w)

    def command(
        self, command: Command, valid_s: float, values: Values, saved: Saved, whole: bool
    ) -> list[Write]:
        steering = self._steering
        assert steering is not None  # the engine commands no read-only device
        if lacking := steering.lacks(values):
            raise no_value(lacking)
        if self._has_watchdog and values.number(steering.timer) is None:
            raise no_value("the revert timer")
        with_pv = self._settings.setpoint_includes_pv
        pv_w = self._measurements.powers_w(values)[1] if with_pv else None
        writes = steering.command(command, valid_s, values, whole, pv_w)
        for curtailment in self._curtailments:
            writes += curtailment.command(command, valid_s, values, saved)
        return writes

    def release(self, values: Values, saved: Saved) -> list[Write]:
        if self._steering and values.number(self._steering.switch) is None:
            raise DeviceError(
                "the inverter does not show whether a command is in force; it may be starting up"
            )
        writes = [write for way in self._ways for write in way.release(values)]
        return writes + [write for each in self._curtailments for write in each.lift(values, saved)]

    def _list_points(self) -> None:
        parts: list[Window | Setpoint | Curtailment] = [*self._ways, *self._curtailments]
        self.controls = self._chain.with_headers(*(p for part in parts for p in part.points))
        self.polled = self._chain.with_headers(*self.controls, *self._measurements.points)

    def _best_way(self, values: Values) -> tuple[Window | Setpoint | None, bool]:
        """The way to steer, and whether it has a watchdog."""
        usable = [way for way in self._allowed if way.lacks(values) is None]
        timed = [way for way in usable if values.number(way.timer) is not None]
        return next(iter(timed or usable), None), bool(timed)

    def _choose_controls(self, values: Values) -> None:
        self._steering, self._has_watchdog = self._best_way(values)
        self._curtailments = [each for each in self._curtailments if each.narrow(values)][:1]
        if not self._measurements.has_pv:
            self._curtailments.clear()

    async def _find_meter(self, scanner: Scanner, reader: Reader) -> list[str]:
        unit = self._settings.meter_unit_id
        if unit is None and not self._measurements.grid.total:
            unit = self._spec.meter_unit_id
        if unit is None or unit == reader.link.unit:
            if self._measurements.grid.total:
                return []
            return ["It shows no grid meter, so it needs meter_unit_id or a `meter` section."]
        meter = SunSpecSensor(scanner, reader, unit, "meter", self._settings.invert_grid_power)
        self._meter = ReadAlong(meter.read, "meter", self._clock, was_seen=scanner.knows(unit))
        return [f"{note} See meter_unit_id." for note in await self._meter.notes()]

    def _describe(self, product: str, values: Values, notes: list[str]) -> Capabilities:
        steering = self._steering
        if steering is None:
            lacking = [f"{way.lacks(values)} has no value" for way in self._allowed]
            wanted = self._settings.control_model or "124 or 704"
            reason = " and ".join(lacking) or f"it has no model {wanted}"
            return Capabilities(
                description=f"{product}, SunSpec",
                control=Control.NONE,
                has_watchdog=False,
                notes=(f"Read-only: {reason}.", *notes),
            )
        if not self._has_watchdog:
            notes.append(f"Its model {steering.model_id} has no revert timer, so no watchdog.")
        taken = any(each.is_taken_for_good(values) for each in self._curtailments)
        if taken:
            notes.append("Someone else has limited its output, so PV will not be curtailed.")
        charge_w, discharge_w = steering.rated_w(values)
        return Capabilities(
            description=f"{product}, SunSpec model {steering.model_id}",
            control=steering.control,
            has_watchdog=self._has_watchdog,
            can_curtail=bool(self._curtailments) and not taken,
            needs_every_tick=steering.model_id == 704 and self._settings.setpoint_includes_pv,
            rated_charge_kw=kilowatts(charge_w or None),
            rated_discharge_kw=kilowatts(discharge_w or None),
            notes=tuple(notes),
        )
