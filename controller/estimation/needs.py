"""What a car or a switchable load takes now, and what it still needs by when."""

from datetime import datetime, time, timedelta
from math import inf, isfinite, nan
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ..model.consumers import IDLE_KW, Car, CarMode, Load
from ..model.device import Plug, Reading
from ..model.saved import load_numbers, save_numbers
from ..model.status import Progress
from ..model.store import Store

FOLLOWS_S = 20.0  # until a car has obeyed a new limit, and the site's meter shows it
_SETTLES_S = 150.0  # until a charger's own readings show a change; many report once a minute
_DECLINES_S = 180.0
_GONE_S = 300.0  # what a silent device takes then counts as the house's
_SAVE_EVERY_S = 60.0
_CAR_EFFICIENCY = 0.9  # from the charger into the car's battery
_UNKNOWN_KWH, _UNKNOWN_REST_KWH = 50.0, 5.0  # planned for a car that charges until it stops
_TAPER_SHARE, _CAR_MARGIN_S, _LOAD_MARGIN_S = 0.1, 1200.0, 60.0
_SLOW_CAR_KW = 3.6  # 16 A on one phase
_OTHER_SESSION_S = 3600.0  # unseen for this long across its deadline, the car has been away
_ROUNDING_KWH = 1e-9


class Need(NamedTuple):
    kwh: float
    due_s: float
    most_kw: float
    margin_s: float = 0.0  # it is planned to be done this much earlier
    mode: CarMode = CarMode.AUTOMATIC
    from_s: float = -inf
    is_guess: bool = False  # so it cannot fall short
    doubt_s: float = 0.0  # how much longer a car of unknown power would take, if it were a slow one


def next_s(clock: time, after_s: float, zone: ZoneInfo) -> float:
    """When the local clock next shows this. A time that is skipped or comes twice is early."""
    day = datetime.fromtimestamp(after_s, zone).date()
    moments = (datetime.combine(day + timedelta(days), clock, zone) for days in range(3))
    times_s = (min(each.timestamp(), each.replace(fold=1).timestamp()) for each in moments)
    return next(each for each in times_s if each > after_s)


class Uptake:
    """Power on offer and power taken. `kept` is what survives a restart."""

    def __init__(self, id_: str, store: Store, zone: ZoneInfo) -> None:
        self.kept = load_numbers(store, f"need.{id_}")
        self.needs: list[Need] = []  # the one in progress first
        self.progress: Progress | None = None
        self.offered_kw = self.power_kw = 0.0
        self.range_kw = (0.0, 0.0)  # what it may really take, as readings come late
        self.changed_s = -inf
        self.soc_percent = nan
        self.is_declining = False
        self._key, self._store, self._zone = f"need.{id_}", store, zone
        self._before_kw, self._first_seen_s = self.range_kw, inf
        self._seen_s = self._taking_s = self._took_s = self._saved_s = -inf

    def since_switch_s(self, time_s: float) -> float:
        passed_s = time_s - self.kept.get("switched_s", -inf)
        return passed_s if passed_s >= 0 else inf

    def offer(self, power_kw: float, time_s: float, *, is_ours: bool) -> None:
        """Note what the device holds. Only our own switching begins a least run or pause."""
        was_kw = self.offered_kw
        if power_kw == was_kw:
            return
        if bool(power_kw) != bool(was_kw):
            self._taking_s = time_s
            if is_ours:
                self.kept["switched_s"], self._saved_s = time_s, -inf
                self.kept["starts"] = self.kept.get("starts", 0) + bool(power_kw)
        self.offered_kw = power_kw
        if is_ours or self._seen_s > -inf:  # else it may have held that for long
            self._before_kw, self.changed_s = self.range_kw, time_s

    def miss(self, time_s: float) -> None:
        """There is no reading."""
        most_kw = max(self.offered_kw, self.power_kw) if time_s - self._seen_s < _GONE_S else 0.0
        self.range_kw, self.power_kw = (0.0, most_kw), min(self.power_kw, most_kw)

    def _measure(self, reading: Reading, time_s: float, assumed_kw: float, most_kw: float) -> float:
        """Returns the seconds since the last reading, or none after a gap."""
        power_kw = reading.power_kw
        if power_kw is None or not abs(power_kw) <= 2 * most_kw + 1:
            power_kw = assumed_kw
        is_taking = power_kw >= min(IDLE_KW, most_kw / 4) or reading.is_exact
        self.power_kw = power_kw = power_kw if is_taking else 0.0
        if power_kw:
            self._took_s = time_s
        if power_kw or not self.offered_kw:
            self._taking_s = time_s
        passed_s, self._seen_s = time_s - self._seen_s, time_s
        self.range_kw = (power_kw, power_kw)
        if reading.is_exact:
            return passed_s if isfinite(passed_s) else 0.0
        self.is_declining = time_s - self._taking_s >= _DECLINES_S
        if (age_s := time_s - self.changed_s) < _SETTLES_S:
            ends_kw = self.offered_kw, *(self._before_kw if age_s <= FOLLOWS_S else ())
            self.range_kw = min(power_kw, *ends_kw), max(ends_kw)
        return passed_s if 0 < passed_s <= 3 * _GONE_S else 0.0

    def _keep(self, time_s: float) -> None:
        wait_s = _SAVE_EVERY_S if self.offered_kw or self.power_kw else 15 * _SAVE_EVERY_S
        if abs(time_s - self._saved_s) >= wait_s:
            self.kept["saved_s"] = self._saved_s = time_s
            save_numbers(self._store, self._key, self.kept)


