"""What power costs at the connection in each step, and how much of it there is."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ...estimation.needs import Need
from ...model.consumers import CarMode
from ...model.series import Floats
from ...model.site import Battery, Site
from ...solver.shared.pool import Store
from ...solver.tables import Limits
from ..costs import piecewise
from ..horizon import Horizon

_OVERLOAD_MULTIPLE = 5.0  # of the dearest price; steeper would only slow the solver
_TIE_SHARE = 0.02  # of the usual price
_BEYOND_QUANTILE = 0.15  # of prices: what energy is expected to cost after the horizon
_DIMMED_S = 2 * 3600.0
_ANY_KW = 1e8
_HALVINGS = 8


class Market:
    def __init__(self, site: Site, horizon: Horizon, is_dimmed: bool) -> None:
        self.edges_s, self.hours = horizon.edges_s, horizon.hours
        self.buy, self.sell = horizon.import_price, horizon.export_price
        if site.pv.curtail:
            self.sell = self.sell.clip(min=0)
        self.net_kw = horizon.load_kw - horizon.pv_kw
        self.usual_price = float(np.abs(self.buy).mean()) or 1.0
        self.tie_price = _TIE_SHARE * self.usual_price
        dearest = max(np.abs(self.buy).max(), np.abs(self.sell).max())
        self._overload = _OVERLOAD_MULTIPLE * (dearest or 1.0)
        self._export_kw = min(site.grid.max_export_kw, _ANY_KW)
        import_kw: Floats = np.full(len(horizon), min(site.grid.max_import_kw, _ANY_KW))
        if is_dimmed:
            dimmed = self.edges_s[:-1] < self.edges_s[0] + _DIMMED_S
            import_kw[dimmed] = (site.grid.dimmed_kw + self.net_kw.clip(min=0))[dimmed]
            import_kw = import_kw.clip(max=site.grid.max_import_kw)
        self.room_kw = (import_kw - self.net_kw).clip(min=0)
        self.import_kw, self._peak_kw = import_kw, horizon.peak_kw
        self.bands = np.zeros((len(horizon), 0, 3)) if horizon.bands is None else horizon.bands
        self.battery_kw = np.zeros(len(horizon))
        self._battery: tuple[Floats, ...] = ()

    def most_kwh(self, need: Need, until_s: float) -> Floats:
        kwh: Floats = self.room_kw.clip(max=need.most_kw) * self.open_h(need.from_s, until_s)
        return kwh

    def open_h(self, from_s: float, until_s: float) -> Floats:
        return np.diff(self.edges_s.clip(from_s, max(until_s, from_s))) / 3600

    def at_once(self, need: Need, power_kw: Floats) -> Floats:
        taken_kwh = (power_kw * self.open_h(need.from_s, inf)).cumsum().clip(max=need.kwh)
        return np.diff(taken_kwh, prepend=0.0) / self.hours

    def store(self, kwh: float, most_kwh: Floats, beyond_kwh: float) -> Store:
        value = 0.0
        if beyond_kwh:
            prices = np.where(self.net_kw < -1, np.minimum(self.sell, self.buy), self.buy)
            value = np.sort(prices)[int(_BEYOND_QUANTILE * len(prices))]
        none, whole = np.zeros(1), np.array([kwh])
        limits = Limits(0.0, none, whole, most_kwh, none, 1.0, 1.0, kwh - beyond_kwh)
        return Store(limits, piecewise(np.array([[0.0, kwh]]), np.array([[-value]])))

    def hold_peak(self, needs: Sequence[Need]) -> None:
        """Keep to the demand charge's level, or else to the lowest that meets every deadline."""
        if self._peak_kw.min() == inf:
            return
        needs = [n._replace(due_s=n.due_s - n.margin_s, is_guess=n.from_s > 0) for n in needs]
        short_kwh = sum(self.shortfalls_kwh(needs, self.room_kw))
        low_kw, high_kw = 0.0, self.net_kw.max() + sum(need.most_kw for need in needs)
        for _ in range(_HALVINGS):
            level_kw = (low_kw + high_kw) / 2
            room_kw = np.minimum(self._peak_kw.clip(min=level_kw) - self.net_kw, self.room_kw)
            if sum(self.shortfalls_kwh(needs, room_kw)) > short_kwh + 1e-6:
                low_kw = level_kw
            else:
                high_kw = level_kw
        self.import_kw = np.minimum(self.import_kw, self._peak_kw.clip(min=high_kw))

    def costs(self, fixed_kw: Floats) -> tuple[Floats, Floats]:
        """Edges and slopes against the stores' power, from most importing to most exporting."""
        bands, import_kw = self.bands, self.import_kw[:, None]
        ends_kw = np.broadcast_to([2 * _ANY_KW, 0, -self._export_kw, -2 * _ANY_KW], (len(bands), 4))
        bounds_kw = bands[:, :, :2].reshape(len(bands), -1).clip(-_ANY_KW, _ANY_KW)
        grid_kw = -np.sort(-np.hstack([ends_kw, import_kw, bounds_kw]))
        middle_kw = (grid_kw[:, 1:] + grid_kw[:, :-1]) / 2
        prices = np.where(middle_kw > 0, self.buy[:, None], self.sell[:, None])
        for from_kw, to_kw, added in bands.transpose(1, 2, 0)[..., None]:
            prices += added * ((from_kw < middle_kw) & (middle_kw < to_kw))
        prices = np.where(middle_kw < -self._export_kw, prices.clip(max=0), prices)
        prices += self._overload * (middle_kw > import_kw)
        return ((self.net_kw + fixed_kw)[:, None] - grid_kw) * self.hours[:, None], -prices

    def admit(
        self, battery: Battery, limits: Limits, thetas: Floats, closing_kwh: Floats, kw: Floats
    ) -> None:
        """Take in the battery's plan, from which it may depart at its θ."""
        gain, keep = limits.charge_efficiency, limits.discharge_efficiency
        spare_kw = (closing_kwh - limits.low) * keep / self.hours
        most_kw = np.minimum(kw + spare_kw, limits.discharge_limit / self.hours)
        self.battery_kw, self._battery = (
            kw,
            (most_kw, thetas * gain, thetas / keep + battery.wear_per_kwh),
        )

    def on_prices(self, others_kw: Floats, power_kw: float) -> Floats:
        """The mean price of taking this much in each step, with the battery's help if that pays."""
        most_kw, storing, serving = self._battery
        net_kw = self.net_kw + others_kw

        def cost(load_kw: Floats) -> Floats:
            least_kw = np.minimum(self.battery_kw, 0.0)
            kw = np.array([least_kw, most_kw, 0 * load_kw, load_kw]).clip(least_kw, most_kw)
            grid_kw = load_kw - kw
            bill = np.where(grid_kw > 0, self.buy, self.sell) * grid_kw.clip(min=-self._export_kw)
            for from_kw, to_kw, added in self.bands.transpose(1, 2, 0):
                bill += added * grid_kw.clip(from_kw, to_kw)
            bill += self._overload * (grid_kw - self.import_kw).clip(min=0)
            least: Floats = (bill + kw * np.where(kw > 0, serving, storing)).min(axis=0)
            return least

        return (cost(net_kw + power_kw) - cost(net_kw)) / power_kw

    def shortfalls_kwh(self, needs: Sequence[Need], room_kw: Floats) -> list[float]:
        """What cannot be in on time, with the connection given to the earliest deadline first."""
        shorts_kwh, left_kw = [0.0] * len(needs), room_kw.copy()
        order = sorted(range(len(needs)), key=lambda i: (needs[i].due_s, -needs[i].kwh))
        for i in order:
            need = needs[i]
            if need.is_guess or need.mode is CarMode.SOLAR or need.due_s > self.edges_s[-1]:
                continue
            most_kwh = left_kw.clip(0, need.most_kw) * self.open_h(need.from_s, need.due_s)
            shorts_kwh[i] = max(need.kwh - float(most_kwh.sum()), 0.0)
            left_kw -= most_kwh / self.hours * need.kwh / max(most_kwh.sum(), need.kwh)
        return shorts_kwh
