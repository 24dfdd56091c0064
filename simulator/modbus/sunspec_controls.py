"""The SunSpec models that take commands: 124's window, 704's setpoint and 123's output limit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from math import inf

from ..plant import Order, Plant, Watchdog
from .server import Code, Refusal
from .sunspec_models import Model
from .sunspec_readings import inverter_rating_kw

_FULL = 10_000  # 100% at a scale factor of -2
_PERCENT = (0, _FULL)
_SIGNED_PERCENT = (-_FULL, _FULL)
_SWITCH = (0, 1)
_ANY = (-inf, inf)


class Controls(ABC):
    """The behaviour behind one model's writable points."""

    ranges: Mapping[str, tuple[float, float]]  # the raw values that each writable point accepts

    def __init__(self, model: Model, plant: Plant) -> None:
        self.model = model
        self.plant = plant
        self.rating_kw = inverter_rating_kw(plant)

    @abstractmethod
    def written(self, points: set[str]) -> None:
        """Act on new values. After a `Refusal`, the old ones are put back."""

    @abstractmethod
    def reboot(self) -> None: ...

    def refresh(self) -> None:  # noqa: B027 - only model 704 has a countdown
        """Called before the model is read."""

    def _restart(self, watchdog: Watchdog, enabled: float, timeout_s: float) -> None:
        watchdog.deadline_s = self.plant.time_s + timeout_s if enabled and timeout_s else inf


class StorageWindow(Controls):
    """Model 124. A write to the mode, a rate or the revert time restarts the timer."""

    ranges = {  # noqa: RUF012
        "StorCtl_Mod": (0, 3),
        "MinRsvPct": _PERCENT,
        "OutWRte": _SIGNED_PERCENT,
        "InWRte": _SIGNED_PERCENT,
        "InOutWRte_WinTms": _ANY,
        "InOutWRte_RvrtTms": _ANY,
        "InOutWRte_RmpTms": _ANY,
        "ChaGriSet": _SWITCH,
    }

    def __init__(self, model: Model, plant: Plant) -> None:
        super().__init__(model, plant)
        self._watchdog = plant.watchdog(self.reboot)
        battery = plant.site.battery
        model.set(InOutWRte_WinTms=0, InOutWRte_RvrtTms=0, InOutWRte_RmpTms=0, InOutWRte_SF=-2)
        model.set(MinRsvPct=100 * battery.min_soc_percent, MinRsvPct_SF=-2)
        model.set(ChaGriSet=battery.charge_from_grid)
        self.reboot()

    def written(self, points: set[str]) -> None:
        model = self.model
        mode, kw_per_step = int(model["StorCtl_Mod"]), model.scaled("WChaMax", "WChaMax_SF") / 1e7
        min_kw = -model["InWRte"] * kw_per_step if mode & 1 else -inf
        max_kw = model["OutWRte"] * kw_per_step if mode & 2 else inf
        if min_kw > max_kw:
            raise Refusal(Code.ILLEGAL_VALUE)
        if points & {"StorCtl_Mod", "InWRte", "OutWRte", "InOutWRte_RvrtTms"}:
            self._restart(self._watchdog, mode, model["InOutWRte_RvrtTms"])
        self.plant.command(Order(min_kw, max_kw, model["ChaGriSet"] == 1) if mode else None)

    def reboot(self) -> None:
        self.model.set(StorCtl_Mod=0, InWRte=_FULL, OutWRte=_FULL)
        self.written({"StorCtl_Mod"})


