"""Turns what an owner sends, over MQTT or from the page, into requests to the site."""

import logging
from datetime import datetime, time, timedelta
from math import inf
from typing import TypeVar

from pydantic import Field, ValidationError

from ..config.base import Section
from ..config.fields import ClockTime, Percent
from ..config.text import printable
from ..controller.model.clock import Clock
from ..controller.model.consumers import Car, CarMode
from ..controller.model.status import Mode, RunningSite
from .json_path import parse_json
from .mqtt.bus import Message

_log = logging.getLogger(__name__)

_MAX_BYTES = 1000
_LOG_EVERY_S = 1.0


class Request(Section):
    """A topic's own key comes as a bare value, or in a JSON object with any of the others."""

    mode: Mode | None = None
    mode_minutes: float | None = Field(None, ge=1, le=1440)
    reserve_percent: Percent | None = None
    target_percent: Percent | None = None
    target_time: ClockTime | None = None


class CarRequest(Section):
    """It stands until the car is next unplugged."""

    mode: CarMode | None = None
    energy_kwh: float | None = None
    target_percent: Percent | None = None
    ready_by: ClockTime | None = None


Asked = TypeVar("Asked", Request, CarRequest)


class Requests:
    def __init__(self, running: RunningSite, clock: Clock, mode_minutes: float) -> None:
        self._running = running
        self._clock = clock
        self._mode_minutes = mode_minutes
        self._target_time = time(7)
        self._logged_s = -inf

    def values(self) -> dict[str, object]:
        """What each control stands at now."""
        target_percent, target_time = self._target()
        return {
            "mode": self._running.mode,
            "mode_minutes": self._mode_minutes,
            "reserve_percent": self._running.site.battery.reserve_soc_percent,
            "target_percent": target_percent,
            "target_time": f"{target_time:%H:%M}",
        }

    def cars(self) -> dict[str, dict[str, object]]:
        """The same for each car that is steered."""
        return {car.id: self._car_values(car) for car in self._running.site.cars if car.is_steered}

    def _car_values(self, car: Car) -> dict[str, object]:
        wish, zone = car.wish, self._running.site.timezone
        by = datetime.fromtimestamp(wish.ready_by_s, zone) if wish.ready_by_s else car.ready_by
        percent = car.target_soc_percent if wish.soc_percent is None else wish.soc_percent
        return {
            "mode": wish.mode or car.mode,
            "energy_kwh": car.energy_kwh if wish.energy_kwh is None else wish.energy_kwh,
            "target_percent": percent,
            "ready_by": f"{by:%H:%M}",
            "has_capacity": car.capacity_kwh is not None,
        }

    def ask(self, key: str, payload: bytes, car_id: str | None, origin: str) -> None:
        """`payload` is the value of `key`, or a JSON object. Raises ValueError, which says why."""
        request: Request | CarRequest
        try:
            if car_id is None:
                self._apply(request := _parse(Request, key, payload))
            else:
                self._apply_to_car(car_id, request := _parse(CarRequest, key, payload))
        except ValidationError as error:
            first = error.errors()[0]
            cause = first.get("ctx", {}).get("error")
            place = getattr(cause, "key", None) or next(iter(first["loc"]), key)
            raise ValueError(printable(f"{place}: {cause or first['msg']}")) from None
        if (asked := request.model_dump_json(exclude_none=True)) != "{}":
            self._say(logging.INFO, f"asked {origin}{f' for {car_id}' * bool(car_id)}: {asked}")

    def handle(self, message: Message, car_id: str | None = None) -> None:
        key = message.topic.rsplit("/", 1)[-1]
        try:
            if message.retained:
                raise ValueError("it is retained, so it may be old; publish it without retain")
            self.ask(key, message.payload, car_id, "over MQTT")
        except ValueError as error:
            self._say(logging.WARNING, f"ignored a request for {key}: {error}")

    def _apply_to_car(self, car_id: str, request: CarRequest) -> None:
        self._running.set_car(
            car_id,
            energy_kwh=request.energy_kwh,
            soc_percent=request.target_percent,
            ready_by_s=None if request.ready_by is None else self._next_s(request.ready_by),
            mode=request.mode,
        )

    def _apply(self, request: Request) -> None:
        """All of it or none, so whatever the site could refuse is checked first."""
        top = self._running.site.battery.max_soc_percent
        if max(request.reserve_percent or 0, request.target_percent or 0) > top:
            raise ValueError(f"an SoC must lie between 0 and {top:g}%")
        if request.reserve_percent is not None:
            self._running.set_reserve(request.reserve_percent)
        if request.target_percent is not None or request.target_time is not None:
            percent, by = self._target()
            by = by if request.target_time is None else request.target_time
            percent = percent if request.target_percent is None else request.target_percent
            self._running.set_target(percent, self._next_s(by))
            self._target_time = by
        if request.mode is not None:
            usual_minutes = inf if request.mode is Mode.OFF else self._mode_minutes
            self._running.set_mode(request.mode, 60 * (request.mode_minutes or usual_minutes))
        elif request.mode_minutes is not None:
            self._mode_minutes = request.mode_minutes

    def _target(self) -> tuple[float, time]:
        site = self._running.site
        for by_s, percent in site.battery.deadlines:
            if by_s > self._clock.now_s():
                return percent, datetime.fromtimestamp(by_s, site.timezone).time()
        return 0.0, self._target_time

    def _next_s(self, at: time) -> float:
        now = datetime.fromtimestamp(self._clock.now_s(), self._running.site.timezone)
        today = datetime.combine(now.date(), at, now.tzinfo)
        return (today if today.timestamp() > now.timestamp() else today + timedelta(1)).timestamp()

    def _say(self, level: int, text: str) -> None:
        if self._clock.monotonic_s() - self._logged_s >= _LOG_EVERY_S:
            self._logged_s = self._clock.monotonic_s()
            _log.log(level, "%s: %s", self._running.site.name, printable(text))


def _parse(model: type[Asked], key: str, payload: bytes) -> Asked:
    if len(payload) > _MAX_BYTES:
        raise ValueError(f"it is longer than {_MAX_BYTES} bytes")
    text = payload.decode(errors="replace").strip().lower()
    is_object = text.startswith("{")
    return model.model_validate(parse_json(text, key) if is_object else {key: text.strip('"')})
