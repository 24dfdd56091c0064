"""The backtest's cars and switchable loads. They take any mean power up to their rating."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...controller.estimation.needs import next_s
from ...controller.model.consumers import Car, Load, Visit, Wish
from ...controller.model.device import (
    Call,
    Capabilities,
    Contact,
    Control,
    Outcome,
    Plug,
    Reading,
    Write,
)
from ...controller.model.series import Floats, SiteData
from ...controller.model.site import Site
from ...controller.planning.joint import foreseen_kw

_CHARGER = Capabilities(
    description="an ideal charger",
    control=Control.CURRENT,
    has_watchdog=True,
    flash_backed=False,
    current_step_a=0.0,
)
_RELAY = replace(_CHARGER, description="an ideal relay", control=Control.SWITCH)


class _Duty(NamedTuple):
    """A visit on the table's rows."""

    rows: slice
    most_kwh: Floats  # in each of them
    kwh: float


class IdealHome:
    """Call `read`, `write` and `run` for each row."""

    def __init__(self, site: Site, data: SiteData) -> None:
        self.site = site  # with what each driver has asked for
        self.powers_kw = {each.id: np.zeros(len(data)) for each in site.consumers}
        self._data, self._hours = data, np.diff(data.edges_s) / 3600
        self._duties = {each.id: _duties(each, site, data) for each in site.consumers}
        self._offered_kw = dict.fromkeys(self.powers_kw, 0.0)
        self._taken_kw = dict(self._offered_kw)
        self._coming = {car.id: list(_visits(car, site, data))[::-1] for car in site.cars}
        self._left_kwh: dict[str, float] = {}  # of the cars that are plugged in
        self._counter_kwh = dict(self._offered_kw)  # since the charger was last seen empty

    @property
    def power_kw(self) -> float:
        return sum(self._taken_kw.values())

    def read(self, row: int) -> dict[str, Contact]:
        contacts, (start_s, end_s) = {}, self._data.edges_s[row : row + 2].tolist()
        for car in self.site.cars:
            coming = self._coming[car.id]
            while coming and coming[-1].plug_out_s <= start_s:
                coming.pop()
                self._left_kwh.pop(car.id, None)
            if not coming or coming[-1].plug_in_s >= end_s:
                self._counter_kwh[car.id] = 0.0
            elif car.id not in self._left_kwh:
                self._plug_in(car, coming[-1])
            plug = Plug.CONNECTED if car.id in self._left_kwh else Plug.EMPTY
            if not car.is_steered:  # like the house, it shows what it is about to take
                self._taken_kw[car.id] = self._taking_kw(car, row, car.max_charge_kw)
            reading = Reading(
                plug=plug,
                power_kw=self._taken_kw[car.id],
                counter_kwh=self._counter_kwh[car.id] + 1,  # zero would mean that it has none
                is_exact=True,
            )
            contacts[car.id] = Contact(reading, None, _CHARGER)
        for load in self.site.loads:
            duties = self._duties[load.id]
            if load.run_s and row >= (duties[-1].rows.stop if duties else 0):
                # No strategy runs it for a day that ends after the data.
                loads = (replace(x, run_s=0.0) if x is load else x for x in self.site.loads)
                self.site = replace(self.site, loads=tuple(loads))
            power_kw = self._taken_kw[load.id]
            reading = Reading(power_kw=power_kw, is_on=power_kw > 0, is_exact=True)
            contacts[load.id] = Contact(reading, None, _RELAY)
        return contacts

    def write(self, writes: dict[str, Write]) -> dict[str, Outcome]:
        for id_ in self._offered_kw:
            if (write := writes[id_]).call is Call.APPLY and write.command:
                self._offered_kw[id_] = -write.command.power_kw + 0.0
        return dict.fromkeys(self._offered_kw, Outcome())

    def run(self, row: int) -> None:
        for car in self.site.cars:
            offered_kw = self._offered_kw[car.id] if car.is_steered else car.max_charge_kw
            self._taken_kw[car.id] = power_kw = self._taking_kw(car, row, offered_kw)
            if power_kw:
                self._left_kwh[car.id] -= power_kw * self._hours.item(row)
                self._counter_kwh[car.id] += power_kw * self._hours.item(row)
        for load in self.site.loads:
            self._taken_kw[load.id] = self._offered_kw[load.id]
        for id_, power_kw in self._taken_kw.items():
            self.powers_kw[id_][row] = power_kw

    def unplanned_kw(self) -> dict[str, Floats]:
        """Cars charge at once, and a timer runs each load in the last hours of its day."""
        found = {id_: np.zeros(len(self._data)) for id_ in self._duties}
        for id_, duties in self._duties.items():
            way = 1 if id_ in self._coming else -1
            for rows, most_kwh, kwh in duties:
                taken_kwh = np.diff(most_kwh[::way].cumsum().clip(max=kwh), prepend=0.0)
                found[id_][rows] += taken_kwh[::way] / self._hours[rows]
        return found

    def foreseen_kw(self, soc_percent: float) -> dict[str, Floats]:
        """The best with every row known in advance. A load may then run at part power."""
        found, data = self.unplanned_kw(), self._data
        watched = [car.id for car in self.site.cars if not car.is_steered]
        tables = {}
        for id_, duties in self._duties.items():
            if duties and id_ not in watched:
                tables[id_] = due_kwh, allowed_kwh, most_kwh = np.zeros((3, len(data)))
                for duty in duties:
                    due_kwh[duty.rows.stop - 1] += duty.kwh
                    allowed_kwh[duty.rows.start] += duty.kwh
                    most_kwh[duty.rows] += duty.most_kwh
        data = replace(data, load_kw=data.load_kw + sum(found[id_] for id_ in watched))
        needs = [(due.cumsum(), allowed.cumsum(), most) for due, allowed, most in tables.values()]
        return found | dict(
            zip(tables, foreseen_kw(self.site, data, soc_percent, needs), strict=True)
        )

    def _plug_in(self, car: Car, visit: Visit) -> None:
        self._left_kwh[car.id] = visit.energy_kwh
        wish = Wish(self._counter_kwh[car.id] + visit.energy_kwh, None, visit.plug_out_s)
        cars = (replace(each, wish=wish) if each.id == car.id else each for each in self.site.cars)
        self.site = replace(self.site, cars=tuple(cars))

    def _taking_kw(self, car: Car, row: int, offered_kw: float) -> float:
        if car.id not in self._left_kwh:
            return 0.0
        visit, (start_s, end_s) = self._coming[car.id][-1], self._data.edges_s[row : row + 2]
        there_h = (min(end_s, visit.plug_out_s) - max(start_s, visit.plug_in_s)) / 3600
        most_kwh = max(min(car.max_charge_kw * there_h, self._left_kwh[car.id]), 0.0)
        return float(min(offered_kw, most_kwh / self._hours[row]))


