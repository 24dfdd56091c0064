"""The one place that knows how power on the AC side turns into stored energy."""

from dataclasses import dataclass

_ROUNDING_KW = 1e-9


@dataclass(frozen=True, slots=True, kw_only=True)
class Losses:
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    # The inverter draws one of these on the AC side, beside the battery's power.
    running_loss_kw: float = 0.0
    standby_kw: float = 0.0

    @property
    def pays_to_rest(self) -> bool:
        return self.running_loss_kw > self.standby_kw

    def drawn_kw(self, power_kw: float, resting_kw: float = _ROUNDING_KW) -> float:
        """What the inverter itself takes. A power up to `resting_kw` counts as none."""
        return self.running_loss_kw if abs(power_kw) > resting_kw else self.standby_kw

    def following_kw(self, net_load_kw: float) -> float:
        """The power that brings the meter to zero; none for a surplus that running would eat."""
        power_kw = net_load_kw + self.running_loss_kw
        return power_kw if power_kw * net_load_kw > 0 else 0.0

    def stored_kw(self, power_kw: float) -> float:
        """How fast the store fills at an AC power; negative when discharging."""
        rate = 1 / self.discharge_efficiency if power_kw > 0 else self.charge_efficiency
        return -power_kw * rate

    def power_kw(self, stored_kw: float) -> float:
        """The inverse of `stored_kw`."""
        if stored_kw < 0:
            return -stored_kw * self.discharge_efficiency
        return -stored_kw / self.charge_efficiency
