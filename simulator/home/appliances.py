"""What a car and a switched load take, whichever protocol steers them."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from itertools import count
from math import inf
from random import Random
from zoneinfo import ZoneInfo

from ...controller.model.consumers import Car, Load, Visit
from ..faults import Faults
from ..plant import Plant

_FOLLOWS_S = 3.0
_USUAL_KWH = 20.0
_STAY_H = 9, 14


def daily_visits(car: Car, zone: ZoneInfo, from_s: float) -> Iterator[Visit]:
    """It comes some hours before each deadline, and leaves on it. The first may have begun."""
    first = datetime.combine(datetime.fromtimestamp(from_s, zone).date(), car.ready_by, zone)
    for day in count(first.timestamp() <= from_s):
        due_s = (first + timedelta(day)).timestamp()
        stay_s = 900 * round(4 * Random(due_s).uniform(*_STAY_H))
        yield Visit(due_s - stay_s, due_s, car.energy_kwh or _USUAL_KWH)


class Appliance:
    """`offer` is a current or a closed relay. Once its lease is over, it goes to `safe_offer`."""

    def __init__(self, plant: Plant, id_: str) -> None:
        self.plant, self.id = plant, id_
        self.faults = Faults()  # of its own link
        self.offer = self.safe_offer = self.counter_kwh = 0.0
        self.told_s = -inf
        self.on_told: list[Callable[[], None]] = []
        self._lease = plant.watchdog(lambda: self._offer(self.safe_offer))
        plant.drawn_kw[id_] = 0.0
        plant.on_step.append(self._count)

    @property
    def power_kw(self) -> float:
        return self.plant.drawn_kw[self.id]

    def tell(self, offer: float, lasts_s: float = inf) -> None:
        self.told_s, self._lease.deadline_s = self.plant.time_s, self.plant.time_s + lasts_s
        self._offer(offer)
        for listener in self.on_told:
            listener()

    def _offer(self, offer: float) -> None:
        self.offer = offer

    def _count(self, step_s: float) -> None:
        self.counter_kwh += self.power_kw * step_s / 3600


class SwitchedLoad(Appliance):
    def __init__(self, plant: Plant, load: Load) -> None:
        super().__init__(plant, load.id)
        self.load = load

    def _offer(self, offer: float) -> None:
        self.offer, self.plant.drawn_kw[self.id] = offer, self.load.power_kw * offer


class Vehicle(Appliance):
    """It follows its offer a little late, and is full once it has had a visit's energy."""

    def __init__(self, plant: Plant, car: Car, visits: Iterable[Visit]) -> None:
        super().__init__(plant, car.id)
        self.car, self.is_plugged = car, False
        self.offer = self.safe_offer = car.fallback_a
        self.on_leaving: list[Callable[[Visit, float], None]] = []  # with the energy that it lacks
        self._visits = iter(visits)
        self._visit: Visit | None = None
        self._full_at_kwh = 0.0
        self._following, self._filling = plant.watchdog(self._follow), plant.watchdog(self._follow)
        self._moving = plant.watchdog(self._move)
        self._await_next()

    @property
    def left_kwh(self) -> float:
        return max(round(self._full_at_kwh - self.counter_kwh, 5), 0.0) * self.is_plugged

    def _offer(self, offer: float) -> None:
        if offer != self.offer:
            self._following.deadline_s = self.plant.time_s + _FOLLOWS_S
        self.offer = offer

    def _follow(self) -> None:
        car, plant = self.car, self.plant
        takes = self.left_kwh > 0 and self.offer >= car.min_current_a
        power_kw = plant.drawn_kw[self.id] = (
            min(car.power_kw(self.offer), car.max_charge_kw) * takes
        )
        self._filling.deadline_s = plant.time_s + 3600 * self.left_kwh / power_kw if takes else inf

    def _move(self) -> None:
        assert self._visit is not None
        if self.is_plugged:
            for listener in self.on_leaving:
                listener(self._visit, self.left_kwh)
            self.is_plugged = False
            self._follow()
            self._await_next()
        else:
            self.is_plugged, self._full_at_kwh = True, self.counter_kwh + self._visit.energy_kwh
            self._moving.deadline_s = self._visit.plug_out_s
            self._following.deadline_s = self.plant.time_s + _FOLLOWS_S

    def _await_next(self) -> None:
        self._visit = next(self._visits, None)
        self._moving.deadline_s = self._visit.plug_in_s if self._visit else inf
