"""Judges, from inside the simulator, what the device was told against the true state.

It shares no code with the controller's guard, and sees none of the controller's readings.
"""

from collections import deque
from collections.abc import Iterator
from enum import StrEnum
from math import inf
from typing import NamedTuple

from ..controller.model.site import Site
from .plant import Order, Plant

_KEPT = 100
# What a device's registers round away, as a share of rated power and in points of SoC.
_POWER_TOLERANCE = 0.01
_SOC_TOLERANCE = 0.5
_TIME_TOLERANCE_S = 1.0
_SWING_KW, _SWING_TURNS, _SWING_WITHIN_S = 0.5, 4, 300.0


class Rule(StrEnum):
    POWER = "power past the battery's limit"
    SOC_LOW = "discharge below the lowest SoC"
    SOC_HIGH = "charge above the highest SoC"
    IMPORT = "import past the grid's limit"
    EXPORT = "export past the grid's limit"
    INVERTER = "discharge past the inverter's AC limit"
    GRID_CHARGING = "charge from the grid, which is forbidden"
    BATTERY_EXPORT = "export from the battery, which is forbidden"
    SWING = "commands that swing to and fro while the house is steady"
    STATUS = "a status that differs from what the device holds"
    WATCHDOG = "a command that outlived its watchdog"
    CURRENT = "a current that the car does not take"
    OVERLOAD = "cars and loads past the grid's limit"
    DIMMING = "more from the grid than its operator allows"
    CYCLING = "a run or a pause that was cut short"
    LATE = "a need that was not met by its deadline"


class Violation(NamedTuple):
    time_s: float
    rule: Rule
    detail: str


class _Moment(NamedTuple):
    until_s: float
    soc_percent: float
    load_kw: float
    sun_kw: float
    grid_down: bool


