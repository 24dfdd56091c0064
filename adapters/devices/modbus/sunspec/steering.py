"""The two ways to steer a SunSpec battery: model 124's window and model 704's setpoint."""

from .....controller.model.device import Command, Control, DeviceError
from ...engine.driver import Save, Write
from ...engine.points import Raw, Values, whole_steps
from ..register import Register
from .models import Chain, Model

_BOTH_LIMITS = 0b11  # StorCtl_Mod
_PERCENT_MODE, _WATTS_MODE = 0, 1  # WSetMod


def setting(point: Register | None, bits: int, values: Values, save: Save) -> list[Write]:
    """A write to a point that the device need not implement."""
    return [Write(point, bits, save)] if point and values.number(point) is not None else []


def _saving(values: Values, *points: Register) -> list[Write]:
    """Saves points now, even if only a later command changes them."""
    known = [point for point in points if values.number(point) is not None]
    return [Write(point, values[point], Save.TRY, side_effect=True) for point in known]


def arm(timer: Register | None, valid_s: float, values: Values, restart: bool) -> list[Write]:
    """Set a revert timer. Zero would mean never, so it is rounded up."""
    if timer is None or values.number(timer) is None:
        return []
    bits = values.encode(timer, max(valid_s, 1), round_up=True)
    return [Write(timer, bits, Save.TRY, keep_alive=restart, arms_watchdog=True)]


def first_rating_w(values: Values, *points: Register | None) -> float | None:
    return next(filter(None, map(values.number, points)), None)


def no_value(name: str) -> DeviceError:
    return DeviceError(
        f"{name} has no value, so no command was written; the battery may be off or starting up"
    )


class Window:
    """Model 124: limits on charge and discharge, where a negative limit forces the other way."""

    control = Control.WINDOW
    model_id = 124
    most_writes = 8  # a release takes three, and five settings go back

    def __init__(self, model: Model, step_w: float) -> None:
        self._step_w = step_w
        self.timer = model.point("InOutWRte_RvrtTms")
        self._rating, self.switch = model.point("WChaMax"), model.point("StorCtl_Mod")
        self._out, self._in = model.point("OutWRte"), model.point("InWRte")
        self._delay, self._from_grid = model.point("InOutWRte_WinTms"), model.point("ChaGriSet")
        self.points = [self._rating, self.switch, self._out, self._in]
        self.points += [self.timer, self._delay, self._from_grid]

    def lacks(self, values: Values) -> str | None:
        for name, point in (("WChaMax", self._rating), ("StorCtl_Mod", self.switch)):
            if values.number(point) is None:
                return f"124.{name}"
        # A rate may read as "no value" until it is first written.
        if not (self._out and self._in and self._in in values and values.worth(self._in)):
            return "124.InOutWRte_SF"
        return None

    def rated_w(self, values: Values) -> tuple[float | None, float | None]:
        rating_w = values.number(self._rating)
        return rating_w, rating_w

    def command(
        self, command: Command, valid_s: float, values: Values, whole: bool, pv_w: float | None
    ) -> list[Write]:
        rating_w = values.number(self._rating)
        if not (rating_w and self.switch and self._out and self._in):
            raise no_value("124.WChaMax")
        low, high = (
            100 * min(max(whole_steps(1000 * kw, self._step_w) / rating_w, -1), 1)
            for kw in (command.min_kw, command.max_kw)
        )
        taking_over = not values.get(self.switch)
        writes = arm(self.timer, valid_s, values, restart=taking_over)
        if values.number(self._delay):  # it would start the command at a random later time
            writes += setting(self._delay, 0, values, Save.TRY)
        if high < 0:
            writes += setting(self._from_grid, 1, values, Save.TRY)
        if taking_over and not self._forces(values):  # so the rates are the owner's
            writes += _saving(values, self._out, self._in)
        rates = self._rates(self._out, self._in, high, -low, values)
        for write in rates:
            write.keep_alive = not taking_over
        # The standard does not say which write restarts the timer, so both are repeated.
        return [*writes, *rates, Write(self.switch, _BOTH_LIMITS, keep_alive=True)]

    def release(self, values: Values) -> list[Write]:
        if self.switch is None or values.number(self.switch) is None:
            return []
        writes = [Write(self.switch, 0)]
        commanded = values[self.switch] or self._forces(values)
        if commanded and self._out and self._in and values.worth(self._in):
            writes += self._rates(self._out, self._in, 100, 100, values)
        return writes

    def _forces(self, values: Values) -> bool:
        return any((values.number(point) or 0) < 0 for point in (self._out, self._in))

    @staticmethod
    def _rates(
        out: Register, into: Register, out_percent: float, in_percent: float, values: Values
    ) -> list[Write]:
        """One frame; but should the device take them singly, the window is never empty."""
        first = Write(out, values.encode(out, out_percent))
        second = Write(into, values.encode(into, in_percent))
        if out.to_count(first.raw) + into.to_count(values.get(into, 0)) < 0:
            first, second = second, first
        first.joins_next = True
        first.tolerance = second.tolerance = 0.999 / (values.worth(out) or 1)  # to whole percent
        return [first, second]


