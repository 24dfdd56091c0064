"""Fills SunSpec's nameplate and measurement models from a plant."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

from ..plant import Plant
from .sunspec_models import Model

_PHASE_V = 230.0
_BATTERY_V = 400.0
_IDLE_KW = 0.005


def inverter_rating_kw(plant: Plant) -> float:
    """The hybrid's AC limit, or else enough for full sun and full discharge at once."""
    limit_kw = plant.site.pv.shared_ac_limit_kw
    return min(limit_kw, float(round(plant.rated_kw + plant.data.pv_kw.max() + 0.5)))


def fill_nameplate(model: Model, plant: Plant, unit_id: int) -> None:
    """Set what never changes."""
    battery = plant.site.battery
    rated_w, capacity_wh = 1000 * inverter_rating_kw(plant), 1000 * battery.capacity_kwh
    charge_w, discharge_w = 1000 * battery.max_charge_kw, 1000 * battery.max_discharge_kw
    match model.id:
        case 1:
            model.set(Mn="thetawatt", Md="Simulator", Vr="1", SN="SIM-0001", DA=unit_id)
        case 103:
            model.set(V_SF=-1, Hz_SF=-2, TmpCab=350, Tmp_SF=-1, Evt2=0)
        case 120:
            model.set(DERTyp=82, VArRtg_SF=0, PFRtg_SF=-2)  # PV with storage
            model.set(VArRtgQ1=0, VArRtgQ2=0, VArRtgQ3=0, VArRtgQ4=0)
            model.set(PFRtgQ1=100, PFRtgQ2=100, PFRtgQ3=100, PFRtgQ4=100)
            ratings = {"WRtg": rated_w, "VARtg": rated_w, "ARtg": rated_w / _PHASE_V}
            ratings |= {"WHRtg": capacity_wh, "MaxChaRte": charge_w, "MaxDisChaRte": discharge_w}
            for name, value in ratings.items():
                model.set_scaled(f"{name}_SF", {name: value})
        case 121:
            model.set_scaled("WMax_SF", {"WMax": rated_w})
            model.set(VRef=_PHASE_V, VRef_SF=0, VRefOfs=0, VRefOfs_SF=0)
        case 124:
            model.set_scaled("WChaMax_SF", {"WChaMax": 1000 * plant.rated_kw})
            model.set(WChaGra=100, WDisChaGra=100, WChaDisChaGra_SF=0, ChaState_SF=-2)
        case 160:
            model.set(N=2, ID1=1, IDStr1="PV 1", ID2=2, IDStr2="PV 2")
        case 203:
            model.set(V_SF=-1, Hz_SF=-2)
        case 701:
            model.set(ACType=2, St=1, InvSt=3, Alrm=0, V_SF=-1, Hz_SF=-2)
        case 702:
            ratings = {"WMax": rated_w, "WChaRteMax": charge_w, "WDisChaRteMax": discharge_w}
            model.set_scaled("W_SF", ratings | {f"{k}Rtg": value for k, value in ratings.items()})
        case 713:
            model.set(SoH=10_000, Sta=0, Pct_SF=-2)
        case 802:
            model.set_scaled("AHRtg_SF", {"AHRtg": capacity_wh / _BATTERY_V}, -1)
            model.set_scaled("WHRtg_SF", {"WHRtg": capacity_wh})
            model.set(SoCMax=100 * battery.max_soc_percent, SoCMin=100 * battery.min_soc_percent)
            model.set(SoC_SF=-2, V=10 * _BATTERY_V, V_SF=-1, CellV_SF=-3)
            model.set(LocRemCtl=0, AlmRst=0, Typ=4, State=3, SetOp=1, SetInvState=3)
            model.set(Evt1=0, Evt2=0, EvtVnd1=0, EvtVnd2=0)


