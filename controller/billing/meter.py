"""The one statement of the bill. The planner, the savings and the backtest each run a meter."""

from math import inf

from ..model.bill import Hours, Quota
from ..model.saved import load_numbers, save_numbers
from ..model.site import Site
from ..model.store import Store
from .calendar import interval_end_s, period_at, spans_s

_SAVE_EVERY_S = 60.0
_PERIODS_KEPT = 3  # so that a wrong clock does not erase this one


class Tally:
    """The energy of one interval of the clock."""

    def __init__(self, end_s: float = -inf) -> None:
        self.end_s = end_s
        self.seen_s = self.import_kwh = self.export_kwh = 0.0

    @property
    def net_kwh(self) -> float:
        return self.import_kwh - self.export_kwh

    def add(self, import_kwh: float, export_kwh: float, span_s: float) -> None:
        self.import_kwh += import_kwh
        self.export_kwh += export_kwh
        self.seen_s += span_s


class Meter:
    """Its memory is kept in the store, under keys that begin with `name`."""

    def __init__(self, site: Site, store: Store, name: str = "") -> None:
        self._grid, self._zone = site.grid, site.timezone
        self._store, self._name = store, name
        self._peaks_kw = load_numbers(store, f"{name}peak_kw")  # by month, or by day
        self._used_kwh = load_numbers(store, f"{name}quotas")
        self.netted = self._saved_tally("netting") if site.grid.netting_s else Tally()
        self.demand = self._saved_tally("demand")
        self._price_s: list[float] = []  # the netting interval's two prices, summed over time
        self._netted_cost = 0.0
        self._from_s = self._to_s = self._saved_s = -inf  # no rule changes from, to
        self.day = self._peak_key = ""
        self._is_peak_time = self._is_unsaved = False
        self._counting: dict[str, list[Quota]] = {}

    @property
    def peaks_kw(self) -> dict[str, float]:
        """This month's, by day where several count."""
        return {key: kw for key, kw in self._peaks_kw.items() if key[:7] == self.day[:7]}

    @property
    def todays_peak_kw(self) -> float:
        """Up to this, no import today can change the fee."""
        return self._peaks_kw.get(self._peak_key, 0.0)

    @property
    def demand_kwh(self) -> float:
        """What counts towards the peak of the running interval."""
        return max(self.demand.net_kwh, 0.0)

    def left_kwh(self, quota: Quota) -> float:
        """Negative once it is passed."""
        return quota.kwh - self._used_kwh.get(self._key(quota), 0.0)

    def add(self, from_s: float, to_s: float, grid_kw: float, buy: float, sell: float) -> float:
        """What this power at these prices adds to the bill. A peak counts as its interval ends."""
        if not self._grid.has_memory:
            return grid_kw * (buy if grid_kw > 0 else sell) * (to_s - from_s) / 3600
        cost = 0.0
        while from_s < to_s:
            cost += self.move_to(from_s)
            span_s, from_s = min(to_s, self._to_s) - from_s, min(to_s, self._to_s)
            cost += self._count(grid_kw * span_s / 3600, span_s, buy, sell)
        if to_s >= self.demand.end_s:
            cost += self.close_peak()
        if self._is_unsaved and (to_s == self._to_s or abs(to_s - self._saved_s) >= _SAVE_EVERY_S):
            self._saved_s = to_s
            self.save()
        return cost

    def move_to(self, time_s: float) -> float:
        """Begin the intervals and periods of this time. Returns any fee for the one that ends."""
        if self._from_s <= time_s < self._to_s:
            return 0.0
        grid, zone, fee, cost = self._grid, self._zone, self._grid.demand_charge, 0.0
        if fee and (end_s := interval_end_s(time_s, zone, fee.interval_s)) != self.demand.end_s:
            cost, self.demand = self.close_peak(), Tally(end_s)
        self._from_s = time_s
        self.day, _, self._to_s = period_at(time_s, zone, "day")
        if grid.netting_s:
            self._to_s = interval_end_s(time_s, zone, grid.netting_s)
            if self._to_s != self.netted.end_s:
                self.netted, self._price_s, self._netted_cost = Tally(self._to_s), [0.0, 0.0], 0.0
        if fee:
            self._to_s = min(self._to_s, self.demand.end_s)
            self._peak_key = self.day if fee.daily_peaks > 1 else self.day[:7]
            self._is_peak_time = self._holds(fee.hours)
        self._counting = {}
        for quota in grid.quotas:
            if self._holds(quota.hours):
                self._counting.setdefault(self._key(quota), []).append(quota)
        return cost

    def close_peak(self) -> float:
        """The rise in the month's fee from the running interval, as far as it has come."""
        fee, known_kw = self._grid.demand_charge, self._peaks_kw.get(self._peak_key, -inf)
        if fee is None or not (self._is_peak_time and self.demand.seen_s):
            return 0.0
        if (mean_kw := self.demand_kwh * 3600 / fee.interval_s) <= known_kw + 1e-9:
            return 0.0
        before = fee.fee(list(self.peaks_kw.values()))
        kept = _PERIODS_KEPT * (31 if fee.daily_peaks > 1 else 1)
        self._peaks_kw = _with_latest(self._peaks_kw, self._peak_key, mean_kw, kept)
        save_numbers(self._store, f"{self._name}peak_kw", self._peaks_kw)
        return fee.fee(list(self.peaks_kw.values())) - before

    def save(self) -> None:
        if not self._is_unsaved:
            return
        self._is_unsaved = False
        if self._grid.quotas:
            save_numbers(self._store, f"{self._name}quotas", self._used_kwh)
        if self._grid.netting_s:
            save_numbers(self._store, f"{self._name}netting", vars(self.netted))
        if self._is_peak_time:
            save_numbers(self._store, f"{self._name}demand", vars(self.demand))

    def _saved_tally(self, key: str) -> Tally:
        tally, saved = Tally(), load_numbers(self._store, self._name + key)
        if saved.keys() == vars(tally).keys():
            vars(tally).update(saved)
        return tally

    def _holds(self, hours: Hours | None) -> bool:
        """Whether a rule counts now. This also notes when that changes."""
        spans = spans_s(hours, self._from_s, self._to_s)
        holds = bool(spans) and spans[0][0] <= self._from_s
        if spans:
            self._to_s = spans[0][holds]
        return holds

    def _key(self, quota: Quota) -> str:
        """Quotas that count the same kWh share one."""
        period = self.day if quota.per == "day" else self.day[:7]
        return f"{period} {quota.flow} {quota.hours or 'always'}"

    def _count(self, kwh: float, span_s: float, buy: float, sell: float) -> float:
        flows_kwh = {"import": max(kwh, 0.0), "export": max(-kwh, 0.0)}
        cost, fee = kwh * (buy if kwh > 0 else sell), self._grid.demand_charge
        if self._grid.netting_s:
            old_kwh = self.netted.net_kwh
            cost = self._net(flows_kwh, span_s, buy, sell)
            flows_kwh["import"] = max(old_kwh + kwh, 0.0) - max(old_kwh, 0.0)
            flows_kwh["export"] = flows_kwh["import"] - kwh
        if fee:
            is_netted_whole = self._grid.netting_s >= fee.interval_s
            self.demand.add(kwh if is_netted_whole else flows_kwh["import"], 0.0, span_s)
            self._is_unsaved |= self._is_peak_time
        for key, quotas in self._counting.items():
            if added_kwh := flows_kwh[quotas[0].flow]:
                old_kwh = self._used_kwh.get(key, 0.0)
                new_kwh, kept = max(old_kwh + added_kwh, 0.0), 31 + _PERIODS_KEPT
                if key not in self._used_kwh:
                    kept *= len(self._grid.quotas)
                    self._used_kwh = _with_latest(self._used_kwh, key, new_kwh, kept)
                self._used_kwh[key], self._is_unsaved = new_kwh, True
                cost += sum(
                    q.surcharge * (max(new_kwh, q.kwh) - max(old_kwh, q.kwh)) for q in quotas
                )
        return cost

    def _net(self, flows_kwh: dict[str, float], span_s: float, buy: float, sell: float) -> float:
        """The change in what the interval's balance costs, at its mean price so far."""
        tally = self.netted
        if not self._price_s:  # it began before a restart
            self._price_s = [buy * tally.seen_s, sell * tally.seen_s]
            self._netted_cost = tally.net_kwh * (buy if tally.net_kwh > 0 else sell)
        tally.add(flows_kwh["import"], flows_kwh["export"], span_s)
        self._price_s = [self._price_s[0] + buy * span_s, self._price_s[1] + sell * span_s]
        before, self._is_unsaved = self._netted_cost, True
        self._netted_cost = tally.net_kwh * self._price_s[tally.net_kwh <= 0] / tally.seen_s
        return self._netted_cost - before


def _with_latest(numbers: dict[str, float], key: str, value: float, kept: int) -> dict[str, float]:
    others = [item for item in numbers.items() if item[0] != key]
    return dict([*others, (key, value)][-kept:])
