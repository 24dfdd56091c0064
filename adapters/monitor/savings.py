"""The bill beside the bill with no battery: today, this month and in all."""

import logging
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from math import inf, isfinite, nan
from typing import Any

from ...controller.billing.meter import Meter
from ...controller.model.decision import Measurement
from ...controller.model.site import Site
from ...controller.model.status import State, Tick
from ...controller.model.store import Store

log = logging.getLogger(__name__)

_KEY = "savings"
_VERSION = 1
_SAVE_EVERY_S = 300.0
# A reading says little about a longer silence before it, so that time is left out.
_LONGEST_GAP_TICKS = 3
_LONGEST_GAP_S = 30.0
# Enough that a clock set wrong for a while does not push out the real day or month.
_PERIODS_KEPT = 4


@dataclass(frozen=True, slots=True)
class Bills:
    """Costs less export earnings, without wear. A demand charge counts as the peak rises."""

    bill: float = 0.0
    no_battery: float = 0.0

    @property
    def saved(self) -> float:
        return self.no_battery - self.bill

    def __add__(self, other: "Bills") -> "Bills":
        return Bills(self.bill + other.bill, self.no_battery + other.no_battery)


@dataclass(frozen=True, slots=True, kw_only=True)
class Savings:
    today: Bills
    month: Bills
    total: Bills
    since_s: float | None  # when `total` began; None until something has been counted


class Ledger:
    """Counts from the first tick at which thetawatt is in control, so never in a dry run.

    Spells in the inverter's own mode after that do count: energy that we bought may be used then.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._days: dict[str, Bills] = {}
        self._months: dict[str, Bills] = {}
        self._total = Bills()
        self._since_s: float | None = None
        self._in_control = False
        self._meters: list[Meter] = []  # with the battery, and without
        self._day = ""
        self._day_start_s = self._day_end_s = inf
        self._last_s = self._import_price = self._export_price = nan
        # Counted since the last save, all of it on `_day`.
        self._bill = self._no_battery = self._counted_s = 0.0
        self._load(store.get(_KEY))

    def add(self, tick: Tick, site: Site, tick_s: float) -> None:
        """A reading shows what the last command did, so it is billed at the last tick's prices."""
        duration_s = tick.time_s - self._last_s
        if (
            self._in_control
            and tick.measurement is not None
            and 0 < duration_s <= max(_LONGEST_GAP_TICKS * tick_s, _LONGEST_GAP_S)
        ):
            self._count(tick.measurement, site, duration_s)
        if not self._day_start_s <= tick.time_s < self._day_end_s:
            self.save()
            self._enter_day(datetime.fromtimestamp(tick.time_s, site.timezone).date(), site)
        elif self._counted_s >= _SAVE_EVERY_S:
            self.save()
        if (state := tick.state) is not State.FALLBACK:
            self._in_control = state is not State.DRY_RUN
        self._last_s = tick.time_s
        self._import_price = tick.decision.import_price
        self._export_price = tick.decision.export_price

    def savings(self) -> Savings:
        unsaved = Bills(self._bill, self._no_battery)
        return Savings(
            today=self._days.get(self._day, Bills()) + unsaved,
            month=self._months.get(self._day[:7], Bills()) + unsaved,
            total=self._total + unsaved,
            since_s=self._since_s,
        )

    def save(self) -> None:
        if not self._counted_s:
            return
        for meter in self._meters:
            meter.save()
        now = self.savings()
        self._days = _with_latest(self._days, self._day, now.today)
        self._months = _with_latest(self._months, self._day[:7], now.month)
        self._total = now.total
        self._bill = self._no_battery = self._counted_s = 0.0
        self._store.put(
            _KEY,
            {
                "version": _VERSION,
                "since_s": self._since_s,
                "total": [self._total.bill, self._total.no_battery],
                "days": {day: [b.bill, b.no_battery] for day, b in self._days.items()},
                "months": {month: [b.bill, b.no_battery] for month, b in self._months.items()},
            },
        )

    def _count(self, seen: Measurement, site: Site, duration_s: float) -> None:
        if not isfinite(self._import_price + self._export_price):
            return
        without_kw, _ = site.flows_kw(seen.load_kw - seen.drawn_kw, seen.pv_kw, 0.0)
        if not self._meters:
            self._meters = [
                Meter(site, self._store, f"{_KEY}.{n}.") for n in ("bill", "no_battery")
            ]
        span_s = self._last_s, self._last_s + duration_s
        prices = self._import_price, self._export_price
        self._bill += self._meters[0].add(*span_s, seen.grid_kw, *prices)
        self._no_battery += self._meters[1].add(*span_s, without_kw, *prices)
        self._counted_s += duration_s
        if self._since_s is None:
            self._since_s = self._last_s

    def _enter_day(self, day: date, site: Site) -> None:
        midnight = datetime.combine(day, time(), site.timezone)
        self._day = day.isoformat()
        self._day_start_s = midnight.timestamp()
        self._day_end_s = (midnight + timedelta(days=1)).timestamp()

    def _load(self, stored: Any) -> None:
        if stored is None:
            return
        try:
            if stored["version"] != _VERSION:
                raise ValueError("another format")
            loaded = (
                _finite(stored["since_s"]),
                _bills(stored["total"]),
                {day: _bills(pair) for day, pair in stored["days"].items()},
                {month: _bills(pair) for month, pair in stored["months"].items()},
            )
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            log.warning("the stored savings are damaged or from a newer thetawatt; starting at 0")
            self._store.put(f"{_KEY}.unreadable", stored)
        else:
            self._since_s, self._total, self._days, self._months = loaded


def _with_latest(periods: dict[str, Bills], name: str, bills: Bills) -> dict[str, Bills]:
    others = [item for item in periods.items() if item[0] != name]
    return dict([*others, (name, bills)][-_PERIODS_KEPT:])


def _bills(pair: Any) -> Bills:
    bill, no_battery = pair
    return Bills(_finite(bill), _finite(no_battery))


def _finite(value: Any) -> float:
    if not isfinite(value):
        raise ValueError("not a number")
    return float(value)
