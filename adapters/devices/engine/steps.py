"""Turns a profile's steps into writes."""

from collections.abc import Mapping
from dataclasses import replace

from ....config.profile.control import POWERS, QUANTITIES, Step
from ....config.profile.profile import Profile
from ....controller.model.device import DeviceError
from .capabilities import wears_flash
from .driver import Save, Saved, Write
from .measurements import Measurements
from .points import Point, Raw, Values

Amounts = Mapping[str, float]
"""What each quantity comes to, in W, % or seconds."""

_SAVING = {True: Save.MUST, "if-possible": Save.TRY, False: Save.NO}


def battery_powers(power_w: float) -> dict[str, float]:
    return {"power": abs(power_w), "discharge_power": power_w, "charge_power": -power_w}


class Steps:
    def __init__(self, profile: Profile, measurements: Measurements) -> None:
        self._profile = profile
        self._measurements = measurements
        self._points = measurements.points
        commands = profile.control.commands if profile.control else {}
        holds = [s for name in commands.keys() - {"charge", "discharge"} for s in commands[name]]
        self._held_by = {name for s in holds for name, x in s.targets.items() if x != "saved"}
        # A request that a step names is a write-only point, so that it is not sent twice running.
        self._orders: dict[tuple[str, bool], Point] = {}

    def writes(
        self, steps: tuple[Step, ...], amounts: Amounts, values: Values, saved: Saved
    ) -> list[Write]:
        writes = []
        for step in steps:
            if not self._measurements.passes(step.only_if, step.unless, values):
                continue
            if step.if_saved and not any(name in saved for name in step.if_saved):
                continue
            frame = self._frame(step, amounts, values, saved)
            if step.via_zero_s is not None and self._turns_round(step, frame, values):
                zeros = {**amounts, **dict.fromkeys(POWERS, 0.0)}
                pause = step.model_copy(update={"wait_s": step.via_zero_s})
                writes += self._frame(pause, zeros, values, saved)
            writes += frame
        return writes

    def rounds_to_zero(self, steps: tuple[Step, ...], power_w: float, values: Values) -> bool:
        """Whether a power is less than one count of the point that takes it."""

        def raw(step: Step, name: str, value: str, amount_w: float) -> Raw:
            return self._change(step, self._points[name], value, {value: amount_w}, values).raw

        return any(
            raw(step, name, value, amount_w) == raw(step, name, value, 0.0)
            for step in steps
            for name, value in step.targets.items()
            if (amount_w := battery_powers(power_w).get(value))
        )

    def _frame(self, step: Step, amounts: Amounts, values: Values, saved: Saved) -> list[Write]:
        frame = []
        for name, value in step.targets.items():
            point = self._points[name]
            if value != "saved":
                frame.append(self._change(step, point, value, amounts, values))
            elif write := self._put_back(step, point, values, saved):
                frame.append(write)
            elif step.point:
                return []
            else:  # a frame needs all of its parts
                frame.append(Write(point, self.known(values.get(point), name)))
        if step.request:
            flash = wears_flash(self._profile, step)
            order = Point(f"request {step.request}", write_only=True, flash=flash)
            frame.append(Write(self._orders.setdefault((step.request, flash), order), 1))
        return [
            replace(
                write,
                keep_alive=step.keep_alive,
                optional=step.optional,
                wait_s=step.wait_s,
                request=step.request,
                fill=step.fill or 0,
                atomic=True,
                joins_next=write is not frame[-1],
            )
            for write in frame
        ]

    def _change(
        self, step: Step, point: Point, value: Raw, amounts: Amounts, values: Values
    ) -> Write:
        save = _SAVING[self._profile.points[point.name].save]
        if value not in QUANTITIES:
            return Write(point, point.constant(value), save)
        number = amounts[value]
        if value == "timeout_s":
            raw = values.encode(point, max(number, 1), round_up=True)
            return Write(point, raw, Save.NO if save is Save.NO else Save.TRY, arms_watchdog=True)
        if step.per and value in POWERS:
            divisor = self._measurements.number(step.per, values)
            number /= self.known(divisor if divisor and divisor > 0 else None, step.per)
        return Write(point, values.encode(point, number, round_up=value == "min_soc"), save)

    def _put_back(self, step: Step, point: Point, values: Values, saved: Saved) -> Write | None:
        stand_in = self._profile.points[point.name].if_lost
        number = self._measurements.number(stand_in, values) if stand_in else None
        fallback = values.encode(point, number) if number else None
        if point.name in saved and point.fits(saved[point.name]):
            return Write(point, saved[point.name], Save.PUT_BACK, fallback=fallback)
        # A limit of zero with nothing saved is a hold whose record was lost.
        if fallback is not None and point.name in self._held_by and values.number(point) == 0:
            return Write(point, fallback, Save.PUT_BACK)
        return None if step.otherwise is None else Write(point, point.constant(step.otherwise))

    def _turns_round(self, step: Step, frame: list[Write], values: Values) -> bool:
        return any(
            (values.number(write.point) or 0)
            * (Values(values | {write.point: write.raw}).number(write.point) or 0)
            < 0
            for write in frame
            if step.targets.get(write.point.name) in POWERS
        )

    def known(self, value: Raw | None, name: str) -> Raw:
        if value is None:
            raise DeviceError(
                f"{self._profile.name} gives no value for {name}, so no command was written; "
                "it may be off or starting up"
            )
        return value
