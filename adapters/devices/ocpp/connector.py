"""What is known of one of a charger's sockets, from its messages."""

from math import inf

from ....controller.model.clock import Clock
from . import messages
from .messages import MeterValue, Status

IN_SESSION = ("Charging", "SuspendedEVSE", "SuspendedEV")

_REPLAY_S = 120.0  # for this long after a message, an older one is taken to be from its queue
_CLOCK_NOISE_S, _MOST_AHEAD_S = 3.0, 2 * 86_400.0


class Connector:
    def __init__(self, clock: Clock, voltage_v: float) -> None:
        self.status: Status | None = None
        self.left_as: Status | None = None  # its status when our last run ended
        self.error: str | None = None  # while it is faulted or out of service
        self.transaction_id: int | None = None
        self.power_kw: float | None = None
        self.energy_kwh: float | None = None
        self.offered_a: float | None = None
        self.soc_percent: float | None = None
        self.changed_s = self.measured_s = -inf  # when its status changed, and its power was known
        self.ahead_s = 0.0  # how far its clock is ahead of ours
        self._lead = (inf, inf)  # of its last stamp over ours, and when that came
        self._clock = clock
        self._voltage_v = voltage_v
        self._newest: dict[str, tuple[float, float]] = {}  # a message's stamp, and its arrival
        self._counted: tuple[float, float] | None = None  # the time and value of its counter
        self._shows_power = self._has_said = False
        self._ended_id: int | None = None

    @property
    def is_plugged(self) -> bool:
        return self.status in ("Preparing", *IN_SESSION, "Finishing")

    @property
    def in_session(self) -> bool:
        return self.transaction_id is not None or self.status in IN_SESSION

    def reboot(self) -> None:
        self._newest.clear()  # its clock is about to be set
        self.ahead_s = 0.0

    def go_on(self) -> None:
        """We restarted, and it will not say where it stands, so that is where we left it."""
        if self.status is None:
            self._become(self.left_as or "Available")

    def take_status(self, message: messages.StatusNotification) -> None:
        if not self._is_news("status", message.timestamp):
            return
        self.error, self._has_said = None, True
        if message.status in ("Faulted", "Unavailable"):  # that says nothing of the plug
            self.error = f"{message.status.lower()} ({message.error_code[:40]!r})"
            self._rest()
        else:
            self._become(message.status)

    def start(self, message: messages.StartTransaction, transaction_id: int) -> None:
        if self._is_news("session", message.timestamp):
            self.transaction_id = transaction_id
            if not self.is_plugged and self._is_news("status", message.timestamp):
                self._become("Preparing")
            self._count(message.meter_start / 1000, message.timestamp)

    def stop(self, message: messages.StopTransaction) -> None:
        self._ended_id = message.transaction_id
        if not self._is_news("session", message.timestamp):
            return
        self.go_on()
        self.transaction_id, self._has_said = None, True
        if self.is_plugged and self._is_news("status", message.timestamp):
            self._become("Available" if message.reason == "EVDisconnected" else "Finishing")
        self._count(message.meter_stop / 1000, message.timestamp)

    def take_values(self, message: messages.MeterValues) -> None:
        id_ = message.transaction_id
        if id_ is not None and id_ == self._ended_id:
            return  # some send their last reading after the stop
        for values in message.meter_value:
            if self._is_news("meter", values.timestamp):
                self._measure(values)
        if not self._has_said and (id_ or self.power_kw):  # we restarted, and it did not
            if self.power_kw or (self.status or self.left_as) not in IN_SESSION:
                self._become("SuspendedEVSE" if self.power_kw == 0 else "Charging")
            self.go_on()
        if id_ and self.status in IN_SESSION:
            self.transaction_id = id_

    def _measure(self, values: MeterValue) -> None:
        power_kw, currents_a = values.total(messages.POWER), values.parts(messages.CURRENT)
        by_phase_a = [current_a for phase, current_a in currents_a.items() if phase]
        if power_kw is None and by_phase_a:
            power_kw = sum(by_phase_a) * self._voltage_v / 1000
        self._shows_power |= power_kw is not None
        if (energy_kwh := values.total(messages.ENERGY)) is not None:
            mean_kw = self._count(energy_kwh, values.timestamp)
            if not self._shows_power and (self.status == "Charging" or not self._has_said):
                power_kw = mean_kw
        is_overtaken = (values.timestamp or inf) < self._newest.get("status", (-inf,))[0] - 1
        if power_kw is not None and not (is_overtaken and self.status != "Charging"):
            self.power_kw, self.measured_s = power_kw, self._clock.monotonic_s()
        if offers_a := values.parts(messages.OFFERED):
            self.offered_a = max(offers_a.values())
        if (soc_percent := values.total(messages.SOC)) and soc_percent <= 100:
            self.soc_percent = soc_percent  # those that cannot know it send 0

    def _count(self, energy_kwh: float, time_s: float | None) -> float | None:
        """The mean power since the last count."""
        last, time_s = self._counted, time_s or self._clock.now_s()
        if last and last[0] - _REPLAY_S < time_s < last[0] - 1:
            return None
        self.energy_kwh, self._counted = energy_kwh, (time_s, energy_kwh)
        if last is None or time_s < last[0] + 1 or energy_kwh < last[1]:
            return None
        return (energy_kwh - last[1]) * 3600 / (time_s - last[0])

    def _become(self, status: Status) -> None:
        if status == self.status:
            return
        self.status, self.changed_s, self.offered_a = status, self._clock.monotonic_s(), None
        if status != "Charging":
            self._rest()
        elif not self.power_kw:
            self.power_kw = None
        if status in ("Available", "Finishing"):
            self.transaction_id = None
        if not self.is_plugged:
            self.soc_percent = None

    def _rest(self) -> None:
        self.power_kw, self.measured_s = 0.0, self._clock.monotonic_s()

    def _is_news(self, kind: str, time_s: float | None) -> bool:
        now_s, arrived_s = self._clock.now_s(), self._clock.monotonic_s()
        newest_s, heard_s = self._newest.get(kind, (-inf, -inf))
        if time_s is None:
            return True
        self._compare_clocks(time_s - now_s, arrived_s)
        if time_s < newest_s - 1 and arrived_s - heard_s < _REPLAY_S:
            return False
        self._newest[kind] = min(time_s, now_s + self.ahead_s), arrived_s
        return True

    def _compare_clocks(self, lead_s: float, arrived_s: float) -> None:
        """Only a lead that holds over time is its clock's: messages from its queue come at once."""
        first_s, since_s = self._lead
        if not abs(lead_s - first_s) < _CLOCK_NOISE_S:
            self._lead = lead_s, arrived_s
        elif arrived_s - since_s > 3 * _CLOCK_NOISE_S and abs(lead_s) < _MOST_AHEAD_S:
            self.ahead_s = round(first_s) if abs(first_s) > 10 * _CLOCK_NOISE_S else 0.0