def _visits(device: Car | Load, site: Site, data: SiteData) -> Iterator[Visit]:
    """Those that begin within the table, cut off at its end; or each day that ends within it."""
    first_s, last_s = data.edges_s[[0, -1]].tolist()
    if isinstance(device, Load):
        while (due_s := next_s(device.done_by, first_s, site.timezone)) <= last_s:
            yield Visit(first_s, due_s, device.power_kw * device.run_s / 3600)
            first_s = due_s
        return
    visits: Sequence[Visit] = data.sessions.get(device.id, ())
    for each in visits:
        if first_s <= each.plug_in_s < last_s:
            yield each._replace(plug_out_s=min(each.plug_out_s, last_s))


def _duties(device: Car | Load, site: Site, data: SiteData) -> list[_Duty]:
    most_kw = device.power_kw if isinstance(device, Load) else device.max_charge_kw
    edges_s, known, found = data.edges_s, data.known, []
    for from_s, to_s, kwh in _visits(device, site, data):
        rows = slice(
            int(edges_s.searchsorted(from_s, "right")) - 1, int(edges_s.searchsorted(to_s))
        )
        there_h = np.diff(edges_s[rows.start : rows.stop + 1].clip(from_s, to_s)) / 3600
        most_kwh = most_kw * there_h * known[rows]
        found.append(_Duty(rows, most_kwh, min(kwh, float(most_kwh.sum()))))
    return found
