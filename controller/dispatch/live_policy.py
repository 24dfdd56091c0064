"""θ meets the live meter: the interval's window, bent by a target, the peak, PV or the owner."""

from math import inf

from ..model.decision import Decision, Measurement
from ..model.device import Command
from ..model.site import Site
from ..model.status import Mode
from ..planning.interval_policy import IntervalPolicy
from ..planning.planner import Planned
from ..planning.policy import Window
from ..planning.reasons import at_present, marginal_price, reasons, remarks
from ..planning.step import Step
from .hysteresis import Hysteresis, notch_kw
from .owner import overridden
from .pv import PvPolicy
from .resting import Resting

_FLASH_NOTCHES = 3  # a netted balance must be so much larger to be worth a flash write


class LivePolicy:
    def __init__(self) -> None:
        self._pv = PvPolicy()
        self._resting = Resting()
        self._shaving, self._netted = Hysteresis(), Hysteresis()
        self._held_until_s = -inf

    def decide(
        self,
        site: Site,
        planned: Planned | None,
        now: Measurement,
        active: Command | None = None,
        mode: Mode = Mode.AUTOMATIC,
        mode_left_s: float = 0.0,
    ) -> Decision:
        if planned is None:
            decision = Decision(command=None, reason="self-consumption: there is no plan for now")
        else:
            decision = self.follow(site, planned, now)
        if mode is not Mode.AUTOMATIC:
            decision = overridden(decision, site.battery, mode, mode_left_s)
        if decision.command is None:
            return decision
        command, urgent = self._pv.leaving_room(site, decision.command, now, active)
        if command is decision.command:
            return decision
        reason = f"{decision.reason}; leaving room for solar"
        return decision._replace(command=command, reason=reason, urgent=decision.urgent or urgent)

    def follow(self, site: Site, planned: Planned, now: Measurement) -> Decision:
        """What the plan alone asks for."""
        battery, policy, room_kw = site.battery, planned.policy, planned.import_room_kw
        if battery.losses.pays_to_rest and not now.is_exact:
            policy = self._rested(site, policy, now)
        step, window = policy.step, policy.window
        if planned.netted_kw is not None:
            window = self._evening_out(site, window, planned.netted_kw, step, now)
        netted, is_evening = window, window != policy.window
        has_target = step.min_kwh > battery.energy_kwh(battery.floor_percent)
        if has_target:
            window = self._keeping_target(site, step, window, now)
        if policy.stores_clipped:
            window = self._pv.storing_clipped(site, window, now)
        cap_kw = self._pv.cap_kw(site, step, window, now, room_kw)
        capped_kw = now.load_kw - min(now.pv_kw, inf if cap_kw is None else cap_kw)
        unshaved = window
        if room_kw < inf:
            window = self._shaving_peak(site, step, window, capped_kw, now, room_kw)
        command = Command.window(window.low_kw, window.high_kw, capped_kw, cap_kw)

        net_kw = now.net_load_kw
        reason = at_present(policy.reasons[int(net_kw < 0)], battery, now.soc_percent)
        if is_evening:
            reason += "; evening out import and export, which are netted"
        if cap_kw is not None or window != netted:
            reason += remarks(step, netted, net_kw, command.power_kw, cap_kw is not None)
        # What would run if nothing were written.
        import_kw = net_kw - now.battery_kw
        return Decision(
            command=command,
            reason=reason,
            urgent=window != unshaved and import_kw > room_kw,
            purpose=(
                planned.policy.window.kind,
                is_evening,
                cap_kw is None,
                has_target and step.end_s,
            ),
            theta=policy.theta,
            sigma_percent=battery.soc_percent(policy.sigma_kwh(now.time_s)),
            import_price=step.import_price,
            export_price=step.export_price,
            price_estimated=planned.price_estimated,
            marginal_price=marginal_price(
                site, step, policy.theta, command, net_kw, now.soc_percent
            ),
            solve_reason=planned.solve_reason,
            solve_seconds=planned.solve_seconds,
        )

    def _rested(self, site: Site, policy: IntervalPolicy, now: Measurement) -> IntervalPolicy:
        window = self._resting.window(site, policy.step, policy.theta, policy.window, now)
        if window == policy.window:
            return policy
        energy_kwh = site.battery.energy_kwh(now.soc_percent)
        texts = reasons(site, policy.step, window, policy.theta, energy_kwh, None)
        return policy._replace(window=window, reasons=texts)

    def _evening_out(
        self, site: Site, window: Window, netted_kw: float, step: Step, now: Measurement
    ) -> Window:
        """Follow the interval's balance, where following the meter would leave some or reverse."""
        battery, net_kw = site.battery, now.net_load_kw
        notch = notch_kw(site, now) * (_FLASH_NOTCHES if battery.is_flash_backed else 1)
        power_kw = window.power_kw(self._netted.near(netted_kw, notch))
        if not battery.export_to_grid:
            power_kw = min(power_kw, max(net_kw, 0.0))
        if not battery.charge_from_grid:
            power_kw = max(power_kw, min(net_kw, 0.0))
        reverses = net_kw * netted_kw < 0 and not battery.is_flash_backed
        is_due = reverses or abs(step.owed_kw) > notch + 1e-9
        differs = abs(power_kw - window.power_kw(net_kw)) > notch
        if is_due and differs and not 0 < abs(power_kw) < battery.min_power_kw:
            return Window(power_kw, power_kw)
        return window

    def _keeping_target(self, site: Site, step: Step, window: Window, now: Measurement) -> Window:
        """Stop discharging at the energy that must be there when the step ends."""
        spare_kwh = max(site.battery.energy_kwh(now.soc_percent) - step.min_kwh, 0.0)
        most_kw = site.battery.power_kw(-spare_kwh, now.step_s) + 0.0
        if self._held_until_s == step.end_s and not now.is_exact:
            most_kw = 0.0
        elif window.power_kw(now.net_load_kw) <= most_kw and spare_kwh > 0:
            return window
        self._held_until_s = step.end_s
        return Window(min(window.low_kw, most_kw), min(window.high_kw, most_kw))

    def _shaving_peak(
        self,
        site: Site,
        step: Step,
        window: Window,
        net_kw: float,
        now: Measurement,
        room_kw: float,
    ) -> Window:
        """Only the house may use what the interval has left over; charging stays at the level."""
        least_kw = max(net_kw - room_kw, min(net_kw - step.peak_kw, 0.0))
        notch = notch_kw(site, now)
        notch = min(notch, max(step.peak_kw / 10, notch / 5))  # finer under a low level
        least_kw = self._shaving.at_least(least_kw, notch)
        if window.high_kw >= least_kw:
            return window
        least_kw = min(least_kw, site.battery.max_discharge_kw)
        if -site.battery.min_power_kw < least_kw < 0:
            least_kw = 0.0
        return Window(
            min(least_kw, 0.0) if window.low_kw == window.high_kw else window.low_kw, least_kw
        )