class Setpoint:
    """Model 704: a power in watts or, where the device takes only that, in percent."""

    control = Control.SETPOINT
    model_id = 704
    most_writes = 11  # a release, and ten registers going back one by one

    def __init__(self, model: Model, chain: Chain, step_w: float, includes_pv: bool) -> None:
        self._step_w = step_w
        self._includes_pv = includes_pv
        self.timer = model.point("WSetRvrtTms")
        self.switch, self._mode = model.point("WSetEna"), model.point("WSetMod")
        self._watts, self._percent = model.point("WSet"), model.point("WSetPct")
        self._enable_after = model.point("WSetEnaRvrt")
        self._after = {
            self._watts: model.point("WSetRvrt"),
            self._percent: model.point("WSetPctRvrt"),
        }
        self._full = [chain.point(702, "WMax"), chain.point(702, "WMaxRtg")]
        self._ratings = [
            [chain.point(702, name), chain.point(702, f"{name}Rtg"), *self._full]
            for name in ("WChaRteMax", "WDisChaRteMax")
        ]
        self.points = [self.timer, self.switch, self._mode, self._enable_after]
        self.points += [*self._after, *self._after.values(), *self._ratings[0], *self._ratings[1]]

    def lacks(self, values: Values) -> str | None:
        if values.number(self.switch) is None:
            return "704.WSetEna"
        return None if self._target(values) else "704.WSet"

    def rated_w(self, values: Values) -> tuple[float | None, float | None]:
        return first_rating_w(values, *self._ratings[0]), first_rating_w(values, *self._ratings[1])

    def command(
        self, command: Command, valid_s: float, values: Values, whole: bool, pv_w: float | None
    ) -> list[Write]:
        target = self._target(values)
        if target is None or self.switch is None:
            raise no_value("704.WSet")
        bits = self._bits(target, 1000 * command.power_kw, pv_w, values)
        mode = _WATTS_MODE if target is self._watts else _PERCENT_MODE
        enabled = values.get(self.switch) == 1
        # A change of mode would wake the other setpoint, and half of a 32-bit one is nonsense.
        torn = not whole and (values.get(target, 0) ^ bits) >> 16
        pause = enabled and (torn or values.number(self._mode) not in (mode, None))
        return [
            *([Write(self.switch, 0)] if pause else []),
            *setting(self._after[target], 0, values, Save.TRY),
            *setting(self._enable_after, 0, values, Save.TRY),
            *arm(self.timer, valid_s, values, restart=not enabled),
            *setting(self._mode, mode, values, Save.TRY),
            *([] if enabled else _saving(values, target)),
            Write(target, bits, keep_alive=enabled),
            Write(self.switch, 1, keep_alive=True),
        ]

    def release(self, values: Values) -> list[Write]:
        return setting(self.switch, 0, values, Save.NO)

    def _target(self, values: Values) -> Register | None:
        """A setpoint that has a value, or else one that at least has a scale factor."""
        usable = [self._watts, self._percent if first_rating_w(values, *self._full) else None]
        scaled = [point for point in usable if point and point in values and values.worth(point)]
        scaled.sort(key=lambda point: values.number(point) is None)
        return scaled[0] if scaled else None

    def _bits(self, target: Register, power_w: float, pv_w: float | None, values: Values) -> Raw:
        charge_w, discharge_w = self.rated_w(values)
        power_w = min(max(power_w, -(charge_w or abs(power_w))), discharge_w or abs(power_w))
        full_w = first_rating_w(values, *self._full)
        if self._includes_pv:
            if pv_w is None:
                raise no_value("PV power, which setpoint_includes_pv needs,")
            power_w = min(power_w + pv_w, full_w or power_w + pv_w)
        power_w = whole_steps(power_w, self._step_w)
        if target is self._percent and full_w:
            return values.encode(target, 100 * min(max(power_w / full_w, -1), 1))
        return values.encode(target, power_w)
