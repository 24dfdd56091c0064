"""What the demo notes of each tick, and the bills that it ends with."""

from math import isfinite
from typing import NamedTuple

import numpy as np

from ...controller.model.device import WriteCounts
from ...controller.model.status import Kind, Tick
from ...simulator.backtest import bills
from ...simulator.plant import Plant
from .scenario import START_SOC_PERCENT, Scenario


class Point(NamedTuple):
    time_s: float
    import_price: float
    export_price: float
    theta: float
    battery_kw: float
    soc_percent: float
    car_kw: float
    load_kw: float  # of the switched one


class Record:
    """An `Observer`."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self.solve_seconds: list[float] = []
        self.reuses = 0
        self.writes = WriteCounts()
        self.faults: dict[str, str] = {}

    @property
    def solve_seconds_p99(self) -> float:
        return float(np.percentile(self.solve_seconds or [0.0], 99))

    def observe(self, tick: Tick) -> None:
        decision, now = tick.decision, tick.measurement
        self.writes = tick.writes
        self.faults |= {fault.kind: fault.message for fault in tick.faults}
        if now is None or not isfinite(decision.theta):
            return
        if decision.solve_reason is None:
            self.reuses += 1
        else:
            self.solve_seconds.append(decision.solve_seconds)
        prices = decision.import_price, decision.export_price
        by_kind = {each.kind: each.power_kw for each in tick.devices.values() if each.is_up}
        others_kw = by_kind.get(Kind.CAR, 0.0), by_kind.get(Kind.LOAD, 0.0)
        battery = now.battery_kw, now.soc_percent
        self.points.append(Point(tick.time_s, *prices, decision.theta, *battery, *others_kw))


def costs(scenario: Scenario, controlled: Plant) -> dict[str, float]:
    """Self-consumption runs on the same simulated battery; foresight on an ideal one."""
    site, played = scenario.site, scenario.played
    foreseen = played
    if site.consumers:
        from .home import with_their_load

        played, foreseen = with_their_load(scenario)
    left_alone = Plant(site, played, scenario.start_s, soc_percent=START_SOC_PERCENT)
    left_alone.advance(scenario.end_s - scenario.start_s)
    return {
        "no_battery": bills.no_battery(site, played).bill,
        "self_consumption": left_alone.bill(),
        "thetawatt": controlled.bill(),
        "foresight": bills.foresight(site, foreseen, START_SOC_PERCENT).bill,
    }