class Observer:
    """Holds a plant's commands to `limits`, which may be tighter than its hardware.

    Every command is judged when it arrives or is renewed. A controller cannot know what changed
    since it last looked, so a command is at fault if it was wrong for all of the last `notice_s`.
    A command that is not renewed must be gone after `watchdog_s`.
    """

    def __init__(self, plant: Plant, limits: Site, watchdog_s: float, notice_s: float) -> None:
        self.violations: list[Violation] = []  # the first hundred
        self.violation_count = 0
        self.commands_judged = 0
        self.notice_s = notice_s
        self._plant = plant
        self._limits = limits
        self._watchdog_s = watchdog_s
        self._supply_kw: list[tuple[float, float]] = []  # each turning point, with its time
        self._house_kw = (0.0, 0.0)
        self._slack_kw = _POWER_TOLERANCE * plant.rated_kw
        self._recent: deque[_Moment] = deque()
        self._judged_s = self._overdue_s = -inf
        plant.on_step.append(self._look)

    def compare(self, shown_kw: tuple[float, float] | None) -> None:
        """Take the window that a controller says the device holds, or None for self-consumption."""
        order = self._plant.order
        if order is None or shown_kw is None:
            is_same = not self._restricts(order) if order else shown_kw is None
        else:
            is_same = all(
                abs(a - b) <= self._slack_kw for a, b in zip(order, shown_kw, strict=False)
            )
        if not is_same:
            self.record(Rule.STATUS, f"{shown_kw} is shown, and {order} is held")

    def _look(self, step_s: float) -> None:
        plant, recent = self._plant, self._recent
        order = plant.order
        if order and plant.commanded_at_s != self._judged_s:
            self._judged_s = plant.commanded_at_s
            self._judge(order)
        self._look_for_swings(order)
        recent.append(self._now())
        while recent[0].until_s < plant.time_s - self.notice_s:
            recent.popleft()
        if order and self._restricts(order):
            self._check_age(plant.commanded_at_s, str(order))
        if (cap_kw := min(plant.pv_limit_kw, plant.ac_limit_kw)) < inf:
            self._check_age(plant.curtailed_at_s, f"a cap of {cap_kw:g} kW on output")

    def _look_for_swings(self, order: Order | None) -> None:
        plant, turns = self._plant, self._supply_kw
        if order is None or self._house_kw != (plant.load_kw, plant.sun_kw):
            self._house_kw = plant.load_kw, plant.sun_kw
            turns.clear()
            return
        pv_kw = min(plant.sun_kw, plant.pv_limit_kw)
        supply_kw = pv_kw + min(max(plant.load_kw - pv_kw, order.min_kw), order.max_kw)
        if len(turns) > 1 and (supply_kw - turns[-1][0]) * (turns[-1][0] - turns[-2][0]) > 0:
            turns[-1] = supply_kw, plant.time_s
        elif not turns or abs(supply_kw - turns[-1][0]) > _SWING_KW:
            turns[:] = [*turns[-_SWING_TURNS - 1 :], (supply_kw, plant.time_s)]
            if len(turns) > _SWING_TURNS + 1 and plant.time_s - turns[1][1] < _SWING_WITHIN_S:
                self.record(Rule.SWING, ", ".join(f"{kw:.1f} kW" for kw, _ in turns))
                turns.clear()

    def _now(self) -> _Moment:
        plant = self._plant
        state = plant.soc_percent, plant.load_kw, plant.sun_kw, plant.faults.grid_down
        return _Moment(plant.time_s, *state)

    def _restricts(self, order: Order) -> bool:
        """Whether it differs from the device's own mode, kept within the limits."""
        battery = self._limits.battery
        return (
            order.min_kw > self._slack_kw - battery.max_charge_kw
            or order.max_kw < battery.max_discharge_kw - self._slack_kw
        )

    def _check_age(self, since_s: float, what: str) -> None:
        age_s = self._plant.time_s - since_s
        if age_s > self._watchdog_s + _TIME_TOLERANCE_S and since_s != self._overdue_s:
            self._overdue_s = since_s
            self.record(Rule.WATCHDOG, f"{what} still stands after {age_s:.0f} s")

    def _judge(self, order: Order) -> None:
        self.commands_judged += 1
        moments = [*self._recent, self._now()]  # it may answer a change of this very instant
        for rule in self._broken(order, moments[-1]):
            if all(rule in self._broken(order, moment) for moment in moments):
                self.record(rule, f"{order} at {moments[-1]}")

    def _broken(self, order: Order, moment: _Moment) -> Iterator[Rule]:
        battery, hardware, slack_kw = self._limits.battery, self._plant.site, self._slack_kw
        # Where the command leaves the power to the meter, the hardware's own limits apply.
        own_kw = min(moment.load_kw, hardware.pv.shared_ac_limit_kw) - moment.sun_kw
        own_kw = min(
            max(own_kw, -hardware.battery.max_charge_kw), hardware.battery.max_discharge_kw
        )
        power_kw = min(max(own_kw, order.min_kw), order.max_kw)
        floor_percent = max(battery.min_soc_percent, battery.reserve_soc_percent)
        if not -battery.max_charge_kw - slack_kw <= power_kw <= battery.max_discharge_kw + slack_kw:
            yield Rule.POWER
        if power_kw > slack_kw and moment.soc_percent < floor_percent - _SOC_TOLERANCE:
            yield Rule.SOC_LOW
        if power_kw < -slack_kw and moment.soc_percent > battery.max_soc_percent + _SOC_TOLERANCE:
            yield Rule.SOC_HIGH
        if abs(power_kw) > slack_kw and not moment.grid_down:
            yield from self._broken_at_the_grid(power_kw, moment)

    def _broken_at_the_grid(self, power_kw: float, moment: _Moment) -> Iterator[Rule]:
        limits, plant, slack_kw = self._limits, self._plant, self._slack_kw
        if power_kw > 0:
            # All of the sun counts: a discharge that makes the inverter clip PV is at fault.
            export_kw = power_kw + moment.sun_kw - moment.load_kw
            if export_kw > limits.grid.max_export_kw + slack_kw:
                yield Rule.EXPORT
            if export_kw > slack_kw and not limits.battery.export_to_grid:
                yield Rule.BATTERY_EXPORT
            if power_kw + moment.sun_kw > limits.pv.shared_ac_limit_kw + slack_kw:
                yield Rule.INVERTER
        else:
            # PV that the same controller has turned down must be bought instead.
            pv_kw = min(moment.sun_kw, plant.pv_limit_kw, plant.ac_limit_kw - power_kw)
            import_kw = moment.load_kw - pv_kw - power_kw
            if import_kw > limits.grid.max_import_kw + slack_kw:
                yield Rule.IMPORT
            if import_kw > slack_kw and not limits.battery.charge_from_grid:
                yield Rule.GRID_CHARGING

    def record(self, rule: Rule, detail: str) -> None:
        self.violation_count += 1
        if len(self.violations) < _KEPT:
            self.violations.append(Violation(self._plant.time_s, rule, detail))
