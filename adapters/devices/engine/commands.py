"""The driver for a vendor's register map, as its profile describes it."""

from dataclasses import replace
from math import inf

from ....config.inverter import InverterSettings
from ....config.profile import POWERS, ControlSpec, Profile, Step
from ....controller.model.device import Capabilities, Command, Control, DeviceError, Reading
from .driver import Save, Saved, Write
from .measurements import RegisterMap
from .points import Point, Values, kilowatts, whole_steps


class VendorDriver:
    def __init__(
        self, profile: Profile, registers: RegisterMap, settings: InverterSettings, address: str
    ) -> None:
        self._profile = profile
        self._registers = registers
        self._settings = settings
        self._sequences = profile.control.sequences if profile.control else {}
        self.identity = f"{profile.name} at {address}"
        steps = [step for steps in self._sequences.values() for step in steps]
        names = [name for step in steps for name in (step.point, *step.only_if)]
        names += [other for name in names if (other := profile.points[name].if_lost)]
        self.controls = (*registers.guards, *(registers.points[n] for n in dict.fromkeys(names)))
        divisors = [registers.points[step.per] for step in steps if step.per]
        self.polled = (*registers.needed_for(*dict(profile.read)), *divisors, *self.controls)
        self.measures_battery = bool(profile.read.battery_w)
        self._powers = [step for step in steps if step.value in POWERS]
        self.capabilities = Capabilities(
            description=profile.name, control=Control.NONE, has_watchdog=False
        )

    def describe(self, values: Values, notes: list[str]) -> None:
        profile, control = self._profile, self._profile.control
        if not profile.read.grid_w:
            notes.append("It shows no grid meter, so it needs a `meter` section.")
        if control is None:
            reason = profile.read_only_because or "its profile has no `control` section."
            self.capabilities = replace(self.capabilities, notes=(f"Read-only: {reason}", *notes))
            return
        notes += [
            f"{step.point} reads 0, as in a hold. If `thetawatt release` does not lift it, set it "
            "in the maker's app."
            for step in control.hold
            if profile.points[step.point].save is True
            and step.value == 0 == values.number(self._registers.points[step.point])
        ]
        self.capabilities = Capabilities(
            description=profile.name,
            control=Control.SETPOINT,
            has_watchdog=control.watchdog != "none",
            watchdog_s=control.watchdog_s
            and (self._settings.device_watchdog_s or control.watchdog_s),
            hold_expires=control.hold_expires,
            flash_backed=any(profile.points[step.point].flash for step in self._powers),
            blocks_discharge=bool(control.block_discharge),
            can_force_discharge=bool(control.discharge),
            needs_every_tick=any(
                step.value == "grid_power" or self._is_live(step) for step in self._powers
            ),
            rated_charge_kw=kilowatts(self._limit_w("max_charge_w", values) or None),
            rated_discharge_kw=kilowatts(self._limit_w("max_discharge_w", values) or None),
            notes=tuple(notes),
        )

    async def reading(self, values: Values) -> Reading:
        total = self._registers.total
        pv_w = total("pv_w", values)
        return Reading(
            soc_percent=total("soc_percent", values),
            battery_kw=kilowatts(total("battery_w", values)),
            grid_kw=kilowatts(total("grid_w", values)),
            pv_kw=kilowatts(pv_w and max(pv_w, 0)),
            max_charge_kw=kilowatts(self._limit_w("max_charge_w", values)),
            max_discharge_kw=kilowatts(self._limit_w("max_discharge_w", values)),
            grid_up=not total("off_grid", values),
        )

    def command(
        self, command: Command, valid_s: float, values: Values, saved: Saved, whole: bool
    ) -> list[Write]:
        control = self._profile.control
        assert control is not None  # the engine commands no read-only device
        if control.block_discharge and command.min_kw < 0 == command.max_kw:
            steps = control.block_discharge
            power_w = self._allowed_w(control, 1000 * command.min_kw, values)
            power_w = max(power_w, -self._owners_limit_w(steps, values, saved))
        else:
            power_w = self._allowed_w(control, 1000 * command.power_kw, values)
            # A power that rounds to nothing must not become a hold that no watchdog ends.
            way = power_w if control.hold_expires else command.power_kw
            steps = control.charge if way < 0 else control.discharge if way else control.hold
            if not steps:
                raise DeviceError(f"{self._profile.name} cannot be made to discharge")
        if self._would_reverse(control, steps, values):
            steps = control.hold + steps
        writes = self._writes(steps, power_w, valid_s, values, saved)
        return self._side_effects(values) + writes

    def release(self, values: Values, saved: Saved) -> list[Write]:
        return self._writes(self._sequences.get("release", ()), 0, 0, values, saved)

    def _is_live(self, step: Step) -> bool:
        """Divided by a measurement such as voltage, rather than by a rating."""
        ratings = self._registers.needed_for("max_charge_w", "max_discharge_w")
        return step.per is not None and self._registers.points[step.per] not in ratings

    def _limit_w(self, key: str, values: Values) -> float | None:
        control = self._profile.control
        limits_w = (self._registers.total(key, values), control and control.max_power_w)
        return min(
            (limit_w for limit_w in limits_w if isinstance(limit_w, int | float)), default=None
        )

    def _allowed_w(self, control: ControlSpec, power_w: float, values: Values) -> float:
        key = "max_charge_w" if power_w < 0 else "max_discharge_w"
        if power_w and not all(point.optional for point in self._registers.needed_for(key)):
            self._known(self._registers.total(key, values), "its rating")
        if (limit_w := self._limit_w(key, values)) is not None:
            power_w = min(max(power_w, -max(limit_w, 0)), max(limit_w, 0))
        return whole_steps(power_w, control.step_w)

    def _owners_limit_w(self, steps: tuple[Step, ...], values: Values, saved: Saved) -> float:
        """Blocking discharge must not loosen a charge limit that the owner set."""
        for step in steps:
            point = self._registers.points[step.point]
            if step.value == "power" and not step.per and self._profile.points[step.point].save:
                original = Values(values | {point: saved.get(point.name, values.get(point, 0))})
                return original.number(point) or inf
        return inf

    def _would_reverse(self, control: ControlSpec, steps: tuple[Step, ...], values: Values) -> bool:
        """With one register for both powers, the new power would briefly flow the old way."""
        if steps not in (control.charge, control.discharge):
            return False
        other = control.discharge if steps is control.charge else control.charge
        shared = {step.point for step in steps if step.value == "power"}
        if not any(step.point in shared and step.value == "power" for step in other):
            return False
        mode = tuple(
            step for step in other if step not in steps and not isinstance(step.value, str)
        )
        return any(
            write.point.write_only or write.is_held_in(values)
            for write in self._writes(mode, 0, 0, values, {})
        )

    def _side_effects(self, values: Values) -> list[Write]:
        """Settings that only the release writes are ones that the device changes by itself."""
        commanded = {
            step.point
            for name, steps in self._sequences.items()
            for step in steps
            if name != "release"
        }
        points = [
            self._registers.points[step.point]
            for step in self._sequences["release"]
            if step.value == "saved" and step.point not in commanded
        ]
        return [
            Write(point, values[point], Save.TRY, optional=True, side_effect=True)
            for point in points
            if point in values
        ]

    def _writes(
        self, steps: tuple[Step, ...], power_w: float, valid_s: float, values: Values, saved: Saved
    ) -> list[Write]:
        writes = []
        for step in steps:
            points = self._registers.points
            if any(values.number(points[name]) != x for name, x in step.only_if.items()):
                continue
            point, spec = points[step.point], self._profile.points[step.point]
            save = {True: Save.MUST, "if-possible": Save.TRY, False: Save.NO}[spec.save]
            if step.value == "saved":
                bits, save = self._original(point, values, saved), Save.PUT_BACK
                if bits is None:
                    continue
            else:
                bits = self._bits(step, point, power_w, valid_s, values)
            arms_watchdog = step.value == "timeout_s"
            writes.append(
                Write(
                    point,
                    bits,
                    Save.TRY if arms_watchdog and spec.save else save,
                    keep_alive=step.keep_alive,
                    arms_watchdog=arms_watchdog,
                    optional=step.optional,
                    wait_s=step.wait_s,
                )
            )
        return writes

    def _original(self, point: Point, values: Values, saved: Saved) -> int | None:
        if point.name in saved:
            return saved[point.name]
        # A limit of zero with nothing saved is a hold whose record was lost.
        if (stand_in := self._profile.points[point.name].if_lost) and values.number(point) == 0:
            number = values.number(self._registers.points[stand_in])
            return values.encode(point, number) if number else None
        return None

    def _bits(
        self, step: Step, point: Point, power_w: float, valid_s: float, values: Values
    ) -> int:
        if not isinstance(step.value, str):
            return point.to_bits(step.value)
        if step.value == "timeout_s":
            return values.encode(point, max(valid_s, 1), round_up=True)
        if step.value == "grid_power":
            grid_w, battery_w = (
                self._known(self._registers.total(key, values), key)
                for key in ("grid_w", "battery_w")
            )
            assert self._profile.control is not None
            number = whole_steps(grid_w + battery_w - power_w, self._profile.control.step_w)
        else:
            signed = {"power": abs(power_w), "discharge_power": power_w, "charge_power": -power_w}
            number = signed[step.value]
        if step.per:
            divisor = values.number(self._registers.points[step.per])
            number /= self._known(divisor if divisor and divisor > 0 else None, step.per)
        return values.encode(point, number)

    def _known(self, number: float | None, name: str) -> float:
        if number is None:
            raise DeviceError(
                f"{self._profile.name} gives no value for {name}, so no command was written; "
                "the battery may be off or starting up"
            )
        return number