class OutputLimit(Controls):
    """Model 123: a cap on AC output, as a share of model 121's WMax."""

    ranges = {  # noqa: RUF012
        "WMaxLimPct": _PERCENT,
        "WMaxLimPct_WinTms": _ANY,
        "WMaxLimPct_RvrtTms": _ANY,
        "WMaxLimPct_RmpTms": _ANY,
        "WMaxLim_Ena": _SWITCH,
    }

    def __init__(self, model: Model, plant: Plant) -> None:
        super().__init__(model, plant)
        self._watchdog = plant.watchdog(self.reboot)
        model.set(WMaxLimPct_WinTms=0, WMaxLimPct_RvrtTms=0, WMaxLimPct_RmpTms=0, WMaxLimPct_SF=-2)
        model.set(Conn=1, OutPFSet=1000, OutPFSet_SF=-3, OutPFSet_Ena=0, VArPct_Ena=0)
        self.reboot()

    def written(self, points: set[str]) -> None:
        model = self.model
        enabled = model["WMaxLim_Ena"]
        limit_kw = self.rating_kw * model["WMaxLimPct"] / _FULL
        self.plant.curtail(ac_limit_kw=limit_kw if enabled else inf)
        self._restart(self._watchdog, enabled, model["WMaxLimPct_RvrtTms"])

    def reboot(self) -> None:
        self.model.set(WMaxLim_Ena=0, WMaxLimPct=_FULL)
        self.written(set())


class PowerSetpoint(Controls):
    """Model 704: a battery power and a cap on AC output, each with its own revert values."""

    ranges = {  # noqa: RUF012
        "WMaxLimPctEna": _SWITCH,
        "WMaxLimPct": _PERCENT,
        "WMaxLimPctRvrt": _PERCENT,
        "WMaxLimPctEnaRvrt": _SWITCH,
        "WMaxLimPctRvrtTms": _ANY,
        "WSetEna": _SWITCH,
        "WSetMod": _SWITCH,
        "WSet": _ANY,
        "WSetRvrt": _ANY,
        "WSetPct": _SIGNED_PERCENT,
        "WSetPctRvrt": _SIGNED_PERCENT,
        "WSetEnaRvrt": _SWITCH,
        "WSetRvrtTms": _ANY,
    }

    def __init__(self, model: Model, plant: Plant) -> None:
        super().__init__(model, plant)
        self._watchdogs = {
            "WSet": plant.watchdog(lambda: self._revert("WSetEna", "WSet", "WSetPct")),
            "WMaxLimPct": plant.watchdog(lambda: self._revert("WMaxLimPctEna", "WMaxLimPct")),
        }
        model.set(**dict.fromkeys(self.ranges, 0))
        model.set(WMaxLimPct=_FULL, WMaxLimPctRvrt=_FULL, WMaxLimPct_SF=-2, WSetPct_SF=-2)
        model.set(WSet_SF=0 if plant.rated_kw < 2e6 else 1)

    def written(self, points: set[str]) -> None:
        for group, watchdog in self._watchdogs.items():
            if any(point.startswith(group) for point in points):
                self._restart(watchdog, self.model[f"{group}Ena"], self.model[f"{group}RvrtTms"])
        self._act()

    def reboot(self) -> None:
        self.model.set(WSetEna=0, WSet=0, WSetPct=0, WMaxLimPctEna=0, WMaxLimPct=_FULL)
        self.written(set(self._watchdogs))

    def refresh(self) -> None:
        for group, watchdog in self._watchdogs.items():
            left_s = watchdog.deadline_s - self.plant.time_s
            self.model.set(**{f"{group}RvrtRem": left_s if left_s < inf else 0})

    def _revert(self, *points: str) -> None:
        self.model.set(**{point: self.model[f"{point}Rvrt"] for point in points})
        self._act()

    def _act(self) -> None:
        model, kw_per_step = self.model, self.rating_kw / _FULL
        limited = model["WMaxLimPctEna"]
        self.plant.curtail(ac_limit_kw=model["WMaxLimPct"] * kw_per_step if limited else inf)
        if model["WSetMod"] == 1:
            power_kw = model.scaled("WSet", "WSet_SF") / 1000
        else:
            power_kw = model["WSetPct"] * kw_per_step
        self.plant.command(Order(power_kw, power_kw) if model["WSetEna"] else None)
