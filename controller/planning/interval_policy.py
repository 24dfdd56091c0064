"""The policy for the price interval in progress: its window, θ and σ."""

from __future__ import annotations

from typing import NamedTuple

from ..model.site import Battery, Site
from .horizon import ROUNDING, Limits
from .policy import Window, steadied, window_for, worth_forcing
from .reasons import reasons
from .step import Step
from .targets import Deadline
from .trajectory import Trajectory, first_step

_GOAL_AHEAD_S = 12 * 3600.0  # a target further off is not given as a reason
_LENIENT = "; a change would gain too little"


class IntervalPolicy(NamedTuple):
    step: Step
    window: Window
    theta: float
    start_kwh: float
    end_kwh: float
    stores_clipped: bool  # PV that the inverter would clip is worth the room it takes
    is_as_solved: bool  # false when the window was bent, so that later steps of σ do not hold
    reasons: tuple[str, str]  # without and with a surplus of PV

    @classmethod
    def of(
        cls,
        site: Site,
        limits: Limits,
        trajectory: Trajectory,
        t: int,
        previous: Window,
        leeway: Leeway | None = None,
    ) -> IntervalPolicy:
        """Step `t` of a trajectory, keeping what `leeway` energies allow of the previous window."""
        battery = site.battery
        step, planned = trajectory.policy(battery, t)
        start_kwh, end_kwh = trajectory.energies_kwh[t : t + 2]
        must_charge = step.min_kwh > start_kwh and planned.forced_kw < 0
        window = planned
        is_behind = must_charge and planned.high_kw < previous.high_kw < 0
        if leeway is not None and planned != previous and not is_behind:
            ends_kw = zip(previous, planned, strict=True)
            leans = {1 if old_kw > new_kw else -1 for old_kw, new_kw in ends_kw if old_kw != new_kw}
            others = (leeway.window(battery, trajectory, step, lean) for lean in leans)
            window = steadied(previous, planned, *others)
        is_lenient = window.kind != planned.kind
        carries_on = window.forced_kw * previous.forced_kw > 0
        window = worth_forcing(site, step, window, round_up=must_charge or carries_on)

        goal = next_goal(site, limits, step.start_s, start_kwh)
        if goal is not None and goal[0] < step.end_s and battery.charge_from_grid:
            step, window = _hurried(site, step, window, start_kwh, goal)
            end_kwh = start_kwh + battery.stored_kwh(window.high_kw, 3600 * step.hours)
        elif window != planned:
            net_kw, span_s = step.netted_kw, 3600 * step.hours
            end_kwh += battery.stored_kwh(window.power_kw(net_kw), span_s)
            end_kwh -= battery.stored_kwh(planned.power_kw(net_kw), span_s)
            end_kwh = min(max(end_kwh, min(step.min_kwh, start_kwh)), trajectory.horizon.max_kwh)
        texts = reasons(site, step, window, trajectory.theta, start_kwh, goal)
        if is_lenient:
            texts = texts[0] + _LENIENT, texts[1] + _LENIENT
        is_as_solved = end_kwh == trajectory.energies_kwh[t + 1]
        clipped_kw = min(
            step.pv_kw - site.output_cap_kw(step.load_kw), trajectory.horizon.rules.charge_kw
        )
        lost_kwh = clipped_kw * step.hours + trajectory.powers_kwh[t]
        stores_clipped = trajectory.theta > 0 and lost_kwh <= ROUNDING * battery.capacity_kwh
        return cls(
            step, window, trajectory.theta, start_kwh, end_kwh, stores_clipped, is_as_solved, texts
        )

    def sigma_kwh(self, time_s: float) -> float:
        share = min((time_s - self.step.start_s) / (self.step.end_s - self.step.start_s), 1.0)
        return self.start_kwh + share * (self.end_kwh - self.start_kwh)


class Leeway(NamedTuple):
    """The same solve, leaning towards the previous command as far as is not worth a write."""

    slack_kwh: float
    premium: float  # as a share of the step's price
    first_kw: tuple[float, float] | None

    def window(self, battery: Battery, trajectory: Trajectory, step: Step, lean: int) -> Window:
        """`lean` is 1 towards discharging, and -1 towards charging."""
        horizon, energy_kwh = trajectory.horizon, trajectory.energies_kwh[0]
        floor_kwh = battery.energy_kwh(battery.floor_percent)
        top_kwh = battery.energy_kwh(battery.max_soc_percent)
        if floor_kwh <= energy_kwh <= top_kwh:
            energy_kwh = min(max(energy_kwh + lean * self.slack_kwh, floor_kwh), top_kwh)
        premium = lean * self.premium * max(abs(step.import_price), abs(step.export_price))
        first = first_step(horizon, energy_kwh, self.first_kw, premium)
        end_kwh = energy_kwh + battery.stored_kwh(first.power, 3600)
        theta = first.theta - premium
        return window_for(battery, horizon, step, theta, first.power / step.hours, end_kwh)


def next_goal(site: Site, limits: Limits, time_s: float, energy_kwh: float) -> Deadline | None:
    """The first target soon after `time_s` that the stored energy falls short of."""
    due = limits.deadlines(site, time_s, time_s + _GOAL_AHEAD_S)
    if not due:
        return None
    soc_percent = site.battery.soc_percent(energy_kwh)
    return min((each for each in due if each[1] > soc_percent + 1e-6), default=None)


def _hurried(
    site: Site, step: Step, window: Window, energy_kwh: float, goal: Deadline
) -> tuple[Step, Window]:
    """End the step at a deadline that falls within it, and charge fast enough for that."""
    battery = site.battery
    step = step._replace(end_s=goal[0])
    missing_kwh = battery.energy_kwh(goal[1]) - energy_kwh
    needed_kw = max(-battery.power_kw(missing_kwh, 3600 * step.hours), battery.min_power_kw)
    high_kw = min(window.high_kw, -min(needed_kw, battery.max_charge_kw))
    return step, Window(min(window.low_kw, high_kw), high_kw)
