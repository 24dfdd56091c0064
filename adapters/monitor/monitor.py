"""Watches one site's ticks, and answers for it."""

from collections.abc import Mapping
from dataclasses import fields, replace
from math import isfinite, nan

from ...controller.model.clock import Clock, SystemClock
from ...controller.model.decision import PlannedDevice, PlannedStep, SolveReason
from ...controller.model.device import Command
from ...controller.model.site import MAIN
from ...controller.model.status import (
    DeviceStatus,
    FaultKind,
    Kind,
    Progress,
    RunningSite,
    State,
    Tick,
)
from ...controller.model.store import Store
from .histogram import Histogram
from .past_day import Columns, PastDay
from .savings import Ledger
from .snapshot import Action, DeviceSnapshot, Snapshot

# A tick may wait some seconds for a slow device without the loop being stuck.
_STUCK_AFTER_S = 30.0
_STUCK_AFTER_TICKS = 3


class Monitor:
    """An `Observer` that only adds up. All else is worked out when someone asks."""

    def __init__(self, running: RunningSite, store: Store, clock: Clock | None = None) -> None:
        self._running = running
        self._clock = clock or SystemClock()
        self._ledger = Ledger(store)
        self._past = PastDay(store)
        self._tick: Tick | None = None
        self._ticked_at_s = 0.0
        self._ticks = self._late_ticks = self._reuses = 0
        self.solves = dict.fromkeys(SolveReason, 0)
        self.solve_seconds = Histogram()
        self.decision_seconds = Histogram()

    def observe(self, tick: Tick) -> None:
        self._tick = tick
        self._ticked_at_s = self._clock.monotonic_s()
        self._ticks += 1
        self._late_ticks += tick.late
        decision = tick.decision
        if decision.solve_reason is not None:
            self.solves[decision.solve_reason] += 1
            self.solve_seconds.observe(decision.solve_seconds)
        elif isfinite(decision.theta):
            self._reuses += 1
        if tick.measurement is not None:
            self.decision_seconds.observe(tick.decision_seconds)
        self._ledger.add(tick, self._running.site, self._running.tick_s)
        self._past.add(tick)

    def close(self) -> None:
        """Hand the savings and the past day to the store. Flush the store afterwards."""
        self._ledger.save()
        self._past.save()

    def problem(self) -> str | None:
        """None while the loop ticks and the inverter answers; otherwise why not."""
        if self._tick is None:
            return "starting: the first tick has not finished"
        silent_s = self._clock.monotonic_s() - self._ticked_at_s
        if silent_s > max(_STUCK_AFTER_S, _STUCK_AFTER_TICKS * self._running.tick_s):
            return f"the loop has not ticked for {silent_s:.0f} s; read the log and restart it"
        if self._tick.inverter_up:
            return None
        causes = (f.message for f in self._tick.faults if f.kind is FaultKind.INVERTER_LOST)
        return next(causes, "the inverter does not answer; run `thetawatt check`")

    def snapshot(self) -> Snapshot:
        site, solves = self._running.site, sum(self.solves.values())
        snapshot = Snapshot(
            site=site.name,
            timezone=site.timezone.key,
            currency=site.currency,
            mode=self._running.mode,
            problem=self.problem(),
            savings=self._ledger.savings(),
            feeds=self._running.feed_status(),
            ticks=self._ticks,
            late_ticks=self._late_ticks,
            solves=solves,
            reuses=self._reuses,
            mean_solve_seconds=self.solve_seconds.sum_s / solves if solves else None,
        )
        return _with_tick(snapshot, self._tick) if self._tick else snapshot

    def past(self) -> Columns:
        return self._past.columns()

    def plan(self) -> Columns:
        """The plan ahead, with a column for each field of `PlannedStep`."""
        steps = self._running.schedule()
        names = [field.name for field in fields(PlannedStep)]
        if not any(step.devices for step in steps):
            names.remove("devices")
        return {name: [_rounded(getattr(step, name)) for step in steps] for name in names}


def _with_tick(snapshot: Snapshot, tick: Tick) -> Snapshot:
    decision, seen, status = tick.decision, tick.measurement, tick.status
    setpoint = status.wanted if status.state is State.DRY_RUN else status.active
    action = Action.of(status.active)
    if status.active is None and status.state is State.CONTROLLING and seen:
        action, setpoint = Action.SELF_CONSUME, Command.forced(seen.battery_kw)
    elif setpoint and seen and not setpoint.is_forced:
        setpoint = Command.forced(setpoint.at(seen.net_load_kw))
    return replace(
        snapshot,
        time_s=tick.time_s,
        state=tick.state,
        action=action,
        reason=status.reason,
        faults=tick.faults,
        inverter_up=tick.inverter_up,
        theta=_known(decision.theta),
        import_price=_known(decision.import_price),
        export_price=_known(decision.export_price),
        marginal_price=_known(decision.marginal_price),
        price_estimated=bool(decision.price_estimated),
        guesses=decision.guesses,
        soc_percent=seen.soc_percent if seen else None,
        sigma_percent=_known(decision.sigma_percent),
        battery_kw=seen.battery_kw if seen else None,
        grid_kw=seen.grid_kw if seen else None,
        load_kw=seen.load_kw if seen else None,
        pv_kw=seen.pv_kw if seen else None,
        setpoint_kw=_known(setpoint.power_kw) if setpoint else None,
        writes=tick.writes.total,
        flash_writes=tick.writes.flash,
        keep_alives=tick.writes.keep_alive,
        flash_writes_today=tick.flash_writes_today,
        flash_budget=tick.flash_budget,
        devices=() if [*tick.devices] == [MAIN] else tuple(map(_device, tick.devices.items())),
        battery_models=tick.battery_models,
    )


def _device(named: tuple[str, DeviceStatus]) -> DeviceSnapshot:
    name, status = named
    told = status.wanted if status.state is State.DRY_RUN else status.active
    setpoint_kw = told.power_kw * (1 if status.kind is Kind.BATTERY else -1) + 0.0 if told else nan
    progress = status.progress or Progress(nan, nan, nan, nan)
    return DeviceSnapshot(
        name=name,
        kind=status.kind,
        state=status.state,
        reason=status.reason,
        up=status.is_up,
        power_kw=_known(status.power_kw),
        setpoint_kw=_known(setpoint_kw),
        theta=_known(status.theta),
        soc_percent=_known(status.soc_percent),
        **{key: _known(value) for key, value in progress._asdict().items()},
    )


def _known(value: float) -> float | None:
    return float(value) if isfinite(value) else None


def _rounded(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, PlannedDevice):
        return _rounded(value._asdict())
    return _known(round(value, 5)) if isinstance(value, float) else value
