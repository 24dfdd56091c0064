"""The backtest's battery: efficiencies and limits, and nothing else."""

from ...controller.model.site import Battery


class IdealBattery:
    def __init__(self, battery: Battery, soc_percent: float) -> None:
        self._battery = battery
        self._floor_kwh = battery.energy_kwh(battery.floor_percent)
        self._ceiling_kwh = battery.energy_kwh(battery.max_soc_percent)
        self._energy_kwh = battery.energy_kwh(soc_percent)

    @property
    def soc_percent(self) -> float:
        return min(max(self._battery.soc_percent(self._energy_kwh), 0.0), 100.0)

    def run(self, wanted_kw: float, duration_s: float) -> float:
        """Hold a power until the time is up or a limit is met, and return the mean power."""
        battery = self._battery
        spare_kwh = max(self._energy_kwh - self._floor_kwh, 0.0)
        room_kwh = max(self._ceiling_kwh - self._energy_kwh, 0.0)
        power_kw = min(
            wanted_kw, battery.max_discharge_kw, battery.power_kw(-spare_kwh, duration_s)
        )
        power_kw = max(power_kw, -battery.max_charge_kw, battery.power_kw(room_kwh, duration_s))
        self._energy_kwh += battery.stored_kwh(power_kw, duration_s)
        return power_kw + 0.0