class Session(Uptake):
    """A car's, from plugging in to unplugging."""

    has_ended = False  # at the latest reading
    wants_all = False  # so it is offered all that the limits leave

    @property
    def has_slept(self) -> bool:
        """It charged until we paused it, and has taken nothing since."""
        return self.kept.get("done_kwh", 0) > 0 and self._took_s <= self.kept.get("switched_s", 0)

    def observe(self, car: Car, reading: Reading, time_s: float) -> None:
        assumed_kw = self.offered_kw * (reading.plug is Plug.CHARGING)
        passed_s = self._measure(reading, time_s, assumed_kw, car.max_charge_kw)
        kept, is_empty = self.kept, reading.plug is Plug.EMPTY
        last_s = kept.get("saved_s", time_s)
        was_away = "due_s" in kept and not passed_s and last_s < self._due_s(car) < time_s
        was_away &= time_s - last_s > _OTHER_SESSION_S
        self.has_ended = "due_s" in kept and (is_empty or was_away)
        if self.has_ended:
            rate_kw = kept.get("peak_kw") or kept.get("usual_kw", 0.0)
            self.kept = {"usual_kw": rate_kw, "is_tried": kept.get("is_tried", 0.0)}
            self._saved_s, self.soc_percent = -inf, nan
        if is_empty:
            self.needs, self.progress, self.is_declining = [], None, False
            self._taking_s, self.range_kw = time_s, (self.power_kw, self.power_kw)
        else:
            if "due_s" not in self.kept:
                self._begin_day(car, time_s)
                passed_s = 0.0
            self._count(car, reading, time_s, passed_s)
            self._assess(car, reading, time_s)
        self._keep(time_s)

    def _begin_day(self, car: Car, time_s: float) -> None:
        self.kept.update(from_s=time_s, due_s=next_s(car.ready_by, time_s, self._zone), starts=0)
        self._saved_s = -inf

    def _due_s(self, car: Car) -> float:
        """The owner's own time counts only for the day that it falls in."""
        asked_s = car.wish.ready_by_s or 0.0
        return asked_s if asked_s > self.kept.get("from_s", 0.0) else self.kept["due_s"]

    def _count(self, car: Car, reading: Reading, time_s: float, passed_s: float) -> None:
        """By the charger's counter, and by its power where that is late, coarse or missing."""
        kept, counter_kwh = self.kept, reading.counter_kwh
        kept["done_kwh"] = kept.get("done_kwh", 0.0) + self.power_kw * passed_s / 3600
        if counter_kwh and 0 < counter_kwh < inf and counter_kwh != kept.get("counter_kwh"):
            risen_kwh = counter_kwh - kept.get("counter_kwh", inf)
            hours = (time_s - kept.get("counted_s", time_s)) / 3600
            if 0 < risen_kwh <= 1.2 * car.max_charge_kw * hours + 1:
                kept["done_kwh"] = kept.get("counted_kwh", 0.0) + risen_kwh
            kept.update(counter_kwh=counter_kwh, counted_kwh=kept["done_kwh"], counted_s=time_s)
        soc_percent = reading.soc_percent
        if soc_percent and 0 < soc_percent <= 100 and soc_percent != kept.get("soc_percent"):
            kept.update(soc_percent=soc_percent, soc_at_kwh=kept["done_kwh"])
        self.soc_percent = kept.get("soc_percent", nan)

        self._first_seen_s = min(self._first_seen_s, time_s)
        is_settled = time_s - max(self.changed_s, self._first_seen_s) >= _SETTLES_S
        if self.power_kw and is_settled and not reading.is_exact:
            is_all = self.offered_kw >= car.power_kw(car.max_current_a)
            if self.wants_all:
                kept["is_tried"] = 1.0
            if is_all or self.power_kw < 0.8 * self.offered_kw:
                kept["rate_kw"] = self.power_kw
                kept["peak_kw"] = max(kept.get("peak_kw", 0.0), self.power_kw)
            elif self.power_kw > 1.1 * kept.get("rate_kw", kept.get("usual_kw") or inf):
                kept["rate_kw"] = car.max_charge_kw

    def _assess(self, car: Car, reading: Reading, time_s: float) -> None:
        kept, wish = self.kept, car.wish
        done_kwh, mode = kept["done_kwh"], wish.mode or car.mode
        goal_kwh = car.energy_kwh if wish.energy_kwh is None else wish.energy_kwh
        if wish.energy_kwh is None and car.capacity_kwh and "soc_percent" in kept:
            target = car.target_soc_percent if wish.soc_percent is None else wish.soc_percent
            missing_kwh = (target - self.soc_percent) / 100 * car.capacity_kwh
            goal_kwh = kept.get("soc_at_kwh", 0.0) + missing_kwh / _CAR_EFFICIENCY
        if goal_kwh is None:
            left_kwh = max((car.capacity_kwh or _UNKNOWN_KWH) - done_kwh, _UNKNOWN_REST_KWH)
        else:
            left_kwh = goal_kwh - done_kwh if goal_kwh - done_kwh > _ROUNDING_KWH else 0.0
        is_served = self.is_declining or not left_kwh or mode is CarMode.SOLAR
        if is_served and time_s >= self._due_s(car):
            self._begin_day(car, time_s)
        due_s = self._due_s(car)
        if time_s < kept.get("from_s", 0.0):  # its day was begun by a clock that ran ahead
            due_s = min(due_s, next_s(car.ready_by, time_s, self._zone))
        most_kw = min(kept.get("rate_kw") or kept.get("usual_kw") or inf, car.max_charge_kw)
        margin_s = doubt_s = 0.0
        if not reading.is_exact:
            margin_s = _CAR_MARGIN_S + _TAPER_SHARE * 3600 * (done_kwh + left_kwh) / most_kw
            if not kept.get("is_tried") and most_kw > _SLOW_CAR_KW:
                doubt_s = (1 + _TAPER_SHARE) * 3600 * left_kwh * (1 / _SLOW_CAR_KW - 1 / most_kw)
        need = Need(left_kwh, due_s, most_kw, margin_s, mode, -inf, goal_kwh is None, doubt_s)
        self.needs = [need] if left_kwh and car.is_steered else []
        self.progress = Progress(done_kwh, left_kwh if self.needs else 0.0, due_s)


