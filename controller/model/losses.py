"""The one place that knows how power on the AC side turns into stored energy."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Losses:
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95

    def stored_kw(self, power_kw: float) -> float:
        """How fast the store fills at an AC power; negative when discharging."""
        rate = 1 / self.discharge_efficiency if power_kw > 0 else self.charge_efficiency
        return -power_kw * rate

    def power_kw(self, stored_kw: float) -> float:
        """The inverse of `stored_kw`."""
        if stored_kw < 0:
            return -stored_kw * self.discharge_efficiency
        return -stored_kw / self.charge_efficiency
