"""The backtest's battery: efficiencies and limits, and nothing else."""

from ...controller.model.site import Battery, Site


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
        battery, hours = self._battery, duration_s / 3600
        spare_kwh = max(self._energy_kwh - self._floor_kwh, 0.0) * battery.discharge_efficiency
        room_kwh = max(self._ceiling_kwh - self._energy_kwh, 0.0) / battery.charge_efficiency
        power_kw = min(wanted_kw, battery.max_discharge_kw, spare_kwh / hours)
        power_kw = max(power_kw, -battery.max_charge_kw, -room_kwh / hours)
        self._energy_kwh += battery.stored_kwh(power_kw, duration_s)
        return power_kw


def own_mode_kw(site: Site, load_kw: float, pv_kw: float) -> float:
    """The power that an inverter asks of its battery when left to follow its meter."""
    return min(load_kw, site.pv.shared_ac_limit_kw) - pv_kw
