"""What a run of readings shows that one reading does not."""

from math import exp, inf

from ..model.decision import DeviceState, Measurement
from ..model.site import Battery

_MEAN_OVER_S = 300.0
_MOST_NOISE_PERCENT = 2.5  # a larger jump is the battery correcting its estimate
_NOISE_MEMORY_S = 6 * 3600.0
_MISS_PERSISTS = 10.0  # times as long as it has been seen
_TAPER_PERCENT = 10.0
_LIMIT_CHANGE_SHARE = 0.1


class ShortTerm:
    def __init__(self) -> None:
        self.noise_percent = 0.0  # how far the SoC reading jumps for no reason
        self.charge_kw = inf  # what the battery accepts, leaving out the taper near its ends
        self.discharge_kw = inf
        self.last: Measurement | None = None
        self._load_kw = self._pv_kw = self._seen_s = 0.0

    def observe(self, battery: Battery, now: Measurement, commanded_kw: float) -> None:
        last, self.last = self.last, now
        if last is None:
            if now.soc_percent == round(now.soc_percent):
                self.noise_percent = now.for_noise(1.0)
        else:
            self.noise_percent *= exp(-now.step_s / _NOISE_MEMORY_S)
            if now.soc_percent != last.soc_percent and not now.is_exact:
                self._hear_noise(battery, last, now, commanded_kw)
        self._seen_s = min(self._seen_s + now.step_s, max(_MEAN_OVER_S, now.step_s))
        gain = now.step_s / self._seen_s
        self._load_kw += gain * (now.load_kw - now.drawn_kw - self._load_kw)
        self._pv_kw += gain * (now.pv_kw - self._pv_kw)

    def begin_step(self) -> None:
        """Forget the load and PV of the last step."""
        self._seen_s = 0.0

    def miss_kw(self, load_kw: float, pv_kw: float, left_s: float) -> tuple[float, float]:
        """How far load and PV should turn out above their forecast, over the rest of the step."""
        weight = min(_MISS_PERSISTS * self._seen_s / left_s, 1.0)
        return weight * (self._load_kw - load_kw), weight * (self._pv_kw - pv_kw)

    def limits_changed(self, battery: Battery, now: Measurement) -> bool:
        """Take in the battery's own power limits. True when they call for a new plan."""
        charge_kw, discharge_kw = lasting_kw(battery, now, (self.charge_kw, self.discharge_kw))
        changed = charge_kw != self.charge_kw or discharge_kw != self.discharge_kw
        self.charge_kw, self.discharge_kw = charge_kw, discharge_kw
        return changed

    def _hear_noise(
        self, battery: Battery, last: Measurement, now: Measurement, commanded_kw: float
    ) -> None:
        passed_s = max(now.time_s - last.time_s, 0.0)
        most_kw = max(last.battery_kw, now.battery_kw, commanded_kw, 0.0)
        least_kw = min(last.battery_kw, now.battery_kw, commanded_kw, 0.0)
        change = now.soc_percent - last.soc_percent
        unexplained = max(
            change - battery.soc_percent(battery.stored_kwh(least_kw, passed_s)),
            battery.soc_percent(battery.stored_kwh(most_kw, passed_s)) - change,
        )
        if 1e-6 < unexplained <= _MOST_NOISE_PERCENT:
            self.noise_percent = max(self.noise_percent, unexplained)


def lasting_kw(
    battery: Battery, now: Measurement | DeviceState, held_kw: tuple[float, float] = (inf, inf)
) -> tuple[float, float]:
    """The limits on charge and discharge to plan with, given those planned with so far."""
    room_percent = battery.max_soc_percent - now.soc_percent
    left_percent = now.soc_percent - max(battery.floor_percent, now.floor_percent)
    return (
        _accepted_kw(held_kw[0], now.max_charge_kw, battery.max_charge_kw, room_percent),
        _accepted_kw(held_kw[1], now.max_discharge_kw, battery.max_discharge_kw, left_percent),
    )


def _accepted_kw(held_kw: float, reported_kw: float, rated_kw: float, room_percent: float) -> float:
    if reported_kw >= rated_kw:
        return inf
    if reported_kw < held_kw and room_percent < _TAPER_PERCENT:
        return held_kw  # it lifts as soon as the SoC moves away, so the plan must not count on it
    moved = abs(reported_kw - min(held_kw, rated_kw)) > _LIMIT_CHANGE_SHARE * reported_kw
    return reported_kw if moved else held_kw
