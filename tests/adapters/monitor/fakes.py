"""A site that runs only when a test ticks it."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from zoneinfo import ZoneInfo

from thetawatt.adapters.monitor.monitor import Monitor
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.decision import Decision, Measurement, PlannedDevice, PlannedStep
from thetawatt.controller.model.device import Command, WriteCounts
from thetawatt.controller.model.site import Battery, Site
from thetawatt.controller.model.status import (
    DeviceStatus,
    Fault,
    FaultKind,
    Kind,
    Mode,
    Progress,
    State,
    Tick,
)
from thetawatt.controller.model.store import MemoryStore

BERLIN = ZoneInfo("Europe/Berlin")
SITE = Site(timezone=BERLIN, battery=Battery(capacity_kwh=9, max_charge_kw=5, max_discharge_kw=5))
COVERING = Decision(
    command=Command.window(0, 5, 2),
    reason="covering the load: stored energy is worth 0.25, the grid costs 0.40",
    theta=0.25,
    sigma_percent=54,
    import_price=0.4,
    export_price=0.1,
    marginal_price=0.26,
)
LOST = {
    "state": State.FALLBACK,
    "inverter_up": False,
    "measurement": None,
    "decision": Decision(command=None, reason="the inverter is lost"),
    "faults": (Fault(FaultKind.INVERTER_LOST, "no answer from the inverter; check its cable"),),
}


def local_s(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


def with_devices(watched, name="car"):
    """A car that charges for the next hour and will fall short, and a relay that is lost."""
    progress = Progress(9, 11, local_s("2024-05-07T07:00"), 1.5)
    told = Command.taking(6.9, 10, 3)
    car = DeviceStatus(State.CONTROLLING, told, told, "charging from solar", Kind.CAR, True, 6.5)
    others = {
        name: replace(car, theta=0.12, soc_percent=41.0, progress=progress),
        "boiler": DeviceStatus(State.FALLBACK, None, None, "it is lost", Kind.LOAD, False),
    }
    watched.running.steps = tuple(
        replace(step, devices={name: PlannedDevice(6.9 * (i < 4), float("nan"), "charging")})
        for i, step in enumerate(planned(watched.clock.now_s(), 8))
    )
    return watched.tick(others=others)


def planned(start_s, count):
    return tuple(
        PlannedStep(
            start_s=start_s + 900 * i,
            end_s=start_s + 900 * (i + 1),
            import_price=0.3 + i / 100,
            export_price=0.1,
            price_estimated=i >= count // 2,
            load_kw=1.0,
            pv_kw=0.0,
            battery_kw=-2.0,
            grid_kw=3.0,
            soc_percent=55.0 + i / 4,
            theta=0.33,
            reason="charging for the evening",
        )
        for i in range(count)
    )


@dataclass
class FakeRunning:
    site: Site = SITE
    tick_s: float = 60.0
    mode: Mode = Mode.AUTOMATIC
    steps: tuple = ()
    feeds: tuple = ()
    plans_made: int = field(default=0, init=False)

    def schedule(self):
        self.plans_made += 1
        return self.steps

    def feed_status(self):
        return self.feeds


class Watched:
    """A monitor with its site, clock and store. By default a 2 kW load is met by the battery."""

    def __init__(self, name="home", start="2024-05-06T12:00", store=None, site=SITE):
        self.clock = VirtualClock(local_s(start))
        self.store = store or MemoryStore()
        self.running = FakeRunning(replace(site, name=name))
        self.monitor = Monitor(self.running, self.store, self.clock)

    def tick(self, count=1, *, load_kw=2.0, pv_kw=0.0, battery_kw=2.0, soc_percent=55.0, **changes):
        for _ in range(count):
            seen = Measurement(
                time_s=self.clock.now_s(),
                step_s=self.running.tick_s,
                soc_percent=soc_percent,
                battery_kw=battery_kw,
                load_kw=load_kw,
                pv_kw=pv_kw,
            )
            usual = {
                "time_s": self.clock.now_s(),
                "inverter_up": True,
                "measurement": seen,
                "decision": COVERING,
                "faults": (),
                "writes": WriteCounts(flash=3, volatile=4, keep_alive=5),
                "flash_writes_today": 2,
                "flash_budget": 200,
                "decision_seconds": 4e-5,
                "late": False,
            }
            values = usual | changes
            state, decision = values.pop("state", State.CONTROLLING), values["decision"]
            active = decision.command if state in (State.CONTROLLING, State.MANUAL) else None
            status = DeviceStatus(state, active, decision.command, decision.reason)
            devices = {"battery": status} | values.pop("others", {})
            self.monitor.observe(Tick(**values, devices=devices))
            self.clock.advance(self.running.tick_s)
        return self
