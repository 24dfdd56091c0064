"""One pass of control, with no I/O. The daemon, the demo and the backtest all run this.

estimate → forecast → plan → live policy → allocate → realise → limit writes → guard
"""

import logging
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, NamedTuple

from .dispatch.allocate import following, seen_by
from .dispatch.live_policy import LivePolicy
from .dispatch.realise import as_planned
from .estimation.battery_learning import BatteryLearning
from .estimation.clock_check import ClockCheck
from .estimation.estimator import Estimate, Estimator
from .forecasting import forecaster
from .forecasting.local_time import utc_offset_s
from .model.decision import Decision, Measurement, PlannedStep
from .model.device import Command, Outcome, Write, total
from .model.forecast import Forecast, feed_errors
from .model.inputs import Inputs
from .model.site import Battery, Site
from .model.status import DeviceStatus, Fault, FaultKind, Mode
from .model.store import Store
from .model.timing import Timing
from .planning import planner
from .steering import Steering

if TYPE_CHECKING:
    from .consumer_steering import ConsumerSteering
    from .consumers import Consumers
    from .dispatch.merit import Merit

_log = logging.getLogger(__name__)


def warm_up() -> None:
    """Compile or load every kernel that a pass can need, so that no tick waits for one."""
    planner.warm_up()
    forecaster.warm_up()


class Report(NamedTuple):
    measurement: Measurement | None
    decision: Decision
    devices: dict[str, DeviceStatus]
    faults: list[Fault]


