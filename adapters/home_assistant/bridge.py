"""Publishes a site's state and plan, and listens for requests where that is allowed."""

import json
from contextlib import suppress
from datetime import datetime
from functools import partial
from math import inf
from zoneinfo import ZoneInfo

from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.decision import PlannedStep
from ...controller.model.site import MAIN
from ...controller.model.status import RunningSite
from ..monitor.monitor import Monitor
from ..monitor.snapshot import Action, DeviceSnapshot, Snapshot
from ..mqtt.bus import Bus
from ..owner_requests import CarRequest, Request, Requests
from .discovery import Discovery

_LOOK_EVERY_S = 1.0
_STATE_EVERY_S = 10.0
_PLAN_EVERY_S = 300.0
_REPEAT_AFTER_S = 15.0  # a busy Home Assistant misses what closely follows an announcement
_LONGEST_TEXT = 255  # for a state, in Home Assistant
_MOST_STEPS = 200  # keeps the plan under the 16 kB of attributes that it records
_IDLE_KW = 0.05


class Bridge:
    """Only discovery is retained: a stored price or state would outlive its truth."""

    def __init__(
        self,
        settings: SiteFile,
        running: RunningSite,
        monitor: Monitor,
        bus: Bus,
        clock: Clock,
        discovery: Discovery | None = None,
        requests: Requests | None = None,
    ) -> None:
        options = settings.home_assistant
        self._settings = settings
        self._running = running
        self._monitor = monitor
        self._bus = bus
        self._clock = clock
        self._requests = requests or Requests(running, clock, options.mode_minutes)
        self._discovery = discovery or Discovery(settings, bus, None, dry_run=False)
        self._headline: object = None
        self._state_s = self._plan_s = -inf
        self._repeat_s = inf
        bus.on_connect(self._send_again)
        for key in Request.model_fields if options.controls else ():
            topic = f"{settings.mqtt_prefix}/set/{key}"
            bus.subscribe(topic, self._requests.handle, as_published=True)
        for name in (car.name for car in settings.cars if options.controls and not car.watch_only):
            for key in CarRequest.model_fields:
                handle = partial(self._requests.handle, car_id=name)
                bus.subscribe(f"{settings.mqtt_prefix}/{name}/set/{key}", handle, as_published=True)

    async def run(self) -> None:
        while True:
            await self._clock.sleep(_LOOK_EVERY_S)
            with suppress(ConnectionError):
                await self.publish()

    async def publish(self) -> None:
        """Send whatever is due."""
        if not self._bus.connected:
            return
        prefix, monotonic_s = self._settings.mqtt_prefix, self._clock.monotonic_s()
        if await self._discovery.publish():
            self._send_again()  # Home Assistant subscribes only after it has read those
            self._repeat_s = monotonic_s + _REPEAT_AFTER_S
            return
        if monotonic_s >= self._repeat_s:
            self._repeat_s, self._plan_s = inf, -inf
        now, site = self._monitor.snapshot(), self._running.site
        state, controls = _state(now), self._requests.values()
        wishes = self._requests.cars()
        devices = [each for each in now.devices if each.name != MAIN]
        doing = [(d.state, d.due_s, abs(d.setpoint_kw or 0) > _IDLE_KW) for d in devices]
        headline = (
            state["state"],
            state["action"],
            [f.kind for f in now.faults],
            controls,
            wishes,
            doing,
        )
        changed, self._headline = headline != self._headline, headline
        if changed or monotonic_s - self._state_s >= _STATE_EVERY_S:
            await self._bus.publish(f"{prefix}/state", json.dumps(state | controls))
            for each in devices:
                own = _device_state(each, site.timezone) | wishes.get(each.name, {})
                await self._bus.publish(f"{prefix}/{each.name}/state", json.dumps(own))
            self._state_s = monotonic_s
        if changed or monotonic_s - self._plan_s >= _PLAN_EVERY_S:
            steps = self._running.schedule()[:_MOST_STEPS]
            plans = {prefix: _plan(steps, site.timezone)}
            for each in devices:
                plans[f"{prefix}/{each.name}"] = _device_plan(each.name, steps, site.timezone)
            for topic, plan in plans.items():
                await self._bus.publish(f"{topic}/plan", json.dumps(plan, separators=(",", ":")))
            self._plan_s = monotonic_s

    def _send_again(self) -> None:
        self._headline = None


def _state(now: Snapshot) -> dict[str, object]:
    numbers = {
        "theta": now.theta,
        "marginal_price": now.marginal_price,
        "import_price": now.import_price,
        "export_price": now.export_price,
        "soc_percent": now.soc_percent,
        "battery_kw": _no_minus_zero(now.battery_kw),
        "saved_today": _no_minus_zero(now.savings.today.saved),
        "saved_total": _no_minus_zero(now.savings.total.saved),
    }
    is_unsent = now.action is Action.OWN_MODE and now.setpoint_kw is not None
    doing = "would be " * is_unsent + now.reason.partition(": ")[0]
    return {
        "state": now.state,
        "action": now.action,
        "doing": (doing[:1].upper() + doing[1:])[:_LONGEST_TEXT],
        "reason": now.reason[:_LONGEST_TEXT],
        "problem": now.faults[0].message if now.faults else None,
        "problems": [fault.message for fault in now.faults],
    } | {key: value and round(value, 4) for key, value in numbers.items()}


def _no_minus_zero(value: float | None) -> float | None:
    """For a value that is shown with two decimals."""
    return 0.0 if value and -0.005 <= value < 0 else value


def _device_state(device: DeviceSnapshot, zone: ZoneInfo) -> dict[str, object]:
    keys = ("power_kw", "theta", "soc_percent", "done_kwh", "left_kwh", "short_kwh")
    return {
        "state": device.state,
        "reason": device.reason[:_LONGEST_TEXT],
        "due": device.due_s and _stamp(device.due_s, zone),
    } | {key: (value := getattr(device, key)) and round(value, 4) for key in keys}


def _plan(steps: tuple[PlannedStep, ...], zone: ZoneInfo) -> dict[str, object]:
    return _timed("battery_kw", [(step.start_s, step.battery_kw) for step in steps], zone) | {
        "soc_percent": [round(step.soc_percent) for step in steps],
        "theta": [round(step.theta, 4) for step in steps],
        "import_price": [round(step.import_price, 4) for step in steps],
    }


def _device_plan(name: str, steps: tuple[PlannedStep, ...], zone: ZoneInfo) -> dict[str, object]:
    powers = [(step.start_s, step.devices[name].power_kw) for step in steps if name in step.devices]
    return _timed("power_kw", powers, zone)


def _timed(key: str, powers: list[tuple[float, float]], zone: ZoneInfo) -> dict[str, object]:
    starts = [_stamp(start_s, zone) for start_s, _ in powers]
    ways = [int(kw > _IDLE_KW) - int(kw < -_IDLE_KW) for _, kw in powers]
    changes = (start for start, way in zip(starts, ways, strict=True) if way != ways[0])
    rounded = [round(kw, 2) for _, kw in powers]
    return {"next_change": next(changes, None), "start": starts, key: rounded}


def _stamp(time_s: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(time_s, zone).isoformat(timespec="seconds")
