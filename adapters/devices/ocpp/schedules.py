"""The charging profiles that carry a limit, and end it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil

from ....config.sections.ocpp import Quirks
from .connection import Payload
from .messages import stamp

_BACKDATED_S = 60  # its clock may be behind ours
_LONG_AGO_S = 1_577_836_800
_FAILSAFE, _DEFAULT, _SESSION = 1, 2, 3


@dataclass(frozen=True, slots=True, kw_only=True)
class Schedules:
    """For one connector. Each method gives the payload of a SetChargingProfile."""

    connector_id: int
    phases: int
    voltage_v: float
    failsafe_a: float

    @property
    def session_id(self) -> int:
        return self._id(_SESSION)

    def failsafe(self, quirks: Quirks) -> Payload:
        """It lasts, beneath every limit: with no valid profile a charger gives full current."""
        return self._profile(_FAILSAFE, quirks, _LONG_AGO_S, [(0, self.failsafe_a)])

    def limit(
        self, current_a: float, now_s: float, valid_s: float, quirks: Quirks, session: int | None
    ) -> Payload:
        """`quirks.tx_profile` says whether it is for the running session alone."""
        start_s = int(now_s) - _BACKDATED_S
        duration_s = ceil(valid_s) + _BACKDATED_S * (not quirks.relative)
        if quirks.one_level and not (quirks.tx_profile and quirks.relative):
            slot = _SESSION if quirks.tx_profile else _FAILSAFE
            periods = [(0, current_a), (duration_s, self.failsafe_a)]
            payload = self._profile(slot, quirks, start_s, periods)
        else:
            slot = _SESSION if quirks.tx_profile else _DEFAULT
            payload = self._profile(slot, quirks, start_s, [(0, current_a)])
            payload["csChargingProfiles"]["validTo"] = stamp(int(now_s) + ceil(valid_s))
            if not quirks.relative:  # that would count from the start of the session
                payload["csChargingProfiles"]["chargingSchedule"]["duration"] = duration_s
        if quirks.tx_profile and session is not None:
            payload["csChargingProfiles"]["transactionId"] = session
        return payload

    def _profile(
        self, slot: int, quirks: Quirks, start_s: float, periods: list[tuple[int, float]]
    ) -> Payload:
        worth = self.voltage_v * self.phases if quirks.watts else 1
        schedule: Payload = {
            "chargingRateUnit": "W" if quirks.watts else "A",
            "chargingSchedulePeriod": [
                {"startPeriod": at_s, "limit": int(amps * worth), "numberPhases": self.phases}
                for at_s, amps in periods
            ],
        }
        if not quirks.relative:
            schedule["startSchedule"] = stamp(start_s)
        profile = {
            "chargingProfileId": self._id(slot),
            "stackLevel": int(slot != _FAILSAFE and not quirks.one_level),
            "chargingProfilePurpose": "TxProfile" if slot == _SESSION else "TxDefaultProfile",
            "chargingProfileKind": "Relative" if quirks.relative else "Absolute",
            "chargingSchedule": schedule,
        }
        return {"connectorId": self.connector_id, "csChargingProfiles": profile}

    def _id(self, slot: int) -> int:
        return 3 * (self.connector_id - 1) + slot


def forms(quirks: Quirks, *keys: str) -> Iterator[Quirks]:
    """These quirks, and then each other way of setting some of them, for a charger that refuses."""
    for turned in sorted(product((False, True), repeat=len(keys)), key=sum):
        changes = {
            key: getattr(quirks, key) != turn for key, turn in zip(keys, turned, strict=True)
        }
        yield quirks.model_copy(update=changes)
