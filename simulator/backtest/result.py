"""What a backtest yields: for each strategy, what the battery did and what each row cost."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...controller.forecasting.local_time import local_s
from ...controller.model.series import Floats, SiteData
from ...controller.model.site import Site

STRATEGY_NAMES = {
    "no_battery": "No battery",
    "self_consumption": "Self-consumption",
    "thetawatt": "thetawatt",
    "foresight": "Perfect foresight",
}


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Trace:
    """One value for each row: mean powers, the closing SoC, and the row's part of the bill."""

    battery_kw: Floats
    soc_percent: Floats
    grid_kw: Floats
    pv_kw: Floats  # what is left after clipping and curtailment
    cost: Floats  # a demand charge falls on the rows that raise the month's peak
    devices_kw: dict[str, Floats] = field(default_factory=dict)  # of each that has a name

    @property
    def bill(self) -> float:
        return float(self.cost.sum())


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Backtest:
    site: Site
    data: SiteData  # the rows replayed
    start_soc_percent: float
    no_battery: Trace
    self_consumption: Trace
    thetawatt: Trace
    foresight: Trace
    theta: Floats  # of thetawatt's decisions; NaN where it left the battery to its own mode

    @property
    def traces(self) -> dict[str, Trace]:
        return {
            "no_battery": self.no_battery,
            "self_consumption": self.self_consumption,
            "thetawatt": self.thetawatt,
            "foresight": self.foresight,
        }

    def saving(self, trace: Trace) -> float:
        return self.no_battery.bill - trace.bill

    def share(self, trace: Trace) -> float | None:
        """The part of foresight's saving that a strategy makes; None if there is none to make."""
        ideal = self.saving(self.foresight)
        return self.saving(trace) / ideal if ideal > 1e-6 else None

    def cycles(self, trace: Trace) -> Floats:
        """Energy taken from the battery in each row, in full cycles of its capacity."""
        battery = self.site.battery
        hours = (self.data.edges_s[1:] - self.data.edges_s[:-1]) / 3600
        drawn_kwh: Floats = (
            trace.battery_kw.clip(min=0) * hours / battery.losses.discharge_efficiency
        )
        return drawn_kwh / battery.capacity_kwh

    @property
    def gain(self) -> float:
        """What thetawatt saves beyond the battery's own mode."""
        return self.self_consumption.bill - self.thetawatt.bill

    @property
    def extra_cycles(self) -> float:
        return float((self.cycles(self.thetawatt) - self.cycles(self.self_consumption)).sum())

    def months(self) -> list[tuple[str, slice]]:
        """Each local calendar month, as in 2024-05, with its rows."""
        clock_s = local_s(self.data.edges_s[:-1], self.site.timezone)
        names, firsts = np.unique(clock_s.astype("M8[s]").astype("M8[M]"), return_index=True)
        spans = pairwise([*firsts.tolist(), len(self.data)])
        return [(str(name), slice(*span)) for name, span in zip(names, spans, strict=True)]