class Cycle:
    """Call `step`, carry out its writes, and give their outcomes to `record`. Neither raises.

    With no executor, slow planning runs inline, and the same inputs give the same commands.
    """

    def __init__(
        self,
        site: Site,
        timing: Timing,
        store: Store,
        executor: Executor | None = None,
        *,
        dry_run: bool = False,
    ) -> None:
        self.forecaster = forecaster.Forecaster(site, store, executor)
        self.planner = planner.Planner(site, store, executor)
        self.policy = LivePolicy()
        self.learning = BatteryLearning(site, store)
        self.devices = {each.id: Steering(each, timing, store, dry_run) for each in site.devices}
        self.steered: dict[str, Steering | ConsumerSteering] = dict(self.devices)
        self.consumers: Consumers | None = None
        self._merit: Merit | None = None
        if site.cars or site.loads:
            from . import consumers

            self.consumers = consumers.Consumers(site, timing, store, executor, dry_run)
            self.steered |= self.consumers.devices
        if site.batteries:
            from .dispatch import merit

            self._merit = merit.Merit()
        self._forecast: Forecast | None = None
        self._clock = ClockCheck(store, timing.earliest_s)
        self._estimator = Estimator(site, timing.stale_after_s)
        self._name = site.name
        self._planned: planner.Planned | None = None
        self._planned_for: tuple[object, Site] = (None, site)
        self._now: Measurement | None = None
        self._decision = Decision(command=None, reason="starting")
        self._faults: list[Fault] = []
        self._guesses = ""
        self._logged: set[tuple[str, type]] = set()

    def step(self, inputs: Inputs) -> dict[str, Write]:
        """A write for each device. Whatever fails, it is left to its inverter."""
        self._faults, self._now = [], None
        try:
            self._run(inputs)
        except Exception as error:
            self.log_once("a tick", error)
            fault = Fault(
                FaultKind.INTERNAL, f"unexpected {error!r}; please report it with the log"
            )
            self._faults.append(fault)
            self._decision = self._handed_back(fault, inputs.time_s)
            for device in self.devices.values():
                device.hand_back(self._decision.reason)
        return {id_: device.write() for id_, device in self.steered.items()}

    def record(self, outcomes: Mapping[str, Outcome]) -> Report:
        states = self._now.devices if self._now else {}
        devices = {id_: d.record(outcomes[id_], states.get(id_)) for id_, d in self.devices.items()}
        if self.consumers:
            devices |= {id_: d.record(outcomes[id_]) for id_, d in self.consumers.devices.items()}
        faults = self._faults + [fault for each in self.steered.values() for fault in each.faults]
        return Report(self._now, self._decision, devices, faults)

    def schedule(self) -> tuple[PlannedStep, ...]:
        """The plan from the latest pass on."""
        try:
            steps = self.planner.schedule() if self._now and self._planned else ()
            if self._merit and self._now:
                steps = self._merit.schedule(
                    self._planned_for[1], steps, self._now.devices, self.planner.ladders
                )
            return self.consumers.schedule(steps) if self.consumers else steps
        except Exception as error:
            self.log_once("planning ahead", error)
            return ()

    def log_once(self, doing: str, error: Exception) -> None:
        if (doing, type(error)) not in self._logged:
            self._logged.add((doing, type(error)))
            _log.error("%s: %s failed", self._name, doing, exc_info=error)

    def _run(self, inputs: Inputs) -> None:
        clock_problem = self._clock.problem(inputs.time_s)
        clock_s = None
        if clock_problem is None:
            clock_s = inputs.time_s + utc_offset_s(inputs.time_s, inputs.site.timezone)
        for id_, device in self.devices.items():
            device.begin(inputs, inputs.contacts[id_], clock_s)
        active = {id_: device.limiter.active for id_, device in self.devices.items()}
        watched = {id_ for id_, device in self.devices.items() if device.is_watched}
        self._estimator.is_calm = not (self.consumers and self.consumers.are_moving(inputs))
        found = self._estimator.estimate(inputs, active, watched)
        if clock_problem:
            found.rule_out(Fault(FaultKind.CLOCK, clock_problem), *self.devices)
        self._faults = found.faults
        if found.now and not found.now.is_exact:
            self.learning.observe(inputs, found.now, found.unfit)
        if self.consumers:
            found.now = self._steer_consumers(self.consumers, inputs, found, clock_s)
        self._now = found.now

        fit = [each for each in inputs.site.devices if each.id not in found.unfit]
        if (now := found.now) is None or not fit:
            self._decision = self._handed_back(next(iter(found.unfit.values())), inputs.time_s)
        else:
            self._decision = self._decide(inputs, now, total(active.values()))
            if self.consumers:
                self._decision, found.now = self.consumers.shield(self._decision, now)
        self._steer(inputs, found, self._allocate(inputs.site, fit, found.now))

    def _steer_consumers(
        self, consumers: "Consumers", inputs: Inputs, found: Estimate, clock_s: float | None
    ) -> Measurement | None:
        """Cars and loads go first, as they have deadlines. The batteries then find them as load."""
        now, forecast = found.now, None
        house_kw = consumers.observe(inputs, found.flows, clock_s)
        site = self._site_to_plan(inputs.site, now) if now else self._planned_for[1]
        try:
            if now and clock_s is not None:
                self.forecaster.observe(now, now.load_kw - house_kw)
            if clock_s is not None:  # the forecaster's records move with the clock
                forecast = self.forecaster.forecast(inputs.time_s, inputs.feeds.data())
            if forecast:
                consumers.plan(site, forecast, found, self.planner.limits)
        except Exception as error:
            self._faults.append(self._planning_failed(error))
        return consumers.steer(site, found, forecast)

    def _planning_failed(self, error: Exception) -> Fault:
        self.log_once("planning", error)
        return Fault(FaultKind.SOLVER, f"planning failed with {error!r}; please report it")

    def _allocate(
        self, site: Site, fit: list[Battery], now: Measurement | None
    ) -> dict[str, Decision]:
        wish = self._decision
        if now is None or wish.command is None:
            return {}
        if self._merit:
            able = (
                id_
                for id_, d in self.devices.items()
                if d.capabilities and d.capabilities.can_curtail
            )
            return self._merit.share(
                wish, site, fit, now, self._forecast, able, self.planner.ladders
            )
        command = following(wish.command, fit[0], now.devices[fit[0].id], now)
        return {fit[0].id: wish if command == wish.command else wish._replace(command=command)}

    def _decide(self, inputs: Inputs, now: Measurement, active: Command | None) -> Decision:
        site, fault = self._site_to_plan(inputs.site, now), None
        try:
            if not self.consumers:
                self.forecaster.observe(now)
            forecast = self._forecast = self.forecaster.forecast(now.time_s, inputs.feeds.data())
            if self.consumers and forecast:
                forecast, has_changed = self.consumers.ahead(forecast)
                if has_changed:
                    self.planner.redo()
            self._planned = self.planner.plan(site, now, forecast, active) if forecast else None
        except Exception as error:
            fault = self._planning_failed(error)
            self._planned = self._planned and self._planned.reused_at(now.time_s)
        if self._planned is None and fault is None:
            cure = feed_errors(inputs.feeds) or "check the price source and the system clock"
            fault = Fault(FaultKind.NO_PRICES, f"there is no price for now; {cure}")
        if fault:
            self._faults.append(fault)
        if self._planned and self._planned.shortfall:
            self._faults.append(Fault(FaultKind.TARGET, self._planned.shortfall))
        if fault and self._planned is None and inputs.mode is Mode.AUTOMATIC:
            return self._handed_back(fault, now.time_s)
        mode = inputs.mode, inputs.mode_left_s
        decision = self.policy.decide(site, self._planned, now, active, *mode)
        if guesses := self.forecaster.guesses:
            if guesses != self._guesses:
                _log.info("%s: %s", self._name, guesses)
            self._guesses = guesses
            return decision._replace(guesses=guesses)
        return decision

    def _steer(self, inputs: Inputs, found: Estimate, shares: dict[str, Decision]) -> None:
        """Each device gets what those before it, and those left alone, leave of the limits."""
        now = found.now
        states = now.devices if now else {}
        powers_kw = {id_: state.power_kw for id_, state in states.items() if id_ not in shares}
        for site in self._merit.each_alone(inputs.site) if self._merit else (inputs.site,):
            battery = site.battery
            device, wish = self.devices[battery.id], shares.get(battery.id, self._decision)
            if battery.id in found.doubted:
                device.doubt()
            if now is None or battery.id not in shares:
                fault = found.unfit.get(battery.id)
                device.hand_back(_left_to_it(fault) if fault else wish.reason)
                continue
            if (probe_kw := found.probes_kw.get(battery.id)) is not None:
                wish = Decision(
                    command=Command.forced(probe_kw),
                    reason="testing the signs: the meter moved the same way as the battery",
                    purpose="probe",
                    urgent=True,
                )
            powers_kw[battery.id] = device.steer(
                wish, site, seen_by(battery, inputs.site, now, powers_kw, wish)
            )

    def _site_to_plan(self, site: Site, now: Measurement) -> Site:
        devices = [each.capabilities for each in self.devices.values() if each.capabilities]
        key = site, devices, now.floor_percent, self.learning.models, list(now.devices)
        if key != self._planned_for[0]:
            site = self.learning.applied(site)
            site = self._merit.in_reach(site, now.devices) if self._merit else site
            self._planned_for = key, as_planned(site, devices, now.floor_percent)
        return self._planned_for[1]

    def _handed_back(self, fault: Fault, time_s: float) -> Decision:
        """It keeps the prices, for as long as they are known to last."""
        decision = Decision(command=None, reason=_left_to_it(fault))
        if (planned := self._planned and self._planned.reused_at(time_s)) is None:
            return decision
        step = planned.policy.step
        return decision._replace(import_price=step.import_price, export_price=step.export_price)


def _left_to_it(fault: Fault) -> str:
    return f"leaving it to the inverter: {fault.message.split(';')[0]}"
