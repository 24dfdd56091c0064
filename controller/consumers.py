"""A site's cars and switchable loads, through the cycle's stages. Other sites never import this."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from math import exp, inf, isnan, nan

import numpy as np

from .background import Job
from .consumer_steering import CarSteering, ConsumerSteering, LoadSteering
from .dispatch.connection import allow_for_fuses, blind_rooms_kw, rooms_kw, share_out
from .estimation.estimator import Estimate
from .estimation.needs import FOLLOWS_S
from .estimation.net_load import Flows
from .model.consumers import IDLE_KW, CarMode
from .model.decision import Decision, Measurement, PlannedDevice, PlannedStep
from .model.device import Command
from .model.forecast import Forecast
from .model.inputs import Inputs
from .model.series import Floats
from .model.site import Site
from .model.status import FaultKind
from .model.store import Store
from .model.timing import Timing
from .planning.horizon import Limits, build_horizon, step_at
from .planning.joint import JointPlan, plan_jointly, warm_up
from .planning.reasons import price_in_words
from .planning.step import Step

_REPLAN_S = 300.0
_PLAN_WAIT_S = 60.0  # without a plan for longer, the deadline comes first
_MEAN_OVER_S, _FUSES_MEAN_OVER_S = 60.0, 900.0
_WATCHED_S = 3600.0  # how long a car that we do not steer is expected to go on
_NEW_CURVES_KWH = 0.5
_NOTICEABLE_KW = 0.3
_SOLAR_KEPT_SHARE = 0.7  # of its least power, below which a car on solar alone stops


class Consumers:
    """Each tick: `observe`, `plan`, `steer`; then `ahead` and `shield` for the batteries."""

    def __init__(
        self, site: Site, timing: Timing, store: Store, executor: Executor | None, dry_run: bool
    ) -> None:
        warm_up()
        cars = [CarSteering(each, site, timing, store, dry_run) for each in site.cars]
        loads = [LoadSteering(each, site, timing, store, dry_run) for each in site.loads]
        self.devices: dict[str, ConsumerSteering] = {each.id: each for each in (*cars, *loads)}
        self._cars = cars
        rated_kw = [each.max_charge_kw + 1e-9 for each in site.devices]
        shares = np.average([each.phase_shares for each in site.devices], 0, rated_kw)
        self._battery_weights = (1.0, *shares.tolist(), 1.0)
        self._job: Job[JointPlan] = Job(executor)
        self._house_kw: list[float] = []  # its net load in all, then on each phase
        self._fuses_kw: list[float] = []  # what it has lately left of each
        self._mean_kw = self._unplanned_s = nan
        self._time_s = -inf
        self._ahead: tuple[tuple[object, ...], float, Forecast] | None = None
        self._curves_for: tuple[Floats, Floats] = (np.zeros(1), np.zeros(1))  # times, summed kWh

    @property
    def unplugged(self) -> list[str]:
        return [each.id for each in self._cars if each.is_up and each.uptake.has_ended]

    def are_moving(self, inputs: Inputs) -> bool:
        """Whether the meter may be showing a change that we have asked of one."""
        since_s = inputs.time_s - inputs.step_s - FOLLOWS_S
        return any(each.uptake.changed_s >= since_s for each in self.devices.values())

    def observe(self, inputs: Inputs, flows: Flows | None, clock_s: float | None) -> float:
        """Returns the house's own load. While a reading may be late, that is taken to be steady."""
        for device in inputs.site.consumers:
            was_up = (each := self.devices[device.id]).is_up
            each.begin(device, inputs, clock_s)
            if each.is_up and not was_up:  # what it takes may have passed for the house's
                self._house_kw = []
        self._time_s = inputs.time_s
        if flows is None:
            self._house_kw = []
            rooms = blind_rooms_kw(inputs.site.grid, self._cars, False)
            allow_for_fuses(rooms[1:4], self.devices.values())
            return nan
        has_fuses = (grid := inputs.site.grid).max_phase_kw < inf
        totals_kw = [flows.load_kw - flows.pv_kw, *flows.phase_load_kw * has_fuses]
        before_kw = self._house_kw
        spans = [
            (d.weights(), *d.uptake.range_kw)
            for d in self.devices.values()
            if any(d.uptake.range_kw)
        ]
        self._house_kw = []
        for line, total_kw in enumerate(totals_kw):
            least_kw = most_kw = total_kw
            for weights, low_kw, high_kw in spans:
                least_kw -= weights[line] * high_kw
                most_kw -= weights[line] * low_kw
            last_kw = before_kw[line] if line < len(before_kw) else most_kw
            self._house_kw.append(min(max(last_kw, least_kw), most_kw))
        if flows.has_pv:
            self._house_kw[0] = max(self._house_kw[0], min(totals_kw[0], -flows.pv_kw))
        net_kw, kept = self._house_kw[0], exp(-inputs.step_s / _MEAN_OVER_S)
        self._mean_kw = net_kw + kept * (self._mean_kw - net_kw) if before_kw else net_kw
        if has_fuses:
            rooms = rooms_kw(grid, net_kw, self._house_kw[1:], False)[1:4]
            rooms = [min(kw, grid.max_phase_kw) for kw in rooms]  # the sun may not last
            kept = exp(-inputs.step_s / _FUSES_MEAN_OVER_S)
            pairs = zip(rooms, self._fuses_kw or rooms, strict=True)
            self._fuses_kw = [kw + kept * (was_kw - kw) for kw, was_kw in pairs]
            allow_for_fuses(self._fuses_kw, self.devices.values())
        return net_kw + flows.pv_kw

    def plan(self, site: Site, forecast: Forecast, found: Estimate, limits: Limits) -> None:
        """Start a plan if one is due, and take in one that is done. `forecast` is the house's."""
        requests = [request for each in self.devices.values() for request in each.requests]
        if not requests:
            return
        time_s, now, is_dimmed = self._time_s, found.now, found.is_dimmed
        if now and now.is_exact:
            self._mean_kw = self._house_kw[0]

        def prepare() -> partial[JointPlan]:
            planned, index = site, step_at(forecast, time_s)
            if now is None:
                idle = replace(site.battery, max_charge_kw=0.0, max_discharge_kw=0.0)
                rooms = rooms_kw(site.grid, 0.0, (), False)
                rooms = rooms if self._house_kw else blind_rooms_kw(site.grid, self._cars, False)
                grid = replace(site.grid, max_import_kw=min(rooms[0], sum(rooms[1:4])))
                planned = replace(site, battery=idle, grid=grid)
            energy_kwh = site.battery.energy_kwh(now.soc_percent if now else 0.0)
            miss_kw = self._mean_kw - forecast.load_kw.item(index) + forecast.pv_kw.item(index)
            miss = (miss_kw if self._house_kw else 0.0, 0.0)
            unsteered_kw = self._unsteered_kw(forecast.edges_s)
            ahead = replace(forecast, load_kw=forecast.load_kw + unsteered_kw)
            horizon = build_horizon(planned, ahead, time_s, energy_kwh, limits, miss)
            return partial(plan_jointly, planned, horizon, energy_kwh, requests, is_dimmed)

        goals = [
            (r.id, r.need.due_s, r.need.mode, r.need.most_kw // 0.5, self._goal_kwh(r.id))
            for r in requests
        ]
        self._job.refresh((forecast, time_s // _REPLAN_S, is_dimmed, *goals), time_s, prepare)

    def steer(self, site: Site, found: Estimate, forecast: Forecast | None) -> Measurement | None:
        """Give each its command. Returns the site as the batteries will find it."""
        plan, grid, now, is_dimmed = self._job.result, site.grid, found.now, found.is_dimmed
        if plan and not plan.first.start_s <= self._time_s < plan.first.end_s:
            plan = None
        devices = sorted(self.devices.values(), key=lambda each: each.rank)
        self._wish(devices, plan, forecast)
        if any(fault.kind is FaultKind.GRID_OUTAGE for fault in found.faults):
            rooms = [0.0] * 4 + [inf]  # what backs up the house is not for them
        elif self._house_kw:
            rooms = rooms_kw(grid, self._house_kw[0], self._house_kw[1:], is_dimmed)
        else:
            rooms = blind_rooms_kw(grid, devices, is_dimmed)
        charging_kw = max(-now.battery_kw, 0.0) if now else 0.0
        time_s = None if now and now.is_exact else self._time_s
        intake_kw = share_out(rooms, devices, self._battery_weights, charging_kw, time_s)
        if now is None:
            return None
        house_kw = self._house_kw[0] + now.pv_kw
        load_kw = house_kw + self._expected_kw() if now.is_exact else now.load_kw
        return now._replace(load_kw=load_kw, consumers_kw=load_kw - house_kw, intake_kw=intake_kw)

    def ahead(self, forecast: Forecast) -> tuple[Forecast, bool]:
        """The forecast with their plans added, and whether those have changed much."""
        first_kw, plan = self._expected_kw(), self._job.result
        ids = [id_ for id_, each in self.devices.items() if each.requests]
        key, last = (forecast, id(plan), ids), self._ahead
        if last and last[0] == key and abs(first_kw - last[1]) < _NOTICEABLE_KW:
            return last[2], False
        edges_s = forecast.edges_s
        added_kw = self._unsteered_kw(edges_s)
        if plan and (shares := [plan.shares[id_] for id_ in ids if id_ in plan.shares]):
            kwh = np.append(0.0, (sum(each.power_kw for each in shares) * plan.horizon.hours))
            added_kw += _mean_kw(edges_s, plan.horizon.edges_s, kwh.cumsum())
        added_kw[0] = first_kw
        known_kw, hours = _mean_kw(edges_s, *self._curves_for), np.diff(edges_s) / 3600
        has_changed = bool(np.abs(added_kw - known_kw)[1:] @ hours[1:] > _NEW_CURVES_KWH)
        if has_changed:
            self._curves_for = edges_s, np.append(0.0, (added_kw * hours).cumsum())
        whole = forecast
        if added_kw.any():
            scenarios_kw = forecast.load_scenarios_kw
            whole = replace(
                forecast,
                load_kw=forecast.load_kw + added_kw,
                load_scenarios_kw=None if scenarios_kw is None else scenarios_kw + added_kw,
            )
        self._ahead = key, first_kw, whole
        has_jumped = last is not None and last[0][0] is forecast and abs(first_kw - last[1]) > 1
        return whole, has_changed or has_jumped

    def shield(self, decision: Decision, now: Measurement) -> tuple[Decision, Measurement]:
        """A battery that should give nothing is held before a device starts, and without delay."""
        command, coming_kw = decision.command, self._expected_kw()
        if now.is_exact or command is None or max(coming_kw, now.consumers_kw) < _NOTICEABLE_KW:
            return decision, now
        is_urgent = now.battery_kw > max(command.max_kw, 0.0) + _NOTICEABLE_KW
        if command.max_kw <= 0 and coming_kw > now.consumers_kw + 1:
            now, is_urgent = now._replace(load_kw=now.load_kw + coming_kw - now.consumers_kw), True
            command = Command.window(
                command.min_kw, command.max_kw, now.net_load_kw, command.pv_limit_kw
            )
        return decision._replace(command=command, urgent=True) if is_urgent else decision, now

    def schedule(self, steps: tuple[PlannedStep, ...]) -> tuple[PlannedStep, ...]:
        return tuple(
            replace(step, devices={**step.devices, **self._planned(step, not t)})
            for t, step in enumerate(steps)
        )

    def _planned(self, step: PlannedStep, is_first: bool) -> dict[str, PlannedDevice]:
        plan, found = self._job.result, {}
        for id_, each in self.devices.items():
            share = plan.shares.get(id_) if plan and each.requests else None
            if is_first:
                found[id_] = PlannedDevice(each.expected_kw, each.theta, each.reason)
            elif plan and share and step.start_s < plan.horizon.edges_s[-1]:
                t = int(plan.horizon.edges_s.searchsorted(step.start_s, "right")) - 1
                power_kw = share.power_kw.item(t) + 0.0
                reason = _reason(each, plan, plan.horizon.step(t), power_kw, share.theta)
                found[id_] = PlannedDevice(power_kw, share.theta, reason)
            else:
                found[id_] = PlannedDevice(0.0, nan, "nothing is planned")
        return found

    def _wish(
        self, devices: list[ConsumerSteering], plan: JointPlan | None, forecast: Forecast | None
    ) -> None:
        """θ meets the live meter: more surplus than planned is taken, and less is not bought."""
        net_kw = self._mean_kw if self._house_kw else 0.0
        net_kw += sum(e.uptake.power_kw for e in self.devices.values() if not e.is_steered)
        miss_kw = spare_kw = 0.0
        if plan and self._house_kw:
            planned_kw = plan.first.load_kw - plan.first.pv_kw
            miss_kw = min(net_kw, 0.0) - min(planned_kw, 0.0)
            spare_kw = max(-plan.grid_kw, 0.0) - miss_kw
        is_waiting = False
        for each in devices:
            if not each.is_up:
                continue
            need, share = each.need, plan.shares.get(each.id) if plan else None
            held_kw, power_kw, reason = each.uptake.offered_kw, 0.0, ""
            if need is None or each.uptake.is_declining:
                pass
            elif need.mode is CarMode.NOW:
                reason = "charging now, as asked"
            elif need.mode is CarMode.SOLAR:
                if -net_kw >= each.least_kw * (_SOLAR_KEPT_SHARE if held_kw else 1):
                    power_kw = max(-net_kw, each.least_kw)
                reason = f"{'charging from' if power_kw else 'waiting for'} solar alone, as asked"
            elif plan and share and (share.need.due_s, share.need.mode) == (need.due_s, need.mode):
                power_kw, step = share.power_kw.item(0), plan.first
                each.theta, each.short_kwh = share.theta, share.short_kwh
                takes_surplus = step.export_price - plan.tie_price <= share.theta and net_kw < 0
                if isnan(share.theta):
                    power_kw = need.most_kw
                elif isinstance(each, CarSteering) and (
                    takes_surplus if spare_kw > 0 else share.theta < step.import_price
                ):
                    moved_kw = min(power_kw + min(spare_kw, -net_kw), need.most_kw)
                    if moved_kw >= (IDLE_KW if each.is_stepless else each.least_kw):
                        power_kw, spare_kw = moved_kw, spare_kw - moved_kw + power_kw
                    elif power_kw:
                        power_kw = min(power_kw, each.least_kw) * bool(held_kw)
                reason = _reason(each, plan, step, power_kw, share.theta)
            elif not abs(self._time_s - self._unplanned_s) > _PLAN_WAIT_S:
                power_kw, reason, is_waiting = held_kw, "keeping on until its plan is ready", True
            else:
                power_kw, is_waiting = need.most_kw, True
                reason = f"{each.doing} at once: there is no plan, and {each.due_in_words()}"
            if isinstance(each, LoadSteering) and forecast:
                prices = (
                    forecast.export_price if -net_kw > each.least_kw / 2 else forecast.import_price
                )
                each.price = prices.item(0)
            each.wish(power_kw, reason)
            net_kw += each.wanted_kw * (not each.uptake.is_declining)
        if not is_waiting:
            self._unplanned_s = nan
        elif isnan(self._unplanned_s):
            self._unplanned_s = self._time_s

    def _goal_kwh(self, id_: str) -> float:
        progress = self.devices[id_].uptake.progress
        return round(progress.done_kwh + progress.left_kwh + 1e-3, 1) if progress else 0.0

    def _expected_kw(self) -> float:
        return sum(each.expected_kw for each in self.devices.values())

    def _unsteered_kw(self, edges_s: Floats) -> Floats:
        power_kw = sum(e.uptake.power_kw for e in self.devices.values() if not e.is_steered)
        return np.where(edges_s[:-1] < self._time_s + _WATCHED_S, float(power_kw), 0.0)


def _mean_kw(edges_s: Floats, times_s: Floats, summed_kwh: Floats) -> Floats:
    return 3600 * np.diff(np.interp(edges_s, times_s, summed_kwh)) / np.diff(edges_s)


def _reason(
    each: ConsumerSteering, plan: JointPlan, step: Step, power_kw: float, theta: float
) -> str:
    is_on = power_kw >= IDLE_KW
    if isnan(theta):
        return f"{each.doing} at once: {each.due_in_words()}" if is_on else "nothing is planned"
    price = f"the grid costs {price_in_words(step.import_price)}"
    source = "the battery" if theta < step.import_price - plan.tie_price else "the grid"
    if step.pv_kw - step.load_kw > power_kw / 2:
        price, source = f"export pays {price_in_words(step.export_price)}", "solar"
    doing = f"{each.doing} from {source}" if is_on else "waiting"
    return f"{doing}: its energy is worth {price_in_words(theta)}, {price}"
