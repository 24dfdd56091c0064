"""Turns the site file's settings into the controller's own types."""

from math import inf
from zoneinfo import ZoneInfo

from ..config.base import WEEKDAYS
from ..config.site import SiteFile
from ..controller.model.losses import Losses
from ..controller.model.site import Battery, DemandCharge, Grid, Pv, Site, SocTarget
from ..controller.model.timing import Timing

_LOSSES = {"charge_efficiency", "discharge_efficiency"}
_EARLIEST_S = 1_577_836_800.0  # 2020; a computer with no clock of its own boots in 1970 or 2000


def site_model(settings: SiteFile) -> Site:
    targets = tuple(
        SocTarget(
            soc_percent=target.soc_percent,
            by=target.by,
            weekdays=frozenset(map(WEEKDAYS.index, target.days)),
        )
        for target in settings.battery.targets
    )
    fee = settings.grid.demand_charge
    return Site(
        name=settings.name,
        timezone=ZoneInfo(settings.timezone),
        battery=Battery(
            **settings.battery.model_dump(exclude={"targets", *_LOSSES}),
            losses=Losses(**settings.battery.model_dump(include=_LOSSES)),
            targets=targets,
        ),
        grid=Grid(
            max_import_kw=_limit(settings.grid.max_import_kw),
            max_export_kw=_limit(settings.grid.max_export_kw),
            max_phase_kw=_limit(settings.grid.max_phase_a) * settings.grid.phase_voltage / 1000,
            demand_charge=None
            if fee is None
            else DemandCharge(price_per_kw=fee.price_per_kw, interval_s=60 * fee.interval_minutes),
        ),
        pv=Pv(
            curtail=settings.pv.curtail,
            shared_ac_limit_kw=_limit(settings.pv.shared_ac_limit_kw),
        ),
        horizon_s=settings.control.horizon_h * 3600,
        prices_published_at=settings.prices.published_at,
        uncertainty=settings.control.uncertainty,
    )


def timing_model(settings: SiteFile) -> Timing:
    stated = settings.control.model_dump(exclude={"horizon_h", "uncertainty"})
    return Timing(**stated, earliest_s=_EARLIEST_S)


def _limit(power_kw: float | None) -> float:
    return inf if power_kw is None else power_kw
