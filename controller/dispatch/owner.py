"""What an owner may change while a site runs: the mode, the reserve, a target and a car's need."""

import logging
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

from ..model.clock import Clock
from ..model.consumers import CarMode, Wish
from ..model.decision import Decision
from ..model.device import Command
from ..model.site import Battery, Site
from ..model.status import Mode
from ..model.store import Store

_log = logging.getLogger(__name__)

_KEY = "controls"
_MODE_KEY = "mode"
_TELL_FOR_S = 600.0
_LONGEST_S = 86_400.0
_MOST_KWH = 1000.0


def overridden(decision: Decision, battery: Battery, mode: Mode, left_s: float) -> Decision:
    """The owner's mode in place of the plan's command."""
    power_kw = {
        Mode.HOLD: 0.0,
        Mode.CHARGE: -battery.max_charge_kw,
        Mode.DISCHARGE: battery.max_discharge_kw,
    }.get(mode)
    lasts = "until it is changed" if left_s == inf else f"for another {max(left_s / 60, 1):.0f} min"
    return decision._replace(
        command=None if power_kw is None else Command.forced(power_kw),
        reason=f"set to {mode} by hand, {lasts}",
        purpose=mode,
        urgent=False,
    )


class Controls:
    """All survives a restart but a mode that commands the battery, so that none is forgotten."""

    def __init__(self, site: Site, store: Store, clock: Clock) -> None:
        self.site = site
        self._from_file = site
        self._store = store
        self._clock = clock
        self._mode = Mode.AUTOMATIC
        self._mode_ends_s = 0.0
        self._dropped: list[str] = []
        self._tell_until_s = clock.monotonic_s() + _TELL_FOR_S
        self._load()
        self._load_mode()
        for car in site.cars:
            with suppress(LookupError, TypeError, ValueError):
                if (saved := store.get(f"wish.{car.id}"))["version"] == 1:
                    *numbers, mode = saved["wish"]
                    need = (None if each is None else float(each) for each in numbers)
                    self._wish(car.id, Wish._make((*need, mode and CarMode(mode))))

    @property
    def mode(self) -> Mode:
        return self._mode if self._clock.monotonic_s() < self._mode_ends_s else Mode.AUTOMATIC

    @property
    def mode_left_s(self) -> float:
        return self._mode_ends_s - self._clock.monotonic_s()

    @property
    def dropped(self) -> str:
        """For a while after a start, what the owner had set that no longer stands."""
        is_news = self._dropped and self._clock.monotonic_s() < self._tell_until_s
        return "; ".join(self._dropped) + "; set it again if you still want it" if is_news else ""

    def set_mode(self, mode: Mode, duration_s: float) -> None:
        is_lasting = mode is Mode.AUTOMATIC or (mode is Mode.OFF and duration_s == inf)
        if not (is_lasting or 0 < duration_s <= _LONGEST_S):
            raise ValueError("a mode must last more than no time and at most 24 hours")
        self._mode, self._mode_ends_s = mode, self._clock.monotonic_s() + duration_s
        until_s = None if is_lasting else self._clock.now_s() + duration_s
        self._store.put(_MODE_KEY, {"version": 1, "mode": mode.value, "until_s": until_s})
        self._dropped = []

    def set_reserve(self, soc_percent: float) -> None:
        self._check_soc(soc_percent)
        self._change(soc_percent, self.site.battery.deadlines)

    def set_target(self, soc_percent: float, by_s: float) -> None:
        self._check_soc(soc_percent)
        # A local day can be 25 hours long.
        if soc_percent and not 0 < by_s - self._clock.now_s() <= _LONGEST_S + 3600:
            raise ValueError("a target's time must lie within the next 24 hours")
        deadlines = ((by_s, soc_percent),) if soc_percent else ()
        self._change(self.site.battery.reserve_soc_percent, deadlines)

    def set_car(self, car_id: str, change: Wish) -> None:
        car = next((each for each in self.site.cars if each.id == car_id and each.is_steered), None)
        if car is None:
            raise ValueError("this site steers no car of that name")
        energy_kwh, soc_percent, by_s, mode = change
        if not 0 <= (energy_kwh or 0) <= _MOST_KWH:
            raise ValueError(f"a car's need must lie between 0 and {_MOST_KWH:g} kWh")
        if not 0 <= (soc_percent or 0) <= 100:
            raise ValueError("an SoC must lie between 0 and 100%")
        if soc_percent is not None and car.capacity_kwh is None:
            raise ValueError("an SoC needs the car's capacity_kwh in the site file")
        if by_s is not None and not 0 < by_s - self._clock.now_s() <= 7 * _LONGEST_S:
            raise ValueError("a car's deadline must lie within the next 7 days")
        if energy_kwh is None and soc_percent is None:
            energy_kwh, soc_percent = car.wish.energy_kwh, car.wish.soc_percent
        mode = CarMode(mode) if mode else car.wish.mode
        self._wish(car_id, Wish(energy_kwh, soc_percent, by_s or car.wish.ready_by_s, mode))

    def forget_car(self, car_id: str) -> None:
        self._wish(car_id, Wish())

    def _wish(self, car_id: str, wish: Wish) -> None:
        cars = (replace(car, wish=wish) if car.id == car_id else car for car in self.site.cars)
        self.site = replace(self.site, cars=tuple(cars))
        self._store.put(f"wish.{car_id}", {"version": 1, "wish": list(wish)})

    def _check_soc(self, soc_percent: float) -> None:
        top = self.site.battery.max_soc_percent
        if not 0 <= soc_percent <= top:
            raise ValueError(f"an SoC must lie between 0 and {top:g}%")

    def _change(self, reserve_percent: float, deadlines: tuple[tuple[float, float], ...]) -> None:
        in_file = self._from_file
        changes: dict[str, Any] = {"deadlines": deadlines}
        if reserve_percent != in_file.battery.reserve_soc_percent:
            changes["reserve_soc_percent"] = reserve_percent
        battery, *each = (replace(b, **changes) for b in (in_file.battery, *in_file.batteries))
        self.site = replace(self.site, battery=battery, batteries=tuple(each))
        saved = {
            "version": 1,
            "file_reserve_percent": self._from_file.battery.reserve_soc_percent,
            "reserve_percent": reserve_percent,
            "target": list(deadlines[0]) if deadlines else None,
        }
        self._store.put(_KEY, saved)

    def _load_mode(self) -> None:
        with suppress(LookupError, TypeError, ValueError):
            if (saved := self._store.get(_MODE_KEY))["version"] != 1:
                return
            mode, until_s = Mode(saved["mode"]), saved["until_s"]
            left_s = inf if until_s is None else min(until_s - self._clock.now_s(), _LONGEST_S)
            if mode is Mode.OFF:
                self._mode, self._mode_ends_s = mode, self._clock.monotonic_s() + left_s
            elif mode is not Mode.AUTOMATIC:
                self._store.put(_MODE_KEY, None)
                if left_s > 0:
                    self._dropped.append(f"the mode {mode} ended with a restart or a reload")

    def _load(self) -> None:
        saved = self._store.get(_KEY)
        if not isinstance(saved, dict) or saved.get("version") != 1:
            return
        in_file = self._from_file.battery.reserve_soc_percent
        # Saving this forgets whatever the site file has replaced or no longer allows.
        self._change(in_file, ())
        with suppress(LookupError, TypeError, ValueError):
            # A reserve that was edited in the site file since is the newer wish.
            if saved["file_reserve_percent"] == in_file != saved["reserve_percent"]:
                self.set_reserve(saved["reserve_percent"])
                _log.info(
                    "%s: the reserve is %g%%, as set by hand; edit "
                    "battery.reserve_soc_percent to replace it",
                    self.site.name,
                    saved["reserve_percent"],
                )
        with suppress(LookupError, TypeError, ValueError):
            by_s, soc_percent = saved["target"]
            self._check_soc(soc_percent)
            if by_s > self._clock.now_s():  # however far off, as the clock may not be set yet
                self._change(self.site.battery.reserve_soc_percent, ((by_s, soc_percent),))
        with suppress(LookupError, TypeError, ValueError):
            battery, reserve, target = self.site.battery, saved["reserve_percent"], saved["target"]
            if reserve not in (saved["file_reserve_percent"], battery.reserve_soc_percent):
                self._dropped.append(f"the site file has replaced the reserve of {reserve:g}%")
            if target and target[0] > self._clock.now_s() and not battery.deadlines:
                self._dropped.append(f"the site file rules out the target of {target[1]:g}%")