class Readings:
    """Brings a model's measurements up to date, just before it is read."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._finest = 0  # the least exponent for powers
        self._shifts = cycle((0, -2, 1, -1, -2))
        self._updates: dict[int, Callable[[Model], None]] = {
            103: self._inverter,
            124: partial(self._storage, "ChaState"),
            160: self._strings,
            203: self._meter,
            701: self._der,
            713: self._der_storage,
            802: self._battery,
        }

    def next_request(self) -> None:
        self._finest = next(self._shifts) if self._plant.faults.shifting_scale else 0

    def update(self, model: Model) -> None:
        if update := self._updates.get(model.id):
            update(model)

    def _ac_w(self) -> float:
        return 1000 * (self._plant.pv_kw + self._plant.battery_kw)

    def _inverter(self, model: Model) -> None:
        plant = self._plant
        power_w, down = self._ac_w(), plant.faults.grid_down
        amps = abs(power_w) / _PHASE_V
        phase_a, phase_v = amps / 3, 0 if down else 10 * _PHASE_V
        model.set_scaled("A_SF", {"A": amps, "AphA": phase_a, "AphB": phase_a, "AphC": phase_a}, -2)
        model.set_scaled("W_SF", {"W": power_w}, self._finest)
        model.set_scaled("DCW_SF", {"DCW": power_w}, self._finest)
        model.set_scaled("WH_SF", {"WH": 1000 * plant.produced_kwh})
        model.set(PhVphA=phase_v, PhVphB=phase_v, PhVphC=phase_v, Hz=0 if down else 5000)
        # Tracking or throttled; event bit 4 is "grid disconnect".
        model.set(St=5 if plant.pv_kw < plant.sun_kw else 4, Evt1=down << 4)

    def _der(self, model: Model) -> None:
        down = self._plant.faults.grid_down
        model.set_scaled("W_SF", {"W": self._ac_w()}, self._finest)
        model.set(ConnSt=not down, DERMode=2 if down else 1, LNV=10 * _PHASE_V, Hz=5000)

    def _strings(self, model: Model) -> None:
        pv_kw = self._plant.sensor("pv_kw")
        shares_w = {"DCW1": pv_kw and 600 * pv_kw, "DCW2": pv_kw and 400 * pv_kw}
        model.set_scaled("DCW_SF", shares_w, self._finest)

    def _meter(self, model: Model) -> None:
        plant = self._plant
        grid_kw, up = plant.sensor("grid_kw"), not plant.faults.grid_down
        total_w, phase_w = grid_kw and 1000 * grid_kw, grid_kw and 1000 * grid_kw / 3
        powers_w = {"W": total_w, "WphA": phase_w, "WphB": phase_w, "WphC": phase_w}
        model.set_scaled("W_SF", powers_w, self._finest)
        model.set_scaled(
            "A_SF", {k.replace("W", "A"): w and w / _PHASE_V for k, w in powers_w.items()}, -2
        )
        energies_wh = {"TotWhImp": 1000 * plant.imported_kwh, "TotWhExp": 1000 * plant.exported_kwh}
        model.set_scaled("TotWh_SF", energies_wh)
        if model["Hz"] != 5000 * up:
            phase_v, line_v = 10 * _PHASE_V * up, 4000 * up
            model.set(PhV=phase_v, PhVphA=phase_v, PhVphB=phase_v, PhVphC=phase_v)
            model.set(PPV=line_v, PhVphAB=line_v, PhVphBC=line_v, PhVphCA=line_v)
            model.set(Hz=5000 * up, Evt=0 if up else 1 << 2)  # "power failure"

    def _storage(self, soc_point: str, model: Model) -> None:
        plant = self._plant
        soc_percent, battery = plant.sensor("soc_percent"), plant.site.battery
        if abs(plant.battery_kw) > _IDLE_KW:
            state = 3 if plant.battery_kw > 0 else 4
        elif plant.soc_percent <= battery.min_soc_percent + 0.01:
            state = 2
        else:
            state = 5 if plant.soc_percent >= battery.max_soc_percent - 0.01 else 6
        model.set(**{soc_point: soc_percent and 100 * soc_percent}, ChaSt=state)

    def _der_storage(self, model: Model) -> None:
        plant = self._plant
        soc_percent = plant.sensor("soc_percent")
        capacity_wh = 1000 * plant.site.battery.capacity_kwh
        model.set_scaled("WH_SF", {"WHRtg": capacity_wh, "WHAvail": 1000 * plant.energy_kwh})
        model.set(SoC=soc_percent and 100 * soc_percent)

    def _battery(self, model: Model) -> None:
        self._storage("SoC", model)
        power_kw = self._plant.sensor("battery_kw")
        charge_w, discharge_w = (1000 * kw for kw in self._plant.reported_limits_kw())
        model.set_scaled("W_SF", {"W": power_kw and 1000 * power_kw}, self._finest)
        model.set_scaled("A_SF", {"A": power_kw and 1000 * power_kw / _BATTERY_V}, -2)
        model.set_scaled("WChaDisChaMax_SF", {"WChaRteMax": charge_w, "WDisChaRteMax": discharge_w})
        limits_a = {"AChaMax": charge_w / _BATTERY_V, "ADisChaMax": discharge_w / _BATTERY_V}
        model.set_scaled("AMax_SF", limits_a, -2)
