"""A battery that shows no SoC once it is empty, until it is charged again."""

from ....controller.model.device import Reading
from ....controller.model.store import Store

_NEAR_FLOOR_PERCENT = 5.0
_ALWAYS_LOW_PERCENT = 15.0  # the device's own floor may be above the site file's


class EmptySleep:
    """Its last SoC stands if that was low, also over a restart, and it may then only charge."""

    def __init__(self, store: Store, identity: str, floor_percent: float) -> None:
        self._store = store
        self._key = f"low_soc of {identity}"
        self._low_percent = max(floor_percent + _NEAR_FLOOR_PERCENT, _ALWAYS_LOW_PERCENT)

    def bridge(self, reading: Reading) -> Reading:
        stored, soc_percent = self._store.get(self._key), reading.soc_percent
        if soc_percent is not None:
            is_low = 0 <= soc_percent <= self._low_percent
            record = {"version": 1, "soc_percent": int(soc_percent)} if is_low else None
            if record != stored:
                self._store.put(self._key, record)
            return reading
        last = stored.get("soc_percent") if isinstance(stored, dict) else None
        if not isinstance(last, int):
            return reading
        battery_kw = reading.battery_kw or 0.0
        return reading._replace(soc_percent=last, battery_kw=battery_kw, max_discharge_kw=0.0)
