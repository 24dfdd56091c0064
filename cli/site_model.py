"""Turns the site file's settings into the controller's own types."""

from math import inf
from zoneinfo import ZoneInfo

from ..config.fields import WEEKDAYS
from ..config.sections.bill import DemandChargeSettings
from ..config.sections.home import CarSettings, LoadSettings
from ..config.sections.plant import BatterySettings
from ..config.sections.times import LocalTimes, Times
from ..config.site import SiteFile
from ..controller.model.bill import DemandCharge, Quota
from ..controller.model.consumers import Car, CarMode, Load
from ..controller.model.losses import Losses
from ..controller.model.site import MAIN, Battery, Grid, Pv, Site, SocTarget
from ..controller.model.timing import Timing

_LOSSES = {"charge_efficiency", "discharge_efficiency", "running_loss_kw", "standby_kw"}
_QUOTA = {"flow", "kwh", "per", "add_beyond"}
_EARLIEST_S = 1_577_836_800.0  # 2020; a computer with no clock of its own boots in 1970 or 2000


def site_model(settings: SiteFile) -> Site:
    batteries = tuple(_battery(each, each.name) for each in settings.batteries)
    zone = ZoneInfo(settings.timezone)
    return Site(
        name=settings.name,
        timezone=zone,
        currency=settings.currency_code,
        battery=_battery(settings.battery, MAIN),
        batteries=batteries,
        cars=tuple(_car(each, settings) for each in settings.cars),
        loads=tuple(map(_load, settings.loads)),
        grid=Grid(
            max_import_kw=_limit(settings.grid.max_import_kw),
            max_export_kw=_limit(settings.grid.max_export_kw),
            max_phase_kw=_limit(settings.grid.max_phase_a) * settings.grid.phase_voltage / 1000,
            dimmed_kw=settings.grid.dimming.max_kw if settings.grid.dimming else inf,
            netting_s=60.0 * (settings.grid.netting_minutes or 0),
            demand_charge=_demand_charge(settings.grid.demand_charge, zone),
            quotas=tuple(
                Quota(**quota.model_dump(include=_QUOTA), hours=_hours(quota, zone))
                for quota in settings.grid.quotas
            ),
        ),
        pv=Pv(
            curtail=settings.pv.curtail,
            shared_ac_limit_kw=_limit(settings.pv.shared_ac_limit_kw),
        ),
        horizon_s=settings.control.horizon_h * 3600,
        prices_published_at=settings.prices.published_at,
        real_time_prices=settings.prices.real_time,
        uncertainty=settings.control.uncertainty,
    )


def timing_model(settings: SiteFile) -> Timing:
    stated = settings.control.model_dump(exclude={"horizon_h", "uncertainty"})
    return Timing(**stated, earliest_s=_EARLIEST_S)


def _battery(settings: BatterySettings, id_: str) -> Battery:
    targets = tuple(
        SocTarget(
            soc_percent=target.soc_percent,
            by=target.by,
            weekdays=frozenset(map(WEEKDAYS.index, target.days)),
        )
        for target in settings.targets
    )
    learnable = {"capacity_kwh", *(_LOSSES - settings.model_fields_set)}
    return Battery(
        id=id_,
        **settings.model_dump(exclude={"name", "inverter", "targets", "learn", *_LOSSES}),
        learnable=frozenset(learnable if settings.learn else ()),
        losses=Losses(**settings.model_dump(include=_LOSSES)),
        targets=targets,
    )


def _car(car: CarSettings, site: SiteFile) -> Car:
    return Car(
        id=car.name,
        max_charge_kw=car.max_charge_kw,
        phases=car.phase_count,
        phase=car.phase,
        switches_phases=car.switch_phases,
        min_current_a=car.min_current_a,
        voltage=site.grid.phase_voltage,
        fallback_a=_fallback_a(car, site) if car.fallback_a is None else car.fallback_a,
        energy_kwh=car.energy_kwh,
        capacity_kwh=car.capacity_kwh,
        target_soc_percent=car.target_soc_percent,
        ready_by=car.ready_by,
        mode=CarMode(car.mode),
        min_run_s=60 * car.min_run_minutes,
        min_pause_s=60 * car.min_pause_minutes,
        is_steered=not car.watch_only,
    )


def _fallback_a(car: CarSettings, site: SiteFile) -> float:
    """The least current, for as many cars as fit into half of the connection. The rest pause."""
    grid, current_a, power_kw = site.grid, 0.0, 0.0
    for each in site.cars[: site.cars.index(car) + 1]:
        current_a += each.min_current_a
        power_kw += each.min_current_a * each.phase_count * grid.phase_voltage / 1000
    most_kw = min(_limit(grid.max_import_kw) / 2, grid.dimming.max_kw if grid.dimming else inf)
    return car.min_current_a * (current_a <= _limit(grid.max_phase_a) / 2 and power_kw <= most_kw)


def _load(load: LoadSettings) -> Load:
    return Load(
        id=load.name,
        power_kw=load.power_kw,
        run_s=3600 * load.hours_per_day,
        done_by=load.done_by,
        min_run_s=60 * load.min_run_minutes,
        min_pause_s=60 * load.min_pause_minutes,
        phase=load.phase,
    )


def _demand_charge(fee: DemandChargeSettings | None, zone: ZoneInfo) -> DemandCharge | None:
    if fee is None:
        return None
    return DemandCharge(
        interval_s=60.0 * fee.interval_minutes,
        price_per_kw=fee.price_per_kw or 0.0,
        free_kw=fee.free_kw,
        tiers=tuple((_limit(tier.up_to_kw), tier.fee) for tier in fee.tiers),
        daily_peaks=fee.daily_peaks,
        hours=_hours(fee, zone),
    )


def _hours(times: Times, zone: ZoneInfo) -> LocalTimes | None:
    return LocalTimes(times, zone) if times.in_words() else None


def _limit(power_kw: float | None) -> float:
    return inf if power_kw is None else power_kw
