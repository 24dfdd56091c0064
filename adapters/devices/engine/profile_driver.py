"""The driver for any device that a profile describes point by point."""

from dataclasses import replace

from ....config.profile.control import Check
from ....config.profile.profile import Profile
from ....config.sections.inverter import InverterSettings
from ....controller.model.device import Command, DeviceError, Reading
from ....controller.model.site import Battery
from .battery_commands import BatteryCommands
from .capabilities import capabilities_from, read_only
from .driver import Saved, Write
from .measurements import Measurements
from .points import Point, Values, kilowatts
from .poll import Poll
from .sleep import EmptySleep
from .transport import RefusedError


class ProfileDriver:
    controls: tuple[Point, ...]
    polled: tuple[Point, ...]

    def __init__(
        self,
        profile: Profile,
        measurements: Measurements,
        settings: InverterSettings,
        identity: str,
        battery: Battery | None,
        sleep: EmptySleep | None,
    ) -> None:
        self.identity = identity
        self.measures_battery = bool(profile.read.battery_w)
        self.capabilities = capabilities_from(profile, settings)
        self._profile = profile
        self._control = profile.control
        self._measurements = measurements
        self._points = measurements.points
        self._sleep = sleep
        self._failed: list[Check] = []  # those that block control
        has_timeout = self.capabilities.watchdog_s is not None
        self._commands = (
            BatteryCommands(profile, measurements, battery, has_timeout) if self._control else None
        )

    async def survey(self, poll: Poll, notes: list[str]) -> None:
        """Run the profile's checks, and fill in what the device says of itself."""
        failed = await self._failed_checks(poll)
        self._failed = [check for check in failed if check.blocks_control and self._control]
        if self._failed:
            self._control = self._commands = None
            self.capabilities = read_only(self._profile.name, self._failed[0].otherwise)
        self._list_points(poll.transport.guards)
        asked = self.polled
        try:
            values = await poll.read((*self.polled, *self._measurements.needed_for("capacity_wh")))
        except RefusedError:
            if not self.controls:
                raise
            # A measurement that it refuses must not stand in the way of a release.
            values = await poll.read(asked := self.controls)
        if self._control:
            await poll.transport.check_controls()
        notes = [
            *self.capabilities.notes,
            *(check.otherwise for check in failed if check not in self._failed),
            *notes,
            *self._findings(asked, values, poll),
        ]
        self.capabilities = replace(
            self.capabilities,
            rated_charge_kw=kilowatts(self._measurements.limit_w("max_charge_w", values) or None),
            rated_discharge_kw=kilowatts(
                self._measurements.limit_w("max_discharge_w", values) or None
            ),
            rated_capacity_kwh=kilowatts(self._measurements.total("capacity_wh", values) or None),
            notes=tuple(notes),
        )

    async def reading(self, values: Values) -> Reading:
        measured = self._measurements
        if self._failed and all(measured.passes(c.only_if, c.unless, values) for c in self._failed):
            raise DeviceError("the inverter now offers control, and will be looked at again")
        pv_w = measured.total("pv_w", values)
        reading = measured.grid(values)._replace(
            soc_percent=measured.soc_percent(values),
            battery_kw=kilowatts(measured.total("battery_w", values)),
            pv_kw=kilowatts(pv_w and max(pv_w, 0)),
            max_charge_kw=kilowatts(measured.limit_w("max_charge_w", values)),
            max_discharge_kw=kilowatts(measured.limit_w("max_discharge_w", values)),
            reserve_soc_percent=measured.total("reserve_soc_percent", values),
            grid_up=not measured.total("off_grid", values),
        )
        return self._sleep.bridge(reading) if self._sleep else reading

    def command(
        self, command: Command, valid_s: float, values: Values, saved: Saved, whole: bool
    ) -> list[Write]:
        assert self._commands is not None  # the engine commands no read-only device
        return self._commands.command(command, valid_s, values, saved)

    def release(self, values: Values, saved: Saved) -> list[Write]:
        return self._commands.release(values, saved) if self._commands else []

    async def _failed_checks(self, poll: Poll) -> list[Check]:
        measured, checks = self._measurements, self._profile.checks
        if not checks:
            return []
        points = measured.named(*(name for c in checks for name in (*c.only_if, *c.unless)))
        # With the SoC, which tells firmware that ignores these points from a device that is off.
        soc = measured.needed_for("soc_percent", "each_soc_percent")
        try:
            values = await poll.read((*points, *soc))
        except RefusedError:
            values = await poll.read(points)
        return [c for c in checks if not measured.passes(c.only_if, c.unless, values)]

    def _list_points(self, guards: tuple[Point, ...]) -> None:
        profile, measured = self._profile, self._measurements
        steps = self._control.steps if self._control else []
        self.controls = (*guards, *measured.named(*profile.inputs_of(steps)))
        keys = {key for key, _ in profile.read}
        keys -= set() if profile.read.each_soc_percent else {"capacity_wh"}
        others = [step.per for step in steps if step.per]
        others += [name for check in self._failed for name in (*check.only_if, *check.unless)]
        self.polled = (
            *measured.needed_for(*sorted(keys)),
            *measured.named(*others),
            *self.controls,
        )

    def _findings(self, asked: tuple[Point, ...], values: Values, poll: Poll) -> list[str]:
        notes = [
            f"{step.point} reads 0, as in a hold. If `thetawatt release` does not lift it, set it "
            "in the maker's app."
            for step in (self._control.hold if self._control else ())
            if step.point
            and self._points[step.point].must_go_back
            and step.value == 0 == values.number(self._points[step.point])
        ]
        notes += [
            f"{poll.transport.place(point)} has no value now."
            for point in dict.fromkeys(asked)
            if point not in values and not (point.optional or point.write_only)
        ]
        if not self._profile.read.grid_w:
            notes.append(
                "It shows no grid meter, so that must come from `meter` or another battery."
            )
        return notes
