"""The driver for any device that a profile describes point by point."""

from dataclasses import replace
from math import inf

from ....config.profile.control import Check, ControlSpec, Step
from ....config.profile.profile import Profile
from ....config.sections.inverter import InverterSettings
from ....controller.model.device import Command, DeviceError, Reading
from ....controller.model.site import Battery
from .capabilities import capabilities_from, read_only, shares_its_power
from .driver import Save, Saved, Write
from .grid_setpoint import GridSetpoint
from .measurements import Measurements
from .points import Point, Values, kilowatts, whole_steps
from .poll import Poll
from .sleep import EmptySleep
from .steps import Steps, battery_powers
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
        self._steps = Steps(profile, measurements)
        self._sleep = sleep
        self._grid_setpoint = GridSetpoint()
        self._failed: list[Check] = []  # those that block control
        self._soc_range = {
            "min_soc": battery.floor_percent if battery else 0.0,
            "max_soc": battery.max_soc_percent if battery else 100.0,
        }

    async def survey(self, poll: Poll, notes: list[str]) -> None:
        """Run the profile's checks, and fill in what the device says of itself."""
        failed = await self._failed_checks(poll)
        self._failed = [check for check in failed if check.blocks_control and self._control]
        if self._failed:
            self._control = None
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
            rated_charge_kw=kilowatts(self._limit_w("max_charge_w", values) or None),
            rated_discharge_kw=kilowatts(self._limit_w("max_discharge_w", values) or None),
            rated_capacity_kwh=kilowatts(self._measurements.total("capacity_wh", values) or None),
            notes=tuple(notes),
        )

    async def reading(self, values: Values) -> Reading:
        measured = self._measurements
        if self._failed and all(measured.passes(c.only_if, c.unless, values) for c in self._failed):
            raise DeviceError("the inverter now offers control, and will be looked at again")
        pv_w = measured.total("pv_w", values)
        reading = replace(
            measured.grid(values),
            soc_percent=measured.soc_percent(values),
            battery_kw=kilowatts(measured.total("battery_w", values)),
            pv_kw=kilowatts(pv_w and max(pv_w, 0)),
            max_charge_kw=kilowatts(self._limit_w("max_charge_w", values)),
            max_discharge_kw=kilowatts(self._limit_w("max_discharge_w", values)),
            reserve_soc_percent=measured.total("reserve_soc_percent", values),
            grid_up=not measured.total("off_grid", values),
        )
        return self._sleep.bridge(reading) if self._sleep else reading

    def command(
        self, command: Command, valid_s: float, values: Values, saved: Saved, whole: bool
    ) -> list[Write]:
        control = self._control
        assert control is not None  # the engine commands no read-only device
        name, power_w = self._choose(control, command, values, saved)
        if not (steps := control.commands.get(name)):
            raise DeviceError(f"{self._profile.name} cannot be made to {name.replace('_', ' ')}")
        self._need_conditions(steps, values)
        writes = []
        if self._would_reverse(control, name, values):
            stop = control.hold or control.release
            amounts = self._amounts(control, stop, 0, command, valid_s, values)
            writes = self._steps.writes(stop, amounts, values, saved)
        amounts = self._amounts(control, steps, power_w, command, valid_s, values)
        writes += self._steps.writes(steps, amounts, values, saved)
        if control.watchdog == "menu" and self.capabilities.watchdog_s is None:
            # With no timeout to feed, a repeat could only wear flash.
            writes = [replace(write, keep_alive=False) for write in writes]
        return self._side_effects(control, values) + writes

    def release(self, values: Values, saved: Saved) -> list[Write]:
        steps = self._control.release if self._control else ()
        self._grid_setpoint.forget()
        self._need_conditions(steps, values)
        return self._steps.writes(steps, self._soc_range, values, saved)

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

    def _choose(
        self, control: ControlSpec, command: Command, values: Values, saved: Saved
    ) -> tuple[str, float]:
        """The list of steps for a command, and its power."""
        low_kw, high_kw = command.min_kw, command.max_kw
        # Only a device that takes setpoints can stand in for a window with a forced power.
        can_follow = control.takes == "setpoint"
        if control.takes == "window":
            name, end_kw = "window", command.power_kw
        elif control.takes == "limit" and low_kw < 0 <= high_kw:
            name, end_kw = "limit_discharge", high_kw
        elif low_kw < 0 == high_kw and (control.block_discharge or not can_follow):
            name, end_kw = "block_discharge", low_kw
        elif low_kw == 0 < high_kw and (control.block_charge or not can_follow):
            name, end_kw = "block_charge", high_kw
        elif low_kw < 0 < high_kw and not can_follow:
            name, end_kw = "keep_within_a_window", 0.0
        else:
            wanted_w = 1000 * command.power_kw
            wanted_w = self._output_w(wanted_w, values) if control.ac_side else wanted_w
            power_w = self._allowed_w(control, wanted_w, values)
            steps = control.charge if power_w < 0 else control.discharge
            if power_w and self._steps.rounds_to_zero(steps, power_w, values):
                power_w = 0.0  # a device may take a zero for something other than a hold
            # A power that rounds to nothing must not become a hold that no watchdog ends.
            way = power_w if control.hold and control.hold_expires else wanted_w
            return "charge" if way < 0 else "discharge" if way else "hold", power_w
        power_w = self._allowed_w(control, 1000 * end_kw, values)
        most_w = self._owners_limit_w(control.commands.get(name, ()), values, saved)
        return name, min(max(power_w, -most_w), most_w)

    def _amounts(
        self,
        control: ControlSpec,
        steps: tuple[Step, ...],
        power_w: float,
        command: Command,
        valid_s: float,
        values: Values,
    ) -> dict[str, float]:
        def measured_w(key: str) -> float:
            return float(self._steps.known(self._measurements.total(key, values), key))

        amounts = battery_powers(power_w)
        if control.takes == "window":
            amounts["min_power"] = self._allowed_w(control, 1000 * command.min_kw, values)
            amounts["max_power"] = self._allowed_w(control, 1000 * command.max_kw, values)
        if any(step.writes("grid_power") for step in steps):
            now_w = measured_w("grid_w"), measured_w("battery_w")
            grid_w = self._grid_setpoint.for_power(power_w, *now_w)
            amounts["grid_power"] = whole_steps(grid_w, control.step_w)
        if any(step.writes("inverter_power") for step in steps):
            output_w = self._output_w(power_w, values)
            amounts["inverter_power"] = whole_steps(output_w, control.step_w)
        return amounts | self._soc_range | {"timeout_s": valid_s}

    def _output_w(self, power_w: float, values: Values) -> float:
        """The AC output that gives this battery power at the present PV."""
        pv_w = self._steps.known(self._measurements.own_pv_w(values), "pv_w")
        battery_w = self._measurements.total("battery_w", values)
        battery_w = power_w if battery_w is None else battery_w
        # Too low an output curtails PV, which would lower the output again, down to no PV.
        return -self._grid_setpoint.for_power(power_w, -pv_w - battery_w, battery_w)

    def _need_conditions(self, steps: tuple[Step, ...], values: Values) -> None:
        """A step must not be skipped only because the point that it depends on is unavailable."""
        for name in (name for step in steps for name in (*step.only_if, *step.unless)):
            if not self._points[name].optional:
                self._steps.known(values.get(self._points[name]), name)

    def _limit_w(self, key: str, values: Values) -> float | None:
        control = self._profile.control
        limits_w = (self._measurements.total(key, values), control and control.max_power_w)
        return min(
            (limit_w for limit_w in limits_w if isinstance(limit_w, int | float)), default=None
        )

    def _allowed_w(self, control: ControlSpec, power_w: float, values: Values) -> float:
        key = "max_charge_w" if power_w < 0 else "max_discharge_w"
        if power_w and not all(point.optional for point in self._measurements.needed_for(key)):
            self._steps.known(self._measurements.total(key, values), "its rating")
        if (limit_w := self._limit_w(key, values)) is not None:
            power_w = min(max(power_w, -max(limit_w, 0)), max(limit_w, 0))
        return whole_steps(power_w, control.step_w)

    def _owners_limit_w(self, steps: tuple[Step, ...], values: Values, saved: Saved) -> float:
        """Blocking or capping one way must not loosen a limit that the owner set."""
        for step in steps:
            if step.point and step.value == "power" and not step.per:
                point = self._points[step.point]
                original = saved.get(point.name, values.get(point))
                if self._profile.points[point.name].save and point.fits(original):
                    return abs(Values(values | {point: original}).number(point) or inf)
        return inf

    def _would_reverse(self, control: ControlSpec, name: str, values: Values) -> bool:
        if name not in ("charge", "discharge") or not shares_its_power(control):
            return False
        steps = control.commands[name]
        other = control.discharge if name == "charge" else control.charge
        mode = tuple(step for step in other if step not in steps and step.is_constant)
        return any(
            write.is_held_in(values) or (write.point.write_only and write.point not in values)
            for write in self._steps.writes(mode, {}, values, {})
        )

    def _side_effects(self, control: ControlSpec, values: Values) -> list[Write]:
        """Settings that only the release writes are ones that the device changes by itself."""
        commanded = {x for steps in control.commands.values() for s in steps for x in s.targets}
        points = [
            self._points[name]
            for step in control.release
            for name, value in step.targets.items()
            if value == "saved" and name not in commanded
        ]
        return [
            Write(point, values[point], Save.TRY, optional=True, side_effect=True)
            for point in points
            if point in values
        ]
