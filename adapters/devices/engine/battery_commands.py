"""Chooses which of a profile's steps carry out a battery's command, and with what amounts."""

from dataclasses import replace
from math import inf

from ....config.profile.control import Step
from ....config.profile.profile import Profile
from ....controller.model.device import Command, DeviceError
from ....controller.model.site import Battery
from .capabilities import shares_its_power
from .driver import Save, Saved, Write
from .grid_setpoint import GridSetpoint
from .measurements import Measurements
from .points import Values, whole_steps
from .steps import Steps, battery_powers


class BatteryCommands:
    def __init__(
        self,
        profile: Profile,
        measurements: Measurements,
        battery: Battery | None,
        has_timeout: bool,
    ) -> None:
        assert profile.control is not None
        self._profile = profile
        self._control = profile.control
        self._measurements = measurements
        self._points = measurements.points
        self._steps = Steps(profile, measurements)
        self._has_timeout = has_timeout
        self._grid_setpoint = GridSetpoint()
        self._soc_range = {
            "min_soc": battery.floor_percent if battery else 0.0,
            "max_soc": battery.max_soc_percent if battery else 100.0,
        }

    def command(
        self, command: Command, valid_s: float, values: Values, saved: Saved
    ) -> list[Write]:
        control = self._control
        name, power_w = self._choose(command, values, saved)
        if not (steps := control.commands.get(name)):
            raise DeviceError(f"{self._profile.name} cannot be made to {name.replace('_', ' ')}")
        self._need_conditions(steps, values)
        writes = []
        if self._would_reverse(name, values):
            stop = control.hold or control.release
            amounts = self._amounts(stop, 0, command, valid_s, values)
            writes = self._steps.writes(stop, amounts, values, saved)
        amounts = self._amounts(steps, power_w, command, valid_s, values)
        writes += self._steps.writes(steps, amounts, values, saved)
        if control.watchdog == "menu" and not self._has_timeout:
            # With no timeout to feed, a repeat could only wear flash.
            writes = [replace(write, keep_alive=False) for write in writes]
        return self._side_effects(values) + writes

    def release(self, values: Values, saved: Saved) -> list[Write]:
        steps = self._control.release
        self._grid_setpoint.forget()
        self._need_conditions(steps, values)
        return self._steps.writes(steps, self._soc_range, values, saved)

    def _choose(self, command: Command, values: Values, saved: Saved) -> tuple[str, float]:
        """The list of steps for a command, and its power."""
        control, low_kw, high_kw = self._control, command.min_kw, command.max_kw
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
            power_w = self._allowed_w(wanted_w, values)
            steps = control.charge if power_w < 0 else control.discharge
            if power_w and self._steps.rounds_to_zero(steps, power_w, values):
                power_w = 0.0  # a device may take a zero for something other than a hold
            # A power that rounds to nothing must not become a hold that no watchdog ends.
            way = power_w if control.hold and control.hold_expires else wanted_w
            return "charge" if way < 0 else "discharge" if way else "hold", power_w
        power_w = self._allowed_w(1000 * end_kw, values)
        most_w = self._owners_limit_w(control.commands.get(name, ()), values, saved)
        return name, min(max(power_w, -most_w), most_w)

    def _amounts(
        self,
        steps: tuple[Step, ...],
        power_w: float,
        command: Command,
        valid_s: float,
        values: Values,
    ) -> dict[str, float]:
        def measured_w(key: str) -> float:
            return float(self._steps.known(self._measurements.total(key, values), key))

        control, amounts = self._control, battery_powers(power_w)
        if control.takes == "window":
            amounts["min_power"] = self._allowed_w(1000 * command.min_kw, values)
            amounts["max_power"] = self._allowed_w(1000 * command.max_kw, values)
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

    def _allowed_w(self, power_w: float, values: Values) -> float:
        key = "max_charge_w" if power_w < 0 else "max_discharge_w"
        if power_w and not all(point.optional for point in self._measurements.needed_for(key)):
            self._steps.known(self._measurements.total(key, values), "its rating")
        if (limit_w := self._measurements.limit_w(key, values)) is not None:
            power_w = min(max(power_w, -max(limit_w, 0)), max(limit_w, 0))
        return whole_steps(power_w, self._control.step_w)

    def _owners_limit_w(self, steps: tuple[Step, ...], values: Values, saved: Saved) -> float:
        """Blocking or capping one way must not loosen a limit that the owner set."""
        for step in steps:
            if step.point and step.value == "power" and not step.per:
                point = self._points[step.point]
                original = saved.get(point.name, values.get(point))
                if self._profile.points[point.name].save and point.fits(original):
                    return abs(Values(values | {point: original}).number(point) or inf)
        return inf

    def _would_reverse(self, name: str, values: Values) -> bool:
        control = self._control
        if name not in ("charge", "discharge") or not shares_its_power(control):
            return False
        steps = control.commands[name]
        other = control.discharge if name == "charge" else control.charge
        mode = tuple(step for step in other if step not in steps and step.is_constant)
        return any(
            write.is_held_in(values) or (write.point.write_only and write.point not in values)
            for write in self._steps.writes(mode, {}, values, {})
        )

    def _side_effects(self, values: Values) -> list[Write]:
        """Settings that only the release writes are ones that the device changes by itself."""
        control = self._control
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
