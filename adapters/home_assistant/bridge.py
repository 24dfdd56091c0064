"""Publishes a site's state and plan, and listens for requests where that is allowed."""

import json
from contextlib import suppress
from datetime import datetime
from math import inf
from zoneinfo import ZoneInfo

from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.decision import PlannedStep
from ...controller.model.status import RunningSite
from ..monitor.monitor import Monitor
from ..mqtt.bus import Bus
from .discovery import Discovery
from .requests import Request, Requests

_LOOK_EVERY_S = 1.0
_STATE_EVERY_S = 10.0
_PLAN_EVERY_S = 300.0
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
    ) -> None:
        options = settings.home_assistant
        self._settings = settings
        self._running = running
        self._monitor = monitor
        self._bus = bus
        self._clock = clock
        self._requests = Requests(running, clock, options.mode_minutes)
        self._discovery = discovery or Discovery(settings, bus, None, dry_run=False)
        self._headline: object = None
        self._state_s = self._plan_s = -inf
        bus.on_connect(self._send_again)
        for key in Request.model_fields if options.controls else ():
            topic = f"{settings.mqtt_prefix}/set/{key}"
            bus.subscribe(topic, self._requests.handle, as_published=True)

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
            return
        state, controls = self._state(), self._requests.values()
        headline = state["state"], state["action"], state["problem"] is None, controls
        changed, self._headline = headline != self._headline, headline
        if changed or monotonic_s - self._state_s >= _STATE_EVERY_S:
            await self._bus.publish(f"{prefix}/state", json.dumps(state | controls))
            self._state_s = monotonic_s
        if changed or monotonic_s - self._plan_s >= _PLAN_EVERY_S:
            plan = _plan(self._running.schedule()[:_MOST_STEPS], self._running.site.timezone)
            await self._bus.publish(f"{prefix}/plan", json.dumps(plan, separators=(",", ":")))
            self._plan_s = monotonic_s

    def _state(self) -> dict[str, object]:
        now = self._monitor.snapshot()
        numbers = {
            "theta": now.theta,
            "marginal_price": now.marginal_price,
            "soc_percent": now.soc_percent,
            "battery_kw": now.battery_kw,
            "saved_today": now.savings.today.saved,
            "saved_total": now.savings.total.saved,
        }
        return {
            "state": now.state,
            "action": now.action,
            "reason": now.reason[:_LONGEST_TEXT],
            "problem": now.faults[0].message if now.faults else None,
        } | {key: value and round(value, 4) for key, value in numbers.items()}

    def _send_again(self) -> None:
        self._headline = None


def _plan(steps: tuple[PlannedStep, ...], zone: ZoneInfo) -> dict[str, object]:
    def start(step: PlannedStep) -> str:
        return datetime.fromtimestamp(step.start_s, zone).isoformat(timespec="seconds")

    def direction(step: PlannedStep) -> int:
        return (step.battery_kw > _IDLE_KW) - (step.battery_kw < -_IDLE_KW)

    changes = (start(step) for step in steps if direction(step) != direction(steps[0]))
    return {
        "next_change": next(changes, None),
        "start": [start(step) for step in steps],
        "battery_kw": [round(step.battery_kw, 2) for step in steps],
        "soc_percent": [round(step.soc_percent) for step in steps],
        "theta": [round(step.theta, 4) for step in steps],
        "import_price": [round(step.import_price, 4) for step in steps],
    }