class Duty(Uptake):
    """A load's, for each day. Its time counts while its relay is on, whatever its thermostat."""

    def observe(self, load: Load, reading: Reading, time_s: float) -> None:
        passed_s = self._measure(reading, time_s, self.offered_kw, load.power_kw)
        kept, whole_kwh = self.kept, load.power_kw * load.run_s / 3600
        kept["done_kwh"] = kept.get("done_kwh", 0.0) + self.offered_kw * passed_s / 3600
        if self.is_declining or self.power_kw:
            kept["is_sated"] = float(self.is_declining)
        if not (passed_s and time_s < (due_s := kept["due_s"])):
            due_s = next_s(load.done_by, time_s, self._zone)
        if due_s != kept.get("due_s"):
            # Hours from before we first saw it are nobody's fault.
            kept.update(is_guess=float(not passed_s), due_s=due_s, done_kwh=0, starts=0, is_sated=0)
            self._saved_s = -inf
        left_kwh = whole_kwh - kept["done_kwh"]
        if left_kwh < _ROUNDING_KWH or (kept.get("is_sated") and not self.offered_kw):
            left_kwh = 0.0
        margin_s = 0.0 if reading.is_exact else _LOAD_MARGIN_S
        self.needs = [
            Need(left_kwh, due_s, load.power_kw, margin_s, is_guess=bool(kept.get("is_guess"))),
            Need(whole_kwh, due_s + 86400, load.power_kw, margin_s, from_s=due_s, is_guess=True),
        ]
        self.progress = Progress(kept["done_kwh"], left_kwh, due_s)
        self._keep(time_s)
